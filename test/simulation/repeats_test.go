package simulation

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/rds"
	"github.com/reveille5g/reveille/pkg/sms"
)

// A message arrives again only if its sender in the core could not know that it had.

// wire is the SBI requests that carry messages or data.
type wire struct {
	w *world
	// Of data in NAS, and from the SMSF.
	toNEF, fromNEF, toSMF, toAMF []openapitest.Exchange
	relayed                      []relayed
}

// relayed is an RP message between a UE and the SMSF, in a transaction of the SMSF's.
type relayed struct {
	openapitest.Exchange
	sms.RP
	supi identity.SUPI
	ti   uint8
	// reached is when the AMF last answered the SMSF about the UE's reachability,
	// upon which the SMSF decides to send.
	reached time.Time
}

func (w *world) readWire() wire {
	x, reached := wire{w: w}, map[identity.SUPI]time.Time{}
	relay := func(e openapitest.Exchange, direction sms.Direction) {
		cp, err := sms.ParseCP(w.binaryPart(e.Request, ""))
		if err == nil && cp.Type == sms.CPData && cp.TI.Responder == (direction == sms.Uplink) {
			rp, err := sms.ParseRP(cp.RPDU, direction)
			w.must(err)
			x.relayed = append(x.relayed, relayed{e, rp, supiIn(e), cp.TI.Value, reached[supiIn(e)]})
		}
	}
	for _, e := range w.traffic.Exchanges() {
		switch route := w.name(e.From.Addr()) + " " + w.name(e.To.Addr()) + " " + lastSegment(e.URL.Path); {
		case e.Request.Cut:
		case route == "SMF NEF deliver":
			x.toNEF = append(x.toNEF, e)
		case route == "NEF SMF deliver":
			x.fromNEF = append(x.fromNEF, e)
		case route == "AMF SMF send-mo-data":
			x.toSMF = append(x.toSMF, e)
		case route == "SMF AMF n1-n2-messages":
			x.toAMF = append(x.toAMF, e)
		case route == "SMSF AMF ue-reachind":
			reached[supiIn(e)] = e.Response.Time
		case route == "SMSF AMF n1-n2-messages":
			relay(e, sms.Downlink)
		case route == "AMF SMSF sendsms":
			relay(e, sms.Uplink)
		}
	}
	return x
}

func carrying(exchanges []openapitest.Exchange, octets []byte) []openapitest.Exchange {
	return slices.DeleteFunc(slices.Clone(exchanges), func(e openapitest.Exchange) bool { return !bytes.Contains(e.Request.Body, octets) })
}

// answered reports whether a request with some octets has succeeded.
func (wire) answered(exchanges []openapitest.Exchange, octets []byte) bool {
	return slices.ContainsFunc(carrying(exchanges, octets), func(e openapitest.Exchange) bool { return e.Status/100 == 2 })
}

// doubts counts the NEF's attempts at some data that may have succeeded unknown to it:
// an answer was lost, or the session ended while the AMF had the data.
func (x wire) doubts(m *message) (n int) {
	transfers := carrying(x.toAMF, []byte(m.name))
	for _, e := range carrying(x.fromNEF, []byte(m.name)) {
		if x.w.cutOff(e) || slices.ContainsFunc(transfers, func(t openapitest.Exchange) bool {
			during := !t.Request.Time.Before(e.Request.Time) && t.Request.Time.Before(e.Response.Time.Add(2*stall))
			return during && (x.w.cutOff(t) || t.Status/100 == 2 && e.Status == http.StatusNotFound)
		}) {
			n++
		}
	}
	return n
}

// establishments counts the RDS links that were set up between the first and the
// last sending of some data.
func (x wire) establishments(m *message) (n int) {
	frames := slices.Concat(x.toNEF, x.fromNEF)
	sendings := carrying(frames, []byte(m.name))
	from, to := sendings[0].Request.Time, sendings[len(sendings)-1].Request.Time
	for _, e := range frames {
		f, err := rds.Parse(x.w.binaryPart(e.Request, ""))
		if at := e.Request.Time; err == nil && f.Format == rds.U && f.Function == rds.SetAckMode && at.After(from.Add(-wake)) && !at.After(to) {
			n++
		}
	}
	return n
}

