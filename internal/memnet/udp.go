package memnet

import (
	"net/netip"

	"github.com/reveille5g/reveille/internal/env"
)

func (h host) ListenPacket(local netip.AddrPort) (env.PacketConn, error) {
	s := socket{UDP, local}
	in, unbind, err := bind(h.network, h.network.sockets, &s)
	if err != nil {
		return nil, err
	}
	return udpConn{h.network, s.address, in, unbind}, nil
}

type udpConn struct {
	network *Network
	local   netip.AddrPort
	in      *queue[Packet]
	unbind  func() error
}

func (c udpConn) ReadFromUDPAddrPort(b []byte) (int, netip.AddrPort, error) {
	p, err := c.in.pop()
	return copy(b, p.Data), p.From, err
}

func (c udpConn) WriteToUDPAddrPort(b []byte, peer netip.AddrPort) (int, error) {
	c.network.SendDatagram(c.local, peer, b)
	return len(b), nil
}

// SendDatagram needs no socket, so a test can answer in a function's place.
func (n *Network) SendDatagram(from, to netip.AddrPort, data []byte) {
	n.mu.Lock()
	q := n.sockets[socket{UDP, to}]
	n.mu.Unlock()
	n.post(q, Packet{Protocol: UDP, From: from, To: to, Data: data})
}

func (c udpConn) ReadBatch(batch []env.Datagram) (int, error) {
	return c.in.popBatch(len(batch), func(i int, p Packet) {
		room := batch[i].Data[:cap(batch[i].Data)]
		batch[i] = env.Datagram{Data: room[:copy(room, p.Data)], Peer: p.From}
	})
}

func (c udpConn) WriteBatch(batch []env.Datagram) (int, error) {
	for i, d := range batch {
		if _, err := c.WriteToUDPAddrPort(d.Data, d.Peer); err != nil {
			return i, err
		}
	}
	return len(batch), nil
}

func (c udpConn) Close() error { return c.unbind() }
