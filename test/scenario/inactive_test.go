package scenario

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// RRC Inactive: TS 23.502 4.8.2.2, 4.8.2.2a and 4.8.3.

func (u *ue) goInactive() {
	u.w.Helper()
	u.w.must(u.GoInactive(u.w.ctx))
	u.w.settle()
}

func TestRANIsGivenWhatItPagesBy(t *testing.T) {
	run(t, "network: {areas: [{tacs: [1, 2]}]}", func(w *world) {
		u, s := w.attached()
		for range 2 { // the page brings another 5G-GUTI
			now := u.State()
			a := now.RAN.Assistance
			equal(w, "assistance", []any{a.IdentityIndex, a.TAIs, a.PeriodicUpdate}, []any{uint16(now.GUTI.TMSI % 1024), now.TAIs, now.T3512})
			u.goIdle()
			u.wantReachable(s)
		}
	})
	run(t, "amf: {rrc_inactive: false}", func(w *world) {
		u, _ := w.attached()
		w.wantError(u.GoInactive(w.ctx), sim.ErrNotSupported)
	})
}

func TestRANPagesAnInactiveUEWithoutTheCore(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		u.goInactive()
		before := len(w.exchanges("POST", "/"))
		u.downlink(s.IPv4, 9, 100)
		u.wantDelivered()
		now := u.State()
		equal(w, "RAN pages and pages", []int{now.RANPages, now.Pages}, []int{1, 0})
		equal(w, "SBI requests", len(w.exchanges("POST", "/")), before)
	})
}

func TestInactiveUEResumesElsewhereWithAPathSwitch(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		other := w.addGNB(sim.GNBConfig{}, 1)
		u.goInactive()
		u.moveTo(other, 1)
		wantNoLoss := u.stream(s)
		w.pass(time.Second)
		wantNoLoss()
		w.wantMetric(journal.AMF, `handovers_total{kind="xn",outcome="completed"}`, 1)
		w.wantVacant(w.gnb())
		u.goInactive() // the new gNB has been given the assistance information
		u.wantReachable(s)
		equal(w, "connections", u.State().Connections, 1)
	})
}

func TestPagingPolicyIndicatorGoesToTheRAN(t *testing.T) {
	run(t, withDownlink("paging_policy: [{dscp: [46], ppi: 3}]"), func(w *world) {
		u, s := w.attached()
		for dscp, want := range map[uint8][]any{46: {true, uint8(3)}, 0: {false, uint8(0)}} {
			u.goInactive()
			u.downlinkMarked(s.IPv4, 9, dscp)
			u.wantDelivered()
			page := u.State().LastRANPage
			equal(w, "PPI", []any{page.HasPPI, page.PPI}, want)
		}
	})
}

func TestSignallingReachesAnInactiveUEWhereverItIs(t *testing.T) {
	for _, moves := range []bool{false, true} {
		run(t, "", func(w *world) {
			u, _, idle := w.withAnIdleSession()
			gnbs := []*sim.GNB{w.addGNB(sim.GNBConfig{}, 1), w.gnb()}
			failures := newInbox[namf.TransferFailure](w, 8000)
			for i, reach := range []func(){
				func() { u.transfer(policyCommand(failures.URI)); u.await("got the command", hasPayloads(1)) },
				func() { u.downlink(idle.IPv4, 9, 10); u.wantDelivered() },
			} {
				if u.goInactive(); moves {
					u.moveTo(gnbs[i], 1)
				}
				reach()
				w.pass(time.Minute)
			}
			now := u.State()
			equal(w, "payloads, pages and failures", []int{len(now.Payloads), now.Pages, len(failures.take())}, []int{1, 0, 0})
		})
	}
}

func TestNASThatRANPagingDoesNotDeliverIsPagedForOrFailed(t *testing.T) {
	for name, returns := range map[string]bool{"paged for": true, "failed": false} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, s := w.attached()
				failures := newInbox[namf.TransferFailure](w, 8000)
				u.goInactive()
				u.SetCoverage(false)
				u.wantTransfer(policyCommand(failures.URI), "N1_N2_TRANSFER_INITIATED")
				w.pass(3500 * time.Millisecond)
				equal(w, "cause", last(w, ngapOf[*ngap.NASNonDeliveryIndication](w, w.gnb())).Cause, ngap.CauseUEInRRCInactiveStateNotReachable)
				w.wantMetric(journal.AMF, "ues_connected", 0)
				u.SetCoverage(returns)
				w.pass(time.Minute)
				equal(w, "delivered, and failed", []bool{len(u.State().Payloads) == 1, len(failures.take()) == 1}, []bool{returns, !returns})
				u.SetCoverage(true)
				u.wantReachable(s)
			})
		})
	}
}

func TestRANReportsEveryChangeOfRRCState(t *testing.T) {
	run(t, "amf: {rrc_reports: true}", func(w *world) {
		u, s := w.attached()
		u.goInactive()
		equal(w, "inactive at the AMF", u.atAMF().RRCInactive, true)
		u.wantReachable(s)
		equal(w, "inactive at the AMF", u.atAMF().RRCInactive, false)
	})
}

func TestActivityOfAnInactiveUEIsNotifiedWhenItResumes(t *testing.T) {
	for _, yaml := range []string{"", "amf: {rrc_reports: true}"} {
		for _, moves := range []bool{false, true} {
			run(t, yaml, func(w *world) {
				u, _ := w.attached()
				if u.goInactive(); moves {
					u.moveTo(w.addGNB(sim.GNBConfig{}, 1), 1)
				}
				a := u.watch(&namf.EventMode{Trigger: namf.OneTime}, namf.Event{Type: namf.ReachabilityEvent, Filter: namf.DownlinkTraffic})
				w.pass(time.Minute)
				a.want()
				w.must(u.Resume(w.ctx))
				a.want("REACHABLE")
			})
		}
	}
}

func TestInactiveUEIsPagedByTheRANForItsLocation(t *testing.T) {
	run(t, threeAreas, func(w *world) {
		u, _ := w.attached()
		u.goInactive()
		u.moveTo(w.addGNB(sim.GNBConfig{}, 2), 2)
		info := u.locate(true)
		tai, _ := info.Location.TAI()
		equal(w, "current, and TAC", []any{info.Current, tai}, []any{true, u.State().Location.TAI})
	})
}

func TestServiceAcceptWaitsForThePathSwitchThatCrossesIt(t *testing.T) {
	run(t, "", func(w *world) {
		u, _, idle := w.withAnIdleSession()
		target := w.addGNB(sim.GNBConfig{}, 1)
		w.impair(w.config.AMF.Address, w.config.SMF.Address, memnet.Fate{Delay: time.Second}, always)
		go u.ServiceRequest(w.ctx, nas.ServiceData, idle.ID)
		w.pass(500 * time.Millisecond)
		u.handOver(target, 1, sim.Handover{})
		w.net.SetFault(nil)
		w.pass(5 * time.Second)
		equal(w, "setups at the target", len(ngapOf[*ngap.PDUSessionResourceSetupRequest](w, target)), 1)
		u.wantReachable(idle)
	})
}
