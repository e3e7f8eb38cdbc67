package sqlite

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/reveille5g/reveille/internal/store"
)

// lockSuffix names the file whose lock says who uses a database. It is not the
// database itself: closing that would drop SQLite's own locks on it.
const lockSuffix = "-lock"

// occupy makes a database's files private, and returns its lock file, locked.
func occupy(path string, access store.Access) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	closeFolder(filepath.Dir(path))
	lock, err := os.OpenFile(path+lockSuffix, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	wanted := unix.Flock_t{Type: unix.F_RDLCK}
	if access == store.Sole {
		wanted.Type = unix.F_WRLCK
	}
	if err = unix.FcntlFlock(lock.Fd(), unix.F_OFD_SETLK, &wanted); errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		err = store.ErrInUse
	} else if err == nil {
		err = makePrivate(path)
	}
	if err != nil {
		lock.Close()
		return nil, err
	}
	return lock, nil
}

// closeFolder keeps others out of a folder that has nothing but stores. One that has other
// files, or that is set up for several users, is not ours to change: the files are private anyway.
func closeFolder(path string) {
	info, err := os.Stat(path)
	if err != nil || info.Mode()&0o077 == 0 || info.Mode()&(fs.ModeSticky|fs.ModeSetgid) != 0 || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
		return
	}
	entries, err := os.ReadDir(path)
	if err == nil && !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return !strings.HasPrefix(filepath.Ext(e.Name()), ".db") }) {
		_ = os.Chmod(path, 0o700)
	}
}

// makePrivate also makes the database if there is none, for SQLite gives its log files the same mode.
func makePrivate(path string) error {
	if f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		f.Close()
	}
	for _, suffix := range [...]string{"", "-wal", "-shm", "-journal", lockSuffix} {
		info, err := os.Stat(path + suffix)
		if err == nil && info.Mode()&0o077 != 0 {
			err = os.Chmod(path+suffix, info.Mode()&^0o077)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w: it holds keys, and cannot be made private: %w: run as its owner", store.ErrUnusable, err)
		}
	}
	return nil
}

func (d *database) InUse(context.Context) (bool, error) {
	lock, err := os.Open(d.path + lockSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer lock.Close()
	holder := unix.Flock_t{Type: unix.F_WRLCK}
	err = unix.FcntlFlock(lock.Fd(), unix.F_OFD_GETLK, &holder)
	return holder.Type != unix.F_UNLCK, err
}
