package session

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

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
	config    *config.File
	journal   *journal.Journal
	metrics   metrics
	upfs      *n4.UPFs
	peers     *nnrf.Directory
	client    api.Peer                    // for absolute URIs
	pools     map[netip.Prefix]*pool.Pool // of the DNNs, and of the parts that anchors claim
	budget    *buffer.Budget
	hasServed atomic.Bool // its own share

	mu      sync.RWMutex
	shares  [n4.Members]*share // those that are served here
	own     *share             // which new sessions join
	byOwner map[owner]*Session // the newest of each
}

type owner struct {
	supi identity.SUPI
	id   identity.PDUSessionID
}

// NewRegistry returns a registry with no sessions.
func NewRegistry(in *nf.Instance, c *config.File, upfs *n4.UPFs, peers *nnrf.Directory, client api.Peer) *Registry {
	r := &Registry{
		config: c, journal: in.Journal, upfs: upfs, peers: peers, client: client,
		pools: map[netip.Prefix]*pool.Pool{}, byOwner: map[owner]*Session{},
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
	s, _ := r.find(ref)
	return s
}

// find also reports whether the session would be served here, if there were one.
func (r *Registry) find(ref Ref) (s *Session, here bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if sh := r.shares[ref.member()]; sh != nil {
		return sh.sessions[ref], true
	}
	return nil, r.config.Store == "" && r.own != nil
}

// FindOwned returns a UE's session, or nil.
func (r *Registry) FindOwned(supi identity.SUPI, id identity.PDUSessionID) *Session {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.byOwner[owner{supi, id}]
}

// Any implements n4.Sessions.
func (r *Registry) Any() bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.ContainsFunc(r.shares[:], func(sh *share) bool { return sh != nil && len(sh.sessions) > 0 })
}

// enrol gives a new session its reference and its mailbox. It reports false unless
// the member has its own share.
func (r *Registry) enrol(s *Session) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.own == nil {
		return false
	}
	s.Ref = r.own.nextRef()
	s.keepIn(r.own, r.own.NewRecord(s.Ref.String()))
	return true
}

// add lists a new session, and returns any that it replaces. It reports false if the
// member has all that it may.
func (r *Registry) add(s *Session) (replaced *Session, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(s.share.sessions) >= r.config.SMF.MaxSessions {
		return nil, false
	}
	key := owner{s.SUPI, s.ID}
	replaced = r.byOwner[key]
	s.share.sessions[s.Ref], r.byOwner[key] = s, s
	r.metrics.sessions.Inc()
	return replaced, true
}

func (r *Registry) remove(s *Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.share.sessions[s.Ref] == s {
		delete(s.share.sessions, s.Ref)
		r.unlist(s)
	}
}

func (r *Registry) unlist(s *Session) {
	if key := (owner{s.SUPI, s.ID}); r.byOwner[key] == s {
		delete(r.byOwner, key)
	}
	r.metrics.sessions.Dec()
}

func (r *Registry) udm(s api.Service) api.Peer {
	return r.peers.Peer(nnrf.Query{Type: nnrf.UDM, Service: s})
}
