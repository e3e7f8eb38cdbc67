// Package egress sends packets to tunnels and to N6, in batches.
package egress

import (
	"net/netip"
	"sync"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// Headroom is the room that a Frame has in front of its packet.
const Headroom = max(gtpu.Headroom, env.DeviceHeadroom)

// batchSize is the most packets that go out in one call.
const batchSize = 128

// Frame is the packet Buffer[Offset:], with at least Headroom before it.
type Frame struct {
	Buffer []byte
	Offset int
}

// Packet returns the packet without its headroom.
func (f Frame) Packet() []byte { return f.Buffer[f.Offset:] }

// Clone returns a copy in memory of its own.
func (f Frame) Clone() Frame {
	return Frame{append([]byte(nil), f.Buffer[f.Offset-Headroom:]...), Headroom}
}

// Ports are the UPF's two ways out.
type Ports struct {
	// Unsent, if set before any batch is made, is told of each failure to send to a peer.
	Unsent func(peer netip.Addr, err error)

	n3    env.PacketConn
	n6    env.Device
	stats *stats.Stats

	readers []*sync.Mutex
}

// New returns the ports of a GTP-U socket and an N6 device, which is nil if
// nothing is sent to N6.
func New(n3 env.PacketConn, n6 env.Device, s *stats.Stats) *Ports {
	return &Ports{n3: n3, n6: n6, stats: s}
}

// NewBatch returns an empty batch.
func (p *Ports) NewBatch() *Batch {
	return &Batch{ports: p, tunnelled: make([]env.Datagram, 0, batchSize), plain: make([][]byte, 0, batchSize)}
}

// NewReader returns the lock that a socket's reader holds from when it starts on
// a batch until it has flushed it. All readers are made before any Settle.
func (p *Ports) NewReader() sync.Locker {
	busy := new(sync.Mutex)
	p.readers = append(p.readers, busy)
	return busy
}

// Settle returns once every packet that a reader had already routed has left.
// The caller must hold no session's lock, since a reader may be waiting for it.
func (p *Ports) Settle() {
	for _, busy := range p.readers {
		busy.Lock()
		//lint:ignore SA2001 passing through the lock is the wait
		busy.Unlock()
	}
}

// Batch gathers the packets of one goroutine, and sends them in order. It uses
// their memory until Flush.
type Batch struct {
	ports     *Ports
	tunnelled []env.Datagram
	plain     [][]byte
	copies    []byte // holds the messages of CopyToTunnel
	routed    [stats.Routes]int
}

// Count notes the route of a packet that is added. The metric follows at Flush.
func (b *Batch) Count(r stats.Route) { b.routed[r]++ }

// CopyToTunnel is ToTunnel for a packet whose headroom another header needs.
func (b *Batch) CopyToTunnel(peer netip.Addr, h gtpu.Header, f Frame) {
	start := len(b.copies)
	b.copies = append(b.copies, f.Buffer[f.Offset-Headroom:]...)
	b.ports.stats.Duplicated.Inc()
	b.ToTunnel(peer, h, Frame{b.copies[start:], Headroom})
}

// ToTunnel adds a packet under a GTP-U header, which it writes in the headroom.
func (b *Batch) ToTunnel(peer netip.Addr, h gtpu.Header, f Frame) {
	b.ToPeer(netip.AddrPortFrom(peer, gtpu.Port), gtpu.Encapsulate(h, f.Buffer, f.Offset))
}

// ToPeer adds a whole GTP-U message.
func (b *Batch) ToPeer(peer netip.AddrPort, message []byte) {
	if b.tunnelled = append(b.tunnelled, env.Datagram{Data: message, Peer: peer}); len(b.tunnelled) == batchSize {
		b.flushTunnelled()
	}
}

// ToN6 adds a packet for the data network.
func (b *Batch) ToN6(f Frame) {
	if b.plain = append(b.plain, f.Buffer[f.Offset-env.DeviceHeadroom:]); len(b.plain) == batchSize {
		b.flushPlain()
	}
}

// Flush sends what has been added.
func (b *Batch) Flush() {
	for route, packets := range b.routed {
		if packets > 0 {
			b.ports.stats.Forwarded[route].Add(float64(packets))
		}
	}
	clear(b.routed[:])
	b.flushTunnelled()
	b.flushPlain()
}

func (b *Batch) flushTunnelled() {
	for rest := b.tunnelled; len(rest) > 0; {
		sent, err := b.ports.n3.WriteBatch(rest)
		bytes := 0
		for _, d := range rest[:sent] {
			bytes += len(d.Data)
		}
		b.ports.stats.N3Sent.Add(sent, bytes)
		if err == nil {
			break
		}
		// One unreachable peer must not cost the others their packets.
		b.ports.stats.Drop(stats.SendFailed, 1)
		if b.ports.Unsent != nil {
			b.ports.Unsent(rest[sent].Peer.Addr(), err)
		}
		rest = rest[sent+1:]
	}
	clear(b.tunnelled)
	b.tunnelled, b.copies = b.tunnelled[:0], b.copies[:0]
}

func (b *Batch) flushPlain() {
	if len(b.plain) == 0 {
		return
	}
	bytes := 0
	for _, buffer := range b.plain {
		bytes += len(buffer) - env.DeviceHeadroom
	}
	// The device coalesces packets, and cannot say which of them failed.
	if _, err := b.ports.n6.Write(b.plain, env.DeviceHeadroom); err != nil {
		b.ports.stats.Drop(stats.SendFailed, len(b.plain))
	} else {
		b.ports.stats.N6Sent.Add(len(b.plain), bytes)
	}
	clear(b.plain)
	b.plain = b.plain[:0]
}
