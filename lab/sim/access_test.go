package sim_test

import (
	"context"
	"testing"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// onBothAccesses runs a test on a UE that is connected on both, and has session 1 on
// non-3GPP access.
func onBothAccesses(t *testing.T, r sim.SessionRequest, run func(cellular, wifi *peer)) {
	script(t, sim.GNBConfig{}, sim.UEConfig{}, func(cellular *peer) {
		cellular.connect()
		cellular.register()

		wifi := cellular.neighbour(sim.GNBConfig{N3IWF: true})
		wifi.addAccess(cellular)

		established := wifi.startEstablishment(r)
		wifi.acceptSession(nas.PDUAddress{IPv4: ueAddress})
		wifi.ok(established())
		run(cellular, wifi)
	})
}

// addAccess registers the UE at this peer's N3IWF too.
func (p *peer) addAccess(cellular *peer) {
	p.ue, p.keys = must(cellular.ue.AddAccess(p.gnb)), &keys{access: identity.AccessNon3GPP, kamf: cellular.kamf}
	p.security = must(nas.NewSecurityContext(nas.NetworkSide, p.access, p.kamf, cellular.security.Algorithms))
	registered := p.start(p.ue.Register)
	p.equal("identity", expectNAS[*nas.RegistrationRequest](p).Identity.GUTI, guti)
	accept := registrationAccept(tai)
	accept.Result.Access, accept.GUTI, accept.Non3GPPDeregistration = nas.OverBoth, nil, new(30*time.Minute)
	p.send(p.contextSetup(accept))
	expect[*ngap.InitialContextSetupResponse](p)
	p.ok(registered())
}

func TestEachAccessCountsItsOwnMessages(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		wifi.equal("node", []any{wifi.gnb.Node().Kind, wifi.state().Location.Non3GPP.IsValid()}, []any{identity.N3IWF, true})
		wifi.equal("uplink COUNT", wifi.security.LastUplink(), uint32(1))
		wifi.servesTheUE()

		wifi.sendNumbered(wifi.tunnel, 1)
		wifi.equal("access", must(cellular.ue.Receive(wifi.ctx)).Non3GPP, true)
		cellular.ok(cellular.ue.Send(1, datagram(ueAddress, gateway, 9)))
		wifi.expectUplink(100)

		wifi.security.Downlink = cellular.security.Downlink + 10
		cellular.send(&ngap.DownlinkNASTransport{UEIDs: cellular.ids, NAS: wifi.encode(nas.Ciphered, &nas.ConfigurationUpdateCommand{})})
		cellular.violated(sim.NASIntegrity)
	})
}

func pagingForNon3GPP() *ngap.Paging {
	m := paging(tai)
	m.Non3GPP = true
	return m
}

func TestPageForNon3GPPAccessMovesTheSession(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		cellular.release()
		wifi.release()
		cellular.send(pagingForNon3GPP())
		request := expectNAS[*nas.ServiceRequest](cellular)
		cellular.equal("lists", []any{request.AllowedSessions, request.SessionStatus}, []any{new(nas.SessionsOf(1)), new(nas.SessionsOf())})
		cellular.acceptService()
		cellular.equal("non-3GPP", cellular.state().Sessions[0].Non3GPP, false)
		cellular.servesTheUE()
	})
}

func TestPinnedSessionIsNotAllowedOn3GPPAccess(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{Pinned: true}, func(cellular, wifi *peer) {
		wifi.release()
		cellular.sendNAS(nas.Ciphered, &nas.Notification{Access: identity.AccessNon3GPP})
		cellular.equal("allowed", expectNAS[*nas.ServiceRequest](cellular).AllowedSessions, new(nas.SessionsOf()))
		cellular.sendNAS(nas.Ciphered, &nas.ServiceAccept{SessionStatus: new(nas.SessionsOf())})
		cellular.equal("failed", len(cellular.setUp(sessionSetup(1, nil)).Failed), 1)
		cellular.violated(sim.NotNegotiated)
		cellular.equal("non-3GPP", cellular.state().Sessions[0].Non3GPP, true)
	})
}

func TestNotificationOver3GPPAccess(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		wifi.release()
		cellular.sendNAS(nas.Ciphered, &nas.Notification{Access: identity.AccessNon3GPP})
		request := expectNAS[*nas.ServiceRequest](cellular)
		cellular.equal("request", []any{request.Type, request.AllowedSessions}, []any{nas.ServiceMobileTerminated, new(nas.SessionsOf(1))})
		cellular.sendNAS(nas.Ciphered, &nas.ServiceAccept{})
		cellular.takeTunnel(cellular.setUp(sessionSetup(1, nil)).Sessions)
		cellular.servesTheUE()
	})
}

func TestNotificationOverNon3GPPAccess(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		notify := func() { wifi.sendNAS(nas.Ciphered, &nas.Notification{Access: identity.Access3GPP}) }
		cellular.release()
		cellular.ue.SetCoverage(false)
		notify()
		wifi.equal("status", expectNAS[*nas.NotificationResponse](wifi).SessionStatus, new(nas.SessionsOf()))

		cellular.ue.SetCoverage(true)
		cellular.ue.SetPagingAnswer(sim.PagingAnswer{IgnoreNotifications: true})
		notify()
		s := cellular.state()
		cellular.equal("ignored", []any{s.Notifications, s.Connected}, []any{2, false})

		cellular.ue.SetPagingAnswer(sim.PagingAnswer{})
		notify()
		cellular.equal("type", expectNAS[*nas.ServiceRequest](cellular).Type, nas.ServiceMobileTerminated)
	})
}

