package ue

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// Reaching a UE on one access for the sake of the other: TS 23.502 4.2.3.3 steps 4c
// and 6, and TS 24.501 5.6.3.

// needsConsent reports whether a request asks for the user plane of a session that
// is on the other access. It comes up here only if the UE allows that.
func (u *access) needsConsent(r *request) bool { return r.setup != nil && !u.carries(r.session) }

// forNon3GPP reports whether all that the UE is paged for is on its other access (step 4b).
func (u *access) forNon3GPP() bool {
	return !slices.ContainsFunc(u.pending, func(r *request) bool { return u.wantsPage(r) && (r.session == nil || u.carries(r.session)) })
}

// notify sends Notifications about the other access, until the timer is stopped.
func (u *access) notify(timer *mailbox.Timer, about identity.AccessType, what string, unanswered func()) {
	c := &u.amf.config.AMF.Paging.Notification
	timer.Retransmit(u.box, c.Interval, c.Attempts-1, func() {
		u.amf.metrics.notifications.Inc()
		u.amf.journal.Sent(u.SUPI, journal.UE, "4.2.3.3 step 4c", "Notification", u.named("for "+what))
		u.sendNAS(&nas.Notification{Access: about})
	}, func() {
		u.amf.journal.Failed(u.SUPI, "4.2.3.3 step 6", "no answer to the Notification", "T3565 expired")
		unanswered()
	})
}

// notifyOfNon3GPP tells a UE that is connected on 3GPP access of data for its other one.
func (u *access) notifyOfNon3GPP() {
	if l := u.link; !l.notification.Running() {
		u.notify(&l.notification, identity.AccessNon3GPP, u.pending[0].what, func() { u.turnAway(namf.UENotResponding, u.needsConsent) })
	}
}

// turnAway fails requests for sessions, whose SMFs are told when the UE is next on their access.
func (u *access) turnAway(cause namf.TransferCause, match func(*request) bool) {
	for _, r := range u.take(match) {
		r.session.TurnedAway, r.session.Declined = true, true
		u.deliveryFailed(r)
		r.fail(cause)
	}
}

// takeAllowed is 4.2.3.2 step 4, for a List Of Allowed PDU Sessions. It returns the
// sessions that now move to 3GPP access. Their SMFs are asked anew.
func (u *access) takeAllowed(allowed *nas.SessionSet) (moving []*session) {
	if allowed == nil {
		return nil
	}
	u.turnAway(namf.UENotReachableForSession, func(r *request) bool {
		s := r.session
		return u.needsConsent(r) && !(allowed.Has(s.ID) && u.mayActivate(s) && slices.Contains(u.AllowedNSSAI, s.Slice))
	})
	// One that the UE has meanwhile asked for on its own access stays there.
	for _, r := range u.take(func(r *request) bool { return u.needsConsent(r) && (r.session.up == inactive || r.session.moving) }) {
		if s := r.session; !s.moving {
			s.Access, s.moving, s.freed = u.Type, true, false
			moving = append(moving, s)
		}
	}
	return moving
}

// notifyOverNon3GPP begins a paging procedure with a Notification, where local policy
// prefers that and the data can wait. Voice is paged for, so that the UE learns the cause.
func (u *access) notifyOverNon3GPP() (sent bool) {
	p, w, c := u.paging, u.non3GPP, &u.amf.config.AMF.Paging.Notification
	if w == nil || !w.ready() || !c.OverNon3GPP || p.Voice && u.Capability.Has(nas.PIV) {
		return false
	}
	if c.Fallback && c.Longest()+u.amf.config.AMF.Paging.Longest() >= u.amf.config.PagingPatience() {
		return false
	}
	p.notifying, p.ends = true, time.Now().Add(c.Longest())
	w.notify(&p.timer, u.Type, p.what, func() {
		if c.Fallback {
			u.pageInstead()
		} else {
			u.notifiedInVain()
		}
	})
	return true
}

// pageInstead gives up a Notification over non-3GPP access, if one is out.
func (u *access) pageInstead() {
	if p := u.paging; p != nil && p.notifying {
		u.pageAfresh()
	}
}

func (u *access) notifiedInVain() {
	u.stopPaging("no_answer")
	u.deliveryFailed(u.pending...)
	failed := slices.DeleteFunc(slices.Clone(u.pending), func(r *request) bool { return r.outlastsMiss(false) })
	u.failWhere(namf.UENotResponding, func(r *request) bool { return slices.Contains(failed, r) })
	u.attend()
}

// notificationResponse says that the UE cannot bring its 3GPP access up.
func (u *access) notificationResponse(m *nas.NotificationResponse) {
	u.amf.journal.Received(u.SUPI, journal.UE, "4.2.3.3 step 6", "Notification Response", u.named(""))
	if u.isCellular() {
		u.turnAway(namf.UENotReachableForSession, u.needsConsent)
		return
	}
	c := &u.cellular
	if c.synchroniseSessions(m.SessionStatus); c.paging != nil && c.paging.notifying {
		c.notifiedInVain()
	}
}
