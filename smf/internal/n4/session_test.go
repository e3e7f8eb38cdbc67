package n4

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Open5GS's UPF ignores DROBU, and reports data only when its FAR's buffer is empty.
func TestBufferOfAPlainUPFGoesWithItsFAR(t *testing.T) {
	idle := Plan{
		DNN: "internet", Address: pfcp.UEAddress{IPv4: netip.MustParseAddr("10.45.0.2")}, Downlink: policy.BufferAndNotify,
		QoS: policy.QoS{Flows: []policy.Flow{{QFI: policy.DefaultQFI}}},
	}
	s := Session{UPF: &Association{features: pfcp.FeatureFTUP | pfcp.FeatureEMPU}, Installed: idle}
	m := s.Modification(idle, true).requests
	if len(m) != 2 {
		t.Fatalf("there are %d requests", len(m))
	}
	remove, create := m[0].Changes, m[1].Changes
	if !slices.Equal(remove.FARs.Remove, []pfcp.FARID{downlinkFAR}) || !slices.Equal(remove.PDRs.Remove, []pfcp.PDRID{downlinkPDR(policy.DefaultQFI)}) {
		t.Errorf("the first request is %+v", remove)
	}
	if len(create.PDRs.Create) != 1 || len(create.FARs.Create) != 1 || create.FARs.Create[0].Action != pfcp.Buffer|pfcp.Notify {
		t.Errorf("the second request is %+v", create)
	}

	s.UPF.features |= pfcp.FeatureDLBD
	if m := s.Modification(idle, true).requests; len(m) != 1 || !m[0].DropBuffered || !m[0].Changes.IsEmpty() {
		t.Errorf("a UPF that controls its buffers gets %+v", m)
	}
}

func TestPDRsHaveTheInterfaceIdentifier(t *testing.T) {
	p := Plan{Address: pfcp.UEAddress{IPv6: netip.MustParsePrefix("2001:db8:cafe:1::/64")}, QoS: policy.QoS{Flows: []policy.Flow{{QFI: policy.DefaultQFI}}}}
	if got := p.rules(tunnels{}, 0).PDRs[0].PDI.UEAddresses[0].IPv6.String(); got != "2001:db8:cafe:1::2/64" {
		t.Errorf("the uplink PDR has %s", got)
	}
}

func TestPlainUPFIsToldTheFlowOfPacketsFromTheSMF(t *testing.T) {
	p := Plan{SMFBuffers: true, QoS: policy.QoS{Flows: []policy.Flow{{QFI: policy.DefaultQFI}}}}
	for features, want := range map[pfcp.Features][]pfcp.QERID{pfcp.FeatureFTUP: {pfcp.QERID(policy.DefaultQFI)}, pfcp.FeatureDLBD: nil} {
		pdrs := p.rules(tunnels{}, features).PDRs
		if got := pdrs[len(pdrs)-1]; got.ID != fromSMFPDR || !slices.Equal(got.QERs, want) {
			t.Errorf("with features %v the PDR is %+v", features, got)
		}
	}
}

// Open5GS's UPF does not answer a request with an empty URR ID.
func TestPlainUPFKeepsItsURRWhileTheSMFBuffers(t *testing.T) {
	active := Plan{SMFBuffers: true, Downlink: policy.Forward, QoS: policy.QoS{Flows: []policy.Flow{{QFI: policy.DefaultQFI}}}}
	idle := active
	idle.Downlink = policy.ForwardToSMF
	m := Session{UPF: &Association{features: pfcp.FeatureFTUP}, Installed: active}.Modification(idle, false).requests
	if len(m) != 1 || len(m[0].Changes.PDRs.Update) != 0 || len(m[0].Changes.FARs.Update) != 1 {
		t.Errorf("the requests are %+v", m)
	}
}
