// Package store keeps what must outlive a process: records of plain data, by
// table and key, changed in transactions.
package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// MaxKey is the most bytes in a key, which may be any. A PostgreSQL index holds little more.
const MaxKey = 2048

var (
	// ErrNotFound says that a table has no record with the key.
	ErrNotFound = errors.New("no such record")
	// ErrReadOnly refuses a change in a View.
	ErrReadOnly = errors.New("the transaction is read-only")
	// ErrUnavailable marks a fault that may pass: a full disk, or a database that is away.
	ErrUnavailable = errors.New("the store is not available")
	// ErrUnanswered marks the fault of an Update whose commit got no answer.
	ErrUnanswered = errors.New("the change may or may not be stored")
	// ErrInUse says that another process has the store, in a way that excludes this one.
	ErrInUse = errors.New("another process is using it")
	// ErrOutdated refuses to share a store whose layout is an earlier release's. Only Sole
	// access changes that, so that none of that release is at work in it.
	ErrOutdated = errors.New("its layout is an earlier release's")
	// ErrUnusable marks a store that only an operator can mend, so that starting again will not help.
	ErrUnusable = errors.New("it cannot be used")
)

// Store is a database, which several processes may share. A transaction's function
// must not block on anything else, and the transaction is undone if it returns an error.
type Store interface {
	// View runs read once, on a snapshot that has every change made before it.
	View(ctx context.Context, read func(Tx) error) error
	// Update returns nil only once the change is on disk. Updates are serializable, and
	// those of one process run one at a time.
	//
	// change is run again after a conflict or a lost connection. It must set its results
	// anew each time, and leave all other effects to OnCommit.
	//
	// After ErrUnanswered the change may still have been stored. If so, its OnCommit
	// functions run as soon as that is known.
	Update(ctx context.Context, change func(Tx) error) error
	Close() error
}

// Tx is a transaction. Table gives it types. A fault of the store undoes it, even if
// its function goes on.
type Tx interface {
	Get(table, key string) ([]byte, error)
	Put(table, key string, value []byte) error
	Delete(table, key string) error
	// Scan visits the records whose keys start with prefix, in the order of their keys'
	// octets. visit may change the record that it is given, and earlier ones.
	Scan(table, prefix string, visit func(key string, value []byte) error) error
	// Tables lists those that have records, in order.
	Tables() ([]string, error)
	// OnCommit has do called once the transaction is on disk, before this process's next
	// Update starts, and never if it is undone. do must not block or use the store.
	OnCommit(do func())
}

// Durable is a store that outlives its processes.
type Durable interface {
	Store
	// InUse reports whether any process has it open for writing.
	InUse(context.Context) (bool, error)
}

// Access is how a process opens a durable store.
type Access uint8

// The kinds of access. The last two make the store if there is none.
const (
	Reading Access = iota // beside anyone, and touching nothing; fs.ErrNotExist if there is no store
	Shared                // beside others that share it
	Sole                  // beside readers only
)

// Newer is the error for a store of which a part, such as "layout", is from a later release.
func Newer(part string, has, known int) error {
	return fmt.Errorf("%w: its %s is version %d and this release reads up to %d: use a newer release, or restore a backup into another store", ErrUnusable, part, has, known)
}

// CheckKey refuses a key that is too long to write.
func CheckKey(key string) error {
	if len(key) > MaxKey {
		return fmt.Errorf("a key of %d bytes is over the store's limit of %d", len(key), MaxKey)
	}
	return nil
}

// Beyond returns a text above every key that starts with prefix, and not above any later key.
func Beyond(prefix string) string {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return prefix[:i] + string([]byte{prefix[i] + 1})
		}
	}
	return strings.Repeat("\xff", MaxKey+1)
}

// Clear removes every record.
func Clear(tx Tx) error {
	tables, err := tx.Tables()
	for _, table := range tables {
		if err := tx.Scan(table, "", func(key string, _ []byte) error { return tx.Delete(table, key) }); err != nil {
			return err
		}
	}
	return err
}

// Table is the name of a table whose records are a V, kept as JSON.
type Table[K ~string, V any] string

// Get reads a record, or returns ErrNotFound.
func (t Table[K, V]) Get(tx Tx, key K) (v V, err error) {
	b, err := tx.Get(string(t), string(key))
	if err != nil {
		return v, err
	}
	return t.decode(key, b)
}

// Put writes a record.
func (t Table[K, V]) Put(tx Tx, key K, v V) error {
	b, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return tx.Put(string(t), string(key), b)
}

// Delete removes a record, if there is one.
func (t Table[K, V]) Delete(tx Tx, key K) error { return tx.Delete(string(t), string(key)) }

// Scan visits, in order, the records whose keys start with prefix.
func (t Table[K, V]) Scan(tx Tx, prefix K, visit func(K, V) error) error {
	return tx.Scan(string(t), string(prefix), func(key string, b []byte) error {
		v, err := t.decode(K(key), b)
		if err != nil {
			return err
		}
		return visit(K(key), v)
	})
}

func (t Table[K, V]) decode(key K, b []byte) (v V, err error) {
	if err := json.Unmarshal(b, &v); err != nil {
		return v, fmt.Errorf("record %s of %s is damaged: %w", key, t, err)
	}
	return v, nil
}
