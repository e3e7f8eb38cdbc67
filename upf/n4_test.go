package upf_test

import (
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/internal/tshark"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

func withTEID(teid identity.TEID) edit {
	return func(r *pfcp.Rules) {
		r.PDRs[up].PDI.Local = pfcp.LocalFTEID{FTEID: identity.FTEID{Addr: upfN3.Addr(), TEID: teid}}
	}
}

func (r *rig) sessions(what string, want int) {
	r.Helper()
	settle(0)
	equal(r, "sessions "+what, r.metric("sessions"), want)
}

func TestTheSMFMayAllocateFTEIDs(t *testing.T) {
	inVirtualTime(t, "allocate_fteids: false", func(r *rig) {
		response := r.newSMF(otherAt).associate()
		equal(r, "FTUP", response.Features.Has(pfcp.FeatureFTUP), false)
		equal(r, "the second SMF's range", response.Resources, []pfcp.UserPlaneResource{{Addr: upfN3.Addr(), RangeBits: 6, Range: 1}})
		_, err := r.smf.tryEstablish(ue, 1)
		r.rejected(err, pfcp.CauseInvalidFTEIDAllocation)
		r.smf.establish(ue, withTEID(77)).uplink(numbered(ue, server, 0))
		equal(r, "on N6", len(r.onN6()), 1)
	})
}

func TestAChooseIDFindsItsTunnelAgain(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		s := r.smf.establish(ue)
		s.modify(func(r *pfcp.Rules) {
			same, forwarding := basicRules(ue).PDRs[up], basicRules(ue).PDRs[up]
			same.ID, forwarding.ID, forwarding.PDI.Source, forwarding.PDI.Local.ChooseID = 3, 4, pfcp.Core, pfcp.Some[uint8](2)
			r.PDRs = append(r.PDRs, same, forwarding)
		})
		equal(r, "shared, and not", []bool{s.teid(2) == s.teid(up), s.teid(3) == s.teid(up)}, []bool{true, false})

		old := s.teid(3)
		updated := s.modify(func(r *pfcp.Rules) { r.PDRs[3].PDI.Local = pfcp.LocalFTEID{Choose: true} }).Updated
		equal(r, "updated PDRs", len(updated), 1)
		r.gnb.send(uplinkPDU(old, 1, numbered(server, ue, 0)))
		r.dropped("unknown_teid", 1)
	})
}

func TestARefusedRequestHarmsNothing(t *testing.T) {
	inVirtualTime(t, "max_sessions: 2", func(r *rig) {
		first, second := r.smf.establish(ue), r.smf.establish(ue2, idle)
		second.downlink(server, 0, 3)
		for _, bad := range []edit{
			withTEID(first.teid(up)),
			withTEID(0),
			func(r *pfcp.Rules) { r.PDRs[down].PDI.UEAddresses = []pfcp.UEAddress{{IPv4: ue.Addr()}} },
			func(r *pfcp.Rules) { r.PDRs[down].FAR = 9 },
			func(r *pfcp.Rules) { r.PDRs[down].PDI.Source = 4 },
			func(r *pfcp.Rules) { r.FARs[down].Forwarding.Destination = 5 },
			func(r *pfcp.Rules) { r.FARs[down].Forwarding.Tunnel.Addr = server6.Addr() },
			func(r *pfcp.Rules) { withTEID(5)(r); r.FARs[up].Forwarding.Tunnel = r.PDRs[up].PDI.Local.FTEID },
		} {
			_, err := second.try(pfcp.SessionModificationRequest{DropBuffered: true}, active, bad)
			r.rejected(err, pfcp.CauseRuleFailure)
			_, err = r.smf.tryEstablish(server, 1, bad)
			r.rejected(err, pfcp.CauseRuleFailure)
		}
		_, err := second.try(pfcp.SessionModificationRequest{QueryURRs: []pfcp.URRID{1}}, active)
		r.rejected(err, pfcp.CauseRuleFailure)
		_, err = r.smf.tryEstablish(server, 1)
		r.rejected(err, pfcp.CauseNoResources)
		_, err = call(r.smf, &pfcp.SessionDeletionRequest{SEID: 1})
		r.rejected(err, pfcp.CauseSessionNotFound)

		equal(r, "delivered so far", r.delivered(), nil)
		second.modify(active)
		first.downlink(server, 3, 4)
		equal(r, "delivered", r.delivered(), span(0, 4))
	})
}

