package ue

import (
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// User Plane CIoT 5GS Optimisation: suspend, TS 23.502 4.8.1.2, and resume, 4.8.2.3.

// suspendRequest has the UPFs buffer before the RAN is answered, as a release does.
func (u *access) suspendRequest(m *ngap.UEContextSuspendRequest) {
	l := u.link
	u.amf.journal.Received(u.SUPI, u.link.Party, "4.8.1.2 step 1", "UE Context Suspend Request", "")
	if cause, why := u.suspendRefusal(); cause != 0 {
		u.amf.metrics.suspensions.WithLabelValues("refused").Inc()
		u.amf.journal.Failed(u.SUPI, "4.8.1.2 step 5", "UE Context Suspend Failure", why)
		l.Send(&ngap.UEContextSuspendFailure{UEIDs: l.IDs, Cause: cause})
		return
	}
	l.releasing = true
	l.stop()
	u.Recommended, u.CE = m.Recommended, m.CE
	conn := l.Connection
	suspend := func() {
		if u.link == l && l.Connection == conn { // else a path switch has been refused meanwhile
			u.amf.metrics.suspensions.WithLabelValues("suspended").Inc()
			u.amf.journal.Sent(u.SUPI, u.link.Party, "4.8.1.2 step 5", "UE Context Suspend Response", "")
			l.Send(&ngap.UEContextSuspendResponse{UEIDs: l.IDs})
			u.leaveLink()
			u.suspended = l
			u.becomeIdle(l, "4.8.1.2", "suspended")
		}
	}
	for s := range u.carried() {
		if s.inRAN() {
			l.kept |= nas.SessionsOf(s.ID)
		}
	}
	u.deactivateSessions(ngap.CauseUserInactivity, func(s *session) bool { return s.up != active || !u.keeps(s) }, func() {})
	for s := range u.carried() {
		if s.up != active {
			continue
		}
		s.down()
		s.suspended = true
		update := withN2(api.SuspendRequest, transferOf(m.Sessions, s.ID))
		update.UPState = nsmf.Suspended
		u.amf.journal.Sent(u.SUPI, journal.SMF, "4.8.1.2 step 2", "Nsmf_PDUSession_UpdateSMContext", s.String()+": suspend")
		u.updateSMF(s, update, func(_ nsmf.Updated, err error) {
			if err != nil && s.suspended {
				u.leaveBehind(s, ngap.CauseUserInactivity)
			}
		})
	}
	u.afterSMFCalls(suspend)
}

func (u *access) suspendRefusal() (ngap.Cause, string) {
	switch l := u.link; {
	case !u.CIoT.UserPlane || !u.Registered || l.context != contextEstablished:
		return ngap.CauseMessageNotCompatibleWithReceiverState, "User Plane CIoT was not agreed, or the RAN has no context"
	case u.hasWork() || l.accept.Running() || l.configure.Running() || l.dismissed:
		return ngap.CauseInteractionWithOtherProcedure, "signalling or data for the UE is on its way"
	}
	return 0, ""
}

func (u *access) whileSuspended(m ngap.UEAssociated) {
	switch m := m.(type) {
	case *ngap.UEContextResumeRequest:
		u.resumeRequest(m)
	case *ngap.UEContextReleaseRequest:
		u.endSuspension(m.Cause)
	case *ngap.PDUSessionResourceNotify:
		u.notifiedWhileSuspended(u.suspended, m)
	case *ngap.SecondaryRATDataUsageReport:
		u.relayN2(api.SecondaryRATUsage, m.Sessions)
	case *ngap.UplinkNASTransport: // it has crossed the answer
		u.uplinkWhileReleasing(m.NAS)
	default:
		u.receiveTooLate(m)
	}
}

// notifiedWhileSuspended takes the RAN's word that it keeps less than it did.
func (u *access) notifiedWhileSuspended(l *link, m *ngap.PDUSessionResourceNotify) {
	if l.kept == 0 {
		return // it is being released
	}
	for _, item := range m.Released {
		l.kept &^= nas.SessionsOf(item.ID)
	}
	u.relayN2(api.NotifyFlows, m.Sessions)
	u.relayN2(api.NotifyReleased, m.Released)
}

// endSuspension has the RAN and the SMFs forget a suspended connection, if there is one.
// An SMF that has asked for a new tunnel needs no telling.
func (u *access) endSuspension(cause ngap.Cause) {
	l := u.suspended
	if l == nil {
		return
	}
	u.suspended = nil
	u.amf.metrics.suspensions.WithLabelValues("released").Inc()
	u.amf.journal.Decided(u.SUPI, "4.8.1.2", "the suspended connection is released", cause.String())
	l.Release(cause)
	for _, r := range u.pending {
		if r.setup != nil {
			r.session.suspended = false
		}
	}
	u.deactivateSessions(cause, everySession, func() {})
}

// resume enters CM-CONNECTED with no NAS message: the RAN has checked that it is the UE.
func (u *access) resume(cause ngap.EstablishmentCause) *link {
	old := u.suspended
	u.suspended = nil
	old.OpenedFor(cause)
	l := &link{
		Connection: old.Connection, keys: old.keys, kept: old.kept, assistedFor: old.assistedFor, ambr: old.ambr, context: contextEstablished,
		keepOpen: true, forService: cause != ngap.RRCMTAccess && cause != ngap.RRCMOSignalling,
	}
	onTheAir := u.onTheAir
	u.enter(l)
	u.reserveCounts()
	l.paged = l.paged || onTheAir && cause == ngap.RRCMTAccess // an answer may come after the AMF has given up
	return l
}

// resumeRequest is steps 4a to 7.
func (u *access) resumeRequest(m *ngap.UEContextResumeRequest) {
	u.amf.journal.Received(u.SUPI, u.suspended.Party, "4.8.2.3 step 4a", "UE Context Resume Request", "")
	u.suspended.Location = u.Location // the request does not say, and the UE may have moved since it connected
	l, h := u.resume(m.ResumeCause), &handover{stage: resuming}
	l.handover = h
	response, gone := &ngap.UEContextResumeResponse{UEIDs: l.IDs}, l.kept
	for _, failed := range m.Failed {
		gone &^= nas.SessionsOf(failed.ID)
	}
	for s := range u.carried() {
		if s.suspended && u.keeps(s) && gone.Has(s.ID) && u.mayActivate(s) {
			h.sessions = append(h.sessions, s)
		}
	}
	u.leaveBehindAllBut(h.sessions)
	answered := countdown(len(h.sessions), func() { u.answerResume(response, l.kept != 0 && !u.anySession((*session).inRAN), gone) })
	for _, s := range h.sessions {
		s.activated(nil)
		update := withN2(api.ResumeRequest, transferOf(m.Sessions, s.ID))
		update.UPState, update.Cause = nsmf.Activating, nsmf.Resumed
		u.askInHandover(h, s, "4.8.2.3 step 5", "resume", update, func(reply messages, err error) {
			if err != nil || !u.has(s) {
				u.leaveBehind(s, ngap.CauseReleaseDueTo5GCGeneratedReason)
			} else if gone &^= nas.SessionsOf(s.ID); reply.of(api.ResumeResponse) != nil {
				response.Sessions = append(response.Sessions, ngap.SessionTransfer{ID: s.ID, Transfer: reply.n2})
			}
			answered()
		})
	}
}

// answerResume is step 8. The RAN is to release the sessions that are gone.
func (u *access) answerResume(m *ngap.UEContextResumeResponse, failed bool, gone nas.SessionSet) {
	l := u.link
	if l.handover = nil; failed {
		u.amf.metrics.suspensions.WithLabelValues("not_resumed").Inc()
		u.amf.journal.Failed(u.SUPI, "4.8.2.3 step 8", "UE Context Resume Failure", "no session could be resumed")
		l.Send(&ngap.UEContextResumeFailure{UEIDs: l.IDs, Cause: ngap.CauseReleaseDueTo5GCGeneratedReason})
		u.release(ngap.CauseReleaseDueTo5GCGeneratedReason)
		return
	}
	for id := range gone.All() {
		m.Failed = append(m.Failed, ngap.SessionCause{ID: id, Cause: ngap.CauseReleaseDueTo5GCGeneratedReason})
	}
	u.holdConnection()
	m.ExtendedConnectedTime = l.takeExtendedTime()
	u.amf.journal.Sent(u.SUPI, u.link.Party, "4.8.2.3 step 8", "UE Context Resume Response", "")
	l.Send(m)
	u.resumed()
	u.deliverPending()
}

// resumed ends the requests that the resume has met, and is 4.2.3.3 step 7.
func (u *access) resumed() {
	u.amf.metrics.suspensions.WithLabelValues("resumed").Inc()
	u.take(func(r *request) bool {
		return r.setup != nil && r.setup.n1 == nil && u.carries(r.session) && r.session.up == active
	})
	if u.link.kept = 0; u.link.paged {
		u.reallocateGUTI()
	}
}
