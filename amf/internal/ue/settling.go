package ue

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Paging after a restart, while the RAN nodes set up again one by one.

// settlingTime is how long they have for that.
const settlingTime = time.Minute

func (u *access) settling() bool { return u.restored && time.Since(u.share.adopted) < settlingTime }

// awaitNodes has the page go to each node that sets up while it is out.
func (u *access) awaitNodes() {
	if u.settling() {
		u.paging.unsettled = true
		u.amf.unsettled.Store(u, u.Area)
	}
}

// pagesOn reports whether a page that had no answer is not over, because the UE's last node has yet to set up.
func (u *access) pagesOn() bool {
	if !u.settling() || len(u.amf.n2.Targets(u.scope(config.LastNode))) > 0 {
		return false
	}
	u.pageAfresh()
	return true
}

func (u *access) pageAfresh() {
	if u.reachability() == policy.Idle {
		u.startAttempts()
		return
	}
	u.stopPaging("abandoned") // its window has closed
	u.attend()
}

// NodeSetUp implements ran.Core.
func (r *Registry) NodeSetUp(node *ran.Description) {
	for paged, area := range r.unsettled.Range {
		u := paged.(*access)
		if !slices.ContainsFunc(area.([]identity.TAI), func(t identity.TAI) bool { return slices.Contains(node.TAIs, t) }) {
			continue
		}
		_ = u.box.Post(func() { // counted if refused
			switch p := u.paging; {
			case p == nil || p.notifying:
			case node.ID == u.LastNode:
				u.pageAfresh()
			default:
				u.sendPaging(r.n2.Targets(ran.Scope{TAIs: u.Area, Only: []ngap.PagingTarget{{Node: node.ID}}}), config.RegistrationArea)
			}
		})
	}
}
