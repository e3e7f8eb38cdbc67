package config

import (
	"fmt"
	"net/netip"
	"slices"
)

// AllowList is the peers that an interface talks to. An empty one allows all.
type AllowList []Allowed

// Allowed is one address, or a prefix.
type Allowed struct{ prefix netip.Prefix }

// UnmarshalText reads either. It refuses a prefix with host bits, which allows more than it seems to.
func (a *Allowed) UnmarshalText(text []byte) (err error) {
	if addr, err := netip.ParseAddr(string(text)); err == nil {
		a.prefix = netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen())
		return nil
	}
	if a.prefix, err = netip.ParsePrefix(string(text)); err != nil || a.prefix.Addr().Is4In6() {
		return fmt.Errorf("cannot read %q: write an address or a prefix, such as 192.0.2.10 or 192.0.2.0/24", text)
	}
	if masked := a.prefix.Masked(); masked != a.prefix {
		return fmt.Errorf("write %s for the one address, or %s for all of them", a.prefix.Addr(), masked)
	}
	return nil
}

// Allows reports whether a peer is on the list.
func (l AllowList) Allows(peer netip.Addr) bool {
	return len(l) == 0 || slices.ContainsFunc(l, func(a Allowed) bool { return a.prefix.Contains(peer.Unmap().WithZone("")) })
}

// check refuses a list that is given but empty, which would allow all by mistake.
func (l AllowList) check(p place) {
	p.require(len(l) > 0 || !p.given(), "it is empty: fill it in, or remove the key to allow all")
}
