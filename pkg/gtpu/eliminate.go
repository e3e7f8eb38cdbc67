package gtpu

import (
	"hash/crc32"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// EliminationWindow is how many packets of a QoS flow one tunnel may be ahead of
// the other. A copy that comes later than that passes as a packet of its own.
// It divides the range of the sequence numbers, so their wrapping changes nothing.
const EliminationWindow = 1024

// Eliminator finds the second copies among the packets that come to one session,
// in one direction, over two redundant tunnels (TS 23.501 5.33.2.2). It takes
// 8 KiB for each QoS flow that has numbered packets. The zero value is ready.
//
// A sender numbers afresh after a handover or an idle period, and nothing tells
// the receiver. So a number alone never condemns a packet: a copy also has the
// same contents, and comes over the other tunnel.
type Eliminator struct {
	flows map[qos.QFI]*[EliminationWindow]firstCopy
}

// firstCopy is a packet whose twin has not come.
type firstCopy struct {
	tunnel identity.TEID // zero for none
	sum    uint32        // of its number and contents
}

// IsCopy reports whether the packet of a G-PDU has come before.
func (e *Eliminator) IsCopy(h Header, packet []byte) bool {
	c := h.Container
	if !c.HasSequence {
		return false
	}
	window := e.flows[c.QFI]
	if window == nil {
		if e.flows == nil {
			e.flows = map[qos.QFI]*[EliminationWindow]firstCopy{}
		}
		window = new([EliminationWindow]firstCopy)
		e.flows[c.QFI] = window
	}
	first, sum := &window[c.Sequence%EliminationWindow], crc32.ChecksumIEEE(packet)^c.Sequence
	if first.tunnel != 0 && first.tunnel != h.TEID && first.sum == sum {
		*first = firstCopy{}
		return true
	}
	*first = firstCopy{h.TEID, sum}
	return false
}
