package n4

import (
	"context"
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Restoring an N4 session of which the UPF has an unknown state or none, TS 23.527 4.3.
//
// One request does it after a restart of either end and after a takeover: an
// establishment with the restoration indication and the old F-TEIDs. Reveille's UPF
// puts its rules in the place of those of a session that is still there.

// Stale reports whether the session has to be restored before it can be modified.
func (s Session) Stale() bool { return s.unknown || s.UPF.Ended() }

// mayHave reports whether a session's SEID can mean that session to the UPF. If not,
// it may well mean another.
func (a *Association) mayHave(s Session) bool {
	return s.UPF == a || (a.retained || a.servesSet()) && a.recovery.Equal(s.UPF.recovery)
}

// Restore installs a plan whatever the UPF has. An anchor that refuses the old F-TEIDs
// is asked for new ones. It reports whether the UPF has kept the session's buffer.
// After an error, the session is still stale.
func (s Session) Restore(ctx context.Context, o Owner, plan Plan) (next Session, kept bool, err error) {
	a, err := s.UPF.upf.await(ctx)
	if err != nil {
		return s, false, err
	}
	there := a.mayHave(s)
	if there && !a.Has(pfcp.FeatureMPAS) { // it would not know the request for the same session's
		if _, err := s.remove(ctx, a); MayPass(err) {
			return s, false, err
		}
		there = false
	}
	next, s.unanswered = Session{UPF: a, Installed: plan, in: s.in, cp: s.cp, member: s.member}, nil
	if err = next.establish(ctx, o, true); MayPass(err) {
		if there {
			next.SEID = s.SEID
		}
		return next, false, err
	}
	if kept = there && err == nil && next.SEID == s.SEID; there && !kept {
		_, _ = s.remove(ctx, a) // if it stays, its first report has it deleted
	}
	if err != nil && next.SEID == 0 && !plan.isIntermediate() {
		next.closeAll()
		if err = next.establish(ctx, o, false); MayPass(err) {
			next.closeAll()
		}
	}
	return next, kept, err
}

// Kept is what has to be stored of a session. Its rules follow from the PDU session.
type Kept struct {
	UPF      netip.Addr
	Started  time.Time // the UPF's Recovery Time Stamp
	Features pfcp.Features
	SEID     pfcp.SEID
	// The tunnels on which it receives.
	Uplink                  Tunnels
	N4U, N9, Inflow, Detour identity.FTEID
}

func (k *Kept) entries() [entries]*identity.FTEID {
	return [...]*identity.FTEID{
		fromRAN: &k.Uplink[0], fromRANAgain: &k.Uplink[1], fromSMF: &k.N4U, fromAnchor: &k.N9, fromOldUPF: &k.Inflow, fromSourceRAN: &k.Detour,
	}
}

// Keep returns that.
func (s Session) Keep() Kept {
	k := Kept{UPF: s.UPF.Config.Address, Started: s.UPF.recovery, Features: s.UPF.features, SEID: s.SEID}
	for e, tunnel := range k.entries() {
		*tunnel = s.in[e].FTEID
	}
	return k
}

// Load returns a stored session, which is stale. A UPF that is not configured is away for good.
func (u *UPFs) Load(o Owner, k Kept) Session {
	s := Session{UPF: u.former(k), SEID: k.SEID, cp: o.SEID, member: o.Member}
	for e, tunnel := range k.entries() {
		if s.in[e].FTEID = *tunnel; tunnel.IsValid() && !k.Features.Has(pfcp.FeatureFTUP) {
			s.UPF.upf.teids.hold(o.Member, tunnel.TEID)
		}
	}
	u.senders.add(k.N4U.Addr)
	return s
}

// formerKey tells the associations of stored sessions apart.
type formerKey struct {
	upf      netip.Addr
	started  int64
	features pfcp.Features
}

// former returns an association that has ended, and that the sessions which had it share.
func (u *UPFs) former(k Kept) *Association {
	key := formerKey{k.UPF, k.Started.Unix(), k.Features}
	if a, known := u.formers.Load(key); known {
		return a.(*Association)
	}
	configured := u.find(k.UPF)
	if configured == nil {
		configured = newUPF(config.UPFPeer{Address: k.UPF})
		configured.become(presence{awaySince: time.Now()})
	}
	a := &Association{Config: configured.UPFPeer, upfs: u, upf: configured, recovery: k.Started, features: k.Features}
	a.alive, a.end = context.WithCancelCause(context.Background())
	a.end(ErrNoUPF)
	u.formers.Store(key, a)
	return a
}
