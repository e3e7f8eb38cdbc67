package session

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/smalldata"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// A session's path of UPFs, and what each of them should do.
//
// The anchor stays for the session's life. Between it and the RAN there may be an
// I-UPF, or one for each tunnel of a redundant session.

// role is what an N4 session is for.
type role uint8

const (
	anchor     role = iota
	serving         // an I-UPF
	target          // an I-UPF that a move has prepared
	forwarding      // an old I-UPF, which has yet to pass on its buffer
	retired         // an old I-UPF, whose rules stay as they are for the last packets
	dropped         // no longer in the path
)

// hop is one N4 session of a path.
type hop struct {
	n4.Session
	Role   role
	Serial uint32         // tells its reports from those of the session's other hops
	Up     identity.FTEID // the anchor's tunnel to which an I-UPF sends
	// Holds says that an I-UPF buffers an idle UE's data. It takes that over with a
	// forwarding tunnel, or else once the anchor's buffer has passed through it.
	Holds bool
	// Inflow is the forwarding tunnel from an old I-UPF, and Onward is where the
	// indirect forwarding of a handover goes.
	Inflow inflow
	Onward identity.FTEID

	busy, deleting bool // with a request
	inflowTimer    mailbox.Timer
	// leftover ends a retired hop, under releaseClause, or another's indirect forwarding.
	leftover      mailbox.Timer
	releaseClause string
}

func (s *Session) anchor() *hop { return s.Path[0] }

func (s *Session) hops(r role) []*hop {
	return slices.DeleteFunc(slices.Clone(s.Path), func(h *hop) bool { return h.Role != r })
}

func addressesOf(hops []*hop) (addresses []netip.Addr) {
	for _, h := range hops {
		addresses = append(addresses, h.UPF.Config.Address)
	}
	return addresses
}

// onN3 returns the hops at which the RAN's tunnels end, given the I-UPFs.
func (s *Session) onN3(relays []*hop) []*hop {
	if len(relays) == 0 {
		return s.Path[:1]
	}
	return relays
}

// uplink is where the RAN sends, given the I-UPFs.
func (s *Session) uplink(relays []*hop) (t n4.Tunnels) {
	if len(relays) == 0 {
		return s.anchor().Uplink()
	}
	for i, h := range relays {
		t[i] = h.Uplink()[0]
	}
	return t
}

// servesUE reports whether the RAN reaches the path from where the UE is.
func (s *Session) servesUE() bool {
	return !slices.ContainsFunc(s.onN3(s.hops(serving)), func(h *hop) bool { return !policy.Serves(h.UPF.Config, s.TAI.TAC) })
}

// wouldHold reports whether a UPF, as the I-UPF, would buffer an idle UE's data.
// The anchor does where it duplicates, so that there is one copy, and where the
// data goes to the SMF. A plain UPF can be at neither end of a forwarding tunnel.
func (s *Session) wouldHold(upf *n4.Association) bool {
	return !s.Redundant && !s.BufferInSMF && !upf.IsPlain() && !s.anchor().UPF.IsPlain()
}

// passBuffering leaves the buffering to an I-UPF, now that all UPFs forward.
func (s *Session) passBuffering() {
	for _, h := range s.Path {
		if h.Role == serving && s.Tunnel.IsValid() {
			h.Holds = s.wouldHold(h.UPF)
		}
	}
}

// holder is the hop that handles an idle UE's data.
func (s *Session) holder() *hop {
	for _, h := range s.Path {
		if h.Role == serving && h.Holds {
			return h
		}
	}
	return s.anchor()
}

// belowAnchor is the anchor's downlink tunnel, if it has one.
func (s *Session) belowAnchor() (t n4.Tunnels, towards pfcp.InterfaceType) {
	relays := s.hops(serving)
	if len(relays) == 0 {
		return s.Tunnel, s.n3()
	}
	for i, h := range relays {
		if s.Tunnel[i].IsValid() || h == s.holder() {
			t[i] = h.N9()
		}
	}
	return t, pfcp.N9
}

func (s *Session) n3() pfcp.InterfaceType {
	if s.Access == identity.AccessNon3GPP {
		return pfcp.N3Untrusted
	}
	return pfcp.N3
}

// commonPlan classifies packets only onto flows that the UE and the RAN have too.
func (s *Session) commonPlan() n4.Plan {
	return n4.Plan{
		DNN: s.DNN, Downlink: s.handling(), Towards: s.n3(),
		Packets: policy.PacketLimit(s.downlink(), s.SuggestedPackets, false), NotificationDelay: s.downlink().NotificationDelay,
		QoS: s.Authorised.Without(func(f policy.Flow) bool { return !s.AtUE.Has(f.QFI) || s.Tunnel.IsValid() && !s.AtRAN.Has(f.QFI) }),
	}
}

