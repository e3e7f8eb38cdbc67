package simulation

import (
	"bytes"
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Each N1N2MessageTransfer that the AMF accepts ends in its delivery, or in exactly
// one failure notification, or goes back to its SMF with a change of AMF. One that
// it refuses ends in none of these.

// n2Log is what the AMF has sent to the RAN, and what the RAN could not deliver.
type n2Log struct {
	mu       sync.Mutex
	messages []n2Message
	returned [][]byte // NAS Non Delivery Indications
	uplink   [][]byte // all else from the RAN
}

type n2Message struct {
	time time.Time
	pdu  []byte
}

func (l *n2Log) see(p memnet.Packet) {
	const ngapPort, nasNonDeliveryIndication = 38412, 19 // the procedure code is a PDU's second octet
	if p.Protocol != memnet.SCTP {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if p.From.Port() == ngapPort {
		l.messages = append(l.messages, n2Message{time.Now(), p.Data})
	} else if p.Data[1] == nasNonDeliveryIndication {
		l.returned = append(l.returned, p.Data)
	} else {
		l.uplink = append(l.uplink, p.Data)
	}
}

// deliveries counts the times that the RAN was given some octets and kept them.
func (l *n2Log) deliveries(octets []byte) int {
	n := len(l.carrying(octets, time.Time{}))
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, pdu := range l.returned {
		if bytes.Contains(pdu, octets) {
			n--
		}
	}
	return n
}

// carrying returns when the AMF sent some octets on, from a time onwards.
func (l *n2Log) carrying(octets []byte, from time.Time) (times []time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, m := range l.messages {
		if !m.time.Before(from) && bytes.Contains(m.pdu, octets) {
			times = append(times, m.time)
		}
	}
	return times
}

// acknowledge takes the application's notifications, which are judged on the wire.
func acknowledge(response http.ResponseWriter, request *http.Request) {
	_, _ = io.Copy(io.Discard, request.Body)
	response.WriteHeader(http.StatusNoContent)
}

// transfer is what the checks need of an N1N2MessageTransfer.
type transfer struct {
	openapitest.Exchange
	failurePath         string
	n1, n2              []byte
	isSetup, skipIfIdle bool
	cause               namf.TransferCause
}

func (w *world) readTransfer(e openapitest.Exchange) transfer {
	var body namf.Transfer
	w.must(json.Unmarshal(e.Request.JSON(), &body))
	failureURI, err := url.Parse(string(body.FailureURI))
	w.must(err)
	t := transfer{Exchange: e, failurePath: failureURI.Path, skipIfIdle: body.SkipIfIdle, isSetup: body.N2 != nil && body.N2.SM.Content.Type == api.SetupRequest}
	t.n1, t.n2 = w.binaryPart(e.Request, "application/vnd.3gpp.5gnas"), w.binaryPart(e.Request, "application/vnd.3gpp.ngap")
	var result namf.TransferResult
	_ = json.Unmarshal(e.Response.JSON(), &result) // there may be none
	t.cause = result.Cause
	return t
}

// binaryPart returns the part of a body that has a media type, or with none
// given the one after the JSON. It is nil if there is no such part.
func (w *world) binaryPart(m openapitest.Message, mediaType string) []byte {
	_, parameters, err := mime.ParseMediaType(m.Header.Get("Content-Type"))
	w.must(err)
	parts := multipart.NewReader(bytes.NewReader(m.Body), parameters["boundary"])
	for part, err := parts.NextPart(); err == nil; part, err = parts.NextPart() {
		if t := part.Header.Get("Content-Type"); t == mediaType || mediaType == "" && t != sbi.JSON {
			content, _ := io.ReadAll(part)
			return content
		}
	}
	return nil
}

func (t transfer) accepted() bool {
	return t.Status/100 == 2 && t.cause != namf.N1NotTransferred && t.cause != namf.N2NotTransferred
}

// passedOn reports whether a function has left a request to whichever has its context.
func passedOn(e openapitest.Exchange) bool {
	return e.Status == http.StatusTemporaryRedirect || e.Status == http.StatusServiceUnavailable
}

func (w *world) checkTransfers() {
	exchanges := w.traffic.Exchanges()
	// A requester that repeats a transfer gives the same URI again. Any member of a set may serve it.
	transfers, byPath := map[string][]transfer{}, map[string][]openapitest.Exchange{}
	for _, e := range exchanges {
		if strings.HasSuffix(e.URL.Path, "/n1-n2-messages") && !e.Request.Cut {
			t := w.readTransfer(e)
			transfers[t.failurePath] = append(transfers[t.failurePath], t)
		} else if !passedOn(e) {
			byPath[e.URL.Path] = append(byPath[e.URL.Path], e)
		}
	}
	delete(transfers, "") // the SMSF's, which has timers in the place of notifications
	for uri, attempts := range transfers {
		// What a reset connection leaves in doubt counts for either side.
		mayHaveAccepted, surelyNotified, notifications := 0, 0, byPath[uri]
		for _, t := range attempts {
			if t.accepted() || t.Status == 0 {
				mayHaveAccepted++
			}
		}
		for _, n := range notifications {
			if !w.cutOff(n) {
				surelyNotified++
			}
		}
		w.totals.add("transfers notified of failure", surelyNotified)
		t, delivered := attempts[0], 0
		if t.From.Addr() == application.Addr() { // whose messages are all different
			delivered = w.n2.deliveries(t.n1)
		}
		if delivered+surelyNotified > mayHaveAccepted && !w.endedAgain(t, notifications, delivered+surelyNotified-mayHaveAccepted) {
			w.fail("transfers", supiIn(t.Exchange), "the one of %s for %s was accepted %d times, but delivered %d times and notified of failure %d times",
				w.story.at(t.Request.Time), uri, mayHaveAccepted, delivered, surelyNotified)
		}
		for _, t := range attempts {
			if t.accepted() && len(notifications) == 0 && !w.delivered(t, byPath) && !w.leftToSMF(t, exchanges) && !w.cutByCrash(t) {
				w.fail("transfers", supiIn(t.Exchange), "the one of %s for %s got %s, and neither delivery nor a failure notification",
					w.story.at(t.Request.Time), uri, t.cause)
			}
		}
	}
}

// delivered reports whether the AMF did what an accepted transfer asked.
func (w *world) delivered(t transfer, byPath map[string][]openapitest.Exchange) bool {
	switch {
	case t.n1 != nil:
		return len(w.n2.carrying(t.n1, t.Request.Time)) > 0
	case !t.isSetup:
		return true // a change of resources needs no message if the RAN has none
	}
	// A setup goes to the RAN, unless the AMF has an update for the SMF that
	// overtakes it. Either must come before the SMF stops waiting, so that a later
	// wake is not taken for this one.
	outcomes := w.n2.carrying(t.n2, t.Request.Time)
	for _, e := range byPath[t.context()+"/modify"] {
		if !e.Response.Time.Before(t.Request.Time) || e.Status == 0 {
			outcomes = append(outcomes, e.Request.Time)
		}
	}
	for _, at := range outcomes {
		if at.Sub(t.Request.Time).Abs() < w.config.SMF.Timers.Activation {
			return true
		}
	}
	return false
}

// context is the path of the SM context that an SMF's transfer is from.
func (t transfer) context() string {
	return nsmf.PDUSession.Path() + "/sm-contexts/" + strings.Split(t.failurePath, "/")[3]
}

// leftToSMF reports whether the AMF gave a transfer's session to another while the
// transfer could still be waiting, and the SMF has heard from an AMF since. The SMF
// then asks again for what it still wants (TS 23.502 4.2.3.3 step 5).
func (w *world) leftToSMF(t transfer, exchanges []openapitest.Exchange) bool {
	if w.name(t.From.Addr()) != "SMF" {
		return false
	}
	context := t.context()
	given := slices.IndexFunc(exchanges, func(e openapitest.Exchange) bool {
		waited := e.Response.Time.Sub(t.Response.Time)
		waiting := waited >= 0 && (waited < w.config.SMF.Timers.Activation || t.cause == namf.WaitingForAsynchronousTransfer)
		return waiting && e.To == t.To && lastSegment(e.URL.Path) == "transfer" && bytes.Contains(e.Response.Body, []byte(context))
	})
	return given >= 0 && slices.ContainsFunc(exchanges[given:], func(e openapitest.Exchange) bool { return strings.HasPrefix(e.URL.Path, context+"/") })
}

// endedAgain reports whether a stored transfer has had no more ends too many than an AMF may have forgotten.
func (w *world) endedAgain(t transfer, notifications []openapitest.Exchange, surplus int) bool {
	var ends []time.Time
	if t.n1 != nil {
		ends = w.n2.carrying(t.n1, t.Request.Time)
	}
	for _, n := range notifications {
		ends = append(ends, n.Request.Time, n.Response.Time.Add(stall))
	}
	ends = slices.DeleteFunc(ends, func(at time.Time) bool { return !w.forgot(journal.AMF, at, at) })
	return w.excuse(surplus <= len(ends), "a transfer that ended again, since the AMF had yet to store its end")
}

// cutByCrash reports whether an SMF's transfer was accepted too late to be stored, or its
// SMF had no process to be told. The SMF asks again for what it still wants. One that has
// just loaded a session also asks for a user plane that the RAN may well have.
func (w *world) cutByCrash(t transfer) bool {
	accepted := t.Response.Time
	if w.name(t.From.Addr()) != "SMF" {
		return false
	}
	checks := t.isSetup && t.skipIfIdle && t.cause == namf.TransferInitiated && w.ailed(journal.SMF, accepted.Add(-w.config.Takeover), accepted)
	return w.excuse(checks, "a restored SMF's setup of a user plane that is up") ||
		w.excuse(w.forgot(journal.AMF, accepted, accepted), "an SMF's transfer that the AMF had yet to store") ||
		w.excuse(w.dead(t.From.Addr(), accepted, accepted.Add(w.config.SMF.Timers.Activation)), "a transfer of an SMF that died")
}
