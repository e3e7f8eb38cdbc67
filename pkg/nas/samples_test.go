package nas

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(strings.ReplaceAll(s, " ", ""))) }

// sample is a message, and what tshark must read in it: pairs of field=value.
// A field that starts with a dot is one of nas_5gs.
type sample struct {
	message Message
	fields  string
}

func samples() []sample {
	return slices.Concat(mmSamples(), controlPlaneSamples(), pagingSamples(), smSamples(), mobilitySamples())
}

func labGUTI(mnc string) identity.GUTI {
	amf := identity.AMFID{Region: 2, Set: 0x2a5, Pointer: 0x15}
	return identity.GUTI{GUAMI: identity.GUAMI{PLMN: identity.PLMN{MCC: "999", MNC: mnc}, AMF: amf}, TMSI: 0xc0000287}
}

func mmSamples() []sample {
	guti := labGUTI("70")
	plmn, other := guti.GUAMI.PLMN, identity.PLMN{MCC: "310", MNC: "410"}
	byGUTI := MobileIdentity{Type: IdentityGUTI, GUTI: guti}
	bySUCI := func(s string) MobileIdentity {
		return MobileIdentity{Type: IdentitySUCI, SUCI: must(identity.ParseSUCI(s))}
	}
	slices := []identity.SNSSAI{{SST: 1}, identity.NewSNSSAI(2, 0xffffff), identity.NewSNSSAI(3, 0), identity.NewSNSSAI(4, 0x010203)}
	rejected := []RejectedSNSSAI{{slices[0], NotAvailableInRegistrationArea}, {slices[3], NotAvailableInPLMN}}
	tais := []identity.TAI{{PLMN: plmn, TAC: 1}, {PLMN: plmn, TAC: 0x10203}, {PLMN: other, TAC: 7}}
	sessions := SessionsOf(1, 10)
	service := &ServiceRequest{NgKSI: 2, Type: ServiceMobileTerminated, STMSI: guti.STMSI(), UplinkDataStatus: SessionsOf(10), SessionStatus: &sessions}
	release := must(Marshal(&PDUSessionReleaseRequest{SMHeader: SMHeader{5, 9}}))
	const (
		gutiFields     = "e212.guami.mcc=999 e212.guami.mnc=70 .amf_region_id=2 .amf_set_id=677 .amf_pointer=21 .5g_tmsi=3221226119 "
		sessionFields  = ".pdu_ses_sts_psi_1_b1=1 .pdu_ses_sts_psi_2_b2=0 .pdu_ses_sts_psi_10_b2=1 "
		rejectedFields = ".mm.rej_s_nssai.cause=1,0 .mm.sst=1,4 .mm.mm_sd=66051 "
	)
	all := []sample{
		{&RegistrationRequest{
			Type: MobilityRegistration, FollowOn: true, NgKSI: 3, Identity: byGUTI, SecurityCapability: unhex("e060"),
			Capability: []byte{0x04}, RequestedNSSAI: slices, LastVisitedTAI: &tais[1], UplinkDataStatus: SessionsOf(7),
			SessionStatus: &sessions, RequestedDRX: DRX128, UpdateType: UpdateType{SMSRequested: true},
		}, gutiFields + sessionFields + ".mm.5gs_reg_type=2 .mm.for=1 .mm.nas_key_set_id.h1=3 .mm.128_5g_ea2=1 .mm.128_5g_ea3=0 .mm.ia0=0 " +
			".mm.lpp_cap_b2=1 .mm.sst=1,2,3,4 .mm.mm_sd=0,66051 .tac=66051 .ul_data_sts_psi_7_b7=1 .mm.drx_value=3 .mm.sms_requested=1 .mm.ng_ran_rcu=0"},
		{&RegistrationRequest{Type: InitialRegistration, NgKSI: NoKey, Identity: bySUCI("suci-0-999-70-0-0-0-000000001")},
			".mm.5gs_reg_type=1 .mm.for=0 .mm.nas_key_set_id.h1=7 .mm.suci.routing_indicator=0 .mm.suci.scheme_id=0 .mm.suci.msin=000000001"},
		{&RegistrationAccept{
			Result: RegistrationResult{Access: Over3GPP, SMSAllowed: true}, GUTI: &guti, TAIs: tais, AllowedNSSAI: slices[:1],
			RejectedNSSAI: rejected[:1], ConfiguredNSSAI: slices[1:], Features: &NetworkFeatures{IMSVoice3GPP: true, MPS: true},
			SessionStatus: &sessions, ReactivationResult: new(SessionsOf(10)),
			ReactivationErrors: []ReactivationError{{10, MMInsufficientUserPlaneResources}},
			T3512:              new(time.Hour), T3502: new(12 * time.Minute), NegotiatedDRX: DRX64,
		}, gutiFields + sessionFields + ".mm.reg_res.res=1 .mm.reg_res.sms_all=1 .tac=1,66051,7 e212.5gstai.mnc=70,410 .mm.sst=1,1,2,3,4 " +
			".nw_feat_sup.vops_3gpp=1 .nw_feat_sup.mpsi=1 .nw_feat_sup.iwk_n26=0 .pdu_ses_rect_res_psi_10_b2=1 .pdu_session_id=10 .mm.5gmm_cause=92 " +
			"gsm_a.gm.gmm.gprs_timer3_unit=0 gsm_a.gm.gmm.gprs_timer3_value=6 gsm_a.gm.gmm.gprs_timer2_unit=1 gsm_a.gm.gmm.gprs_timer2_value=12 .mm.drx_value=2"},
		{&RegistrationComplete{}, ".mm.message_type=0x43"},
		{&RegistrationReject{Cause: MMNoNetworkSlicesAvailable, T3346: new(10 * time.Second), T3502: new(TimerDeactivated), RejectedNSSAI: rejected},
			rejectedFields + ".mm.5gmm_cause=62 gsm_a.gm.gmm.gprs_timer2_unit=0,7 gsm_a.gm.gmm.gprs_timer2_value=5,0"},
		{&DeregistrationRequestFromUE{Access: Over3GPP, SwitchOff: true, NgKSI: 4, Identity: byGUTI},
			gutiFields + ".mm.message_type=0x45 .mm.switch_off=1 .mm.acc_type=1 .mm.nas_key_set_id.h1=4"},
		{&DeregistrationAcceptToUE{}, ".mm.message_type=0x46"},
		{&DeregistrationRequestToUE{Access: OverBoth, ReregistrationRequired: true, Cause: MMCongestion, T3346: new(time.Hour), RejectedNSSAI: rejected},
			rejectedFields + ".mm.message_type=0x47 .mm.re_reg_req=1 .mm.acc_type=3 .mm.5gmm_cause=22 gsm_a.gm.gmm.gprs_timer2_unit=2 gsm_a.gm.gmm.gprs_timer2_value=10"},
		{&DeregistrationAcceptFromUE{}, ".mm.message_type=0x48"},
		{service, sessionFields + ".mm.nas_key_set_id=2 .mm.serv_type=2 .amf_set_id=677 .amf_pointer=21 .5g_tmsi=3221226119 .ul_data_sts_psi_10_b2=1"},
		{withContainer(service, must(Marshal(service))), sessionFields + ".mm.message_type=0x4c,0x4c"},
		{&ServiceAccept{SessionStatus: &sessions, ReactivationResult: new(SessionSet), ReactivationErrors: []ReactivationError{{3, MMRestrictedServiceArea}}},
			sessionFields + ".pdu_ses_rect_res_psi_1_b1=0 .pdu_session_id=3 .mm.5gmm_cause=28"},
		{&ServiceReject{Cause: MMUEIdentityCannotBeDerived, SessionStatus: &sessions, T3346: new(time.Duration)},
			sessionFields + ".mm.5gmm_cause=9 gsm_a.gm.gmm.gprs_timer2_value=0"},
		{&ConfigurationUpdateCommand{
			AcknowledgementRequested: true, GUTI: &guti, TAIs: tais[:1], AllowedNSSAI: slices[:1],
			FullName: "Réveillé", ShortName: "Rv", ConfiguredNSSAI: slices[1:2], RejectedNSSAI: rejected[1:],
		}, gutiFields + ".mm.conf_upd_ind.ack=1 .mm.conf_upd_ind.red=0 .tac=1 .mm.sst=1,2,4 gsm_a.dtap.text_string=Réveillé,Rv"},
		{&ConfigurationUpdateComplete{}, ".mm.message_type=0x55"},
		{&AuthenticationRequest{NgKSI: 5, ABBA: DefaultABBA(), RAND: aka.RAND{1}, AUTN: aka.AUTN{15: 2}},
			".mm.nas_key_set_id=5 .mm.abba_contents=0000 gsm_a.dtap.rand=01000000000000000000000000000000 gsm_a.dtap.autn.mac=0000000000000002"},
		{&AuthenticationResponse{RESStar: aka.RESStar{3}}, "nas_eps.emm.res=03000000000000000000000000000000"},
		{&AuthenticationFailure{Cause: MMSynchFailure, AUTS: aka.AUTS{4}}, ".mm.5gmm_cause=21 gsm_a.dtap.auts=0400000000000000000000000000"},
		{&AuthenticationReject{}, ".mm.message_type=0x58"},
		{&IdentityRequest{Type: IdentityIMEISV}, ".mm.type_id=5"},
		{&IdentityResponse{}, ".mm.type_id=0"},
		{&IdentityResponse{MobileIdentity{Type: IdentityIMEI, PEI: "imei-356938035643809"}}, ".mm.imei=356938035643809 .mm.odd_even=1"},
		{&IdentityResponse{MobileIdentity{Type: IdentityIMEISV, PEI: "imeisv-4370816125816151"}}, ".mm.imeisv=4370816125816151"},
		{&IdentityResponse{MobileIdentity{Type: IdentitySTMSI, STMSI: guti.STMSI()}}, ".mm.type_id=4 .5g_tmsi=3221226119"},
		{&IdentityResponse{bySUCI("suci-0-999-70-567-1-27-" + strings.Repeat("ab", 32) + "cb02352410cddd9e730ef3fa87")},
			".mm.suci.routing_indicator=567 .mm.suci.scheme_id=1 .mm.suci.pki=27 .mm.suci.scheme_output.ciphertext=cb02352410"},
		{&SecurityModeCommand{
			Algorithms: Algorithms{NEA1, NIA2}, NgKSI: 6, ReplayedCapability: unhex("f070c040"),
			IMEISVRequested: true, RetransmitInitial: true, ABBA: DefaultABBA(),
		}, ".mm.nas_sec_algo_enc=1 .mm.nas_sec_algo_ip=2 .mm.nas_key_set_id=6 .mm.128eia1=1 nas_eps.emm.imeisv_req=1 .mm.rinmr=1 .mm.hdp=0 .mm.abba_contents=0000"},
		{&SecurityModeComplete{IMEISV: "imeisv-4370816125816151", Container: must(Marshal(service))},
			".mm.imeisv=4370816125816151 .mm.message_type=0x5e,0x4c"},
		{&SecurityModeReject{Cause: MMSecurityCapabilitiesMismatch}, ".mm.message_type=0x5f .mm.5gmm_cause=23"},
		{&MMStatus{Cause: MMMessageNotCompatible}, ".mm.message_type=0x64 .mm.5gmm_cause=101"},
		{&ULNASTransport{PayloadType: PayloadN1SM, Payload: release, Session: 5, OldSession: 6, RequestType: ExistingPDUSession, SNSSAI: &slices[2], DNN: "iot.example"},
			".mm.pld_cont_type=1 .sm.message_type=0xd1 .pdu_session_id=5,5,6 .mm.req_type=2 .mm.sst=3 .mm.mm_sd=0 .cmn.dnn=iot.example"},
		{&DLNASTransport{PayloadType: PayloadN1SM, Payload: release, Session: 5, Cause: MMDNNNotSupportedInSlice, BackOff: new(10 * time.Minute)},
			".mm.message_type=0x68 .pdu_session_id=5,5 .mm.5gmm_cause=91 gsm_a.gm.gmm.gprs_timer3_unit=4 gsm_a.gm.gmm.gprs_timer3_value=20"},
	}
	for _, mnc := range []string{"010", "001", "01", "123"} {
		guti, number := labGUTI(mnc), strings.TrimLeft(mnc, "0")
		all = append(all, sample{
			&RegistrationRequest{Type: InitialRegistration, Identity: bySUCI("suci-0-999-" + mnc + "-0000-0-0-12345678"), LastVisitedTAI: &identity.TAI{PLMN: guti.GUAMI.PLMN}},
			fmt.Sprintf("e212.mnc=%s e212.5gstai.mnc=%[1]s", number),
		}, sample{&ConfigurationUpdateCommand{GUTI: &guti}, "e212.guami.mnc=" + number})
	}
	return all
}

