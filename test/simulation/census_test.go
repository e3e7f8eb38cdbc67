package simulation

import (
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
)

// What the seeds come across, so that the checks are known to have had something to judge.

// counted are the metrics that go into the totals.
var counted = map[journal.Party][]string{
	journal.AMF: {"pagings_total", "transfers_total", "handovers_total", "suspensions_total", "context_transfers_total", "nas_notifications_total", "share_changes_total"},
	journal.SMF: {"wakes_total", "wake_failures_total", "relocations_total", "handovers_total", "anchor_changes_total", "end_markers_total", "share_changes_total", "restorations_total"},
	journal.UPF: {"forwarded_packets_total"},
}

func (w *world) takeCensus() {
	for nf, names := range counted {
		m := w.metrics(nf)
		for _, name := range names {
			for labels, n := range m.family(name) {
				w.totals.add(strings.TrimSpace(string(nf)+" "+name+" "+labels), n)
			}
		}
	}
	for _, upf := range core.Parties(&w.config, journal.UPF)[1:] { // the anchor's journal is long
		if !w.core.Runs(upf) {
			continue
		}
		var entries []journal.Entry
		w.must(w.operator.Get(w.t.Context(), upf, "/admin/journal", &entries))
		w.countForwarded(entries)
	}
	w.totals.add("seeds", 1)
}

func (w *world) countForwarded(entries []journal.Entry) {
	for _, e := range entries {
		if e.What == "Buffered data forwarded" {
			w.totals.add("buffers forwarded from an old I-UPF", 1)
		}
	}
}

// everyMove is what the default seeds must come across between them.
var everyMove = []string{
	`SMF relocations_total outcome="inserted"`,
	`SMF relocations_total outcome="changed"`,
	`SMF relocations_total outcome="removed"`,
	"buffers forwarded from an old I-UPF",
	`SMF anchor_changes_total mode="2"`,
	`SMF anchor_changes_total mode="3"`,
	"steps with an always-on session",
	"steps with two tunnels",
	"steps with two I-UPFs",
	"packets dropped: gNB duplicate",
	"packets dropped: UPF duplicate",
	"PFCP requests refused",
	"PFCP requests met with silence",

	"handovers: Xn",
	"handovers: N2 direct",
	"handovers: N2 indirect",
	`UPF forwarded_packets_total direction="downlink",to="target_ran"`,
	"handovers: refused",
	"handovers: cancelled",
	"handovers: the UE was lost",
	"handovers: without a session",
	"handovers: without a flow",
	`AMF transfers_total cause="TEMPORARY_REJECT_HANDOVER_ONGOING"`,

	"AMF changes with data pending",
	"AMF changes with an SMS pending",
	"AMF changes with NIDD pending",

	"resumes from RRC inactive, at the same gNB",
	"resumes from RRC inactive, at another gNB",
	"resumes from a suspension, at the same gNB",
	"resumes from a suspension, at another gNB",

	"sessions moved by the UE to 3GPP access",
	"sessions moved by the UE to non-3GPP access",
	"returns to non-3GPP access",
	"AMF nas_notifications_total",

	"killed: the AMF",
	"killed: the SMF",
	"killed: the UPF",
	"killed: the UDM",
	"killed: the NRF",
	"killed: the SMSF",
	"killed: the NEF",
	"killed: all at once",
	"spells of failing writes",
	`AMF share_changes_total change="taken_over"`,
	`AMF share_changes_total change="given_back"`,
	`SMF share_changes_total change="taken_over"`,
	`SMF share_changes_total change="given_back"`,
	"registrations that outlived a crash",
	"sessions that outlived a crash",
}

func checkCensus(t *testing.T, totals *tally) {
	counts := totals.snapshot()
	for _, move := range everyMove {
		if counts[move] == 0 {
			t.Errorf("no seed has come across this: %s", move)
		}
	}
}

// countSessions notes what is special about those that a UE has at a step of the storm.
func (w *world) countSessions(u *ue) {
	for _, s := range u.State().Sessions {
		for name, is := range map[string]bool{
			"steps with an always-on session": s.AlwaysOn,
			"steps with two tunnels":          s.RedundantUplink.IsValid(),
			"steps with two I-UPFs":           s.RedundantUplink.IsValid() && s.RedundantUplink.Addr != s.Uplink.Addr,
		} {
			if is {
				w.totals.add(name, 1)
			}
		}
	}
}
