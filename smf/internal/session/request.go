package session

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Asking the AMF to reach a UE for its data: TS 23.502 4.2.3.3 step 3a.

// reminders is how often a request is made within smf.timers.activation.
const reminders = 4

// request is the transfers of one attempt to activate the user plane.
type request struct {
	attempt  mailbox.Generation
	setup    ngap.Transfer
	giveUp   func(failure)
	demands  policy.Demands // that the AMF has been told of
	made     int            // transfers
	standing []int          // the indexes of those that have not failed
	failure  failure        // the one to act on, once none stands
}

// standingRequest returns the request that the AMF is working on, or nil.
func (s *Session) standingRequest() *request {
	if d := s.data; d != nil && d.request != nil && d.request.attempt == s.activation.attempt {
		return d.request
	}
	return nil
}

// requestForData begins an attempt, in place of any other.
func (s *Session) requestForData(note string) {
	d, r := s.data, new(request)
	d.expiry.Stop()
	d.activations, d.obstacle = d.activations+1, ""
	r.giveUp = s.beginActivation(s.notReached)
	r.setup, r.attempt, d.request = s.offer(), s.activation.attempt, r
	demands := s.unhindered()
	if len(demands) == 0 { // the request that this replaces got in before the obstacle
		demands = d.Demands
	}
	for _, demand := range demands {
		s.transferForData(r, demand, note)
	}
	s.keepAlive(r)
	s.remind(r)
}

// remind repeats a request of which nothing has been heard for long. An AMF that has
// restarted has forgotten it, and one that is still paging says so.
func (s *Session) remind(r *request) {
	s.data.reminder.Start(s.box, s.smf.config.SMF.Timers.Activation/reminders, func() {
		if s.standingRequest() != r || !time.Now().Before(s.keptUntil()) {
			return
		}
		if s.remind(r); s.amf.Len() > 0 || len(s.postponed.waiting) > 0 {
			return
		}
		s.transfer(transfer{
			clause: "4.2.3.3 step 3a", why: describeDemand(r.demands[0]) + ", since nothing has been heard", n2: r.setup, data: new(r.demands[0]),
			obsolete: func() bool { return s.standingRequest() != r },
		}, func(f failure) {
			if f.Reason != policy.HigherPriority {
				r.giveUp(f)
			}
		})
	})
}

// keepAlive has the UPF keep its data for as long as a request stands. In extended
// buffering it has reported nothing, not even priority data.
func (s *Session) keepAlive(r *request) {
	d := s.data
	if d.suspended = !d.extendedUntil.IsZero(); d.suspended {
		s.renewData(r, 0)
	} else {
		s.renewData(r, s.bufferLimits().Lifetime/2-time.Since(d.since))
	}
}

// renewData draws new reports for as long as a request stands, so that the data
// outlasts the paging.
func (s *Session) renewData(r *request, after time.Duration) {
	if after <= 0 {
		s.reportAgain("4.2.3.3 step 3a")
		after = s.bufferLimits().Lifetime / 2
	}
	s.data.renewal.Start(s.box, after, func() {
		if s.standingRequest() == r {
			s.renewData(r, 0)
		}
	})
}

// transferForData tells the AMF of a demand, if it adds anything to the request.
func (s *Session) transferForData(r *request, next policy.Demand, note string) {
	demand, again := policy.Again(r.demands, next)
	if !again {
		return
	}
	index := r.made
	r.made, r.demands, r.standing = r.made+1, r.demands.With(demand), append(r.standing, index)
	s.transfer(transfer{
		clause: "4.2.3.3 step 3a", why: describeDemand(demand) + note, n2: r.setup, data: &demand,
		obsolete: func() bool { return s.standingRequest() != r },
	}, func(f failure) {
		// A refusal ends one transfer. A page that failed was for the earlier ones too.
		r.standing = slices.DeleteFunc(r.standing, func(i int) bool { return i == index || f.notified && i < index })
		// A restriction costs the data only if it has refused every transfer.
		if f.Reason != policy.PagingRestricted || r.failure.Reason == "" {
			r.failure = f
		}
		if len(r.standing) == 0 {
			r.giveUp(r.failure)
		} else if !f.notified && s.standingRequest() == r {
			s.decided("4.2.3.3 step 3b", "the session's other transfer stands", explain(f.Reason))
		}
	})
}
