package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// An AMF set whose members serve each other's UEs: TS 23.501 5.21.2.

const (
	// takenOver is time enough for a survivor to serve a dead member's UEs.
	takenOver = 8 * time.Second
	// givenBack is time enough for a member to get its UEs back.
	givenBack = 3 * time.Second
)

var thirdAMF = journal.AMF.Named("third")

// inAMFSet runs a scenario with two or three members, and a gNB that has them all.
func inAMFSet(t *testing.T, members int, c sim.GNBConfig, scenario func(*world)) {
	t.Helper()
	yaml, others := "store: postgres://db/reveille\ninstances:\n", []string{"second", "third"}[:members-1]
	for i, name := range others {
		yaml += fmt.Sprintf("- {name: %s, amf: {address: 127.0.0.%d, id: {pointer: %d}}}\n", name, 61+i, 1+i)
	}
	run(t, yaml, func(w *world) {
		for _, name := range others {
			c.OtherAMFs = append(c.OtherAMFs, w.n2(name))
		}
		c.Reconnect = time.Second
		w.addGNB(c, 1)
		scenario(w)
	})
}

func (w *world) cutOffFromStore(amf journal.Party) {
	w.expectedErrors = append(w.expectedErrors, "the store cannot be written", "their lease could not be renewed")
	w.core.FailWrites(amf, errors.New("no route to the database"))
}

// wantUEsAt checks how many UEs each member has registered. One that does not run has none.
func (w *world) wantUEsAt(want ...float64) {
	w.Helper()
	for i, amf := range []journal.Party{journal.AMF, newAMF, thirdAMF}[:len(want)] {
		if w.core.Runs(amf) {
			w.wantMetric(amf, "ues_registered", want[i])
		}
	}
}

func TestSurvivorServesADeadMembersUEsAndGivesThemBack(t *testing.T) {
	for name, c := range map[string]struct {
		lose, restore func(*world)
		after         time.Duration
	}{
		"killed":  {func(w *world) { w.core.Kill(journal.AMF) }, func(w *world) { w.core.Start(journal.AMF) }, takenOver},
		"stopped": {func(w *world) { w.must(w.core.Stop(journal.AMF)) }, func(w *world) { w.core.Start(journal.AMF) }, 1500 * time.Millisecond},
		"cut off from the store": {
			func(w *world) { w.cutOffFromStore(journal.AMF) }, func(w *world) { w.core.FailWrites(journal.AMF, nil) }, takenOver,
		},
	} {
		t.Run(name, func(t *testing.T) {
			inAMFSet(t, 2, sim.GNBConfig{}, func(w *world) {
				idle, s := w.sleeping()
				connected, active := w.attached()
				a := idle.watch(nil, namf.Event{Type: namf.ConnectivityEvent})
				guami := idle.State().GUTI.GUAMI
				reached := func() {
					w.Helper()
					idle.wantReachable(s)
					connected.wantReachable(active)
					idle.goIdle()
					a.want("CONNECTED", "IDLE")
					equal(w, "GUAMI", idle.State().GUTI.GUAMI, guami)
				}

				c.lose(w)
				w.pass(c.after)
				w.wantUEsAt(0, 2)
				w.wantMetric(journal.SMF, "sessions_active", 0)
				reached()

				c.restore(w)
				w.pass(givenBack)
				w.wantUEsAt(2, 0)
				for _, gauge := range []string{"ue_contexts", "ues_connected", "sessions", "event_subscriptions", "n2_connections"} {
					w.wantMetric(newAMF, gauge, 0)
				}
				reached()
				a.end()
				for _, u := range []*ue{idle, connected} {
					u.wantNoNewRegistration()
					w.must(u.Deregister(w.ctx))
				}
				w.wantEmpty()
				w.wantAMFRecords(0)
			})
		})
	}
}

func TestTheRANAndTheNRFAreToldWhoServesAGUAMI(t *testing.T) {
	inAMFSet(t, 2, sim.GNBConfig{}, func(w *world) {
		first, second := w.config.GUAMI(), identity.GUAMI{PLMN: w.config.Network.PLMN, AMF: w.as(newAMF).AMF.ID}
		equal(w, "in NG Setup", w.gnb().State().AMF.GUAMIs, []ngap.ServedGUAMI{{GUAMI: first, Backup: "reveille-second"}})
		want := func(served ...identity.GUAMI) {
			w.Helper()
			var told []identity.GUAMI
			for _, g := range last(w, ngapOf[*ngap.AMFConfigurationUpdate](w, w.gnb())).GUAMIs {
				told = append(told, g.GUAMI)
			}
			equal(w, "the gNB is told", told, served)
			var profile nnrf.Profile
			id := nnrf.NewProfile(nnrf.AMF, w.as(newAMF).AMF.SBIHost, &w.config.Network).ID
			w.must(json.Unmarshal(last(w, w.exchanges(http.MethodPut, "/nf-instances/"+string(id))).Request.JSON(), &profile))
			equal(w, "the NRF is told", []any{profile.AMFInfo.GUAMIs, profile.AMFInfo.BackupFor, profile.Sets},
				[]any{served, []identity.GUAMI{first}, []string{"set001.region02.amfset.5gc.mnc070.mcc999"}})
		}
		w.core.Kill(journal.AMF)
		w.pass(takenOver)
		want(second, first)
		w.core.Start(journal.AMF)
		w.pass(givenBack)
		want(second)
	})
}

