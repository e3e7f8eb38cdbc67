package store_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/memory"
	"github.com/reveille5g/reveille/internal/store/postgres"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/internal/store/sqlite"
)

const numbers store.Table[string, int] = "numbers"

var errUndo = errors.New("undo")

// opener opens one store, as one more process would.
type opener func(store.Access) (store.Store, error)

// kinds return, for each kind of store, what makes an empty one.
var kinds = map[string]func(testing.TB) func() opener{
	"memory": func(testing.TB) func() opener {
		return func() opener {
			db := memory.New()
			return func(store.Access) (store.Store, error) { return db, nil }
		}
	},
	"sqlite": func(t testing.TB) func() opener {
		return func() opener {
			path := filepath.Join(t.TempDir(), "odd ?#% name", "x.db")
			return func(a store.Access) (store.Store, error) { return sqlite.Open(t.Context(), path, a) }
		}
	},
	"postgres": func(t testing.TB) func() opener {
		url, made := pgtest.Start(t).Database(), 0
		return func() opener {
			made++
			name := fmt.Sprint("s", made)
			return func(a store.Access) (store.Store, error) {
				return postgres.Open(t.Context(), url, name, a, slog.New(slog.DiscardHandler))
			}
		}
	},
}

func (o opener) shared(t testing.TB) store.Store {
	t.Helper()
	db, err := o(store.Shared)
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func is(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func wantKeys(t *testing.T, tx store.Tx, prefix string, want ...string) {
	t.Helper()
	var got []string
	must(t, tx.Scan(string(numbers), prefix, func(key string, _ []byte) error { got = append(got, key); return nil }))
	if !slices.Equal(got, want) {
		t.Errorf("under %q: got %.40q, want %.40q", prefix, got, want)
	}
}

func TestConformance(t *testing.T) {
	for kind, start := range kinds {
		t.Run(kind, func(t *testing.T) {
			fresh := start(t)
			for name, test := range map[string]func(*testing.T, opener){
				"all or nothing": allOrNothing, "any key": anyKey, "own writes": ownWrites, "large": large,
				"serializable": serializable, "access": access, "first start": firstStart,
			} {
				t.Run(name, func(t *testing.T) { test(t, fresh()) })
			}
		})
	}
}

func allOrNothing(t *testing.T, open opener) {
	db, err := open(store.Shared)
	must(t, err)
	var told []string
	put := func(ctx context.Context, key string, end func() error) error {
		return db.Update(ctx, func(tx store.Tx) error {
			tx.OnCommit(func() { told = append(told, key) })
			must(t, numbers.Put(tx, key, 1))
			must(t, numbers.Scan(tx, "", func(string, int) error { return nil })) // so that it has been sent
			return end()
		})
	}
	succeed := func() error { return nil }
	must(t, put(t.Context(), "first", succeed))
	is(t, "undone", put(t.Context(), "undone", func() error { return errUndo }), errUndo)
	func() {
		defer func() { _ = recover() }()
		t.Error(put(t.Context(), "panic", func() error { panic("in a transaction") }))
	}()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	is(t, "cancelled", put(cancelled, "cancelled", succeed), context.Canceled)
	is(t, "in a view", db.View(t.Context(), func(tx store.Tx) error { return numbers.Put(tx, "view", 1) }), store.ErrReadOnly)
	must(t, put(t.Context(), "last", succeed))
	is(t, "undone removal", db.Update(t.Context(), func(tx store.Tx) error {
		return errors.Join(numbers.Delete(tx, "first"), numbers.Delete(tx, "last"), errUndo)
	}), errUndo)
	must(t, db.Update(t.Context(), func(tx store.Tx) error { tx.OnCommit(func() { told = append(told, "empty") }); return nil }))
	must(t, db.Close())

	if !slices.Equal(told, []string{"first", "last", "empty"}) {
		t.Errorf("told of %q", told)
	}
	must(t, open.shared(t).View(t.Context(), func(tx store.Tx) error { wantKeys(t, tx, "", "first", "last"); return nil }))
}

func anyKey(t *testing.T, open opener) {
	long := strings.Repeat("\xff", store.MaxKey)
	keys := []string{"", "\x00", "1", "10", "9", "B", "a", "a\x00", "a\x00b", "a b", "a%", "a'\\", "a_", "aé", "a\xff", "a\xff\xff", "b", "\xff", long}
	db := open.shared(t)
	must(t, db.Update(t.Context(), func(tx store.Tx) error {
		for _, key := range slices.Backward(keys) {
			must(t, tx.Put(string(numbers), key, []byte(key)))
		}
		if tx.Put(string(numbers), long+"x", nil) == nil {
			t.Error("a key over the limit is taken")
		}
		return errors.Join(tx.Put("numbers2", "a", nil), tx.Put("number", "sa", nil))
	}))
	must(t, db.View(t.Context(), func(tx store.Tx) error {
		for _, prefix := range append(keys, "c", long+"x") {
			wantKeys(t, tx, prefix, slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !strings.HasPrefix(key, prefix) })...)
		}
		for _, key := range keys {
			if value, err := tx.Get(string(numbers), key); err != nil || string(value) != key {
				t.Errorf("%.20q: got %.20q, %v", key, value, err)
			}
		}
		_, err := tx.Get(string(numbers), long+long)
		is(t, "a key over the limit", err, store.ErrNotFound)
		names, err := tx.Tables()
		if !slices.Equal(names, []string{"number", "numbers", "numbers2"}) {
			t.Errorf("tables are %q", names)
		}
		return err
	}))
}

