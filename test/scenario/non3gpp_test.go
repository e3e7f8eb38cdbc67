package scenario

import (
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sms"
)

// Non-3GPP access: TS 23.502 4.2.3.3 steps 4b, 4c and 6, 4.9.2 and 4.13.3.9.

// addWiFi registers a UE over an N3IWF too. The packets are still counted on u.
func (u *ue) addWiFi() *ue {
	u.w.Helper()
	other, err := u.AddAccess(u.w.addGNB(sim.GNBConfig{N3IWF: true}, 1))
	u.w.must(err)
	return (&ue{UE: other, w: u.w}).register()
}

// leave makes a UE idle on an access, and keeps it from coming back.
func (u *ue) leave() {
	u.w.Helper()
	u.goIdle()
	u.SetCoverage(false)
}

// withSessionOnWiFi returns a UE that is connected on both accesses.
func (w *world) withSessionOnWiFi(r sim.SessionRequest) (u, wifi *ue, s sim.Session) {
	w.Helper()
	u = w.registered()
	wifi = u.addWiFi()
	return u, wifi, wifi.establish(r)
}

func (u *ue) wantOn3GPP(s sim.Session, want bool) {
	u.w.Helper()
	equal(u.w, "on 3GPP access at the UE", !u.session(s).Non3GPP, want)
	equal(u.w, "on 3GPP access at the SMF", u.atSMF(s).Access == "3gpp", want)
}

func TestUERegistersOverBothAccessesWithOneKeyAndTwoCounts(t *testing.T) {
	run(t, "", func(w *world) {
		u, cellular := w.attached()
		for range 5 { // the two counts part
			u.goIdle()
			u.wantReachable(cellular)
		}
		wifi := u.addWiFi()
		s := wifi.establish(sim.SessionRequest{})
		u.wantReachable(s)
		u.wantReachable(cellular)
		u.wantOn3GPP(s, false)
		equal(w, "authentications", len(nasOf[*nas.AuthenticationRequest](u))+len(nasOf[*nas.AuthenticationRequest](wifi)), 1)
		equal(w, "registrations with the UDM", len(w.exchanges(http.MethodPut, "/amf-non-3gpp-access")), 1)
		equal(w, "readings of the subscription", len(w.exchanges(http.MethodGet, "/am-data")), 1)
		w.wantMetric(journal.AMF, "ues_registered", 1)

		w.must(wifi.Deregister(w.ctx))
		w.wantSessions(1)
		u.goIdle()
		u.wantReachable(cellular)
		w.must(u.Deregister(w.ctx))
		w.wantEmpty()
	})
}

func TestDeregistrationFromBothAccesses(t *testing.T) {
	run(t, "", func(w *world) {
		u, _, _ := w.withSessionOnWiFi(sim.SessionRequest{})
		w.must(u.DeregisterFrom(w.ctx, nas.OverBoth))
		w.wantEmpty()
	})
	inBothStates(t, "", func(w *world, u *ue, _ sim.Session) {
		wifi := u.addWiFi()
		wifi.establish(sim.SessionRequest{})
		w.admin(journal.UDM, http.MethodDelete, "/subscribers/"+string(u.SUPI()), "")
		u.await("left", deregistered)
		wifi.await("left", deregistered)
		w.pass(10 * time.Second) // told on one access, the UE may have left before it is told on the other
		w.wantEmpty()
	})
}

func TestUEIsPagedForItsNon3GPPSessionWhichMoves(t *testing.T) {
	withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
		u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{})
		wifi.leave()
		u.goIdle()
		u.downlink(s.IPv4, 9, 50)
		u.wantDelivered()
		equal(w, "paged for non-3GPP access", u.State().LastPaging.Non3GPP, true)
		u.wantOn3GPP(s, true)
		u.goIdle()
		u.wantReachable(s)
		equal(w, "paged for non-3GPP access", u.State().LastPaging.Non3GPP, false)
	})
}

