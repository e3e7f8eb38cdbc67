package sim_test

import (
	"errors"
	"testing"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

func (p *peer) assist(reports ngap.RRCReportRequest) *ngap.UEContextModificationResponse {
	assistance := &ngap.CoreNetworkAssistance{PeriodicUpdate: time.Hour, TAIs: []identity.TAI{tai}}
	p.send(&ngap.UEContextModificationRequest{UEIDs: p.ids, Assistance: assistance, RRCReport: reports})
	return expect[*ngap.UEContextModificationResponse](p)
}

// whileInactive is withNeighbour for a UE in RRC inactive.
func whileInactive(t *testing.T, run func(anchor, other *peer)) {
	withNeighbour(t, func(anchor, other *peer) {
		anchor.assist(0)
		anchor.ok(anchor.ue.GoInactive(anchor.ctx))
		run(anchor, other)
	})
}

// visit has the UE camp on this peer's gNB.
func (p *peer) visit() { p.ok(p.ue.MoveTo(p.ctx, p.gnb, 1)) }

func (p *peer) expectRRC(want ngap.RRCState) {
	p.Helper()
	p.equal("RRC state", expect[*ngap.RRCInactiveTransitionReport](p).State, want)
}

func TestRRCInactiveNeedsTheAssistanceInformation(t *testing.T) {
	script(t, sim.GNBConfig{Inactivity: 10 * time.Second, InactiveOnInactivity: true}, sim.UEConfig{}, func(p *peer) {
		p.connect()
		p.register()
		p.equal("unsupported", errors.Is(p.ue.GoInactive(p.ctx), sim.ErrNotSupported), true)
		expect[*ngap.UEContextReleaseRequest](p)
		p.release()

		p.send(paging(tai))
		expectNAS[*nas.ServiceRequest](p)
		p.acceptService()
		p.assist(0)
		s := must(p.ue.Wait(p.ctx, func(s sim.State) bool { return s.Inactive }))
		p.equal("connected", s.Connected, true)
	})
}

func TestRRCStateReports(t *testing.T) {
	whileInactive(t, func(p, _ *peer) {
		p.equal("answer", p.assist(ngap.ReportOnceConnected).State, ngap.RRCInactive)
		p.expectRRC(ngap.RRCInactive)
		p.ok(p.ue.Resume(p.ctx))
		p.expectRRC(ngap.RRCConnected)
		p.ok(p.ue.GoInactive(p.ctx)) // the request has been met

		p.assist(ngap.ReportEveryTransition)
		p.expectRRC(ngap.RRCInactive)
		p.ok(p.ue.Send(1, datagram(ueAddress, gateway, 9)))
		p.expectRRC(ngap.RRCConnected)
		p.expectUplink(100)
		p.ok(p.ue.GoInactive(p.ctx))
		p.expectRRC(ngap.RRCInactive)

		p.assist(ngap.CancelRRCReports)
		p.ok(p.ue.Resume(p.ctx))
		p.servesTheUE()
	})
}

func TestRANPagingForData(t *testing.T) {
	whileInactive(t, func(p, _ *peer) {
		p.ue.SetPagingAnswer(sim.PagingAnswer{Delay: 1500 * time.Millisecond})
		container := gtpu.Container{Direction: gtpu.Downlink, QFI: 1, HasPPI: true, PPI: 5}
		p.sendN3(gtpu.Marshal(gtpu.Header{Type: gtpu.TypeGPDU, TEID: p.tunnel, Container: container}, datagram(gateway, ueAddress, 1)))
		p.sendNumbered(p.tunnel, 2, 3)
		p.received()
		s := must(p.ue.Wait(p.ctx, func(s sim.State) bool { return !s.Inactive }))
		p.received(1, 2, 3)
		s.LastRANPage.Time = time.Time{}
		p.equal("paging", []any{s.RANPages, s.Pages, s.Resumes, s.LastRANPage}, []any{2, 0, 1, sim.RANPage{Session: 1, QFI: 1, HasPPI: true, PPI: 5}})
	})
}

func TestRANPagingForNAS(t *testing.T) {
	whileInactive(t, func(p, _ *peer) {
		p.servesTheUE()
		p.equal("pages", p.state().RANPages, 1)
	})
}

func TestFailedRANPagingGivesNASBack(t *testing.T) {
	whileInactive(t, func(p, _ *peer) {
		p.ue.SetCoverage(false)
		pdu, began := p.encode(nas.Ciphered, &nas.ConfigurationUpdateCommand{}), time.Now()
		p.send(&ngap.DownlinkNASTransport{UEIDs: p.ids, NAS: pdu})
		p.sendNumbered(p.tunnel, 1)
		cause := ngap.CauseUEInRRCInactiveStateNotReachable
		p.equal("indication", expect[*ngap.NASNonDeliveryIndication](p), &ngap.NASNonDeliveryIndication{UEIDs: p.ids, NAS: pdu, Cause: cause})
		p.equal("release", []any{expect[*ngap.UEContextReleaseRequest](p).Cause, time.Since(began)}, []any{cause, 3 * time.Second})
		p.release()
		p.equal("state", []any{p.state().Idle(), p.gnbState().Undelivered}, []any{true, 1})
		p.holds(0, 0)
	})
}

func TestRANPagingAtAnotherGNBSwitchesThePath(t *testing.T) {
	whileInactive(t, func(anchor, other *peer) {
		other.visit()
		other.ue.SetPagingAnswer(sim.PagingAnswer{Delay: time.Millisecond})
		anchor.sendNumbered(anchor.tunnel, 1, 2)
		anchor.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{})
		anchor.equal("cause", expect[*ngap.NASNonDeliveryIndication](anchor).Cause, ngap.CauseXnHandoverTriggered)
		other.equal("resume cause", other.expectPathSwitch().ResumeCause, ngap.EstablishmentCause(0))
		other.sendNumbered(other.tunnel, 4)
		anchor.sendNumbered(anchor.tunnel, 3)
		anchor.endTunnel()
		other.send(other.pathSwitchAcknowledge())
		other.received(1, 2, 3, 4)
		other.servesTheUE()
		anchor.holds(0, 0)
		s := other.state()
		other.equal("counts", []int{s.Resumes, s.Handovers}, []int{1, 0})
	})
}

