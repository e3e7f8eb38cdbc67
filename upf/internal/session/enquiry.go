package session

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// Downlink data for an SMF that may have gone.
//
// N4-u has no acknowledgement. So under a FAR that forwards to the SMF and names a BAR,
// packets leave only just after the SMF has shown that it serves the session. Until
// then they are buffered, and the SMF is sent a report with nothing in it.

// trustTime is how long an SMF's word on a session holds.
const trustTime = 100 * time.Millisecond

// handsToSMF reports whether a PDR's FAR is such a one.
func (d *detector) handsToSMF() bool {
	return d.route == stats.DownlinkToSMF && d.far.Action&pfcp.Forward != 0 && d.far.BAR.Present
}

func (s *Session) awaitsSMF(now time.Time, d *detector) bool {
	return d.handsToSMF() && now.Sub(s.heard) >= trustTime
}

// heardFromSMF is followed by a release of the buffer, so that no packet overtakes.
func (s *Session) heardFromSMF(now time.Time) {
	if s.heard = now; s.idle != nil {
		s.idle.notices = slices.DeleteFunc(s.idle.notices, func(n *notice) bool { return n.enquiry })
	}
}

// enquire asks until the SMF answers, or it or another of its set restores the session.
func (s *Session) enquire(n *notice) {
	t, cp := s.table, s.cp
	n.sendAt = time.Time{}
	t.stats.Reports.WithLabelValues("enquiry").Inc()
	s.Owner.Enquire(s, cp, func(err error) {
		s.event(func(now time.Time) {
			switch {
			case s.idle == nil || !slices.Contains(s.idle.notices, n):
			case err != nil:
				t.journal.Failed(s.SUPI, "4.2.3.3 step 2c", "Downlink data kept from the SMF", fmt.Sprintf("%v; asking again in %s", err, n.retry))
				n.sendAt, n.retry = now.Add(n.retry), 2*n.retry
			default:
				s.heardFromSMF(now)
				s.release(now, t.out)
				s.releaseMarkers(t.out)
				t.out.Flush()
			}
		})
	})
}
