package sim

import (
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Path is one of a session's two tunnels under redundant transmission.
type Path uint8

// The paths.
const (
	PrimaryPath Path = iota + 1
	RedundantPath
)

// BreakPath loses all that goes either way on one tunnel of each session that has
// two, until the next call. Zero mends it.
func (g *GNB) BreakPath(p Path) { g.radio.locked(func() { g.broken = p }) }

// redundancy is a session's second N3 tunnel (TS 23.501 5.33.2.2).
type redundancy struct {
	uplink, downlink identity.FTEID // zero if it has none
	flows            flowSet        // those that the core has marked
	sent             map[qos.QFI]uint32
	// copies goes with the session to the target of a handover, because a packet may
	// come to the source over one path and to the target over the other.
	copies *gtpu.Eliminator
}

// addRedundancy takes the second uplink tunnel, if there is one, and reports whether
// that has opened the second downlink tunnel.
func (r *resource) addRedundancy(uplink ngap.Tunnel) bool {
	config, second := &r.connection.gnb.config, &r.redundancy
	if !uplink.IsValid() || config.NoRedundancy || second.flows == 0 {
		return false
	}
	if second.uplink = uplink.For(config.Address); second.uplink == r.uplink {
		r.connection.violation(InvalidContents, "PDU session %d has %s for both uplink tunnels", r.session, r.uplink)
	}
	if second.downlink.IsValid() {
		return false
	}
	second.downlink, second.sent, second.copies = r.newTunnel(), map[qos.QFI]uint32{}, new(gtpu.Eliminator)
	return true
}

func (r *resource) redundantFlows() flowSet {
	if !r.redundancy.downlink.IsValid() {
		return 0
	}
	return r.redundancy.flows
}

func (r *resource) isBroken(p Path) bool {
	return r.redundancy.downlink.IsValid() && r.connection.gnb.broken == p
}

// tunnelOf returns zero for a path that the session lacks.
func (r *resource) tunnelOf(p Path) identity.TEID {
	if p == RedundantPath {
		return r.redundancy.downlink.TEID
	}
	return r.downlink.TEID
}

// isOpen reports whether packets can still come over a path.
func (r *resource) isOpen(p Path) bool {
	return r.connection.gnb.tunnels[r.tunnelOf(p)] != nil && !r.isBroken(p)
}

func (r *resource) pathOf(teid identity.TEID) Path {
	if teid == r.redundancy.downlink.TEID {
		return RedundantPath
	}
	return PrimaryPath
}

// eliminates reports whether a downlink packet is a second copy, and counts it.
func (r *resource) eliminates(p downlink) bool {
	copies := r.redundancy.copies
	if copies == nil || !copies.IsCopy(gtpu.Header{TEID: identity.TEID(p.path), Container: p.Container}, p.data) {
		return false
	}
	r.connection.gnb.counters.Eliminated++
	return true
}

// number gives an uplink packet of a redundant flow the number that both copies have.
func (second *redundancy) number(c *gtpu.Container) {
	c.HasSequence, c.Sequence = true, second.sent[c.QFI]
	second.sent[c.QFI] = (c.Sequence + 1) & gtpu.MaxSequence
}
