package scenario

import (
	"net/http"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// What an AMF still owes its peers after their outage or its own.

func TestWhatWasEndingIsFinishedAfterACrash(t *testing.T) {
	t.Run("the UE has deregistered", func(t *testing.T) {
		run(t, "", func(w *world) {
			u := w.newPhone(sim.UEConfig{}, "").register()
			u.establish(sim.SessionRequest{})
			w.net.SetFault(func(p memnet.Packet) memnet.Fate {
				return memnet.Fate{Drop: p.Protocol == memnet.TCP && p.From.Addr() == w.config.AMF.Address && p.To.Port() == 7777}
			})
			w.must(u.Deregister(w.ctx))
			w.pass(time.Second)
			w.core.Kill(journal.AMF)
			w.net.SetFault(nil)
			purges := len(w.exchanges(http.MethodPatch, "/registrations/amf-3gpp-access"))
			w.crashAMFNow(time.Second)
			w.wantEmpty()
			u.wantSMSF(false)
			equal(w, "purges", len(w.exchanges(http.MethodPatch, "/registrations/amf-3gpp-access")), purges+1)
			w.wantAMFRecords(0)
		})
	})
	t.Run("the UE has yet to be told", func(t *testing.T) {
		run(t, "", func(w *world) {
			u, _ := w.inMICOMode("periodic_registration: 10m")
			w.admin(journal.AMF, http.MethodPost, u.path()+"/deregister", "")
			w.crashAMFNow(time.Second)
			u.await("was deregistered", deregistered)
			equal(w, "orders", len(nasOf[*nas.DeregistrationRequestToUE](u)), 1)
			w.wantEmpty()
		})
	})
	t.Run("the UE has moved to another AMF", func(t *testing.T) {
		run(t, twoAMFs, func(w *world) {
			u, s := w.sleeping()
			beyond := w.beyond()
			w.crashAMF(time.Second)
			u.moveTo(beyond, 2)
			w.crashAMFNow(time.Second)
			u.wantMovedOn(1)
			u.wantReachable(s)
		})
	})
}

func TestReleaseIsRepeatedUntilTheSMFHasIt(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.sleeping()
		w.impair(w.config.AMF.Address, w.config.SMF.Address, reset, always)
		w.must(u.Deregister(w.ctx))
		w.pass(time.Minute)
		w.net.SetFault(nil)
		w.pass(2 * time.Minute)
		w.wantEmpty()
	})
}

func TestPeersThatWereAwayAreToldWhenTheyAreBack(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.newPhone(sim.UEConfig{}, "").register()
		a := u.watch(nil, namf.Event{Type: namf.LossOfConnectivity})
		w.net.SetFault(func(p memnet.Packet) memnet.Fate {
			return memnet.Fate{Drop: p.Protocol == memnet.TCP && p.From.Addr() == w.config.AMF.Address && p.From.Port() != 9090}
		})
		w.must(u.Deregister(w.ctx))
		w.pass(2 * time.Minute)
		a.want()
		w.net.SetFault(nil)
		w.pass(20 * time.Second)
		a.want("DEREGISTERED")
		u.wantSMSF(false)
		equal(w, "purges", len(w.exchanges(http.MethodPatch, "/registrations/amf-3gpp-access")), 1)
		w.wantEmpty()
	})
}

func TestNewSubscriptionDataIsStillToldAfterACrash(t *testing.T) {
	run(t, "network: {slices: [{sst: 1}, {sst: 2}]}", func(w *world) {
		const both = "slices: [{sst: 1}, {sst: 2}]"
		u := w.newUE(sim.UEConfig{Slices: w.config.Network.Slices}, both).register()
		u.leave()
		w.subscribe(u.SUPI(), "slices: [{sst: 1}]")
		w.crashAMF(time.Second)
		u.SetCoverage(true)
		w.pass(10 * time.Second)
		equal(w, "slices", last(w, nasOf[*nas.ConfigurationUpdateCommand](u)).AllowedNSSAI, []identity.SNSSAI{{SST: 1}})
	})
}
