package ue

import (
	"crypto/rand"
	"encoding/binary"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Registry finds UEs by their identities, and holds what their procedures share.
type Registry struct {
	in      *nf.Instance
	config  *config.File
	journal *journal.Journal
	metrics metrics
	n2      *ran.Server
	gate    *admission.Gate
	peers   *nnrf.Directory
	client  api.Peer      // for absolute URIs
	paging  atomic.Int64  // UEs being paged
	serial  atomic.Uint64 // for URIs that must not be used twice

	mu     sync.RWMutex
	bySUPI map[identity.SUPI]*UE
	byTMSI map[identity.TMSI]*UE
	away   map[identity.SUPI]*awayRates
}

// NewRegistry returns a registry with no UEs.
func NewRegistry(in *nf.Instance, c *config.File, n2 *ran.Server, peers *nnrf.Directory, client api.Peer) *Registry {
	r := &Registry{
		in: in, config: c, journal: in.Journal, metrics: newMetrics(in.Metrics), n2: n2, peers: peers, client: client,
		bySUPI: map[identity.SUPI]*UE{}, byTMSI: map[identity.TMSI]*UE{}, away: map[identity.SUPI]*awayRates{},
	}
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "ues_paged", Help: "UEs that are being paged."}, func() float64 { return float64(r.paging.Load()) })
	r.serial.Store(uint64(random()) << 24) // nor again after a restart
	r.gate = admission.NewGate(in, c, peers, r.admitted)
	return r
}

func (r *Registry) peer(t nnrf.NFType, s api.Service) api.Peer {
	return r.peers.Peer(nnrf.Query{Type: t, Service: s})
}

// FindGUTI returns the UE that has the 5G-GUTI, or nil.
func (r *Registry) FindGUTI(guti identity.GUTI) *UE {
	if guti.GUAMI != r.config.GUAMI() {
		return nil
	}
	return r.findTMSI(guti.TMSI)
}

// Find returns the UE with the SUPI, or nil.
func (r *Registry) Find(supi identity.SUPI) *UE {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.bySUPI[supi]
}

func (r *Registry) findTMSI(tmsi identity.TMSI) *UE {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.byTMSI[tmsi]
}

// obtain finds or makes a UE. It returns nil if the registry is full.
func (r *Registry) obtain(supi identity.SUPI) *UE {
	r.mu.Lock()
	defer r.mu.Unlock()
	u := r.bySUPI[supi]
	if u == nil && len(r.bySUPI) < r.config.AMF.MaxUEs {
		u = &UE{record: record{SUPI: supi, Rates: r.takeRates(supi)}, amf: r, box: r.in.Mailboxes.New()}
		u.cellular = access{UE: u, registration: registration{Type: identity.Access3GPP}}
		r.bySUPI[supi] = u
		r.metrics.contexts.Inc()
	}
	return u
}

// retire removes a deregistered UE, once its calls have been answered. Until
// then a new registration finds it, and so queues behind those calls.
func (u *UE) retire() {
	inUse := func(a *access) bool { return a.Registered || a.link != nil }
	if u.retired || u.onEither(inUse) || u.udm.Len()+u.smsf.Len() > 0 || len(u.smf) > 0 {
		return
	}
	u.endEvents() // of a registration that never came to be
	u.retired = true
	r := u.amf
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.bySUPI, u.SUPI)
	r.leaveRates(u.SUPI, u.Rates)
	r.metrics.contexts.Dec()
}

// allocateTMSI draws an unpredictable 5G-TMSI (TS 33.501 6.12.3).
func (r *Registry) allocateTMSI(u *UE) identity.TMSI {
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		// All ones means "no TMSI" to a USIM (TS 23.003 2.4).
		if tmsi := identity.TMSI(random()); tmsi != 0 && ^tmsi != 0 && r.byTMSI[tmsi] == nil {
			r.byTMSI[tmsi] = u
			return tmsi
		}
	}
}

func (r *Registry) freeTMSI(tmsi *identity.TMSI) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.byTMSI, *tmsi)
	*tmsi = 0
}

func random() uint32 {
	var b [4]byte
	rand.Read(b[:]) // never fails
	return binary.BigEndian.Uint32(b[:])
}
