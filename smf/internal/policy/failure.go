package policy

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// What the SMF does when a UE is not reached: TS 23.502 4.2.3.3 steps 3b, 3c, 5 and 6a.

// Reason is why a UE is not reached.
type Reason string

// The reasons, as metrics name them.
const (
	HigherPriority      Reason = "higher_priority_ongoing"
	Unreachable         Reason = "unreachable"
	RegulatoryOnly      Reason = "regulatory_only"
	PagingRestricted    Reason = "paging_restricted"
	TemporarilyRejected Reason = "temporarily_rejected"
	Congestion          Reason = "congestion"
	AMFSilent           Reason = "amf_silent"
	NoResponse          Reason = "no_response"
	PagingRejected      Reason = "paging_rejected"
	NotForSession       Reason = "not_reachable_for_session"
	OutOfLADN           Reason = "out_of_ladn"
	ActivationFailed    Reason = "activation_failed"
	OtherFailure        Reason = "other"
)

// Failure is what the AMF said of a transfer that did not get through.
type Failure struct {
	Reason     Reason
	RetryAfter time.Duration
	HighestARP qos.ARP
	MaxWait    time.Duration // the Estimated Maximum Wait time
	// Away says that the AMF is not running, or does not serve the UE yet.
	Away bool
}

func seconds(n int) time.Duration { return time.Duration(min(max(n, 0), 1<<30)) * time.Second }

// Refusal reads the error of a transfer (step 3b).
func Refusal(err error) (f Failure) {
	if e, ok := errors.AsType[*namf.TransferError](err); ok {
		f = Failure{RetryAfter: seconds(e.Info.RetryAfter), HighestARP: e.Info.HighestARP, MaxWait: seconds(e.Info.MaxWait)}
	}
	rejection, answered := errors.AsType[sbi.Rejection](err)
	if !answered {
		return Failure{Reason: AMFSilent, Away: nf.Unsent(err) || errors.Is(err, nnrf.ErrNoProducer)}
	}
	problem := rejection.Problem()
	switch f.RetryAfter = cmp.Or(f.RetryAfter, problem.RetryAfter); {
	case problem.Cause == namf.HigherPriorityOngoing:
		f.Reason = HigherPriority
	case problem.Cause == namf.UENotReachable:
		f.Reason = Unreachable
	case problem.Cause == namf.UEInNonAllowedArea:
		f.Reason = RegulatoryOnly
	case problem.Cause == namf.PagingRestricted:
		f.Reason = PagingRestricted
	case problem.Cause == namf.RegistrationOngoing, problem.Cause == namf.HandoverOngoing:
		f.Reason = TemporarilyRejected
	case problem.Status == http.StatusServiceUnavailable && problem.Cause == "":
		f.Reason, f.Away = Congestion, true
	case problem.Status == http.StatusServiceUnavailable, problem.Status == http.StatusTooManyRequests:
		f.Reason = Congestion
	default:
		f.Reason = OtherFailure
	}
	return f
}

// Notified reads the cause of a failure notification (steps 5 and 6a).
func Notified(cause namf.TransferCause) Failure {
	switch cause {
	case namf.UENotResponding:
		return Failure{Reason: NoResponse}
	case namf.PagingRejected:
		return Failure{Reason: PagingRejected}
	case namf.UENotReachableForSession:
		return Failure{Reason: NotForSession}
	case namf.Superseded:
		return Failure{Reason: TemporarilyRejected}
	}
	return Failure{Reason: OtherFailure}
}

// History is what came before a failure.
type History struct {
	Misses    int           // the pages in a row that the UE has not answered
	Retries   int           // the transfers that have failed for this data
	Inquiries int           // those of them that failed with NotForSession
	Waited    time.Duration // by this data
	// Regulatory says that the data is for a regulatory prioritized service.
	Regulatory bool
	// CanExtend says that extended buffering was offered to the AMF.
	CanExtend bool
	// Non3GPP says that the session is on non-3GPP access.
	Non3GPP bool
}

// Reaction is what the SMF does about a failure.
type Reaction struct {
	// Reachability, if any, is what the SMF believes for the next Believe.
	Reachability namf.Reachability
	Believe      time.Duration
	Extend       time.Duration // the Extended Buffering time, if any
	Pause        time.Duration // before the next transfer

	// Discard is for a UE that still counts as reachable. For any other, WhileIdle decides.
	Discard       bool
	PauseCharging bool
}

// The pauses before a transfer is tried again. Each doubles up to the last.
const (
	firstResend = 100 * time.Millisecond
	firstRetry  = 2 * time.Second
	lastRetry   = 16 * time.Second
)

