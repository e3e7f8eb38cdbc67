package ue

import (
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
)

// Which access a request takes: TS 23.501 5.6.8, and for SMS TS 23.502 4.13.3.9.

// route returns the access whose pending list a request joins. Only 3GPP access
// can page, so it also takes what is for a UE that is idle on the other.
func (u *UE) route(r *request) *access {
	c, w := &u.cellular, u.non3GPP
	if w == nil || r.session != nil && r.session.Access == c.Type {
		return c
	}
	connected := w.reachability() == policy.Connected
	switch {
	case !c.present():
		return w
	case r.session != nil && (connected || r.need.Kind == policy.RANChange):
		return w
	case !r.eitherAccess || !connected || r.refusedOn == w:
		return c
	case r.refusedOn == c || u.spokeOver == w || c.reachability() != policy.Connected:
		return w
	}
	return c
}

// reroute moves each waiting request to the access that can now serve it.
func (u *UE) reroute() {
	if u.non3GPP == nil {
		return
	}
	for from := range u.accesses() {
		for _, r := range from.take(func(r *request) bool { return (r.session != nil || r.eitherAccess) && u.route(r) != from }) {
			u.resubmit(r)
		}
	}
}

// resubmit finds a new way for a request that has been accepted.
func (u *UE) resubmit(r *request) {
	to := u.route(r)
	if verdict, why := to.judge(r); verdict.Accepts() || verdict.Passes() {
		u.amf.journal.Decided(u.SUPI, r.routingClause(), r.what+" takes the other access", why)
		to.reach(r)
	} else {
		r.fail(namf.UENotResponding)
	}
}

func (r *request) routingClause() string {
	if r.need.Kind == policy.Payload || r.need.Kind == policy.Contact {
		return "4.13.3.9"
	}
	return "4.2.3.3 step 6"
}
