package ue

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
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

	keeper *keep.Keeper
	// announce is told of each change in the GUAMIs that are served, under the lock.
	announce func([]identity.GUAMI)
	strays   atomic.Int64
	// unsettled has the registration area of each access that is paged while the RAN nodes set up again.
	unsettled sync.Map

	mu     sync.RWMutex
	shares map[uint8]*share // those that are served, by AMF Pointer
}

// NewRegistry returns a registry with no UEs.
func NewRegistry(in *nf.Instance, c *config.File, keeper *keep.Keeper, n2 *ran.Server, peers *nnrf.Directory, client api.Peer, announce func([]identity.GUAMI)) *Registry {
	r := &Registry{
		in: in, config: c, journal: in.Journal, metrics: newMetrics(in.Metrics), n2: n2, peers: peers, client: client,
		keeper: keeper, announce: announce, shares: map[uint8]*share{},
	}
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "ues_paged", Help: "UEs that are being paged."}, func() float64 { return float64(r.paging.Load()) })
	r.serial.Store(uint64(random()) << 24) // nor again after a restart
	r.gate = admission.NewGate(in, c, peers, r.serves, r.admitted)
	return r
}

func (r *Registry) peer(t nnrf.NFType, s api.Service) api.Peer {
	return r.peers.Peer(nnrf.Query{Type: t, Service: s})
}

// FindGUTI returns the UE that has the 5G-GUTI, or nil.
func (r *Registry) FindGUTI(guti identity.GUTI) *UE {
	if !r.inSet(guti.GUAMI) {
		return nil
	}
	return r.findSTMSI(guti.STMSI())
}

// inSet reports whether a GUAMI is of this AMF's set.
func (r *Registry) inSet(guami identity.GUAMI) bool {
	guami.AMF.Pointer = r.config.AMF.ID.Pointer
	return guami == r.config.GUAMI()
}

// serves reports whether the UEs of a GUAMI are here.
func (r *Registry) serves(guami identity.GUAMI) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.inSet(guami) && r.shares[guami.AMF.Pointer] != nil
}

func (r *Registry) findSTMSI(id identity.STMSI) *UE {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if s := r.shares[id.Pointer]; s != nil && id.Set == s.guami.AMF.Set {
		return s.byTMSI[id.TMSI].wanted()
	}
	return nil
}

// Find returns the UE with the SUPI, or nil.
func (r *Registry) Find(supi identity.SUPI) *UE {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.find(supi).wanted()
}

// find needs the lock. Of two contexts, the earlier is on its way out.
func (r *Registry) find(supi identity.SUPI) (found *UE) {
	for _, s := range r.shares {
		if u := s.bySUPI[supi]; u != nil && (found == nil || u.admitted.Load() > found.admitted.Load()) {
			found = u
		}
	}
	return found
}

var (
	errFull    = errors.New("amf.max_ues is reached")
	errNoShare = errors.New("this AMF takes no new UEs while it does not hold its own")
)

// obtain finds a UE, or makes one in the AMF's own share.
func (r *Registry) obtain(supi identity.SUPI) (u *UE, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	own := r.shares[r.config.AMF.ID.Pointer]
	switch u = r.find(supi).wanted(); {
	case u != nil:
	case own == nil:
		return nil, errNoShare
	case len(own.bySUPI) >= r.config.AMF.MaxUEs:
		return nil, errFull
	default:
		u = r.returning(own, supi)
	}
	u.admitted.Store(int64(instantOf(time.Now())))
	return u, nil
}

// newUE needs the lock, once the share is listed.
func (r *Registry) newUE(s *share, supi identity.SUPI, kept *keep.Record) *UE {
	u := &UE{record: record{SUPI: supi}, amf: r, share: s, kept: kept, box: kept.Box}
	u.cellular = access{UE: u, registration: registration{Type: identity.Access3GPP}}
	s.bySUPI[supi] = u
	r.metrics.contexts.Inc()
	return u
}

// retire removes a deregistered UE, once its calls have been answered. Until
// then a new registration finds it, and so queues behind those calls.
func (u *UE) retire() {
	inUse := func(a *access) bool { return a.Registered || a.link != nil }
	if u.retired || u.onEither(inUse) || u.udm.Len()+u.smsf.Len() > 0 || len(u.smf)+len(u.closing) > 0 {
		return
	}
	if u.endEvents(); len(u.notices) > 0 { // of a registration that never came to be
		return
	}
	u.retired = true
	r := u.amf
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(u.share.bySUPI, u.SUPI)
	if !u.leaveRates() {
		u.kept.Remove()
	}
	r.metrics.contexts.Dec()
}

// allocateTMSI draws an unpredictable 5G-TMSI (TS 33.501 6.12.3).
func (u *UE) allocateTMSI() identity.TMSI {
	u.amf.mu.Lock()
	defer u.amf.mu.Unlock()
	for {
		// All ones means "no TMSI" to a USIM (TS 23.003 2.4).
		if tmsi := identity.TMSI(random()); tmsi != 0 && ^tmsi != 0 && u.share.byTMSI[tmsi] == nil {
			u.share.byTMSI[tmsi] = u
			return tmsi
		}
	}
}

func (u *UE) freeTMSI(tmsi *identity.TMSI) {
	u.amf.mu.Lock()
	defer u.amf.mu.Unlock()
	if u.share.byTMSI[*tmsi] == u {
		delete(u.share.byTMSI, *tmsi)
	}
	*tmsi = 0
}

func random() uint32 {
	var b [4]byte
	rand.Read(b[:]) // never fails
	return binary.BigEndian.Uint32(b[:])
}
