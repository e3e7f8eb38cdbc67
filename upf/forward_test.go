package upf_test

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
)

var (
	ue6     = netip.MustParseAddrPort("[2001:db8:0:1::99]:40000")
	server6 = netip.MustParseAddrPort("[2001:db8:ffff::1]:40001")
)

func dualStack(r *pfcp.Rules) {
	for i := range r.PDRs {
		r.PDRs[i].PDI.UEAddresses = []pfcp.UEAddress{{IPv4: ue.Addr(), IPv6: netip.MustParsePrefix("2001:db8:0:1::1/64")}}
	}
}

func downlinkPDU(teid identity.TEID, qfi qos.QFI, packet []byte) message {
	return message{gtpu.Header{Type: gtpu.TypeGPDU, TEID: teid, Container: gtpu.Container{Direction: gtpu.Downlink, QFI: qfi}}, packet}
}

func TestPacketsOfBothFamiliesGoBothWays(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, dualStack)
		for _, ends := range [][2]netip.AddrPort{{ue, server}, {ue6, server6}} {
			out, back := numbered(ends[0], ends[1], 1), numbered(ends[1], ends[0], 2)
			s.uplink(out)
			r.network.SendDownlink(back)
			equal(r, "uplink", r.onN6(), [][]byte{out})
			equal(r, "downlink", drain(r.gnb.messages), []message{downlinkPDU(1, 1, back)})
		}
		equal(r, "packets sent on N3", r.metric("packets_total", "sent", "n3"), 2)
		equal(r, "bytes sent on N6", r.metric("bytes_total", "sent", "n6"), 2*size+20)

		r.network.SendDownlink(numbered(server, ue2, 0))
		r.network.SendDownlink(numbered(server6, netip.MustParseAddrPort("[2001:db8:0:2::1]:1"), 0))
		r.dropped("unknown_address", 2)
	})
}

func TestAForgedSourceNeverReachesN6(t *testing.T) {
	for name, edit := range map[string]edit{
		"when the PDR names the UE": func(*pfcp.Rules) {},
		"when it does not":          func(r *pfcp.Rules) { r.PDRs[up].PDI.UEAddresses = nil },
	} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, "", func(r *rig) {
				s := r.smf.establish(ue, dualStack, edit)
				r.smf.establish(ue2)
				s.uplink(numbered(ue2, server, 0))
				s.uplink(numbered(server6, ue6, 0))
				s.uplink(numbered(ue, upfN4, 0))
				s.uplink(numbered(ue, server, 1))
				equal(r, "on N6", r.onN6(), [][]byte{numbered(ue, server, 1)})
				r.dropped("forged_source", 2)
				r.dropped("to_upf", 1)
			})
		})
	}
}

// fragment makes a packet one of datagram 7's.
func fragment(packet []byte, field uint16) []byte {
	binary.BigEndian.PutUint32(packet[4:], 7<<16|uint32(field))
	return packet
}

func TestPrecedenceAndFiltersChooseTheFlow(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		flow := func(qfi qos.QFI, precedence uint32, f pfcp.SDFFilter) edit {
			return func(r *pfcp.Rules) {
				pdr := r.PDRs[down]
				pdr.ID, pdr.Precedence, pdr.QERs, pdr.PDI.Filters = pfcp.PDRID(10+qfi), precedence, []pfcp.QERID{pfcp.QERID(qfi)}, []pfcp.SDFFilter{f}
				r.PDRs, r.QERs = append(r.PDRs, pdr), append(r.QERs, pfcp.QER{ID: pfcp.QERID(qfi), QFI: qfi})
			}
		}
		r.smf.establish(ue, dualStack, withVoice,
			flow(3, 5, pfcp.SDFFilter{ToS: pfcp.ToS{Value: 46 << 2, Mask: 0xfc}}),
			flow(4, 50, pfcp.SDFFilter{FlowLabel: pfcp.Some[uint32](9)}),
			flow(5, 50, pfcp.SDFFilter{SPI: pfcp.Some(uint32(server.Port())<<16 | uint32(ue.Port()))}))
		labelled, esp := numbered(server6, ue6, 0), numbered(server, ue, 0)
		labelled[3], esp[9] = 9, ippacket.ProtocolESP
		for _, c := range []struct {
			name   string
			packet []byte
			want   qos.QFI
		}{
			{"no filter", numbered(server, ue, 0), 1},
			{"a port", numbered(voice, ue, 0), 2},
			{"a DSCP, ahead of the port", ippacket.UDP{Source: voice, Destination: ue, DSCP: 46}.Marshal(), 3},
			{"a flow label", labelled, 4},
			{"an SPI", esp, 5},
			{"a first fragment", fragment(numbered(voice, ue, 0), 0x2000), 2},
			{"the next, which has no ports", fragment(numbered(server, ue, 0), 10), 2},
		} {
			r.network.SendDownlink(c.packet)
			equal(r, c.name, drain(r.gnb.messages), []message{downlinkPDU(1, c.want, c.packet)})
		}
	})
}

