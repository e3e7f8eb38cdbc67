package upf

import (
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
)

// profile offers no service: its address is that of N4 (TS 23.501 6.3.3.2). One
// with no TAIs serves every area.
func profile(c *Config) nnrf.Profile {
	info := &nnrf.UPFInfo{
		Interfaces: []nnrf.UPFInterface{endpoints("N3", c.UPF.N3), endpoints("N9", c.UPF.N3)},
		TAIs:       c.Network.TAIs(config.Area{TACs: c.UPF.TACs}),
		Redundant:  true,
		Forwarding: true,
	}
	var gateways []netip.Addr
	for _, address := range n6Settings(*c).Addresses {
		gateways = append(gateways, address.Addr())
	}
	if !c.UPF.Intermediate && len(gateways) > 0 {
		info.Interfaces = append(info.Interfaces, endpoints("N6", gateways...))
	}
	for _, slice := range c.Network.Slices {
		served := nnrf.UPFSlice{Slice: slice}
		for _, d := range servedDNNs(*c) {
			if slices.Contains(d.Slices, slice) && len(d.Pools()) > 0 {
				served.DNNs = append(served.DNNs, nnrf.SMFDNN{DNN: d.Name})
			}
		}
		if len(served.DNNs) > 0 {
			info.Slices = append(info.Slices, served)
		}
	}
	p := nnrf.NewProfile(nnrf.UPF, config.SBIHost{Host: c.UPF.Host}, &c.Network)
	if len(info.Slices) > 0 {
		p.UPFInfo = info
	}
	return p
}

func endpoints(kind string, addresses ...netip.Addr) nnrf.UPFInterface {
	i := nnrf.UPFInterface{Type: kind}
	for _, a := range addresses {
		if a.Is4() {
			i.IPv4 = append(i.IPv4, a)
		} else {
			i.IPv6 = append(i.IPv6, a)
		}
	}
	return i
}
