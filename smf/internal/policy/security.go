package policy

import (
	"cmp"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// User Plane Security Enforcement, TS 23.501 5.10.3.

// Security decides a session's enforcement: the subscription's policy, or else the
// DNN's, or none. It reports false if the UE cannot give what is required.
func Security(subscribed nudm.UPSecurity, dnn *config.DNN, ue nas.IntegrityMaxRate) (s ngap.SecurityIndication, possible bool) {
	p := cmp.Or(subscribed, nudm.NewUPSecurity(dnn.Security))
	if p == (nudm.UPSecurity{}) {
		return s, true
	}
	s.Integrity, s.Confidentiality = protection(p.Integrity), protection(p.Confidentiality)
	none := ue.Uplink == nas.IntegrityRateNull || ue.Downlink == nas.IntegrityRateNull
	full := ue.Uplink == nas.IntegrityRateFull && ue.Downlink == nas.IntegrityRateFull
	switch {
	case s.Integrity == ngap.ProtectionRequired && (none || dnn.FullRateIntegrity && !full):
		return ngap.SecurityIndication{}, false
	case none || s.Integrity == ngap.ProtectionNotNeeded:
		s.Integrity = ngap.ProtectionNotNeeded
	default:
		s.MaxUplink, s.MaxDownlink = integrityRate(ue.Uplink), integrityRate(ue.Downlink)
	}
	return s, true
}

func protection(p nudm.Protection) ngap.Protection {
	switch p {
	case nudm.Required:
		return ngap.ProtectionRequired
	case nudm.NotNeeded:
		return ngap.ProtectionNotNeeded
	}
	return ngap.ProtectionPreferred
}

func integrityRate(r nas.IntegrityRate) ngap.IntegrityRate {
	if r == nas.IntegrityRateFull {
		return ngap.IntegrityRateFull
	}
	return ngap.IntegrityRate64Kbps
}

// Violates reports whether the RAN says that it omits a required protection.
func Violates(s ngap.SecurityIndication, r *ngap.SecurityResult) bool {
	return r != nil && (s.Integrity == ngap.ProtectionRequired && !r.Integrity || s.Confidentiality == ngap.ProtectionRequired && !r.Confidentiality)
}

// RefusedForSecurity reports whether the RAN has refused a session for a protection
// that it requires, and so will never take it.
func RefusedForSecurity(s ngap.SecurityIndication, cause ngap.Cause) bool {
	switch cause {
	case ngap.CauseUPIntegrityProtectionNotPossible, ngap.CauseUEMaxIntegrityProtectedDataRateReason:
		return s.Integrity == ngap.ProtectionRequired
	case ngap.CauseUPConfidentialityProtectionNotPossible:
		return s.Confidentiality == ngap.ProtectionRequired
	}
	return false
}

// SameSecurity reports whether the target of a path switch has the session's
// enforcement, if that has any.
func SameSecurity(s ngap.SecurityIndication, target *ngap.UserPlaneSecurity) bool {
	return s == ngap.SecurityIndication{} ||
		target != nil && target.Indication.Integrity == s.Integrity && target.Indication.Confidentiality == s.Confidentiality
}
