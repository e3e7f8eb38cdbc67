package sim_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// withNeighbour is withSession, with a second gNB in the same areas.
func withNeighbour(t *testing.T, run func(source, target *peer)) {
	withSession(t, func(p *peer) {
		run(p, p.neighbour(sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 1}, {TAC: 2}}}))
	})
}

// startHandover brings the UE to this peer's gNB.
func (p *peer) startHandover(how sim.Handover) func() error {
	return p.start(func(ctx context.Context) error { return p.ue.Handover(ctx, p.gnb, 1, how) })
}

func (p *peer) expectPathSwitch() *ngap.PathSwitchRequest {
	p.Helper()
	m := expect[*ngap.PathSwitchRequest](p)
	p.ids = ngap.UEIDs{AMF: m.SourceAMF, RAN: m.RAN}
	p.tunnel = opened[ngap.PathSwitchRequestTransfer](p, m.Sessions).Downlink.TEID
	return m
}

// pathSwitchAcknowledge gives session 1 the uplink TEID 200.
func (p *peer) pathSwitchAcknowledge() *ngap.PathSwitchRequestAcknowledge {
	return &ngap.PathSwitchRequestAcknowledge{
		UEIDs: p.ids, Security: p.nextHop(), AllowedNSSAI: embb, Sessions: transfers(1, &ngap.PathSwitchAcknowledgeTransfer{Uplink: upfTunnel(200)}),
	}
}

func (p *peer) endTunnel() {
	p.sendN3(gtpu.EndMarker(p.tunnel))
	synctest.Wait()
}

func (p *peer) expectUplink(teid identity.TEID) {
	p.Helper()
	h, _ := p.readN3()
	p.equal("uplink", []any{h.Type, h.TEID}, []any{gtpu.TypeGPDU, teid})
}

func TestXnHandoverKeepsOrder(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		source.sendNumbered(source.tunnel, 1)
		done := target.startHandover(sim.Handover{HoldAt: sim.Departed, Meanwhile: func() {
			source.sendNumbered(source.tunnel, 2)
			source.received(1)
			source.ok(source.ue.Send(1, datagram(ueAddress, gateway, 9)))
		}})
		request := target.expectPathSwitch()
		target.equal("request", []any{request.SourceAMF, request.Location}, []any{source.ids.AMF, must(target.gnb.Cell(1))})
		target.sendNumbered(target.tunnel, 4, 5)
		source.sendNumbered(source.tunnel, 3)
		target.received(2, 3)
		source.endTunnel()
		target.received(4, 5)
		target.send(target.pathSwitchAcknowledge())
		target.expectUplink(200)
		target.ok(done())

		target.equal("counts", []int{source.gnbState().Forwarded, target.gnbState().Switchovers, target.state().Handovers}, []int{2, 1, 1})
		source.holds(0, 0)
		target.holds(1, 1)
	})
}

func TestKeyChainOutlastsTheChainingCount(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		for range 10 {
			done := target.startHandover(sim.Handover{})
			target.expectPathSwitch()
			source.endTunnel()
			target.send(target.pathSwitchAcknowledge())
			target.ok(done())
			source, target = target, source
		}
		source.equal("handovers", source.state().Handovers, 10)
	})
}

func TestPathSwitchViolations(t *testing.T) {
	for name, c := range map[string]struct {
		rule  sim.Rule
		spoil func(*ngap.PathSwitchRequestAcknowledge)
	}{
		"wrong NH":  {sim.WrongNH, func(m *ngap.PathSwitchRequestAcknowledge) { m.Security.NH[0]++ }},
		"wrong NCC": {sim.WrongNH, func(m *ngap.PathSwitchRequestAcknowledge) { m.Security.NCC++ }},
		"other capabilities": {sim.WrongCapabilities, func(m *ngap.PathSwitchRequestAcknowledge) {
			m.SecurityCapabilities = new(ngap.SecurityCapabilities)
		}},
		"User Plane CIoT": {sim.NotNegotiated, func(m *ngap.PathSwitchRequestAcknowledge) { m.UPCIoT = true }},
		"foreign session": {sim.UnknownSession, func(m *ngap.PathSwitchRequestAcknowledge) {
			m.Sessions = append(m.Sessions, transfers(2, new(ngap.PathSwitchAcknowledgeTransfer))...)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			withNeighbour(t, func(_, target *peer) {
				target.startHandover(sim.Handover{})
				target.expectPathSwitch()
				m := target.pathSwitchAcknowledge()
				c.spoil(m)
				target.send(m)
				target.violated(c.rule)
			})
		})
	}
}

