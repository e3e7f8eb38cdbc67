package scenario

import (
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
)

// Session and service continuity: TS 23.501 5.6.9, and TS 23.502 4.3.5.

const everyMode = "dnns: [{name: internet, ssc_modes: [1, 2, 3]}]"

var (
	westPool = netip.MustParsePrefix("10.45.128.0/17")
	// twoAnchors has the west's UPF anchor sessions too.
	twoAnchors = withRegions("address_lifetime: 30s", "pools: ["+westPool.String()+"]")
)

func (c *country) inMode(r sim.SessionRequest) (*ue, sim.Session) {
	c.Helper()
	u := c.arrive(centre, sim.UEConfig{}, everyMode)
	s := u.establish(r)
	equal(c.world, "SSC mode", s.SSCMode, r.SSCMode)
	return u, s
}

// awaitAnchorInTheWest returns the UE's newest session, once the west's UPF anchors it.
func (u *ue) awaitAnchorInTheWest() sim.Session {
	u.w.Helper()
	state := u.await("had an address of the west's", func(s sim.State) bool {
		return len(s.Sessions) > 0 && westPool.Contains(s.Sessions[len(s.Sessions)-1].IPv4)
	})
	return last(u.w, state.Sessions)
}

// eachWayWest runs a scenario with each way in which the SMF learns that a UE has moved.
func eachWayWest(t *testing.T, scenario func(c *country, goWest func(*ue, sim.Session))) {
	t.Run("Service Request", func(t *testing.T) {
		inRegions(t, twoAnchors, func(c *country) {
			scenario(c, func(u *ue, s sim.Session) {
				u.goIdle()
				c.move(u, west)
				u.activate(s)
			})
		})
	})
	eachHandover(t, twoAnchors, func(w *world, how sim.Handover) {
		c := w.country()
		scenario(c, func(u *ue, _ sim.Session) { u.handOver(c.gnbIn[west], west, how) })
	})
}

func TestSSCModeMustBeSubscribed(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.newUE(sim.UEConfig{}, "dnns: [{name: internet, ssc_modes: [3, 1]}]").register()
		_, err := u.EstablishSession(w.ctx, sim.SessionRequest{SSCMode: 2})
		equal(w, "cause", w.rejection(err).SMCause, nas.SMNotSupportedSSCMode)
		equal(w, "allowed", last(w, nasOf[*nas.PDUSessionEstablishmentReject](u)).AllowedSSCModes, []nas.SSCMode{1, 3})
	})
}

func TestSSCMode1KeepsItsAnchor(t *testing.T) {
	eachWayWest(t, func(c *country, goWest func(*ue, sim.Session)) {
		u, s := c.inMode(sim.SessionRequest{SSCMode: 1})
		goWest(u, s)
		c.wantServedIn(west, u, s)
		c.wantMetric(journal.SMF, "anchor_changes_total", 0)
	})
}

func TestSSCMode2BreaksBeforeItMakes(t *testing.T) {
	eachWayWest(t, func(c *country, goWest func(*ue, sim.Session)) {
		u, old := c.inMode(sim.SessionRequest{SSCMode: 2})
		goWest(u, old)
		u.wantReachable(u.awaitAnchorInTheWest())
		equal(c.world, "cause", last(c.world, nasOf[*nas.PDUSessionReleaseCommand](u)).Cause, nas.SMReactivationRequested)
		c.wantN4Sessions(westUPF)
		c.wantMetric(journal.SMF, "addresses", 1)
		c.wantMetric(journal.SMF, `anchor_changes_total{mode="2"}`, 1)
	})
}

func TestSSCMode2IsNotActivatedWhereItsAnchorIsToChange(t *testing.T) {
	inRegions(t, twoAnchors, func(c *country) {
		u, old := c.inMode(sim.SessionRequest{SSCMode: 2})
		u.goIdle()
		c.move(u, west)
		u.downlink(old.IPv4, 9, 10)
		u.forget()
		u.wantReachable(u.awaitAnchorInTheWest())
		c.wantJournal("the SMF did not update", "PDU_SESSION_ANCHOR_CHANGE")
		c.wantRelocations("inserted", 0)
		c.wantMetric(journal.UPF, `dropped_packets_total{reason="session_ended"}`, 10)
	})
}

