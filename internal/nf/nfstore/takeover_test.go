package nfstore

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
)

type number int

func (n *number) Stored() any { return n }

// member reports each context that it loads.
type member struct {
	store.Store
	*keep.Keeper
	dead   atomic.Bool
	loaded chan number
}

func (m *member) Update(ctx context.Context, change func(store.Tx) error) error {
	if m.dead.Load() {
		return errors.New("killed")
	}
	return m.Store.Update(ctx, change)
}

func (m *member) Adopt(ctx context.Context, s *keep.Share) error {
	return keep.Load(ctx, s, func(r *keep.Record, n *number) {
		r.Own(n)
		select {
		case m.loaded <- *n:
		default:
		}
	})
}

func (*member) Evict(*keep.Share) {}

func TestTakeoverOnPostgreSQL(t *testing.T) {
	var c config.File
	c.Store = config.StoreURL(pgtest.Start(t).Database())
	start := func(name string) (m *member, kill func()) {
		host := config.Host{Address: netip.MustParseAddr("127.0.0.1"), OperationsPort: 9090}
		e := memnet.New().Env(host.Address)
		e.Log = slog.New(slog.DiscardHandler)
		db, err := Open(t.Context(), journal.AMF, &c, e)
		must(t, err)
		in := nf.New(journal.AMF, host, &c, e)
		Watch(in, db)
		m = &member{Store: db, loaded: make(chan number, 1)}
		m.Keeper = keep.New(in, m, keep.Member{Set: "set", Name: name, Root: "http://" + name, Takeover: 2 * time.Second})
		in.Go(func(ctx context.Context) error { return m.Run(ctx, m) })
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { _ = in.Run(ctx); db.Close() })
		t.Cleanup(running.Wait)
		<-m.Started()
		return m, func() { m.dead.Store(true); cancel(); running.Wait() }
	}
	a, kill := start("a")
	r, synced := a.Own().NewRecord("x"), make(chan error)
	r.Own(new(number(7)))
	r.Box.Force(func() { r.Sync(func(err error) { synced <- err }) })
	must(t, <-synced)
	b, _ := start("b")

	kill()
	taken := <-b.loaded
	a, _ = start("a")
	if back := <-a.loaded; taken != 7 || back != 7 || b.Share("a") != nil {
		t.Errorf("taken over as %d, and given back as %d", taken, back)
	}
}
