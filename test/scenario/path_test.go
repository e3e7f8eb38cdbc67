package scenario

import (
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// A session's path of UPFs follows its UE: TS 23.502 4.2.3.2 steps 5 to 22, and 4.9.1.

func TestSessionIsEstablishedWithTheUPFsOfItsArea(t *testing.T) {
	for _, tac := range []identity.TAC{centre, east, west} {
		inRegions(t, withRegions(`ipv6: "2001:db8:cafe::/48"`, intermediate), func(c *country) {
			u := c.arrive(tac, sim.UEConfig{}, "dnns: [{name: internet, type: ipv4v6}]")
			s := u.session(u.establish(sim.SessionRequest{Type: identity.IPv4v6}))
			equal(c.world, "has a prefix", s.IPv6.IsValid(), true)
			c.wantServedIn(tac, u, s)
			c.must(u.ReleaseSession(c.ctx, s.ID))
			c.wantReleased(u)
		})
	}
}

func TestAnchorIsChosenByDNN(t *testing.T) {
	inRegions(t, `network: {areas: [{tacs: [1, 2, 3, 4, 5]}], dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: ims, ipv4: 10.46.0.0/16}]}
upf: {dnns: [internet]}
instances: [{name: voice, upf: {address: 127.0.0.8, dnns: [ims]}}]`, func(c *country) {
		u := c.arrive(centre, sim.UEConfig{}, "dnns: [{name: internet}, {name: ims}]")
		for dnn, want := range map[identity.DNN]netip.Addr{"internet": centreUPF, "ims": eastUPF} {
			s := u.establish(sim.SessionRequest{DNN: dnn})
			equal(c.world, "anchor", u.atSMF(s).Anchor, want)
			u.wantReachable(s)
		}
	})
}

func TestBufferedPacketsArriveInOrderThroughAnotherUPF(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		inRegions(t, regions, func(c *country) {
			u, s := c.idleIn(from)
			c.move(u, to)
			u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Second})
			u.downlink(s.IPv4, 9, 100)
			c.wantMetric(c.upfAt(n3Of(from)), "buffered_packets", 100)
			c.slowLinks(n3Of(from))
			c.pass(950 * time.Millisecond)
			for range 300 { // newer ones, all through the move
				u.downlink(s.IPv4, 9, 1)
				c.pass(time.Millisecond)
			}
			u.wantDelivered()
			c.net.SetFault(nil)
			c.wantServedIn(to, u, s)
			c.wantTotal(journal.UPF, "dropped_packets_total", 0)
			c.wantMetric(journal.SMF, `end_markers_total{outcome="missed"}`, 0)
			c.wantMetric(journal.SMF, `wakes_total{outcome="delivered"}`, 1)
			c.must(u.ReleaseSession(c.ctx, s.ID))
			const size = 20 + 8 + 4 // each is charged once, however it went
			c.wantMetric(journal.SMF, `session_bytes_total{direction="downlink"}`, float64(u.sent*size))
		})
	})
}

func TestPathFollowsWhereverTheDataIsBuffered(t *testing.T) {
	for _, buffer := range []string{"upf", "smf"} {
		inRegions(t, withRegions("downlink: {buffer: "+buffer+"}", intermediate), func(c *country) {
			u, s := c.idleIn(centre)
			for _, tac := range []identity.TAC{east, west, east, centre, west, centre, east, centre} { // before any timer expires
				c.move(u, tac)
				u.downlink(s.IPv4, 9, 100)
				u.wantDelivered()
				equal(c.world, "UPF on N3", u.session(s).Uplink.Addr, n3Of(tac))
				u.goIdle()
			}
			c.wantServedIn(centre, u, s)
			c.wantRelocations("inserted", 3)
			c.wantRelocations("changed", 2)
			c.wantRelocations("removed", 3)
		})
	}
}

func TestUEThatSendsMovesItsPath(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		inRegions(t, regions, func(c *country) {
			u, s := c.idleIn(from)
			c.move(u, to)
			u.activate(s)
			u.downlink(s.IPv4, 9, 1)
			c.settle()
			equal(c.world, "packets that come with no wait", u.State().Received, 1)
			c.wantServedIn(to, u, s)
		})
	})
}

