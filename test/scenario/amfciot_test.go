package scenario

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The AMF's part in Control Plane CIoT: TS 23.502 4.24.

// narrowband returns an idle UE in an NB-IoT cell, with a control plane session.
func (w *world) narrowband(c sim.UEConfig, subscription string) (*ue, sim.Session) {
	w.Helper()
	w.addGNB(sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 1, RAT: ngap.RATNBIoT}}, RetrieveUEInformation: true})
	c.CIoT.ControlPlane = true
	return w.idleWith(c, subscription)
}

// report sends a packet in NAS, and checks that it reaches the data network.
func (u *ue) report(s sim.Session, o sim.SendOptions) {
	u.w.Helper()
	packet := ippacket.UDP{Source: netip.AddrPortFrom(s.IPv4, 4000), Destination: server(s.IPv4, 9), Payload: []byte("21 C")}.Marshal()
	u.w.must(u.SendWith(s.ID, packet, o))
	got, err := u.w.net.ReceiveUplink(time.Minute)
	u.w.must(err)
	equal(u.w, "uplink packet", got, packet)
	u.w.settle()
}

func (w *world) endIndications() (n int) {
	for _, m := range ngapOf[*ngap.DownlinkNASTransport](w, w.gnb()) {
		if m.End == ngap.NoFurtherData {
			n++
		}
	}
	return n
}

func TestNetworkBehaviourIsNegotiated(t *testing.T) {
	for name, c := range map[string]struct {
		yaml                 string
		ciot                 sim.CIoT
		agreed, controlPlane bool
	}{
		"control plane":  {"", sim.CIoT{ControlPlane: true, HeaderCompression: true}, true, true},
		"user plane":     {"", sim.CIoT{ControlPlane: true, Preferred: nas.PreferUserPlane}, true, false},
		"turned off":     {"amf: {control_plane_ciot: false}", sim.CIoT{ControlPlane: true}, false, false},
		"not a CIoT UE ": {"", sim.CIoT{}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, c.yaml, func(w *world) {
				u, s := w.idleWith(sim.UEConfig{CIoT: c.ciot}, "")
				features := last(w, nasOf[*nas.RegistrationAccept](u)).Features
				equal(w, "CP CIoT, header compression, control plane only", []bool{features.CPCIoT, features.IPHC, s.ControlPlaneOnly}, []bool{c.agreed, false, c.controlPlane})
				u.wantReachable(s)
			})
		})
	}
	run(t, "amf: {control_plane_ciot: false}", func(w *world) {
		u := w.newUE(sim.UEConfig{CIoT: sim.CIoT{ControlPlane: true, NoN3: true}}, "")
		equal(w, "cause", w.rejection(u.Register(w.ctx)).MMCause, nas.MMNoSuitableCells)
		w.wantEmpty()
	})
}

func TestPeersAreToldOfNBIoTAndLTEM(t *testing.T) {
	told := func(w *world, rat string) {
		for _, e := range []string{string(last(w, w.exchanges(http.MethodPut, "/amf-3gpp-access")).Request.JSON()), string(w.exchanges(http.MethodPost, "/sm-contexts")[0].Request.JSON())} {
			equal(w, rat+" in "+e, strings.Contains(e, `"ratType":"`+rat+`"`), true)
		}
	}
	run(t, "", func(w *world) {
		u, s := w.narrowband(sim.UEConfig{NBDRX: nas.NBDRX512}, "")
		told(w, "NBIOT")
		u.wantReachable(s)
		equal(w, "paging cycle", w.lastPage().NBDRX, ngap.DRX512)
		equal(w, "contexts in the RAN", len(ngapOf[*ngap.InitialContextSetupRequest](w, w.gnb())), 0)
	})
	run(t, "", func(w *world) {
		w.addGNB(sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 1, EUTRA: true}}})
		u, s := w.idleWith(sim.UEConfig{LTEM: true, CIoT: sim.CIoT{ControlPlane: true}}, "")
		told(w, "LTE-M")
		u.wantReachable(s)
	})
}

