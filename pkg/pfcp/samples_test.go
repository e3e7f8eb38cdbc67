package pfcp_test

import (
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	. "github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

var (
	smf     = netip.MustParseAddrPort("127.0.0.4:8805")
	upf     = netip.MustParseAddrPort("127.0.0.7:8805")
	smfID   = NodeID{Addr: smf.Addr()}
	upfID   = NodeID{Addr: upf.Addr()}
	n3      = identity.FTEID{Addr: upf.Addr(), TEID: 0x1234}
	gnb     = identity.FTEID{Addr: netip.MustParseAddr("127.0.0.1"), TEID: 7}
	gnb6    = identity.FTEID{Addr: netip.MustParseAddr("2001:db8::1"), TEID: 8}
	started = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
)

// sampleRules sets every field of every kind of rule.
func sampleRules() Rules {
	ue := []UEAddress{{IPv4: netip.MustParseAddr("10.45.0.2"), IPv6: netip.MustParsePrefix("2001:db8:1::/64")}}
	voice := SDFFilter{
		Flow: qos.Filter{Protocol: 17, Remote: qos.Endpoint{
			Prefix: netip.MustParsePrefix("192.0.2.0/24"), Ports: []qos.PortRange{{Low: 5060, High: 5061}},
		}},
		ToS: ToS{Value: 0xb8, Mask: 0xfc}, SPI: Some[uint32](9), FlowLabel: Some[uint32](0xabcde), ID: Some[uint32](3),
	}
	return Rules{
		PDRs: []PDR{{
			ID: 1, Precedence: 255, OuterHeaderRemoval: RemoveGTPUIPv4, FAR: 1, URRs: []URRID{1}, QERs: []QERID{1, 2},
			PDI: PDI{
				Source: Access, Local: LocalFTEID{Choose: true, ChooseID: Some[uint8](5)},
				NetworkInstance: "internet", UEAddresses: ue, QFIs: []qos.QFI{1, 2}, InterfaceType: N3,
			},
		}, {
			ID: 2, Precedence: 10, FAR: 2, QERs: []QERID{2},
			PDI: PDI{Source: Core, UEAddresses: ue, Filters: []SDFFilter{voice}, InterfaceType: N6},
		}},
		FARs: []FAR{
			{ID: 1, Action: Forward, Forwarding: Forwarding{Destination: Core, NetworkInstance: "internet", InterfaceType: N6}},
			{ID: 2, Action: Buffer | Notify, BAR: Some[BARID](1)},
		},
		URRs: []URR{{
			ID: 1, Method: MeasureVolume | MeasureDuration, Triggers: TriggerPeriodic | TriggerVolumeQuota, Period: time.Minute,
			VolumeThreshold: VolumeLimit{Total: Some[uint64](1000)},
			VolumeQuota:     VolumeLimit{Uplink: Some[uint64](0), Downlink: Some[uint64](3000)},
			TimeThreshold:   30 * time.Second, TimeQuota: Some(time.Hour), InactivityDetection: 5 * time.Second, Information: CountPackets,
		}},
		QERs: []QER{
			{ID: 1, MBR: qos.Rates{Uplink: qos.Mbps, Downlink: 2 * qos.Gbps}},
			{
				ID: 2, Gates: Gates{UplinkClosed: true}, GBR: qos.Rates{Uplink: 64 * qos.Kbps, Downlink: 128 * qos.Kbps},
				QFI: 2, RQI: true, PPI: Some[uint8](5), AveragingWindow: 2 * time.Second,
			},
		},
		BARs: []BAR{{ID: 1, NotificationDelay: 150 * time.Millisecond, SuggestedPackets: Some[uint8](20)}},
	}
}

// woken is sampleRules after a change to a rule of each kind.
func woken() Rules {
	r := sampleRules()
	r.PDRs[1].QERs = nil
	r.PDRs = append(r.PDRs, PDR{ID: 3, FAR: 2, PDI: PDI{Source: CPFunction, Local: LocalFTEID{FTEID: n3}}})
	r.FARs[1].Action, r.FARs[1].Forwarding = Forward, Forwarding{Destination: Access, Tunnel: gnb6, InterfaceType: N3}
	r.PDRs[0].URRs, r.URRs = nil, nil
	r.QERs[1].RQI = false
	r.BARs[0].NotificationDelay = 0
	return r
}

// sample is a message, and what tshark is to find in it.
type sample struct {
	message Message
	fields  map[string]string
}

func samples() []sample {
	usage := []UsageReport{{
		URR: 1, Sequence: 4, Trigger: TriggerTermination | TriggerImmediate, Start: started, End: started.Add(time.Minute),
		Volume:   Some(Volume{Octets: Count{Total: 30, Uplink: 10, Downlink: 20}, Packets: Some(Count{Total: 3, Uplink: 1, Downlink: 2})}),
		Duration: Some(9 * time.Second), FirstPacket: started, LastPacket: started, QueryReference: Some[uint32](77),
	}}
	type f = map[string]string
	return append([]sample{
		{&HeartbeatRequest{Recovery: started}, f{"msg_type": "1", "recovery_time_stamp": "Jan  2, 2026 03:04:05.000000000 UTC"}},
		{&HeartbeatResponse{Recovery: started.AddDate(20, 0, 0)}, f{"msg_type": "2", "recovery_time_stamp": "Jan  2, 2046 03:04:05.000000000 UTC"}},
		{&AssociationSetupRequest{NodeID: NodeID{FQDN: "smf.example.org"}, Recovery: started, RetainSessions: true},
			f{"msg_type": "5", "node_id_fqdn": "smf.example.org", "ie_type": "60,96,183"}},
		{&AssociationSetupResponse{
			Result: Accepted(), NodeID: NodeID{Addr: gnb6.Addr}, Recovery: started, SessionsRetained: true,
			Features:  FeatureDDND | FeatureDLBD | FeatureFTUP | FeatureEMPU | FeatureUDBC | FeatureMNOP | FeatureIP6PL,
			Resources: []UserPlaneResource{{Addr: upf.Addr(), RangeBits: 6, Range: 3}},
		}, f{
			"cause": "1", "node_id_ipv6": "2001:db8::1", "asrsp_flags.flags.psrei": "1",
			"up_function_features.ddnd": "1", "up_function_features.dlbd": "1", "up_function_features.ftup": "1",
			"up_function_features.empu": "1", "up_function_features.udbc": "1", "up_function_features.mnop": "1",
			"up_function_features.ip6pl": "1", "up_function_features.bucp": "0",
			"upiri.ipv4_addr": "127.0.0.7", "upiri.teidri": "6", "upiri.teid_range": "0x00000003",
		}},
		{&AssociationSetupRequest{NodeID: smfID, Recovery: started, SMFSet: "set1.smfset.5gc.mnc070.mcc999.3gppnetwork.org"},
			f{"ie_type": "60,96,89,180", "cp_function_features.mpas": "1", "node_id_fqdn": "set1.smfset.5gc.mnc070.mcc999.3gppnetwork.org"}},
		{&AssociationSetupResponse{Result: Accepted(), NodeID: upfID, Features: FeatureMPAS}, f{"up_function_features.mpas": "1"}},
		{&SessionEstablishmentRequest{NodeID: smfID, CPFSEID: FSEID{Addr: smf.Addr(), SEID: 1}, Rules: singleRules(), Restore: true}, f{"sereq_flags.flags.resti": "1"}},
		{&SessionEstablishmentResponse{SEID: 1, Result: Result{Cause: CauseRestorationFailure}, NodeID: upfID}, f{"cause": "86"}},
		{&SessionModificationRequest{SEID: 1, CPFSEID: FSEID{Addr: smf.Addr(), SEID: 2}, NodeID: smfID}, f{"ie_type": "57,60", "node_id_ipv4": "127.0.0.4"}},
		{&SessionReportRequest{OldCPFSEID: FSEID{Addr: smf.Addr(), SEID: 2}}, f{"report_type.uisr": "1", "f_seid.ipv4": "127.0.0.4"}},
		{&AssociationUpdateRequest{NodeID: upfID, Features: Some(FeatureFTUP), Release: true}, f{"msg_type": "7", "assoc_rel_req.sarr": "1"}},
		{&AssociationUpdateResponse{Result: Accepted(), NodeID: smfID}, f{"msg_type": "8"}},
		{&AssociationReleaseRequest{NodeID: smfID}, f{"msg_type": "9", "node_id_ipv4": "127.0.0.4"}},
		{&AssociationReleaseResponse{Result: Accepted(), NodeID: upfID}, f{"msg_type": "10"}},
		{&VersionNotSupportedResponse{}, f{"msg_type": "11"}},
		{&SessionEstablishmentRequest{
			NodeID: smfID, CPFSEID: FSEID{Addr: smf.Addr(), SEID: 0x854}, Rules: sampleRules(),
			PDNType: identity.IPv4v6, SUPI: "imsi-999700000000001", DNN: "iot.example", SNSSAI: Some(identity.NewSNSSAI(1, 0xa)),
		}, f{
			"msg_type": "50", "f_seid.ipv4": "127.0.0.4", "pdr_id": "1,2", "precedence": "255,10", "source_interface": "0,1",
			"f_teid_flags.ch": "1", "f_teid.choose_id": "05", "network_instance": "internet,internet", "out_hdr_desc": "0",
			"ue_ip_addr_ipv4": "10.45.0.2,10.45.0.2", "ue_ip_addr_ipv6": "2001:db8:1::,2001:db8:1::", "ue_ip_address_flag.sd": "0,1",
			"flow_desc": "permit out 17 from 192.0.2.0/24 5060-5061 to assigned", "traffic_class": "0xb8", "traffic_mask": "0xfc",
			"spi": "0x00000009", "flow_label": "0x0abcde", "sdf_filter_id": "3", "qfi_value": "0x01,0x02,0x02", "tgpp_interface_type": "11,17,17",
			"apply_action.forw": "1,0", "apply_action.buff": "0,1", "apply_action.nocp": "0,1", "dst_interface": "1",
			"measurement_method_flags.volume": "1", "reporting_triggers_flags.perio": "1", "reporting_triggers_flags.volqu": "1",
			"measurement_period": "60", "volume_threshold.tovol": "1000", "volume_quota.ulvol": "0", "volume_quota.dlvol": "3000",
			"time_threshold": "30", "time_quota": "3600", "inactivity_detection_time": "5", "measurement_info.mnop": "1",
			"gate_status.ulgate": "0,1", "gate_status.dlgate": "0,0", "ul_mbr": "1000", "dl_mbr": "2000000", "ul_gbr": "64", "dl_gbr": "128",
			"rqi_flag": "1", "ppi": "5", "averaging_window": "2000", "dl_data_notification_delay": "3", "suggested_buffering_packets_count.packet_count": "20",
			"pdn_type": "3", "e212.imsi": "999700000000001", "apn_dnn": "iot.example", "s_nssai_sst.sst": "01", "s_nssai_sst.sd": "00000a",
		}},
		{&SessionEstablishmentResponse{
			SEID: 0x854, Result: Accepted(), NodeID: upfID, UPFSEID: FSEID{Addr: gnb6.Addr, SEID: 1}, Created: []CreatedPDR{{ID: 1, FTEID: n3}},
		}, f{"msg_type": "51", "f_seid.ipv6": "2001:db8::1", "f_teid.teid": "0x00001234", "f_teid.ipv4_addr": "127.0.0.7"}},
		{&SessionModificationRequest{
			SEID: 1, CPFSEID: FSEID{Addr: smf.Addr(), SEID: 2}, Changes: Diff(sampleRules(), woken()),
			DropBuffered: true, SendEndMarker: true, QueryAllURRs: true, QueryURRs: []URRID{6}, QueryReference: Some[uint32](77),
		}, f{
			"msg_type": "52", "outer_hdr_creation.ipv6": "2001:db8::1", "outer_hdr_creation.teid": "0x00000008", "urr_id": "1,6",
			"smreq_flags.sndem": "1,0", "smreq_flags.drobu": "0,1", "smreq_flags.qaurr": "0,1", "rqi_flag": "0", "dl_data_notification_delay": "0",
		}},
		{&SessionModificationResponse{SEID: 2, Result: Accepted(), Updated: []CreatedPDR{{ID: 2, FTEID: n3}}, Usage: usage}, f{
			"msg_type": "53", "ur_seqn": "4", "usage_report_trigger.term": "1", "usage_report_trigger.immer": "1", "duration_measurement": "9",
			"volume_measurement.tovol": "30", "volume_measurement.ulvol": "10", "volume_measurement.dlnop": "2", "query_urr_reference": "77",
		}},
		{&SessionModificationResponse{SEID: 2, Result: RuleID{Kind: KindPDR, ID: 9}.Errorf(IEFARID, "").Result},
			f{"cause": "73", "offending_ie": "108", "failed_rule_id_type": "0", "pdr_id": "9"}},
		{&SessionDeletionRequest{SEID: 1}, f{"msg_type": "54", "seid": "0x0000000000000001"}},
		{&SessionDeletionResponse{SEID: 2, Result: Accepted(), Usage: usage}, f{"msg_type": "55", "volume_measurement.dlvol": "20"}},
		{&SessionReportRequest{
			SEID: 2, Usage: usage, ErrorIndication: []identity.FTEID{gnb},
			DownlinkData: Some(DownlinkDataReport{PDRs: []PDRID{2}, Services: []DownlinkDataService{{QFI: 9, DSCP: Some[uint8](46)}}}),
		}, f{
			"msg_type": "56", "report_type.dldr": "1", "report_type.usar": "1", "report_type.erir": "1",
			"qfi_value": "0x09", "ppi": "46", "f_teid.teid": "0x00000007",
		}},
		{&SessionReportResponse{SEID: 1, Result: Accepted(), DropBuffered: true, UpdateBAR: Some(BARUpdate{
			ID: 1, NotificationDelay: Some[time.Duration](0), SuggestedPackets: Some[uint8](4),
			BufferingDuration: 20 * time.Minute, BufferingPackets: Some[uint16](2000),
		})}, f{"msg_type": "57", "srrsp_flags.drobu": "1", "timer_unit": "1", "timer_value": "20", "packet_count": "2000"}},
	}, append(ciotSamples(), mobilitySamples()...)...)
}
