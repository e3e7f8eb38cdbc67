package ue

import (
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Subscriptions to Namf_EventExposure (TS 29.518 5.3.2). Their reports are in events.go.

// The limits of one UE's event subscriptions.
const (
	maxEventSubscriptions = 48
	maxEventsEach         = 8
	maxAreasEach          = 8
)

var errNoSubscription = sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "there is no such subscription")

// eventSubscription is one consumer's subscription to a UE's events.
type eventSubscription struct {
	ID string
	namf.EventSubscription
	watches        []*watch  // those of Events that can still report
	since          time.Time // its periods count from then
	line           mailbox.Line
	expiry, period mailbox.Timer
	inherited      bool // from the old AMF
}

// watch is one subscribed event.
type watch struct {
	namf.Event
	index int                     // in the subscription's Events
	areas []policy.AreaOfInterest // of Areas, in order
	left  int                     // reports; zero is no limit
	last  string                  // the state at the last look
	once  bool                    // it wants the location now, and not at its next change
	armed bool                    // a delivery has failed since the last report
}

func (u *UE) watches() iter.Seq[*watch] {
	return func(yield func(*watch) bool) {
		for _, s := range u.Events {
			for _, w := range s.watches {
				if !yield(w) {
					return
				}
			}
		}
	}
}

func (w *watch) forDownlinkTraffic() bool {
	return w.Type == namf.ReachabilityEvent && w.Filter == namf.DownlinkTraffic
}

// subscribe is Namf_EventExposure_Subscribe: TS 23.502 4.2.5.2 steps 1c to 4.
func (u *UE) subscribe(m namf.EventSubscription) (_ sbi.Response, undo func(), _ error) {
	if u.retired || !u.onEither((*access).present) {
		return sbi.Response{}, nil, u.notRegistered()
	}
	if u.departing() { // it would not follow the UE
		return sbi.Response{}, nil, sbi.Errorf(http.StatusServiceUnavailable, namf.RegistrationOngoing, "the UE is moving to another AMF")
	}
	for _, s := range u.Events {
		if s.inherited && s.Callback == m.Callback && s.Correlation == m.Correlation && slices.EqualFunc(s.Events, m.Events, sameEvent) {
			s.watches = nil // its consumer does not know that it has followed the UE
		}
	}
	if len(u.Events) >= maxEventSubscriptions {
		return sbi.Response{}, nil, sbi.Errorf(http.StatusInternalServerError, sbi.InsufficientResources, "the UE has %d subscriptions", maxEventSubscriptions)
	}
	s := u.newEventSubscription()
	reports, err := u.configure(s, m)
	if err != nil {
		return sbi.Response{}, nil, err
	}
	u.Events = append(u.Events, s)
	u.amf.metrics.subscriptions.Inc()
	u.holdReports(s)
	u.reportLocationOnce(s)
	u.subscriptionsChanged()
	uri := u.eventURI(s)
	return sbi.Created(uri, namf.CreatedSubscription{Subscription: m, URI: uri, Reports: reports}), func() { u.endSubscription(s) }, nil
}

// holdReports keeps a new subscription's reports from overtaking its answer, which waits for the store.
func (u *UE) holdReports(s *eventSubscription) {
	stored := make(chan struct{})
	u.box.Force(func() { u.store(func(error) { close(stored) }) })
	mailbox.Send(u.box, &s.line, untilClosed(stored), func(api.None, error) {})
}

func sameEvent(a, b namf.Event) bool {
	return a.Type == b.Type && a.Ref == b.Ref && a.Filter == b.Filter
}

func (u *UE) newEventSubscription() *eventSubscription {
	return &eventSubscription{ID: fmt.Sprintf("%s.%d", u.SUPI, u.amf.serial.Add(1))}
}

func (u *UE) eventURI(s *eventSubscription) string {
	return u.share.root + namf.EventExposure.Path() + "/subscriptions/" + s.ID
}

