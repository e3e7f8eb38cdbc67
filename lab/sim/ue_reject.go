package sim

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// rejection describes a 5GMM reject.
func (u *UE) rejection(m nas.Message, cause nas.MMCause, t3346 *time.Duration) *RejectError {
	e := &RejectError{Message: m, MMCause: cause, BackOff: valueOf(t3346)}
	if u.procedure != nil {
		e.USIM = u.procedure.usim
	}
	return e
}

// refused acts on a 5GMM cause, which means much the same in every reject
// (TS 24.501 5.5.1.2.5, 5.5.1.3.5, 5.5.2.3.2 and 5.6.1.5).
func (u *UE) refused(e *RejectError) {
	switch e.MMCause {
	case nas.MMUEIdentityCannotBeDerived, nas.MMImplicitlyDeregistered:
		again := u.registered && u.config.Reregister
		u.deregistered(e)
		u.forget()
		if again {
			u.needRegistration(nas.InitialRegistration)
		}
	case nas.MMIllegalUE, nas.MMIllegalME, nas.MMServicesNotAllowed:
		u.expelled(e)
	case nas.MMPLMNNotAllowed, nas.MMTrackingAreaNotAllowed, nas.MMServingNetworkNotAuthorized:
		u.deregistered(e)
		u.forget()
	case nas.MMN1ModeNotAllowed, nas.MMNoNetworkSlicesAvailable:
		u.deregistered(e)
	case nas.MMRoamingNotAllowedInTrackingArea, nas.MMNoSuitableCells:
		// The UE tries again in the next area that it moves to.
		u.granted.tais = slices.DeleteFunc(slices.Clone(u.granted.tais), func(t identity.TAI) bool { return t == u.location.TAI })
		u.dropRegistration(e)
	}
	u.finish(e)
	if e.BackOff != 0 && e.BackOff != nas.TimerDeactivated {
		u.holdBack(e.BackOff)
	}
}

// deregistered enters RM-DEREGISTERED. All that is under way fails with the reason.
func (u *UE) deregistered(reason error) {
	u.registered, u.restriction, u.suspended, u.summons = false, nil, nil, summons{}
	u.dropRegistration(reason)
	u.finish(reason)
	for _, t := range u.ownTransactions() {
		u.endTransaction(t, reason)
	}
	u.abortSMS(reason)
	for _, s := range slices.Collect(u.ownSessions()) {
		u.removeSession(s, reason)
	}
	for _, slot := range []**timer{&u.t3512, &u.t3324, &u.t3448, &u.backOff, &u.pagingDelay, &u.heldPage} {
		u.radio.timers.stop(slot)
	}
	u.stir()
}

// expelled deregisters the UE on both accesses, because its USIM is of no use.
func (u *UE) expelled(reason error) {
	if other := u.other(); other != nil {
		other.ousted()
	}
	u.deregistered(reason)
	u.forget()
}

// forget deletes the UE's registration area, and its temporary identity and keys
// unless the other access still uses them.
func (u *UE) forget() {
	u.challenge, u.lastVisited, u.granted = nil, nil, defaultGrants()
	if u.registeredElsewhere() || u.registeringElsewhere() {
		return
	}
	u.setGUTI(identity.GUTI{})
	for _, a := range u.accesses {
		if a.security = nil; a.connection != nil {
			a.connection.secured = false
		}
	}
}
