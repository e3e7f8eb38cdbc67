package sim

import (
	"time"

	"github.com/reveille5g/reveille/pkg/nas"
)

// asleep reports whether the UE is in MICO mode, idle and past its Active Time,
// and so has its radio off (TS 24.501 5.3.6).
func (u *UE) asleep() bool {
	return u.registered && u.granted.MICO && u.connection == nil && u.t3324 == nil
}

// untilListening returns how long eDRX keeps the UE from hearing a page.
func (u *UE) untilListening() time.Duration {
	if n := &u.granted.Negotiated; n.EDRX.Enabled() && n.EDRXRAT == u.rat {
		return u.radio.untilListening(u.rat, n.EDRX, u.guti.TMSI)
	}
	return 0
}

// startIdleTimers starts what runs from the end of a connection.
func (u *UE) startIdleTimers(ended *connection) {
	n := &u.granted.Negotiated
	if !n.StrictlyPeriodic {
		u.startT3512()
	}
	if u.registered && n.ActiveTime > 0 {
		u.after(&u.t3324, n.ActiveTime, func() {})
	}
	if n.ServiceGap > 0 && ended.originated && u.t3447 == nil {
		u.after(&u.t3447, n.ServiceGap, func() {})
	}
}

// startT3512 follows TS 24.501 5.3.7. Only a strictly periodic timer can expire
// during a connection. Non-3GPP access has no periodic update, and the registration
// lapses instead.
func (u *UE) startT3512() {
	if !u.cellular() {
		if d := u.granted.non3GPPDeregistration; u.registered && d != nas.TimerDeactivated && u.connection == nil {
			u.after(&u.t3512, d, func() { u.deregistered(ErrNotRegistered) })
		}
		return
	}
	if d := u.granted.t3512; u.registered && d != 0 && d != nas.TimerDeactivated {
		u.after(&u.t3512, d, func() {
			if u.connection != nil {
				u.startT3512()
			} else {
				u.needRegistration(nas.PeriodicRegistration)
			}
		})
	}
}

// setServiceGap takes a new T3447 value, for the next time that the timer starts.
func (u *UE) setServiceGap(d time.Duration) {
	if u.granted.ServiceGap = d; d == 0 {
		u.radio.timers.stop(&u.t3447)
	}
}

// heldByServiceGap reports whether the UE must put off its own data and
// signalling (TS 24.501 5.3.17).
func (u *UE) heldByServiceGap() bool { return u.t3447 != nil && !u.config.IgnoreServiceGap }

// originates reports whether a service gap follows a connection that was opened
// with this request, other than in answer to a page.
func originates(request nas.Message) bool {
	switch m := request.(type) {
	case *nas.RegistrationRequest:
		return m.FollowOn || m.UplinkDataStatus != 0
	case *nas.ServiceRequest:
		return m.Type != nas.ServiceMobileTerminated
	case *nas.ControlPlaneServiceRequest:
		return m.Type != nas.ControlPlaneMobileTerminating
	}
	return false
}
