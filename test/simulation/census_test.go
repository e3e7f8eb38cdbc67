package simulation

import (
	"github.com/reveille5g/reveille/internal/journal"
)

// What the seeds come across, so that the checks are known to have had something to judge.

// counted are the metrics that go into the totals.
var counted = map[journal.Party][]string{
	journal.AMF: {"pagings_total", "transfers_total", "handovers_total", "suspensions_total", "context_transfers_total", "nas_notifications_total"},
	journal.SMF: {"wakes_total", "wake_failures_total", "relocations_total", "handovers_total", "anchor_changes_total", "end_markers_total"},
	journal.UPF: {"forwarded_packets_total"},
}

func (w *world) takeCensus() {
	for nf, names := range counted {
		m := w.metrics(nf)
		for _, name := range names {
			for labels, n := range m.family(name) {
				w.totals.add(string(nf)+" "+name+" "+labels, n)
			}
		}
	}
}
