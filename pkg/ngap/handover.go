package ngap

import (
	"time"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// HandoverRequired asks the AMF to prepare a handover (9.2.3.1).
type HandoverRequired struct {
	UEIDs
	Type             HandoverType
	Cause            Cause
	Target           HandoverTarget    // zero if it is not an NG-RAN node
	DirectForwarding bool              // the source has a direct path to the target
	Sessions         []SessionTransfer // each with a HandoverRequiredTransfer
	Container        []byte            // a SourceToTargetContainer
}

func (m *HandoverRequired) fields() []field {
	return m.with(Reject,
		handoverTypeField(&m.Type),
		causeField(&m.Cause),
		mandatory(ie.ProtocolIEIDTargetID, Reject, &m.Target, handoverTarget),
		optional(ie.ProtocolIEIDDirectForwardingPathAvailability, Ignore, &m.DirectForwarding, indication[ie.DirectForwardingPathAvailability]),
		mandatory(ie.ProtocolIEIDPDUSessionResourceListHORqd, Reject, &m.Sessions, sessionTransfers),
		sourceToTargetField(&m.Container),
	)
}

// HandoverCommand tells the source that the target is ready (9.2.3.2).
type HandoverCommand struct {
	UEIDs
	Type      HandoverType
	Sessions  []SessionTransfer // optional; each with a HandoverCommandTransfer
	Released  []SessionTransfer // optional; each with a HandoverPreparationUnsuccessfulTransfer
	Container []byte            // a TargetToSourceContainer
}

func (m *HandoverCommand) fields() []field {
	return m.with(Reject,
		handoverTypeField(&m.Type),
		optional(ie.ProtocolIEIDPDUSessionResourceHandoverList, Ignore, &m.Sessions, sessionTransfers),
		optional(ie.ProtocolIEIDPDUSessionResourceToReleaseListHOCmd, Ignore, &m.Released, sessionTransfers),
		targetToSourceField(&m.Container),
	)
}

// HandoverPreparationFailure tells the source that the UE stays (9.2.3.3).
type HandoverPreparationFailure struct {
	UEIDs
	Cause       Cause
	Diagnostics Diagnostics // optional
	Container   []byte      // that of the HandoverFailure, if it had one
}

func (m *HandoverPreparationFailure) fields() []field {
	return m.with(Ignore, causeField(&m.Cause), diagnosticsField(&m.Diagnostics), failureContainerField(&m.Container))
}

// HandoverRequest gives the target a UE's context (9.2.3.4). It opens a
// connection, so it is not UEAssociated.
type HandoverRequest struct {
	AMF                   AMFUEID
	Type                  HandoverType
	Cause                 Cause
	AMBR                  qos.Rates
	Assistance            *CoreNetworkAssistance // optional
	SecurityCapabilities  SecurityCapabilities
	Security              SecurityContext
	Sessions              []SessionSetup // at least one, and none with NAS
	AllowedNSSAI          []identity.SNSSAI
	MaskedIMEISV          MaskedIMEISV          // optional
	Container             []byte                // a SourceToTargetContainer
	Restrictions          *MobilityRestrictions // optional
	LocationReporting     *LocationRequest      // optional
	RRCReport             RRCReportRequest      // optional
	GUAMI                 identity.GUAMI
	CoverageRestricted    bool          // the UE may not use enhanced coverage
	UPCIoT                bool          // the UE may be suspended
	ExtendedConnectedTime time.Duration // optional; at most MaxExtendedConnectedTime
}

func (m *HandoverRequest) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDAMFUENGAPID, Reject, &m.AMF, integer[ie.AMFUENGAPID]),
		handoverTypeField(&m.Type),
		causeField(&m.Cause),
		mandatory(ie.ProtocolIEIDUEAggregateMaximumBitRate, Reject, &m.AMBR, ambr),
		assistanceField(&m.Assistance),
		mandatory(ie.ProtocolIEIDUESecurityCapabilities, Reject, &m.SecurityCapabilities, securityCapabilities),
		mandatory(ie.ProtocolIEIDSecurityContext, Reject, &m.Security, securityContext),
		mandatory(ie.ProtocolIEIDPDUSessionResourceSetupListHOReq, Reject, &m.Sessions, listOf(maxPDUSessions, sessionToHandOver)),
		mandatory(ie.ProtocolIEIDAllowedNSSAI, Reject, &m.AllowedNSSAI, allowedNSSAI),
		optional(ie.ProtocolIEIDMaskedIMEISV, Ignore, &m.MaskedIMEISV, maskedIMEISV),
		sourceToTargetField(&m.Container),
		restrictionsField(&m.Restrictions),
		optional(ie.ProtocolIEIDLocationReportingRequestType, Ignore, &m.LocationReporting, pointerTo(locationRequest)),
		rrcReportField(&m.RRCReport),
		mandatory(ie.ProtocolIEIDGUAMI, Reject, &m.GUAMI, guami),
		coverageRestrictionField(&m.CoverageRestricted),
		upCIoTField(&m.UPCIoT),
		extendedConnectedTimeField(&m.ExtendedConnectedTime),
	}
}

