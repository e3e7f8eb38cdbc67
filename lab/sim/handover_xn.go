package sim

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// prepareOverXn is the target's answer to the source (TS 38.423 8.2.1).
func (h *handover) prepareOverXn() {
	switch refusal := h.to.refusalOf(h.ue); {
	case h.over, refusal.Silent:
	case refusal.Handover:
		h.fail(&FailureError{Cause: refusal.Cause})
	case !h.to.inService(h.cell.location.TAI.TAC), h.source.ng.at(h.to) == nil:
		h.fail(ErrNoService)
	default:
		if cause := h.admitOverXn(); cause != 0 {
			h.fail(&FailureError{Cause: cause})
		} else {
			h.execute(h.forwardOverXn)
		}
	}
}

// admitOverXn makes the target's connection, and returns why it has no session, or
// zero.
func (h *handover) admitOverXn() ngap.Cause {
	to := h.source.ng.at(h.to).newConnection(h.ue, h.cell.location)
	h.target, to.arrival, to.paused = to, h, true
	cause := ngap.CauseRadioNetworkUnspecified
	for _, id := range h.source.activeSessions() {
		if refused := to.takeOver(h.source.resources[id]); refused != 0 {
			cause, h.failed = refused, to.withTransfer(h.failed, id, &ngap.PathSwitchSetupFailedTransfer{Cause: refused})
		} else {
			to.resources[id].switchover = &switchover{handover: h}
			h.switchovers++
		}
	}
	if len(to.resources) == 0 {
		return cause
	}
	return 0
}

// takeOver sets up a session as another gNB has it, or returns why not.
func (c *connection) takeOver(old *resource) ngap.Cause {
	r := &resource{connection: c, session: old.session, slice: old.slice, uplink: old.uplink, flows: old.flows, former: old.former}
	if cause := r.admit(old.security); cause != 0 {
		return cause
	}
	r.redundancy.flows = old.redundancy.flows
	if r.refuseFlows(); r.flows == 0 {
		return c.refusal().Cause
	}
	r.open(ngap.Tunnel{FTEID: old.redundancy.uplink})
	return 0
}

// refuseFlows drops the flows that the gNB is set to refuse, and returns them.
func (r *resource) refuseFlows() (failed []ngap.FlowCause) {
	refusal := r.connection.refusal()
	for _, qfi := range r.flows.list() {
		if slices.Contains(refusal.Flows, qfi) {
			r.dropFlow(qfi)
			failed = append(failed, ngap.FlowCause{QFI: qfi, Cause: refusal.Cause})
		}
	}
	return failed
}

func (h *handover) forwardOverXn() {
	for id, r := range h.target.resources {
		if from := h.source.resources[id]; from != nil && !h.NoForwarding {
			from.onward = &onward{flows: r.flows, target: r}
		}
	}
}

// requestPathSwitch is TS 23.502 4.9.1.2.2 step 1b.
func (h *handover) requestPathSwitch() {
	c := h.target
	m := &ngap.PathSwitchRequest{
		RAN: c.ids.RAN, SourceAMF: h.source.ids.AMF, Location: c.location, Failed: h.failed, ResumeCause: h.resumeCause,
		SecurityCapabilities: ngap.SecurityCapabilitiesFromNAS(h.ue.config.SecurityCapability),
	}
	for _, id := range c.activeSessions() {
		r := c.resources[id]
		t := &ngap.PathSwitchRequestTransfer{
			Downlink: ngap.Tunnel{FTEID: r.downlink}, Accepted: r.flows.list(), RedundantDownlink: ngap.Tunnel{FTEID: r.redundancy.downlink},
		}
		if r.securityResult() != nil {
			t.Security = &ngap.UserPlaneSecurity{Result: r.protection, Indication: r.security}
		}
		m.Sessions = c.withTransfer(m.Sessions, id, t)
	}
	c.send(m)
	h.after(stepTimeout, func() { h.fail(ErrTimeout) })
}

// switching returns the handover whose Path Switch Request a message answers, or nil.
func (c *connection) switching(m ngap.Message) *handover {
	if h := c.arrival; h != nil && !h.N2 && !h.over && !h.sourceFreed {
		return h
	}
	if !c.retired { // or the answer is late
		c.violation(UnexpectedMessage, "%s without a request", ngap.Name(m))
	}
	return nil
}

// onPathSwitched follows TS 38.413 8.4.4.2.
func (c *connection) onPathSwitched(m *ngap.PathSwitchRequestAcknowledge) {
	h := c.switching(m)
	if h == nil {
		if c.retired {
			c.requestRelease(ngap.CauseRadioConnectionWithUELost)
		}
		return
	}
	if m.SecurityCapabilities != nil {
		c.checkCapabilities(*m.SecurityCapabilities)
	}
	c.takeHop(&m.Security)
	c.allowRest(m.Assistance, m.UPCIoT)
	c.note(nil, m.CoverageRestricted, m.ExtendedConnectedTime)
	c.takeSwitchedSessions(m)

	h.sourceFreed = true
	c.gnb.radio.timers.stop(&h.guard)
	h.source.retire()
	c.reportMove(h.source.gnb, h.source.location)
	if h.done == nil {
		c.resumed()
	}
	c.onRRCReportRequest(m.RRCReport)
	h.switched()
	h.settle()
}

func (c *connection) takeSwitchedSessions(m *ngap.PathSwitchRequestAcknowledge) {
	var answered nas.SessionSet
	for _, s := range m.Released {
		answered |= nas.SessionsOf(s.ID)
		c.parseTransfer(s, new(ngap.PathSwitchUnsuccessfulTransfer))
		c.release(s.ID)
	}
	for _, s := range m.Sessions {
		answered |= nas.SessionsOf(s.ID)
		var t ngap.PathSwitchAcknowledgeTransfer
		if r := c.resourceFor("switch", s.ID); c.parseTransfer(s, &t) && r != nil {
			r.onSwitched(&t)
		}
	}
	for _, id := range c.activeSessions() {
		if !answered.Has(id) {
			c.violation(InvalidContents, "%s neither switches nor releases PDU session %d", ngap.Name(m), id)
		}
	}
}

func (r *resource) onSwitched(t *ngap.PathSwitchAcknowledgeTransfer) {
	if t.Uplink.IsValid() {
		r.uplink = t.Uplink.For(r.connection.gnb.config.Address)
	}
	if r.redundancy.downlink.IsValid() {
		r.addRedundancy(t.RedundantUplink)
	}
	if t.Security != (ngap.SecurityIndication{}) {
		if cause := r.protect(t.Security); cause != 0 {
			r.notifyReleased(cause)
		}
	}
}

// onPathSwitchFailure follows TS 38.413 8.4.4.3.
func (c *connection) onPathSwitchFailure(m *ngap.PathSwitchRequestFailure) {
	var t ngap.PathSwitchUnsuccessfulTransfer
	for _, s := range m.Released {
		c.parseTransfer(s, &t)
	}
	if h := c.switching(m); h != nil {
		h.fail(&FailureError{Message: m, Cause: t.Cause})
	}
}
