package ue

import (
	"cmp"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
)

// When a UE can be reached: TS 23.501 5.4.1.

func (u *access) reachability() policy.Reachability {
	switch {
	case !u.Registered:
		return policy.Deregistered
	case u.link != nil && !u.link.releasing && !u.link.parting:
		return policy.Connected
	case !u.isCellular():
		return policy.Offline
	case u.Silent && !u.maybeHeard:
		return policy.Silent
	case !u.listening().At(time.Now()):
		return policy.Asleep
	}
	return policy.Idle
}

// sleeper describes the UE as idle. One that is on its way there is taken as idle from now.
func (u *access) sleeper() policy.Sleeper {
	s := policy.Sleeper{PowerSaving: u.PowerSaving, TMSI: u.TMSI, Registered: u.RegisteredAt, IdleSince: u.IdleSince}
	if u.link != nil {
		s.IdleSince = time.Now()
	}
	if u.tryOldTMSI {
		s.TMSI = cmp.Or(u.OldTMSI, u.TMSI)
	}
	return s
}

func (u *access) listening() policy.Listening {
	return u.sleeper().Listening(time.Now(), &u.amf.config.AMF.PowerSaving.EDRX)
}

func (u *access) nonAllowed() bool {
	return u.Subscription != nil && u.isCellular() && policy.NonAllowed(u.Subscription.AM.ServiceArea, u.Location.TAI.TAC)
}

// superviseIdle starts the mobile reachable timer, and after it the implicit
// deregistration timer. Any connection stops them.
func (u *access) superviseIdle() {
	timers := u.amf.config.AMF.Timers
	if !u.isCellular() { // it has no periodic registration (TS 24.501 5.3.7)
		u.idleUntil(u.respite(u.IdleSince.Add(timers.Non3GPPDeregistration+timers.MobileReachableMargin)), func() {
			u.deregister(byTimer, "the non-3GPP implicit deregistration timer expired")
		})
		return
	}
	due := u.sleeper().NextRegistration().Add(timers.MobileReachableMargin)
	if u.Silent {
		u.superviseSilent(u.respite(due.Add(timers.ImplicitDeregistration)))
		return
	}
	u.idleUntil(u.respite(due), func() {
		u.Silent = true
		u.superviseSilent(time.Now().Add(timers.ImplicitDeregistration))
		u.attend()
	})
}

// superviseSilent stops paging the UE, and deregisters it at a time. Both wait for as
// long as a contact that the store has missed could explain the silence.
func (u *access) superviseSilent(ends time.Time) {
	explained := u.share.adopted.Add(u.PowerSaving.T3512 + u.amf.config.AMF.Timers.MobileReachableMargin)
	if u.maybeHeard = u.maybeHeard && time.Now().Before(explained); u.maybeHeard {
		u.idleUntil(explained, func() {
			u.superviseSilent(ends)
			u.attend()
		})
		return
	}
	u.amf.journal.Decided(u.SUPI, "TS 23.501 5.4.1.1", "no longer paged", "the UE has missed its periodic registration")
	u.idleUntil(ends, func() { u.deregister(byTimer, "the implicit deregistration timer expired") })
}

func (u *access) idleUntil(t time.Time, expired func()) { u.idle.Start(u.box, time.Until(t), expired) }

// attend does what an idle UE's state calls for now, and comes back when the UE
// next starts or stops listening. A UE that nobody waits for costs no such timer.
func (u *access) attend() {
	u.reroute()
	u.publish()
	u.page()
	u.sleep.Stop()
	awaited := u.tellOfSleep() || len(u.Events) > 0 || slices.ContainsFunc(u.pending, u.wantsPage)
	if u.link != nil || !u.Registered || !u.isCellular() || u.Silent && !u.maybeHeard || !awaited {
		return
	}
	switch l := u.listening(); {
	case l.Never:
	case !l.At(time.Now()):
		u.sleep.Start(u.box, time.Until(l.From), u.attend)
	case !l.Until.IsZero():
		u.sleep.Start(u.box, time.Until(l.Until), u.attend)
	}
}

// announce runs while the UE is ready. It tells those who were turned away, or
// who asked to be told (TS 23.502 4.2.3.3 step 3b, 4.2.5.3).
func (u *access) announce() {
	u.link.announced = true
	u.publish()
	u.controlLocationReporting()
	u.updateRAN()
	for _, s := range u.Sessions {
		if u.awaitedFor(s) && !u.nonAllowed() {
			if s.TurnedAway, s.Declined = false, false; s.up == inactive {
				u.tellSMFOfReturn(s)
			}
		}
	}
	u.endPostponement()
	u.reportExceptions()
}

// awaitedFor reports whether a session's SMF waits for the UE to connect on this access.
func (u *access) awaitedFor(s *session) bool {
	return s.TurnedAway && (u.carries(s) || u.isCellular() && !s.Declined)
}

// endPostponement gives the SMFs whose transfers were temporarily rejected the
// message that they wait for, if they have had no other (4.2.3.3 step 3b).
func (u *UE) endPostponement() {
	for _, s := range u.Sessions {
		if l := u.on(s.Access).link; s.postponed && (l == nil || l.handover == nil) {
			u.tellSMFOfReturn(s)
		}
	}
}

func (u *UE) tellSMFOfReturn(s *session) {
	s.Awake = s.ControlPlane
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.3.3 step 3b", "Nsmf_PDUSession_UpdateSMContext", s.String()+": the UE is back")
	u.updateSMF(s, nsmf.Update{}, func(reply nsmf.Updated, err error) { u.relayReply(s, reply, err) })
}
