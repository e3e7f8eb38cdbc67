package session

import (
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The forwarding tunnel for an old I-UPF's buffered data: TS 23.502 4.2.3.2 steps 8
// to 10, and 20 to 22.
//
// The anchor ends its tunnel to the old I-UPF with an End Marker, which follows the
// buffered packets to the UPF that takes over. That one holds them apart from the
// newer packets. It lets those go last, in a request of their own.

// inflow is the state of the tunnel, at the UPF where it ends.
type inflow uint8

const (
	noInflow    inflow = iota
	inflowOpen         // more may come
	inflowEnded        // by the End Marker, or the timer that stands in for it
	inflowSpent        // it is released as soon as it holds nothing
)

// mustForward reports whether a move would leave buffered data behind. The tunnel
// is made even if none has been reported, since a packet may be just arriving.
func (s *Session) mustForward() bool { return !s.Tunnel.IsValid() && s.holder() != s.anchor() }

// planInflow holds the newer packets back until the older ones have left.
func (s *Session) planInflow(h *hop, p *n4.Plan) {
	p.Inflow, p.Packets = true, policy.PacketLimit(s.downlink(), s.SuggestedPackets, s.extendedFor() > 0)
	flowing := h.Installed.Inflow && h.Installed.Down.IsValid()
	if p.Downlink == policy.Forward && (h.Inflow == inflowOpen || !flowing) {
		p.Downlink = policy.BufferSilently
	}
}

func holdsNewerBack(p n4.Plan) bool {
	return p.Inflow && p.Down.IsValid() && p.Downlink == policy.BufferSilently
}

// followInflow moves on with what the UPFs have installed.
func (s *Session) followInflow() {
	if a := s.anchor(); a.Inflow == inflowEnded && s.holder() != a { // a later move may need a new one
		a.Inflow = inflowSpent
		a.inflowTimer.Stop()
	}
	for _, h := range s.Path { // as it was, if retiring drops a hop
		switch installed := &h.Installed; {
		case h.Role == forwarding:
			if installed.Downlink == policy.Forward && installed.Towards == pfcp.N9Forwarding && !h.Stale() {
				s.retire(h, serviceRequestSteps.release)
				s.awaitEndMarker(s.holder())
			}
		case h.Inflow != inflowSpent || h.Role >= retired || h.Stale():
		case installed.Downlink == policy.Forward,
			// Packets that were buffered with notifications on would have been reported.
			s.data == nil && h == s.holder() && !s.Tunnel.IsValid() && installed.Downlink != policy.BufferSilently:
			h.Inflow = noInflow
		}
	}
}

func (s *Session) awaitEndMarker(h *hop) {
	if h.Inflow != inflowOpen {
		return
	}
	h.inflowTimer.Start(s.box, s.smf.config.SMF.Timers.EndMarker, func() {
		s.smf.metrics.endMarkers.WithLabelValues("missed").Inc()
		s.failed("4.2.3.2 step 9", "no End Marker", "smf.timers.end_marker expired")
		s.endInflow(h)
	})
}

// endMarkerReported takes the UPF's word that the last of the old packets has come.
func (s *Session) endMarkerReported(h *hop) {
	if h.Inflow == inflowOpen {
		s.smf.metrics.endMarkers.WithLabelValues("received").Inc()
		s.decided("4.2.3.2 step 9", "newer packets may follow", "the old I-UPF has forwarded all that it held")
		s.endInflow(h)
	}
}

// endInflow lets the newer packets go, and starts the timer of steps 20 and 21.
func (s *Session) endInflow(h *hop) {
	h.Inflow = inflowEnded
	h.inflowTimer.Start(s.box, s.smf.config.SMF.Timers.Forwarding+s.downlink().NotificationDelay, func() {
		clause := "4.2.3.2 step 20a"
		if h.Inflow = inflowSpent; h.Role == anchor {
			clause = "4.2.3.2 step 21a"
		}
		s.install(clause, "release the forwarding tunnel", func() {})
	})
	s.install("4.2.3.2 step 9", "forward the newer packets", func() {
		if m := s.move; m != nil && m.waiting {
			m.waiting = false
			s.choose(m)
		}
	})
}
