package scenario

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Redundant transmission on N3 and N9: TS 23.501 5.33.2.2.

func withRedundancy(kind string) string {
	return withRegions("urllc: true, redundancy: "+kind, intermediate)
}

// wantTunnelsTo checks where a session's two tunnels end, and that each packet takes both.
func (c *country) wantTunnelsTo(u *ue, s sim.Session, want ...netip.Addr) {
	c.Helper()
	u.wantReachable(s)
	s = u.session(s)
	got := []netip.Addr{s.Uplink.Addr, s.RedundantUplink.Addr}
	slices.SortFunc(got, netip.Addr.Compare)
	equal(c.world, "UPFs on N3", got, want)

	eliminated := func() (down int, up float64) {
		for _, g := range c.gnbIn {
			down += g.State().Eliminated
		}
		return down, c.metric(journal.UPF, `dropped_packets_total{reason="duplicate"}`)
	}
	c.pass(time.Second)
	down, up := eliminated()
	u.wantReachable(s)
	downNow, upNow := eliminated()
	equal(c.world, "copies eliminated down and up", []int{downNow - down, int(upNow - up)}, []int{3, 1})
}

func TestRedundantSessionLosesNothingWithEitherTunnelBroken(t *testing.T) {
	for name, x := range map[string]struct {
		kind string
		tac  identity.TAC
		upfs []netip.Addr
	}{
		"two tunnels":            {"tunnels", centre, []netip.Addr{centreUPF, centreUPF}},
		"two through an I-UPF":   {"tunnels", east, []netip.Addr{eastUPF, eastUPF}},
		"two I-UPFs":             {"upfs", between, []netip.Addr{eastUPF, westUPF}},
		"one I-UPF in its place": {"upfs", west, []netip.Addr{westUPF, westUPF}},
	} {
		t.Run(name, func(t *testing.T) {
			inRegions(t, withRedundancy(x.kind), func(c *country) {
				u, s := c.activeIn(x.tac)
				c.wantTunnelsTo(u, s, x.upfs...)
				equal(c.world, "shown as redundant", u.atSMF(s).Redundant, true)
				wantNoLoss := u.stream(s)
				for _, broken := range []sim.Path{sim.PrimaryPath, 0, sim.RedundantPath, 0} {
					c.pass(52 * time.Millisecond)
					c.gnbIn[x.tac].BreakPath(broken)
				}
				wantNoLoss()
				c.must(u.ReleaseSession(c.ctx, s.ID))
				c.wantReleased(u)
			})
		})
	}
}

func TestRedundantSessionBuffersOneCopyAndTakesItAlong(t *testing.T) {
	inRegions(t, withRedundancy("upfs"), func(c *country) {
		u, s := c.idleIn(east)
		c.move(u, between)
		u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Second})
		u.downlink(s.IPv4, 9, 100)
		c.wantTotal(journal.UPF, "buffered_packets", 100)
		u.wantDelivered()
		u.goIdle()
		u.activate(s)
		c.wantTunnelsTo(u, s, eastUPF, westUPF)
		u.goIdle()
		c.move(u, centre)
		c.wantTunnelsTo(u, s, centreUPF, centreUPF)
		c.wantN4Sessions(centreUPF)
	})
}

func TestRedundancyOutlastsHandovers(t *testing.T) {
	eachHandover(t, withRedundancy("upfs"), func(w *world, how sim.Handover) {
		c := w.country()
		u, s := c.activeIn(centre)
		for _, to := range []struct {
			tac  identity.TAC
			upfs []netip.Addr
		}{{between, []netip.Addr{eastUPF, westUPF}}, {east, []netip.Addr{eastUPF, eastUPF}}, {centre, []netip.Addr{centreUPF, centreUPF}}} {
			c.slowLinks(netip.Addr{})
			wantNoLoss := u.stream(s)
			u.handOver(c.gnbIn[to.tac], to.tac, how)
			wantNoLoss()
			c.pass(time.Second)
			c.net.SetFault(nil)
			c.wantTunnelsTo(u, s, to.upfs...)
		}
		c.wantN4Sessions(centreUPF)
	})
}

func TestRedundantSessionLosesNothingWithOneOfItsUPFs(t *testing.T) {
	for tunnel := range 2 {
		inRegions(t, withRedundancy("upfs"), func(c *country) {
			u, s := c.activeIn(between)
			upfs := []netip.Addr{s.Uplink.Addr, s.RedundantUplink.Addr}
			lost, left := upfs[tunnel], upfs[1-tunnel]
			wantNoLoss := u.stream(s)
			c.pass(52 * time.Millisecond)
			c.stopUPF(lost)
			wantNoLoss()
			c.pass(time.Minute)
			c.wantRelocations("lost", 1)
			equal(c.world, "UPF of the first tunnel", u.session(s).Uplink.Addr, left)
			equal(c.world, "set up anew", u.session(s).Downlink != s.Downlink, tunnel == 0)
			u.wantReachable(s)
			c.wantN4Sessions(centreUPF, left)

			c.core.Start(c.upfAt(lost))
			c.pass(time.Minute)
			u.wantReachable(s) // with the restarted UPF answering any stray packet
			u.goIdle()
			u.activate(s)
			c.wantTunnelsTo(u, s, eastUPF, westUPF)
		})
	}
}

func TestSecondUPFThatRefusesLeavesBothTunnelsToTheFirst(t *testing.T) {
	inRegions(t, withRedundancy("upfs"), func(c *country) {
		lose[*pfcp.SessionEstablishmentRequest](c, westUPF)
		u, s := c.activeIn(between)
		c.net.SetFault(nil)
		c.wantTunnelsTo(u, s, eastUPF, eastUPF)
		c.wantN4Sessions(centreUPF, eastUPF, eastUPF)
	})
}

func TestSecondTunnelThatTheRANDoesNotKnowIsGivenUp(t *testing.T) {
	inRegions(t, withRedundancy("tunnels"), func(c *country) {
		u, s := c.activeIn(centre)
		conn, err := c.net.Env(tester).Net.ListenPacket(netip.AddrPortFrom(tester, gtpu.Port))
		c.must(err)
		defer conn.Close()
		_, err = conn.WriteToUDPAddrPort(gtpu.ErrorIndication(s.RedundantDownlink, gtpu.Port), netip.AddrPortFrom(centreUPF, gtpu.Port))
		c.must(err)
		c.wantJournal("redundancy lost")
		u.wantReachable(s)
		equal(c.world, "tunnel", u.session(s).Downlink, s.Downlink)
		c.wantMetric(journal.UPF, "duplicated_packets_total", 0)
	})
}

func TestRANWithoutRedundancyGetsOneCopy(t *testing.T) {
	inRegions(t, withRedundancy("upfs"), func(c *country) {
		c.gnbIn[between] = c.addGNB(sim.GNBConfig{NoRedundancy: true}, between)
		u, s := c.idleIn(between)
		u.wantReachable(s)
		c.wantJournal("no redundancy", "the RAN has given one tunnel")
		c.wantTotal(journal.UPF, "duplicated_packets_total", 0)
	})
}
