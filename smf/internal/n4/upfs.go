// Package n4 is the SMF's end of N4 (TS 29.244): its associations with UPFs,
// each session's rules in them, and the N4-u tunnels.
package n4

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// ErrNoUPF says that no associated UPF serves a DNN, or that a session's is not associated.
var ErrNoUPF = errors.New("no UPF for the DNN is associated")

// Sessions takes what UPFs say about sessions. Its methods must not block.
type Sessions interface {
	// Report must see that the request is answered.
	Report(*pfcp.Incoming, *pfcp.SessionReportRequest)
	// Packet is one that came over N4-u. It is not kept.
	Packet(from netip.Addr, h gtpu.Header, packet []byte)
	// Any reports whether there are sessions.
	Any() bool
	// Review says that a UPF has been associated, is away, or has been away for too long.
	Review()
}

// UPFs is the configured UPFs.
type UPFs struct {
	in        *nf.Instance
	config    *config.SMF
	set       string // the SMF set's FQDN, if there is one
	upfs      []*upf
	formers   sync.Map // of *Association, by formerKey
	senders   senders
	messages  *prometheus.CounterVec
	strangers prometheus.Counter
	echoes    echoes

	// Run sets these before any association exists.
	node *pfcp.Node
	n4u  env.PacketConn
}

// NewUPFs returns the UPFs, none of them associated yet. The SMF is ready while an
// anchor is. set is the ID of its NF set, if it has one.
func NewUPFs(in *nf.Instance, c *config.SMF, set string) *UPFs {
	u := &UPFs{in: in, config: c, messages: in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "pfcp_messages_total", Help: "PFCP messages, by type and what happened to them.",
	}, []string{"type", "event"}), strangers: in.Metrics.NewCounter(prometheus.CounterOpts{
		Name: "n4u_refused_total", Help: "Datagrams on N4-u from addresses that are no UPF's.",
	})}
	if set != "" {
		u.set = set + ".3gppnetwork.org"
	}
	for _, peer := range c.UPFs {
		u.upfs = append(u.upfs, newUPF(peer))
		u.senders.add(peer.Address)
		u.senders.add(peer.N3)
	}
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "upfs_associated", Help: "UPFs with a PFCP association."},
		func() float64 { return float64(len(u.Available())) })
	in.ReadyWhen(func() error {
		if !slices.ContainsFunc(u.Available(), func(p config.UPFPeer) bool { return !p.Intermediate }) {
			return fmt.Errorf("no UPF is associated: the first is at %s", c.UPFs[0].Address)
		}
		return nil
	})
	return u
}

// Available lists the UPFs that are associated.
func (u *UPFs) Available() (found []config.UPFPeer) {
	for _, upf := range u.upfs {
		if upf.current() != nil {
			found = append(found, upf.UPFPeer)
		}
	}
	return found
}

// At returns the association with a configured UPF.
func (u *UPFs) At(addr netip.Addr) (*Association, error) {
	if a := u.find(addr).current(); a != nil {
		return a, nil
	}
	return nil, ErrNoUPF
}

// Run keeps every UPF associated until ctx ends.
func (u *UPFs) Run(ctx context.Context, sessions Sessions) error {
	address := netip.AddrPortFrom(u.config.Address, u.config.PFCP.Port)
	conn, err := u.in.Net.ListenPacket(address)
	if err != nil {
		return fmt.Errorf("N4: %w", err)
	}
	defer conn.Close()
	if u.n4u, err = u.in.Net.ListenPacket(netip.AddrPortFrom(u.config.Address, gtpu.Port)); err != nil {
		return fmt.Errorf("N4-u: %w", err)
	}
	u.in.Log.Info("listening", "interface", "N4", "address", address)
	u.node = pfcp.NewNode(conn, pfcp.Config{
		NodeID: pfcp.NodeID{Addr: u.config.Address}, T1: u.config.PFCP.Timeout, N1: u.config.PFCP.Retries,
		Admits:  func(peer netip.Addr) bool { return u.find(peer) != nil },
		Handle:  func(in *pfcp.Incoming) { u.handle(in, sessions) },
		Observe: u.observe,
	})

	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return u.node.Run(ctx) })
	tasks.Go(func() error { return u.readN4U(ctx, sessions) })
	for _, upf := range u.upfs {
		tasks.Go(func() error {
			u.maintain(ctx, upf, sessions)
			return nil
		})
	}
	return tasks.Wait()
}

func (u *UPFs) observe(e pfcp.Event) {
	if u.messages.WithLabelValues(e.Type.String(), string(e.Kind)).Inc(); e.Kind == pfcp.Refused {
		u.refused("N4", e.Peer)
	}
}

// refused logs a datagram from a stranger, now and then.
func (u *UPFs) refused(on string, peer netip.AddrPort) {
	if u.in.Journal.Due("stranger on " + on) {
		u.in.Log.Warn("datagram refused: its sender is not in smf.upfs", "interface", on, "peer", peer)
	}
}

func (u *UPFs) fseid(seid pfcp.SEID) pfcp.FSEID {
	return pfcp.FSEID{Addr: u.config.Address, SEID: seid}
}

// find returns the configured UPF at an address, or nil.
func (u *UPFs) find(addr netip.Addr) *upf {
	if i := slices.IndexFunc(u.upfs, func(upf *upf) bool { return upf.Address == addr }); i >= 0 {
		return u.upfs[i]
	}
	return nil
}

func (u *UPFs) handle(in *pfcp.Incoming, sessions Sessions) {
	current := u.find(in.Peer.Addr()).current()
	switch m := in.Message.(type) {
	case *pfcp.SessionReportRequest:
		sessions.Report(in, m)
	case *pfcp.AssociationSetupRequest:
		// A UPF that asks has no association, whatever the SMF thinks. The SMF
		// then sets up its own, so that one way leads to that state.
		in.Respond(&pfcp.AssociationSetupResponse{Result: pfcp.Accepted(), NodeID: u.node.ID(), Recovery: u.node.RecoveryFor(in.Peer.Addr())})
		if current != nil && !current.recovery.Equal(m.Recovery) {
			current.end(pfcp.ErrPeerRestarted)
		}
	case *pfcp.AssociationUpdateRequest:
		in.Respond(&pfcp.AssociationUpdateResponse{Result: pfcp.Accepted(), NodeID: u.node.ID()})
		if current != nil && m.Release {
			current.end(errReleaseRequested)
		}
	default:
		in.Reject(0, pfcp.Errorf(pfcp.CauseServiceNotSupported, "an SMF does not take %s", m.Type()))
	}
}
