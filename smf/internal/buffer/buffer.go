// Package buffer holds the downlink packets that UPFs forward to the SMF
// (TS 23.502 4.2.3.3 step 2c). Packets come faster than a mailbox would take
// them, so a buffer has a lock of its own.
package buffer

import (
	"bytes"
	"net/netip"
	"slices"
	"sync"
	"unsafe"

	"github.com/reveille5g/reveille/internal/bufferbudget"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Packet is a packet for the UE, and the flow that the UPF found for it.
type Packet struct {
	Data []byte
	QFI  qos.QFI
	PPI  policy.PPI
	rank policy.Rank
}

func (p Packet) cost() int64 { return int64(len(p.Data)) + int64(unsafe.Sizeof(p)) }

// Terms is what an open buffer takes.
type Terms struct {
	From    netip.Addr // the UPF's end of N4-u
	Packets int
	QoS     policy.QoS
}

// kind is the packets that make the same demand of the AMF.
type kind struct {
	qfi qos.QFI
	ppi policy.PPI
}

// Buffer is one session's packets, oldest first.
type Buffer struct {
	budget *Budget

	mu      sync.Mutex
	open    bool
	terms   Terms
	packets []Packet
	ranked  [policy.Ranks]int32 // how many of them have each rank
	seen    []kind              // since the buffer was last emptied
	lent    bool                // the AMF has been given the first, and has not said what became of it
}

// Open makes the buffer take packets, or changes its terms.
func (b *Buffer) Open(t Terms) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.open, b.terms = true, t
}

// IsOpen reports whether the buffer takes packets.
func (b *Buffer) IsOpen() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.open
}

// Put keeps a copy of a packet, or counts why not. It reports whether the packet
// is the first of its flow and indicator, even if there was no room for it.
func (b *Buffer) Put(from netip.Addr, qfi qos.QFI, ppi policy.PPI, data []byte) (first bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case from != b.terms.From || len(data) == 0:
		b.budget.Drop(Unexpected, 1)
		return false
	case !b.open:
		b.budget.Drop(Late, 1)
		return false
	}
	flow, ok := b.terms.QoS.Flow(qfi)
	if !ok {
		flow = b.terms.QoS.Flows[0]
	}
	p := Packet{data, flow.QFI, ppi, b.terms.QoS.Rank(flow)}
	if refusal := b.makeRoom(p); refusal != "" {
		b.budget.Drop(refusal, 1)
	} else {
		p.Data = bytes.Clone(data)
		b.packets = append(b.packets, p)
		b.ranked[p.rank]++
		b.budget.packets.Inc()
	}
	if first = !slices.Contains(b.seen, kind{p.QFI, ppi}); first {
		b.seen = append(b.seen, kind{p.QFI, ppi})
	}
	return first
}

// makeRoom takes a packet's cost from the budget, if need be at the expense of
// the newest packets of the lowest rank. It returns why it could not, or nothing.
func (b *Buffer) makeRoom(p Packet) Reason {
	peers := 0
	for _, n := range b.ranked[:p.rank+1] {
		peers += int(n)
	}
	for {
		refusal := Full
		if len(b.packets) < b.terms.Packets {
			if b.budget.used.Add(p.cost()) <= bufferbudget.Share(b.budget.size, uint8(p.rank), peers) {
				return ""
			}
			b.budget.used.Add(-p.cost())
			refusal = OverBudget
		}
		if peers == len(b.packets) {
			return refusal
		}
		lowest, i := policy.Rank(policy.Ranks-1), len(b.packets)-1
		for b.ranked[lowest] == 0 {
			lowest--
		}
		for b.packets[i].rank != lowest {
			i--
		}
		b.drop(i, i+1, Displaced)
	}
}

// drop removes and counts some packets. One that is lent may still reach the UE.
func (b *Buffer) drop(from, to int, r Reason) {
	n := to - from
	if b.lent && from == 0 {
		b.budget.Drop(Unconfirmed, 1)
		n--
	}
	b.budget.Drop(r, n)
	b.remove(from, to)
}

func (b *Buffer) remove(from, to int) {
	b.lent = b.lent && from > 0
	for _, p := range b.packets[from:to] {
		b.ranked[p.rank]--
		b.budget.used.Add(-p.cost())
	}
	b.budget.packets.Sub(float64(to - from))
	if b.packets = slices.Delete(b.packets, from, to); len(b.packets) == 0 {
		b.packets = nil
	}
}

// Take removes the oldest packets, up to a limit.
func (b *Buffer) Take(limit int) []Packet {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken := slices.Clone(b.packets[:min(limit, len(b.packets))])
	b.remove(0, len(taken))
	return taken
}

// Oldest returns the first packet, and leaves it there. If there is none, the
// next to be put counts as a first again.
func (b *Buffer) Oldest() (p Packet, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.packets) == 0 {
		b.seen = nil
		return Packet{}, false
	}
	return b.packets[0], true
}

// Lend notes that what Oldest returned is on its way to the UE.
func (b *Buffer) Lend(p Packet) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lent = b.isOldest(p)
}

// Recall notes that it will not get there.
func (b *Buffer) Recall() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lent = false
}

func (b *Buffer) isOldest(p Packet) bool {
	return len(b.packets) > 0 && &b.packets[0].Data[0] == &p.Data[0]
}

// Remove removes what Oldest returned, and reports whether it was still there.
func (b *Buffer) Remove(p Packet) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	there := b.isOldest(p)
	if there {
		b.remove(0, 1)
	}
	return there
}

// Len is the number of packets held.
func (b *Buffer) Len() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.packets)
}

// Packets lists them, oldest first. Their data is never changed.
func (b *Buffer) Packets() []Packet {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.packets)
}

// Forget closes the buffer of a session that lives on elsewhere. Its packets do not count as dropped.
func (b *Buffer) Forget() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.open = false
	b.remove(0, len(b.packets))
}

// Discard drops every packet, and returns how many there were.
func (b *Buffer) Discard(r Reason) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.discard(r)
}

func (b *Buffer) discard(r Reason) int {
	n := len(b.packets)
	b.drop(0, n, r)
	b.seen = nil
	return n
}

// CloseIfEmpty reports whether it has closed the buffer.
func (b *Buffer) CloseIfEmpty() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.packets) > 0 {
		return false
	}
	b.open, b.seen = false, nil
	return true
}

// End closes the buffer of a session that is over.
func (b *Buffer) End() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.open = false
	b.discard(SessionEnded)
}
