package config

import (
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Network is what the network functions must agree on.
type Network struct {
	PLMN   identity.PLMN
	Slices []identity.SNSSAI
	Areas  []Area
	DNNs   []DNN
	MTU    int
	// PriorityServices gives a Paging Priority to ARP levels. Their data counts
	// as a regulatory prioritized service.
	PriorityServices []PriorityService
}

// PriorityService is the Paging Priority of some ARP priority levels.
type PriorityService struct {
	ARP            []uint8
	PagingPriority uint8 // 1, the highest, to 8
}

// PagingPriority returns the level for an ARP, or zero if it is of no priority service.
func (n *Network) PagingPriority(arp qos.ARP) uint8 {
	for _, s := range n.PriorityServices {
		if slices.Contains(s.ARP, arp.Priority) {
			return s.PagingPriority
		}
	}
	return 0
}

// IsRegulatory reports whether data with the ARP on a DNN is for a regulatory
// prioritized service.
func (n *Network) IsRegulatory(dnn identity.DNN, arp qos.ARP) bool {
	d := n.DNN(dnn)
	return d != nil && d.Regulatory || n.PagingPriority(arp) != 0
}

// Area is a registration area: a UE moves within it without registering, and
// is paged across it.
type Area struct {
	TACs   []identity.TAC
	Slices []identity.SNSSAI
}

// DNN is a data network.
type DNN struct {
	Name   identity.DNN
	Slices []identity.SNSSAI
	// IPv4 and IPv6 are the pools, as network prefixes. The first address of
	// each is the UPF's own.
	IPv4 netip.Prefix `yaml:"ipv4"`
	IPv6 netip.Prefix `yaml:"ipv6"`
	// Static is the parts of the pools that go only to subscribers who name them.
	Static []netip.Prefix
	DNS    []netip.Addr
	PCSCF  []netip.Addr `yaml:"p_cscf"`
	Flows  []Flow       // for every session, beside those of its subscription
	// UEFlowLimit is the most that a UE may ask to have guaranteed on a flow.
	UEFlowLimit qos.BitRate
	// LADN, if not empty, is the only tracking areas in which the DNN is served.
	LADN []identity.TAC
	// Regulatory marks a regulatory prioritized service, which reaches a UE even
	// in a non-allowed area.
	Regulatory bool
	// URLLC has its sessions activated at every Service Request from idle.
	URLLC bool
	// AlwaysOn has the UE ask for that (TS 23.501 5.6.13). URLLC implies it.
	AlwaysOn bool
	Continuity
	// Security is for subscribers who have no policy of their own. FullRateIntegrity
	// turns away a UE that can protect only 64 kbps, where integrity is required.
	Security          UPSecurity
	FullRateIntegrity bool
	// NIDD has its sessions end at the NEF. They are Unstructured, and it has no pools.
	NIDD          bool
	Unstructured  Unstructured
	SmallDataRate SmallDataRate
	Downlink      Downlink
}

func (d *DNN) setDefaults() {
	d.UEFlowLimit, d.Downlink, d.Continuity = qos.Mbps, defaultDownlink(), defaultContinuity()
	d.DNS = []netip.Addr{netip.MustParseAddr("8.8.8.8"), netip.MustParseAddr("2001:4860:4860::8888")}
}

// Pools returns the pools that the DNN has.
func (d *DNN) Pools() []netip.Prefix {
	return slices.DeleteFunc([]netip.Prefix{d.IPv4, d.IPv6}, func(p netip.Prefix) bool { return !p.IsValid() })
}

// CarriesUnstructured reports whether the DNN has somewhere for non-IP data to go.
func (d *DNN) CarriesUnstructured() bool { return d.NIDD || d.Unstructured.Server.IsValid() }

// Gateway returns the UPF's own address in a pool.
func Gateway(pool netip.Prefix) netip.Prefix {
	return netip.PrefixFrom(pool.Addr().Next(), pool.Bits())
}

func defaultNetwork() Network {
	internet := DNN{Name: "internet", IPv4: netip.MustParsePrefix("10.45.0.0/16")}
	internet.setDefaults()
	return Network{
		PLMN:   identity.PLMN{MCC: "999", MNC: "70"},
		Slices: []identity.SNSSAI{{SST: 1}},
		Areas:  []Area{{TACs: []identity.TAC{1}}},
		DNNs:   []DNN{internet},
		MTU:    1400,

		PriorityServices: []PriorityService{{ARP: []uint8{1}, PagingPriority: 1}, {ARP: []uint8{2}, PagingPriority: 2}},
	}
}

// DNN returns the data network with the name, or nil.
func (n *Network) DNN(name identity.DNN) *DNN {
	if i := slices.IndexFunc(n.DNNs, func(d DNN) bool { return d.Name == name }); i >= 0 {
		return &n.DNNs[i]
	}
	return nil
}

// HasIMS reports whether some DNN names a P-CSCF, and so can carry voice.
func (n *Network) HasIMS() bool {
	return slices.ContainsFunc(n.DNNs, func(d DNN) bool { return len(d.PCSCF) > 0 })
}

// Area returns the registration area that holds a tracking area, or nil.
func (n *Network) Area(tai identity.TAI) *Area {
	i := slices.IndexFunc(n.Areas, func(a Area) bool { return slices.Contains(a.TACs, tai.TAC) })
	if i < 0 || tai.PLMN != n.PLMN {
		return nil
	}
	return &n.Areas[i]
}

// TAIs lists the tracking areas of the given registration areas.
func (n *Network) TAIs(areas ...Area) (tais []identity.TAI) {
	for _, area := range areas {
		for _, tac := range area.TACs {
			tais = append(tais, identity.TAI{PLMN: n.PLMN, TAC: tac})
		}
	}
	return tais
}

func (n *Network) complete(p place) {
	p.at("mtu").between(n.MTU, 1280, 9000)
	p.at("slices").require(len(n.Slices) > 0, "list at least one slice")
	distinct(p.at("slices"), n.Slices, itself)
	for i, s := range n.PriorityServices {
		p := p.at("priority_services").index(i)
		p.at("paging_priority").between(int(s.PagingPriority), 1, 8)
		for j, level := range s.ARP {
			p.at("arp").index(j).between(int(level), 1, 15)
		}
	}
	n.completeAreas(p.at("areas"))
	n.completeDNNs(p.at("dnns"))
}

func (n *Network) completeAreas(p place) {
	p.require(len(n.Areas) > 0, "list at least one area")
	seen := map[identity.TAC]bool{}
	for i := range n.Areas {
		area, tacs := &n.Areas[i], p.index(i).at("tacs")
		tacs.require(len(area.TACs) >= 1 && len(area.TACs) <= 16, "list 1 to 16 tracking area codes, the most that a UE stores")
		for j, tac := range area.TACs {
			tacs.index(j).between(int(tac), 1, int(identity.MaxTAC))
			tacs.index(j).require(!seen[tac], "TAC %d is listed twice: keep it in one area", tac)
			seen[tac] = true
		}
		completeSlices(p.index(i).at("slices"), &area.Slices, n.Slices)
	}
}

// completeSlices takes all of the available slices, or checks a choice of them.
func completeSlices(p place, chosen *[]identity.SNSSAI, available []identity.SNSSAI) {
	if len(*chosen) == 0 {
		*chosen = available
		return
	}
	distinct(p, *chosen, itself)
	for i, s := range *chosen {
		p.index(i).require(slices.Contains(available, s), "slice %s is not available here: write %s, or add it to the network", s, list(available))
	}
}

func (n *Network) completeDNNs(p place) {
	p.require(len(n.DNNs) > 0, "list at least one DNN")
	distinct(p, n.DNNs, func(d DNN) identity.DNN { return d.Name })
	var earlier []netip.Prefix
	for i := range n.DNNs {
		d, p := &n.DNNs[i], p.index(i)
		p.at("name").require(d.Name != "" && d.Name != identity.WildcardDNN, "name the DNN")
		completeSlices(p.at("slices"), &d.Slices, n.Slices)
		checkFlows(p.at("flows"), d.Flows)
		d.Downlink.complete(p.at("downlink"))
		d.Continuity.check(p, d.URLLC)
		d.Security.complete(p.at("security"))
		d.AlwaysOn = d.AlwaysOn || d.URLLC
		p.at("ladn").require(len(d.LADN) <= 16, "list at most 16 tracking area codes")
		for j, tac := range d.LADN {
			p.at("ladn").index(j).require(n.Area(identity.TAI{PLMN: n.PLMN, TAC: tac}) != nil, "TAC %d is in no area: add it to network.areas", tac)
		}

		d.IPv4, d.IPv6 = d.IPv4.Masked(), d.IPv6.Masked()
		p.require(len(d.Pools()) > 0 || d.NIDD, "give the DNN an ipv4 pool, an ipv6 pool or both")
		p.at("nidd").require(len(d.Pools()) == 0 || !d.NIDD, "its data goes to the NEF: remove its pools")
		d.Unstructured.check(p.at("unstructured"), d)
		d.SmallDataRate.check(p.at("small_data_rate"))
		p.at("ipv4").require(!d.IPv4.IsValid() || d.IPv4.Addr().Is4() && d.IPv4.Bits() >= 8 && d.IPv4.Bits() <= 30,
			"write an IPv4 prefix of length 8 to 30")
		p.at("ipv6").require(!d.IPv6.IsValid() || d.IPv6.Addr().Is6() && d.IPv6.Bits() >= 16 && d.IPv6.Bits() <= 63,
			"write an IPv6 prefix of length 16 to 63: each session takes a /64")
		for _, pool := range d.Pools() {
			p.require(!slices.ContainsFunc(earlier, pool.Overlaps), "%s overlaps another DNN's pool: give each its own addresses", pool)
			earlier = append(earlier, pool)
		}
		for j, static := range d.Static {
			p.at("static").index(j).require(slices.ContainsFunc(d.Pools(), static.Overlaps), "write a part of %s", list(d.Pools()))
		}
	}
}
