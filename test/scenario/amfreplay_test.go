package scenario

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Messages that a killed AMF had served and not stored, and that come again.

// lastPDU is the UE's latest message of a type, as it went over the air.
func lastPDU[M nas.Message](u *ue) []byte {
	u.w.Helper()
	var pdus [][]byte
	for _, e := range u.History() {
		if _, is := nasIn[M](e); is {
			pdus = append(pdus, e.PDU)
		}
	}
	return last(u.w, pdus)
}

// replay sends recorded messages on one connection, from a device that has no keys and
// answers nothing. It checks that the RAN is given no key for them.
func (w *world) replay(pdus ...[]byte) {
	w.Helper()
	keys := len(w.keysGiven())
	other := w.newUE(sim.UEConfig{}, "")
	other.SetHook(func(e sim.NASEvent) sim.Verdict { return sim.Verdict(e.Direction == sim.Downlink) })
	for _, pdu := range pdus {
		w.must(other.SendNASBytes(pdu, sim.AsIs))
		w.settle()
	}
	w.pass(time.Minute)
	equal(w, "keys given for a replay", len(w.keysGiven())-keys, 0)
}

// keysGiven also checks that no KgNB has come twice.
func (w *world) keysGiven() map[aka.KgNB]bool {
	w.Helper()
	keys := map[aka.KgNB]bool{}
	for _, m := range ngapOf[*ngap.InitialContextSetupRequest](w, w.gnb()) {
		equal(w, "a KgNB was given before", keys[m.SecurityKey], false)
		keys[m.SecurityKey] = true
	}
	return keys
}

func (w *world) wantChecks(outcome string, want float64) {
	w.Helper()
	w.wantMetric(journal.AMF, `freshness_checks_total{outcome="`+outcome+`"}`, want)
}

// wakeUnstored has an idle UE served by an AMF that then dies with that unwritten.
func (u *ue) wakeUnstored(s sim.Session) (request []byte) {
	u.w.Helper()
	u.w.pass(time.Second)
	u.activate(s)
	u.w.crashAMFNow(time.Second)
	return lastPDU[*nas.ServiceRequest](u)
}

func TestReplayAfterACrashGetsNoKey(t *testing.T) {
	t.Run("a Service Request, however often the AMF dies", func(t *testing.T) {
		run(t, "", func(w *world) {
			u, s := w.sleeping()
			request := u.wakeUnstored(s)
			w.crashAMF(time.Second)
			w.replay(request)
			w.wantChecks("no_answer", 1)
			u.wantReachable(s)
			u.wantNoNewRegistration()
			w.keysGiven()
		})
	})
	t.Run("with its Security Mode Complete", func(t *testing.T) {
		run(t, "", func(w *world) {
			u, s := w.sleeping()
			w.crashAMF(time.Second)
			w.replay(u.wakeUnstored(s), lastPDU[*nas.SecurityModeComplete](u))
			w.wantMetric(journal.AMF, `nas_discarded_total{reason="replay"}`, 1)
			u.wantReachable(s)
			u.wantNoNewRegistration()
		})
	})
	t.Run("with a Complete that never arrived", func(t *testing.T) {
		run(t, "", func(w *world) {
			u, s := w.sleeping()
			w.crashAMF(time.Second)
			u.wake()
			u.goIdle()
			u.SetHook(func(sim.NASEvent) sim.Verdict { return sim.Drop })
			w.must(u.SendNAS(&nas.ServiceRequest{STMSI: u.State().GUTI.STMSI()}, sim.Protected))
			w.must(u.SendNAS(&nas.SecurityModeComplete{}, sim.Protected))
			w.settle()
			withheld := [][]byte{lastPDU[*nas.ServiceRequest](u), lastPDU[*nas.SecurityModeComplete](u)}
			u.SetCoverage(false)
			u.SetHook(nil)
			u.SetCoverage(true)
			request := u.wakeUnstored(s)
			w.replay(withheld...)
			w.replay(request)
			w.wantMetric(journal.AMF, `nas_discarded_total{reason="replay"}`, 2)
		})
	})
}

func TestReplayedDataIsNotForwardedWhenTheUEAnswersForIt(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.idleWith(inNAS(sim.UEConfig{}), "")
		w.pass(time.Second)
		w.must(u.SendWith(s.ID, reading(s), sim.SendOptions{}))
		w.settle()
		w.crashAMFNow(time.Second)
		equal(w, "packets", len(w.onN6()), 1)
		w.must(u.SendNASBytes(lastPDU[*nas.ControlPlaneServiceRequest](u), sim.AsIs))
		equal(w, "packets of the replay", len(w.onN6()), 0)
		w.wantChecks("stale", 1)

		w.crashAMF(time.Second)
		equal(w, "packets of the UE's own", u.passedUp(s, 1, sim.SendOptions{Early: true, Release: nas.NoFurtherData}), 1)
		w.wantChecks("passed", 1)
	})
}

func TestOnlyTheFirstWakeAfterACrashIsChecked(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		w.crashAMF(time.Second)
		w.core.Kill(journal.UDM)
		for range 3 {
			u.wantReachable(s)
			u.goIdle()
		}
		equal(w, "commands, with that of the registration", len(nasOf[*nas.SecurityModeCommand](u)), 2)
		u.wantNoNewRegistration()
	})
}

func TestUEOutlastsALostPartOfTheCheck(t *testing.T) {
	for name, lose := range map[string]func(*ue, int32){"command": dropNAS[*nas.SecurityModeCommand], "complete": dropNAS[*nas.SecurityModeComplete]} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, s := w.sleeping()
				w.crashAMF(time.Second)
				lose(u, 1)
				w.must(u.SendWith(s.ID, reading(s), sim.SendOptions{}))
				w.pass(10 * time.Second)
				equal(w, "packets", len(w.onN6()), 1)
				u.wantNoNewRegistration()
			})
		})
	}
}

func TestUEThatSwitchesOffAfterACrashNeedsNoCheck(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.sleeping()
		w.crashAMF(time.Second)
		w.must(u.SwitchOff(w.ctx))
		w.pass(time.Second)
		w.wantEmpty()
	})
}

func TestContextInDoubtMovesOnlyAfterAnAuthentication(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.sleeping()
		beyond := w.beyond()
		w.crashAMF(time.Second)
		u.moveTo(beyond, 2)
		u.wantReachable(s)
		equal(w, "authentications", len(nasOf[*nas.AuthenticationRequest](u)), 2)
	})
}
