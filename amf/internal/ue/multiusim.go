package ue

import (
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Multi-USIM UEs, TS 23.501 5.38.

// takeUERequest takes what a Service or Registration Request asks in place of
// service. One without a paging restriction lifts any that is stored.
func (u *access) takeUERequest(kind nas.UERequestType, restriction *nas.PagingRestriction) (decision nas.RestrictionDecision) {
	u.Restriction = nil
	if kind == 0 {
		return 0
	}
	u.link.parting = true
	u.amf.journal.Decided(u.SUPI, "4.2.3.2 step 2", "the UE asks to be released", kind.String())
	switch {
	case restriction == nil:
	case u.amf.config.AMF.Paging.Restrictions:
		u.Restriction, decision = restriction, nas.RestrictionAccepted
		u.amf.journal.Decided(u.SUPI, "TS 23.501 5.38.5", "paging restricted", describeRestriction(restriction))
	default:
		decision = nas.RestrictionRejected
	}
	if kind == nas.RejectionOfPaging {
		// Step 6a of TS 23.502 4.2.3.3. The UE stays reachable.
		u.amf.metrics.pagesRejected.Inc()
		u.failWhere(namf.PagingRejected, func(r *request) bool { return !r.stored })
	}
	return decision
}

func describeRestriction(r *nas.PagingRestriction) string {
	switch {
	case r.ExceptVoice && r.ExceptSessions != 0:
		return "except for voice and some sessions"
	case r.ExceptVoice:
		return "except for voice"
	case r.ExceptSessions != 0:
		return "except for some sessions"
	}
	return "altogether"
}

// partIfDone releases a UE that asked to leave, once it has its new 5G-GUTI
// (TS 23.502 4.2.3.3 step 7).
func (u *access) partIfDone() {
	if l := u.link; l.parting && l.answer == nil && !l.configure.Running() && !l.accept.Running() {
		u.release(ngap.CauseNormalRelease)
	}
}
