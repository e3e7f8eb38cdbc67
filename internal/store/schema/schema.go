// Package schema is the versions of each function's records, and the migrations between them.
package schema

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/store"
)

// Migration brings records to the next format. It works on their JSON, and not on a
// function's types, which move on.
type Migration func(store.Tx) error

// Schema is a type of function's store.
type Schema struct {
	Name string
	// Sole says that the function remembers what its store holds, and so cannot share it.
	Sole bool
	// Live says that its records are contexts that UEs hold too, with their NAS COUNTs and
	// addresses. An old copy of them is not safe to use.
	Live bool
	// Fleeting are the tables that a backup leaves out, since their records are for one use.
	Fleeting []string
	// Migrations start from format 1. Add one, and change none, whenever the last release
	// would misread a record or drop part of it.
	Migrations []Migration
}

// All lists the stores.
func All() []Schema {
	return []Schema{
		{Name: "udm", Fleeting: []string{"challenges"}},
		{Name: "amf", Live: true},
		{Name: "smf", Live: true},
		{Name: "smsf", Sole: true},
		{Name: "nef", Sole: true},
	}
}

// Of returns the schema with a name.
func Of(name string) (Schema, error) {
	for _, s := range All() {
		if s.Name == name {
			return s, nil
		}
	}
	return Schema{}, fmt.Errorf("this release has no store named %.20q", name)
}

// Table holds what is known of a store itself.
const Table = "store"

const (
	formats  store.Table[string, int]           = Table
	restores store.Table[string, time.Duration] = Table
)

// Format is the version of the records that this release writes.
func (s Schema) Format() int { return 1 + len(s.Migrations) }

// Check refuses a format of a later release.
func (s Schema) Check(format int) error {
	if format < 0 || format > s.Format() {
		return store.Newer("format", format, s.Format())
	}
	return nil
}

// Stored returns the format of a store's records, which is zero for a new store.
func (s Schema) Stored(tx store.Tx) (int, error) {
	format, err := formats.Get(tx, "format")
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return 0, err
	}
	return format, s.Check(format)
}

// Current reports whether a store needs no migration.
func (s Schema) Current(ctx context.Context, db store.Store) (current bool, err error) {
	err = db.View(ctx, func(tx store.Tx) error {
		format, err := s.Stored(tx)
		current = format == s.Format()
		return err
	})
	return current, err
}

// Migrate brings a store to this release's format.
func (s Schema) Migrate(tx store.Tx) error {
	format, err := s.Stored(tx)
	if err != nil || format == s.Format() {
		return err
	}
	for format = max(format, 1); format < s.Format(); format++ {
		if err := s.Migrations[format-1](tx); err != nil {
			return fmt.Errorf("migration to format %d: %w", format+1, err)
		}
	}
	return formats.Put(tx, "format", format)
}

// Forgotten returns for how long, in all, a function may have worked without its store
// knowing, because that was restored from backups. It never falls.
func Forgotten(tx store.Tx) (time.Duration, error) {
	d, err := restores.Get(tx, "forgotten")
	if errors.Is(err, store.ErrNotFound) {
		return 0, nil
	}
	return d, err
}

// SetForgotten is part of a restore.
func SetForgotten(tx store.Tx, d time.Duration) error { return restores.Put(tx, "forgotten", d) }