func TestWakeTakesOneN4RequestUnlessThePathChanges(t *testing.T) {
	for _, move := range [][2]identity.TAC{{centre, centre}, {east, east}, {east, between}} {
		inRegions(t, regions, func(c *country) {
			u, s := c.idleIn(move[0])
			c.move(u, move[1])
			before := c.n4Requests()
			u.wantReachable(s)
			c.pass(time.Minute)
			equal(c.world, "N4 requests", c.n4Requests()-before, 1)
		})
	}
}

func TestLostEndMarkerHoldsNewerPacketsBackUntilItsTimerExpires(t *testing.T) {
	for _, to := range []identity.TAC{west, centre} {
		inRegions(t, regions, func(c *country) {
			u, s := c.idleIn(east)
			c.move(u, to)
			c.net.SetFault(func(p memnet.Packet) memnet.Fate {
				h, _, _ := gtpu.Parse(p.Data)
				return memnet.Fate{Drop: p.To.Port() == gtpu.Port && h.Type == gtpu.TypeEndMarker}
			})
			u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Millisecond}) // until all ten are buffered
			u.downlink(s.IPv4, 9, 10)
			c.pass(time.Millisecond)
			u.downlink(s.IPv4, 9, 5)
			c.pass(c.config.SMF.Timers.EndMarker - time.Millisecond)
			equal(c.world, "packets before the expiry", u.State().Received, 10)
			c.wantServedIn(to, u, s)
			c.wantMetric(journal.SMF, `end_markers_total{outcome="missed"}`, 1)
		})
	}
}

// The gNBs refuse the session, so the packets pass from one buffer to the next.
func TestBufferedPacketsKeepTheirOrderThroughMovesThatDeliverNothing(t *testing.T) {
	for _, route := range [][]identity.TAC{{west, centre, east}, {centre, west, centre}, {west, east, west}} {
		inRegions(t, regions, func(c *country) {
			u, s := c.idleIn(east)
			u.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerNothing})
			for i, tac := range route {
				if i < len(route)-1 {
					c.gnbIn[tac].Refuse(sim.Refusal{Sessions: nas.SessionsOf(s.ID)})
				}
				u.downlink(s.IPv4, 9, 20)
				c.move(u, tac)
				c.slowLinks(n3Of(tac))
				u.activate(s)
				c.pass(20 * time.Millisecond)
				u.downlink(s.IPv4, 9, 20)
				c.gnbIn[tac].Refuse(sim.Refusal{})
				if i < len(route)-1 {
					u.goIdle()
				}
				c.pass(100 * time.Millisecond)
			}
			c.pass(time.Second)
			c.net.SetFault(nil)
			c.wantServedIn(route[2], u, s)
		})
	}
}

func TestDataOfAnUnreachableUEIsDiscardedAtItsIntermediateUPF(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u, s := c.idleIn(east)
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 10)
		c.pass(time.Minute)
		c.wantMetric(c.upfAt(eastUPF), `dropped_packets_total{reason="buffer_dropped"}`, 10)
		u.forget()
		u.SetCoverage(true)
		c.move(u, west)
		c.wantServedIn(west, u, s)
	})
}

func TestDataWaitsAsLongAsItsOwnUPFKeepsIt(t *testing.T) {
	inRegions(t, withRegions("", intermediate+", buffer: {lifetime: 5m}"), func(c *country) {
		u := c.arrive(west, sim.UEConfig{MICO: true}, "")
		s := u.establish(sim.SessionRequest{})
		u.goIdle()
		u.downlink(s.IPv4, 9, 10)
		c.pass(4 * time.Minute)
		u.showUp()
		u.wantDelivered()
	})
}

