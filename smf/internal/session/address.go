package session

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
	"github.com/reveille5g/reveille/smf/internal/pool"
)

// UE IP address management, TS 23.501 5.8.2.2.

// server is the far end of an Unstructured session's tunnel on N6, if it has one.
// The session takes an address of its family (TS 23.501 5.6.10.3).
func (s *Session) server() netip.AddrPort {
	if s.Type != identity.Unstructured {
		return netip.AddrPort{}
	}
	return s.dnn().Unstructured.Server
}

// pools lists those of the DNN from which the session has an address.
func (s *Session) pools() (pools []netip.Prefix) {
	server := s.server().Addr()
	if s.Type.HasIPv4() || server.Is4() {
		pools = append(pools, s.dnn().IPv4)
	}
	if s.Type.HasIPv6() || server.Is6() {
		pools = append(pools, s.dnn().IPv6)
	}
	return pools
}

// takeAddresses takes those that are routed to an anchor, or none. It has the
// session's turn on N4, so that no cleaning up overtakes it.
func (s *Session) takeAddresses(anchor config.UPFPeer, then func(error)) {
	r, ledger, pools, static := s.smf, s.share.ledger, s.pools(), s.Static
	callN4(s, func(ctx context.Context) (taken pfcp.UEAddress, err error) {
		for _, whole := range pools {
			address, err := r.takeAddress(ctx, ledger, anchor, whole, static.For(whole))
			switch {
			case err != nil:
				return taken, err
			case whole.Addr().Is4():
				taken.IPv4 = address.Addr()
			default:
				taken.IPv6 = address
			}
		}
		return taken, nil
	}, func(taken pfcp.UEAddress, err error) {
		s.Address = taken
		if s.countAddresses(1); err != nil {
			s.freeAddresses()
		}
		if errors.Is(err, store.ErrUnanswered) { // another member may be asked for the address next
			s.share.Mailboxes.Go(ledger.Settle)
		}
		then(err)
	})
}

func (r *Registry) takeAddress(ctx context.Context, ledger *pool.Ledger, anchor config.UPFPeer, whole netip.Prefix, static netip.Addr) (address netip.Prefix, err error) {
	if static.IsValid() {
		return ledger.Claim(ctx, r.pools[policy.PartOf(r.config.SMF.UPFs, whole, static)], static)
	}
	for _, part := range policy.Parts(anchor, whole) {
		if address, err = ledger.Take(ctx, r.pools[part]); err == nil {
			break
		}
	}
	return address, err
}

func (s *Session) addressList() []netip.Addr {
	return slices.DeleteFunc([]netip.Addr{s.Address.IPv4, s.Address.IPv6.Addr()}, func(a netip.Addr) bool { return !a.IsValid() })
}

func (s *Session) hasAddress() bool { return s.Address != pfcp.UEAddress{} }

// countAddresses leaves out one that no configured pool has.
func (s *Session) countAddresses(each float64) {
	for _, whole := range s.dnn().Pools() {
		for _, a := range s.addressList() {
			if whole.Contains(a) {
				s.smf.metrics.addresses.WithLabelValues(policy.PartOf(s.smf.config.SMF.UPFs, whole, a).String()).Add(each)
			}
		}
	}
}

// freeAddresses is for a session that neither its anchor nor the store has with them.
func (s *Session) freeAddresses() {
	if !s.hasAddress() {
		return
	}
	ledger := s.share.ledger
	for _, a := range s.addressList() {
		ledger.Free(a)
	}
	s.countAddresses(-1)
	s.Address = pfcp.UEAddress{}
	s.storing.freeing++
	mailbox.Call(s.box, func(ctx context.Context) (api.None, error) {
		ledger.Settle(ctx)
		return api.None{}, nil
	}, func(api.None, error) {
		s.storing.freeing--
		s.cleanUp()
	})
}

func (s *Session) addresses() string {
	var both []string
	if s.Address.IPv4.IsValid() {
		both = append(both, s.Address.IPv4.String())
	}
	if s.Address.IPv6.IsValid() {
		both = append(both, s.Address.IPv6.String())
	}
	return strings.Join(both, " and ")
}

// pduAddress gives the UE its IPv4 address, and the link-local address fe80::2.
// The link has only the UE and the router, so every UE can have the same.
func (s *Session) pduAddress() nas.PDUAddress {
	a := nas.PDUAddress{IPv4: s.Address.IPv4}
	if s.Type.HasIPv6() {
		a.InterfaceID[7] = n4.InterfaceID
	}
	return a
}

// The timing of Router Advertisements (TS 29.061 11.2.1.3.4).
const (
	routerLifetime      = 18 * time.Hour
	advertisementPeriod = routerLifetime / 3
)

// advertising is the state of an IPv6 session's Router Advertisements.
type advertising struct{ timer mailbox.Timer }

// solicited answers a Router Solicitation.
func (s *Session) solicited() {
	s.advertising.timer.Stop()
	s.advertise()
}

// advertise gives the UE its prefix, if that is due (TS 23.501 5.8.2.2.3). An
// idle UE is not woken for it: it is told when it is next active.
func (s *Session) advertise() {
	const clause = "4.3.2.2.1 step 19"
	timer := &s.advertising.timer
	if !s.Type.HasIPv6() || s.phase != established || s.UP != nsmf.Activated && !s.ControlPlane || timer.Running() {
		return
	}
	packet := ippacket.RouterAdvertisement{
		Source: netip.MustParseAddr("fe80::1"), Lifetime: routerLifetime, Prefix: s.Address.IPv6, MTU: uint32(s.smf.config.Network.MTU),
	}.Marshal()
	if s.ControlPlane { // only a sign of the UE shows that it is active
		timer.Start(s.box, advertisementPeriod, func() {})
		s.transfer(transfer{clause: clause, why: "Router Advertisement of " + s.Address.IPv6.String(), packet: packet, skipIfIdle: true}, func(failure) { timer.Stop() })
		return
	}
	timer.Start(s.box, advertisementPeriod, s.advertise)
	s.sent(s.smf.party(s.anchor().UPF), clause, "Router Advertisement", s.Address.IPv6.String())
	if err := s.anchor().Inject(policy.DefaultQFI, packet); err != nil {
		s.failed(clause, "Router Advertisement not sent", err.Error())
	}
}
