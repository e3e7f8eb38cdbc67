package keep

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/memory"
)

const takeover = 5 * time.Second

var errDisk = errors.New("no space left")

// counter is a context.
type counter struct {
	N      int
	record *Record
}

func (c *counter) Stored() any { return c }

// process is a member with counters, and its way to the store.
type process struct {
	*Keeper
	store.Store
	failing, hanging atomic.Bool
	commits          atomic.Int32
	stop             func()

	mu       sync.Mutex
	counters map[string]*counter
}

// start names the member after the first letter of its host.
func start(t *testing.T, db store.Store, name string, takeover time.Duration) *process {
	p := &process{Store: db, counters: map[string]*counter{}}
	host := config.Host{Address: netip.MustParseAddr("127.0.0.1"), OperationsPort: 9090}
	e := memnet.New().Env(host.Address)
	e.Log = slog.New(slog.DiscardHandler)
	in := nf.New(journal.AMF, host, new(config.File), e)
	p.Keeper = New(in, p, Member{Set: "set", Name: name[:1], Root: "http://" + name, Takeover: takeover})
	in.Go(func(ctx context.Context) error { return p.Run(ctx, p) })
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = in.Run(ctx) })
	p.stop = func() { cancel(); running.Wait() }
	t.Cleanup(p.stop)
	synctest.Wait()
	return p
}

func (p *process) Update(ctx context.Context, change func(store.Tx) error) error {
	if p.hanging.Load() {
		<-ctx.Done()
		return ctx.Err()
	}
	if p.failing.Load() {
		return errDisk
	}
	p.commits.Add(1)
	return p.Store.Update(ctx, change)
}

func (p *process) kill() { p.failing.Store(true); p.stop() }

func (p *process) Adopt(ctx context.Context, s *Share) error {
	return Load(ctx, s, func(r *Record, c *counter) { p.own(r, c) })
}

func (p *process) own(r *Record, c *counter) *counter {
	p.mu.Lock()
	defer p.mu.Unlock()
	c.record, p.counters[r.key] = r, c
	r.Own(c)
	return c
}

func (p *process) Evict(s *Share) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for key, c := range p.counters {
		if c.record.Share == s {
			delete(p.counters, key)
		}
	}
}

func (p *process) find(key string) *counter {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.counters[key]
}

// add returns a counter's value after an event that adds n, or -1 if it is not served.
func (p *process) add(key string, n int) int {
	c := p.find(key)
	if c == nil {
		return -1
	}
	v, err := mailbox.Ask(context.Background(), c.record.Box, func(reply mailbox.Reply[int]) { c.N += n; reply(c.N, nil) })
	if synctest.Wait(); err != nil {
		return -1
	}
	return v
}

func (p *process) create(key string, n int) {
	p.own(p.Own().NewRecord(key), new(counter))
	p.add(key, n)
}

func (p *process) sync(key string) error {
	r := p.find(key).record
	_, err := mailbox.Ask(context.Background(), r.Box, func(reply mailbox.Reply[int]) { r.Sync(func(err error) { reply(0, err) }) })
	return err
}

func pass(d time.Duration) { time.Sleep(d); synctest.Wait() }

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func TestChangesAreWrittenInGroupsAndOnlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := memory.New()
		p := start(t, db, "a", 0)
		for i := range 1000 {
			p.create(fmt.Sprint(i), i)
		}
		want(t, "commits before the delay", p.commits.Load(), 0)
		pass(Delay)
		want(t, "commits", p.commits.Load(), 2)
		p.add("7", 0)
		pass(time.Minute)
		want(t, "commits after an event that changed nothing", p.commits.Load(), 2)

		p.add("7", 1) // lost
		p.add("8", 1)
		want(t, "sync", p.sync("8"), nil)
		p.kill()
		p = start(t, db, "a", 0)
		want(t, "unsynced", p.add("7", 0), 7)
		want(t, "synced", p.add("8", 0), 9)
		want(t, "last", p.add("999", 0), 999)
		pass(time.Minute)
		want(t, "commits of what was only loaded", p.commits.Load(), 0)

		p.add("7", 1)
		p.stop()
		want(t, "after a clean stop", start(t, db, "a", 0).add("7", 0), 8)
	})
}

func TestRemovedKeyCanBeUsedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := memory.New()
		p := start(t, db, "a", 0)
		p.create("again", 1)
		p.create("gone", 1)
		pass(Delay)
		for _, key := range []string{"again", "gone"} {
			p.add(key, 1)
			r := p.find(key).record
			r.Box.Force(r.Remove)
		}
		synctest.Wait()
		p.create("again", 5)
		pass(2 * Delay)
		p.kill()
		p = start(t, db, "a", 0)
		want(t, "again", p.add("again", 0), 5)
		want(t, "gone", p.add("gone", 0), -1)
	})
}

func TestFailedWriteIsReportedAndRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := memory.New()
		p := start(t, db, "a", 0)
		p.failing.Store(true)
		p.create("x", 1)
		for range 2 { // the second has nothing new to write, and still is not on disk
			want(t, "sync", p.sync("x"), errDisk)
		}
		want(t, "readiness", errors.Is(p.ready(), errDisk), true)
		want(t, "still served", p.add("x", 1), 2)
		p.failing.Store(false)
		pass(2 * time.Second)
		want(t, "readiness", p.ready(), nil)
		p.kill()
		want(t, "stored", start(t, db, "a", 0).add("x", 0), 2)
	})
}

func TestDamagedContextCostsOnlyItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := memory.New()
		want(t, "setup", db.Update(t.Context(), func(tx store.Tx) error {
			return errors.Join(tx.Put(contexts, "set/a/bad", []byte("{")), tx.Put(contexts, "set/a/good", []byte(`{"N":3}`)))
		}), nil)
		want(t, "the other", start(t, db, "a", 0).add("good", 0), 3)
	})
}

func TestSurvivorTakesOverAndGivesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := memory.New()
		a, b, c := start(t, db, "a", takeover), start(t, db, "b", takeover), start(t, db, "c", takeover)
		a.create("x", 1)
		pass(time.Minute)
		root, err := b.Locate(t.Context(), "x")
		want(t, "holder", root, "http://a")
		want(t, "error", err, nil)

		a.kill()
		pass(takeover - 2*takeover/beats)
		want(t, "taken early", b.find("x") != nil || c.find("x") != nil, false)
		pass(takeover)
		if b.find("x") == nil {
			b, c = c, b
		}
		want(t, "at one survivor", b.add("x", 1), 2)
		want(t, "at the other", c.add("x", 1), -1)

		a = start(t, db, "a", takeover)
		want(t, "served twice", a.add("x", 0), -1)
		b.add("x", 1)
		pass(takeover / 2)
		want(t, "given back", a.add("x", 0), 3)
		want(t, "still at the survivor", b.add("x", 0), -1)

		a.add("x", 1)
		a.stop()
		pass(takeover / beats)
		want(t, "after a clean stop", max(b.add("x", 0), c.add("x", 0)), 4)
	})
}

func TestMemberCutOffFromTheStoreStopsBeforeAnotherStarts(t *testing.T) {
	for _, how := range []string{"refused", "hanging"} {
		synctest.Test(t, func(t *testing.T) {
			db := memory.New()
			a, b := start(t, db, "a", takeover), start(t, db, "b", takeover)
			a.create("x", 1)
			pass(10*time.Second + 300*time.Millisecond)
			cut := map[string]*atomic.Bool{"refused": &a.failing, "hanging": &a.hanging}[how]
			cut.Store(true)
			for range 100 {
				pass(takeover / 50)
				want(t, how+": served by both", a.add("x", 0) > 0 && b.add("x", 0) > 0, false)
			}
			want(t, how+": taken over", b.add("x", 1), 2)
			cut.Store(false)
			pass(2 * takeover)
			want(t, how+": back", a.add("x", 0), 2)
		})
	}
}

func TestFrozenHolderWritesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := memory.New()
		a := start(t, db, "a", takeover)
		a.create("x", 1)
		want(t, "sync", a.sync("x"), nil)
		s := a.Own()
		want(t, "another's claim", db.Update(t.Context(), func(tx store.Tx) error {
			return leases.Put(tx, "set/a", lease{Holder: "b", Epoch: 9})
		}), nil)
		want(t, "write", s.Update(t.Context(), func(tx store.Tx) error { return tx.Delete(contexts, "set/a/x") }), errFenced)
		synctest.Wait()
		want(t, "served", a.add("x", 0), -1)
		pass(2 * takeover) // b is silent
		want(t, "claimed again", a.add("x", 0), 1)
	})
}

func TestAwaitNamesOnlyAHolderThatLives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := memory.New()
		a := start(t, db, "a", takeover)
		time.Sleep(takeover / 10) // so that b sees a's last beat only after its death
		b := start(t, db, "b", takeover)
		await := func(name string) string { return fmt.Sprint(b.Await(t.Context(), name)) }
		if got := []string{await("b"), await("a"), await("c")}; !slices.Equal(got, []string{"<nil>", "http://a<nil>", ErrNoShare.Error()}) {
			t.Errorf("got %q", got)
		}
		time.Sleep(takeover / beats)
		a.kill()
		if got := await("a"); got != "<nil>" || b.Share("a") == nil {
			t.Errorf("got %q before the takeover", got)
		}
	})
}

func TestChangesOutlastAStoreThatWasAwayForLongerThanTheLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := start(t, memory.New(), "a", takeover)
		a.create("x", 1)
		pass(time.Second)
		a.failing.Store(true)
		a.add("x", 1)
		pass(2 * takeover)
		want(t, "meanwhile", a.add("x", 0), -1)
		a.failing.Store(false)
		pass(takeover / 2)
		want(t, "afterwards", a.add("x", 0), 2)
	})
}

func TestSecondProcessWithAMembersNameDoesNotShareIt(t *testing.T) {
	for host, settles := range map[string]time.Duration{"another": 0, "a": takeover / beats} {
		synctest.Test(t, func(t *testing.T) {
			db := memory.New()
			first := start(t, db, "a", takeover)
			first.create("x", 1)
			pass(time.Second)
			second := start(t, db, host, takeover)
			pass(settles)
			for range 100 {
				want(t, host+": served by one", first.add("x", 0) > 0 != (second.add("x", 0) > 0), true)
				pass(takeover / 10)
			}
		})
	}
}
