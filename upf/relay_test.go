package upf_test

import (
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

var (
	toAnchor  = identity.FTEID{Addr: otherAt.Addr(), TEID: 9}
	endMarker = message{gtpu.Header{Type: gtpu.TypeEndMarker}, []byte{}}
	sndem     = pfcp.SessionModificationRequest{SendEndMarker: true}
)

// relaying makes basicRules those of an intermediate UPF.
func relaying(anchor identity.FTEID) edit {
	return func(r *pfcp.Rules) {
		r.PDRs[up].QERs, r.PDRs[up].PDI.UEAddresses, r.PDRs[down].QERs = nil, nil, nil
		r.PDRs[down].PDI = pfcp.PDI{Source: pfcp.Core, Local: pfcp.LocalFTEID{Choose: true}, InterfaceType: pfcp.N9}
		r.FARs[up].Forwarding = pfcp.Forwarding{Destination: pfcp.Core, Tunnel: anchor, InterfaceType: pfcp.N9}
	}
}

// towards sends the downlink into a tunnel.
func towards(tunnel identity.FTEID, kind pfcp.InterfaceType) edit {
	return func(r *pfcp.Rules) {
		r.FARs[down].Action, r.FARs[down].Forwarding = pfcp.Forward, pfcp.Forwarding{Tunnel: tunnel, InterfaceType: kind}
	}
}

// forwarded is the place of the PDR and FAR that a forwarding tunnel adds.
const forwarded = 2

// receiving adds the end of a tunnel for an old UPF's buffer, which waits here.
func receiving(r *pfcp.Rules) {
	r.PDRs = append(r.PDRs, pfcp.PDR{ID: 3, FAR: 3, URRs: []pfcp.URRID{1}, PDI: pfcp.PDI{
		Source: pfcp.Core, Local: pfcp.LocalFTEID{Choose: true}, InterfaceType: pfcp.N9Forwarding,
	}})
	r.FARs = append(r.FARs, pfcp.FAR{ID: 3, Action: pfcp.Buffer})
	r.URRs = append(r.URRs, pfcp.URR{ID: 1, Triggers: pfcp.TriggerEndMarker})
}

func opened(r *pfcp.Rules) {
	r.FARs[forwarded].Action, r.FARs[forwarded].Forwarding = pfcp.Forward, pfcp.Forwarding{Tunnel: toGNB, InterfaceType: pfcp.N3}
}

func holding(r *pfcp.Rules) { r.FARs[down].Action = pfcp.Buffer }

func (r *rig) handed(direction, to string, want int) {
	r.Helper()
	settle(0)
	equal(r, direction+" packets handed to "+to, r.metric("forwarded_packets_total", direction, to), want)
}

func (r *rig) markers(event string, want int) {
	r.Helper()
	settle(0)
	equal(r, "End Markers "+event, r.metric("end_markers_total", event), want)
}

func TestAnIntermediateUPFRelaysBetweenTunnels(t *testing.T) {
	inVirtualTime(t, "intermediate: true", func(r *rig) {
		anchor := r.newEndpoint(toAnchor.Addr)
		s := r.smf.establish(ue, relaying(toAnchor))
		out := message{gtpu.Header{Type: gtpu.TypeGPDU, TEID: toAnchor.TEID, HasSequence: true, Sequence: 3, Container: gtpu.Container{
			Direction: gtpu.Uplink, QFI: 6, HasSequence: true, Sequence: 77,
		}}, numbered(ue, server, 0)}
		r.gnb.sendInto(s.tunnel(up), out)
		equal(r, "uplink", drain(anchor.messages), []message{out.relayed()})

		back := downlinkPDU(toGNB.TEID, 6, numbered(server, ue, 1))
		back.Container = gtpu.Container{Direction: gtpu.Downlink, QFI: 6, RQI: true, HasPPI: true, PPI: 5, HasSequence: true, Sequence: 78}
		anchor.sendInto(s.tunnel(down), back)
		equal(r, "downlink", drain(r.gnb.messages), []message{back.relayed()})

		s.modify(func(r *pfcp.Rules) { r.PDRs[down].QERs = []pfcp.QERID{1} })
		anchor.sendInto(s.tunnel(down), back)
		back.Container.QFI = 1
		equal(r, "under a QER with only a QFI", drain(r.gnb.messages), []message{back.relayed()})

		s.modify(func(r *pfcp.Rules) { r.QERs[0].PPI = pfcp.Some[uint8](0) })
		anchor.sendInto(s.tunnel(down), back)
		back.Container.PPI = 0
		equal(r, "under one with a PPI", drain(r.gnb.messages), []message{back.relayed()})

		anchor.sendInto(s.tunnel(down), endMarker)
		equal(r, "the End Marker", r.delivered(), []int{ended})
		r.handed("uplink", "upf", 1)
		r.handed("downlink", "ran", 3)
	})
}

func TestWhatIsMeantForN9NeverLeavesOnN6(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		r.smf.establish(ue, func(r *pfcp.Rules) { r.FARs[up].Forwarding.InterfaceType = pfcp.N9 }).uplink(numbered(ue, server, 0))
		r.dropped("no_tunnel", 1)

		middle := r.intermediate(8)
		_, err := middle.smf.tryEstablish(ue, 1)
		r.rejected(err, pfcp.CauseRuleFailure)
		s := middle.smf.establish(ue, func(r *pfcp.Rules) { r.PDRs[down].PDI.Local.Choose = true })
		r.gnb.sendInto(s.tunnel(up), downlinkPDU(0, 1, numbered(ue, server, 0)))
		middle.dropped("no_tunnel", 1)
		equal(r, "on N6", r.onN6(), nil)
	})
}

