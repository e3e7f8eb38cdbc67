package scenario

import (
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// A change of path that fails halfway leaves the session working or released, and
// nothing behind.

// withAFullWest has room in the west's UPF for one session.
var withAFullWest = withRegions("", intermediate+", max_sessions: 1")

func TestSessionWithNoUPFWhereItsUEIsFollowsThePolicy(t *testing.T) {
	for policy, cause := range map[string]nas.SMCause{"keep": 0, "release": nas.SMInsufficientResources, "reestablish": nas.SMReactivationRequested} {
		t.Run(policy, func(t *testing.T) {
			inRegions(t, withRegions("no_upf: "+policy, intermediate), func(c *country) {
				u, s := c.idleIn(east)
				c.move(u, nowhere)
				accept, err := u.ServiceRequest(c.ctx, nas.ServiceData, s.ID)
				c.must(err)
				equal(c.world, "errors", accept.ReactivationErrors, []nas.ReactivationError{{Session: s.ID, Cause: nas.MMInsufficientUserPlaneResources}})
				c.wantRelocations("failed", 1)
				if cause == 0 {
					u.goIdle()
					c.move(u, west)
					c.wantServedIn(west, u, s)
					return
				}
				c.wantReleased(u)
				equal(c.world, "cause", last(c.world, nasOf[*nas.PDUSessionReleaseCommand](u)).Cause, cause)
			})
		})
	}
}

func TestDataForAUEThatNoUPFServesIsDiscardedAndCounted(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u, s := c.idleIn(east)
		c.move(u, nowhere)
		u.downlink(s.IPv4, 9, 10)
		c.pass(2 * time.Minute)
		c.wantTotal(journal.UPF, `dropped_packets_total{reason="buffer_dropped"}`, 10)
		u.forget()
		u.goIdle()
		c.move(u, centre)
		c.wantServedIn(centre, u, s)
	})
}

func TestEstablishmentWithNoUPFLeavesNothingBehind(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u := c.arrive(nowhere, sim.UEConfig{}, "")
		_, err := u.EstablishSession(c.ctx, sim.SessionRequest{})
		equal(c.world, "cause", c.rejection(err).SMCause, nas.SMInsufficientResources)
		c.wantReleased(u)
	})
}

func TestBufferOutlastsANewUPFsRefusal(t *testing.T) {
	inRegions(t, withAFullWest, func(c *country) {
		other, taken := c.activeIn(west)
		u, s := c.idleIn(east)
		c.move(u, west)
		u.downlink(s.IPv4, 9, 100)
		c.wantJournal("I-UPF 127.0.0.9 passed over")
		c.wantMetric(c.upfAt(eastUPF), "buffered_packets", 100)
		c.must(other.ReleaseSession(c.ctx, taken.ID))
		c.wantServedIn(west, u, s)
	})
}

func TestSilentUPFGivesWayToAnother(t *testing.T) {
	for name, lost := range map[string]pfcp.Message{
		"it hears nothing":       new(pfcp.SessionEstablishmentRequest),
		"its answer is lost":     new(pfcp.SessionEstablishmentResponse),
		"it takes no RAN tunnel": new(pfcp.SessionModificationRequest),
	} {
		t.Run(name, func(t *testing.T) {
			inRegions(t, regions, func(c *country) {
				u, s := c.idleIn(centre)
				c.move(u, between)
				var faulty atomic.Value // whichever is chosen first
				c.net.SetFault(func(p memnet.Packet) memnet.Fate {
					m, _ := pfcpIn(p)
					if _, ok := m.(*pfcp.SessionEstablishmentRequest); ok {
						faulty.CompareAndSwap(nil, p.To.Addr())
					}
					return memnet.Fate{Drop: m != nil && m.Type() == lost.Type() && (p.To.Addr() == faulty.Load() || p.From.Addr() == faulty.Load())}
				})
				u.activate(s)
				c.pass(10 * time.Second)
				u.wantReachable(s)
				c.net.SetFault(nil)
				other := map[any]identity.TAC{eastUPF: west, westUPF: east}[faulty.Load()]
				c.wantServedIn(other, u, s)
			})
		})
	}
}

func TestAnchorWhoseSwitchGoesUnansweredIsRestored(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		inRegions(t, regions, func(c *country) {
			u, s := c.idleIn(from)
			c.move(u, to)
			lose[*pfcp.SessionModificationResponse](c, centreUPF)
			u.downlink(s.IPv4, 9, 10)
			c.pass(3500 * time.Millisecond) // past the last retry
			c.net.SetFault(nil)
			c.pass(time.Minute)
			equal(c.world, "release commands", len(nasOf[*nas.PDUSessionReleaseCommand](u)), 0)
			c.wantServedIn(to, u, s)
			c.wantMetric(journal.SMF, "addresses", 1)
		})
	})
}