func TestALostResponseMakesNoSecondSession(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		var responses [][]byte
		r.network.SetFault(func(p memnet.Packet) memnet.Fate {
			if p.From != upfN4 || pfcp.MessageType(p.Data[1]) != new(pfcp.SessionEstablishmentResponse).Type() {
				return memnet.Fate{}
			}
			responses = append(responses, p.Data)
			return memnet.Fate{Drop: len(responses) == 1}
		})
		r.smf.establish(ue)
		equal(r, "the second response", responses[1], responses[0])
		r.smf.establish(ue).uplink(numbered(ue, server, 0)) // as an SMF that gave up would
		r.sessions("", 1)
		equal(r, "on N6", len(r.onN6()), 1)
	})
}

func TestTwoSMFsShareTheUPF(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		other := r.newSMF(otherAt)
		mine := r.smf.establish(ue, idle)
		_, err := other.tryEstablish(ue2, mine.cp)
		r.rejected(err, pfcp.CauseNoAssociation)
		_, err = call(other, &pfcp.SessionDeletionRequest{SEID: mine.seid})
		r.rejected(err, pfcp.CauseNoAssociation)

		other.associate()
		other.establish(ue2, idle).downlink(server, 0, 1)
		other.reported("to the owner", 1)
		r.smf.reported("to the other", 0)
		_, err = call(other, &pfcp.SessionDeletionRequest{SEID: mine.seid})
		r.rejected(err, pfcp.CauseSessionNotFound)
		_, err = call(other, &pfcp.AssociationReleaseRequest{NodeID: r.smf.node.ID()})
		r.rejected(err, pfcp.CauseNoAssociation)

		_, err = call(other, &pfcp.AssociationUpdateRequest{NodeID: other.node.ID()})
		r.must(err)
		_, err = call(other, &pfcp.AssociationReleaseRequest{NodeID: other.node.ID()})
		r.must(err)
		r.sessions("after one SMF has left", 1)

		mine.modifyWith(pfcp.SessionModificationRequest{CPFSEID: pfcp.FSEID{Addr: otherAt.Addr(), SEID: 99}})
		mine.downlink(server, 0, 1)
		equal(r, "a report follows the CP F-SEID", (<-other.reports).SEID, 99)
	})
}

func TestSessionsEndWithTheirSMF(t *testing.T) {
	for name, c := range map[string]struct {
		event func(*rig)
		left  int
	}{
		"it associates again": {event: func(r *rig) { r.smf.associate() }},
		"unless it asks to keep them": {left: 1, event: func(r *rig) {
			response, err := call(r.smf, &pfcp.AssociationSetupRequest{NodeID: r.smf.node.ID(), Recovery: time.Now(), RetainSessions: true})
			r.must(err)
			equal(r, "PSREI", response.SessionsRetained, true)
		}},
		"it restarts": {event: func(r *rig) {
			settle(time.Second)
			r.smf.stop()
			r.newSMF(smfAt)
			settle(time.Minute)
			r.sessions("that wait to be asked for", 1)
			settle(70 * time.Second)
		}},
		"it is cut off, and later sees a restart": {event: func(r *rig) {
			stamp := func() time.Time {
				response, err := call(r.smf, &pfcp.HeartbeatRequest{})
				r.must(err)
				return response.Recovery
			}
			before := stamp()
			cutOff(r, 3*time.Minute)
			equal(r, "a later stamp", stamp().After(before), true)
		}},
		"but not briefly": {left: 1, event: func(r *rig) { cutOff(r, 100*time.Second); settle(time.Hour) }},
		"it does not know the session": {event: func(r *rig) {
			r.smf.answerWith(&pfcp.SessionReportResponse{Result: pfcp.Result{Cause: pfcp.CauseSessionNotFound}})
			r.network.SendDownlink(numbered(server, ue, 0))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			inVirtualTime(t, "", func(r *rig) {
				r.smf.establish(ue, idle)
				c.event(r)
				r.sessions("left", c.left)
			})
		})
	}
}

