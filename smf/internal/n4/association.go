package n4

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// farewell bounds the wait for an Association Release Response.
const farewell = 500 * time.Millisecond

var (
	errReleaseRequested = errors.New("the UPF asked to be released")
	errRenewed          = errors.New("the association is set up anew")
)

// Association is one PFCP association, from its setup to its end. A UPF that
// comes back has a new one, under which each of its sessions is restored.
type Association struct {
	Config   config.UPFPeer
	upfs     *UPFs
	upf      *upf
	recovery time.Time
	features pfcp.Features
	retained bool // the UPF has kept the sessions of the one before
	// resource is what the SMF makes F-TEIDs of, unless the UPF allocates them.
	resource pfcp.UserPlaneResource
	alive    context.Context
	end      context.CancelCauseFunc
}

func (a *Association) String() string { return a.Config.Address.String() }

func (a *Association) peer() netip.AddrPort {
	return netip.AddrPortFrom(a.Config.Address, a.Config.Port)
}

// Is reports whether addr is the UPF's.
func (a *Association) Is(addr netip.Addr) bool { return a.Config.Address == addr }

// Has reports whether the UPF has a feature.
func (a *Association) Has(f pfcp.Features) bool { return a.features.Has(f) }

// IsPlain reports whether the UPF is trusted only with what every UPF can do.
func (a *Association) IsPlain() bool { return isPlain(a.features) }

// Ended reports whether the association is over.
func (a *Association) Ended() bool { return a.alive.Err() != nil }

// Away reports whether the UPF is out of reach, and since when. One that has only
// just restarted is not: its next association is expected at once.
func (a *Association) Away() (since time.Time, away bool) {
	since = a.upf.presence.Load().awaySince
	return since, !since.IsZero()
}

// servesSet reports whether the UPF lets the members of the SMF's set take over
// each other's sessions (TS 29.244 5.22.3).
func (a *Association) servesSet() bool { return a.upfs.set != "" && a.Has(pfcp.FeatureMPAS) }

// maintain sets the association up, again and again (TS 29.244 6.2.6, TS 23.527 4.3).
func (u *UPFs) maintain(ctx context.Context, upf *upf, sessions Sessions) {
	log := u.in.Log.With("upf", netip.AddrPortFrom(upf.Address, upf.Port))
	overdue := time.AfterFunc(u.config.Timers.Restoration, sessions.Review)
	defer overdue.Stop()
	for ctx.Err() == nil {
		a, err := u.associate(ctx, upf, u.set != "" || sessions.Any())
		if a != nil {
			overdue.Stop()
			upf.become(presence{association: a})
			log.Info("UPF associated", "allocates_fteids", a.Has(pfcp.FeatureFTUP), "sessions_retained", a.retained)
			sessions.Review()
			err = a.serve()
		}
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, pfcp.ErrPeerRestarted):
			log.Warn("the UPF has restarted")
			fallthrough
		case errors.Is(err, errRenewed):
			upf.become(presence{})
			continue
		case upf.presence.Load().awaySince.IsZero():
			log.Warn("no association with the UPF", "error", err)
			upf.become(presence{awaySince: time.Now()})
			overdue.Reset(u.config.Timers.Restoration)
			sessions.Review()
		}
		if !errors.Is(err, pfcp.ErrNoResponse) { // a refusal comes at once, so the loop needs its own pause
			api.Pause(ctx, u.config.PFCP.Timeout)
		}
	}
}

// Renew sets each association up anew. Reveille's UPF then asks about the sessions
// that the SMF does not restore.
func (u *UPFs) Renew() {
	for _, upf := range u.upfs {
		if a := upf.current(); a != nil {
			a.end(errRenewed)
		}
	}
}

// AskForAudit has Reveille's UPFs ask about the intermediate sessions whose SEIDs the
// SMF may have missed. It disturbs no other.
func (u *UPFs) AskForAudit() {
	for _, upf := range u.upfs {
		if a := upf.current(); a != nil && a.servesSet() {
			u.in.Mailboxes.Go(func(context.Context) { a.confirm() })
		}
	}
}

