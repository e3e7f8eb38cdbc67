package session

import (
	"net/netip"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/smf/internal/pool"
)

type metrics struct {
	sessions, active, subscriptions     prometheus.Gauge
	extensions, chargingPauses, seconds prometheus.Counter
	wakeLatency                         prometheus.Histogram

	establishments, modifications, releases, wakes, wakeFailures, octets, secondaryOctets *prometheus.CounterVec
	relocations, handovers, anchorChanges, endMarkers                                     *prometheus.CounterVec
	addresses                                                                             *prometheus.GaugeVec
	nasPackets, uplinkDrops, restorations                                                 *prometheus.CounterVec
}

func newMetrics(f promauto.Factory, pools map[netip.Prefix]*pool.Pool) metrics {
	addresses := f.NewGaugeVec(prometheus.GaugeOpts{Name: "addresses", Help: "Addresses in use, by pool."}, []string{"pool"})
	for prefix := range pools {
		addresses.WithLabelValues(prefix.String())
	}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return f.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	counter := func(name, help string) prometheus.Counter {
		return f.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	return metrics{
		addresses:       addresses,
		restorations:    counters("restorations_total", "Sessions loaded from the store, and N4 sessions restored, by outcome.", "outcome"),
		sessions:        f.NewGauge(prometheus.GaugeOpts{Name: "sessions", Help: "PDU sessions, with those being set up or released."}),
		active:          f.NewGauge(prometheus.GaugeOpts{Name: "sessions_active", Help: "PDU sessions with an N3 tunnel."}),
		establishments:  counters("establishments_total", "PDU session establishments, by outcome.", "outcome"),
		modifications:   counters("modifications_total", "PDU session modifications, by outcome.", "outcome"),
		releases:        counters("releases_total", "PDU session releases, by who began them.", "by"),
		wakes:           counters("wakes_total", "Idle periods in which downlink data arrived, by what became of it.", "outcome"),
		octets:          counters("session_bytes_total", "Traffic of sessions, from the UPF's usage reports.", "direction"),
		seconds:         counter("session_seconds_total", "Charged time of sessions, from the UPF's usage reports."),
		secondaryOctets: counters("secondary_rat_bytes_total", "Traffic that the RAN reports for a secondary RAT.", "direction"),
		wakeFailures:    counters("wake_failures_total", "Attempts to reach a UE for its data that failed.", "reason"),
		nasPackets:      counters("control_plane_packets_total", "Packets of user data that were carried in NAS.", "direction"),
		uplinkDrops:     counters("dropped_uplink_packets_total", "Packets from NAS that were not passed on.", "reason"),
		relocations:     counters("relocations_total", "Changes of sessions' I-UPFs, by outcome.", "outcome"),
		handovers:       counters("handovers_total", "Handovers of sessions, by type and outcome.", "type", "outcome"),
		anchorChanges:   counters("anchor_changes_total", "Sessions that were to be replaced for a better anchor, by SSC mode.", "mode"),
		endMarkers:      counters("end_markers_total", "Ends of forwarding from an old I-UPF, by whether the End Marker came.", "outcome"),
		extensions:      counter("extended_bufferings_total", "Times that extended buffering began or was prolonged."),
		chargingPauses:  counter("charging_pauses_total", "Times that charging was paused."),
		subscriptions:   f.NewGauge(prometheus.GaugeOpts{Name: "event_subscriptions", Help: "Subscriptions to the AMF's events."}),
		wakeLatency: f.NewHistogram(prometheus.HistogramOpts{
			Name: "wake_seconds", Help: "Time from the SMF's first word of downlink data until its delivery.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600, 4 * 3600},
		}),
	}
}
