package simulation

import (
	"bytes"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/store"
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
	disturbed := !w.undisturbed()
	for _, g := range w.sites {
		g.Close()
	}
	w.spareLeases(journal.AMF, journal.SMF, journal.UPF)
	// A place on a waiting list whose taking or leaving was cut off is left to expire.
	if w.excuse(w.metrics(journal.UDM)["event_subscriptions"] > 0 && disturbed, "a subscription at the UDM that has to expire") {
		pass(ample)
	}
	w.wantGauges(journal.UDM, 0, "event_subscriptions")
	w.spareLeases(journal.UDM)
	if w.messaging {
		pass(retention)
	}
	w.wantGauges(journal.SMSF, 0, "messages_kept")
	w.wantGauges(journal.NEF, 0, "resources")
	w.checkStores()
}

// spareLeases stops functions that have been checked, in a seed with sets. Their leases
// would be most of the work of the hours to come.
func (w *world) spareLeases(types ...journal.Party) {
	for _, of := range types {
		if w.Sets {
			w.end(stopped, core.Parties(&w.config, of)...)
		}
	}
}

// lasting are the tables that have records with no UE registered. Each store also has its format,
// an SMF keeps some addresses in hand, and an unanswered challenge stays until its slot is used again.
var lasting = map[journal.Party][]string{
	journal.AMF:  {"leases"},
	journal.SMF:  {"leases", "members", "addresses"},
	journal.UDM:  {"subscriptions", "credentials", "sequences", "contexts", "owners", "leases", "tallies", "challenges"},
	journal.SMSF: {"counters", "callback-backlogs"},
	journal.NEF:  {"counts", "callback-backlogs", "nidd-usage"},
}

func (w *world) checkStores() {
	for nf, tables := range lasting {
		w.must(w.core.Store(nf).View(w.t.Context(), func(tx store.Tx) error {
			all, err := tx.Tables()
			for _, table := range all {
				err = errors.Join(err, tx.Scan(table, "", func(key string, value []byte) error {
					if table != "store" && !slices.Contains(tables, table) || nf == journal.UDM && table == "contexts" && isServed(value) {
						w.fail("leaks", "", "the %s's store is left with %q in %s: %s", nf, key, table, value)
					}
					return nil
				}))
			}
			return err
		}))
	}
}

// isServed reports whether the UDM's record of a UE names a session or a subscription.
func isServed(context []byte) bool {
	return bytes.Contains(context, []byte(`"sessions":`)) || bytes.Contains(context, []byte(`"sdm_subscriptions":`))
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
