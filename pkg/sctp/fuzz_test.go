package sctp

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/fuzztest"
)

// FuzzListener sends any packets to the userspace back end, as a stranger and as the peer of
// an association. Another association goes on working, and Close leaves no goroutine.
func FuzzListener(f *testing.F) {
	separator := []byte("\xff|")
	p := &scripted{ours: offer{Tag: 1, Window: receiveWindow, OutboundStreams: 2, InboundStreams: 2, TSN: 1}}
	sack := chunk{kind: chunkSACK, value: bigEndian([]uint32{firstTSN, receiveWindow, 1 << 16, 2<<16 | 2})} // with a gap
	for _, script := range [][][]chunk{
		{{p.ours.chunk(chunkInit, appendTLV(nil, parameterStateCookie, []byte{1}))}, {{kind: chunkCookieEcho, value: bigEndian(cookie{})}}},
		{{p.data(1, 1, flagEnding, []byte("tail")), {kind: chunkHeartbeat}}, {sack, p.data(0, 1, flagBeginning, []byte("head"))}},
		{{p.data(1, 0, flagBeginning|flagEnding, make([]byte, 9000))}, {{kind: 0xbf}, p.whole(0, "first"), {kind: chunkAbort}}},
		{{{kind: chunkShutdown, value: bigEndian(uint32(firstTSN + 2))}}, {{kind: chunkShutdownAck}}, {{kind: chunkShutdownComplete}}},
	} {
		var packets [][]byte
		for _, chunks := range script {
			packets = append(packets, packet{chunks: chunks}.marshal()[commonHeaderSize:])
		}
		f.Add(bytes.Join(packets, separator))
	}
	f.Fuzz(func(t *testing.T, packets []byte) {
		synctest.Test(t, func(t *testing.T) {
			w := &memoryWire{in: make(chan packet), closed: make(chan struct{})}
			e := newEndpoint(defaultTiming(), amf.Port(), io.NopCloser(nil), w)
			l := newUserspaceListener(e)
			go e.serve(l)
			defer l.Close()
			associate := func(port uint16) *conn {
				local := newOffer()
				local.Tag, local.TSN = uint32(port), firstTSN
				return e.establish(local, p.ours, pathFrom(port))
			}
			const peer, bystander, stranger = 1, 2, 3
			c, other := associate(peer), associate(bystander)
			defer c.Close()
			defer other.Close()
			go echo(c)
			for range 3 {
				check(t, c.Write([]byte("unacknowledged"), 0))
			}

			fuzztest.Frugal(t, packets)
			for _, chunks := range bytes.SplitN(packets, separator, 32) {
				w.inject(t, stranger, 0, chunks)
				w.inject(t, peer, peer, chunks)
			}
			time.Sleep(time.Second) // for a retransmission
			w.inject(t, bystander, bystander, p.whole(0, "still there").appendTo(nil))
			expect(t, other, []byte("still there"), 0)
			if bad := w.malformed.Load(); bad != nil {
				t.Errorf("sent the malformed packet %x", *bad)
			}
		})
	})
}

// firstTSN is that of the listener's side.
const firstTSN = 100

func pathFrom(port uint16) path { return path{amf.Addr(), netip.AddrPortFrom(gnb, port)} }

type memoryWire struct {
	in        chan packet
	malformed atomic.Pointer[[]byte]
	closeOnce sync.Once
	closed    chan struct{}
}

// inject gives the chunks a header and a right checksum, and waits for their effects.
func (w *memoryWire) inject(t *testing.T, port uint16, tag uint32, chunks []byte) {
	b := slices.Concat(make([]byte, commonHeaderSize), chunks)
	packet{source: port, destination: amf.Port(), tag: tag}.seal(b)
	if p, ok := parsePacket(b); ok {
		if again, ok := parsePacket(p.marshal()); !ok || len(again.chunks) != len(p.chunks) {
			t.Errorf("%d chunks became %d", len(p.chunks), len(again.chunks))
		}
		w.in <- p
		synctest.Wait()
	}
}

func (w *memoryWire) read() (packet, path, error) {
	select {
	case p := <-w.in:
		return p, pathFrom(p.source), nil
	case <-w.closed:
		return packet{}, path{}, net.ErrClosed
	}
}

func (w *memoryWire) write(b []byte, _ path) error {
	if _, ok := parsePacket(b); !ok {
		w.malformed.Store(new(bytes.Clone(b)))
	}
	return nil
}

func (w *memoryWire) close() { w.closeOnce.Do(func() { close(w.closed) }) }
