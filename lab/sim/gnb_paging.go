package sim

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// maxPageHold is how long a gNB keeps a page for a Paging Time Window to open.
const maxPageHold = 2 * time.Second

// onPaging pages in the listed tracking areas (TS 38.413 8.5.1). The list may
// hold areas of other gNBs too.
func (n *ngInterface) onPaging(m *ngap.Paging) {
	switch {
	case n.config.N3IWF:
		n.violation(UnexpectedMessage, "Paging at an N3IWF")
		return
	case n.amf == nil:
		n.violation(UnexpectedMessage, "Paging before NG Setup has succeeded")
		return
	case !slices.ContainsFunc(m.TAIs, n.serves):
		if !n.updating() { // or the AMF may already go by the new areas
			n.violation(PagingOutsideArea, "Paging in %v", m.TAIs)
		}
		return
	}
	n.counters.Pages++
	for _, d := range n.radio.listeners[m.STMSI] {
		if u := d.over(identity.Access3GPP); u != nil && n.covers(m, u) {
			n.schedulePage(m, u)
		}
	}
}

// covers reports whether a page is for the UE, and goes out where it camps.
func (g *GNB) covers(m *ngap.Paging, u *UE) bool {
	tai := u.location.TAI
	return u.gnb == g && g.serves(tai) && slices.Contains(m.TAIs, tai) && u.guti.STMSI() == m.STMSI
}

// schedulePage goes by the eDRX information in the page, which is all that a gNB
// knows of an idle UE. A page that comes too early goes out at once.
func (g *GNB) schedulePage(m *ngap.Paging, u *UE) {
	var wait time.Duration
	p := m.EDRX[u.rat]
	if p.Enabled() {
		wait = g.radio.untilListening(u.rat, p, m.STMSI.TMSI)
	}
	switch windowless := p.Window == 0; {
	case wait == 0, wait > maxPageHold && !windowless, wait > edrx.Hyperframe:
		g.airPage(m, u, false)
	default:
		u.after(&u.heldPage, wait, func() {
			if g.covers(m, u) {
				// A real clock may wake too late for a single paging frame.
				g.airPage(m, u, windowless && p == u.granted.EDRX)
			}
		})
	}
}

// airPage sends a page to a UE, which hears it if it is listening, or if this is
// known to be its paging occasion. A UE in RRC connected does not listen.
func (g *GNB) airPage(m *ngap.Paging, u *UE, atOccasion bool) {
	switch {
	case !u.registered || u.noCoverage || u.connection != nil && !u.inactive():
	case u.asleep() || !atOccasion && u.untilListening() > 0:
		g.counters.MissedPages++
		u.counters.MissedPages++
		g.changed()
		u.stir()
	default:
		u.onPage(m)
	}
}

func (g *GNB) serves(t identity.TAI) bool {
	return t.PLMN == g.config.PLMN && indexOf(g.areas, t.TAC) >= 0
}
