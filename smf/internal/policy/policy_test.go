package policy

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/qos"
)

func TestSessionType(t *testing.T) {
	const v4, v6, both = identity.IPv4, identity.IPv6, identity.IPv4v6
	type types = []identity.PDUSessionType
	dual := &config.DNN{IPv4: netip.MustParsePrefix("10.0.0.0/8"), IPv6: netip.MustParsePrefix("2001:db8::/48")}
	v4Pool := &config.DNN{IPv4: dual.IPv4}
	for _, c := range []struct {
		asked      identity.PDUSessionType
		subscribed types // the default first
		dnn        *config.DNN
		want       identity.PDUSessionType
		cause      nas.SMCause
	}{
		{both, types{both}, dual, both, 0},
		{v6, types{both}, dual, v6, 0},
		{both, types{v4}, dual, v4, nas.SMIPv4OnlyAllowed},
		{both, types{v6}, dual, v6, nas.SMIPv6OnlyAllowed},
		{both, types{both}, v4Pool, v4, nas.SMIPv4OnlyAllowed},
		{both, types{v6, v4}, dual, v6, nas.SMIPv6OnlyAllowed},
		{"", types{both}, v4Pool, v4, 0},
		{"", types{v6, v4}, dual, v6, 0},
		{v6, types{v4}, dual, "", nas.SMIPv4OnlyAllowed},
		{v6, types{v6}, v4Pool, "", nas.SMUnknownPDUSessionType},
		{identity.Ethernet, types{both}, dual, "", nas.SMUnknownPDUSessionType},
	} {
		got, cause := SessionType(c.asked, nudm.SessionTypes{Default: c.subscribed[0], Allowed: c.subscribed[1:]}, c.dnn)
		if got != c.want || cause != c.cause {
			t.Errorf("%q of %v: got %q, %s", c.asked, c.subscribed, got, cause)
		}
	}
}

func ports(n uint16) []qos.Filter {
	f := qos.Filter{Protocol: 17}
	for port := range n {
		f.Remote.Ports = append(f.Remote.Ports, qos.PortRange{Low: port + 1, High: port + 1})
	}
	return []qos.Filter{f}
}

func TestAuthoriseKeepsQFIsAndRespectsTheUEsFilters(t *testing.T) {
	flow := func(name string, filters uint16) nudm.Flow {
		return nudm.Flow{Name: name, QoS: qos.Profile{FiveQI: 5}, Filters: ports(filters)}
	}
	before, _ := Authorise(QoS{}, nudm.DNNConfiguration{Flows: []nudm.Flow{flow("a", 1), flow("b", 1)}}, &config.DNN{}, MinUEFilters)
	after, omitted := Authorise(before, nudm.DNNConfiguration{Flows: []nudm.Flow{flow("c", 10), flow("b", 1), flow("d", 5)}}, &config.DNN{}, MinUEFilters)
	b, _ := after.Flow(3)
	c, _ := after.Flow(4) // not 2, which the UE still has
	if len(after.Flows) != 3 || b.Name != "b" || c.Name != "c" || !slices.Equal(omitted, []string{"d"}) {
		t.Errorf("got %+v, without %v", after.Flows, omitted)
	}
}

func TestModify(t *testing.T) {
	own := Flow{QFI: 2, Profile: qos.Profile{FiveQI: 5}, Filters: slices.Concat(ports(1), ports(1))}
	before := QoS{Flows: []Flow{{QFI: DefaultQFI, Profile: qos.Profile{FiveQI: 9}}, own}}
	one, _ := nas.PacketFilters(ports(1)...)
	rule := func(id uint8, op nas.RuleOperation, filters []nas.PacketFilter) []nas.QoSRule {
		return []nas.QoSRule{{ID: id, Operation: op, Filters: filters}}
	}
	for name, c := range map[string]struct {
		request nas.PDUSessionModificationRequest
		filters int // of flow 2 afterwards
		cause   nas.SMCause
	}{
		"nothing":             {filters: 2},
		"add a filter":        {request: nas.PDUSessionModificationRequest{Rules: rule(2, nas.AddFilters, one)}, filters: 3},
		"replace the filters": {request: nas.PDUSessionModificationRequest{Rules: rule(2, nas.ReplaceFilters, one)}, filters: 1},
		"delete a filter":     {request: nas.PDUSessionModificationRequest{Rules: rule(2, nas.DeleteFilters, one)}, filters: 1},
		"delete the rule":     {request: nas.PDUSessionModificationRequest{Rules: rule(2, nas.DeleteRule, nil)}},
		"delete the default":  {nas.PDUSessionModificationRequest{Rules: rule(1, nas.DeleteRule, nil)}, 2, nas.SMSemanticErrorInQoSOperation},
		"match everything":    {nas.PDUSessionModificationRequest{Rules: rule(0, nas.CreateRule, []nas.PacketFilter{{}})}, 2, nas.SMSemanticErrorInPacketFilter},
		"half of it is wrong": {nas.PDUSessionModificationRequest{
			Rules: rule(2, nas.AddFilters, one), Flows: []nas.QoSFlowDescription{{QFI: 2, Operation: nas.ReplaceFlow, FiveQI: 200}},
		}, 2, nas.SMUnsupported5QI},
	} {
		after, cause := Modify(before, &c.request, Limits{Guaranteed: qos.Mbps, Filters: MinUEFilters})
		if f, _ := after.Flow(2); cause != c.cause || len(f.Filters) != c.filters {
			t.Errorf("%s: got %s, and %d filters", name, cause, len(f.Filters))
		}
	}
}

func TestSSCMode(t *testing.T) {
	type modes = []nas.SSCMode
	subscribed := nudm.DNNConfiguration{SSC: nudm.SSCModes{Default: "SSC_MODE_3", Allowed: []nudm.SSCMode{"SSC_MODE_1", "SSC_MODE_3", "SSC_MODE_9"}}}
	static := subscribed
	static.Static = []nudm.IPAddress{{IPv4: netip.MustParseAddr("10.45.0.5")}}
	for _, c := range []struct {
		asked        nas.SSCMode
		subscription nudm.DNNConfiguration
		want         nas.SSCMode
		allowed      modes
	}{
		{0, nudm.DNNConfiguration{}, 1, modes{1}},
		{0, subscribed, 3, modes{3, 1}},
		{1, subscribed, 1, modes{3, 1}},
		{2, subscribed, 0, modes{3, 1}},
		{0, static, 1, modes{1}},
		{3, static, 0, modes{1}},
	} {
		if got, allowed := SSCMode(c.asked, c.subscription); got != c.want || !slices.Equal(allowed, c.allowed) {
			t.Errorf("mode %d of %+v: got %d of %v", c.asked, c.subscription.SSC, got, allowed)
		}
	}
}

func TestFlowsAfterAMove(t *testing.T) {
	had := QoS{Flows: []Flow{{QFI: 1}, {QFI: 2}, {QFI: 3}}}
	missing := Missing(had, []qos.QFI{3, 1, 7})
	if len(missing) != 1 || missing[0].QFI != 2 {
		t.Errorf("missing are %v", missing)
	}
	if rest := Besides(had, missing); !slices.Equal(rest, []qos.QFI{1, 3}) {
		t.Errorf("the rest are %v", rest)
	}
}
