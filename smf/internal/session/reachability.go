package session

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// What the SMF knows of its UE's reachability (TS 23.502 4.2.3.3 step 3c). Every
// obstacle has a timer, so that no lost message leaves a UE unreachable for ever.

type reachState struct {
	policy.Situation
	recheck, pauseEnds         mailbox.Timer
	believedUntil, pausedUntil time.Time
	misses                     int // pages in a row that went unanswered
	watch                      watch
}

func (s *Session) whileIdle() policy.Handling {
	return policy.WhileIdle(s.downlink(), s.reach.Situation, s.extendedFor() > 0, s.hasRegulatoryFlow())
}

func (s *Session) hasRegulatoryFlow() bool {
	return policy.IsRegulatory(&s.smf.config.Network, s.DNN, s.Authorised)
}

// proceed brings the UPF, any waiting data and the subscription in line with
// what is now known.
func (s *Session) proceed(clause string) {
	if s.phase != established {
		return
	}
	s.wake()
	s.instructUPF(clause)
	s.watchReachability()
}

// instructUPF tells the UPF how to handle an idle session's data, unless a
// request that will is waiting.
func (s *Session) instructUPF(clause string) {
	if s.phase == established && !s.Tunnel.IsValid() && len(s.n4.waiting) == 0 {
		s.install(clause, s.whileIdle().String(), func() {})
	}
}

// believe takes the AMF's word that the UE cannot be reached, for a time.
func (s *Session) believe(r namf.Reachability, d time.Duration) {
	s.reach.Reachability, s.reach.believedUntil = r, time.Now().Add(d)
	s.reach.recheck.Start(s.box, d, func() {
		s.reach.Reachability = ""
		s.decided("4.2.3.3 step 3c", "the UE may be reachable again", "no word from the AMF in "+d.String())
		s.proceed("4.2.3.3 step 3c")
	})
}

func (s *Session) pause(p policy.Pause, d time.Duration) {
	s.reach.Pause, s.reach.pausedUntil = p, time.Now().Add(d)
	s.reach.pauseEnds.Start(s.box, d, func() {
		s.reach.Pause = policy.Pause{}
		s.proceed("4.2.3.3 step 3a")
	})
}

// reachable ends the belief that the UE cannot be reached.
func (s *Session) reachable(why string) {
	if s.reach.Reachability != "" {
		s.decided("4.2.3.3 step 3c", "the UE is reachable again", why)
	}
	s.reach.Reachability = ""
	s.reach.recheck.Stop()
}

// signOfUE ends any back-off.
func (s *Session) signOfUE(why string) {
	if s.reach.misses > 0 {
		s.decided("4.2.3.3 step 5", "back-off reset", why)
	}
	s.reach.misses = 0
	// A UE connects to reject a page too, and that is no reason to page it again.
	if s.reach.Pause.Reason != policy.PagingRejected {
		s.reach.Pause = policy.Pause{}
		s.reach.pauseEnds.Stop()
	}
}

// regulatoryOnly also takes the user plane from a session that may not have one
// in a non-allowed area (TS 23.501 5.3.4.1.1).
func (s *Session) regulatoryOnly() {
	s.believe(namf.RegulatoryOnly, s.downlink().Recheck)
	if s.UP == nsmf.Activated && !s.hasRegulatoryFlow() {
		s.releaseUserPlane("TS 23.501 5.3.4.1.1", explain(policy.RegulatoryOnly), ngap.CauseReleaseDueTo5GCGeneratedReason)
	}
}

// watchReachability keeps a subscription for as long as it can tell the SMF
// something. One lasts until the data that it was made for has gone, so that its
// immediate report cannot bring one transfer after another.
func (s *Session) watchReachability() {
	r := &s.reach
	needed := r.Reachability != "" || r.misses > 0 || r.Pause.Reason == policy.HigherPriority
	switch {
	case s.phase != established:
	case needed || s.downlink().AlwaysSubscribe:
		s.subscribe(&r.watch, "4.2.3.3 step 3c", "UE reachability",
			namf.Event{Type: namf.ReachabilityEvent, Filter: namf.StatusChange, Immediate: true}, namf.Event{Type: namf.ConnectivityEvent, Immediate: true})
	case s.data == nil:
		s.unsubscribe(&r.watch)
	}
}

// reachabilityReported takes a report of either event.
func (s *Session) reachabilityReported(r namf.Report) {
	switch {
	case slices.ContainsFunc(r.Connectivity, func(c namf.CMInfo) bool { return c.State == namf.CMConnected }):
		s.postponed.heard.Next()
		// A UE that would not have its session on one access is no nearer for connecting there.
		if s.reach.Pause.Reason != policy.NotForSession || s.Access != identity.AccessNon3GPP {
			s.signOfUE("it has connected")
		}
		if s.reach.Reachability == namf.Unreachable {
			s.reachable("it has connected")
		}
	case r.Type != namf.ReachabilityEvent:
	case r.Reachability == namf.Reachable:
		s.postponed.heard.Next()
		s.reachable("the AMF reports it")
	case r.Reachability == namf.RegulatoryOnly:
		s.regulatoryOnly()
	// Only the answer to a transfer has the wait that extended buffering needs.
	case r.Reachability == namf.Unreachable && s.reach.Reachability != namf.Unreachable && s.UP == nsmf.Deactivated && !s.canExtend():
		s.believe(namf.Unreachable, s.downlink().Recheck)
	}
}
