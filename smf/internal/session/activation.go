package session

import (
	"errors"
	"net/http"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/build"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Activating the user plane: the SMF's steps of TS 23.502 4.2.3.2.

// activation is the state of getting an N3 tunnel.
type activation struct {
	guard mailbox.Timer
	// attempt moves on whenever the state does, so that the failure of an
	// earlier attempt changes nothing.
	attempt mailbox.Generation
	// offered and uplink are what the RAN was last given.
	offered policy.QoS
	uplink  n4.Tunnels
	// renew has the user plane asked for again as soon as the RAN has released it.
	renew bool
}

// anchorActivation is the step that gives the anchor the RAN's tunnel.
const anchorActivation = "4.2.3.2 step 18a"

func (s *Session) setUP(state nsmf.UPState, tunnel n4.Tunnels) {
	if s.UP == nsmf.Activated {
		s.smf.metrics.active.Dec()
	}
	if state == nsmf.Activated {
		s.smf.metrics.active.Inc()
	}
	s.abandonMove()
	s.UP, s.Tunnel, s.ranChange, s.handedOver = state, tunnel, nil, false
	s.ranAnswer.Stop()
	s.urgent.Store(state != nsmf.Deactivated)
	if s.presumed.patience.Stop(); state != nsmf.Activating {
		s.presumed.active, s.presumed.tunnel = false, n4.Tunnels{}
	}
	s.activation.renew = false
	s.activation.guard.Stop()
	s.activation.attempt.Next()
}

// beginActivation starts an attempt. If nothing is heard in time, the user plane
// is deactivated again and failed is called, as they are by what it returns.
func (s *Session) beginActivation(failed func(failure)) func(failure) {
	s.setUP(nsmf.Activating, n4.Tunnels{})
	s.activation.offered = s.offeredToUE()
	attempt := s.activation.attempt
	giveUp := func(f failure) {
		if s.activation.attempt == attempt {
			s.setUP(nsmf.Deactivated, n4.Tunnels{})
			failed(f)
		}
	}
	s.activation.guard.Start(s.box, s.smf.config.SMF.Timers.Activation, func() {
		giveUp(failure{Failure: policy.Failure{Reason: policy.NoResponse}, why: "smf.timers.activation expired"})
	})
	return giveUp
}

// offer is the N2 information of the attempt.
func (s *Session) offer() ngap.Transfer {
	relays := s.hops(serving)
	s.activation.uplink = s.uplink(relays)
	return s.setupRequest(relays, s.activation.offered)
}

func (s *Session) setupRequest(relays []*hop, q policy.QoS) ngap.Transfer {
	uplink := s.uplink(relays)
	t := build.Setup(s.Type, uplink[0], uplink[1], q)
	t.Security = s.Security
	return t
}

// ranTunnels reads the RAN's tunnels. A second counts only for a redundant session.
func (s *Session) ranTunnels(first, second ngap.Tunnel) n4.Tunnels {
	upf := s.uplink(s.hops(serving))[0].Addr
	if !s.Redundant {
		second = ngap.Tunnel{}
	}
	return n4.Tunnels{first.For(upf), second.For(upf)}
}

// requestActivation asks the AMF to activate the user plane.
func (s *Session) requestActivation(t transfer, failed func(failure)) {
	failed = s.beginActivation(failed)
	attempt := s.activation.attempt
	t.n2, t.obsolete = s.offer(), func() bool { return s.activation.attempt != attempt }
	s.transfer(t, failed)
}

// activateForUE is 4.2.3.2 steps 4 to 11. A session that is changing its access keeps
// its anchor until it has, or the UE would establish it again on the old one.
func (s *Session) activateForUE(changingAccess bool, a answer) {
	refuse := func(cause sbi.Cause, why string) {
		s.failed("4.2.3.2 step 5b", "activation refused", why)
		a.refuse(http.StatusForbidden, cause, why, nsmf.Messages{})
	}
	switch {
	case s.outOfLADN():
		refuse(nsmf.OutOfLADNServiceArea, explain(policy.OutOfLADN))
	case s.phase != established:
		a.refuse(http.StatusForbidden, nsmf.SubscriptionDenied, "the session is being released", nsmf.Messages{})
	case s.SSC == 2 && !changingAccess && s.hasBetterAnchor():
		refuse(nsmf.AnchorChange, leftAnchor)
		s.setUP(nsmf.Deactivated, n4.Tunnels{}) // the RAN has nothing to release
		s.changeAnchor()
	default:
		s.activateHere(func(err error) {
			if err == nil {
				a.with(nsmf.Updated{UPState: nsmf.Activating, Messages: s.encode(nil, s.offer())})
			} else if refuse(nsmf.NoUPResources, err.Error()); errors.Is(err, errNoUPF) {
				s.deactivate("4.2.3.2 step 5b", err.Error(), func() {})
				s.withoutUPF()
			}
		})
	}
}

// activateHere begins an attempt where the UE now is: steps 5b to 10.
func (s *Session) activateHere(then func(error)) {
	s.Suspended, s.presumed.tunnel = n4.Tunnels{}, n4.Tunnels{}
	s.beginActivation(func(f failure) { s.activationAborted(f.why) })
	attempt := s.activation.attempt
	s.fitPath(serviceRequestSteps, func(err error) {
		switch {
		case s.activation.attempt != attempt:
			then(errOvertaken)
		case err != nil:
			then(errNoUPF)
		default:
			then(nil)
		}
	})
}
