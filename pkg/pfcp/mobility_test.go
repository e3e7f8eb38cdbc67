package pfcp_test

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/reveille5g/reveille/pkg/identity"
	. "github.com/reveille5g/reveille/pkg/pfcp"
)

var (
	secondN3  = identity.FTEID{Addr: upf.Addr(), TEID: 0x5678}
	secondGNB = identity.FTEID{Addr: gnb.Addr, TEID: 9}
)

func singleRules() Rules {
	return Rules{
		PDRs: []PDR{{ID: 1, FAR: 1, PDI: PDI{Source: Access, Local: LocalFTEID{FTEID: n3}}}, {ID: 2, FAR: 2, PDI: PDI{Source: Core}}},
		FARs: []FAR{
			{ID: 1, Action: Forward, Forwarding: Forwarding{Destination: Core}},
			{ID: 2, Action: Forward, Forwarding: Forwarding{Destination: Access, Tunnel: gnb}},
		},
	}
}

func redundantRules() Rules {
	r := singleRules()
	r.PDRs[0].PDI.Redundant.FTEID = secondN3
	r.FARs[0].Action |= Eliminate
	r.FARs[1].Action, r.FARs[1].Redundant = Forward|Duplicate, secondGNB
	return r
}

func mobilitySamples() []sample {
	ue := []UEAddress{{IPv4: netip.MustParseAddr("10.45.0.2")}}
	forwarding := Changes{
		PDRs: Change[PDR, PDRID]{Create: []PDR{
			{ID: 3, FAR: 2, URRs: []URRID{1}, PDI: PDI{Source: Core, Local: LocalFTEID{Choose: true}, InterfaceType: N9Forwarding}},
			{ID: 4, FAR: 2, PDI: PDI{Source: Access, Local: LocalFTEID{Choose: true}, UEAddresses: ue, InterfaceType: N3Forwarding}},
			{ID: 5, FAR: 1, PDI: PDI{Source: Access, Local: LocalFTEID{Choose: true}, UEAddresses: ue, InterfaceType: N3Untrusted}},
		}},
		URRs: Change[URR, URRID]{Create: []URR{{ID: 1, Triggers: TriggerEndMarker}}},
	}
	both := []CreatedPDR{{ID: 1, FTEID: n3, Redundant: secondN3}}
	buffering := singleRules()
	buffering.FARs[1].Action = Buffer
	switched := singleRules()
	switched.FARs[0].Action, switched.FARs[1].Forwarding.Tunnel = Forward|Eliminate, secondGNB
	type f = map[string]string
	return []sample{
		{&SessionEstablishmentRequest{NodeID: smfID, CPFSEID: FSEID{Addr: smf.Addr(), SEID: 1}, Rules: redundantRules()}, f{
			"f_teid.teid": "0x00001234,0x00005678", "outer_hdr_creation.teid": "0x00000007,0x00000009",
			"apply_action.edrt": "1,0", "apply_action.dfrt": "0,1",
		}},
		{&SessionModificationRequest{SEID: 1, Changes: forwarding}, f{
			"tgpp_interface_type": "23,14,13", "ue_ip_address_flag.sd": "1,0", "reporting_triggers_flags.reemr": "1",
		}},
		{&SessionModificationRequest{SEID: 1, Changes: Diff(singleRules(), buffering), SendEndMarker: true}, f{"ie_type": "10,108,44,11,49", "smreq_flags.sndem": "1"}},
		{&SessionModificationRequest{SEID: 1, Changes: Diff(singleRules(), switched), SendEndMarker: true}, f{"ie_type": "10,108,44,10,108,11,42,84,49"}},
		{&SessionModificationRequest{SEID: 1, Changes: Diff(singleRules(), redundantRules())}, f{"ie_type": "9,56,2,20,21,255,21,10,108,44,10,108,44,270,84"}},
		{&SessionModificationResponse{SEID: 2, Result: Accepted(), Created: both, Updated: both}, f{"f_teid.teid": "0x00001234,0x00005678,0x00005678,0x00001234"}},
		{&SessionReportRequest{SEID: 2, Usage: []UsageReport{{URR: 1, Trigger: TriggerEndMarker}}}, f{"usage_report_trigger_flags.emrre": "1"}},
	}
}

func TestRedundancyComesAndGoes(t *testing.T) {
	rules := singleRules()
	for _, wanted := range []Rules{redundantRules(), singleRules()} {
		rules = apply(t, rules, sent(t, Diff(rules, wanted)))
		equal(t, "the rules", rules, wanted)
	}
	lacking := singleRules()
	lacking.FARs[1].Action |= Duplicate
	_, err := Apply(rules, Diff(rules, lacking))
	if rejection, ok := errors.AsType[*Error](err); !ok || rejection.OffendingIE != IERedundantForwarding {
		t.Errorf("DFRT with one tunnel: %v", err)
	}
}

func TestARedundantFTEIDIsChosen(t *testing.T) {
	asking := redundantRules()
	asking.PDRs[0].PDI.Redundant = LocalFTEID{Choose: true}
	response := &SessionModificationResponse{Result: Accepted(), Updated: []CreatedPDR{{ID: 1, Redundant: secondN3}}}
	got, _ := asking.WithCreated(unmarshal[*SessionModificationResponse](t, marshal(t, response, 1)).Updated)
	equal(t, "chosen alone", got, redundantRules())

	asking.PDRs[0].PDI.Local = LocalFTEID{Choose: true}
	got, _ = asking.WithCreated([]CreatedPDR{{ID: 1, FTEID: n3, Redundant: secondN3}})
	equal(t, "chosen together", got, redundantRules())
	if _, err := asking.WithCreated([]CreatedPDR{{ID: 1, FTEID: n3}}); err == nil {
		t.Error("one F-TEID did for two tunnels")
	}
}