func TestLostEndMarkerDelaysPacketsAndLosesNone(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		done := target.startHandover(sim.Handover{})
		target.expectPathSwitch()
		target.send(target.pathSwitchAcknowledge())
		target.sendNumbered(target.tunnel, 1, 2)
		target.received()
		target.ok(done())
		target.received(1, 2)
		target.equal("missed", target.gnbState().MissedEndMarkers, 1)
		time.Sleep(time.Minute)
		source.holds(0, 0)
	})
}

func TestWithoutForwardingTheSourceLosesPackets(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		done := target.startHandover(sim.Handover{NoForwarding: true})
		target.expectPathSwitch()
		source.sendNumbered(source.tunnel, 1)
		target.sendNumbered(target.tunnel, 2)
		target.send(target.pathSwitchAcknowledge())
		target.ok(done())
		target.received(2)
		source.equal("undelivered", source.gnbState().Undelivered, 1)
	})
}

func TestSourceRefusesSignallingDuringAHandover(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		refuses := func() {
			source.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{})
			source.equal("NAS", expect[*ngap.NASNonDeliveryIndication](source).Cause, ngap.CauseXnHandoverTriggered)
			failed := source.setUp(sessionSetup(2, nil)).Failed
			source.equal("setup", opened[ngap.SetupUnsuccessfulTransfer](source, failed).Cause, ngap.CauseXnHandoverTriggered)
		}
		done := target.startHandover(sim.Handover{HoldAt: sim.Requested, Meanwhile: refuses})
		target.expectPathSwitch()
		source.endTunnel()
		target.send(target.pathSwitchAcknowledge())
		target.ok(done())
		refuses() // what was on its way when the path was switched
	})
}

func TestXnHandoverThatLeavesTheUEWithTheSource(t *testing.T) {
	refused := &sim.FailureError{Cause: ngap.CauseRadioResourcesNotAvailable}
	for name, c := range map[string]struct {
		refusal sim.Refusal
		how     sim.Handover
		want    error
	}{
		"target refuses":        {refusal: sim.Refusal{Handover: true}, want: refused},
		"no session admitted":   {refusal: sim.Refusal{Sessions: nas.SessionsOf(1)}, want: refused},
		"no flow admitted":      {refusal: sim.Refusal{Flows: []qos.QFI{1}}, want: refused},
		"target silent":         {refusal: sim.Refusal{Silent: true}, want: sim.ErrTimeout},
		"cancelled at once":     {how: sim.Handover{CancelAt: sim.Requested}, want: sim.ErrCancelled},
		"cancelled at the last": {how: sim.Handover{CancelAt: sim.Commanded}, want: sim.ErrCancelled},
	} {
		t.Run(name, func(t *testing.T) {
			withNeighbour(t, func(source, target *peer) {
				target.gnb.Refuse(c.refusal)
				target.equal("error", target.startHandover(c.how)(), c.want)
				source.servesTheUE()
				target.holds(0, 0)
			})
		})
	}
}

// servesTheUE checks both planes in both directions.
func (p *peer) servesTheUE() {
	p.Helper()
	p.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{AcknowledgementRequested: true})
	expectNAS[*nas.ConfigurationUpdateComplete](p)
	p.sendNumbered(p.tunnel, 77)
	p.received(77)
	p.ok(p.ue.Send(1, datagram(ueAddress, gateway, 9)))
	p.expectUplink(p.state().Sessions[0].Uplink.TEID)
	p.holds(1, 1)
}

func TestXnHandoverThatLeavesTheUEIdle(t *testing.T) {
	for name, c := range map[string]struct {
		how    sim.Handover
		answer func(target *peer) error
	}{
		"UE never arrives": {sim.Handover{Lost: true}, func(*peer) error { return sim.ErrConnectionLost }},
		"held off the air": {
			sim.Handover{HoldAt: sim.Departed, Meanwhile: func() { time.Sleep(16 * time.Second) }},
			func(*peer) error { return sim.ErrTimeout },
		},
		"no answer": {answer: func(p *peer) error { p.expectPathSwitch(); return sim.ErrTimeout }},
		"path switch fails": {answer: func(p *peer) error {
			p.expectPathSwitch()
			cause := ngap.CauseHandoverTargetNotAllowed
			m := &ngap.PathSwitchRequestFailure{UEIDs: p.ids, Released: transfers(1, &ngap.PathSwitchUnsuccessfulTransfer{Cause: cause})}
			p.send(m)
			return &sim.FailureError{Message: m, Cause: cause}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			withNeighbour(t, func(source, target *peer) {
				done := target.startHandover(c.how)
				want := c.answer(target)
				target.equal("error", done(), want)
				source.equal("cause", expect[*ngap.UEContextReleaseRequest](source).Cause, ngap.CauseTXnRelocOverallExpiry)
				source.release()
				source.holds(0, 0)
				target.holds(0, 0)

				target.send(paging(tai))
				expectNAS[*nas.ServiceRequest](target)
				target.acceptService()
				target.servesTheUE()
			})
		})
	}
}