func TestConnectedUEIsNotifiedOfItsNon3GPPSession(t *testing.T) {
	run(t, "", func(w *world) {
		u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{})
		wifi.leave()
		u.downlink(s.IPv4, 9, 50)
		u.wantDelivered()
		equal(w, "Notification", last(w, nasOf[*nas.Notification](u)).Access, identity.AccessNon3GPP)
		equal(w, "pages", u.State().Pages, 0)
		u.wantOn3GPP(s, true)
		w.pass(time.Minute)
		equal(w, "Notifications", u.State().Notifications, 1)
	})
}

func TestSessionThatTheUEDoesNotAllowStaysOnItsAccess(t *testing.T) {
	for _, idle := range []bool{false, true} {
		run(t, "", func(w *world) {
			u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{Pinned: true})
			if wifi.leave(); idle {
				u.goIdle()
			}
			u.downlink(s.IPv4, 9, 5)
			w.pass(3 * time.Second)
			equal(w, "times that the UE was troubled", u.State().Pages+u.State().Notifications, 1)
			equal(w, "failure notifications", len(w.failuresToSMF()), 1)
			w.wantMetric(journal.SMF, "sessions_active", 0)
			w.pass(5 * time.Minute)
			u.forget()
			wifi.SetCoverage(true)
			w.settle()
			u.wantReachable(s)
			u.wantOn3GPP(s, false)
		})
	}
}

func TestReturnToNon3GPPAccessEndsThePagingOrTheNotification(t *testing.T) {
	for _, idle := range []bool{false, true} {
		run(t, "", func(w *world) {
			u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{})
			if wifi.leave(); idle {
				u.goIdle()
			}
			u.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerNothing, IgnoreNotifications: true})
			u.downlink(s.IPv4, 9, 5)
			w.pass(time.Second)
			wifi.SetCoverage(true)
			u.wantDelivered()
			w.pass(time.Minute)
			equal(w, "times that the UE was troubled", u.State().Pages+u.State().Notifications, 1)
			equal(w, "failure notifications", w.failuresToSMF(), nil)
			u.wantOn3GPP(s, false)
		})
	}
}

func TestUnansweredNotificationOfANon3GPPSessionIsReported(t *testing.T) {
	run(t, "", func(w *world) {
		u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{})
		wifi.leave()
		u.SetPagingAnswer(sim.PagingAnswer{IgnoreNotifications: true})
		u.downlink(s.IPv4, 9, 5)
		w.pass(4500 * time.Millisecond)
		equal(w, "Notifications and failures", []int{u.State().Notifications, len(w.failuresToSMF())}, []int{2, 1})
		u.SetPagingAnswer(sim.PagingAnswer{})
		w.pass(time.Minute)
		u.forget()
		u.wantReachable(s)
	})
}

func TestIdleUEIsNotifiedOverNon3GPPAccess(t *testing.T) {
	for name, c := range map[string]struct {
		yaml                 string
		ignores              bool
		notifications, pages int
	}{
		"answered":         {notifications: 1},
		"then paged":       {ignores: true, notifications: 2, pages: 1},
		"no fallback":      {yaml: "amf: {paging: {notification: {fallback: false}}}", ignores: true, notifications: 2},
		"paged at once":    {yaml: "amf: {paging: {notification: {over_non_3gpp: false}}}", pages: 1},
		"data cannot wait": {yaml: "upf: {buffer: {lifetime: 9s}}\namf: {power_saving: {edrx: {hold: 1s}}}", pages: 1},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, c.yaml, func(w *world) {
				u, s := w.sleeping()
				wifi := u.addWiFi()
				wifi.SetPagingAnswer(sim.PagingAnswer{IgnoreNotifications: c.ignores})
				u.downlink(s.IPv4, 9, 10)
				w.pass(4500 * time.Millisecond)
				equal(w, "Notifications and pages", []int{len(nasOf[*nas.Notification](wifi)), u.State().Pages}, []int{c.notifications, c.pages})
				if c.ignores && c.pages == 0 {
					equal(w, "failure notifications", len(w.failuresToSMF()), 1)
					return
				}
				u.wantDelivered()
				u.wantOn3GPP(s, true)
			})
		})
	}
}

