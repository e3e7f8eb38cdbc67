package scenario

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

var firstGNB = netip.MustParseAddr("127.0.1.1")

func TestOnlyListedGNBsAreServed(t *testing.T) {
	run(t, "amf: {n2: {allow: [127.0.1.1, 127.0.2.0/24]}}", func(w *world) {
		u, s := w.sleeping()
		if err := w.newGNB(sim.GNBConfig{}).Connect(w.within(time.Minute)); err == nil {
			t.Error("a gNB that is not listed has set up")
		}
		w.wantMetric(journal.AMF, `ngap_errors_total{reason="not_allowed"}`, 1)
		u.wantReachable(s)
	})
}

func TestGNBCannotTakeAnothersIdentity(t *testing.T) {
	run(t, "", func(w *world) {
		g := w.addGNB(sim.GNBConfig{ID: 7}, 1)
		u, s := w.attached()
		if _, refused := errors.AsType[*sim.FailureError](w.newGNB(sim.GNBConfig{ID: 7}).Connect(w.ctx)); !refused {
			t.Error("NG Setup with another's ID was not refused")
		}
		w.wantJournal("the node at 127.0.1.1 has its ID")
		other := w.addGNB(sim.GNBConfig{ID: 8}, 1)
		w.must(other.SendNGAP(&ngap.RANConfigurationUpdate{Node: g.Node()}))
		equal(w, "refusals", len(ngapOf[*ngap.RANConfigurationUpdateFailure](w, other)), 1)
		w.wantMetric(journal.SMF, "sessions_active", 1)
		u.wantReachable(s)
	})
}

func TestGNBCannotActOnAnothersUE(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		other, ids := w.addGNB(sim.GNBConfig{}, 1), u.State().IDs
		dropNGAP[*ngap.ErrorIndication](other, always)
		for _, m := range []ngap.Message{
			&ngap.UEContextReleaseRequest{UEIDs: ids, Cause: ngap.CauseUserInactivity},
			&ngap.UEContextReleaseComplete{UEIDs: ids},
			&ngap.UplinkNASTransport{UEIDs: ids, NAS: []byte{0x7e, 0, 0x43}, Location: u.State().Location},
			&ngap.HandoverCancel{UEIDs: ids, Cause: ngap.CauseHandoverCancelled},
			&ngap.ErrorIndication{UE: &ids, Cause: ngap.CauseUnknownLocalUENGAPID},
			&ngap.NGReset{Cause: ngap.CauseOMIntervention, Connections: []ngap.UEIDs{ids}},
			&ngap.NGReset{Cause: ngap.CauseOMIntervention},
		} {
			w.must(other.SendNGAP(m))
			w.wantMetric(journal.SMF, "sessions_active", 1)
		}
		equal(w, "connection", u.State().IDs, ids)
		u.wantReachable(s)
	})
}

func TestGNBCannotSearchForAUEToSwitch(t *testing.T) {
	run(t, "", func(w *world) {
		victim, s := w.attached()
		own, _ := w.attached()
		other := w.addGNB(sim.GNBConfig{}, 1)
		w.must(own.Handover(w.ctx, other, 1, sim.Handover{}))
		request := *last(w, ngapOf[*ngap.PathSwitchRequest](w, other))
		dropNGAP[*ngap.PathSwitchRequestFailure](other, always)
		guess := func(id ngap.AMFUEID) {
			m := request
			m.RAN, m.SourceAMF = 1000, id
			w.must(other.SendNGAP(&m))
		}
		for i := range ngap.AMFUEID(32) { // the neighbours of what it knows
			guess(request.SourceAMF + 1 + i)
			guess(request.SourceAMF - 1 - i)
		}
		guess(victim.State().IDs.AMF) // too late
		w.wantMetric(journal.AMF, `ngap_errors_total{reason="unknown_connection"}`, 65)
		victim.wantReachable(s)
	})
}

func TestUnprotectedMessagesThatNameAUEChangeNothing(t *testing.T) {
	inBothStates(t, "", func(w *world, u *ue, s sim.Session) {
		before := u.State()
		id := nas.MobileIdentity{Type: nas.IdentityGUTI, GUTI: before.GUTI}
		opening := []nas.Message{
			&nas.DeregistrationRequestFromUE{Access: nas.Over3GPP, SwitchOff: true, NgKSI: before.NgKSI, Identity: id},
			&nas.ServiceRequest{NgKSI: before.NgKSI, STMSI: before.GUTI.STMSI(), SessionStatus: new(nas.SessionSet)},
			&nas.RegistrationRequest{Type: nas.MobilityRegistration, NgKSI: before.NgKSI, Identity: id, SessionStatus: new(nas.SessionSet)},
		}
		for _, m := range opening {
			w.must(w.newUE(sim.UEConfig{}, "").SendNAS(m, sim.AsIs))
		}
		for _, e := range u.History() { // and what it has itself sent, again
			if _, ok := nasIn[*nas.RegistrationRequest](e); ok {
				stranger := w.newUE(sim.UEConfig{}, "")
				dropNAS[*nas.AuthenticationRequest](stranger, always)
				w.must(stranger.SendNASBytes(e.PDU, sim.AsIs))
			}
		}
		w.pass(time.Minute)
		equal(w, "connection", u.State().IDs, before.IDs)
		u.wantReachable(s)
		equal(w, "registrations", u.State().Registrations, 1)
	})
}
