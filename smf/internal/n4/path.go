package n4

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The rules of an I-UPF, and those of forwarding tunnels.

func (p Plan) isIntermediate() bool { return p.Anchor.IsValid() }

// relayRules are those of an I-UPF. The anchor classifies, polices and measures,
// so it goes by the QFI alone.
func (p Plan) relayRules(in tunnels, features pfcp.Features) pfcp.Rules {
	r := pfcp.Rules{
		FARs: []pfcp.FAR{
			{ID: uplinkFAR, Action: pfcp.Forward, Forwarding: pfcp.Forwarding{Destination: pfcp.Core, Tunnel: p.Anchor, InterfaceType: pfcp.N9}},
			p.downlinkAction(),
		},
		BARs: []pfcp.BAR{p.bufferingRule(features)},
	}
	for _, f := range p.QoS.Flows {
		r.PDRs = append(r.PDRs,
			p.relay(f, uplinkPDR(f.QFI), pfcp.PDI{Source: pfcp.Access, Local: in[fromRAN], InterfaceType: pfcp.N3}, uplinkFAR),
			p.relay(f, downlinkPDR(f.QFI), pfcp.PDI{Source: pfcp.Core, Local: in[fromAnchor], InterfaceType: pfcp.N9}, downlinkFAR))
	}
	return r
}

// relay takes a flow's packets out of a tunnel. Those of a flow that has gone
// since they were marked fall to the default one.
func (p Plan) relay(f policy.Flow, id pfcp.PDRID, from pfcp.PDI, far pfcp.FARID) pfcp.PDR {
	if f.QFI != policy.DefaultQFI {
		from.QFIs = []qos.QFI{f.QFI}
	}
	return pfcp.PDR{ID: id, Precedence: p.precedence(f), PDI: from, OuterHeaderRemoval: pfcp.RemoveGTPU, FAR: far, QERs: []pfcp.QERID{markingQERs + pfcp.QERID(f.QFI)}}
}

// addMarking gives relayed packets their QFIs. The flows' own QERs would police them
// a second time.
func (p Plan) addMarking(r *pfcp.Rules) {
	for _, f := range p.QoS.Flows {
		r.QERs = append(r.QERs, pfcp.QER{ID: markingQERs + pfcp.QERID(f.QFI), QFI: f.QFI})
	}
}

// addInflow takes what an old I-UPF has buffered (TS 23.502 4.2.3.2 steps 9 and 10).
// It has a FAR of its own, and so can leave ahead of the newer packets. Its URR
// is only there to report the End Marker (TS 29.244 5.2.2.5).
func (p Plan) addInflow(r *pfcp.Rules, in tunnels) {
	if p.Down.IsValid() {
		p.Downlink = policy.Forward
	}
	far := p.downlinkAction()
	far.ID = inflowFAR
	r.FARs, r.URRs = append(r.FARs, far), append(r.URRs, pfcp.URR{ID: endMarkerURR, Method: pfcp.MeasureVolume, Triggers: pfcp.TriggerEndMarker})
	for _, f := range p.QoS.Flows {
		pdr := p.relay(f, inflowPDRs+downlinkPDR(f.QFI), pfcp.PDI{Source: pfcp.Core, Local: in[fromOldUPF], InterfaceType: pfcp.N9Forwarding}, inflowFAR)
		pdr.URRs = []pfcp.URRID{endMarkerURR}
		r.PDRs = append(r.PDRs, pdr)
	}
}

// EndsInflow reports whether a usage report is that of the End Marker.
func EndsInflow(r pfcp.UsageReport) bool {
	return r.URR == endMarkerURR && r.Trigger&pfcp.TriggerEndMarker != 0
}

// charged leaves out the reports on forwarded packets, which the anchor has measured before.
func charged(reports []pfcp.UsageReport) []pfcp.UsageReport {
	return slices.DeleteFunc(reports, func(r pfcp.UsageReport) bool { return r.URR == endMarkerURR })
}

// addDetour is the indirect forwarding of a handover (TS 23.502 4.9.1.3.2 step 11).
func (p Plan) addDetour(r *pfcp.Rules, in tunnels, features pfcp.Features) {
	r.FARs = append(r.FARs, pfcp.FAR{
		ID: detourFAR, Action: pfcp.Forward, Forwarding: pfcp.Forwarding{Destination: pfcp.Access, Tunnel: p.Detour, InterfaceType: pfcp.N3Forwarding},
	})
	from := pfcp.PDI{Source: pfcp.Access, Local: in[fromSourceRAN], InterfaceType: pfcp.N3Forwarding}
	if !isPlain(features) {
		r.PDRs = append(r.PDRs, pfcp.PDR{ID: detourPDR, Precedence: 1, PDI: from, OuterHeaderRemoval: pfcp.RemoveGTPU, FAR: detourFAR})
		return
	}
	// It takes a packet's QFI only from a QER, and Open5GS has room for no more of those.
	for _, f := range p.QoS.Flows {
		pdr := p.relay(f, detourPDRs+downlinkPDR(f.QFI), from, detourFAR)
		if !p.isIntermediate() {
			pdr.QERs = []pfcp.QERID{pfcp.QERID(f.QFI)}
		}
		r.PDRs = append(r.PDRs, pdr)
	}
}