func TestNotificationResponseEndsTheAttempt(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		wifi := u.addWiFi()
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 1)
		w.pass(time.Second)
		equal(w, "responses and failures", []int{len(nasOf[*nas.NotificationResponse](wifi)), len(w.failuresToSMF())}, []int{1, 1})
		equal(w, "pages", w.gnb().State().Pages, 0)
	})
}

func TestSuspendedUEResumesForANotification(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.suspended("")
		u.addWiFi()
		u.wantReachable(s)
		equal(w, "Notifications and resumes", []int{u.State().Notifications, u.State().Resumes}, []int{1, 1})
	})
}

func TestUEMovesItsSessionBetweenAccesses(t *testing.T) {
	run(t, "", func(w *world) {
		u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{})
		for _, to := range []*ue{u, wifi, u} {
			_, err := to.MoveSession(w.ctx, s.ID)
			w.must(err)
			u.wantOn3GPP(s, to == u)
			equal(w, "address", u.session(s).IPv4, s.IPv4)
			u.wantReachable(s)
		}
		w.must(wifi.Deregister(w.ctx))
		w.wantSessions(1)
		u.wantReachable(s)
	})
}

func TestSessionStaysIfTheGNBRefusesItsMove(t *testing.T) {
	run(t, "", func(w *world) {
		u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{})
		wifi.leave()
		w.gnb().Refuse(sim.Refusal{Sessions: nas.SessionsOf(s.ID)})
		u.downlink(s.IPv4, 9, 5)
		w.pass(time.Second)
		u.wantOn3GPP(s, false)
		wifi.SetCoverage(true)
		u.wantDelivered()
	})
}

func TestUEOnNon3GPPAccessAloneCannotBePaged(t *testing.T) {
	run(t, "", func(w *world) {
		w.addGNB(sim.GNBConfig{N3IWF: true}, 1)
		u, s := w.attached()
		u.wantReachable(s)
		u.leave()
		u.downlink(s.IPv4, 9, 5)
		w.wantMetric(journal.AMF, `transfers_total{cause="UE_NOT_REACHABLE"}`, 1)
		w.pass(10 * time.Second)
		u.SetCoverage(true)
		u.wantDelivered()
		u.leave()
		w.pass(time.Hour)
		w.wantEmpty()
	})
}

func TestSMSTakesTheAccessThatWorks(t *testing.T) {
	for name, prepare := range map[string]func(u, wifi *ue){
		"idle on 3GPP":        func(u, _ *ue) { u.leave() },
		"idle on non-3GPP":    func(u, wifi *ue) { u.goIdle(); wifi.leave() },
		"3GPP gives it back":  func(u, _ *ue) { u.SetCoverage(false); u.LoseRadio() },
		"N3IWF gives it back": func(u, wifi *ue) { u.goIdle(); wifi.SetCoverage(false); wifi.LoseRadio() },
		"RAN paging fails":    func(u, _ *ue) { u.establish(sim.SessionRequest{}); u.goInactive(); u.SetCoverage(false) },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				sender, u := w.idlePhone(sim.UEConfig{}, ""), w.newPhone(sim.UEConfig{}, "").register()
				prepare(u, u.addWiFi())
				references := sender.text(sim.SMS{To: phoneNumber(2), Text: "either way", StatusReport: true})
				u.wantTexts(10*time.Second, "either way")
				sender.wantStatusReport(references[0], sms.Received)
				w.wantNoSMSLeft()
			})
		})
	}
}

func TestNon3GPPSessionFollowsAChangeOfAMF(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, wifi, s := w.withSessionOnWiFi(sim.SessionRequest{})
		wifi.leave()
		u.goIdle()
		u.moveTo(w.beyond(), 2)
		u.wantMovedOn(1)
		equal(w, "registrations of non-3GPP access", len(w.exchanges(http.MethodPut, "/amf-non-3gpp-access")), 2)
		w.subscribe(u.SUPI(), "ambr: {uplink: 5 Mbps, downlink: 5 Mbps}")
		u.wantReachable(s)
		u.wantOn3GPP(s, true)
	})
}