func ownWrites(t *testing.T, open opener) {
	db := open.shared(t)
	must(t, db.Update(t.Context(), func(tx store.Tx) error { return errors.Join(numbers.Put(tx, "a", 1), numbers.Put(tx, "b", 1)) }))
	must(t, db.Update(t.Context(), func(tx store.Tx) error {
		get := func(key string, want int) {
			t.Helper()
			if n, err := numbers.Get(tx, key); n != want || errors.Is(err, store.ErrNotFound) != (want == 0) {
				t.Errorf("%s: got %d, %v, want %d", key, n, err, want)
			}
		}
		get("a", 1)
		get("c", 0)
		value := []byte("3")
		must(t, errors.Join(numbers.Delete(tx, "a"), numbers.Delete(tx, "b"), numbers.Put(tx, "b", 2), tx.Put(string(numbers), "c", value), numbers.Delete(tx, "none")))
		value[0] = '4' // the caller's again
		for range 2 {
			get("a", 0)
			get("b", 2)
			get("c", 3)
			wantKeys(t, tx, "", "b", "c")
		}
		is(t, "a scan that is ended", numbers.Scan(tx, "", func(string, int) error { return errUndo }), errUndo)
		return nil
	}))
}

// large spans pages and groups of writes, and changes what it scans.
func large(t *testing.T, open opener) {
	const count = 700
	db, value := open.shared(t), bytes.Repeat([]byte{0, 0xff}, 1000)
	must(t, db.Update(t.Context(), func(tx store.Tx) (err error) {
		for i := 0; i < count && err == nil; i++ {
			err = tx.Put("large", fmt.Sprintf("%04d", i), value)
		}
		return err
	}))
	for _, change := range []func(store.Tx, string) error{
		func(tx store.Tx, key string) error { return tx.Put("large", key, value) },
		func(tx store.Tx, key string) error { return tx.Delete("large", key) },
	} {
		var seen int
		must(t, db.Update(t.Context(), func(tx store.Tx) error {
			seen = 0
			return tx.Scan("large", "", func(key string, got []byte) error {
				if seen++; key != fmt.Sprintf("%04d", seen-1) || !bytes.Equal(got, value) {
					return fmt.Errorf("record %d is %s", seen-1, key)
				}
				return change(tx, key)
			})
		}))
		if seen != count {
			t.Errorf("saw %d", seen)
		}
	}
	must(t, db.View(t.Context(), func(tx store.Tx) error {
		names, err := tx.Tables()
		if len(names) > 0 {
			t.Errorf("%q are left", names)
		}
		return err
	}))
}

