package upf

import (
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/upf/internal/session"
)

// Config is the configuration file. The UPF uses its own section, and the
// network's pools and MTU.
type Config = config.File

// Env is the UPF's outside. The zero Env is the host.
type Env = env.Env

func sessionSettings(c Config) session.Config {
	instances := map[netip.Addr]string{}
	for _, u := range c.UPFs() {
		instances[u.N3] = u.Instance
	}
	return session.Config{
		N3:             netip.AddrPortFrom(c.UPF.N3, gtpu.Port),
		N4:             netip.AddrPortFrom(c.UPF.Address, c.UPF.PFCP.Port),
		AllocateFTEIDs: c.UPF.AllocateFTEIDs,
		MaxSessions:    c.UPF.MaxSessions,
		Intermediate:   c.UPF.Intermediate,
		DNNs:           c.UPF.DNNs,
		Instances:      instances,
		BufferPackets:  c.UPF.Buffer.Packets,
		BufferBudget:   int64(c.UPF.Buffer.Budget),
		BufferLifetime: c.UPF.Buffer.Lifetime,
	}
}

// ownSMFs lists where the core's SMFs take PFCP.
func ownSMFs(c Config) (smfs []netip.AddrPort) {
	for _, smf := range c.Own("smf") {
		if c.UPF.PFCP.Allow.Allows(smf.Address) {
			smfs = append(smfs, netip.AddrPortFrom(smf.Address, c.SMF.PFCP.Port))
		}
	}
	return smfs
}

func n6Settings(c Config) env.N6 {
	n6 := env.N6{Name: c.UPF.TUN, MTU: c.Network.MTU}
	for _, pool := range anchoredPools(c) {
		n6.Addresses = append(n6.Addresses, config.Gateway(pool))
	}
	return n6
}

// servedDNNs are those of the network that the UPF is for.
func servedDNNs(c Config) []config.DNN {
	return slices.DeleteFunc(slices.Clone(c.Network.DNNs), func(d config.DNN) bool {
		return len(c.UPF.DNNs) > 0 && !slices.Contains(c.UPF.DNNs, d.Name)
	})
}

// anchoredPools are what the host is to route to the TUN. Where another anchor has
// a part of one, its longer prefix wins.
func anchoredPools(c Config) []netip.Prefix {
	if len(c.UPF.Pools) > 0 {
		return c.UPF.Pools
	}
	return poolsOf(servedDNNs(c))
}

func poolsOf(dnns []config.DNN) (pools []netip.Prefix) {
	for _, dnn := range dnns {
		pools = append(pools, dnn.Pools()...)
	}
	return pools
}
