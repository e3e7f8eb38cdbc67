package session

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Extended buffering, TS 23.502 4.2.3.3 step 3c.

// canExtend reports whether policy allows it, and whoever buffers can do it.
func (s *Session) canExtend() bool {
	able := s.BufferInSMF || len(s.Path) > 0 && s.holder().UPF.Has(pfcp.FeatureDLBD)
	if s.endsAtNEF() {
		able = s.NEF.ExtendedBuffering
	}
	return able && s.downlink().ExtendedBuffering.Enabled
}

// extendedFor is what is left of the Extended Buffering time.
func (s *Session) extendedFor() time.Duration {
	if s.data == nil || s.data.extendedUntil.IsZero() {
		return 0
	}
	return max(time.Until(s.data.extendedUntil), 0)
}

func (s *Session) extendBuffering(duration, wait time.Duration) {
	s.data.extendedUntil = time.Now().Add(duration)
	s.smf.metrics.extensions.Inc()
	s.decided(s.failureClause(policy.Unreachable), fmt.Sprintf("extended buffering for %s", duration), fmt.Sprintf("the AMF expects the UE within %s", wait))
	s.openBuffer()
	s.resumeExtension()
}

// resumeExtension has the UPF given what is left of the Extended Buffering time.
func (s *Session) resumeExtension() {
	s.data.suspended = false
	s.reportAgain("4.2.3.3 step 3c")
}

// reportAgain has the UPF report what it holds once more, by turning its
// notifications off and on. That renews the data's lifetime there, and brings a
// Session Report Response, the only message with a DL Buffering Duration
// (TS 29.244 5.2.4.1).
func (s *Session) reportAgain(clause string) {
	if s.BufferInSMF || s.n4.muted {
		return
	}
	s.n4.muted = true
	s.install(clause, "notifications off, to draw a new report", func() {
		s.n4.muted = false
		s.install(clause, "notifications on again", func() {})
	})
}

// acknowledgement is step 2b, with what step 3c has to tell the UPF.
func (s *Session) acknowledgement(h *hop, m *pfcp.SessionReportRequest) *pfcp.SessionReportResponse {
	response := &pfcp.SessionReportResponse{SEID: h.SEID, Result: pfcp.Accepted()}
	if !m.DownlinkData.Present || s.phase != established || s.Tunnel.IsValid() || h != s.holder() {
		return response
	}
	packets := policy.PacketLimit(s.downlink(), s.SuggestedPackets, true)
	if left := s.extendedFor(); left > 0 && s.standingRequest() != nil {
		// A duration would keep priority data from being reported during the page.
		if packets > 0 {
			response.UpdateBAR = pfcp.Some(n4.Extension(0, packets))
		}
	} else if left > 0 && !s.BufferInSMF {
		response.UpdateBAR = pfcp.Some(n4.Extension(left, packets))
		s.sent(s.smf.party(h.UPF), "4.2.3.3 step 3c", "Data Notification Ack", fmt.Sprintf("DL Buffering Duration of at least %s", left.Round(time.Second)))
	} else if s.whileIdle() == policy.DiscardAndNotify {
		response.DropBuffered = true
		s.sent(s.smf.party(h.UPF), "4.2.3.3 step 3c", "Data Notification Ack", "drop buffered packets")
	}
	return response
}
