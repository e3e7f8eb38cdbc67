package scenario

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sms"
)

// SMS between UEs (TS 23.502 4.13.3).

// phoneNumber is the MSISDN of a scenario's nth UE.
func phoneNumber(n int) string { return fmt.Sprint("+", 15550100000+n) }

// newPhone returns a UE that will ask for SMS.
func (w *world) newPhone(c sim.UEConfig, subscription string) *ue {
	w.Helper()
	c.SMS = true
	return w.newUE(c, fmt.Sprintf("msisdn: %q\n%s", phoneNumber(w.ues + 1)[1:], subscription))
}

// idlePhone returns one that has registered, and is idle.
func (w *world) idlePhone(c sim.UEConfig, subscription string) *ue {
	w.Helper()
	u := w.newPhone(c, subscription).register()
	u.goIdle()
	return u
}

func (u *ue) text(m sim.SMS) []uint8 {
	u.w.Helper()
	references, err := u.SendSMS(u.w.ctx, m)
	u.w.must(err)
	u.w.settle()
	return references
}

func (u *ue) wantSMSRefused(m sim.SMS, cause error) {
	u.w.Helper()
	if _, err := u.SendSMS(u.w.ctx, m); !errors.Is(err, cause) {
		u.w.Errorf("sending to %s: got %v, want %v", m.To, err, cause)
	}
	u.w.settle()
}

// wantTexts checks that just these messages come within a time, and returns the last.
func (u *ue) wantTexts(within time.Duration, want ...string) (m sim.ReceivedSMS) {
	u.w.Helper()
	ctx := u.w.within(within)
	for _, text := range want {
		var err error
		if m, err = u.ReceiveSMS(ctx); err != nil || m.Text != text {
			u.w.Fatalf("got %q, %v, want %q within %s", m.Text, err, text, within)
		}
		u.w.settle()
	}
	if len(want) > 0 {
		ctx = u.w.within(time.Nanosecond)
	}
	if extra, err := u.ReceiveSMS(ctx); err == nil {
		u.w.Fatalf("%q came too", extra.Text)
	}
	return m
}

func (u *ue) wantStatusReport(reference uint8, status sms.Status) sms.StatusReport {
	u.w.Helper()
	r, err := u.ReceiveStatusReport(u.w.within(time.Minute))
	u.w.must(err)
	equal(u.w, "status report", []any{r.Reference, r.Status}, []any{reference, status})
	return r
}

// wantNoSMSLeft checks that the service centre has nothing more to do.
func (w *world) wantNoSMSLeft() {
	w.Helper()
	w.pass(5 * time.Second)
	w.wantMetric(journal.SMSF, "messages_pending", 0)
	w.wantMetric(journal.SMSF, "recipients", 0)
}

func TestSMSWakesAnIdleUE(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		sent := time.Now()
		references := a.text(sim.SMS{To: phoneNumber(2), Text: "Wake up", StatusReport: true})
		equal(w, "sender", b.wantTexts(5*time.Second, "Wake up").From, phoneNumber(1))
		r := a.wantStatusReport(references[0], sms.Received)
		equal(w, "recipient and time stamp", []any{r.Recipient.String(), r.Timestamp.Unix()}, []any{phoneNumber(2), sent.Unix()})
		equal(w, "pages", w.gnb().State().Pages, 1)
		w.wantJournal("UL NAS Transport SMS")
		w.wantJournal("stored for 15550100002", "4.13.3.3 step 3-5")
		w.wantNoSMSLeft()
		equal(w, "connected after the last message", []bool{a.State().Connected, b.State().Connected}, []bool{false, false})
		w.wantMetric(journal.SMSF, "retransmissions_total", 0)
		w.wantMetric(journal.SMSF, "protocol_errors_total", 0)

		w.must(errors.Join(a.Deregister(w.ctx), b.SwitchOff(w.ctx)))
		w.wantMetric(journal.SMSF, "ue_contexts", 0)
	})
}

