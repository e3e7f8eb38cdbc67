package simulation

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Every SBI and PFCP request is answered exactly once, as seen on the wire.

// checkSBI needs only to find each answer, since a stream of HTTP/2 holds no second.
func (w *world) checkSBI() {
	w.must(w.traffic.Err())
	exchanges := w.traffic.Exchanges()
	w.totals.add("SBI requests", len(exchanges))
	for _, e := range exchanges {
		if (e.Status == 0 || e.Response.Cut) && !w.cutOff(e) && !w.withdrawn(e, exchanges) {
			w.fail("requests", supiIn(e), "%s at %s was never answered", e, w.story.at(e.Request.Time))
		}
	}
}

// cutOff reports whether the storm reset an exchange's connection, or interrupted one of
// its ends, before its response was sure to have arrived.
func (w *world) cutOff(e openapitest.Exchange) bool {
	from, until := e.Request.Time.Add(-stall), e.Response.Time.Add(stall)
	if e.Status == 0 {
		until = e.Request.Time.Add(patience)
	}
	at, reset := w.links.resetAt(connection{e.From, e.To})
	return reset && (e.Status == 0 || !at.After(until)) || w.interrupted(e.From.Addr(), from, until) || w.interrupted(e.To.Addr(), from, until)
}

// withdrawn reports whether a function gave up a request because the storm had cut
// off the one that it was serving.
func (w *world) withdrawn(e openapitest.Exchange, all []openapitest.Exchange) bool {
	return slices.ContainsFunc(all, func(served openapitest.Exchange) bool {
		waited := e.Request.Time.Sub(served.Request.Time)
		return served.To.Addr() == e.From.Addr() && served.Status == 0 && waited >= 0 && waited < sbi.Timeout && w.cutOff(served)
	})
}

// supiIn returns the UE that a request's path names, if any.
func supiIn(e openapitest.Exchange) identity.SUPI {
	for segment := range strings.SplitSeq(e.URL.Path, "/") {
		if strings.HasPrefix(segment, "imsi-") {
			return identity.SUPI(segment)
		}
	}
	return ""
}

// party is the function at an address, or else the address.
func (w *world) party(a netip.Addr) journal.Party {
	for _, f := range w.functions {
		if f.Host.Address == a {
			return f.Party()
		}
	}
	return journal.Party(a.String())
}

// name is the type of that function.
func (w *world) name(a netip.Addr) string { return string(w.party(a).Type()) }

// transaction is a PFCP request, its retransmissions and their responses.
type transaction struct {
	requester netip.Addr
	sequence  uint32
}

// transactionOf reads the header (TS 29.244 7.2.2).
func transactionOf(p memnet.Packet) (t transaction, kind pfcp.MessageType, isResponse bool) {
	const hasSEID = 1
	sequence := p.Data[4:]
	if p.Data[0]&hasSEID != 0 {
		sequence = sequence[8:]
	}
	t, kind = transaction{p.From.Addr(), uint32(sequence[0])<<16 | uint32(sequence[1])<<8 | uint32(sequence[2])}, pfcp.MessageType(p.Data[1])
	if isResponse = strings.HasSuffix(kind.String(), "Response"); isResponse {
		t.requester = p.To.Addr()
	}
	return t, kind, isResponse
}

type pfcpExchange struct {
	kind                pfcp.MessageType
	responder           netip.Addr
	began, last         time.Time // its first and its latest request
	requests, responses [][]byte
}

type pfcpLog struct {
	mu        sync.Mutex
	exchanges map[transaction]*pfcpExchange
}

func (l *pfcpLog) see(p memnet.Packet) {
	if p.Protocol != memnet.UDP || p.To.Port() != pfcp.Port {
		return
	}
	t, kind, isResponse := transactionOf(p)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.exchanges == nil {
		l.exchanges = map[transaction]*pfcpExchange{}
	}
	if l.exchanges[t] == nil {
		l.exchanges[t] = &pfcpExchange{kind: kind, responder: p.To.Addr(), began: time.Now()}
	}
	if e := l.exchanges[t]; isResponse {
		e.responses = append(e.responses, p.Data)
	} else {
		e.requests, e.last = append(e.requests, p.Data), time.Now()
	}
}

// checkPFCP lets a retransmission have the same response again, and no other. Only
// a silent UPF or a crash leaves a request unanswered.
func (w *world) checkPFCP() {
	w.n4.mu.Lock()
	defer w.n4.mu.Unlock()
	w.totals.add("PFCP requests", len(w.n4.exchanges))
	for t, e := range w.n4.exchanges {
		silenced := w.links.wasSilenced(t)
		if silenced {
			w.totals.add("PFCP requests met with silence", 1)
		}
		until := e.last.Add(w.config.SMF.PFCP.Timeout)
		crashed := w.dead(e.responder, e.began, until) || w.interrupted(t.requester, e.began, until)
		if len(e.responses) == 0 && !silenced && !w.announces(t, e) && !w.excuse(crashed, "a PFCP request to or from a dead process") || len(e.responses) > len(e.requests) {
			w.fail("requests", "", "the %s at %s was sent %d times and answered %d times", e.kind, w.story.at(e.began), len(e.requests), len(e.responses))
		}
		for _, response := range e.responses {
			if !bytes.Equal(response, e.responses[0]) && !w.excuse(w.dead(e.responder, e.began, until), "a PFCP request that two processes answered") {
				w.fail("requests", "", "the %s at %s had two different responses", e.kind, w.story.at(e.began))
			}
		}
	}
}

func lastSegment(uri string) string { return uri[strings.LastIndexByte(uri, '/')+1:] }

// announces reports whether a request is the heartbeat that a UPF sends at its start.
// It is sent once, and an SMF may not be listening yet.
func (w *world) announces(t transaction, e *pfcpExchange) bool {
	atStart := e.began.Equal(w.story.zero) || w.dead(t.requester, e.began, e.began)
	return e.kind == new(pfcp.HeartbeatRequest).Type() && w.name(t.requester) == "UPF" && atStart
}
