package config

import (
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
)

// placedRole is a UPF's role, and where the text gives it.
type placedRole struct {
	*UPFRole
	at place
}

// completeUPFs checks the roles of the core's UPFs and of those in smf.upfs,
// which by default are the same.
func (f *File) completeUPFs(c place) {
	var own, listed []placedRole
	for _, u := range f.UPFs() {
		own = append(own, placedRole{&u.UPFRole, f.placeOf(c, "upf", u.Host)})
	}
	f.Network.checkRoles(own)
	f.Network.checkUnclaimed(own)

	for i := range f.SMF.UPFs {
		peer := &f.SMF.UPFs[i]
		listed = append(listed, placedRole{&peer.UPFRole, c.at("smf.upfs").index(i)})
		for _, u := range f.UPFs() {
			if u.Address == peer.Address && !peer.N3.IsValid() {
				peer.N3 = u.N3
			}
		}
	}
	if len(listed) > 0 {
		f.Network.checkRoles(listed)
		f.Network.checkAnchors(c.at("smf.upfs"), listed)
		return
	}
	for _, u := range f.UPFs() {
		f.SMF.UPFs = append(f.SMF.UPFs, UPFPeer{Address: u.Address, Port: u.PFCP.Port, N3: u.N3, UPFRole: u.UPFRole})
	}
	if f.Runs("smf") {
		f.Network.checkAnchors(c.at("upf"), own)
	}
}

func (n *Network) checkRoles(roles []placedRole) {
	type claim struct {
		pool netip.Prefix
		by   string
	}
	var claims []claim
	for _, r := range roles {
		for i, name := range r.DNNs {
			r.at.at("dnns").index(i).require(n.DNN(name) != nil, "DNN %q does not exist: add it to network.dnns", name)
		}
		for i, tac := range r.TACs {
			r.at.at("tacs").index(i).require(n.Area(identity.TAI{PLMN: n.PLMN, TAC: tac}) != nil, "TAC %d is in no area: add it to network.areas", tac)
		}
		if r.Intermediate {
			r.at.at("pools").require(len(r.Pools) == 0, "an intermediate UPF has no N6: remove pools or intermediate")
			continue
		}
		var whole []netip.Prefix
		for _, d := range n.anchoredBy(r) {
			whole = append(whole, d.Pools()...)
		}
		for i := range r.Pools {
			r.Pools[i] = r.Pools[i].Masked()
			pool, p := r.Pools[i], r.at.at("pools").index(i)
			p.require(len(whole) > 0, "the UPF serves no DNN that has a pool: remove its pools")
			p.require(len(whole) == 0 || slices.ContainsFunc(whole, func(w netip.Prefix) bool { return w.Overlaps(pool) && w.Bits() <= pool.Bits() }),
				"%s is outside the pools of the UPF's DNNs: write a part of %s", pool, list(whole))
			p.require(pool.Addr().Is4() && pool.Bits() <= 30 || pool.Addr().Is6() && pool.Bits() <= 63,
				"%s is too small: write a length of at most 30 for IPv4, or 63 for IPv6", pool)
			for _, other := range claims {
				p.require(!other.pool.Overlaps(pool), "%s overlaps %s: give each UPF its own addresses", pool, other.by)
			}
			claims = append(claims, claim{pool, p.path})
		}
	}
}

// anchoredBy lists the DNNs whose sessions may end at a UPF, as far as its dnns say.
func (n *Network) anchoredBy(r placedRole) []DNN {
	return slices.DeleteFunc(slices.Clone(n.DNNs), func(d DNN) bool {
		return r.Intermediate || d.NIDD || len(r.DNNs) > 0 && !slices.Contains(r.DNNs, d.Name)
	})
}

// checkUnclaimed sees that one UPF at most takes the rest of a DNN's pools, which a host routes to one TUN.
func (n *Network) checkUnclaimed(roles []placedRole) {
	takers := map[identity.DNN]string{}
	for _, r := range roles {
		for _, d := range n.anchoredBy(r) {
			if len(r.Pools) == 0 {
				r.at.require(takers[d.Name] == "", "%s has the addresses of DNN %q too: give this UPF pools or other dnns, or make it intermediate", takers[d.Name], d.Name)
				takers[d.Name] = r.at.path
			}
		}
	}
}

// checkAnchors sees that each DNN's sessions have a UPF to end at.
func (n *Network) checkAnchors(p place, roles []placedRole) {
	anchored := map[identity.DNN]bool{}
	for _, r := range roles {
		for _, d := range n.anchoredBy(r) {
			anchored[d.Name] = anchored[d.Name] || len(r.Pools) == 0 ||
				slices.ContainsFunc(d.Pools(), func(whole netip.Prefix) bool { return slices.ContainsFunc(r.Pools, whole.Overlaps) })
		}
	}
	for _, d := range n.DNNs {
		p.require(d.NIDD || anchored[d.Name], "no UPF is an anchor for DNN %q: have one that is not intermediate serve it, with a part of its pools", d.Name)
	}
}
