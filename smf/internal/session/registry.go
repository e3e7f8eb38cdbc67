package session

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
	"github.com/reveille5g/reveille/smf/internal/pool"
)

// Registry finds sessions, and holds what their procedures share.
type Registry struct {
	in      *nf.Instance
	config  *config.File
	journal *journal.Journal
	metrics metrics
	upfs    *n4.UPFs
	peers   *nnrf.Directory
	client  api.Peer                    // for absolute URIs
	pools   map[netip.Prefix]*pool.Pool // of the DNNs, and of the parts that anchors claim
	budget  *buffer.Budget

	mu      sync.RWMutex
	lastRef Ref
	byRef   map[Ref]*Session
	byOwner map[owner]*Session // the newest of each
}

type owner struct {
	supi identity.SUPI
	id   identity.PDUSessionID
}

// NewRegistry returns a registry with no sessions.
func NewRegistry(in *nf.Instance, c *config.File, upfs *n4.UPFs, peers *nnrf.Directory, client api.Peer) *Registry {
	r := &Registry{
		in: in, config: c, journal: in.Journal, upfs: upfs, peers: peers, client: client,
		pools: map[netip.Prefix]*pool.Pool{}, byRef: map[Ref]*Session{}, byOwner: map[owner]*Session{},
		lastRef: Ref(rand.Uint32()), // so that a reference from before a restart names nothing
	}
	var named []netip.Prefix
	for _, s := range c.UDM.Subscribers {
		named = append(named, s.StaticAddresses()...)
	}
	for _, d := range c.Network.DNNs {
		for _, prefix := range d.Pools() {
			claims := policy.Claims(c.SMF.UPFs, prefix)
			r.pools[prefix] = pool.New(prefix, slices.Concat(d.Static, named, claims))
			for _, claim := range claims {
				r.pools[claim] = pool.New(claim, slices.Concat(d.Static, named))
			}
		}
	}
	r.metrics, r.budget = newMetrics(in.Metrics, r.pools), buffer.NewBudget(int64(c.SMF.Buffer.Budget), in.Metrics)
	return r
}

// Find returns the session with the reference, or nil.
func (r *Registry) Find(ref Ref) *Session {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.byRef[ref]
}

// FindOwned returns a UE's session, or nil.
func (r *Registry) FindOwned(supi identity.SUPI, id identity.PDUSessionID) *Session {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.byOwner[owner{supi, id}]
}

// add gives a session its reference, and returns any that it replaces. It
// reports false if the registry is full.
func (r *Registry) add(s *Session) (replaced *Session, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.byRef) >= r.config.SMF.MaxSessions {
		return nil, false
	}
	for r.lastRef++; r.lastRef == 0 || r.byRef[r.lastRef] != nil; r.lastRef++ {
	}
	key := owner{s.SUPI, s.ID}
	s.Ref, replaced = r.lastRef, r.byOwner[key]
	r.byRef[s.Ref], r.byOwner[key] = s, s
	r.metrics.sessions.Inc()
	return replaced, true
}

func (r *Registry) remove(s *Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byRef[s.Ref] != s {
		return
	}
	delete(r.byRef, s.Ref)
	if key := (owner{s.SUPI, s.ID}); r.byOwner[key] == s {
		delete(r.byOwner, key)
	}
	r.metrics.sessions.Dec()
}

func (r *Registry) all() []*Session {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Collect(maps.Values(r.byRef))
}

func (r *Registry) udm(s api.Service) api.Peer {
	return r.peers.Peer(nnrf.Query{Type: nnrf.UDM, Service: s})
}
