package scenario

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Xn and N2 handover, TS 23.502 4.9.1. The simulator checks every key.

func TestHandoverUnderTrafficLosesNothing(t *testing.T) {
	eachHandover(t, "", func(w *world, how sim.Handover) {
		u, s := w.attached()
		source, target := w.gnb(), w.addGNB(sim.GNBConfig{}, 1)
		wantNoLoss := u.stream(s)
		w.pass(20 * time.Millisecond)
		u.handOver(target, 1, how)
		wantNoLoss()
		equal(w, "some were forwarded", source.State().Forwarded > 0, true)
		at := target.State()
		equal(w, "End Markers through the source, and missed", []int{at.Switchovers, at.MissedEndMarkers}, []int{1, 0})
		equal(w, "status transferred", at.StatusTransfers == 1, how.N2)
		w.wantVacant(source)
		w.wantMetric(journal.AMF, "n2_connections", 1)
		w.wantMetric(journal.AMF, "handovers_total", 1)

		u.goIdle()
		u.wantReachable(s)
		w.must(u.Deregister(w.ctx))
		w.wantEmpty()
	})
}

func TestKeysChainThroughManyHandovers(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		gnbs := []*sim.GNB{w.gnb(), w.addGNB(sim.GNBConfig{}, 1), w.addGNB(sim.GNBConfig{}, 1)}
		for i := 1; i <= 20; i++ { // the chaining count wraps at 8
			to := gnbs[i%3]
			for range i % 10 {
				to.Refuse(sim.Refusal{Handover: true})
				w.wantRefused(u.Handover(w.ctx, to, 1, sim.Handover{N2: true}))
				to.Refuse(sim.Refusal{})
			}
			u.handOver(to, 1, sim.Handover{N2: i%4 > 1})
			u.wantReachable(s)
		}
		equal(w, "handovers", u.State().Handovers, 20)
	})
}

func (w *world) wantRefused(err error) {
	w.Helper()
	if _, refused := errors.AsType[*sim.FailureError](err); !refused {
		w.Fatalf("got %v, want a refusal", err)
	}
	w.settle()
}

func (w *world) wantError(got, want error) {
	w.Helper()
	if !errors.Is(got, want) {
		w.Fatalf("got %v, want %v", got, want)
	}
	w.settle()
}

func TestHandoverIntoAnotherRegistrationArea(t *testing.T) {
	eachHandover(t, "network: {areas: [{tacs: [1]}, {tacs: [2]}]}", func(w *world, how sim.Handover) {
		u, s := w.attached()
		target := w.addGNB(sim.GNBConfig{}, 2)
		wantNoLoss := u.stream(s)
		u.handOver(target, 2, how)
		wantNoLoss()
		w.wantMetric(journal.AMF, `registrations_total{outcome="mobility"}`, 1)
		u.goIdle()
		u.wantReachable(s)
		equal(w, "pages", pagesAt(w.gnb(), target), []int{0, 1})
	})
}

func TestFailedN2HandoverLeavesTheUEWithItsSource(t *testing.T) {
	for name, c := range map[string]struct {
		refusal  sim.Refusal
		cancelAt sim.Stage
		outcome  string
	}{
		"target refuses":          {refusal: sim.Refusal{Handover: true}, outcome: "failed"},
		"target is silent":        {refusal: sim.Refusal{Silent: true}, outcome: "failed"},
		"target admits nothing":   {refusal: sim.Refusal{Sessions: nas.SessionsOf(1)}, outcome: "failed"},
		"cancelled when asked":    {cancelAt: sim.Requested, outcome: "cancelled"},
		"cancelled when prepared": {cancelAt: sim.Commanded, outcome: "cancelled"},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, s := w.attached()
				target := w.addGNB(sim.GNBConfig{}, 1)
				target.Refuse(c.refusal)
				wantNoLoss := u.stream(s)
				if err := u.Handover(w.ctx, target, 1, sim.Handover{N2: true, Indirect: true, CancelAt: c.cancelAt}); c.cancelAt != 0 {
					w.wantError(err, sim.ErrCancelled)
				} else {
					w.wantRefused(err)
				}
				wantNoLoss()
				w.wantVacant(target)
				w.wantMetric(journal.AMF, `handovers_total{kind="n2",outcome="`+c.outcome+`"}`, 1)
				w.wantMetric(journal.AMF, "n2_connections", 1)
				equal(w, "connections", u.State().Connections, 1)

				target.Refuse(sim.Refusal{})
				u.handOver(target, 1, sim.Handover{N2: true, Indirect: true})
				u.wantReachable(s)
			})
		})
	}
}

