package session

import (
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// User Plane Security Enforcement, TS 23.501 5.10.3. It is decided once, and holds
// for the session's life.

const unprotected = "the RAN does not give the protection that it requires"

func (s *Session) decideSecurity(subscription nudm.DNNConfiguration) *refusal {
	if s.ControlPlane { // NAS protects its data
		return nil
	}
	var possible bool
	if s.Security, possible = policy.Security(subscription.Security, s.dnn(), s.accept.request.IntegrityMaxRate); !possible {
		return denied(nsmf.SubscriptionDenied, nas.SMIntegrityMaxRateTooLow, "DNN %s requires integrity protection at a rate that the UE lacks", s.DNN)
	}
	return nil
}

// releaseUnprotected is TS 23.502 4.2.3.2 step 15.
func (s *Session) releaseUnprotected() {
	s.releaseCause = nsmf.UserPlaneSecurity
	s.releaseByNetwork(nas.SMRequestRejected, unprotected)
}
