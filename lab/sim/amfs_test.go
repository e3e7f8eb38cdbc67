package sim_test

import (
	"context"
	"errors"
	"net/netip"
	"testing"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

var secondAMF, thirdAMF = netip.MustParseAddrPort("127.0.0.25:38412"), netip.MustParseAddrPort("127.0.0.35:38412")

// otherAMF returns the peer of another AMF, which the gNB has yet to reach.
func (p *peer) otherAMF(address netip.AddrPort, id identity.AMFID) *peer {
	q := *p
	q.listener, q.guami.AMF = must(p.host.N2.Listen(address)), id
	context.AfterFunc(p.ctx, func() { q.listener.Close() })
	return &q
}

func TestMoveToAnotherAMFIsAMobilityRegistration(t *testing.T) {
	withSession(t, func(old *peer) {
		p := old.otherAMF(secondAMF, identity.AMFID{Region: 3}).neighbour(sim.GNBConfig{AMF: secondAMF, Areas: []sim.TrackingArea{{TAC: 3}}})
		if err := p.ue.Handover(p.ctx, p.gnb, 3, sim.Handover{}); err == nil {
			p.Error("an Xn handover to a gNB without the UE's AMF")
		}
		old.assist(0)
		old.ok(old.ue.GoInactive(old.ctx)) // nor can it resume there

		moved := p.start(func(ctx context.Context) error { return p.ue.MoveTo(ctx, p.gnb, 3) })
		request := expectNAS[*nas.RegistrationRequest](p)
		p.equal("request", []any{request.Type, request.Identity.GUTI, request.SessionStatus}, []any{nas.MobilityRegistration, guti, new(nas.SessionsOf(1))})
		accept := registrationAccept(identity.TAI{PLMN: plmn, TAC: 3})
		accept.GUTI = &identity.GUTI{GUAMI: p.guami, TMSI: 8}
		p.send(p.contextSetup(accept))
		p.ok(moved())
		p.equal("5G-GUTI", p.state().GUTI, *accept.GUTI)
	})
}

// withThreeAMFs has a gNB whose second and third AMF are of one AMF Set.
func withThreeAMFs(t *testing.T, run func(amfs []*peer)) {
	script(t, sim.GNBConfig{OtherAMFs: []netip.AddrPort{secondAMF, thirdAMF}}, sim.UEConfig{}, func(p *peer) {
		amfs := []*peer{p, p.otherAMF(secondAMF, identity.AMFID{Set: 2}), p.otherAMF(thirdAMF, identity.AMFID{Set: 2, Pointer: 1})}
		connected := p.start(p.gnb.Connect)
		for _, amf := range amfs {
			amf.acceptGNB()
		}
		p.ok(connected())
		run(amfs)
	})
}

func TestGNBRoutesByTheGUTI(t *testing.T) {
	withThreeAMFs(t, func(amfs []*peer) {
		p := amfs[2]
		for _, chosen := range []*peer{amfs[2], amfs[1], amfs[0]} {
			p.ok(p.ue.Preset(sim.Stored{GUTI: identity.GUTI{GUAMI: p.guami, TMSI: 7}, Registered: true, KAMF: aka.KAMF{1}}))
			p.ok(p.ue.SendNAS(&nas.MMStatus{Cause: nas.MMProtocolError}, sim.AsIs))
			expect[*ngap.InitialUEMessage](chosen)
			p.holds(1, 0)
			chosen.n2.Close()
			p.holds(0, 0)
		}
		p.equal("connected", p.gnbState().Connected, false)
	})
}

func TestLossOfOneAMFLeavesTheOthers(t *testing.T) {
	withThreeAMFs(t, func(amfs []*peer) {
		p := amfs[0]
		p.register()
		p.establish()
		amfs[1].send(&ngap.NGReset{Cause: ngap.CauseOMIntervention})
		expect[*ngap.NGResetAcknowledge](amfs[1])
		amfs[2].n2.Close()
		p.equal("AMFs", p.gnbState().AMFs, 2)
		p.servesTheUE()

		connected := p.start(p.gnb.Connect)
		amfs[2].acceptGNB()
		p.ok(connected())
		reset := p.start(func(ctx context.Context) error { return p.gnb.Reset(ctx) })
		for _, amf := range amfs {
			expect[*ngap.NGReset](amf)
			amf.send(&ngap.NGResetAcknowledge{})
		}
		p.ok(reset())
		p.holds(0, 0)
	})
}

func TestMoveDoesNotWaitForEverForService(t *testing.T) {
	withSession(t, func(p *peer) {
		p.release()
		moved := p.start(func(ctx context.Context) error { return p.ue.MoveTo(ctx, p.gnb, 2) })
		expectNAS[*nas.RegistrationRequest](p)
		p.gnb.Close()
		p.equal("error", moved(), sim.ErrNoService)
		p.connect()
		p.equal("type", expectNAS[*nas.RegistrationRequest](p).Type, nas.MobilityRegistration)
	})
}

func TestNoServiceRequestFromOutsideTheRegistrationArea(t *testing.T) {
	withSession(t, func(p *peer) {
		p.release()
		p.start(func(ctx context.Context) error { return p.ue.MoveTo(ctx, p.gnb, 2) })
		expectNAS[*nas.RegistrationRequest](p)
		asked := p.start(func(ctx context.Context) error { _, err := p.ue.ServiceRequest(ctx, nas.ServiceData, 1); return err })
		p.state()
		p.release()
		p.equal("not registered there", errors.Is(asked(), sim.ErrNotRegistered), true)
	})
}