func TestSilentAnchorHoldsUpOnlyItsAddress(t *testing.T) {
	inRegions(t, twoAnchors, func(c *country) {
		u, _ := c.activeIn(centre)
		c.net.SetFault(func(p memnet.Packet) memnet.Fate {
			m, _ := pfcpIn(p)
			return memnet.Fate{Drop: m != nil && m.Type() >= new(pfcp.SessionEstablishmentRequest).Type() && p.To.Addr() == centreUPF}
		})
		u.goIdle()
		c.move(u, west)
		c.pass(time.Minute)
		u.wantReachable(u.awaitAnchorInTheWest())
		equal(c.world, "updates that the SMF left unanswered", len(c.told("deadline exceeded")), 0)
		c.wantMetric(journal.SMF, "addresses", 2)
		c.net.SetFault(nil)
		c.wantN4Sessions(westUPF)
		c.wantMetric(journal.SMF, "addresses", 1)
		c.wantSessions(1)
	})
}

func TestOldUPFThatDoesNotForwardCostsOnlyItsBuffer(t *testing.T) {
	for _, to := range []identity.TAC{west, centre} {
		inRegions(t, regions, func(c *country) {
			u, s := c.idleIn(east)
			c.move(u, to)
			lose[*pfcp.SessionModificationRequest](c, eastUPF)
			u.downlink(s.IPv4, 9, 10)
			c.pass(time.Second)
			u.forget()
			u.downlink(s.IPv4, 9, 10)
			c.wantServedIn(to, u, s)
			c.wantMetric(c.upfAt(eastUPF), `dropped_packets_total{reason="session_ended"}`, 10)
		})
	}
}

func TestOldUPFOutlastsASlowSwitch(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u, s := c.activeIn(east)
		lose[*pfcp.SessionModificationRequest](c, centreUPF)
		time.AfterFunc(2500*time.Millisecond, func() { // past smf.timers.forwarding, and before the last retry
			u.downlink(s.IPv4, 9, 10)
			c.net.SetFault(nil)
		})
		u.handOver(c.gnbIn[west], west, sim.Handover{})
		c.pass(5 * time.Second)
		c.wantTotal(journal.UPF, "dropped_packets_total", 0)
		c.wantServedIn(west, u, s)
	})
}

func TestSessionOutlivesItsIntermediateUPF(t *testing.T) {
	for name, prepare := range map[string]func(*country, identity.TAC) (*ue, sim.Session){"connected": (*country).activeIn, "idle": (*country).idleIn} {
		t.Run(name, func(t *testing.T) {
			inRegions(t, regions, func(c *country) {
				u, s := prepare(c, east)
				c.stopUPF(eastUPF)
				c.pass(15 * time.Second) // past the last heartbeat
				c.core.Start(c.upfAt(eastUPF))
				c.pass(30 * time.Second)
				c.wantRelocations("lost", 1)
				c.wantServedIn(east, u, s)
			})
		})
	}
}

// The AMF has the lost UPF's tunnel, for an area that the anchor serves too.
func TestRANIsNotLeftWithTheTunnelOfAUPFThatWasLostDuringThePaging(t *testing.T) {
	inRegions(t, strings.Replace(regions, "upf: {tacs: [1]}", "upf: {tacs: [1, 5]}\nsmf: {pfcp: {heartbeat: 100ms, timeout: 100ms}}", 1), func(c *country) {
		u, s := c.idleIn(east)
		c.move(u, between)
		u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Second})
		u.downlink(s.IPv4, 9, 10)
		c.settle()
		c.stopUPF(eastUPF)
		c.pass(5 * time.Second)
		c.wantJournal("downlink data discarded", "its UPF has restarted or is gone")
		c.wantJournal("the RAN has the tunnel of a UPF that does not serve")
		u.forget()
		c.wantServedIn(centre, u, s)
	})
}

// restartUnnoticed restarts a UPF, and loses the heartbeat with which it says so.
func (c *country) restartUnnoticed(upf netip.Addr) {
	c.stopUPF(upf)
	c.pass(2 * time.Second)
	lose[*pfcp.HeartbeatRequest](c, upf)
	c.core.Start(c.upfAt(upf))
	c.pass(time.Second)
	c.net.SetFault(nil)
}

func TestIntermediateUPFThatHasLostItsSessionIsGivenItAgain(t *testing.T) {
	inRegions(t, regions+"smf: {pfcp: {heartbeat: 1h}}", func(c *country) {
		u, s := c.idleIn(east)
		c.restartUnnoticed(eastUPF)
		u.activate(s)
		c.wantRelocations("lost", 0)
		c.wantServedIn(east, u, s)
	})
}

