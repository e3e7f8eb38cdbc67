// Package nfstore opens a function's store. It is apart from package nf so that
// a function that stores nothing does not link a database.
package nfstore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/postgres"
	"github.com/reveille5g/reveille/internal/store/schema"
	"github.com/reveille5g/reveille/internal/store/sqlite"
)

// longestPause bounds the pause between attempts to open a store. Each is of random
// length, so that instances that start together get out of each other's way.
const longestPause = time.Second

// Open opens a function's store, which is named after it, and migrates it. It waits for
// a database that is away or in use, and returns the error of ctx if that ends first.
func Open(ctx context.Context, nfType journal.Party, c *config.File, e env.Env) (store.Store, error) {
	s, err := schema.Of(strings.ToLower(string(nfType)))
	if err != nil {
		return nil, err
	}
	if e.Store != nil {
		return given(context.WithoutCancel(ctx), s, e)
	}
	if e.Log == nil {
		e.Log = nf.NewLogger(os.Stderr, c.Log).With("nf", s.Name)
	}
	return Place{Config: c, Log: e.Log}.await(ctx, s)
}

func given(ctx context.Context, s schema.Schema, e env.Env) (store.Store, error) {
	db, err := e.Store(ctx, s.Name)
	if err != nil {
		return nil, err
	}
	if current, _ := s.Current(ctx, db); current { // Migrate meets the same faults
		return db, nil
	}
	if err := db.Update(ctx, s.Migrate); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// Watch makes a function unready while its database is away, and stops it if its store
// has passed to another process.
func Watch(in *nf.Instance, db store.Store) {
	if remote, ok := db.(*postgres.Store); ok {
		in.ReadyWhen(remote.Reachable)
		in.Go(func(ctx context.Context) error {
			select {
			case <-remote.Lost():
				return remote.Reachable()
			case <-ctx.Done():
				return nil
			}
		})
	}
}

// Place is where a configuration has its stores.
type Place struct {
	Config *config.File
	Log    *slog.Logger
}

// String has no password.
func (p Place) String() string {
	if p.Config.Store != "" {
		return p.Config.Store.String()
	}
	folder, _ := p.Config.DataFolder() // Open reports it
	return folder
}

// Open opens a store as it is, and does not wait. Its errors say which store it is.
func (p Place) Open(ctx context.Context, name string, access store.Access) (db store.Durable, err error) {
	where := fmt.Sprintf("%s in %s", name, p.Config.Store)
	if p.Config.Store != "" {
		db, err = postgres.Open(ctx, string(p.Config.Store), name, access, p.Log)
	} else if where, err = p.Config.DataFolder(); err == nil {
		where = filepath.Join(where, name+".db")
		db, err = sqlite.Open(ctx, where, access)
	}
	if err != nil {
		return nil, fmt.Errorf("store %s: %w", where, err)
	}
	return db, nil
}

func (p Place) await(ctx context.Context, s schema.Schema) (store.Store, error) {
	reported := ""
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, longestPause) {
		db, err := p.openCurrent(ctx, s)
		inUse := errors.Is(err, store.ErrInUse)
		switch {
		case err == nil:
			if reported != "" {
				p.Log.Info("the store is open")
			}
			return db, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case inUse && s.Sole && p.Config.Store == "":
			return nil, fmt.Errorf("%w: stop that, or give this %s another --data", err, s.Name)
		case !inUse && !errors.Is(err, store.ErrUnavailable):
			return nil, err
		case err.Error() != reported:
			reported = err.Error()
			p.Log.Warn("waiting for the store", "error", err)
		}
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// openCurrent reads before it writes, so that a later release's store is left untouched.
// It migrates only with sole use, so that no earlier release goes on writing its own layout or format.
func (p Place) openCurrent(ctx context.Context, s schema.Schema) (store.Store, error) {
	db, current, err := p.openChecked(ctx, s, store.Reading)
	if err == nil {
		db.Close()
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if current && !s.Sole {
		if db, _, err = p.openChecked(ctx, s, store.Shared); !errors.Is(err, store.ErrOutdated) {
			return db, err
		}
	}
	if db, current, err = p.openChecked(ctx, s, store.Sole); err != nil {
		return nil, err
	}
	if !current {
		err = db.Update(ctx, s.Migrate)
	}
	if err == nil && s.Sole {
		return db, nil
	}
	if err = errors.Join(err, db.Close()); err != nil {
		return nil, fmt.Errorf("store %s: %w", s.Name, err)
	}
	db, _, err = p.openChecked(ctx, s, store.Shared)
	return db, err
}

func (p Place) openChecked(ctx context.Context, s schema.Schema, access store.Access) (db store.Store, current bool, err error) {
	if db, err = p.Open(ctx, s.Name, access); err != nil {
		return nil, false, err
	}
	if current, err = s.Current(ctx, db); err != nil {
		db.Close()
		return nil, false, fmt.Errorf("store %s: %w", s.Name, err)
	}
	return db, current, nil
}
