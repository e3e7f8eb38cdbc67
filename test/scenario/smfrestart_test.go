package scenario

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/aftest"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// An SMF that is killed or stopped, and starts again.

// storedBySMF counts the records of a table of the SMFs' store, once they are up to date.
func (w *world) storedBySMF(table string) (n int) {
	w.Helper()
	w.pass(2 * keep.Delay)
	w.must(w.core.Store(journal.SMF).View(w.ctx, func(tx store.Tx) error {
		return tx.Scan(table, "", func(string, []byte) error {
			n++
			return nil
		})
	}))
	return n
}

// sessionsAtUDM counts a UE's SMF registrations.
func (u *ue) sessionsAtUDM() int {
	u.w.Helper()
	var shown struct {
		Sessions []json.RawMessage `json:"sessions"`
	}
	u.show(journal.UDM, "/subscribers/"+string(u.SUPI()), &shown)
	return len(shown.Sessions)
}

// wantNothingLeft checks that no function and no store has anything of a session.
func (w *world) wantNothingLeft(ues ...*ue) {
	w.Helper()
	w.pass(time.Minute)
	for _, nf := range []journal.Party{journal.AMF, journal.SMF, journal.UPF} {
		w.wantTotal(nf, "sessions", 0)
	}
	for _, name := range []string{"addresses", "sessions_active", "event_subscriptions", "buffered_packets"} {
		w.wantTotal(journal.SMF, name, 0)
	}
	equal(w, "stored sessions", w.storedBySMF("contexts"), 0)
	for _, u := range ues {
		equal(w, "sessions at the UDM", u.sessionsAtUDM(), 0)
	}
}

func TestSessionsOutliveTheSMF(t *testing.T) {
	for name, restart := range map[string]func(*world){
		"killed":               func(w *world) { w.crash(time.Second, journal.SMF) },
		"stopped":              func(w *world) { w.restart(journal.SMF) },
		"killed with its UPF":  func(w *world) { w.crash(time.Second, journal.SMF, journal.UPF) },
		"forgotten by its UPF": func(w *world) { w.crash(3*time.Minute, journal.SMF) },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, dualStack, func(w *world) {
				connected := w.newUE(sim.UEConfig{}, withVoice).register()
				active := connected.establish(sim.SessionRequest{})
				idle := w.registered()
				s := idle.establish(sim.SessionRequest{Type: identity.IPv4v6})
				idle.goIdle()
				w.pass(time.Second)
				restart(w)
				w.pass(time.Second)
				w.wantMetric(journal.SMF, "sessions_active", 1)
				equal(w, "pages", idle.State().Pages, 0)
				connected.wantUndisturbed(active)
				equal(w, "QFI of voice", connected.qfiOf(active, 6000), 2)
				idle.wantUndisturbed(s)
				equal(w, "accepts", len(nasOf[*nas.PDUSessionEstablishmentAccept](connected)), 1)

				other, next := w.attached()
				if next.IPv4 == s.IPv4 || next.IPv4 == active.IPv4 {
					t.Errorf("%s is given twice", next.IPv4)
				}
				w.subscribe(idle.SUPI(), withVoice)
				idle.await("had its new flow", hasFlows(2))
				for _, u := range []*ue{connected, idle, other} {
					w.must(u.Deregister(w.ctx))
				}
				w.wantNothingLeft(connected, idle, other)
			})
		})
	}
}

func TestUPFsBufferOutlivesTheSMF(t *testing.T) {
	for name, stop := range map[string]func(*world){
		"killed before it has stored that the UE is idle": func(w *world) { w.core.Kill(journal.SMF) },
		"stopped": func(w *world) { w.must(w.core.Stop(journal.SMF)) },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, s := w.attached()
				w.pass(time.Second)
				u.goIdle()
				stop(w)
				u.downlink(s.IPv4, 9, 10)
				w.pass(40 * time.Second)
				w.core.Start(journal.SMF)
				w.pass(time.Second)
				equal(w, "received", u.State().Received, 10)
				u.wantUndisturbed(s)
			})
		})
	}
}

