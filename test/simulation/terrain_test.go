package simulation

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Where a seed's UEs can go.

// terrain is what a seed has beyond one AMF, one UPF and their gNBs.
type terrain struct {
	// Mobile adds handover, RRC Inactive and User Plane CIoT. The rest need it.
	Mobile bool
	// Regions gives each of three UPFs a service area. With WestAnchors, two of them have an N6.
	Regions, WestAnchors bool
	// SecondAMF has gNBs of its own, and shares no store.
	SecondAMF, N3IWF bool
	crashPlan
}

func newTerrain(d dice, crashes crashPlan) terrain {
	t := terrain{crashPlan: crashes}
	if t.Mobile = d.percent(70); t.Mobile {
		t.Regions, t.SecondAMF, t.N3IWF = d.percent(75), d.percent(55) && !t.Sets, d.percent(45)
		t.WestAnchors = t.Regions && d.percent(40)
	}
	return t
}

// areas are the registration areas. Those of TACs 7 to 9 are the second AMF's, and
// TAC 10 stands for non-3GPP access.
const areas = "[{tacs: [1, 2, 6]}, {tacs: [3]}, {tacs: [4, 5]}, {tacs: [7, 8]}, {tacs: [9]}, {tacs: [10]}]"

// serviceArea is that of the section's UPF.
func (t terrain) serviceArea() string {
	if t.Regions {
		return "[1, 4, 7]"
	}
	return "[]"
}

// instances has two UPFs for some TACs, so that one can stand in for the other or
// carry a second copy.
func (t terrain) instances() (yaml string) {
	if west := "tacs: [1, 3, 6, 8, 9], intermediate: true"; t.Regions {
		if t.WestAnchors {
			west = "tacs: [3, 6, 8, 9], pools: [10.45.128.0/17, 10.46.128.0/17]"
		}
		yaml += "{name: east, upf: {address: 127.0.0.8, tacs: [1, 2, 3, 5, 8, 10], intermediate: true}}, "
		yaml += "{name: west, upf: {address: 127.0.0.9, " + west + "}}, "
	}
	if t.SecondAMF || t.Sets {
		yaml += "{name: second, amf: {address: 127.0.0.6, id: {pointer: 1}}}, "
	}
	if t.Sets {
		yaml += "{name: other, smf: {address: 127.0.0.3}}, {name: spare, udm: {address: 127.0.0.13}}"
	}
	return "[" + yaml + "]"
}

// store is in memory, whatever its URL.
func (t terrain) store() string {
	if t.Sets {
		return "store: postgres://db/reveille"
	}
	return ""
}

// anchoredInTheWest tells the halves of a pool apart.
func anchoredInTheWest(a netip.Addr) bool { return a.As4()[2] >= 128 }

// radioKind is what a UE needs to use a site.
type radioKind int

const (
	broadband radioKind = iota
	narrowband
	non3GPP
)

// site is a gNB or an N3IWF.
type site struct {
	*sim.GNB
	name string
	kind radioKind
	amf  int // its index among the configuration's
	tacs []identity.TAC
}

// ran has the addresses of the sites.
var ran = netip.MustParsePrefix("127.0.1.0/24")

var sites = []site{
	{tacs: []identity.TAC{1}},
	{tacs: []identity.TAC{1, 2}},
	{tacs: []identity.TAC{2, 3}},
	{tacs: []identity.TAC{6}},
	{tacs: []identity.TAC{4}, kind: narrowband},
	{tacs: []identity.TAC{4, 5}, kind: narrowband},
	{tacs: []identity.TAC{10}, kind: non3GPP},
	{tacs: []identity.TAC{7}, amf: 1},
	{tacs: []identity.TAC{7, 8}, amf: 1},
	{tacs: []identity.TAC{9}, kind: narrowband, amf: 1},
	{tacs: []identity.TAC{10}, kind: non3GPP, amf: 1},
}

func (w *world) addSites() {
	for i, s := range sites {
		if s.amf > 0 && !w.SecondAMF || s.kind == non3GPP && !w.N3IWF {
			continue
		}
		c := gnbConfig(w.dice, w.terrain)
		c.ID, c.N3IWF = uint32(i+1), s.kind == non3GPP
		c.Address, c.AMF = netip.AddrFrom4([4]byte{127, 0, 1, byte(i + 1)}), w.config.AMFs()[s.amf].N2.AddrPort()
		if w.Crashes {
			c.Reconnect = 300*time.Millisecond + time.Duration(i)*170*time.Millisecond // so that they come back one by one
		}
		if amfs := w.config.AMFs(); w.Sets { // a new UE goes to the first
			c.AMF, c.OtherAMFs = amfs[i%2].N2.AddrPort(), []netip.AddrPort{amfs[1-i%2].N2.AddrPort()}
		}
		for _, tac := range s.tacs {
			area := sim.TrackingArea{TAC: tac}
			if s.kind == narrowband {
				area.RAT, c.RetrieveUEInformation = ngap.RATNBIoT, w.dice.percent(50)
			}
			c.Areas = append(c.Areas, area)
		}
		if s.name = fmt.Sprint("gNB ", c.ID); c.N3IWF {
			s.name = fmt.Sprint("N3IWF ", c.ID)
		}
		var err error
		s.GNB, err = w.radio.AddGNB(c)
		w.must(err)
		w.must(s.Connect(w.t.Context()))
		w.sites = append(w.sites, &s)
	}
}

// someSite chooses among the sites of a kind that suit, or if none does among all of that kind.
func (w *world) someSite(d dice, kind radioKind, suits func(*site) bool) *site {
	all := slices.DeleteFunc(slices.Clone(w.sites), func(s *site) bool { return s.kind != kind })
	if suitable := slices.DeleteFunc(slices.Clone(all), func(s *site) bool { return !suits(s) }); len(suitable) > 0 {
		return oneOf(d, suitable...)
	}
	return oneOf(d, all...)
}

func anywhere(*site) bool { return true }

// siteOf returns the gNB that has a cell.
func (w *world) siteOf(l identity.Location) *site {
	return w.sites[slices.IndexFunc(w.sites, func(s *site) bool {
		cell, err := s.Cell(l.TAI.TAC)
		return err == nil && cell.Cell == l.Cell
	})]
}

// neighbours holds for the other gNBs of a site's AMF.
func (s *site) neighbours(other *site) bool { return other != s && other.amf == s.amf }

// amfIn returns the index of the AMF that a 5G-GUTI names, or with none zero.
func amfIn(guti identity.GUTI) int { return int(guti.GUAMI.AMF.Pointer) }

// amfOf is the AMF that a UE takes for its own. The core may know better.
func (w *world) amfOf(u *ue) journal.Party {
	return core.Parties(&w.config, journal.AMF)[amfIn(u.State().GUTI)]
}