func TestRANRetrievesWhatIsKnownOfAUE(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.narrowband(sim.UEConfig{RadioCapability: []byte{1, 2, 3}}, "nb_iot_priority: 7\nbehaviour: {period: 10m, stationary: true, traffic: multiple}")
		u.wake()
		ids := last(w, ngapOf[*ngap.DownlinkNASTransport](w, w.gnb())).UEIDs
		w.must(w.gnb().SendNGAP(&ngap.UERadioCapabilityInfoIndication{UEIDs: ids, RadioCapability: []byte{1, 2, 3}}))
		u.goIdle()
		u.report(s, sim.SendOptions{})
		expected := ngap.UEDifferentiation{Communication: ngap.Periodically, Period: 10 * time.Minute, Mobility: ngap.Stationary, Traffic: ngap.MultiplePackets}
		info := last(w, ngapOf[*ngap.UEInformationTransfer](w, w.gnb())).UEInformation
		equal(w, "information", info, ngap.UEInformation{Priority: new(uint8(7)), RadioCapability: []byte{1, 2, 3}, AllowedNSSAI: w.config.Network.Slices, Differentiation: expected})
		equal(w, "with the accept", last(w, ngapOf[*ngap.DownlinkNASTransport](w, w.gnb())).Differentiation, expected)

		u.goIdle()
		w.wipeAMF()
		w.must(w.gnb().Connect(w.ctx))
		_, err := u.ServiceRequest(w.ctx, nas.ServiceSignalling)
		equal(w, "cause for a stranger", w.rejection(err).MMCause, nas.MMUEIdentityCannotBeDerived)
		equal(w, "information on a stranger", last(w, ngapOf[*ngap.UEInformationTransfer](w, w.gnb())).UEInformation, ngap.UEInformation{})
	})
}

func TestReleaseAssistanceEndsTheConnection(t *testing.T) {
	for name, c := range map[string]struct {
		send         sim.SendOptions
		subscription string
		// idle is after the uplink packet, and after the answer.
		idle [2]bool
		ends int
	}{
		"none":                 {sim.SendOptions{}, "", [2]bool{false, false}, 0},
		"early, but none":      {sim.SendOptions{Early: true}, "", [2]bool{false, false}, 0},
		"no further data":      {sim.SendOptions{Release: nas.NoFurtherData}, "", [2]bool{true, false}, 0},
		"early data":           {sim.SendOptions{Release: nas.NoFurtherData, Early: true}, "", [2]bool{true, false}, 1},
		"a single downlink":    {sim.SendOptions{Release: nas.SingleDownlink}, "", [2]bool{false, true}, 1},
		"expected behaviour":   {sim.SendOptions{}, "behaviour: {traffic: dual}", [2]bool{false, true}, 1},
		"the UE knows better ": {sim.SendOptions{Release: nas.SingleDownlink}, "behaviour: {traffic: single}", [2]bool{false, true}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
				u, s := w.narrowband(sim.UEConfig{}, c.subscription)
				u.report(s, c.send)
				first := u.State().Idle()
				u.downlink(s.IPv4, 9, 1)
				u.wantDelivered()
				equal(w, "idle", [2]bool{first, u.State().Idle()}, c.idle)
				equal(w, "End Indications", w.endIndications(), c.ends)
				u.wantReachable(s)
			})
		})
	}
}

func TestReleaseAssistanceGivesWayToDataThatWaits(t *testing.T) {
	withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
		u, s := w.narrowband(sim.UEConfig{MICO: true}, "")
		w.pass(time.Minute)
		u.downlink(s.IPv4, 9, 5)
		w.pass(time.Minute)
		u.report(s, sim.SendOptions{Release: nas.NoFurtherData, Early: true})
		u.wantDelivered()
		w.pass(w.config.AMF.PowerSaving.ExtendedConnectedTime)
		equal(w, "idle afterwards", u.State().Idle(), true)
	})
}

func TestSMFIsToldWhenAControlPlaneUEFallsAsleep(t *testing.T) {
	run(t, "", func(w *world) {
		deactivations := func() (n int) {
			for _, e := range w.exchanges(http.MethodPost, "/modify") {
				n += strings.Count(string(e.Request.JSON()), `"DEACTIVATED"`)
			}
			return n
		}
		w.narrowband(sim.UEConfig{MICO: true, ActiveTime: time.Minute}, "periodic_registration: 10m")
		equal(w, "in the Active Time", deactivations(), 0)
		w.pass(time.Minute + time.Second)
		equal(w, "after it", deactivations(), 1)
		w.pass(time.Hour)
		equal(w, "after registrations without data", deactivations(), 1)
	})
}

func TestUplinkDataIsRefusedWhereItMayNotGo(t *testing.T) {
	run(t, "network: {areas: [{tacs: [1, 2]}]}", func(w *world) {
		u, s := w.narrowband(sim.UEConfig{}, "")
		u.wake()
		w.subscribe(u.SUPI(), "non_allowed_tacs: [1]")
		w.must(u.SendNAS(&nas.ULNASTransport{PayloadType: nas.PayloadCIoTUserData, Payload: []byte{1}, Session: s.ID}, sim.Protected))
		equal(w, "in a non-allowed area", last(w, nasOf[*nas.DLNASTransport](u)).Cause, nas.MMRestrictedServiceArea)
		w.must(u.SendNAS(&nas.ULNASTransport{PayloadType: nas.PayloadCIoTUserData, Payload: []byte{1}, Session: 9}, sim.Protected))
		equal(w, "for no session", last(w, nasOf[*nas.DLNASTransport](u)).Cause, nas.MMPayloadNotForwarded)
		w.wantMetric(journal.AMF, "control_plane_dropped_packets_total", 2)
	})
}

