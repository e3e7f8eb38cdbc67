package ue

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
)

const (
	// maxPending bounds the requests of other functions that wait for one UE.
	maxPending = 32
	// maxMissed keeps a UE whose every connection fails from being paged for ever.
	maxMissed = 3
)

// request is something for a UE. Every request takes one way to it, the pending
// list, and ends exactly once: in deliver or in fail.
type request struct {
	what    string
	need    policy.Need
	deliver func(via *access) // runs while the UE is ready there
	fail    func(namf.TransferCause)
	// transfer is set if it is one. Such a request is stored with the UE.
	transfer *acceptedTransfer
	// session is set if the request concerns one, and fails when that is released.
	session *session
	// eitherAccess is set if it may go over any access, and refusedOn once one has given it back.
	eitherAccess bool
	refusedOn    *access
	// returnedOn is the connection on which it last came back undelivered.
	returnedOn *link
	// setup is set if the request activates the session's user plane. If the UE
	// has to be paged, it goes to the RAN with the answer to the UE instead.
	setup *setup
	// stored says that the requester has been told not to expect an outcome soon,
	// so the request may outlast an unanswered page. One that is dormant pages no
	// more, and waits for the UE to connect.
	stored, dormant bool
	// missed counts the pagings and connections that ended with the request still waiting.
	missed int
	// restsUntil is the end of the Paging Time Window in which it was paged for in vain.
	restsUntil time.Time
}

// outlastsMiss counts a paging or connection that ended without the request, and
// reports whether it goes on waiting. With again, another try has a chance. Only
// the AMF's own requests go dormant: no requester must wait for a UE that is no
// longer paged.
func (r *request) outlastsMiss(again bool) bool {
	r.missed++
	again = again && r.missed <= maxMissed
	r.dormant = !again && r.stored && r.need.Kind == policy.OwnSignalling
	return again || r.dormant
}

// standing gathers what policy.Reach decides by.
func (u *access) standing() policy.UE {
	s := policy.UE{
		State: u.reachability(), NonAllowed: u.nonAllowed(), Restriction: u.Restriction, Load: int(u.amf.paging.Load()),
		Registering: u.link != nil && u.link.answer != nil && u.link.answer.registration,
		Departing:   u.departing(), HandingOver: u.link != nil && u.link.handover != nil && u.link.handover.stage != resuming,
	}
	if s.State == policy.Asleep {
		l := u.listening()
		s.Wait, s.Pageable = max(0, time.Until(l.From)), !l.Never
	}
	if u.paging != nil {
		s.Ongoing = &u.paging.Page
	}
	return s
}

// judge is TS 23.502 4.2.3.3 step 3b.
func (u *access) judge(r *request) (verdict policy.Verdict, why string) {
	verdict, why = policy.Reach(u.standing(), r.need, &u.amf.config.AMF)
	if verdict.Accepts() && r.need.Kind != policy.OwnSignalling && len(u.pending) >= maxPending {
		return policy.RejectOverload, "too many requests wait for the UE"
	}
	r.stored = r.stored || verdict == policy.Store
	return verdict, why
}

// signal reaches the UE for the AMF's own ends.
func (u *access) signal(r *request) {
	verdict, why := u.judge(r)
	if verdict == policy.Store {
		u.amf.journal.Decided(u.SUPI, "4.2.3.3 step 3b", r.what+" stored", why)
	}
	if verdict.Accepts() {
		u.reach(r)
	} else {
		r.fail(namf.UENotResponding)
	}
}

// reach delivers a request now, or once the UE has been paged, has woken or has
// finished what it is doing.
func (u *access) reach(r *request) {
	u.enqueue(r)
	u.deliverPending()
	if u.paging != nil && u.wantsPage(r) {
		u.repage(r)
	}
	u.attend()
}

func (u *access) enqueue(r *request) {
	u.pending = append(u.pending, r)
	u.amf.metrics.pending.Inc()
	if u.link != nil {
		u.link.keepOpen, u.link.done = true, u.link.done && r.need.NotWorthPaging
	}
}

// requeue takes back a request that did not reach the UE. It is older than all
// that waits, but for those that came back before it.
func (u *access) requeue(r *request) {
	r.returnedOn = u.link
	behind := slices.IndexFunc(u.pending, func(other *request) bool { return other.returnedOn != u.link })
	if behind < 0 {
		behind = len(u.pending)
	}
	u.pending = slices.Insert(u.pending, behind, r)
	u.amf.metrics.pending.Inc()
}

// reconsider judges the pending requests again, for a UE that has gone idle with
// them undelivered.
func (u *access) reconsider() {
	u.reroute()
	standing := u.standing()
	standing.Load = 0 // they have been admitted
	causes := map[*request]namf.TransferCause{}
	for _, r := range u.pending {
		switch verdict, _ := policy.Reach(standing, r.need, &u.amf.config.AMF); {
		case !r.outlastsMiss(true):
			causes[r] = namf.ANNotResponding
		case verdict == policy.RejectDeparting: // it waits for the outcome
		case verdict == policy.Store:
			r.stored = true
		case verdict == policy.RejectRestricted:
			causes[r] = namf.PagingRejected
		case !verdict.Accepts():
			causes[r] = namf.UENotReachableForSession
		}
	}
	for _, r := range u.take(func(r *request) bool { return causes[r] != "" }) {
		r.fail(causes[r])
	}
}

// take removes and returns the requests that match, oldest first.
func (u *access) take(match func(*request) bool) (taken []*request) {
	u.pending = slices.DeleteFunc(u.pending, func(r *request) bool {
		if match(r) {
			taken = append(taken, r)
		}
		return match(r)
	})
	u.amf.metrics.pending.Sub(float64(len(taken)))
	if len(u.pending) == 0 {
		u.pending = nil
		u.stopPaging("abandoned")
	}
	if l := u.link; l != nil && l.notification.Running() && !slices.ContainsFunc(u.pending, u.needsConsent) {
		l.notification.Stop()
	}
	return taken
}

// deliverPending is TS 23.502 4.2.3.3 step 4a, and the signalling of step 8. A
// delivery may make the UE busy again, and the rest then wait.
func (u *access) deliverPending() {
	u.sendAnswer()
	u.reroute()
	if u.ready() {
		u.announce()
	}
	for len(u.pending) > 0 && u.ready() {
		i := slices.IndexFunc(u.pending, func(r *request) bool { return !u.needsConsent(r) })
		if i < 0 {
			u.notifyOfNon3GPP()
			return
		}
		next := u.pending[i]
		if next.setup != nil && next.setup.n1 != nil && u.link.context == noContext {
			// The context comes first, and alone. UERANSIM, for one, ignores a
			// session's NAS message in an Initial Context Setup Request.
			u.sendToRAN(nil, nil)
			return
		}
		u.take(func(r *request) bool { return r == next })
		next.deliver(u)
	}
}

func (u *access) failWhere(cause namf.TransferCause, match func(*request) bool) {
	for _, r := range u.take(match) {
		r.fail(cause)
	}
}

func (u *access) failPending(cause namf.TransferCause) {
	u.failWhere(cause, func(*request) bool { return true })
}
