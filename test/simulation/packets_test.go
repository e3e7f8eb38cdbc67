package simulation

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
)

// Every packet is delivered once and in order within its flow, or counted under a
// named reason.

var server = netip.MustParseAddr("192.0.2.1")

const (
	uePort      = 4000
	undelivered = "gNB had lost the UE or the flow"
)

// flow is the packets from one port of the data network to one address of a UE.
type flow struct {
	ue      *ue
	address netip.Addr
	port    uint16
}

// packet is one that was sent. Its last four octets are its index in packets.sent.
type packet struct {
	course
	octets        []byte // only of one that travels in NAS
	sent, arrived time.Time
	non3GPP       bool // the access that it arrived on
	twice         bool
}

// course is one direction of a flow.
type course struct {
	flow
	uplink bool
}

type packets struct {
	mu     sync.Mutex
	sent   []packet
	latest map[course]int // the index of the newest that has arrived
	lost   tally          // by reason
	// recounted is the drops that an SMF may have counted and not stored.
	recounted atomic.Int64
}

func indexOf(packet []byte) int { return int(binary.BigEndian.Uint32(packet[len(packet)-4:])) }

// add returns the octets of a new packet. The caller holds mu.
func (p *packets) add(c course, dscp uint8, padding int) []byte {
	d := ippacket.UDP{
		Source: netip.AddrPortFrom(server, c.port), Destination: netip.AddrPortFrom(c.address, uePort), DSCP: dscp,
		Payload: binary.BigEndian.AppendUint32(make([]byte, padding), uint32(len(p.sent))),
	}
	if c.uplink {
		d.Source, d.Destination = d.Destination, d.Source
	}
	sent := packet{course: c, sent: time.Now()}
	if c.ue.inNAS() {
		sent.octets = d.Marshal()
	}
	p.sent = append(p.sent, sent)
	return d.Marshal()
}

// sendDownlink returns the packet's index. N6 has no faults, so it reaches a UPF that is alive.
func (w *world) sendDownlink(f flow, dscp uint8, padding int) int {
	p := &w.packets
	p.mu.Lock() // so that the indexes are in the order of N6
	defer p.mu.Unlock()
	if octets := p.add(course{f, false}, dscp, padding); w.reachesN6(f) {
		w.net.SendDownlink(octets)
	}
	return len(p.sent) - 1
}

func (w *world) sendUplink(u *ue, s sim.Session, o sim.SendOptions) error {
	p := &w.packets
	p.mu.Lock() // so that the indexes are in the order of the UE's queue
	defer p.mu.Unlock()
	err := u.SendWith(s.ID, p.add(course{flow{u, s.IPv4, defaultPort}, true}, 0, 0), o)
	if err != nil && !u.inNAS() {
		p.lost.add("UE refused to send", 1)
	}
	return err
}

// collect takes what has arrived at the UEs and at the data network.
func (w *world) collect() {
	now, cancel := context.WithCancel(context.Background())
	cancel()
	for _, u := range w.ues {
		for p, err := u.Receive(now); err == nil; p, err = u.Receive(now) {
			if u.nidd && p.Session == niddSession {
				w.messageArrived(u, string(p.Data))
			} else {
				w.arrived(u, p)
			}
		}
	}
	for data, err := w.net.ReceiveUplink(1); err == nil; data, err = w.net.ReceiveUplink(1) {
		w.arrived(nil, sim.Packet{Data: data, Time: time.Now()})
	}
	w.collectMessages(now)
}

