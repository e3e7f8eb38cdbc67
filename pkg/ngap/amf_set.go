package ngap

import (
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// What the members of an AMF set tell the RAN.

// ServedGUAMI is a GUAMI that an AMF serves.
type ServedGUAMI struct {
	identity.GUAMI
	Backup string // optional; the name of the AMF to turn to if this one fails
}

func servedGUAMI(c *coder, g *ServedGUAMI) {
	hasBackup := g.Backup != ""
	defer c.sequence(&hasBackup).end()
	if guami(c, &g.GUAMI); hasBackup {
		nodeName[ie.AMFName](c, &g.Backup)
	}
}

// AMFConfigurationUpdate changes what NG Setup Response said (9.2.6.7). Every field is
// optional, and one that is absent is unchanged. Further SCTP associations are not modelled.
type AMFConfigurationUpdate struct {
	AMFName          string
	GUAMIs           []ServedGUAMI
	RelativeCapacity *uint8
	PLMNs            []PLMNSlices
}

func (m *AMFConfigurationUpdate) fields() []field {
	return []field{
		optional(ie.ProtocolIEIDAMFName, Reject, &m.AMFName, nodeName[ie.AMFName]),
		optional(ie.ProtocolIEIDServedGUAMIList, Reject, &m.GUAMIs, listOf(maxServedGUAMIs, servedGUAMI)),
		optional(ie.ProtocolIEIDRelativeAMFCapacity, Ignore, &m.RelativeCapacity, pointerTo(func(c *coder, n *uint8) { integer[ie.RelativeAMFCapacity](c, n) })),
		optional(ie.ProtocolIEIDPLMNSupportList, Reject, &m.PLMNs, listOf(maxPLMNs, plmnSlices)),
	}
}

// AMFConfigurationUpdateAcknowledge accepts an update (9.2.6.8).
type AMFConfigurationUpdateAcknowledge struct{}

func (m *AMFConfigurationUpdateAcknowledge) fields() []field { return nil }

// AMFConfigurationUpdateFailure refuses an update (9.2.6.9). It has the fields of NGSetupFailure.
type AMFConfigurationUpdateFailure NGSetupFailure

func (m *AMFConfigurationUpdateFailure) fields() []field { return (*NGSetupFailure)(m).fields() }

// AMFStatusIndication says that an AMF no longer serves some GUAMIs (9.2.6.10).
type AMFStatusIndication struct {
	Unavailable []ServedGUAMI
}

func (m *AMFStatusIndication) fields() []field {
	return []field{mandatory(ie.ProtocolIEIDUnavailableGUAMIList, Reject, &m.Unavailable, listOf(maxServedGUAMIs, unavailableGUAMI))}
}

func unavailableGUAMI(c *coder, g *ServedGUAMI) {
	hasTimer, hasBackup := false, g.Backup != ""
	defer c.sequence(&hasTimer, &hasBackup).end()
	guami(c, &g.GUAMI)
	if skip[ie.TimerApproachForGUAMIRemoval](c, hasTimer); hasBackup {
		nodeName[ie.AMFName](c, &g.Backup)
	}
}

// RerouteNASRequest has the RAN give an Initial UE Message to another AMF (9.2.5.5).
type RerouteNASRequest struct {
	RAN     RANUEID
	Message []byte // the whole NGAP PDU
	Set     uint16
}

// IDs returns the RAN's identifier. The AMF has given none.
func (m *RerouteNASRequest) IDs() UEIDs { return UEIDs{RAN: m.RAN, NoAMF: true} }

func (m *RerouteNASRequest) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDRANUENGAPID, Reject, &m.RAN, integer[ie.RANUENGAPID]),
		mandatory(ie.ProtocolIEIDNGAPMessage, Reject, &m.Message, octets[ie.NASPDU]), // any OCTET STRING is coded alike
		mandatory(ie.ProtocolIEIDAMFSetID, Reject, &m.Set, amfSetID),
		harmless(ie.ProtocolIEIDAllowedNSSAI),
	}
}

// amfSetID is 9.3.3.12.
func amfSetID(c *coder, set *uint16) { bitNumber[ie.AMFSetID](c, set, 10) }
