package sctp

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"sync"
)

// maxAssociations is the most that one userspace listener holds.
const maxAssociations = 4096

// userspace is the back end on raw IP. pion/sctp, which was made for WebRTC,
// does the transfer of data and the shutdown. It expects DTLS below it to have
// found and vetted the one peer, so this package does the rest: ports, the
// handshake, verification tags, paths, heartbeats and stray packets.
type userspace struct{ timing }

func (userspace) String() string { return "userspace" }

func (u userspace) Listen(local netip.AddrPort) (Listener, error) {
	return listen(local, func(local netip.AddrPort) (Listener, error) {
		e, err := u.open(local)
		if err != nil {
			return nil, err
		}
		l := newUserspaceListener(e)
		go e.serve(l)
		return l, nil
	})
}

func (u userspace) Dial(ctx context.Context, local netip.Addr, remote netip.AddrPort) (Conn, error) {
	return dial(ctx, local, remote, func(ctx context.Context, local, remote netip.AddrPort) (Conn, error) {
		e, err := u.open(local)
		if err != nil {
			return nil, err
		}
		defer e.stopOpening()
		d := newDialler(e, path{local.Addr(), remote})
		go e.serve(d)
		return d.run(ctx)
	})
}

// An endpoint is one local port, and the associations on it. It lives until it
// has none and opens no more.
type endpoint struct {
	timing
	port  uint16
	claim io.Closer
	raw   wire

	mu      sync.Mutex
	opening bool
	byTag   map[uint32]*link         // by the local verification tag
	byPeer  map[netip.AddrPort]*link // by the peer's primary address
}

// A wire carries the packets of one port.
type wire interface {
	read() (packet, path, error)
	write(b []byte, to path) error
	close()
}

func (u userspace) open(local netip.AddrPort) (*endpoint, error) {
	if kernelHasSCTP() {
		return nil, errors.New("the kernel has SCTP, and would abort every userspace association: use the kernel back end")
	}
	local, claim, err := claimPort(local)
	if err != nil {
		return nil, err
	}
	raw, err := openRawSocket(local)
	if err != nil {
		claim.Close()
		return nil, err
	}
	return newEndpoint(u.timing, local.Port(), claim, raw), nil
}

func newEndpoint(t timing, port uint16, claim io.Closer, raw wire) *endpoint {
	return &endpoint{timing: t, port: port, claim: claim, raw: raw, opening: true, byTag: map[uint32]*link{}, byPeer: map[netip.AddrPort]*link{}}
}

// An opener is one side of the handshake (RFC 9260 5.1).
type opener interface {
	// handshake is given each packet that is for no association, and reports
	// whether it was its own.
	handshake(packet, path) bool
}

func (e *endpoint) serve(o opener) {
	for {
		p, from, err := e.raw.read()
		if err != nil {
			return
		}
		l := e.find(p)
		if l == nil && o.handshake(p, from) {
			// A packet that completes the handshake may carry data too.
			if l = e.find(p); l == nil {
				continue
			}
			p.chunks = p.chunks[1:]
		}
		if l != nil {
			l.handle(p, from)
		} else if e.withPeer(from.remote) == nil { // else the tag is wrong (8.5)
			e.outOfTheBlue(p, from)
		}
	}
}

// find returns the association whose verification tag a packet has (RFC 9260
// 8.5 and 8.5.1). The address plays no part: a multi-homed peer has several.
func (e *endpoint) find(p packet) *link {
	e.mu.Lock()
	defer e.mu.Unlock()
	if reflected(p.chunks[0]) {
		for _, l := range e.byTag {
			if l.peer.Tag == p.tag && l.primary.Port() == p.source {
				return l
			}
		}
	} else if l := e.byTag[p.tag]; l != nil && l.primary.Port() == p.source {
		return l
	}
	return nil
}

func reflected(c chunk) bool {
	return (c.kind == chunkAbort || c.kind == chunkShutdownComplete) && c.flags&flagReflected != 0
}

func (e *endpoint) withPeer(primary netip.AddrPort) *link {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.byPeer[primary]
}

// outOfTheBlue answers a packet of an unknown association (RFC 9260 8.4), which
// is how a peer learns that this process has restarted.
func (e *endpoint) outOfTheBlue(p packet, from path) {
	switch {
	case p.has(chunkAbort, chunkInit, chunkCookieEcho):
	case p.has(chunkShutdownAck):
		e.send(from, p.tag, chunk{kind: chunkShutdownComplete, flags: flagReflected})
	case !p.has(chunkShutdownComplete, chunkCookieAck, chunkError):
		e.send(from, p.tag, chunk{kind: chunkAbort, flags: flagReflected})
	}
}

// send sends one chunk. Most callers take an error as the loss of a packet.
func (e *endpoint) send(to path, tag uint32, c chunk) error {
	return e.raw.write(packet{e.port, to.remote.Port(), tag, []chunk{c}}.marshal(), to)
}

// add enters an association, if there is room and the endpoint still opens them.
func (e *endpoint) add(l *link) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.opening || len(e.byTag) >= maxAssociations || e.byTag[l.local.Tag] != nil {
		return false
	}
	e.byTag[l.local.Tag], e.byPeer[l.primary] = l, l
	return true
}

func (e *endpoint) remove(l *link) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.byTag, l.local.Tag)
	if e.byPeer[l.primary] == l {
		delete(e.byPeer, l.primary)
	}
	e.closeIfUnused()
}

func (e *endpoint) stopOpening() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.opening = false
	e.closeIfUnused()
}

func (e *endpoint) closeIfUnused() {
	if !e.opening && len(e.byTag) == 0 {
		e.raw.close()
		e.claim.Close()
	}
}
