package sim

import (
	"bytes"
	"encoding/binary"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// This file is the source's part in an N2 handover (TS 23.502 4.9.1.3).

// require follows TS 38.413 8.4.1.2.
func (h *handover) require() {
	c, r := h.source, h.ue.radio
	m := &ngap.HandoverRequired{
		UEIDs: c.ids, Cause: ngap.CauseHandoverDesirableForRadioReason, DirectForwarding: !h.Indirect,
		Target: ngap.HandoverTarget{Node: h.to.node, TAI: h.cell.location.TAI},
	}
	// The target knows the handover by a number behind the RRC message, so that a
	// late request is not taken for that of the next attempt.
	r.handovers++
	container := &ngap.SourceToTargetContainer{
		RRC:    binary.BigEndian.AppendUint32(ngap.EmptyRRCPreparation(), r.handovers),
		Target: h.cell.location.Cell, History: []ngap.VisitedCell{{Cell: c.location.Cell}},
	}
	for _, id := range c.activeSessions() {
		m.Sessions = c.withTransfer(m.Sessions, id, &ngap.HandoverRequiredTransfer{DirectForwarding: !h.Indirect})
		if flows := c.resources[id].flows; flows != 0 {
			container.Sessions = append(container.Sessions, ngap.SessionForwarding{ID: id, Flows: flows.forwarded(!h.NoForwarding)})
		}
	}
	m.Container = c.encode(container)
	h.to.expect(h, m.Container)
	c.send(m)
}

func (s flowSet) forwarded(forward bool) (flows []ngap.FlowForwarding) {
	for _, qfi := range s.list() {
		flows = append(flows, ngap.FlowForwarding{QFI: qfi, Forward: forward})
	}
	return flows
}

// preparing returns the handover whose Handover Required a message answers, or nil.
// An answer may cross a cancellation.
func (c *connection) preparing(m ngap.Message) *handover {
	if h := c.handover; h != nil && h.N2 && h.stage < Commanded {
		return h
	}
	if c.cancelled == nil {
		c.violation(UnexpectedMessage, "%s without a request", ngap.Name(m))
	}
	return nil
}

func (c *connection) onPreparationFailure(m *ngap.HandoverPreparationFailure) {
	if h := c.preparing(m); h != nil {
		h.fail(&FailureError{Message: m, Cause: m.Cause})
	}
}

func (c *connection) onHandoverCommand(m *ngap.HandoverCommand) {
	h := c.preparing(m)
	if h == nil {
		return
	}
	if h.request == nil || !bytes.Equal(m.Container, c.commandContainer()) {
		c.violation(InvalidContents, "Handover Command does not carry the answer of the target")
		h.cancel(ngap.CauseHandoverFailureInTarget, ErrCancelled)
		return
	}
	h.execute(func() {
		for _, s := range m.Released {
			c.parseTransfer(s, new(ngap.HandoverPreparationUnsuccessfulTransfer))
			h.target.release(s.ID)
		}
		for _, s := range m.Sessions {
			var t ngap.HandoverCommandTransfer
			if r := c.resourceFor("handover", s.ID); c.parseTransfer(s, &t) && r != nil && t.Forwarding.IsValid() {
				h.forwardOverN3(r, &t)
			}
		}
		c.send(&ngap.UplinkRANStatusTransfer{UEIDs: c.ids, Container: h.status()})
	})
}

func (h *handover) forwardOverN3(r *resource, t *ngap.HandoverCommandTransfer) {
	tunnel := t.Forwarding.For(h.source.gnb.config.Address)
	if h.Indirect && tunnel.Addr == h.to.config.Address {
		h.source.violation(InvalidContents, "PDU session %d is to be forwarded directly, although there is no such path", r.session)
		return
	}
	r.onward = &onward{flows: flowsOf(t.Flows), tunnel: tunnel}
}

// status stands for the PDCP state, which no simulated packet depends on.
func (h *handover) status() []byte {
	return h.source.encode(&ngap.RANStatusContainer{Bearers: []ngap.BearerStatus{{ID: 1, Downlink: uint32(h.source.ids.RAN)}}})
}

// cancel ends a handover before the UE has left (TS 38.413 8.4.5). The source serves
// the UE again at once.
func (h *handover) cancel(cause ngap.Cause, err error) {
	c := h.source
	switch {
	case h.over || h.cancelling != nil:
	case !h.N2:
		h.fail(err)
	default:
		h.cancelling, c.handover = err, nil
		c.cancelled = h
		c.send(&ngap.HandoverCancel{UEIDs: c.ids, Cause: cause})
		h.after(stepTimeout, func() { h.fail(ErrTimeout) })
	}
}

func (c *connection) onCancelled() {
	if h := c.cancelled; h != nil {
		c.cancelled = nil
		h.fail(h.cancelling)
	} else {
		c.violation(UnexpectedMessage, "Handover Cancel Acknowledge without a cancellation")
	}
}
