package stage

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
)

const (
	// defaultPort is one that Wireshark takes for no protocol.
	defaultPort = 20202
	// defaultQFI is that of a session's default flow, which the ladder does not name.
	defaultQFI = 1
	// burstTimeout is how long the rest of a burst may take, after its first packet.
	burstTimeout = 5 * time.Second
	// MaxStream is the most packets that a stream has.
	MaxStream = 20_000
)

// Downlink is UDP from the data network, which is the UPF's own address on N6.
type Downlink struct {
	To      netip.Addr
	Port    uint16 // at both ends; optional
	DSCP    uint8
	Packets int
}

// Burst is packets that have been sent. Each has a number of its own.
type Burst struct {
	Sent     time.Time // just before the first
	payloads [][]byte
}

func (s *Stage) sender(d Downlink) func(payload []byte) error {
	var pools []netip.Prefix
	for _, dnn := range s.Config.Network.DNNs {
		pools = append(pools, dnn.Pools()...)
	}
	i := slices.IndexFunc(pools, func(p netip.Prefix) bool { return p.Contains(d.To) })
	s.Require(i >= 0, "%s is in no pool", d.To)
	port := cmp.Or(d.Port, defaultPort)
	send, err := s.venue.sender(netip.AddrPortFrom(config.Gateway(pools[i]).Addr(), port), d.DSCP)
	s.Must(err)
	return func(payload []byte) error { return send(netip.AddrPortFrom(d.To, port), payload) }
}

// next adds a packet with the story's next number.
func (s *Stage) next(b *Burst) []byte {
	payload := fmt.Appendf(nil, "reveille %d", s.packets.Add(1))
	b.payloads = append(b.payloads, payload)
	return payload
}

// Send sends packets back to back. The story's first one is the ladder's zero.
func (s *Stage) Send(d Downlink) Burst {
	send := s.sender(d)
	b := Burst{Sent: time.Now()}
	s.script.startClock(b.Sent)
	for range d.Packets {
		s.try("sending downlink", send(s.next(&b)))
	}
	return b
}

// Stream sends a packet at each interval, while the story goes on, until stop.
func (s *Stage) Stream(d Downlink, interval time.Duration) (stop func() Burst) {
	send := s.sender(d)
	b := Burst{Sent: time.Now()}
	s.script.startClock(b.Sent)
	ctx, cancel := context.WithCancel(s.ctx)
	ended := make(chan error, 1)
	s.servers.Go(func() {
		err := send(s.next(&b))
		for err == nil && len(b.payloads) < MaxStream && api.Pause(ctx, interval) {
			err = send(s.next(&b))
		}
		ended <- err
	})
	return func() Burst {
		cancel()
		s.try("sending downlink", <-ended)
		return b
	}
}

// Delivery is how long after its sending a burst reached the UE.
type Delivery struct {
	Packets     int
	First, Last time.Duration
}

// Receive requires that the UE's next packets are the burst's, in order.
func (s *Stage) Receive(u *sim.UE, b Burst) (d Delivery) {
	ctx, giveUp := context.WithCancelCause(s.ctx)
	defer giveUp(nil)
	flow := ""
	for i, want := range b.payloads {
		if i == 1 {
			defer time.AfterFunc(burstTimeout, func() { giveUp(errors.New("the others are lost")) }).Stop()
		}
		p, err := u.Receive(ctx)
		s.try(fmt.Sprintf("%d of %d packets arrived", i, len(b.payloads)), err)
		got := payloadOf(p)
		s.Require(bytes.Equal(got, want), "packet %q arrived in place of %q", got, want)
		d.Packets, d.Last = i+1, p.Time.Sub(b.Sent)
		d.First = cmp.Or(d.First, d.Last)
		if p.QFI > defaultQFI { // data in NAS has none
			flow = fmt.Sprintf(", on QFI %d", p.QFI)
		}
	}
	s.script.add(journal.Entry{
		Time: b.Sent.Add(d.Last), SUPI: u.SUPI(), From: cmp.Or(s.cells[u.State().Location.Cell], journal.RAN), To: journal.UE, What: "Data received", Why: fmt.Sprintf("%d of %d, in order%s", d.Packets, len(b.payloads), flow),
	})
	return d
}

// Silence requires that the UE has no packet to read, and gets none for a while.
func (s *Stage) Silence(u *sim.UE, d time.Duration) {
	ctx, cancel := context.WithTimeout(s.ctx, d)
	defer cancel()
	p, err := u.Receive(ctx)
	s.Require(err != nil, "packet %q was not expected", payloadOf(p))
	s.Must(context.Cause(s.ctx))
}

// payloadOf is what a UDP packet carries, and nothing for any other.
func payloadOf(p sim.Packet) []byte {
	parsed, err := ippacket.Parse(p.Data)
	if err != nil {
		return nil
	}
	datagram, _ := parsed.UDP()
	return datagram.Payload
}
