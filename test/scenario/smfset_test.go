package scenario

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// An SMF set: TS 23.501 5.21.3 and TS 29.244 5.22.

var smfB, smfC = journal.SMF.Named("b"), journal.SMF.Named("c")

const (
	twoSMFs = `store: postgres://db/reveille
instances:
  - {name: b, smf: {address: 127.0.0.3}}
`
	threeSMFs = twoSMFs + "  - {name: c, smf: {address: 127.0.0.2}}\n"
)

type sleeper struct {
	*ue
	s sim.Session
}

// sleepersAtEachSMF returns an idle UE for each member, since the AMF takes them in turn.
func (w *world) sleepersAtEachSMF() (all []sleeper) {
	w.Helper()
	members := core.Parties(&w.config, journal.SMF)
	for range members {
		u, s := w.sleeping()
		all = append(all, sleeper{u, s})
	}
	for _, member := range members {
		w.wantMetric(member, "sessions", 1)
	}
	w.pass(time.Second)
	return all
}

func wakeAll(all []sleeper) {
	for _, one := range all {
		one.w.Helper()
		one.wantUndisturbed(one.s)
		one.goIdle()
	}
}

func (w *world) awaitTakeover() { w.pass(2 * w.config.Takeover) }

func TestSurvivorServesAMembersSessionsAndGivesThemBack(t *testing.T) {
	for name, lose := range map[string]func(*world){
		"killed":  func(w *world) { w.core.Kill(smfB) },
		"stopped": func(w *world) { w.must(w.core.Stop(smfB)) },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, twoSMFs+"upf: {allocate_fteids: false}", func(w *world) {
				all := w.sleepersAtEachSMF()
				lose(w)
				for _, one := range all {
					one.downlink(one.s.IPv4, 9, 10)
				}
				w.awaitTakeover()
				w.wantMetric(journal.SMF, "sessions", 2)
				w.wantRestorations("kept", 1)
				wakeAll(all)
				w.pass(5 * time.Minute) // the UPF gives the member up
				w.wantMetric(journal.UPF, "associations", 1)
				u, s := w.sleeping()
				all = append(all, sleeper{u, s})

				w.core.Start(smfB)
				w.awaitTakeover()
				w.wantMetric(smfB, "sessions", 1)
				w.wantMetric(journal.SMF, "sessions", 2)
				wakeAll(all)
				for _, one := range all {
					w.must(one.Deregister(w.ctx))
				}
				w.wantNothingLeft(all[0].ue, all[1].ue, u)
			})
		})
	}
}

func TestMemberThatIsCutOffFromTheStoreStopsServing(t *testing.T) {
	run(t, twoSMFs+withDownlink("buffer: smf"), func(w *world) {
		w.expectedErrors = append(w.expectedErrors, "their lease could not be renewed", "the store cannot be written")
		all := w.sleepersAtEachSMF()
		w.core.FailWrites(smfB, errors.New("the database is out of reach"))
		w.awaitTakeover()
		w.wantMetric(smfB, "sessions", 0)
		w.wantMetric(smfB, "addresses", 0)
		before := w.metric(smfB, `pfcp_messages_total{event="sent",type="SessionModificationRequest"}`)
		wakeAll(all) // over N4-u to the survivor
		w.wantMetric(smfB, `pfcp_messages_total{event="sent",type="SessionModificationRequest"}`, before)
		for range 2 {
			w.attached()
		}
		w.wantMetric(journal.SMF, "sessions", 4)

		w.core.FailWrites(smfB, nil)
		w.awaitTakeover()
		w.wantMetric(smfB, "sessions", 1)
		wakeAll(all)
	})
}

func TestN4SessionThatAFencedMemberCouldNotStoreIsDeleted(t *testing.T) {
	run(t, regions+"  - {name: b, smf: {address: 127.0.0.3}}\nstore: postgres://db/reveille", func(w *world) {
		w.expectedErrors = append(w.expectedErrors, "their lease could not be renewed", "the store cannot be written")
		w.addGNB(sim.GNBConfig{}, centre)
		inTheWest := w.addGNB(sim.GNBConfig{}, west)
		w.pass(2 * time.Second)
		all := w.sleepersAtEachSMF()
		w.core.FailWrites(smfB, errors.New("the database is out of reach"))
		for _, one := range all {
			one.moveTo(inTheWest, west)
		}
		wakeAll(all)
		w.awaitTakeover()
		w.core.FailWrites(smfB, nil)
		w.awaitTakeover()
		wakeAll(all)
		w.pass(time.Minute)
		w.wantTotal(journal.UPF, "sessions", 4)
	})
}