// serializable has each transaction add a record that is numbered by counting the others.
// No two write the same key, so only what they have read keeps the numbers apart.
func serializable(t *testing.T, open opener) {
	const processes, callers, each = 3, 2, 10
	var all sync.WaitGroup
	var told [processes][]int
	for p := range processes {
		db := open.shared(t)
		for c := range callers * each {
			all.Go(func() {
				if err := db.Update(t.Context(), func(tx store.Tx) error {
					n := 0
					tx.OnCommit(func() { told[p] = append(told[p], n) })
					err := numbers.Scan(tx, "", func(string, int) error { n++; return nil })
					return errors.Join(err, numbers.Put(tx, fmt.Sprint(p, "/", c), n))
				}); err != nil {
					t.Error(err)
				}
			})
		}
	}
	all.Wait()
	for _, ofOne := range told {
		if !slices.IsSorted(ofOne) {
			t.Errorf("a process was told out of order: %d", ofOne)
		}
	}
	given := slices.Sorted(slices.Values(slices.Concat(told[:]...)))
	if len(given) != processes*callers*each || len(slices.Compact(given)) != len(given) {
		t.Errorf("the numbers are %d", told)
	}
}

func access(t *testing.T, open opener) {
	first, err := open(store.Shared)
	must(t, err)
	if _, durable := first.(store.Durable); !durable {
		return
	}
	opened, err := open(store.Reading)
	must(t, err)
	reader := opened.(store.Durable)
	defer reader.Close()
	inUse := func(want bool) {
		t.Helper()
		if got, err := reader.InUse(t.Context()); got != want || err != nil {
			t.Errorf("in use: %t, %v", got, err)
		}
	}
	is(t, "a reader's update", reader.Update(t.Context(), func(store.Tx) error { return nil }), store.ErrReadOnly)
	_, err = open(store.Sole)
	is(t, "sole beside shared", err, store.ErrInUse)
	inUse(true)

	// A view keeps its snapshot, and holds up no writer.
	must(t, reader.View(t.Context(), func(tx store.Tx) error {
		wantKeys(t, tx, "")
		must(t, first.Update(t.Context(), func(tx store.Tx) error { return numbers.Put(tx, "a", 1) }))
		wantKeys(t, tx, "")
		return nil
	}))
	must(t, first.Close())
	inUse(false)

	sole, err := open(store.Sole)
	must(t, err)
	defer sole.Close()
	for _, a := range []store.Access{store.Shared, store.Sole} {
		_, err = open(a)
		is(t, "beside sole", err, store.ErrInUse)
	}
	inUse(true)
}

func firstStart(t *testing.T, open opener) {
	var all sync.WaitGroup
	for _, key := range []string{"a", "b", "c", "d"} {
		all.Go(func() {
			db, err := open(store.Shared)
			if err == nil {
				err = errors.Join(db.Update(t.Context(), func(tx store.Tx) error { return numbers.Put(tx, key, 1) }), db.Close())
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	must(t, open.shared(t).View(t.Context(), func(tx store.Tx) error { wantKeys(t, tx, "", "a", "b", "c", "d"); return nil }))
}

// BenchmarkGroupCommit rewrites groups of contexts as package keep does.
func BenchmarkGroupCommit(b *testing.B) {
	const contexts, size = 1 << 15, 1500
	for _, kind := range []string{"sqlite", "postgres"} {
		b.Run(kind, func(b *testing.B) {
			db, value, next := kinds[kind](b)().shared(b), make([]byte, size), 0
			commit := func(group int) {
				rand.Read(value)
				must(b, db.Update(b.Context(), func(tx store.Tx) (err error) {
					for i := next; i < next+group && err == nil; i++ {
						err = tx.Put("contexts", fmt.Sprintf("set/a/imsi-99970%010d", i*7919%contexts), value)
					}
					return err
				}))
				next += group
			}
			commit(contexts)
			for _, group := range []int{1, 32, 512} {
				b.Run(fmt.Sprint(group), func(b *testing.B) {
					for b.Loop() {
						commit(group)
					}
					b.ReportMetric(float64(b.N*group)/b.Elapsed().Seconds(), "records/s")
				})
			}
		})
	}
}
