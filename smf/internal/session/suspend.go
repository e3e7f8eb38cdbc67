package session

import (
	"cmp"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Connection Suspend and Resume, TS 23.502 4.8.1.2 and 4.8.2.3. A suspended session
// is a deactivated one whose tunnel the SMF remembers, so its downlink data takes
// the usual course.

// suspend is 4.8.1.2 steps 2 to 4.
func (s *Session) suspend(a answer) {
	s.accept, s.Suspended = nil, cmp.Or(s.Tunnel, s.presumed.tunnel, s.Suspended)
	s.deactivate("4.8.1.2 step 3", "the connection was suspended", func() { a.with(nsmf.Updated{UPState: nsmf.Suspended}) })
	s.ranReleased()
}

// resume is 4.8.2.3 steps 5 to 7.
func (s *Session) resume(u *nsmf.Update, a answer) {
	switch {
	case u.N2 == nil:
		s.resumeTunnel(new(ngap.ResumeRequestTransfer), a)
	case u.N2Type == api.PathSwitchRequest:
		withTransfer(s, u.N2.Data, a, func(t *ngap.PathSwitchRequestTransfer, a answer) { s.pathSwitch(t, true, a) })
	case u.N2Type == api.ResumeRequest:
		withTransfer(s, u.N2.Data, a, s.resumeTunnel)
	default:
		s.fromRAN(u.N2Type, u.N2.Data, a)
	}
}

// beginResume ends any request to reach the UE, and keeps another from being made.
func (s *Session) beginResume() { s.setUP(nsmf.Activating, n4.Tunnels{}) }

// resumeTunnel is for the RAN node that suspended the session.
func (s *Session) resumeTunnel(t *ngap.ResumeRequestTransfer, a answer) {
	refuse := func(cause sbi.Cause, why string) {
		s.failed("4.8.2.3 step 7", "not resumed", why)
		s.leftBehind("4.8.2.3 step 6", why, func() { a.refuse(http.StatusForbidden, cause, why, nsmf.Messages{}) })
	}
	tunnel := cmp.Or(s.Suspended, s.Tunnel, s.presumed.tunnel)
	switch {
	case s.phase != established:
		refuse(nsmf.SubscriptionDenied, "the session is being released")
	case s.outOfLADN():
		refuse(nsmf.OutOfLADNServiceArea, explain(policy.OutOfLADN))
	case !tunnel.IsValid():
		refuse(nsmf.NoUPResources, "the SMF no longer has its tunnel")
	case !s.servesUE(): // in another of the node's tracking areas: the next activation moves the path
		refuse(nsmf.NoUPResources, "the UE is outside its UPF's service area")
	default:
		s.activated(tunnel, s.AtRAN, policy.Besides(s.AtRAN, t.Failed), t.Failed)
		s.install("4.8.2.3 step 6", "forward to "+tunnel.String(), func() {
			if s.UP != nsmf.Activated {
				refuse(nsmf.NoUPResources, "a UPF or its default flow has failed")
				return
			}
			a.with(nsmf.Updated{UPState: nsmf.Activated})
			s.onceActive()
		})
	}
}
