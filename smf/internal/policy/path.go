package policy

import (
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
)

// UPF selection: TS 23.501 6.3.3, and TS 23.502 4.2.3.2 step 5b.

// Need is what a session asks of its UPFs.
type Need struct {
	DNN identity.DNN
	// TAC is where the UE is. If that is not known, or its data goes in NAS, it is
	// zero, and every UPF serves it.
	TAC identity.TAC
	// Pools are those of the DNN from which the session takes an address.
	Pools      []netip.Prefix
	Static     Static
	Redundancy config.Redundancy
	// Turn spreads sessions over UPFs that suit equally well.
	Turn uint32
}

// Serves reports whether the RAN of a tracking area reaches a UPF.
func Serves(u config.UPFPeer, tac identity.TAC) bool {
	return tac == 0 || len(u.TACs) == 0 || slices.Contains(u.TACs, tac)
}

func hasDNN(u config.UPFPeer, dnn identity.DNN) bool {
	return len(u.DNNs) == 0 || slices.Contains(u.DNNs, dnn)
}

// Parts lists the parts of a DNN's pool that are routed to an anchor. The pool
// itself stands for whatever no anchor claims.
func Parts(u config.UPFPeer, pool netip.Prefix) []netip.Prefix {
	if len(u.Pools) == 0 {
		return []netip.Prefix{pool}
	}
	return slices.DeleteFunc(slices.Clone(u.Pools), func(claim netip.Prefix) bool { return !claim.Overlaps(pool) })
}

// Claims lists the parts of a DNN's pool that anchors have for their own.
func Claims(all []config.UPFPeer, pool netip.Prefix) (claims []netip.Prefix) {
	for _, u := range all {
		if len(u.Pools) > 0 {
			claims = append(claims, Parts(u, pool)...)
		}
	}
	return claims
}

// PartOf returns the part of a pool that holds an address.
func PartOf(all []config.UPFPeer, pool netip.Prefix, a netip.Addr) netip.Prefix {
	for _, claim := range Claims(all, pool) {
		if claim.Contains(a) {
			return claim
		}
	}
	return pool
}

// For returns the static address of a pool's family, if there is one.
func (s Static) For(pool netip.Prefix) netip.Addr {
	if pool.Addr().Is4() {
		return s.IPv4
	}
	return s.IPv6
}

// Anchors lists the available UPFs that can anchor a session, the best first: those
// that serve the UE's area, and then those that need an I-UPF.
func Anchors(all, available []config.UPFPeer, n Need) []config.UPFPeer {
	var near, far []config.UPFPeer
	for _, u := range available {
		lacks := func(pool netip.Prefix) bool {
			claims, parts := Claims(all, pool), Parts(u, pool)
			if len(u.Pools) == 0 && slices.Contains(claims, pool) {
				return true
			}
			static := n.Static.For(pool)
			return len(parts) == 0 || static.IsValid() && !slices.Contains(parts, PartOf(all, pool, static))
		}
		switch {
		case u.Intermediate || !hasDNN(u, n.DNN) || slices.ContainsFunc(n.Pools, lacks):
		case Serves(u, n.TAC):
			near = append(near, u)
		default:
			far = append(far, u)
		}
	}
	return slices.Concat(inTurn(near, n.Turn), inTurn(far, n.Turn))
}

// HasBetterAnchor reports whether the UE has left its anchor's area for another's.
func HasBetterAnchor(all, available []config.UPFPeer, anchor config.UPFPeer, n Need) bool {
	if Serves(anchor, n.TAC) {
		return false
	}
	anchors := Anchors(all, available, n)
	return len(anchors) > 0 && Serves(anchors[0], n.TAC)
}

func inTurn(upfs []config.UPFPeer, turn uint32) []config.UPFPeer {
	if len(upfs) == 0 {
		return nil
	}
	first := turn % uint32(len(upfs))
	return slices.Concat(upfs[first:], upfs[:first])
}

// Intermediates chooses the I-UPF of each of a session's tunnels, or none if the
// RAN is to reach the anchor itself. Those in use stay while they serve. It reports
// false if no UPF suits.
//
// A redundant session has two tunnels. They pass the same I-UPF unless it asks for
// two, and there are two.
func Intermediates(available []config.UPFPeer, anchor config.UPFPeer, current []netip.Addr, n Need) ([]netip.Addr, bool) {
	var relays, anchors []config.UPFPeer
	for _, u := range available {
		switch {
		case u.Address == anchor.Address || !hasDNN(u, n.DNN) || !Serves(u, n.TAC):
		case u.Intermediate:
			relays = append(relays, u)
		default:
			anchors = append(anchors, u)
		}
	}
	var kept, others []netip.Addr
	for _, u := range slices.Concat(inTurn(relays, n.Turn), inTurn(anchors, n.Turn)) {
		others = append(others, u.Address)
	}
	for _, a := range current {
		if i := slices.Index(others, a); i >= 0 {
			kept, others = append(kept, a), slices.Delete(others, i, i+1)
		}
	}
	switch best := append(kept, others...); {
	case n.Redundancy == config.RedundantUPFs && len(best) >= 2:
		return best[:2], true
	case Serves(anchor, n.TAC):
		return nil, true
	case len(best) == 0:
		return nil, false
	case n.Redundancy == config.RedundantUPFs || n.Redundancy == config.RedundantTunnels:
		return []netip.Addr{best[0], best[0]}, true
	default:
		return best[:1], true
	}
}

// Validity is the tracking areas in which a session's tunnel holds: those that its
// UPFs on N3 and any LADN have in common. If nothing bounds it, it is the UE's
// registration area, which may be nil.
func Validity(n3 []config.UPFPeer, ladn []identity.TAC, registered *config.Area) []identity.TAC {
	bounds := [][]identity.TAC{ladn}
	for _, u := range n3 {
		bounds = append(bounds, u.TACs)
	}
	if bounds = slices.DeleteFunc(bounds, func(b []identity.TAC) bool { return len(b) == 0 }); len(bounds) == 0 {
		if registered == nil {
			return nil
		}
		return registered.TACs
	}
	return slices.DeleteFunc(slices.Clone(bounds[0]), func(tac identity.TAC) bool {
		return slices.ContainsFunc(bounds, func(b []identity.TAC) bool { return !slices.Contains(b, tac) })
	})
}
