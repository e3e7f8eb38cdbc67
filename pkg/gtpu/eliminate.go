package gtpu

import (
	"hash/crc32"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// EliminationWindow is how many packets of a QoS flow one tunnel may be ahead of
// the other. A copy that comes later than that passes as a packet of its own.
const EliminationWindow = 1024

// Eliminator finds the second copies among the packets that come to one session,
// in one direction, over two redundant tunnels (TS 23.501 5.33.2.2). It takes
// 8 KiB for each QoS flow that has numbered packets, and more while one tunnel lags.
// The zero value is ready.
//
// A sender numbers afresh after a handover or an idle period, and nothing tells
// the receiver. So a number alone neither condemns a packet nor displaces another:
// a copy also has the same contents, and comes over the other tunnel.
type Eliminator struct {
	flows map[qos.QFI]*window
}

// window is the latest first copies of a flow.
type window struct {
	ring    [EliminationWindow]fingerprint
	next    int
	waiting map[fingerprint]identity.TEID // those whose twin has not come, with their tunnel
}

// fingerprint is a packet's number and the checksum of its contents.
type fingerprint uint64

// IsCopy reports whether the packet of a G-PDU has come before.
func (e *Eliminator) IsCopy(h Header, packet []byte) bool {
	c := h.Container
	if !c.HasSequence {
		return false
	}
	w := e.flows[c.QFI]
	if w == nil {
		if e.flows == nil {
			e.flows = map[qos.QFI]*window{}
		}
		w = &window{waiting: map[fingerprint]identity.TEID{}}
		e.flows[c.QFI] = w
	}
	f := fingerprint(c.Sequence)<<32 | fingerprint(crc32.ChecksumIEEE(packet))
	if tunnel, found := w.waiting[f]; found && tunnel != h.TEID {
		delete(w.waiting, f)
		return true
	}
	delete(w.waiting, w.ring[w.next])
	w.ring[w.next], w.waiting[f] = f, h.TEID
	w.next = (w.next + 1) % EliminationWindow
	return false
}
