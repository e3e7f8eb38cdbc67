package scenario

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Registration with a change of AMF: TS 23.502 4.2.2.2.2 steps 4, 5, 10, 14 and 17.

const (
	secondAMF = "instances: [{name: second, amf: {address: 127.0.0.6, id: {pointer: 1}}}]\n"
	twoAMFs   = "network: {areas: [{tacs: [1]}, {tacs: [2]}]}\n" + secondAMF
)

var newAMF = journal.AMF.Named("second")

// beyond returns a gNB of the second AMF, with TAC 2.
func (w *world) beyond() *sim.GNB {
	w.Helper()
	w.gnb()
	return w.addGNB(sim.GNBConfig{AMF: w.n2("second")}, 2)
}

// wantMovedOn checks that the first AMF has nothing left, and that the UE has its sessions at the second.
func (u *ue) wantMovedOn(sessions float64) {
	w := u.w
	w.Helper()
	w.pass(20 * time.Second)
	equal(w, "AMF", u.State().GUTI.GUAMI.AMF, w.as(newAMF).AMF.ID)
	for _, name := range []string{"ue_contexts", "sessions", "pending_requests", "event_subscriptions", "n2_connections"} {
		w.wantMetric(journal.AMF, name, 0)
	}
	w.wantMetric(newAMF, "ues_registered", 1)
	w.wantSessions(sessions)
}

func TestUEKeepsItsSessionAndKeysAtANewAMF(t *testing.T) {
	inBothStates(t, twoAMFs, func(w *world, u *ue, s sim.Session) {
		beyond := w.beyond()
		u.moveTo(beyond, 2)
		u.wantMovedOn(1)
		equal(w, "authentications", len(nasOf[*nas.AuthenticationRequest](u)), 1)
		equal(w, "notice to the old AMF", last(w, w.exchanges(http.MethodPost, "/dereg-notify/")).Status, http.StatusNoContent)
		u.wantReachable(s)

		u.moveTo(w.gnb(), 1)
		u.wantReachable(s)
		w.wantMetric(newAMF, "ue_contexts", 0)
		w.must(u.Deregister(w.ctx))
		w.wantEmpty()
		equal(w, "subscriptions to the UDM that were ended", len(w.exchanges(http.MethodDelete, "/sdm-subscriptions/")), len(w.exchanges(http.MethodPost, "/sdm-subscriptions")))
	})
}

func TestDataPendingAtTheOldAMFArrivesThroughTheNew(t *testing.T) {
	for _, buffer := range []string{"upf", "smf"} {
		run(t, "network: {areas: [{tacs: [1]}, {tacs: [2]}], dnns: [{name: internet, ipv4: 10.45.0.0/16, downlink: {buffer: "+buffer+"}}]}\n"+secondAMF, func(w *world) {
			u, s := w.sleeping()
			beyond := w.beyond()
			u.SetCoverage(false)
			u.downlink(s.IPv4, 9, 100)
			w.pass(time.Second)
			w.wantMetric(journal.AMF, "pending_requests", 1)
			u.moveTo(beyond, 2)
			u.SetCoverage(true)
			w.pass(100 * time.Millisecond)
			equal(w, "received", u.State().Received, 100)
			u.wantDelivered()
			u.wantMovedOn(1)
			equal(w, "failure notifications", w.failuresToSMF(), nil)
			w.wantMetric(journal.AMF, `pagings_total{outcome="moved"}`, 1)
			equal(w, "pages by the new AMF", beyond.State().Pages, 0)
		})
	}
}

// beginToMoveOn returns once the old AMF has offered the UE's context, and before it hears the outcome.
func (u *ue) beginToMoveOn() {
	w := u.w
	beyond := w.beyond()
	old := netip.AddrPortFrom(w.config.AMF.Address, 7777)
	w.net.SetFault(func(p memnet.Packet) (fate memnet.Fate) {
		if p.From == old && p.To.Addr() == w.as(newAMF).AMF.Address {
			fate.Delay = time.Second
		}
		return fate
	})
	go u.MoveTo(w.ctx, beyond, 2)
	w.pass(500 * time.Millisecond)
	w.wantJournal("context offered")
}

