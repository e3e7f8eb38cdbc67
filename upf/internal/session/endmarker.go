package session

import (
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/egress"
)

// End Markers (5.3.2) are not users' packets. They take no room in the buffer,
// outlast its discarding, and have a metric of their own.

// EndMarker takes one that came down a tunnel. It is reported if a URR asks for
// that, and otherwise follows the tunnel's packets.
func (t *Table) EndMarker(now time.Time, h gtpu.Header, out *egress.Batch) {
	s := t.byTEID.get(h.TEID)
	if s == nil || h.Relays == gtpu.MaxRelays {
		t.countMarker("discarded")
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	same := func(m gtpu.Header) bool { return m.TEID == h.TEID && m.Container.QFI == h.Container.QFI }
	switch {
	case s.ended || slices.ContainsFunc(s.markers, same):
		t.countMarker("discarded")
	case s.wantsReport(h.TEID):
		out.Flush() // the SMF will let newer packets go, so the older ones must have left
		t.countMarker("reported")
		t.journal.Sent(s.SUPI, journal.SMF, "TS 29.244 5.2.2.5", "End Marker report", "the last forwarded packet has come")
		s.review(now)
	case !s.passOn(h, out):
		s.markers = append(s.markers, h)
	}
}

// wantsReport tells the URRs of a tunnel's PDRs of its End Marker, and reports
// whether any has REEMR (5.2.2.5).
func (s *Session) wantsReport(teid identity.TEID) (wanted bool) {
	for i := range s.detectors {
		if d := &s.detectors[i]; d.ends(teid) {
			for _, m := range d.meters {
				wanted = m.EndMarker() || wanted
			}
		}
	}
	return wanted
}

// passOn sends an End Marker into each tunnel that its own leads to. It returns
// false, having sent none, while some of that tunnel's packets are to be buffered.
func (s *Session) passOn(h gtpu.Header, out *egress.Batch) bool {
	var next []identity.FTEID
	for i := range s.detectors {
		switch d := &s.detectors[i]; {
		case !d.ends(h.TEID) || !d.takesQFI(h.Container.QFI):
		case d.far.Action&pfcp.Buffer != 0:
			return false
		case d.far.Forwarding.Destination != pfcp.CPFunction:
			next = appendTunnels(next, *d.far)
		}
	}
	for _, tunnel := range next {
		out.ToPeer(netip.AddrPortFrom(tunnel.Addr, gtpu.Port), gtpu.Marshal(onward(h, tunnel), nil))
	}
	if len(next) > 0 {
		s.table.countMarker("relayed")
	} else {
		s.table.countMarker("discarded")
	}
	return true
}

// releaseMarkers passes on those that the rules no longer hold back.
func (s *Session) releaseMarkers(out *egress.Batch) {
	s.markers = slices.DeleteFunc(s.markers, func(h gtpu.Header) bool { return s.passOn(h, out) })
}

// tunnelsLeft are those that FARs no longer send into. They include the old one of
// a FAR that is switched while it buffers or drops, whose peer waits no less.
func tunnelsLeft(before, after pfcp.Rules) []identity.FTEID {
	old := slices.Clone(before.FARs)
	for i, f := range old {
		if next := farOf(after, f.ID); next != nil && next.Forwarding.Tunnel != f.Forwarding.Tunnel {
			old[i].Action |= pfcp.Forward
		}
	}
	inUse := appendTunnels(nil, after.FARs...)
	return slices.DeleteFunc(appendTunnels(nil, old...), func(f identity.FTEID) bool { return slices.Contains(inUse, f) })
}

// endTunnels is SNDEM. The tunnels' last packets have left.
func (t *Table) endTunnels(tunnels []identity.FTEID) {
	for _, tunnel := range tunnels {
		t.out.ToPeer(netip.AddrPortFrom(tunnel.Addr, gtpu.Port), gtpu.EndMarker(tunnel.TEID))
		t.countMarker("sent")
	}
	t.out.Flush()
}

func (t *Table) countMarker(event string) { t.stats.EndMarkers.WithLabelValues(event).Inc() }
