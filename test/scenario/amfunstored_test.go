package scenario

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
)

// An AMF whose store lags or cannot be written: NAS COUNTs, and what it refuses.

func TestNoNASCountIsUsedTwiceHoweverOftenTheAMFDies(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.idleWith(inNAS(sim.UEConfig{}), "")
		for _, packets := range []int{1, 47, 48, 49, 150} { // on either side of a new ceiling
			for range packets {
				u.downlink(s.IPv4, 9, 1)
				u.wantDelivered()
			}
			w.crashAMFNow(time.Second)
		}
		u.SetCoverage(false)
		for range 10 { // each pages in vain
			u.wantTransfer(policyCommand(""), string(namf.AttemptingToReachUE))
			w.crashAMF(time.Second)
		}
		u.SetCoverage(true)
		w.pass(10 * time.Second)
		equal(w, "payloads", len(u.State().Payloads), 10)
		for range 10 { // each dies with the UE's first message
			w.crashAMFNow(time.Second)
			u.wake()
		}
		u.wantReachable(s)
		equal(w, "registrations", u.State().Registrations, 1)
	})
}

func TestAFullDiskRefusesWhatCouldBeForgotten(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		sleeper, _ := w.inMICOMode("")
		newcomer := w.newUE(sim.UEConfig{}, "")
		guti := u.State().GUTI
		w.fillAMFDisk()

		equal(w, "cause for a new UE", w.rejection(newcomer.Register(w.ctx)).MMCause, nas.MMCongestion)
		sleeper.wantTransfer(policyCommand(""), "503 INSUFFICIENT_RESOURCES")
		_, err := namf.Subscribe(w.ctx, w.amfPeer(), u.subscription(newInbox[namf.Notification](w, 8000), nil, namf.Event{Type: namf.LocationEvent}))
		equal(w, "subscription", outcome(err), "503 INSUFFICIENT_RESOURCES")
		for range 3 {
			began := time.Now()
			u.wantReachable(s)
			equal(w, "time for a wake", time.Since(began).Round(time.Millisecond), 0)
			w.pass(time.Second)
			u.goIdle()
		}
		_, err = u.EstablishSession(w.ctx, sim.SessionRequest{})
		equal(w, "cause for a new session", w.rejection(err).MMCause, nas.MMPayloadNotForwarded)
		reject := w.rejection(u.UpdateRegistration(w.ctx, nas.MobilityRegistration))
		equal(w, "cause for an update, with a short back-off", []any{reject.MMCause, reject.BackOff > 0 && reject.BackOff <= 10*time.Second}, []any{nas.MMCongestion, true})
		equal(w, "5G-GUTI", u.State().GUTI, guti)
		w.wantSessions(2)
		for name, want := range map[string]float64{"ues_registered": 2, "pending_requests": 0, "event_subscriptions": 0} {
			w.wantMetric(journal.AMF, name, want)
		}

		w.crashAMFNow(time.Second)
		w.pass(time.Minute)
		u.wantReachable(s)
		u.wantNoNewRegistration()
	})
}

func TestHoursOfAFullDiskLeaveAUEItsCounts(t *testing.T) {
	t.Run("a periodic registration is accepted", func(t *testing.T) {
		run(t, "amf: {timers: {periodic_registration: 10m}}", func(w *world) {
			u, s := w.sleeping()
			before := u.State()
			w.fillAMFDisk()
			w.pass(65 * time.Minute)
			after := u.State()
			equal(w, "registrations, and rejects", []int{int(after.Registrations - before.Registrations), len(nasOf[*nas.RegistrationReject](u))}, []int{6, 0})
			equal(w, "5G-GUTI", after.GUTI, before.GUTI)
			equal(w, "connected", after.Connected, false)
			u.wantReachable(s)
		})
	})
	t.Run("another is tried less and less often", func(t *testing.T) {
		run(t, "network: {areas: [{tacs: [1]}, {tacs: [2]}]}", func(w *world) {
			u, s := w.sleeping()
			other := w.addGNB(sim.GNBConfig{}, 2)
			w.fillAMFDisk()
			equal(w, "cause", w.rejection(u.MoveTo(w.ctx, other, 2)).MMCause, nas.MMCongestion)
			w.pass(time.Hour)
			if rejects := len(nasOf[*nas.RegistrationReject](u)); rejects < 7 || rejects > 22 {
				t.Errorf("%d rejects in an hour", rejects)
			}
			w.core.FailWrites(journal.AMF, nil)
			w.pass(25 * time.Minute)
			u.wantReachable(s)
			u.wantNoNewRegistration()
		})
	})
}

func TestNASStopsAtTheCeilingUntilTheStoreIsBack(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.registered()
		w.fillAMFDisk()
		failures := newInbox[namf.TransferFailure](w, 8000)
		const messages = 110
		for range messages {
			u.transfer(policyCommand(failures.URI))
		}
		w.pass(time.Minute)
		delivered := w.metric(journal.AMF, `transfers_total`) - float64(len(failures.take()))
		if got := float64(len(nasOf[*nas.DLNASTransport](u))); got != delivered || got < 48 || got > 96 {
			t.Errorf("%v of %d messages arrived, and %v were not reported as failed", got, messages, delivered)
		}
		w.core.FailWrites(journal.AMF, nil)
		w.pass(time.Second)
		equal(w, "the UE", u.enableReachability(), "reached")
	})
}
