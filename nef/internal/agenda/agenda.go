// Package agenda runs the work on stored records. A request only edits a record
// and kicks it. The record's worker then does what the record calls for, so a
// restart loses nothing. There is one worker for a key at a time, and a record
// that waits has no goroutine.
package agenda

import (
	"context"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/nf"
)

const (
	// pace spreads the first steps after a start, each of which may call a peer.
	pace = 2 * time.Millisecond
	// afterFault is the pause after a step that the store failed.
	afterFault = 5 * time.Second
)

// Step does the next thing that a record calls for, and says when to go on. The
// zero time is not before the next Kick.
type Step[K comparable] func(ctx context.Context, key K) (next time.Time, err error)

// Agenda is safe for concurrent use.
type Agenda[K comparable] struct {
	in   *nf.Instance
	step Step[K]

	mu    sync.Mutex
	items map[K]*item
}

type item struct {
	timer  *time.Timer // nil while a step runs
	kicked bool        // since that step began
}

// New returns an agenda that starts with the keys of the stored records.
func New[K comparable](in *nf.Instance, step Step[K], stored []K) *Agenda[K] {
	a := &Agenda[K]{in: in, step: step, items: map[K]*item{}}
	in.Go(func(ctx context.Context) error {
		for _, key := range stored {
			select {
			case <-time.After(pace):
				a.Kick(key)
			case <-ctx.Done():
				return nil
			}
		}
		return nil
	})
	return a
}

// Kick has a step run for the key, which begins after this call. It does not block.
func (a *Agenda[K]) Kick(key K) {
	a.mu.Lock()
	defer a.mu.Unlock()
	it := a.items[key]
	if it != nil && it.timer == nil {
		it.kicked = true
		return
	} else if it != nil {
		it.timer.Stop()
	}
	a.start(key)
}

func (a *Agenda[K]) start(key K) {
	it := new(item)
	a.items[key] = it
	a.in.Mailboxes.Go(func(ctx context.Context) {
		next := time.Now().Add(afterFault)
		defer func() { a.schedule(key, it, next) }() // also after a panic
		if at, err := a.step(ctx, key); err == nil {
			next = at
		} else if ctx.Err() == nil {
			a.in.Log.Warn("work on a stored record is put off", "record", key, "error", err)
		}
	})
}

func (a *Agenda[K]) schedule(key K, it *item, next time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case it.kicked:
		a.start(key)
	case next.IsZero():
		delete(a.items, key)
	default:
		it.timer = time.AfterFunc(time.Until(next), func() { a.Kick(key) })
	}
}

// Earliest returns the first of the times that are not zero.
func Earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}

// Due reports whether a time is set, and has come.
func Due(t, now time.Time) bool { return !t.IsZero() && !now.Before(t) }