func TestDataGoesOnlyTheWayOfItsSession(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.narrowband(sim.UEConfig{}, "")
		u.wantTransfer(activation(8), "403 UNSPECIFIED")
		u.wantTransfer(namf.Transfer{Session: 1, Data: sbi.NAS([]byte{})}, "400 MANDATORY_IE_INCORRECT")
	})
	run(t, "", func(w *world) {
		u, _ := w.sleeping()
		u.wantTransfer(namf.Transfer{Session: 1, Data: sbi.NAS([]byte{1})}, "403 UNSPECIFIED")
	})
}

func TestEarlyDataThatIsRefusedGoesBackBeforeTheEnd(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.narrowband(sim.UEConfig{}, "")
		dropNAS[*nas.PDUSessionReleaseCommand](u, always)
		w.admin(journal.SMF, http.MethodDelete, fmt.Sprint(u.path(), "/sessions/", s.ID), "")
		w.pass(5 * time.Minute)
		w.wantSessions(0)
		if u.State().Connected {
			u.goIdle()
		}
		w.must(u.SendWith(s.ID, reading(s), sim.SendOptions{Release: nas.NoFurtherData, Early: true}))
		w.settle()
		back := last(w, nasOf[*nas.DLNASTransport](u))
		equal(w, "payload, cause, idle", []any{back.Payload, back.Cause, u.State().Idle()}, []any{reading(s), nas.MMPayloadNotForwarded, true})
	})
}

func TestDataThatTheRANGivesBackIsDeliveredOrCounted(t *testing.T) {
	for name, answer := range map[string]sim.PagingAnswer{"paged": {}, "silent": {With: sim.AnswerNothing}} {
		t.Run(name, func(t *testing.T) {
			withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
				u, s := w.narrowband(sim.UEConfig{}, "")
				u.wake()
				u.SetPagingAnswer(answer)
				w.delayN2(sim.Uplink, 50*time.Millisecond)
				const packets = 30
				for i := range packets { // before, while and after the first ones come back
					if u.downlink(s.IPv4, 9, 1); i == 0 {
						u.LoseRadio()
					}
					w.pass(10 * time.Millisecond)
				}
				got := u.arrivals()
				equal(w, "in order", slices.IsSortedFunc(got, func(a, b [2]int) int { return a[0] - b[0] }), true)
				equal(w, "delivered or dropped", len(got)+int(w.droppedDownlink()), packets)
				equal(w, "all delivered", len(got) == packets, name == "paged")
			})
		})
	}
}

func TestARouterAdvertisementIsNotTheSingleDownlink(t *testing.T) {
	run(t, withDNN(`ipv6: "2001:db8::/48"`), func(w *world) {
		u := w.newUE(inNAS(sim.UEConfig{MICO: true}), "periodic_registration: 24h").register()
		s := u.establish(sim.SessionRequest{Type: identity.IPv4v6})
		u.goIdle()
		w.pass(7 * time.Hour)
		u.report(s, sim.SendOptions{Release: nas.SingleDownlink})
		equal(w, "idle before the reply", u.State().Idle(), false)
		u.downlink(s.IPv4, 9, 1)
		u.wantDelivered()
		equal(w, "idle after it", u.State().Idle(), true)
	})
}

func TestRegulatoryDataInNASPassesANonAllowedArea(t *testing.T) {
	for _, buffer := range []string{"upf", "smf"} {
		run(t, withDNN("regulatory: true, downlink: {buffer: "+buffer+"}"), func(w *world) {
			u, s := w.idleWith(inNAS(sim.UEConfig{}), "")
			w.subscribe(u.SUPI(), "non_allowed_tacs: [1]")
			u.await("learnt of it", func(now sim.State) bool { return now.ServiceArea != nil })
			u.goIdle()
			u.downlink(s.IPv4, 9, 3)
			equal(w, "arrivals from the "+buffer, len(u.arrivals()), 3)
		})
	}
}

func TestPagingRestrictionHoldsForDataInNAS(t *testing.T) {
	for name, c := range map[string]struct {
		restriction nas.PagingRestriction
		pages       int
	}{
		"except voice":       {nas.PagingRestriction{ExceptVoice: true}, 0},
		"except its session": {nas.PagingRestriction{ExceptSessions: nas.SessionsOf(1)}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
				u := w.newUE(inNAS(sim.UEConfig{MultiUSIM: true}), "").register()
				s := u.establish(sim.SessionRequest{})
				u.establish(sim.SessionRequest{})
				_, err := u.RequestRelease(w.ctx, &c.restriction)
				w.must(err)
				u.await("was released", sim.State.Idle)
				u.downlink(s.IPv4, 9, 1)
				equal(w, "arrivals, pages", []int{len(u.arrivals()), w.gnb().State().Pages}, []int{c.pages, c.pages})
			})
		})
	}
}