// associate asks the UPF to keep what sessions it has, if the SMF has any.
func (u *UPFs) associate(ctx context.Context, upf *upf, retain bool) (*Association, error) {
	a := &Association{Config: upf.UPFPeer, upfs: u, upf: upf, resource: pfcp.UserPlaneResource{Addr: upf.N3}}
	r, err := pfcp.Call(ctx, u.node, a.peer(), &pfcp.AssociationSetupRequest{
		NodeID: u.node.ID(), Recovery: u.node.RecoveryFor(upf.Address), RetainSessions: retain, SMFSet: u.set,
	})
	if err != nil {
		return nil, err
	}
	if a.recovery, a.features, a.retained = r.Recovery, r.Features, r.SessionsRetained; len(r.Resources) > 0 && r.Resources[0].Addr.IsValid() {
		a.resource = r.Resources[0]
	}
	// Some UPFs drop an SMF's old sessions only at its first heartbeat, and with them any that it has restored.
	if retain && !a.retained && !a.Has(pfcp.FeatureMPAS) {
		if _, err := pfcp.Call(ctx, u.node, a.peer(), &pfcp.HeartbeatRequest{Recovery: u.node.RecoveryFor(upf.Address)}); err != nil {
			return nil, err
		}
	}
	a.alive, a.end = context.WithCancelCause(ctx)
	return a, nil
}

// serve supervises the association until it ends, and says why it did. An SMF that
// stops leaves it in place, with the sessions and their buffers.
func (a *Association) serve() error {
	node := a.upfs.node
	if a.Has(pfcp.FeatureMPAS) {
		defer time.AfterFunc(time.Second, a.confirm).Stop()
	}
	a.end(node.Supervise(a.alive, a.peer(), a.upfs.config.PFCP.Heartbeat))
	why := context.Cause(a.alive)
	if errors.Is(why, errReleaseRequested) {
		ctx, cancel := context.WithTimeout(context.Background(), farewell)
		defer cancel()
		_, _ = pfcp.Call(ctx, node, a.peer(), &pfcp.AssociationReleaseRequest{NodeID: node.ID()}) // else its heartbeats tell it
	}
	if a.IsPlain() && errors.Is(why, pfcp.ErrNoResponse) { // nothing else would have it drop the old sessions
		node.Disown(a.Config.Address)
	}
	return why
}

// confirm finds a UPF that has restarted within a second of its start, and so has
// the same Recovery Time Stamp.
func (a *Association) confirm() {
	_, _ = call(a.alive, a, &pfcp.AssociationUpdateRequest{NodeID: a.upfs.node.ID()}) // only "no association" matters
}

// call makes a request, which also ends with the association.
func call[R pfcp.Message](ctx context.Context, a *Association, request pfcp.Request[R]) (response R, err error) {
	if a.Ended() {
		return response, ErrNoUPF
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(a.alive, cancel)()
	response, err = pfcp.Call(ctx, a.upfs.node, a.peer(), request)
	if refusedWith(err, pfcp.CauseNoAssociation) {
		a.end(pfcp.ErrPeerRestarted)
	}
	if err != nil && a.Ended() {
		err = ErrNoUPF
	}
	return response, err
}

func refusedWith(err error, cause pfcp.Cause) bool {
	e, refused := errors.AsType[*pfcp.Error](err)
	return refused && e.Cause == cause
}

// Lost reports whether a request has failed because the session is not, or may not be, in the UPF.
func Lost(err error) bool {
	return errors.Is(err, ErrNoUPF) || refusedWith(err, pfcp.CauseSessionNotFound)
}

// MayPass reports whether a later request could fare better.
func MayPass(err error) bool {
	return errors.Is(err, ErrNoUPF) || errors.Is(err, pfcp.ErrNoResponse) || errors.Is(err, pfcp.ErrBusy) || refusedWith(err, pfcp.CauseCongestion)
}
