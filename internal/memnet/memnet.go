// Package memnet is a network in memory: TCP, UDP, SCTP and N6, on links that
// can delay, drop and reorder. It works inside testing/synctest.
package memnet

import (
	"bytes"
	"fmt"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/reveille5g/reveille/internal/env"
)

// Protocol is the kind of a link.
type Protocol string

// The protocols. A packet on N6 is a whole IP packet and has no addresses.
const (
	TCP  Protocol = "tcp"
	UDP  Protocol = "udp"
	SCTP Protocol = "sctp"
	N6   Protocol = "n6"
)

// Packet is one write on a link. Its Data must not be changed.
type Packet struct {
	Protocol Protocol
	From, To netip.AddrPort
	Stream   uint16 // SCTP only
	Data     []byte
}

// Fate is what a link does to a packet. TCP and SCTP keep their order under
// delay, while UDP and N6 reorder. A drop on TCP resets the connection.
type Fate struct {
	Delay time.Duration
	Drop  bool
}

// Network connects in-memory sockets. Every address is local to it.
type Network struct {
	mu       sync.Mutex
	sockets  map[socket]*queue[Packet]
	backlogs map[socket]*queue[*pipe]
	lastPort uint16
	taps     []func(Packet)
	fault    func(Packet) Fate
	muted    map[netip.Addr]bool
	devices  []*device // the UPFs' open ones
	dn       *queue[Packet]
}

type socket struct {
	protocol Protocol
	address  netip.AddrPort
}

// New returns a network whose links are instant and lose nothing.
func New() *Network {
	return &Network{sockets: map[socket]*queue[Packet]{}, backlogs: map[socket]*queue[*pipe]{}, muted: map[netip.Addr]bool{}, dn: newQueue[Packet]()}
}

// Env returns the sockets and devices of a host at addr.
func (n *Network) Env(addr netip.Addr) env.Env {
	return env.Env{Net: host{n, addr}, N2: transport{n}, N6: n.openDevice}
}

// Tap shows each packet to see as it is sent, even one that is then dropped.
// Senders call it concurrently.
func (n *Network) Tap(see func(Packet)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.taps = append(n.taps, see)
}

// SetFault lets decide choose the fate of each packet, or with nil mends every
// link. Senders call it concurrently.
func (n *Network) SetFault(decide func(Packet) Fate) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.fault = decide
}

// Mute has nothing leave an address, as if its process had died, until the result is called.
func (n *Network) Mute(addr netip.Addr) (unmute func()) {
	set := func(muted bool) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.muted[addr] = muted
	}
	set(true)
	return func() { set(false) }
}

// launch copies a packet for its journey, and finds its fate.
func (n *Network) launch(p Packet) (Packet, Fate) {
	p.Data = bytes.Clone(p.Data)
	n.mu.Lock()
	taps, fault, muted := n.taps, n.fault, n.muted[p.From.Addr()]
	n.mu.Unlock()
	if muted {
		return p, Fate{Drop: true}
	}
	for _, see := range taps {
		see(p)
	}
	if fault == nil {
		return p, Fate{}
	}
	return p, fault(p)
}

// post sends a datagram to q, which is nil where nothing listens.
func (n *Network) post(q *queue[Packet], p Packet) {
	if p, fate := n.launch(p); q != nil && !fate.Drop {
		_ = q.push(p, fate.Delay, reorder) // a full or closed socket loses it
	}
}

// ephemeral picks a port at addr. The caller holds n.mu.
func (n *Network) ephemeral(addr netip.Addr) netip.AddrPort {
	const first = 49152
	n.lastPort++
	return netip.AddrPortFrom(addr, first+n.lastPort%(1<<16-first))
}

// bind opens a queue in table, and returns it with the function that closes it.
func bind[T any](n *Network, table map[socket]*queue[T], s *socket) (*queue[T], func() error, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if s.address.Port() == 0 {
		s.address = n.ephemeral(s.address.Addr())
	}
	if table[*s] != nil {
		return nil, nil, fmt.Errorf("listen %s %s: %w", s.protocol, s.address, syscall.EADDRINUSE)
	}
	q := newQueue[T]()
	table[*s] = q
	return q, sync.OnceValue(func() error {
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(table, *s)
		q.close()
		return nil
	}), nil
}
