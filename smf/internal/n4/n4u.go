package n4

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// echoAttempts is how often Sync asks before it takes the path for clear.
const echoAttempts = 2

// readN4U receives the packets that UPFs forward to the SMF (TS 29.244 5.3).
func (u *UPFs) readN4U(ctx context.Context, sessions Sessions) error {
	context.AfterFunc(ctx, func() { u.n4u.Close() })
	buffer := make([]byte, 1<<16)
	for {
		n, peer, err := u.n4u.ReadFromUDPAddrPort(buffer)
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return fmt.Errorf("N4-u: %w", err)
		}
		if !u.senders.has(peer.Addr().Unmap()) {
			u.strangers.Inc()
			u.refused("N4-u", peer)
			continue
		}
		switch h, payload, err := gtpu.Parse(buffer[:n]); {
		case err != nil:
		case h.Type == gtpu.TypeEchoRequest:
			_, _ = u.n4u.WriteToUDPAddrPort(gtpu.EchoResponse(h.Sequence), peer) // the peer asks again
		case h.Type == gtpu.TypeEchoResponse:
			u.echoes.end(echo{peer.Addr(), h.Sequence})
		case h.Type == gtpu.TypeGPDU:
			sessions.Packet(peer.Addr(), h, payload)
		}
	}
}

// maxSenders bounds the addresses that UPFs can have for N4-u.
const maxSenders = 4096

// senders is the UPFs' configured addresses, and those at which they have ended tunnels from the SMF.
type senders struct {
	known sync.Map
	count atomic.Int32
}

func (s *senders) add(a netip.Addr) {
	if a.IsValid() && !s.has(a) && s.count.Load() < maxSenders {
		s.known.Store(a, true)
		s.count.Add(1)
	}
}

func (s *senders) has(a netip.Addr) bool {
	_, known := s.known.Load(a)
	return known
}

// Endpoint is the SMF's end of a session's N4-u tunnel.
func (u *UPFs) Endpoint(teid identity.TEID) identity.FTEID {
	return identity.FTEID{Addr: u.config.Address, TEID: teid}
}

// N4U is the address of the UPF's end of the tunnel.
func (s Session) N4U() netip.Addr { return s.in[fromSMF].FTEID.Addr }

// Inject gives the UPF a packet for the UE, on a flow (TS 29.244 5.3.3.3).
func (s Session) Inject(qfi qos.QFI, packet []byte) error {
	return s.send(gtpu.Container{Direction: gtpu.Downlink, QFI: qfi}, packet)
}

// SendUplink gives the UPF a packet that came in NAS (TS 29.244 5.3.5.3).
func (s Session) SendUplink(packet []byte) error {
	return s.send(gtpu.Container{Direction: gtpu.Uplink, QFI: policy.DefaultQFI}, packet)
}

func (s Session) send(c gtpu.Container, packet []byte) error {
	if s.Stale() {
		return ErrNoUPF
	}
	h := gtpu.Header{Type: gtpu.TypeGPDU, TEID: s.in[fromSMF].FTEID.TEID, Container: c}
	_, err := s.UPF.upfs.n4u.WriteToUDPAddrPort(gtpu.Marshal(h, packet), netip.AddrPortFrom(s.N4U(), gtpu.Port))
	return err
}

// Sync waits until N4-u has delivered what either end had sent before it. An
// Echo Request travels behind the SMF's packets, and its response behind the
// UPF's. It reports whether the UPF answered.
func (s Session) Sync(ctx context.Context) bool {
	if s.Stale() {
		return false
	}
	u := s.UPF.upfs
	e, answered := u.echoes.begin(s.N4U())
	defer u.echoes.end(e)
	for range echoAttempts {
		_, _ = u.n4u.WriteToUDPAddrPort(gtpu.EchoRequest(e.sequence), netip.AddrPortFrom(e.peer, gtpu.Port)) // as if lost
		select {
		case <-answered:
			return true
		case <-s.UPF.alive.Done():
			return false
		case <-ctx.Done():
			return false
		case <-time.After(u.config.PFCP.Timeout):
		}
	}
	return false
}

type echo struct {
	peer     netip.Addr
	sequence uint16
}

// echoes is the Echo Requests that await their responses.
type echoes struct {
	mu      sync.Mutex
	last    uint16
	waiting map[echo]chan struct{}
}

// begin returns a request, and the channel that its end closes. If the sequence
// numbers have gone all the way round, the older request's wait runs out.
func (t *echoes) begin(peer netip.Addr) (echo, <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.waiting == nil {
		t.waiting = map[echo]chan struct{}{}
	}
	t.last++
	e := echo{peer, t.last}
	t.waiting[e] = make(chan struct{})
	return e, t.waiting[e]
}

func (t *echoes) end(e echo) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if answered := t.waiting[e]; answered != nil {
		close(answered)
		delete(t.waiting, e)
	}
}
