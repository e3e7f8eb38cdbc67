package session

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// maxAddresses bounds the UE addresses and prefixes of a session.
const maxAddresses = 64

// claims are the keys under which a set of rules puts its session.
type claims struct {
	teids     []identity.TEID
	addresses []prefixKey
	remotes   []tunnelKey
}

func claimsOf(rules pfcp.Rules) (c claims) {
	for _, p := range rules.PDRs {
		for _, local := range localsOf(&p.PDI) {
			if local.FTEID.IsValid() {
				c.teids = append(c.teids, local.FTEID.TEID)
			}
		}
	}
	if anchors(rules) {
		for _, a := range addressesOf(rules) {
			c.addresses = append(c.addresses, keyOfPrefix(a))
		}
	}
	for _, tunnel := range appendTunnels(nil, rules.FARs...) {
		c.remotes = append(c.remotes, keyOfTunnel(tunnel))
	}
	return c
}

// anchors reports whether the rules take packets from N6. Those of an
// intermediate UPF name the UE's address too, and do not.
func anchors(rules pfcp.Rules) bool {
	return slices.ContainsFunc(rules.PDRs, func(p pfcp.PDR) bool { return detectsN6(&p.PDI) })
}

// localsOf returns a PDR's tunnel and its redundant one. Either may be zero.
func localsOf(pdi *pfcp.PDI) [2]pfcp.LocalFTEID { return [2]pfcp.LocalFTEID{pdi.Local, pdi.Redundant} }

// appendTunnels adds the tunnels into which FARs send, each once.
func appendTunnels(tunnels []identity.FTEID, fars ...pfcp.FAR) []identity.FTEID {
	add := func(tunnel identity.FTEID) {
		if tunnel.IsValid() && !slices.Contains(tunnels, tunnel) {
			tunnels = append(tunnels, tunnel)
		}
	}
	for _, f := range fars {
		if f.Action&pfcp.Forward != 0 {
			if add(f.Forwarding.Tunnel); f.Action&pfcp.Duplicate != 0 {
				add(f.Redundant)
			}
		}
	}
	return tunnels
}

func prefixesOf(pdi *pfcp.PDI) iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for _, u := range pdi.UEAddresses {
			for _, p := range []netip.Prefix{netip.PrefixFrom(u.IPv4, 32), u.IPv6.Masked()} {
				if p.IsValid() && !yield(p) {
					return
				}
			}
		}
	}
}

// addressesOf lists the UE's addresses, and stops once there are too many.
func addressesOf(rules pfcp.Rules) (addresses []netip.Prefix) {
	for i := range rules.PDRs {
		for p := range prefixesOf(&rules.PDRs[i].PDI) {
			if len(addresses) <= maxAddresses && !slices.Contains(addresses, p) {
				addresses = append(addresses, p)
			}
		}
	}
	return addresses
}

// Conflict is the rejection of rules that want what another session has.
type Conflict struct {
	Rival     *Session
	rejection *pfcp.Error
}

func (c *Conflict) Error() string { return c.rejection.Error() }
func (c *Conflict) Unwrap() error { return c.rejection }

// rival returns a session other than s that has a TEID or an address which the
// rules want, and the rejection that says so.
func (t *Table) rival(s *Session, rules pfcp.Rules) (*Session, error) {
	isAnchor := anchors(rules)
	for i, p := range rules.PDRs {
		for _, local := range localsOf(&p.PDI) {
			if other := t.byTEID.get(local.FTEID.TEID); other != nil && other != s {
				return other, &Conflict{other, p.RuleID().Errorf(pfcp.IEFTEID, "TEID %#x is another session's", uint32(local.FTEID.TEID))}
			}
		}
		for a := range prefixesOf(&rules.PDRs[i].PDI) {
			if other := t.byAddress.get(keyOfPrefix(a)); isAnchor && other != nil && other != s {
				return other, &Conflict{other, p.RuleID().Errorf(pfcp.IEUEIPAddress, "%s is another session's", a)}
			}
		}
	}
	return nil, nil
}

// chooseFTEIDs allocates an F-TEID for each PDR that asks for one (5.5.3).
//
// A CHOOSE ID holds for one request, but some SMFs use it again to add a QoS flow
// to a tunnel. So it also finds an earlier F-TEID of the same kind of interface.
func (t *Table) chooseFTEIDs(before, rules pfcp.Rules) (chosen []pfcp.CreatedPDR) {
	type sharing struct {
		id     pfcp.Optional[uint8]
		source pfcp.Interface
		kind   pfcp.InterfaceType
	}
	earlier := map[sharing]identity.FTEID{}
	for _, p := range before.PDRs {
		for _, local := range localsOf(&p.PDI) {
			earlier[sharing{local.ChooseID, p.PDI.Source, p.PDI.InterfaceType}] = local.FTEID
		}
	}
	inRequest := map[pfcp.Optional[uint8]]identity.FTEID{}
	taken := claimsOf(rules).teids
	choose := func(local pfcp.LocalFTEID, pdi *pfcp.PDI) identity.FTEID {
		if !local.Choose {
			return identity.FTEID{}
		}
		id := local.ChooseID
		fteid, ok := inRequest[id]
		if !ok {
			fteid = earlier[sharing{id, pdi.Source, pdi.InterfaceType}]
		}
		if !id.Present || !fteid.IsValid() {
			fteid = identity.FTEID{Addr: t.config.N3.Addr(), TEID: t.freeTEID(taken)}
			taken = append(taken, fteid.TEID)
		}
		inRequest[id] = fteid
		return fteid
	}
	for _, p := range rules.PDRs {
		if pdi := &p.PDI; pdi.Local.Choose || pdi.Redundant.Choose {
			chosen = append(chosen, pfcp.CreatedPDR{ID: p.ID, FTEID: choose(pdi.Local, pdi), Redundant: choose(pdi.Redundant, pdi)})
		}
	}
	return chosen
}

// freeTEID picks at random, since a TEID should be hard to guess (TS 29.281 5.1).
func (t *Table) freeTEID(taken []identity.TEID) identity.TEID {
	for {
		if teid := t.teids.random(); teid != 0 && t.byTEID.get(teid) == nil && !slices.Contains(taken, teid) {
			return teid
		}
	}
}

// reindex moves a session from the keys of one set of rules to those of another.
func (t *Table) reindex(s *Session, before, after pfcp.Rules) {
	old, next := claimsOf(before), claimsOf(after)
	for _, a := range s.addresses {
		t.noteLength(a)
	}
	t.byTEID.move(s, old.teids, next.teids)
	t.byAddress.move(s, old.addresses, next.addresses)
	t.byRemote.move(s, old.remotes, next.remotes)
}
