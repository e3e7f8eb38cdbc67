package upf_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

func (s *smf) reported(what string, want int) {
	s.Helper()
	equal(s, "reports "+what, len(drain(s.reports)), want)
}

func TestAnIdleUEGetsItsPacketsInOrder(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue)
		for range 3 {
			s.modify(idle)
			s.downlink(server, 0, 100)
			equal(r, "delivered while idle", r.delivered(), nil)
			equal(r, "held", r.metric("buffered_packets"), 100)
			s.reported("in an idle period", 1)
			s.modify(active)
			s.downlink(server, 100, 110)
			equal(r, "delivered", r.delivered(), span(0, 110))
			equal(r, "bytes still held", r.metric("buffered_bytes"), 0)
		}
		equal(r, "journal", r.story(), slices.Repeat([]string{
			"4.2.3.3 step 1 | Downlink data | buffered: the session has no tunnel to a gNB",
			"4.2.3.3 step 2a | Data Notification | QFI 1, DSCP 0",
			"4.2.3.3 step 8 | Buffered downlink data | 100 packets, in order",
		}, 3))
	})
}

func TestEachQoSFlowIsReportedOnceWithItsDSCP(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, withVoice, idle)
		for i, packet := range []ippacket.UDP{{Source: server, Destination: ue}, {Source: voice, Destination: ue, DSCP: 46}} {
			r.network.SendDownlink(packet.Marshal())
			r.network.SendDownlink(packet.Marshal())
			equal(r, "reports", drain(s.reports), []*pfcp.SessionReportRequest{{SEID: s.cp, DownlinkData: pfcp.Some(pfcp.DownlinkDataReport{
				PDRs:     []pfcp.PDRID{pfcp.PDRID(2 + i)},
				Services: []pfcp.DownlinkDataService{{QFI: qos.QFI(1 + i), DSCP: pfcp.Some(packet.DSCP)}},
			})}})
		}
		s.modify(func(r *pfcp.Rules) { r.QERs[0].RQI = true })
		s.reported("after a change that leaves the action", 0)
	})
}

func TestTheBufferKeepsTheOldestPackets(t *testing.T) {
	for name, c := range map[string]struct {
		section string
		bar     pfcp.Optional[uint8]
		want    int
	}{
		"by default":    {want: 1024},
		"as configured": {section: "buffer: {packets: 10}", want: 10},
		"as suggested":  {bar: pfcp.Some[uint8](3), want: 3},
		"or none":       {bar: pfcp.Some[uint8](0)},
	} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, c.section, func(r *rig) {
				s := r.smf.establish(ue, idle, func(r *pfcp.Rules) { r.BARs[0].SuggestedPackets = c.bar })
				s.downlink(server, 0, 1100)
				s.reported("", 1)
				s.modify(active)
				equal(r, "delivered", r.delivered(), span(0, c.want))
				r.dropped("buffer_full", 1100-c.want)
			})
		})
	}
}

func TestOverALimitThatHasFallenOnePacketDisplacesOne(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, withVoice, ranked, idle)
		s.downlink(server, 0, 10)
		s.modify(func(r *pfcp.Rules) { r.BARs[0].SuggestedPackets = pfcp.Some[uint8](2) })
		s.downlink(voice, 10, 11)
		s.modify(active)
		equal(r, "delivered", r.delivered(), append(span(0, 9), 10))
	})
}

func TestAFloodLeavesSomeOfTheBudgetToOtherUEs(t *testing.T) {
	inVirtualTime(t, "buffer: {budget: 64KiB}", func(r *rig) {
		flooded, other := r.smf.establish(ue, idle), r.smf.establish(ue2, idle)
		flooded.downlink(server, 0, 1000)
		held := r.metric("buffered_packets")
		r.dropped("buffer_budget", 1000-held)
		other.downlink(server, 0, 10)
		if bytes := r.metric("buffered_bytes"); bytes > 64<<10 || bytes < 48<<10 {
			t.Errorf("%d bytes are held", bytes)
		}
		other.modify(active)
		equal(r, "delivered to the other UE", r.delivered(), span(0, 10))

		_, err := call(r.smf, &pfcp.SessionDeletionRequest{SEID: flooded.seid})
		r.must(err)
		r.dropped("session_ended", held)
		equal(r, "bytes still held", r.metric("buffered_bytes"), 0)
	})
}

