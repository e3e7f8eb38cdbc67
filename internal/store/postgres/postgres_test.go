package postgres

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/internal/store/storetest"
)

const numbers store.Table[string, int] = "numbers"

var quiet = slog.New(slog.DiscardHandler)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// process is a store, and what it has been told of its commits.
type process struct {
	*Store
	t    *testing.T
	told atomic.Int64
}

func start(t *testing.T, url string, access store.Access) *process {
	t.Helper()
	s, err := Open(t.Context(), url, strings.ToLower(filepath.Base(t.Name())), access, quiet)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return &process{Store: s, t: t}
}

func (p *process) add(ctx context.Context, key string) error {
	return p.Update(ctx, func(tx store.Tx) error {
		n, _ := numbers.Get(tx, key) // zero at first
		tx.OnCommit(func() { p.told.Add(1) })
		return numbers.Put(tx, key, n+1)
	})
}

func (p *process) want(key string, stored int, told int64) {
	p.t.Helper()
	if got := string(storetest.Dump(p.t, p)[string(numbers)][key]); got != fmt.Sprint(stored) || p.told.Load() != told {
		p.t.Errorf("%s is stored and %d told, want %d and %d", got, p.told.Load(), stored, told)
	}
}

// eventually repeats an attempt that waits for a real server.
func eventually(t *testing.T, attempt func() error) {
	t.Helper()
	for began := time.Now(); attempt() != nil; time.Sleep(20 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			must(t, attempt())
		}
	}
}

func TestOnOneServer(t *testing.T) {
	server := pgtest.Start(t)
	url := server.Database()
	t.Run("together", func(t *testing.T) {
		for name, test := range map[string]func(*testing.T, string, *link){
			"group": group, "apart": apart, "starved": starved, "frozen": frozenWriter, "unanswered": unanswered, "taken": taken, "layouts": migrated,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(t, url, newLink(t, server, url))
			})
		}
	})
	t.Run("standby", func(t *testing.T) { absentStandby(t, url) })
	t.Run("restart", func(t *testing.T) { restart(t, server, url) })
	t.Run("password", func(t *testing.T) { password(t, server, url) })
}

func group(t *testing.T, _ string, l *link) {
	p := start(t, l.url, store.Shared)
	before := l.sent.Load()
	must(t, p.Update(t.Context(), func(tx store.Tx) (err error) {
		for i := range 512 {
			err = errors.Join(err, tx.Put("t", fmt.Sprint(i), []byte("1")), tx.Delete("u", fmt.Sprint(i)))
		}
		return err
	}))
	if trips := l.sent.Load() - before; trips > 10 { // with those that prepare, and a heartbeat
		t.Errorf("%d round trips", trips)
	}
}

// apart has one writer commit while another's rows are locked.
func apart(t *testing.T, url string, l *link) {
	a, b := start(t, l.url, store.Shared), start(t, url, store.Shared)
	must(t, errors.Join(a.add(t.Context(), "a"), b.add(t.Context(), "b")))
	must(t, a.Update(t.Context(), func(tx store.Tx) error {
		return tx.(*transaction).exec(`SET idle_in_transaction_session_timeout = 0`) // so that to wait would be for ever
	}))
	l.atCommit(func() fate {
		if err := b.add(t.Context(), "b"); err != nil {
			t.Error(err)
		}
		return pass
	})
	runs := 0
	must(t, a.Update(t.Context(), func(tx store.Tx) error {
		runs++
		n, err := numbers.Get(tx, "a")
		return errors.Join(err, numbers.Put(tx, "a", n+1))
	}))
	if b.want("b", 2, 2); runs != 1 {
		t.Errorf("it ran %d times", runs)
	}
}

