package n4

import (
	"math/rand/v2"
	"sync"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Member is the number of an SMF in its set. It stays with the sessions that the SMF
// has established, whichever member serves them.
type Member uint8

// A set has so many members at most.
const (
	MemberBits = 5
	Members    = 1 << MemberBits
)

// teids allocates tunnel endpoints for a UPF that does not (TS 29.244 5.5.2). Below
// the UPF's range, each has the number of its session's member, so whoever serves
// that member's sessions knows all that it could collide with.
type teids struct {
	mu    sync.Mutex
	taken [Members]map[identity.TEID]bool
}

// take returns TEID 0, which the UPF refuses, if none is free.
func (t *teids) take(r pfcp.UserPlaneResource, m Member) identity.FTEID {
	t.mu.Lock()
	defer t.mu.Unlock()
	bits := 32 - r.RangeBits - MemberBits
	first, count := (uint32(r.Range)<<MemberBits|uint32(m))<<bits, uint32(1)<<bits
	// A random one is unlikely to be that of a session which a crash has left in the UPF.
	for i, start := uint32(0), rand.Uint32(); i < count; i++ {
		if teid := identity.TEID(first | (start+i)%count); teid != 0 && !t.taken[m][teid] {
			t.mark(m, teid)
			return identity.FTEID{Addr: r.Addr, TEID: teid}
		}
	}
	return identity.FTEID{Addr: r.Addr}
}

func (t *teids) mark(m Member, teid identity.TEID) {
	if t.taken[m] == nil {
		t.taken[m] = map[identity.TEID]bool{}
	}
	t.taken[m][teid] = true
}

// hold takes that of a stored session.
func (t *teids) hold(m Member, teid identity.TEID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.mark(m, teid)
}

func (t *teids) free(m Member, teid identity.TEID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.taken[m], teid)
}

// Forget frees the tunnel endpoints of a member's sessions, which another now serves.
func (u *UPFs) Forget(m Member) {
	for _, upf := range u.upfs {
		upf.teids.mu.Lock()
		upf.teids.taken[m] = nil
		upf.teids.mu.Unlock()
	}
}
