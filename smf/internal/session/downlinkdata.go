package session

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Network Triggered Service Request, TS 23.502 4.2.3.3: the SMF's steps from the
// first packet to the end of its wait. Failures are in notreached.go.

// waitingData says that the UPF or the SMF holds packets for the UE.
type waitingData struct {
	policy.Demands
	since         time.Time
	extendedUntil time.Time     // zero without extended buffering
	suspended     bool          // the UPF's extended buffering has been ended for a request
	expiry        mailbox.Timer // runs while the AMF is not being asked
	renewal       mailbox.Timer // runs while it is
	reminder      mailbox.Timer // as does this, unless the data goes in NAS
	obstacle      policy.Reason // the last that was journalled
	noWake        bool          // it goes in NAS, and nothing has shown the UE to be idle

	request                         *request
	activations, retries, inquiries int
}

func describeFlow(qfi qos.QFI) string { return fmt.Sprintf("QFI %d", qfi) }

func describeDemand(d policy.Demand) string {
	text := fmt.Sprintf("data for QFI %d, ARP %d", d.Flow.QFI, d.ARP().Priority)
	if ppi, ok := d.PPI.Get(); ok {
		text += fmt.Sprintf(", PPI %d", ppi)
	}
	return text
}

// dataNotification is step 2a.
func (s *Session) dataNotification(report pfcp.DownlinkDataReport) {
	s.n4.reports.Next()
	s.relay.reported = s.ControlPlane && !s.BufferInSMF && !s.relay.open
	for i, pdr := range report.PDRs {
		var ppi policy.PPI
		if i < len(report.Services) && report.Services[i].DSCP.Present {
			ppi = policy.PagingPolicy(s.downlink(), report.Services[i].DSCP.Value)
		}
		s.dataArrived(n4.FlowOf(pdr), ppi)
	}
}

// dataArrived takes the first packet of a flow, whoever holds it.
func (s *Session) dataArrived(qfi qos.QFI, ppi policy.PPI) {
	if s.phase != established || s.UP == nsmf.Activated && s.holder().Installed.Downlink == policy.Forward && !s.n4.busy {
		return // from an idle period that is over
	}
	next := s.demandOf(qfi, ppi)
	if s.data == nil {
		s.data = &waitingData{since: time.Now(), noWake: s.ControlPlane && s.BufferInSMF}
	}
	s.data.Demands = s.data.With(next)
	if r := s.standingRequest(); r == nil || s.ControlPlane {
		s.wake()
	} else if s.obstacle(next) == "" {
		s.transferForData(r, next, ", while the UE is being reached")
	}
}

func (s *Session) demandOf(qfi qos.QFI, ppi policy.PPI) policy.Demand {
	flow, ok := s.Authorised.Flow(qfi)
	if !ok {
		flow = s.Authorised.Flows[0]
	}
	return policy.Demand{Flow: flow, PPI: ppi}
}

// beingReached reports whether the way to the UE is open, or is being opened.
func (s *Session) beingReached() bool {
	return s.UP != nsmf.Deactivated || s.handing != nil || s.settling.Running() || s.relay.asking
}

// wake is step 3a. Whatever may have cleared the way for waiting data calls it.
func (s *Session) wake() {
	d := s.data
	if d == nil || s.phase != established || s.beingReached() {
		return
	}
	switch obstacle := s.obstacle(d.Demands[0]); {
	case len(s.unhindered()) > 0 && s.ControlPlane:
		s.requestInNAS()
	case len(s.unhindered()) > 0:
		s.requestForData("")
	case obstacle == policy.OutOfLADN:
		s.discardData("4.2.3.3 step 3a", buffer.Discarded, explain(obstacle))
	case s.whileIdle().Discards():
		s.discardData("4.2.3.3 step 3c", buffer.Discarded, explain(obstacle))
	default:
		s.keepData(obstacle)
	}
}

func (s *Session) obstacle(d policy.Demand) policy.Reason {
	return s.reach.Obstacle(d, s.isRegulatory(d.ARP()))
}

// unhindered is the waiting demands that the AMF may be asked for.
func (s *Session) unhindered() policy.Demands {
	return slices.DeleteFunc(slices.Clone(s.data.Demands), func(d policy.Demand) bool { return s.obstacle(d) != "" })
}

func (s *Session) isRegulatory(arp qos.ARP) bool {
	return s.smf.config.Network.IsRegulatory(s.DNN, arp)
}

// discardData empties the buffers. The next packet is then reported afresh, so
// the UE is paged again and gets nothing stale.
func (s *Session) discardData(clause string, reason buffer.Reason, why string) {
	s.failed(clause, "downlink data discarded", why)
	if reason == buffer.Expired {
		s.endData("expired")
	} else {
		s.endData("discarded")
	}
	if s.buffer != nil {
		s.buffer.Discard(reason)
		s.packetsLeft()
	}
	s.closeRelay()
	s.n4.dropBuffered, s.relay.reported = true, false
	s.install(clause, "drop buffered packets, then "+s.whileIdle().String(), func() {})
	s.watchReachability()
}

// dataDelivered is step 8: the packets are on their way into the tunnel.
func (s *Session) dataDelivered() {
	if d := s.data; d != nil {
		if !d.noWake {
			s.smf.metrics.wakeLatency.Observe(time.Since(d.since).Seconds())
		}
		s.endData("delivered")
		s.watchReachability()
	}
}

// endData ends the wait of any data, with an outcome for the metrics.
func (s *Session) endData(outcome string) {
	if d := s.data; d != nil {
		d.stopTimers()
		if s.data = nil; !d.noWake || outcome != "delivered" {
			s.smf.metrics.wakes.WithLabelValues(outcome).Inc()
		}
	}
}

func (d *waitingData) stopTimers() {
	d.expiry.Stop()
	d.renewal.Stop()
	d.reminder.Stop()
}
