package sim_test

import (
	"errors"
	"testing"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// suspendable runs a test on a UE whose gNB has been told that it has User Plane CIoT.
func suspendable(t *testing.T, g sim.GNBConfig, run func(*peer)) {
	script(t, g, sim.UEConfig{CIoT: sim.CIoT{UserPlane: true}}, func(p *peer) {
		p.connect()
		p.register()
		p.establish()
		p.equal("unsupported", errors.Is(p.ue.Suspend(p.ctx), sim.ErrNotSupported), true)
		p.release()
		p.send(paging(tai))
		expectNAS[*nas.ServiceRequest](p)
		setup := p.contextSetup(&nas.ServiceAccept{}, sessionSetup(1, nil))
		setup.UPCIoT = true
		p.send(setup)
		p.takeTunnel(expect[*ngap.InitialContextSetupResponse](p).Sessions)
		p.state()
		run(p)
	})
}

func whileSuspended(t *testing.T, run func(*peer)) {
	suspendable(t, sim.GNBConfig{}, func(p *peer) {
		done := p.start(p.ue.Suspend)
		p.equal("sessions", expect[*ngap.UEContextSuspendRequest](p).Sessions, transfers(1, &ngap.SuspendRequestTransfer{Suspended: true}))
		p.send(&ngap.UEContextSuspendResponse{UEIDs: p.ids, Security: new(p.nextHop())})
		p.ok(done())
		s := p.state()
		p.equal("state", []bool{s.Idle(), s.Suspended, s.Sessions[0].Active}, []bool{true, true, false})
		run(p)
	})
}

func (p *peer) acceptResume(cause ngap.EstablishmentCause) {
	p.Helper()
	m := expect[*ngap.UEContextResumeRequest](p)
	p.equal("request", []any{m.UEIDs, m.ResumeCause}, []any{p.ids, cause})
	p.send(&ngap.UEContextResumeResponse{UEIDs: p.ids})
}

func TestResumeForData(t *testing.T) {
	whileSuspended(t, func(p *peer) {
		p.ok(p.ue.Send(1, datagram(ueAddress, gateway, 9)))
		p.acceptResume(ngap.RRCMOData)
		p.expectUplink(100)
		p.servesTheUE() // on the old tunnel, and with no service request
	})
}

func TestResumeAnswersAPage(t *testing.T) {
	whileSuspended(t, func(p *peer) {
		p.send(paging(tai))
		p.acceptResume(ngap.RRCMTAccess)
		p.servesTheUE()
		s := p.state()
		p.equal("state", []any{s.Suspended, s.Resumes}, []any{false, 1})
	})
}

func TestResumeAtAnotherGNB(t *testing.T) {
	whileSuspended(t, func(old *peer) {
		p := old.neighbour(sim.GNBConfig{})
		p.visit()
		p.send(paging(tai))
		p.equal("cause", p.expectPathSwitch().ResumeCause, ngap.RRCMTAccess)
		p.sendNumbered(p.tunnel, 1) // no End Marker is due
		p.received(1)
		p.send(p.pathSwitchAcknowledge())
		p.servesTheUE()
		old.holds(0, 0)
	})
}

func TestFailedResumeFallsBackToAServiceRequest(t *testing.T) {
	for name, fail := range map[string]func(*peer){
		"refused": func(p *peer) {
			p.send(&ngap.UEContextResumeFailure{UEIDs: p.ids, Cause: ngap.CauseReleaseDueTo5GCGeneratedReason})
		},
		"released":   (*peer).release,
		"unanswered": func(p *peer) { expect[*ngap.UEContextReleaseRequest](p) },
	} {
		t.Run(name, func(t *testing.T) {
			whileSuspended(t, func(p *peer) {
				p.send(paging(tai))
				expect[*ngap.UEContextResumeRequest](p)
				fail(p)
				p.equal("type", expectNAS[*nas.ServiceRequest](p).Type, nas.ServiceMobileTerminated)
			})
		})
	}
}

func TestSessionThatIsNotResumedIsAskedForAgain(t *testing.T) {
	whileSuspended(t, func(p *peer) {
		p.gnb.Refuse(sim.Refusal{Sessions: nas.SessionsOf(1)})
		p.ok(p.ue.Send(1, datagram(ueAddress, gateway, 9)))
		p.equal("failed", expect[*ngap.UEContextResumeRequest](p).Failed, []ngap.SessionCause{{ID: 1, Cause: ngap.CauseRadioResourcesNotAvailable}})
		p.send(&ngap.UEContextResumeResponse{UEIDs: p.ids})
		p.equal("uplink data", expectNAS[*nas.ServiceRequest](p).UplinkDataStatus, nas.SessionsOf(1))
	})
}

func TestSessionThatTheCoreDoesNotResumeIsReleased(t *testing.T) {
	whileSuspended(t, func(p *peer) {
		done := p.start(p.ue.Resume)
		expect[*ngap.UEContextResumeRequest](p)
		p.send(&ngap.UEContextResumeResponse{UEIDs: p.ids, Failed: []ngap.SessionCause{{ID: 1, Cause: ngap.CauseUnknownPDUSessionID}}})
		p.ok(done())
		p.holds(1, 0)
	})
}

func TestReleaseEndsASuspension(t *testing.T) {
	whileSuspended(t, func(p *peer) {
		p.release()
		p.holds(0, 0)
		p.equal("resume", p.ue.Resume(p.ctx), sim.ErrNotConnected)
	})
}

func TestSuspendedConnectionCarriesNothing(t *testing.T) {
	whileSuspended(t, func(p *peer) {
		p.sendNumbered(p.tunnel, 1) // it may have crossed the suspension
		p.violated()
		time.Sleep(time.Minute)
		p.sendNumbered(p.tunnel, 2)
		p.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{})
		p.violated(sim.UnexpectedMessage, sim.UnexpectedMessage)
		p.received()
	})
}

