package ngap

import (
	"net/netip"
	"strings"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

func tunnelNumbered(teid identity.TEID) Tunnel {
	return Tunnel{FTEID: identity.FTEID{Addr: v4Tunnel.Addr, TEID: teid}}
}

// mobilityTransfers are of handover, suspension and redundant transmission.
func mobilityTransfers() map[string]Transfer {
	first, second, third := tunnelNumbered(1), tunnelNumbered(2), tunnelNumbered(3)
	enforced := SecurityIndication{ProtectionRequired, ProtectionPreferred, IntegrityRate64Kbps, IntegrityRateFull}
	result := SecurityResult{Integrity: true}
	twice := Flow{QFI: 2, Profile: bestEffort.Profile, Redundant: true}
	flows, failed := []FlowForwarding{{1, true}, {2, false}}, []FlowCause{{3, CauseRadioResourcesNotAvailable}}
	bearers := []BearerForwarding{{ID: 1, Downlink: tunnelNumbered(4)}, {ID: 32, Uplink: tunnelNumbered(5)}}
	return map[string]Transfer{
		"setup redundant": &SetupRequestTransfer{
			Uplink: first, Type: identity.IPv4, Flows: []Flow{bestEffort, twice}, NoForwarding: true, Security: enforced, RedundantUplink: second,
		},
		"set up redundant": &SetupResponseTransfer{
			Downlink: first, Accepted: []qos.QFI{1, 2}, Security: &result, RedundantDownlink: second, RedundantFlows: []qos.QFI{2},
		},
		"modify redundant":   &ModifyRequestTransfer{Flows: []Flow{twice}, RedundantUplink: second},
		"modified redundant": &ModifyResponseTransfer{Accepted: []qos.QFI{2}, RedundantDownlink: third},

		"switch": &PathSwitchRequestTransfer{
			Downlink: first, Reused: true, Security: &UserPlaneSecurity{result, enforced}, Accepted: []qos.QFI{1, 2}, RedundantDownlink: second,
		},
		"switch least": &PathSwitchRequestTransfer{Downlink: third, Accepted: []qos.QFI{9}},
		"not taken":    &PathSwitchSetupFailedTransfer{CauseSliceNotSupported},
		"switched": &PathSwitchAcknowledgeTransfer{
			Uplink: first, Security: SecurityIndication{Integrity: ProtectionNotNeeded, Confidentiality: ProtectionRequired}, RedundantUplink: second,
		},
		"switched least": &PathSwitchAcknowledgeTransfer{},
		"not switched":   &PathSwitchUnsuccessfulTransfer{CauseUnknownPDUSessionID},

		"required direct": &HandoverRequiredTransfer{DirectForwarding: true},
		"required":        &HandoverRequiredTransfer{},
		"admitted": &HandoverAcknowledgeTransfer{
			Downlink: first, Forwarding: second, Security: &result, Accepted: flows, Failed: failed, Bearers: bearers, RedundantDownlink: third,
		},
		"admitted least": &HandoverAcknowledgeTransfer{Downlink: first, Accepted: flows[1:]},
		"not admitted":   &HandoverAllocationUnsuccessfulTransfer{Cause: CauseUPIntegrityProtectionNotPossible},
		"command":        &HandoverCommandTransfer{Forwarding: second, Flows: []qos.QFI{1}, Bearers: bearers},
		"command least":  &HandoverCommandTransfer{},
		"not prepared":   &HandoverPreparationUnsuccessfulTransfer{CauseHandoverTargetNotAllowed},

		"to target": &SourceToTargetContainer{
			RRC: EmptyRRCPreparation(), Sessions: []SessionForwarding{{5, flows}}, Target: nrCell.Cell,
			History: []VisitedCell{{lteCell.Cell, 2, time.Minute}}, SourceUE: new(RANUEID(77)),
		},
		"to target least": &SourceToTargetContainer{RRC: EmptyRRCPreparation(), Target: nrCell.Cell, History: []VisitedCell{{Cell: nrCell.Cell}}},
		"to source":       &TargetToSourceContainer{EmptyRRCCommand()},
		"status":          &RANStatusContainer{[]BearerStatus{{1, 3<<18 | 7, 1<<32 - 1}, {ID: 32}}},

		"suspend":       &SuspendRequestTransfer{Suspended: true},
		"resume":        &ResumeRequestTransfer{failed},
		"resumed":       &ResumeResponseTransfer{failed},
		"resumed least": &ResumeResponseTransfer{},
	}
}

func mobilityExamples() []example {
	t := mobilityTransfers()
	encoded := func(name string) []byte { return must(MarshalTransfer(t[name])) }
	sessions := func(first identity.PDUSessionID, names ...string) (list []SessionTransfer) {
		for i, name := range names {
			list = append(list, SessionTransfer{first + identity.PDUSessionID(i), encoded(name)})
		}
		return list
	}
	var (
		setup        = []SessionSetup{{ID: 5, Slice: iot, Transfer: encoded("setup redundant")}}
		allowed      = []identity.SNSSAI{embb}
		capabilities = SecurityCapabilities{NRIntegrity: 0x4000}
		hop          = SecurityContext{NCC: 7, NH: key}
		hopShown     = "nextHopChainingCount=7 nextHopNH=aa" + strings.Repeat("00", 30) + "bb "
		assistance   = &CoreNetworkAssistance{IdentityIndex: 1, PeriodicUpdate: time.Hour, TAIs: []identity.TAI{area}}
		target       = HandoverTarget{node(identity.GNB, 2, 32), area}
		recommended  = Recommended{[]RecommendedCell{{nrCell.Cell, time.Minute}}, []PagingTarget{{TAI: area}}}
		notResumed   = []SessionCause{{6, CauseSliceNotSupported}}
		noCAGs       = []byte{0x00} // a failure container with nothing in it
		behind       = func(s string) identity.Location { return identity.Location{Non3GPP: netip.MustParseAddrPort(s)} }
	)
	const (
		ids           = "AMF_UE_NGAP_ID=7 RAN_UE_NGAP_ID=9 "
		enforcedShown = "integrityProtectionIndication=0 confidentialityProtectionIndication=1 maximumIntegrityProtectedDataRate_UL=0 MaximumIntegrityProtectedDataRate=1 "
		resultShown   = "integrityProtectionResult=0 confidentialityProtectionResult=1 "
		statusShown   = ids + "dRB_ID=1,32 pDCP_SN18=7,262143,0,0 hFN_PDCP_SN18=3,16383,0,0"
		advice        = "RRCInactiveTransitionReportRequest=0 Enhanced_CoverageRestriction=0 Extended_ConnectedTime=9 UE_UP_CIoT_Support=0 "
	)
	return []example{
		{"redundant", &InitialContextSetupRequest{UEIDs: ue, AMBR: rates, GUAMI: amfID, Sessions: setup, AllowedNSSAI: allowed, UPCIoT: true},
			enforcedShown + "UE_UP_CIoT_Support=0 DataForwardingNotPossible=0 gTP_TEID=00000001,00000002 RedundantQosFlowIndicator=0"},
		{"redundant", &InitialContextSetupResponse{UEIDs: ue, Sessions: sessions(5, "set up redundant")},
			resultShown + "gTP_TEID=00000001,00000002 qosFlowIdentifier=1,2,2"},
		{"redundant", &PDUSessionResourceModifyRequest{ue, []SessionModify{{ID: 5, Transfer: encoded("modify redundant")}}}, "RedundantQosFlowIndicator=0 gTP_TEID=00000002"},
		{"redundant", &PDUSessionResourceModifyResponse{UEIDs: ue, Sessions: sessions(5, "modified redundant")}, "gTP_TEID=00000003"},

		{"non-3GPP", &Paging{STMSI: sTMSI, TAIs: []identity.TAI{area}, Non3GPP: true, Attempt: PagingAttempt{Count: 1, Intended: 1}}, "PagingOrigin=0"},
		{"N3IWF", &InitialUEMessage{NAS: registrationComplete, Location: behind("192.0.2.7:4500"), EstablishmentCause: RRCMOSignalling},
			"TransportLayerAddressIPv4=192.0.2.7 portNumber=4500 tAC="},
		{"N3IWF", &UplinkNASTransport{ue, registrationComplete, behind("[2001:db8::7]:500")}, "TransportLayerAddressIPv6=2001:db8::7 portNumber=500"},

		{"", &PathSwitchRequest{
			RAN: 9, SourceAMF: 7, Location: nrCell, SecurityCapabilities: capabilities,
			Sessions: sessions(4, "switch", "switch least"), Failed: sessions(6, "not taken"), ResumeCause: RRCMTAccess,
		}, ids + enforcedShown + resultShown + "pDUSessionID=4,5,6 dL_NGU_TNLInformationReused=0 gTP_TEID=00000001,00000002,00000003 " +
			"qosFlowIdentifier=1,2,9 radioNetwork=39 RRCEstablishmentCause=2 nRintegrityProtectionAlgorithms=4000 tAC=66051"},
		{"", &PathSwitchRequestAcknowledge{
			UEIDs: ue, SecurityCapabilities: &capabilities, Security: hop, Sessions: sessions(4, "switched", "switched least"), Released: sessions(6, "not switched"),
			AllowedNSSAI: allowed, Assistance: assistance, RRCReport: ReportEveryTransition, CoverageRestricted: true, ExtendedConnectedTime: 9 * time.Second, UPCIoT: true,
		}, ids + hopShown + advice + "pDUSessionID=4,5,6 gTP_TEID=00000001,00000002 integrityProtectionIndication=2 confidentialityProtectionIndication=0 radioNetwork=26 tAC=66051"},
		{"", &PathSwitchRequestFailure{UEIDs: ue, Released: sessions(6, "not switched")}, ids + "pDUSessionID=6 radioNetwork=26"},

		{"", &HandoverRequired{
			UEIDs: ue, Cause: CauseHandoverDesirableForRadioReason, Target: target, DirectForwarding: true,
			Sessions: sessions(5, "required direct", "required"), Container: encoded("to target"),
		}, "HandoverType=0 radioNetwork=16 gNB_ID=00000002 tAC=66051 DirectForwardingPathAvailability=0 directForwardingPathAvailability=0 pDUSessionID=5,6,5 " +
			"qosFlowIdentifier=1,2 dLForwarding=0 NRCellIdentity=0x0000000912345678 EUTRACellIdentity=0x09234567 cellSize=2 timeUEStayedInCell=60 " +
			"RAN_UE_NGAP_ID=9,77 nr-rrc.ue_CapabilityRAT_List=0"},
		{"", &HandoverCommand{UEIDs: ue, Sessions: sessions(4, "command", "command least"), Released: sessions(6, "not prepared"), Container: encoded("to source")},
			ids + "pDUSessionID=4,5,6 gTP_TEID=00000002,00000004,00000005 qosFlowIdentifier=1 dRB_ID=1,32 radioNetwork=8 rRCContainer=001000"},
		{"", &HandoverPreparationFailure{UEIDs: ue, Cause: CauseUnknownTargetID, Container: noCAGs}, ids + "radioNetwork=12 TargettoSource_Failure_TransparentContainer=00"},
		{"everything", &HandoverRequest{
			AMF: 7, Cause: CauseTimeCriticalHandover, AMBR: rates, Assistance: assistance, SecurityCapabilities: capabilities, Security: hop,
			Sessions: setup, AllowedNSSAI: allowed, MaskedIMEISV: MaskIMEISV("imeisv-4370816125816151"), Container: encoded("to target least"),
			Restrictions: &MobilityRestrictions{ServingPLMN: plmn}, LocationReporting: &LocationRequest{Event: ReportDirect}, RRCReport: ReportEveryTransition, GUAMI: amfID,
			CoverageRestricted: true, UPCIoT: true, ExtendedConnectedTime: 9 * time.Second,
		}, hopShown + advice + enforcedShown + "AMF_UE_NGAP_ID=7 RAN_UE_NGAP_ID= radioNetwork=17 pDUSessionID=5 sD=00000a MaskedIMEISV=4370816125ffff51 aMFRegionID=02 rRCContainer=0000"},
		{"", &HandoverRequestAcknowledge{ue, sessions(4, "admitted", "admitted least"), sessions(6, "not admitted"), encoded("to source")},
			ids + resultShown + "pDUSessionID=4,5,6 gTP_TEID=00000001,00000002,00000004,00000005,00000003,00000001 qosFlowIdentifier=1,2,3,2 " +
				"dataForwardingAccepted=0 dRB_ID=1,32 radioNetwork=22,37"},
		{"", &HandoverFailure{UEIDs: UEIDs{AMF: 7, NoRAN: true}, Cause: CauseNoRadioResourcesAvailableInTargetCell, Container: noCAGs},
			"AMF_UE_NGAP_ID=7 RAN_UE_NGAP_ID= radioNetwork=13"},
		{"", &HandoverNotify{ue, nrCell}, ids + "tAC=66051"},
		{"", &HandoverCancel{ue, CauseHandoverCancelled}, ids + "radioNetwork=5"},
		{"", &HandoverCancelAcknowledge{ue}, ids},
		{"", &UplinkRANStatusTransfer{ue, encoded("status")}, statusShown},
		{"", &DownlinkRANStatusTransfer{ue, encoded("status")}, statusShown},

		{"", &UEContextSuspendRequest{UEIDs: ue, Recommended: recommended, Sessions: sessions(5, "suspend")}, ids + "timeStayedInCell=60 pDUSessionID=5 suspendIndicator=0"},
		{"", &UEContextSuspendResponse{ue, &hop}, ids + hopShown},
		{"", &UEContextSuspendFailure{UEIDs: ue, Cause: CauseInteractionWithOtherProcedure}, ids + "radioNetwork=25"},
		{"", &UEContextResumeRequest{UEIDs: ue, ResumeCause: RRCMOData, Sessions: sessions(5, "resume"), Failed: notResumed, Suspend: true, Recommended: recommended},
			ids + "RRCEstablishmentCause=4 pDUSessionID=5,6 qosFlowIdentifier=3 radioNetwork=22,39 Suspend_Request_Indication=0 timeStayedInCell=60"},
		{"", &UEContextResumeResponse{ue, sessions(4, "resumed", "resumed least"), notResumed, &hop, true, 9 * time.Second},
			ids + hopShown + "pDUSessionID=4,5,6 radioNetwork=22,39 Suspend_Response_Indication=0 Extended_ConnectedTime=9"},
		{"", &UEContextResumeFailure{UEIDs: ue, Cause: CauseUnknownLocalUENGAPID}, ids + "radioNetwork=14"},
	}
}