func TestLongSMSInEachAlphabetArrivesWholeAndInOrder(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		texts := []string{strings.Repeat("[5 €] ", 60), strings.Repeat("Вставай 😴", 20), ""}
		data := []byte(strings.Repeat("\x00\xff", 150))
		a.text(sim.SMS{To: phoneNumber(2), Text: texts[0]})
		a.text(sim.SMS{To: phoneNumber(2)[1:], Text: texts[1]})
		a.text(sim.SMS{To: phoneNumber(2), Data: data, Ports: &sms.Ports{Destination: 4000}})
		m := b.wantTexts(time.Minute, texts...)
		equal(w, "data and ports", []any{m.Data, *m.Ports}, []any{data, sms.Ports{Destination: 4000}})
		equal(w, "pages", w.gnb().State().Pages, 1)
		w.wantNoSMSLeft()
	})
}

func TestSMSWaitsForAUEThatRegistersLater(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.newPhone(sim.UEConfig{}, "")
		a.text(sim.SMS{To: phoneNumber(2), Text: "one"})
		a.text(sim.SMS{To: phoneNumber(2), Text: "two"})
		b.WantSMS(false)
		b.register().wantTexts(10 * time.Minute)
		w.wantMetric(journal.SMSF, "sms_attempts_total", 1)

		w.must(b.Deregister(w.ctx))
		b.WantSMS(true)
		b.register().wantTexts(time.Second, "one", "two")
		w.wantJournal("alert: an SMSF has registered")
		w.wantNoSMSLeft()
	})
}

func TestSMSWaitsForTheActivityOfAUEThatMissedItsPage(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		b.SetCoverage(false)
		a.text(sim.SMS{To: phoneNumber(2), Text: "where are you"})
		b.wantTexts(5 * time.Minute)
		w.wantJournal("URRP-AMF set")
		b.SetCoverage(true)
		b.text(sim.SMS{To: phoneNumber(1), Text: "back"})
		b.wantTexts(time.Second, "where are you")
		a.wantTexts(5*time.Second, "back")
		w.wantJournal("alert: the UE is reachable")
		w.wantNoSMSLeft()
	})
}

func TestSMSReachesASleepingUEWhenItWakes(t *testing.T) {
	for name, c := range map[string]struct {
		ue     sim.UEConfig
		within time.Duration
	}{
		"MICO":          {sim.UEConfig{MICO: true}, 3*time.Hour + time.Minute},
		"control plane": {inNAS(sim.UEConfig{MICO: true}), 3*time.Hour + time.Minute},
		"eDRX":          {sim.UEConfig{EDRX: edrx.Parameters{Cycle: 655360 * time.Millisecond, Window: 5120 * time.Millisecond}}, 11 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(c.ue, "periodic_registration: 3h")
				w.pass(time.Minute)
				references := a.text(sim.SMS{To: phoneNumber(2), Text: strings.Repeat("z", 200), StatusReport: true})
				b.wantTexts(c.within, strings.Repeat("z", 200))
				a.wantStatusReport(references[0], sms.Received)
				a.wantStatusReport(references[1], sms.Received)
				b.text(sim.SMS{To: phoneNumber(1), Text: "awake"})
				a.wantTexts(time.Minute, "awake")
				w.wantNoSMSLeft()
			})
		})
	}
}

func TestSMSWaitsUntilTheUEHasMemoryAgain(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		b.SetSMSAnswer(sim.SMSAnswer{Cause: sms.RPMemoryExceeded})
		a.text(sim.SMS{To: phoneNumber(2), Text: "no room"})
		b.wantTexts(20 * time.Minute)
		if attempts := w.metric(journal.SMSF, "sms_attempts_total"); attempts > 5 {
			w.Errorf("a full UE was tried %v times", attempts)
		}
		w.must(b.SMSMemoryAvailable(w.ctx))
		b.wantTexts(time.Second, "no room")
		w.wantNoSMSLeft()
	})
}

