// Package memory is a store that lasts as long as its process, for a core that
// runs in one.
package memory

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/reveille5g/reveille/internal/store"
)

// New returns an empty store.
func New() store.Store { return &database{tables: map[string]*table{}} }

type database struct {
	mu     sync.Mutex
	tables map[string]*table
}

// table is its records in the order of their keys.
type table []record

type record struct {
	key   string
	value []byte
}

func (t *table) find(key string) (int, bool) {
	return slices.BinarySearchFunc(*t, key, func(r record, key string) int { return strings.Compare(r.key, key) })
}

// set writes a record, or with nil removes it, and returns what was there.
func (t *table) set(key string, value []byte) (old []byte) {
	switch i, found := t.find(key); {
	case found && value == nil:
		old = (*t)[i].value
		*t = slices.Delete(*t, i, i+1)
	case found:
		old, (*t)[i].value = (*t)[i].value, value
	case value != nil:
		*t = slices.Insert(*t, i, record{key, value})
	}
	return old
}

func (d *database) View(ctx context.Context, read func(store.Tx) error) error {
	return d.transact(ctx, &transaction{database: d, readOnly: true}, read)
}

func (d *database) Update(ctx context.Context, change func(store.Tx) error) error {
	return d.transact(ctx, &transaction{database: d}, change)
}

func (d *database) Close() error { return nil }

func (d *database) transact(ctx context.Context, t *transaction, work func(store.Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	defer func() {
		for _, undo := range slices.Backward(t.undo) {
			undo()
		}
	}()
	if err := work(t); err != nil {
		return err
	}
	t.undo = nil
	for _, do := range t.committed {
		do()
	}
	return nil
}

type transaction struct {
	*database
	readOnly        bool
	undo, committed []func()
}

func (t *transaction) table(name string) *table {
	if t.tables[name] == nil {
		t.tables[name] = new(table)
	}
	return t.tables[name]
}

func (t *transaction) OnCommit(do func()) { t.committed = append(t.committed, do) }

func (t *transaction) Get(name, key string) ([]byte, error) {
	records := t.table(name)
	if i, found := records.find(key); found {
		return bytes.Clone((*records)[i].value), nil
	}
	return nil, store.ErrNotFound
}

func (t *transaction) Put(name, key string, value []byte) error {
	if err := store.CheckKey(key); err != nil {
		return err
	}
	return t.write(name, key, append([]byte{}, value...))
}

func (t *transaction) Delete(name, key string) error { return t.write(name, key, nil) }

func (t *transaction) write(name, key string, value []byte) error {
	if t.readOnly {
		return store.ErrReadOnly
	}
	records := t.table(name)
	old := records.set(key, value)
	t.undo = append(t.undo, func() { records.set(key, old) })
	return nil
}

func (t *transaction) Scan(name, prefix string, visit func(string, []byte) error) error {
	records := t.table(name)
	for i, _ := records.find(prefix); i < len(*records) && strings.HasPrefix((*records)[i].key, prefix); {
		r := (*records)[i]
		if err := visit(r.key, bytes.Clone(r.value)); err != nil {
			return err
		}
		i, _ = records.find(r.key + "\x00") // visit may have changed the table
	}
	return nil
}

func (t *transaction) Tables() (names []string, err error) {
	for name, records := range t.tables {
		if len(*records) > 0 {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names, nil
}