func twoFlows(t *ngap.SetupRequestTransfer) { t.Flows = append(t.Flows, flow(2)) }

// setUpAgain replaces the resources of session 1.
func (p *peer) setUpAgain(changes ...func(*ngap.SetupRequestTransfer)) *ngap.PDUSessionResourceSetupResponse {
	p.send(releaseCommand(p, 1, nil))
	expect[*ngap.PDUSessionResourceReleaseResponse](p)
	response := p.setUp(sessionSetup(1, nil, changes...))
	if response.Sessions != nil {
		p.takeTunnel(response.Sessions)
	}
	return response
}

func TestXnTargetAdmitsPart(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		source.setUpAgain(twoFlows)
		source.setUp(sessionSetup(2, nil))
		target.gnb.Refuse(sim.Refusal{Sessions: nas.SessionsOf(2), Flows: []qos.QFI{2}})
		done := target.startHandover(sim.Handover{})
		request := target.expectPathSwitch()
		target.equal("flows", opened[ngap.PathSwitchRequestTransfer](target, request.Sessions).Accepted, []qos.QFI{1})
		target.equal("failed", request.Failed, transfers(2, &ngap.PathSwitchSetupFailedTransfer{Cause: ngap.CauseRadioResourcesNotAvailable}))
		source.endTunnel()
		target.send(target.pathSwitchAcknowledge())
		target.ok(done())
		target.servesTheUE()
		source.holds(0, 0)
	})
}

func TestCoreReleasesASessionInThePathSwitch(t *testing.T) {
	for name, rules := range map[string][]sim.Rule{"and says so": nil, "and says nothing": {sim.InvalidContents}} {
		t.Run(name, func(t *testing.T) {
			withNeighbour(t, func(source, target *peer) {
				source.setUp(sessionSetup(2, nil))
				done := target.startHandover(sim.Handover{NoForwarding: true})
				target.ids = ngap.UEIDs{AMF: source.ids.AMF, RAN: expect[*ngap.PathSwitchRequest](target).RAN}
				m := target.pathSwitchAcknowledge()
				if rules == nil {
					m.Released = transfers(2, &ngap.PathSwitchUnsuccessfulTransfer{Cause: ngap.CauseUnknownPDUSessionID})
				}
				target.send(m)
				target.ok(done())
				target.violated(rules...)
				target.holds(1, 1+len(rules))
			})
		})
	}
}

func TestLatePathSwitchIsAnsweredWithARelease(t *testing.T) {
	withNeighbour(t, func(_, target *peer) {
		done := target.startHandover(sim.Handover{})
		target.expectPathSwitch()
		target.equal("error", done(), sim.ErrTimeout)
		target.send(target.pathSwitchAcknowledge())
		target.equal("cause", expect[*ngap.UEContextReleaseRequest](target).Cause, ngap.CauseRadioConnectionWithUELost)
		target.release()
	})
}

func TestHandoverOutOfTheAreaEndsWithARegistration(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		done := target.start(func(ctx context.Context) error { return target.ue.Handover(ctx, target.gnb, 2, sim.Handover{}) })
		area := target.expectPathSwitch().Location.TAI
		source.endTunnel()
		target.send(target.pathSwitchAcknowledge())
		target.equal("type", expectNAS[*nas.RegistrationRequest](target).Type, nas.MobilityRegistration)
		target.sendNAS(nas.Ciphered, registrationAccept(area))
		target.ok(done())
		target.equal("area", target.state().TAIs, []identity.TAI{{PLMN: plmn, TAC: 2}})
	})
}

func TestHandoverNeedsAFreeConnectionWithASession(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		refused := func(want error) {
			source.Helper()
			if err := target.startHandover(sim.Handover{})(); !errors.Is(err, want) {
				source.Errorf("got %v, want %v", err, want)
			}
		}
		how := sim.Handover{HoldAt: sim.Commanded, CancelAt: sim.Commanded, Meanwhile: func() { refused(sim.ErrBusy) }}
		source.equal("first", target.startHandover(how)(), sim.ErrCancelled)
		target.gnb.Close()
		refused(sim.ErrNoService)
		source.send(releaseCommand(source, 1, nil))
		expect[*ngap.PDUSessionResourceReleaseResponse](source)
		refused(sim.ErrNoSession)
		source.release()
		refused(sim.ErrNotConnected)
	})
}
