package scenario

import (
	"errors"
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
)

// An SMF acknowledges nothing that its restart would undo.

func (w *world) fillSMFsDisk() {
	w.expectedErrors = append(w.expectedErrors, "the store cannot be written")
	w.pass(time.Second)
	w.core.FailWrites(journal.SMF, errors.New("no space left on device"))
}

// killSMFFor gives it no chance of a last write.
func (w *world) killSMFFor(d time.Duration) {
	w.core.Kill(journal.SMF)
	w.net.SetFault(nil)
	w.pass(d)
	w.core.Start(journal.SMF)
}

// delayFromSMF holds up what it sends to an address.
func (w *world) delayFromSMF(to netip.Addr, d time.Duration) {
	w.net.SetFault(func(p memnet.Packet) (f memnet.Fate) {
		if p.From.Addr() == w.config.SMF.Address && p.To.Addr() == to {
			f.Delay = d
		}
		return f
	})
}

func TestReleaseThatIsNotStoredIsRefusedAndRepeated(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.sleeping()
		w.fillSMFsDisk()
		w.must(u.Deregister(w.ctx))
		w.pass(10 * time.Second)
		equal(w, "status", last(w, w.exchanges(http.MethodPost, "/release")).Status, http.StatusServiceUnavailable)
		equal(w, "sessions at the UDM", u.sessionsAtUDM(), 1)
		w.killSMFFor(time.Second)
		w.wantNothingLeft(u)
	})
}

func TestAMFHearsOfAReleaseOnlyOnceItIsStored(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		w.fillSMFsDisk()
		w.must(u.ReleaseSession(w.ctx, s.ID))
		w.pass(time.Second)
		w.wantMetric(journal.AMF, "sessions", 1)
		w.core.FailWrites(journal.SMF, nil)
		w.wantNothingLeft(u)
	})
}

func TestEstablishmentThatIsNotStoredLeavesTheUDMAtOnce(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.attached()
		w.fillSMFsDisk()
		_, err := u.EstablishSession(w.ctx, sim.SessionRequest{})
		w.rejection(err)
		w.pass(time.Second)
		equal(w, "subscriptions ended", len(w.exchanges(http.MethodDelete, "/sdm-subscriptions/")), 1)
		w.core.FailWrites(journal.SMF, nil)
	})
}

func TestChangeOfAMFThatIsNotStoredOutlivesTheSMF(t *testing.T) {
	for name, c := range map[string]struct {
		move      func(*ue, sim.Session)
		questions int
	}{
		"the AMF repeats it":    {func(*ue, sim.Session) {}, 0},
		"the UDM knows the AMF": {func(u *ue, s sim.Session) { u.activate(s) }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, twoAMFs, func(w *world) {
				u, s := w.sleeping()
				beyond := w.beyond()
				w.fillSMFsDisk()
				u.moveTo(beyond, 2)
				c.move(u, s)
				w.pass(30 * time.Second)
				w.killSMFFor(time.Second)
				w.pass(time.Minute)
				u.wantUndisturbed(s)
				equal(w, "questions to the UDM", len(w.exchanges(http.MethodGet, "/amf-3gpp-access")), c.questions)
			})
		})
	}
}

func TestChangeOfSubscriptionIsReadWhateverRestarts(t *testing.T) {
	for _, killed := range []journal.Party{journal.SMF, journal.UDM} {
		t.Run(string(killed), func(t *testing.T) {
			run(t, "network: {dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: iot, ipv4: 10.46.0.0/16}]}", func(w *world) {
				u := w.newUE(sim.UEConfig{}, `dnns: [{name: internet}, {name: iot}]`).register()
				u.establish(sim.SessionRequest{DNN: "iot"})
				w.pass(time.Second)
				w.delayFromSMF(w.config.UDM.Address, 2*time.Second)
				w.subscribe(u.SUPI(), `dnns: [{name: internet}]`)
				w.pass(500 * time.Millisecond)
				w.wantMetric(journal.SMF, "sessions", 1)
				w.core.Kill(killed)
				w.net.SetFault(nil)
				w.crash(20*time.Second, killed)
				w.wantNothingLeft(u)
			})
		})
	}
}

