package centre

import (
	"context"
	"errors"
	"time"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/smsf/internal/message"
)

const (
	// sweepBatch bounds a transaction, so that others get their turn.
	sweepBatch = 128
	sweepRetry = 10 * time.Second
)

// planSweep sees that there is a sweep no later than t. The caller holds mu.
func (c *Centre) planSweep(t time.Time) {
	if c.nextSweep.IsZero() || t.Before(c.nextSweep) {
		c.nextSweep = t
		select {
		case c.sweep <- struct{}{}:
		default:
		}
	}
}

// sweepUntil expires pending messages and forgets ended ones, each at its time.
func (c *Centre) sweepUntil(ctx context.Context) {
	due := time.After(0)
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.sweep:
			c.mu.Lock()
			if !c.nextSweep.IsZero() {
				due = time.After(time.Until(c.nextSweep))
			}
			c.mu.Unlock()
		case <-due:
			c.mu.Lock()
			c.nextSweep = time.Time{}
			c.mu.Unlock()
			for _, job := range []func(store.Tx) error{c.expire, c.forget} {
				if err := c.db.Update(ctx, job); err != nil && ctx.Err() == nil {
					c.in.Log.Warn("cannot sweep the messages", "error", err)
					c.mu.Lock()
					c.planSweep(time.Now().Add(sweepRetry))
					c.mu.Unlock()
				}
			}
		}
	}
}

// takeDue returns a batch of the messages in a table that is ordered by time.
// Each is due a delay after its time, and the first few at once. The sweep for
// the one after them is planned.
func (c *Centre) takeDue(tx store.Tx, table store.Table[string, message.ID], delay time.Duration, atOnce int) ([]*message.Message, error) {
	var ids []message.ID
	err := scanned(table.Scan(tx, "", func(key string, id message.ID) error {
		at := timeOf(key).Add(delay)
		if len(ids) < atOnce {
			at = time.Now()
		}
		if len(ids) == sweepBatch || at.After(time.Now()) {
			c.onCommit(tx, func() { c.planSweep(at) })
			return errEnough
		}
		ids = append(ids, id)
		return nil
	}))
	if err != nil {
		return nil, err
	}
	return load(tx, ids)
}

func (c *Centre) expire(tx store.Tx) error {
	batch, err := c.takeDue(tx, expiries, 0, 0)
	for _, m := range batch {
		if c.claimOn(m.ID) == underWay {
			// The attempt decides: it may have been delivered already.
			err = c.postpone(tx, m)
		} else {
			err = c.end(tx, m, expired(m))
		}
		if err != nil {
			break
		}
	}
	return err
}

// postpone moves the expiry of a message that is under way to a later sweep.
func (c *Centre) postpone(tx store.Tx, m *message.Message) error {
	if err := expiries.Delete(tx, expiryKey(m)); err != nil {
		return err
	}
	m.Postponed = time.Now().Add(sweepRetry)
	c.onCommit(tx, func() { c.planSweep(m.Postponed) })
	return errors.Join(expiries.Put(tx, expiryKey(m), m.ID), messages.Put(tx, m.ID, m))
}

func (c *Centre) forget(tx store.Tx) error {
	c.mu.Lock()
	excess := c.kept - c.config.History.Messages
	c.mu.Unlock()
	batch, err := c.takeDue(tx, history, c.config.History.Lifetime, excess)
	for _, m := range batch {
		if err := erase(tx, m); err != nil {
			return err
		}
	}
	c.onCommit(tx, func() { c.kept -= len(batch) })
	return err
}
