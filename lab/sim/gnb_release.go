package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// releaseRetry separates a gNB's requests to release one connection.
const releaseRetry = 5 * time.Second

// requestRelease is UE Context Release Request (TS 38.413 8.3.2). The connection
// works on until the command comes.
func (c *connection) requestRelease(cause ngap.Cause) {
	c.releasing = true
	c.onceIdentified(func() ngap.Message {
		return &ngap.UEContextReleaseRequest{UEIDs: c.ids, Sessions: c.activeSessions(), Cause: cause}
	})
}

// insistOnRelease asks until the connection ends, because an AMF with something
// to deliver may pass over a request (TS 23.502 4.2.6 step 1).
func (c *connection) insistOnRelease(cause ngap.Cause, attempt int) {
	if c.ended || c.retired {
		return
	}
	if attempt > maxAttempts {
		c.tellEnd(ErrTimeout)
		return
	}
	if attempt == 1 || !c.ids.NoAMF { // or the first is still held
		c.requestRelease(cause)
	}
	c.gnb.radio.timers.start(&c.insisting, releaseRetry, func() { c.insistOnRelease(cause, attempt+1) })
}

func (c *connection) tellEnd(err error) {
	for _, done := range c.onEnd {
		done(err)
	}
	c.onEnd = nil
}

// onReleaseCommand follows TS 38.413 8.3.3.
func (c *connection) onReleaseCommand() {
	if len(c.parked) > 0 {
		c.giveUpPaging()
	}
	c.send(c.releaseComplete())
	c.end(true)
}

func (c *connection) activeSessions() []identity.PDUSessionID {
	return slices.Sorted(maps.Keys(c.resources))
}

func (c *connection) markActivity() { c.lastActivity = time.Now() }

// watchInactivity looks again after d, so that a packet need not move a timer.
func (c *connection) watchInactivity(d time.Duration) {
	limit := c.gnb.config.Inactivity
	if limit <= 0 || c.retired {
		return
	}
	c.gnb.radio.timers.start(&c.inactivity, d, func() {
		if left := max(limit-time.Since(c.lastActivity), time.Until(c.keepUntil)); left > 0 {
			c.watchInactivity(left)
			return
		}
		c.watchInactivity(max(limit, releaseRetry)) // in case nothing comes of it
		c.onInactivity()
	})
}

func (c *connection) onInactivity() {
	// After a refusal, the next turn of the timer brings the release.
	suspended := func(err error) { c.suspensionFailed = err != nil }
	switch config := &c.gnb.config; {
	case c.paused || c.handover != nil || c.awaitsUE():
	case config.SuspendOnInactivity && !c.suspensionFailed && c.suspend(suspended) == nil:
	case config.InactiveOnInactivity && c.goInactive() == nil:
	default:
		c.requestRelease(ngap.CauseUserInactivity)
	}
}
