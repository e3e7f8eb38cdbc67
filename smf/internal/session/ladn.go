package session

import (
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Local Area Data Networks, TS 23.501 5.6.5.

const ladnClause = "TS 23.501 5.6.5"

type ladnState struct {
	watch   watch
	recheck mailbox.Timer // runs while the UE is outside
}

func (s *Session) isLADN() bool { return len(s.dnn().LADN) > 0 }

func (s *Session) outOfLADN() bool { return s.reach.InLADN == api.OutOfArea }

func (s *Session) watchPresence() {
	if s.phase == established && s.isLADN() {
		s.subscribe(&s.ladn.watch, ladnClause, "presence in the LADN",
			namf.Event{Type: namf.PresenceEvent, Immediate: true, Areas: []namf.EventArea{{LADN: &namf.LADNInfo{DNN: s.DNN}}}})
	}
}

func (s *Session) presenceReported(r namf.Report) {
	for _, area := range r.Areas {
		if area.LADN != nil && area.LADN.DNN == s.DNN {
			s.setPresence(area.LADN.State)
		}
	}
}

// notePresence takes what an update says.
func (s *Session) notePresence(u *nsmf.Update) {
	switch {
	case u.HOState == nsmf.Preparing || u.HOState == nsmf.Prepared: // the UE has not moved yet
		return
	case u.UPState == nsmf.Activating && u.InLADN == "": // TS 23.502 4.2.3.2 step 4
		s.setPresence(api.OutOfArea)
	case u.ToBeSwitched && u.InLADN == api.OutOfArea && s.isLADN():
		s.setUP(nsmf.Deactivated, n4.Tunnels{}) // the refusal has the target release it
	}
	s.setPresence(u.InLADN)
}

// setPresence takes what the AMF says. A UE whose presence is unknown is paged,
// and the area of validity keeps it from getting a tunnel outside.
func (s *Session) setPresence(p api.Presence) {
	if p == "" || !s.isLADN() || s.phase != established {
		return
	}
	wasOut := s.outOfLADN()
	s.reach.InLADN = p
	switch why := explain(policy.OutOfLADN); {
	case wasOut == s.outOfLADN():
	case wasOut:
		s.ladn.recheck.Stop()
		s.decided(ladnClause, "downlink data is taken again", "the UE's presence in the LADN is "+string(p))
	case s.downlink().OutOfLADN == config.ReleaseSession:
		s.releaseByNetwork(nas.SMOutOfLADNServiceArea, why)
	default:
		s.decided(ladnClause, "downlink data is discarded without paging", why)
		s.recheckPresence()
		if s.Suspended = (n4.Tunnels{}); s.UP == nsmf.Activated {
			s.releaseUserPlane(ladnClause, why, ngap.CauseReleaseDueTo5GCGeneratedReason)
		} else if s.accept == nil {
			s.deactivate(ladnClause, why, func() {})
		}
	}
}

// recheckPresence asks afresh now and then, in case a report was lost.
func (s *Session) recheckPresence() {
	s.ladn.recheck.Start(s.box, s.downlink().Recheck, func() {
		s.resubscribe(&s.ladn.watch)
		s.recheckPresence()
	})
}
