package datapath

import (
	"errors"
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/upf/internal/egress"
	"github.com/reveille5g/reveille/upf/internal/police"
	"github.com/reveille5g/reveille/upf/internal/session"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

const (
	n3BatchSize = 64
	// The room beyond one packet lets the N6 device coalesce several into it.
	n3BufferSize = 2 * maxPacket

	// A flood of bad packets draws 1,000 complaints a second, 100 of them at once.
	complaintGap   = time.Millisecond
	complaintBurst = 100 * complaintGap
)

// N3 reads the GTP-U socket, which also ends N9 and N4-u.
type N3 struct {
	reader
	conn       env.PacketConn
	local      netip.Addr
	complaints police.Bucket
}

// NewN3 returns the reader of a socket that is bound to local.
func NewN3(conn env.PacketConn, local netip.Addr, sessions *session.Table, ports *egress.Ports, s *stats.Stats) *N3 {
	return &N3{reader: newReader(sessions, ports, s), conn: conn, local: local}
}

// Run reads until the socket is closed or fails, and returns that error.
func (r *N3) Run() error {
	buffers, batch := makeBuffers(n3BatchSize, n3BufferSize), make([]env.Datagram, n3BatchSize)
	for i := range batch {
		batch[i].Data = buffers[i][egress.Headroom:]
	}
	read := func() (int, error) { return r.conn.ReadBatch(batch) }
	return r.run("N3", read, func(now time.Time, count int) {
		bytes := 0
		for i, d := range batch[:count] {
			bytes += len(d.Data)
			r.dropIf(r.receive(now, d, buffers[i]))
		}
		r.stats.N3Received.Add(count, bytes)
	})
}

// receive handles a message that lies in buffer (TS 29.281 7).
func (r *N3) receive(now time.Time, d env.Datagram, buffer []byte) stats.Reason {
	h, payload, err := gtpu.Parse(d.Data)
	if errors.Is(err, gtpu.ErrUnsupportedExtension) {
		if h.Type != gtpu.TypeSupportedExtensionHeaders && r.mayComplain(now) {
			r.out.ToPeer(netip.AddrPortFrom(d.Peer.Addr(), gtpu.Port), gtpu.SupportedExtensionHeaders())
		}
		return stats.UnsupportedExtension
	}
	if err != nil {
		return stats.Malformed
	}
	switch h.Type {
	case gtpu.TypeGPDU:
		offset := cap(buffer) - cap(payload)
		reason := r.sessions.FromTunnel(now, h, egress.Frame{Buffer: buffer[:offset+len(payload)], Offset: offset}, r.out)
		if reason == stats.UnknownTEID && h.TEID != 0 {
			r.sendErrorIndication(now, h.TEID, d.Peer)
		}
		return reason
	case gtpu.TypeEchoRequest:
		r.out.ToPeer(d.Peer, gtpu.EchoResponse(h.Sequence))
		return 0
	case gtpu.TypeEndMarker:
		r.sessions.EndMarker(now, h, r.out)
		return 0
	case gtpu.TypeErrorIndication:
		return r.receiveErrorIndication(payload)
	}
	return stats.UnexpectedMessage
}

func (r *N3) sendErrorIndication(now time.Time, teid identity.TEID, peer netip.AddrPort) {
	// The peer would give up a tunnel that is about to be restored (TS 23.527 4.3.2).
	if r.sessions.Restoring(now) || !r.mayComplain(now) {
		r.stats.ErrorIndications.WithLabelValues("suppressed").Inc()
		return
	}
	r.stats.ErrorIndications.WithLabelValues("sent").Inc()
	r.out.ToPeer(netip.AddrPortFrom(peer.Addr(), gtpu.Port), gtpu.ErrorIndication(identity.FTEID{Addr: r.local, TEID: teid}, peer.Port()))
}

func (r *N3) receiveErrorIndication(payload []byte) stats.Reason {
	tunnel, err := gtpu.ParseErrorIndication(payload)
	if err != nil {
		return stats.Malformed
	}
	r.stats.ErrorIndications.WithLabelValues("received").Inc()
	if !r.sessions.ErrorIndication(tunnel) {
		return stats.UnexpectedMessage
	}
	return 0
}

func (r *N3) mayComplain(now time.Time) bool {
	if !r.complaints.Admits(now, complaintBurst) {
		return false
	}
	r.complaints.Charge(now, complaintGap)
	return true
}
