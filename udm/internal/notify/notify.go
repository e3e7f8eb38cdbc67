// Package notify delivers the UDM's notifications: in order for each UE and
// callback, apart from all others, and with a bounded number of attempts.
package notify

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// A notice is dropped if this many wait for its UE and callback, or in all.
	maxInQueue, maxWaiting = 32, 1 << 16
	// The pause doubles, so the attempts span half a minute: long enough for a
	// peer that starts together with the UDM.
	attempts   = 6
	firstPause = time.Second
)

// Notice is one notification, and its entry in the journal.
type Notice struct {
	SUPI     identity.SUPI
	Callback api.URI
	Body     any
	// Obsolete, if not nil, is asked before each further attempt.
	Obsolete func(context.Context) bool
	// MayBeGone says that the consumer may have dropped the UE by itself, so that 404 is no failure.
	MayBeGone bool
	// Failed, if not nil, runs after the last attempt has failed.
	Failed func(context.Context)

	To                journal.Party
	Clause, What, Why string
}

type queueKey struct {
	supi     identity.SUPI
	callback api.URI
}

// Notifier is safe for concurrent use. A queue has a goroutine while it exists.
type Notifier struct {
	in      *nf.Instance
	client  *nf.Client
	results *prometheus.CounterVec

	mu      sync.Mutex
	queues  map[queueKey][]Notice // the first is being delivered
	waiting int
}

// New returns a notifier that works until the UDM stops.
func New(in *nf.Instance, client *nf.Client) *Notifier {
	n := &Notifier{in: in, client: client, queues: map[queueKey][]Notice{}}
	n.results = in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "notifications_total", Help: "Notifications delivered, failed, obsolete, and dropped at a full queue.",
	}, []string{"result"})
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "notifications_waiting", Help: "Notifications not yet delivered or given up."}, func() float64 {
		n.mu.Lock()
		defer n.mu.Unlock()
		return float64(n.waiting)
	})
	return n
}

// Post queues a notice. It does not block.
func (n *Notifier) Post(notice Notice) {
	n.mu.Lock()
	defer n.mu.Unlock()
	key := queueKey{notice.SUPI, notice.Callback}
	if len(n.queues[key]) == maxInQueue || n.waiting == maxWaiting {
		n.lose(notice, "dropped", "too many notifications are waiting")
		return
	}
	n.waiting++
	if n.queues[key] = append(n.queues[key], notice); len(n.queues[key]) == 1 {
		n.in.Mailboxes.Go(func(ctx context.Context) {
			for more := true; more && ctx.Err() == nil; notice, more = n.advance(key) {
				n.deliver(ctx, notice)
			}
		})
	}
}

// advance removes the first notice of a queue, and returns the next.
func (n *Notifier) advance(key queueKey) (next Notice, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.waiting--
	if n.queues[key] = n.queues[key][1:]; len(n.queues[key]) == 0 {
		delete(n.queues, key)
		return Notice{}, false
	}
	return n.queues[key][0], true
}

func (n *Notifier) deliver(ctx context.Context, notice Notice) {
	n.in.Journal.Sent(notice.SUPI, notice.To, notice.Clause, notice.What, notice.Why)
	for attempt := 1; ; attempt++ {
		_, err := api.NotifyOnce(ctx, n.client, notice.Callback, notice.Body)
		if err == nil {
			n.results.WithLabelValues("delivered").Inc()
			return
		}
		if notice.MayBeGone && sbi.ProblemOf(err).Status == http.StatusNotFound {
			n.results.WithLabelValues("obsolete").Inc()
			return
		}
		if attempt == attempts || !api.MayPass(err) {
			n.lose(notice, "failed", fmt.Sprintf("attempt %d: %.300s", attempt, err))
			if notice.Failed != nil && ctx.Err() == nil {
				notice.Failed(ctx)
			}
			return
		}
		if !api.Pause(ctx, firstPause<<(attempt-1)) {
			return
		}
		if notice.Obsolete != nil && notice.Obsolete(ctx) {
			n.results.WithLabelValues("obsolete").Inc()
			n.in.Journal.Decided(notice.SUPI, notice.Clause, notice.What+" not repeated", "it no longer holds")
			return
		}
	}
}

func (n *Notifier) lose(notice Notice, result, why string) {
	n.results.WithLabelValues(result).Inc()
	n.in.Journal.Failed(notice.SUPI, notice.Clause, notice.What+" not delivered", why)
}
