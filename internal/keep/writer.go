package keep

import (
	"context"
	"hash/maphash"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/store"
)

const (
	// Delay is how long changes gather before they are written, unless one is waited for.
	// A wake is usually over by then, and so costs one write.
	Delay = 100 * time.Millisecond
	// groupSize is how many snapshots are taken before they are written. A Sync waits
	// for two groups at most.
	groupSize = 512
)

// writer writes a share's changes. It holds at most one value for each context.
type writer struct {
	share          *Share
	seed           maphash.Seed
	changed, ready chan struct{} // wake collect and commitAll

	mu      sync.Mutex
	listed  []*Record         // have had events since their last snapshot
	staged  map[string][]byte // nil removes
	next    uint64            // the number of the commit that will have what is staged
	written uint64            // that of the last one that succeeded
	waiting []waiter
	err     error // of the last commit
}

type waiter struct {
	group uint64
	done  func(error)
}

func newWriter(s *Share) *writer {
	return &writer{
		share: s, seed: maphash.MakeSeed(), changed: make(chan struct{}, 1), ready: make(chan struct{}, 1),
		staged: map[string][]byte{}, next: 1,
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// nudge has what is staged written within Delay.
func (w *writer) nudge() { signal(w.changed) }

func (w *writer) list(r *Record) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.listed = append(w.listed, r)
	w.nudge()
}

func (w *writer) stage(key string, value []byte) (group uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.staged[key] = value
	return w.next
}

// await has done told of the commit of a group, which it hurries. done must not block.
func (w *writer) await(group uint64, done func(error)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if group <= w.written {
		done(nil)
		return
	}
	w.waiting = append(w.waiting, waiter{group, done})
	signal(w.ready)
}

func (w *writer) failure() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

// collect asks the contexts that have had events for their snapshots, and has those written.
func (w *writer) collect(ctx context.Context) {
	for receive(ctx, w.changed) && api.Pause(ctx, Delay) {
		w.mu.Lock()
		left := len(w.listed) // the later ones get their own delay
		w.mu.Unlock()
		for first := true; first || left > 0; first, left = false, left-groupSize {
			if !w.writeGroup(ctx, min(left, groupSize)) {
				return
			}
		}
	}
}

// writeGroup takes the first n records off the list once they are staged, and waits
// for the commit. It reports false if ctx ended first.
func (w *writer) writeGroup(ctx context.Context, n int) bool {
	w.mu.Lock()
	records := slices.Clone(w.listed[:n])
	w.mu.Unlock()
	done := make(chan struct{}, n+1)
	for _, r := range records {
		r.Box.Force(func() {
			defer signal(done)
			r.listed, r.quiet = false, true
			r.snapshot()
		})
	}
	for range n {
		if !receive(ctx, done) {
			return false
		}
	}

	w.mu.Lock()
	clear(w.listed[:n])
	if w.listed = w.listed[n:]; len(w.listed) == 0 {
		w.listed = nil
	}
	group, idle := w.next, len(w.staged) == 0
	w.mu.Unlock()
	if idle {
		return true
	}
	w.await(group, func(error) { signal(done) })
	return receive(ctx, done)
}

// commitAll commits whenever someone waits, and after a failure until it has passed.
func (w *writer) commitAll(ctx context.Context) {
	for receive(ctx, w.ready) {
		for w.commit(ctx) != nil && api.Pause(ctx, retryDelay) {
		}
	}
}

func (w *writer) commit(ctx context.Context) (err error) {
	w.mu.Lock()
	changes, group := w.staged, w.next
	w.staged, w.next = map[string][]byte{}, group+1
	w.mu.Unlock()

	s, k := w.share, w.share.keeper
	if len(changes) > 0 {
		err = s.Update(ctx, func(tx store.Tx) (err error) {
			for key, value := range changes {
				if value == nil {
					err = tx.Delete(contexts, s.prefix+key)
				} else {
					err = tx.Put(contexts, s.prefix+key, value)
				}
				if err != nil {
					return err
				}
			}
			tx.OnCommit(func() {
				k.metrics.commits.Inc()
				k.metrics.records.Add(float64(len(changes)))
			})
			return nil
		})
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	if err == nil {
		w.written = group
	} else {
		maps.Copy(changes, w.staged)
		w.staged = changes
		if ctx.Err() != nil {
			return err // a stop, after which they are written once more
		}
		k.metrics.failures.Inc()
	}
	if err != nil && w.err == nil {
		k.in.Log.Error("the store cannot be written", "share", s.Name, "error", err)
	} else if err == nil && w.err != nil {
		k.in.Log.Info("the store is written again", "share", s.Name)
	}
	w.err = err
	w.waiting = slices.DeleteFunc(w.waiting, func(one waiter) bool {
		if one.group <= group {
			one.done(err)
		}
		return one.group <= group
	})
	return err
}

// gather stages what is left, once no event runs and nothing else writes.
func (w *writer) gather() {
	for _, r := range w.listed {
		r.snapshot()
	}
	w.listed = nil
}

func receive(ctx context.Context, c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	case <-ctx.Done():
		return false
	}
}