func TestUplinkWaitsForARefusedSuspension(t *testing.T) {
	suspendable(t, sim.GNBConfig{}, func(p *peer) {
		done := p.start(p.ue.Suspend)
		expect[*ngap.UEContextSuspendRequest](p)
		p.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{AcknowledgementRequested: true})
		p.ok(p.ue.Send(1, datagram(ueAddress, gateway, 9)))
		p.equal("sent", p.state().Sent, 0)
		p.send(&ngap.UEContextSuspendFailure{UEIDs: p.ids, Cause: ngap.CauseInteractionWithOtherProcedure})
		p.equal("cause", as[*sim.FailureError](p, done()).Cause, ngap.CauseInteractionWithOtherProcedure)
		expectNAS[*nas.ConfigurationUpdateComplete](p)
		p.expectUplink(100)
	})
}

func TestUnansweredSuspensionEndsInARelease(t *testing.T) {
	suspendable(t, sim.GNBConfig{}, func(p *peer) {
		done := p.start(p.ue.Suspend)
		expect[*ngap.UEContextSuspendRequest](p)
		p.equal("error", done(), sim.ErrTimeout)
		expect[*ngap.UEContextReleaseRequest](p)
		p.send(&ngap.UEContextSuspendResponse{UEIDs: p.ids}) // late, and no violation
		p.release()
		p.equal("suspended", p.state().Suspended, false)
	})
}

func TestInactivitySuspendsOrElseReleases(t *testing.T) {
	suspendable(t, sim.GNBConfig{Inactivity: 10 * time.Second, SuspendOnInactivity: true}, func(p *peer) {
		expect[*ngap.UEContextSuspendRequest](p)
		p.send(&ngap.UEContextSuspendFailure{UEIDs: p.ids, Cause: ngap.CauseInteractionWithOtherProcedure})
		p.equal("cause", expect[*ngap.UEContextReleaseRequest](p).Cause, ngap.CauseUserInactivity)
	})
}
