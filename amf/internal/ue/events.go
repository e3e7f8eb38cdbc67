package ue

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Reporting events: the UE Activity Notification of TS 23.502 4.2.5.3, and the
// others of 4.15.4. Procedures change the UE and call publish, which reports
// what differs from its last look.

// maxNotifications bounds those that wait for one slow consumer. Past it the
// changes are not lost: the next report has the state as it is by then.
const maxNotifications = 16

// active reports whether the UE is connected and has been through its request.
func (u *access) active() bool { return u.link != nil && u.link.announced }

func (u *UE) publish() {
	// On its way in or out, the UE's state is not worth a report.
	if a := u.main(); len(u.Events) == 0 || u.departing() || a.Registered && a.link != nil && !a.active() || !a.Registered && !u.gone {
		return
	}
	for _, s := range u.Events {
		if s.line.Len() < maxNotifications && (s.Options == nil || s.Options.Trigger != namf.Periodic) {
			u.report(s, func(w *watch, state string) bool { return state != w.last && !w.once })
		}
	}
	u.dropSpent()
}

// reportLocationOnce serves a one-time location event with the current location,
// or failing that the last known.
func (u *UE) reportLocationOnce(s *eventSubscription) {
	if slices.ContainsFunc(s.watches, func(w *watch) bool { return w.once }) {
		u.main().findLocation(func(bool) {
			u.report(s, func(w *watch, _ string) bool { return w.once })
			u.dropSpent()
		})
	}
}

func (u *UE) reportPeriodically(s *eventSubscription) {
	period := time.Duration(s.Options.Period) * time.Second
	s.period.Start(u.box, period-max(0, time.Since(s.since))%period, func() {
		u.reportPeriodically(s)
		if s.line.Len() < maxNotifications {
			u.report(s, func(*watch, string) bool { return true })
		}
		u.dropSpent()
	})
}

// report notifies a consumer of the events that are due.
func (u *UE) report(s *eventSubscription, due func(w *watch, state string) bool) {
	var reports []namf.Report
	for _, w := range slices.Clone(s.watches) {
		report, state, worthTelling := u.observe(s, w)
		if due(w, state) && worthTelling {
			reports = append(reports, s.spend(w, report))
			u.amf.metrics.reports.WithLabelValues(string(w.Type)).Inc()
			u.amf.journal.Sent(u.SUPI, s.party(), clauseOf(s, w), "Namf_EventExposure_Notify", string(w.Type)+": "+state)
		}
		w.last = state
	}
	if len(reports) == 0 {
		return
	}
	u.post(s, s.Callback, namf.Notification{Correlation: s.Correlation, Reports: reports})
}

// post sends a notification behind the subscription's earlier ones.
func (u *UE) post(s *eventSubscription, callback api.URI, n namf.Notification) {
	u.sendNotice(newNotice(callback, s.ID, n), &s.line, func(err error) {
		if sbi.ProblemOf(err).Status == http.StatusNotFound {
			u.endSubscription(s)
		} else if err != nil {
			u.amf.journal.Failed(u.SUPI, "4.2.5.3 step 2", "a subscriber to events was not told", err.Error())
		}
		if s.line.Len() == maxNotifications {
			u.box.Force(u.publish)
		}
	})
}

func (s *eventSubscription) party() journal.Party {
	// A UDM that subscribes for another function passes on its reference.
	if p := journal.Party(s.NFType); p == journal.SMF || p == journal.UDM && s.GPSI == "" && s.Events[0].Ref == 0 {
		return p
	}
	return journal.AF
}

func clauseOf(s *eventSubscription, w *watch) string {
	switch {
	case w.Type != namf.ReachabilityEvent:
		return "4.15.4.2"
	case s.party() == journal.UDM:
		return "4.2.5.3 step 2a"
	}
	return "4.2.5.3 step 2b"
}

// spend counts a report against its event's limit.
func (s *eventSubscription) spend(w *watch, r namf.Report) namf.Report {
	w.armed = false
	if w.left == 1 {
		s.watches = slices.DeleteFunc(slices.Clone(s.watches), func(other *watch) bool { return other == w })
		r.State.Active = false
	}
	w.left = max(0, w.left-1)
	return r
}

