package ngap

import (
	"slices"
	"time"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// InitialContextSetupRequest gives the RAN a UE's context (9.2.2.1).
type InitialContextSetupRequest struct {
	UEIDs
	AMBR                     qos.Rates // optional, but always sent with sessions
	GUAMI                    identity.GUAMI
	Sessions                 []SessionSetup // optional
	AllowedNSSAI             []identity.SNSSAI
	SecurityCapabilities     SecurityCapabilities
	SecurityKey              [32]byte
	RadioCapability          []byte                   // optional
	MaskedIMEISV             MaskedIMEISV             // optional
	NAS                      []byte                   // optional
	RadioCapabilityForPaging RadioCapabilityForPaging // optional
	Assistance               *CoreNetworkAssistance   // optional
	Restrictions             *MobilityRestrictions    // optional
	RRCReport                RRCReportRequest         // optional
	LocationReporting        *LocationRequest         // optional
	CoverageRestricted       bool                     // the UE may not use enhanced coverage
	ExtendedConnectedTime    time.Duration            // optional; at most MaxExtendedConnectedTime
	UPCIoT                   bool                     // the UE may be suspended
}

func (m *InitialContextSetupRequest) fields() []field {
	ueAMBR := optional(ie.ProtocolIEIDUEAggregateMaximumBitRate, Reject, &m.AMBR, ambr)
	ueAMBR.present = ueAMBR.present || len(m.Sessions) > 0
	return m.with(Reject,
		harmless(ie.ProtocolIEIDOldAMF),
		ueAMBR,
		assistanceField(&m.Assistance),
		mandatory(ie.ProtocolIEIDGUAMI, Reject, &m.GUAMI, guami),
		optional(ie.ProtocolIEIDPDUSessionResourceSetupListCxtReq, Reject, &m.Sessions, sessionSetups),
		mandatory(ie.ProtocolIEIDAllowedNSSAI, Reject, &m.AllowedNSSAI, allowedNSSAI),
		mandatory(ie.ProtocolIEIDUESecurityCapabilities, Reject, &m.SecurityCapabilities, securityCapabilities),
		mandatory(ie.ProtocolIEIDSecurityKey, Reject, &m.SecurityKey, securityKey),
		restrictionsField(&m.Restrictions),
		radioCapabilityField(&m.RadioCapability),
		optional(ie.ProtocolIEIDMaskedIMEISV, Ignore, &m.MaskedIMEISV, maskedIMEISV),
		optional(ie.ProtocolIEIDNASPDU, Ignore, &m.NAS, octets[ie.NASPDU]),
		rrcReportField(&m.RRCReport),
		radioCapabilityForPagingField(&m.RadioCapabilityForPaging),
		optional(ie.ProtocolIEIDLocationReportingRequestType, Ignore, &m.LocationReporting, pointerTo(locationRequest)),
		coverageRestrictionField(&m.CoverageRestricted),
		extendedConnectedTimeField(&m.ExtendedConnectedTime),
		upCIoTField(&m.UPCIoT),
	)
}

// InitialContextSetupResponse confirms a UE's context (9.2.2.2).
type InitialContextSetupResponse struct {
	UEIDs
	Sessions []SessionTransfer // each with a SetupResponseTransfer
	Failed   []SessionTransfer // each with a SetupUnsuccessfulTransfer
}

func (m *InitialContextSetupResponse) fields() []field {
	return m.with(Ignore,
		optional(ie.ProtocolIEIDPDUSessionResourceSetupListCxtRes, Ignore, &m.Sessions, sessionTransfers),
		optional(ie.ProtocolIEIDPDUSessionResourceFailedToSetupListCxtRes, Ignore, &m.Failed, sessionTransfers),
	)
}

// InitialContextSetupFailure refuses a UE's context (9.2.2.3).
type InitialContextSetupFailure struct {
	UEIDs
	Failed      []SessionTransfer // each with a SetupUnsuccessfulTransfer
	Cause       Cause
	Diagnostics Diagnostics // optional
}

func (m *InitialContextSetupFailure) fields() []field {
	return m.with(Ignore,
		optional(ie.ProtocolIEIDPDUSessionResourceFailedToSetupListCxtFail, Ignore, &m.Failed, sessionTransfers),
		causeField(&m.Cause),
		diagnosticsField(&m.Diagnostics),
	)
}

// UEContextReleaseRequest asks the AMF to release a UE's connection (9.2.2.4).
type UEContextReleaseRequest struct {
	UEIDs
	Sessions []identity.PDUSessionID // those with an active user plane
	Cause    Cause
}

func (m *UEContextReleaseRequest) fields() []field {
	return m.with(Reject,
		optional(ie.ProtocolIEIDPDUSessionResourceListCxtRelReq, Reject, &m.Sessions, sessionIDs),
		causeField(&m.Cause),
	)
}

// UEContextReleaseCommand releases a UE's connection (9.2.2.5). The RAN's
// identifier may be absent.
type UEContextReleaseCommand struct {
	UEIDs
	Cause Cause
}

func (m *UEContextReleaseCommand) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDUENGAPIDs, Reject, &m.UEIDs, ueNGAPIDs),
		causeField(&m.Cause),
	}
}

