// Package ue is the SMSF proper: a context for each UE that has SMS over NAS,
// and the CP and RP entities that talk to it (TS 24.011).
package ue

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
)

const contexts store.Table[identity.SUPI, record] = "contexts"

// Centre is the service centre.
type Centre interface {
	// Submit returns a message's time stamp once the message is safe. With
	// repeated, it may have the message already.
	Submit(ctx context.Context, ue []identity.GPSI, s sms.Submit, repeated bool) (time.Time, error)
	Alert(identity.GPSI)
}

// Registry finds UEs, and holds what their procedures share.
type Registry struct {
	// Centre is set before the function runs.
	Centre Centre

	in      *nf.Instance
	config  *config.File
	db      store.Store
	journal *journal.Journal
	peers   *nnrf.Directory

	active                               prometheus.Gauge
	activations, transactions, malformed *prometheus.CounterVec
	retransmissions, redirected          prometheus.Counter

	mu     sync.RWMutex
	bySUPI map[identity.SUPI]*UE
	byGPSI map[identity.GPSI]identity.SUPI
	gpsis  map[identity.SUPI][]identity.GPSI
}

// NewRegistry returns a registry with the contexts in the store.
func NewRegistry(ctx context.Context, in *nf.Instance, c *config.File, db store.Store, peers *nnrf.Directory) (*Registry, error) {
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return in.Metrics.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	r := &Registry{
		in: in, config: c, db: db, journal: in.Journal, peers: peers,
		bySUPI: map[identity.SUPI]*UE{}, byGPSI: map[identity.GPSI]identity.SUPI{}, gpsis: map[identity.SUPI][]identity.GPSI{},
		active:          in.Metrics.NewGauge(prometheus.GaugeOpts{Name: "ue_contexts", Help: "UEs for which SMS is active."}),
		activations:     counters("activations_total", "Activations, by outcome.", "outcome"),
		transactions:    counters("transactions_total", "CP transactions, by direction and outcome.", "direction", "outcome"),
		malformed:       counters("protocol_errors_total", "Messages of UEs that were malformed or out of place, by layer.", "layer"),
		retransmissions: in.Metrics.NewCounter(prometheus.CounterOpts{Name: "retransmissions_total", Help: "CP-DATA sent again at the expiry of TC1*."}),
		redirected:      in.Metrics.NewCounter(prometheus.CounterOpts{Name: "amf_repeats_total", Help: "Requests made again because a handover or a change of AMF crossed them."}),
	}
	in.Go(r.audit)
	return r, db.View(ctx, func(tx store.Tx) error {
		return contexts.Scan(tx, "", func(supi identity.SUPI, kept record) error {
			u := r.newUE(supi)
			u.adopt(kept)
			u.stale = true // a notification may have come while no SMSF ran
			return nil
		})
	})
}

func (r *Registry) newUE(supi identity.SUPI) *UE {
	u := &UE{supi: supi, smsf: r, box: r.in.Mailboxes.New()}
	r.bySUPI[supi] = u
	return u
}

func (r *Registry) udm(s api.Service) api.Peer {
	return r.peers.Peer(nnrf.Query{Type: nnrf.UDM, Service: s})
}

func errNoContext() error {
	return sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "SMS is not active for the UE")
}

func (r *Registry) find(supi identity.SUPI) (*UE, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if u := r.bySUPI[supi]; u != nil {
		return u, nil
	}
	return nil, errNoContext()
}

// obtain finds or makes a UE, and keeps it from retiring until release.
func (r *Registry) obtain(supi identity.SUPI) (u *UE, release func(), err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if u = r.bySUPI[supi]; u == nil {
		if len(r.bySUPI) >= r.config.SMSF.MaxUEs {
			return nil, nil, sbi.Errorf(http.StatusServiceUnavailable, sbi.InsufficientResources, "the SMSF has smsf.max_ues contexts")
		}
		u = r.newUE(supi)
	}
	u.holds++
	return u, func() {
		r.mu.Lock()
		u.holds--
		r.mu.Unlock()
		u.box.Force(u.retire)
	}, nil
}

// retire removes an inactive UE, once its calls have been answered. Until then a
// new activation finds it, and so queues behind those calls. It stays longer if it
// has a late report to remember.
func (u *UE) retire() {
	r := u.smsf
	r.mu.Lock()
	defer r.mu.Unlock()
	if !u.active && u.holds == 0 && u.udm.Len() == 0 && !u.remembering.Running() && r.bySUPI[u.supi] == u {
		delete(r.bySUPI, u.supi)
	}
}

// Identify returns the SUPI of an active UE, or "".
func (r *Registry) Identify(gpsi identity.GPSI) identity.SUPI {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.byGPSI[gpsi]
}

// GPSIs returns all the names of an active UE that has the given one.
func (r *Registry) GPSIs(gpsi identity.GPSI) []identity.GPSI {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.gpsis[r.byGPSI[gpsi]]
}

// rename has those two follow a change of a UE's GPSIs.
func (r *Registry) rename(supi identity.SUPI, after []identity.GPSI) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, gpsi := range r.gpsis[supi] {
		if r.byGPSI[gpsi] == supi {
			delete(r.byGPSI, gpsi)
		}
	}
	for _, gpsi := range after {
		r.byGPSI[gpsi] = supi
	}
	if r.gpsis[supi] = after; len(after) == 0 {
		delete(r.gpsis, supi)
	}
}
