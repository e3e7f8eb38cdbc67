package ngap

import (
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// HandoverType says between which systems a UE moves (9.3.1.22). A value from a
// later release survives decoding and encoding.
type HandoverType uint8

// The types of handover.
const (
	HandoverIntra5GS HandoverType = iota
	Handover5GSToEPS
	HandoverEPSTo5GS
	Handover5GSToUTRAN
)

func handoverTypeField(t *HandoverType) field {
	return mandatory(ie.ProtocolIEIDHandoverType, Reject, t, enumerated[ie.HandoverType])
}

// HandoverTarget is a Target ID that names an NG-RAN node (9.3.1.25).
type HandoverTarget struct {
	Node identity.RANNode
	TAI  identity.TAI
}

// handoverTarget leaves an eNB or an RNC unread, which it can because the value
// is an IE of its own. The AMF then refuses the handover with a cause that fits.
func handoverTarget(c *coder, t *HandoverTarget) {
	const ranNode, extension = 0, 2
	alternative := uint8(ranNode)
	if number(c, &alternative, ranNode, extension); alternative != ranNode {
		return
	}
	defer c.sequence().end()
	globalRANNodeID(c, &t.Node)
	tai(c, &t.TAI)
}

// sourceToTargetField is 9.3.1.20.
func sourceToTargetField(b *[]byte) field {
	return mandatory(ie.ProtocolIEIDSourceToTargetTransparentContainer, Reject, b, octets[ie.SourceToTargetTransparentContainer])
}

// targetToSourceField is 9.3.1.21.
func targetToSourceField(b *[]byte) field {
	return mandatory(ie.ProtocolIEIDTargetToSourceTransparentContainer, Reject, b, octets[ie.TargetToSourceTransparentContainer])
}

func failureContainerField(b *[]byte) field {
	return optional(ie.ProtocolIEIDTargettoSourceFailureTransparentContainer, Ignore, b, octets[ie.TargettoSourceFailureTransparentContainer])
}

// FlowForwarding is a QoS flow, and whether the source proposes, or the target
// accepts, that its downlink data be forwarded.
type FlowForwarding struct {
	QFI     qos.QFI
	Forward bool
}

// flowsWithForwarding is 9.3.2.13. The QoS Flow Information List of 9.3.1.29 has
// the same shape.
func flowsWithForwarding(c *coder, flows *[]FlowForwarding) {
	listOf(maxQoSFlows, func(c *coder, f *FlowForwarding) {
		hasForward := f.Forward
		defer c.sequence(&hasForward).end()
		if qfi(c, &f.QFI); hasForward {
			indication[ie.DataForwardingAccepted](c, &f.Forward)
		}
	})(c, flows)
}

// DRBID identifies a data radio bearer, from 1 to 32 (9.3.1.53).
type DRBID uint8

func drbID(c *coder, id *DRBID) { between[ie.DRBID](c, id, 1, maxDRBs) }

// BearerForwarding has the forwarding tunnels of one radio bearer (9.3.1.77).
// Both are optional.
type BearerForwarding struct {
	ID               DRBID
	Downlink, Uplink Tunnel
}

func bearersWithForwarding(c *coder, bearers *[]BearerForwarding) {
	listOf(maxDRBs, func(c *coder, b *BearerForwarding) {
		hasDownlink, hasUplink := b.Downlink.IsValid(), b.Uplink.IsValid()
		defer c.sequence(&hasDownlink, &hasUplink).end()
		drbID(c, &b.ID)
		if hasDownlink {
			tunnel(c, &b.Downlink)
		}
		if hasUplink {
			tunnel(c, &b.Uplink)
		}
	})(c, bearers)
}
