package openapitest

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/reveille5g/reveille/internal/memnet"
)

const (
	sbiPort = 7777
	// tlsHandshake starts a connection with TLS (RFC 8446 5.1).
	tlsHandshake = "\x16\x03"
)

// Recorder reassembles exchanges from the TCP bytes of the SBI port. It passes
// over connections with TLS, and is safe for concurrent use.
type Recorder struct {
	mu        sync.Mutex
	flows     map[[2]netip.AddrPort]*flow // by sender and receiver
	streams   map[stream]*Exchange
	exchanges []*Exchange
	faults    []error
}

type stream struct {
	client, server netip.AddrPort
	id             uint32
}

// flow is one direction of a connection.
type flow struct {
	unread  bytes.Buffer
	preface string // what is still to come before the frames
	opaque  bool   // it has TLS, or a fault
	framer  *http2.Framer
	decoder *hpack.Decoder
	block   []byte // of headers, until its last fragment
	last    bool   // the block ends its stream
}

func newRecorder() *Recorder {
	return &Recorder{flows: map[[2]netip.AddrPort]*flow{}, streams: map[stream]*Exchange{}}
}

// Record starts to record a network, which has no connection yet.
func Record(n *memnet.Network) *Recorder {
	r := newRecorder()
	n.Tap(func(p memnet.Packet) {
		if p.Protocol == memnet.TCP {
			r.see(time.Now(), p.From, p.To, p.Data)
		}
	})
	return r
}

// Note adds a request that is not on the SBI port, such as an application's. Its
// response is added by calling answered.
func (r *Recorder) Note(e Exchange) (answered func(status int, response Message)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.exchanges = append(r.exchanges, &e)
	return func(status int, response Message) {
		r.mu.Lock()
		defer r.mu.Unlock()
		e.Status, e.Response = status, response
	}
}

// Exchanges returns those so far, in the order in which their requests began.
func (r *Recorder) Exchanges() []Exchange {
	r.mu.Lock()
	defer r.mu.Unlock()
	copies := make([]Exchange, len(r.exchanges))
	for i, e := range r.exchanges {
		copies[i] = *e
	}
	return copies
}

// Err reports the connections that did not carry HTTP/2.
func (r *Recorder) Err() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return errors.Join(r.faults...)
}

// Validate checks every exchange, in a subtest that needs the OpenAPI files. The
// testers are hosts that send bad requests on purpose: where one of theirs was
// refused, only the refusal is checked.
func (r *Recorder) Validate(t *testing.T, testers ...netip.Addr) {
	t.Helper()
	t.Run("OpenAPI", func(t *testing.T) {
		if err := r.Err(); err != nil {
			t.Error(err)
		}
		c := NewChecker(t)
		for _, e := range r.Exchanges() {
			check := c.Check
			if e.Status >= http.StatusBadRequest && slices.Contains(testers, e.From.Addr()) {
				check = c.CheckResponse
			}
			if err := check(e); err != nil {
				t.Error(err)
			}
			if err := checkRight(e); err != nil && !slices.Contains(testers, e.From.Addr()) {
				t.Error(err)
			}
		}
	})
}

func (r *Recorder) see(now time.Time, from, to netip.AddrPort, data []byte) {
	if from.Port() != sbiPort && to.Port() != sbiPort {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	key := [2]netip.AddrPort{from, to}
	f := r.flows[key]
	if f == nil {
		f = newFlow(to.Port() == sbiPort)
		back := r.flows[[2]netip.AddrPort{to, from}]
		f.opaque = bytes.HasPrefix(data, []byte(tlsHandshake)) || back != nil && back.opaque
		r.flows[key] = f
	}
	if f.opaque {
		return
	}
	err := f.feed(data, func(frame http2.Frame) error { return r.take(now, from, to, f, frame) })
	if f.opaque = err != nil; f.opaque {
		r.faults = append(r.faults, fmt.Errorf("%s to %s: %w", from, to, err))
	}
}

func newFlow(fromClient bool) *flow {
	const initialTable, largestTable = 4096, 1 << 20
	f := &flow{decoder: hpack.NewDecoder(initialTable, nil)}
	f.decoder.SetAllowedMaxDynamicTableSize(largestTable)
	f.framer = http2.NewFramer(nil, &f.unread)
	if fromClient {
		f.preface = http2.ClientPreface
	}
	return f
}

// feed takes the next bytes, and passes on each frame that they complete.
func (f *flow) feed(data []byte, take func(http2.Frame) error) error {
	n := min(len(data), len(f.preface))
	if string(data[:n]) != f.preface[:n] {
		return errors.New("the connection does not start with HTTP/2's preface")
	}
	f.preface = f.preface[n:]
	f.unread.Write(data[n:])
	for {
		const headerLength = 9
		header, err := http2.ReadFrameHeader(bytes.NewReader(f.unread.Bytes()))
		if err != nil || f.unread.Len() < headerLength+int(header.Length) {
			return nil
		}
		frame, err := f.framer.ReadFrame()
		if err == nil {
			err = take(frame)
		}
		if err != nil {
			return err
		}
	}
}

func (r *Recorder) take(now time.Time, from, to netip.AddrPort, f *flow, frame http2.Frame) error {
	s, isRequest := stream{from, to, frame.Header().StreamID}, to.Port() == sbiPort
	if !isRequest {
		s.client, s.server = to, from
	}
	switch frame := frame.(type) {
	case *http2.DataFrame:
		if e := r.streams[s]; e != nil {
			m := e.half(isRequest)
			m.Body, m.Cut = append(m.Body, frame.Data()...), !frame.StreamEnded()
		}
		return nil
	case *http2.HeadersFrame:
		f.block, f.last = slices.Clone(frame.HeaderBlockFragment()), frame.StreamEnded()
	case *http2.ContinuationFrame:
		f.block = append(f.block, frame.HeaderBlockFragment()...)
	default:
		return nil
	}
	if !frame.Header().Flags.Has(http2.FlagHeadersEndHeaders) {
		return nil
	}
	fields, err := f.decoder.DecodeFull(f.block)
	if err != nil {
		return err
	}
	return r.takeHeaders(s, isRequest, fields, Message{Time: now, Header: http.Header{}, Cut: !f.last})
}

func (r *Recorder) takeHeaders(s stream, isRequest bool, fields []hpack.HeaderField, m Message) (err error) {
	pseudo := map[string]string{}
	for _, f := range fields {
		if f.IsPseudo() {
			pseudo[f.Name] = f.Value
		} else {
			m.Header.Add(f.Name, f.Value)
		}
	}
	switch e := r.streams[s]; {
	case pseudo[":method"] != "":
		e = &Exchange{From: s.client, To: s.server, Method: pseudo[":method"], Request: m}
		if e.URL, err = url.Parse(pseudo[":scheme"] + "://" + pseudo[":authority"] + pseudo[":path"]); err == nil {
			r.streams[s], r.exchanges = e, append(r.exchanges, e)
		}
	case e == nil:
		err = fmt.Errorf("stream %d has no request", s.id)
	case pseudo[":status"] != "":
		e.Response = m
		e.Status, err = strconv.Atoi(pseudo[":status"])
	default: // trailers
		e.half(isRequest).Cut = m.Cut
	}
	return err
}

func (e *Exchange) half(isRequest bool) *Message {
	if isRequest {
		return &e.Request
	}
	return &e.Response
}