func TestDataOfAUEThatIsBeingPagedOutlivesTheSMF(t *testing.T) {
	for _, answer := range []time.Duration{time.Second, 4 * time.Second} { // while it is away, and afterwards
		withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
			u, s := w.sleeping()
			u.SetPagingAnswer(sim.PagingAnswer{Delay: answer})
			u.downlink(s.IPv4, 9, 10)
			w.pass(500 * time.Millisecond)
			w.crash(2*time.Second, journal.SMF)
			u.wantUndisturbed(s)
		})
	}
}

func TestExtendedBufferingOutlivesTheSMF(t *testing.T) {
	for name, c := range map[string]sim.UEConfig{"N3": {MICO: true}, "NAS": inNAS(sim.UEConfig{MICO: true})} {
		t.Run(name, func(t *testing.T) {
			withEitherBuffer(t, "", "", func(w *world, buffering journal.Party) {
				u, s := w.idleWith(c, "periodic_registration: 10m")
				w.pass(time.Minute)
				u.downlink(s.IPv4, 9, 10)
				w.pass(2 * time.Minute)
				w.crash(time.Second, journal.SMF)
				w.pass(3 * time.Minute)
				w.wantMetric(buffering, "buffered_packets", 10)
				w.wantMetric(journal.SMF, "event_subscriptions", 1)
				w.pass(5 * time.Minute)
				u.wantDelivered()
			})
		})
	}
}

func TestNEFConnectionOutlivesTheSMF(t *testing.T) {
	exposed(t, "", func(w *world, af *aftest.AF) {
		u, s, downlink := w.idleMeter(af, sim.UEConfig{}, false)
		w.crash(time.Second, journal.SMF)
		af.Do(200, "POST", downlink, niddData("open")).Has(niddForwarded)
		u.wantData("open")
		w.must(u.ReleaseSession(w.ctx, s.ID))
		w.wantNothingLeft(u)
		w.wantMetric(journal.NEF, `resources{kind="sessions"}`, 0)
	})
}

func TestStoredTunnelIsUsedWhereTheAMFHasNoneToRepeat(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		u.handOver(w.addGNB(sim.GNBConfig{}, 1), 1, sim.Handover{})
		w.pass(time.Second)
		w.crash(time.Second, journal.SMF)
		u.wantUndisturbed(s)
		w.wantJournal("stored tunnel used")
		u.handOver(w.gnb(), 1, sim.Handover{N2: true})
		u.wantUndisturbed(s)
	})
}

// atEachMoment kills the SMF ever later in a procedure. The links are slow, so that
// the store falls behind by a step or two.
func atEachMoment(t *testing.T, length time.Duration, prepare func(*country) (procedure, check func())) {
	const step = 40 * time.Millisecond
	inRegions(t, regions, func(c *country) {
		for after := step / 2; after < length && !c.Failed(); after += step {
			procedure, check := prepare(c)
			c.pass(time.Second)
			c.net.SetFault(func(p memnet.Packet) memnet.Fate {
				if p.From.Addr() != c.config.SMF.Address {
					return memnet.Fate{}
				}
				return memnet.Fate{Delay: step}
			})
			done := make(chan struct{})
			go func() {
				defer close(done)
				procedure()
			}()
			c.pass(after)
			c.core.Kill(journal.SMF)
			c.net.SetFault(nil)
			c.pass(time.Second)
			c.core.Start(journal.SMF)
			<-done
			c.pass(2 * time.Minute)
			if check(); c.Failed() {
				c.Logf("killed after %s", after)
			}
		}
	})
}

func TestEstablishmentThatIsCutOffIsFinishedOrUndone(t *testing.T) {
	atEachMoment(t, 480*time.Millisecond, func(c *country) (procedure, check func()) {
		u := c.arrive(east, sim.UEConfig{}, "")
		return func() { _, _ = u.EstablishSession(c.within(time.Minute), sim.SessionRequest{}) }, func() {
			if sessions := u.State().Sessions; len(sessions) > 0 {
				u.wantUndisturbed(sessions[0])
				c.must(u.ReleaseSession(c.ctx, sessions[0].ID))
			}
			c.wantNothingLeft(u)
		}
	})
}

