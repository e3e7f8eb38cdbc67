package sim_test

import (
	"context"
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

func withSessionOf(t *testing.T, g sim.GNBConfig, r sim.SessionRequest, run func(*peer)) {
	script(t, g, sim.UEConfig{}, func(p *peer) {
		p.connect()
		p.register()
		established := p.startEstablishment(r)
		p.acceptSession(nas.PDUAddress{IPv4: ueAddress})
		p.ok(established())
		run(p)
	})
}

func TestRejectedFlowIsReported(t *testing.T) {
	withSession(t, func(p *peer) {
		p.gnb.Refuse(sim.Refusal{Flows: []qos.QFI{2}})
		got := opened[ngap.SetupResponseTransfer](p, p.setUpAgain(twoFlows).Sessions)
		p.equal("flows", []any{got.Accepted, got.Failed}, []any{[]qos.QFI{1}, []ngap.FlowCause{{QFI: 2, Cause: ngap.CauseRadioResourcesNotAvailable}}})
		time.Sleep(time.Minute)
		p.sendPacket(p.tunnel, 2, datagram(gateway, ueAddress, 9))
		p.violated(sim.UnknownQFI)
	})
}

func TestAlwaysOnSessionIsInEveryRequest(t *testing.T) {
	withSessionOf(t, sim.GNBConfig{}, sim.SessionRequest{AlwaysOn: true}, func(p *peer) {
		p.release()
		p.send(paging(tai))
		p.equal("service request", expectNAS[*nas.ServiceRequest](p).UplinkDataStatus, nas.SessionsOf(1))
		p.acceptService()
		p.release()
		p.equal("periodic registration", expectNAS[*nas.RegistrationRequest](p).UplinkDataStatus, nas.SessionsOf(1))
	})
}

func TestSSCMode2BreaksBeforeItMakes(t *testing.T) {
	withSessionOf(t, sim.GNBConfig{}, sim.SessionRequest{SSCMode: 2}, func(p *peer) {
		command := &nas.PDUSessionReleaseCommand{SMHeader: nas.SMHeader{Session: 1}, Cause: nas.SMReactivationRequested}
		p.send(releaseCommand(p, 1, p.encode(nas.Ciphered, command)))
		expect[*ngap.PDUSessionResourceReleaseResponse](p)
		expectNAS[*nas.PDUSessionReleaseComplete](p)
		p.acceptSession(nas.PDUAddress{IPv4: ueAddress.Next()})
		s := p.state().Sessions
		p.equal("session", []any{len(s), s[0].SSCMode, s[0].IPv4}, []any{1, nas.SSCMode(2), ueAddress.Next()})
	})
}

func (p *peer) askForASuccessor() {
	p.sendNAS(nas.Ciphered, &nas.PDUSessionModificationCommand{
		SMHeader: nas.SMHeader{Session: 1}, Cause: nas.SMReactivationRequested, PCO: nas.PCO{AddressLifetime: time.Minute},
	})
	expectNAS[*nas.PDUSessionModificationComplete](p)
}

func TestSSCMode3MakesBeforeItBreaks(t *testing.T) {
	for name, keep := range map[string]bool{"the UE releases": false, "the network releases": true} {
		t.Run(name, func(t *testing.T) {
			withSessionOf(t, sim.GNBConfig{}, sim.SessionRequest{SSCMode: 3, KeepReplaced: keep}, func(p *peer) {
				p.askForASuccessor()
				p.acceptSession(nas.PDUAddress{IPv4: ueAddress.Next()})
				s, first := p.state().Sessions, identity.PDUSessionID(1)
				p.equal("sessions", []any{lastTransport(p).OldSession, s[0].Lifetime, s[1].Replaces}, []any{first, time.Minute, first})
				if keep {
					p.askForASuccessor() // a repeated command starts nothing
					p.release()
				} else {
					p.equal("released", expectNAS[*nas.PDUSessionReleaseRequest](p).Session, first)
				}
			})
		})
	}
	withSession(t, func(p *peer) {
		p.askForASuccessor() // of a session of SSC mode 1
		p.violated(sim.InvalidContents)
	})
}

func secured(integrity, confidentiality ngap.Protection) func(*ngap.SetupRequestTransfer) {
	return func(t *ngap.SetupRequestTransfer) {
		t.Security = ngap.SecurityIndication{Integrity: integrity, Confidentiality: confidentiality, MaxUplink: ngap.IntegrityRateFull}
	}
}

func TestUserPlaneSecurity(t *testing.T) {
	const required, preferred, notNeeded = ngap.ProtectionRequired, ngap.ProtectionPreferred, ngap.ProtectionNotNeeded
	for name, c := range map[string]struct {
		gnb                        sim.GNBConfig
		integrity, confidentiality ngap.Protection
		result                     ngap.SecurityResult
		cause                      ngap.Cause
	}{
		"required":               {integrity: required, confidentiality: required, result: ngap.SecurityResult{Integrity: true, Confidentiality: true}},
		"not needed":             {integrity: notNeeded, confidentiality: notNeeded},
		"preferred, and lacking": {gnb: sim.GNBConfig{NoIntegrity: true}, integrity: preferred, confidentiality: preferred, result: ngap.SecurityResult{Confidentiality: true}},
		"no integrity":           {gnb: sim.GNBConfig{NoIntegrity: true}, integrity: required, confidentiality: preferred, cause: ngap.CauseUPIntegrityProtectionNotPossible},
		"no ciphering":           {gnb: sim.GNBConfig{NoCiphering: true}, integrity: preferred, confidentiality: required, cause: ngap.CauseUPConfidentialityProtectionNotPossible},
	} {
		t.Run(name, func(t *testing.T) {
			withSessionOf(t, c.gnb, sim.SessionRequest{}, func(p *peer) {
				response := p.setUpAgain(secured(c.integrity, c.confidentiality))
				if c.cause != 0 {
					p.equal("cause", opened[ngap.SetupUnsuccessfulTransfer](p, response.Failed).Cause, c.cause)
					return
				}
				p.equal("result", opened[ngap.SetupResponseTransfer](p, response.Sessions).Security, &c.result)
				p.equal("state", p.state().Sessions[0].Protection, c.result)
			})
		})
	}
}

func TestXnTargetEnforcesUserPlaneSecurity(t *testing.T) {
	withSession(t, func(source *peer) {
		target := source.neighbour(sim.GNBConfig{NoIntegrity: true})
		source.setUpAgain(secured(ngap.ProtectionRequired, ngap.ProtectionRequired))
		source.equal("error", target.startHandover(sim.Handover{})(), &sim.FailureError{Cause: ngap.CauseUPIntegrityProtectionNotPossible})

		source.setUpAgain(secured(ngap.ProtectionPreferred, ngap.ProtectionRequired))
		told := source.state().Sessions[0].Security
		target.startHandover(sim.Handover{})
		got := opened[ngap.PathSwitchRequestTransfer](target, target.expectPathSwitch().Sessions).Security
		target.equal("security", got, &ngap.UserPlaneSecurity{Result: ngap.SecurityResult{Confidentiality: true}, Indication: told})
	})
}

// makeRedundant returns the second downlink tunnel. The second uplink has TEID 101.
func (p *peer) makeRedundant() identity.TEID {
	response := p.setUpAgain(func(t *ngap.SetupRequestTransfer) { t.Flows[0].Redundant, t.RedundantUplink = true, upfTunnel(101) })
	return opened[ngap.SetupResponseTransfer](p, response.Sessions).RedundantDownlink.TEID
}

// sendCopies is sendNumbered with sequence numbers.
func (p *peer) sendCopies(teid identity.TEID, numbers ...uint16) {
	for _, n := range numbers {
		container := gtpu.Container{Direction: gtpu.Downlink, QFI: 1, HasSequence: true, Sequence: uint32(n)}
		p.sendN3(gtpu.Marshal(gtpu.Header{Type: gtpu.TypeGPDU, TEID: teid, Container: container}, datagram(gateway, ueAddress, n)))
	}
	synctest.Wait()
}

func TestRedundantTunnels(t *testing.T) {
	withSession(t, func(p *peer) {
		second := p.makeRedundant()
		p.sendCopies(p.tunnel, 1, 2)
		p.sendCopies(second, 1, 2, 3)
		p.received(1, 2, 3)
		p.equal("eliminated", p.gnbState().Eliminated, 2)

		var got []any
		for _, broken := range []sim.Path{0, sim.PrimaryPath, sim.RedundantPath} {
			p.gnb.BreakPath(broken)
			p.ok(p.ue.Send(1, datagram(ueAddress, gateway, 9)))
		}
		for range 4 {
			h, _ := p.readN3()
			got = append(got, [2]int{int(h.TEID), int(h.Container.Sequence)})
		}
		p.equal("tunnels and numbers", got, []any{[2]int{100, 0}, [2]int{101, 0}, [2]int{101, 1}, [2]int{100, 2}})
		p.sendCopies(second, 4)
		p.received()

		p.gnb.BreakPath(0)
		p.sendNumbered(second, 5) // the number is optional, and a UPF with one path left sends none
		p.received(5)
	})
}

func TestGNBWithoutRedundancyOpensOneTunnel(t *testing.T) {
	withSessionOf(t, sim.GNBConfig{NoRedundancy: true}, sim.SessionRequest{}, func(p *peer) {
		p.equal("second tunnel", p.makeRedundant(), identity.TEID(0))
		p.servesTheUE()
	})
}

// With two I-UPFs, one path is switched before the other.
func TestHandoverOfRedundantTunnelsRepeatsNothing(t *testing.T) {
	withNeighbour(t, func(source, target *peer) {
		oldSecond := source.makeRedundant()
		done := target.start(func(ctx context.Context) error { return target.ue.Handover(ctx, target.gnb, 1, sim.Handover{}) })
		second := opened[ngap.PathSwitchRequestTransfer](target, target.expectPathSwitch().Sessions).RedundantDownlink.TEID
		source.sendCopies(oldSecond, 1)
		source.sendN3(gtpu.EndMarker(oldSecond))
		target.sendCopies(second, 2, 3, 4)
		source.sendCopies(source.tunnel, 1, 2, 3)
		source.endTunnel()
		target.sendCopies(target.tunnel, 4, 5)
		target.send(target.pathSwitchAcknowledge())
		target.ok(done())
		target.received(1, 2, 3, 4, 5)
		source.holds(0, 0)
		target.holds(1, 2)
	})
}
