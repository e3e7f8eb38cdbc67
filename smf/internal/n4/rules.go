package n4

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The identifiers of the rules that a session has once.
const (
	uplinkFAR pfcp.FARID = iota + 1
	downlinkFAR
	toSMFFAR
	fromSMFFAR
	inflowFAR
	detourFAR

	solicitationPDR  pfcp.PDRID = 200
	fromSMFPDR       pfcp.PDRID = 201
	advertisementPDR pfcp.PDRID = 202
	detourPDR        pfcp.PDRID = 203
	// A flow's further downlink PDRs are a multiple of pdrBand above its first.
	pdrBand    pfcp.PDRID = 256
	inflowPDRs            = pdrBand
	detourPDRs            = 2 * pdrBand
	ppiPDRs               = 3 * pdrBand

	sessionQER   pfcp.QERID = 100 // a flow's is its QFI
	rateQER      pfcp.QERID = 101
	ppiQERs      pfcp.QERID = 110
	markingQERs  pfcp.QERID = 128
	sessionURR   pfcp.URRID = 1
	endMarkerURR pfcp.URRID = 2
	sessionBAR   pfcp.BARID = 1
)

const (
	// precedenceBand is the width of each rank's range of precedences. PFCP has no
	// ARP, and this order tells a UPF whose packets to keep when it is short of room.
	precedenceBand = 256
	// discardDelay spaces the notifications of data that is only discarded.
	discardDelay = time.Second
)

func uplinkPDR(qfi qos.QFI) pfcp.PDRID   { return pfcp.PDRID(2*qfi - 1) }
func downlinkPDR(qfi qos.QFI) pfcp.PDRID { return pfcp.PDRID(2 * qfi) }

// FlowOf returns the flow whose downlink a PDR detects.
func FlowOf(id pfcp.PDRID) qos.QFI {
	return qos.QFI(id % pdrBand / 2)
}

// Extension asks for extended buffering, of so many packets unless that is zero
// (TS 29.244 5.2.4.2).
func Extension(d time.Duration, packets uint16) pfcp.BARUpdate {
	return pfcp.BARUpdate{ID: sessionBAR, BufferingDuration: d, BufferingPackets: pfcp.Optional[uint16]{Value: packets, Present: packets > 0}}
}

// rules derives a session's rules (TS 23.501 5.8.2.11).
func (p Plan) rules(in tunnels, features pfcp.Features) (r pfcp.Rules) {
	if p.isIntermediate() {
		r = p.relayRules(in, features)
	} else {
		r = p.anchorRules(in, features)
	}
	if p.Inflow {
		p.addInflow(&r, in)
	}
	if p.Detour.IsValid() {
		p.addDetour(&r, in, features)
	}
	if p.isIntermediate() || p.Inflow {
		p.addMarking(&r)
	}
	return r
}

// precedence keeps the order of the UE's rules within a rank, and leaves a place
// free ahead of each.
func (p Plan) precedence(f policy.Flow) uint32 {
	return uint32(p.QoS.Rank(f))*precedenceBand + min(uint32(f.Precedence())+uint32(f.QFI), precedenceBand-1)
}

// uplinkAction is that of an anchor's FARs for what the UE sends.
func (p Plan) uplinkAction() pfcp.Action {
	if p.Redundant {
		return pfcp.Forward | pfcp.Eliminate
	}
	return pfcp.Forward
}

func (p Plan) anchorRules(in tunnels, features pfcp.Features) pfcp.Rules {
	network := string(p.DNN)
	r := pfcp.Rules{
		FARs: []pfcp.FAR{
			{ID: uplinkFAR, Action: p.uplinkAction(), Forwarding: pfcp.Forwarding{Destination: pfcp.Core, NetworkInstance: network, UDP: p.Server, InterfaceType: pfcp.N6}},
			p.downlinkAction(),
		},
		QERs: []pfcp.QER{{ID: sessionQER, MBR: p.QoS.AMBR}},
		URRs: []pfcp.URR{p.usageRule()},
		BARs: []pfcp.BAR{p.bufferingRule(features)},
	}
	for _, f := range p.QoS.Flows {
		r.QERs = append(r.QERs, pfcp.QER{ID: pfcp.QERID(f.QFI), QFI: f.QFI, MBR: f.Profile.Maximum, GBR: f.Profile.Guaranteed})
		down := pfcp.PDR{
			ID: downlinkPDR(f.QFI), Precedence: p.precedence(f),
			FAR: downlinkFAR, URRs: []pfcp.URRID{sessionURR}, QERs: qers(f),
			PDI: pfcp.PDI{Source: pfcp.Core, NetworkInstance: network, UEAddresses: []pfcp.UEAddress{p.detected()}, InterfaceType: pfcp.N6},
		}
		for _, filter := range f.Filters {
			down.PDI.Filters = append(down.PDI.Filters, pfcp.SDFFilter{Flow: filter})
		}
		up := down
		up.ID, up.FAR, up.OuterHeaderRemoval = uplinkPDR(f.QFI), uplinkFAR, pfcp.RemoveGTPU
		up.PDI.Source, up.PDI.Local, up.PDI.Redundant, up.PDI.InterfaceType = pfcp.Access, in[fromRAN], in[fromRANAgain], pfcp.N3
		if f.QFI != policy.DefaultQFI { // the default flow takes whatever fits no other
			up.PDI.QFIs = []qos.QFI{f.QFI}
		}
		if p.Server.IsValid() {
			p.tunnelToServer(&up, &down)
		}
		if p.ControlPlane {
			takeFromSMF(&up, in)
		} else if p.Downlink == policy.ForwardToSMF && !isPlain(features) { // measured if and when they come back
			down.URRs = nil
		}
		if r.PDRs = append(r.PDRs, up, down); !p.ControlPlane && !p.Server.IsValid() && !isPlain(features) {
			p.addPagingPolicy(&r, down)
		}
	}
	if p.Rate != (pfcp.PacketRate{}) && features.Has(pfcp.FeatureCIOT) {
		p.addRateControl(&r)
	}
	if p.ControlPlane {
		return r
	}
	if p.advertises() {
		p.addSolicitations(&r, in)
	}
	if p.advertises() || p.SMFBuffers {
		p.addPacketsFromSMF(&r, in, features)
	}
	return r
}

