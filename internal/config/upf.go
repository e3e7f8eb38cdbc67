package config

import (
	"net/netip"
	"regexp"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// maxOffLimits keeps the rules within one netlink transaction.
const maxOffLimits = 32

// UPF is the UPF's section. Its N6 addresses and MTU come from the network's.
type UPF struct {
	Host
	UPFRole
	PFCP UPFPFCP
	N3   netip.Addr // by default, Address
	TUN  string
	// NAT has the UPF turn on forwarding and masquerade the pools, for as long as it runs.
	NAT bool `yaml:"nat"`
	// OffLimits are networks that UEs may not reach, beside the core's own ports.
	OffLimits []netip.Prefix
	// AllocateFTEIDs offers SMFs to choose the tunnel endpoints (feature FTUP).
	AllocateFTEIDs bool `yaml:"allocate_fteids"`
	// Register announces the UPF at the NRF, for SMFs that discover their UPFs.
	Register    bool
	Buffer      Buffer
	MaxSessions int
}

// UPFPFCP is the UPF's end of N4.
type UPFPFCP struct {
	PFCP
	Allow AllowList // the SMFs
	// Retention is how long the sessions of an SMF that is silent, or has restarted,
	// are kept for it or for another member of its set.
	Retention time.Duration
}

// UPFRole is what an SMF chooses a UPF for (TS 23.501 6.3.3).
type UPFRole struct {
	DNNs []identity.DNN // by default, all
	// TACs is its service area: where the RAN can reach it on N3. By default, everywhere.
	TACs []identity.TAC
	// Intermediate says that it has no N6, and so is never a session's anchor.
	Intermediate bool
	// Pools are the parts of the DNNs' pools that the data network routes to it. An
	// anchor without any has whatever no other anchor claims.
	Pools []netip.Prefix
}

// Buffer bounds the downlink data held for idle UEs.
type Buffer struct {
	Packets int  // for each session
	Budget  Size // for all sessions together
	// Lifetime is how long data waits after the SMF was told of it, unless the
	// SMF says otherwise. It is then discarded, and new data is reported afresh.
	Lifetime time.Duration
}

func (b Buffer) check(p place) {
	p.at("packets").between(b.Packets, 1, 1<<16)
	p.at("budget").require(b.Budget >= 1<<10, "write at least 1KiB")
	p.at("lifetime").atLeast(b.Lifetime, time.Second)
}

func defaultUPF() UPF {
	return UPF{
		Host: loopback(7), PFCP: UPFPFCP{PFCP: defaultPFCP, Retention: 2 * time.Minute}, TUN: "reveille0", AllocateFTEIDs: true,
		Buffer: Buffer{Packets: 1024, Budget: 256 << 20, Lifetime: time.Minute}, MaxSessions: 2_000_000,
	}
}

var interfaceName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}$`)

func (u *UPF) complete(p place) {
	u.PFCP.check(p.at("pfcp"))
	u.PFCP.Allow.check(p.at("pfcp.allow"))
	p.at("pfcp.retention").atLeast(u.PFCP.Retention, time.Second)
	if u.N3.IsValid() {
		p.at("n3").unicast(u.N3)
	} else {
		u.N3 = u.Address
	}
	p.at("tun").require(interfaceName.MatchString(u.TUN), "write an interface name of 1 to 15 letters, digits or hyphens")
	p.at("off_limits").require(len(u.OffLimits) <= maxOffLimits, "list at most %d networks", maxOffLimits)
	u.Buffer.check(p.at("buffer"))
	p.at("max_sessions").between(u.MaxSessions, 1, 1<<30)
}