func TestUplinkIsHeldToItsQFIAndFilter(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, withVoice, func(r *pfcp.Rules) {
			r.PDRs[up].PDI.QFIs, r.PDRs[up].PDI.Filters = []qos.QFI{2}, r.PDRs[2].PDI.Filters
		})
		r.gnb.send(uplinkPDU(s.teid(up), 1, numbered(ue, voice, 0)))
		r.gnb.send(uplinkPDU(s.teid(up), 2, numbered(ue, server, 1)))
		r.gnb.send(uplinkPDU(s.teid(up), 2, numbered(ue, voice, 2)))
		equal(r, "on N6", r.onN6(), [][]byte{numbered(ue, voice, 2)})
		r.dropped("no_pdr", 2)
	})
}

func TestGatesAndMarks(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue, func(r *pfcp.Rules) {
			r.QERs[0] = pfcp.QER{ID: 1, Gates: pfcp.Gates{UplinkClosed: true}, QFI: 9, RQI: true, PPI: pfcp.Some[uint8](3)}
		})
		s.uplink(numbered(ue, server, 0))
		s.downlink(server, 0, 1)
		equal(r, "marks", (<-r.gnb.messages).Container, gtpu.Container{Direction: gtpu.Downlink, QFI: 9, RQI: true, HasPPI: true, PPI: 3})
		s.modify(idle, func(r *pfcp.Rules) { r.QERs[0].Gates = pfcp.Gates{DownlinkClosed: true} })
		s.downlink(server, 0, 1)
		s.reported("of gated data", 0)
		r.dropped("gate_closed", 2)
	})
}

func TestTheSessionAMBRIsSharedAndAFlowHasItsOwnMBR(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		const packetPerSecond = size * 8
		s := r.smf.establish(ue, withVoice, func(r *pfcp.Rules) {
			r.QERs[0].MBR.Downlink, r.QERs[1].MBR.Downlink = 100*packetPerSecond, 20*packetPerSecond
			r.PDRs[2].QERs = []pfcp.QERID{2, 1}
		})
		offer := func(sources ...netip.AddrPort) (byFlow [3]int) {
			for range 10_000 { // for 10 s
				for _, from := range sources {
					r.network.SendDownlink(numbered(from, ue, 0))
				}
				settle(time.Millisecond)
			}
			for _, m := range drain(r.gnb.messages) {
				byFlow[m.Container.QFI]++
			}
			return byFlow
		}
		// Each rate is passed for 10 s, and once for the 250 ms of burst.
		equal(r, "one flow", offer(voice)[2], 205)
		both := offer(voice, server)
		equal(r, "both flows", both[1]+both[2], 1025)
		r.dropped("over_mbr", 30_000-205-1025)
		s.uplink(numbered(ue, server, 0))
		equal(r, "uplink, which has no limit", len(r.onN6()), 1)
	})
}