func TestExtendedBufferFollowsItsUE(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		inRegions(t, withRegions("downlink: {packets: 20, extended_buffering: {enabled: true, packets: 200}}", intermediate), func(c *country) {
			u := c.arrive(from, sim.UEConfig{MICO: true, RequestedT3512: 10 * time.Minute}, "")
			s := u.establish(sim.SessionRequest{})
			u.goIdle()
			u.downlink(s.IPv4, 9, 1)
			c.pass(5 * time.Second)
			u.downlink(s.IPv4, 9, 99)
			c.pass(5 * time.Minute)
			c.wantMetric(c.upfAt(n3Of(from)), "buffered_packets", 100)
			c.move(u, to)
			c.slowLinks(netip.Addr{})
			u.activate(s)
			u.wantDelivered()
			c.net.SetFault(nil)
			c.wantServedIn(to, u, s)
		})
	})
}

func TestBufferPassesThroughAUPFWithLessRoom(t *testing.T) {
	for _, from := range []identity.TAC{centre, east} {
		inRegions(t, withRegions("", intermediate+", buffer: {packets: 20}"), func(c *country) {
			u, s := c.idleIn(from)
			c.move(u, west)
			c.slowLinks(netip.Addr{})
			u.downlink(s.IPv4, 9, 100)
			u.wantDelivered()
		})
	}
}

func TestForwardedPacketsAreNotPolicedAgain(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		inRegions(t, regions, func(c *country) {
			u := c.arrive(from, suspendable, withVoice)
			s := u.establish(sim.SessionRequest{})
			u.suspend()
			c.move(u, to)
			u.SetPagingAnswer(sim.PagingAnswer{Delay: 1900 * time.Millisecond})
			for range 370 { // within the flow's rate, and more than its burst
				u.downlink(s.IPv4, 6000, 1)
				c.pass(5 * time.Millisecond)
			}
			equal(c.world, "QFI", u.wantDelivered(), 2)
		})
	})
}

func TestResumeInAnotherAreaOfTheSameGNBMovesThePath(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		g := c.addGNB(sim.GNBConfig{}, east, west)
		c.gnbIn[east], c.gnbIn[west] = g, g
		u := c.arrive(east, suspendable, "")
		s := u.establish(sim.SessionRequest{})
		c.move(u, west)
		c.must(u.UpdateRegistration(c.ctx, nas.MobilityRegistration)) // a resume would not say where it is
		u.suspend()
		u.downlink(s.IPv4, 9, 10)
		c.wantServedIn(west, u, s)
	})
}

func TestFlowsAndPagingPolicyPassAnIntermediateUPF(t *testing.T) {
	inRegions(t, withRegions("downlink: {paging_policy: [{dscp: [46], ppi: 5}]}", intermediate), func(c *country) {
		u := c.arrive(east, sim.UEConfig{}, withVoice)
		s := u.establish(sim.SessionRequest{})
		u.goIdle()
		c.move(u, west)
		u.downlinkMarked(s.IPv4, 6000, 46)
		equal(c.world, "QFI of the forwarded packet", u.wantDelivered(), 2)
		equal(c.world, "transfers", c.dataTransfers(), []string{"ARP 2 PPI 5: 202"})

		marks := make(chan gtpu.Container, 1)
		c.net.Tap(func(p memnet.Packet) {
			if h, _, err := gtpu.Parse(p.Data); err == nil && h.Type == gtpu.TypeGPDU && p.From == netip.AddrPortFrom(westUPF, gtpu.Port) {
				marks <- h.Container
			}
		})
		u.downlinkMarked(s.IPv4, 6000, 46)
		equal(c.world, "marks on N3", <-marks, gtpu.Container{Direction: gtpu.Downlink, QFI: 2, HasPPI: true, PPI: 5})
	})
}

func TestFlowThatTheNewRANRejectsIsRemoved(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u := c.arrive(east, sim.UEConfig{}, withVoice)
		s := u.establish(sim.SessionRequest{})
		u.goIdle()
		c.move(u, west)
		c.gnbIn[west].Refuse(sim.Refusal{Flows: []qos.QFI{2}})
		u.downlink(s.IPv4, 6000, 10)
		equal(c.world, "QFI of what was buffered for it", u.wantDelivered(), 1)
		u.await("lost the flow", hasFlows(1))
		equal(c.world, "QFI", u.qfiOf(s, 6000), 1)
		c.wantServedIn(west, u, s)
	})
}

