package session

import (
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// answer replies to one Nsmf_PDUSession_UpdateSMContext.
type answer mailbox.Reply[sbi.Response]

func (a answer) empty() { a(sbi.NoContent(), nil) }

func (a answer) with(u nsmf.Updated) { a(sbi.OK(u), nil) }

func (a answer) refuse(status int, cause sbi.Cause, why string, m nsmf.Messages) {
	a(sbi.Response{}, &nsmf.Error{Details: *sbi.Errorf(status, cause, "%s", why), Messages: m})
}

// notStored has the AMF ask again.
func (a answer) notStored(what string) { a(sbi.Response{}, &nsmf.Error{Details: *notStored(what)}) }

// update is Nsmf_PDUSession_UpdateSMContext.
func (s *Session) update(u *nsmf.Update, a answer) {
	if s.phase == establishing || s.phase == ended {
		a(sbi.Response{}, NotFound())
		return
	}
	if rest := *u; u.Exception != nil && s.phase == established && s.isRateControlled() {
		rest.Exception = nil
		s.updateException(u.Exception, func() { s.update(&rest, a) })
		return
	}
	newAMF := s.noteAMF(u)
	a = s.behindStoredAMF(u, a)
	s.locate(u.Location)
	s.notePresence(u)
	if showsUE(u) {
		s.heardOfUE()
	}
	s.route(u, a)
	if s.ControlPlane && showsUE(u) {
		s.activeInNAS()
	}

	// TS 23.502 4.2.3.3 steps 3a and 3b, for whatever the update has not settled.
	if newAMF {
		s.amfChanged()
	}
	s.pruneWaiting()
	if !s.handingOver() { // else the AMF would only reject them again
		s.reinvoke()
	}
	if !deactivates(u) && u.N2 == nil { // those go on once the UPF has answered
		s.repeatDeferred()
		s.wake()
	}
	s.instructUPF("4.2.3.3 step 3c")
	s.watchReachability()
}

// showsUE reports whether an update comes of something that the UE has done. The
// AMF sends an empty one when a UE that it could not reach is back.
func showsUE(u *nsmf.Update) bool {
	return u.N1 != nil || u.N2Type == api.SetupResponse || u.N2Type == api.PathSwitchRequest || u.Cause == nsmf.Resumed ||
		u.N2 == nil && !deactivates(u) && !u.Release
}

func deactivates(u *nsmf.Update) bool {
	return u.UPState == nsmf.Deactivated || u.UPState == nsmf.Suspended
}

func (s *Session) heardOfUE() {
	const why = "the AMF has heard from it"
	s.reachable(why)
	s.signOfUE(why)
	s.resumeStored()
}

// resumeStored restarts the timers of commands that the AMF had stored, since it
// delivers them as the UE connects.
func (s *Session) resumeStored() {
	if m := s.modification; m != nil && !m.stalled && !m.timer.Running() {
		s.superviseModification()
	}
	if r := s.release; r != nil && r.retry.Running() {
		r.retry.Start(s.box, 0, s.repeatRelease)
	} else if r != nil && !r.timer.Running() {
		s.superviseRelease()
	}
}

// route finds the procedure that an update belongs to.
func (s *Session) route(u *nsmf.Update, a answer) {
	request := existingSession(u)
	if request == nil && (u.N2Type == api.SetupResponse || u.ToBeSwitched) { // 4.2.3.2 step 15
		s.setAccess(u.Access)
	}
	switch {
	case u.Release:
		s.releaseForAMF(u.Cause, a)
	case u.UPState == nsmf.Deactivated:
		if u.N2 != nil && u.N2Type == api.SecondaryRATUsage { // a bad report does not stop the deactivation
			s.fromRAN(u.N2Type, u.N2.Data, func(sbi.Response, error) {})
		}
		s.deactivateForAMF(u.NGAPCause.Cause(), a)
	case u.UPState == nsmf.Suspended:
		s.suspend(a)
	case s.ControlPlane && (u.N2 != nil || u.UPState == nsmf.Activating || u.HOState != ""):
		a.refuse(http.StatusForbidden, nsmf.N2SMError, "the session is control plane only", nsmf.Messages{})
	case u.HOState != "" && u.HOState != nsmf.NoHandover:
		s.handOver(u, a)
	case u.Cause == nsmf.Resumed:
		s.resume(u, a)
	case request != nil:
		s.moveAccess(request, u.Access, a)
	case u.N2 != nil && u.N1 != nil:
		s.fromRAN(u.N2Type, u.N2.Data, func(_ sbi.Response, err error) {
			if err != nil {
				a(sbi.Response{}, err)
			} else {
				s.update(&nsmf.Update{Messages: nsmf.Messages{N1: u.N1}}, a)
			}
		})
	case u.N2 != nil:
		s.fromRAN(u.N2Type, u.N2.Data, a)
	case u.N1 != nil:
		s.fromUE(u.N1.Data, a)
	case u.UPState == nsmf.Activating:
		s.activateForUE(u.AccessMayChange, a)
	case u.AMF != "" && s.UP == nsmf.Activated: // a new AMF may not know
		a.with(nsmf.Updated{UPState: nsmf.Activated})
	default:
		a.empty()
	}
}

// NotFound is the answer to an update of a session that does not exist.
func NotFound() error {
	return &nsmf.Error{Details: *sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "there is no such SM context")}
}

// Gone is NotFound for the operations whose errors are plain problems.
func Gone() error {
	return sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "there is no such session")
}

func (s *Session) fromRAN(kind api.N2Type, data []byte, a answer) {
	switch kind {
	case api.SetupResponse:
		withTransfer(s, data, a, s.setupResponse)
	case api.SetupFailure:
		withTransfer(s, data, a, s.setupFailure)
	case api.ModifyResponse:
		withTransfer(s, data, a, s.modifyResponse)
	case api.ModifyFailure:
		withTransfer(s, data, a, s.modifyFailure)
	case api.NotifyFlows:
		withTransfer(s, data, a, s.flowsNotified)
	case api.NotifyReleased:
		withTransfer(s, data, a, func(t *ngap.NotifyReleasedTransfer, a answer) { s.deactivateForAMF(t.Cause, a) })
	case api.SecondaryRATUsage:
		withTransfer(s, data, a, s.secondaryRATUsage)
	case api.PathSwitchRequest:
		withTransfer(s, data, a, func(t *ngap.PathSwitchRequestTransfer, a answer) { s.pathSwitch(t, false, a) })
	case api.PathSwitchSetupFailure:
		withTransfer(s, data, a, s.pathSwitchFailure)
	case api.ReleaseResponse:
		s.releaseResponse(a)
	default:
		a.refuse(http.StatusForbidden, nsmf.N2SMError, "this type of N2 information is not supported", nsmf.Messages{})
	}
}

func withTransfer[T any, P interface {
	*T
	ngap.Transfer
}](s *Session, data []byte, a answer, handle func(P, answer)) {
	t := P(new(T))
	if err := ngap.ParseTransfer(data, t); err != nil {
		s.failed("TS 38.413 10", "N2 information refused", err.Error())
		a.refuse(http.StatusForbidden, nsmf.N2SMError, err.Error(), nsmf.Messages{})
		return
	}
	handle(t, a)
}