func cutOff(r *rig, d time.Duration) {
	r.network.SetFault(func(memnet.Packet) memnet.Fate { return memnet.Fate{Drop: true} })
	settle(d)
	r.network.SetFault(nil)
}

func TestAnSMFMaySendFromAnotherPort(t *testing.T) {
	inVirtualTime(t, "", func(r *rig) {
		sender := r.newSMF(netip.AddrPortFrom(otherAt.Addr(), 50000))
		listener := r.newSMF(otherAt)
		sender.associate()
		s := sender.establish(ue, withVoice, idle)
		s.downlink(server, 0, 1)
		sender.reported("to the port that answers", 1)

		r.network.SetFault(func(p memnet.Packet) memnet.Fate {
			return memnet.Fate{Drop: p.To.Port() == 50000 && pfcp.MessageType(p.Data[1]) == new(pfcp.HeartbeatRequest).Type()}
		})
		sender.associate()
		settle(time.Minute)
		sender.establish(ue, idle).downlink(server, 0, 1)
		listener.reported("to the standard port, when the other does not", 1)
	})
}

// The requests of Open5GS's SMF and the uplink of UERANSIM are replayed as they
// were captured, but for the SEID and TEID that this UPF chooses.
func TestOpen5GSsSMFWakesAUE(t *testing.T) {
	rows := tshark.Read(t, need.Reference(t, "captures/open5gs-ueransim-wake.pcapng"),
		"pfcp.msg_type in {5, 50, 52, 54} || (gtp && ip.dst == 127.0.0.7)", "udp.payload", "pfcp.msg_type")
	inVirtualTime(t, "", func(r *rig) {
		r.smf.stop()
		conn := r.listen(smfAt)
		next := func(typ pfcp.MessageType) pfcp.Message {
			for b := make([]byte, 2048); ; {
				n, _, err := conn.ReadFromUDPAddrPort(b)
				r.must(err)
				m, _, err := pfcp.Unmarshal(b[:n])
				if r.must(err); m.Type() == typ {
					return m
				}
			}
		}
		var established *pfcp.SessionEstablishmentResponse
		var modifications int
		for _, row := range rows {
			b, _ := hex.DecodeString(row["udp.payload"])
			if row["pfcp.msg_type"] == "" {
				binary.BigEndian.PutUint32(b[4:], uint32(established.Created[0].FTEID.TEID))
				r.gnb.send(b)
				_, packet, _ := gtpu.Parse(b)
				equal(r, "uplink", r.onN6(), [][]byte{packet})
				continue
			}
			if established != nil {
				binary.BigEndian.PutUint64(b[4:], uint64(established.UPFSEID.SEID))
			}
			_, _ = conn.WriteToUDPAddrPort(b, upfN4)
			switch response := next(pfcp.MessageType(b[1] + 1)).(type) {
			case *pfcp.SessionEstablishmentResponse:
				equal(r, "establishment", response.Result, pfcp.Accepted())
				established = response
			case *pfcp.SessionModificationResponse:
				equal(r, "modification", response.Result, pfcp.Accepted())
				r.network.SendDownlink(numbered(server, ue, modifications))
				if modifications++; modifications == 2 {
					report := next(new(pfcp.SessionReportRequest).Type()).(*pfcp.SessionReportRequest)
					equal(r, "reported PDRs", report.DownlinkData.Value.PDRs, []pfcp.PDRID{1})
				}
				settle(0)
			case *pfcp.SessionDeletionResponse:
				equal(r, "usage", gist(response.Usage), []usage{{0, pfcp.TriggerTermination, 3, 0}})
			}
		}
		equal(r, "downlink", drain(r.gnb.messages), []message{
			downlinkPDU(1, 1, numbered(server, ue, 0)), downlinkPDU(2, 1, numbered(server, ue, 1)), downlinkPDU(2, 1, numbered(server, ue, 2)),
		})
		equal(r, "journal entries under the SUPI", len(r.story()), 3)
		r.sessions("at the end", 0)
	})
}
