package session

import (
	"errors"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

const (
	// maxWaitingUsage bounds a session's unacknowledged usage reports. Beyond it
	// the meters run on, so that a later report covers more and nothing is lost.
	maxWaitingUsage = 32
	// errorReportGap is the least time between reports about one tunnel, whose
	// peer answers every packet with an Error Indication.
	errorReportGap = time.Second
)

// outbox holds a session's usage and error reports. One request is out at a
// time, which keeps them in order.
type outbox struct {
	usage   []pfcp.UsageReport
	errors  []identity.FTEID
	out     *pfcp.SessionReportRequest
	retryAt time.Time
}

func (o *outbox) isFull() bool {
	if o == nil {
		return false
	}
	waiting := len(o.usage)
	if o.out != nil {
		waiting += len(o.out.Usage)
	}
	return waiting >= maxWaitingUsage
}

func (s *Session) openOutbox() *outbox {
	if s.outbox == nil {
		s.outbox = new(outbox)
	}
	return s.outbox
}

// reviewUsage takes the usage reports that are due, and sends what is waiting.
func (s *Session) reviewUsage(now time.Time, consider func(time.Time)) {
	for _, m := range s.meters {
		if s.outbox.isFull() {
			break
		}
		if due := m.Due(now); due != 0 {
			o := s.openOutbox()
			o.usage = append(o.usage, m.Report(now, due))
		}
		m.Deadlines(consider)
	}
	switch o := s.outbox; {
	case o == nil || o.out != nil:
	case len(o.usage)+len(o.errors) == 0:
		s.outbox = nil
	case now.Before(o.retryAt):
		consider(o.retryAt)
	default:
		s.send(o)
	}
}

func (s *Session) send(o *outbox) {
	o.out = &pfcp.SessionReportRequest{SEID: s.cp.SEID, Usage: o.usage, ErrorIndication: o.errors}
	s.table.stats.Reports.WithLabelValues("usage").Add(float64(len(o.usage)))
	s.table.stats.Reports.WithLabelValues("error_indication").Add(float64(len(o.errors)))
	o.usage, o.errors = nil, nil
	s.Owner.Report(s, s.cp, o.out, func(_ *pfcp.SessionReportResponse, err error) {
		s.event(func(now time.Time) {
			// Usage is sent until the SMF has seen it. A broken tunnel will bring
			// another Error Indication by itself.
			if errors.Is(err, pfcp.ErrNoResponse) || errors.Is(err, pfcp.ErrBusy) {
				o.usage, o.retryAt = slices.Concat(o.out.Usage, o.usage), now.Add(firstRetry)
			}
			o.out = nil
		})
	})
}

// errorReport is when a tunnel was last reported.
type errorReport struct {
	tunnel identity.FTEID
	at     time.Time
}

// ErrorIndication tells the SMF that a gNB or a UPF does not know a tunnel (5.10).
// It reports whether any session sends into that tunnel.
func (t *Table) ErrorIndication(tunnel identity.FTEID) bool {
	s := t.byRemote.get(keyOfTunnel(tunnel))
	if s == nil {
		return false
	}
	s.event(func(now time.Time) {
		o := s.openOutbox()
		s.reported = slices.DeleteFunc(s.reported, func(r errorReport) bool { return now.Sub(r.at) >= errorReportGap })
		if slices.ContainsFunc(s.reported, func(r errorReport) bool { return r.tunnel == tunnel }) || slices.Contains(o.errors, tunnel) {
			return
		}
		s.reported, o.errors = append(s.reported, errorReport{tunnel, now}), append(o.errors, tunnel)
		t.journal.Sent(s.SUPI, journal.SMF, "TS 23.527 5.3", "Error Indication Report", "the peer does not know "+tunnel.String())
	})
	return true
}