func TestReleaseThatIsCutOffIsFinished(t *testing.T) {
	atEachMoment(t, 240*time.Millisecond, func(c *country) (procedure, check func()) {
		u, _ := c.idleIn(east)
		return func() { c.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/1", "") }, func() {
			equal(c.world, "the UE's sessions", len(u.State().Sessions), 0)
			c.wantNothingLeft(u)
		}
	})
}

func TestRelocationThatIsCutOffLosesNoPacketUncounted(t *testing.T) {
	atEachMoment(t, 400*time.Millisecond, func(c *country) (procedure, check func()) {
		u, s := c.idleIn(east)
		c.move(u, west)
		dropped := c.dropped()
		return func() { u.downlink(s.IPv4, 9, 10) }, func() {
			equal(c.world, "packets delivered or counted", float64(len(u.arrivals()))+c.dropped()-dropped, 10)
			u.forget()
			u.wantUndisturbed(s)
			c.wantTotal(journal.UPF, "sessions", 2)
			c.must(u.ReleaseSession(c.ctx, s.ID))
			c.wantNothingLeft(u)
		}
	})
}

func TestHandoverThatIsCutOffLeavesTheUEReachable(t *testing.T) {
	for name, how := range map[string]sim.Handover{"Xn": {}, "N2": {N2: true, Indirect: true}} {
		t.Run(name, func(t *testing.T) {
			atEachMoment(t, 400*time.Millisecond, func(c *country) (procedure, check func()) {
				u, s := c.activeIn(east)
				return func() { _ = u.Handover(c.within(time.Minute), c.gnbIn[west], west, how) }, func() {
					u.wantUndisturbed(s)
					c.must(u.ReleaseSession(c.ctx, s.ID))
					c.wantNothingLeft(u)
				}
			})
		})
	}
}

func TestFullDiskStopsEstablishmentsAndNoWake(t *testing.T) {
	run(t, "network: {dnns: [{name: internet, ipv4: 10.45.0.0/16, static: [10.45.0.0/29]}]}", func(w *world) {
		w.expectedErrors = append(w.expectedErrors, "the store cannot be written")
		idle, s := w.sleeping()
		fixed := w.newUE(sim.UEConfig{}, `dnns: [{name: internet, ipv4: 10.45.0.5}]`).register()
		first := fixed.establish(sim.SessionRequest{})
		w.core.FailWrites(journal.SMF, errors.New("no space left on device"))
		idle.wantReachable(s)
		_, err := idle.EstablishSession(w.ctx, sim.SessionRequest{})
		equal(w, "cause", w.rejection(err).SMCause, nas.SMInsufficientResources)
		w.wantJournal("PDU Session Establishment Reject", "no space left on device")
		w.must(fixed.ReleaseSession(w.ctx, first.ID))
		w.pass(time.Minute)
		w.wantMetric(journal.SMF, "addresses", 3) // those of the other two wait for their releases to be stored

		w.core.FailWrites(journal.SMF, nil)
		w.pass(5 * time.Second)
		w.wantSessions(1)
		fixed.wantReachable(fixed.establish(sim.SessionRequest{}))
		equal(w, "stored sessions", w.storedBySMF("contexts"), 2)
	})
}

func TestSessionsThatTheConfigurationNoLongerAllowsAreReleased(t *testing.T) {
	for name, change := range map[string]func(*config.File){
		"its DNN":  func(c *config.File) { c.Network.DNNs[0].Name = "other" },
		"its pool": func(c *config.File) { c.Network.DNNs[0].IPv4 = netip.MustParsePrefix("10.45.128.0/17") },
		"its UPF":  func(c *config.File) { c.SMF.UPFs = c.SMF.UPFs[2:] },
	} {
		t.Run(name, func(t *testing.T) {
			inRegions(t, twoAnchors, func(c *country) {
				u, old := c.idleIn(centre)
				c.pass(time.Second)
				c.config.Network.DNNs = slices.Clone(c.config.Network.DNNs) // for the SMF alone
				change(&c.config)
				c.crash(time.Second, journal.SMF)
				c.pass(3 * time.Minute)
				equal(c.world, "cause", last(c.world, nasOf[*nas.PDUSessionReleaseCommand](u)).Cause, nas.SMReactivationRequested)
				for _, s := range u.State().Sessions {
					equal(c.world, "the old address", s.IPv4 == old.IPv4, false)
					c.must(u.ReleaseSession(c.ctx, s.ID))
				}
				c.wantNothingLeft(u)
			})
		})
	}
}