func TestAlwaysOnSessionComesUpWithEveryConnection(t *testing.T) {
	for dnn, granted := range map[string]bool{"always_on: true": true, "": false} {
		inRegions(t, withRegions(dnn, intermediate), func(c *country) {
			u := c.arrive(east, sim.UEConfig{}, "")
			s := u.establish(sim.SessionRequest{AlwaysOn: !granted}) // the DNN decides
			equal(c.world, "indication", last(c.world, nasOf[*nas.PDUSessionEstablishmentAccept](u)).AlwaysOn, &granted)
			u.goIdle()
			c.move(u, west)
			u.showUp()
			equal(c.world, "active", u.session(s).Active, granted)
			c.wantServedIn(west, u, s)
		})
	}
}

func TestHandoverUnderTrafficMovesThePathAndLosesNothing(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		eachHandover(t, regions, func(w *world, how sim.Handover) {
			c := w.country()
			u, s := c.activeIn(from)
			c.slowLinks(n3Of(from))
			wantNoLoss := u.stream(s)
			c.pass(100 * time.Millisecond)
			u.handOver(c.gnbIn[to], to, how)
			wantNoLoss()
			c.net.SetFault(nil)
			c.wantServedIn(to, u, s)
			c.wantVacant(c.gnbIn[from])
			c.wantTotal(journal.UPF, "dropped_packets_total", 0)
			equal(w, "End Markers missed", c.gnbIn[to].State().MissedEndMarkers, 0)
		})
	})
}

func TestHandoversFollowEachOtherBeforeAnyTimerExpires(t *testing.T) {
	eachHandover(t, regions, func(w *world, how sim.Handover) {
		c := w.country()
		u, s := c.activeIn(centre)
		c.slowLinks(netip.Addr{})
		wantNoLoss := u.stream(s)
		for _, tac := range []identity.TAC{east, between, west, east, centre, west, east, west, east, west, east, west, centre} {
			u.handOver(c.gnbIn[tac], tac, how)
		}
		wantNoLoss()
		c.net.SetFault(nil)
		c.wantServedIn(centre, u, s)
	})
}

func TestHandoverWaitsForTheBufferOfTheMoveBefore(t *testing.T) {
	eachHandover(t, regions, func(w *world, how sim.Handover) {
		c := w.country()
		u, s := c.idleIn(east)
		c.move(u, west)
		c.slowLinks(eastUPF)
		u.downlink(s.IPv4, 9, 100)
		u.await("was active", func(s sim.State) bool { return s.Sessions[0].Active })
		u.downlink(s.IPv4, 9, 10)
		c.pass(20 * time.Millisecond)
		equal(w, "packets so far", u.State().Received, 0)
		u.handOver(c.gnbIn[centre], centre, how)
		u.downlink(s.IPv4, 9, 10)
		u.wantDelivered()
		c.net.SetFault(nil)
		c.wantServedIn(centre, u, s)
	})
}

func TestPathSwitchStandsInForALostSetupResponse(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u, s := c.idleIn(east)
		u.showUp()
		dropNGAP[*ngap.PDUSessionResourceSetupResponse](c.gnbIn[east], 1)
		u.downlink(s.IPv4, 9, 100)
		equal(c.world, "active at the gNB and the SMF", []bool{u.session(s).Active, u.atSMF(s).Active}, []bool{true, false})
		u.handOver(c.gnbIn[west], west, sim.Handover{})
		equal(c.world, "packets", u.State().Received, 100)
		c.wantServedIn(west, u, s)
	})
}

