package scenario

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// User Plane CIoT 5GS Optimisation: TS 23.502 4.8.1.2 and 4.8.2.3.

var suspendable = sim.UEConfig{CIoT: sim.CIoT{UserPlane: true}}

func (u *ue) suspend() {
	u.w.Helper()
	u.w.must(u.Suspend(u.w.ctx))
	u.w.settle()
}

// suspended returns a UE in CM-IDLE with Suspend, with a session.
func (w *world) suspended(subscription string) (*ue, sim.Session) {
	w.Helper()
	u := w.newUE(suspendable, subscription).register()
	s := u.establish(sim.SessionRequest{})
	u.suspend()
	return u, s
}

// atEitherGNB runs a scenario with a suspended UE that has stayed, and one that has moved.
func atEitherGNB(t *testing.T, yaml string, scenario func(w *world, u *ue, s sim.Session, at *sim.GNB)) {
	for name, moves := range map[string]bool{"same gNB": false, "another gNB": true} {
		t.Run(name, func(t *testing.T) {
			run(t, yaml, func(w *world) {
				u, s := w.suspended("")
				at := w.gnb()
				if moves {
					at = w.addGNB(sim.GNBConfig{}, 1)
					u.moveTo(at, 1)
				}
				scenario(w, u, s, at)
			})
		})
	}
}

func TestSuspendedUEResumesInAnswerToAPage(t *testing.T) {
	for _, buffer := range []string{"upf", "smf"} {
		atEitherGNB(t, withDownlink("buffer: "+buffer), func(w *world, u *ue, s sim.Session, at *sim.GNB) {
			w.wantMetric(journal.AMF, "ues_connected", 0)
			w.wantMetric(journal.SMF, "sessions_active", 0)
			guti := u.State().GUTI
			u.downlink(s.IPv4, 9, 100)
			u.wantDelivered()
			now := u.State()
			equal(w, "pages, resumes and Service Requests", []int{now.Pages, now.Resumes, len(nasOf[*nas.ServiceRequest](u))}, []int{1, 1, 0})
			equal(w, "path switch", len(ngapOf[*ngap.PathSwitchRequestAcknowledge](w, at)) == 1, at != w.gnb())
			equal(w, "new 5G-GUTI", now.GUTI != guti, true)
			w.wantMetric(journal.AMF, `pagings_total{outcome="answered"}`, 1)
			w.wantMetric(journal.AMF, "pending_requests", 0)
			w.wantMetric(journal.SMF, `wakes_total{outcome="delivered"}`, 1)

			u.suspend()
			u.wantReachable(s)
			w.pass(time.Minute)
			w.wantMetric(journal.AMF, "n2_connections", 1)
		})
	}
}

func TestSuspendedUEResumesToSend(t *testing.T) {
	atEitherGNB(t, "", func(w *world, u *ue, s sim.Session, _ *sim.GNB) {
		u.report(s, sim.SendOptions{})
		equal(w, "Service Requests", len(nasOf[*nas.ServiceRequest](u)), 0)
		w.wantMetric(journal.AMF, `suspensions_total{event="resumed"}`, 1)
		u.wantReachable(s)
		equal(w, "pages", u.State().Pages, 0)
	})
}

func TestUEWhoseContextIsLostFallsBackToAServiceRequest(t *testing.T) {
	atEitherGNB(t, "", func(w *world, u *ue, s sim.Session, at *sim.GNB) {
		at.Refuse(sim.Refusal{Resume: true})
		u.downlink(s.IPv4, 9, 10)
		u.wantDelivered()
		equal(w, "Service Requests", len(nasOf[*nas.ServiceRequest](u)), 1)
		w.wantMetric(journal.AMF, "n2_connections", 1)
		u.goIdle()
		w.wantVacant(w.gnb(), at)
	})
}

func TestSessionThatIsNotResumedComesUpLater(t *testing.T) {
	atEitherGNB(t, "", func(w *world, u *ue, s sim.Session, at *sim.GNB) {
		second := u.establish(sim.SessionRequest{})
		u.suspend()
		at.Refuse(sim.Refusal{Sessions: nas.SessionsOf(second.ID)})
		u.wantReachable(s)
		w.wantMetric(journal.SMF, "sessions_active", 1)
		at.Refuse(sim.Refusal{})
		u.wantReachable(second)
	})
}

