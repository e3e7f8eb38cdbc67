package session

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Buffering in the SMF, TS 23.502 4.2.3.3 steps 2c and 8.
//
// An activation takes three moves, so that no packet overtakes another. The UPF
// gets the tunnel for what comes from the SMF, and holds what comes from the data
// network. The SMF sends its packets, with those that were still on their way to
// it. Once N4-u is clear both ways, the UPF is told to forward its own.

// drainBatch is the packets that are on N4-u at once: few enough for any socket's buffer.
const drainBatch = 64

// bufferLimits are those of the function that buffers the session's data.
func (s *Session) bufferLimits() config.Buffer {
	if s.BufferInSMF {
		return s.smf.config.SMF.Buffer
	}
	if len(s.Path) == 0 {
		return s.smf.config.UPF.Buffer
	}
	return cmp.Or(s.smf.ours(s.holder().UPF), &s.smf.config.UPF).Buffer
}

// placeBuffer gives the session a buffer, if its downlink data passes the SMF.
func (s *Session) placeBuffer() {
	if s.BufferInSMF = s.downlink().Buffer == config.BufferInSMF; (s.BufferInSMF || s.ControlPlane) && !s.endsAtNEF() {
		s.buffer = s.smf.budget.New()
	}
}

// openBuffer readies the SMF's buffer, if the session has one and is idle.
func (s *Session) openBuffer() {
	if s.buffer == nil || s.phase >= releasing || len(s.Path) == 0 || s.Tunnel.IsValid() {
		return
	}
	limit := func(extended bool) int {
		return cmp.Or(int(policy.PacketLimit(s.downlink(), s.SuggestedPackets, extended)), s.bufferLimits().Packets)
	}
	packets := limit(s.extendedFor() > 0)
	if !s.BufferInSMF { // on their way to NAS: there is room for all that the UPF can have held
		packets = max(limit(true), limit(false), s.smf.config.SMF.Buffer.Packets)
	}
	s.buffer.Open(buffer.Terms{From: s.anchor().N4U(), Packets: packets, QoS: s.Authorised})
}

// Packet implements n4.Sessions. It is step 2c, unless the packet is the UE's.
func (r *Registry) Packet(from netip.Addr, h gtpu.Header, packet []byte) {
	s := r.Find(Ref(h.TEID))
	var p ippacket.Packet
	var err error
	if s != nil && !s.unstructured.Load() {
		p, err = ippacket.Parse(packet)
	}
	_, soliciting := p.RouterSolicitation()
	switch {
	case s == nil:
		r.budget.Drop(buffer.SessionEnded, 1)
	case err == nil && soliciting && h.Container.Direction != gtpu.Downlink:
		_ = s.box.Post(s.solicited) // counted if refused
	case err != nil || s.buffer == nil:
		r.budget.Drop(buffer.Unexpected, 1)
	default:
		qfi, dscp := cmp.Or(h.Container.QFI, policy.DefaultQFI), p.DSCP()
		if ppi := policy.PagingPolicy(s.downlink(), dscp); s.buffer.Put(from, qfi, ppi, packet) {
			s.box.Force(func() { s.whenStored(func() { s.firstPacket(qfi, ppi, dscp) }) })
		} else if !s.unsaved.Swap(true) {
			s.box.Force(func() {}) // any event has the session stored
		}
	}
}

// firstPacket takes the news that the SMF's buffer has a packet of a new kind.
func (s *Session) firstPacket(qfi qos.QFI, ppi policy.PPI, dscp uint8) {
	clause := "4.2.3.3 step 2c"
	if s.ControlPlane {
		if _, waiting := s.buffer.Oldest(); !waiting || s.relay.asking {
			return // it has been sent behind the others, or is what the UPF held
		}
		clause = "4.24.2 step 2f"
	}
	s.smf.journal.Received(s.SUPI, journal.UPF, clause, "Downlink data", s.about(fmt.Sprintf("QFI %d, DSCP %d: buffered in the SMF", qfi, dscp)))
	s.dataArrived(qfi, ppi)
}

// mustDrain reports whether the UPF is holding newer packets back for the SMF's.
func (s *Session) mustDrain() bool {
	if s.buffer == nil || !s.Tunnel.IsValid() || len(s.Path) == 0 || s.anchor().Stale() {
		return false
	}
	down, _ := s.belowAnchor()
	return s.anchor().Installed.Down == down && s.buffer.IsOpen()
}

// drain is step 8, for one batch. It takes the session's turn on N4, so that the
// rules do not change under its packets.
func (s *Session) drain() {
	anchor, packets, budget := s.anchor().Session, s.buffer.Take(drainBatch), s.smf.budget
	if s.packetsLeft(); len(packets) > 0 && !s.n4.draining {
		s.n4.draining = true
		s.smf.journal.SentOutcome(s.SUPI, s.smf.party(anchor.UPF), "4.2.3.3 step 8", "Buffered downlink data",
			s.about(fmt.Sprintf("%d from the SMF's buffer, in order", len(packets)+s.buffer.Len())))
	}
	callN4(s, func(ctx context.Context) (bool, error) {
		for _, p := range packets {
			if !anchor.Installed.QoS.Has(p.QFI) { // its flow has gone meanwhile
				p.QFI = policy.DefaultQFI
			}
			if anchor.Inject(p.QFI, p.Data) != nil {
				budget.Drop(buffer.SendFailed, 1)
			}
		}
		return anchor.Sync(ctx), nil
	}, func(answered bool, _ error) {
		if !answered {
			s.failed("4.2.3.3 step 8", "N4-u does not answer", "buffered packets may be lost")
		}
		if s.mustDrain() && !s.buffer.CloseIfEmpty() {
			return
		}
		if s.n4.draining = false; s.Tunnel.IsValid() && !s.buffer.IsOpen() {
			s.dataDelivered()
			s.install("4.2.3.3 step 8", "forward the newer packets", func() {})
		}
	})
}
