package ngap

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// An example is a message, and what tshark must show of it as "field=values"
// words. A field with no dot is one of NGAP's.
type example struct {
	name    string
	message Message
	shows   string
}

var (
	plmn     = identity.PLMN{MCC: "999", MNC: "70"}
	area     = identity.TAI{PLMN: plmn, TAC: 0x010203}
	nrCell   = identity.Location{TAI: area, Cell: identity.Cell{PLMN: plmn, ID: 0x912345678}}
	lteCell  = identity.Location{TAI: area, Cell: identity.Cell{PLMN: plmn, ID: 0x9234567, EUTRA: true}}
	amfID    = identity.GUAMI{PLMN: plmn, AMF: identity.AMFID{Region: 2, Set: 0x201, Pointer: 0x21}}
	sTMSI    = identity.STMSI{Set: 0x201, Pointer: 0x21, TMSI: 0xc0000001}
	embb     = identity.SNSSAI{SST: 1}
	iot      = identity.NewSNSSAI(3, 0x00000a)
	ue       = UEIDs{AMF: 7, RAN: 9}
	rates    = qos.Rates{Uplink: 20 * qos.Mbps, Downlink: 3 * qos.Gbps}
	key      = [32]byte{0: 0xaa, 31: 0xbb}
	v4Tunnel = Tunnel{FTEID: identity.FTEID{Addr: netip.MustParseAddr("192.0.2.1"), TEID: 0x80000001}}
	v6Tunnel = Tunnel{FTEID: identity.FTEID{Addr: netip.MustParseAddr("2001:db8::1"), TEID: 2}}
	dual     = Tunnel{FTEID: v4Tunnel.FTEID, AlsoIPv6: v6Tunnel.Addr}
	tas      = []SupportedTA{{TAC: 1, PLMNs: []PLMNSlices{{plmn, []identity.SNSSAI{embb, iot}}}}, {TAC: 2, PLMNs: []PLMNSlices{{plmn, []identity.SNSSAI{embb}}}}}

	bestEffort = Flow{QFI: 1, Profile: qos.Profile{FiveQI: 9, ARP: qos.ARP{Priority: 15, Preemptable: true}}}
	voice      = Flow{QFI: 63, Profile: qos.Profile{
		FiveQI: 1, ARP: qos.ARP{Priority: 1, MayPreempt: true},
		Guaranteed: qos.Rates{Uplink: 1000, Downlink: 2000}, Maximum: qos.Rates{Uplink: 3000, Downlink: qos.MaxBitRate},
	}}

	registrationComplete = []byte{0x7e, 0x00, 0x43}
	// The shortest valid RRC containers: no capabilities, in each one's ASN.1.
	radioCapability  = []byte{0x00, 0x08, 0x00}
	pagingCapability = RadioCapabilityForPaging{NR: []byte{0x00}, EUTRA: []byte{0x00, 0x00}}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func carrying(id identity.PDUSessionID, t Transfer) []SessionTransfer {
	return []SessionTransfer{{id, must(MarshalTransfer(t))}}
}

func transferExamples() map[string]Transfer {
	noResources := []FlowCause{{2, CauseRadioResourcesNotAvailable}}
	all := map[string]Transfer{
		"setup":               &SetupRequestTransfer{AMBR: rates, Uplink: v4Tunnel, Type: identity.IPv4v6, Flows: []Flow{bestEffort, voice}},
		"setup dual":          &SetupRequestTransfer{Uplink: dual, Type: identity.Ethernet, Flows: []Flow{voice}},
		"set up":              &SetupResponseTransfer{Downlink: v6Tunnel, Accepted: []qos.QFI{1, 63}, Failed: noResources},
		"not set up":          &SetupUnsuccessfulTransfer{Cause: CauseSliceNotSupported},
		"modify":              &ModifyRequestTransfer{AMBR: rates, Flows: []Flow{voice, {QFI: 4}}, Release: []FlowCause{{5, CauseNormalRelease}}},
		"modified":            &ModifyResponseTransfer{Downlink: v4Tunnel, Accepted: []qos.QFI{63}, Failed: noResources},
		"modified AMBR":       &ModifyResponseTransfer{},
		"not modified":        &ModifyUnsuccessfulTransfer{Cause: CauseUnknownPDUSessionID, Diagnostics: Diagnostics{IEs: []IEDiagnostic{{ID: 140}}}},
		"release":             &ReleaseCommandTransfer{Cause: CauseDeregister},
		"released":            &ReleaseResponseTransfer{},
		"released with usage": &ReleaseResponseTransfer{usageExample},
		"usage":               &UsageReportTransfer{usageExample},
		"notify":              &NotifyTransfer{Flows: []FlowNotification{{63, false}, {3, true}}, Released: noResources},
		"notify released":     &NotifyReleasedTransfer{Cause: CauseReleaseDueToPreEmption},
	}
	maps.Copy(all, mobilityTransfers())
	return all
}

func setupRequest(node identity.RANNode) *NGSetupRequest {
	return &NGSetupRequest{Node: node, TAs: tas, DefaultPagingDRX: DRX32}
}

func node(kind identity.NodeKind, id uint32, bits uint8) identity.RANNode {
	return identity.RANNode{PLMN: plmn, Kind: kind, ID: id, Bits: bits}
}

func examples() []example {
	t := transferExamples()
	setup := func(name string) []SessionSetup {
		return []SessionSetup{{ID: 5, NAS: registrationComplete, Slice: iot, Transfer: must(MarshalTransfer(t[name]))}}
	}
	withMNC := func(mnc string) Message {
		return &RANConfigurationUpdate{Node: identity.RANNode{PLMN: identity.PLMN{MCC: "310", MNC: mnc}, Bits: 32}}
	}
	return slices.Concat(pagingExamples(), ciotExamples(), mobilityExamples(), []example{
		{"gNB", &NGSetupRequest{Node: node(identity.GNB, 0x80000001, 32), NodeName: "gnb-1", TAs: tas, DefaultPagingDRX: DRX128},
			"gNB_ID=80000001 RANNodeName=gnb-1 tAC=1,2 sST=01,03,01 sD=00000a PagingDRX=2 pLMNIdentity=99f907,99f907,99f907"},
		{"gNB of 22 bits", setupRequest(node(identity.GNB, 0x200001, 22)), "gNB_ID=800004"},
		{"macro ng-eNB", setupRequest(node(identity.NgENB, 0x80001, 20)), "macroNgENB_ID=800010"},
		{"short ng-eNB", setupRequest(node(identity.NgENB, 0x20001, 18)), "shortMacroNgENB_ID=800040"},
		{"long ng-eNB", setupRequest(node(identity.NgENB, 0x100001, 21)), "longMacroNgENB_ID=800008"},
		{"N3IWF", setupRequest(node(identity.N3IWF, 0x8001, 16)), "n3IWF_ID=8001"},
		{"MNC 010", withMNC("010"), "pLMNIdentity=130001 e212.mcc=310 e212.mnc=10"},
		{"MNC 001", withMNC("001"), "pLMNIdentity=130010 e212.mcc=310 e212.mnc=1"},
		{"MNC 01", withMNC("01"), "pLMNIdentity=13f010 e212.mcc=310 e212.mnc=1"},
		{"MNC 123", withMNC("123"), "pLMNIdentity=131032 e212.mcc=310 e212.mnc=123"},
		{"SD FFFFFF and SD 0", &NGSetupResponse{
			AMFName: "amf", GUAMIs: []ServedGUAMI{{GUAMI: amfID}}, RelativeCapacity: 255,
			PLMNs: []PLMNSlices{{plmn, []identity.SNSSAI{identity.NewSNSSAI(1, 0xffffff), identity.NewSNSSAI(2, 0)}}},
		}, "AMFName=amf aMFRegionID=02 aMFSetID=8040 aMFPointer=84 RelativeAMFCapacity=255 sST=01,02 sD=000000"},
		{"", &NGSetupFailure{Cause: CauseUnknownPLMN, TimeToWait: 5 * time.Second}, "misc=4 TimeToWait=2"},
		{"", &RANConfigurationUpdate{NodeName: "b", TAs: tas[1:], DefaultPagingDRX: DRX256}, "RANNodeName=b tAC=2 PagingDRX=3"},
		{"", &RANConfigurationUpdateAcknowledge{}, "protocolIEs=0"},
		{"", &RANConfigurationUpdateFailure{Cause: CauseSemanticError}, "protocol=4"},
		{"", &AMFConfigurationUpdate{AMFName: "a", GUAMIs: []ServedGUAMI{{amfID, "b"}, {GUAMI: amfID}}, RelativeCapacity: new(uint8(0)), PLMNs: []PLMNSlices{{plmn, []identity.SNSSAI{embb}}}},
			"AMFName=a backupAMFName=b aMFPointer=84,84 RelativeAMFCapacity=0"},
		{"", &AMFConfigurationUpdateAcknowledge{}, "procedureCode=0"},
		{"", &AMFConfigurationUpdateFailure{Cause: CauseSemanticError}, "protocol=4"},
		{"", &AMFStatusIndication{[]ServedGUAMI{{amfID, "b"}}}, "aMFSetID=8040 backupAMFName=b"},
		{"", &RerouteNASRequest{RAN: 9, Set: 0x201, Message: must(Marshal(&InitialUEMessage{RAN: 9, NAS: registrationComplete, Location: nrCell, EstablishmentCause: RRCMTAccess}))},
			"RAN_UE_NGAP_ID=9,9 AMFSetID=8040 NAS_PDU=7e0043"},
		{"rerouted", &InitialUEMessage{NAS: registrationComplete, Location: nrCell, EstablishmentCause: RRCMTAccess, ReroutedTo: new(uint16(0x201))}, "AMFSetID=8040"},
		{"some", &OverloadStart{Action: RejectMODataAndSignalling, Reduction: 99}, "overloadAction=1 TrafficLoadReductionIndication=99"},
		{"all", &OverloadStart{Action: PermitOnlyHighPriorityAndMT}, "overloadAction=3"},
		{"", &OverloadStop{}, "procedureCode=23"},
		{"whole", &NGReset{Cause: CauseOMIntervention}, "misc=3 nG_Interface=0"},
		{"partial", &NGReset{Cause: CauseTransportUnspecified, Connections: []UEIDs{ue, {NoAMF: true}, {AMF: 8, NoRAN: true}}},
			"transport=1 AMF_UE_NGAP_ID=7,8 RAN_UE_NGAP_ID=9,0"},
		{"whole", &NGResetAcknowledge{}, "protocolIEs=0"},
		{"partial", &NGResetAcknowledge{Connections: []UEIDs{ue}}, "AMF_UE_NGAP_ID=7 RAN_UE_NGAP_ID=9"},
		{"no UE", &ErrorIndication{Cause: CauseTransferSyntaxError}, "protocol=0 AMF_UE_NGAP_ID= RAN_UE_NGAP_ID="},
		{"diagnostics", &ErrorIndication{UE: &UEIDs{NoAMF: true}, Diagnostics: Diagnostics{
			&Procedure{46, SuccessfulOutcome, Ignore}, []IEDiagnostic{{38, Reject, true}, {999, Notify, false}},
		}}, "AMF_UE_NGAP_ID= RAN_UE_NGAP_ID=0 procedureCode=9,46 triggeringMessage=1 procedureCriticality=1 iE_ID=38,999 iECriticality=0,2 typeOfError=1,0"},

		{"NR", &InitialUEMessage{RAN: 1<<32 - 1, NAS: registrationComplete, Location: nrCell, EstablishmentCause: RRCMTAccess, STMSI: &sTMSI, ContextRequested: true},
			"RAN_UE_NGAP_ID=4294967295 NAS_PDU=7e0043 NRCellIdentity=0x0000000912345678 tAC=66051 RRCEstablishmentCause=2 fiveG_TMSI=3221225473 UEContextRequest=0"},
		{"E-UTRA", &InitialUEMessage{NAS: registrationComplete, Location: lteCell, EstablishmentCause: RRCMOExceptionData},
			"EUTRACellIdentity=0x09234567 RRCEstablishmentCause=11 UEContextRequest="},
		{"", &DownlinkNASTransport{UEIDs: UEIDs{AMF: MaxAMFUEID}, NAS: registrationComplete}, "AMF_UE_NGAP_ID=1099511627775 RAN_UE_NGAP_ID=0 NAS_PDU=7e0043"},
		{"", &UplinkNASTransport{ue, registrationComplete, nrCell}, "AMF_UE_NGAP_ID=7 RAN_UE_NGAP_ID=9 tAC=66051"},
		{"", &NASNonDeliveryIndication{ue, registrationComplete, CauseUEInRRCInactiveStateNotReachable}, "radioNetwork=40 NAS_PDU=7e0043"},

		{"everything", &InitialContextSetupRequest{
			UEIDs: ue, AMBR: rates, GUAMI: amfID, Sessions: setup("setup"), AllowedNSSAI: []identity.SNSSAI{embb},
			SecurityCapabilities: SecurityCapabilitiesFromNAS([]byte{0xf0, 0xa0, 0xc0, 0x90}), SecurityKey: key,
			RadioCapability: radioCapability, MaskedIMEISV: MaskIMEISV("imeisv-4370816125816151"),
			NAS: registrationComplete, RadioCapabilityForPaging: pagingCapability,
		}, "uEAggregateMaximumBitRateDL=3000000000 uEAggregateMaximumBitRateUL=20000000 pDUSessionID=5 MaskedIMEISV=4370816125ffff51 " +
			"nRencryptionAlgorithms=e000 nRintegrityProtectionAlgorithms=4000 eUTRAencryptionAlgorithms=8000 eUTRAintegrityProtectionAlgorithms=2000 " +
			"SecurityKey=aa" + strings.Repeat("00", 30) + "bb pDUSessionAggregateMaximumBitRateDL=3000000000 " +
			"TransportLayerAddressIPv4=192.0.2.1 gTP_TEID=80000001 PDUSessionType=2 qosFlowIdentifier=1,63 fiveQI=9,1 priorityLevelARP=15,1 " +
			"pre_emptionCapability=0,1 pre_emptionVulnerability=1,0 guaranteedFlowBitRateUL=1000 guaranteedFlowBitRateDL=2000 " +
			"maximumFlowBitRateUL=3000 maximumFlowBitRateDL=4000000000000"},
		{"least", &InitialContextSetupRequest{UEIDs: ue, GUAMI: amfID, AllowedNSSAI: []identity.SNSSAI{embb}}, "protocolIEs=6"},
		{"", &InitialContextSetupResponse{ue, carrying(5, t["set up"]), carrying(6, t["not set up"])},
			"pDUSessionID=5,6 TransportLayerAddressIPv6=2001:db8::1 qosFlowIdentifier=1,63,2 radioNetwork=22,39"},
		{"", &InitialContextSetupFailure{UEIDs: ue, Failed: carrying(6, t["not set up"]), Cause: CauseRadioConnectionWithUELost}, "radioNetwork=39,21"},
		{"", &UEContextModificationRequest{UEIDs: ue, SecurityKey: &key, AMBR: rates, SecurityCapabilities: &SecurityCapabilities{NRIntegrity: 0x4000}}, "uEAggregateMaximumBitRateUL=20000000 nRintegrityProtectionAlgorithms=4000"},
		{"", &UEContextModificationResponse{ue, nrCell, RRCConnected}, "RRCState=1 tAC=66051"},
		{"", &UEContextModificationFailure{UEIDs: ue, Cause: CauseAlgorithmsNotSupported}, "radioNetwork=30"},
		{"", &UEContextReleaseRequest{ue, []identity.PDUSessionID{1, 15}, CauseUserInactivity}, "pDUSessionID=1,15 radioNetwork=20"},
		{"pair", &UEContextReleaseCommand{ue, CauseNormalRelease}, "UE_NGAP_IDs=0 AMF_UE_NGAP_ID=7 RAN_UE_NGAP_ID=9 nas=0"},
		{"AMF's ID", &UEContextReleaseCommand{UEIDs{AMF: 7, NoRAN: true}, CauseDeregister}, "UE_NGAP_IDs=1 AMF_UE_NGAP_ID=7 nas=2"},
		{"", &UEContextReleaseComplete{UEIDs: ue, Location: nrCell, Sessions: []identity.PDUSessionID{1}}, "pDUSessionID=1 tAC=66051"},
		{"", &UERadioCapabilityInfoIndication{ue, radioCapability, pagingCapability}, "UERadioCapability=000800 uERadioCapabilityForPagingOfNR=00"},

		{"least", &Paging{STMSI: sTMSI, TAIs: []identity.TAI{area}}, "protocolIEs=2 aMFSetID=8040 aMFPointer=84 fiveG_TMSI=3221225473"},
		{"everything", &Paging{
			STMSI: sTMSI, DRX: DRX64, TAIs: []identity.TAI{area, {PLMN: plmn, TAC: 4}}, Priority: 8,
			RadioCapabilityForPaging: pagingCapability, Attempt: PagingAttempt{2, 16, NextAreaChanged},
		},
			"PagingDRX=1 tAC=66051,4 PagingPriority=7 pagingAttemptCount=2 intendedNumberOfPagingAttempts=16 nextPagingAreaScope=1"},

		{"", &PDUSessionResourceSetupRequest{ue, registrationComplete, setup("setup dual"), rates},
			"TransportLayerAddressIPv4=192.0.2.1 TransportLayerAddressIPv6=2001:db8::1 PDUSessionType=3 sD=00000a pDUSessionNAS_PDU=7e0043"},
		{"", &PDUSessionResourceSetupResponse{ue, carrying(5, t["set up"]), carrying(6, t["not set up"]), nrCell}, "pDUSessionID=5,6 gTP_TEID=00000002"},
		{"", &PDUSessionResourceModifyRequest{ue, []SessionModify{{5, registrationComplete, must(MarshalTransfer(t["modify"]))}}},
			"qosFlowIdentifier=63,4,5 fiveQI=1 nas=0 pDUSessionAggregateMaximumBitRateUL=20000000"},
		{"", &PDUSessionResourceModifyResponse{ue, append(carrying(5, t["modified"]), carrying(7, t["modified AMBR"])...), carrying(6, t["not modified"]), nrCell},
			"pDUSessionID=5,7,6 qosFlowIdentifier=63,2 radioNetwork=22,26 iE_ID=140 gTP_TEID=80000001"},
		{"", &PDUSessionResourceReleaseCommand{ue, registrationComplete, carrying(5, t["release"])}, "pDUSessionID=5 nas=2"},
		{"", &PDUSessionResourceReleaseResponse{ue, carrying(5, t["released"]), nrCell}, "pDUSessionID=5 pDUSessionResourceReleaseResponseTransfer=00"},
		{"", &PDUSessionResourceNotify{ue, carrying(5, t["notify"]), carrying(6, t["notify released"]), nrCell},
			"qosFlowIdentifier=63,3,2 notificationCause=1,0 radioNetwork=22,46"},

		{"", &Unsupported{Procedure{Code: 43}, &ue}, "procedureCode=43 AMF_UE_NGAP_ID=7"},
	})
}