func TestAccessViolations(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(_, wifi *peer) {
		wifi.send(paging(tai))
		wifi.sendNAS(nas.Ciphered, &nas.Notification{Access: identity.AccessNon3GPP})
		wifi.violated(sim.UnexpectedMessage, sim.UnexpectedMessage)
	})
	withSession(t, func(p *peer) {
		p.release()
		p.send(pagingForNon3GPP())
		p.violated(sim.UnexpectedMessage)
	})
}

func TestUEMovesASessionThereAndBack(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(to, from *peer) {
		for _, non3GPP := range []bool{false, true} {
			moved := to.start(func(ctx context.Context) error { _, err := to.ue.MoveSession(ctx, 1); return err })
			to.acceptSession(nas.PDUAddress{IPv4: ueAddress})
			to.ok(moved())
			to.equal("request type", lastTransport(to).RequestType, nas.ExistingPDUSession)
			from.send(releaseCommand(from, 1, nil))
			expect[*ngap.PDUSessionResourceReleaseResponse](from)
			to.servesTheUE()
			to.equal("non-3GPP", to.state().Sessions[0].Non3GPP, non3GPP)
			to, from = from, to
		}
		to.start(func(ctx context.Context) error { _, err := to.ue.MoveSession(ctx, 1); return err })
		to.acceptSession(nas.PDUAddress{IPv4: ueAddress.Next()})
		to.violated(sim.InvalidContents)
	})
}

// lastTransport returns the UL NAS Transport of the latest PDU Session Establishment Request.
func lastTransport(p *peer) (m *nas.ULNASTransport) {
	for _, e := range p.ue.History() {
		if _, ok := e.SM.(*nas.PDUSessionEstablishmentRequest); ok {
			m = e.Message.(*nas.ULNASTransport)
		}
	}
	return m
}

func TestRegainedNon3GPPAccessBringsItsSessionsUp(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(_, wifi *peer) {
		wifi.ue.SetCoverage(false)
		expect[*ngap.UEContextReleaseRequest](wifi)
		wifi.release()
		wifi.ue.SetCoverage(true)
		wifi.equal("uplink data", expectNAS[*nas.ServiceRequest](wifi).UplinkDataStatus, nas.SessionsOf(1))
		wifi.acceptService()
		wifi.servesTheUE()
	})
}

func TestNon3GPPRegistrationLapses(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		wifi.release()
		began := time.Now()
		s := must(wifi.ue.Wait(wifi.ctx, func(s sim.State) bool { return !s.Registered }))
		wifi.equal("end", []any{time.Since(began), len(s.Sessions), cellular.state().Registered}, []any{30 * time.Minute, 0, true})
	})
}

func TestDeregistrationOfTheOtherAccess(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		done := cellular.start(func(ctx context.Context) error { return cellular.ue.DeregisterFrom(ctx, nas.Over(wifi.access)) })
		cellular.equal("access", expectNAS[*nas.DeregistrationRequestFromUE](cellular).Access, nas.Over(wifi.access))
		cellular.sendNAS(nas.Ciphered, &nas.DeregistrationAcceptToUE{})
		cellular.ok(done())
		s := cellular.state()
		cellular.equal("state", []any{s.Registered, wifi.state().Registered, len(s.Sessions)}, []any{true, false, 0})
	})
}

func TestAuthenticationRejectEndsBothRegistrations(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		cellular.sendNAS(nas.Ciphered, &nas.AuthenticationReject{})
		expect[*ngap.UEContextReleaseRequest](wifi)
		s := wifi.state()
		wifi.equal("state", []any{s.Registered, cellular.state().Registered, s.GUTI, len(s.Sessions)}, []any{false, false, identity.GUTI{}, 0})
	})
}

func TestDeregistrationEndsAProcedureOnTheOtherAccess(t *testing.T) {
	for name, deregister := range map[string]func(*peer){
		"by the UE": func(p *peer) {
			p.start(func(ctx context.Context) error { return p.ue.DeregisterFrom(ctx, nas.OverBoth) })
			expectNAS[*nas.DeregistrationRequestFromUE](p)
			p.sendNAS(nas.Ciphered, &nas.DeregistrationAcceptToUE{})
		},
		"by the network": func(p *peer) { p.sendNAS(nas.Ciphered, &nas.DeregistrationRequestToUE{Access: nas.OverBoth}) },
	} {
		t.Run(name, func(t *testing.T) {
			onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
				cellular.start(func(ctx context.Context) error { return cellular.ue.UpdateRegistration(ctx, nas.MobilityRegistration) })
				expectNAS[*nas.RegistrationRequest](cellular)
				deregister(wifi)
				expect[*ngap.UEContextReleaseRequest](cellular)
				cellular.sendNAS(nas.Ciphered, registrationAccept(tai))
				expect[*ngap.NASNonDeliveryIndication](cellular)
				cellular.equal("registered", cellular.state().Registered, false)
			})
		})
	}
}

func TestRejectLeavesTheKeysToARegistrationOnTheOtherAccess(t *testing.T) {
	onBothAccesses(t, sim.SessionRequest{}, func(cellular, wifi *peer) {
		registered := wifi.start(wifi.ue.Register)
		expectNAS[*nas.RegistrationRequest](wifi)
		cellular.sendNAS(nas.Ciphered, &nas.ServiceReject{Cause: nas.MMUEIdentityCannotBeDerived})
		cellular.equal("registered", cellular.state().Registered, false)
		accept := registrationAccept(tai)
		accept.Result.Access = nas.Over(wifi.access)
		wifi.sendNAS(nas.Ciphered, accept)
		wifi.ok(registered())
	})
}