func TestSSCMode2ChangesItsAccessBeforeItsAnchor(t *testing.T) {
	inRegions(t, twoAnchors, func(c *country) {
		u := c.arrive(west, sim.UEConfig{}, everyMode)
		wifi, err := u.AddAccess(c.addGNB(sim.GNBConfig{N3IWF: true}, centre))
		c.must(err)
		c.must(wifi.Register(c.ctx))
		old, err := wifi.EstablishSession(c.ctx, sim.SessionRequest{SSCMode: 2})
		c.must(err)
		c.settle()
		c.must(wifi.Release(c.ctx, 0))
		wifi.SetCoverage(false)
		u.goIdle()
		c.slowLinks(netip.Addr{})
		u.downlink(old.IPv4, 9, 10)
		u.wantDelivered()
		s := u.awaitAnchorInTheWest()
		equal(c.world, "on non-3GPP access", s.Non3GPP, false)
		u.wantReachable(s)
	})
}

func TestHandoversTargetIsWhereTheUEIsIfTheAMFDoesNotSay(t *testing.T) {
	inRegions(t, twoAnchors, func(c *country) {
		_, s := c.inMode(sim.SessionRequest{SSCMode: 3})
		for _, state := range []nsmf.HOState{nsmf.Preparing, nsmf.Prepared, nsmf.Completed} {
			c.must(c.handOverAsAMF(c.smContext(), state, s))
		}
		c.wantJournal("anchor to be changed")
	})
}

func TestSSCMode3MakesBeforeItBreaks(t *testing.T) {
	eachWayWest(t, func(c *country, goWest func(*ue, sim.Session)) {
		u, old := c.inMode(sim.SessionRequest{SSCMode: 3, KeepReplaced: true})
		goWest(u, old)
		successor := u.awaitAnchorInTheWest()
		equal(c.world, "what it replaces", successor.Replaces, old.ID)
		equal(c.world, "address lifetime", u.session(old).Lifetime, 30*time.Second)
		c.pass(25 * time.Second)
		u.wantReachable(old)
		u.wantReachable(successor)
		c.wantN4Sessions(westUPF)
		equal(c.world, "cause", last(c.world, nasOf[*nas.PDUSessionReleaseCommand](u)).Cause, nas.SMRegularDeactivation)
		c.wantMetric(journal.SMF, "addresses", 1)
		c.wantMetric(journal.SMF, `anchor_changes_total{mode="3"}`, 1)
	})
}

func TestSSCMode3DeliversItsBufferBeforeItIsReplaced(t *testing.T) {
	inRegions(t, twoAnchors, func(c *country) {
		u, old := c.inMode(sim.SessionRequest{SSCMode: 3})
		u.goIdle()
		c.move(u, west)
		u.downlink(old.IPv4, 9, 100)
		u.wantDelivered()
		u.wantReachable(u.awaitAnchorInTheWest())
		c.wantN4Sessions(westUPF)
		c.wantMetric(journal.SMF, `releases_total{by="ue"}`, 1)
	})
}

func TestSessionTakesAnIntermediateUPFWhereThereIsNoBetterAnchor(t *testing.T) {
	for _, mode := range []nas.SSCMode{2, 3} {
		inRegions(t, twoAnchors, func(c *country) {
			u, s := c.inMode(sim.SessionRequest{SSCMode: mode})
			u.handOver(c.gnbIn[east], east, sim.Handover{})
			c.wantServedIn(east, u, s)
			c.wantMetric(journal.SMF, "anchor_changes_total", 0)
		})
	}
}

func TestAnchorWithNoRoomDoesNotHaveASessionReplacedForEver(t *testing.T) {
	for name, inTheWest := range map[string]string{"no address": "pools: [10.45.128.0/30]", "no session": "pools: [10.45.128.0/17], max_sessions: 1"} {
		t.Run(name, func(t *testing.T) {
			inRegions(t, withRegions("", inTheWest), func(c *country) {
				first, taken := c.activeIn(west)
				equal(c.world, "anchor of the first", first.atSMF(taken).Anchor, westUPF)
				u := c.arrive(between, sim.UEConfig{}, everyMode)
				s := u.establish(sim.SessionRequest{SSCMode: 2})
				c.pass(time.Minute)
				equal(c.world, "anchor", u.atSMF(s).Anchor, centreUPF)
				u.wantReachable(s)
				c.wantMetric(journal.SMF, "establishments_total", 2)
				c.wantMetric(journal.SMF, "addresses", 2)
			})
		})
	}
}
