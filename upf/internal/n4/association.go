package n4

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Each association has a TEID range of its own, so that SMFs that allocate
// F-TEIDs do not collide.
const (
	teidRangeBits   = 6
	maxAssociations = 1 << teidRangeBits
)

const features = pfcp.FeatureDDND | pfcp.FeatureDLBD | pfcp.FeatureEMPU | pfcp.FeatureUDBC | pfcp.FeatureMNOP | pfcp.FeatureMPAS | pfcp.FeatureIP6PL | pfcp.FeatureCIOT

// association is an SMF, and the owner of its sessions.
type association struct {
	server    *Server
	id        pfcp.NodeID
	set       string // empty unless it is a member of an SMF set
	teidRange uint8

	peer   atomic.Pointer[netip.AddrPort] // where it takes requests
	silent atomic.Bool                    // it has left the last report unanswered
	// claimedAt is when one of its sessions was last restored or taken over.
	claimedAt atomic.Pointer[time.Time]

	lost        bool // its supervision has given it up
	supervision context.CancelFunc
	audit       context.CancelFunc // nil unless one is under way
}

func (a *association) address() netip.Addr { return a.peer.Load().Addr() }

// setUpAssociation is 6.2.6.2.2. An SMF that associates again starts afresh,
// unless it asks for its sessions to be kept.
func (s *Server) setUpAssociation(in *pfcp.Incoming, request *pfcp.AssociationSetupRequest) {
	a := s.associations[request.NodeID]
	if a != nil && (!request.RetainSessions || a.set != request.SMFSet) {
		s.dissociate(a, "the SMF associated again")
		a = nil
	}
	retained := a != nil
	if !retained {
		if len(s.associations) == maxAssociations {
			s.reject(in, 0, pfcp.Errorf(pfcp.CauseNoResources, "%d SMFs are associated", maxAssociations))
			return
		}
		a = &association{server: s, id: request.NodeID, set: request.SMFSet, teidRange: s.freeTEIDRange()}
		a.peer.Store(new(in.Peer))
		a.claimedAt.Store(new(time.Time))
		s.associations[a.id] = a
		s.associationsChanged()
	}
	s.expectRestoration(request.RetainSessions && !retained)
	response := &pfcp.AssociationSetupResponse{
		Result: pfcp.Accepted(), NodeID: s.node.ID(), Recovery: s.node.RecoveryFor(in.Peer.Addr()), SessionsRetained: retained,
		Features: features,
	}
	if s.config.AllocateFTEIDs {
		response.Features |= pfcp.FeatureFTUP
	} else {
		response.Resources = []pfcp.UserPlaneResource{{Addr: s.config.N3, RangeBits: teidRangeBits, Range: a.teidRange}}
	}
	in.Respond(response)
	s.Log.Info("SMF associated", "smf", a.id, "address", in.Peer, "sessions_retained", retained)
	if s.supervise(a, in.Peer); retained {
		s.startAudit(a, true)
	}
}

func (s *Server) associationsChanged() {
	s.listed.Store(new(slices.Collect(maps.Values(s.associations))))
	s.stats.Associations.Set(float64(len(s.associations)))
}

func (s *Server) freeTEIDRange() (r uint8) {
	var taken [maxAssociations]bool
	for _, a := range s.associations {
		taken[a.teidRange] = true
	}
	for taken[r] {
		r++
	}
	return r
}

// updateAssociation is 6.2.7.2.2. No CP feature bears on what this UPF does. A member of
// a set sends one when it may have missed the answer to an establishment.
func (s *Server) updateAssociation(in *pfcp.Incoming, request *pfcp.AssociationUpdateRequest) {
	if a := s.associationOf(in, request.NodeID); a != nil {
		if in.Respond(&pfcp.AssociationUpdateResponse{Result: pfcp.Accepted(), NodeID: s.node.ID()}); a.set != "" {
			s.startAudit(a, false)
		}
	}
}

// releaseAssociation is 6.2.8.3.
func (s *Server) releaseAssociation(in *pfcp.Incoming, request *pfcp.AssociationReleaseRequest) {
	if a := s.associationOf(in, request.NodeID); a != nil {
		s.dissociate(a, "the SMF released the association")
		in.Respond(&pfcp.AssociationReleaseResponse{Result: pfcp.Accepted(), NodeID: s.node.ID()})
	}
}

// associationOf returns the sender's association, or rejects the request.
func (s *Server) associationOf(in *pfcp.Incoming, id pfcp.NodeID) *association {
	a := s.associations[id]
	if a == nil || a.address() != in.Peer.Addr() {
		s.reject(in, 0, pfcp.Errorf(pfcp.CauseNoAssociation, "with %s", id))
		return nil
	}
	return a
}

// supervise gives the SMF up when it has been silent for the retention time,
// or has restarted and not asked for them within it (TS 23.527 4.4).
func (s *Server) supervise(a *association, peer netip.AddrPort) {
	if a.supervision != nil {
		a.supervision()
	}
	a.peer.Store(&peer)
	a.silent.Store(false)
	ctx, cancel := context.WithCancel(context.Background())
	a.supervision, a.lost = cancel, false
	s.Mailboxes.Go(func(context.Context) {
		err := s.node.Supervise(ctx, a.findPort(ctx), s.config.PFCP.Heartbeat)
		if errors.Is(err, pfcp.ErrStopped) {
			return
		}
		retention := s.config.PFCP.Retention
		if errors.Is(err, pfcp.ErrPeerRestarted) {
			api.Pause(ctx, retention)
		}
		for a.awaitClaims(ctx, retention); ctx.Err() == nil; api.Pause(ctx, retention) {
			s.post(ctx, func() {
				if ctx.Err() == nil {
					s.giveUp(a, err)
				}
			})
		}
	})
}

// giveUp ends the association of an SMF that is lost, unless it has sessions for which
// another member of its set may yet come (5.22.3).
func (s *Server) giveUp(a *association, why error) {
	known := a.lost
	if a.lost = true; !known {
		s.Log.Warn("SMF lost", "smf", a.id, "why", why)
	}
	switch {
	case slices.ContainsFunc(a.standIns(), func(member *association) bool { return !member.lost }) && s.sessions.Any(a):
		if !known {
			s.startAudit(a, true)
		}
	case errors.Is(why, pfcp.ErrPeerRestarted):
		s.dissociate(a, "the SMF restarted")
	default:
		// A member of a set that comes back restores its sessions anyway.
		if s.dissociate(a, "the SMF fell silent"); a.set == "" {
			s.node.Disown(a.address())
		}
	}
}

// findPort settles where the SMF takes requests. One that sends from another
// port than the standard one may listen on either (4.2.2).
func (a *association) findPort(ctx context.Context) netip.AddrPort {
	node, source := a.server.node, a.peer.Load()
	if source.Port() == pfcp.Port {
		return *source
	}
	if _, err := node.Request(ctx, *source, &pfcp.HeartbeatRequest{Recovery: node.RecoveryFor(source.Addr())}); !errors.Is(err, pfcp.ErrNoResponse) {
		return *source
	}
	standard := netip.AddrPortFrom(source.Addr(), pfcp.Port)
	a.peer.CompareAndSwap(source, &standard)
	return standard
}

func (s *Server) dissociate(a *association, why string) {
	a.supervision()
	a.stopAudit()
	delete(s.associations, a.id)
	s.associationsChanged()
	s.Log.Info("association ended", "smf", a.id, "why", why, "sessions", s.sessions.DeleteAll(a, why))
}