// arrived judges a packet at a UE, or with none at the data network. On N3 the
// uplink's order is the RAN's to keep, since it may go through one gNB and then another.
func (w *world) arrived(at *ue, got sim.Packet) {
	all := &w.packets
	all.mu.Lock()
	defer all.mu.Unlock()
	i := indexOf(got.Data)
	if i >= len(all.sent) {
		w.fail("packets", "", "a packet arrived that was never sent: % x", got.Data)
		return
	}
	p, newest := &all.sent[i], all.latest[all.sent[i].course]
	name := func() string {
		return fmt.Sprintf("packet %d of port %d, sent at %s, arrived at %s", i, p.port, w.story.at(p.sent), w.story.at(got.Time))
	}
	switch {
	case !p.arrived.IsZero() && !p.twice && w.copies.parted(i):
		p.twice = true
		all.lost.add("second copy delivered too", 1)
	case !p.arrived.IsZero() && !p.twice && w.resent(p):
		p.twice = true
	case !p.arrived.IsZero():
		w.fail("packets", p.ue.supi, "%s for the second time", name())
	case p.uplink != (at == nil) || !p.uplink && at != p.ue:
		w.fail("packets", p.ue.supi, "%s in the wrong place", name())
	case i >= newest || p.uplink && !p.ue.inNAS():
	case w.copies.lostOne(i) || w.copies.parted(i):
		w.totals.add("packets late: of two copies", 1)
	case !p.ue.inNAS() && got.Non3GPP != all.sent[newest].non3GPP && w.links.leftCoreAt(i).Sub(all.sent[newest].arrived) <= stall:
		// Nothing forwards or waits at a change of access (TS 23.502 4.9.2), so the new
		// one may overtake what the old one's RAN has, or what is on its way there.
		w.totals.add("packets late: on the old access", 1)
	default:
		w.fail("packets", p.ue.supi, "%s out of order, after packet %d", name(), newest)
	}
	if p.arrived, p.non3GPP = got.Time, got.Non3GPP; all.latest == nil {
		all.latest = map[course]int{}
	}
	all.latest[p.course] = max(i, newest)
}

func (p *packets) hasArrived(i int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return !p.sent[i].arrived.IsZero()
}

// checkPackets is the equation: sent + second copies = delivered + dropped for a reason.
// It comes when every session has ended, so no packet is still held.
func (w *world) checkPackets() {
	w.collect()
	lost := &w.packets.lost
	for _, nf := range []journal.Party{journal.UPF, journal.SMF} {
		for labels, n := range w.metrics(nf).family("dropped_packets_total") {
			// An unexpected message is GTP-U signalling, such as a late Error Indication.
			if reason := strings.Trim(strings.TrimPrefix(labels, "reason="), `"`); reason != "unexpected_message" {
				lost.add(fmt.Sprintf("%s %s", nf, reason), n)
			}
		}
	}
	for _, g := range w.sites {
		s := g.State()
		lost.add("gNB had no such tunnel", s.UnknownTunnel)
		lost.add(undelivered, s.Undelivered)
		lost.add("gNB duplicate", s.Eliminated)
	}
	for _, u := range w.ues {
		if !u.inNAS() {
			lost.add("UE gave up sending", u.State().Unsent)
		}
	}
	doubtful, unstored := w.countInNAS(), w.countCasualties()

	sent, delivered, dropped := len(w.packets.sent), 0, 0
	for i := range sent {
		if w.packets.hasArrived(i) {
			delivered++
		}
	}
	for reason, n := range lost.snapshot() {
		dropped += n
		w.totals.add("packets dropped: "+reason, n)
	}
	copies := w.metrics(journal.UPF)["duplicated_packets_total"] + w.copies.madeByRAN()
	if counts := lost.snapshot(); counts["UPF duplicate"]+counts["gNB duplicate"] > copies {
		w.fail("packets", "", "more were taken for second copies than the %d that were made:\n%s", copies, lost)
	}
	w.totals.add("packets sent", sent)
	w.totals.add("packets copied", copies)
	w.totals.add("packets delivered", delivered)
	if surplus := delivered + dropped - sent - copies; surplus < -unstored || surplus > doubtful && !w.countedAgain(surplus-doubtful) {
		w.fail("packets", "", "%d were sent and %d copied, but %d delivered and %d dropped:\n%s", sent, copies, delivered, dropped, lost)
	} else if surplus < 0 {
		w.totals.add("excused: a packet that a killed SMF had yet to store", -surplus)
	}
}
