package sim

import (
	"context"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// Resume brings a UE back from RRC inactive or a suspension although it has nothing
// to send (TS 23.502 4.8.2.2 and 4.8.2.3). It is ErrConnectionLost if the resume fails
// and leaves the UE idle.
func (u *UE) Resume(ctx context.Context) error {
	return u.radio.call(ctx, func(done func(error)) error {
		switch {
		case u.resumable() == nil:
			return ErrNotConnected
		case !u.hasService():
			return ErrNoService
		}
		return u.inTurn(ctx, done, func() error { // whatever has its turn resumes first
			switch {
			case u.resumable() != nil:
				return ErrNoService
			case u.connection == nil:
				return ErrConnectionLost
			}
			done(nil)
			return nil
		})
	})
}

// resumable returns the connection that the UE would resume, or nil.
func (u *UE) resumable() *connection {
	if u.inactive() {
		return u.connection
	}
	return u.suspended
}

// resume puts a UE with service back on the air, or starts to. If its context cannot
// be had, it is idle.
func (u *UE) resume(cause ngap.EstablishmentCause) {
	c := u.resumable()
	if c.suspended {
		c.originated = cause != ngap.RRCMTAccess
	}
	u.radio.timers.stop(&u.pagingDelay)
	switch {
	case u.gnb.refusalOf(u).Resume, c.ng.at(u.gnb) == nil, c.gnb != u.gnb && c.releasing:
		u.fallBack()
	case c.gnb != u.gnb:
		u.resumeElsewhere(c, cause)
	case c.suspended:
		u.enter(c)
		c.requestResume(cause)
	default:
		c.endInactive()
		c.moveTo(u.location)
		c.resumed()
		c.unpause()
		c.passWaiting()
	}
}

// fallBack leaves the old context to the core, which hears of the UE from a new
// connection (TS 24.501 5.3.1.4 and 5.3.1.5).
func (u *UE) fallBack() {
	u.suspended = nil
	u.leave(ErrConnectionLost)
	u.stir()
}

// resumeElsewhere fetches the context over Xn, and goes on as a handover does. Without
// a session, NGAP has no path switch.
func (u *UE) resumeElsewhere(old *connection, cause ngap.EstablishmentCause) {
	h := &handover{ue: u, source: old, to: u.gnb, cell: u.cell}
	if old.suspended {
		h.resumeCause, h.NoForwarding = cause, true
	}
	if h.admitOverXn() != 0 {
		h.fail(ErrNoSession)
		u.fallBack()
		return
	}
	old.handover = h
	old.endInactive()
	// A request for the location is the target's to answer. The rest has collided
	// with the move (TS 23.502 4.8.2.2 step 3).
	old.parked = slices.DeleteFunc(old.parked, func(m ngap.UEAssociated) bool {
		_, locates := m.(*ngap.LocationReportingControl)
		if locates {
			h.target.parked.push(m)
		}
		return locates
	})
	old.unpark()
	h.depart(h.forwardOverXn)
	h.arrive()
}

// resumed follows a resume that has succeeded.
func (c *connection) resumed() {
	if c.reachable() {
		c.ue.summons.paged, c.ue.summons.periodic = false, false
	}
	c.ue.counters.Resumes++
	c.reportRRCState()
	c.unpark()
}

// onRANPage answers with a resume, or where that fails with a service request.
func (u *UE) onRANPage(why RANPage) {
	why.Time = time.Now()
	u.lastRANPage = why
	u.counters.RANPages++
	u.whenAnswering(func(PagingAnswer) {
		if !u.hasService() {
			return
		}
		u.radio.timers.stop(&u.backOff)
		if u.summons.paged = u.registered; u.inactive() {
			u.resume(ngap.RRCMTAccess)
		}
	})
}