func TestUEThatNeverArrivesIsPaged(t *testing.T) {
	eachHandover(t, "", func(w *world, how sim.Handover) {
		u, s := w.attached()
		target := w.addGNB(sim.GNBConfig{}, 1)
		how.Lost = true
		w.wantError(u.Handover(w.ctx, target, 1, how), sim.ErrConnectionLost)
		w.wantVacant(w.gnb(), target)
		w.wantMetric(journal.AMF, "n2_connections", 0)
		w.wantMetric(journal.SMF, "sessions_active", 0)
		u.wantReachable(s)
	})
}

func TestGNBThatIsLostInAnN2Handover(t *testing.T) {
	for _, stage := range []sim.Stage{sim.Requested, sim.Commanded, sim.Departed} {
		for lost := range 2 {
			run(t, "", func(w *world) {
				u, s := w.attached()
				gnbs := []*sim.GNB{w.gnb(), w.addGNB(sim.GNBConfig{}, 1)}
				_ = u.Handover(w.ctx, gnbs[1], 1, sim.Handover{N2: true, Indirect: true, HoldAt: stage, Meanwhile: func() {
					gnbs[lost].Close()
					w.settle()
				}})
				w.pass(20 * time.Second)
				w.must(gnbs[lost].Connect(w.ctx))
				u.wantReachable(s)
				w.must(u.Deregister(w.ctx))
				w.wantVacant(gnbs...)
				w.wantEmpty()
			})
		}
	}
}

func TestHandoverToAnUnknownGNBIsRefused(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		err := u.Handover(w.ctx, w.newGNB(sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 1}}}), 1, sim.Handover{N2: true})
		w.wantRefused(err)
		equal(w, "cause", last(w, ngapOf[*ngap.HandoverPreparationFailure](w, w.gnb())).Cause, ngap.CauseUnknownTargetID)
		u.wantReachable(s)
	})
}

func TestSessionThatTheTargetRefusesIsLeftIdle(t *testing.T) {
	eachHandover(t, "", func(w *world, how sim.Handover) {
		u, kept := w.attached()
		refused := u.establish(sim.SessionRequest{})
		target := w.addGNB(sim.GNBConfig{}, 1)
		target.Refuse(sim.Refusal{Sessions: nas.SessionsOf(refused.ID)})
		u.handOver(target, 1, how)
		w.wantMetric(journal.SMF, "sessions_active", 1)
		u.wantReachable(kept)
		target.Refuse(sim.Refusal{})
		u.wantReachable(refused)
		equal(w, "pages", u.State().Pages, 0)
		w.wantVacant(w.gnb())
	})
}

// withAnIdleSession returns a connected UE whose second session has no user plane.
func (w *world) withAnIdleSession() (u *ue, active, idle sim.Session) {
	w.Helper()
	u, active = w.attached()
	idle = u.establish(sim.SessionRequest{})
	u.goIdle()
	u.activate(active)
	return u, active, idle
}

func TestTransferDuringAHandoverIsRejectedAndRepeated(t *testing.T) {
	for name, cancelAt := range map[string]sim.Stage{"completed": 0, "cancelled": sim.Commanded} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, _, idle := w.withAnIdleSession()
				err := u.Handover(w.ctx, w.addGNB(sim.GNBConfig{}, 1), 1, sim.Handover{N2: true, CancelAt: cancelAt, HoldAt: sim.Requested, Meanwhile: func() {
					u.downlink(idle.IPv4, 9, 20)
					w.wantMetric(journal.AMF, `transfers_total{cause="TEMPORARY_REJECT_HANDOVER_ONGOING"}`, 1)
				}})
				equal(w, "completed", err == nil, cancelAt == 0)
				w.pass(100 * time.Millisecond) // no timer has to run out
				equal(w, "received", u.State().Received, 20)
				u.wantDelivered()
				equal(w, "failure notifications", len(w.failuresToSMF()), 0)
				equal(w, "pages", u.State().Pages, 0)
			})
		})
	}
}

func TestSetupThatCrossesAHandoverIsRepeatedAtTheTarget(t *testing.T) {
	for _, stage := range []sim.Stage{sim.Requested, sim.Commanded, sim.Departed} {
		eachHandover(t, "", func(w *world, how sim.Handover) {
			u, _, idle := w.withAnIdleSession()
			how.HoldAt, how.Meanwhile = stage, func() {
				u.downlink(idle.IPv4, 9, 20)
				w.settle()
			}
			u.handOver(w.addGNB(sim.GNBConfig{}, 1), 1, how)
			u.wantDelivered()
			equal(w, "connections", u.State().Connections, 2)
			w.wantVacant(w.gnb())
		})
	}
}