// ranked puts the default flow's PDR in a later band than that of voice.
func ranked(r *pfcp.Rules) {
	for i := range r.PDRs {
		if len(r.PDRs[i].PDI.Filters) == 0 {
			r.PDRs[i].Precedence += 8 * 256
		}
	}
}

func TestAFullBufferGivesWayToAHigherPriority(t *testing.T) {
	inVirtualTime(t, "buffer: {packets: 10}", func(r *rig) {
		s := r.smf.establish(ue, withVoice, ranked, idle)
		s.downlink(server, 0, 10)
		s.downlink(voice, 10, 14)
		s.downlink(server, 14, 15)
		s.modify(active)
		equal(r, "delivered", r.delivered(), append(span(0, 6), span(10, 14)...))
		r.dropped("buffer_displaced", 4)
		r.dropped("buffer_full", 1)
		equal(r, "bytes still held", r.metric("buffered_bytes"), 0)
	})
}

func TestAFloodLeavesSomeOfTheBudgetToHigherPriorities(t *testing.T) {
	inVirtualTime(t, "buffer: {budget: 128KiB}", func(r *rig) {
		flooded, other := r.smf.establish(ue, ranked, idle), r.smf.establish(ue2, withVoice, ranked, idle)
		flooded.downlink(server, 0, 1000)
		other.downlink(server, 0, 30)
		other.downlink(voice, 30, 50)
		other.modify(active)
		equal(r, "delivered", r.delivered(), append(span(0, 16), span(30, 50)...))
	})
}

func TestStalePacketsGoAndTheNextIsReported(t *testing.T) {
	for name, c := range map[string]struct {
		answer pfcp.SessionReportResponse
		then   func(*session)
		reason string
	}{
		"DROBU in a modification": {reason: "buffer_dropped", then: func(s *session) {
			s.modifyWith(pfcp.SessionModificationRequest{DropBuffered: true})
		}},
		"DROBU in the response": {reason: "buffer_dropped", answer: pfcp.SessionReportResponse{DropBuffered: true}, then: func(*session) {}},
		"a FAR that drops": {reason: "far_drop", then: func(s *session) {
			s.modify(func(r *pfcp.Rules) { r.FARs[down].Action = pfcp.Drop })
			s.modify(idle)
		}},
		"an SMF that does nothing": {reason: "buffer_expired", then: func(*session) { settle(time.Minute) }},
	} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, "", func(r *rig) {
				s := r.smf.establish(ue, idle)
				c.answer.Result = pfcp.Accepted()
				s.answerWith(&c.answer)
				s.downlink(server, 0, 1)
				c.then(s)
				s.reported("at first", 1)
				r.dropped(c.reason, 1)
				if last := r.env.Journal.Entries(supi, 0)[2:]; len(last) != 1 || last[0].What != "Buffer discarded" {
					t.Errorf("the journal ends in %+v", last)
				}

				s.answerWith(&pfcp.SessionReportResponse{Result: pfcp.Accepted()})
				s.downlink(server, 1, 3)
				s.reported("afterwards", 1)
				s.modify(active)
				equal(r, "delivered", r.delivered(), span(1, 3))
			})
		})
	}
}

func TestAReportThatFailsIsMadeAgain(t *testing.T) {
	for name, answer := range map[string]*pfcp.SessionReportResponse{
		"unanswered": nil,
		"rejected":   {Result: pfcp.Result{Cause: pfcp.CauseCongestion}},
	} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, "", func(r *rig) {
				s := r.smf.establish(ue, idle)
				s.answerWith(answer)
				s.downlink(server, 0, 5)
				s.answerWith(&pfcp.SessionReportResponse{Result: pfcp.Accepted()})
				settle(30 * time.Second)
				s.reported("with no further packet", 2)
				s.modify(active)
				equal(r, "delivered", r.delivered(), span(0, 5))
			})
		})
	}
}

func TestBufferingWithoutNotificationIsTheSMFsToEnd(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, func(r *pfcp.Rules) { r.FARs[down].Action = pfcp.Buffer })
		s.downlink(server, 0, 5)
		settle(time.Hour)
		s.reported("unasked", 0)
		s.modify(idle)
		s.reported("of what was already waiting", 1)
		s.modify(active)
		equal(r, "delivered", r.delivered(), span(0, 5))
	})
}