func TestInactiveUEFallsBackToANewConnection(t *testing.T) {
	whileInactive(t, func(anchor, other *peer) {
		other.visit()
		other.gnb.Refuse(sim.Refusal{Resume: true})
		anchor.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{})
		other.equal("type", expectNAS[*nas.ServiceRequest](other).Type, nas.ServiceMobileTerminated)
		anchor.send(&ngap.UEContextReleaseCommand{UEIDs: anchor.ids, Cause: ngap.CauseNormalRelease})
		expect[*ngap.NASNonDeliveryIndication](anchor)
		expect[*ngap.UEContextReleaseComplete](anchor)
		other.acceptService()
		other.servesTheUE()
		anchor.holds(0, 0)
	})
}

func TestInactiveUEAnswersTheCoresPageFromIdle(t *testing.T) {
	whileInactive(t, func(_, other *peer) {
		other.visit()
		other.send(paging(tai))
		other.equal("type", expectNAS[*nas.ServiceRequest](other).Type, nas.ServiceMobileTerminated)
	})
}

func TestPeriodicRANUpdate(t *testing.T) {
	whileInactive(t, func(p, _ *peer) {
		time.Sleep(time.Hour)
		p.equal("resumes", p.state().Resumes, 1)
		p.servesTheUE() // and no NAS message came first

		p.ok(p.ue.GoInactive(p.ctx))
		p.ue.SetCoverage(false)
		p.equal("resume", p.ue.Resume(p.ctx), sim.ErrNoService)
		began := time.Now()
		cause := expect[*ngap.UEContextReleaseRequest](p).Cause
		p.equal("release", []any{cause, time.Since(began)}, []any{ngap.CauseUEInRRCInactiveStateNotReachable, 64 * time.Minute})
	})
}
