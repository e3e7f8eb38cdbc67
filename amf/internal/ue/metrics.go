package ue

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	contexts, registered, connected, sessions, pending, subscriptions, away prometheus.Gauge

	registrations, deregistrations, serviceRequests, discarded, pagings *prometheus.CounterVec

	transfers, reports, pagingAttempts, unstored, strays, probations *prometheus.CounterVec

	controlPlaneData, controlPlaneDrops *prometheus.CounterVec

	handovers, suspensions, contextTransfers *prometheus.CounterVec

	pagesRejected, notDelivered, notifications prometheus.Counter
	pagingSeconds                              prometheus.Histogram
}

func newMetrics(f promauto.Factory) metrics {
	gauge := func(name, help string) prometheus.Gauge {
		return f.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	counters := func(name, help, label string) *prometheus.CounterVec {
		return f.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	return metrics{
		contexts:   gauge("ue_contexts", "UE contexts, with those being set up or torn down."),
		registered: gauge("ues_registered", "UEs in RM-REGISTERED."),
		connected:  gauge("ues_connected", "Authenticated UEs in CM-CONNECTED."),
		sessions:   gauge("sessions", "PDU sessions."),
		pending:    gauge("pending_requests", "Requests that wait for their UE to be reached."),
		away:       gauge("rate_controlled_ues_away", "Deregistered UEs whose Small Data Rate Control status is kept."),

		registrations:   counters("registrations_total", "Registration Requests of authenticated UEs, by outcome.", "outcome"),
		deregistrations: counters("deregistrations_total", "Deregistrations, by who began them.", "by"),
		serviceRequests: counters("service_requests_total", "Service Requests of authenticated UEs, by outcome.", "outcome"),
		discarded:       counters("nas_discarded_total", "NAS messages not acted on, by reason.", "reason"),
		pagings:         counters("pagings_total", "Paging procedures, by outcome.", "outcome"),

		strays:   counters("stray_connections_total", "Connections of UEs that this member of the AMF set did not hold, by outcome.", "outcome"),
		unstored: counters("unstored_total", "What was refused or left undone because the store could not be written.", "what"),

		probations: counters("freshness_checks_total", "Initial messages held for a Security Mode Command after a restart, by outcome.", "outcome"),

		transfers:     counters("transfers_total", "N1N2 message transfers, by the cause in their answer.", "cause"),
		reports:       counters("event_reports_total", "Event reports, by type.", "type"),
		subscriptions: gauge("event_subscriptions", "Subscriptions to UEs' events."),

		controlPlaneData:  counters("control_plane_packets_total", "Packets of user data carried in NAS.", "direction"),
		controlPlaneDrops: counters("control_plane_dropped_packets_total", "Uplink packets in NAS that no SMF took, by reason.", "reason"),

		pagingAttempts: f.NewCounterVec(prometheus.CounterOpts{
			Name: "paging_attempts_total", Help: "Paging attempts, each to one or more RAN nodes.",
		}, []string{"strategy", "area"}),
		handovers: f.NewCounterVec(prometheus.CounterOpts{
			Name: "handovers_total", Help: "Path switches (xn) and N2 handovers, by outcome.",
		}, []string{"kind", "outcome"}),
		suspensions:      counters("suspensions_total", "Connections in User Plane CIoT, by what became of them.", "event"),
		contextTransfers: counters("context_transfers_total", "UE contexts that moved between AMFs, by outcome.", "outcome"),
		notifications:    f.NewCounter(prometheus.CounterOpts{Name: "nas_notifications_total", Help: "Notifications on one access about the other."}),
		pagesRejected:    f.NewCounter(prometheus.CounterOpts{Name: "pages_rejected_total", Help: "Pages that a multi-USIM UE answered with a rejection."}),
		notDelivered:     f.NewCounter(prometheus.CounterOpts{Name: "nas_not_delivered_total", Help: "NAS messages that the RAN gave back."}),
		pagingSeconds: f.NewHistogram(prometheus.HistogramOpts{
			Name: "paging_response_seconds", Help: "Time from the first Paging to the UE's answer.", Buckets: prometheus.ExponentialBuckets(0.001, 4, 10),
		}),
	}
}