// maxInquiries bounds the times that the SMF asks again at once for the same data.
const maxInquiries = 3

// React decides. A temporary rejection comes here when its guard timer expires.
func React(d *config.Downlink, f Failure, h History) Reaction {
	if f.Reason == NotForSession && h.Non3GPP {
		// The UE will not have it on 3GPP access (step 6). The AMF says when it is back.
		return Reaction{Pause: d.BackOff.Max, PauseCharging: d.PauseCharging}
	}
	if f.Reason == NotForSession && h.Inquiries < maxInquiries {
		return Reaction{} // only the answer to a transfer says why, and for how long
	}
	reachability := namf.Unreachable
	switch f.Reason {
	case HigherPriority, Congestion:
		return Reaction{Pause: cmp.Or(f.RetryAfter, doubled(firstRetry, h.Retries, lastRetry))}
	case AMFSilent:
		return Reaction{Pause: doubled(firstResend, h.Retries, lastRetry)}
	case NoResponse:
		return Reaction{Discard: true, Pause: doubled(d.BackOff.Initial, h.Misses, d.BackOff.Max), PauseCharging: d.PauseCharging}
	case TemporarilyRejected:
		// No AMF has called the UE unreachable, so the SMF soon asks again.
		return Reaction{Reachability: reachability, Believe: d.Guard, PauseCharging: d.PauseCharging}
	case Unreachable:
		if e := d.ExtendedBuffering; h.CanExtend && f.MaxWait > 0 && h.Waited+f.MaxWait <= e.Max {
			return Reaction{Reachability: reachability, Believe: f.MaxWait, Extend: f.MaxWait + e.Margin}
		}
	case RegulatoryOnly:
		if reachability = namf.RegulatoryOnly; !h.Regulatory {
			break
		}
		fallthrough // the AMF does not take it for regulatory
	default:
		// The UE stays reachable. The pause only keeps a flood from becoming one of pages.
		return Reaction{Discard: true, Pause: d.BackOff.Initial}
	}
	return Reaction{Reachability: reachability, Believe: d.Recheck, PauseCharging: d.PauseCharging}
}

// RepeatRelease returns the pause before a UE is again told to establish its session
// anew, after so many failures, or zero if it can only find out at its next contact.
func RepeatRelease(d *config.Downlink, f Failure, failures int) time.Duration {
	switch f.Reason {
	case AMFSilent, Congestion, HigherPriority, TemporarilyRejected:
		return max(f.RetryAfter, doubled(firstRetry, failures, max(d.BackOff.Max, lastRetry)))
	case NoResponse:
		return doubled(max(d.BackOff.Initial, firstRetry), failures, max(d.BackOff.Max, firstRetry))
	case Unreachable:
		return f.MaxWait
	}
	return 0
}

func doubled(first time.Duration, times int, most time.Duration) time.Duration {
	for ; times > 0 && first < most; times-- {
		first *= 2
	}
	return min(first, most)
}

// Handling is what the UPF does with a session's downlink data.
type Handling uint8

// The ways of handling it.
const (
	Forward          Handling = iota // to the RAN
	BufferAndNotify                  // step 2a
	ForwardToSMF                     // step 2c
	BufferSilently                   // no Data Notification
	DiscardAndNotify                 // the SMF answers each notification with DROBU
	Drop
)

// Discards reports whether no data is kept.
func (h Handling) Discards() bool { return h == DiscardAndNotify || h == Drop }

func (h Handling) String() string {
	return [...]string{"forward", "buffer and notify", "forward to the SMF", "buffer without notifying", "discard and notify", "discard without notifying"}[h]
}

// WhileIdle is the handling for a session with no tunnel. The policy of step 3c
// gives way to extended buffering, and to a regulatory flow that could still
// reach the UE.
func WhileIdle(d *config.Downlink, s Situation, extended, regulatory bool) Handling {
	policy, inSMF := config.Refrain, d.Buffer == config.BufferInSMF
	if s.Reachability == namf.Unreachable && !extended || s.Reachability == namf.RegulatoryOnly && !regulatory {
		policy = d.Unreachable
	}
	switch {
	case s.InLADN == api.OutOfArea, policy == config.DiscardSilently, policy == config.Discard && inSMF:
		return Drop
	case policy == config.Discard:
		return DiscardAndNotify
	case policy == config.StopNotifications:
		return BufferSilently
	case inSMF:
		return ForwardToSMF
	}
	return BufferAndNotify
}
