package sim

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// resource is what a gNB holds for a PDU session with an active user plane.
type resource struct {
	connection       *connection
	session          identity.PDUSessionID
	slice            identity.SNSSAI
	uplink, downlink identity.FTEID
	flows            flowSet
	// former holds the flows that were refused or released, the last of them at
	// lastLoss. Their packets may still be on the way.
	former   flowSet
	lastLoss time.Time
	orphaned *timer // runs once the UPF has denied having the uplink tunnel

	security   ngap.SecurityIndication
	protection ngap.SecurityResult
	redundancy redundancy

	waiting      fifo[downlink] // for a UE that is in RRC inactive, or on its way here
	noForwarding bool           // the core has ruled it out for this handover
	onward       *onward        // at the source of a handover
	switchover   *switchover    // at its target
	closed       bool
}

// flowSet has a bit for each QFI.
type flowSet uint64

func flowsOf(flows []qos.QFI) (s flowSet) {
	for _, qfi := range flows {
		s |= 1 << qfi
	}
	return s
}

func (s flowSet) has(qfi qos.QFI) bool { return s&(1<<qfi) != 0 }

func (s flowSet) list() (flows []qos.QFI) {
	for qfi := range qos.QFI(qos.MaxQFI + 1) {
		if s.has(qfi) {
			flows = append(flows, qfi)
		}
	}
	return flows
}

func (r *resource) dropFlow(qfi qos.QFI) {
	r.flows &^= 1 << qfi
	r.redundancy.flows &^= 1 << qfi
	r.former |= 1 << qfi
	r.lastLoss = time.Now()
}

// admit returns why the gNB cannot serve the session where the UE is, or zero.
func (r *resource) admit(security ngap.SecurityIndication) ngap.Cause {
	c := r.connection
	area := indexOf(c.gnb.areas, c.location.TAI.TAC)
	switch refusal := c.refusal(); {
	case area < 0 || !slices.Contains(c.gnb.areas[area].Slices, r.slice):
		return ngap.CauseSliceNotSupported
	case refusal.Sessions.Has(r.session):
		return refusal.Cause
	}
	return r.protect(security)
}

// open gives an admitted session its downlink tunnels.
func (r *resource) open(redundantUplink ngap.Tunnel) {
	r.downlink = r.newTunnel()
	r.addRedundancy(redundantUplink)
	r.connection.resources[r.session] = r
}

func (r *resource) newTunnel() identity.FTEID {
	g := r.connection.gnb
	g.lastTEID++
	g.tunnels[g.lastTEID] = r
	return identity.FTEID{Addr: g.config.Address, TEID: g.lastTEID}
}

// release removes a session's resources, if there are any.
func (c *connection) release(id identity.PDUSessionID) {
	if r := c.resources[id]; r != nil {
		c.remove(r)
	}
}

// remove takes a session from its connection. Forwarding goes on to its end
// (TS 38.300 9.2.3.2.1).
func (c *connection) remove(r *resource) {
	delete(c.resources, r.session)
	c.gnb.radio.timers.stop(&r.orphaned)
	if r.onward == nil {
		r.close()
	} else if !r.closed {
		c.gnb.radio.timers.start(&r.onward.expiry, forwardingTime, r.close)
	}
	c.ue.stir()
}

// close frees the tunnels, and gives up the packets that wait.
func (r *resource) close() {
	g := r.connection.gnb
	r.closed = true
	g.counters.Undelivered += len(r.waiting)
	r.waiting = nil
	if r.onward != nil {
		g.radio.timers.stop(&r.onward.expiry)
	}
	r.endSwitchover()
	delete(g.tunnels, r.downlink.TEID)
	delete(g.tunnels, r.redundancy.downlink.TEID)
	g.changed()
}
