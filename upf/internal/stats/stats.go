// Package stats holds the UPF's metrics. The packet path finds its counters
// ready made, and never looks up a label.
package stats

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Reason is why a packet was dropped. The zero value means that it was not.
type Reason uint8

// The reasons.
const (
	Malformed            Reason = iota + 1 // not GTP-U, or not IP
	UnsupportedExtension                   // a GTP-U extension header that must be comprehended
	UnexpectedMessage                      // GTP-U signalling that calls for nothing here
	UnknownTEID
	UnknownAddress // downlink for an address that no session has
	NoPDR
	ForgedSource // uplink from an address that is not the session's
	ToUPF        // uplink aimed at the UPF's own PFCP or GTP-U socket
	GateClosed
	OverMBR
	OverPacketRate // of Small Data Rate Control
	BadDatagram    // for an Unstructured session: a fragment, empty, or with a wrong checksum
	QuotaExhausted
	FARDrop
	NoTunnel  // a FAR forwards, but has nowhere to send to
	Looped    // relayed from tunnel to tunnel too often
	Duplicate // the second copy from redundant tunnels, which is no loss
	BufferFull
	BufferBudget
	BufferDisplaced // by a packet of a higher priority
	BufferExpired
	BufferDropped // by the SMF, with DROBU
	SessionEnded
	ReadFailed
	SendFailed
	reasons
)

var reasonNames = [reasons]string{
	Malformed: "malformed", UnsupportedExtension: "unsupported_extension", UnexpectedMessage: "unexpected_message",
	UnknownTEID: "unknown_teid", UnknownAddress: "unknown_address", NoPDR: "no_pdr", ForgedSource: "forged_source",
	ToUPF: "to_upf", GateClosed: "gate_closed", OverMBR: "over_mbr", QuotaExhausted: "quota_exhausted",
	FARDrop: "far_drop", NoTunnel: "no_tunnel", BufferFull: "buffer_full", BufferBudget: "buffer_budget",
	BufferExpired: "buffer_expired", BufferDropped: "buffer_dropped", SessionEnded: "session_ended",
	BufferDisplaced: "buffer_displaced", ReadFailed: "read_failed", SendFailed: "send_failed",
	OverPacketRate: "over_packet_rate", BadDatagram: "bad_datagram", Looped: "looped", Duplicate: "duplicate",
}

func (r Reason) String() string { return reasonNames[r] }

// Route is the direction of a user's packet, and to whom it is handed.
type Route uint8

// The routes.
const (
	DownlinkToRAN       Route = iota
	DownlinkToTargetRAN       // from the source RAN of a handover
	DownlinkToUPF
	DownlinkToSMF
	UplinkToDN
	UplinkToUPF
	UplinkToSMF
	Routes
)

var routeLabels = [Routes][]string{
	DownlinkToRAN: {"downlink", "ran"}, DownlinkToTargetRAN: {"downlink", "target_ran"},
	DownlinkToUPF: {"downlink", "upf"}, DownlinkToSMF: {"downlink", "smf"},
	UplinkToDN: {"uplink", "dn"}, UplinkToUPF: {"uplink", "upf"}, UplinkToSMF: {"uplink", "smf"},
}

// Traffic counts what crosses one interface in one direction.
type Traffic struct{ packets, bytes prometheus.Counter }

// Add counts a batch.
func (t Traffic) Add(packets, bytes int) {
	t.packets.Add(float64(packets))
	t.bytes.Add(float64(bytes))
}

// Stats is all the metrics.
type Stats struct {
	// N3 stands for the GTP-U socket, which also ends N9 and N4-u.
	N3Received, N3Sent, N6Received, N6Sent Traffic

	Associations, Sessions                       prometheus.Gauge
	BufferedPackets, BufferedBytes, BufferBudget prometheus.Gauge
	PFCPMessages                                 *prometheus.CounterVec // by type and event
	PFCPRejections                               *prometheus.CounterVec // by cause
	Reports                                      *prometheus.CounterVec // by type
	ErrorIndications                             *prometheus.CounterVec // by event
	EndMarkers                                   *prometheus.CounterVec // by event
	Forwarded                                    [Routes]prometheus.Counter
	Duplicated                                   prometheus.Counter

	dropped [reasons]prometheus.Counter
}

// New registers the metrics.
func New(f promauto.Factory) *Stats {
	gauge := func(name, help string) prometheus.Gauge {
		return f.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return f.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	packets := counters("packets_total", "Packets on N3 (all GTP-U) and N6.", "interface", "direction")
	bytes := counters("bytes_total", "Bytes of GTP-U messages on N3, and of IP packets on N6.", "interface", "direction")
	traffic := func(labels ...string) Traffic {
		return Traffic{packets.WithLabelValues(labels...), bytes.WithLabelValues(labels...)}
	}
	s := &Stats{
		N3Received: traffic("n3", "received"), N3Sent: traffic("n3", "sent"),
		N6Received: traffic("n6", "received"), N6Sent: traffic("n6", "sent"),

		Associations:     gauge("associations", "SMFs that are associated."),
		Sessions:         gauge("sessions", "PFCP sessions."),
		BufferedPackets:  gauge("buffered_packets", "Packets held in the buffers of all sessions."),
		BufferedBytes:    gauge("buffered_bytes", "Memory that the held packets take of the budget."),
		BufferBudget:     gauge("buffer_budget_bytes", "The most memory that held packets may take."),
		PFCPMessages:     counters("pfcp_messages_total", "PFCP messages, by what happened to them.", "type", "event"),
		PFCPRejections:   counters("pfcp_rejections_total", "Well-formed PFCP requests that were rejected.", "cause"),
		Reports:          counters("reports_total", "Reports sent to SMFs.", "type"),
		ErrorIndications: counters("error_indications_total", "GTP-U Error Indications sent, suppressed and received.", "event"),
		EndMarkers:       counters("end_markers_total", "GTP-U End Markers sent, and received ones relayed, reported or discarded.", "event"),
		Duplicated:       f.NewCounter(prometheus.CounterOpts{Name: "duplicated_packets_total", Help: "Second copies sent down redundant tunnels."}),
	}
	forwarded := counters("forwarded_packets_total", "Users' packets, by whom they were handed to. Second copies are left out.", "direction", "to")
	for r, labels := range routeLabels {
		s.Forwarded[r] = forwarded.WithLabelValues(labels...)
	}
	dropped := counters("dropped_packets_total", "Packets dropped.", "reason")
	for r := Malformed; r < reasons; r++ {
		s.dropped[r] = dropped.WithLabelValues(r.String())
	}
	return s
}

// Drop counts so many dropped packets.
func (s *Stats) Drop(r Reason, packets int) { s.dropped[r].Add(float64(packets)) }