func TestTransferDuringAChangeOfAMFIsRejectedAndRepeated(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.sleeping()
		u.beginToMoveOn()
		u.downlink(s.IPv4, 9, 10)
		w.wantMetric(journal.AMF, `transfers_total{cause="TEMPORARY_REJECT_REGISTRATION_ONGOING"}`, 1)
		u.wantDelivered()
		u.wantMovedOn(1)
		equal(w, "pages by the old AMF", w.gnb().State().Pages, 0)
		equal(w, "failure notifications", w.failuresToSMF(), nil)
	})
}

func TestSignallingPendingAtTheOldAMFFollowsOrFails(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		sender, u := w.idlePhone(sim.UEConfig{}, ""), w.newPhone(sim.UEConfig{}, "").register()
		u.establish(sim.SessionRequest{})
		u.goIdle()
		beyond, failures := w.beyond(), newInbox[namf.TransferFailure](w, 8000)
		u.SetCoverage(false)
		sender.text(sim.SMS{To: phoneNumber(2), Text: "follow me"})
		u.transfer(policyCommand(failures.URI))
		w.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/1", "")
		u.moveTo(beyond, 2)
		u.SetCoverage(true)
		u.wantTexts(5*time.Second, "follow me")
		u.await("lost its session", noSessions)
		equal(w, "the PCF is told", last(w, failures.take()).Cause, namf.Superseded)
		w.wantNoSMSLeft()
		w.wantSessions(0)
		u.text(sim.SMS{To: phoneNumber(1), Text: "here"})
		sender.wantTexts(5*time.Second, "here")
	})
}

func TestEventSubscriptionFollowsTheUE(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, _ := w.sleeping()
		reports, moves := newInbox[namf.Notification](w, 8000), newInbox[namf.Notification](w, 8001)
		s := u.subscription(reports, nil, namf.Event{Type: namf.LocationEvent})
		s.MovedCallback, s.MovedCorrelation = moves.URI, "m"
		_, err := namf.Subscribe(w.ctx, w.amfPeer(), s)
		w.must(err)
		reports.take()
		u.moveTo(w.beyond(), 2)
		u.wantMovedOn(1)
		moved := last(w, moves.take())
		a := amfWatch{reports, string(moved.Reports[0].Subscription)}
		a.want("TAC 2")
		equal(w, "the new AMF has it", strings.HasPrefix(a.uri, w.as(newAMF).AMF.APIRoot()), true)
		a.end()
		w.wantMetric(newAMF, "event_subscriptions", 0)
	})
}

func TestMonitoringThroughTheUDMFollowsTheUEAndReportsOnce(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, _ := w.idleWith(sim.UEConfig{MICO: true}, watchedKeys)
		application := newInbox[[]nudm.MonitoringReport](w, applicationPort)
		created := w.monitor(application.URI, 5, throughTheUDM())
		wantToldReachable(application, 0)
		u.moveTo(w.beyond(), 2)
		u.wake()
		wantToldReachable(application, 1)
		u.wantMovedOn(1)
		u.goIdle()
		w.pass(time.Minute)
		application.take()
		u.wake()
		wantToldReachable(application, 1)
		_, err := nudm.UnsubscribeEvents(w.ctx, w.udmPeer(), created.URI)
		w.must(err)
		w.wantTotal(journal.AMF, "event_subscriptions", 0)
	})
}

func TestExtendedBufferingEndsAtTheNewAMF(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.inMICOMode("")
		u.downlink(s.IPv4, 9, 10)
		w.pass(5 * time.Minute)
		u.moveTo(w.beyond(), 2)
		u.wake()
		u.wantDelivered()
		u.wantMovedOn(1)
		w.wantTotal(journal.AMF, "event_subscriptions", 0)
	})
}

func TestDataInNASFollowsAChangeOfAMF(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.idleWith(inNAS(sim.UEConfig{}), "")
		beyond := w.beyond()
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 5)
		w.pass(time.Second)
		u.moveTo(beyond, 2)
		u.SetCoverage(true)
		u.wantDelivered()
		u.wantMovedOn(1)
		u.report(s, sim.SendOptions{})
	})
}

