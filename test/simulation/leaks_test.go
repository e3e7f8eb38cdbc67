package simulation

import (
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
)

// Nothing leaks. Goroutines are synctest's to check, when the seed ends.

// checkLeaks deregisters every UE, after which nothing may be left of any.
func (w *world) checkLeaks() {
	for _, u := range w.ues {
		w.story.tell(u.supi, "deregisters for good")
		for _, a := range u.accesses() {
			if err := a.Deregister(w.within(patience)); err != nil {
				w.fail("requests", u.supi, "its deregistration on sound links: %v", err)
			}
		}
	}
	for _, u := range w.ues {
		if u.nidd {
			w.af.want(http.StatusNoContent, http.MethodDelete, u.configuration, nil)
		}
	}
	pass(time.Minute)
	w.wantGauges(journal.SMSF, 0, "ue_contexts", "messages_pending", "recipients")
	w.wantGauges(journal.AMF, 0, "ue_contexts", "ues_registered", "ues_connected", "ues_paged", "sessions",
		"pending_requests", "event_subscriptions", "n2_connections", "admissions")
	w.wantGauges(journal.SMF, 0, "sessions", "sessions_active", "addresses", "event_subscriptions", "buffered_packets", "buffered_bytes")
	w.wantGauges(journal.UPF, 0, "sessions", "buffered_packets", "buffered_bytes")
	w.wantGauges(journal.UDM, 0, "authentications_pending", "notifications_waiting")
	for _, g := range w.sites {
		if s := g.State(); s.Connections != 0 || s.Tunnels != 0 {
			w.fail("leaks", "", "%s is left with %d connections and %d tunnels", g.name, s.Connections, s.Tunnels)
		}
	}
	if w.messaging {
		pass(retention)
	}
	w.wantGauges(journal.SMSF, 0, "messages_kept")
	w.wantGauges(journal.NEF, 0, "resources")
	w.wantGauges(journal.UDM, 0, "event_subscriptions")
}

// wantGauges is of the sums over all functions of a type.
func (w *world) wantGauges(nf journal.Party, want int, names ...string) {
	m := w.metrics(nf)
	for _, name := range names {
		family := m.family(name)
		if len(family) == 0 {
			w.t.Fatalf("the %s has no metric %s", nf, name)
		}
		for labels, got := range family {
			if got != want {
				w.fail("leaks", "", "the %s's %s{%s} is %d, want %d", nf, name, labels, got, want)
			}
		}
	}
}