func TestUEThatSpeaksBeforeTheTakeoverKeepsItsRegistration(t *testing.T) {
	for _, members := range []int{2, 3} {
		for name, speak := range map[string]func(*ue){
			"Service Request": (*ue).wake,
			"registration":    func(u *ue) { u.w.must(u.UpdateRegistration(u.w.ctx, nas.PeriodicRegistration)) },
		} {
			t.Run(fmt.Sprint(name, ", of ", members), func(t *testing.T) {
				inAMFSet(t, members, sim.GNBConfig{}, func(w *world) {
					if members == 3 { // so that the members look at the leases at different times
						w.pass(500 * time.Millisecond)
						w.must(w.core.Stop(newAMF))
						w.core.Start(newAMF)
						w.pass(givenBack + 700*time.Millisecond)
					}
					u, s := w.sleeping()
					w.pass(time.Second)
					w.core.Kill(journal.AMF)
					w.settle()
					speak(u)
					w.wantTotal(journal.AMF, "ues_registered", 1)
					u.wantReachable(s)
					u.wantNoNewRegistration()
				})
			})
		}
	}
}

// misledGNB returns a gNB that takes the second member for the holder of the first's UEs.
func (w *world) misledGNB(amfs ...netip.AddrPort) *sim.GNB {
	w.Helper()
	g := w.newGNB(sim.GNBConfig{AMF: amfs[0], OtherAMFs: amfs[1:]})
	g.SetHook(func(e sim.NGAPEvent) sim.Verdict {
		if m, is := e.Message.(*ngap.NGSetupResponse); is && m.AMFName == "reveille-second" {
			m.GUAMIs = append(m.GUAMIs, ngap.ServedGUAMI{GUAMI: w.config.GUAMI()})
		}
		return false
	})
	w.must(g.Connect(w.ctx))
	return g
}

func TestUEAtTheWrongMember(t *testing.T) {
	t.Run("is rerouted", func(t *testing.T) {
		inAMFSet(t, 2, sim.GNBConfig{}, func(w *world) {
			u, s := w.sleeping()
			u.moveTo(w.misledGNB(w.n2(""), w.n2("second")), 1)
			u.wantReachable(s)
			w.wantMetric(newAMF, `stray_connections_total{outcome="rerouted"}`, 1)
			w.wantMetric(newAMF, "n2_connections", 0)
			w.wantUEsAt(1, 0)
		})
	})
	t.Run("that alone has its gNB is released, and moves there when it registers", func(t *testing.T) {
		inAMFSet(t, 2, sim.GNBConfig{}, func(w *world) {
			u, s := w.sleeping()
			u.moveTo(w.misledGNB(w.n2("second")), 1)
			if _, err := u.ServiceRequest(w.ctx, nas.ServiceSignalling); err == nil || !u.State().Registered {
				w.Fatalf("got %v and %+v", err, u.State())
			}
			w.must(u.UpdateRegistration(w.ctx, nas.PeriodicRegistration))
			u.wantMovedOn(1)
			u.wantReachable(s)
		})
	})
}

func TestAnyMemberFindsTheHolderOrSaysToWait(t *testing.T) {
	inAMFSet(t, 2, sim.GNBConfig{}, func(w *world) {
		u, _ := w.sleeping()
		other, events := rooted{w.sbi, w.as(newAMF).AMF.APIRoot()}, newInbox[namf.Notification](w, 8000)
		ask := func(supi identity.SUPI) (outcomes []string) {
			_, transfer := namf.N1N2MessageTransfer(w.ctx, other, supi, policyCommand(""))
			s := u.subscription(events, nil, namf.Event{Type: namf.LossOfConnectivity})
			s.SUPI = supi
			_, subscription := namf.Subscribe(w.ctx, other, s)
			for _, err := range []error{transfer, subscription} {
				if err != nil {
					outcomes = append(outcomes, strings.TrimSpace(outcome(err)))
				}
			}
			return outcomes
		}
		equal(w, "refusals for a UE of the first", ask(u.SUPI()), nil)
		equal(w, "refusals for a stranger", ask("imsi-999709999999999"), []string{"404 CONTEXT_NOT_FOUND", "404 CONTEXT_NOT_FOUND"})
		w.settle()
		w.must(w.core.Stop(journal.AMF))
		equal(w, "refusals while nobody serves it", ask(u.SUPI()), []string{"503", "503"})
		w.pass(givenBack)
		equal(w, "refusals after the takeover", ask(u.SUPI()), nil)
	})
}

