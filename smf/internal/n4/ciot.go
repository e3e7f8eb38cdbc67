package n4

import (
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

// What control plane sessions, Unstructured ones and rate control change in the rules.

// takeFromSMF turns a session's one uplink PDR to N4-u (TS 29.244 5.3.5.3). It
// cannot name the UE's address, which on that interface would be a destination.
// The UPF holds the source to the downlink PDR's.
func takeFromSMF(up *pfcp.PDR, in tunnels) {
	up.ID, up.PDI = fromSMFPDR, pfcp.PDI{Source: pfcp.CPFunction, Local: in[fromSMF], InterfaceType: pfcp.N4U}
}

// tunnelToServer takes downlink only from the server, and out of its UDP and IP
// headers (TS 23.501 5.6.10.3). The uplink has none to match.
func (p Plan) tunnelToServer(up, down *pfcp.PDR) {
	server, port := p.Server.Addr(), p.Server.Port()
	up.PDI.UEAddresses = nil
	down.PDI.Filters = []pfcp.SDFFilter{{Flow: qos.Filter{
		Protocol: ippacket.ProtocolUDP,
		Remote:   qos.Endpoint{Prefix: netip.PrefixFrom(server, server.BitLen())},
		Local:    qos.Endpoint{Ports: []qos.PortRange{{Low: port, High: port}}},
	}}}
	if down.OuterHeaderRemoval = pfcp.RemoveUDPIPv4; server.Is6() {
		down.OuterHeaderRemoval = pfcp.RemoveUDPIPv6
	}
}

// addRateControl puts the PDRs of every flow under one packet rate (TS 29.244 5.4.15.3).
func (p Plan) addRateControl(r *pfcp.Rules) {
	r.QERs = append(r.QERs, pfcp.QER{ID: rateQER, PacketRate: p.Rate, PacketRateStatus: p.RateStatus, ReportRateStatus: true})
	for i := range r.PDRs {
		r.PDRs[i].QERs = append(slices.Clone(r.PDRs[i].QERs), rateQER)
	}
}
