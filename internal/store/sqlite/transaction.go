package sqlite

import (
	"database/sql"
	"errors"

	"github.com/reveille5g/reveille/internal/store"
)

type transaction struct {
	tx        *sql.Tx
	readOnly  bool
	committed []func()
	// statements are prepared at their first use, and closed with the transaction.
	statements map[string]*sql.Stmt
	// fault ends the transaction. At a full disk SQLite may undo it by itself, and
	// would then commit each later statement alone.
	fault error
}

func (t *transaction) fail(err error) error {
	if t.fault == nil && err != nil {
		t.fault = classified(err)
	}
	return t.fault
}

func (t *transaction) prepare(query string) (s *sql.Stmt, err error) {
	if s = t.statements[query]; s == nil && t.fault == nil {
		s, err = t.tx.Prepare(query)
		t.statements[query] = s
	}
	return s, t.fail(err)
}

func (t *transaction) OnCommit(do func()) { t.committed = append(t.committed, do) }

// one reads a query's only column and row.
func (t *transaction) one(into any, query string, arguments ...any) error {
	s, err := t.prepare(query)
	if err != nil {
		return err
	}
	if err = s.QueryRow(arguments...).Scan(into); errors.Is(err, sql.ErrNoRows) {
		return store.ErrNotFound
	}
	return t.fail(err)
}

func (t *transaction) Get(table, key string) (value []byte, err error) {
	err = t.one(&value, `SELECT value FROM records WHERE kind = ? AND key = ?`, table, key)
	return value, err
}

func (t *transaction) Tables() (names []string, err error) {
	for last := ""; ; names = append(names, last) {
		if err := t.one(&last, `SELECT kind FROM records WHERE kind > ? ORDER BY kind LIMIT 1`, last); errors.Is(err, store.ErrNotFound) {
			return names, nil
		} else if err != nil {
			return nil, err
		}
	}
}

func (t *transaction) Put(table, key string, value []byte) error {
	if err := store.CheckKey(key); err != nil {
		return err
	}
	return t.write(`REPLACE INTO records (kind, key, value) VALUES (?, ?, coalesce(?, x''))`, table, key, value)
}

func (t *transaction) Delete(table, key string) error {
	return t.write(`DELETE FROM records WHERE kind = ? AND key = ?`, table, key)
}

func (t *transaction) write(query string, arguments ...any) error {
	if t.readOnly {
		return store.ErrReadOnly
	}
	s, err := t.prepare(query)
	if err == nil {
		_, err = s.Exec(arguments...)
	}
	return t.fail(err)
}

func (t *transaction) Scan(table, prefix string, visit func(string, []byte) error) error {
	if t.fault != nil {
		return t.fault
	}
	rows, err := t.tx.Query(`SELECT key, value FROM records WHERE kind = ? AND key >= ? AND key < ? ORDER BY key`, table, prefix, store.Beyond(prefix))
	if err != nil {
		return t.fail(err)
	}
	defer rows.Close()
	var last *string
	for rows.Next() {
		var key string
		var value []byte
		if err := rows.Scan(&key, &value); err != nil {
			return t.fail(err)
		}
		if last != nil && *last == key { // SQLite may return a row again that visit has written
			continue
		}
		last = &key
		if err := visit(key, value); err != nil {
			return err
		}
	}
	return t.fail(rows.Err())
}