func TestLastOfThreeMembersServesEveryPath(t *testing.T) {
	run(t, regions+strings.Replace(threeSMFs, "store: postgres://db/reveille\ninstances:\n", "", 1)+"store: postgres://db/reveille", func(w *world) {
		w.addGNB(sim.GNBConfig{}, east)
		w.pass(2 * time.Second)
		all := w.sleepersAtEachSMF()
		for _, dead := range []journal.Party{journal.SMF, smfB} {
			w.core.Kill(dead)
			for _, one := range all {
				one.downlink(one.s.IPv4, 9, 5)
			}
			w.awaitTakeover()
			wakeAll(all)
		}
		w.wantMetric(smfC, "sessions", 3)
		w.wantTotal(journal.UPF, "sessions", 6)
		w.core.Start(journal.SMF)
		w.core.Start(smfB)
		w.awaitTakeover()
		w.wantMetric(smfC, "sessions", 1)
		wakeAll(all)
	})
}

func TestMembersGiveEachAddressOfATinyPoolOnce(t *testing.T) {
	run(t, threeSMFs+"network: {dnns: [{name: internet, ipv4: 10.45.0.0/29}]}", func(w *world) {
		u, given := w.registered(), map[netip.Addr]bool{}
		for range 5 {
			given[u.establish(sim.SessionRequest{}).IPv4] = true
		}
		equal(w, "addresses", len(given), 5)
		w.crash(time.Second, journal.SMF, smfB, smfC)
		_, err := u.EstablishSession(w.ctx, sim.SessionRequest{})
		equal(w, "cause", w.rejection(err).SMCause, nas.SMInsufficientResources)
		for range 3 { // at each member in turn
			freed := u.State().Sessions[0]
			w.must(u.ReleaseSession(w.ctx, freed.ID))
			w.settle()
			equal(w, "address", u.establish(sim.SessionRequest{}).IPv4, freed.IPv4)
		}
		w.wantTotal(journal.SMF, "addresses", 5)
	})
}

func TestSessionIsReplacedByOneWithItsIDAtAnotherMember(t *testing.T) {
	run(t, twoSMFs, func(w *world) {
		u := w.newUE(sim.UEConfig{}, `dnns: [{name: internet, ipv4: 10.45.0.5}]`).register()
		old := u.establish(sim.SessionRequest{})
		holder := journal.SMF
		if w.metric(smfB, "sessions") == 1 {
			holder = smfB
		}
		w.pass(time.Minute)
		lost := w.as(holder).SMF.Address // the AMF's release
		w.net.SetFault(func(p memnet.Packet) memnet.Fate {
			return memnet.Fate{Drop: p.From.Addr() == w.config.AMF.Address && p.To.Addr() == lost}
		})
		s := u.establish(sim.SessionRequest{ID: old.ID})
		equal(w, "address", s.IPv4, old.IPv4)
		w.wantMetric(holder, "sessions", 0)
		equal(w, "notices", len(w.exchanges(http.MethodPost, "/deregistration")), 1)
		equal(w, "sessions at the UDM", u.sessionsAtUDM(), 1)
		u.wantReachable(s)
	})
}

