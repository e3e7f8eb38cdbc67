// Package mailbox gives a UE or a session one owner. Everything that touches
// it is an event, and its events run one at a time, so procedures hold no
// locks. A mailbox has a goroutine only while it has events.
//
// An event never blocks. It waits for a peer with Call or Send and for time
// with a Timer, and goes on in a later event.
package mailbox

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Limit is the number of waiting events beyond which Post refuses. Replies and
// timer expiries are never refused: the owner started them, so it bounds them.
const Limit = 256

// ErrFull says that an owner has too many events waiting.
var ErrFull = errors.New("mailbox is full")

// ErrClosed says that an owner's group has closed, and runs no more events.
var ErrClosed = errors.New("mailbox is closed")

// Group is the mailboxes of one network function, or a part of them.
type Group struct {
	ctx             context.Context
	cancel          context.CancelFunc
	admits          func() bool
	log             *slog.Logger
	refused, panics prometheus.Counter
	busy            *atomic.Int64 // of the whole

	closing sync.RWMutex // orders running.Go before running.Wait
	running sync.WaitGroup
}

// NewGroup returns a group that runs events until Close.
func NewGroup(log *slog.Logger, metrics promauto.Factory) *Group {
	ctx, cancel := context.WithCancel(context.Background())
	return &Group{
		ctx: ctx, cancel: cancel, admits: func() bool { return true }, log: log, busy: new(atomic.Int64),
		refused: metrics.NewCounter(prometheus.CounterOpts{Name: "mailbox_refused_total", Help: "Events refused because their owner's mailbox was full."}),
		panics:  metrics.NewCounter(prometheus.CounterOpts{Name: "mailbox_panics_total", Help: "Events abandoned after a panic."}),
	}
}

// Part returns a group that is closed on its own. It asks admits before each event,
// and after a no it runs none again.
func (g *Group) Part(admits func() bool) *Group {
	ctx, cancel := context.WithCancel(g.ctx)
	return &Group{ctx: ctx, cancel: cancel, admits: admits, log: g.log, refused: g.refused, panics: g.panics, busy: g.busy}
}

// Done is closed once the group runs no more events.
func (g *Group) Done() <-chan struct{} { return g.ctx.Done() }

// Close cancels calls, drops waiting events and waits for the running ones.
func (g *Group) Close() {
	g.closing.Lock()
	g.cancel()
	g.closing.Unlock()
	g.running.Wait()
}

// Go runs work that belongs to no owner, with a context that ends at Close. It may wait
// for long, so it is no part of the load, and its caller bounds it.
func (g *Group) Go(work func(context.Context)) { g.start(work, 0) }

// start counts work as so much load, from before it is scheduled.
func (g *Group) start(work func(context.Context), load int64) {
	g.closing.RLock()
	defer g.closing.RUnlock()
	if g.ctx.Err() == nil {
		g.busy.Add(load)
		g.running.Go(func() {
			defer g.busy.Add(-load)
			g.survive(func() { work(g.ctx) })
		})
	}
}

// Busy is the number of calls under way and of mailboxes with events, in all parts.
func (g *Group) Busy() int { return int(g.busy.Load()) }

// survive keeps a fault in one event from ending the process.
func (g *Group) survive(event func()) {
	defer func() {
		if fault := recover(); fault != nil {
			g.panics.Inc()
			g.log.Error("event abandoned after a panic", "panic", fault, "stack", string(debug.Stack()))
		}
	}()
	event()
}

// New returns an empty mailbox.
func (g *Group) New() *Mailbox { return &Mailbox{group: g} }

// Watcher is told of each event of a mailbox, as that event's last step.
type Watcher interface{ EventRan() }

// NewWatched returns an empty mailbox that has a watcher.
func (g *Group) NewWatched(w Watcher) *Mailbox { return &Mailbox{group: g, watcher: w} }

// Mailbox queues the events of one owner.
type Mailbox struct {
	group    *Group
	watcher  Watcher
	mu       sync.Mutex
	events   []func()
	draining bool
}

// Post queues an event that a peer caused, or returns ErrFull.
func (m *Mailbox) Post(event func()) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.events) >= Limit {
		m.group.refused.Inc()
		return ErrFull
	}
	m.enqueue(event)
	return nil
}

// Force queues an event that must not be lost and that cannot come in floods,
// such as the loss of the owner's connection.
func (m *Mailbox) Force(event func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.enqueue(event)
}

func (m *Mailbox) enqueue(event func()) {
	m.events = append(m.events, event)
	if !m.draining {
		m.draining = true
		m.group.start(m.drain, 1)
	}
}

func (m *Mailbox) drain(ctx context.Context) {
	for ctx.Err() == nil {
		if !m.group.admits() {
			m.group.cancel()
			return
		}
		m.mu.Lock()
		if len(m.events) == 0 {
			m.events, m.draining = nil, false
			m.mu.Unlock()
			return
		}
		event := m.events[0]
		m.events[0], m.events = nil, m.events[1:]
		m.mu.Unlock()
		if m.group.survive(event); m.watcher != nil {
			m.watcher.EventRan()
		}
	}
}
