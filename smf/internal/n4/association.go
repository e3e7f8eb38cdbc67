package n4

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// farewell bounds the wait for an Association Release Response.
const farewell = 500 * time.Millisecond

var errReleaseRequested = errors.New("the UPF asked to be released")

// Association is one PFCP association, from its setup to its end. A UPF that
// comes back has a new one, and none of the old one's sessions.
type Association struct {
	Config   config.UPFPeer
	upfs     *UPFs
	peer     netip.AddrPort
	recovery time.Time
	features pfcp.Features
	alive    context.Context
	end      context.CancelCauseFunc
	// teids is nil if the UPF allocates its own.
	teids *teids
}

func (a *Association) String() string { return a.peer.Addr().String() }

// Is reports whether addr is the UPF's.
func (a *Association) Is(addr netip.Addr) bool { return a.peer.Addr() == addr }

// Has reports whether the UPF has a feature.
func (a *Association) Has(f pfcp.Features) bool { return a.features.Has(f) }

// IsPlain reports whether the UPF is trusted only with what every UPF can do.
func (a *Association) IsPlain() bool { return isPlain(a.features) }

// Ended reports whether the association is over.
func (a *Association) Ended() bool { return a.alive.Err() != nil }

// maintain sets the association up, again and again (TS 29.244 6.2.6, TS 23.527 4.3).
func (u *UPFs) maintain(ctx context.Context, upf *upf, sessions Sessions) error {
	peer := netip.AddrPortFrom(upf.Address, upf.Port)
	log := u.in.Log.With("upf", peer)
	// The sessions of a restarted UPF are told only after the next setup, so that
	// a UE which establishes its session again at once finds the UPF there.
	var restarted *Association
	for warned := false; ctx.Err() == nil; {
		response, err := pfcp.Call(ctx, u.node, peer, &pfcp.AssociationSetupRequest{NodeID: u.node.ID(), Recovery: u.node.Recovery()})
		var a *Association
		if err == nil {
			a = u.newAssociation(ctx, upf, peer, response)
			upf.current.Store(a)
		}
		if restarted != nil && ctx.Err() == nil {
			sessions.Lost(restarted)
		}
		if restarted = nil; a != nil {
			log.Info("UPF associated", "allocates_fteids", a.teids == nil)
			if err = a.serve(upf); errors.Is(err, pfcp.ErrPeerRestarted) {
				restarted = a
			} else if ctx.Err() == nil {
				sessions.Lost(a)
			}
		}
		if ctx.Err() == nil && (!warned || response != nil && response.Cause.Accepted()) {
			log.Warn("no association with the UPF", "error", err)
			warned = true
		}
		if !errors.Is(err, pfcp.ErrNoResponse) && !errors.Is(err, pfcp.ErrPeerRestarted) {
			select { // a refusal comes at once, so the loop needs its own pause
			case <-time.After(u.config.PFCP.Timeout):
			case <-ctx.Done():
			}
		}
	}
	return nil
}

func (u *UPFs) newAssociation(ctx context.Context, upf *upf, peer netip.AddrPort, r *pfcp.AssociationSetupResponse) *Association {
	a := &Association{Config: upf.UPFPeer, upfs: u, peer: peer, recovery: r.Recovery, features: r.Features}
	a.alive, a.end = context.WithCancelCause(ctx)
	if !r.Features.Has(pfcp.FeatureFTUP) {
		a.teids = &teids{UserPlaneResource: pfcp.UserPlaneResource{Addr: upf.N3}, taken: map[identity.TEID]bool{}}
		if len(r.Resources) > 0 && r.Resources[0].Addr.IsValid() {
			a.teids.UserPlaneResource = r.Resources[0]
		}
		// Two SMFs that share such a UPF start far apart.
		a.teids.last = uint32(u.config.Address.As16()[15]) << 17
	}
	return a
}

// serve supervises the association until it ends, and says why it did.
func (a *Association) serve(upf *upf) error {
	node := a.upfs.node
	a.end(node.Supervise(a.alive, a.peer, a.upfs.config.PFCP.Heartbeat))
	upf.current.Store(nil)
	why := context.Cause(a.alive)
	if !errors.Is(why, pfcp.ErrNoResponse) && !errors.Is(why, pfcp.ErrPeerRestarted) {
		ctx, cancel := context.WithTimeout(context.Background(), farewell)
		defer cancel()
		_, _ = pfcp.Call(ctx, node, a.peer, &pfcp.AssociationReleaseRequest{NodeID: node.ID()}) // else its heartbeats tell it
	}
	return why
}

// call makes a session's request, which ends with the association.
func call[R pfcp.Message](a *Association, request pfcp.Request[R]) (R, error) {
	response, err := pfcp.Call(a.alive, a.upfs.node, a.peer, request)
	if e, refused := errors.AsType[*pfcp.Error](err); refused && e.Cause == pfcp.CauseNoAssociation {
		a.end(pfcp.ErrPeerRestarted)
	}
	return response, err
}

// teids allocates tunnel endpoints for a UPF that does not (TS 29.244 5.5.2).
type teids struct {
	pfcp.UserPlaneResource
	mu    sync.Mutex
	last  uint32
	taken map[identity.TEID]bool
}

// take always finds one: even the narrowest range has 2^25.
func (t *teids) take() identity.FTEID {
	t.mu.Lock()
	defer t.mu.Unlock()
	free := 32 - t.RangeBits
	for {
		t.last++
		teid := identity.TEID(uint64(t.Range)<<free | uint64(t.last)&(1<<free-1))
		if teid != 0 && !t.taken[teid] {
			t.taken[teid] = true
			return identity.FTEID{Addr: t.Addr, TEID: teid}
		}
	}
}

func (t *teids) free(teid identity.TEID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.taken, teid)
}
