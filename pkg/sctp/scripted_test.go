package sctp

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"
)

// A scripted peer sends exactly the packets that a test tells it to.
type scripted struct {
	t            *testing.T
	raw          *rawSocket
	ours, theirs offer
}

var scriptedAddress = netip.MustParseAddrPort("127.0.0.2:9487")

func newScripted(t *testing.T, at netip.AddrPort) *scripted {
	raw, err := openRawSocket(at)
	check(t, err)
	p := &scripted{t: t, raw: raw, ours: newOffer()}
	t.Cleanup(raw.close)
	return p
}

// scriptedPair returns a scripted peer and the association that it has opened.
func scriptedPair(t *testing.T, timers timing) (*scripted, Conn) {
	l := mustListen(t, userspace{timers}, amf)
	p := newScripted(t, scriptedAddress)
	return p, p.associate(l)
}

func (p *scripted) send(tag uint32, chunks ...chunk) {
	p.t.Helper()
	check(p.t, p.raw.write(packet{p.raw.local.Port(), amf.Port(), tag, chunks}.marshal(), path{p.raw.local.Addr(), amf}))
}

// await returns the next packet that begins with a chunk of the kind. It passes
// over only what may come at any time.
func (p *scripted) await(kind byte) packet {
	p.t.Helper()
	for {
		got, _, err := p.raw.read()
		check(p.t, err)
		if first := got.chunks[0].kind; first == kind {
			return got
		} else if first != chunkSACK && first != chunkHeartbeat && first != chunkData {
			p.t.Fatalf("got chunk %d, want %d", first, kind)
		}
	}
}

// init sends INIT, and returns the COOKIE ECHO that is to follow.
func (p *scripted) init() chunk {
	p.t.Helper()
	p.send(0, p.ours.chunk(chunkInit, nil))
	var cookie []byte
	p.theirs, cookie, _ = parseOffer(p.await(chunkInitAck).chunks[0])
	return chunk{kind: chunkCookieEcho, value: bytes.Clone(cookie)}
}

func (p *scripted) associate(l Listener) Conn {
	p.t.Helper()
	echo := p.init()
	p.send(p.theirs.Tag, echo)
	return p.accepted(l)
}

func (p *scripted) accepted(l Listener) Conn {
	p.t.Helper()
	p.await(chunkCookieAck)
	c, err := l.Accept()
	check(p.t, err)
	p.t.Cleanup(func() { vanish(c) }) // the script would not answer a SHUTDOWN
	return c
}

// vanish ends a userspace association without a word to the peer.
func vanish(c Conn) {
	c.(*conn).association.(*userspaceAssociation).link.end(net.ErrClosed)
	c.Close()
}

// sync shows that the association is up, and that all sent so far went unanswered.
func (p *scripted) sync() {
	p.t.Helper()
	info := appendTLV(nil, parameterHeartbeatInfo, []byte("odd"))
	p.send(p.theirs.Tag, chunk{kind: chunkHeartbeat, value: info})
	if got := p.await(chunkHeartbeatAck); got.tag != p.ours.Tag || !bytes.Equal(got.chunks[0].value, info) {
		p.t.Fatalf("heartbeat answered with %+v", got)
	}
}

// data returns the association's nth DATA chunk.
func (p *scripted) data(n int, stream uint16, flags byte, payload []byte) chunk {
	header := bigEndian(struct {
		TSN         uint32
		Stream, SSN uint16
		PPID        uint32
	}{p.ours.TSN + uint32(n), stream, 0, ngapPPID})
	return chunk{chunkData, flags, append(header, payload...)}
}

func (p *scripted) whole(n int, text string) chunk {
	return p.data(n, 0, flagBeginning|flagEnding, []byte(text))
}

func TestUserspaceAdaptations(t *testing.T) {
	if !inUserspaceNamespace(t) {
		return
	}
	for name, test := range map[string]func(*testing.T){
		"verification tags":                testVerificationTags,
		"unknown association":              testOutOfTheBlue,
		"restart from the same port":       testRestart,
		"half-open associations":           testHalfOpen,
		"cookies":                          testCookies,
		"full backlog":                     testFullBacklog,
		"dead peer":                        testDeadPeer,
		"Close gives up on a silent peer":  testCloseIsBounded,
		"multi-homed peer":                 testMultiHomed,
		"fewer streams":                    testFewerStreams,
		"reordering, bundles, jumbo sizes": testDelivery,
		"immediate acknowledgement":        testImmediateSACK,
	} {
		t.Run(name, test)
	}
}

