package sim_test

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

func (p *peer) handoverRequest(required *ngap.HandoverRequired) *ngap.HandoverRequest {
	p.ids.AMF++
	return &ngap.HandoverRequest{
		AMF: p.ids.AMF, Type: required.Type, Cause: required.Cause, Container: required.Container, GUAMI: guti.GUAMI, AllowedNSSAI: embb,
		SecurityCapabilities: ngap.SecurityCapabilitiesFromNAS(capability), Security: p.nextHop(), Sessions: []ngap.SessionSetup{sessionSetup(1, nil)},
	}
}

// ask sends a Handover Request, on a stream for UEs.
func (p *peer) ask(m *ngap.HandoverRequest) { p.sendOn(1, m) }

func (p *peer) expectAdmission() (*ngap.HandoverRequestAcknowledge, ngap.HandoverAcknowledgeTransfer) {
	p.Helper()
	m := expect[*ngap.HandoverRequestAcknowledge](p)
	t := opened[ngap.HandoverAcknowledgeTransfer](p, m.Sessions)
	p.ids, p.tunnel = m.UEIDs, t.Downlink.TEID
	return m, t
}

func (p *peer) command(admission *ngap.HandoverRequestAcknowledge, forwarding ngap.Tunnel) {
	p.send(&ngap.HandoverCommand{
		UEIDs: p.ids, Container: admission.Container, Sessions: transfers(1, &ngap.HandoverCommandTransfer{Forwarding: forwarding, Flows: []qos.QFI{1}}),
	})
}

// prepare takes an N2 handover as far as the Handover Command, with direct forwarding.
func prepare(source, target *peer) {
	target.ask(target.handoverRequest(expect[*ngap.HandoverRequired](source)))
	admission, t := target.expectAdmission()
	source.command(admission, t.Forwarding)
}

func (p *peer) acknowledgeCancel(cause ngap.Cause) {
	p.Helper()
	p.equal("cause", expect[*ngap.HandoverCancel](p).Cause, cause)
	p.send(&ngap.HandoverCancelAcknowledge{UEIDs: p.ids})
}

func TestN2HandoverKeepsOrder(t *testing.T) {
	for name, indirect := range map[string]bool{"direct": false, "indirect": true} {
		t.Run(name, func(t *testing.T) {
			withNeighbour(t, func(source, target *peer) {
				done := target.startHandover(sim.Handover{N2: true, Indirect: indirect})
				required := expect[*ngap.HandoverRequired](source)
				source.equal("required", []any{required.Target, required.DirectForwarding}, []any{ngap.HandoverTarget{Node: target.gnb.Node(), TAI: tai}, !indirect})
				target.ask(target.handoverRequest(required))
				admission, admitted := target.expectAdmission()
				source.sendNumbered(source.tunnel, 1)
				forwarding, relay := admitted.Forwarding, func() {}
				if indirect {
					forwarding, relay = upfTunnel(300), func() {
						h, payload := source.readN3()
						source.equal("forwarding TEID", h.TEID, upfTunnel(300).TEID)
						h.TEID = admitted.Forwarding.TEID
						target.sendN3(gtpu.Marshal(h, payload))
					}
				}
				source.command(admission, forwarding)
				status := expect[*ngap.UplinkRANStatusTransfer](source)
				target.send(&ngap.DownlinkRANStatusTransfer{UEIDs: target.ids, Container: status.Container})
				source.sendNumbered(source.tunnel, 2)
				relay()
				source.received(1)

				target.equal("location", expect[*ngap.HandoverNotify](target).Location, must(target.gnb.Cell(1)))
				target.sendNumbered(target.tunnel, 4)
				source.release() // forwarding outlasts the connection
				source.sendNumbered(source.tunnel, 3)
				relay()
				target.received(2, 3)
				source.endTunnel()
				relay()
				target.received(4)
				target.ok(done())

				s := target.gnbState()
				target.equal("counts", []int{s.StatusTransfers, s.Switchovers, s.MissedEndMarkers}, []int{1, 1, 0})
				source.holds(0, 0)
				target.servesTheUE()
			})
		})
	}
}

func TestN2TargetRefuses(t *testing.T) {
	for name, c := range map[string]struct {
		refusal sim.Refusal
		spoil   func(*ngap.HandoverRequest)
		cause   ngap.Cause
		rules   []sim.Rule
	}{
		"the handover":     {refusal: sim.Refusal{Handover: true}, cause: ngap.CauseRadioResourcesNotAvailable},
		"the only session": {refusal: sim.Refusal{Sessions: nas.SessionsOf(1)}, cause: ngap.CauseRadioResourcesNotAvailable},
		"a wrong key": {
			spoil: func(m *ngap.HandoverRequest) { m.Security.NH[0]++ },
			cause: ngap.CauseFailureInRadioInterfaceProcedure, rules: []sim.Rule{sim.WrongNH},
		},
		"a changed container": {
			spoil: func(m *ngap.HandoverRequest) { m.Container[1]++ },
			cause: ngap.CauseHandoverFailureInTarget, rules: []sim.Rule{sim.InvalidContents},
		},
	} {
		t.Run(name, func(t *testing.T) {
			withNeighbour(t, func(source, target *peer) {
				target.gnb.Refuse(c.refusal)
				done := target.startHandover(sim.Handover{N2: true})
				request := target.handoverRequest(expect[*ngap.HandoverRequired](source))
				if c.spoil != nil {
					c.spoil(request)
				}
				target.ask(request)
				source.send(&ngap.HandoverPreparationFailure{UEIDs: source.ids, Cause: expect[*ngap.HandoverFailure](target).Cause})
				source.equal("cause", as[*sim.FailureError](source, done()).Cause, c.cause)
				source.violated(c.rules...)
				source.servesTheUE()
				target.holds(0, 0)
			})
		})
	}
}

