package env

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"golang.zx2c4.com/wireguard/tun"

	"github.com/reveille5g/reveille/internal/privilege"
)

// TUNNode is the device from which TUN interfaces are made.
const TUNNode = "/dev/net/tun"

// tunQueue is the packets that the kernel holds for the reader. Its default of
// 500 would lose part of a burst that a session's buffer has room for.
const tunQueue = 4096

// OpenTUN makes a TUN device with the given addresses. The kernel removes it,
// and its routes, when it is closed or the process dies.
func OpenTUN(n6 N6) (Device, error) {
	fd, err := openTUNNode()
	if err != nil {
		return nil, fmt.Errorf("making TUN %s: %w", n6.Name, err)
	}
	device, err := attach(fd, n6)
	switch {
	case errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("making TUN %s: %w: it takes CAP_NET_ADMIN: run as root, or `setcap cap_net_admin+ep` on this program, "+
			"or start the container with `--cap-add NET_ADMIN`", n6.Name, err)
	case errors.Is(err, unix.EBUSY):
		return nil, fmt.Errorf("making TUN %s: %w: stop the program that holds it, or configure another name", n6.Name, err)
	case err != nil:
		return nil, fmt.Errorf("making TUN %s: %w", n6.Name, err)
	}
	go func() {
		for range device.Events() { // unread, they would block the device's monitor
		}
	}()
	if err := raise(n6); err != nil {
		device.Close()
		return nil, fmt.Errorf("setting up TUN %s: %w", n6.Name, err)
	}
	return device, nil
}

// openTUNNode tells a missing or forbidden device from a missing capability.
func openTUNNode() (int, error) {
	const inContainer = "or start the container with `--device " + TUNNode + "`"
	fd, err := privilege.OpenDevice(TUNNode)
	switch {
	case errors.Is(err, os.ErrNotExist), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		return 0, fmt.Errorf("%w: there is no TUN device: run `modprobe tun`, %s", err, inContainer)
	case errors.Is(err, os.ErrPermission):
		return 0, fmt.Errorf("%w: run as root, or `chmod 666 %s` and give this program CAP_NET_ADMIN, %s", err, TUNNode, inContainer)
	}
	return fd, err
}

// attach makes the interface, with offloads, on a descriptor that it takes over.
func attach(fd int, n6 N6) (tun.Device, error) {
	request, err := unix.NewIfreq(n6.Name)
	if err == nil {
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
		err = cmp.Or(unix.IoctlIfreq(fd, unix.TUNSETIFF, request), unix.SetNonblock(fd, true))
	}
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return tun.CreateTUNFromFile(os.NewFile(uintptr(fd), TUNNode), n6.MTU)
}

func raise(n6 N6) error {
	link, err := netlink.LinkByName(n6.Name)
	if err != nil {
		return err
	}
	for _, p := range n6.Addresses {
		address := &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
		if err := netlink.AddrReplace(link, &netlink.Addr{IPNet: address, Flags: unix.IFA_F_NODAD}); err != nil {
			return fmt.Errorf("address %s: %w", p, err)
		}
	}
	if err := netlink.LinkSetTxQLen(link, tunQueue); err != nil {
		return err
	}
	return netlink.LinkSetUp(link)
}
