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
	copies           gtpu.Eliminator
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
	second.downlink, second.sent = r.newTunnel(), map[qos.QFI]uint32{}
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

func (r *resource) pathOf(teid identity.TEID) Path {
	if teid == r.redundancy.downlink.TEID {
		return RedundantPath
	}
	return PrimaryPath
}

// eliminates reports whether a downlink packet is a second copy.
func (r *resource) eliminates(h gtpu.Header, packet []byte) bool {
	if r.pathOf(h.TEID) == RedundantPath && !h.Container.HasSequence {
		r.connection.violation(InvalidContents, "a packet without a sequence number on the second tunnel of PDU session %d", r.session)
	}
	return r.redundancy.copies.IsCopy(h, packet)
}

// number gives an uplink packet of a redundant flow the number that both copies have.
func (second *redundancy) number(c *gtpu.Container) {
	c.HasSequence, c.Sequence = true, second.sent[c.QFI]
	second.sent[c.QFI] = (c.Sequence + 1) & gtpu.MaxSequence
}
