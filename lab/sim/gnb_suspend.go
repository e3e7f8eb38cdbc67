package sim

import (
	"context"
	"time"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// Suspend has the gNB suspend the connection (TS 23.502 4.8.1.2), and returns once the
// UE is idle. It is ErrNotSupported unless the core has said that the UE supports
// User Plane CIoT 5GS Optimisation. A refusal is a *FailureError.
//
// The UE then resumes where it would have opened a connection, and sends a service
// request only for what the resume does not bring about, or if that fails.
func (u *UE) Suspend(ctx context.Context) error {
	return u.radio.callBetweenTurns(ctx, func(done func(error)) error {
		if u.connection == nil {
			return ErrNotConnected
		}
		return u.connection.suspend(done)
	})
}

// suspend follows TS 38.413 8.3.11. The UE's uplink waits for the outcome.
func (c *connection) suspend(done func(error)) error {
	if err := c.mayRest(c.told.Suspendable); err != nil {
		return err
	}
	if !c.ue.free() {
		return ErrBusy
	}
	report := c.gnb.releaseReport
	m := &ngap.UEContextSuspendRequest{UEIDs: c.ids, Recommended: report.Recommended, CE: report.CE}
	for _, id := range c.activeSessions() {
		m.Sessions = c.withTransfer(m.Sessions, id, &ngap.SuspendRequestTransfer{Suspended: true})
	}
	c.paused, c.suspending = true, done
	c.send(m)
	c.gnb.radio.timers.start(&c.unanswered, stepTimeout, func() {
		c.endSuspending(ErrTimeout)
		c.giveUp()
	})
	return nil
}

// giveUp ends a connection of which the gNB no longer knows how the AMF sees it.
func (c *connection) giveUp() {
	if c.reachable() {
		c.ue.leave(ErrConnectionLost)
	}
	c.insistOnRelease(ngap.CauseReleaseDueToNGRANGeneratedReason, 1)
}

func (c *connection) endSuspending(err error) {
	if done := c.suspending; done != nil {
		c.suspending = nil
		c.gnb.radio.timers.stop(&c.unanswered)
		done(err)
	}
}

// awaited reports whether an answer has its request, which the gNB may have given up.
func (c *connection) awaited(m ngap.Message, requested bool) bool {
	if !requested && !c.releasing {
		c.violation(UnexpectedMessage, "%s without a request", ngap.Name(m))
	}
	return requested
}

func (c *connection) onSuspended(m *ngap.UEContextSuspendResponse) {
	if !c.awaited(m, c.suspending != nil) {
		return
	}
	c.takeHop(m.Security)
	c.paused, c.suspended, c.restingSince = false, true, time.Now()
	c.gnb.radio.timers.stop(&c.inactivity)
	if u := c.ue; c.reachable() {
		if u.leave(ErrConnectionLost); u.registered {
			u.suspended = c
		}
	}
	c.endSuspending(nil)
}

func (c *connection) onSuspendFailure(m *ngap.UEContextSuspendFailure) {
	if c.awaited(m, c.suspending != nil) {
		c.endSuspending(&FailureError{Message: m, Cause: m.Cause})
		c.unpause()
	}
}

// requestResume is TS 23.502 4.8.2.3 step 4a. The UE has its downlink back at once.
func (c *connection) requestResume(cause ngap.EstablishmentCause) {
	m, refusal := &ngap.UEContextResumeRequest{UEIDs: c.ids, ResumeCause: cause}, c.refusal()
	for _, id := range c.activeSessions() {
		r := c.resources[id]
		if failed := r.refuseFlows(); r.flows != 0 && !refusal.Sessions.Has(id) {
			m.Sessions = c.withTransfer(m.Sessions, id, &ngap.ResumeRequestTransfer{Failed: failed})
		} else {
			m.Failed = append(m.Failed, ngap.SessionCause{ID: id, Cause: refusal.Cause})
			c.remove(r)
		}
	}
	c.suspended, c.resuming, c.paused = false, true, true
	c.send(m)
	c.gnb.radio.timers.start(&c.unanswered, stepTimeout, c.giveUp)
}

// onResumed follows TS 38.413 8.3.12.2.
func (c *connection) onResumed(m *ngap.UEContextResumeResponse) {
	if !c.awaited(m, c.resuming) {
		return
	}
	c.resuming = false
	c.gnb.radio.timers.stop(&c.unanswered)
	if m.Suspended {
		c.violation(InvalidContents, "%s grants a suspension that was not asked for", ngap.Name(m))
	}
	c.takeHop(m.Security)
	c.note(nil, false, m.ExtendedConnectedTime)
	for _, s := range m.Failed {
		c.release(s.ID)
	}
	for _, s := range m.Sessions {
		var t ngap.ResumeResponseTransfer
		if r := c.resourceFor("resume", s.ID); c.parseTransfer(s, &t) && r != nil {
			for _, f := range t.Failed {
				r.dropFlow(f.QFI)
			}
		}
	}
	if c.reachable() {
		c.moveTo(c.ue.location)
	}
	c.resumed()
	c.unpause()
}

// onResumeFailure releases the UE, which falls back to a new connection
// (TS 38.413 8.3.12.3).
func (c *connection) onResumeFailure(m *ngap.UEContextResumeFailure) {
	if c.awaited(m, c.resuming) {
		c.retire()
	}
}
