package application

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
)

// The reasons for which Add refuses a callback. It has then changed nothing, so
// the transaction may go on without the callback.
var (
	ErrFull       = errors.New("too many callbacks wait for the application")
	ErrNotAllowed = errors.New("the URL is not on one of the application's callback hosts")
)

// Callback is a JSON body to be posted to an application.
type Callback struct {
	Application string
	URL         string
	// Lane is any name. An application's callbacks with the same lane and host are
	// posted one at a time, in the order in which they were added.
	Lane string
	// Deadline is when it is given up.
	Deadline time.Time
	// Subject is for the caller to know it by when it ends. It is not sent.
	Subject string `json:",omitzero"`
}

// Outcome is how a callback ended.
type Outcome string

// The outcomes.
const (
	Delivered Outcome = "delivered" // answered with 2xx
	Refused   Outcome = "refused"   // answered with a lasting error, or its host is no longer allowed
	Expired   Outcome = "expired"   // not taken by its deadline
)

// Ended is told how a callback ended, and why unless it was delivered. It runs
// in the transaction that removes the callback, so it takes effect exactly once.
// If it fails, it is called again later.
type Ended func(tx store.Tx, c Callback, outcome Outcome, why string) error

// record is a callback that waits. Its key is its number, so keys are in order.
type record struct {
	Callback
	ID   string
	Body json.RawMessage
}

const (
	records store.Table[string, record] = "callbacks"
	// backlogs counts each application's records. It is stored so that a count is
	// undone with its transaction.
	backlogs store.Table[string, int] = "callback-backlogs"
)

// Callbacks is a function's queue of callbacks. Each is posted at least once
// until it ends, always with the same IDHeader.
type Callbacks struct {
	in           *nf.Instance
	db           store.Store
	applications config.Applications
	limit        int
	ended        Ended
	transport    *http.Transport

	waiting            *prometheus.GaugeVec
	outcomes, failures *prometheus.CounterVec

	mu        sync.Mutex
	last      uint64 // the number of the newest record
	started   bool
	receivers map[receiverKey]*receiver
}

// NewCallbacks reads the queue from the store, and works on it while the
// function runs. At most limit callbacks wait for each application. ended may be nil.
func NewCallbacks(ctx context.Context, in *nf.Instance, db store.Store, applications config.Applications, limit int, ended Ended) (*Callbacks, error) {
	q := &Callbacks{
		in: in, db: db, applications: applications, limit: limit, ended: ended,
		transport: newTransport(in.Net), receivers: map[receiverKey]*receiver{},
		waiting: in.Metrics.NewGaugeVec(prometheus.GaugeOpts{
			Name: "callbacks_waiting", Help: "Callbacks that have not ended, by application.",
		}, []string{"application"}),
		outcomes: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "callbacks_total", Help: "Callbacks that ended, or found the queue full, by outcome.",
		}, []string{"outcome"}),
		failures: in.Metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "callback_failures_total", Help: "Attempts at a callback that failed for now, by application.",
		}, []string{"application"}),
	}
	in.Go(q.run)
	return q, db.View(ctx, func(tx store.Tx) error {
		return records.Scan(tx, "", func(key string, r record) error {
			q.enqueue(key, r.Callback)
			_, err := fmt.Sscanf(key, "%x", &q.last)
			return err
		})
	})
}

// Add queues a callback as part of a transaction. It is first posted once that is on disk.
func (q *Callbacks) Add(tx store.Tx, c Callback, body any) error {
	if !q.allowed(c.Application, c.URL) {
		return ErrNotAllowed
	}
	backlog, err := backlogOf(tx, c.Application)
	if err != nil {
		return err
	}
	if backlog >= q.limit {
		q.outcomes.WithLabelValues("full").Inc()
		return ErrFull
	}
	r := record{Callback: c, ID: rand.Text()}
	if r.Body, err = json.Marshal(body); err != nil {
		return err
	}
	q.mu.Lock()
	q.last++
	key := fmt.Sprintf("%016x", q.last)
	q.mu.Unlock()
	tx.OnCommit(func() { q.enqueue(key, c) })
	return errors.Join(records.Put(tx, key, r), backlogs.Put(tx, c.Application, backlog+1))
}

// end returns the change that removes a callback and tells the function how it went.
func (q *Callbacks) end(key string, outcome Outcome, why string) func(store.Tx) error {
	return func(tx store.Tx) error {
		r, err := records.Get(tx, key)
		if err != nil {
			return err
		}
		backlog, err := backlogOf(tx, r.Application)
		if err != nil {
			return err
		}
		tx.OnCommit(func() {
			q.waiting.WithLabelValues(r.Application).Dec()
			q.outcomes.WithLabelValues(string(outcome)).Inc()
		})
		if err := errors.Join(records.Delete(tx, key), backlogs.Put(tx, r.Application, backlog-1)); err != nil || q.ended == nil {
			return err
		}
		return q.ended(tx, r.Callback, outcome, why)
	}
}

func backlogOf(tx store.Tx, application string) (int, error) {
	n, err := backlogs.Get(tx, application)
	if errors.Is(err, store.ErrNotFound) {
		return 0, nil
	}
	return n, err
}

func (q *Callbacks) allowed(application, url string) bool {
	a := q.applications.Named(application)
	return a != nil && a.MayCall(url)
}
