package pfcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"
)

// Conn is the part of a *net.UDPConn that a Node uses.
type Conn interface {
	ReadFromUDPAddrPort(b []byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error)
	Close() error
}

// Config describes a Node.
type Config struct {
	NodeID NodeID
	// Recovery is when the function started. It defaults to now.
	Recovery time.Time

	// A request is sent again every T1, N1 times (6.4). With neither set, they
	// are 2 s and 3.
	T1 time.Duration
	N1 int
	// MaxSilence is how long Supervise goes on asking a peer that has let a
	// heartbeat go unanswered.
	MaxSilence time.Duration

	// Admits, if set, says whose datagrams are read. Others get no answer.
	Admits func(netip.Addr) bool
	// Handle is given each new, well-formed request other than a heartbeat. It
	// runs on the socket's reader, so it must hand the work on and not block.
	Handle func(*Incoming)
	// Observe, if set, is told of every message. It must be safe for concurrent
	// use, and must not block.
	Observe func(Event)
}

// Event is something that happened to one message.
type Event struct {
	Kind EventKind
	Type MessageType
	Peer netip.AddrPort
	Err  error // what was wrong, if anything
}

// EventKind says what happened, in a word that can label a metric.
type EventKind string

// The kinds of event.
const (
	Sent          EventKind = "sent"
	SendFailed    EventKind = "send_failed"
	Retransmitted EventKind = "retransmitted"
	Unanswered    EventKind = "unanswered"
	Received      EventKind = "received"
	Repeated      EventKind = "repeated"   // a request that had come before
	Malformed     EventKind = "malformed"  // answered with its cause, where it can be
	Unexpected    EventKind = "unexpected" // a response to no open request
	Refused       EventKind = "refused"    // unread, for its sender's address
)

// Node is a PFCP entity on one socket. It makes the exchange of requests and
// responses reliable (6.4), and deals with protocol errors (7.6).
type Node struct {
	conn    Conn
	config  Config
	stopped chan struct{}
	answers *answers

	mu       sync.Mutex
	sequence uint32
	open     map[uint32]*transaction
	watchers map[netip.Addr][]chan time.Time
	disowned map[netip.Addr]time.Time
}

// NewNode returns a Node that owns conn. It receives nothing until Run.
func NewNode(conn Conn, config Config) *Node {
	if config.T1 == 0 {
		config.T1, config.N1 = 2*time.Second, cmp.Or(config.N1, 3)
	}
	if config.Recovery.IsZero() {
		config.Recovery = time.Now()
	}
	return &Node{
		conn:    conn,
		config:  config,
		stopped: make(chan struct{}),
		answers: newAnswers(max(minRetention, config.T1*time.Duration(config.N1+1))),
		// A random start keeps a restarted node's requests from looking like
		// repeats to a peer that goes by the sequence number alone.
		sequence: rand.Uint32N(maxSequence / 2),
		open:     map[uint32]*transaction{},
		watchers: map[netip.Addr][]chan time.Time{},
		disowned: map[netip.Addr]time.Time{},
	}
}

// ID returns the Node ID that the node's messages are to carry.
func (n *Node) ID() NodeID { return n.config.NodeID }

// Recovery returns the Recovery Time Stamp that they are to carry. A node that
// uses Disown needs RecoveryFor instead.
func (n *Node) Recovery() time.Time { return n.config.Recovery }

// Run receives until ctx ends, when it returns nil, or until the socket fails.
// It then closes the socket and ends every open request.
func (n *Node) Run(ctx context.Context) error {
	defer close(n.stopped)
	defer n.conn.Close()
	defer context.AfterFunc(ctx, func() { n.conn.Close() })()
	buffer := make([]byte, 1<<16)
	for {
		length, peer, err := n.conn.ReadFromUDPAddrPort(buffer)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return fmt.Errorf("PFCP: receiving: %w", err)
		}
		n.receive(buffer[:length], unmapped(peer))
	}
}

func (n *Node) receive(datagram []byte, peer netip.AddrPort) {
	if n.config.Admits != nil && !n.config.Admits(peer.Addr()) {
		n.observe(Refused, 0, peer, nil)
		return
	}
	m, sequence, err := Unmarshal(datagram)
	switch {
	case m == nil:
		n.observe(Malformed, 0, peer, err)
		if errors.Is(err, ErrVersion) {
			n.reply(&VersionNotSupportedResponse{}, sequence, peer)
		}
	case messageTypes[m.Type()].isRequest:
		n.receiveRequest(&Incoming{Peer: peer, Message: m, node: n, sequence: sequence}, datagram, err)
	default:
		n.receiveResponse(m, sequence, peer, err)
	}
}

// reply sends a response that is too simple to be worth remembering.
func (n *Node) reply(m Message, sequence uint32, peer netip.AddrPort) {
	if datagram, err := Marshal(m, sequence); err == nil {
		n.send(Sent, m.Type(), datagram, peer)
	}
}

// send treats a datagram that the socket refuses like one that the network
// loses: retransmission recovers from both.
func (n *Node) send(kind EventKind, t MessageType, datagram []byte, peer netip.AddrPort) {
	_, err := n.conn.WriteToUDPAddrPort(datagram, peer)
	if err != nil {
		kind = SendFailed
	}
	n.observe(kind, t, peer, err)
}

func (n *Node) observe(kind EventKind, t MessageType, peer netip.AddrPort, err error) {
	if n.config.Observe != nil {
		n.config.Observe(Event{kind, t, peer, err})
	}
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
