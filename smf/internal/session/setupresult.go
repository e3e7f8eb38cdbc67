package session

import (
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// What the RAN has made of an activation: TS 23.502 4.2.3.2 steps 15 to 19.

// setupResponse is 4.2.3.2 steps 15 to 19.
func (s *Session) setupResponse(t *ngap.SetupResponseTransfer, a answer) {
	if s.phase != established {
		a.empty()
		return
	}
	// The anchor duplicates every flow or none, and the RAN would pass on copies that it does not expect.
	if slices.ContainsFunc(t.Accepted, func(qfi qos.QFI) bool { return !slices.Contains(t.RedundantFlows, qfi) }) || !s.uplink(s.hops(serving))[1].IsValid() {
		t.RedundantDownlink = ngap.Tunnel{}
	}
	tunnel := s.ranTunnels(t.Downlink, t.RedundantDownlink)
	if tunnel == s.Tunnel { // a repeat
		s.whenInstalled(func() { a.with(nsmf.Updated{UPState: s.UP}) })
		return
	}
	if s.accept != nil { // or a restart would repeat it
		s.hurry()
	}
	s.accept, s.Suspended, s.deferred.times = nil, n4.Tunnels{}, 0
	switch {
	case s.outOfLADN(): // it has left while the RAN was setting up
		a.with(nsmf.Updated{UPState: nsmf.Deactivated})
		s.releaseUserPlane(ladnClause, explain(policy.OutOfLADN), ngap.CauseReleaseDueTo5GCGeneratedReason)
		return
	case !s.servesUE() || s.activation.uplink != s.uplink(s.hops(serving)):
		// The AMF has not held the N2 information to its area of validity, or has kept it past an I-UPF's loss.
		a.with(nsmf.Updated{UPState: nsmf.Deactivated})
		s.releaseUserPlane("4.2.3.2 step 15", "the RAN has the tunnel of a UPF that does not serve the UE", ngap.CauseTransportResourceUnavailable)
		s.fitPath(serviceRequestSteps, func(error) {}) // for the next attempt
		return
	}
	s.activated(tunnel, s.activation.offered, t.Accepted, t.Failed)
	if policy.Violates(s.Security, t.Security) {
		s.releaseUnprotected()
	}
	s.install(anchorActivation, "forward to "+tunnel.String(), func() {
		a.with(nsmf.Updated{UPState: s.UP})
		s.onceActive()
	})
}

// activated takes a tunnel, and what the RAN says of the flows that it was offered.
// It may have been given an earlier offer than the last. What it neither accepted
// nor refused, reconcile brings up to date.
func (s *Session) activated(tunnel n4.Tunnels, offered policy.QoS, accepted []qos.QFI, refused []ngap.FlowCause) {
	s.setUP(nsmf.Activated, tunnel)
	s.Suspended, s.AtRAN = n4.Tunnels{}, offered.Without(func(f policy.Flow) bool { return !slices.Contains(accepted, f.QFI) })
	s.adviseTunnel(tunnel[0].Addr, s.uplink(s.hops(serving))[0].Addr)
	if s.Redundant && !tunnel[1].IsValid() {
		s.failed("TS 23.501 5.33.2.2", "no redundancy", "the RAN has given one tunnel")
	}
	s.resumeCharging()
	s.withdraw(refused)
}

// onceActive does what waits for the user plane to be up.
func (s *Session) onceActive() {
	if s.UP == nsmf.Activated {
		s.suspect = netip.Addr{}
	}
	s.advertise()
	s.resumeModification()
	s.restoreFlows()
	s.changeAnchor()
}

// withdraw gives up the flows that the RAN cannot serve (4.2.3.2 step 15).
func (s *Session) withdraw(refused []ngap.FlowCause) {
	for _, r := range refused {
		if r.QFI == policy.DefaultQFI {
			s.releaseByNetwork(nas.SMInsufficientResources, "the RAN cannot serve its default flow: "+r.Cause.String())
		} else if s.Authorised.Has(r.QFI) {
			s.failed("4.2.3.2 step 15", "QoS flow withdrawn", describeFlow(r.QFI)+": "+r.Cause.String())
			s.Authorised = s.Authorised.Without(hasQFI(r.QFI))
		}
	}
}

func hasQFI(qfi qos.QFI) func(policy.Flow) bool {
	return func(f policy.Flow) bool { return f.QFI == qfi }
}

// setupFailure is 4.2.3.2 step 15 for a session that the RAN refused.
func (s *Session) setupFailure(t *ngap.SetupUnsuccessfulTransfer, a answer) {
	why := "the RAN refused it: " + t.Cause.String()
	deactivated := func() { a.with(nsmf.Updated{UPState: nsmf.Deactivated, Cause: nsmf.InsufficientUPResources}) }
	s.Suspended = n4.Tunnels{}
	switch {
	case s.presumed.tunnel.IsValid() && t.Cause == ngap.CauseMultiplePDUSessionIDInstances:
		s.trustTunnel(func() { a.with(nsmf.Updated{UPState: s.UP}) })
	case s.phase == established && policy.IsForHandover(t.Cause) && s.deferForHandover(s.repeatActivation):
		s.setUP(nsmf.Deactivated, n4.Tunnels{})
		s.install("4.2.3.2 step 15", s.whileIdle().String(), func() { a.with(nsmf.Updated{UPState: nsmf.Deactivated}) })
	case s.accept != nil:
		// The RAN did not pass on the accept (4.3.2.2.1 step 15).
		reject := &nas.PDUSessionEstablishmentReject{SMHeader: s.accept.request.SMHeader, Cause: nas.SMInsufficientResources}
		if s.accept.existing { // with any other cause, the UE would keep it on the old access
			reject.Cause = nas.SMPDUSessionDoesNotExist
		}
		s.transfer(transfer{clause: "4.3.2.2.1 step 15", why: nas.Name(reject), n1: reject}, func(failure) {})
		s.end(byNetwork, why)
		a.with(nsmf.Updated{UPState: nsmf.Deactivated})
	case policy.RefusedForSecurity(s.Security, t.Cause):
		s.setUP(nsmf.Deactivated, n4.Tunnels{})
		deactivated()
		s.releaseUnprotected()
	default:
		s.deactivate("4.2.3.2 step 15", why, deactivated)
	}
}

// repeatActivation asks again for what a handover or the loss of a UPF has cut short.
func (s *Session) repeatActivation() {
	switch {
	case s.UP != nsmf.Deactivated || s.outOfLADN():
	case s.accept != nil:
		s.transferAccept()
	case s.data != nil:
		s.wake()
	default:
		s.requestActivation(transfer{clause: "4.2.3.3 step 3a", why: "the user plane, once more"}, func(f failure) { s.activationAborted(f.why) })
	}
}
