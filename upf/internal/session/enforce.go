package session

import (
	"cmp"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/upf/internal/police"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// defaultWindow is how far traffic may run ahead of an MBR whose QER has no
// averaging window: enough for TCP to reach the rate, and little more.
const defaultWindow = 250 * time.Millisecond

// enforcer is the state of a QER (5.2.5). The PDRs that name it share it, which
// is what makes a session AMBR an aggregate.
type enforcer struct {
	*pfcp.QER
	uplink, downlink police.Bucket
	packets          *packetRate // nil without a Packet Rate
}

func (s *Session) enforcer(id pfcp.QERID) *enforcer {
	if i := slices.IndexFunc(s.enforcers, func(e *enforcer) bool { return e.ID == id }); i >= 0 {
		return s.enforcers[i]
	}
	return nil
}

// installQERs keeps the buckets of the rates that have not changed.
func (s *Session) installQERs(now time.Time) {
	enforcers := make([]*enforcer, len(s.rules.QERs))
	for i, q := range s.rules.QERs {
		e := s.enforcer(q.ID)
		if e == nil {
			e = new(enforcer)
		} else if e.MBR != q.MBR {
			e = &enforcer{packets: e.packets}
		}
		e.QER, e.packets = &s.rules.QERs[i], e.packets.following(&q, now)
		enforcers[i] = e
	}
	s.enforcers = enforcers
}

func (e *enforcer) limit(uplink bool) (*police.Bucket, qos.BitRate) {
	if uplink {
		return &e.uplink, e.MBR.Uplink
	}
	return &e.downlink, e.MBR.Downlink
}

// gatesOpen reports whether every QER lets the PDR's direction through (5.4.3).
func (d *detector) gatesOpen() bool {
	for _, e := range d.enforcers {
		if d.uplink && e.Gates.UplinkClosed || !d.uplink && e.Gates.DownlinkClosed {
			return false
		}
	}
	return true
}

// withinMBR polices a packet (5.4.4). One that any QER refuses costs the others
// nothing.
func (d *detector) withinMBR(now time.Time, octets int) bool {
	for _, e := range d.enforcers {
		if bucket, rate := e.limit(d.uplink); rate != 0 && !bucket.Admits(now, cmp.Or(e.AveragingWindow, defaultWindow)) {
			return false
		}
	}
	for _, e := range d.enforcers {
		if bucket, rate := e.limit(d.uplink); rate != 0 {
			bucket.Charge(now, police.Cost(octets, rate))
		}
	}
	return true
}

// markingOf takes each mark from the first QER that has it.
func markingOf(enforcers []*enforcer) (c gtpu.Container) {
	for _, e := range enforcers {
		c.QFI, c.RQI = cmp.Or(c.QFI, e.QFI), c.RQI || e.RQI
		if !c.HasPPI {
			c.PPI, c.HasPPI = e.PPI.Get()
		}
	}
	return c
}

// container returns the PDU Session Container with which a packet leaves. Each
// mark that the QERs do not set stays as it came.
func (d *detector) container(came gtpu.Container) gtpu.Container {
	c := came
	c.QFI, c.RQI = cmp.Or(d.marking.QFI, c.QFI), d.marking.RQI || c.RQI
	if d.marking.HasPPI {
		c.HasPPI, c.PPI = true, d.marking.PPI
	}
	switch {
	case c.QFI == 0 || d.route == stats.UplinkToSMF: // but an SMF that buffers needs the QFI (5.3.3.2)
		return gtpu.Container{}
	case d.route == stats.UplinkToUPF:
		c.Direction = gtpu.Uplink
	case d.route != stats.DownlinkToTargetRAN || came.Direction == gtpu.NoContainer: // a source RAN may forward either kind
		c.Direction = gtpu.Downlink
	}
	return c
}