// checkRepeats holds the arrivals of a message against what was sent.
func (w *world) checkRepeats(m *message, x wire) {
	most := 1
	switch {
	case m.arrivals <= 1:
		return
	case m.reliable: // RDS tells a repeat, until either end establishes the link anew
		most += x.establishments(m)
	case m.to == nil: // the webhook has told repeats by their key
	case m.service != nonIPData: // checkAcknowledgements judges each sending
		most = 0
		for _, r := range x.relayed {
			if r.Type == sms.RPData && strings.Contains(r.contents(), m.name) {
				most++
			}
		}
	case m.to.rds: // the UE tells a repeat, within a session
		sessions := map[string]bool{}
		for _, e := range carrying(x.fromNEF, []byte(m.name)) {
			sessions[e.URL.Path] = true
		}
		most = len(sessions)
	default:
		most += x.doubts(m)
	}
	if w.totals.add(string(m.service)+" repeated", 1); m.arrivals > most {
		w.fail("messages", m.supi(), "%s arrived %d times, with a reason for %d", m, m.arrivals, most)
	}
}

// contents is the same for each sending of a part or a status report, and for nothing else.
func (r relayed) contents() string {
	switch tpdu, _ := sms.ParseTerminated(r.TPDU); tpdu := tpdu.(type) {
	case sms.StatusReport:
		return fmt.Sprint("the report on part ", tpdu.Reference)
	case sms.Deliver:
		if text, ok := tpdu.UserData.Text(); ok {
			return text
		}
		return string(tpdu.UserData.Body)
	}
	return ""
}

// checkAcknowledgements wants nothing sent anew once the SMSF has had the UE's RP-ACK.
func (w *world) checkAcknowledgements(x wire) {
	for i, ack := range x.relayed {
		if ack.Type != sms.RPAck || ack.Status/100 != 2 {
			continue
		}
		var acknowledged *relayed
		begun := map[[2]uint8]bool{} // transactions, which may be retransmitted
		for j, r := range x.relayed {
			switch {
			case r.Type != sms.RPData || r.supi != ack.supi:
			case j < i && r.ti == ack.ti && r.Reference == ack.Reference:
				// Both numbers come round again, so it is the latest message that had them.
				if begun[[2]uint8{r.ti, r.Reference}] = true; acknowledged == nil || r.contents() != acknowledged.contents() {
					acknowledged = &x.relayed[j]
				}
			case j < i || !r.reached.After(ack.Response.Time):
				begun[[2]uint8{r.ti, r.Reference}] = true
			case acknowledged != nil && r.contents() == acknowledged.contents() && !begun[[2]uint8{r.ti, r.Reference}] && !w.unrecorded(*acknowledged, ack, r):
				w.fail("messages", r.supi, "%q was acknowledged at %s, and sent again at %s", r.contents(), w.story.at(ack.Request.Time), w.story.at(r.Request.Time))
			}
		}
	}
}

// unrecorded reports whether an outage, or for a trigger a lost answer to the NEF,
// may have kept an acknowledgement from the disk. One that comes after its attempt
// has ended is recorded only by the next.
func (w *world) unrecorded(data, ack, again relayed) bool {
	until := ack.Response.Time.Add(2 * stall)
	if ack.Request.Time.Sub(data.Request.Time) > w.config.SMSF.Timers.TC1 {
		until = again.Request.Time
	}
	return w.ailed(journal.SMSF, data.Request.Time.Add(-stall), until) || slices.ContainsFunc(w.traffic.Exchanges(), func(e openapitest.Exchange) bool {
		return lastSegment(e.URL.Path) == "send-mt-sms" && bytes.Contains(e.Request.Body, data.TPDU) && (w.cutOff(e) || w.ailed(journal.NEF, e.Response.Time, e.Response.Time.Add(stall)))
	})
}
