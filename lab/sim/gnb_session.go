package sim

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// onSessionSetup is PDU Session Resource Setup (TS 38.413 8.2.1).
func (c *connection) onSessionSetup(m *ngap.PDUSessionResourceSetupRequest) {
	response := &ngap.PDUSessionResourceSetupResponse{UEIDs: c.ids, Location: c.location}
	switch {
	case !c.hasContext:
		if !c.contextFailed { // or the request may have crossed the failure
			c.violation(SessionBeforeContext, "PDU session %d", m.Sessions[0].ID)
		}
		response.Failed = c.failSessions(m.Sessions, ngap.CauseMessageNotCompatibleWithReceiverState)
	case c.obstacle() != 0:
		c.giveBack(m.NAS)
		response.Failed = c.failSessions(m.Sessions, c.obstacle())
	default:
		c.deliver(m.NAS)
		response.Sessions, response.Failed = c.setUpSessions(m.Sessions)
	}
	c.send(response)
}

// setUpSessions opens the tunnels at once, and so before the response leaves. A
// session's own NAS message reaches the UE only if the session is set up.
func (c *connection) setUpSessions(sessions []ngap.SessionSetup) (done, failed []ngap.SessionTransfer) {
	for _, s := range sessions {
		c.requested |= nas.SessionsOf(s.ID)
		r, failedFlows, cause := c.setUpSession(s)
		if cause != 0 {
			failed = c.withTransfer(failed, s.ID, &ngap.SetupUnsuccessfulTransfer{Cause: cause})
			continue
		}
		c.deliver(s.NAS)
		done = c.withTransfer(done, s.ID, &ngap.SetupResponseTransfer{
			Downlink: ngap.Tunnel{FTEID: r.downlink}, Accepted: r.flows.list(), Failed: failedFlows, Security: r.securityResult(),
			RedundantDownlink: ngap.Tunnel{FTEID: r.redundancy.downlink}, RedundantFlows: r.redundantFlows().list(),
		})
	}
	return done, failed
}

// setUpSession returns the session's resources and the flows that they lack, or why
// there are none.
func (c *connection) setUpSession(s ngap.SessionSetup) (*resource, []ngap.FlowCause, ngap.Cause) {
	var request ngap.SetupRequestTransfer
	if !c.parseTransfer(ngap.SessionTransfer{ID: s.ID, Transfer: s.Transfer}, &request) {
		return nil, nil, ngap.CauseTransferSyntaxError
	}
	if cause := c.admitSession(s, &request); cause != 0 {
		return nil, nil, cause
	}
	r := &resource{
		connection: c, session: s.ID, slice: s.Slice, uplink: request.Uplink.For(c.gnb.config.Address), noForwarding: request.NoForwarding,
	}
	if cause := r.admit(request.Security); cause != 0 {
		return nil, nil, cause
	}
	accepted, failed := r.admitFlows(request.Flows)
	if len(accepted) == 0 {
		return nil, nil, failed[0].Cause
	}
	r.open(request.RedundantUplink)
	c.ue.onUserPlane(s.ID)
	return r, failed, 0
}

// admitSession returns what is wrong with a request (TS 38.413 8.2.1.4), or zero.
func (c *connection) admitSession(s ngap.SessionSetup, request *ngap.SetupRequestTransfer) ngap.Cause {
	nonGBR := slices.ContainsFunc(request.Flows, func(f ngap.Flow) bool { return !f.Profile.IsGBR() })
	switch {
	case !s.ID.Valid():
		c.violation(InvalidContents, "setup of PDU session %d, which no UE can have", s.ID)
		return ngap.CauseUnknownPDUSessionID
	case c.resources[s.ID] != nil:
		c.violation(SessionAlreadySetUp, "PDU session %d", s.ID)
		return ngap.CauseMultiplePDUSessionIDInstances
	case c.ue.config.CIoT.NoN3 || valueOf(c.ue.session(s.ID)).ControlPlaneOnly:
		c.violation(NotNegotiated, "a user plane for PDU session %d, which can only use the control plane", s.ID)
		return ngap.CauseRadioNetworkUnspecified
	case !c.ue.admitsSession(s.ID):
		return ngap.CauseRadioNetworkUnspecified
	case nonGBR && request.AMBR == qos.Rates{}:
		c.violation(InvalidContents, "PDU session %d has a non-GBR flow and no session AMBR", s.ID)
		return ngap.CauseInvalidQoSCombination
	}
	return 0
}

// admitFlows adds or modifies flows. One that cannot be modified stays as it was.
func (r *resource) admitFlows(flows []ngap.Flow) (accepted []qos.QFI, failed []ngap.FlowCause) {
	c := r.connection
	for _, f := range flows {
		var cause ngap.Cause
		switch refusal := c.refusal(); {
		case slices.Contains(accepted, f.QFI):
			c.violation(InvalidContents, "PDU session %d lists QFI %d twice", r.session, f.QFI)
			continue
		case f.Profile == qos.Profile{} && !r.flows.has(f.QFI):
			c.violation(InvalidContents, "PDU session %d gets QFI %d with no QoS parameters", r.session, f.QFI)
			cause = ngap.CauseInvalidQoSCombination
		case f.Profile.IsGBR() && f.Profile.Maximum == qos.Rates{}:
			c.violation(InvalidContents, "PDU session %d gets the GBR QFI %d with no bit rates", r.session, f.QFI)
			cause = ngap.CauseInvalidQoSCombination
		case slices.Contains(refusal.Flows, f.QFI):
			cause = refusal.Cause
		default:
			if r.flows |= 1 << f.QFI; f.Redundant {
				r.redundancy.flows |= 1 << f.QFI
			}
			accepted = append(accepted, f.QFI)
			continue
		}
		failed = append(failed, ngap.FlowCause{QFI: f.QFI, Cause: cause})
		if !r.flows.has(f.QFI) {
			r.dropFlow(f.QFI)
		}
	}
	return accepted, failed
}

