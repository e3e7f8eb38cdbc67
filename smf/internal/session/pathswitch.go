package session

import (
	"cmp"
	"errors"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Xn based handover, TS 23.502 4.9.1.2. A resume at another gNB takes the same steps.
//
// The old tunnels stay, both ways, until the timer of the old I-UPF expires. So the
// End Marker reaches the source behind the last packet, and no uplink is lost.

const pathSwitchClause = "4.9.1.2.2 step 3"

var pathSwitchSteps = steps{"4.9.1.2.2 step 2", "4.9.1.2.3 step 3a", "4.9.1.2.4 step 11"}

// pathSwitch is step 2.
func (s *Session) pathSwitch(t *ngap.PathSwitchRequestTransfer, resuming bool, a answer) {
	refuse := func(cause sbi.Cause, toRAN ngap.Cause, why string) {
		s.leftBehind(pathSwitchClause, why, s.switchRefusal(a, cause, toRAN, why))
	}
	s.Suspended = cmp.Or(s.presumed.tunnel, s.Suspended) // the source had it, whatever it was doing
	sameSecurity := policy.SameSecurity(s.Security, t.Security)
	switch {
	case s.outOfLADN():
		refuse(nsmf.OutOfLADNServiceArea, ngap.CauseReleaseDueTo5GCGeneratedReason, explain(policy.OutOfLADN))
	case s.phase != established:
		refuse(nsmf.SubscriptionDenied, ngap.CauseNormalRelease, "the session is being released")
	case s.UP == nsmf.Deactivated && !s.Suspended.IsValid():
		refuse(nsmf.N2SMError, ngap.CauseUnknownPDUSessionID, "its user plane is not active")
	case !slices.Contains(t.Accepted, policy.DefaultQFI):
		refuse(nsmf.NoUPResources, ngap.CauseReleaseDueTo5GCGeneratedReason, "the target lacks its default flow")
		s.withdraw([]ngap.FlowCause{{QFI: policy.DefaultQFI, Cause: ngap.CauseRadioResourcesNotAvailable}})
	case sameSecurity && t.Security != nil && policy.Violates(s.Security, &t.Security.Result):
		refuse(nsmf.N2SMError, ngap.CauseReleaseDueTo5GCGeneratedReason, unprotected)
		s.releaseUnprotected()
	default:
		ack := new(ngap.PathSwitchAcknowledgeTransfer)
		if !sameSecurity {
			s.failed("TS 33.501 6.6.1", "security policy restated", "the target had another from the source")
			ack.Security = s.Security
		}
		s.switchPath(t, ack, resuming, a)
	}
}

// switchPath is steps 3 to 6.
func (s *Session) switchPath(t *ngap.PathSwitchRequestTransfer, ack *ngap.PathSwitchAcknowledgeTransfer, resuming bool, a answer) {
	had := s.AtRAN
	if s.UP != nsmf.Activated {
		if !s.Suspended.IsValid() { // the switch has overtaken the source's setup response
			had, s.accept = s.activation.offered, nil
		}
		s.beginResume()
	}
	attempt := s.activation.attempt
	fail := func(err error) {
		refuse := s.switchRefusal(a, nsmf.NoUPResources, ngap.CauseTransportResourceUnavailable, err.Error())
		if s.activation.attempt == attempt && s.move == nil {
			s.leftBehind(pathSwitchClause, err.Error(), refuse)
		} else { // a later procedure has the session
			refuse()
		}
	}
	m := &move{steps: pathSwitchSteps, tac: s.TAI.TAC, ran: s.ranTunnels(t.Downlink, t.RedundantDownlink)}
	s.prepare(m, func(err error) {
		if err != nil {
			if fail(err); errors.Is(err, errNoUPF) {
				s.withoutUPF()
			}
			return
		}
		s.commit(m)
		uplink := s.uplink(m.relays)
		if ack.Uplink.FTEID = uplink[0]; m.ran[1].IsValid() {
			ack.RedundantUplink.FTEID = uplink[1]
		}
		s.activated(m.ran, had, t.Accepted, policy.Missing(had, t.Accepted))
		attempt = s.activation.attempt
		s.install(pathSwitchClause, "switch to "+m.ran.String(), func() {
			if s.activation.attempt != attempt {
				fail(errOvertaken)
				return
			}
			answer := nsmf.Updated{Messages: s.encode(nil, ack)}
			if resuming {
				answer.UPState = nsmf.Activated
			}
			a.with(answer)
			s.smf.metrics.handovers.WithLabelValues("xn", "completed").Inc()
			s.onceActive()
		})
	})
}

// switchRefusal records that a path switch has failed, and returns what tells the AMF.
func (s *Session) switchRefusal(a answer, cause sbi.Cause, toRAN ngap.Cause, why string) func() {
	s.smf.metrics.handovers.WithLabelValues("xn", "failed").Inc()
	s.failed(pathSwitchSteps.choose, "path switch refused", why)
	return func() {
		a.refuse(http.StatusForbidden, cause, why, s.encode(nil, &ngap.PathSwitchUnsuccessfulTransfer{Cause: toRAN}))
	}
}

// pathSwitchFailure is step 2 for a session that the target has not taken.
func (s *Session) pathSwitchFailure(t *ngap.PathSwitchSetupFailedTransfer, a answer) {
	why := "the target refused it: " + t.Cause.String()
	s.smf.metrics.handovers.WithLabelValues("xn", "failed").Inc()
	s.failed(pathSwitchSteps.choose, "user plane deactivated", why)
	s.leftBehind(pathSwitchClause, why, func() {
		if a.with(nsmf.Updated{UPState: nsmf.Deactivated}); policy.RefusedForSecurity(s.Security, t.Cause) {
			s.releaseUnprotected()
		}
	})
}

// leftBehind deactivates a session of which the UE's RAN node has nothing.
func (s *Session) leftBehind(clause, why string, then func()) {
	s.accept, s.Suspended = nil, n4.Tunnels{}
	s.deactivate(clause, why, then)
	s.ranReleased()
}
