package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/internal/store/schema"
	"github.com/reveille5g/reveille/internal/store/storetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

// core is the stores of one.
type core struct {
	*testing.T
	open Opener
}

// newCore has its stores in SQLite, unless there is a URL.
func newCore(t *testing.T, url string) core {
	c := &config.File{Data: t.TempDir()}
	c.Store = config.StoreURL(url)
	return core{t, nfstore.Place{Config: c, Log: slog.New(slog.DiscardHandler)}.Open}
}

func (c core) with(name string, use func(store.Store)) {
	db, err := c.open(c.Context(), name, store.Shared)
	must(c.T, err)
	defer db.Close()
	use(db)
}

func (c core) fill(mark string, records int) core {
	for _, s := range schema.All() {
		c.with(s.Name, func(db store.Store) {
			must(c.T, db.Update(c.Context(), func(tx store.Tx) error {
				err := s.Migrate(tx)
				for i := range records {
					err = errors.Join(err, tx.Put(fmt.Sprint("table", i%2), fmt.Sprint(mark, "\x00\xff", i), []byte(s.Name)))
				}
				return err
			}))
		})
	}
	return c
}

// dump leaves out what a store knows of itself.
func (c core) dump() map[string]storetest.Fixture {
	all := map[string]storetest.Fixture{}
	for _, s := range schema.All() {
		c.with(s.Name, func(db store.Store) { all[s.Name] = storetest.Dump(c, db) })
		delete(all[s.Name], schema.Table)
	}
	return all
}

func (c core) want(want map[string]storetest.Fixture) {
	c.Helper()
	if got := c.dump(); !reflect.DeepEqual(got, want) {
		c.Errorf("got  %.500s\nwant %.500s", fmt.Sprintf("%q", got), fmt.Sprintf("%q", want))
	}
}

func (c core) forgotten() (d time.Duration) {
	c.with("udm", func(db store.Store) {
		must(c.T, db.View(c.Context(), func(tx store.Tx) (err error) { d, err = schema.Forgotten(tx); return err }))
	})
	return d
}

func (c core) save() string {
	path := filepath.Join(c.TempDir(), "backup")
	_, err := Save(c.Context(), c.open, path)
	must(c.T, err)
	return path
}

func (c core) restore(path string, o Options) error {
	f, err := Open(path)
	if err == nil {
		defer f.Close()
		_, err = f.Restore(c.Context(), c.open, o)
	}
	return err
}

func TestCoreMovesToPostgreSQLAndBack(t *testing.T) {
	first, second, third := newCore(t, "").fill("a", 1500), newCore(t, pgtest.Start(t).Database()), newCore(t, "")
	path := first.save()
	if info, _ := os.Stat(path); info.Mode() != 0o600 {
		t.Errorf("the mode is %s", info.Mode())
	}
	must(t, second.restore(path, Options{Contexts: true}))
	second.want(first.dump())
	must(t, third.restore(second.save(), Options{Contexts: true}))
	third.want(first.dump())

	second.with("nef", func(store.Store) { refused(t, second.restore(path, Options{Replace: true}), "stop every function") })
	other := newCore(t, "").fill("b", 2)
	must(t, second.restore(other.save(), Options{Replace: true, Safety: filepath.Join(t.TempDir(), "safety")}))
	want := other.dump()
	want["amf"], want["smf"] = storetest.Fixture{}, storetest.Fixture{}
	second.want(want)
}

func TestBackupOfARunningCoreIsConsistentAndHasNoUsableContexts(t *testing.T) {
	c := newCore(t, "").fill("a", 2)
	var path string
	c.with("amf", func(store.Store) {
		c.with("udm", func(db store.Store) {
			var writer sync.WaitGroup
			write := func(n int) {
				value := fmt.Append(nil, n)
				if err := db.Update(t.Context(), func(tx store.Tx) error {
					return errors.Join(tx.Put("a", "n", value), tx.Put("z", "n", value), tx.Put("challenges", "n", value))
				}); err != nil {
					t.Error(err)
				}
			}
			write(0)
			writer.Go(func() {
				for n := range 50 {
					write(n)
				}
			})
			path = c.save()
			writer.Wait()
		})
	})
	to := newCore(t, "")
	refused(t, to.restore(path, Options{Contexts: true}), "the amf was running")
	must(t, to.restore(path, Options{}))
	if got := to.dump(); !bytes.Equal(got["udm"]["a"]["n"], got["udm"]["z"]["n"]) || got["udm"]["challenges"] != nil || len(got["amf"])+len(got["smf"]) > 0 || len(got["nef"]) != 2 {
		t.Errorf("got %q", got)
	}
}

func TestSharesAreThoseOfASet(t *testing.T) {
	c := newCore(t, "")
	for name, keys := range map[string][]string{"smf": {"smf/a", "smf/b", "smf/c"}, "amf": {"1/0", "2/0"}} {
		c.with(name, func(db store.Store) {
			must(t, db.Update(t.Context(), func(tx store.Tx) (err error) {
				for i, key := range keys {
					err = errors.Join(err, tx.Put(leases, key, []byte("{}")))
					for n := range i {
						err = errors.Join(err, tx.Put(contexts, fmt.Sprint(key, "/", n), []byte("{}")))
					}
				}
				return err
			}))
		})
	}
	f, err := Open(c.save())
	must(t, err)
	defer f.Close()
	if got, err := f.Shares(); err != nil || !slices.Equal(got, []Share{{"smf", "smf", "b", 1}, {"smf", "smf", "c", 2}}) {
		t.Errorf("got %v: %v", got, err)
	}
}