func TestAcceptThatWasCutOffWaitsForTheUDM(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.registered()
		w.delayFromSMF(w.config.AMF.Address, 75*time.Second)
		_, _ = u.EstablishSession(w.within(time.Second), sim.SessionRequest{})
		w.core.Kill(journal.UDM)
		w.killSMFFor(time.Second)
		transfers := func() int { return len(w.exchanges(http.MethodPost, "/n1-n2-messages")) }
		before := transfers()
		w.pass(20 * time.Second)
		equal(w, "transfers while the UDM is away", transfers(), before)
		w.core.Start(journal.UDM)
		w.pass(time.Minute)
		w.wantJournal("the accept waits for the UDM")
		equal(w, "accepts repeated", len(w.told("which a restart may have cut off")), 1)
	})
}

func TestSubscriptionOfAReplacedSessionIsEndedOnceTheUDMCan(t *testing.T) {
	run(t, "", func(w *world) {
		w.expectedErrors = append(w.expectedErrors, "no space left on device")
		u, old := w.attached()
		w.core.FailWrites(journal.UDM, errors.New("no space left on device"))
		w.must(u.ReleaseSession(w.ctx, old.ID))
		u.establish(sim.SessionRequest{ID: old.ID})
		w.core.FailWrites(journal.UDM, nil)
		w.pass(time.Minute)
		equal(w, "status", last(w, w.exchanges(http.MethodDelete, "/sdm-subscriptions/")).Status, http.StatusNoContent)
		equal(w, "sessions at the UDM", u.sessionsAtUDM(), 1)
		w.wantSessions(1)
	})
}

func TestRestartedSMFSubscribesAtThePaceOfTheAMF(t *testing.T) {
	run(t, withDownlink("always_subscribe: true"), func(w *world) {
		const sessions, window = 70, 64
		for range sessions / 10 {
			u := w.registered()
			for range 10 {
				u.establish(sim.SessionRequest{})
			}
			u.goIdle()
		}
		w.pass(time.Second)
		w.core.Kill(journal.SMF)
		w.delayFromSMF(w.config.AMF.Address, 900*time.Millisecond)
		w.core.Start(journal.SMF)
		w.pass(500 * time.Millisecond)
		w.wantRestorations("loaded", window)
		w.pass(time.Minute)
		w.wantMetric(journal.SMF, "event_subscriptions", sessions)
	})
}

func TestUPFKeepsWhatItWouldForwardToAnSMFThatHasGone(t *testing.T) {
	for name, c := range map[string]struct {
		yaml string
		ue   sim.UEConfig
	}{
		"buffer: smf":        {withDownlink("buffer: smf"), sim.UEConfig{}},
		"buffer: smf in NAS": {withDownlink("buffer: smf"), inNAS(sim.UEConfig{})},
		"an open relay":      {"", inNAS(sim.UEConfig{})},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, c.yaml, func(w *world) {
				u, s := w.idleWith(c.ue, "")
				if c.yaml == "" {
					u.wantReachable(s)
				}
				w.pass(time.Second)
				w.core.Kill(journal.SMF)
				u.downlink(s.IPv4, 9, 3)
				w.crash(10*time.Second, journal.SMF)
				u.downlink(s.IPv4, 9, 3)
				u.wantDelivered()
				w.wantJournal("Downlink data kept from the SMF", "")
			})
		})
	}
}

func TestDataThatARestartedAMFHasForgottenIsNotTakenForDelivered(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.idleWith(inNAS(sim.UEConfig{}), "")
		u.wantReachable(s)
		u.goIdle() // while the UPF still forwards to the SMF
		w.fillAMFDisk()
		u.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerNothing})
		u.downlink(s.IPv4, 9, 1)
		w.pass(100 * time.Millisecond)
		u.SetPagingAnswer(sim.PagingAnswer{})
		w.delayFromSMF(w.config.AMF.Address, time.Second)
		w.crashAMFNow(0)
		w.pass(time.Minute)
		equal(w, "packets delivered, by the SMF's count", w.metric(journal.SMF, `control_plane_packets_total{direction="downlink"}`), float64(u.State().Received))
	})
}
