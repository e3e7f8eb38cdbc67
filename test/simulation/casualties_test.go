package simulation

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/openapitest"
)

// The packets that a crash takes, which no process is left to count. What a killed UPF
// held is read from its gauge, and the rest is seen on the links.

// hop is a G-PDU's way to a function of the core.
type hop struct {
	flight
	packet int
}

// anchorOf is the UPF that the data network sends an address's packets to.
func (w *world) anchorOf(ue netip.Addr) netip.Addr {
	upfs := w.config.UPFs()
	if w.WestAnchors && anchoredInTheWest(ue) {
		return upfs[len(upfs)-1].Address
	}
	return upfs[0].Address
}

// countCasualties adds the packets that came to a dead process. It returns how many more
// may be missing, because a killed SMF had yet to store them.
func (w *world) countCasualties() (unstored int) {
	w.links.mu.Lock()
	hops := w.links.hops
	w.links.mu.Unlock()
	for _, h := range hops {
		switch {
		case w.dead(h.to, h.left.Add(1), h.arrived): // what is sent in the instant of a start is in answer to it
			w.packets.lost.add("sent to a dead "+w.name(h.to), 1)
		case w.party(h.to).Type() == journal.SMF && !w.packets.hasArrived(h.packet) && w.forgot(journal.SMF, h.arrived, h.arrived):
			unstored++
		}
	}
	return unstored
}

// reachesN6 reports whether a packet from the data network finds its anchor alive.
func (w *world) reachesN6(f flow) bool {
	now := time.Now()
	if w.dead(w.anchorOf(f.address), now, now) {
		w.packets.lost.add("sent to a dead UPF", 1)
		return false
	}
	return true
}

// droppedBySMFs reads the counters of those among some functions, which are running.
func (w *world) droppedBySMFs(among []journal.Party) int {
	m := metrics{}
	for _, nf := range among {
		if nf.Type() != journal.SMF {
			continue
		}
		if err := w.scrape(nf, m); err != nil {
			w.fail("requests", "", "%v", err)
		}
	}
	return m.sum("dropped_packets_total")
}

// whyResent says why an SMF's store may still have a packet that has gone out, or nothing.
func (w *world) whyResent(p *packet) string {
	unwritten := w.outages.any(func(o outage) bool {
		return o.nf.Type() == journal.SMF && o.kind == unwritable && overlap(o.from, o.back, p.sent, p.arrived)
	})
	switch {
	case p.uplink:
	case unwritten && w.forgot(journal.SMF, p.sent, p.arrived):
		return "a packet sent again by an SMF that could not write"
	case p.octets != nil && w.heldAtAMF(p):
		return "a packet in NAS that the AMF had when its SMF died"
	}
	return ""
}

func (w *world) resent(p *packet) bool {
	why := w.whyResent(p)
	return w.excuse(why != "", why)
}

// countedAgain reports whether SMFs may have dropped n packets from their stores that had
// been dropped or delivered before.
func (w *world) countedAgain(n int) bool {
	n -= int(w.packets.recounted.Load())
	for i := 0; n > 0 && i < len(w.packets.sent); i++ {
		if p := &w.packets.sent[i]; !p.arrived.IsZero() && !p.twice && w.whyResent(p) != "" {
			n--
		}
	}
	return w.excuse(n <= 0, "packets that two processes of the SMF accounted for")
}

// heldAtAMF reports whether a packet was the last that its session gave the AMF before a kill.
func (w *world) heldAtAMF(p *packet) bool {
	transfers := w.readWire().toAMF
	mine := carrying(transfers, p.octets)
	if len(mine) == 0 {
		return false
	}
	first, session := mine[0], w.readTransfer(mine[0]).context()
	return w.outages.any(func(o outage) bool {
		return o.nf.Type() == journal.SMF && !o.unstored.IsZero() && !o.from.Before(first.Request.Time) && !slices.ContainsFunc(transfers, func(e openapitest.Exchange) bool {
			later := e.Request.Time.After(first.Request.Time) && e.Request.Time.Before(o.from)
			return later && bytes.Contains(e.Request.Body, []byte(`"mtData"`)) && w.readTransfer(e).context() == session && !bytes.Contains(e.Request.Body, p.octets)
		})
	})
}