// starved has a rival get in first, whenever it can.
func starved(t *testing.T, url string, _ *link) {
	p, rival := start(t, url, store.Shared), start(t, url, store.Shared)
	runs := 0
	must(t, p.Update(t.Context(), func(tx store.Tx) error {
		n, _ := numbers.Get(tx, "n")
		if runs++; runs <= contested {
			must(t, rival.add(t.Context(), "n"))
		} else if locks := pgtest.Query(t, url, `SELECT mode FROM pg_locks WHERE relation = 'reveille_starved.records'::regclass`); !strings.Contains(locks, "ShareRowExclusive") {
			t.Errorf("the locks are %s", locks)
		}
		return numbers.Put(tx, "n", n+100)
	}))
	rival.want("n", 100+contested, contested)
}

func frozenWriter(t *testing.T, url string, l *link) {
	p, survivor := start(t, l.url, store.Shared), start(t, url, store.Shared)
	must(t, p.add(t.Context(), "lease"))
	ctx, cancel := context.WithCancel(t.Context())
	l.atCommit(func() fate { l.refuses.Store(true); cancel(); return hang })
	if err := p.add(ctx, "lease"); !errors.Is(err, store.ErrUnanswered) || !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	must(t, survivor.add(t.Context(), "lease"))
	survivor.want("lease", 2, 1)

	l.refuses.Store(false)
	eventually(t, func() error { return p.add(t.Context(), "lease") })
	p.want("lease", 3, 2)
}

func unanswered(t *testing.T, _ string, l *link) {
	p := start(t, l.url, store.Sole)
	for i, f := range []fate{cut, cutAfterward} {
		l.atCommit(func() fate { return f })
		must(t, p.add(t.Context(), "n"))
		p.want("n", i+1, int64(i+1))
	}

	l.atCommit(func() fate { l.refuses.Store(true); return cutAfterward })
	if err := p.add(t.Context(), "n"); !errors.Is(err, store.ErrUnanswered) || p.told.Load() != 2 || p.Reachable() == nil {
		t.Errorf("got %v", err)
	}
	if err := p.add(t.Context(), "n"); !errors.Is(err, store.ErrUnavailable) {
		t.Errorf("in an outage: %v", err)
	}
	l.refuses.Store(false)
	eventually(t, p.Reachable)
	p.want("n", 3, 3)
}

func taken(t *testing.T, url string, l *link) {
	p := start(t, l.url, store.Sole)
	l.atCommit(func() fate { l.refuses.Store(true); return cut })
	var cutOff sync.WaitGroup
	cutOff.Go(func() {
		if err := p.add(t.Context(), "n"); err == nil {
			t.Error("it has written")
		}
	})
	var standby *Store
	eventually(t, func() (err error) { standby, err = Open(t.Context(), url, "taken", store.Sole, quiet); return err })
	defer standby.Close()
	l.refuses.Store(false)
	<-p.Lost()
	cutOff.Wait()
	if err := p.add(t.Context(), "n"); !errors.Is(err, errLost) || len(storetest.Dump(t, standby)) > 0 {
		t.Errorf("got %v", err)
	}
}

func migrated(t *testing.T, url string, _ *link) {
	old := start(t, url, store.Shared)
	must(t, old.add(t.Context(), "a"))
	next := append(layouts[:], `UPDATE records SET key = key || '+'`)
	for access, want := range map[store.Access]error{store.Shared: store.ErrOutdated, store.Sole: store.ErrInUse} {
		if _, err := open(t.Context(), url, "layouts", access, quiet, next); !errors.Is(err, want) {
			t.Errorf("beside the earlier release: got %v, want %v", err, want)
		}
	}
	must(t, old.Close())
	// The server frees the lock of an open that has failed a moment later.
	opened := func(access store.Access, layouts []string) (s *Store, err error) {
		eventually(t, func() error {
			if s, err = open(t.Context(), url, "layouts", access, quiet, layouts); errors.Is(err, store.ErrInUse) {
				return err
			}
			return nil
		})
		return s, err
	}
	if _, err := opened(store.Sole, append(next, `no such statement`)); err == nil {
		t.Error("a broken layout passes")
	}
	for _, access := range []store.Access{store.Sole, store.Shared} {
		s, err := opened(access, next)
		must(t, err)
		(&process{Store: s, t: t}).want("a+", 1, 0)
		must(t, s.Close())
	}
}