func TestDataFromN9IsBufferedAndReportedForEachFlow(t *testing.T) {
	inVirtualTime(t, "intermediate: true", func(r *rig) {
		anchor := r.newEndpoint(toAnchor.Addr)
		s := r.smf.establish(ue, relaying(toAnchor), idle)
		anchor.sendInto(s.tunnel(down), endMarker)
		equal(r, "reports of an End Marker", drain(s.reports), nil)

		var want []message
		for _, flow := range []pfcp.DownlinkDataService{{QFI: 1, DSCP: pfcp.Some[uint8](0)}, {QFI: 5, DSCP: pfcp.Some[uint8](46)}} {
			m := downlinkPDU(toGNB.TEID, flow.QFI, ippacket.UDP{Source: server, Destination: ue, DSCP: flow.DSCP.Value}.Marshal())
			m.Container.HasPPI, m.Container.PPI = true, uint8(flow.QFI)
			anchor.sendInto(s.tunnel(down), m)
			anchor.sendInto(s.tunnel(down), m)
			want = append(want, m.relayed(), m.relayed())
			equal(r, "reports", drain(s.reports), []*pfcp.SessionReportRequest{{SEID: s.cp, DownlinkData: pfcp.Some(pfcp.DownlinkDataReport{
				PDRs: []pfcp.PDRID{2}, Services: []pfcp.DownlinkDataService{flow},
			})}})
		}
		equal(r, "buffered packets", r.metric("buffered_packets"), 4)
		s.modify(active)
		marker := endMarker.relayed()
		marker.TEID = toGNB.TEID
		equal(r, "at the gNB", drain(r.gnb.messages), append(want, marker))
	})
}

// This is TS 23.502 4.2.3.2 steps 6 to 10, with a buffer that is full.
func TestBufferedDataFollowsTheUEInOrder(t *testing.T) {
	const full = 1024
	for name, replace := range map[string]bool{"to a new intermediate UPF": true, "back to the anchor": false} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, "", func(r *rig) {
				anchor := r.smf.establish(ue)
				old := r.intermediate(8).smf.establish(ue, relaying(anchor.tunnel(up)), idle)
				anchor.modify(towards(old.tunnel(down), pfcp.N9))
				for n := 0; n < full; n += 64 {
					anchor.downlink(server, n, n+64)
				}
				r.handed("downlink", "upf", full)

				next := anchor
				if replace {
					next = r.intermediate(9).smf.establish(ue, relaying(anchor.tunnel(up)), holding, receiving)
					anchor.modifyWith(sndem, towards(next.tunnel(down), pfcp.N9))
				} else {
					anchor.modifyWith(sndem, holding, receiving)
				}
				anchor.downlink(server, full, full+10)
				r.markers("sent", 1)
				equal(r, "reports before the old buffer has come", drain(next.reports), nil)

				old.modify(towards(next.tunnel(forwarded), pfcp.N9Forwarding))
				reports := drain(next.reports)
				if len(reports) != 1 || len(reports[0].Usage) != 1 || reports[0].Usage[0].Trigger != pfcp.TriggerEndMarker {
					t.Fatalf("reports: %+v", reports)
				}
				next.modify(opened)
				equal(r, "the forwarded packets", r.delivered(), span(0, full))
				next.modify(towards(toGNB, pfcp.N3))
				equal(r, "the newer ones", r.delivered(), span(full, full+10))

				old.handed("downlink", "upf", full)
				old.handed("downlink", "ran", 0)
				old.markers("relayed", 1)
				next.handed("downlink", "ran", full+10)
				next.markers("reported", 1)
				if story := old.story(); !slices.Contains(story, "4.2.3.2 steps 9 and 10 | Buffered data forwarded | 1024 packets, in order") {
					t.Errorf("the old UPF's journal: %q", story)
				}
			})
		})
	}
}

