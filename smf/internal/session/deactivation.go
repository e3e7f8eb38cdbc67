package session

import (
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Deactivating the user plane: the SMF's steps of TS 23.502 4.2.6 and 4.3.7.

// deactivateForAMF is 4.2.6 steps 5 to 7. Of a control plane session, it says that
// the UE has gone to sleep.
func (s *Session) deactivateForAMF(cause ngap.Cause, a answer) {
	loseGBR := (s.UP == nsmf.Activated || s.presumed.tunnel.IsValid()) && !policy.PreservesGBR(s.downlink(), cause)
	s.accept, s.Suspended = nil, n4.Tunnels{}
	s.deactivate("4.2.6 step 6a", cause.String(), func() {
		a.with(nsmf.Updated{UPState: nsmf.Deactivated})
		if loseGBR {
			s.removeGBRFlows(cause)
		}
	})
	s.ranReleased()
}

func (s *Session) deactivate(clause, why string, then func()) {
	s.setUP(nsmf.Deactivated, n4.Tunnels{})
	s.closeRelay()
	s.install(clause, s.whileIdle().String(), func() {
		then()
		s.activationAborted(why)
	})
}

// releaseResponse ends 4.3.7, or is 4.3.4.2 step 7. A command that crossed an
// activation has freed the new tunnel in place of the old.
func (s *Session) releaseResponse(a answer) {
	if s.phase == established && s.UP == nsmf.Activated {
		s.deactivate("4.3.7", "the RAN has freed its tunnel", a.empty)
		return
	}
	a.empty()
	s.ranReleased()
	if s.activation.renew {
		s.repeatActivation()
	}
}

// releaseUserPlane is a deactivation that the SMF begins (4.3.7).
func (s *Session) releaseUserPlane(clause, why string, cause ngap.Cause) {
	s.failed(clause, "user plane deactivated", why)
	s.setUP(nsmf.Deactivated, n4.Tunnels{})
	attempt := s.activation.attempt
	s.transfer(transfer{
		clause: clause, why: why, n2: &ngap.ReleaseCommandTransfer{Cause: cause}, obsolete: func() bool { return s.activation.attempt != attempt },
	}, func(failure) {})
	s.install(clause, s.whileIdle().String(), func() { s.activationAborted(why) })
}
