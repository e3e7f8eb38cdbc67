package shell

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// What the commands do to one UE. The watcher prints what comes of it.

// isAuthenticationReject is true also of a core that has found the keys at fault with
// a further challenge, which the USIM accepted.
func isAuthenticationReject(m nas.Message) bool {
	_, is := m.(*nas.AuthenticationReject)
	return is
}

func (u *ue) register(ctx context.Context) error {
	err := u.Register(ctx)
	reject, rejected := errors.AsType[*sim.RejectError](err)
	switch {
	case errors.Is(err, aka.ErrMAC), rejected && isAuthenticationReject(reject.Message):
		return fmt.Errorf("%w: check --k and --opc, and that an OP is given as --op", err)
	case rejected && reject.MMCause == nas.MMServicesNotAllowed:
		return fmt.Errorf("%w: check that the core has this subscriber", err)
	}
	return u.shown(ctx, err)
}

func (u *ue) deregister(ctx context.Context) error { return u.shown(ctx, u.Deregister(ctx)) }

func (u *ue) idle(ctx context.Context) error {
	if u.State().Idle() {
		return nil
	}
	return u.shown(ctx, u.Release(ctx, 0))
}

func (u *ue) establish(ctx context.Context, r sim.SessionRequest) error {
	_, err := u.EstablishSession(ctx, r)
	return u.shown(ctx, err)
}

func (u *ue) service(ctx context.Context) error {
	kind, sessions := nas.ServiceSignalling, []identity.PDUSessionID{}
	for _, s := range u.State().Sessions {
		if !s.ControlPlane {
			kind, sessions = nas.ServiceData, append(sessions, s.ID)
		}
	}
	accept, err := u.ServiceRequest(ctx, kind, sessions...)
	if err == nil && accept.ReactivationResult != nil && *accept.ReactivationResult != nas.SessionsOf() {
		err = errors.New("the network did not activate every session")
	}
	return u.shown(ctx, err)
}

// release releases the session with the ID, or with zero all.
func (u *ue) release(ctx context.Context, id int) error {
	sessions := slices.DeleteFunc(u.State().Sessions, func(s sim.Session) bool { return id != 0 && int(s.ID) != id })
	if len(sessions) == 0 {
		return sim.ErrNoSession
	}
	for _, s := range sessions {
		if err := u.ReleaseSession(ctx, s.ID); err != nil {
			return err
		}
	}
	return u.shown(ctx, nil)
}

// ping sends each request once the last has its reply.
func (u *ue) ping(ctx context.Context, to netip.Addr, count int) error {
	session, from, err := u.source(to)
	if err == nil && !to.IsValid() {
		to, err = labGateway(from)
	}
	if err != nil {
		return err
	}
	for range count {
		u.pings++
		sent := time.Now()
		if err := u.Send(session, ippacket.Echo{Source: from, Destination: to, ID: 1, Sequence: u.pings, Data: []byte("reveille")}.Marshal()); err != nil {
			return err
		}
		seen, err := u.await(ctx, func(v view) bool { return v.reply.Sequence == u.pings && v.reply.Source == to })
		if err != nil {
			return fmt.Errorf("no reply from %s: %w", to, err)
		}
		u.say("reply from %s in %.2f ms", to, seen.replied.Sub(sent).Seconds()*1000)
	}
	return nil
}

// source picks the first session with an address of the peer's family, or of IPv4.
func (u *ue) source(peer netip.Addr) (identity.PDUSessionID, netip.Addr, error) {
	for _, s := range u.State().Sessions {
		if address := addressFor(s, peer); address.IsValid() {
			return s.ID, address, nil
		}
	}
	return 0, netip.Addr{}, errNoAddress
}

var errNoAddress = errors.New("the UE has no session with an address of that family: establish one with session")

func addressFor(s sim.Session, peer netip.Addr) netip.Addr {
	if peer.Is6() {
		return s.IPv6
	}
	return s.IPv4
}

// labGateway is the UPF's own address, for a UE in the default pool. No other
// core's can be guessed.
func labGateway(ue netip.Addr) (netip.Addr, error) {
	var defaults config.File
	if err := defaults.Load(""); err != nil {
		return netip.Addr{}, err
	}
	if pool := defaults.Network.DNNs[0].IPv4; pool.Contains(ue) {
		return config.Gateway(pool).Addr(), nil
	}
	return netip.Addr{}, errors.New("the UE is not in the lab's pool, so give the address to ping")
}

// awaitPackets counts from the last packet that it waited for, so a script
// misses none that come before it asks. Replies to the UE's pings do not count.
func (u *ue) awaitPackets(ctx context.Context, n int) error {
	seen, err := u.await(ctx, func(v view) bool { return v.packets-u.awaitedPackets >= n })
	if err != nil {
		return fmt.Errorf("%d of %d packets arrived: %w", seen.packets-u.awaitedPackets, n, err)
	}
	u.awaitedPackets += n
	return nil
}

// awaitNext waits for one more of a kind, and counts like awaitPackets.
func awaitNext(kind string, count func(view) int) func(*ue, context.Context) error {
	return func(u *ue, ctx context.Context) error {
		_, err := u.await(ctx, func(v view) bool { return count(v) > u.awaited[kind] })
		if err == nil {
			u.awaited[kind]++
		}
		return err
	}
}

func (u *ue) awaitIdle(ctx context.Context) error {
	_, err := u.Wait(ctx, sim.State.Idle)
	return u.shown(ctx, err)
}

func (u *ue) awaitAsleep(ctx context.Context) error {
	_, err := u.Wait(ctx, func(s sim.State) bool { return s.Asleep })
	return u.shown(ctx, err)
}

func (u *ue) awaitConnected(ctx context.Context) error {
	_, err := u.Wait(ctx, func(s sim.State) bool { return s.Connected })
	return u.shown(ctx, err)
}

func (u *ue) status() {
	s := u.State()
	facts := []string{"deregistered"}
	if s.Registered {
		facts = []string{"registered as " + s.GUTI.String(), connection(s)}
		facts = append(facts, grants(s)...)
	}
	if !s.Coverage {
		facts = append(facts, "out of coverage")
	}
	u.say("is %s; pages %d, packets received %d, sent %d", strings.Join(facts, ", "), s.Pages, s.Received, s.Sent)
	if u.wifi != nil {
		u.say("is %s", describeWiFi(u.wifi.State()))
	}
	for _, session := range s.Sessions {
		var plane string
		if session.Active {
			plane = ", user plane active"
		} else if !session.ControlPlane {
			plane = ", user plane inactive"
		}
		u.say("has %s%s", describeSession(session), plane)
	}
}
