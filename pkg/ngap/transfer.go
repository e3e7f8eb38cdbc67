package ngap

import (
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// SetupRequestTransfer tells the RAN a session's uplink tunnel and flows (9.3.4.1).
type SetupRequestTransfer struct {
	AMBR   qos.Rates // optional if every flow is GBR
	Uplink Tunnel
	Type   identity.PDUSessionType
	Flows  []Flow

	NoForwarding    bool               // Data Forwarding Not Possible, in a HandoverRequest
	Security        SecurityIndication // optional
	RedundantUplink Tunnel             // optional; for the flows that are Redundant
}

func (t *SetupRequestTransfer) transfer(c *coder) {
	container(c, []field{
		optional(ie.ProtocolIEIDPDUSessionAggregateMaximumBitRate, Reject, &t.AMBR, ambr),
		mandatory(ie.ProtocolIEIDULNGUUPTNLInformation, Reject, &t.Uplink, tunnel),
		optional(ie.ProtocolIEIDDataForwardingNotPossible, Reject, &t.NoForwarding, indication[ie.DataForwardingNotPossible]),
		mandatory(ie.ProtocolIEIDPDUSessionType, Reject, &t.Type, sessionType),
		optional(ie.ProtocolIEIDSecurityIndication, Reject, &t.Security, securityIndication),
		harmless(ie.ProtocolIEIDNetworkInstance),
		mandatory(ie.ProtocolIEIDQosFlowSetupRequestList, Reject, &t.Flows, listOf(maxQoSFlows, flowToSetUp)),
		redundantUplinkField(&t.RedundantUplink),
	})
}

// sessionType is 9.3.1.52.
func sessionType(c *coder, t *identity.PDUSessionType) {
	oneOf[ie.PDUSessionType](c, t, identity.IPv4, identity.IPv6, identity.IPv4v6, identity.Ethernet, identity.Unstructured)
}

// SetupResponseTransfer tells the SMF a session's downlink tunnel (9.3.4.2).
type SetupResponseTransfer struct {
	Downlink Tunnel
	Accepted []qos.QFI   // at least one
	Failed   []FlowCause // optional

	Security          *SecurityResult // optional
	RedundantDownlink Tunnel          // optional
	RedundantFlows    []qos.QFI       // those that use RedundantDownlink: at least one
}

func (t *SetupResponseTransfer) transfer(c *coder) {
	hasExtraTunnels, hasSecurityResult, hasFailed := false, t.Security != nil, len(t.Failed) > 0
	defer c.extended([]field{t.redundantField()}, &hasExtraTunnels, &hasSecurityResult, &hasFailed).end()
	flowsPerTunnel(c, &t.Downlink, &t.Accepted)
	skipExtraTunnels(c, hasExtraTunnels)
	if hasSecurityResult {
		pointerTo(securityResult)(c, &t.Security)
	}
	if hasFailed {
		flowsWithCause(c, &t.Failed)
	}
}

func (t *SetupResponseTransfer) redundantField() field {
	type redundant struct {
		tunnel Tunnel
		flows  []qos.QFI
	}
	f := gathered(ie.ProtocolIEIDRedundantDLQosFlowPerTNLInformation, Ignore, redundant{t.RedundantDownlink, t.RedundantFlows},
		func(c *coder, r *redundant) { flowsPerTunnel(c, &r.tunnel, &r.flows) },
		func(r redundant) { t.RedundantDownlink, t.RedundantFlows = r.tunnel, r.flows })
	f.present = t.RedundantDownlink.IsValid()
	return f
}

// SetupUnsuccessfulTransfer says why a session was not set up (9.3.4.16).
type SetupUnsuccessfulTransfer struct {
	Cause       Cause
	Diagnostics Diagnostics // optional
}

func (t *SetupUnsuccessfulTransfer) transfer(c *coder) {
	hasDiagnostics := t.Diagnostics.Procedure != nil || len(t.Diagnostics.IEs) > 0
	defer c.sequence(&hasDiagnostics).end()
	cause(c, &t.Cause)
	if hasDiagnostics {
		criticalityDiagnostics(c, &t.Diagnostics)
	}
}

// ModifyRequestTransfer changes a session's QoS (9.3.4.3). Every field is optional.
type ModifyRequestTransfer struct {
	AMBR    qos.Rates
	Flows   []Flow // to add or modify
	Release []FlowCause

	RedundantUplink Tunnel // for the first flow that is Redundant
}

func (t *ModifyRequestTransfer) transfer(c *coder) {
	container(c, []field{
		optional(ie.ProtocolIEIDPDUSessionAggregateMaximumBitRate, Reject, &t.AMBR, ambr),
		harmless(ie.ProtocolIEIDNetworkInstance),
		optional(ie.ProtocolIEIDQosFlowAddOrModifyRequestList, Reject, &t.Flows, listOf(maxQoSFlows, flowToAddOrModify)),
		optional(ie.ProtocolIEIDQosFlowToReleaseList, Reject, &t.Release, flowsWithCause),
		redundantUplinkField(&t.RedundantUplink),
	})
}

// ModifyResponseTransfer reports on each flow of a modification (9.3.4.4). Every
// field is optional.
type ModifyResponseTransfer struct {
	Downlink Tunnel // if the RAN has moved it
	Accepted []qos.QFI
	Failed   []FlowCause

	RedundantDownlink Tunnel
}

func (t *ModifyResponseTransfer) transfer(c *coder) {
	hasDownlink, hasAccepted, hasFailed := t.Downlink.IsValid(), len(t.Accepted) > 0, len(t.Failed) > 0
	var hasUplink, hasExtraTunnels bool
	defer c.extended([]field{redundantDownlinkField(&t.RedundantDownlink)}, &hasDownlink, &hasUplink, &hasAccepted, &hasExtraTunnels, &hasFailed).end()
	if hasDownlink {
		tunnel(c, &t.Downlink)
	}
	if hasUplink {
		tunnel(c, new(Tunnel)) // says which of several tunnels moved
	}
	if hasAccepted {
		flowIDs(c, &t.Accepted)
	}
	skipExtraTunnels(c, hasExtraTunnels)
	if hasFailed {
		flowsWithCause(c, &t.Failed)
	}
}

// ModifyUnsuccessfulTransfer says why a session was not modified (9.3.4.17). It
// has the fields of SetupUnsuccessfulTransfer.
type ModifyUnsuccessfulTransfer SetupUnsuccessfulTransfer

func (t *ModifyUnsuccessfulTransfer) transfer(c *coder) { (*SetupUnsuccessfulTransfer)(t).transfer(c) }

// ReleaseCommandTransfer says why a session's resources are released (9.3.4.12).
type ReleaseCommandTransfer struct {
	Cause Cause
}

func (t *ReleaseCommandTransfer) transfer(c *coder) { itemOf(cause)(c, &t.Cause) }

// ReleaseResponseTransfer confirms a release (9.3.4.21).
type ReleaseResponseTransfer struct {
	Usage *SecondaryRATUsage // optional
}

func (t *ReleaseResponseTransfer) transfer(c *coder) {
	usage := optional(ie.ProtocolIEIDSecondaryRATUsageInformation, Ignore, &t.Usage, pointerTo(secondaryRATUsage))
	c.extended([]field{usage}).end()
}

// NotifyTransfer reports on some of a session's flows (9.3.4.5). Both fields are
// optional.
type NotifyTransfer struct {
	Flows    []FlowNotification
	Released []FlowCause
}

func (t *NotifyTransfer) transfer(c *coder) {
	hasFlows, hasReleased := len(t.Flows) > 0, len(t.Released) > 0
	defer c.sequence(&hasFlows, &hasReleased).end()
	if hasFlows {
		listOf(maxQoSFlows, flowNotification)(c, &t.Flows)
	}
	if hasReleased {
		flowsWithCause(c, &t.Released)
	}
}

// NotifyReleasedTransfer says why the RAN released a session's resources
// (9.3.4.13).
type NotifyReleasedTransfer struct {
	Cause Cause
}

func (t *NotifyReleasedTransfer) transfer(c *coder) { itemOf(cause)(c, &t.Cause) }
