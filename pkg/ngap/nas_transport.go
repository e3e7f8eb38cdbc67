package ngap

import (
	"time"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// InitialUEMessage opens a UE's connection with its first NAS message (9.2.5.1).
type InitialUEMessage struct {
	RAN                RANUEID
	NAS                []byte
	Location           identity.Location
	EstablishmentCause EstablishmentCause
	STMSI              *identity.STMSI // optional
	ReroutedTo         *uint16         // optional; the AMF Set of a Reroute NAS Request
	ContextRequested   bool
	LTEM               bool // the UE is of category M
	EarlyData          bool // EDT Session: the UE has no RRC connection yet, and may need none
}

// IDs returns the RAN's identifier. The AMF has yet to choose its own.
func (m *InitialUEMessage) IDs() UEIDs { return UEIDs{RAN: m.RAN, NoAMF: true} }

func (m *InitialUEMessage) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDRANUENGAPID, Reject, &m.RAN, integer[ie.RANUENGAPID]),
		mandatory(ie.ProtocolIEIDNASPDU, Reject, &m.NAS, octets[ie.NASPDU]),
		mandatory(ie.ProtocolIEIDUserLocationInformation, Reject, &m.Location, userLocation),
		mandatory(ie.ProtocolIEIDRRCEstablishmentCause, Ignore, &m.EstablishmentCause, establishmentCause),
		optional(ie.ProtocolIEIDFiveGSTMSI, Reject, &m.STMSI, pointerTo(fiveGSTMSI)),
		optional(ie.ProtocolIEIDAMFSetID, Ignore, &m.ReroutedTo, pointerTo(amfSetID)),
		optional(ie.ProtocolIEIDUEContextRequest, Ignore, &m.ContextRequested, indication[ie.UEContextRequest]),
		harmless(ie.ProtocolIEIDAllowedNSSAI),
		harmless(ie.ProtocolIEIDCEmodeBSupportIndicator),
		optional(ie.ProtocolIEIDLTEMIndication, Ignore, &m.LTEM, indication[ie.LTEMIndication]),
		optional(ie.ProtocolIEIDEDTSession, Ignore, &m.EarlyData, indication[ie.EDTSession]),
	}
}

// DownlinkNASTransport carries a NAS message to a UE (9.2.5.2).
type DownlinkNASTransport struct {
	UEIDs
	NAS                   []byte
	Restrictions          *MobilityRestrictions // optional
	CoverageRestricted    bool                  // the UE may not use enhanced coverage
	ExtendedConnectedTime time.Duration         // optional; at most MaxExtendedConnectedTime
	Differentiation       UEDifferentiation     // optional
	RadioCapability       []byte                // optional
	End                   EndIndication         // optional
}

func (m *DownlinkNASTransport) fields() []field {
	return m.with(Reject,
		harmless(ie.ProtocolIEIDOldAMF),
		mandatory(ie.ProtocolIEIDNASPDU, Reject, &m.NAS, octets[ie.NASPDU]),
		restrictionsField(&m.Restrictions),
		harmless(ie.ProtocolIEIDAllowedNSSAI),
		coverageRestrictionField(&m.CoverageRestricted),
		extendedConnectedTimeField(&m.ExtendedConnectedTime),
		differentiationField(&m.Differentiation),
		radioCapabilityField(&m.RadioCapability),
		endIndicationField(&m.End),
	)
}

// UplinkNASTransport carries a NAS message from a UE (9.2.5.3).
type UplinkNASTransport struct {
	UEIDs
	NAS      []byte
	Location identity.Location
}

func (m *UplinkNASTransport) fields() []field {
	return m.with(Reject,
		mandatory(ie.ProtocolIEIDNASPDU, Reject, &m.NAS, octets[ie.NASPDU]),
		mandatory(ie.ProtocolIEIDUserLocationInformation, Ignore, &m.Location, userLocation),
	)
}

// NASNonDeliveryIndication returns a NAS message that may not have reached the
// UE (9.2.5.4).
type NASNonDeliveryIndication struct {
	UEIDs
	NAS   []byte
	Cause Cause
}

func (m *NASNonDeliveryIndication) fields() []field {
	return m.with(Reject,
		mandatory(ie.ProtocolIEIDNASPDU, Ignore, &m.NAS, octets[ie.NASPDU]),
		causeField(&m.Cause),
	)
}
