// Package backup copies a core's stores to a file and back, whatever their kind.
package backup

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/schema"
	"github.com/reveille5g/reveille/internal/version"
)

// ErrNoStore says that there is nothing to back up.
var ErrNoStore = errors.New("there is no store")

// Opener opens one of a core's stores, as it is.
type Opener func(ctx context.Context, name string, access store.Access) (store.Durable, error)

// Save writes a snapshot of each store to a file that only its owner can read. It leaves
// either the whole backup at path, or what was there, and replaces only an earlier backup.
func Save(ctx context.Context, open Opener, path string) (Manifest, error) {
	if err := checkReplaceable(path); err != nil {
		return Manifest{}, err
	}
	folder := filepath.Dir(path)
	f, err := os.CreateTemp(folder, ".backup-") // with mode 0600
	if err != nil {
		return Manifest{}, fmt.Errorf("cannot write in %s: %w", folder, cmp.Or(errors.Unwrap(err), err))
	}
	defer os.Remove(f.Name()) // it is gone after the rename
	m, err := write(ctx, open, f)
	if err := cmp.Or(err, f.Sync(), f.Close()); err != nil {
		return m, err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return m, err
	}
	return m, syncFolder(folder)
}

func checkReplaceable(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().IsRegular() {
		old, err := os.Open(path)
		if err != nil {
			return err
		}
		defer old.Close()
		if info.Size() == 0 || versionOf(old) != 0 {
			return nil
		}
	}
	return fmt.Errorf("%s exists, and is not a backup: name another file", path)
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

func write(ctx context.Context, open Opener, to io.Writer) (Manifest, error) {
	m, out := Manifest{Release: version.String(), Taken: time.Now().UTC()}, bufio.NewWriterSize(to, 1<<16)
	out.Write(head()) // an error stays until the flush
	for _, s := range schema.All() {
		db, err := open(ctx, s.Name, store.Reading)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return m, err
		}
		p, err := writeStore(ctx, s, db, out)
		if db.Close(); err != nil {
			return m, fmt.Errorf("store %s: %w", s.Name, err)
		}
		m.Stores = append(m.Stores, p)
	}
	if len(m.Stores) == 0 {
		return m, ErrNoStore
	}
	out.Write(m.ending())
	return m, out.Flush()
}

func writeStore(ctx context.Context, s schema.Schema, db store.Durable, out *bufio.Writer) (Part, error) {
	p := Part{Name: s.Name}
	w := recordWriter{out, sha256.New(), &p}
	usedBefore, err := db.InUse(ctx)
	if err != nil {
		return p, err
	}
	if err := db.View(ctx, func(tx store.Tx) (err error) {
		if p.Format, err = s.Stored(tx); err != nil {
			return err
		}
		tables, err := tx.Tables()
		for _, table := range tables {
			if err == nil && !slices.Contains(s.Fleeting, table) {
				err = tx.Scan(table, "", func(key string, value []byte) error {
					return cmp.Or(ctx.Err(), w.write([]byte(table), []byte(key), value))
				})
			}
		}
		return err
	}); err != nil {
		return p, err
	}
	usedAfter, err := db.InUse(ctx)
	p.Stopped, p.Sum = !usedBefore && !usedAfter, w.sum.Sum(nil)
	return p, err
}
