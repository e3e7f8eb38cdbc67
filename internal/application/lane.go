package application

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/store"
)

const (
	// parallel is how many requests one application has under way to one host.
	parallel = 32
	// The pause after a failed attempt doubles from firstPause up to longestPause.
	firstPause   = time.Second
	longestPause = 2 * time.Minute
)

// receiver is a host as one application uses it. Receivers share nothing, so a
// slow one holds up no other.
type receiver struct {
	turns chan struct{} // holds one value for each request under way
	lanes map[string]*lane
}

type receiverKey struct{ application, host string }

// lane has a goroutine for as long as it has callbacks.
type lane struct {
	key      receiverKey
	name     string
	receiver *receiver
	grown    chan struct{}
	entries  []entry // guarded by Callbacks.mu
}

type entry struct {
	key      string
	deadline time.Time
}

func (q *Callbacks) run(ctx context.Context) error {
	q.mu.Lock()
	q.started = true
	for _, r := range q.receivers {
		for _, l := range r.lanes {
			q.start(l)
		}
	}
	q.mu.Unlock()
	<-ctx.Done()
	q.transport.CloseIdleConnections()
	return nil
}

func (q *Callbacks) start(l *lane) { q.in.Mailboxes.Go(func(ctx context.Context) { q.drain(ctx, l) }) }

func (q *Callbacks) enqueue(key string, c Callback) {
	at := receiverKey{application: c.Application}
	if u, err := url.Parse(c.URL); err == nil {
		at.host = strings.ToLower(u.Host)
	}
	q.waiting.WithLabelValues(c.Application).Inc()
	q.mu.Lock()
	defer q.mu.Unlock()
	r := q.receivers[at]
	if r == nil {
		r = &receiver{turns: make(chan struct{}, parallel), lanes: map[string]*lane{}}
		q.receivers[at] = r
	}
	l := r.lanes[c.Lane]
	if l == nil {
		l = &lane{key: at, name: c.Lane, receiver: r, grown: make(chan struct{}, 1)}
		if r.lanes[c.Lane] = l; q.started {
			q.start(l)
		}
	}
	l.entries = append(l.entries, entry{key, c.Deadline})
	select {
	case l.grown <- struct{}{}:
	default:
	}
}

// next returns a lane's first callback, and the one with the earliest deadline.
// It removes a lane that has none.
func (q *Callbacks) next(l *lane) (first, urgent entry, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(l.entries) == 0 {
		if delete(l.receiver.lanes, l.name); len(l.receiver.lanes) == 0 {
			delete(q.receivers, l.key)
		}
		return first, urgent, false
	}
	return l.entries[0], slices.MinFunc(l.entries, func(a, b entry) int { return a.deadline.Compare(b.deadline) }), true
}

// drain posts a lane's callbacks in order, and gives each up at its own deadline.
func (q *Callbacks) drain(ctx context.Context, l *lane) {
	var (
		pause   time.Duration
		paused  <-chan time.Time
		lastWhy string
	)
	for ctx.Err() == nil {
		first, urgent, ok := q.next(l)
		if !ok {
			return
		}
		left := time.Until(urgent.deadline)
		if left <= 0 {
			q.finish(ctx, l, urgent, Expired, cmp.Or(lastWhy, "its turn did not come in time"))
			continue
		}
		turns := l.receiver.turns
		if paused != nil {
			turns = nil
		}
		select {
		case turns <- struct{}{}:
			outcome, why := q.attempt(ctx, first.key)
			<-turns
			if outcome != "" {
				pause, lastWhy = 0, ""
				q.finish(ctx, l, first, outcome, why)
			} else if ctx.Err() == nil {
				q.failures.WithLabelValues(l.key.application).Inc()
				pause, lastWhy = min(max(2*pause, firstPause), longestPause), why
				paused = time.After(pause - rand.N(pause/4)) // lanes that failed together spread out
			}
		case <-paused:
			paused = nil
		case <-time.After(left):
		case <-l.grown:
		case <-ctx.Done():
		}
	}
}

// finish ends a callback. It insists, since to go on would post the callback again.
func (q *Callbacks) finish(ctx context.Context, l *lane, e entry, outcome Outcome, why string) {
	if store.Insist(ctx, q.db, q.end(e.key, outcome, why), func(err error) {
		q.in.Log.Warn("the end of a callback cannot be stored yet", "application", l.key.application, "error", err)
	}) != nil {
		return
	}
	if outcome != Delivered {
		q.in.Log.Warn("callback "+string(outcome), "application", l.key.application, "host", l.key.host, "why", why)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	l.entries = slices.DeleteFunc(l.entries, func(other entry) bool { return other.key == e.key })
}