// observe returns an event's report as of now, and the state whose change makes
// it due. Some events have a state that is not worth telling, such as "not lost".
func (u *UE) observe(s *eventSubscription, w *watch) (r namf.Report, state string, worthTelling bool) {
	r = namf.Report{Type: w.Type, State: namf.ReportState{Active: !u.gone}, Time: time.Now().UTC(), Ref: w.Ref, GPSI: s.GPSI}
	if r.GPSI == "" {
		r.SUPI = u.SUPI
	}
	a := u.main()
	switch w.Type {
	case namf.LocationEvent:
		r.Location, state = a.userLocation(), a.Location.TAI.String()
		if slices.Contains(w.LocationFilters, "CELL_ID") {
			state += ", " + a.Location.Cell.String()
		}
	case namf.PresenceEvent:
		r.Areas, state = u.observeAreas(w)
	case namf.ConnectivityEvent:
		r.Connectivity, state = u.observeConnectivity()
	case namf.LossOfConnectivity:
		if u.gone {
			r.LossReason = namf.Deregistered
		} else if a.Silent && !u.onEither((*access).active) {
			r.LossReason = namf.DetectionTimeExpired
		}
		return r, string(r.LossReason), r.LossReason != ""
	case namf.AvailableAfterFailure:
		if w.armed && (u.onEither((*access).active) || u.departing()) && !u.gone {
			return r, "the UE is back", true
		}
		return r, "", false
	case namf.ReachabilityEvent:
		if other := a.other(); w.forDownlinkTraffic() && other != nil && other.active() && !u.gone {
			a = other
		}
		return a.observeReachability(w, r)
	}
	return r, state, true
}

func (u *UE) observeConnectivity() (list []namf.CMInfo, state string) {
	for a := range u.accesses() {
		if a != u.main() && !a.Registered {
			continue
		}
		info := namf.CMInfo{State: namf.CMIdle, Access: a.Type}
		if a.active() && !u.gone {
			info.State = namf.CMConnected
		}
		list, state = append(list, info), state+"; "+a.named(string(info.State))
	}
	return list, state[len("; "):]
}

func (u *UE) observeAreas(w *watch) (areas []namf.EventArea, state string) {
	var states []api.Presence
	for i, subscribed := range w.Areas {
		p := u.main().presence(w.areas[i])
		if states = append(states, p); subscribed.LADN != nil {
			areas = append(areas, namf.EventArea{LADN: &namf.LADNInfo{DNN: subscribed.LADN.DNN, State: p}})
		} else {
			info := *subscribed.Presence
			info.State = p
			areas = append(areas, namf.EventArea{Presence: &info})
		}
	}
	return areas, fmt.Sprint(states)
}

func (u *access) observeReachability(w *watch, r namf.Report) (namf.Report, string, bool) {
	state := u.reachability()
	if u.active() && !u.gone {
		state = policy.Connected // until it has really left
	}
	r.Reachability = namf.Reachable
	switch {
	case state != policy.Connected && state != policy.Idle:
		r.Reachability = namf.Unreachable
	case u.nonAllowed():
		r.Reachability = namf.RegulatoryOnly
	}
	var window policy.Listening
	if state == policy.Idle {
		window = u.listening()
		r.AvailableUntil = window.Until.UTC()
	}
	switch {
	case !w.forDownlinkTraffic():
		return r, string(r.Reachability), true
	case r.Reachability != namf.Reachable:
	case state == policy.Connected && u.active() && !u.link.rrcReport.Running():
		return r, "the UE is connected", true
	case !window.Opens.IsZero():
		return r, "the UE's paging window opens", true
	}
	return r, "", false
}

// reachabilityWanted reports whether a consumer waits for the UE to turn up. One
// that was told that it is unreachable may be holding data back.
func (u *UE) reachabilityWanted() bool {
	for w := range u.watches() {
		if w.forDownlinkTraffic() || w.armed || w.last == string(namf.Unreachable) {
			return true
		}
	}
	return false
}

// deliveryFailed arms "availability after DDN failure" (TS 23.502 4.15.3.2.7).
func (u *UE) deliveryFailed(requests ...*request) {
	for _, r := range requests {
		if r.session != nil && (r.need.Kind == policy.Data || r.need.Kind == policy.Payload) {
			u.armAvailability(r.session)
		}
	}
}

func (u *UE) armAvailability(s *session) {
	matches := func(d namf.TrafficDescriptor) bool {
		return (d.DNN == "" || d.DNN == s.DNN) && (d.Slice == identity.SNSSAI{} || d.Slice == s.Slice)
	}
	for w := range u.watches() {
		if w.Type == namf.AvailableAfterFailure && (len(w.Traffic) == 0 || slices.ContainsFunc(w.Traffic, matches)) {
			w.armed, w.last = true, ""
		}
	}
}

// endEvents makes the last reports of a UE that is deregistered.
func (u *UE) endEvents() {
	u.gone = true
	u.publish()
	u.gone = false
	u.dropEvents()
}

// dropEvents ends the subscriptions, and tells nobody.
func (u *UE) dropEvents() {
	for _, s := range u.Events {
		s.watches = nil
	}
	u.dropSpent()
	u.N1Subscriptions = nil
}
