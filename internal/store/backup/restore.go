package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/schema"
)

// margin is added to the time that a restore forgets, for clocks that differ and for bursts.
const margin = time.Hour

// Options say how much a restore may do.
type Options struct {
	// Replace allows stores that hold records. These are first saved to Safety.
	Replace bool
	Safety  string
	// Contexts has the live stores restored too. The caller vouches that no core has
	// run from them since the backup.
	Contexts bool
}

// Restore makes the stores those of the backup, all or none, and reports whether it has
// replaced any records.
func (f *File) Restore(ctx context.Context, open Opener, o Options) (replaced bool, err error) {
	for _, p := range f.Stores {
		if s, _ := schema.Of(p.Name); o.Contexts && s.Live && !p.Stopped { // Open has checked the name
			return false, fmt.Errorf("the %s was running during this backup, so its contexts have NAS COUNTs or addresses that were used since: leave out --contexts", p.Name)
		}
	}
	// Nothing is made or locked until every store has passed.
	for _, s := range schema.All() {
		if err := inspect(ctx, open, s, o); err != nil {
			return false, err
		}
	}
	held := stores{}
	defer held.close()
	for _, s := range schema.All() {
		db, err := open(ctx, s.Name, store.Sole)
		if err != nil {
			return false, err
		}
		held[s.Name] = db
		filled, err := vacancy(ctx, db, s, o)
		if err != nil {
			return false, err
		}
		replaced = replaced || filled
	}
	if replaced {
		if err := held.save(ctx, o.Safety); err != nil {
			return false, fmt.Errorf("the stores cannot be saved first, so nothing is changed: %w", err)
		}
	}
	for i, s := range schema.All() {
		if err := held[s.Name].Update(ctx, func(tx store.Tx) error { return f.restore(ctx, tx, s, o) }); err != nil {
			err = fmt.Errorf("store %s: %w", s.Name, err)
			touched := schema.All()[:i]
			if errors.Is(err, store.ErrUnanswered) {
				touched = schema.All()[:i+1]
			}
			return false, held.undo(context.WithoutCancel(ctx), touched, replaced, o.Safety, err)
		}
	}
	return replaced, nil
}

func inspect(ctx context.Context, open Opener, s schema.Schema, o Options) error {
	db, err := open(ctx, s.Name, store.Reading)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer db.Close()
	if used, err := db.InUse(ctx); err != nil {
		return err
	} else if used {
		return fmt.Errorf("store %s: %w: stop every function first", s.Name, store.ErrInUse)
	}
	_, err = vacancy(ctx, db, s, o)
	return err
}

// vacancy reports whether a store has records, and refuses one that may not be replaced.
func vacancy(ctx context.Context, db store.Store, s schema.Schema, o Options) (filled bool, err error) {
	err = db.View(ctx, func(tx store.Tx) error {
		if _, err := s.Stored(tx); err != nil {
			return err
		}
		tables, err := tx.Tables()
		switch filled = slices.ContainsFunc(tables, func(table string) bool { return table != schema.Table }); {
		case filled && s.Live && o.Contexts:
			return errors.New("it has records, so a core has run here: restore into empty stores, or leave out --contexts")
		case filled && !o.Replace:
			return errors.New("it has records: add --replace to give them up")
		}
		return err
	})
	if err != nil {
		return false, fmt.Errorf("store %s: %w", s.Name, err)
	}
	return filled, nil
}

// restore also notes how long the store has forgotten, so that the UDM skips the SQNs of
// that time. It grows with the backup's age, so two restores of one file do not skip to the same place.
func (f *File) restore(ctx context.Context, tx store.Tx, s schema.Schema, o Options) error {
	before, err := schema.Forgotten(tx)
	if err != nil {
		return err
	}
	if s.Live && !o.Contexts {
		err = store.Clear(tx)
	} else {
		err = f.copyTo(ctx, tx, s)
	}
	if err != nil {
		return err
	}
	saved, err := schema.Forgotten(tx)
	if err != nil {
		return err
	}
	return cmp.Or(s.Migrate(tx), schema.SetForgotten(tx, max(before, saved+max(0, time.Since(f.Taken)))+margin))
}

func (f *File) copyTo(ctx context.Context, tx store.Tx, s schema.Schema) error {
	if err := store.Clear(tx); err != nil {
		return err
	}
	return f.read(s.Name, func(table, key string, value []byte) error { return cmp.Or(ctx.Err(), tx.Put(table, key, value)) })
}

// stores are those of which a restore has sole use.
type stores map[string]store.Durable

func (h stores) close() {
	for _, db := range h {
		db.Close()
	}
}

// borrowed is a store that stays open, and that no function uses.
type borrowed struct{ store.Durable }

func (borrowed) Close() error                        { return nil }
func (borrowed) InUse(context.Context) (bool, error) { return false, nil }

func (h stores) save(ctx context.Context, path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	_, err := Save(ctx, func(_ context.Context, name string, _ store.Access) (store.Durable, error) {
		return borrowed{h[name]}, nil
	}, path)
	return err
}

// undo puts back what the touched stores held, and returns the restore's error.
func (h stores) undo(ctx context.Context, touched []schema.Schema, saved bool, safety string, cause error) (err error) {
	before := new(File) // with no records
	if saved {
		if before, err = Open(safety); err == nil {
			defer before.Close()
		}
	}
	for i := 0; i < len(touched) && err == nil; i++ {
		err = h[touched[i].Name].Update(ctx, func(tx store.Tx) error { return before.copyTo(ctx, tx, touched[i]) })
	}
	switch {
	case err != nil && saved:
		return fmt.Errorf("%w; some stores are restored and cannot be put back (%v): what they held is in %s; restore that or this backup with --replace before any function starts", cause, err, safety)
	case err != nil:
		return fmt.Errorf("%w; some stores are restored and cannot be emptied (%v): restore again with --replace before any function starts", cause, err)
	case saved:
		os.Remove(safety)
	}
	return fmt.Errorf("%w; the stores are as they were", cause)
}