func TestUEAtRestChangesItsAMF(t *testing.T) {
	for name, rest := range map[string]func(*ue){"suspended": (*ue).suspend, "RRC inactive": (*ue).goInactive} {
		t.Run(name, func(t *testing.T) {
			run(t, twoAMFs, func(w *world) {
				u := w.newUE(suspendable, "").register()
				s := u.establish(sim.SessionRequest{})
				rest(u)
				u.moveTo(w.beyond(), 2)
				u.wantMovedOn(1)
				w.wantVacant(w.gnb())
				u.wantReachable(s)
			})
		})
	}
}

func TestUEWhoseOldAMFIsGoneStartsAfreshAndLeavesNothingBehind(t *testing.T) {
	for name, lose := range map[string]func(*world){
		"stopped":   func(w *world) { w.must(w.core.Stop(journal.AMF)) },
		"restarted": func(w *world) { w.wipeAMF() },
		"cut off":   func(w *world) { w.impair(w.as(newAMF).AMF.Address, w.config.AMF.Address, silent, always) },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, twoAMFs, func(w *world) {
				u, _ := w.sleeping()
				beyond := w.beyond()
				lose(w)
				u.moveTo(beyond, 2)
				equal(w, "registered, and sessions", []any{u.State().Registered, len(u.State().Sessions)}, []any{true, 0})
				w.pass(2 * time.Minute)
				w.wantSessions(0)
				w.wantMetric(journal.SMF, "addresses", 0)
				u.wantReachable(u.establish(sim.SessionRequest{}))
			})
		})
	}
}

func TestUEStaysIfTheNewAMFNeverTakesIt(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.sleeping()
		u.beginToMoveOn()
		w.impair(w.as(newAMF).AMF.Address, w.config.AMF.Address, reset, always)
		w.must(w.core.Stop(newAMF))
		u.downlink(s.IPv4, 9, 10)
		u.SetCoverage(false)
		w.pass(5 * time.Second)
		u.moveTo(w.gnb(), 1)
		u.SetCoverage(true)
		u.wantDelivered()
		w.wantSessions(1)
	})
}

func TestNoticeOfTheUDMStandsInForALostStatusUpdate(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.sleeping()
		u.beginToMoveOn()
		w.impair(w.as(newAMF).AMF.Address, w.config.AMF.Address, silent, always)
		u.wantMovedOn(1)
		w.wantJournal("left for another AMF", "UE_REGISTRATION_AREA_CHANGE")
		u.wantReachable(s)
	})
}

func TestSessionOfASliceThatTheNewAreaLacksIsReleased(t *testing.T) {
	run(t, twoSlices+"\n"+secondAMF, func(w *world) {
		u := w.newUE(sim.UEConfig{}, "slices: [{sst: 1}, {sst: 2, sd: 00000a}]").register()
		kept := u.establish(sim.SessionRequest{})
		u.establish(sim.SessionRequest{Slice: &w.config.Network.Slices[1]})
		u.goIdle()
		u.moveTo(w.beyond(), 2)
		u.wantMovedOn(1)
		equal(w, "sessions", len(u.State().Sessions), 1)
		u.wantReachable(kept)
	})
}

func TestContextIsGivenOnlyForTheUEsOwnRequest(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.sleeping()
		guti := u.State().GUTI
		forged, err := nas.Marshal(&nas.RegistrationRequest{Type: nas.MobilityRegistration, Identity: nas.MobileIdentity{GUTI: guti}})
		w.must(err)
		_, err = namf.TransferContext(w.ctx, w.amfPeer(), guti.String(), namf.ContextRequest{
			Reason: namf.MobilityRegistration, Access: identity.Access3GPP, Request: &namf.N1Container{Class: namf.ClassMM, Content: sbi.NAS(forged)},
		})
		equal(w, "outcome", outcome(err), "403 INTEGRITY_CHECK_FAIL")
		u.wantReachable(s)
	})
}

func TestUEsMessageWaitsForAnActivationThatTheNewAMFOwes(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, other := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		beyond := w.beyond()
		w.impair(w.as(newAMF).AMF.Address, w.config.SMSF.Address, reset, always)
		u.moveTo(beyond, 2)
		w.net.SetFault(nil)
		began := time.Now()
		u.text(sim.SMS{To: phoneNumber(2), Text: "once"})
		equal(w, "without a repeat", time.Since(began) < time.Second, true)
		other.wantTexts(time.Second, "once")
		other.wantTexts(time.Minute)
	})
}

