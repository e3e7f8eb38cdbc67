package session

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
)

// What the operator can ask of sessions.

// maxPings bounds those that wait for one session's reply.
const maxPings = 16

// ping is an echo request whose reply is awaited.
type ping struct {
	request ippacket.Echo
	replied chan time.Time
}

// PingSource is where the UPF's echo requests to a UE come from: the dummy address
// of RFC 7600, or one of RFC 6666's discard prefix. A UE that shares the UPF's
// host, as UERANSIM's often does, would not answer one of that host's addresses
// through its tunnel.
func PingSource(ue netip.Addr) netip.Addr {
	if ue.Is4() {
		return netip.AddrFrom4([4]byte{192, 0, 0, 8})
	}
	return netip.AddrFrom16([16]byte{0: 0x01, 15: 1})
}

// Buffered returns how many packets wait for the session that has an address.
func (t *Table) Buffered(ue netip.Addr) int {
	anchored, relayed := t.ownerOf(ue), t.byRecipient.get(keyOfRecipient(ue))
	if relayed == anchored {
		return anchored.buffered()
	}
	return anchored.buffered() + relayed.buffered()
}

// buffered takes nil for no session.
func (s *Session) buffered() int {
	if s == nil {
		return 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.idle == nil {
		return 0
	}
	return len(s.idle.packets)
}

// noteRecipient lets Buffered find a session by where a packet from a tunnel is
// going, since an intermediate UPF need not be told the UE's address. It keeps one
// address of each family.
func (s *Session) noteRecipient(a netip.Addr) {
	idle := s.idle
	if a.IsGlobalUnicast() && !slices.ContainsFunc(idle.recipients, func(k prefixKey) bool { return k.is4 == a.Is4() }) {
		idle.recipients = append(idle.recipients, keyOfRecipient(a))
		s.table.byRecipient.move(s, nil, idle.recipients)
	}
}

// keyOfRecipient takes an IPv6 address for its /64 (TS 23.501 5.8.2.2.3).
func keyOfRecipient(a netip.Addr) prefixKey {
	return keyOfPrefix(netip.PrefixFrom(a, min(a.BitLen(), 64)))
}

// AwaitReply watches for the reply to an echo request that is about to be sent,
// until stop. The channel gives the time at which it came.
func (t *Table) AwaitReply(request ippacket.Echo) (replied <-chan time.Time, stop func(), err error) {
	s := t.ownerOf(request.Destination)
	if s == nil {
		return nil, nil, fmt.Errorf("no session of this UPF has the address %s", request.Destination)
	}
	p := &ping{request, make(chan time.Time, 1)}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.pings) == maxPings {
		return nil, nil, fmt.Errorf("%d pings wait for this session already", maxPings)
	}
	s.pings = append(s.pings, p)
	return p.replied, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.pings = slices.DeleteFunc(s.pings, func(other *ping) bool { return other == p }); len(s.pings) == 0 {
			s.pings = nil
		}
	}, nil
}

// isForPinger reports whether a packet on its way to N6 ends here, even if it comes too late.
func (p *packet) isForPinger() bool {
	return (p.Protocol == ippacket.ProtocolICMP || p.Protocol == ippacket.ProtocolICMPv6) && p.Destination == PingSource(p.Destination)
}

func (s *Session) notePingReply(now time.Time, p *packet) {
	reply, ok := p.Echo()
	for _, awaited := range s.pings {
		if r := awaited.request; ok && reply.IsReply && reply.Source == r.Destination && bytes.Equal(reply.Data, r.Data) && len(awaited.replied) == 0 {
			awaited.replied <- now
		}
	}
}