func TestRouterDiscoveryGoesThroughTheSMF(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		n4u := r.newEndpoint(smfAt.Addr())
		toRouters, _ := qos.ParseFilter("permit out 58 from ff02::2 to assigned")
		s := r.smf.establish(ue, dualStack, func(r *pfcp.Rules) {
			r.PDRs = append(r.PDRs,
				pfcp.PDR{ID: 3, FAR: 3, PDI: pfcp.PDI{Local: r.PDRs[up].PDI.Local, Filters: []pfcp.SDFFilter{{Flow: toRouters}}}},
				pfcp.PDR{ID: 4, FAR: 2, PDI: pfcp.PDI{Source: pfcp.CPFunction, Local: pfcp.LocalFTEID{Choose: true}}})
			r.FARs = append(r.FARs, pfcp.FAR{ID: 3, Action: pfcp.Forward, Forwarding: pfcp.Forwarding{
				Destination: pfcp.CPFunction, Tunnel: identity.FTEID{Addr: smfAt.Addr(), TEID: 5},
			}})
		})
		solicitation := ippacket.RouterSolicitation{Source: netip.MustParseAddr("fe80::99")}.Marshal()
		s.uplink(solicitation)
		equal(r, "to the SMF", drain(n4u.messages), []message{{gtpu.Header{Type: gtpu.TypeGPDU, TEID: 5, Relays: 1}, solicitation}})

		advertisement := ippacket.RouterAdvertisement{Source: netip.MustParseAddr("fe80::1"), Prefix: netip.PrefixFrom(ue6.Addr(), 64)}.Marshal()
		n4u.send(gtpu.Marshal(gtpu.Header{Type: gtpu.TypeGPDU, TEID: s.teid(3)}, advertisement))
		equal(r, "to the UE, in the default flow", drain(r.gnb.messages), []message{downlinkPDU(1, 1, advertisement).relayed()})
	})
}

func TestGTPUSignalling(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue)
		r.gnb.send(gtpu.EchoRequest(7))
		equal(r, "echo", (<-r.gnb.messages).Header, gtpu.Header{Type: gtpu.TypeEchoResponse, HasSequence: true, Sequence: 7})

		unknownExtension := uplinkPDU(s.teid(up), 1, numbered(ue, server, 0))
		unknownExtension[11] = 0xc9
		r.gnb.send(unknownExtension)
		equal(r, "notification", (<-r.gnb.messages).Type, gtpu.TypeSupportedExtensionHeaders)
		r.dropped("unsupported_extension", 1)

		settle(time.Second)
		for range 1000 {
			r.gnb.send(uplinkPDU(s.teid(up)+1, 1, numbered(ue, server, 0)))
		}
		indications := drain(r.gnb.messages)
		equal(r, "Error Indications", len(indications), 100)
		unknown, _ := gtpu.ParseErrorIndication(indications[0].payload)
		equal(r, "their tunnel", unknown, identity.FTEID{Addr: upfN3.Addr(), TEID: s.teid(up) + 1})
		r.dropped("unknown_teid", 1000)

		s.modify(func(r *pfcp.Rules) { r.FARs[down].Forwarding.Tunnel.TEID = 2 })
		equal(r, "End Markers without SNDEM", drain(r.gnb.messages), nil)
		for range 10 {
			r.gnb.send(gtpu.ErrorIndication(toGNB, gtpu.Port))
			r.gnb.send(gtpu.ErrorIndication(identity.FTEID{Addr: gnbAt, TEID: 2}, gtpu.Port))
		}
		equal(r, "reports, of the tunnel in use", drain(s.reports), []*pfcp.SessionReportRequest{{
			SEID: s.cp, ErrorIndication: []identity.FTEID{{Addr: gnbAt, TEID: 2}},
		}})
	})
}

func TestBadPacketsCostOnlyThemselves(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue)
		good := uplinkPDU(s.teid(up), 1, numbered(ue, server, 0))
		for n := range good {
			r.gnb.send(good[:n])
		}
		for n := range size {
			s.uplink(numbered(ue, server, 0)[:n])
			r.network.SendDownlink(numbered(server, ue, 0)[:n])
		}
		r.gnb.send(good)
		r.dropped("malformed", len(good)+2*size)
		equal(r, "on N6", len(r.onN6()), 1)

		s.modify(func(r *pfcp.Rules) { r.FARs[down].Forwarding = pfcp.Forwarding{Destination: pfcp.Core} })
		s.downlink(server, 0, 1)
		r.dropped("no_tunnel", 1)
	})
}