func testVerificationTags(t *testing.T) {
	p, server := scriptedPair(t, patient())
	p.send(p.theirs.Tag+1, chunk{kind: chunkAbort})
	p.send(p.ours.Tag, chunk{kind: chunkAbort})
	p.send(p.theirs.Tag, chunk{kind: chunkAbort, flags: flagReflected})
	p.send(p.theirs.Tag+1, p.whole(0, "wrong tag"))
	corrupt := packet{scriptedAddress.Port(), amf.Port(), p.theirs.Tag, []chunk{{kind: chunkAbort}}}.marshal()
	corrupt[8]++
	check(t, p.raw.write(corrupt, path{scriptedAddress.Addr(), amf}))
	p.sync()

	p.send(p.theirs.Tag, p.whole(0, "last words"))
	p.send(p.ours.Tag, chunk{chunkAbort, flagReflected, appendTLV(nil, 0x105, nil)}) // a cause that pion lacks
	expect(t, server, []byte("last words"), 0)
	expectEnd(t, server, errAborted)
}

func testOutOfTheBlue(t *testing.T) {
	mustListen(t, Userspace(), amf)
	p := newScripted(t, scriptedAddress)
	for _, silent := range []byte{chunkAbort, chunkShutdownComplete, chunkCookieAck, chunkError, chunkCookieEcho, chunkInit} {
		p.send(1, chunk{kind: silent})
	}
	for sent, answer := range map[byte]byte{chunkData: chunkAbort, chunkHeartbeat: chunkAbort, chunkShutdownAck: chunkShutdownComplete} {
		p.send(2, chunk{kind: sent})
		if got := p.await(answer); got.tag != 2 || got.chunks[0].flags != flagReflected {
			t.Errorf("chunk %d answered with %+v", sent, got)
		}
	}
}

func testRestart(t *testing.T) {
	l := mustListen(t, userspace{patient()}, amf)
	p := newScripted(t, scriptedAddress)
	oldEcho := p.init()
	p.send(p.theirs.Tag, oldEcho)
	old, before := p.accepted(l), *p

	// Anyone can send an INIT, so it ends nothing.
	p.ours = newOffer()
	echo := p.init()
	before.sync()

	p.send(p.theirs.Tag, echo, p.whole(0, "NG Setup"))
	fresh := p.accepted(l)
	expectEnd(t, old, errRestarted)
	expect(t, fresh, []byte("NG Setup"), 0)

	p.send(before.theirs.Tag, oldEcho)
	p.sync()
}

func testHalfOpen(t *testing.T) {
	l := mustListen(t, userspace{patient()}, amf)
	p, other := newScripted(t, scriptedAddress), newScripted(t, netip.MustParseAddrPort("127.0.0.3:1"))
	echo := p.init()
	for range maxAssociations + 1 {
		other.ours = newOffer()
		other.init()
	}
	e := l.(*userspaceListener).endpoint
	e.mu.Lock()
	held := len(e.byTag) + len(e.byPeer)
	e.mu.Unlock()
	if held != 0 {
		t.Errorf("%d entries are held", held)
	}
	p.send(p.theirs.Tag, echo)
	p.accepted(l)
}

func testCookies(t *testing.T) {
	l := mustListen(t, userspace{patient()}, amf)
	p := newScripted(t, scriptedAddress)
	echo := p.init()

	var c cookie
	_, err := binary.Decode(echo.value, binary.BigEndian, &c)
	check(t, err)
	c.Issued -= 2 * cookieLife
	stale := bigEndian(c)
	p.send(p.theirs.Tag, chunk{kind: chunkCookieEcho, value: slices.Concat(stale, echo.value[len(stale):])}) // forged
	p.send(p.theirs.Tag+1, echo)
	p.send(p.theirs.Tag, chunk{kind: chunkCookieEcho, value: append(stale, l.(*userspaceListener).sign(stale)...)})
	if cause, _, _, _ := cutTLV(p.await(chunkError).chunks[0].value); cause != causeStaleCookie {
		t.Errorf("got cause %d", cause)
	}

	p.send(p.theirs.Tag, echo)
	p.accepted(l)
	p.send(p.theirs.Tag, echo) // as if the answer was lost
	p.await(chunkCookieAck)
	p.sync()
	if waiting := len(l.(*userspaceListener).backlog); waiting != 0 {
		t.Errorf("%d more associations", waiting)
	}
}