// configure gives a subscription its content, and returns the immediate reports.
// On an error it changes nothing.
func (u *UE) configure(s *eventSubscription, m namf.EventSubscription) (reports []namf.Report, err error) {
	mode := namf.EventMode{Trigger: namf.Continuous}
	if m.Options != nil {
		mode = *m.Options
	}
	switch {
	case len(m.Events) == 0 || len(m.Events) > maxEventsEach:
		return nil, sbi.Invalid(sbi.MandatoryIEIncorrect, "/subscription/eventList", fmt.Sprintf("must have 1 to %d events", maxEventsEach))
	case mode.Trigger == namf.Periodic && (mode.Period < 1 || mode.Period > 1<<30):
		return nil, sbi.Invalid(sbi.MandatoryIEIncorrect, "/subscription/options/repPeriod", "must be at least a second")
	case !mode.Expiry.IsZero() && !mode.Expiry.After(time.Now()):
		return nil, sbi.Invalid(sbi.MandatoryIEIncorrect, "/subscription/options/expiry", "has passed")
	}
	watches := make([]*watch, len(m.Events))
	for i, e := range m.Events {
		if watches[i], err = u.newWatch(e, mode, m.NFType); err != nil {
			return nil, err
		}
		watches[i].index = i
	}

	s.EventSubscription, s.watches, s.since = m, watches, time.Now()
	for _, w := range watches {
		report, state, worthTelling := u.observe(s, w)
		if w.last = state; w.forDownlinkTraffic() && u.connectedAnywhere() {
			w.last = "" // reported once the RAN has confirmed it
			u.cellular.notifyOnceConnected()
		} else if w.Immediate && (worthTelling || w.forDownlinkTraffic() && u.cellular.reachability() == policy.Idle) {
			reports = append(reports, s.spend(w, report))
		}
	}
	u.superviseEvents(s)
	return reports, nil
}

// superviseEvents starts a subscription's timers.
func (u *UE) superviseEvents(s *eventSubscription) {
	s.expiry.Stop()
	s.period.Stop()
	switch mode := s.Options; {
	case mode == nil:
		return
	case !mode.Expiry.IsZero() && !mode.Expiry.After(time.Now()): // while the AMF was away
		s.watches = nil
	case !mode.Expiry.IsZero():
		s.expiry.Start(u.box, time.Until(mode.Expiry), func() { u.endSubscription(s) })
	}
	if s.Options.Trigger == namf.Periodic {
		u.reportPeriodically(s)
	}
}

func (u *UE) newWatch(e namf.Event, mode namf.EventMode, consumer string) (*watch, error) {
	w := &watch{Event: e, left: max(0, e.MaxReports)}
	if w.left == 0 {
		w.left = max(0, mode.MaxReports)
	}
	if mode.Trigger == namf.OneTime {
		w.left = 1
	}
	switch e.Type {
	case namf.LocationEvent:
		w.once = mode.Trigger == namf.OneTime
	case namf.ConnectivityEvent, namf.LossOfConnectivity, namf.AvailableAfterFailure:
	case namf.ReachabilityEvent:
		// Step 3, and 4.2.5.3 step 2b.
		if !slices.Contains(u.amf.config.AMF.ReachabilityConsumers, consumer) {
			u.amf.journal.Failed(u.SUPI, "4.2.5.2 step 3", "reachability subscription refused", fmt.Sprintf("%.20q is not in amf.reachability_consumers", consumer))
			return nil, sbi.Errorf(http.StatusForbidden, "UNSPECIFIED", "a function of type %.20q may not ask about a UE's reachability", consumer)
		}
	case namf.PresenceEvent:
		return w, u.amf.resolveAreas(w)
	default:
		return nil, sbi.Errorf(http.StatusForbidden, "UNSPECIFIED", "event %.40q is not reported", e.Type)
	}
	return w, nil
}