func (c *connection) failSessions(sessions []ngap.SessionSetup, cause ngap.Cause) (failed []ngap.SessionTransfer) {
	for _, s := range sessions {
		c.requested |= nas.SessionsOf(s.ID)
		failed = c.withTransfer(failed, s.ID, &ngap.SetupUnsuccessfulTransfer{Cause: cause})
	}
	return failed
}

// onSessionModify is PDU Session Resource Modify (TS 38.413 8.2.3).
func (c *connection) onSessionModify(m *ngap.PDUSessionResourceModifyRequest) {
	response := &ngap.PDUSessionResourceModifyResponse{UEIDs: c.ids, Location: c.location}
	for _, s := range m.Sessions {
		if result, cause := c.modifySession(s); cause != 0 {
			response.Failed = c.withTransfer(response.Failed, s.ID, &ngap.ModifyUnsuccessfulTransfer{Cause: cause})
		} else {
			response.Sessions = c.withTransfer(response.Sessions, s.ID, result)
		}
	}
	c.send(response)
}

func (c *connection) modifySession(s ngap.SessionModify) (*ngap.ModifyResponseTransfer, ngap.Cause) {
	var request ngap.ModifyRequestTransfer
	if !c.parseTransfer(ngap.SessionTransfer{ID: s.ID, Transfer: s.Transfer}, &request) {
		return nil, ngap.CauseTransferSyntaxError
	}
	r := c.resourceFor("modification", s.ID)
	switch refusal := c.refusal(); {
	case r == nil && c.handover == nil:
		return nil, ngap.CauseUnknownPDUSessionID
	case c.obstacle() != 0:
		return nil, c.obstacle()
	case refusal.Sessions.Has(s.ID):
		return nil, refusal.Cause
	}
	for _, f := range request.Release {
		r.dropFlow(f.QFI)
	}
	accepted, failed := r.admitFlows(request.Flows)
	// The UE hears of the change unless no part of it was made.
	if len(failed) == 0 || len(accepted) > 0 || len(request.Release) > 0 || request.AMBR != (qos.Rates{}) {
		c.deliver(s.NAS)
	}
	response := &ngap.ModifyResponseTransfer{Accepted: accepted, Failed: failed}
	if r.addRedundancy(request.RedundantUplink) {
		response.RedundantDownlink.FTEID = r.redundancy.downlink
	}
	return response, 0
}

// onSessionRelease is PDU Session Resource Release (TS 38.413 8.2.2).
func (c *connection) onSessionRelease(m *ngap.PDUSessionResourceReleaseCommand) {
	response := &ngap.PDUSessionResourceReleaseResponse{UEIDs: c.ids, Location: c.location}
	for _, s := range m.Sessions {
		c.parseTransfer(s, new(ngap.ReleaseCommandTransfer))
		if r := c.resourceFor("release", s.ID); r != nil {
			r.stopForwarding()
			c.remove(r)
		}
		if h := c.handover; h != nil && h.target != nil && h.target.paused { // the UE must not bring it along
			h.target.release(s.ID)
		}
		response.Sessions = c.withTransfer(response.Sessions, s.ID, &ngap.ReleaseResponseTransfer{})
	}
	if c.obstacle() != 0 {
		c.giveBack(m.NAS)
	} else {
		c.deliver(m.NAS)
	}
	c.send(response)
}

// resourceFor returns a session's resources, or nil. That is a race if they have
// failed or gone, and a mistake if the core never asked for them.
func (c *connection) resourceFor(purpose string, id identity.PDUSessionID) *resource {
	if !c.requested.Has(id) {
		c.violation(UnknownSession, "%s of PDU session %d", purpose, id)
	}
	return c.resources[id]
}

// parseTransfer reports whether a session's transfer can be read.
func (c *connection) parseTransfer(s ngap.SessionTransfer, into ngap.Transfer) bool {
	err := ngap.ParseTransfer(s.Transfer, into)
	if err != nil {
		c.violation(Undecodable, "PDU session %d: %v", s.ID, err)
	}
	return err == nil
}

// withTransfer adds a session and an encoded transfer to a list.
func (c *connection) withTransfer(list []ngap.SessionTransfer, id identity.PDUSessionID, t ngap.Transfer) []ngap.SessionTransfer {
	if b := c.encode(t); b != nil {
		return append(list, ngap.SessionTransfer{ID: id, Transfer: b})
	}
	return list
}

// encode returns nil for a transfer that cannot be sent.
func (c *connection) encode(t ngap.Transfer) []byte {
	b, err := ngap.MarshalTransfer(t)
	if err != nil {
		c.gnb.unsent(err)
		return nil
	}
	return b
}
