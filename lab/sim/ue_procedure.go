package sim

import (
	"context"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// The UE's timers (TS 24.501 tables 10.2.1 and 10.3.1).
const (
	defaultT3502                 = 12 * time.Minute
	t3510                        = 15 * time.Second
	t3511                        = 10 * time.Second
	defaultT3512                 = 54 * time.Minute
	t3517                        = 15 * time.Second
	t3521                        = 15 * time.Second
	defaultNon3GPPDeregistration = 54 * time.Minute
	t3540                        = 10 * time.Second
	t358x                        = 16 * time.Second // T3580, T3581 and T3582

	// maxAttempts is how often a UE sends one request.
	maxAttempts = 5
	// maxDeferred is how many calls may wait for a UE's procedure to end.
	maxDeferred = 16
)

// procedure is the one 5GMM procedure that a UE has started and not ended: a
// registration, a service request or a deregistration.
type procedure struct {
	request nas.Message
	// inClear means that only the cleartext IEs were sent (TS 24.501 4.4.6).
	inClear bool
	usim    error // why the USIM refused the latest challenge
	guard   *timer
	end     func(error)
	accept  *nas.ServiceAccept
	tai     identity.TAI // where the request was sent
	// dual means that the UE was then registered over its other access.
	dual bool
}

// begin sends a procedure's request, which opens a connection if need be. The
// UE must have service and no procedure.
func (u *UE) begin(request nas.Message, cause ngap.EstablishmentCause, end func(error)) *procedure {
	p := &procedure{request: request, inClear: u.security == nil, end: end, tai: u.location.TAI, dual: u.registeredElsewhere()}
	u.procedure = p
	if u.connection == nil {
		u.connect(cause)
		u.connection.originated = originates(request)
	}
	u.send(request)
	return p
}

// finish ends the procedure, if there is one.
func (u *UE) finish(err error) {
	if p := u.procedure; p != nil {
		u.procedure = nil
		u.stir()
		u.radio.timers.stop(&p.guard)
		p.end(err)
	}
}

// pending reports whether the UE's procedure began with a request of type M.
func pending[M nas.Message](u *UE) bool {
	if u.procedure == nil {
		return false
	}
	_, ok := u.procedure.request.(M)
	return ok
}

// inTurn runs start once the UE is free for a 5GMM procedure, unless the caller
// has gone by then. An error from start goes to fail.
func (u *UE) inTurn(ctx context.Context, fail func(error), start func() error) error {
	if len(u.deferred) == maxDeferred {
		return ErrBusy
	}
	u.deferred.push(func() {
		if ctx.Err() != nil {
			return
		}
		if err := start(); err != nil {
			fail(err)
		}
	})
	u.stir()
	return nil
}

// stir has the UE publish its state and proceed, on both accesses, before the turn
// ends. Whatever changes a UE calls it.
func (u *UE) stir() {
	for _, a := range u.accesses {
		if !a.stirred {
			a.stirred = true
			u.radio.stirred.push(a)
		}
	}
}

// after starts one of the UE's timers.
func (u *UE) after(slot **timer, d time.Duration, expire func()) {
	u.radio.timers.start(slot, d, func() {
		u.stir()
		expire()
	})
}

// holdBack keeps the UE from starting anything by itself for a while.
func (u *UE) holdBack(d time.Duration) { u.after(&u.backOff, d, func() {}) }

// free reports whether the UE may begin a procedure, or resume for one.
func (u *UE) free() bool {
	return u.procedure == nil && u.t3540 == nil && (u.connection == nil || !u.connection.paused)
}

// proceed starts whatever the UE has to do next and can.
func (u *UE) proceed() {
	if c := u.resumable(); c != nil && len(c.uplinkHeld) > 0 && u.hasService() {
		u.resume(ngap.RRCMOSignalling)
	}
	u.flush()
	for u.free() && len(u.deferred) > 0 {
		switch served := u.hasService(); {
		case served && u.resumable() != nil:
			u.resume(ngap.RRCMOSignalling)
		case served && u.due != nil && u.due.dormant:
			u.beginRegistration(ngap.RRCMOSignalling)
		default:
			start, _ := u.deferred.pop()
			start()
		}
	}
	if u.free() {
		u.proceedUnasked()
	}
}

func (u *UE) proceedUnasked() {
	if u.onAir() && u.connection.secured {
		u.sendTransactions()
		u.sendSMSData()
		u.sendInNAS()
	}
	idle, resting := u.connection == nil, !u.onAir()
	data, signalling := u.awaitingUserPlane(), resting && u.hasUnsentTransaction() && !u.heldByServiceGap()
	inNAS, message := resting && u.hasDataForNAS(), resting && u.unsentSMS() != nil && !u.heldByServiceGap()
	summoned := u.summons != summons{}
	service := data != 0 || signalling || inNAS || message || summoned
	register := u.due != nil && (idle || !u.due.onceIdle) && (!u.due.dormant || service)
	if register && u.due.onceIdle {
		u.suspended = nil // it needs a new connection
	}
	switch {
	case u.backOff != nil, !register && !service, register && u.registeringElsewhere():
	case !u.hasService():
		u.awaitService()
	case u.resumable() != nil && (data != 0 || inNAS):
		u.resume(u.dataCause())
	case u.resumable() != nil:
		u.resume(ngap.RRCMOSignalling)
	case register:
		u.beginRegistration(u.summons.cause())
	case summoned:
		u.answerSummons()
	case data != 0:
		u.beginService(nas.ServiceData, data, nil)
	case inNAS:
		u.beginWithData()
	case message:
		u.beginForSMS()
	default:
		u.beginService(nas.ServiceSignalling, 0, nil)
	}
}

// awaitService has the UE proceed once its gNB is back. Callers wait for a registration
// no longer than for an answer. An update then stays due without them.
func (u *UE) awaitService() {
	if !u.stranded && !u.noCoverage {
		u.stranded, u.gnb.stranded = true, append(u.gnb.stranded, u)
	}
	if r := u.due; r != nil && len(r.callers) > 0 && r.patience == nil {
		u.after(&r.patience, t3510, func() {
			if r.kind == nas.InitialRegistration && u.due == r {
				u.due = nil
			}
			r.tell(ErrNoService)
		})
	}
}
