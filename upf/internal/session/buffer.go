package session

import (
	"cmp"
	"fmt"
	"slices"
	"time"
	"unsafe"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/upf/internal/egress"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// idlePeriod is a session's state from the first packet that it has to buffer
// until nothing is waiting any more.
type idlePeriod struct {
	packets    []held       // oldest first
	forwarded  int          // how many of them came down a forwarding tunnel: they lead
	ranked     [ranks]int32 // how many of them have each rank
	notices    []*notice
	overflowed bool
	recipients []prefixKey // its keys in byRecipient

	// Extended buffering (5.2.4.2) is on unless extendedUntil is zero.
	extendedUntil   time.Time
	extendedPackets pfcp.Optional[uint16]
}

// held is a buffered packet.
type held struct {
	arrival
	flow      flow
	rank      rank
	forwarded bool
	passing   bool // on its way to the SMF, which tells of it
}

// maxForwarded bounds the packets from forwarding tunnels. They have found room
// once, under a limit that this UPF is not told, and no limit is higher.
const maxForwarded = 1 << 16

// flow is the unit of notification: a QoS flow within a FAR (5.2.3.1).
type flow struct {
	far pfcp.FARID
	qfi qos.QFI
}

func flowOf(d *detector, p *packet) flow {
	return flow{d.FAR, cmp.Or(d.marking.QFI, p.header.Container.QFI)}
}

// cost is what a packet of that length takes of the budget.
func cost(octets int) int64 { return int64(octets) + egress.Headroom + int64(unsafe.Sizeof(held{})) }

// buffer is step 1 of TS 23.502 4.2.3.3. The SMF is notified even if there is no
// room for the packet, since the sender will find the UE awake next time.
func (s *Session) buffer(now time.Time, d *detector, p *packet) stats.Reason {
	if s.idle == nil {
		s.idle = new(idlePeriod)
	}
	refusal := s.hold(d, p)
	if refusal != 0 && !s.idle.overflowed {
		s.idle.overflowed = true
		s.table.journal.Failed(s.SUPI, "4.2.3.3 step 1", "Buffer full", fmt.Sprintf("%s with %s held: the newest packets of the lowest priority are dropped", refusal, count(len(s.idle.packets))))
	}
	if s.notice(now, d, p) {
		s.review(now)
	}
	return refusal
}

// hold puts forwarded packets ahead of the rest, which left the anchor after them
// (TS 23.502 4.2.3.2 steps 9 and 10). Neither kind takes the other's room.
func (s *Session) hold(d *detector, p *packet) stats.Reason {
	idle, t, size, r := s.idle, s.table, cost(p.Length), rankOf(d)
	forwarded, limit := d.PDI.InterfaceType.IsForwarding(), idle.forwarded+s.packetLimit(d.far)
	if forwarded {
		limit = len(idle.packets) - idle.forwarded + maxForwarded
	}
	if d.handsToSMF() { // which applies its own limit, and keeps them for as long as it means to
		limit, idle.extendedUntil = max(limit, t.config.BufferPackets), time.Time{}
	}
	if refusal := s.makeRoom(r, size, limit); refusal != 0 {
		return refusal
	}
	idle.ranked[r]++
	t.stats.BufferedPackets.Inc()
	t.stats.BufferedBytes.Add(float64(size))
	if !d.uplink && p.header.TEID != 0 {
		s.noteRecipient(p.Destination)
	}
	if idle.ranked[r] == 1 && !d.uplink && !forwarded && !d.handsToSMF() { // the first of its priority; an old UPF tells of what it forwards
		t.journal.Received(s.SUPI, s.upstream(), "4.2.3.3 step 1", "Downlink data", "buffered: the session has no tunnel to a gNB")
	}
	place := len(idle.packets)
	if forwarded {
		place = idle.forwarded
		idle.forwarded++
	}
	idle.packets = slices.Insert(idle.packets, place, held{arrival{p.frame.Clone(), p.header}, flowOf(d, p), r, forwarded, d.handsToSMF()})
	return 0
}

// upstream is where the session's downlink comes from: where its uplink goes.
func (s *Session) upstream() journal.Party {
	if i := slices.IndexFunc(s.detectors, func(d detector) bool { return d.route == stats.UplinkToUPF }); i >= 0 {
		return s.table.upfAt(s.detectors[i].far.Forwarding.Tunnel)
	}
	return journal.DN
}

// uncount is for a packet that leaves the buffer.
func (idle *idlePeriod) uncount(h *held) {
	if idle.ranked[h.rank]--; h.forwarded {
		idle.forwarded--
	}
}

// packetLimit is the SMF's suggestion, if it has made one (5.2.4.2).
func (s *Session) packetLimit(far *pfcp.FAR) int {
	if n, ok := s.idle.extendedPackets.Get(); ok {
		return int(n)
	}
	if n, ok := s.barOf(far).SuggestedPackets.Get(); ok {
		return int(n)
	}
	return s.table.config.BufferPackets
}

func (s *Session) barOf(far *pfcp.FAR) pfcp.BAR {
	if far.BAR.Present {
		return s.rules.BARs[0] // a session has no other
	}
	return pfcp.BAR{}
}

// remove takes out of the buffer, in order, each packet for which leaves holds.
func (s *Session) remove(leaves func(*held) bool) (removed int) {
	var freed int64
	kept := s.idle.packets[:0]
	for i := range s.idle.packets {
		if h := &s.idle.packets[i]; leaves(h) {
			removed, freed = removed+1, freed+cost(len(h.frame.Packet()))
			s.idle.uncount(h)
		} else {
			kept = append(kept, *h)
		}
	}
	if removed > 0 {
		s.idle.packets, s.idle.overflowed = slices.Clone(kept), false
		s.table.refund(removed, freed)
	}
	return removed
}

// release puts the buffered packets through the rules again, which is step 8 of
// TS 23.502 4.2.3.3 when those now forward. They are not policed: they gathered
// over a time in which the UE was sent nothing. Those whose FAR still buffers stay.
func (s *Session) release(now time.Time, out *egress.Batch) {
	if s.idle == nil {
		return
	}
	var downlink, dropped int
	var last *detector // of the downlink
	var reason stats.Reason
	s.remove(func(h *held) bool {
		p := packet{arrival: h.arrival}
		_ = s.parse(&p) // as it did when it came
		d, refusal := s.admit(now, &p)
		switch {
		case refusal == stats.Duplicate: // no loss to tell of
			s.table.stats.Drop(refusal, 1)
		case refusal != 0:
			dropped, reason = dropped+1, refusal
			s.table.stats.Drop(refusal, 1)
		case d.far.Action&pfcp.Buffer != 0:
			h.flow = flowOf(d, &p)
			s.notice(now, d, &p)
			return false
		default:
			if s.forward(now, d, &p, out); !d.uplink && !(h.passing && d.handsToSMF()) {
				downlink, last = downlink+1, d
			}
		}
		return true
	})
	if downlink > 0 {
		s.noteRelease(last, count(downlink)+", in order")
	}
	s.noteDiscard(dropped, "the new rules drop them ("+reason.String()+")")
}

func (s *Session) noteRelease(d *detector, detail string) {
	const what = "Buffered downlink data"
	switch j, next := s.table.journal, s.table.upfAt(d.far.Forwarding.Tunnel); {
	case d.route == stats.DownlinkToSMF:
		j.SentOutcome(s.SUPI, journal.SMF, "4.24.2 step 8d", what, detail)
	case d.route != stats.DownlinkToUPF:
		j.SentOutcome(s.SUPI, journal.RAN, "4.2.3.3 step 8", what, detail)
	case d.far.Forwarding.InterfaceType.IsForwarding():
		j.Sent(s.SUPI, next, "4.2.3.2 steps 9 and 10", "Buffered data forwarded", detail)
	default:
		j.SentOutcome(s.SUPI, next, "4.2.3.3 step 8", what, detail)
	}
}

// discard drops the buffered packets for which leaves holds.
func (s *Session) discard(reason stats.Reason, why string, leaves func(*held) bool) {
	n := s.remove(leaves)
	s.table.stats.Drop(reason, n)
	s.noteDiscard(n, why)
}

// endIdlePeriod drops every buffered packet. The next one is reported afresh.
func (s *Session) endIdlePeriod(reason stats.Reason, why string) {
	if s.idle != nil {
		s.discard(reason, why, func(*held) bool { return true })
		s.forgetIdlePeriod()
	}
}

func (s *Session) forgetIdlePeriod() {
	s.table.byRecipient.move(s, s.idle.recipients, nil)
	s.idle = nil
}

func (s *Session) noteDiscard(packets int, why string) {
	if packets > 0 {
		s.table.journal.Failed(s.SUPI, "TS 29.244 5.2.4", "Buffer discarded", count(packets)+": "+why)
	}
}

func count(packets int) string {
	if packets == 1 {
		return "1 packet"
	}
	return fmt.Sprintf("%d packets", packets)
}
