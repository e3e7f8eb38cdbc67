package session

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// firstRetry is the pause before a report that failed is made again. For
// downlink data it doubles each time.
const firstRetry = time.Second

// notice is the Data Notification of one flow. While it exists, the flow's
// packets bring no other.
type notice struct {
	flow flow
	pdr  pfcp.PDRID
	dscp uint8
	// enquiry says that it only asks whether the SMF is there to take the packets.
	enquiry bool

	sendAt  time.Time // zero while it is on its way, and once it is accepted
	retry   time.Duration
	expires time.Time
}

// notice reports whether a buffered packet has given rise to a new notice.
func (s *Session) notice(now time.Time, d *detector, p *packet) bool {
	idle, f := s.idle, flowOf(d, p)
	if d.far.Action&pfcp.Notify == 0 && !d.handsToSMF() || d.uplink || !idle.extendedUntil.IsZero() ||
		slices.ContainsFunc(idle.notices, func(n *notice) bool { return n.flow == f }) {
		return false
	}
	sendAt := now
	if !d.handsToSMF() {
		sendAt = now.Add(s.barOf(d.far).NotificationDelay)
	}
	idle.notices = append(idle.notices, &notice{f, d.ID, p.DSCP(), d.handsToSMF(), sendAt, firstRetry, sendAt.Add(s.table.config.BufferLifetime)})
	return true
}

// rearm forgets the notices of the FARs whose action has changed.
func (s *Session) rearm(before pfcp.Rules) {
	idle := s.idle
	if idle == nil {
		return
	}
	idle.notices = slices.DeleteFunc(idle.notices, func(n *notice) bool {
		far := farOf(s.rules, n.flow.far)
		return far == nil || far.Action != farOf(before, far.ID).Action
	})
	// Extended buffering ends when the UE is reached or is given up on, and when
	// the SMF asks anew to be notified, as it must to give another duration.
	for _, old := range before.FARs {
		if far := farOf(s.rules, old.ID); old.Action&pfcp.Buffer != 0 && (far == nil || far.Action&pfcp.Buffer == 0 || far.Action&^old.Action&pfcp.Notify != 0) {
			idle.extendedUntil, idle.extendedPackets = time.Time{}, pfcp.Optional[uint16]{}
		}
	}
}

// reviewIdlePeriod sends the notices that are due, and ends the waits that have
// run out.
func (s *Session) reviewIdlePeriod(now time.Time, consider func(time.Time)) {
	idle := s.idle
	switch {
	case idle == nil:
		return
	case now.Before(idle.extendedUntil):
		consider(idle.extendedUntil)
		return
	case !idle.extendedUntil.IsZero():
		s.endIdlePeriod(stats.BufferExpired, "the SMF's buffering duration ran out")
		return
	}
	idle.notices = slices.DeleteFunc(idle.notices, func(n *notice) bool {
		// An SMF that never acts on a report must not leave the UE unreachable.
		if !now.Before(n.expires) {
			why := fmt.Sprintf("the UE was not reached in %s", s.table.config.BufferLifetime)
			s.discard(stats.BufferExpired, why, func(h *held) bool { return h.flow == n.flow })
			return true
		}
		consider(n.expires)
		switch {
		case n.sendAt.IsZero():
		case now.Before(n.sendAt):
			consider(n.sendAt)
		case n.enquiry:
			s.enquire(n)
		default:
			s.notify(n)
		}
		return false
	})
	if len(idle.packets) == 0 && len(idle.notices) == 0 {
		s.forgetIdlePeriod()
	}
}

// notify is step 2a of TS 23.502 4.2.3.3.
func (s *Session) notify(n *notice) {
	n.sendAt = time.Time{}
	s.table.journal.Sent(s.SUPI, journal.SMF, "4.2.3.3 step 2a", "Data Notification", fmt.Sprintf("QFI %d, DSCP %d", n.flow.qfi, n.dscp))
	s.table.stats.Reports.WithLabelValues("downlink_data").Inc()
	request := &pfcp.SessionReportRequest{SEID: s.cp.SEID, DownlinkData: pfcp.Some(pfcp.DownlinkDataReport{
		PDRs:     []pfcp.PDRID{n.pdr},
		Services: []pfcp.DownlinkDataService{{QFI: n.flow.qfi, DSCP: pfcp.Some(n.dscp)}},
	})}
	period := s.idle
	s.Owner.Report(s, s.cp, request, func(response *pfcp.SessionReportResponse, err error) {
		s.event(func(now time.Time) {
			switch {
			case s.idle != period: // the answer is about packets that have gone
			case err != nil:
				s.table.journal.Failed(s.SUPI, "4.2.3.3 step 2b", "Data Notification failed", fmt.Sprintf("%v; trying again in %s", err, n.retry))
				n.sendAt, n.retry = now.Add(n.retry), 2*n.retry
			default:
				n.expires = now.Add(s.table.config.BufferLifetime)
				s.acknowledged(now, response)
			}
		})
	})
}

// acknowledged follows the instructions of step 2b (7.5.9).
func (s *Session) acknowledged(now time.Time, response *pfcp.SessionReportResponse) {
	if response.DropBuffered {
		s.endIdlePeriod(stats.BufferDropped, "the SMF asked for it")
	}
	update, ok := response.UpdateBAR.Get()
	if !ok || len(s.rules.BARs) == 0 || s.rules.BARs[0].ID != update.ID {
		return
	}
	bar := s.rules.BARs[0]
	if update.NotificationDelay.Present {
		bar.NotificationDelay = update.NotificationDelay.Value
	}
	if update.SuggestedPackets.Present {
		bar.SuggestedPackets = update.SuggestedPackets
	}
	s.rules.BARs = []pfcp.BAR{bar}

	if s.idle == nil {
		s.idle = new(idlePeriod)
	}
	if update.BufferingDuration > 0 {
		const century = 100 * 365 * 24 * time.Hour // pfcp.Forever would overflow
		duration := min(update.BufferingDuration, century)
		s.idle.extendedUntil = now.Add(duration)
		s.table.journal.Decided(s.SUPI, "4.2.3.3 step 3c", "Extended buffering", fmt.Sprintf("data is kept for %s, with no further notification", duration))
	}
	if limit, ok := update.BufferingPackets.Get(); ok {
		s.idle.extendedPackets = update.BufferingPackets
		s.trim(int(limit))
	}
}
