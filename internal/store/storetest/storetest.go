// Package storetest is a store for tests of functions, which is as hard on them as any can be.
package storetest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"testing"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/memory"
)

var (
	errConflict   = errors.New("a conflict")
	errFull       = fmt.Errorf("%w: the disk is full", store.ErrUnavailable)
	errUnanswered = fmt.Errorf("%w: %w", store.ErrUnanswered, store.ErrUnavailable)
)

// Store is in memory, and outlives its Close. It runs each Update's function twice, as after a conflict.
type Store struct {
	store.Store
	// Full has each Update fail that writes. Unanswered has it fail although it is stored.
	Full, Unanswered atomic.Bool
	// Failed counts those.
	Failed atomic.Int64
}

// New returns an empty store.
func New() *Store { return &Store{Store: memory.New()} }

// Close does nothing.
func (*Store) Close() error { return nil }

// Update implements store.Store.
func (s *Store) Update(ctx context.Context, change func(store.Tx) error) error {
	var rehearsal watched
	err := s.Store.Update(ctx, func(tx store.Tx) error {
		rehearsal.Tx = tx
		if err := change(&rehearsal); err != nil {
			return err
		}
		return errConflict
	})
	switch {
	case err != errConflict:
		return err
	case rehearsal.wrote && s.Full.Load():
		err = errFull
	case rehearsal.wrote && s.Unanswered.Load():
		err = errors.Join(s.Store.Update(ctx, change), errUnanswered)
	default:
		return s.Store.Update(ctx, change)
	}
	s.Failed.Add(1)
	return err
}

type watched struct {
	store.Tx
	wrote bool
}

func (w *watched) Put(table, key string, value []byte) error {
	w.wrote = true
	return w.Tx.Put(table, key, value)
}

func (w *watched) Delete(table, key string) error {
	w.wrote = true
	return w.Tx.Delete(table, key)
}

// Fixture is records by table and key.
type Fixture map[string]map[string]json.RawMessage

// Dump returns all of a store's records.
func Dump(t testing.TB, db store.Store) Fixture {
	t.Helper()
	all := Fixture{}
	if err := db.View(context.Background(), func(tx store.Tx) error {
		tables, err := tx.Tables()
		for _, table := range tables {
			all[table] = map[string]json.RawMessage{}
			err = errors.Join(err, tx.Scan(table, "", func(key string, value []byte) error { all[table][key] = value; return nil }))
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return all
}

// Load replaces a store's records with those of a file, which is the JSON of a Fixture.
// Such a file is what a release has stored, and is never edited.
func Load(t testing.TB, db store.Store, path string) {
	t.Helper()
	var all Fixture
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &all)
	}
	if err != nil {
		t.Fatal(err)
	}
	if err := db.Update(context.Background(), func(tx store.Tx) error {
		err := store.Clear(tx)
		for table, records := range all {
			for key, value := range records {
				err = errors.Join(err, tx.Put(table, key, value))
			}
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
}