func sessionToHandOver(c *coder, s *SessionSetup) {
	if len(s.NAS) > 0 {
		c.outOfRange("a session to hand over", "sent with a NAS message")
	}
	defer c.sequence().end()
	integer[ie.PDUSessionID](c, &s.ID)
	snssai(c, &s.Slice)
	opaqueTransfer(c, &s.Transfer)
}

// HandoverRequestAcknowledge says which sessions the target has admitted
// (9.2.3.5).
type HandoverRequestAcknowledge struct {
	UEIDs
	Sessions  []SessionTransfer // at least one; each with a HandoverAcknowledgeTransfer
	Failed    []SessionTransfer // optional; each with a HandoverAllocationUnsuccessfulTransfer
	Container []byte            // a TargetToSourceContainer
}

func (m *HandoverRequestAcknowledge) fields() []field {
	return m.with(Ignore,
		mandatory(ie.ProtocolIEIDPDUSessionResourceAdmittedList, Ignore, &m.Sessions, sessionTransfers),
		optional(ie.ProtocolIEIDPDUSessionResourceFailedToSetupListHOAck, Ignore, &m.Failed, sessionTransfers),
		targetToSourceField(&m.Container),
		harmless(ie.ProtocolIEIDNPNAccessInformation),
	)
}

// HandoverFailure refuses a HandoverRequest (9.2.3.6). The RAN's identifier is
// never sent, and is read as absent.
type HandoverFailure struct {
	UEIDs
	Cause       Cause
	Diagnostics Diagnostics // optional
	Container   []byte      // optional; for the source
}

func (m *HandoverFailure) fields() []field {
	fields := m.with(Ignore, causeField(&m.Cause), diagnosticsField(&m.Diagnostics), failureContainerField(&m.Container))
	ran := &fields[1]
	ran.mandatory, ran.present, ran.code = false, false, func(*coder) { m.NoRAN = true }
	return fields
}

// HandoverNotify says that the UE has arrived at the target (9.2.3.7).
type HandoverNotify struct {
	UEIDs
	Location identity.Location
}

func (m *HandoverNotify) fields() []field {
	return m.with(Reject, required(locationField(&m.Location)))
}

// HandoverCancel ends a handover, from the source (9.2.3.11).
type HandoverCancel struct {
	UEIDs
	Cause Cause
}

func (m *HandoverCancel) fields() []field { return m.with(Reject, causeField(&m.Cause)) }

// HandoverCancelAcknowledge confirms a cancellation (9.2.3.12).
type HandoverCancelAcknowledge struct {
	UEIDs
}

func (m *HandoverCancelAcknowledge) fields() []field { return m.with(Ignore) }

// UplinkRANStatusTransfer has the source's PDCP state, for the target (9.2.3.13).
type UplinkRANStatusTransfer struct {
	UEIDs
	Container []byte // a RANStatusContainer
}

func (m *UplinkRANStatusTransfer) fields() []field {
	return m.with(Reject, mandatory(ie.ProtocolIEIDRANStatusTransferTransparentContainer, Reject, &m.Container, verbatim))
}

// DownlinkRANStatusTransfer passes that state to the target (9.2.3.14). It has
// the fields of UplinkRANStatusTransfer.
type DownlinkRANStatusTransfer UplinkRANStatusTransfer

func (m *DownlinkRANStatusTransfer) fields() []field { return (*UplinkRANStatusTransfer)(m).fields() }
