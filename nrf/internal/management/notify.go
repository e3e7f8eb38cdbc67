package management

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/nrf/internal/profile"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// maxWaiting bounds a subscriber's queue. When it is full the oldest
	// notification goes, because the newest tells how things stand.
	maxWaiting = 256
	attempts   = 3
	retryPause = time.Second
)

// event is a NotificationEventType.
type event string

const (
	registered     event = "NF_REGISTERED"
	deregistered   event = "NF_DEREGISTERED"
	profileChanged event = "NF_PROFILE_CHANGED"
)

// conditionEvent says that a function began or ceased to meet a condition.
type conditionEvent string

const (
	added   conditionEvent = "NF_ADDED"
	removed conditionEvent = "NF_REMOVED"
)

// notice is a notification that waits for its turn.
type notice struct {
	subscription *subscription
	event        event
	condition    conditionEvent
	profile      *profile.Profile
}

// notificationData is a NotificationData.
type notificationData struct {
	Event     event           `json:"event"`
	URI       string          `json:"nfInstanceUri"`
	Profile   json.RawMessage `json:"nfProfile,omitzero"`
	Condition conditionEvent  `json:"conditionEvent,omitzero"`
}

// notifier is NFStatusNotify (5.2.2.6). Each callback URI has a queue, and a
// goroutine while that is not empty, so a slow subscriber delays only itself.
type notifier struct {
	in        *nf.Instance
	client    *nf.Client
	instances string // the URI of the collection
	results   *prometheus.CounterVec

	mu     sync.Mutex
	queues map[api.URI][]notice
}

func newNotifier(in *nf.Instance, client *nf.Client, instances string) *notifier {
	return &notifier{
		in: in, client: client, instances: instances, queues: map[api.URI][]notice{},
		results: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "notifications_total", Help: "Status notifications delivered, failed, and dropped from a full queue.",
		}, []string{"result"}),
	}
}

func (n *notifier) post(next notice) {
	n.mu.Lock()
	defer n.mu.Unlock()
	callback := next.subscription.Callback
	queue, draining := n.queues[callback]
	if len(queue) == maxWaiting {
		queue = queue[1:]
		n.results.WithLabelValues("dropped").Inc()
	}
	n.queues[callback] = append(queue, next)
	if !draining {
		n.in.Mailboxes.Go(func(ctx context.Context) {
			for next, ok := n.take(callback); ok && ctx.Err() == nil; next, ok = n.take(callback) {
				n.deliver(ctx, next)
			}
		})
	}
}

// take returns a subscriber's next notice, or ends its queue.
func (n *notifier) take(callback api.URI) (next notice, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	queue := n.queues[callback]
	if len(queue) == 0 {
		delete(n.queues, callback)
		return notice{}, false
	}
	n.queues[callback] = queue[1:]
	return queue[0], true
}

func (n *notifier) deliver(ctx context.Context, next notice) {
	s := next.subscription
	data := notificationData{Event: next.event, URI: n.instances + "/" + string(next.profile.ID), Condition: next.condition}
	if next.event != deregistered {
		data.Profile = next.profile.Notified(s.filter, s.form)
	}
	for attempt := 1; !s.ended.Load(); attempt++ {
		_, err := api.NotifyOnce(ctx, n.client, s.Callback, data)
		switch status := sbi.ProblemOf(err).Status; {
		case err == nil:
			n.results.WithLabelValues("delivered").Inc()
			return
		case attempt == attempts || status != 0 && status < http.StatusInternalServerError:
			n.results.WithLabelValues("failed").Inc()
			n.in.Journal.Failed("", "TS 29.510 5.2.2.6", fmt.Sprintf("%s not notified of %s", s.Callback, next.event), fmt.Sprintf("%.300s", err))
			return
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return
		}
	}
}
