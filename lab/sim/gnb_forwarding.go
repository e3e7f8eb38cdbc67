package sim

import (
	"bytes"
	"time"

	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
)

// This file is a downlink packet's way from N3 to the UE, which in a handover leads
// through the source and keeps its order by the End Marker (TS 38.300 9.2.3.2.3).

const (
	// forwardingTime is how long either side waits for the End Marker once the path
	// should have been switched. A target that is holding packets waits only grace.
	forwardingTime = 10 * time.Second
	// maxWaiting is how many downlink packets of a session may wait in one queue.
	maxWaiting = 1 << 14
)

// downlink is a packet, or an End Marker.
type downlink struct {
	gtpu.Container
	data  []byte
	isEnd bool
	path  Path // that it came over from the core
}

// onward is where a source forwards a session's packets.
type onward struct {
	flows  flowSet
	target *resource      // over Xn
	tunnel identity.FTEID // otherwise
	expiry *timer
}

// switchover is a target's wait for the last forwarded packet.
type switchover struct {
	handover *handover
	tunnel   identity.FTEID // for forwarded packets, unless they come over Xn
	fresh    fifo[downlink] // those of the new path
	guard    *timer
}

func (r *resource) isForwardingTunnel(teid identity.TEID) bool {
	return teid != r.downlink.TEID && teid != r.redundancy.downlink.TEID
}

// fromCore takes what comes on the session's own tunnels.
func (r *resource) fromCore(p downlink) {
	s := r.switchover
	if s == nil {
		if !r.eliminates(p) {
			r.pass(p)
		}
		return
	}
	if len(s.fresh) == 0 {
		r.awaitEndMarker(grace)
	}
	r.keep(&s.fresh, p)
}

// fromSource takes what the source of a handover forwards.
func (r *resource) fromSource(p downlink) {
	switch {
	case !p.isEnd:
		r.pass(p)
	case r.switchover != nil:
		r.connection.gnb.counters.Switchovers++
		r.endSwitchover()
	}
}

func (r *resource) awaitEndMarker(d time.Duration) {
	g := r.connection.gnb
	g.radio.timers.start(&r.switchover.guard, d, func() {
		g.counters.MissedEndMarkers++
		r.endSwitchover()
	})
}

// endSwitchover lets the new path's packets through, if they were being held.
func (r *resource) endSwitchover() {
	s, g := r.switchover, r.connection.gnb
	if s == nil {
		return
	}
	r.switchover = nil
	g.radio.timers.stop(&s.guard)
	delete(g.tunnels, s.tunnel.TEID)
	for _, p := range s.fresh {
		r.fromCore(p)
	}
	g.changed()
	s.handover.switchovers--
	g.radio.later(s.handover.settle)
}

// pass sends a packet whose turn it is on its way.
func (r *resource) pass(p downlink) {
	c := r.connection
	switch {
	case r.onward != nil && !r.closed:
		r.forward(p)
	case p.isEnd:
	case r.closed || !r.flows.has(p.QFI) || c.vacated:
		c.gnb.counters.Undelivered++
	case c.inactive:
		r.keep(&r.waiting, p)
		c.page(RANPage{Session: r.session, QFI: p.QFI, HasPPI: p.HasPPI, PPI: p.PPI})
	case c.awaitsUE():
		r.keep(&r.waiting, p)
	case c.reachable() && c.ue.receivePacket(r.session, p.QFI, p.data):
		c.markActivity()
	default:
		c.gnb.counters.Undelivered++
	}
}

func (r *resource) keep(queue *fifo[downlink], p downlink) {
	if len(*queue) >= maxWaiting && !p.isEnd {
		r.connection.gnb.counters.Undelivered++
		return
	}
	p.data = bytes.Clone(p.data)
	queue.push(p)
}

// passWaiting takes up the packets that waited for the UE.
func (c *connection) passWaiting() {
	for _, id := range c.activeSessions() {
		r := c.resources[id]
		waiting := r.waiting
		r.waiting = nil
		for _, p := range waiting {
			r.pass(p)
		}
	}
	c.gnb.changed()
}

func (r *resource) forward(p downlink) {
	o, g := r.onward, r.connection.gnb
	switch {
	case p.isEnd:
		r.forwardEnd(p)
	case !o.flows.has(p.QFI):
		g.counters.Undelivered++
	case o.target != nil:
		g.counters.Forwarded++
		o.target.fromSource(p)
	case g.sendGPDU(o.tunnel, gtpu.Container{Direction: gtpu.Downlink, QFI: p.QFI}, p.data):
		g.counters.Forwarded++
	}
}

// forwardEnd closes a tunnel on its End Marker, and passes on that of the last.
func (r *resource) forwardEnd(p downlink) {
	o, g := r.onward, r.connection.gnb
	if delete(g.tunnels, r.tunnelOf(p.path)); r.isOpen(PrimaryPath) || r.isOpen(RedundantPath) {
		return
	}
	if o.target != nil {
		o.target.fromSource(p)
	} else {
		g.sendN3(gtpu.EndMarker(o.tunnel.TEID), endpoint(o.tunnel))
	}
	r.close()
}

func (r *resource) stopForwarding() {
	if o := r.onward; o != nil {
		r.connection.gnb.radio.timers.stop(&o.expiry)
		r.onward = nil
	}
}
