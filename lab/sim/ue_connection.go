package sim

import (
	"cmp"
	"context"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Release has the gNB ask for the AN release (TS 23.502 4.2.6), and returns once
// the UE is idle. A zero cause means user inactivity. The gNB asks five times,
// 5 s apart.
func (u *UE) Release(ctx context.Context, cause ngap.Cause) error {
	return u.radio.call(ctx, func(done func(error)) error {
		switch c := u.connection; {
		case c == nil:
			done(nil)
		case len(c.onEnd) == maxDeferred:
			return ErrBusy
		default:
			c.onEnd = append(c.onEnd, done)
			c.insistOnRelease(cmp.Or(cause, ngap.CauseUserInactivity), 1)
		}
		return nil
	})
}

// LoseRadio makes the UE idle while the network takes it for connected, so that
// its next message opens a second N2 connection. What the core sends on the
// first one fails with the cause that the radio connection is lost.
func (u *UE) LoseRadio() { u.radio.locked(func() { u.leave(ErrConnectionLost) }) }

// SetCoverage takes the UE out of coverage, or back. Out of coverage it hears no
// page, and what it has to send waits. If it was connected, its gNB reports the
// radio connection as lost, which in RRC inactive it does not notice.
//
// Back on non-3GPP access, a registered UE asks for service with all the sessions
// that it has there (TS 23.502 4.12.4.1).
func (u *UE) SetCoverage(covered bool) {
	u.radio.locked(func() {
		switch {
		case !covered:
			u.radio.timers.stop(&u.pagingDelay)
			if u.summons = (summons{periodic: u.summons.periodic}); !u.inactive() {
				u.abandon(ErrConnectionLost)
			}
		case u.noCoverage && u.registered && !u.cellular():
			u.summons.regained = true
		}
		u.noCoverage = !covered
		u.stir()
	})
}

func (u *UE) hasService() bool {
	return u.connection != nil && !u.inactive() || !u.noCoverage && u.gnb.inService(u.location.TAI.TAC)
}

// onAir reports whether the UE can send now.
func (u *UE) onAir() bool { return u.connection != nil && u.connection.carriesUplink() }

func (u *UE) inRegistrationArea() bool { return u.registeredIn(u.location.TAI) }

func (u *UE) registeredIn(t identity.TAI) bool {
	return u.granted.AllPLMN && t.PLMN == u.guti.GUAMI.PLMN || slices.Contains(u.granted.tais, t)
}

// connect enters CM-CONNECTED, if the UE is idle (TS 24.501 5.3.1.1).
func (u *UE) connect(cause ngap.EstablishmentCause) {
	if u.inactive() {
		u.resume(cause)
	}
	if u.connection != nil {
		return
	}
	var stmsi *identity.STMSI
	if u.hasGUTI() && u.inRegistrationArea() {
		stmsi = new(u.guti.STMSI())
	}
	u.counters.Connections++
	u.enter(u.gnb.open(u, cause, stmsi))
}

// enter puts the UE on a connection.
func (u *UE) enter(c *connection) {
	u.connection, u.suspended = c, nil
	if !u.granted.StrictlyPeriodic {
		u.radio.timers.stop(&u.t3512)
	}
	u.radio.timers.stop(&u.t3324)
	u.radio.timers.stop(&u.heldPage)
	u.radio.timers.stop(&u.pagingDelay)
	u.stir()
}

// onRelease is the gNB ending the connection. One that only the AMF wanted may
// have crossed a 5GSM request or a CP-DATA, which is then not left to its timer.
func (u *UE) onRelease(commanded, byAMFAlone bool) {
	if commanded && u.endsWithRelease() {
		u.finish(nil)
	}
	u.leave(ErrConnectionLost)
	if byAMFAlone {
		for _, t := range u.ownTransactions() {
			t.unsent = t.unsent || t.sendings == 1
		}
		for _, t := range u.messaging.transfers {
			t.unsent = t.unsent || t.via == u && t.sendings == 1 && t.data != nil && t.done != nil
		}
	}
}

// leave enters CM-IDLE (TS 24.501 5.3.1.3). A procedure fails with the reason.
func (u *UE) leave(reason error) {
	ended := u.connection
	if ended == nil {
		return
	}
	u.connection, u.challenge, u.offered = nil, nil, 0
	u.radio.timers.stop(&u.t3540)
	u.radio.timers.stop(&u.lull)
	for s := range u.ownSessions() {
		u.radio.timers.stop(&s.activation)
	}
	u.finish(reason)
	u.startIdleTimers(ended)
	u.stir()
}

// abandon is a local release that the gNB notices.
func (u *UE) abandon(reason error) {
	if c := u.connection; c != nil {
		u.leave(reason)
		// Behind any NAS message that is still on the air.
		u.radio.later(func() { c.insistOnRelease(ngap.CauseRadioConnectionWithUELost, 1) })
	}
}

// awaitRelease gives the network T3540 to release the connection, in which time
// the UE starts nothing (TS 24.501 5.3.1.3).
func (u *UE) awaitRelease() {
	if u.connection != nil {
		u.after(&u.t3540, t3540, func() { u.abandon(ErrConnectionLost) })
	}
}