func TestFlowThatAHandoversTargetRejectsIsRemoved(t *testing.T) {
	eachHandover(t, regions, func(w *world, how sim.Handover) {
		c := w.country()
		u := c.arrive(east, sim.UEConfig{}, withVoice)
		s := u.establish(sim.SessionRequest{})
		c.gnbIn[west].Refuse(sim.Refusal{Flows: []qos.QFI{2}})
		u.handOver(c.gnbIn[west], west, how)
		u.await("lost the flow", hasFlows(1))
		equal(w, "QFI", u.qfiOf(s, 6000), 1)
		c.wantServedIn(west, u, s)
	})
}

func TestFlowThatIsAddedDuringAHandoverReachesTheTarget(t *testing.T) {
	eachHandover(t, regions, func(w *world, how sim.Handover) {
		c := w.country()
		u, s := c.activeIn(east)
		how.HoldAt, how.Meanwhile = sim.Commanded, func() { w.subscribe(u.SUPI(), withVoice) }
		u.handOver(c.gnbIn[west], west, how)
		c.pass(2 * time.Second)
		equal(w, "QFI", u.qfiOf(s, 6000), 2)
		c.wantServedIn(west, u, s)
	})
}

func TestMoveBetweenAccessesMovesThePathIfThereIsOne(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u := c.arrive(nowhere, sim.UEConfig{}, "")
		wifi, err := u.AddAccess(c.addGNB(sim.GNBConfig{N3IWF: true}, east))
		c.must(err)
		c.must(wifi.Register(c.ctx))
		s, err := wifi.EstablishSession(c.ctx, sim.SessionRequest{})
		c.must(err)
		c.settle()
		_, err = u.MoveSession(c.ctx, s.ID)
		equal(c.world, "cause", c.rejection(err).SMCause, nas.SMInsufficientResources)
		c.wantServedIn(east, u, s)

		u.goIdle()
		c.move(u, west)
		_, err = u.MoveSession(c.ctx, s.ID)
		c.must(err)
		c.wantServedIn(west, u, s)
	})
}

func TestResumeElsewhereMovesThePathAndItsBuffer(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		inRegions(t, regions, func(c *country) {
			u := c.arrive(from, suspendable, "")
			s := u.establish(sim.SessionRequest{})
			u.suspend()
			c.move(u, to)
			u.downlink(s.IPv4, 9, 100)
			c.wantServedIn(to, u, s)
			equal(c.world, "resumes", u.State().Resumes, 1)
		})
	})
}

func TestLADNSessionIsNotActivatedOrHandedOverOutside(t *testing.T) {
	const inTheEast = "ladn: [1, 2]"
	inRegions(t, withRegions(inTheEast, intermediate), func(c *country) {
		u, s := c.idleIn(east)
		c.move(u, west)
		u.downlink(s.IPv4, 9, 5) // the SMF does not know that it has left
		c.pass(time.Minute)
		equal(c.world, "active", u.session(s).Active, false)
		c.wantMetric(c.upfAt(eastUPF), "dropped_packets_total", 5)
		c.wantN4Sessions(centreUPF, eastUPF)
	})
	run(t, withLADN("release"), func(w *world) { // an AMF that does not say where the UE is
		u, _ := w.sleeping()
		_, cause := w.post(w.smContext()+"/modify", sbi.JSON, `{"upCnxState":"ACTIVATING"}`)
		equal(w, "cause", cause, nsmf.OutOfLADNServiceArea)
		u.await("lost its session", noSessions)
	})
	eachHandover(t, withRegions(inTheEast+"}, {name: ims, ipv4: 10.46.0.0/16", intermediate), func(w *world, how sim.Handover) {
		c := w.country()
		u := c.arrive(east, sim.UEConfig{}, "dnns: [{name: internet}, {name: ims}]")
		local, other := u.establish(sim.SessionRequest{DNN: "internet"}), u.establish(sim.SessionRequest{DNN: "ims"})
		u.handOver(c.gnbIn[west], west, how)
		equal(w, "active outside", []bool{u.session(local).Active, u.atSMF(local).Active}, []bool{false, false})
		u.wantReachable(other)
		u.handOver(c.gnbIn[centre], centre, how)
		u.wantReachable(local)
		c.wantN4Sessions(centreUPF, centreUPF)
	})
}