func TestN2TargetAdmitsPart(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		source.setUpAgain(twoFlows)
		source.setUp(sessionSetup(2, nil))
		target.gnb.Refuse(sim.Refusal{Sessions: nas.SessionsOf(2), Flows: []qos.QFI{2}})
		target.startHandover(sim.Handover{N2: true})
		request := target.handoverRequest(expect[*ngap.HandoverRequired](source))
		request.Sessions = []ngap.SessionSetup{sessionSetup(1, nil, twoFlows), sessionSetup(2, nil)}
		target.ask(request)
		admission, admitted := target.expectAdmission()
		cause := ngap.CauseRadioResourcesNotAvailable
		target.equal("sessions", admission.Failed, transfers(2, &ngap.HandoverAllocationUnsuccessfulTransfer{Cause: cause}))
		target.equal("flows", []any{admitted.Accepted, admitted.Failed}, []any{[]ngap.FlowForwarding{{QFI: 1, Forward: true}}, []ngap.FlowCause{{QFI: 2, Cause: cause}}})
	})
}

func TestSilentN2TargetIsGivenUp(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		target.gnb.Refuse(sim.Refusal{Silent: true})
		done := target.startHandover(sim.Handover{N2: true})
		target.ask(target.handoverRequest(expect[*ngap.HandoverRequired](source)))
		source.acknowledgeCancel(ngap.CauseTNGRelocPrepExpiry)
		source.equal("error", done(), sim.ErrTimeout)
		source.servesTheUE()
		target.holds(0, 0)
	})
}

// The key of a handover that was cancelled is skipped by the next.
func TestCancelledN2HandoverCanBeRepeated(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		for _, stage := range []sim.Stage{sim.Requested, sim.Commanded} {
			done := target.startHandover(sim.Handover{N2: true, CancelAt: stage})
			prepare(source, target) // at the first stage the command crosses the cancellation
			source.acknowledgeCancel(ngap.CauseHandoverCancelled)
			source.equal("error", done(), sim.ErrCancelled)
			target.release()
			source.servesTheUE()
			target.holds(0, 0)
		}
		done := target.startHandover(sim.Handover{N2: true})
		prepare(source, target)
		expect[*ngap.UplinkRANStatusTransfer](source)
		expect[*ngap.HandoverNotify](target)
		source.endTunnel()
		source.release()
		target.ok(done())
		target.servesTheUE()
	})
}

func TestUENeverReachesTheN2Target(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		done := target.startHandover(sim.Handover{N2: true, Lost: true})
		prepare(source, target)
		expect[*ngap.UplinkRANStatusTransfer](source)
		source.sendNumbered(source.tunnel, 1)
		source.equal("error", done(), sim.ErrConnectionLost)
		source.equal("cause", expect[*ngap.UEContextReleaseRequest](source).Cause, ngap.CauseTNGRelocOverallExpiry)
		source.release()
		target.release()
		source.holds(0, 0)
		target.holds(0, 0)
		s := target.state()
		target.equal("state", []any{s.Idle(), s.Location, target.gnbState().Undelivered}, []any{true, must(target.gnb.Cell(1)), 1})
	})
}

func TestSourceThatIsNotReleasedAsksForIt(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		done := target.startHandover(sim.Handover{N2: true})
		prepare(source, target)
		expect[*ngap.UplinkRANStatusTransfer](source)
		expect[*ngap.HandoverNotify](target)
		source.equal("cause", expect[*ngap.UEContextReleaseRequest](source).Cause, ngap.CauseTNGRelocOverallExpiry)
		source.equal("error", done(), sim.ErrTimeout)
		source.release()
		target.servesTheUE()
		time.Sleep(time.Minute)
		source.holds(0, 0)
	})
}

func TestN2HandoverViolations(t *testing.T) {
	for name, c := range map[string]struct {
		rule   sim.Rule
		commit func(source, target *peer, admission *ngap.HandoverRequestAcknowledge, forwarding ngap.Tunnel)
	}{
		"direct forwarding without a path": {sim.InvalidContents, func(source, _ *peer, m *ngap.HandoverRequestAcknowledge, forwarding ngap.Tunnel) {
			source.command(m, forwarding)
		}},
		"changed container": {sim.InvalidContents, func(source, _ *peer, m *ngap.HandoverRequestAcknowledge, _ ngap.Tunnel) {
			m.Container[0]++
			source.command(m, upfTunnel(300))
			expect[*ngap.HandoverCancel](source)
		}},
		"NAS ahead of the UE": {sim.UnexpectedMessage, func(_, target *peer, _ *ngap.HandoverRequestAcknowledge, _ ngap.Tunnel) {
			target.sendNAS(nas.Ciphered, &nas.ConfigurationUpdateCommand{})
			expect[*ngap.NASNonDeliveryIndication](target)
		}},
		"acknowledgement of no cancellation": {sim.UnexpectedMessage, func(source, _ *peer, _ *ngap.HandoverRequestAcknowledge, _ ngap.Tunnel) {
			source.send(&ngap.HandoverCancelAcknowledge{UEIDs: source.ids})
		}},
	} {
		t.Run(name, func(t *testing.T) {
			withNeighbour(t, func(source, target *peer) {
				target.startHandover(sim.Handover{N2: true, Indirect: true})
				target.ask(target.handoverRequest(expect[*ngap.HandoverRequired](source)))
				admission, admitted := target.expectAdmission()
				c.commit(source, target, admission, admitted.Forwarding)
				source.violated(c.rule)
			})
		})
	}
}