func TestDataOfAnIdleSessionComesWithTheResume(t *testing.T) {
	atEitherGNB(t, "", func(w *world, u *ue, s sim.Session, _ *sim.GNB) {
		idle := u.establish(sim.SessionRequest{})
		u.goIdle()
		u.activate(s)
		u.suspend()
		u.downlink(idle.IPv4, 9, 10)
		u.wantDelivered()
		w.wantMetric(journal.SMF, "sessions_active", 2)
	})
}

func TestSuspensionNeedsAgreement(t *testing.T) {
	run(t, "amf: {user_plane_ciot: false}", func(w *world) {
		u := w.newUE(suspendable, "").register()
		u.establish(sim.SessionRequest{})
		w.wantError(u.Suspend(w.ctx), sim.ErrNotSupported)
	})
}

func TestSuspensionIsRefusedWhileSomethingIsOnItsWay(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.suspended("")
		dropNAS[*nas.ConfigurationUpdateComplete](u, 1)
		u.wantReachable(s)
		w.wantRefused(u.Suspend(w.ctx))
		u.wantReachable(s)
		w.pass(time.Minute)
		u.suspend()
	})
}

func TestGBRFlowOutlastsASuspension(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.suspended(withVoice)
		w.pass(time.Minute)
		equal(w, "QFI", u.qfiOf(s, 6000), 2)
	})
}

func TestWhatEndsASuspendedUELeavesNothingBehind(t *testing.T) {
	for name, end := range map[string]func(*world, *ue){
		"it deregisters":     func(w *world, u *ue) { w.must(u.Deregister(w.ctx)) },
		"it is deregistered": func(w *world, u *ue) { w.admin(journal.AMF, http.MethodPost, u.path()+"/deregister", "") },
		"it is never heard":  func(w *world, u *ue) { u.SetCoverage(false); w.pass(3 * time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			atEitherGNB(t, "", func(w *world, u *ue, _ sim.Session, at *sim.GNB) {
				end(w, u)
				w.wantVacant(w.gnb(), at)
				w.wantEmpty()
			})
		})
	}
}

func TestSessionOfASuspendedUEIsReleased(t *testing.T) {
	atEitherGNB(t, "", func(w *world, u *ue, s sim.Session, at *sim.GNB) {
		u.establish(sim.SessionRequest{})
		u.suspend()
		w.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/2", "")
		u.wantReachable(s)
		w.pass(time.Minute)
		w.wantSessions(1)
		equal(w, "tunnels", at.State().Tunnels, 1)
	})
}

func TestSuspendedUEOfALostGNBIsPagedAsAnyOther(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.suspended("")
		w.gnb().Close()
		w.wantMetric(journal.AMF, "n2_connections", 0)
		w.must(w.gnb().Connect(w.ctx))
		u.wantReachable(s)
	})
}

func TestRANHearsOfANewAMBRAtTheResume(t *testing.T) {
	atEitherGNB(t, "", func(w *world, u *ue, s sim.Session, at *sim.GNB) {
		w.subscribe(u.SUPI(), "ambr: {uplink: 5 Mbps, downlink: 5 Mbps}")
		u.wantReachable(s)
		told := slices.DeleteFunc(ngapOf[*ngap.UEContextModificationRequest](w, at), func(m *ngap.UEContextModificationRequest) bool { return m.AMBR.Downlink != 5*qos.Mbps })
		equal(w, "times", len(told), 1)
	})
}

func TestSessionThatTheRANLosesIsNoLongerSuspended(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.newUE(suspendable, "").register()
		kept, lost, ids := u.establish(sim.SessionRequest{}), u.establish(sim.SessionRequest{}), u.State().IDs
		u.suspend()
		transfer, err := ngap.MarshalTransfer(&ngap.NotifyReleasedTransfer{Cause: ngap.CauseRadioResourcesNotAvailable})
		w.must(err)
		w.must(w.gnb().SendNGAP(&ngap.PDUSessionResourceNotify{UEIDs: ids, Released: []ngap.SessionTransfer{{ID: lost.ID, Transfer: transfer}}}))
		equal(w, "suspended", []bool{u.atSMF(kept).Suspended, u.atSMF(lost).Suspended}, []bool{true, false})
	})
}
