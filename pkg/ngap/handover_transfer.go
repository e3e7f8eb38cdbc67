package ngap

import (
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/qos"
)

// HandoverRequiredTransfer begins a session's handover (9.3.4.14).
type HandoverRequiredTransfer struct {
	DirectForwarding bool // the source has a direct path to the target
}

func (t *HandoverRequiredTransfer) transfer(c *coder) {
	hasDirect := t.DirectForwarding
	defer c.sequence(&hasDirect).end()
	if hasDirect {
		indication[ie.DirectForwardingPathAvailability](c, &t.DirectForwarding)
	}
}

// HandoverAcknowledgeTransfer tells the SMF a session's tunnels at the target
// (9.3.4.11). An offer to take forwarded uplink data of the whole session is read
// past, since the source may as well send that data to the UPF.
type HandoverAcknowledgeTransfer struct {
	Downlink          Tunnel
	Forwarding        Tunnel             // optional; for forwarded downlink data
	Security          *SecurityResult    // optional
	Accepted          []FlowForwarding   // at least one
	Failed            []FlowCause        // optional
	Bearers           []BearerForwarding // optional
	RedundantDownlink Tunnel             // optional
}

func (t *HandoverAcknowledgeTransfer) transfer(c *coder) {
	hasForwarding, hasSecurity, hasFailed, hasBearers := t.Forwarding.IsValid(), t.Security != nil, len(t.Failed) > 0, len(t.Bearers) > 0
	defer c.extended([]field{redundantDownlinkField(&t.RedundantDownlink)}, &hasForwarding, &hasSecurity, &hasFailed, &hasBearers).
		end(ie.ProtocolIEIDULForwardingUPTNLInformation, ie.ProtocolIEIDAdditionalULForwardingUPTNLInformation)
	tunnel(c, &t.Downlink)
	if hasForwarding {
		tunnel(c, &t.Forwarding)
	}
	if hasSecurity {
		pointerTo(securityResult)(c, &t.Security)
	}
	flowsWithForwarding(c, &t.Accepted)
	if hasFailed {
		flowsWithCause(c, &t.Failed)
	}
	if hasBearers {
		bearersWithForwarding(c, &t.Bearers)
	}
}

// HandoverAllocationUnsuccessfulTransfer says why the target did not admit a
// session (9.3.4.19). It has the fields of SetupUnsuccessfulTransfer.
type HandoverAllocationUnsuccessfulTransfer SetupUnsuccessfulTransfer

func (t *HandoverAllocationUnsuccessfulTransfer) transfer(c *coder) {
	(*SetupUnsuccessfulTransfer)(t).transfer(c)
}

// HandoverCommandTransfer tells the source where to forward a session's data
// (9.3.4.10). Every field is optional.
type HandoverCommandTransfer struct {
	Forwarding Tunnel
	Flows      []qos.QFI // those to forward through it
	Bearers    []BearerForwarding
}

func (t *HandoverCommandTransfer) transfer(c *coder) {
	hasForwarding, hasFlows, hasBearers := t.Forwarding.IsValid(), len(t.Flows) > 0, len(t.Bearers) > 0
	defer c.sequence(&hasForwarding, &hasFlows, &hasBearers).
		end(ie.ProtocolIEIDULForwardingUPTNLInformation, ie.ProtocolIEIDAdditionalULForwardingUPTNLInformation)
	if hasForwarding {
		tunnel(c, &t.Forwarding)
	}
	if hasFlows {
		flowIDs(c, &t.Flows)
	}
	if hasBearers {
		bearersWithForwarding(c, &t.Bearers)
	}
}

// HandoverPreparationUnsuccessfulTransfer tells the source why a session is not
// handed over (9.3.4.18).
type HandoverPreparationUnsuccessfulTransfer struct {
	Cause Cause
}

func (t *HandoverPreparationUnsuccessfulTransfer) transfer(c *coder) { itemOf(cause)(c, &t.Cause) }
