package simulation

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/sms"
)

// Every SMS, trigger and NIDD packet that is accepted ends exactly once, and its
// sender can learn how. One that can wait is delivered, and in its turn.

const (
	// alerted is the most that a message waits for a UE that is active: the longest
	// back-off of a service centre, and then the UE's next activity.
	alerted = 5*time.Minute + 2*chatter
	// unalerted is the most that it waits if the alert has been lost.
	unalerted = time.Hour + alerted
	chatter   = 90 * time.Second
)

// deliverMessages lets what the storm has left be delivered, and then sends each
// UE a message by each service. Those must arrive although it keeps silent.
func (w *world) deliverMessages() {
	limit := unalerted
	if w.undisturbed() {
		limit = alerted
	}
	w.awaitMessages("after the storm", limit, chatter, func() {
		for _, u := range w.ues {
			w.speak(u)
		}
	})
	w.releaseAll()
	w.ledger.calm = true
	for _, u := range w.ues {
		t := w.turnOf(u)
		if u.config.SMS {
			t.postText(ample)
			t.postTrigger(ample)
		}
		if u.nidd {
			t.postNIDD(ample)
		}
	}
	w.calls.Wait()
	w.awaitMessages("on sound links", wake+2*longestSleep, 10*time.Second, func() {})
	pass(0) // data counts as forwarded a moment before its UE has it
	w.collect()
}

// awaitMessages does something at intervals, until the SMSF and the NEF hold nothing.
func (w *world) awaitMessages(when string, limit, interval time.Duration, meanwhile func()) {
	for deadline := time.Now().Add(limit); ; pass(interval) {
		smsf, nef := w.metrics(journal.SMSF), w.metrics(journal.NEF)
		texts, triggers, data := smsf["messages_pending"], nef[`resources{kind="triggers"}`], nef[`resources{kind="packets"}`]
		callbacks := smsf.sum("callbacks_waiting") + nef.sum("callbacks_waiting")
		if texts+triggers+data+callbacks == 0 {
			return
		}
		if time.Now().After(deadline) {
			w.fail("messages", "", "%s %s, %d SMS, %d triggers, %d NIDD packets and %d callbacks still wait", limit, when, texts, triggers, data, callbacks)
			return
		}
		meanwhile()
	}
}

func (w *world) checkMessages() {
	wire := w.readWire()
	for _, m := range w.ledger.messages {
		end := "not accepted"
		switch {
		case m.refused && m.arrivals > 0:
			w.fail("messages", m.supi(), "%s was refused, and arrived", m)
		case m.service == nonIPData && m.to == nil:
			end = w.checkUplinkNIDD(m, wire)
		case m.from != nil:
			end = w.checkReports(m)
		case m.accepted:
			end = w.checkEnd(m, wire)
		}
		if m.accepted && m.service != nonIPData && m.validity == ample && m.arrivals == 0 {
			w.fail("messages", m.supi(), "%s had time enough, and never arrived", m)
		}
		w.checkRepeats(m, wire)
		w.checkOrder(m)
		sender := "a UE"
		if m.from == nil {
			sender = "the application"
		}
		w.totals.add(fmt.Sprintf("%s from %s: %s", m.service, sender, end), 1)
	}
	w.checkAcknowledgements(wire)
}

// checkEnd is for a message of the application's, which is notified of its end and can read it.
func (w *world) checkEnd(m *message, wire wire) string {
	r := w.af.want(http.StatusOK, http.MethodGet, m.uri, nil)
	end := cmp.Or(r.State, r.Result, r.Status)
	if notified := w.ledger.ends[lastSegment(m.uri)]; !slices.Equal(notified, []string{end}) {
		w.fail("messages", m.supi(), "%s reads as %s, and was notified as %v", m, end, notified)
	}
	switch end {
	case "delivered", string(northbound.TriggerDelivered), string(northbound.Acknowledged):
		if m.arrivals == 0 {
			w.fail("messages", m.supi(), "%s ended as %s, and never arrived", m, end)
		}
	case string(northbound.Forwarded), string(northbound.Unacknowledged):
		switch {
		case len(w.n2.carrying([]byte(m.name), time.Time{})) == 0:
			w.fail("messages", m.supi(), "%s ended as %s, and the RAN never had it", m, end)
		case m.reliable != (end == string(northbound.Unacknowledged)):
			w.fail("messages", m.supi(), "%s asked for an acknowledgement: %t, and ended as %s", m, m.reliable, end)
		case m.calm && (m.reliable || m.arrivals == 0):
			w.fail("messages", m.supi(), "%s was lost on sound links, and ended as %s", m, end)
		}
	default:
		// RDS has only so many tries to establish its link.
		if noLink := m.reliable && !m.calm && end == string(northbound.Failure); m.validity == ample && !noLink {
			w.fail("messages", m.supi(), "%s had time enough, and ended as %s", m, end)
		}
		if m.service == nonIPData && m.arrivals > 0 && wire.doubts(m) == 0 {
			w.fail("messages", m.supi(), "%s ended as %s, and arrived", m, end)
		}
	}
	return end
}

// checkReports is for a UE's SMS, which has a status report for each part if it asks.
func (w *world) checkReports(m *message) string {
	end := "accepted"
	for _, reference := range m.references {
		// A report is an SMS, and comes again when one would.
		switch reports := slices.Compact(w.ledger.reports[part{m.from, reference}]); {
		case len(reports) > 1 || m.wantsReports != (len(reports) == 1):
			w.fail("messages", m.from.supi, "%s asked for reports: %t, and its part %d has %v", m, m.wantsReports, reference, reports)
		case !m.wantsReports:
		case reports[0] != sms.Received:
			if end = "reported as not delivered"; m.validity == ample && m.accepted {
				w.fail("messages", m.supi(), "%s had time enough, and ended as %v", m, reports[0])
			}
		case end == "accepted":
			end = "reported as delivered"
		}
	}
	if !m.accepted {
		return "not accepted"
	}
	if end == "reported as delivered" && m.arrivals == 0 {
		w.fail("messages", m.supi(), "%s was reported as delivered, and never arrived", m)
	}
	return end
}

// checkUplinkNIDD takes data for accepted once the NEF has said so, to the UE or to the SMF.
func (w *world) checkUplinkNIDD(m *message, wire wire) string {
	if !m.accepted && (m.from.rds || !wire.answered(wire.toNEF, []byte(m.name))) {
		return "not acknowledged"
	}
	if m.arrivals == 0 {
		w.fail("messages", m.supi(), "%s was accepted, and never arrived", m)
	}
	return "delivered"
}

// checkOrder holds a message behind those of its queue that were taken before it was sent.
func (w *world) checkOrder(m *message) {
	for _, earlier := range w.ledger.messages {
		sameQueue := earlier.service == m.service && earlier.to == m.to && (m.to != nil || earlier.from == m.from)
		taken := earlier.accepted || earlier.service == nonIPData && earlier.to == nil && !earlier.reliable && !m.reliable
		if sameQueue && taken && earlier.answered < m.offered && m.arrived != 0 && earlier.arrived > m.arrived {
			w.fail("messages", m.supi(), "%s overtook %s", m, earlier)
		}
	}
}
