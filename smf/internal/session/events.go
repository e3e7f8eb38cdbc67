package session

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/mailbox"
)

// A session's subscriptions to Namf_EventExposure (TS 23.502 5.2.2.3).

// resubscription is the shortest pause before a subscription that failed is tried again.
// Each takes up to half as long again, so that those which were shed together come back apart.
const resubscription = 30 * time.Second

// watch is one subscription. The zero watch is none.
type watch struct {
	correlation string // from when it is asked for
	uri         string // from when it is granted
	notified    bool
	retry       mailbox.Timer
}

// exposure is the calls under way. They are on no line, so that an AMF which has
// gone holds up no subscription at the next.
type exposure struct {
	calls   int
	waiting []func()
}

func callExposure[T any](s *Session, call func(context.Context) (T, error), then func(T, error)) {
	e := &s.atAMF.exposure
	e.calls++
	mailbox.Call(s.box, call, func(v T, err error) {
		then(v, err)
		if e.calls--; e.calls == 0 {
			waiting := e.waiting
			e.waiting = nil
			for _, next := range waiting {
				next()
			}
		}
	})
}

// whenSubscribed calls then once none is.
func (s *Session) whenSubscribed(then func()) {
	if e := &s.atAMF.exposure; e.calls > 0 {
		e.waiting = append(e.waiting, then)
	} else {
		then()
	}
}

// subscribe makes a subscription, unless it is there already.
func (s *Session) subscribe(w *watch, clause, why string, events ...namf.Event) {
	if w.correlation != "" {
		return
	}
	s.lastSerial++
	id := strconv.FormatUint(uint64(s.lastSerial), 10)
	w.correlation, w.notified = id, false
	subscription := namf.EventSubscription{
		Events: events, Callback: s.callback("amf-events"), Correlation: id, NF: s.smf.peers.ID(), NFType: string(nnrf.SMF),
		SUPI: s.SUPI, Options: &namf.EventMode{Trigger: namf.Continuous},
		MovedCallback: s.callback("amf-events"), MovedCorrelation: id,
	}
	amf := s.amfFor(namf.EventExposure)
	s.sent(s.amfParty(), clause, "Namf_EventExposure_Subscribe", why)
	callExposure(s, func(ctx context.Context) (namf.CreatedSubscription, error) {
		return namf.Subscribe(ctx, amf, subscription)
	}, func(created namf.CreatedSubscription, err error) {
		if err == nil {
			s.smf.metrics.subscriptions.Inc()
		}
		switch {
		case w.correlation != id: // no longer wanted
			if err == nil {
				s.deleteSubscription(created.URI)
			}
		case err != nil:
			s.failed(clause, "not subscribed to "+why, err.Error())
			w.retry.Start(s.box, resubscription+rand.N(resubscription/2), func() { s.resubscribe(w) })
		default:
			if w.uri = created.URI; !w.notified { // else these reports are the older
				s.eventsReported(created.Reports)
			}
		}
	})
}

func (s *Session) unsubscribe(w *watch) {
	if w.uri != "" {
		s.sent(s.amfParty(), "5.2.2.3.3", "Namf_EventExposure_Unsubscribe", "")
		s.deleteSubscription(w.uri)
	}
	w.correlation, w.uri = "", ""
	w.retry.Stop()
}

// resubscribe replaces a subscription, if it is still needed.
func (s *Session) resubscribe(w *watch) {
	s.unsubscribe(w)
	s.watchReachability()
	s.watchPresence()
}

func (s *Session) deleteSubscription(uri string) {
	s.smf.metrics.subscriptions.Dec()
	s.deleteAt(uri)
}

func (s *Session) deleteAt(uri string) {
	client := api.Persistent(s.smf.client)
	callExposure(s, func(ctx context.Context) (api.None, error) { return namf.Unsubscribe(ctx, client, uri) },
		func(api.None, error) {}) // if it stays, it ends with the UE's registration
}

// eventNotification is Namf_EventExposure_Notify. It reports whether the subscription is known.
func (s *Session) eventNotification(n *namf.Notification) (known bool) {
	// Not every AMF takes subscriptions over, so the session subscribes anew at each.
	// One that has followed the UE (TS 29.518 5.3.2.4) is then one too many.
	for _, r := range n.Reports {
		if r.Type == namf.SubscriptionMoved && r.Subscription != "" {
			s.deleteAt(r.Subscription)
			return true
		}
	}
	for _, w := range []*watch{&s.reach.watch, &s.ladn.watch} {
		if w.correlation != "" && w.correlation == n.Correlation {
			w.notified = true
			s.eventsReported(n.Reports)
			return true
		}
	}
	return false
}

func (s *Session) eventsReported(reports []namf.Report) {
	for _, r := range reports {
		switch {
		case s.phase != established:
		case r.Type == namf.PresenceEvent:
			s.presenceReported(r)
		default:
			s.reachabilityReported(r)
		}
	}
	s.proceed("4.2.3.3 step 3c")
}