func TestEachRestoreForgetsMore(t *testing.T) {
	c := newCore(t, "").fill("a", 1)
	f, err := Open(c.save())
	must(t, err)
	defer f.Close()
	for _, step := range []struct{ age, want time.Duration }{{0, margin}, {0, 2 * margin}, {48 * time.Hour, 48*time.Hour + margin}} {
		f.Taken = time.Now().Add(-step.age)
		_, err := f.Restore(t.Context(), c.open, Options{Replace: true, Safety: filepath.Join(t.TempDir(), "safety")})
		if got := c.forgotten(); err != nil || got.Truncate(margin) != step.want {
			t.Errorf("%s forgotten, want %s: %v", got, step.want, err)
		}
	}
}

func TestBadFilesAreRefused(t *testing.T) {
	path := newCore(t, "").fill("a", 1).save()
	good, err := os.ReadFile(path)
	must(t, err)
	f, err := Open(path)
	must(t, err)
	must(t, f.Close())
	open := func(text []byte) error {
		must(t, os.WriteFile(path, text, 0o600))
		f, err := Open(path)
		if err == nil {
			f.Close()
		}
		return err
	}
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 0x81
		if open(good[:i]) == nil || open(flipped) == nil || open(slices.Insert(slices.Clone(good), i, 0)) == nil {
			t.Fatalf("a fault at octet %d passes", i)
		}
	}
	refused(t, open(append(slices.Clone(good), 0)), "damaged")
	refused(t, open([]byte("imsi,k,opc\n999700000000001,,\n")), "not a file that")
	refused(t, open(append([]byte(magic), fileVersion+1)), "use a newer release")
	records := good[:len(good)-len(f.ending())]
	f.Stores[0].Format = 99
	refused(t, open(slices.Concat(records, f.ending())), "format 99")
	f.Stores[0].Name = "pcf"
	refused(t, open(slices.Concat(records, f.ending())), "use a newer release")
}

// failing is a store whose next Updates end as given.
type failing struct {
	store.Durable
	ends *[]error
}

func (f failing) Update(ctx context.Context, change func(store.Tx) error) (err error) {
	if len(*f.ends) > 0 {
		err, *f.ends = (*f.ends)[0], (*f.ends)[1:]
	}
	if err == nil || err == store.ErrUnanswered {
		return errors.Join(f.Durable.Update(ctx, change), err)
	}
	return err
}

func TestRestoreThatIsRefusedOrFailsLosesNothing(t *testing.T) {
	path, c := newCore(t, "").fill("new", 3).save(), newCore(t, "").fill("old", 2)
	before, replace := c.dump(), Options{Replace: true, Safety: filepath.Join(t.TempDir(), "data", "safety")}
	refused(t, c.restore(path, Options{}), "add --replace")
	refused(t, c.restore(path, Options{Replace: true, Contexts: true}), "a core has run here")
	refused(t, c.restore(path, Options{Replace: true, Safety: filepath.Join(path, "x")}), "nothing is changed")
	c.with("smsf", func(store.Store) { refused(t, c.restore(path, replace), "stop every function") })

	var ends []error
	faulty := core{t, func(ctx context.Context, name string, a store.Access) (store.Durable, error) {
		db, err := c.open(ctx, name, a)
		return failing{db, &ends}, err
	}}
	for _, last := range []error{store.ErrUnavailable, store.ErrUnanswered} {
		ends = []error{nil, nil, nil, last}
		refused(t, faulty.restore(path, replace), "the stores are as they were")
		c.want(before)
	}
	ends = []error{nil, store.ErrUnavailable, store.ErrUnavailable}
	refused(t, faulty.restore(path, replace), "what they held is in "+replace.Safety)
	saved := newCore(t, "")
	must(t, saved.restore(replace.Safety, Options{Contexts: true}))
	saved.want(before)
}

func TestSaveReplacesOnlyABackupAndOnlyWithAWholeOne(t *testing.T) {
	c := newCore(t, "").fill("a", 1)
	path := c.save()
	_, err := Save(t.Context(), c.open, path)
	must(t, err)
	before, _ := os.ReadFile(path)
	_, err = Save(t.Context(), newCore(t, "").open, path)
	refused(t, err, "there is no store")
	_, err = Save(t.Context(), newCore(t, "postgres://reveille@/none?host="+t.TempDir()).open, path)
	refused(t, err, "not available")
	after, _ := os.ReadFile(path)
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 || !bytes.Equal(before, after) {
		t.Errorf("the folder has %v", left)
	}
	must(t, os.WriteFile(path, []byte("notes"), 0o600))
	_, err = Save(t.Context(), c.open, path)
	refused(t, err, "is not a backup")
}