// absentStandby gives up on a commit that waits for a standby, which leaves it on the primary alone.
func absentStandby(t *testing.T, url string) {
	p := start(t, url, store.Shared)
	demand := func(standby string) {
		pgtest.Query(t, url, `ALTER SYSTEM SET synchronous_standby_names = '`+standby+`'`)
		pgtest.Query(t, url, `SELECT pg_reload_conf()`)
	}
	waits := func(statement string) bool {
		return pgtest.Query(t, url, `SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query LIKE '`+statement+`%'`) != ""
	}
	until := func(done func() bool) {
		eventually(t, func() error { return map[bool]error{false: errors.New("nothing waits for the standby")}[done()] })
	}
	demand("absent")
	defer demand("")
	ctx, cancel := context.WithCancel(t.Context())
	var adding sync.WaitGroup
	var acknowledged int64
	adding.Go(func() {
		for p.add(ctx, "n") == nil { // until the server has taken up the setting
			acknowledged++
		}
	})
	until(func() bool { return waits("COMMIT") })
	cancel()
	adding.Wait()
	until(func() bool { return waits("UPDATE writers") || p.told.Load() > acknowledged })
	p.want("n", int(acknowledged)+1, acknowledged)

	demand("")
	eventually(t, func() error { return p.add(t.Context(), "n") })
	p.want("n", int(acknowledged)+2, acknowledged+2)
}

func restart(t *testing.T, server *pgtest.Server, url string) {
	var log strings.Builder
	s, err := Open(t.Context(), url, "restart", store.Sole, slog.New(slog.NewTextHandler(&log, nil)))
	must(t, err)
	p := &process{Store: s, t: t}
	must(t, p.add(t.Context(), "n"))
	p.want("n", 1, 1)

	server.Kill()
	brief, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if p.add(brief, "n") == nil {
		t.Error("it is stored with no server")
	}
	server.Resume()
	eventually(t, func() error { return p.add(t.Context(), "n") })
	p.want("n", 2, 2)
	if s.Close(); !strings.Contains(log.String(), "is lost") || !strings.Contains(log.String(), "connected again") {
		t.Errorf("the log is %s", &log)
	}
}

func password(t *testing.T, server *pgtest.Server, url string) {
	pgtest.Query(t, url, `CREATE USER guest PASSWORD 'right-secret'; GRANT CREATE ON DATABASE test1 TO guest`)
	server.Admit("local all guest scram-sha-256\nlocal all all trust\n")
	server.Kill()
	server.Resume()
	as := func(user string) string { return strings.Replace(url, "reveille@", user+"@", 1) }
	try := func(url string) error {
		s, err := Open(t.Context(), url, "password", store.Shared, quiet)
		if err == nil {
			s.Close()
		}
		return err
	}
	for _, url := range []string{
		as("guest:wrong-secret"), as("guest") + "&password=wrong-secret", as("guest:right-secret") + "&target_session_attrs=never",
		as("guest") + "&password=right-secret&connect_timeout=x", as("guest:right-secret%zz"), strings.Replace(as("guest:right-secret"), "test1", "none", 1),
	} {
		if err := try(url); !errors.Is(err, store.ErrUnusable) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", url, err)
		}
	}
	must(t, try(as("guest:right-secret")))
	passfile := filepath.Join(t.TempDir(), "passfile")
	must(t, os.WriteFile(passfile, []byte("*:*:*:guest:right-secret\n"), 0o600))
	must(t, try(as("guest")+"&passfile="+passfile))
	t.Setenv("PGPASSWORD", "right-secret")
	must(t, try(as("guest")))
}
