package nfstore

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/internal/store/schema"
	"github.com/reveille5g/reveille/internal/store/storetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// onWait is a log that tells when the store is waited for.
type onWait func()

func (do onWait) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("waiting for the store")) {
		do()
	}
	return len(line), nil
}

func (p Place) onWait(do func()) Place {
	p.Log = slog.New(slog.NewTextHandler(onWait(sync.OnceFunc(do)), nil))
	return p
}

// mark is a migration that shows how often it has run.
func mark(tx store.Tx) error {
	old, _ := tx.Get("t", "marks") // none at first
	return tx.Put("t", "marks", append(old, '1'))
}

func TestOpen(t *testing.T) {
	t.Run("sqlite", func(t *testing.T) {
		p := Place{Config: &config.File{Data: t.TempDir()}, Log: slog.New(slog.DiscardHandler)}
		path := filepath.Join(p.Config.Data, "udm.db")
		contents := func() string {
			text, err := os.ReadFile(path)
			must(t, err)
			log, _ := os.ReadFile(path + "-wal") // none is the same as an empty one
			return string(text) + string(log)
		}
		migrations(t, p, contents)

		text := []byte(contents())
		text[63] = 99 // the header's user_version
		must(t, os.WriteFile(path, text, 0o600))
		newer(t, p, contents, "layout is version 99")

		db, err := p.await(t.Context(), schema.Schema{Name: "nef", Sole: true})
		must(t, err)
		defer db.Close()
		if _, err := p.await(t.Context(), schema.Schema{Name: "nef", Sole: true}); !errors.Is(err, store.ErrInUse) {
			t.Errorf("a second NEF: %v", err)
		}
	})
	t.Run("postgres", func(t *testing.T) {
		server := pgtest.Start(t)
		url := server.Database()
		p := Place{Config: new(config.File), Log: slog.New(slog.DiscardHandler)}
		p.Config.Store = config.StoreURL(url)
		contents := func() string {
			return pgtest.Query(t, url, `SET search_path = reveille_udm; SELECT xmin, * FROM layout; SELECT xmin, * FROM writers; SELECT xmin, * FROM records`)
		}
		migrations(t, p, contents)
		pgtest.Query(t, url, `UPDATE reveille_udm.layout SET version = 99`)
		newer(t, p, contents, "layout is version 99")

		nef := schema.Schema{Name: "nef", Sole: true}
		server.Kill()
		ctx, stop := context.WithCancel(t.Context())
		if _, err := p.onWait(stop).await(ctx, nef); !errors.Is(err, context.Canceled) {
			t.Errorf("a stop while it waits: %v", err)
		}
		first, err := p.onWait(server.Resume).await(t.Context(), nef)
		must(t, err)
		waited := false
		second, err := p.onWait(func() { waited = true; first.Close() }).await(t.Context(), nef)
		must(t, err)
		if second.Close(); !waited {
			t.Error("two NEFs have one store")
		}
	})
}

// migrations leaves the store udm at format 3.
func migrations(t *testing.T, p Place, contents func() string) {
	of := func(m ...schema.Migration) schema.Schema { return schema.Schema{Name: "udm", Migrations: m} }
	together := func(p Place, s schema.Schema, marks string) {
		var all sync.WaitGroup
		opened := make([]store.Store, 3)
		for i := range opened {
			all.Go(func() {
				var err error
				if opened[i], err = p.await(t.Context(), s); err != nil {
					t.Error(err)
				}
			})
		}
		if all.Wait(); t.Failed() {
			t.FailNow()
		}
		for _, db := range opened {
			if got := storetest.Dump(t, db)["t"]["marks"]; string(got) != marks {
				t.Errorf("format %d has the marks %q", s.Format(), got)
			}
			must(t, db.Close())
		}
	}
	together(p, of(), "")
	broken := errors.New("broken")
	if _, err := p.await(t.Context(), of(mark, func(store.Tx) error { return broken })); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}

	// The new release waits for the old one to stop.
	old, err := p.await(t.Context(), of())
	must(t, err)
	together(p.onWait(func() {
		if got := storetest.Dump(t, old)["t"]; got != nil {
			t.Errorf("migrated under the old release: %s", got)
		}
		old.Close()
	}), of(mark, mark), "11")
	newer(t, p, contents, "format is version 3")
}

func newer(t *testing.T, p Place, contents func() string, want string) {
	t.Helper()
	before := contents()
	for _, sole := range []bool{false, true} {
		_, err := p.await(t.Context(), schema.Schema{Name: "udm", Sole: sole})
		if !errors.Is(err, store.ErrUnusable) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "use a newer release") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if contents() != before {
		t.Error("the store has changed")
	}
}