func TestSignallingDuringAHandoverReachesTheUEOnce(t *testing.T) {
	eachHandover(t, "", func(w *world, how sim.Handover) {
		sender, u := w.idlePhone(sim.UEConfig{}, ""), w.newPhone(sim.UEConfig{}, "").register()
		u.establish(sim.SessionRequest{})
		failures := newInbox[namf.TransferFailure](w, 8000)
		how.HoldAt, how.Meanwhile = sim.Commanded, func() {
			sender.text(sim.SMS{To: phoneNumber(2), Text: "on the move"})
			u.transfer(policyCommand(failures.URI))
		}
		u.handOver(w.addGNB(sim.GNBConfig{}, 1), 1, how)
		u.wantTexts(time.Second, "on the move")
		equal(w, "policy commands", len(slices.DeleteFunc(u.State().Payloads, func(p sim.Payload) bool { return p.Type == nas.PayloadSMS })), 1)
		equal(w, "failures", len(failures.take()), 0)
		w.wantNoSMSLeft()
	})
}

func TestSessionReleasedDuringAHandoverLeavesNothingBehind(t *testing.T) {
	for _, stage := range []sim.Stage{sim.Requested, sim.Commanded, sim.Departed} {
		eachHandover(t, "", func(w *world, how sim.Handover) {
			u, kept := w.attached()
			u.establish(sim.SessionRequest{})
			target := w.addGNB(sim.GNBConfig{}, 1)
			how.HoldAt, how.Meanwhile = stage, func() { w.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/2", "") }
			u.handOver(target, 1, how)
			u.await("lost the session", func(s sim.State) bool { return len(s.Sessions) == 1 })
			w.wantVacant(w.gnb())
			w.wantSessions(1)
			equal(w, "tunnels at the target", target.State().Tunnels, 1)
			u.wantReachable(kept)
		})
	}
}

func TestDeregistrationDuringAHandoverLeavesNothingBehind(t *testing.T) {
	eachHandover(t, "", func(w *world, how sim.Handover) {
		u, _ := w.attached()
		target := w.addGNB(sim.GNBConfig{}, 1)
		how.HoldAt, how.Meanwhile = sim.Commanded, func() { w.admin(journal.AMF, http.MethodPost, u.path()+"/deregister", "") }
		_ = u.Handover(w.ctx, target, 1, how)
		w.wantVacant(w.gnb(), target)
		w.wantEmpty()
	})
}

func TestLocationReportingFollowsAHandover(t *testing.T) {
	eachHandover(t, threeAreas, func(w *world, how sim.Handover) {
		u, _ := w.attached()
		a := u.watch(nil, namf.Event{Type: namf.LocationEvent})
		a.take()
		target := w.addGNB(sim.GNBConfig{}, 2, 3)
		u.handOver(target, 2, how)
		a.want("TAC 2")
		u.moveTo(target, 3)
		a.want("TAC 3")
	})
}

func TestSMFIsToldEachStepOfAnN2Handover(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.attached()
		before := len(w.exchanges(http.MethodPost, "/modify"))
		u.handOver(w.addGNB(sim.GNBConfig{}, 1), 1, sim.Handover{N2: true})
		updates := w.exchanges(http.MethodPost, "/modify")[before:]
		equal(w, "updates", len(updates), 3)
		for i, state := range []string{"PREPARING", "PREPARED", "COMPLETED"}[:min(3, len(updates))] {
			for _, body := range [][]byte{updates[i].Request.JSON(), updates[i].Response.JSON()} {
				equal(w, state+" in "+string(body), strings.Contains(string(body), `"hoState":"`+state+`"`), true)
			}
		}
	})
}

func TestTransferIsRepeatedAtOnceIfTheHandoverEndsInARelease(t *testing.T) {
	run(t, "", func(w *world) {
		u, _, idle := w.withAnIdleSession()
		w.wantError(u.Handover(w.ctx, w.addGNB(sim.GNBConfig{}, 1), 1, sim.Handover{N2: true, Lost: true, HoldAt: sim.Requested, Meanwhile: func() {
			u.downlink(idle.IPv4, 9, 20)
			w.settle()
		}}), sim.ErrConnectionLost)
		w.pass(3 * time.Second) // the source asks for the release after two
		equal(w, "received", u.State().Received, 20)
		w.wantMetric(journal.SMF, "charging_pauses_total", 0)
	})
}
