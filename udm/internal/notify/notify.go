// Package notify delivers the UDM's notifications: in order for each UE and
// callback, apart from all others, and with a bounded number of attempts.
//
// A notice is stored with the change that it tells of. Its queue belongs to the share of
// the UDM that began it, so that one UDM delivers it, also after a crash or a takeover.
package notify

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// A notice is dropped if this many wait for its UE and callback, or in all.
const maxInQueue, maxWaiting = 32, 1 << 16

// queues is by UE and callback. Its JSON is the format of users' databases.
const queues store.Table[string, queue] = "notifications"

type queue struct {
	Share   string   `json:"share"`
	Notices []stored `json:"notices"` // the first is being delivered
}

type stored struct {
	Notice
	Body json.RawMessage `json:"body"`
}

// Notice is one notification, and its entry in the journal.
type Notice struct {
	SUPI     identity.SUPI `json:"supi"`
	Callback api.URI       `json:"callback"`
	Body     any           `json:"-"`
	// MayBeGone says that the consumer may have dropped the UE by itself, so that 404 is no failure.
	MayBeGone bool `json:"may_be_gone,omitzero"`
	// Left, if not nil, says that the notice is for an AMF that has lost the UE.
	Left *Departure `json:"left,omitzero"`

	To     journal.Party `json:"to"`
	Clause string        `json:"clause"`
	What   string        `json:"what"`
	Why    string        `json:"why,omitzero"`
}

// Departure is the end of a UE's registration in an AMF.
type Departure struct {
	AMF    api.NFInstanceID    `json:"amf"`
	Access identity.AccessType `json:"access"`
	// Sessions are those that nobody ends if the AMF is not told.
	Sessions []nudm.SMFRegistration `json:"sessions,omitempty"`
}

// Departures knows what becomes of a notice that has a Departure.
type Departures interface {
	// Obsolete is asked before each further attempt.
	Obsolete(context.Context, identity.SUPI, Departure) bool
	// Untold follows the failure of the last attempt.
	Untold(context.Context, identity.SUPI, Departure)
}

// Notifier is a keep.Holder, and safe for concurrent use. A queue has a goroutine while it exists.
type Notifier struct {
	// Departures is set before the UDM runs.
	Departures Departures

	in      *nf.Instance
	client  *nf.Client
	db      store.Store
	member  keep.Member
	results *prometheus.CounterVec

	mu       sync.Mutex
	shares   map[string]*keep.Share
	couriers map[string]*courier // by the key of the queue
	waiting  int                 // in their queues
}

// New returns a notifier that delivers for the shares that it is given.
func New(in *nf.Instance, client *nf.Client, db store.Store, m keep.Member) *Notifier {
	n := &Notifier{in: in, client: client, db: db, member: m, shares: map[string]*keep.Share{}, couriers: map[string]*courier{}}
	n.results = in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "notifications_total", Help: "Notifications delivered, failed, obsolete, and dropped at a full queue.",
	}, []string{"result"})
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "notifications_waiting", Help: "Notifications not yet delivered or given up."}, func() float64 {
		return float64(n.backlog())
	})
	return n
}

func (n *Notifier) backlog() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.waiting
}

// Post queues a notice along with a change of its UE.
func (n *Notifier) Post(u *udr.UE, notice Notice) {
	notice.SUPI = u.SUPI
	u.Along(func(tx store.Tx) error {
		key := fmt.Sprintf("%s %.12x", notice.SUPI, sha256.Sum256([]byte(notice.Callback)))
		q, err := queues.Get(tx, key)
		if errors.Is(err, store.ErrNotFound) {
			q.Share = n.member.Name
		} else if err != nil {
			return err
		}
		if len(q.Notices) >= maxInQueue || n.backlog() >= maxWaiting {
			tx.OnCommit(func() { n.lose(notice, "dropped", "too many notifications are waiting") })
			return nil
		}
		body, err := json.Marshal(notice.Body)
		if err != nil {
			return err
		}
		q.Notices = append(q.Notices, stored{notice, body})
		tx.OnCommit(func() { n.found(key, q, false) })
		return queues.Put(tx, key, q)
	})
}

// Adopt takes up a share's queues.
func (n *Notifier) Adopt(ctx context.Context, s *keep.Share) error {
	n.mu.Lock()
	n.shares[s.Name] = s
	n.mu.Unlock()
	return n.db.View(ctx, func(tx store.Tx) error {
		return queues.Scan(tx, "", func(key string, q queue) error {
			n.found(key, q, true)
			return nil
		})
	})
}

// Evict leaves a share's queues to its next holder.
func (n *Notifier) Evict(s *keep.Share) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.shares, s.Name)
	for _, c := range n.couriers {
		if c.share == s {
			c.retire()
		}
	}
}

// found sees that a queue has a courier, if its share is held here.
func (n *Notifier) found(key string, q queue, old bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.member.Takeover == 0 {
		q.Share = n.member.Name // whoever began it, in a store that was shared before
	}
	c, share := n.couriers[key], n.shares[q.Share]
	switch {
	case share == nil:
		return
	case c == nil || c.share != share:
		if c != nil { // its queue has ended, and this is a new one
			c.retire()
		}
		c = &courier{Notifier: n, key: key, share: share}
		n.couriers[key] = c
		share.Mailboxes.Go(func(ctx context.Context) { c.run(ctx, old) })
	}
	c.grown = true
	c.count(len(q.Notices))
}

func (n *Notifier) lose(notice Notice, result, why string) {
	n.results.WithLabelValues(result).Inc()
	n.in.Journal.Failed(notice.SUPI, notice.Clause, notice.What+" not delivered", why)
}