func TestIntermediateUPFThatDoesNotKnowItsTunnelIsReplaced(t *testing.T) {
	inRegions(t, regions+"smf: {pfcp: {heartbeat: 1h}}", func(c *country) {
		u, s := c.activeIn(east)
		c.restartUnnoticed(eastUPF)
		c.pass(c.config.UPF.PFCP.Retention) // in which it expects its sessions back
		u.downlink(s.IPv4, 9, 1)
		c.wantJournal("I-UPF east given up", "it does not know its N9 tunnel")
		c.wantMetric(c.upfAt(eastUPF), `dropped_packets_total{reason="unknown_teid"}`, 1)
		u.forget()
		c.wantServedIn(east, u, s)
	})
}

func TestLossOfTheAnchorTakesTheIntermediateUPFsSessionToo(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u, _ := c.activeIn(east)
		c.stopUPF(centreUPF)
		c.pass(2 * time.Second)
		c.config.UPF.DNNs = []identity.DNN{"iot"} // so it refuses the session's restoration
		c.core.Start(journal.UPF)
		c.pass(time.Minute)
		c.wantReleased(u)
	})
}

func TestReleaseAtAnyMomentOfAMoveLeavesNothingBehind(t *testing.T) {
	eachMove(t, func(t *testing.T, from, to identity.TAC) {
		inRegions(t, regions, func(c *country) {
			u := c.arrive(from, sim.UEConfig{}, "")
			for after := time.Millisecond; after < 50*time.Millisecond; after += 4 * time.Millisecond {
				s := u.establish(sim.SessionRequest{})
				u.goIdle()
				c.move(u, to)
				c.slowLinks(netip.Addr{})
				u.downlink(s.IPv4, 9, 10)
				c.pass(after)
				c.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/1", "")
				c.pass(time.Second)
				c.net.SetFault(nil)
				c.wantReleased(u)
				u.goIdle()
				c.move(u, from)
			}
			equal(c.world, "packets delivered or counted", float64(u.State().Received)+c.dropped(), float64(u.sent))
		})
	})
}

// dropped leaves out the Error Indications that came too late for their sessions.
func (c *country) dropped() float64 {
	n := c.total(journal.UPF, "dropped_packets_total") - c.total(journal.UPF, `dropped_packets_total{reason="unexpected_message"}`)
	for _, g := range c.gnbIn {
		n += float64(g.State().UnknownTunnel + g.State().Undelivered)
	}
	return n
}

func TestN2HandoverThatFailsLeavesThePathAsItWas(t *testing.T) {
	indirect := sim.Handover{N2: true, Indirect: true}
	for name, prepare := range map[string]func(c *country, how *sim.Handover){
		"the target refuses":       func(c *country, _ *sim.Handover) { c.gnbIn[west].Refuse(sim.Refusal{Handover: true}) },
		"the target takes nothing": func(c *country, _ *sim.Handover) { c.gnbIn[west].Refuse(sim.Refusal{Sessions: nas.SessionsOf(1)}) },
		"the target is silent":     func(c *country, _ *sim.Handover) { c.gnbIn[west].Refuse(sim.Refusal{Silent: true}) },
		"cancelled at once":        func(_ *country, how *sim.Handover) { how.CancelAt = sim.Requested },
		"cancelled late":           func(_ *country, how *sim.Handover) { how.CancelAt = sim.Commanded },
		"the UPF is silent":        func(c *country, _ *sim.Handover) { lose[*pfcp.SessionEstablishmentResponse](c, westUPF) },
		"the UPF takes no tunnel":  func(c *country, _ *sim.Handover) { lose[*pfcp.SessionModificationRequest](c, westUPF) },
		"the UPF is gone":          func(c *country, _ *sim.Handover) { c.stopUPF(westUPF) },
	} {
		t.Run(name, func(t *testing.T) {
			for _, from := range []identity.TAC{centre, east} {
				inRegions(t, regions, func(c *country) {
					u, s := c.activeIn(from)
					how := indirect
					prepare(c, &how)
					wantNoLoss := u.stream(s)
					if u.Handover(c.ctx, c.gnbIn[west], west, how) == nil {
						c.Fatal("the UE was handed over")
					}
					wantNoLoss()
					c.net.SetFault(nil)
					c.wantServedIn(from, u, s)
					c.wantVacant(c.gnbIn[west])
				})
			}
		})
	}
}

