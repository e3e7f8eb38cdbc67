package memnet

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/env"
)

// SendDownlink sends an IP packet from the data network to a UPF's N6: that with
// the longest prefix for its destination, or else the first that was opened.
func (n *Network) SendDownlink(packet []byte) {
	var q *queue[Packet]
	to, longest := destination(packet), -1
	n.mu.Lock()
	for _, d := range n.devices {
		if q == nil {
			q = d.in
		}
		for _, route := range d.n6.Addresses {
			if route.Contains(to) && route.Bits() > longest {
				q, longest = d.in, route.Bits()
			}
		}
	}
	n.mu.Unlock()
	n.post(q, Packet{Protocol: N6, Data: packet})
}

// destination reads no more than it must, so that a damaged packet is routed too.
func destination(packet []byte) netip.Addr {
	switch {
	case len(packet) >= 20 && packet[0]>>4 == 4:
		return netip.AddrFrom4([4]byte(packet[16:]))
	case len(packet) >= 40 && packet[0]>>4 == 6:
		return netip.AddrFrom16([16]byte(packet[24:]))
	}
	return netip.Addr{}
}

// ReceiveUplink returns the next IP packet that a UPF sent to the data
// network, or os.ErrDeadlineExceeded. One goroutine may call it at a time.
func (n *Network) ReceiveUplink(patience time.Duration) ([]byte, error) {
	n.dn.change(func() { n.dn.deadline = time.Now().Add(patience) })
	p, err := n.dn.pop()
	return p.Data, err
}

func (n *Network) openDevice(n6 env.N6) (env.Device, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if slices.ContainsFunc(n.devices, func(d *device) bool { return d.n6.Name == n6.Name }) {
		return nil, fmt.Errorf("the in-memory N6 %s is in use", n6.Name)
	}
	d := &device{n, n6, newQueue[Packet]()}
	n.devices = append(n.devices, d)
	return d, nil
}

type device struct {
	network *Network
	n6      env.N6
	in      *queue[Packet]
}

func (*device) BatchSize() int { return 32 }

func (d *device) Read(buffers [][]byte, sizes []int, offset int) (int, error) {
	n, err := d.in.popBatch(len(buffers), func(i int, p Packet) { sizes[i] = copy(buffers[i][offset:], p.Data) })
	if err != nil {
		return 0, os.ErrClosed
	}
	return n, nil
}

func (d *device) Write(buffers [][]byte, offset int) (int, error) {
	if offset < env.DeviceHeadroom {
		return 0, errors.New("no headroom before the packet")
	}
	for _, b := range buffers {
		d.network.post(d.network.dn, Packet{Protocol: N6, Data: b[offset:]})
	}
	return len(buffers), nil
}

func (d *device) Close() error {
	d.network.mu.Lock()
	defer d.network.mu.Unlock()
	d.network.devices = slices.DeleteFunc(d.network.devices, func(open *device) bool { return open == d })
	d.in.close()
	return nil
}
