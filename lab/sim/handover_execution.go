package sim

import (
	"cmp"
	"time"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// This file is what Xn and N2 handovers have in common.

func (h *handover) after(d time.Duration, expire func()) {
	h.ue.radio.timers.start(&h.guard, d, expire)
}

// reach goes on from a stage, after what the caller has asked for there. The target
// does not know of a cancellation, so next runs all the same.
func (h *handover) reach(stage Stage, next func()) {
	if h.over || h.cancelling != nil {
		next()
		return
	}
	h.stage = stage
	proceed := func() {
		if h.CancelAt == stage {
			h.cancel(ngap.CauseHandoverCancelled, ErrCancelled)
		}
		next()
	}
	if h.hold != nil && h.HoldAt == stage {
		h.hold(proceed)
	} else {
		proceed()
	}
}

// execute sends the UE off, with forwarding arranged by forward.
func (h *handover) execute(forward func()) {
	h.ue.radio.timers.stop(&h.guard)
	h.reach(Commanded, func() {
		switch {
		case h.over || h.cancelling != nil:
		case !h.source.reachable():
			h.cancel(ngap.CauseRadioConnectionWithUELost, ErrConnectionLost)
		default:
			h.depart(forward)
			h.after(h.Interruption, func() {
				h.after(stepTimeout, func() { h.fail(ErrTimeout) }) // in case it is held there
				h.reach(Departed, h.arrive)
			})
		}
	})
}

func (h *handover) depart(forward func()) {
	h.source.paused, h.source.vacated = true, true
	forward()
	for _, id := range h.target.activeSessions() {
		from, to := h.source.resources[id], h.target.resources[id]
		if from == nil {
			h.target.remove(to)
			continue
		}
		if to.redundancy.copies = cmp.Or(from.redundancy.copies, to.redundancy.copies); from.onward == nil {
			to.endSwitchover()
		}
	}
	h.source.passWaiting()
}

// arrive puts the UE on the target's connection.
func (h *handover) arrive() {
	u, from, to := h.ue, h.source, h.target
	switch {
	case h.over:
		return
	case h.Lost || to.ended || !from.reachable() && u.suspended != from || len(to.resources) == 0 && !h.N2:
		h.fail(ErrConnectionLost)
		return
	}
	h.stage = arrived
	requested := to.requested
	to.ueContext, from.uplinkHeld = from.ueContext, nil
	to.requested |= requested
	u.camp(h.to, h.cell)
	u.enter(to)
	if h.N2 {
		h.notify()
	} else {
		h.requestPathSwitch()
	}
	to.passWaiting()
	if to.onEnd, from.onEnd = from.onEnd, nil; len(to.onEnd) > 0 {
		to.insistOnRelease(ngap.CauseUserInactivity, 1)
	}
	if h.done == nil {
		return
	}
	u.counters.Handovers++
	h.registering = true
	registered := func(err error) {
		h.registering, h.err = false, err
		h.settle()
	}
	if err := u.checkArea(registered); err != nil {
		registered(err)
	}
}

// switched starts the target's waits, now that the core knows where the UE is.
func (h *handover) switched() {
	for _, id := range h.target.activeSessions() {
		r := h.target.resources[id]
		if r.lastLoss = time.Now(); r.switchover != nil && r.switchover.guard == nil {
			r.awaitEndMarker(forwardingTime)
		}
	}
	h.target.unpause()
}

// settle ends a handover that has succeeded.
func (h *handover) settle() {
	if h.sourceFreed && !h.registering && h.switchovers == 0 {
		h.end(h.err)
	}
}

func (h *handover) end(err error) {
	if h.over {
		return
	}
	h.over = true
	h.ue.radio.timers.stop(&h.guard)
	if h.target != nil && h.stage == arrived {
		h.target.arrival = nil
	}
	if h.done != nil {
		h.done(err)
	}
}

// fail ends a handover that has not brought the UE to the target, or over Xn not its
// path. The target of an N2 handover is the AMF's to release.
func (h *handover) fail(err error) {
	if h.over {
		return
	}
	u, from, to := h.ue, h.source, h.target
	if h.end(err); from.handover == h {
		from.handover = nil
	}
	if to != nil && !h.N2 {
		to.retire()
	}
	if !from.vacated {
		return
	}
	if from.reachable() {
		u.leave(ErrConnectionLost)
		u.camp(h.to, h.cell)
		_ = u.checkArea(func(error) {}) // with too many callers, a registration is due already
	}
	if u.suspended == from {
		u.suspended = nil
	}
	for _, r := range from.resources {
		r.stopForwarding()
	}
	cause := ngap.CauseTXnRelocOverallExpiry
	if h.N2 {
		cause = ngap.CauseTNGRelocOverallExpiry
	}
	if !from.ended {
		u.radio.timers.start(&from.insisting, grace, func() { from.insistOnRelease(cause, 1) })
	}
}

// onEnd takes the end of either connection.
func (h *handover) onEnd(c *connection) {
	switch {
	case h.stage != arrived && c == h.source:
		h.fail(cmp.Or(h.cancelling, ErrConnectionLost))
	case h.stage != arrived: // the UE finds out when it gets there
	case c == h.source && (h.N2 || c.retired):
		h.sourceFreed = true
		h.ue.radio.timers.stop(&h.guard)
		h.settle()
	case c == h.target && !h.N2 && !h.sourceFreed:
		h.fail(ErrConnectionLost)
	}
}

// awaitsUE reports whether this is a target that the UE has yet to reach.
func (c *connection) awaitsUE() bool { return c.arrival != nil && c.arrival.stage != arrived }