// UEContextReleaseComplete confirms a release (9.2.2.6).
type UEContextReleaseComplete struct {
	UEIDs
	Location identity.Location       // optional
	Sessions []identity.PDUSessionID // those that had an active user plane
	// Transfers has a ReleaseResponseTransfer for those of Sessions that come with
	// one. See UsageReportOf.
	Transfers   []SessionTransfer
	Recommended Recommended  // optional
	CE          CEPagingData // optional
}

func (m *UEContextReleaseComplete) fields() []field {
	return m.with(Ignore,
		locationField(&m.Location),
		recommendedField(&m.Recommended),
		m.sessionsField(),
		ceField(&m.CE),
	)
}

func (m *UEContextReleaseComplete) sessionsField() field {
	var items []SessionTransfer
	for _, id := range m.Sessions {
		item := SessionTransfer{ID: id}
		if i := slices.IndexFunc(m.Transfers, func(t SessionTransfer) bool { return t.ID == id }); i >= 0 {
			item = m.Transfers[i]
		}
		items = append(items, item)
	}
	return gathered(ie.ProtocolIEIDPDUSessionResourceListCxtRelCpl, Reject, items, listOf(maxPDUSessions, releasedSession),
		func(items []SessionTransfer) {
			for _, item := range items {
				if m.Sessions = append(m.Sessions, item.ID); len(item.Transfer) > 0 {
					m.Transfers = append(m.Transfers, item)
				}
			}
		})
}

func releasedSession(c *coder, s *SessionTransfer) {
	transfer := optional(ie.ProtocolIEIDPDUSessionResourceReleaseResponseTransfer, Ignore, &s.Transfer, opaqueTransfer)
	defer c.extended([]field{transfer}).end()
	integer[ie.PDUSessionID](c, &s.ID)
}

// UEContextModificationRequest changes a UE's context (9.2.2.7). Every field but
// the identifiers is optional.
type UEContextModificationRequest struct {
	UEIDs
	SecurityKey          *[32]byte
	AMBR                 qos.Rates
	SecurityCapabilities *SecurityCapabilities
	Assistance           *CoreNetworkAssistance
	RRCReport            RRCReportRequest
}

func (m *UEContextModificationRequest) fields() []field {
	return m.with(Reject,
		optional(ie.ProtocolIEIDSecurityKey, Reject, &m.SecurityKey, pointerTo(securityKey)),
		optional(ie.ProtocolIEIDUEAggregateMaximumBitRate, Ignore, &m.AMBR, ambr),
		optional(ie.ProtocolIEIDUESecurityCapabilities, Reject, &m.SecurityCapabilities, pointerTo(securityCapabilities)),
		assistanceField(&m.Assistance),
		rrcReportField(&m.RRCReport),
	)
}

// UEContextModificationResponse confirms a change (9.2.2.8).
type UEContextModificationResponse struct {
	UEIDs
	Location identity.Location // optional
	State    RRCState          // optional
}

func (m *UEContextModificationResponse) fields() []field {
	return m.with(Ignore, optional(ie.ProtocolIEIDRRCState, Ignore, &m.State, rrcState), locationField(&m.Location))
}

// UEContextModificationFailure refuses a change (9.2.2.9).
type UEContextModificationFailure struct {
	UEIDs
	Cause       Cause
	Diagnostics Diagnostics // optional
}

func (m *UEContextModificationFailure) fields() []field {
	return m.with(Ignore, causeField(&m.Cause), diagnosticsField(&m.Diagnostics))
}

// UERadioCapabilityInfoIndication gives the AMF a UE's radio capability to keep
// while the UE is idle (9.2.13.1).
type UERadioCapabilityInfoIndication struct {
	UEIDs
	RadioCapability          []byte
	RadioCapabilityForPaging RadioCapabilityForPaging // optional
}

func (m *UERadioCapabilityInfoIndication) fields() []field {
	return m.with(Reject,
		required(radioCapabilityField(&m.RadioCapability)),
		radioCapabilityForPagingField(&m.RadioCapabilityForPaging),
	)
}
