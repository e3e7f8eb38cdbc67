package session

import (
	"fmt"

	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Transfers that the AMF rejects temporarily, TS 23.502 4.2.3.3 step 3b.

// postponed is the transfers that wait for a message from an AMF.
type postponed struct {
	guard   mailbox.Timer
	waiting []pending
	// heard moves on with each such message, and each report that the UE is there, which may overtake a rejection.
	heard mailbox.Generation
}

// pending is a transfer that can still fail.
type pending struct {
	transfer
	serial uint32
}

func (s *Session) isWanted(p pending) bool {
	return s.transfers[p.serial].failed != nil && (p.obsolete == nil || !p.obsolete())
}

// postpone starts the guard timer. Data in extended buffering waits whatever the
// policy: the registration is likely the very one that it was kept for.
func (s *Session) postpone(p pending, f failure) {
	guard := s.downlink().Guard
	if p.data != nil && s.data != nil && !s.downlink().TemporaryBuffering && s.extendedFor() == 0 {
		s.smf.metrics.wakeFailures.WithLabelValues(string(f.Reason)).Inc()
		s.pause(policy.Pause{Reason: f.Reason, ARP: p.data.ARP()}, guard)
		if p.packet != nil {
			s.buffer.Recall()
		}
		s.discardData("4.2.3.3 step 3c", buffer.Discarded, explain(f.Reason))
		s.stopHanding()
		s.deactivate("4.2.3.3 step 3c", f.why, func() {})
		return
	}
	s.decided("4.2.3.3 step 3b", fmt.Sprintf("waiting up to %s for an AMF", guard), explain(f.Reason))
	if s.postponed.waiting = append(s.postponed.waiting, p); s.postponed.guard.Running() {
		return
	}
	s.postponed.guard.Start(s.box, guard, func() {
		f.why = "the guard timer expired: " + explain(f.Reason)
		for _, p := range s.takePostponed() {
			s.transferFailed(p.serial, f)
		}
	})
}

func (s *Session) takePostponed() []pending {
	waiting := s.postponed.waiting
	s.postponed.waiting = nil
	s.postponed.guard.Stop()
	return waiting
}

// reinvoke repeats the postponed transfers, to the AMF that was heard last.
func (s *Session) reinvoke() {
	s.postponed.heard.Next()
	for _, p := range s.takePostponed() {
		if s.isWanted(p) {
			s.invoke(p, ", again now that an AMF is heard")
		}
	}
}
