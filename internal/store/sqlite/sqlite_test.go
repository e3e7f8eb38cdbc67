package sqlite

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/storetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t *testing.T, db store.Store, key string) {
	t.Helper()
	must(t, db.Update(t.Context(), func(tx store.Tx) error { return tx.Put("t", key, []byte("1")) }))
}

func TestFilesAreMadePrivate(t *testing.T) {
	for other, folderMode := range map[string]os.FileMode{"y.db": 0o700, "notes.txt": 0o755} {
		folder := t.TempDir()
		path := filepath.Join(folder, "x.db")
		must(t, os.WriteFile(filepath.Join(folder, other), nil, 0o600))
		for range 2 { // new, and then opened to others
			must(t, os.Chmod(folder, 0o755))
			db, err := Open(t.Context(), path, store.Shared)
			must(t, err)
			defer db.Close()
			put(t, db, "a")
			for _, suffix := range []string{"", "-wal", "-shm", lockSuffix} {
				if info, err := os.Stat(path + suffix); err != nil || info.Mode() != 0o600 {
					t.Errorf("x.db%s is %v: %v", suffix, info, err)
				}
				must(t, os.Chmod(path+suffix, 0o644))
			}
			if info, _ := os.Stat(folder); info.Mode().Perm() != folderMode {
				t.Errorf("a folder with %s has mode %s", other, info.Mode())
			}
		}
	}
}

func TestLayoutsAreAppliedOnceAndWhole(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.db")
	db, err := Open(t.Context(), path, store.Shared)
	must(t, err)
	put(t, db, "a")

	next := append(layouts[:], `UPDATE records SET key = key || '+'`)
	for access, want := range map[store.Access]error{store.Shared: store.ErrOutdated, store.Sole: store.ErrInUse} {
		if _, err := open(t.Context(), path, access, next); !errors.Is(err, want) {
			t.Errorf("beside the earlier release: got %v, want %v", err, want)
		}
	}
	must(t, db.Close())
	if _, err := open(t.Context(), path, store.Sole, append(next, `no such statement`)); err == nil {
		t.Error("a broken layout passes")
	}
	for _, access := range []store.Access{store.Sole, store.Shared} {
		db, err := open(t.Context(), path, access, next)
		must(t, err)
		if got := storetest.Dump(t, db); got["t"]["a+"] == nil {
			t.Errorf("got %s", got)
		}
		must(t, db.Close())
	}
}

func TestOtherFileIsUnusable(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.db")
	must(t, os.WriteFile(path, []byte(strings.Repeat("no database", 100)), 0o600))
	if _, err := Open(t.Context(), path, store.Reading); !errors.Is(err, store.ErrUnusable) {
		t.Errorf("got %v", err)
	}
}

func TestFullDisk(t *testing.T) {
	if !need.Mounts(t) {
		return
	}
	folder := t.TempDir()
	must(t, syscall.Mount("tmpfs", folder, "tmpfs", 0, "size=1m"))
	defer syscall.Unmount(folder, syscall.MNT_DETACH)
	ballast, path := filepath.Join(folder, "ballast"), filepath.Join(folder, "x.db")
	must(t, os.WriteFile(ballast, make([]byte, 600<<10), 0o600))
	db, err := open(t.Context(), path, store.Shared, layouts[:])
	must(t, err)

	// A group of 2,000 overflows SQLite's cache, and so fails before its commit.
	acknowledged, told := 0, 0
	group := func(name string, size int) error {
		err := db.Update(t.Context(), func(tx store.Tx) error {
			tx.OnCommit(func() { told += size + 1 })
			for i := range size {
				_ = tx.Put("t", fmt.Sprint(name, "/", i), make([]byte, 1500)) // a function that overlooks a fault
			}
			_ = tx.Put("t", name, nil)
			return nil
		})
		if err == nil {
			acknowledged += size + 1
		}
		return err
	}
	check := func() {
		t.Helper()
		var verdict string
		must(t, db.db.QueryRow(`PRAGMA integrity_check`).Scan(&verdict))
		if stored := len(storetest.Dump(t, db)["t"]); verdict != "ok" || stored != acknowledged || told != acknowledged || stored == 0 {
			t.Fatalf("%d acknowledged, %d told, %d stored, and the file is %s", acknowledged, told, stored, verdict)
		}
	}
	for _, size := range []int{2000, 10, 0} {
		for i := 0; ; i++ {
			if err := group(fmt.Sprint(size, "-", i), size); errors.Is(err, store.ErrUnavailable) && strings.Contains(err.Error(), "disk is full") {
				break
			} else if err != nil {
				t.Fatal(err)
			}
		}
	}
	check()

	must(t, os.Remove(ballast))
	must(t, group("after", 10))
	must(t, db.Close())

	_ = os.WriteFile(ballast, make([]byte, 1<<20), 0o600) // as much as fits
	if _, err := Open(t.Context(), path, store.Reading); !errors.Is(err, store.ErrUnavailable) {
		t.Errorf("a start on a full disk: %v", err)
	}
	must(t, os.Remove(ballast))
	db, err = open(t.Context(), path, store.Shared, layouts[:])
	must(t, err)
	defer db.Close()
	check()
}
