package scenario

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// A UPF that restarts or is out of reach: TS 23.527 4.3.

func (w *world) wantRestorations(outcome string, n float64) {
	w.Helper()
	w.wantTotal(journal.SMF, `restorations_total{outcome="`+outcome+`"}`, n)
}

// wantUndisturbed checks that a UE is reached on its session, which it was never told to give up.
func (u *ue) wantUndisturbed(s sim.Session) {
	u.w.Helper()
	u.wantReachable(s)
	equal(u.w, "release commands", len(nasOf[*nas.PDUSessionReleaseCommand](u)), 0)
}

// cutN4 loses all PFCP, until the fault is cleared.
func (w *world) cutN4() {
	w.net.SetFault(func(p memnet.Packet) memnet.Fate { return memnet.Fate{Drop: p.To.Port() == pfcp.Port} })
}

func TestSessionsOfARestartedUPFAreReinstalledAtOnce(t *testing.T) {
	for name, yaml := range map[string]string{"the UPF's TEIDs": "", "the SMF's TEIDs": "upf: {allocate_fteids: false}"} {
		t.Run(name, func(t *testing.T) {
			inBothStates(t, yaml, func(w *world, u *ue, s sim.Session) {
				w.crash(0, journal.UPF) // with the same Recovery Time Stamp
				w.pass(1100 * time.Millisecond)
				w.wantRestorations("reinstalled", 1)
				w.pass(time.Second)
				w.crash(time.Second, journal.UPF)
				w.wantRestorations("reinstalled", 2)
				u.wantUndisturbed(s)
				equal(w, "uplink tunnel", u.session(s).Uplink, s.Uplink)
				w.wantSessions(1)
			})
		})
	}
}

func TestRestartedUPFsOfAPathAreAllReinstalled(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		connected, active := c.activeIn(east)
		idle, s := c.idleIn(east)
		c.crash(time.Second, journal.UPF, c.upfAt(eastUPF))
		c.pass(time.Second)
		connected.wantUndisturbed(active)
		idle.wantUndisturbed(s)
		c.wantRelocations("lost", 0)
		c.wantTotal(journal.UPF, "sessions", 4)
	})
}

func TestRANIsGivenANewTunnelWhereTheOldOneCannotBeRestored(t *testing.T) {
	inBothStates(t, "", func(w *world, u *ue, s sim.Session) {
		w.pass(2 * time.Second)
		w.config.UPF.N3 = netip.MustParseAddr("127.0.0.77")
		w.crash(time.Second, journal.UPF)
		w.wantRestorations("new_tunnel", 1)
		equal(w, "active", u.atSMF(s).Active, u.State().Connected)
		u.wantUndisturbed(s)
		equal(w, "UPF on N3", u.session(s).Uplink.Addr, w.config.UPF.N3)
	})
}

func TestUEWhoseSessionCannotBeReinstalledIsPagedAndTold(t *testing.T) {
	run(t, dualStack, func(w *world) {
		u, _ := w.sleeping()
		w.pass(2 * time.Second)
		w.config.UPF.DNNs = append(w.config.UPF.DNNs, "iot")
		w.crash(time.Second, journal.UPF)
		w.pass(time.Minute)
		equal(w, "cause", last(w, nasOf[*nas.PDUSessionReleaseCommand](u)).Cause, nas.SMReactivationRequested)
		w.wantRestorations("failed", 1)
		w.wantSessions(0)
		w.wantMetric(journal.SMF, "addresses", 0)
	})
}

func TestSessionsWaitForTheOnlyUPFThatCanServeThem(t *testing.T) {
	run(t, "smf: {timers: {restoration: 1m}}", func(w *world) {
		u, s := w.attached()
		w.core.Kill(journal.UPF)
		u.goIdle() // which the UPF is not there to hear of
		w.pass(time.Minute)
		w.core.Start(journal.UPF)
		w.pass(time.Second)
		u.wantUndisturbed(s)
		equal(w, "pages", u.State().Pages, 1)

		w.core.Kill(journal.UPF)
		w.core.Kill(journal.AMF)
		w.pass(10 * time.Minute)
		w.core.Start(journal.UPF)
		w.crashAMFNow(time.Second)
		w.pass(time.Minute)
		u.wantUndisturbed(s)
	})
}

