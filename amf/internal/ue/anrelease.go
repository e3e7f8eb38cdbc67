package ue

import (
	"cmp"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// AN release, TS 23.502 4.2.6.

const (
	// deactivationPatience is how long a silent SMF may hold up a release.
	deactivationPatience   = 2 * time.Second
	firstDeactivationRetry = 100 * time.Millisecond
	lastDeactivationRetry  = time.Minute
)

// releaseRequest is step 1.
func (u *access) releaseRequest(m *ngap.UEContextReleaseRequest) {
	u.amf.journal.Received(u.SUPI, u.link.Party, "4.2.6 step 1", "UE Context Release Request", m.Cause.String())
	switch {
	case m.Cause == ngap.CauseUserInactivity && u.hasWork():
		u.amf.journal.Decided(u.SUPI, "4.2.6 step 1", "staying connected", "signalling or data for the UE is on its way")
		return
	case m.Cause == ngap.CauseUENotInPLMNServingArea && u.amf.config.AMF.DeregisterOutOfArea:
		u.orderDeregistration(&nas.DeregistrationRequestToUE{Cause: nas.MMPLMNNotAllowedAtLocation}, "it has left the network's serving area")
		return
	}
	u.release(m.Cause)
}

// hasWork reports whether the AMF knows of signalling or data for a connected UE.
func (u *access) hasWork() bool {
	l := u.link
	underway := func(s *session) bool { return s.up == activating || s.up == settingUp }
	waiting := len(u.pending) > 0 || u.change != nil && l.configure.Running()
	return l.answer != nil || waiting && !l.parting || l.handover != nil || u.extended() || u.anySession(underway)
}

// quiet reports whether nothing is under way on the connection, or awaited.
func (u *access) quiet() bool {
	l := u.link
	timed := l.hold.Running() || l.linger.Running() || l.accept.Running() || l.configure.Running()
	return !timed && l.answer == nil && len(u.pending) == 0 && !u.anySession(func(s *session) bool { return s.up != inactive })
}

// releaseIfUnused ends a connection that was only for a registration, or whose
// data or short messages are through (TS 23.502 4.24.1 step 11).
func (u *access) releaseIfUnused() {
	if l := u.link; (!l.keepOpen || l.done) && u.quiet() && len(u.smf) == 0 {
		u.release(ngap.CauseNormalRelease)
	}
}

// release does steps 5 to 7 before step 2, so that the UPF buffers before the
// RAN lets go of its tunnels and no packet falls between them.
func (u *access) release(cause ngap.Cause) {
	l := u.link
	if l.releasing {
		return
	}
	l.releasing = true
	u.abandonHandover(cause)
	l.stop()
	awaited := 1
	command := func() {
		if awaited--; awaited == 0 && u.link == l && l.guard.Running() {
			l.guard.Stop()
			u.amf.journal.Sent(u.SUPI, u.link.Party, "4.2.6 step 2", "UE Context Release Command", cause.String())
			l.Release(cause)
		}
	}
	l.guard.Start(u.box, deactivationPatience, func() { l.Release(cause) })
	if u.Satellite && u.Registered {
		awaited++ // it will be paged only where it was last (4.10)
		u.askLocation(func(bool) { command() })
	}
	u.deactivateSessions(cause, everySession, command)
	u.reroute()
}

// deactivateSessions is steps 5 to 7. It calls then once every SMF has answered.
func (u *access) deactivateSessions(cause ngap.Cause, match func(*session) bool, then func()) {
	cause = cmp.Or(cause, ngap.CauseRadioNetworkUnspecified)
	waiting := 1
	answered := func() {
		if waiting--; waiting == 0 {
			then()
		}
	}
	for s := range u.carried() {
		if s.up == inactive && !s.freed && !s.suspended || !match(s) {
			continue
		}
		s.down()
		s.freed = false
		waiting++
		u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.6 step 5", "Nsmf_PDUSession_UpdateSMContext", s.String()+": deactivate")
		u.deactivate(s, cause, firstDeactivationRetry, answered)
	}
	answered()
}

// deactivate insists for as long as the session stays inactive: an SMF that takes
// an idle UE for connected never has it paged.
func (u *UE) deactivate(s *session, cause ngap.Cause, retry time.Duration, then func()) {
	u.updateSMF(s, nsmf.Update{UPState: nsmf.Deactivated, NGAPCause: api.NewNGAPCause(cause)}, func(_ nsmf.Updated, err error) {
		if err == nil {
			s.settled()
		} else if u.has(s) {
			s.deactivation.Start(u.box, retry, func() {
				if s.up == inactive && !s.suspended {
					u.deactivate(s, cause, min(2*retry, lastDeactivationRetry), func() {})
				}
			})
		}
		then()
	})
}

// released is step 4, or the local release of a connection that was lost.
func (u *access) released(how ran.Closure) {
	u.Recommended = ngap.Recommended{} // of an earlier stay
	why := "the N2 connection was lost: " + how.Cause.String()
	if how.Complete != nil {
		u.amf.journal.Received(u.SUPI, u.link.Party, "4.2.6 step 4", "UE Context Release Complete", "")
		u.releaseComplete(how.Complete)
		if !lostUE(how.Cause) {
			u.follows()
		}
		why = how.Cause.String()
	}
	l := u.link
	u.disconnect(how.Cause)
	u.becomeIdle(l, "4.2.6", why)
}

// becomeIdle follows the end of a connection that no other has replaced.
func (u *access) becomeIdle(l *link, clause, why string) {
	u.IdleSince = time.Now()
	u.reconsider()
	// A UE that was never given a 5G-GUTI cannot be paged.
	if !u.Registered || u.TMSI == 0 || l.dismissed {
		u.deregister(byNetwork, "the connection ended in mid-procedure")
		return
	}
	u.amf.journal.Decided(u.SUPI, clause, "idle", u.named(why))
	u.startServiceGap(l)
	u.superviseIdle()
	if u.attend(); !u.departing() {
		u.endPostponement()
	}
	if !u.isCellular() {
		u.cellular.pageInstead()
	}
}

// releaseComplete keeps what helps to page the UE, and passes on its secondary RAT usage.
func (u *access) releaseComplete(m *ngap.UEContextReleaseComplete) {
	u.locate(m.Location)
	u.Recommended, u.CE = m.Recommended, m.CE
	for _, item := range m.Transfers {
		if usage, err := ngap.UsageReportOf(item.Transfer); err != nil {
			u.amf.journal.Failed(u.SUPI, "4.2.6 step 4", "secondary RAT usage not read", err.Error())
		} else if usage != nil {
			u.relayN2(api.SecondaryRATUsage, []ngap.SessionTransfer{{ID: item.ID, Transfer: usage}})
		}
	}
}

// disconnect enters CM-IDLE, and has the SMFs forget the RAN's tunnels.
func (u *access) disconnect(cause ngap.Cause) {
	u.abandonHandover(cause)
	u.leaveLink()
	u.deactivateSessions(cause, everySession, func() {})
}

func (u *access) leaveLink() {
	l := u.link
	u.link = nil
	l.stop()
	if !u.connectedAnywhere() {
		u.amf.metrics.connected.Dec()
	}
	u.changeUnconfirmed()
	u.failWhere(namf.ANNotResponding, func(r *request) bool { return r.need.NotWorthPaging || r.need.Kind == policy.RANChange })
}
