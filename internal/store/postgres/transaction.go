package postgres

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/reveille5g/reveille/internal/store"
)

const (
	beginUpdate = `BEGIN ISOLATION LEVEL SERIALIZABLE`
	// maxHeld is how many bytes of records an Update keeps before it sends or forgets them.
	maxHeld = 1 << 20
	// A scan's pages grow, for most scans end early.
	firstPage, lastPage = 8, 512
)

// write puts and deletes records, and notes the number of the commit.
const write = `WITH
	deleted AS (DELETE FROM records USING unnest($1::bytea[], $2::bytea[]) AS d (kind, key) WHERE records.kind = d.kind AND records.key = d.key),
	put AS (INSERT INTO records SELECT * FROM unnest($3::bytea[], $4::bytea[], $5::bytea[]) ON CONFLICT (kind, key) DO UPDATE SET value = excluded.value)
	INSERT INTO writers VALUES ($6, $7, now()) ON CONFLICT (id) DO UPDATE SET serial = excluded.serial, written = excluded.written`

type transaction struct {
	ctx       context.Context
	conn      *pgx.Conn
	writer    *writer // nil in a View
	unbegun   bool    // BEGIN goes with the first statement
	wrote     bool
	committed []func()
	fault     error

	// An Update keeps what it has read, and what it has yet to send. Nil is no record.
	read, unsent map[name][]byte
	held         int // bytes
}

type name struct{ table, key string }

func (t *transaction) OnCommit(do func()) { t.committed = append(t.committed, do) }

// run bounds a round trip, and keeps the first fault.
func (t *transaction) run(trip func(context.Context) error) error {
	if t.fault != nil {
		return t.fault
	} else if t.fault = t.ctx.Err(); t.fault != nil {
		return t.fault
	}
	ctx, cancel := context.WithTimeout(t.ctx, silence)
	defer cancel()
	switch err := trip(ctx); {
	case err == nil:
	case t.ctx.Err() != nil:
		t.fault = t.ctx.Err()
	case isConflict(err) || t.conn.IsClosed():
		t.fault = repeatable{classified(err)}
	default:
		t.fault = classified(err)
	}
	return t.fault
}

func (t *transaction) exec(statements string) error {
	return t.run(func(ctx context.Context) error {
		_, err := t.conn.Exec(ctx, statements)
		return err
	})
}

// query scans each row into columns, and calls each.
func (t *transaction) query(query string, arguments, columns []any, each func()) error {
	return t.run(func(ctx context.Context) error {
		var batch pgx.Batch
		if t.unbegun {
			t.unbegun = false
			batch.Queue(beginUpdate)
		}
		batch.Queue(query, arguments...).Query(func(rows pgx.Rows) error {
			_, err := pgx.ForEachRow(rows, columns, func() error { each(); return nil })
			return err
		})
		return t.conn.SendBatch(ctx, &batch).Close()
	})
}

func (t *transaction) Get(table, key string) ([]byte, error) {
	n := name{table, key}
	value, known := t.unsent[n]
	if !known {
		value, known = t.read[n]
	}
	if !known {
		if err := t.query(`SELECT value FROM records WHERE kind = $1 AND key = $2`, []any{[]byte(table), []byte(key)}, []any{&value}, func() {}); err != nil {
			return nil, err
		}
		if t.writer != nil {
			if err := t.hold(&t.read, n, value); err != nil {
				return nil, err
			}
		}
	}
	if value == nil {
		return nil, store.ErrNotFound
	}
	return bytes.Clone(value), nil
}

func (t *transaction) Put(table, key string, value []byte) error {
	if err := store.CheckKey(key); err != nil {
		return err
	}
	return t.hold(&t.unsent, name{table, key}, append([]byte{}, value...))
}

func (t *transaction) Delete(table, key string) error {
	return t.hold(&t.unsent, name{table, key}, nil)
}

func (t *transaction) hold(records *map[name][]byte, n name, value []byte) error {
	if t.writer == nil {
		return store.ErrReadOnly
	}
	if *records == nil {
		*records = map[name][]byte{}
	}
	(*records)[n] = value
	if t.held += len(n.table) + len(n.key) + len(value); t.held > maxHeld {
		return t.flush()
	}
	return t.fault
}

// flush sends the writes in one statement. They go in order, so that two writers do not deadlock.
func (t *transaction) flush() error {
	unsent := t.unsent
	if t.read, t.unsent, t.held = nil, nil, 0; len(unsent) == 0 {
		return t.fault
	}
	var deleted, put struct{ tables, keys, values [][]byte }
	for _, n := range slices.SortedFunc(maps.Keys(unsent), func(a, b name) int { return cmp.Or(cmp.Compare(a.table, b.table), cmp.Compare(a.key, b.key)) }) {
		to := &put
		if unsent[n] == nil {
			to = &deleted
		}
		to.tables, to.keys, to.values = append(to.tables, []byte(n.table)), append(to.keys, []byte(n.key)), append(to.values, unsent[n])
	}
	t.wrote = true
	return t.query(write, []any{deleted.tables, deleted.keys, put.tables, put.keys, put.values, t.writer.id, t.writer.serial}, nil, func() {})
}

func (t *transaction) Scan(table, prefix string, visit func(string, []byte) error) error {
	if err := t.flush(); err != nil {
		return err
	}
	type record struct{ key, value []byte }
	from, beyond := []byte(prefix), []byte(store.Beyond(prefix))
	for size := firstPage; ; size = min(4*size, lastPage) {
		var page []record
		var r record
		if err := t.query(`SELECT key, value FROM records WHERE kind = $1 AND key >= $2 AND key < $3 ORDER BY key LIMIT $4`,
			[]any{[]byte(table), from, beyond, size}, []any{&r.key, &r.value}, func() { page = append(page, r) }); err != nil {
			return err
		}
		for _, r := range page {
			if err := visit(string(r.key), r.value); err != nil {
				return err
			}
		}
		if len(page) < size {
			return nil
		}
		from = append(r.key, 0)
	}
}

func (t *transaction) Tables() (names []string, err error) {
	err = t.flush()
	for last, more := []byte{}, true; more && err == nil; {
		more = false
		err = t.query(`SELECT kind FROM records WHERE kind > $1 ORDER BY kind LIMIT 1`, []any{last}, []any{&last}, func() {
			names, more = append(names, string(last)), true
		})
	}
	return names, err
}
