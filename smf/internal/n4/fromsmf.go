package n4

import (
	"net/netip"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The rules by which an anchor and the SMF exchange packets on N4-u.

// addSolicitations brings Router Solicitations to the SMF (TS 29.244 5.3.1).
func (p Plan) addSolicitations(r *pfcp.Rules, in tunnels) {
	allRouters := qos.Filter{Protocol: ippacket.ProtocolICMPv6, Remote: qos.Endpoint{Prefix: netip.MustParsePrefix("ff02::2/128")}}
	r.FARs = append(r.FARs, pfcp.FAR{ID: toSMFFAR, Action: p.uplinkAction(), Forwarding: pfcp.Forwarding{Destination: pfcp.CPFunction, Tunnel: p.SMF}})
	r.PDRs = append(r.PDRs, pfcp.PDR{
		ID: solicitationPDR, Precedence: 1, OuterHeaderRemoval: pfcp.RemoveGTPU, FAR: toSMFFAR,
		PDI: pfcp.PDI{Source: pfcp.Access, Local: in[fromRAN], Redundant: in[fromRANAgain], Filters: []pfcp.SDFFilter{{Flow: allRouters}}, InterfaceType: pfcp.N3},
	})
}

// addPacketsFromSMF lets the SMF's packets through to the RAN, on the flows that
// their headers name (TS 29.244 5.3.3.3). Buffered ones were policed on their way
// to the SMF, and are measured here, so that none is charged that was discarded.
func (p Plan) addPacketsFromSMF(r *pfcp.Rules, in tunnels, features pfcp.Features) {
	far := pfcp.FAR{ID: fromSMFFAR, Action: pfcp.Drop}
	if p.Down.IsValid() {
		far = p.towardsUE(fromSMFFAR)
	}
	r.FARs = append(r.FARs, far)
	pdr := pfcp.PDR{
		ID: fromSMFPDR, Precedence: 2, OuterHeaderRemoval: pfcp.RemoveGTPU, FAR: fromSMFFAR, PDI: pfcp.PDI{Source: pfcp.CPFunction, Local: in[fromSMF]},
	}
	if isPlain(features) { // it would send them with no QFI, and the RAN would drop them
		pdr.QERs = []pfcp.QERID{pfcp.QERID(policy.DefaultQFI)}
	}
	if p.SMFBuffers && p.advertises() { // Router Advertisements are free
		own, linkLocal := pdr, qos.Filter{Protocol: ippacket.ProtocolICMPv6, Remote: qos.Endpoint{Prefix: netip.MustParsePrefix("fe80::/64")}}
		own.ID, own.Precedence, own.PDI.Filters = advertisementPDR, 1, []pfcp.SDFFilter{{Flow: linkLocal}}
		r.PDRs = append(r.PDRs, own)
	}
	if p.SMFBuffers && !isPlain(features) {
		pdr.URRs = []pfcp.URRID{sessionURR}
	}
	r.PDRs = append(r.PDRs, pdr)
}