func (r *Registry) resolveAreas(w *watch) error {
	wrong := sbi.Invalid(sbi.MandatoryIEIncorrect, "/subscription/eventList/areaList",
		fmt.Sprintf("must have 1 to %d areas, each a LADN or up to %d TAIs and %d cells", maxAreasEach, ngap.MaxAreaTAIs, ngap.MaxAreaCells))
	for _, e := range w.Areas {
		var area policy.AreaOfInterest
		if e.LADN != nil {
			area = r.ladn(e.LADN.DNN)
		} else if e.Presence != nil {
			area.TAIs = e.Presence.TAIs
			for _, id := range slices.Concat(e.Presence.NRCells, e.Presence.EUTRACells) {
				cell, ok := id.Cell()
				if !ok {
					return wrong
				}
				area.Cells = append(area.Cells, cell)
			}
		}
		if len(area.TAIs)+len(area.Cells) == 0 || len(area.TAIs) > ngap.MaxAreaTAIs || len(area.Cells) > ngap.MaxAreaCells {
			return wrong
		}
		w.areas = append(w.areas, area)
	}
	if len(w.areas) == 0 || len(w.areas) > maxAreasEach {
		return wrong
	}
	return nil
}

func (u *UE) eventSubscription(id string) *eventSubscription {
	if i := slices.IndexFunc(u.Events, func(s *eventSubscription) bool { return s.ID == id }); i >= 0 {
		return u.Events[i]
	}
	return nil
}

// modifySubscription changes a subscription's events or its expiry, whole or not
// at all. Its counts of reports start again.
func (u *UE) modifySubscription(id string, changes []namf.SubscriptionChange) (_ sbi.Response, undo func(), _ error) {
	s := u.eventSubscription(id)
	if s == nil {
		return sbi.Response{}, nil, errNoSubscription
	}
	m := s.EventSubscription
	m.Events = slices.Clone(m.Events)
	for _, c := range changes {
		if !applyChange(&m, c) {
			return sbi.Response{}, nil, sbi.Errorf(http.StatusForbidden, sbi.ModificationNotAllowed, "cannot %.20s %.60q with this value", c.Op, c.Path)
		}
	}
	before, watches := s.EventSubscription, s.watches
	undo = func() {
		if u.eventSubscription(id) == s {
			s.EventSubscription, s.watches = before, watches
			u.superviseEvents(s)
			u.subscriptionsChanged()
		}
	}
	reports, err := u.configure(s, m)
	if err != nil {
		return sbi.Response{}, nil, err
	}
	u.reportLocationOnce(s)
	u.subscriptionsChanged()
	return sbi.OK(namf.UpdatedSubscription{Subscription: m, Reports: reports}), undo, nil
}

func applyChange(m *namf.EventSubscription, c namf.SubscriptionChange) bool {
	if c.Path == "/options/expiry" {
		mode := namf.EventMode{Trigger: namf.Continuous}
		if m.Options != nil {
			mode = *m.Options
		}
		m.Options = &mode
		return c.Op == "replace" && c.Decode(&mode.Expiry)
	}
	position, isEvent := strings.CutPrefix(c.Path, "/eventList/")
	i, err := strconv.Atoi(strings.Replace(position, "-", strconv.Itoa(len(m.Events)), 1))
	var e namf.Event
	switch {
	case !isEvent || err != nil || i > len(m.Events) || c.Op != "remove" && !c.Decode(&e):
		return false
	case c.Op == "add":
		m.Events = slices.Insert(m.Events, i, e)
	case c.Op == "replace" && i < len(m.Events):
		m.Events[i] = e
	case c.Op == "remove" && i < len(m.Events):
		m.Events = slices.Delete(m.Events, i, i+1)
	default:
		return false
	}
	return true
}

// unsubscribe is Namf_EventExposure_Unsubscribe.
func (u *UE) unsubscribe(id string) error {
	s := u.eventSubscription(id)
	if s == nil {
		return errNoSubscription
	}
	u.endSubscription(s)
	return nil
}

func (u *UE) endSubscription(s *eventSubscription) {
	s.watches = nil
	u.subscriptionsChanged()
}

func (u *UE) subscriptionsChanged() {
	u.dropSpent()
	u.cellular.attend()
}

// dropSpent removes the subscriptions that have nothing left to report.
func (u *UE) dropSpent() {
	u.Events = slices.DeleteFunc(u.Events, func(s *eventSubscription) bool {
		if len(s.watches) == 0 {
			s.expiry.Stop()
			s.period.Stop()
			u.amf.metrics.subscriptions.Dec()
		}
		return len(s.watches) == 0
	})
	u.cellular.controlLocationReporting()
}