func TestAStatusReportSaysWhyAnSMSWasNotDelivered(t *testing.T) {
	run(t, "", func(w *world) {
		a := w.idlePhone(sim.UEConfig{}, "")
		absent := w.newPhone(sim.UEConfig{}, "")
		w.idlePhone(sim.UEConfig{}, "sms: send")
		w.idlePhone(sim.UEConfig{}, "").SetSMSAnswer(sim.SMSAnswer{Cause: sms.RPProtocolError})
		for to, status := range map[int]sms.Status{2: sms.ValidityExpired, 3: sms.RejectedBySME, 4: sms.RemoteError, 5: sms.NotObtainable} {
			a.wantStatusReport(a.text(sim.SMS{To: phoneNumber(to), Text: "x", Validity: 30 * time.Second, StatusReport: true})[0], status)
		}
		references, err := a.Submit(w.ctx, sms.Submit{
			To: sms.Number(phoneNumber(2)[1:]), StatusReport: true, Validity: sms.Validity{Format: sms.Enhanced, SingleShot: true},
		})
		w.must(err)
		a.wantStatusReport(references[0], sms.NoResponse)
		w.wantNoSMSLeft()
		absent.register().wantTexts(time.Minute)
		w.wantMetric(journal.SMSF, "sms_alerts_total", 0) // it has left the waiting list
	})
}

func TestSMSFollowsTheSubscription(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, "sms: receive"), w.idlePhone(sim.UEConfig{}, "")
		a.wantSMSRefused(sim.SMS{To: phoneNumber(2)}, sms.RPNotSubscribed)
		w.subscribe(a.SUPI(), `msisdn: "15550100009"`)
		a.text(sim.SMS{To: phoneNumber(2), Text: "new number"})
		equal(w, "sender", b.wantTexts(time.Minute, "new number").From, phoneNumber(9))

		equal(w, "allowed without a subscription", w.idlePhone(sim.UEConfig{}, "sms: none").State().SMSAllowed, false)
		w.newUE(sim.UEConfig{SMS: true}, "sms: both").register().wantSMSRefused(sim.SMS{To: phoneNumber(2)}, sms.RPUnidentifiedSubscriber)
	})
}

func TestAUEIsToldOfAFullSMSQueue(t *testing.T) {
	run(t, "smsf: {queues: {recipient: 1, sender: 2}}", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.newPhone(sim.UEConfig{}, "")
		w.newPhone(sim.UEConfig{}, "")
		a.text(sim.SMS{To: phoneNumber(2), Text: "kept"})
		a.wantSMSRefused(sim.SMS{To: phoneNumber(2)}, sms.RPCongestion)
		a.text(sim.SMS{To: phoneNumber(3)})
		a.wantSMSRefused(sim.SMS{To: phoneNumber(1)}, sms.CentreBusy)
		b.register().wantTexts(time.Minute, "kept")
		a.text(sim.SMS{To: phoneNumber(2), Text: "room again"})
		b.wantTexts(time.Minute, "room again")
	})
}

func TestStoredSMSOutlivesTheRestartOfEachFunction(t *testing.T) {
	for _, nf := range []journal.Party{journal.SMSF, journal.UDM, journal.AMF, journal.NRF} {
		t.Run(string(nf), func(t *testing.T) {
			run(t, "", func(w *world) {
				a := w.idlePhone(sim.UEConfig{Reregister: true}, "periodic_registration: 10m")
				b := w.idlePhone(sim.UEConfig{MICO: true, Reregister: true}, "periodic_registration: 10m")
				a.text(sim.SMS{To: phoneNumber(2), Text: "one"})
				references := a.text(sim.SMS{To: phoneNumber(2), Text: "two", StatusReport: true})
				w.pass(time.Minute)
				w.restart(nf)
				if nf == journal.AMF {
					w.must(w.gnb().Connect(w.ctx))
				}
				b.wantTexts(10*time.Minute, "one", "two")
				w.pass(2 * time.Minute)
				a.wantStatusReport(references[0], sms.Received)
				w.wantNoSMSLeft()
			})
		})
	}
}

