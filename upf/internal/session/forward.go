package session

import (
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/egress"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// FromN6 takes a packet from the data network. It returns why the packet was
// dropped, or zero if it is now in out or in a buffer.
func (t *Table) FromN6(now time.Time, f egress.Frame, out *egress.Batch) stats.Reason {
	p := packet{arrival: arrival{frame: f}}
	if p.parse() != nil {
		return stats.Malformed
	}
	s := t.ownerOf(p.Destination)
	if s == nil {
		return stats.UnknownAddress
	}
	return s.receive(now, &p, out)
}

// FromTunnel is FromN6 for the packet of a G-PDU.
func (t *Table) FromTunnel(now time.Time, h gtpu.Header, f egress.Frame, out *egress.Batch) stats.Reason {
	s := t.byTEID.get(h.TEID)
	if s == nil {
		return stats.UnknownTEID
	}
	p := packet{arrival: arrival{f, h}}
	if s.parse(&p) != nil {
		return stats.Malformed
	}
	return s.receive(now, &p, out)
}

// receive is the packet forwarding model of 5.2.1.
func (s *Session) receive(now time.Time, p *packet, out *egress.Batch) stats.Reason {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return stats.SessionEnded
	}
	d, refusal := s.admit(now, p)
	switch {
	case refusal != 0:
		return refusal
	case d.far.Action&pfcp.Buffer == 0 && !d.withinMBR(now, p.Length):
		return stats.OverMBR
	case !s.withinPacketRate(now, d):
		return stats.OverPacketRate
	case d.far.Action&pfcp.Buffer != 0 || s.awaitsSMF(now, d):
		return s.buffer(now, d, p)
	case p.isForPinger() && d.route == stats.UplinkToDN:
		s.notePingReply(now, p)
		return 0
	}
	if s.forward(now, d, p, out) {
		s.review(now)
	}
	return 0
}

// admit returns the PDR under which a packet is to be buffered or forwarded, or
// the reason for neither.
func (s *Session) admit(now time.Time, p *packet) (*detector, stats.Reason) {
	d := s.detect(p)
	switch {
	case d == nil && s.isForged(p):
		return nil, stats.ForgedSource
	case d == nil:
		return nil, stats.NoPDR
	case d.far.Action&pfcp.Drop != 0:
		return nil, stats.FARDrop
	case d.far.Action&pfcp.Forward != 0 && d.far.Action&pfcp.Eliminate != 0 && s.isCopy(p):
		return nil, stats.Duplicate
	case d.removesUDP() && !p.isDatagram():
		return nil, stats.BadDatagram
	case !d.gatesOpen():
		return nil, stats.GateClosed
	case !d.hasQuota(now):
		return nil, stats.QuotaExhausted
	case p.header.Relays == gtpu.MaxRelays:
		return nil, stats.Looped
	case d.far.Action&pfcp.Buffer != 0 || d.far.Forwarding.Tunnel.IsValid():
		return d, 0
	}

	// With no tunnel, the only way out is N6, and not for what came from there.
	switch {
	case !leadsToDN(d.far) || leadsToUPF(d.far) || s.table.config.Intermediate || p.header.TEID == 0:
		return nil, stats.NoTunnel
	case d.far.Forwarding.UDP.IsValid(): // the UE has no say in the addresses
	case p.opaque || d.removesUDP():
		return nil, stats.NoTunnel
	case !s.hasAddress(p.Source): // whether or not the PDR asks
		return nil, stats.ForgedSource
	case s.table.isForUPF(p):
		return nil, stats.ToUPF
	}
	return d, 0
}

// isForged reports whether a packet came from the UE with a source not its own.
func (s *Session) isForged(p *packet) bool {
	fromUE := func(d detector) bool { return d.uplink && d.ends(p.header.TEID) }
	return p.header.TEID != 0 && !p.opaque && len(s.addresses) > 0 && slices.ContainsFunc(s.detectors, fromUE) && !s.hasAddress(p.Source)
}

// isForUPF reports whether the host would route a UE's packet back into this
// UPF, where it would pass for an SMF's or a gNB's.
func (t *Table) isForUPF(p *packet) bool {
	return p.Protocol == ippacket.ProtocolUDP && t.isOwn(netip.AddrPortFrom(p.Destination, p.DestinationPort))
}

func (t *Table) isOwn(socket netip.AddrPort) bool {
	return socket == t.config.N3 || socket == t.config.N4
}

// forward sends a packet on and measures it. It reports whether a meter needs
// the session to be reviewed.
func (s *Session) forward(now time.Time, d *detector, p *packet, out *egress.Batch) (review bool) {
	if d.removesUDP() {
		p.removeUDP()
	}
	if d.far.Forwarding.UDP.IsValid() {
		d.createUDP(p)
	}
	if tunnel := d.far.Forwarding.Tunnel; tunnel.IsValid() {
		h := onward(p.header, tunnel)
		h.Type, h.Container = gtpu.TypeGPDU, d.container(h.Container)
		if d.far.Action&pfcp.Duplicate != 0 {
			s.duplicate(&h, d.far.Redundant, p.frame, out)
		}
		out.ToTunnel(tunnel.Addr, h, p.frame)
	} else {
		out.ToN6(p.frame)
	}
	out.Count(d.route)
	for _, m := range d.meters {
		review = m.Count(now, d.uplink, p.Length) || review
	}
	return review
}

// onward returns the header with which a message goes on into a tunnel. Every
// relay is counted, whatever the FAR calls its peer: the address that a gNB gave
// as its own may be a UPF's.
func onward(came gtpu.Header, to identity.FTEID) gtpu.Header {
	if came.TEID != 0 {
		came.Relays++
	}
	came.TEID = to.TEID
	return came
}