func TestSMFWithAnEmptyStoreHasTheUPFDropItsSessions(t *testing.T) {
	run(t, "", func(w *world) {
		_, old := w.sleeping()
		w.core.Kill(journal.SMF)
		w.must(w.core.Store(journal.SMF).Update(w.ctx, func(tx store.Tx) error {
			return tx.Scan("contexts", "", func(key string, _ []byte) error { return tx.Delete("contexts", key) })
		}))
		w.crash(time.Second, journal.SMF)
		w.wantMetric(journal.UPF, "sessions", 0)
		u, s := w.attached()
		equal(w, "address", s.IPv4, old.IPv4)
		u.wantReachable(s)
	})
}

func TestDataWaitsForAnAMFThatRestarts(t *testing.T) {
	for name, c := range map[string]sim.UEConfig{"N3": {}, "NAS": inNAS(sim.UEConfig{})} {
		for _, paging := range []bool{true, false} {
			t.Run(name, func(t *testing.T) {
				withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
					w.addGNB(sim.GNBConfig{Reconnect: 100 * time.Millisecond}, 1)
					u, s := w.idleWith(c, "")
					if w.pass(time.Minute); !paging {
						w.core.Kill(journal.AMF)
					}
					u.SetCoverage(false)
					u.downlink(s.IPv4, 9, 3)
					w.pass(time.Second)
					w.crash(time.Second, journal.AMF)
					u.SetCoverage(true)
					u.wantDelivered()
				})
			})
		}
	}
}

func TestSessionsOutliveEveryFunctionAtOnce(t *testing.T) {
	run(t, withDownlink("buffer: smf"), func(w *world) {
		w.addGNB(sim.GNBConfig{Reconnect: 100 * time.Millisecond}, 1)
		connected, active := w.attached()
		asleep, s := w.inMICOMode("periodic_registration: 10m")
		asleep.downlink(s.IPv4, 9, 10)
		w.pass(time.Second)
		w.crash(time.Second, journal.NRF, journal.UDM, journal.AMF, journal.SMF, journal.UPF)
		w.pass(time.Second)
		connected.wantUndisturbed(active)
		w.pass(10 * time.Minute)
		asleep.wantDelivered()
	})
}

func TestStoredPacketsThatHaveLeftAreNotSentAgain(t *testing.T) {
	for name, c := range map[string]sim.UEConfig{"N3": {}, "NAS": inNAS(sim.UEConfig{})} {
		t.Run(name, func(t *testing.T) {
			run(t, withDownlink("buffer: smf"), func(w *world) {
				u, s := w.idleWith(c, "")
				u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Second})
				u.downlink(s.IPv4, 9, 5)
				u.wantDelivered()
				w.crash(time.Second, journal.SMF)
				w.pass(time.Minute)
				equal(w, "received", u.State().Received, 5)
			})
		})
	}
}

func TestUDMThatIsAwayHearsOfASessionAndOfItsEndLater(t *testing.T) {
	run(t, "", func(w *world) {
		w.expectedErrors = append(w.expectedErrors, "no space left on device")
		u := w.registered()
		withFullDisk := func(do func()) {
			w.core.FailWrites(journal.UDM, errors.New("no space left on device"))
			do()
			w.pass(10 * time.Second)
			w.crash(time.Second, journal.SMF, journal.UDM)
			w.pass(time.Minute)
		}
		var s sim.Session
		withFullDisk(func() { s = u.establish(sim.SessionRequest{}) })
		equal(w, "sessions at the UDM", u.sessionsAtUDM(), 1)
		w.subscribe(u.SUPI(), withVoice)
		u.await("had its new flow", hasFlows(2))
		withFullDisk(func() { w.must(u.ReleaseSession(w.ctx, s.ID)) })
		w.wantNothingLeft(u)
	})
}
