package session

import (
	"net/netip"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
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

// takeAddresses takes those that are routed to an anchor, or none.
func (s *Session) takeAddresses(anchor config.UPFPeer) error {
	for _, pool := range s.pools() {
		address, err := s.takeAddress(anchor, pool)
		switch {
		case err != nil:
			s.freeAddresses()
			return err
		case pool.Addr().Is4():
			s.Address.IPv4 = address.Addr()
		default:
			s.Address.IPv6 = address
		}
	}
	return nil
}

func (s *Session) takeAddress(anchor config.UPFPeer, pool netip.Prefix) (address netip.Prefix, err error) {
	if static := s.Static.For(pool); static.IsValid() {
		return s.poolOf(pool, static).Claim(static)
	}
	for _, part := range policy.Parts(anchor, pool) {
		if address, err = s.smf.pools[part].Take(); err == nil {
			break
		}
	}
	return address, err
}

func (s *Session) poolOf(whole netip.Prefix, a netip.Addr) *pool.Pool {
	return s.smf.pools[policy.PartOf(s.smf.config.SMF.UPFs, whole, a)]
}

func (s *Session) freeAddresses() {
	if a := s.Address.IPv4; a.IsValid() {
		s.poolOf(s.dnn().IPv4, a).Free(netip.PrefixFrom(a, a.BitLen()))
	}
	if a := s.Address.IPv6; a.IsValid() {
		s.poolOf(s.dnn().IPv6, a.Addr()).Free(a)
	}
	s.Address.IPv4, s.Address.IPv6 = netip.Addr{}, netip.Prefix{}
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