func TestTheNotificationDelay(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, idle, func(r *pfcp.Rules) { r.BARs[0].NotificationDelay = 500 * time.Millisecond })
		s.downlink(server, 0, 1)
		settle(400 * time.Millisecond)
		s.modify(active)
		s.modify(idle)
		s.downlink(server, 1, 2)
		settle(400 * time.Millisecond)
		s.reported("for a UE that woke by itself, or too soon", 0)
		settle(100 * time.Millisecond)
		s.reported("after the delay", 1)
	})
}

func TestExtendedBuffering(t *testing.T) {
	begin := func(r *rig, duration time.Duration) *session {
		s := r.smf.establish(ue, withVoice, idle)
		s.answerWith(&pfcp.SessionReportResponse{Result: pfcp.Accepted(), UpdateBAR: pfcp.Some(pfcp.BARUpdate{
			ID: 1, BufferingDuration: duration, BufferingPackets: pfcp.Some[uint16](8),
		})})
		s.downlink(server, 0, 5)
		s.answerWith(&pfcp.SessionReportResponse{Result: pfcp.Accepted()})
		settle(2 * time.Hour)
		s.downlink(voice, 5, 10)
		s.reported("for both flows", 1)
		return s
	}
	t.Run("ends when the UE wakes", func(t *testing.T) {
		inVirtualTime(t, "", func(r *rig) {
			s := begin(r, pfcp.Forever)
			s.modify(active)
			equal(r, "delivered", r.delivered(), span(0, 8))
			s.modify(idle)
			s.downlink(server, 0, 20)
			s.reported("in the next idle period", 1)
			equal(r, "held in it", r.metric("buffered_packets"), 20)
		})
	})
	t.Run("or when the SMF asks to be notified again", func(t *testing.T) {
		inVirtualTime(t, "", func(r *rig) {
			s := begin(r, 3*time.Hour)
			s.modify(func(r *pfcp.Rules) { r.FARs[down].Action = pfcp.Buffer })
			s.modify(idle)
			s.reported("of what is waiting", 2)
		})
	})
	t.Run("or runs out", func(t *testing.T) {
		inVirtualTime(t, "", func(r *rig) {
			s := begin(r, 3*time.Hour)
			settle(time.Hour)
			r.dropped("buffer_expired", 8)
			s.downlink(server, 0, 1)
			s.reported("afterwards", 1)
		})
	})
}

func TestADrainIsNotPoliced(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, idle, func(r *pfcp.Rules) { r.QERs[0].MBR.Downlink = 8 * qos.Kbps })
		s.downlink(server, 0, 1000)
		s.modify(active)
		s.downlink(server, 1000, 1001)
		equal(r, "delivered", r.delivered(), span(0, 1001))
	})
}

// The packets flow while the SMF, on another goroutine, idles the session and
// wakes it on a new tunnel as fast as it can.
func TestOrderHoldsWhileTheRulesChange(t *testing.T) {
	inVirtualTime(t, "buffer: {packets: 65536}", func(r *rig) {
		const rounds, burst = 200, 100
		s := r.smf.establish(ue)
		for round := range rounds {
			var sending sync.WaitGroup
			sending.Go(func() {
				for n := range burst {
					r.network.SendDownlink(numbered(server, ue, round*burst+n))
				}
			})
			if round%2 == 0 {
				s.modifyWith(pfcp.SessionModificationRequest{SendEndMarker: true}, func(r *pfcp.Rules) { r.FARs[down].Forwarding.Tunnel.TEID++ })
			}
			s.modify(idle)
			s.modify(active)
			sending.Wait()
		}
		next, ended := 0, toGNB.TEID-1
		for _, m := range drain(r.gnb.messages) {
			switch {
			case m.Type == gtpu.TypeEndMarker:
				ended = m.TEID
			case m.number() != next || m.TEID <= ended:
				t.Fatalf("packet %d came in place of %d, on tunnel %d after the end of %d", m.number(), next, m.TEID, ended)
			default:
				next++
			}
		}
		equal(r, "packets, and tunnels ended", []int{next, int(ended)}, []int{rounds * burst, rounds / 2})
	})
}
