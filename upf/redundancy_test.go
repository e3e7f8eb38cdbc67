package upf_test

import (
	"testing"

	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

var secondToGNB = identity.FTEID{Addr: gnbAt, TEID: 2}

func eliminating(r *pfcp.Rules) {
	r.PDRs[up].PDI.Redundant = pfcp.LocalFTEID{Choose: true, ChooseID: pfcp.Some[uint8](2)}
	r.FARs[up].Action |= pfcp.Eliminate
}

func duplicating(second identity.FTEID) edit {
	return func(r *pfcp.Rules) { r.FARs[down].Action, r.FARs[down].Redundant = pfcp.Forward|pfcp.Duplicate, second }
}

func (s *session) secondTunnel() identity.FTEID { return s.rules.PDRs[up].PDI.Redundant.FTEID }

func numberedUplink(sequence uint32, packet []byte) message {
	return message{gtpu.Header{Type: gtpu.TypeGPDU, Container: gtpu.Container{Direction: gtpu.Uplink, QFI: 1, HasSequence: true, Sequence: sequence}}, packet}
}

// copies is what the gNB has received, by tunnel, with the number that it was sent under.
func (r *rig) copies() map[identity.TEID][]copied {
	all := map[identity.TEID][]copied{}
	for _, m := range drain(r.gnb.messages) {
		equal(r, "a packet has a number", m.Container.HasSequence, m.Type == gtpu.TypeGPDU)
		all[m.TEID] = append(all[m.TEID], copied{m.number(), m.Container.QFI, m.Container.Sequence})
	}
	return all
}

type copied struct {
	packet   int
	qfi      qos.QFI
	sequence uint32
}

func onBoth(c ...copied) map[identity.TEID][]copied {
	return map[identity.TEID][]copied{toGNB.TEID: c, secondToGNB.TEID: c}
}

func TestRedundantTunnelsDeliverEachPacketOnce(t *testing.T) {
	for name, build := range map[string]func(*rig) (anchor *session, uplinks [2]identity.FTEID){
		"two N3 tunnels": func(r *rig) (*session, [2]identity.FTEID) {
			s := r.smf.establish(ue, withVoice, eliminating, duplicating(secondToGNB))
			return s, [2]identity.FTEID{s.tunnel(up), s.secondTunnel()}
		},
		"two intermediate UPFs": func(r *rig) (*session, [2]identity.FTEID) {
			s := r.smf.establish(ue, withVoice)
			s.modify(eliminating)
			first := r.intermediate(8).smf.establish(ue, relaying(s.tunnel(up)))
			second := r.intermediate(9).smf.establish(ue, relaying(s.secondTunnel()), towards(secondToGNB, pfcp.N3))
			s.modify(towards(first.tunnel(down), pfcp.N9), duplicating(second.tunnel(down)))
			return s, [2]identity.FTEID{first.tunnel(up), second.tunnel(up)}
		},
	} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, "", func(r *rig) {
				s, uplinks := build(r)
				s.downlink(server, 0, 2)
				s.downlink(voice, 2, 3)
				equal(r, "downlink", r.copies(), onBoth(copied{0, 1, 0}, copied{1, 1, 1}, copied{2, 2, 0}))
				equal(r, "copies made", r.metric("duplicated_packets_total"), 3)

				// The numbers wrap, and each tunnel loses a packet.
				var want [][]byte
				for n, tunnels := range [][]int{{0, 1}, {1}, {1, 0}, {0}, {0, 1}} {
					want = append(want, numbered(ue, server, n))
					for _, i := range tunnels {
						r.gnb.sendInto(uplinks[i], numberedUplink(uint32(gtpu.MaxSequence-1+n)&gtpu.MaxSequence, want[n]))
						settle(0)
					}
				}
				equal(r, "uplink", r.onN6(), want)
				r.dropped("duplicate", 3)
				r.handed("uplink", "dn", 5)

				s.modifyWith(sndem, idle)
				equal(r, "End Markers", r.copies(), onBoth(copied{packet: ended}))
				s.downlink(server, 3, 4)
				s.modify(duplicating(s.rules.FARs[down].Redundant))
				equal(r, "from the buffer", r.copies(), onBoth(copied{3, 1, 2}))
			})
		})
	}
}

