package session

import (
	"context"
	"fmt"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Getting one packet to the UE in NAS, whether it comes from a UPF or a NEF:
// TS 23.502 4.24.2 steps 2g, 2h and 7c.
//
// An AMF that has to page says nothing more unless it fails. So the SMF then asks
// for the UE's reachability, which is answered behind the packet.

// handing is the packet that the AMF has been given. There is one at a time, so
// that none overtakes another that has to be sent again.
type handing struct {
	clause string
	packet []byte
	demand policy.Demand
	done   func(*failure)

	attempt         mailbox.Generation // moves on when an AMF gives the packet back
	presumed        bool               // delivered, although the RAN may yet give it back
	doubted         bool               // the AMF that had it may have restarted
	deadline, grace mailbox.Timer
}

// sendInNAS calls done once: with nil when the packet has gone to the RAN, and
// otherwise with why it has not. After policy.AMFSilent, it may have, unless the AMF was away.
func (s *Session) sendInNAS(clause string, packet []byte, demand policy.Demand, done func(*failure)) {
	h := &handing{clause: clause, packet: packet, demand: demand, done: done}
	s.handing = h
	h.deadline.Start(s.box, s.smf.config.SMF.Timers.Activation, func() {
		s.handed(h, &failure{Failure: policy.Failure{Reason: policy.AMFSilent}, why: "smf.timers.activation expired"})
	})
	s.hand(h, "")
}

func (s *Session) hand(h *handing, note string) {
	h.attempt.Next()
	h.grace.Stop()
	h.doubted = false
	s.transfer(transfer{
		clause: h.clause, why: fmt.Sprintf("%d octets of data%s", len(h.packet), note), packet: h.packet, data: &h.demand,
		obsolete: func() bool { return s.handing != h },
		accepted: func(cause namf.TransferCause) {
			if cause == namf.TransferInitiated {
				s.handed(h, nil)
				return
			}
			if s.data != nil {
				s.data.noWake = false
			}
			s.confirm(h, false)
		},
	}, func(f failure) {
		switch {
		case h.presumed:
			s.failed("4.24.2 step 7c", "downlink data lost", "its failure was notified late: "+f.why)
			if !s.endsAtNEF() { // whose packets the SMF does not count
				s.smf.budget.Drop(buffer.Discarded, 1)
			}
		case f.superseded() && s.handing == h:
			s.hand(h, ", which the old AMF has given back")
		default:
			s.handed(h, &f)
		}
	})
}

// confirm finds out when a packet for which the AMF is paging has gone. An AMF
// that cuts the call off is called again at once: if it is away, the packet went with it.
func (s *Session) confirm(h *handing, cutOff bool) {
	attempt := h.attempt
	s.enableReachability("4.24.2 step 2h", "to learn when the data has gone", func(f *failure) {
		switch {
		case s.handing != h || h.attempt != attempt:
		case f == nil:
			s.noLongerWaiting(h)
		case f.Away:
			s.handed(h, f)
		case f.Reason == policy.AMFSilent && !cutOff:
			h.doubted = h.doubted || f.unanswered
			s.confirm(h, true)
		default: // a notification of the packet's own failure would say more
			h.grace.Start(s.box, s.downlink().Guard, func() {
				if policy.HasGone(f.Failure) {
					s.noLongerWaiting(h)
				} else {
					s.confirm(h, false)
				}
			})
		}
	})
}

// noLongerWaiting takes a packet that the AMF does not have for delivered, unless it may have been forgotten.
func (s *Session) noLongerWaiting(h *handing) {
	if h.doubted {
		s.handed(h, &failure{Failure: policy.Failure{Reason: policy.AMFSilent}, why: "the AMF may have restarted while it had the data"})
	} else {
		s.handed(h, nil)
	}
}

func (s *Session) handed(h *handing, f *failure) {
	if s.handing != h {
		return
	}
	s.stopHanding()
	if f == nil {
		s.smf.metrics.nasPackets.WithLabelValues("downlink").Inc()
	}
	done := h.done
	h.done, h.packet, h.presumed = nil, nil, f == nil // h is remembered with its transfer
	if done(f); f == nil {
		s.activeInNAS()
	}
}

func (s *Session) stopHanding() {
	if h := s.handing; h != nil {
		h.deadline.Stop()
		h.grace.Stop()
		s.handing = nil
	}
}

// enableReachability is Namf_MT_EnableUEReachability. It stays off the session's
// line to the AMF, which it would hold up for as long as the paging lasts.
func (s *Session) enableReachability(clause, why string, then func(*failure)) {
	amf, tenure, supi, patience := s.amfFor(namf.MT), s.atAMF.tenure, s.SUPI, s.smf.config.SMF.Timers.Activation
	request := namf.EnableReachability{Reachability: namf.Reachable, ExtendedBuffering: s.canExtend()}
	s.sent(s.amfParty(), clause, "Namf_MT_EnableUEReachability", why)
	mailbox.Call(s.box, func(ctx context.Context) (api.None, error) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		return namf.EnableUEReachability(ctx, amf, supi, request)
	}, func(_ api.None, err error) {
		switch {
		case s.phase != established:
		case sbi.ProblemOf(err).Status == http.StatusNotFound: // another AMF may have the UE
			if tenure == s.atAMF.tenure {
				s.unknownToAMF()
			}
			then(&failure{Failure: policy.Failure{Reason: policy.TemporarilyRejected}, why: "the AMF: " + err.Error()})
		case err != nil:
			then(&failure{Failure: policy.NotEnabled(err), unanswered: sbi.ProblemOf(err).Status == 0, why: "the AMF: " + err.Error()})
		default:
			then(nil)
		}
	})
}

// activeInNAS does what waits for the UE to be active, as an activation does for
// a session with a user plane.
func (s *Session) activeInNAS() {
	if s.phase != established {
		return
	}
	if s.ChargingPaused {
		s.resumeCharging()
		s.install("4.4.4", "measure again", func() {})
	}
	s.advertise()
	if m := s.modification; m != nil && m.stalled {
		s.resumeModification()
	}
}
