package n4

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

const able = pfcp.FeatureFTUP | pfcp.FeatureDLBD

func tunnel(teid identity.TEID) identity.FTEID {
	return identity.FTEID{Addr: netip.MustParseAddr("192.0.2.1"), TEID: teid}
}

func planOf(handling policy.Handling, down ...identity.FTEID) Plan {
	p := Plan{Downlink: handling, QoS: policy.QoS{Flows: []policy.Flow{{QFI: policy.DefaultQFI}}}}
	copy(p.Down[:], down)
	return p
}

func TestEndMarkerIsAskedForWhenThePathIsSwitched(t *testing.T) {
	active, idle := planOf(policy.Forward, tunnel(1)), planOf(policy.BufferAndNotify)
	takingOver := idle
	takingOver.Inflow = true
	for name, c := range map[string]struct {
		from, to Plan
		want     bool
	}{
		"to another tunnel":          {active, planOf(policy.Forward, tunnel(2)), true},
		"from an I-UPF that goes":    {active, takingOver, true},
		"at a deactivation":          {active, idle, false},
		"at an activation":           {idle, active, false},
		"when a second tunnel fails": {planOf(policy.Forward, tunnel(1), tunnel(2)), active, false},
	} {
		m := Session{UPF: &Association{features: able}, Installed: c.from}.Modification(c.to, false).requests
		if len(m) != 1 || m[0].SendEndMarker != c.want {
			t.Errorf("%s: the requests are %+v", name, m)
		}
	}
}

// The largest session of each kind has identifiers enough, and fits a UPF.
func TestRulesOfEveryKindGoTogether(t *testing.T) {
	anchor := planOf(policy.Forward, tunnel(1), tunnel(2))
	anchor.Address.IPv6 = netip.MustParsePrefix("2001:db8::/64")
	anchor.Redundant, anchor.SMFBuffers, anchor.Inflow, anchor.Detour = true, true, true, tunnel(3)
	for qfi := qos.MaxQFI; len(anchor.QoS.Flows) < 20; qfi-- {
		anchor.QoS.Flows = append(anchor.QoS.Flows, policy.Flow{QFI: qos.QFI(qfi)})
	}
	for ppi := range uint8(8) {
		anchor.PagingPolicy = append(anchor.PagingPolicy, config.PagingPolicy{DSCP: []uint8{ppi}, PPI: ppi})
	}
	relay := anchor
	relay.Anchor = tunnel(4)
	for _, p := range []Plan{anchor, relay} {
		rules := p.rules(tunnels{}, able)
		if _, err := pfcp.Apply(pfcp.Rules{}, pfcp.Diff(pfcp.Rules{}, rules)); err != nil {
			t.Error(err)
		}
		var ids []pfcp.PDRID
		for _, pdr := range rules.PDRs {
			if ids = append(ids, pdr.ID); (pdr.FAR == downlinkFAR || pdr.FAR == inflowFAR) && FlowOf(pdr.ID) != qos.QFI(pdr.QERs[0]%markingQERs) {
				t.Errorf("PDR %d of QFI %d is taken for QFI %d", pdr.ID, pdr.QERs[0], FlowOf(pdr.ID))
			}
		}
		if slices.Sort(ids); len(slices.Compact(ids)) != len(rules.PDRs) {
			t.Error("two PDRs share an identifier")
		}
		if len(rules.PDRs) > 256 {
			t.Errorf("there are %d PDRs", len(rules.PDRs))
		}
	}
}

func TestPlainUPFGetsNoPagingPolicy(t *testing.T) {
	p := planOf(policy.Forward, tunnel(1))
	p.PagingPolicy = []config.PagingPolicy{{DSCP: []uint8{46}, PPI: 5}}
	for features, want := range map[pfcp.Features]int{able: 3, pfcp.FeatureFTUP: 2} {
		if got := len(p.rules(tunnels{}, features).PDRs); got != want {
			t.Errorf("with features %v there are %d PDRs", features, got)
		}
	}
}

func TestTunnelsThatTheSMFAllocatesAreAllFreed(t *testing.T) {
	own := new(upf)
	active := planOf(policy.Forward, tunnel(1))
	moving := active
	moving.Inflow, moving.Detour = true, tunnel(2)
	s := Session{UPF: &Association{upf: own, resource: pfcp.UserPlaneResource{Addr: tunnel(0).Addr}}, Installed: active}
	s.open(fromRAN)

	s = s.Modification(moving, false).next
	if len(own.teids.taken[0]) != 3 || s.InflowTunnel() == s.DetourTunnel() {
		t.Errorf("the tunnels are %v", s.in)
	}
	m := s.Modification(active, false)
	m.requests = nil // as if they were answered
	if s, _, _ = m.Send(t.Context()); len(own.teids.taken[0]) != 1 || !own.teids.taken[0][s.Uplink()[0].TEID] {
		t.Errorf("taken are %v", own.teids.taken[0])
	}
}

func TestMembersAllocateTunnelsApartWithinTheUPFsRange(t *testing.T) {
	for _, member := range []Member{0, 1, Members - 1} {
		got := new(teids).take(pfcp.UserPlaneResource{Addr: tunnel(0).Addr, RangeBits: 7, Range: 5}, member).TEID
		if got>>25 != 5 || Member(got>>20%Members) != member {
			t.Errorf("member %d took %#x", member, uint32(got))
		}
	}
}

func TestPlainUPFIsToldTheFlowOfForwardedPackets(t *testing.T) {
	p := planOf(policy.Forward, tunnel(1))
	p.Detour, p.QoS.Flows = tunnel(2), append(p.QoS.Flows, policy.Flow{QFI: 2})
	for features, want := range map[pfcp.Features][]pfcp.QERID{able: nil, pfcp.FeatureFTUP: {1, 2}} {
		var got []pfcp.QERID
		for _, pdr := range p.rules(tunnels{}, features).PDRs {
			if pdr.FAR == detourFAR {
				got = append(got, pdr.QERs...)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("with features %v the QERs are %v", features, got)
		}
	}
}
