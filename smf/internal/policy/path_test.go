package policy

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
)

type tacs = []identity.TAC

var (
	pool = netip.MustParsePrefix("10.45.0.0/16")
	part = netip.MustParsePrefix("10.45.128.0/17")

	// Each UPF is named by a letter, which is the last octet of its address.
	roles = map[rune]config.UPFRole{
		'A': {TACs: tacs{1}},
		'B': {TACs: tacs{2}, Pools: []netip.Prefix{part}},
		'E': {}, // serves everywhere
		'V': {DNNs: []identity.DNN{"ims"}},
		'W': {Pools: []netip.Prefix{pool}},
		'x': {TACs: tacs{2, 3}, Intermediate: true},
		'y': {TACs: tacs{1, 3}, Intermediate: true},
		'z': {TACs: tacs{1, 4}, Intermediate: true, DNNs: []identity.DNN{"ims"}},
	}
)

func upfs(names string) (list []config.UPFPeer) {
	for _, name := range names {
		list = append(list, config.UPFPeer{Address: netip.AddrFrom4([4]byte{127, 0, 0, byte(name)}), UPFRole: roles[name]})
	}
	return list
}

func addresses(list []config.UPFPeer) (all []netip.Addr) {
	for _, u := range list {
		all = append(all, u.Address)
	}
	return all
}

func names(all []netip.Addr) string {
	var b strings.Builder
	for _, a := range all {
		b.WriteByte(a.As4()[3])
	}
	return b.String()
}

func TestAnchors(t *testing.T) {
	for name, c := range map[string]struct {
		all, available string
		need           Need
		want           string
	}{
		"those of the area first":            {"ABx", "ABx", Need{TAC: 2}, "BA"},
		"in no area":                         {"ABx", "ABx", Need{TAC: 3}, "AB"},
		"in turn":                            {"ABE", "ABE", Need{TAC: 1, Turn: 1}, "EAB"},
		"with no location":                   {"AB", "AB", Need{Turn: 1}, "BA"},
		"only those associated":              {"AB", "A", Need{TAC: 2}, "A"},
		"only those of the DNN":              {"AV", "AV", Need{TAC: 2}, "A"},
		"a static address in a claim":        {"AB", "AB", Need{TAC: 1, Static: Static{IPv4: part.Addr().Next()}}, "B"},
		"a static address outside any claim": {"AB", "AB", Need{TAC: 2, Static: Static{IPv4: pool.Addr().Next()}}, "A"},
		"the whole pool is another's":        {"AW", "A", Need{TAC: 1}, ""},
		"a pool of which it has no part":     {"AB", "AB", Need{TAC: 2, Pools: []netip.Prefix{netip.MustParsePrefix("2001:db8::/48")}}, "A"},
	} {
		c.need.DNN, c.need.Pools = "internet", append(c.need.Pools, pool)
		if got := names(addresses(Anchors(upfs(c.all), upfs(c.available), c.need))); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestHasBetterAnchor(t *testing.T) {
	for _, c := range []struct {
		available string
		tac       identity.TAC
		want      bool
	}{{"AB", 2, true}, {"ABE", 1, false}, {"ABx", 3, false}, {"Ax", 2, false}, {"", 2, false}} {
		if got := HasBetterAnchor(upfs("ABEx"), upfs(c.available), upfs("A")[0], Need{TAC: c.tac, Pools: []netip.Prefix{pool}}); got != c.want {
			t.Errorf("with %q in TAC %d: got %v", c.available, c.tac, got)
		}
	}
}

// TS 23.502 4.2.3.2 step 5b, for a session whose anchor serves TAC 1.
func TestIntermediates(t *testing.T) {
	const tunnels, two, none = config.RedundantTunnels, config.RedundantUPFs, "no UPF suits"
	for name, c := range map[string]struct {
		available, current string
		need               Need
		want               string
	}{
		"the anchor serves":               {"Axy", "", Need{TAC: 1}, ""},
		"inserted":                        {"Axy", "", Need{TAC: 2}, "x"},
		"changed":                         {"Axy", "y", Need{TAC: 2}, "x"},
		"removed, though it serves":       {"Axy", "y", Need{TAC: 1}, ""},
		"kept while it serves":            {"Axy", "y", Need{TAC: 3}, "y"},
		"replaced when it is gone":        {"Ax", "y", Need{TAC: 3}, "x"},
		"in turn":                         {"Axy", "", Need{TAC: 3, Turn: 1}, "y"},
		"an I-UPF before another anchor":  {"ABx", "", Need{TAC: 2}, "x"},
		"another anchor will do":          {"AB", "", Need{TAC: 2}, "B"},
		"none in the area":                {"Axy", "x", Need{TAC: 5}, none},
		"none for the DNN":                {"Az", "", Need{TAC: 4}, none},
		"two tunnels to the anchor":       {"Axy", "", Need{TAC: 1, Redundancy: tunnels}, ""},
		"two tunnels through one":         {"Axy", "", Need{TAC: 3, Redundancy: tunnels}, "xx"},
		"two tunnels keep theirs":         {"Axy", "yy", Need{TAC: 3, Redundancy: tunnels}, "yy"},
		"two I-UPFs":                      {"Axy", "", Need{TAC: 3, Redundancy: two}, "xy"},
		"two I-UPFs keep their order":     {"Axy", "yx", Need{TAC: 3, Redundancy: two}, "yx"},
		"two, even by the anchor":         {"AEy", "", Need{TAC: 1, Redundancy: two}, "yE"},
		"a second joins the first":        {"Axy", "yy", Need{TAC: 3, Redundancy: two}, "yx"},
		"one stands in for two":           {"Axy", "xy", Need{TAC: 2, Redundancy: two}, "xx"},
		"the anchor stands in for either": {"Axy", "xy", Need{TAC: 1, Redundancy: two}, ""},
	} {
		c.need.DNN = "internet"
		chosen, found := Intermediates(upfs(c.available), upfs("A")[0], addresses(upfs(c.current)), c.need)
		got := names(chosen)
		if !found {
			got = none
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestValidity(t *testing.T) {
	registered := &config.Area{TACs: tacs{1, 2}}
	for _, c := range []struct {
		n3         string
		ladn       tacs
		registered *config.Area
		want       tacs
	}{
		{"E", nil, registered, tacs{1, 2}},
		{"E", nil, nil, nil},
		{"E", tacs{7}, registered, tacs{7}},
		{"x", nil, registered, tacs{2, 3}},
		{"xy", nil, registered, tacs{3}},
		{"x", tacs{1, 2}, registered, tacs{2}},
		{"x", tacs{1}, registered, nil},
	} {
		if got := Validity(upfs(c.n3), c.ladn, c.registered); !slices.Equal(got, c.want) {
			t.Errorf("%q with LADN %v: got %v, want %v", c.n3, c.ladn, got, c.want)
		}
	}
}
