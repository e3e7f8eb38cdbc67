package upf

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"slices"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/nat"
)

// hostN6 opens a TUN, guards the core against it, and with upf.nat opens the way from it to the data network.
func hostN6(c Config, log *slog.Logger) func(env.N6) (env.Device, error) {
	return func(n6 env.N6) (env.Device, error) {
		device, err := env.OpenTUN(n6)
		if err != nil {
			return nil, err
		}
		ruled, err := addRules(c, log)
		if err != nil {
			device.Close()
			return nil, err
		} else if ruled {
			return ruledTUN{device, n6.Name, log}, nil
		}
		return device, nil
	}
}

// addRules leaves the host's firewall alone where it has nothing to do there.
func addRules(c Config, log *slog.Logger) (added bool, err error) {
	settings := natSettings(c)
	if c.UPF.NAT {
		if err := nat.Start(settings, log); err != nil {
			return false, fmt.Errorf("forwarding and NAT: %w", err)
		}
		return true, nil
	}
	defer nat.Explain(settings.Pools, log) // once what a killed UPF left is undone
	if len(settings.Core)+len(settings.OffLimits) == 0 {
		if err := nat.Undo(settings.TUN); err != nil { // a host need not have nftables for this
			log.Debug("cannot look for the rules of an earlier run", "error", err)
		}
		return false, nil
	}
	err = nat.Guard(settings)
	if err != nil && len(settings.OffLimits) > 0 {
		return false, fmt.Errorf("upf.off_limits: %w", err)
	} else if err != nil {
		log.Warn("nothing keeps UEs from the core's own ports", "error", err)
	}
	return err == nil, nil
}

// ruledTUN is a TUN whose guard, forwarding and NAT end with it.
type ruledTUN struct {
	env.Device
	name string
	log  *slog.Logger
}

// Close removes the TUN first, so that no packet passes once the guard is gone.
func (n ruledTUN) Close() error {
	closed := n.Device.Close()
	if err := nat.Undo(n.name); err != nil {
		n.log.Error("the nftables rules and forwarding are not undone, and the next start will try again", "error", err)
	}
	return closed
}

func natSettings(c Config) nat.Config {
	s := nat.Config{TUN: c.UPF.TUN, Pools: anchoredPools(c), AllPools: poolsOf(c.Network.DNNs), OffLimits: c.UPF.OffLimits}
	guard := func(a netip.Addr, ports ...uint16) {
		for _, port := range ports {
			// Linux takes nothing for a loopback address from a TUN.
			if at := netip.AddrPortFrom(a.Unmap(), port); a.IsValid() && !a.IsLoopback() && !slices.Contains(s.Core, at) {
				s.Core = append(s.Core, at)
			}
		}
	}
	smfs, others := []config.SBIHost{c.SMF.SBIHost}, []config.SBIHost{c.NRF.SBIHost, c.UDM.SBIHost, c.SMSF.SBIHost, c.NEF.SBIHost}
	for _, in := range c.Instances {
		if in.SMF != nil {
			smfs = append(smfs, *in.SMF)
		} else if in.UDM != nil {
			others = append(others, *in.UDM)
		}
	}
	for _, h := range slices.Concat(others, smfs) {
		guard(h.Address, h.SBIPort, h.OperationsPort)
	}
	for _, a := range c.AMFs() {
		guard(a.Address, a.SBIPort, a.OperationsPort)
		guard(a.N2.Address, a.N2.Port)
	}
	for _, h := range smfs {
		guard(h.Address, c.SMF.PFCP.Port, gtpu.Port)
	}
	for _, u := range c.UPFs() {
		guard(u.Address, u.PFCP.Port, u.OperationsPort)
		guard(u.N3, gtpu.Port)
	}
	guard(c.SMSF.Address, c.SMSF.APIPort, c.SMSF.SMPPPort)
	guard(c.NEF.Address, c.NEF.APIPort)
	guard(c.Management.Address, c.Management.Port)
	for _, u := range c.SMF.UPFs {
		guard(u.Address, u.Port)
		guard(u.N3, gtpu.Port)
	}
	for _, p := range c.Peers { // one that is named by DNS is for off_limits
		if u, err := url.Parse(string(p.URL)); err == nil {
			if at, err := netip.ParseAddrPort(net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "80"))); err == nil {
				guard(at.Addr(), at.Port(), pfcp.Port, gtpu.Port) // an SMF has those two as well
			}
		}
	}
	return s
}