func TestUEIsToldToTakeAnotherAnchorHoweverLongThatTakes(t *testing.T) {
	for name, obstruct := range map[string]func(*country, *ue) (clear func()){
		"the AMF is away": func(c *country, _ *ue) func() {
			c.core.Kill(journal.AMF)
			return func() {
				c.core.Start(journal.AMF)
				c.pass(time.Second)
				c.gnbIn[centre].Close()
				c.must(c.gnbIn[centre].Connect(c.ctx))
			}
		},
		"the UE misses its pages": func(_ *country, u *ue) func() {
			u.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerNothing})
			return func() { u.SetPagingAnswer(sim.PagingAnswer{}) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			inRegions(t, twoAnchors, func(c *country) {
				u, _ := c.idleIn(centre)
				c.pass(time.Second)
				c.stopUPF(centreUPF)
				clear := obstruct(c, u)
				c.pass(4 * time.Minute)
				equal(c.world, "release commands", len(nasOf[*nas.PDUSessionReleaseCommand](u)), 0)
				clear()
				c.pass(10 * time.Minute)
				equal(c.world, "cause", last(c.world, nasOf[*nas.PDUSessionReleaseCommand](u)).Cause, nas.SMReactivationRequested)
			})
		})
	}
}

func TestAssociationThatLapsesCostsNoSession(t *testing.T) {
	for name, yaml := range map[string]string{"kept": "", "reinstalled": "upf: {pfcp: {retention: 10s}}"} {
		t.Run(name, func(t *testing.T) {
			run(t, yaml, func(w *world) {
				u, s := w.sleeping()
				w.cutN4()
				u.downlink(s.IPv4, 9, 5)
				w.pass(40 * time.Second)
				w.net.SetFault(nil)
				if w.pass(time.Second); name == "reinstalled" {
					u.forget()
				}
				w.wantRestorations(name, 1)
				u.wantUndisturbed(s)
			})
		})
	}
}

func TestReinstallationIsPacedAndDrawsNoErrorIndication(t *testing.T) {
	run(t, "", func(w *world) {
		const ues, each = 5, 15
		var u *ue
		var s sim.Session
		for range ues {
			u = w.registered()
			for range each {
				s = u.establish(sim.SessionRequest{})
			}
		}
		w.pass(2 * time.Second)
		var requests atomic.Int32
		w.net.SetFault(func(p memnet.Packet) memnet.Fate {
			m, _ := pfcpIn(p)
			if _, establishes := m.(*pfcp.SessionEstablishmentRequest); !establishes {
				return memnet.Fate{}
			}
			requests.Add(1)
			return memnet.Fate{Delay: 500 * time.Millisecond}
		})
		w.crash(time.Second, journal.UPF)
		w.must(u.Send(s.ID, reading(s)))
		w.settle()
		equal(w, "requests at once", requests.Load(), 64)
		w.wantMetric(journal.UPF, `error_indications_total{event="suppressed"}`, 1)
		w.wantMetric(journal.UPF, `error_indications_total{event="sent"}`, 0)
		w.pass(time.Second)
		w.wantRestorations("reinstalled", ues*each)
	})
}

func TestSMFHearsOnlyItsUPFsAndEachOnlyAboutItsOwnSessions(t *testing.T) {
	inRegions(t, regions, func(c *country) {
		u, s := c.idleIn(centre)
		var seid pfcp.SEID
		for session := range c.rules {
			seid = session.SEID
		}
		report, err := pfcp.Marshal(&pfcp.SessionReportRequest{SEID: seid, DownlinkData: pfcp.Some(pfcp.DownlinkDataReport{PDRs: []pfcp.PDRID{2}})}, 1)
		c.must(err)
		smf := c.config.SMF.Address
		for _, from := range []netip.Addr{tester, eastUPF} {
			c.net.SendDatagram(netip.AddrPortFrom(from, pfcp.Port), netip.AddrPortFrom(smf, pfcp.Port), report)
			c.net.SendDatagram(netip.AddrPortFrom(from, gtpu.Port), netip.AddrPortFrom(smf, gtpu.Port), gtpu.EchoRequest(1))
		}
		c.wantMetric(journal.SMF, `pfcp_messages_total{event="refused",type="Unknown"}`, 1)
		c.wantMetric(journal.SMF, "n4u_refused_total", 1)
		equal(c.world, "pages", u.State().Pages, 0)

		c.net.SendDatagram(netip.AddrPortFrom(centreUPF, pfcp.Port), netip.AddrPortFrom(smf, pfcp.Port), report)
		c.settle()
		equal(c.world, "pages for its own UPF", u.State().Pages, 1)
		u.wantReachable(s)
	})
}
