package ngap

import (
	"time"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// PathSwitchRequest moves a UE's connection to the node that sends it, after an
// Xn handover or a resume there (9.2.3.8). It opens a connection, so it is not
// UEAssociated.
type PathSwitchRequest struct {
	RAN                  RANUEID
	SourceAMF            AMFUEID // names the connection at the source node
	Location             identity.Location
	SecurityCapabilities SecurityCapabilities
	Sessions             []SessionTransfer  // each with a PathSwitchRequestTransfer
	Failed               []SessionTransfer  // optional; each with a PathSwitchSetupFailedTransfer
	ResumeCause          EstablishmentCause // only for a UE that was suspended
}

func (m *PathSwitchRequest) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDRANUENGAPID, Reject, &m.RAN, integer[ie.RANUENGAPID]),
		mandatory(ie.ProtocolIEIDSourceAMFUENGAPID, Reject, &m.SourceAMF, integer[ie.AMFUENGAPID]),
		required(locationField(&m.Location)),
		mandatory(ie.ProtocolIEIDUESecurityCapabilities, Ignore, &m.SecurityCapabilities, securityCapabilities),
		mandatory(ie.ProtocolIEIDPDUSessionResourceToBeSwitchedDLList, Reject, &m.Sessions, sessionTransfers),
		optional(ie.ProtocolIEIDPDUSessionResourceFailedToSetupListPSReq, Ignore, &m.Failed, sessionTransfers),
		resumeCauseField(&m.ResumeCause),
	}
}

// PathSwitchRequestAcknowledge confirms that at least one session has moved
// (9.2.3.9).
type PathSwitchRequestAcknowledge struct {
	UEIDs
	SecurityCapabilities  *SecurityCapabilities // if those of the request were wrong
	Security              SecurityContext
	Sessions              []SessionTransfer // each with a PathSwitchAcknowledgeTransfer
	Released              []SessionTransfer // optional; each with a PathSwitchUnsuccessfulTransfer
	AllowedNSSAI          []identity.SNSSAI
	Assistance            *CoreNetworkAssistance // optional
	RRCReport             RRCReportRequest       // optional
	CoverageRestricted    bool                   // the UE may not use enhanced coverage
	ExtendedConnectedTime time.Duration          // optional; at most MaxExtendedConnectedTime
	UPCIoT                bool                   // the UE may be suspended
}

func (m *PathSwitchRequestAcknowledge) fields() []field {
	return m.with(Ignore,
		optional(ie.ProtocolIEIDUESecurityCapabilities, Reject, &m.SecurityCapabilities, pointerTo(securityCapabilities)),
		mandatory(ie.ProtocolIEIDSecurityContext, Reject, &m.Security, securityContext),
		mandatory(ie.ProtocolIEIDPDUSessionResourceSwitchedList, Ignore, &m.Sessions, sessionTransfers),
		optional(ie.ProtocolIEIDPDUSessionResourceReleasedListPSAck, Ignore, &m.Released, sessionTransfers),
		mandatory(ie.ProtocolIEIDAllowedNSSAI, Reject, &m.AllowedNSSAI, allowedNSSAI),
		assistanceField(&m.Assistance),
		rrcReportField(&m.RRCReport),
		coverageRestrictionField(&m.CoverageRestricted),
		extendedConnectedTimeField(&m.ExtendedConnectedTime),
		upCIoTField(&m.UPCIoT),
	)
}

// PathSwitchRequestFailure says that no session has moved (9.2.3.10). Its causes
// are in its transfers.
type PathSwitchRequestFailure struct {
	UEIDs
	Released    []SessionTransfer // at least one; each with a PathSwitchUnsuccessfulTransfer
	Diagnostics Diagnostics       // optional
}

func (m *PathSwitchRequestFailure) fields() []field {
	return m.with(Ignore,
		mandatory(ie.ProtocolIEIDPDUSessionResourceReleasedListPSFail, Ignore, &m.Released, sessionTransfers),
		diagnosticsField(&m.Diagnostics),
	)
}

// PathSwitchRequestTransfer tells the SMF a session's downlink tunnel at the
// target node (9.3.4.8).
type PathSwitchRequestTransfer struct {
	Downlink          Tunnel
	Reused            bool               // Downlink is the tunnel that the source had
	Security          *UserPlaneSecurity // optional
	Accepted          []qos.QFI          // at least one
	RedundantDownlink Tunnel             // optional
}

func (t *PathSwitchRequestTransfer) transfer(c *coder) {
	hasReused, hasSecurity := t.Reused, t.Security != nil
	defer c.extended([]field{redundantDownlinkField(&t.RedundantDownlink)}, &hasReused, &hasSecurity).end()
	tunnel(c, &t.Downlink)
	if hasReused {
		indication[ie.DLNGUTNLInformationReused](c, &t.Reused)
	}
	if hasSecurity {
		pointerTo(userPlaneSecurity)(c, &t.Security)
	}
	flowIDs(c, &t.Accepted)
}

// PathSwitchAcknowledgeTransfer tells the target node what it must change in a
// session (9.3.4.9). Every field is optional.
type PathSwitchAcknowledgeTransfer struct {
	Uplink          Tunnel
	Security        SecurityIndication
	RedundantUplink Tunnel
}

func (t *PathSwitchAcknowledgeTransfer) transfer(c *coder) {
	hasUplink, hasSecurity := t.Uplink.IsValid(), t.Security != SecurityIndication{}
	defer c.extended([]field{redundantUplinkField(&t.RedundantUplink)}, &hasUplink, &hasSecurity).end()
	if hasUplink {
		tunnel(c, &t.Uplink)
	}
	if hasSecurity {
		securityIndication(c, &t.Security)
	}
}

// PathSwitchSetupFailedTransfer says why the target node did not take a session
// (9.3.4.15).
type PathSwitchSetupFailedTransfer struct {
	Cause Cause
}

func (t *PathSwitchSetupFailedTransfer) transfer(c *coder) { itemOf(cause)(c, &t.Cause) }

// PathSwitchUnsuccessfulTransfer says why the core did not move a session
// (9.3.4.20).
type PathSwitchUnsuccessfulTransfer struct {
	Cause Cause
}

func (t *PathSwitchUnsuccessfulTransfer) transfer(c *coder) { itemOf(cause)(c, &t.Cause) }