func TestCountsOfAnAccessThatTheUEHasLeftFollowAChangeOfAMF(t *testing.T) {
	run(t, twoAMFs, func(w *world) {
		u, wifi, _ := w.withSessionOnWiFi(sim.SessionRequest{})
		w.must(wifi.Deregister(w.ctx))
		u.goIdle()
		u.moveTo(w.beyond(), 2)
		equal(w, "registrations of non-3GPP access", len(w.exchanges(http.MethodPut, "/amf-non-3gpp-access")), 1)
		wifi.moveTo(w.addGNB(sim.GNBConfig{N3IWF: true, AMF: w.n2("second")}, 2), 2)
		u.wantReachable(wifi.register().establish(sim.SessionRequest{}))
		equal(w, "authentications", len(nasOf[*nas.AuthenticationRequest](wifi)), 0)
	})
}

func TestRequestWithTheOldGUTIMayCrossANewOneOnTheOtherAccess(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		wifi := u.addWiFi()
		onWiFi := wifi.establish(sim.SessionRequest{})
		wifi.leave()
		u.goIdle()
		w.net.SetFault(func(p memnet.Packet) (fate memnet.Fate) {
			if p.Protocol == memnet.SCTP && p.From.Addr() == netip.MustParseAddr("127.0.1.2") { // the N3IWF
				fate.Delay = time.Second
			}
			return fate
		})
		guti := u.State().GUTI
		wifi.SetCoverage(true)
		u.wantReachable(s)
		equal(w, "another 5G-GUTI", u.State().GUTI != guti, true)
		w.pass(5 * time.Second)
		equal(w, "rejects", len(nasOf[*nas.ServiceReject](wifi)), 0)
		u.wantReachable(onWiFi)
	})
}

func TestSMFOfANon3GPPSessionHearsThatASleepingUEHasWoken(t *testing.T) {
	run(t, "amf: {reachability_consumers: [UDM]}", func(w *world) {
		u := w.newUE(sim.UEConfig{MICO: true}, "").register()
		wifi := u.addWiFi()
		s := wifi.establish(sim.SessionRequest{})
		wifi.leave()
		u.goIdle()
		w.pass(time.Minute)
		u.downlink(s.IPv4, 9, 5)
		w.wantMetric(journal.AMF, `transfers_total{cause="UE_NOT_REACHABLE"}`, 1)
		u.wake()
		equal(w, "received", u.State().Received, 5)
	})
}

func TestServiceRequestThatCrossesAMoveLeavesTheSessionToIt(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		wifi := u.addWiFi()
		w.impair(w.config.AMF.Address, w.config.SMF.Address, memnet.Fate{Delay: time.Second}, always)
		go wifi.MoveSession(w.ctx, s.ID)
		w.settle()
		go u.ServiceRequest(w.ctx, nas.ServiceData, s.ID)
		w.pass(20 * time.Second)
		w.net.SetFault(nil)
		u.wantOn3GPP(s, false)
		w.must(u.ReleaseSession(w.ctx, s.ID))
		u.wantReachable(wifi.establish(sim.SessionRequest{}))
	})
}

func TestN3IWFHasItsKeyBeforeTheAccept(t *testing.T) {
	run(t, "", func(w *world) {
		n3iwf := w.addGNB(sim.GNBConfig{N3IWF: true, NoContextRequest: true}, 1)
		w.registered()
		equal(w, "NAS in the context setup", last(w, ngapOf[*ngap.InitialContextSetupRequest](w, n3iwf)).NAS, nil)
	})
}

func TestSessionThatMovesAwayIsLeftOutOfAHandover(t *testing.T) {
	eachHandover(t, "", func(w *world, how sim.Handover) {
		u, kept := w.attached()
		s, wifi, target := u.establish(sim.SessionRequest{}), u.addWiFi(), w.addGNB(sim.GNBConfig{}, 1)
		how.HoldAt, how.Meanwhile = sim.Commanded, func() {
			_, err := wifi.MoveSession(w.ctx, s.ID)
			w.must(err)
			w.settle()
		}
		u.handOver(target, 1, how)
		w.wantVacant(w.gnb())
		equal(w, "tunnels at the target", target.State().Tunnels, 1)
		w.wantMetric(journal.SMF, "sessions_active", 2)
		u.wantReachable(s)
		u.wantReachable(kept)
	})
}