func TestForwardedDataLeadsAndHasRoomOfItsOwn(t *testing.T) {
	inVirtualTime(t, "buffer: {packets: 4}", func(r *rig) {
		old := r.newEndpoint(otherAt.Addr())
		s := r.smf.establish(ue, holding, receiving)
		s.downlink(server, 20, 22)
		for n := range 20 { // as an extended buffer may hold
			old.sendInto(s.tunnel(forwarded), downlinkPDU(0, 1, numbered(server, ue, n)))
		}
		settle(0)
		s.downlink(server, 22, 25)
		r.dropped("buffer_full", 1)
		s.modify(opened, active)
		equal(r, "with both FARs opened at once", r.delivered(), span(0, 24))

		s.modify(holding)
		s.downlink(server, 0, 5)
		r.dropped("buffer_full", 2)
	})
}

func TestAFARThatIsSwitchedWhileItBuffersEndsItsOldTunnel(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		next := r.newEndpoint(toAnchor.Addr)
		s := r.smf.establish(ue)
		s.modify(holding)
		s.downlink(server, 0, 1)
		s.modifyWith(sndem, idle)
		equal(r, "while the tunnel stays", r.delivered(), nil)
		s.modifyWith(sndem, towards(toAnchor, pfcp.N9))
		equal(r, "down the old tunnel", r.delivered(), []int{ended})
		equal(r, "down the new one", next.numbers(), []int{0})
	})
}

func TestARepeatedEstablishmentLeavesOneIntermediateSession(t *testing.T) {
	inVirtualTime(t, "intermediate: true", func(r *rig) {
		lost := r.smf.establish(ue, relaying(toAnchor))
		s := r.smf.establish(ue, relaying(toAnchor))
		r.sessions("after the repeat", 1)
		r.gnb.sendInto(lost.tunnel(up), downlinkPDU(0, 1, numbered(ue, server, 0)))
		r.dropped("unknown_teid", 1)

		// An SMF that has used the session knows of it, and so means a second.
		s.modify(idle)
		r.smf.establish(ue, relaying(toAnchor))
		r.sessions("beside one in use", 2)
	})
}

func TestAnEndMarkerOutlastsTheBufferButNotItsTunnel(t *testing.T) {
	inVirtualTime(t, "intermediate: true", func(r *rig) {
		anchor := r.newEndpoint(toAnchor.Addr)
		s := r.smf.establish(ue, relaying(toAnchor), idle)
		anchor.sendInto(s.tunnel(down), downlinkPDU(0, 1, numbered(server, ue, 0)))
		for range 100 {
			anchor.sendInto(s.tunnel(down), endMarker)
		}
		settle(time.Hour)
		r.dropped("buffer_expired", 1)
		r.markers("discarded", 99)
		s.modify(active)
		equal(r, "at the gNB", r.delivered(), []int{ended})

		s.modify(idle)
		gone := s.tunnel(down)
		anchor.sendInto(gone, endMarker)
		settle(0)
		s.modify(active, func(r *pfcp.Rules) { r.PDRs[down].PDI.Local = pfcp.LocalFTEID{Choose: true} })
		anchor.sendInto(gone, endMarker)
		r.markers("discarded", 101)
		equal(r, "sent to anyone", append(r.delivered(), anchor.numbers()...), nil)
	})
}

