// Package privilege lets a container's process leave root and keep its network
// capabilities. Docker gives capabilities only to root, and no-new-privileges
// rules out those of a file.
package privilege

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// UserVariable is the environment variable with the number of the user, and group, to become.
const UserVariable = "REVEILLE_USER"

// deviceVariable passes a device's descriptor on to the program that Drop starts.
const deviceVariable = "REVEILLE_DEVICE_FD"

// Drop starts this program again as the user that UserVariable names, with no
// capability but CAP_NET_ADMIN and CAP_NET_RAW, where it has those. It returns nil
// if there is no such variable, or this is not root.
//
// A device, if one is named, is first opened for OpenDevice: a container's has the mode of
// the host's, which may be for root alone.
func Drop(device string) error {
	text := os.Getenv(UserVariable)
	if text == "" || os.Geteuid() != 0 {
		return nil
	}
	id, err := strconv.ParseUint(text, 10, 31)
	if err != nil || id == 0 {
		return fmt.Errorf("%s: write the number of a user other than root", UserVariable)
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	environment := os.Environ()
	if fd, err := unix.Open(device, unix.O_RDWR, 0); err == nil { // else OpenDevice says why not
		environment = append(environment, fmt.Sprintf("%s=%d", deviceVariable, fd))
	}
	// Capabilities belong to a thread, and exec keeps only the one that calls it.
	runtime.LockOSThread()
	if err := become(int(id)); err != nil {
		return fmt.Errorf("%s: cannot become user %d: %w: it takes CAP_SETUID and CAP_SETGID", UserVariable, id, err)
	}
	return syscall.Exec(self, os.Args, environment)
}

// OpenDevice returns the descriptor that Drop has opened, once, and otherwise opens one.
func OpenDevice(device string) (int, error) {
	if fd, err := strconv.Atoi(os.Getenv(deviceVariable)); err == nil {
		unix.CloseOnExec(fd)
		return fd, os.Unsetenv(deviceVariable)
	}
	fd, err := unix.Open(device, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, &os.PathError{Op: "open", Path: device, Err: err}
	}
	return fd, nil
}

func become(id int) error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return err
	}
	kept := sets[0].Permitted & (1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW)
	sets = [2]unix.CapUserData{{Effective: kept, Permitted: kept, Inheritable: kept}}

	if err := unix.Prctl(unix.PR_SET_KEEPCAPS, 1, 0, 0, 0); err != nil {
		return err
	}
	if err := syscall.Setgroups(nil); err != nil {
		return err
	}
	if err := syscall.Setgid(id); err != nil {
		return err
	}
	if err := syscall.Setuid(id); err != nil {
		return err
	}
	if err := unix.Capset(&header, &sets[0]); err != nil {
		return err
	}
	for _, c := range []uintptr{unix.CAP_NET_ADMIN, unix.CAP_NET_RAW} {
		if kept&(1<<c) != 0 {
			if err := unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_RAISE, c, 0, 0); err != nil {
				return err
			}
		}
	}
	return nil
}