func TestLateActivationOfAnAMFThatTheUEHasLeftIsMended(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		sender, u := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		beyond := w.beyond()
		w.impair(w.as(newAMF).AMF.Address, w.config.SMSF.Address, memnet.Fate{Delay: time.Second}, always)
		go u.MoveTo(w.ctx, beyond, 2)
		w.pass(100 * time.Millisecond)
		u.SetCoverage(false)
		u.LoseRadio()
		u.moveTo(w.gnb(), 1)
		u.SetCoverage(true)
		u.register()
		w.pass(5 * time.Minute)
		sender.text(sim.SMS{To: phoneNumber(2), Text: "found"})
		u.wantTexts(5*time.Second, "found")
	})
}

func TestUEThatComesBackBeforeTheStatusUpdateStaysWithNoCountUsedTwice(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.sleeping()
		u.beginToMoveOn()
		offered := last(w, w.exchanges(http.MethodPost, "/transfer"))
		w.impair(w.as(newAMF).AMF.Address, w.config.AMF.Address, memnet.Fate{Delay: time.Second}, always)
		w.pass(time.Second)
		u.SetCoverage(false)
		u.LoseRadio()
		u.moveTo(w.gnb(), 1)
		u.SetCoverage(true)
		w.settle()
		w.must(u.UpdateRegistration(w.ctx, nas.MobilityRegistration))
		var given namf.ContextResponse
		w.must(json.Unmarshal(offered.Response.JSON(), &given))
		const sequenceNumber = 6
		used := last(w, ngapOf[*ngap.InitialContextSetupRequest](w, w.gnb())).NAS[sequenceNumber]
		equal(w, "past the COUNTs that were given away", uint32(used) >= given.Context.Accesses[0].Downlink+16, true)
		w.pass(30 * time.Second)
		w.wantMetric(newAMF, "ue_contexts", 0)
		u.wantReachable(s)
	})
}

func TestNewAMFReleasesWhatItCouldNotHaveTheOldOneRelease(t *testing.T) {
	run(t, twoSlices+"\n"+secondAMF, func(w *world) {
		u := w.newUE(sim.UEConfig{}, "slices: [{sst: 1}, {sst: 2, sd: 00000a}]").register()
		u.establish(sim.SessionRequest{})
		u.establish(sim.SessionRequest{Slice: &w.config.Network.Slices[1]})
		u.goIdle()
		u.beginToMoveOn()
		w.impair(w.as(newAMF).AMF.Address, w.config.AMF.Address, silent, always)
		u.wantMovedOn(1)
		w.wantMetric(journal.SMF, "addresses", 1)
	})
}

func TestNewAMFEndsATunnelThatTheOldOneCouldNot(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, s := w.attached()
		beyond := w.beyond()
		w.impair(w.config.AMF.Address, w.config.SMF.Address, reset, always)
		u.LoseRadio()
		u.moveTo(beyond, 2)
		w.net.SetFault(nil)
		u.wantMovedOn(1)
		u.wantReachable(s)
	})
}

func TestUEThatAsksToBeReleasedAtANewAMFKeepsItsSession(t *testing.T) {
	run(t, "network: {areas: [{tacs: [1, 2]}]}\n"+secondAMF, func(w *world) {
		u, _ := w.idleWith(sim.UEConfig{MultiUSIM: true}, "")
		u.moveTo(w.beyond(), 2)
		m := *last(w, nasOf[*nas.RegistrationRequest](u))
		m.Type, m.Identity = nas.MobilityRegistration, nas.MobileIdentity{Type: nas.IdentityGUTI, GUTI: u.State().GUTI}
		m.RequestType, m.FollowOn = nas.ConnectionRelease, false
		w.must(u.SendNAS(&m, sim.Protected))
		w.wantJournal("this AMF serves the UE")
	})
}

func TestSubscriptionThatCrossesAChangeOfAMFIsNotLostInSilence(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, _ := w.sleeping()
		reports := newInbox[namf.Notification](w, 8000)
		u.beginToMoveOn()
		_, err := namf.Subscribe(w.ctx, w.amfPeer(), u.subscription(reports, nil, namf.Event{Type: namf.LocationEvent}))
		equal(w, "refused", err != nil, true)
		u.wantMovedOn(1)
	})
}