func TestSMSAndNewSessionsWorkThroughASurvivor(t *testing.T) {
	inAMFSet(t, 2, sim.GNBConfig{Balance: true}, func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		w.wantUEsAt(1, 1)
		w.core.Kill(journal.AMF)
		w.pass(takenOver)
		b.text(sim.SMS{To: phoneNumber(1), Text: "adopted"})
		a.wantTexts(time.Second, "adopted")
		s := a.establish(sim.SessionRequest{})

		w.core.Start(journal.AMF)
		w.pass(givenBack)
		w.core.Kill(newAMF) // nothing that it has handed out may be needed
		a.wantReachable(s)
		w.admin(journal.SMF, http.MethodDelete, fmt.Sprint(a.path(), "/sessions/", s.ID), "")
		w.pass(takenOver)
		w.wantSessions(0)
		a.text(sim.SMS{To: phoneNumber(2), Text: "given back"})
		b.wantTexts(time.Second, "given back")
	})
}

func TestMemberThatIsCutOffStopsBeforeAnotherStarts(t *testing.T) {
	inAMFSet(t, 2, sim.GNBConfig{}, func(w *world) {
		u := w.registered()
		w.cutOffFromStore(journal.AMF)
		for range 40 { // it spends NAS COUNTs to the last
			if _, err := namf.N1N2MessageTransfer(w.within(time.Second), w.amfPeer(), u.SUPI(), policyCommand("")); err != nil && !strings.HasPrefix(outcome(err), "50") {
				w.Fatal(err)
			}
			if owners := w.total(journal.AMF, "ue_contexts"); owners > 1 {
				w.Fatalf("%v members have the UE", owners)
			}
			w.pass(200 * time.Millisecond)
		}
		equal(w, "the gNB is told", len(ngapOf[*ngap.AMFStatusIndication](w, w.gnb())), 1)
		equal(w, "the UE", u.enableReachability(), "reached")
		w.registered()
		w.wantUEsAt(0, 2)
		late := w.newGNB(sim.GNBConfig{})
		if _, refused := errors.AsType[*sim.FailureError](late.Connect(w.ctx)); !refused {
			w.Error("a gNB could set up with a member that serves nothing")
		}
	})
}

func TestLastOfThreeMembersServesEveryUE(t *testing.T) {
	inAMFSet(t, 3, sim.GNBConfig{Balance: true}, func(w *world) {
		sessions := map[*ue]sim.Session{}
		for range 3 {
			u, s := w.sleeping()
			sessions[u] = s
		}
		reached := func(at ...float64) {
			w.Helper()
			w.wantUEsAt(at...)
			for u, s := range sessions {
				u.wantReachable(s)
				u.wantNoNewRegistration()
			}
		}
		reached(1, 1, 1)
		w.core.Kill(journal.AMF)
		w.pass(takenOver)
		reached()
		w.core.Kill(newAMF)
		w.pass(takenOver)
		reached(0, 0, 3)
		w.core.Start(journal.AMF)
		w.core.Start(newAMF)
		w.pass(givenBack)
		reached(1, 1, 1)
	})
}

func TestUEThatRegistersAfreshBeforeTheTakeoverHasOneContext(t *testing.T) {
	for name, restarts := range map[string]bool{"the survivor gets both": false, "the first comes back": true} {
		t.Run(name, func(t *testing.T) {
			inAMFSet(t, 2, sim.GNBConfig{}, func(w *world) {
				u := w.newPhone(sim.UEConfig{}, "").register()
				u.establish(sim.SessionRequest{ID: 5})
				u.goIdle()
				w.pass(time.Second)
				w.core.Kill(journal.AMF)
				w.settle()
				w.must(u.Preset(sim.Stored{})) // it has lost its 5G-GUTI
				s := u.register().establish(sim.SessionRequest{})
				if u.goIdle(); restarts {
					w.core.Start(journal.AMF)
				}
				w.pass(takenOver)
				w.wantTotal(journal.AMF, "ue_contexts", 1)
				w.wantAMFRecords(1)
				w.wantSessions(1)
				u.wantSMSF(true)
				u.wantReachable(s)
			})
		})
	}
}
