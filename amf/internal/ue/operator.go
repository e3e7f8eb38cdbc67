package ue

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// What the operator can ask of UEs.

// Release makes a connected UE idle, for the operator.
func (u *UE) Release(ctx context.Context) (sbi.Response, error) {
	return nf.Tell(ctx, u.box, func() {
		if a := u.main(); a.link != nil {
			a.release(ngap.CauseNormalRelease)
		}
	})
}

// Deregister deregisters the UE for the operator, and may ask it to register again.
func (u *UE) Deregister(ctx context.Context, again bool) (sbi.Response, error) {
	return u.tellDurably(ctx, "deregistration", func() {
		for a := range u.accesses() {
			a.orderDeregistration(&nas.DeregistrationRequestToUE{ReregistrationRequired: again}, "the operator asked")
		}
	})
}

// Page brings a UE into CM-CONNECTED for the operator, and answers once it is there.
func (u *UE) Page(ctx context.Context) (sbi.Response, error) {
	return nf.Ask(ctx, u.box, func(reply mailbox.Reply[sbi.Response]) {
		r := &request{
			what: "the operator", need: policy.Need{Kind: policy.Contact},
			deliver: func(*access) { reply(sbi.NoContent(), nil) },
			fail: func(cause namf.TransferCause) {
				why := "the UE was not reached"
				if cause == namf.PagingRejected {
					why = "the UE rejected the page"
				}
				reply(sbi.Response{}, sbi.Errorf(http.StatusGatewayTimeout, sbi.Cause(cause), "%s", why))
			},
		}
		if verdict, why := u.main().judge(r); verdict.Accepts() {
			u.main().reach(r)
		} else {
			u.amf.journal.Failed(u.SUPI, "4.2.3.3 step 3b", "not paged for the operator", why)
			reply(sbi.Response{}, sbi.Errorf(http.StatusConflict, rejections[verdict].Cause, "it was not paged: %s", why))
		}
	})
}

// Describe describes a registered UE.
func (u *UE) Describe(ctx context.Context) (admin.UE, error) {
	return mailbox.Ask(ctx, u.box, func(reply mailbox.Reply[admin.UE]) {
		if u.registered() {
			reply(u.describe(), nil)
		} else {
			reply(admin.UE{}, u.notRegistered())
		}
	})
}

func (u *UE) describe() admin.UE {
	a := u.main()
	d := admin.UE{
		SUPI: u.SUPI, State: admin.State(a.reachability().String()), GUTI: u.guti(u.TMSI).String(), PEI: u.PEI,
		TAC: uint32(a.Location.TAI.TAC), GNB: a.LastNode.String(), PSCell: a.PSCell, RAT: string(a.RAT), SMS: u.SMS.Allowed,
		Reach: a.describeReach(), Slices: []string{}, Pending: []string{}, Sessions: []admin.Session{},
	}
	saving := a.PowerSaving
	d.PowerSaving = admin.PowerSaving{MICO: saving.MICO, EDRXCycle: saving.EDRX.Cycle.Seconds()}
	if saving.ActiveTime != nil {
		d.PowerSaving.ActiveTime = saving.ActiveTime.Seconds()
	}
	if saving.EDRX.HasWindow(saving.RAT) {
		d.PowerSaving.EDRXWindow = saving.EDRX.Window.Seconds()
	}
	if p := a.paging; p != nil {
		d.Paging = &admin.Paging{For: p.what, Attempt: p.made, Attempts: len(p.plan), Ends: p.ends}
	}
	for _, slice := range a.AllowedNSSAI {
		d.Slices = append(d.Slices, slice.String())
	}
	for a := range u.accesses() {
		for _, r := range a.pending {
			d.Pending = append(d.Pending, r.what)
		}
	}
	if w := u.non3GPP; w != nil && w.Registered {
		d.Non3GPP = &admin.Non3GPP{Connected: w.reachability() == policy.Connected, Only: a == w, Address: w.Location.Non3GPP}
		if w.LastNode.Kind == identity.N3IWF { // it may have come with a context
			d.Non3GPP.N3IWF = w.LastNode.String()
		}
	}
	d.RRCInactive, d.Suspended = a.link != nil && a.link.inactive, a.suspended != nil
	for _, s := range u.Sessions {
		d.Sessions = append(d.Sessions, admin.Session{
			ID: s.ID, DNN: s.DNN, Slice: s.Slice.String(), Active: s.up == active, ControlPlane: s.ControlPlane,
		})
	}
	return d
}

func (u *access) describeReach() admin.Reach {
	r := admin.Reach{NonAllowedArea: u.nonAllowed(), PagingRestricted: u.Restriction != nil}
	state := u.reachability()
	if state == policy.Connected {
		return r
	} else if state == policy.Offline {
		r.IdleSince, r.Releasing = u.IdleSince, u.link != nil
		return r
	}
	sleeper, l := u.sleeper(), u.listening()
	r.IdleSince, r.Registers, r.Pageable = sleeper.IdleSince, sleeper.NextRegistration(), !l.Never && state != policy.Silent
	r.Releasing, r.Uncovered = u.link != nil, len(u.amf.n2.Targets(u.scope(config.RegistrationArea))) == 0
	r.Unanswered = u.onTheAir && u.paging == nil
	switch {
	case state == policy.Idle:
		r.ListensUntil = l.Until
	case state == policy.Asleep && l.Never:
		r.ReachableAt = l.From
	case state == policy.Asleep:
		r.ReachableAt = l.Opens
	}
	return r
}

// List describes, in the order of their SUPIs, up to limit of the UEs whose SUPIs
// have a prefix and follow after. One that is only being set up takes a place on
// the page, and is left out.
func (r *Registry) List(ctx context.Context, prefix string, after identity.SUPI, limit int) (admin.UEs, error) {
	first, total := r.firstAfter(prefix, after, limit+1)
	page := admin.UEs{UEs: []admin.UE{}, Total: total}
	if len(first) > limit {
		first, page.Next = first[:limit], first[limit-1].SUPI
	}
	for _, u := range first {
		if d, err := u.wanted().Describe(ctx); err == nil {
			page.UEs = append(page.UEs, d)
		} else if sbi.ProblemOf(err).Status == http.StatusNotFound {
			page.Total--
		} else {
			return page, err
		}
	}
	return page, nil
}

// firstAfter keeps no order among all UEs, which would cost each registration
// more than it costs here to pass over them once.
func (r *Registry) firstAfter(prefix string, after identity.SUPI, n int) (first []*UE, total int) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for supi, u := range r.all {
		if !strings.HasPrefix(string(supi), prefix) {
			continue
		}
		if total++; supi <= after || len(first) == n && supi > first[n-1].SUPI {
			continue
		}
		at, _ := slices.BinarySearchFunc(first, supi, func(u *UE, supi identity.SUPI) int { return cmp.Compare(u.SUPI, supi) })
		first = slices.Insert(first, at, u)
		first = first[:min(len(first), n)]
	}
	return first, total
}

// all needs the lock.
func (r *Registry) all(yield func(identity.SUPI, *UE) bool) {
	for _, s := range r.shares {
		for supi, u := range s.bySUPI {
			if !yield(supi, u) {
				return
			}
		}
	}
}