func TestUEThatNeverArrivesGetsItsNewPathWhenPaged(t *testing.T) {
	eachHandover(t, regions, func(w *world, how sim.Handover) {
		c := w.country()
		u, s := c.activeIn(east)
		how.Lost = true
		equal(w, "outcome", u.Handover(c.ctx, c.gnbIn[west], west, how), sim.ErrConnectionLost)
		c.wantN4Sessions(centreUPF, eastUPF)
		c.wantServedIn(west, u, s)
	})
}

func TestUPFThatIsLostWhileItsUEIsOffTheAirIsReplaced(t *testing.T) {
	for name, lost := range map[string]netip.Addr{"the source's": eastUPF, "the target's": westUPF} {
		t.Run(name, func(t *testing.T) {
			inRegions(t, regions, func(c *country) {
				u, s := c.activeIn(east)
				u.handOver(c.gnbIn[west], west, sim.Handover{N2: true, Indirect: true, HoldAt: sim.Departed, Meanwhile: func() {
					c.stopUPF(lost)
					c.pass(time.Second)
					c.core.Start(c.upfAt(lost))
				}})
				c.pass(30 * time.Second)
				c.wantServedIn(west, u, s)
				c.wantVacant(c.gnbIn[east])
			})
		})
	}
}

func TestPathSwitchWithNoUPFLeavesTheSessionIdle(t *testing.T) {
	inRegions(t, withAFullWest, func(c *country) {
		other, taken := c.activeIn(west)
		u, s := c.activeIn(east)
		if u.Handover(c.ctx, c.gnbIn[west], west, sim.Handover{}) == nil {
			c.Fatal("the path was switched")
		}
		equal(c.world, "active", u.atSMF(s).Active, false)
		c.must(other.ReleaseSession(c.ctx, taken.ID))
		c.wantServedIn(west, u, s)
	})
}

func TestPreparationThatTheAMFNeverEndsIsUndone(t *testing.T) {
	inRegions(t, regions+"smf: {timers: {handover: 2s}}", func(c *country) {
		u, s := c.activeIn(east)
		how := sim.Handover{N2: true, Indirect: true, CancelAt: sim.Commanded, HoldAt: sim.Commanded, Meanwhile: func() {
			c.wantMetric(c.upfAt(westUPF), "sessions", 1)
			c.pass(2 * time.Second)
			c.wantMetric(c.upfAt(westUPF), "sessions", 0)
		}}
		equal(c.world, "outcome", u.Handover(c.ctx, c.gnbIn[west], west, how), sim.ErrCancelled)
		c.wantServedIn(east, u, s)
	})
}

// handOverAsAMF makes a step of a handover to the west as an AMF that gives no location.
func (c *country) handOverAsAMF(uri string, state nsmf.HOState, s sim.Session) error {
	update := nsmf.Update{HOState: state}
	var transfer ngap.Transfer
	switch state {
	case nsmf.Preparing:
		plmn := c.config.Network.PLMN
		update.Target = &nsmf.Target{Node: api.NewRANNodeID(identity.RANNode{PLMN: plmn, Kind: identity.GNB, ID: 3, Bits: 32}), TAI: identity.TAI{PLMN: plmn, TAC: west}}
		update.N2Type, transfer = api.HandoverRequired, &ngap.HandoverRequiredTransfer{DirectForwarding: true}
	case nsmf.Prepared:
		update.N2Type, transfer = api.HandoverAcknowledge, &ngap.HandoverAcknowledgeTransfer{Downlink: ngap.Tunnel{FTEID: s.Downlink}, Accepted: []ngap.FlowForwarding{{QFI: 1}}}
	}
	if transfer != nil {
		encoded, err := ngap.MarshalTransfer(transfer)
		if err != nil {
			return err
		}
		update.N2 = sbi.NGAP(encoded)
	}
	_, err := nsmf.UpdateSMContext(c.ctx, c.sbi, uri, update)
	return err
}

func TestLateRefusalOfAHandoverLeavesTheNextOneAlone(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		_, s := c.activeIn(east)
		uri := c.smContext()
		c.must(c.handOverAsAMF(uri, nsmf.Preparing, s))
		lose[*pfcp.SessionModificationRequest](c, westUPF)
		first := make(chan error)
		go func() { first <- c.handOverAsAMF(uri, nsmf.Prepared, s) }()
		c.settle()
		c.net.SetFault(nil)
		c.must(c.handOverAsAMF(uri, nsmf.Preparing, s))
		equal(c.world, "the first", sbi.ProblemOf(<-first).Cause, nsmf.HandoverRefused)
		c.must(c.handOverAsAMF(uri, nsmf.Prepared, s))
		c.must(c.handOverAsAMF(uri, nsmf.Completed, s))
		c.wantN4Sessions(centreUPF, westUPF)
	})
}