// anchorPlan is for an anchor with nothing between it and the RAN.
func (s *Session) anchorPlan() n4.Plan {
	p := s.commonPlan()
	p.Address, p.SMF, p.Server = s.Address, s.smf.upfs.Endpoint(identity.TEID(s.Ref)), s.server()
	p.ControlPlane, p.SMFBuffers, p.Redundant, p.ChargingPaused = s.ControlPlane, s.BufferInSMF, s.Redundant, s.ChargingPaused
	p.Rate, p.RateStatus, p.PagingPolicy = s.rate().PFCP(s.Exception), smalldata.StatusToPFCP(s.RateStatus), s.downlink().PagingPolicy
	return p
}

// relayPlan is for an I-UPF that has the downlink tunnel, or none.
func (s *Session) relayPlan(h *hop, down identity.FTEID) n4.Plan {
	p := s.commonPlan()
	switch p.Anchor, p.Down[0] = h.Up, down; {
	case down.IsValid():
		p.Downlink = policy.Forward
	case !h.Holds: // nothing is sent to it
		p.Downlink = policy.Drop
	}
	return p
}

// plan is what a hop should do.
func (s *Session) plan(h *hop) (p n4.Plan) {
	switch h.Role {
	case anchor:
		p = s.anchorPlan()
		if p.Down, p.Towards = s.belowAnchor(); s.holder() != h {
			// What the I-UPF drops is not charged, although it passes the anchor.
			p.Downlink, p.ChargingPaused = policy.Forward, p.ChargingPaused || p.Downlink == policy.Drop
		}
	case serving:
		p = s.relayPlan(h, s.Tunnel[slices.Index(s.hops(serving), h)])
	case target:
		p = s.relayPlan(h, s.move.ran[slices.Index(s.move.relays, h)])
	case forwarding:
		p = h.Installed
		p.Downlink, p.Down, p.Towards = policy.Forward, n4.Tunnels{s.holder().InflowTunnel()}, pfcp.N9Forwarding
	default:
		return h.Installed
	}
	if p.Detour = h.Onward; h.Inflow != noInflow {
		s.planInflow(h, &p)
	}
	return p
}

// inOrder lists the hops as their rules have to change. A way is opened from the
// RAN's end and closed from the anchor's, and an old I-UPF comes last.
func (s *Session) inOrder() []*hop {
	switch {
	case len(s.Path) == 1:
		return s.Path
	case s.Tunnel.IsValid():
		return slices.Concat(s.hops(target), s.hops(serving), s.Path[:1], s.hops(forwarding))
	}
	return slices.Concat(s.hops(target), s.Path[:1], s.hops(serving), s.hops(forwarding))
}

func (s *Session) owner(serial uint32) n4.Owner {
	return n4.Owner{SEID: pfcp.SEID(serial)<<32 | pfcp.SEID(s.Ref), Member: s.Ref.member(), SUPI: s.SUPI, Slice: s.Slice, Type: s.Type}
}

// ours returns a UPF's section, or nil if the file has only its entry in smf.upfs.
func (r *Registry) ours(upf *n4.Association) *config.UPF {
	all := r.config.UPFs()
	if i := slices.IndexFunc(all, func(u *config.UPF) bool { return upf.Is(u.Address) }); i >= 0 {
		return all[i]
	}
	return nil
}

// party names a UPF for the journal.
func (r *Registry) party(upf *n4.Association) journal.Party {
	if u := r.ours(upf); u != nil {
		return journal.UPF.Named(u.Instance)
	}
	return journal.UPF
}

// nameOf is a UPF's name, or else its address.
func (r *Registry) nameOf(upf *n4.Association) string {
	return cmp.Or(r.party(upf).Instance(), upf.String())
}

func (r *Registry) namesOf(hops []*hop) string {
	var names []string
	for _, h := range hops {
		names = append(names, r.nameOf(h.UPF))
	}
	return strings.Join(slices.Compact(names), " and ")
}

// drop takes an I-UPF out of the path, and deletes its N4 session. Nothing waits
// for that, since the UPF has no address of the session's.
func (s *Session) drop(h *hop, clause string) {
	s.Path = slices.DeleteFunc(slices.Clone(s.Path), func(other *hop) bool { return other == h })
	h.Role, s.n4.leftovers = dropped, append(s.n4.leftovers, h)
	h.stopTimers()
	s.sent(s.smf.party(h.UPF), clause, "Session Deletion Request", "")
	if !h.busy { // else once it has answered
		s.deleteHop(h)
	}
}

func (s *Session) deleteHop(h *hop) {
	session := h.Session
	h.deleting = true
	mailbox.Call(s.box, func(ctx context.Context) (n4.Last, error) { return session.Delete(ctx), nil }, func(last n4.Last, _ error) {
		if s.n4.leftovers = slices.DeleteFunc(s.n4.leftovers, func(other *hop) bool { return other == h }); len(s.n4.leftovers) == 0 {
			s.n4.leftovers = nil
		}
		if h.Role == anchor {
			s.anchorDeleted(last)
		}
	})
}

func (h *hop) stopTimers() {
	h.inflowTimer.Stop()
	h.leftover.Stop()
}
