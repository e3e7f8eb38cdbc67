package session

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Network Triggered Service Request, TS 23.502 4.2.3.3 steps 3c, 5 and 6a: what
// becomes of data when its UE is not reached.

const (
	// maxActivations bounds the times that the UE is reached for the same data
	// and its user plane then fails to come up.
	maxActivations = 3
	// activationPause, times the failures so far, lets their cause pass.
	activationPause = time.Second
)

var explanations = map[policy.Reason]string{
	policy.HigherPriority:      "the AMF is already paging with the same or a higher priority",
	policy.Unreachable:         "the UE is unreachable",
	policy.RegulatoryOnly:      "the UE is reachable only for regulatory prioritized services",
	policy.PagingRestricted:    "the UE has restricted its paging",
	policy.TemporarilyRejected: "the AMF is busy with the UE's registration or handover",
	policy.Congestion:          "the AMF is congested",
	policy.AMFSilent:           "the AMF did not answer",
	policy.NoResponse:          "the UE did not answer its paging",
	policy.PagingRejected:      "the UE rejected the page",
	policy.NotForSession:       "the AMF could not reach the UE for this session",
	policy.OutOfLADN:           "the UE is outside the LADN's service area",
	policy.ActivationFailed:    "the user plane did not come up",
	policy.OtherFailure:        "the transfer failed",
}

func explain(r policy.Reason) string { return explanations[r] }

// failureClause is the step that deals with a failure.
func (s *Session) failureClause(r policy.Reason) string {
	// With a user plane; and in NAS, with buffering in the UPF and in the SMF.
	steps := [...]string{"4.2.3.3 step 3c", "4.24.2 step 2e", "4.24.2 step 2h"}
	switch r {
	case policy.NoResponse:
		steps = [...]string{"4.2.3.3 step 5", "4.24.2 step 7b", "4.24.2 step 7c"}
	case policy.PagingRejected:
		steps = [...]string{"4.2.3.3 step 6a", "4.24.2 step 7b", "4.24.2 step 7c"}
	}
	switch {
	case !s.ControlPlane:
		return steps[0]
	case !s.BufferInSMF:
		return steps[1]
	}
	return steps[2]
}

// notReached reacts to the failure of the last transfer that stood.
func (s *Session) notReached(f failure) {
	d := s.data
	if d == nil {
		return
	}
	s.smf.metrics.wakeFailures.WithLabelValues(string(f.Reason)).Inc()
	r := policy.React(s.downlink(), f.Failure, policy.History{
		Misses: s.reach.misses, Retries: d.retries, Inquiries: d.inquiries, Waited: time.Since(d.since),
		Regulatory: s.isRegulatory(d.ARP()), CanExtend: s.canExtend(), Non3GPP: s.Access == identity.AccessNon3GPP,
	})
	d.activations, d.retries, d.noWake = d.activations-1, d.retries+1, false

	clause, why := s.failureClause(f.Reason), explain(f.Reason)
	switch f.Reason {
	case policy.NoResponse:
		s.reach.misses++
	case policy.NotForSession:
		d.inquiries++
	case policy.OtherFailure:
		why = f.why
	}
	if r.Reachability != "" {
		s.believe(r.Reachability, r.Believe)
	}
	if r.PauseCharging {
		s.pauseCharging(why)
	}
	if r.Extend > 0 {
		s.extendBuffering(r.Extend, f.MaxWait)
	}
	if r.Discard {
		s.discardData(clause, buffer.Discarded, why)
	}
	if f.Reason == policy.Congestion { // sessions that were shed together must not return together
		r.Pause += rand.N(r.Pause / 4).Round(time.Millisecond)
	}
	if r.Pause > 0 {
		s.decided(clause, fmt.Sprintf("backing off for %s", r.Pause), why)
		s.pause(s.reach.Pause.After(f.Failure, d.Demands), r.Pause)
		d.obstacle = f.Reason
	}
	s.proceed(clause)
}

// activationAborted tries again for data that is still waiting: the UPF has
// reported it once and will not again.
func (s *Session) activationAborted(why string) {
	switch d := s.data; {
	case d == nil || s.phase != established || s.UP != nsmf.Deactivated:
	case d.activations >= maxActivations:
		s.smf.metrics.wakeFailures.WithLabelValues(string(policy.ActivationFailed)).Inc()
		s.discardData("4.2.3.3 step 3c", buffer.Discarded, why)
	case d.activations > 0 && s.reach.Pause.Reason == "":
		s.pause(policy.Pause{Reason: policy.ActivationFailed, ARP: d.ARP()}, time.Duration(d.activations)*activationPause)
		fallthrough
	default:
		s.wake()
	}
}

// keepData lets data wait for its obstacle to go, for as long as its buffer lasts.
func (s *Session) keepData(obstacle policy.Reason) {
	d := s.data
	if !d.extendedUntil.IsZero() {
		if d.suspended {
			s.resumeExtension()
		}
	} else if d.obstacle != obstacle {
		s.decided("4.2.3.3 step 3a", "data waits, and the AMF is not asked", explain(obstacle))
	}
	d.obstacle, d.noWake = obstacle, false
	d.expiry.Start(s.box, time.Until(s.keptUntil()), func() {
		if s.UP == nsmf.Deactivated { // else the UE has come by itself
			s.discardData("4.2.3.3 step 3c", buffer.Expired, fmt.Sprintf("it has waited %s, and %s", time.Since(d.since).Round(time.Second), explain(obstacle)))
		}
	})
}

// keptUntil is when the waiting data expires.
func (s *Session) keptUntil() time.Time {
	return cmp.Or(s.data.extendedUntil, s.data.since.Add(s.bufferLimits().Lifetime))
}

// pauseCharging is TS 23.502 4.4.4. The next activation ends it.
func (s *Session) pauseCharging(why string) {
	if !s.ChargingPaused {
		s.ChargingPaused = true
		s.smf.metrics.chargingPauses.Inc()
		s.decided("4.4.4", "charging paused", why)
	}
}

func (s *Session) resumeCharging() {
	if s.ChargingPaused {
		s.ChargingPaused = false
		s.decided("4.4.4", "charging resumed", "data flows again")
	}
}
