package ue

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Paging: TS 23.502 4.2.3.3 steps 4b to 6.

// paging is a paging procedure in progress.
type paging struct {
	policy.Page
	started  time.Time
	what     string
	strategy string
	plan     []policy.PagingAttempt
	made     int
	ends     time.Time
	timer    mailbox.Timer // T3513, or T3565
	// notifying says that the UE is being told over non-3GPP access, and not yet paged.
	notifying bool
	// unsettled says that it began while the RAN nodes were setting up again.
	unsettled bool
}

func (u *access) wantsPage(r *request) bool {
	return !r.dormant && !policy.Restricted(u.Restriction, r.need)
}

// page starts paging if the UE is idle, listens, and is wanted. A UE that is
// being released is paged once it is idle.
func (u *access) page() {
	if u.link != nil || u.paging != nil || len(u.pending) == 0 || u.reachability() != policy.Idle || u.departing() {
		return
	}
	for _, r := range u.pending {
		switch {
		case !u.wantsPage(r) || time.Now().Before(r.restsUntil):
		case u.paging == nil:
			u.paging = &paging{Page: r.need.Page, started: time.Now(), what: r.what}
			u.amf.paging.Add(1)
		default:
			u.paging.Page = u.paging.Merge(r.need.Page)
		}
	}
	if u.paging == nil {
		return
	}
	if !u.notifyOverNon3GPP() {
		u.startAttempts()
	}
	u.reserveForAnswer()
}

// repage starts again if the page that is out does not do a later request justice.
func (u *access) repage(r *request) {
	if p := u.paging; policy.Repage(p.Page, r.need.Page, &u.amf.config.AMF.Paging) && u.reachability() == policy.Idle {
		p.Page, p.what = p.Merge(r.need.Page), r.what
		u.startAttempts()
	}
}

func (u *access) startAttempts() {
	p := u.paging
	patience := u.amf.config.PagingPatience()
	if p.notifying {
		p.notifying, patience = false, patience-time.Since(p.started)
	}
	strategy := u.amf.config.AMF.Paging.Default()
	if p.Strategy != nil {
		strategy = *p.Strategy
	}
	u.awaitNodes()
	w := policy.Whereabouts{Satellite: u.Satellite, Usable: func(area config.PagingArea) bool { return len(u.amf.n2.Targets(u.scope(area))) > 0 }}
	l := u.listening()
	if l.Opens.IsZero() {
		w.Cycle = u.PowerSaving.EDRX.Cycle
	}
	w.Opens, w.Closes = max(0, time.Until(l.Opens)), max(0, time.Until(l.Until))
	p.strategy, p.plan, p.made, p.ends = strategy.Name, policy.Plan(strategy, w, patience), 0, time.Now()
	for _, attempt := range p.plan {
		p.ends = p.ends.Add(attempt.Wait)
	}
	u.pagingAttempt()
}

// scope turns a strategy's area into tracking areas and nodes.
func (u *access) scope(area config.PagingArea) ran.Scope {
	s := ran.Scope{TAIs: u.Area}
	switch area {
	case config.LastNode:
		s.Only = []ngap.PagingTarget{{Node: u.LastNode}}
	case config.RecommendedNodes:
		s.Only = append([]ngap.PagingTarget{}, u.Recommended.Nodes...)
	case config.LastTrackingArea:
		s.TAIs = []identity.TAI{u.Location.TAI}
	}
	return s
}

// pagingAttempt is step 4b.
func (u *access) pagingAttempt() {
	p := u.paging
	if p.made == len(p.plan) {
		if !u.pagesOn() {
			u.pagingExpired()
		}
		return
	}
	attempt := p.plan[p.made]
	p.made, u.onTheAir = p.made+1, true
	p.timer.Start(u.box, attempt.Wait, u.pagingAttempt)
	u.amf.metrics.pagingAttempts.WithLabelValues(p.strategy, string(attempt.Area)).Inc()
	scope := u.scope(attempt.Area)
	targets := u.amf.n2.Targets(scope)
	u.sendPaging(targets, attempt.Area)
	if len(targets) == 0 {
		u.amf.journal.Failed(u.SUPI, "4.2.3.3 step 4b", "Paging went nowhere", fmt.Sprintf("no RAN node serves %v", scope.TAIs))
	}
}