// isPlain reports whether a UPF has no control of its buffers, like Open5GS's.
// Some things have no feature of their own, and such a UPF is trusted with none:
// DROBU, the QFI of relayed packets, filters on the DSCP, redundancy, the
// buffering of an I-UPF, and the empty URR ID that takes the last URR off a PDR.
// So it measures the SMF's packets on their way there.
func isPlain(features pfcp.Features) bool {
	return features&(pfcp.FeatureDDND|pfcp.FeatureDLBD|pfcp.FeatureUDBC) == 0
}

// withoutDownlink returns the rules less those that take packets from the data network.
func withoutDownlink(r pfcp.Rules) pfcp.Rules {
	r.PDRs = slices.DeleteFunc(slices.Clone(r.PDRs), func(p pfcp.PDR) bool { return p.FAR == downlinkFAR })
	r.FARs = slices.DeleteFunc(slices.Clone(r.FARs), func(f pfcp.FAR) bool { return f.ID == downlinkFAR })
	return r
}

// InterfaceID is the last octet of every UE's IPv6 interface identifier, and the rest is zero.
const InterfaceID = 2

// detected is the UE's address in a PDR. The prefix has the interface identifier
// in its host bits: Open5GS's UPF drops a Router Solicitation from any other.
func (p Plan) detected() pfcp.UEAddress {
	a := p.Address
	if p.advertises() {
		octets := a.IPv6.Addr().As16()
		octets[15] = InterfaceID
		a.IPv6 = netip.PrefixFrom(netip.AddrFrom16(octets), a.IPv6.Bits())
	}
	return a
}

// advertises reports whether the UE has an IPv6 prefix to be told of.
func (p Plan) advertises() bool { return p.Address.IPv6.IsValid() && !p.Server.IsValid() }

// qers leaves a GBR flow outside the session's AMBR (TS 23.501 5.7.2.6).
func qers(f policy.Flow) []pfcp.QERID {
	if f.Profile.IsGBR() {
		return []pfcp.QERID{pfcp.QERID(f.QFI)}
	}
	return []pfcp.QERID{pfcp.QERID(f.QFI), sessionQER}
}

// towardsUE forwards down the tunnel, and a copy down any second (TS 29.244 5.24.2).
func (p Plan) towardsUE(id pfcp.FARID) pfcp.FAR {
	far := pfcp.FAR{ID: id, Action: pfcp.Forward, Forwarding: pfcp.Forwarding{Destination: pfcp.Access, Tunnel: p.Down[0], InterfaceType: p.Towards}}
	if far.Redundant = p.Down[1]; far.Redundant.IsValid() {
		far.Action |= pfcp.Duplicate
	}
	return far
}

func (p Plan) downlinkAction() pfcp.FAR {
	far := p.towardsUE(downlinkFAR)
	far.BAR = pfcp.Some(sessionBAR)
	switch p.Downlink {
	case policy.ForwardToSMF:
		far.Forwarding = pfcp.Forwarding{Destination: pfcp.CPFunction, Tunnel: p.SMF, InterfaceType: pfcp.N4U}
	case policy.BufferAndNotify, policy.DiscardAndNotify:
		far.Action = pfcp.Buffer | pfcp.Notify
	case policy.BufferSilently:
		far.Action = pfcp.Buffer
	case policy.Drop:
		far.Action = pfcp.Drop
	}
	return far
}

// bufferingRule has only what the UPF can take (TS 29.244 5.2.4.2).
func (p Plan) bufferingRule(features pfcp.Features) pfcp.BAR {
	bar := pfcp.BAR{ID: sessionBAR}
	if features.Has(pfcp.FeatureUDBC) && p.Packets > 0 && p.Packets <= math.MaxUint8 && !p.SMFBuffers {
		bar.SuggestedPackets = pfcp.Some(uint8(p.Packets))
	}
	if features.Has(pfcp.FeatureDDND) {
		if bar.NotificationDelay = p.NotificationDelay; p.Downlink == policy.DiscardAndNotify {
			bar.NotificationDelay = max(p.NotificationDelay, discardDelay)
		}
	}
	return bar
}

// usageRule measures volume and time, except during a pause of charging.
func (p Plan) usageRule() pfcp.URR {
	urr := pfcp.URR{ID: sessionURR, Method: pfcp.MeasureVolume | pfcp.MeasureDuration, Information: pfcp.ImmediateStart}
	if p.ChargingPaused {
		urr.Information = pfcp.Inactive
	}
	return urr
}
