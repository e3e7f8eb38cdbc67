package scenario

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

func TestNGSetupFailsForAGNBThatCanServeNobody(t *testing.T) {
	run(t, "", func(w *world) {
		for name, c := range map[string]struct {
			gnb  sim.GNBConfig
			want ngap.Cause
		}{
			"PLMN":  {sim.GNBConfig{PLMN: identity.PLMN{MCC: "901", MNC: "70"}}, ngap.CauseUnknownPLMN},
			"TAC":   {sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 7}}}, ngap.CauseUnknownPLMN},
			"slice": {sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 1, Slices: []identity.SNSSAI{{SST: 9}}}}}, ngap.CauseSliceNotSupported},
		} {
			if e, ok := errors.AsType[*sim.FailureError](w.newGNB(c.gnb).Connect(w.ctx)); !ok || e.Cause != c.want {
				t.Errorf("another %s: got %v, want %s", name, e, c.want)
			}
		}
		w.wantMetric(journal.AMF, "ran_nodes", 0)
	})
}

func TestUEsOfALostOrResetGNBGoIdleAndAreSupervised(t *testing.T) {
	for name, upset := range map[string]func(*world, *sim.GNB){
		"reset": func(w *world, g *sim.GNB) { w.must(g.Reset(w.ctx)) },
		"association lost": func(w *world, g *sim.GNB) {
			g.Close()
			w.wantMetric(journal.AMF, "ran_nodes", 0)
			w.must(g.Connect(w.ctx))
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, "amf: {timers: {periodic_registration: 2m, implicit_deregistration: 1m}}", func(w *world) {
				u, s := w.attached()
				gone, _ := w.attached()
				upset(w, w.gnb())
				w.wantMetric(journal.AMF, "ues_connected", 0)
				w.wantMetric(journal.SMF, "sessions_active", 0)
				gone.SetCoverage(false)
				u.wantReachable(s)
				w.pass(8 * time.Minute)
				w.wantMetric(journal.AMF, `deregistrations_total{by="implicit"}`, 1)
			})
		})
	}
}

func TestPartialResetLeavesOtherUEsConnected(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		w.attached()
		w.must(w.gnb().Reset(w.ctx, u.UE))
		w.wantMetric(journal.SMF, "sessions_active", 1)
		u.wantReachable(s)
	})
}

func TestRestartedGNBReplacesItsOldAssociation(t *testing.T) {
	run(t, "", func(w *world) {
		g := w.addGNB(sim.GNBConfig{ID: 7, Reconnect: time.Second}, 1)
		u, s := w.attached()
		again, err := w.net.Env(firstGNB).N2.Dial(w.ctx, firstGNB, w.n2(""))
		w.must(err)
		setup, err := ngap.Marshal(last(w, ngapOf[*ngap.NGSetupRequest](w, g)))
		w.must(err)
		w.must(again.Write(setup, 0))
		w.wantMetric(journal.AMF, "ran_nodes", 1)
		w.wantMetric(journal.SMF, "sessions_active", 0)
		again.Close()
		w.pass(2 * time.Second)
		u.wantReachable(s)
	})
}

func TestReleaseThatTheGNBNeverConfirmsEndsLocally(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		dropNGAP[*ngap.UEContextReleaseComplete](w.gnb(), 1)
		u.goIdle()
		u.wantReachable(s)
		w.wantMetric(journal.AMF, "n2_connections", 1)
	})
}

func TestSessionThatTheRANReleasedIsSetUpAgainByData(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		w.must(w.gnb().NotifyReleased(u.UE, s.ID, 0))
		w.wantMetric(journal.SMF, "sessions_active", 0)
		u.wantReachable(s)
	})
}

func TestGTPUErrorIndicationDeactivatesTheTunnel(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		gnb, err := w.net.Env(tester).Net.ListenPacket(netip.AddrPortFrom(s.Downlink.Addr, 0))
		w.must(err)
		defer gnb.Close()
		_, err = gnb.WriteToUDPAddrPort(gtpu.ErrorIndication(s.Downlink, gtpu.Port), netip.AddrPortFrom(s.Uplink.Addr, gtpu.Port))
		w.must(err)
		equal(w, "active", u.session(s).Active, false)
		u.wantReachable(s)
		equal(w, "pages", u.State().Pages, 0)
	})
}

func TestBadNGAPGetsAnErrorIndicationAndHarmsNobody(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		g, other, ids := w.gnb(), w.addGNB(sim.GNBConfig{}, 1), u.State().IDs
		release := &ngap.UEContextReleaseRequest{UEIDs: ids, Cause: ngap.CauseUserInactivity}
		for name, c := range map[string]struct {
			from *sim.GNB
			send func(*sim.GNB) error
			want ngap.Cause
		}{
			"cut short": {g, func(g *sim.GNB) error { return g.SendNGAPBytes([]byte{0, 21, 0, 9}, 0) }, ngap.CauseTransferSyntaxError},
			"an AMF's message": {g, func(g *sim.GNB) error { return g.SendNGAP(&ngap.RANConfigurationUpdateAcknowledge{}) },
				ngap.CauseMessageNotCompatibleWithReceiverState},
			"a response to nothing": {g, func(g *sim.GNB) error { return g.SendNGAP(&ngap.InitialContextSetupResponse{UEIDs: ids}) },
				ngap.CauseMessageNotCompatibleWithReceiverState},
			"another gNB's UE": {other, func(g *sim.GNB) error { return g.SendNGAP(release) }, ngap.CauseUnknownLocalUENGAPID},
		} {
			dropNGAP[*ngap.ErrorIndication](c.from, 1)
			before := len(ngapOf[*ngap.ErrorIndication](w, c.from))
			w.must(c.send(c.from))
			equal(w, name, last(w, ngapOf[*ngap.ErrorIndication](w, c.from)[before:]).Cause, c.want)
		}
		w.wantMetric(journal.AMF, "ues_connected", 1)
		u.wantReachable(s)
	})
}

func TestNothingIsTakenBeforeNGSetup(t *testing.T) {
	run(t, "", func(w *world) {
		conn, err := w.net.Env(tester).N2.Dial(w.ctx, tester, w.config.AMF.N2.AddrPort())
		w.must(err)
		defer conn.Close()
		request, _ := nas.Marshal(&nas.MMStatus{Cause: nas.MMProtocolError})
		plmn := w.config.Network.PLMN
		early, err := ngap.Marshal(&ngap.InitialUEMessage{NAS: request, EstablishmentCause: ngap.RRCMOData,
			Location: identity.Location{TAI: identity.TAI{PLMN: plmn, TAC: 1}, Cell: identity.Cell{PLMN: plmn}}})
		w.must(err)
		w.must(conn.Write(early, 1))
		b, _, err := conn.Read()
		w.must(err)
		answer, _ := ngap.Parse(b)
		equal[ngap.Message](w, "answer", answer, &ngap.ErrorIndication{Cause: ngap.CauseMessageNotCompatibleWithReceiverState})
		if _, _, err := conn.Read(); err == nil {
			t.Error("the association outlived its chance to set up")
		}
	})
}

func TestErrorIndicationForAnUnknownUEReleasesItLocally(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		w.must(w.gnb().SendNGAP(&ngap.ErrorIndication{UE: new(u.State().IDs), Cause: ngap.CauseUnknownLocalUENGAPID}))
		w.wantMetric(journal.AMF, "ues_connected", 0)
		w.wantMetric(journal.SMF, "sessions_active", 0)
		u.LoseRadio()
		u.wantReachable(s)
	})
}
