package notify

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// The pause doubles, so the attempts span half a minute: long enough for a
	// peer that starts together with the UDM.
	attempts   = 6
	firstPause = time.Second
)

// courier delivers one queue. The notifier's mutex guards it.
type courier struct {
	*Notifier
	key    string
	share  *keep.Share
	length int  // as last seen
	grown  bool // since it last began to read
}

func (c *courier) count(length int) { c.waiting, c.length = c.waiting+length-c.length, length }

func (c *courier) retire() {
	if c.count(0); c.couriers[c.key] == c {
		delete(c.couriers, c.key)
	}
}

// run works until the queue is empty. One that is old was stored by another process.
func (c *courier) run(ctx context.Context, old bool) {
	for ctx.Err() == nil {
		notice, err := c.first(ctx)
		switch {
		case err != nil:
			api.Pause(ctx, firstPause)
		case notice == nil:
			if c.finished() {
				return
			}
		case c.deliver(ctx, *notice, old):
			// It insists, since to go on would deliver the notice again.
			_ = store.Insist(ctx, c.share, c.removeFirst, func(err error) { c.in.Log.Warn("cannot record a notification's end", "error", err) })
		}
	}
}

// first returns nil if the queue has ended, even if another UDM has begun it again.
func (c *courier) first(ctx context.Context) (notice *stored, err error) {
	c.mu.Lock()
	c.grown = false
	c.mu.Unlock()
	err = c.db.View(ctx, func(tx store.Tx) error {
		q, err := queues.Get(tx, c.key)
		if err == nil && len(q.Notices) > 0 && (q.Share == c.share.Name || c.member.Takeover == 0) {
			notice = &q.Notices[0]
		} else if err == nil || errors.Is(err, store.ErrNotFound) {
			return nil
		}
		return err
	})
	return notice, err
}

func (c *courier) finished() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.grown {
		c.retire()
	}
	return !c.grown
}

func (c *courier) removeFirst(tx store.Tx) error {
	q, err := queues.Get(tx, c.key)
	if err != nil {
		return err
	}
	q.Notices = q.Notices[1:]
	tx.OnCommit(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.couriers[c.key] == c {
			c.count(len(q.Notices))
		}
	})
	if len(q.Notices) == 0 {
		return queues.Delete(tx, c.key)
	}
	return queues.Put(tx, c.key, q)
}

// deliver reports whether the notice has ended, as it has unless ctx did first.
func (c *courier) deliver(ctx context.Context, notice stored, old bool) (ended bool) {
	for attempt := 1; ; attempt++ {
		if (old || attempt > 1) && notice.Left != nil && c.Departures.Obsolete(ctx, notice.SUPI, *notice.Left) {
			c.results.WithLabelValues("obsolete").Inc()
			c.in.Journal.Decided(notice.SUPI, notice.Clause, notice.What+" not repeated", "it no longer holds")
			return true
		}
		if attempt == 1 {
			c.in.Journal.Sent(notice.SUPI, notice.To, notice.Clause, notice.What, notice.Why)
		}
		switch _, err := api.NotifyOnce(ctx, c.client, notice.Callback, notice.Body); {
		case err == nil:
			c.results.WithLabelValues("delivered").Inc()
			return true
		case ctx.Err() != nil:
			return false
		case notice.MayBeGone && sbi.ProblemOf(err).Status == http.StatusNotFound:
			c.results.WithLabelValues("obsolete").Inc()
			return true
		case attempt == attempts || !api.MayPass(err):
			c.lose(notice.Notice, "failed", fmt.Sprintf("attempt %d: %.300s", attempt, err))
			if notice.Left != nil {
				c.Departures.Untold(ctx, notice.SUPI, *notice.Left)
			}
			return true
		}
		if !api.Pause(ctx, firstPause<<(attempt-1)) {
			return false
		}
	}
}
