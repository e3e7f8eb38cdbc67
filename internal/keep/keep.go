// Package keep makes a function's contexts outlive its process, and lets the members
// of a set serve each other's (TS 23.501 5.21).
//
// A member's contexts are its share. One member holds a share at a time: it has the
// contexts in memory, and writes them behind their events, in groups. A share stays
// whole, and goes back to its own member when that returns.
package keep

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
)

// Member is a function's place in its set.
type Member struct {
	// Set and Name have no slash. Name is also that of the member's own share.
	Set, Name string
	Root      string // its API root
	// Takeover is how long a holder may be silent before another takes its shares.
	// It is zero for a function that shares no store, and so holds only its own.
	Takeover time.Duration
}

// Holder is the function's registry of contexts.
type Holder interface {
	// Adopt loads a share's contexts. After an error it is evicted, and offered again.
	Adopt(context.Context, *Share) error
	// Evict forgets them without a word to the peers that they are ended: they live on.
	// None of their events runs any more, so it may touch their state.
	Evict(*Share)
}

// Keeper holds a member's shares.
type Keeper struct {
	in      *nf.Instance
	db      store.Store
	member  Member
	metrics metrics
	started chan struct{}
	start   func()

	// While a share is awaited, the leases are read more often.
	view     atomic.Pointer[view]
	awaiting atomic.Int64
	curious  chan struct{}

	mu     sync.RWMutex
	shares map[string]*Share // from their claim to their end
}

type metrics struct {
	shares                    prometheus.Gauge
	commits, records, damaged prometheus.Counter
	failures                  prometheus.Counter
	changes                   *prometheus.CounterVec
}

// New returns a keeper that holds nothing yet. The function is ready only while
// it holds its own share, and can write.
func New(in *nf.Instance, db store.Store, m Member) *Keeper {
	counter := func(name, help string) prometheus.Counter {
		return in.Metrics.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	k := &Keeper{in: in, db: db, member: m, shares: map[string]*Share{}, started: make(chan struct{}), curious: make(chan struct{}, 1), metrics: metrics{
		shares:   in.Metrics.NewGauge(prometheus.GaugeOpts{Name: "shares_held", Help: "Members of the set whose contexts this one serves, itself included."}),
		commits:  counter("store_commits_total", "Groups of contexts written to the store."),
		records:  counter("store_records_total", "Contexts written to the store, or removed from it."),
		failures: counter("store_failures_total", "Groups of contexts that could not be written, and are tried again."),
		damaged:  counter("store_damaged_total", "Stored contexts that could not be read."),
		changes: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "share_changes_total", Help: "Shares taken over from another member, given back, or lost with their lease.",
		}, []string{"change"}),
	}}
	k.start = sync.OnceFunc(func() { close(k.started) })
	in.ReadyWhen(k.ready)
	return k
}

func (k *Keeper) ready() error {
	own := k.Own()
	if own == nil {
		return errors.New("its contexts are not loaded from the store")
	}
	if err := own.writer.failure(); err != nil {
		return fmt.Errorf("the store cannot be written: %w", err)
	}
	return nil
}

// Run holds shares until ctx ends, and then writes what has changed.
func (k *Keeper) Run(ctx context.Context, h Holder) error {
	select {
	case <-k.in.Unique: // or a second process, started by mistake, would write the first one's contexts
	case <-ctx.Done():
		return nil
	}
	if k.member.Takeover > 0 {
		k.watchSet(ctx, h)
		return nil
	}
	for ctx.Err() == nil {
		k.newShare(k.member.Name, nil).serve(ctx, h)
	}
	return nil
}

// Started is closed once the member's own share has first been adopted.
func (k *Keeper) Started() <-chan struct{} { return k.started }

// Own returns the member's own share, which new contexts join, or nil while it is not served here.
func (k *Keeper) Own() *Share { return k.Share(k.member.Name) }

// Share returns a member's share, or nil unless it is served here.
func (k *Keeper) Share(name string) *Share {
	if s := k.claimed(name); s != nil && s.adopted.Load() {
		return s
	}
	return nil
}

// Shares lists those that are served here, by name.
func (k *Keeper) Shares() []*Share {
	k.mu.RLock()
	defer k.mu.RUnlock()
	var served []*Share
	for _, name := range slices.Sorted(maps.Keys(k.shares)) {
		if s := k.shares[name]; s.adopted.Load() {
			served = append(served, s)
		}
	}
	return served
}

func (k *Keeper) claimed(name string) *Share {
	k.mu.RLock()
	defer k.mu.RUnlock()
	return k.shares[name]
}

// keyOf is where the store has a share's lease, and the start of its contexts' keys.
func (k *Keeper) keyOf(name string) string { return k.member.Set + "/" + name }
