// Package sqlite is the store in an SQLite file, which the processes of one host may share.
package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"time"

	driver "modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"

	"github.com/reveille5g/reveille/internal/store"
)

// lockPatience is how long a transaction waits for those of other processes.
const lockPatience = 10 * time.Second

// layouts bring a database from version i to i+1. A released one never
// changes: add another.
var layouts = [...]string{
	`CREATE TABLE records (kind TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID`,
}

type database struct {
	db   *sql.DB
	path string
	lock *os.File // nil for a reader
}

// Open opens the database at path. A writer makes it private to its owner.
func Open(ctx context.Context, path string, access store.Access) (store.Durable, error) {
	return open(ctx, path, access, layouts[:])
}

func open(ctx context.Context, path string, access store.Access, layouts []string) (_ *database, err error) {
	d := new(database)
	if d.path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	// SQLite's own wait for a lock cannot be cancelled, so it is short, and repeated.
	options := "_txlock=immediate&_pragma=busy_timeout(50)&_pragma=synchronous(FULL)"
	if access == store.Reading {
		options += "&mode=ro"
		_, err = os.Stat(d.path)
	} else {
		d.lock, err = occupy(d.path, access)
	}
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			d.Close()
		}
	}()
	if d.db, err = sql.Open("sqlite", (&url.URL{Scheme: "file", Path: d.path, RawQuery: options}).String()); err != nil {
		return nil, err
	}
	d.db.SetMaxOpenConns(1) // SQLite has one writer, and this queues fairly for it
	return d, patiently(ctx, func() error { return d.layOut(ctx, access, layouts) })
}

// layOut brings the tables up to date, or for a reader only checks their version.
func (d *database) layOut(ctx context.Context, access store.Access, layouts []string) error {
	reading := access == store.Reading
	err := d.transact(ctx, reading, func(t *transaction) error {
		var version int
		switch err := t.tx.QueryRow(`PRAGMA user_version`).Scan(&version); {
		case err != nil:
			return classified(err)
		case version < 0 || version > len(layouts):
			return store.Newer("layout", version, len(layouts))
		case reading && version == 0:
			return os.ErrNotExist
		case reading:
			return nil
		case access == store.Shared && version > 0 && version < len(layouts):
			return store.ErrOutdated
		}
		for i, statement := range layouts[version:] {
			if _, err := t.tx.Exec(fmt.Sprintf("%s; PRAGMA user_version = %d", statement, version+i+1)); err != nil {
				return fmt.Errorf("layout %d: %w", version+i+1, classified(err))
			}
		}
		return nil
	})
	if err != nil || reading {
		return err
	}
	_, err = d.db.Exec(`PRAGMA journal_mode = WAL`)
	return classified(err)
}

func (d *database) Close() (err error) {
	if d.db != nil {
		err = d.db.Close()
	}
	if d.lock != nil {
		d.lock.Close()
	}
	return err
}

func (d *database) View(ctx context.Context, read func(store.Tx) error) error {
	return d.transact(ctx, true, func(t *transaction) error { return read(t) })
}

func (d *database) Update(ctx context.Context, change func(store.Tx) error) error {
	if d.lock == nil {
		return store.ErrReadOnly
	}
	return d.transact(ctx, false, func(t *transaction) error { return change(t) })
}

func (d *database) transact(ctx context.Context, readOnly bool, work func(*transaction) error) error {
	conn, err := d.db.Conn(ctx)
	if err != nil {
		return classified(err)
	}
	defer conn.Close()
	t := &transaction{readOnly: readOnly, statements: map[string]*sql.Stmt{}}
	// Only the wait can be cancelled: a cancelled transaction costs the connection.
	if err := patiently(ctx, func() (err error) {
		t.tx, err = conn.BeginTx(context.WithoutCancel(ctx), &sql.TxOptions{ReadOnly: readOnly})
		return err
	}); err != nil {
		return classified(err)
	}
	defer t.tx.Rollback() // does nothing after Commit
	if err := work(t); t.fault != nil {
		return t.fault
	} else if err != nil {
		return err
	}
	if err := t.tx.Commit(); err != nil {
		return classified(err)
	}
	for _, do := range t.committed {
		do()
	}
	return nil
}

// patiently repeats an attempt for as long as another process has the lock that it needs.
func patiently(ctx context.Context, attempt func() error) error {
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		err := attempt()
		if codeOf(err) != codes.SQLITE_BUSY || time.Since(began) > lockPatience {
			return err
		} else if ctx.Err() != nil {
			return ctx.Err()
		}
	}
}

func codeOf(err error) int {
	if e, ok := errors.AsType[*driver.Error](err); ok {
		return e.Code() & 0xff // without its extension
	}
	return codes.SQLITE_OK
}

// classified says of an error of SQLite whether it may pass.
func classified(err error) error {
	switch codeOf(err) {
	case codes.SQLITE_FULL, codes.SQLITE_IOERR, codes.SQLITE_BUSY, codes.SQLITE_NOMEM:
		return fmt.Errorf("%w: %w", store.ErrUnavailable, err)
	case codes.SQLITE_CORRUPT, codes.SQLITE_NOTADB:
		return fmt.Errorf("%w: %w: move it away, and restore a backup", store.ErrUnusable, err)
	}
	return err
}