func TestAHandoverForwardsIndirectly(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		target := r.newEndpoint(otherAt.Addr())
		direct, indirect := identity.FTEID{Addr: otherAt.Addr(), TEID: 2}, identity.FTEID{Addr: otherAt.Addr(), TEID: 3}
		s := r.smf.establish(ue)
		s.modify(func(r *pfcp.Rules) {
			r.PDRs = append(r.PDRs, pfcp.PDR{ID: 3, FAR: 3, PDI: pfcp.PDI{
				Source: pfcp.Access, Local: pfcp.LocalFTEID{Choose: true}, UEAddresses: r.PDRs[down].PDI.UEAddresses, InterfaceType: pfcp.N3Forwarding,
			}})
			r.FARs = append(r.FARs, pfcp.FAR{ID: 3, Action: pfcp.Forward, Forwarding: pfcp.Forwarding{Tunnel: indirect, InterfaceType: pfcp.N3Forwarding}})
		})
		s.downlink(server, 0, 2)
		s.modifyWith(sndem, towards(direct, pfcp.N3))
		var want []message
		for _, m := range drain(r.gnb.messages) {
			m.TEID = indirect.TEID
			want = append(want, m.relayed())
			r.gnb.sendInto(s.tunnel(forwarded), m)
		}
		equal(r, "at the target", drain(target.messages), want)
		equal(r, "the last of them", want[2].number(), ended)
		r.handed("downlink", "ran", 2)
		r.handed("downlink", "target_ran", 2)
	})
}

func TestALoopBetweenUPFsEnds(t *testing.T) {
	inVirtualTime(t, "intermediate: true", func(r *rig) {
		first := r.smf.establish(ue, relaying(toAnchor))
		second := r.intermediate(8).smf.establish(ue, relaying(toAnchor), towards(first.tunnel(down), pfcp.N3))
		first.modify(towards(second.tunnel(down), pfcp.N3))
		r.gnb.sendInto(first.tunnel(down), downlinkPDU(0, 1, numbered(server, ue, 0)))
		r.gnb.sendInto(first.tunnel(down), endMarker)
		second.dropped("looped", 1)
		second.markers("discarded", 1)
		first.handed("downlink", "ran", (gtpu.MaxRelays+1)/2)
	})
}

func TestALostN9TunnelIsReportedFromEitherEnd(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		anchor := r.smf.establish(ue)
		middle := r.intermediate(8).smf.establish(ue, relaying(identity.FTEID{Addr: upfN3.Addr(), TEID: anchor.teid(up) + 1}))
		lost := middle.tunnel(down)
		lost.TEID++
		anchor.modify(towards(lost, pfcp.N9))
		anchor.downlink(server, 0, 5)
		r.gnb.sendInto(middle.tunnel(up), downlinkPDU(0, 1, numbered(ue, server, 0)))
		equal(r, "the anchor's reports", drain(anchor.reports), []*pfcp.SessionReportRequest{{SEID: anchor.cp, ErrorIndication: []identity.FTEID{lost}}})
		equal(r, "the intermediate UPF's", drain(middle.reports), []*pfcp.SessionReportRequest{{
			SEID: middle.cp, ErrorIndication: []identity.FTEID{middle.rules.FARs[up].Forwarding.Tunnel},
		}})
		middle.dropped("unknown_teid", 5)
	})
}

func TestADSCPChoosesThePPIWithinAFlow(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		anchor := r.smf.establish(ue, func(r *pfcp.Rules) {
			pdr := r.PDRs[down]
			pdr.ID, pdr.Precedence, pdr.QERs, pdr.PDI.Filters = 3, 10, []pfcp.QERID{1, 2}, []pfcp.SDFFilter{{ToS: pfcp.ToS{Value: 46 << 2, Mask: 0xfc}}}
			r.PDRs, r.QERs = append(r.PDRs, pdr), append(r.QERs, pfcp.QER{ID: 2, PPI: pfcp.Some[uint8](6)})
		})
		anchor.modify(towards(r.intermediate(8).smf.establish(ue, relaying(anchor.tunnel(up))).tunnel(down), pfcp.N9))
		for dscp, want := range map[uint8]gtpu.Container{0: {Direction: gtpu.Downlink, QFI: 1}, 46: {Direction: gtpu.Downlink, QFI: 1, HasPPI: true, PPI: 6}} {
			r.network.SendDownlink(ippacket.UDP{Source: server, Destination: ue, DSCP: dscp}.Marshal())
			equal(r, "the container", (<-r.gnb.messages).Container, want)
		}
	})
}

func TestAUPFKeepsToItsDNNs(t *testing.T) {
	inVirtualTime(t, "dnns: [internet]", func(r *rig) {
		request := &pfcp.SessionEstablishmentRequest{NodeID: r.smf.node.ID(), CPFSEID: pfcp.FSEID{Addr: smfAt.Addr(), SEID: 1}, Rules: basicRules(ue), DNN: "ims"}
		_, err := call(r.smf, request)
		r.rejected(err, pfcp.CauseServiceNotSupported)
		request.DNN = "internet"
		_, err = call(r.smf, request)
		r.must(err)
	})
}