func (u *access) sendPaging(targets ran.Targets, area config.PagingArea) {
	m := u.pagingMessage()
	u.amf.journal.Sent(u.SUPI, targets.Party(), "4.2.3.3 step 4b", "Paging", u.paging.describe(&m, area, len(targets)))
	for _, tmsi := range []identity.TMSI{u.OldTMSI, u.TMSI} {
		if tmsi != 0 {
			m.STMSI = u.guti(tmsi).STMSI()
			targets.Page(m)
		}
	}
}

var areaNames = map[config.PagingArea]string{
	config.LastNode: " at the last gNB", config.RecommendedNodes: " at the recommended gNBs", config.LastTrackingArea: " in the last tracking area",
}

func (p *paging) describe(m *ngap.Paging, area config.PagingArea, nodes int) string {
	where := areaNames[area]
	if where == "" && p.Strategy != nil { // by default it goes without saying
		where = " in the registration area"
	}
	if nodes > 1 {
		where += fmt.Sprintf(" (%d gNBs)", nodes)
	}
	text := fmt.Sprintf("attempt %d of %d%s, for %s", p.made, len(p.plan), where, p.what)
	if m.Priority != 0 {
		text += fmt.Sprintf(", with Paging Priority %d", m.Priority)
	}
	if m.Non3GPP {
		text += ", on non-3GPP access"
	}
	if m.Voice {
		text += ", as voice"
	}
	return text
}

// pagingExpired is step 5. The UE stays reachable: the next request pages again.
func (u *access) pagingExpired() {
	p, saving := u.paging, u.PowerSaving
	u.amf.journal.Failed(u.SUPI, "4.2.3.3 step 5", "no answer to paging", fmt.Sprintf("after attempt %d", p.made))
	u.stopPaging("no_answer")

	// The UE may have been asleep: its Active Time has ended, or it has the other
	// 5G-GUTI and so another window. A requester that asks again is told when it wakes.
	cause, windows := namf.UENotResponding, saving.EDRX.HasWindow(saving.RAT)
	var windowEnds time.Time
	if l := u.listening(); l.At(time.Now()) {
		windowEnds = l.Until
	}
	if u.tryOldTMSI = windows && u.OldTMSI != 0 && !u.tryOldTMSI; u.tryOldTMSI || u.listening().Never {
		cause = namf.UENotReachableForSession
	}
	// A request that joined a narrower page than its own has its turn now.
	everywhere := u.Satellite || p.plan[len(p.plan)-1].Area == config.RegistrationArea
	tried := slices.DeleteFunc(slices.Clone(u.pending), func(r *request) bool {
		return p.started.Before(r.restsUntil) || !everywhere && !slices.ContainsFunc(u.pending, func(other *request) bool {
			return other.need.Strategy == p.Strategy && (other == r || r.session != nil && other.session == r.session)
		})
	})
	for _, r := range tried {
		r.restsUntil = windowEnds
	}
	u.deliveryFailed(tried...)
	// A stored request is paged for again in the UE's next window.
	failed := slices.DeleteFunc(tried, func(r *request) bool { return r.outlastsMiss(windows && r.stored) })
	u.failWhere(cause, func(r *request) bool { return slices.Contains(failed, r) })
	u.attend()
}

// pagingAnswered is step 6. Whatever opens a connection counts as the answer.
func (u *access) pagingAnswered() bool {
	if u.paging == nil {
		return false
	}
	if u.paging.notifying {
		u.amf.journal.Concluded(u.SUPI, "4.2.3.3 step 6", "Notification answered", "")
		u.stopPaging("notified")
		return true
	}
	took := time.Since(u.paging.started)
	u.amf.metrics.pagingSeconds.Observe(took.Seconds())
	u.amf.journal.Concluded(u.SUPI, "4.2.3.3 step 6", "paging answered", fmt.Sprintf("at attempt %d, after %s", u.paging.made, took.Round(10*time.Microsecond)))
	u.stopPaging("answered")
	return true
}

func (u *access) stopPaging(outcome string) {
	if u.paging != nil {
		u.paging.timer.Stop()
		if u.paging.unsettled {
			u.amf.unsettled.Delete(u)
		}
		u.paging = nil
		u.amf.paging.Add(-1)
		u.amf.metrics.pagings.WithLabelValues(outcome).Inc()
	}
}
