package centre

import (
	"context"
	"time"

	"github.com/reveille5g/reveille/internal/gmsc"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sms"
	"github.com/reveille5g/reveille/smsf/internal/message"
)

// claim is why a pending message cannot be taken.
type claim uint8

const (
	// underWay also keeps it from expiring and from being cancelled, for it may
	// have been delivered already.
	underWay claim = iota + 1
	resting        // after an application's temporary error
)

func (c *Centre) claimOn(id message.ID) claim {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.claims[id]
}

// Take returns the next message to deliver to a recipient, or nil, and whether
// another waits behind it. Those of one device come one at a time, in order.
// The caller must Settle it.
func (c *Centre) Take(ctx context.Context, recipient message.Party) (m *message.Message, more bool, err error) {
	for again := true; again && err == nil; {
		err = c.db.Update(ctx, func(tx store.Tx) error {
			id, behind, err := c.first(tx, recipient)
			if m, more, again = nil, behind, false; id == "" || err != nil {
				return err
			}
			if m, err = messages.Get(tx, id); err != nil {
				return err
			}
			if again = !time.Now().Before(m.Expires); again {
				return c.end(tx, m, expired(m))
			}
			later, err := c.checkTurn(tx, recipient, id)
			more = more || later
			c.onCommit(tx, func() { c.claims[id] = underWay })
			return err
		})
	}
	if err != nil {
		return nil, false, err
	}
	return m, more, nil
}

func (c *Centre) first(tx store.Tx, recipient message.Party) (first message.ID, more bool, err error) {
	busy := map[identity.GPSI]bool{}
	err = queues.Scan(tx, queueKey(recipient, ""), func(key string, q queued) error {
		switch _, id := splitQueueKey(key); {
		case first != "":
			more = true
			return errEnough
		case q.Held, busy[q.Device]:
		case c.claimOn(id) != 0:
			busy[q.Device] = true
		default:
			first = id
		}
		return nil
	})
	return first, more, scanned(err)
}

// Settle records how the attempt at a taken message went. It insists until ctx
// ends, for a delivery that is not recorded would be made again.
func (c *Centre) Settle(ctx context.Context, id message.ID, r gmsc.Result) {
	_ = store.Insist(ctx, c.db, func(tx store.Tx) error { return c.settle(tx, id, r) }, func(err error) {
		c.in.Log.Warn("cannot record a delivery attempt yet", "message", id, "error", err)
	})
}

func (c *Centre) settle(tx store.Tx, id message.ID, r gmsc.Result) error {
	m, err := messages.Get(tx, id)
	if err != nil {
		return err
	}
	good := r.Outcome == gmsc.Delivered
	if good {
		m.Sent++
	}
	whole := good && m.Sent >= len(m.Parts)
	if whole || !good { // an attempt lasts for as many parts as get through
		m.Attempts++
	}
	switch m.Why = r.Why; {
	case whole:
		return c.end(tx, m, delivered())
	case r.Outcome == gmsc.Permanent:
		return c.end(tx, m, failed(r.Status, r.Why))
	case !good && m.SingleShot:
		return c.end(tx, m, failed(sms.NoResponse, r.Why))
	case !time.Now().Before(m.Expires):
		return c.end(tx, m, expired(m))
	}
	c.onCommit(tx, func() {
		if delete(c.claims, id); m.Recipient.Application() != "" {
			c.rest(m)
		}
	})
	return messages.Put(tx, id, m)
}

// rest keeps a message from an application for a while. The caller holds mu.
func (c *Centre) rest(m *message.Message) {
	c.claims[m.ID] = resting
	time.AfterFunc(gmsc.Backoff(m.Attempts), func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.claims, m.ID)
		c.wake(m.Recipient)
	})
}
