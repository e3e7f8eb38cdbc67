package sim

import (
	"bytes"
	"context"
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/rds"
)

// Packet is a downlink packet as a UE received it.
type Packet struct {
	Time    time.Time
	Session identity.PDUSessionID
	QFI     qos.QFI // zero if it came in NAS
	Non3GPP bool    // it came over non-3GPP access
	Data    []byte

	// With the Reliable Data Service, Data is without the frame's header.
	Ports        rds.Ports
	Acknowledged bool // the network asked for an acknowledgement, and the UE sends it
}

// Receive returns the oldest packet that has not been read, and waits if there
// is none. Echo requests are among them, although the UE has answered those.
func (u *UE) Receive(ctx context.Context) (Packet, error) {
	return u.received.take(ctx, u.radio)
}

// receivePacket reports whether the UE has the session. It does not keep data.
func (u *UE) receivePacket(id identity.PDUSessionID, qfi qos.QFI, data []byte) bool {
	s := u.session(id)
	if s == nil {
		return false
	}
	u.stir()
	p := Packet{Time: time.Now(), Session: id, QFI: qfi, Non3GPP: !u.cellular(), Data: data}
	if (s.Type.HasIPv4() || s.Type.HasIPv6()) && u.receiveIP(s, data) || s.RDS && !u.receiveFrame(s, &p) {
		return true
	}
	u.counters.Received++
	if len(u.received.items) >= u.config.ReceiveQueue {
		u.counters.Overflowed++
		return true
	}
	p.Data = bytes.Clone(p.Data)
	u.received.put(p)
	return true
}

// receiveIP is the UE's IP stack. It reports whether it has consumed the packet.
func (u *UE) receiveIP(s *session, data []byte) bool {
	p, err := ippacket.Parse(data)
	if err != nil {
		u.violation(Undecodable, "a packet of PDU session %d: %v", s.ID, err)
		return false
	}
	if advertisement, ok := p.RouterAdvertisement(); ok {
		u.onRouterAdvertisement(s, advertisement)
		return true
	}
	if !s.owns(p.Destination) {
		// Until the advertisement, the UE cannot know which prefix is its own.
		if !p.Destination.IsMulticast() && (p.Destination.Is4() || s.Prefix.IsValid() || !s.Type.HasIPv6()) {
			u.violation(MisdeliveredPacket, "a packet for %s in PDU session %d", p.Destination, s.ID)
		}
	} else if echo, ok := p.Echo(); ok && !echo.IsReply && !u.config.IgnoreEcho {
		if u.sendPacket(s, echo.Reply().Marshal(), SendOptions{}) != nil {
			u.counters.Unsent++
		}
	}
	return false
}

func (s *session) owns(a netip.Addr) bool {
	return a == s.IPv4 || a == s.LinkLocal || s.Prefix.Contains(a)
}
