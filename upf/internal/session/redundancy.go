package session

import (
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/upf/internal/egress"
)

// redundancy is the state of redundant transmission on N3 and N9 (5.24.2). It
// outlives the rules, so a flow's numbers run on when its tunnels change.
type redundancy struct {
	next             [qos.MaxQFI + 1]uint32 // each flow's QFI Sequence Number
	uplink, downlink gtpu.Eliminator
}

func (s *Session) redundant() *redundancy {
	if s.redundancy == nil {
		s.redundancy = new(redundancy)
	}
	return s.redundancy
}

// duplicate numbers a packet, unless it came with a number, and sends a copy down
// the second tunnel (5.24.2.3). One with no QFI has no container for a number, so
// nothing could eliminate its copy, and it goes once.
func (s *Session) duplicate(h *gtpu.Header, second identity.FTEID, f egress.Frame, out *egress.Batch) {
	c := &h.Container
	if c.Direction == gtpu.NoContainer {
		return
	}
	if !c.HasSequence {
		next := &s.redundant().next[c.QFI]
		c.HasSequence, c.Sequence = true, *next
		*next = (*next + 1) & gtpu.MaxSequence
	}
	copied := *h
	copied.TEID = second.TEID
	out.CopyToTunnel(second.Addr, copied, f)
}

// isCopy reports whether a packet has come over the other tunnel already (5.24.2.4).
func (s *Session) isCopy(p *packet) bool {
	switch c := p.header.Container; {
	case !c.HasSequence:
		return false
	case c.Direction == gtpu.Uplink:
		return s.redundant().uplink.IsCopy(p.header, p.frame.Packet())
	}
	return s.redundant().downlink.IsCopy(p.header, p.frame.Packet())
}