// EDRT goes only with FORW (TS 29.244 8.2.26), so both copies are buffered.
func TestCopiesAreEliminatedAsTheyLeaveTheBuffer(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, eliminating, func(r *pfcp.Rules) { r.FARs[up].Action = pfcp.Buffer })
		packet := numbered(ue, server, 0)
		r.gnb.sendInto(s.tunnel(up), numberedUplink(0, packet))
		r.gnb.sendInto(s.secondTunnel(), numberedUplink(0, packet))
		settle(0)
		s.modify(func(r *pfcp.Rules) { r.FARs[up].Action = pfcp.Forward | pfcp.Eliminate })
		equal(r, "uplink", r.onN6(), [][]byte{packet})
		r.dropped("duplicate", 1)
		equal(r, "the journal", r.story(), nil)
	})
}

func TestAPacketThatCannotBeNumberedIsSentOnce(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		r.smf.establish(ue, duplicating(secondToGNB), func(r *pfcp.Rules) { r.PDRs[down].QERs = nil }).downlink(server, 0, 1)
		equal(r, "downlink", r.delivered(), []int{0})
	})
}

func TestCopiesAreNotMeasured(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, eliminating, duplicating(secondToGNB), measured(pfcp.URR{Method: pfcp.MeasureVolume}))
		r.gnb.sendInto(s.tunnel(up), numberedUplink(0, numbered(ue, server, 0)))
		r.gnb.sendInto(s.secondTunnel(), numberedUplink(0, numbered(ue, server, 0)))
		s.downlink(server, 0, 1)
		usage := s.modifyWith(pfcp.SessionModificationRequest{QueryAllURRs: true}).Usage
		equal(r, "octets", usage[0].Volume.Value.Octets, pfcp.Count{Total: 2 * size, Uplink: size, Downlink: size})
	})
}

func TestARedundantTunnelFailsAndIsRemoved(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, eliminating, duplicating(secondToGNB))
		second := s.secondTunnel()
		_, err := r.smf.tryEstablish(ue2, 2, func(r *pfcp.Rules) { r.PDRs[up].PDI.Redundant.FTEID = second })
		r.rejected(err, pfcp.CauseRuleFailure)
		_, err = s.try(pfcp.SessionModificationRequest{}, duplicating(second))
		r.rejected(err, pfcp.CauseRuleFailure)

		for range 10 {
			r.gnb.send(gtpu.ErrorIndication(secondToGNB, gtpu.Port))
			r.gnb.send(gtpu.ErrorIndication(toGNB, gtpu.Port))
			settle(0)
		}
		var broken []identity.FTEID
		for _, report := range drain(s.reports) {
			broken = append(broken, report.ErrorIndication...)
		}
		equal(r, "tunnels reported", broken, []identity.FTEID{secondToGNB, toGNB})

		s.modifyWith(sndem, active, func(r *pfcp.Rules) {
			r.PDRs[up].PDI.Redundant, r.FARs[up].Action, r.FARs[down].Redundant = pfcp.LocalFTEID{}, pfcp.Forward, identity.FTEID{}
		})
		equal(r, "End Markers", r.copies(), map[identity.TEID][]copied{secondToGNB.TEID: {{packet: ended}}})
		s.downlink(server, 0, 1)
		equal(r, "downlink", drain(r.gnb.messages), []message{downlinkPDU(1, 1, numbered(server, ue, 0))})
		r.gnb.sendInto(second, numberedUplink(0, numbered(ue, server, 0)))
		r.dropped("unknown_teid", 1)
	})
}
