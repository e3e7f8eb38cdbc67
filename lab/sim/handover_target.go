package sim

import (
	"bytes"
	"cmp"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// This file is the target's part in an N2 handover (TS 23.502 4.9.1.3).

// expect lets the gNB recognise a handover by its container, for a while.
func (g *GNB) expect(h *handover, container []byte) {
	g.expected[string(container)] = h
	g.radio.timers.start(&h.expectation, answerTimeout, func() { delete(g.expected, string(container)) })
}

// onHandoverRequest follows TS 38.413 8.4.2. The handover may have been cancelled,
// which a target learns only from the AMF.
func (n *ngInterface) onHandoverRequest(m *ngap.HandoverRequest, stream uint16) {
	h := n.expected[string(m.Container)]
	if h == nil {
		n.violation(InvalidContents, "Handover Request with a container that no source has just made for this gNB")
		n.send(&ngap.HandoverFailure{UEIDs: ngap.UEIDs{AMF: m.AMF, NoRAN: true}, Cause: ngap.CauseHandoverFailureInTarget}, stream)
		return
	}
	delete(n.expected, string(m.Container))
	n.radio.timers.stop(&h.expectation)
	c := n.newConnection(h.ue, h.cell.location)
	h.target, c.arrival, c.paused = c, h, true
	if holder := n.holderOf(m.AMF); holder != nil {
		c.violation(WrongUEID, "Handover Request with AMF UE ID %d, which is RAN UE ID %d's", m.AMF, holder.ids.RAN)
	}
	c.identify(m.AMF)
	c.checkStream(m, stream)
	c.checkCapabilities(m.SecurityCapabilities)
	h.reach(Requested, func() {
		switch refusal := c.refusal(); {
		case c.ended:
		case refusal.Silent:
			c.retire()
		case refusal.Handover:
			c.refuseHandover(refusal.Cause)
		default:
			h.admitOverN2(m)
		}
	})
}

func (c *connection) refuseHandover(cause ngap.Cause) {
	c.send(&ngap.HandoverFailure{UEIDs: c.ids, Cause: cause})
	c.retire()
}

func (h *handover) admitOverN2(m *ngap.HandoverRequest) {
	c := h.target
	if !h.over && h.cancelling == nil { // or the UE may have moved on in its chain
		var ok bool
		if h.chain, ok = h.source.nextHop(m.Security); !ok {
			c.refuseHandover(ngap.CauseFailureInRadioInterfaceProcedure)
			return
		}
	}
	answer := &ngap.HandoverRequestAcknowledge{UEIDs: c.ids, Container: c.commandContainer()}
	var cause ngap.Cause
	for _, s := range m.Sessions {
		h.source.resourceFor("handover", s.ID)
		c.requested |= nas.SessionsOf(s.ID)
		if r, failed, refused := c.setUpSession(s); refused != 0 {
			cause, answer.Failed = refused, c.withTransfer(answer.Failed, s.ID, &ngap.HandoverAllocationUnsuccessfulTransfer{Cause: refused})
		} else {
			answer.Sessions = c.withTransfer(answer.Sessions, s.ID, h.acknowledge(r, failed))
		}
	}
	if len(answer.Sessions) == 0 {
		c.refuseHandover(cmp.Or(cause, ngap.CauseHandoverFailureInTarget))
		return
	}
	h.request = m
	c.send(answer)
	c.gnb.radio.timers.start(&c.insisting, answerTimeout, func() { c.insistOnRelease(ngap.CauseHandoverFailureInTarget, 1) })
}

// acknowledge offers a tunnel for forwarded data, if the source has proposed that.
func (h *handover) acknowledge(r *resource, failed []ngap.FlowCause) *ngap.HandoverAcknowledgeTransfer {
	forward := !h.NoForwarding && !r.noForwarding
	t := &ngap.HandoverAcknowledgeTransfer{
		Downlink: ngap.Tunnel{FTEID: r.downlink}, RedundantDownlink: ngap.Tunnel{FTEID: r.redundancy.downlink},
		Accepted: r.flows.forwarded(forward), Failed: failed, Security: r.securityResult(),
	}
	if forward {
		t.Forwarding.FTEID = r.newTunnel()
		r.switchover = &switchover{handover: h, tunnel: t.Forwarding.FTEID}
		h.switchovers++
	}
	return t
}

func (c *connection) commandContainer() []byte {
	return c.encode(&ngap.TargetToSourceContainer{RRC: ngap.EmptyRRCCommand()})
}

// onStatusTransfer follows TS 38.413 8.4.7. It may come after the UE.
func (c *connection) onStatusTransfer(m *ngap.DownlinkRANStatusTransfer) {
	if h := c.arrival; h != nil && (!h.source.vacated || !bytes.Equal(m.Container, h.status())) {
		c.violation(InvalidContents, "Downlink RAN Status Transfer does not carry the status of the source")
	}
	c.gnb.counters.StatusTransfers++
	c.gnb.changed()
}

// notify tells the AMF that the UE has arrived (TS 38.413 8.4.3). The target knows
// only what the request has told it.
func (h *handover) notify() {
	c, m := h.target, h.request
	c.gnb.radio.timers.stop(&c.insisting)
	c.chain, c.told = h.chain, RANContext{Information: c.told.Information}
	c.allowRest(m.Assistance, m.UPCIoT)
	c.note(m.Restrictions, m.CoverageRestricted, m.ExtendedConnectedTime)
	c.send(&ngap.HandoverNotify{UEIDs: c.ids, Location: c.location})
	c.onRRCReportRequest(m.RRCReport)
	if m.LocationReporting != nil {
		c.onLocationRequest(*m.LocationReporting)
	}
	h.switched()
	h.after(stepTimeout, func() {
		h.source.insistOnRelease(ngap.CauseTNGRelocOverallExpiry, 1)
		h.end(ErrTimeout)
	})
}