func filters(rules ...string) []PacketFilter {
	var parsed []qos.Filter
	for _, rule := range rules {
		parsed = append(parsed, must(qos.ParseFilter(rule)))
	}
	return must(PacketFilters(parsed...))
}

func addrs(text ...string) (all []netip.Addr) {
	for _, s := range text {
		all = append(all, netip.MustParseAddr(s))
	}
	return all
}

func smSamples() []sample {
	h := SMHeader{Session: 5, PTI: 9}
	full := IntegrityMaxRate{IntegrityRateFull, IntegrityRate64Kbps}
	ambr := qos.Rates{Uplink: 10 * qos.Mbps, Downlink: 10 * qos.Gbps}
	asked := PCORequest{IPCP: IPCPRequest{7, true, true}, AddressViaNAS: true, DNSv4: true, DNSv6: true, PCSCFv4: true, PCSCFv6: true, IPv4LinkMTU: true}
	ipv4, iid := netip.MustParseAddr("10.45.0.2"), [8]byte{0: 1, 7: 2}
	defaultRule := []QoSRule{{ID: 1, Operation: CreateRule, Default: true, Filters: filters("permit out ip from any to assigned"), Precedence: 255, QFI: 1}}
	voice := QoSRule{ID: 2, Operation: CreateRule, Precedence: 10, QFI: 2, Filters: filters(
		"permit out udp from 192.0.2.0/24 5060,6000-6010 to 10.45.0.2 7000",
		"permit out tcp from 2001:db8::/32 to 2001:db8:1::/64 80-81")}
	gbr := QoSFlowDescription{QFI: 2, Operation: CreateFlow, FiveQI: 1, AveragingWindow: 2 * time.Second,
		Guaranteed: qos.Rates{Downlink: 64 * qos.Kbps}, Maximum: qos.Rates{Uplink: 128 * qos.Kbps, Downlink: 100 * qos.Mbps}}
	const header = ".pdu_session_id=5 .proc_trans_id=9 "
	return append(smallDataSamples(), []sample{
		{&PDUSessionEstablishmentRequest{
			SMHeader: h, IntegrityMaxRate: full, Type: identity.IPv4v6, SSCMode: 2, Capability: []byte{1},
			MaxPacketFilters: 1024, AlwaysOnRequested: true, PCO: asked,
		}, header + ".sm.int_prot_max_data_rate_ul=255 .sm.int_prot_max_data_rate_dl=0 .sm.pdu_session_type=3 .sm.sc_mode=2 .sm.rqos=1 " +
			".sm.max_nb_sup_pkt_flt.nb=1024 .sm.apsr=1 gsm_a.gm.sm.pco_pid=0x8021,0x0001,0x0003,0x000a,0x000c,0x000d,0x0010 " +
			"ppp.code=1 ppp.identifier=7 ipcp.opt.pri_dns_address=0.0.0.0 ipcp.opt.sec_dns_address=0.0.0.0"},
		{&PDUSessionEstablishmentAccept{
			SMHeader: h, Type: identity.IPv4v6, SSCMode: 1, Rules: append(defaultRule, voice), AMBR: ambr,
			Address: PDUAddress{ipv4, iid}, SNSSAI: new(identity.NewSNSSAI(1, 5)), AlwaysOn: new(false),
			Flows: []QoSFlowDescription{{QFI: 1, Operation: CreateFlow, FiveQI: 9}, gbr}, DNN: "internet",
			PCO: asked.Answer(addrs("192.0.2.1", "2001:db8::1", "192.0.2.2"), addrs("192.0.2.9", "2001:db8::9"), 1400),
		}, header + ".sm.pdu_session_type=3 .sm.sel_sc_mode=1 .sm.qos_rule_id=1,2 .sm.dqr=1,0 .sm.qos_rule_precedence=255,10 .sm.qfi=1,2,1,2 " +
			".sm.pkt_flt_id=1,1,2,3 .sm.pkt_flt_dir=3,3,3,3 .sm.pf_type=1,16,17,48,64,80,16,17,48,64,81,33,35,48,65 " +
			".ipv4_address_mask=255.255.255.0,255.255.255.255,255.255.255.0,255.255.255.255 .ipv6_address=2001:db8::,2001:db8:1:: .ipv6_prefix_len=32,64 " +
			".protocol_identifier_or_next_hd=17,17,6 .single_port_number=7000,5060,7000 .port_range_low_limit=6000,80 .port_range_high_limit=6010,81 " +
			".sm.unit_for_session_ambr_dl=6 .sm.session_ambr_dl=10000 .sm.unit_for_session_ambr_ul=1 .sm.session_ambr_ul=10000 " +
			".sm.pdu_ses_type=3 .mm.mm_sd=5 .sm.apsi=0 .sm.5qi=9,1 .sm.gfbr_ul=0 .sm.gfbr_dl=64 .sm.mfbr_ul=128 .sm.unit_for_mfbr_dl=2 .sm.mfbr_dl=25000 " +
			".sm.averaging_window=2000 ppp.code=3 ppp.identifier=7 ipcp.opt.pri_dns_address=192.0.2.1 ipcp.opt.sec_dns_address=192.0.2.2 " +
			"gsm_a.gm.sm.pco.dns.ipv4=192.0.2.1,192.0.2.2 gsm_a.gm.sm.pco.dns.ipv6=2001:db8::1 gsm_a.gm.sm.pco.pcscf.ipv4=192.0.2.9 " +
			"gsm_a.gm.sm.pco.pcscf.ipv6=2001:db8::9 gsm_a.gm.sm.pco.ipv4_link_mtu_size=1400 .cmn.dnn=internet"},
		{&PDUSessionEstablishmentAccept{SMHeader: h, Type: identity.IPv4, SSCMode: 1, Rules: defaultRule, Cause: SMIPv4OnlyAllowed, Address: PDUAddress{IPv4: ipv4}},
			".sm.5gsm_cause=50 .sm.pdu_ses_type=1 .sm.pdu_addr_inf_ipv4=10.45.0.2"},
		{&PDUSessionEstablishmentAccept{SMHeader: h, Type: identity.IPv6, SSCMode: 3, Rules: defaultRule, Address: PDUAddress{InterfaceID: iid}},
			".sm.sel_sc_mode=3 .sm.pdu_ses_type=2 .sm.pdu_addr_inf_ipv6=0100000000000002"},
		{&PDUSessionEstablishmentAccept{SMHeader: h, Type: identity.IPv4v6, SSCMode: 1, Rules: defaultRule, Address: PDUAddress{ipv4, iid}},
			".sm.pdu_addr_inf_ipv4=10.45.0.2 .sm.pdu_addr_inf_ipv6=0100000000000002"},
		{&PDUSessionEstablishmentReject{SMHeader: h, Cause: SMNotSupportedSSCMode, BackOff: new(TimerDeactivated), AllowedSSCModes: []SSCMode{1, 3}},
			header + ".sm.5gsm_cause=68 gsm_a.gm.gmm.gprs_timer3_unit=7 .sm.all_ssc_mode_b0=1 .sm.all_ssc_mode_b1=0 .sm.all_ssc_mode_b2=1"},
		{&PDUSessionModificationRequest{
			SMHeader: h, Capability: []byte{1}, Cause: SMRegularDeactivation, MaxPacketFilters: 17, AlwaysOnRequested: true, IntegrityMaxRate: &full,
			Rules: []QoSRule{{Operation: CreateRule, Filters: []PacketFilter{{Direction: UplinkOnly, Filter: qos.Filter{Protocol: 17}}}, Precedence: 3, Segregation: true}},
			Flows: []QoSFlowDescription{{Operation: CreateFlow, FiveQI: 7}}, PCO: PCORequest{DNSv4: true},
		}, header + ".sm.5gsm_cause=36 .sm.max_nb_sup_pkt_flt.nb=17 .sm.int_prot_max_data_rate_ul=255 .sm.pkt_flt_dir=2 .sm.segregation=1 .sm.5qi=7 gsm_a.gm.sm.pco_pid=0x000d"},
		{&PDUSessionModificationReject{SMHeader: h, Cause: SMQoSNotAccepted, BackOff: new(20 * time.Hour)},
			header + ".sm.message_type=0xca .sm.5gsm_cause=37 gsm_a.gm.gmm.gprs_timer3_unit=1 gsm_a.gm.gmm.gprs_timer3_value=20"},
		{&PDUSessionModificationCommand{
			SMHeader: h, Cause: SMReactivationRequested, AMBR: &ambr, AlwaysOn: new(true),
			Rules: []QoSRule{
				{ID: 2, Operation: DeleteRule},
				{ID: 3, Operation: AddFilters, Filters: voice.Filters[:1], Precedence: 13, QFI: 3},
				{ID: 4, Operation: ReplaceFilters, Filters: voice.Filters[1:2], Precedence: 14, QFI: 4},
				{ID: 5, Operation: DeleteFilters, Filters: []PacketFilter{{ID: 7}, {ID: 8}}, Precedence: 15, QFI: 5},
				{ID: 6, Operation: ModifyRule, Precedence: 16, QFI: 6},
			},
			Flows: []QoSFlowDescription{
				{QFI: 2, Operation: DeleteFlow},
				{QFI: 3, Operation: ExtendFlow, Maximum: qos.Rates{Downlink: qos.Mbps}},
				{QFI: 4, Operation: ReplaceFlow, FiveQI: 8},
			},
			PCO: PCO{IPv4LinkMTU: 1300},
		}, header + ".sm.5gsm_cause=39 .sm.session_ambr_dl=10000 .sm.apsi=1 .sm.rop=2,3,4,5,6 .sm.pkt_flt_id=1,2,7,8 .sm.qos_rule_precedence=13,14,15,16 " +
			".sm.hf_nas_5gs_sm_qos_des_flow_opt_code=2,3,3 .sm.e=0,0,1 .sm.nof_params=0,1,1 .sm.mfbr_dl=1000 gsm_a.gm.sm.pco.ipv4_link_mtu_size=1300"},
		{&PDUSessionModificationComplete{h}, header + ".sm.message_type=0xcc"},
		{&PDUSessionModificationCommandReject{h, SMSemanticErrorInQoSOperation}, header + ".sm.message_type=0xcd .sm.5gsm_cause=83"},
		{&PDUSessionReleaseRequest{h, SMRegularDeactivation}, header + ".sm.message_type=0xd1 .sm.5gsm_cause=36"},
		{&PDUSessionReleaseReject{h, SMInvalidPDUSessionIdentity}, header + ".sm.message_type=0xd2 .sm.5gsm_cause=43"},
		{&PDUSessionReleaseCommand{h, SMInsufficientResources, new(time.Minute)},
			header + ".sm.message_type=0xd3 .sm.5gsm_cause=26 gsm_a.gm.gmm.gprs_timer3_unit=3 gsm_a.gm.gmm.gprs_timer3_value=30"},
		{&PDUSessionReleaseComplete{h, SMProtocolError}, header + ".sm.message_type=0xd4 .sm.5gsm_cause=111"},
		{&SMStatus{h, SMInvalidPTI}, header + ".sm.message_type=0xd6 .sm.5gsm_cause=81"},
	}...)
}