func TestMemberDeletesAnN4SessionThatTakesNoModification(t *testing.T) {
	run(t, twoSMFs, func(w *world) {
		u, _ := w.attached()
		var faulty atomic.Uint64 // the session that the UE establishes next is spared
		w.net.SetFault(func(p memnet.Packet) memnet.Fate {
			m, sequence := pfcpIn(p)
			request, modifies := m.(*pfcp.SessionModificationRequest)
			if !modifies || !faulty.CompareAndSwap(0, uint64(request.SEID)) && faulty.Load() != uint64(request.SEID) {
				return memnet.Fate{}
			}
			refusal, _ := pfcp.Marshal(&pfcp.SessionModificationResponse{Result: pfcp.Result{Cause: pfcp.CauseNoResources}}, sequence)
			go w.net.SendDatagram(p.To, p.From, refusal)
			return memnet.Fate{Drop: true}
		})
		w.admin(journal.AMF, http.MethodPost, u.path()+"/release", "")
		w.wantJournal("session released", "no resources available")
		w.pass(time.Minute)
		w.wantMetric(journal.UPF, "sessions", float64(len(u.State().Sessions)))
	})
}

func TestMembersRegisterTheirSet(t *testing.T) {
	run(t, twoSMFs, func(w *world) {
		members := 0
		for _, e := range w.exchanges(http.MethodPut, "/nf-instances/") {
			members += strings.Count(string(e.Request.JSON()), fmt.Sprintf(`"nfSetIdList":[%q]`, "set1.smfset.5gc.mnc070.mcc999"))
		}
		equal(w, "members", members, 2)
	})
}

func TestPacketsForAMembersBufferWaitForItsSurvivor(t *testing.T) {
	run(t, twoSMFs+withDownlink("buffer: smf"), func(w *world) {
		all := w.sleepersAtEachSMF()
		w.core.Kill(smfB)
		for _, one := range all {
			one.downlink(one.s.IPv4, 9, 10)
		}
		w.awaitTakeover()
		wakeAll(all)
	})
}

func TestUPFKeepsALostMembersSessionsWhileItsSetAnswers(t *testing.T) {
	run(t, twoSMFs, func(w *world) {
		w.expectedErrors = append(w.expectedErrors, "their lease could not be renewed", "the store cannot be written")
		all := w.sleepersAtEachSMF()
		w.core.FailWrites(journal.SMF, errors.New("the database is out of reach"))
		w.core.Kill(smfB)
		w.pass(5 * time.Minute)
		w.wantMetric(journal.UPF, "sessions", 2)
		w.core.FailWrites(journal.SMF, nil)
		w.pass(5 * time.Minute)
		w.wantRestorations("reinstalled", 0)
		w.wantMetric(journal.UPF, "associations", 1)
		wakeAll(all)
	})
}

func TestGivingBackLeavesTheSurvivorsOwnSessionsAlone(t *testing.T) {
	run(t, twoSMFs, func(w *world) {
		all := w.sleepersAtEachSMF()
		w.core.Kill(smfB)
		w.pass(time.Minute)
		w.core.Start(smfB)
		w.pass(time.Minute)
		w.wantMetric(smfB, "sessions", 1)
		w.wantMetric(journal.UPF, `reports_total{type="audit"}`, 0)
		wakeAll(all)
	})
}

func TestEstablishmentOnN4ThatAGivingBackCutsOffIsUndoneAlone(t *testing.T) {
	run(t, regions+"  - {name: b, smf: {address: 127.0.0.3}}\nstore: postgres://db/reveille", func(w *world) {
		w.addGNB(sim.GNBConfig{}, centre)
		inTheWest := w.addGNB(sim.GNBConfig{}, west)
		w.pass(2 * time.Second)
		all := w.sleepersAtEachSMF()
		w.core.Kill(smfB)
		w.pass(time.Minute)
		w.net.SetFault(func(p memnet.Packet) memnet.Fate {
			m, _ := pfcpIn(p)
			_, answer := m.(*pfcp.SessionEstablishmentResponse)
			return memnet.Fate{Drop: answer && p.From.Addr() == westUPF}
		})
		for _, one := range all {
			one.moveTo(inTheWest, west)
			one.downlink(one.s.IPv4, 9, 1)
		}
		w.core.Start(smfB)
		w.pass(1500 * time.Millisecond)
		w.wantMetric(smfB, "sessions", 1)
		w.net.SetFault(nil)
		w.pass(time.Minute)
		w.wantMetric(journal.SMF, `restorations_total{outcome="kept"}`, 1) // at the takeover
		wakeAll(all)
		w.pass(time.Minute)
		w.wantTotal(journal.UPF, "sessions", 4)
	})
}