func testFullBacklog(t *testing.T) {
	transport := userspace{patient()}
	l := mustListen(t, transport, amf)
	for range acceptBacklog {
		closing(t)(transport.Dial(t.Context(), gnb, amf))
	}
	p := newScripted(t, scriptedAddress)
	echo := p.init()
	tag := p.theirs.Tag
	p.send(tag, echo)
	p.init() // its answer comes first: the cookie had none

	for range acceptBacklog {
		closing(t)(l.Accept())
	}
	p.send(tag, echo)
	p.accepted(l)
}

func testDeadPeer(t *testing.T) {
	p, server := scriptedPair(t, timing{heartbeat: 100 * time.Millisecond})
	answer := func(heartbeat packet) {
		p.send(p.theirs.Tag, chunk{kind: chunkHeartbeatAck, value: heartbeat.chunks[0].value})
	}
	for range maxUnanswered + 2 {
		answer(p.await(chunkHeartbeat))
	}
	p.sync()
	for range maxUnanswered {
		p.await(chunkHeartbeat)
	}
	expectEnd(t, server, errDead)
}

func testCloseIsBounded(t *testing.T) {
	p, server := scriptedPair(t, timing{heartbeat: time.Hour, closeTimeout: 200 * time.Millisecond})
	go server.Close()
	p.await(chunkShutdown)
	server.Close()
	p.init() // no ABORT came ahead of its answer
}

func testMultiHomed(t *testing.T) {
	p, server := scriptedPair(t, patient())
	second := newScripted(t, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.3"), scriptedAddress.Port()))
	second.ours, second.theirs = p.ours, p.theirs
	second.sync()
	check(t, server.Write([]byte("to the primary"), 0))
	p.await(chunkData)

	second.send(p.theirs.Tag, p.whole(0, "failed over"))
	expect(t, server, []byte("failed over"), 0)
	check(t, server.Write([]byte("follows"), 0))
	second.await(chunkData)
	if server.RemoteAddr() != scriptedAddress {
		t.Errorf("the primary address became %s", server.RemoteAddr())
	}
}

func testFewerStreams(t *testing.T) {
	l := mustListen(t, userspace{patient()}, amf)
	p := newScripted(t, scriptedAddress)
	p.ours.OutboundStreams, p.ours.InboundStreams = 65535, 2
	server := p.associate(l)
	if server.Streams() != 2 || p.theirs.OutboundStreams != 2 || p.theirs.InboundStreams != maxStreams {
		t.Errorf("%d streams, offered as %+v", server.Streams(), p.theirs)
	}
	expectError(t, server.Write([]byte{1}, 2), "beyond the 2 negotiated")
}

func testDelivery(t *testing.T) {
	l := mustListen(t, userspace{patient()}, amf)
	p := newScripted(t, scriptedAddress)
	p.ours.TSN = 1<<32 - 2
	server := p.associate(l)
	jumbo := numbered(7, 20000)
	p.send(p.theirs.Tag, p.data(3, 9, flagBeginning|flagEnding, jumbo), p.data(2, 5, flagEnding, []byte("tail")))
	p.send(p.theirs.Tag, p.data(3, 9, flagBeginning|flagEnding, jumbo), p.data(1, 5, flagBeginning, jumbo[:8953]))
	p.send(p.theirs.Tag, chunk{kind: 0x3f}, p.whole(0, "behind a chunk that stops the packet"))
	p.send(p.theirs.Tag, chunk{kind: chunkHeartbeatAck}, chunk{kind: 0xbf}, p.whole(0, "first"), p.whole(0, "first"), p.whole(4, "last"))
	expect(t, server, []byte("first"), 0)
	expect(t, server, append(jumbo[:8953:8953], "tail"...), 5)
	expect(t, server, jumbo, 9)
	expect(t, server, []byte("last"), 0)
}

func testImmediateSACK(t *testing.T) {
	p, _ := scriptedPair(t, patient())
	c, ok := (&sequencer{first: p.ours.TSN, next: p.ours.TSN}).admit(p.whole(0, "request"))
	if !ok || c.flags&flagImmediate == 0 {
		t.Errorf("pion is shown flags %#x", c.flags)
	}
	p.send(p.theirs.Tag, p.whole(0, "request"))
	if acknowledged := binary.BigEndian.Uint32(p.await(chunkSACK).chunks[0].value); acknowledged != p.ours.TSN {
		t.Errorf("acknowledged TSN %d, want %d", acknowledged, p.ours.TSN)
	}
}
