package session

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/egress"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// Config is what sessions need to know of the UPF.
type Config struct {
	N3, N4         netip.AddrPort
	AllocateFTEIDs bool
	MaxSessions    int
	Intermediate   bool                  // there is no N6
	DNNs           []identity.DNN        // none stands for all
	Instances      map[netip.Addr]string // the names of the core's UPFs, by their N3 addresses

	BufferPackets  int   // for each session, unless its BAR says otherwise
	BufferBudget   int64 // in bytes, for all sessions
	BufferLifetime time.Duration
}

// Table is all the sessions, and the indexes by which packets find them.
type Table struct {
	config  Config
	ports   *egress.Ports
	journal *journal.Journal
	stats   *stats.Stats

	// Only the goroutine of N4 uses these.
	bySEID map[pfcp.SEID]*Session
	out    *egress.Batch
	// unconfirmed are the intermediate sessions that their SMF has not yet addressed.
	// They claim no UE address, so nothing else shows that an establishment is a repeat.
	unconfirmed map[origin]*Session
	teids       teidSpace

	byTEID    index[identity.TEID]
	byAddress index[prefixKey]
	byRemote  index[tunnelKey]
	// byRecipient has the sessions that buffer downlink from a tunnel.
	byRecipient index[prefixKey]
	// ipv6Lengths has the lengths of the prefixes in byAddress, longest first.
	ipv6Lengths atomic.Pointer[[]int]

	buffered atomic.Int64 // bytes of the budget in use
	// restoringUntil is when sessions that the UPF had before its start are no longer expected.
	restoringUntil atomic.Pointer[time.Time]
}

// origin is the SMF's end of a session.
type origin struct {
	owner Owner
	cp    pfcp.FSEID
}

// NewTable returns a table with no sessions.
func NewTable(c Config, ports *egress.Ports, j *journal.Journal, s *stats.Stats) *Table {
	t := &Table{
		config: c, ports: ports, journal: j, stats: s,
		bySEID: map[pfcp.SEID]*Session{}, out: ports.NewBatch(), unconfirmed: map[origin]*Session{}, teids: newTEIDSpace(),
	}
	seed := maphash.MakeSeed()
	t.byTEID.seed, t.byAddress.seed, t.byRemote.seed, t.byRecipient.seed = seed, seed, seed, seed
	t.ipv6Lengths.Store(new([]int))
	t.ExpectRestoration(0)
	s.BufferBudget.Set(float64(c.BufferBudget))
	return t
}

// upfAt names the UPF at the far end of a tunnel, for the journal.
func (t *Table) upfAt(tunnel identity.FTEID) journal.Party {
	return journal.UPF.Named(t.config.Instances[tunnel.Addr])
}

// Find returns the session to which the UPF gave the SEID, or nil.
func (t *Table) Find(seid pfcp.SEID) *Session { return t.bySEID[seid] }

// ownerOf returns the session that has a UE address, or nil.
func (t *Table) ownerOf(a netip.Addr) *Session {
	if a.Is4() {
		return t.byAddress.get(keyOfPrefix(netip.PrefixFrom(a, a.BitLen())))
	}
	for _, bits := range *t.ipv6Lengths.Load() {
		if s := t.byAddress.get(keyOfPrefix(netip.PrefixFrom(a, bits))); s != nil {
			return s
		}
	}
	return nil
}

func (t *Table) noteLength(p netip.Prefix) {
	if lengths := *t.ipv6Lengths.Load(); p.Addr().Is6() && !slices.Contains(lengths, p.Bits()) {
		lengths = append(slices.Clone(lengths), p.Bits())
		slices.SortFunc(lengths, func(a, b int) int { return cmp.Compare(b, a) })
		t.ipv6Lengths.Store(&lengths)
	}
}

// The keys hold no pointer, as netip's types do, so that hashing is cheap.
type (
	prefixKey struct {
		addr [16]byte
		bits uint8
		is4  bool
	}
	tunnelKey struct {
		addr [16]byte
		teid identity.TEID
	}
)

func keyOfPrefix(p netip.Prefix) prefixKey {
	return prefixKey{p.Masked().Addr().As16(), uint8(p.Bits()), p.Addr().Is4()}
}

func keyOfTunnel(f identity.FTEID) tunnelKey { return tunnelKey{f.Addr.As16(), f.TEID} }

// index is a map in shards, so that packets of different sessions seldom meet
// at a lock.
type index[K comparable] struct {
	seed   maphash.Seed
	shards [256]shard[K]
}

type shard[K comparable] struct {
	mu       sync.RWMutex
	sessions map[K]*Session
}

func (x *index[K]) shardOf(key K) *shard[K] {
	return &x.shards[maphash.Comparable(x.seed, key)%uint64(len(x.shards))]
}

func (x *index[K]) get(key K) *Session {
	shard := x.shardOf(key)
	shard.mu.RLock()
	defer shard.mu.RUnlock()
	return shard.sessions[key]
}

// move takes a session from its old keys to its new ones. It is never absent
// from a key that it keeps.
func (x *index[K]) move(s *Session, old, next []K) {
	for _, key := range next {
		shard := x.shardOf(key)
		shard.mu.Lock()
		if shard.sessions == nil {
			shard.sessions = map[K]*Session{}
		}
		shard.sessions[key] = s
		shard.mu.Unlock()
	}
	for _, key := range old {
		if slices.Contains(next, key) {
			continue
		}
		shard := x.shardOf(key)
		shard.mu.Lock()
		if shard.sessions[key] == s {
			delete(shard.sessions, key)
		}
		shard.mu.Unlock()
	}
}
