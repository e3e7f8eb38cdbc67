package session

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/upf/internal/egress"
	"github.com/reveille5g/reveille/upf/internal/stats"
	"github.com/reveille5g/reveille/upf/internal/usage"
)

// arrival is a packet as it came in.
type arrival struct {
	frame  egress.Frame
	header gtpu.Header // zero from N6
}

// packet is an arrival with its IP headers read. Of one that is opaque, only the
// Length is known.
type packet struct {
	arrival
	ippacket.Packet
	opaque bool
}

// parse reads a packet, unless it is the data of an Unstructured session. Only
// on N6 does that have IP headers.
func (s *Session) parse(p *packet) error {
	if !s.unstructured || p.header.TEID == 0 {
		return p.parse()
	}
	if p.opaque, p.Length = true, len(p.frame.Packet()); p.Length == 0 {
		return ippacket.ErrMalformed
	}
	return nil
}

func (p *packet) parse() (err error) {
	if p.Packet, err = ippacket.Parse(p.frame.Packet()); err == nil {
		p.frame.Buffer = p.frame.Buffer[:p.frame.Offset+p.Length]
	}
	return err
}

// detector is a PDR, with the rules that it names at hand.
type detector struct {
	*pfcp.PDR
	far       *pfcp.FAR
	enforcers []*enforcer
	meters    []*usage.Meter
	marking   gtpu.Container // what the QERs put in the PDU Session Container
	// uplink is for what comes from the UE: by N3, or through the SMF (5.3.5.3).
	uplink bool
	route  stats.Route
	source netip.AddrPort // of the UDP header that the FAR creates, if any
}

func leadsToDN(f *pfcp.FAR) bool {
	return f.Forwarding.Destination == pfcp.Core || f.Forwarding.Destination == pfcp.N6LAN
}

func leadsToUPF(f *pfcp.FAR) bool {
	return f.Forwarding.InterfaceType == pfcp.N9 || f.Forwarding.InterfaceType == pfcp.N9Forwarding
}

func detectsN6(pdi *pfcp.PDI) bool {
	return !pdi.Local.FTEID.IsValid() && (pdi.Source == pfcp.Core || pdi.Source == pfcp.N6LAN)
}

// ends reports whether the PDR is at the end of the tunnel with a TEID, which is not zero.
func (d *detector) ends(teid identity.TEID) bool {
	return d.PDI.Local.FTEID.TEID == teid || d.PDI.Redundant.FTEID.TEID == teid
}

func (d *detector) findRoute() stats.Route {
	switch to := d.far.Forwarding; {
	case to.Destination == pfcp.CPFunction && d.uplink:
		return stats.UplinkToSMF
	case to.Destination == pfcp.CPFunction:
		return stats.DownlinkToSMF
	case !to.Tunnel.IsValid():
		return stats.UplinkToDN
	case d.uplink && to.Destination != pfcp.Access:
		return stats.UplinkToUPF
	case leadsToUPF(d.far) || to.Destination != pfcp.Access:
		return stats.DownlinkToUPF
	case d.PDI.Source == pfcp.Access:
		return stats.DownlinkToTargetRAN
	}
	return stats.DownlinkToRAN
}

// installPDRs builds the detectors. pfcp.Apply has seen to it that every rule
// they name exists.
func (s *Session) installPDRs() {
	s.detectors = make([]detector, len(s.rules.PDRs))
	for i := range s.detectors {
		d := &s.detectors[i]
		d.PDR = &s.rules.PDRs[i]
		d.far = farOf(s.rules, d.FAR)
		d.uplink = d.PDI.Source == pfcp.Access && !d.PDI.InterfaceType.IsForwarding() || d.PDI.Source == pfcp.CPFunction && leadsToDN(d.far)
		d.route = d.findRoute()
		d.source = tunnelSource(s.addresses, d.far.Forwarding.UDP)
		for _, id := range d.QERs {
			d.enforcers = append(d.enforcers, s.enforcer(id))
		}
		for _, id := range d.URRs {
			d.meters = append(d.meters, s.meter(id))
		}
		d.marking = markingOf(d.enforcers)
	}
	slices.SortStableFunc(s.detectors, func(a, b detector) int { return cmp.Compare(a.Precedence, b.Precedence) })

	// A gNB needs a QFI on the SMF's own packets too, and some SMFs give them no
	// QER. They take that of the FAR's last PDR, which is the default QoS flow.
	for i := range s.detectors {
		d := &s.detectors[i]
		for _, other := range slices.Backward(s.detectors) {
			if d.PDI.Source != pfcp.CPFunction || d.marking.QFI != 0 {
				break
			}
			if other.far == d.far {
				d.marking.QFI = other.marking.QFI
			}
		}
	}
}

func farOf(rules pfcp.Rules, id pfcp.FARID) *pfcp.FAR {
	if i := slices.IndexFunc(rules.FARs, func(f pfcp.FAR) bool { return f.ID == id }); i >= 0 {
		return &rules.FARs[i]
	}
	return nil
}

// detect returns the first PDR that matches a packet, or nil (5.2.1).
func (s *Session) detect(p *packet) *detector {
	if p.IsFragment() {
		s.followFragment(&p.Packet)
	}
	for i := range s.detectors {
		if d := &s.detectors[i]; d.matches(p) {
			return d
		}
	}
	return nil
}

func (d *detector) matches(p *packet) bool {
	pdi := &d.PDI
	if teid := p.header.TEID; teid == 0 && !detectsN6(pdi) || teid != 0 && !d.ends(teid) {
		return false
	}
	if !d.takesQFI(p.header.Container.QFI) {
		return false
	}
	if p.opaque {
		return len(pdi.Filters) == 0
	}
	// Filters are written for the downlink (5.2.1A.2A).
	remote, local := netip.AddrPortFrom(p.Source, p.SourcePort), netip.AddrPortFrom(p.Destination, p.DestinationPort)
	if d.uplink {
		remote, local = local, remote
	}
	isUE := func(u pfcp.UEAddress) bool { return u.IPv4 == local.Addr() || u.IPv6.Contains(local.Addr()) }
	if len(pdi.UEAddresses) > 0 && !slices.ContainsFunc(pdi.UEAddresses, isUE) {
		return false
	}
	for i := range pdi.Filters {
		if f := &pdi.Filters[i]; f.Flow.Matches(p.Protocol, remote, local) && matchesHeader(f, &p.Packet) {
			return true
		}
	}
	return len(pdi.Filters) == 0
}

// takesQFI holds a packet that carries no QFI to none.
func (d *detector) takesQFI(qfi qos.QFI) bool {
	return qfi == 0 || len(d.PDI.QFIs) == 0 || slices.Contains(d.PDI.QFIs, qfi)
}

func matchesHeader(f *pfcp.SDFFilter, p *ippacket.Packet) bool {
	return (p.TrafficClass^f.ToS.Value)&f.ToS.Mask == 0 &&
		(!f.SPI.Present || p.HasSPI && p.SPI == f.SPI.Value) &&
		(!f.FlowLabel.Present || p.Source.Is6() && p.FlowLabel == f.FlowLabel.Value)
}

// hasAddress reports whether an address is the UE's in this session.
func (s *Session) hasAddress(a netip.Addr) bool {
	return slices.ContainsFunc(s.addresses, func(p netip.Prefix) bool { return p.Contains(a) })
}
