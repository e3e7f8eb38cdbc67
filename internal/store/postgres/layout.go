package postgres

import (
	"context"
	"fmt"
	"hash/crc32"
	"io/fs"

	"github.com/jackc/pgx/v5"

	"github.com/reveille5g/reveille/internal/store"
)

// layouts bring a schema from version i to i+1. A released one never changes: add another.
//
// The only row of layout counts, in generation, the processes that have had sole use.
// writers has the number of each process's latest commit.
var layouts = [...]string{
	`CREATE TABLE layout (version integer NOT NULL, generation bigint NOT NULL);
	INSERT INTO layout VALUES (0, 0);
	CREATE TABLE writers (id bigint PRIMARY KEY, serial bigint NOT NULL, written timestamptz NOT NULL);
	CREATE TABLE records (kind bytea NOT NULL, key bytea NOT NULL, value bytea NOT NULL, PRIMARY KEY (kind, key))
		WITH (fillfactor = 80, toast_tuple_target = 8160)`,
}

// A store's advisory locks, within its lockClass.
const (
	layoutLock int32 = iota + 1 // while the tables are made or changed
	useLock                     // shared or sole, for as long as a process has the store
)

const advisoryLocks = `pg_locks WHERE locktype = 'advisory' AND granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`

func (s *Store) lockClass() int32 { return int32(crc32.ChecksumIEEE([]byte(s.schema)) >> 1) }

// layoutOf returns the version, which is zero if there are no tables.
func layoutOf(ctx context.Context, conn *pgx.Conn, layouts []string) (version int, err error) {
	var made bool
	err = conn.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = current_setting('search_path') AND tablename = 'layout')`).Scan(&made)
	if made {
		err = conn.QueryRow(ctx, `SELECT version FROM layout`).Scan(&version)
	}
	if version < 0 || version > len(layouts) {
		return 0, store.Newer("layout", version, len(layouts))
	}
	return version, classified(err)
}

func checkLayout(ctx context.Context, conn *pgx.Conn, layouts []string) error {
	version, err := layoutOf(ctx, conn, layouts)
	if err == nil && version == 0 {
		return fs.ErrNotExist
	}
	return err
}

// layOut brings the tables up to date, all or nothing. Of several processes that share a new store, the first does it.
func (s *Store) layOut(ctx context.Context, conn *pgx.Conn, layouts []string) error {
	return classified(pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock($1, $2)`, s.lockClass(), layoutLock); err != nil {
			return err
		}
		version, err := layoutOf(ctx, conn, layouts)
		if err != nil || version == len(layouts) {
			return err
		} else if version > 0 && s.access != store.Sole {
			return store.ErrOutdated
		}
		// IF NOT EXISTS would need the right to make it, even where an administrator has.
		var made bool
		if err = tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)`, s.schema).Scan(&made); err == nil && !made {
			_, err = tx.Exec(ctx, `CREATE SCHEMA `+pgx.Identifier{s.schema}.Sanitize())
		}
		for ; version < len(layouts) && err == nil; version++ {
			_, err = tx.Exec(ctx, fmt.Sprintf("%s; UPDATE layout SET version = %d", layouts[version], version+1))
		}
		return err
	}))
}