func TestSMSIsDeliveredOnceAStoppedFunctionIsBack(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		w.must(w.core.Stop(journal.UDM))
		a.text(sim.SMS{To: phoneNumber(2), Text: "no UDM"})
		b.wantTexts(time.Minute)
		w.core.Start(journal.UDM)
		b.wantTexts(2*time.Minute, "no UDM")

		// The SMSF is away when the UDM alerts it.
		w.must(b.Deregister(w.ctx))
		a.text(sim.SMS{To: phoneNumber(2), Text: "no SMSF"})
		w.must(w.core.Stop(journal.SMSF))
		b.register()
		w.pass(time.Minute)
		w.core.Start(journal.SMSF)
		b.wantTexts(2*time.Minute, "no SMSF")
		w.wantNoSMSLeft()
	})
}

func TestRestartsLeaveOneEntryOnTheWaitingList(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.newPhone(sim.UEConfig{}, "")
		a.text(sim.SMS{To: phoneNumber(2), Text: "patient"})
		for range 3 {
			w.restart(journal.SMSF)
			w.pass(10 * time.Second)
		}
		equal(w, "entries made", len(w.exchanges(http.MethodPost, "/ee-subscriptions")), 4)
		b.register().wantTexts(time.Second, "patient")
		w.wantMetric(journal.SMSF, "sms_alerts_total", 1)
	})
}

func TestSMSWaitsForAnSMSFOnceAUEHasComeBackWithoutSMS(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.newPhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		w.pass(2 * time.Minute)
		w.wipeAMF()
		w.must(w.gnb().Connect(w.ctx))
		b.WantSMS(false)
		b.register().goIdle()
		a.register().text(sim.SMS{To: phoneNumber(2), Text: "unasked"})
		w.pass(3 * time.Second) // in which another AMF might activate it
		b.wantSMSF(false)
		w.wantMetric(journal.SMSF, "ue_contexts", 1)
		pages := b.State().Pages
		b.wantTexts(2 * time.Hour)
		equal(w, "pages", b.State().Pages, pages)

		b.WantSMS(true)
		w.must(b.UpdateRegistration(w.ctx, nas.MobilityRegistration))
		b.wantTexts(time.Second, "unasked")
	})
}

func TestARegistrationCutsTheBackOffShort(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.newPhone(sim.UEConfig{MICO: true}, "")
		a.text(sim.SMS{To: phoneNumber(2), Text: "after the outage"})
		w.impair(w.config.SMSF.Address, w.config.AMF.Address, reset, always)
		b.register().wantTexts(10 * time.Minute)
		w.net.SetFault(nil)
		w.must(b.Deregister(w.ctx))
		b.register().wantTexts(time.Second, "after the outage")
	})
}

func TestRetriesLeaveNoGapOnTheWaitingList(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{MICO: true}, "periodic_registration: 2h")
		a.text(sim.SMS{To: phoneNumber(2), Text: "as it wakes"})
		b.wantTexts(2*time.Hour - time.Minute)
		equal(w, "entries made", len(w.exchanges(http.MethodPost, "/ee-subscriptions")), 4)
		held := 0
		for _, e := range w.traffic.Exchanges() {
			if strings.Contains(e.URL.Path, "/namf-evts/") {
				held += map[string]int{http.MethodPost: 1, http.MethodDelete: -1}[e.Method]
				equal(w, "the AMF has a subscription", held > 0, true)
			}
		}
		equal(w, "subscriptions at the AMF", held, 1)
		b.wantTexts(2*time.Minute, "as it wakes") // which is when a retry is due
	})
}
