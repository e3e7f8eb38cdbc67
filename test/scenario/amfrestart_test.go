package scenario

import (
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// An AMF that is killed and comes back. The simulator's UE objects to any NAS COUNT
// that it has had before, or cannot follow.

var errDiskFull = errors.New("no space left on device")

// editAMFStore visits each of the AMFs' records.
func (w *world) editAMFStore(edit func(tx store.Tx, key string, value []byte) error) {
	w.Helper()
	w.must(w.core.Store(journal.AMF).Update(w.ctx, func(tx store.Tx) (err error) {
		records := map[string][]byte{}
		err = tx.Scan("contexts", "", func(key string, value []byte) error {
			records[key] = value
			return nil
		})
		for key, value := range records {
			err = errors.Join(err, edit(tx, key, value))
		}
		return err
	}))
}

// wipeAMF restarts the AMF with an empty store.
func (w *world) wipeAMF() {
	w.Helper()
	w.must(w.core.Stop(journal.AMF))
	w.editAMFStore(func(tx store.Tx, key string, _ []byte) error { return tx.Delete("contexts", key) })
	w.restart(journal.AMF)
}

// wantAMFRecords checks how many UEs the store has, once it has caught up.
func (w *world) wantAMFRecords(want int) {
	w.Helper()
	w.pass(2 * keep.Delay)
	got := 0
	w.editAMFStore(func(store.Tx, string, []byte) error { got++; return nil })
	equal(w, "records of the AMF", got, want)
}

// crashAMF lets the store catch up, kills the AMF for a time, and has the gNBs set up again.
func (w *world) crashAMF(down time.Duration, gnbs ...*sim.GNB) {
	w.Helper()
	w.pass(2 * keep.Delay)
	w.crashAMFNow(down, gnbs...)
}

func (w *world) crashAMFNow(down time.Duration, gnbs ...*sim.GNB) {
	w.Helper()
	w.crash(down, journal.AMF)
	for _, g := range append(gnbs, w.gnb()) {
		g.Close()
		w.must(g.Connect(w.ctx))
	}
	w.settle()
}

func (w *world) fillAMFDisk() {
	w.expectedErrors = append(w.expectedErrors, "the store cannot be written")
	w.pass(2 * keep.Delay)
	w.core.FailWrites(journal.AMF, errDiskFull)
}

func (u *ue) wantNoNewRegistration() {
	u.w.Helper()
	initial := 0
	for _, m := range nasOf[*nas.RegistrationRequest](u) {
		if m.Type == nas.InitialRegistration {
			initial++
		}
	}
	equal(u.w, "initial registrations, and authentications", []int{initial, len(nasOf[*nas.AuthenticationRequest](u))}, []int{1, 1})
}

func TestUEIsReachedAfterTheAMFIsKilled(t *testing.T) {
	for name, prepare := range map[string]func(*world) (*ue, sim.Session){
		"idle":      (*world).sleeping,
		"connected": (*world).attached,
		"suspended": func(w *world) (*ue, sim.Session) { return w.suspended("") },
		"RRC inactive": func(w *world) (*ue, sim.Session) {
			u, s := w.attached()
			u.goInactive()
			return u, s
		},
		"in eDRX": func(w *world) (*ue, sim.Session) {
			return w.idleWith(sim.UEConfig{EDRX: edrx.Parameters{Cycle: 40960 * time.Millisecond}}, "")
		},
		"with data in NAS": func(w *world) (*ue, sim.Session) { return w.narrowband(sim.UEConfig{}, "") },
		"with an unconfirmed 5G-GUTI": func(w *world) (*ue, sim.Session) {
			u, s := w.sleeping()
			dropNAS[*nas.ConfigurationUpdateComplete](u, 1)
			u.wantReachable(s)
			return u, s
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, s := prepare(w)
				w.crashAMF(3 * time.Second)
				w.wantMetric(journal.AMF, "ues_registered", 1)
				w.wantMetric(journal.SMF, "sessions_active", 0)
				u.wantReachable(s)
				u.wantNoNewRegistration()
				equal(w, "packets for a dead tunnel", w.gnb().State().UnknownTunnel, 0)
				w.must(u.Deregister(w.ctx))
				w.wantEmpty()
				w.wantAMFRecords(0)
			})
		})
	}
}

func TestSMFLearnsOfATunnelThatTheStoreHadMissed(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		w.pass(time.Second)
		u.activate(s)
		w.wantMetric(journal.SMF, "sessions_active", 1)
		w.crashAMFNow(time.Second)
		w.wantMetric(journal.SMF, "sessions_active", 0)
		u.wantReachable(s)
	})
}

func TestSMFThatIsAwayIsToldOfTheTunnelLater(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		w.impair(w.config.AMF.Address, w.config.SMF.Address, reset, always)
		w.crashAMF(time.Second)
		w.pass(time.Minute)
		w.net.SetFault(nil)
		w.pass(10 * time.Second)
		w.wantMetric(journal.SMF, "sessions_active", 0)
		u.wantReachable(s)
	})
}

func TestBothAccessesOutliveTheAMF(t *testing.T) {
	run(t, "", func(w *world) {
		u, cellular := w.attached()
		n3iwf := w.addGNB(sim.GNBConfig{N3IWF: true}, 1)
		other, err := u.AddAccess(n3iwf)
		w.must(err)
		wifi := (&ue{UE: other, w: w}).register()
		s := wifi.establish(sim.SessionRequest{})
		w.crashAMF(time.Second, n3iwf)
		u.wantReachable(cellular)
		wifi.activate(s)
		u.wantReachable(s)
		u.wantOn3GPP(s, false)
		equal(w, "authentications", len(nasOf[*nas.AuthenticationRequest](u))+len(nasOf[*nas.AuthenticationRequest](wifi)), 1)
	})
}

func TestHandoverUnderWayEndsWithTheAMF(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		target := w.addGNB(sim.GNBConfig{}, 1)
		dropNGAP[*ngap.HandoverCommand](w.gnb(), 1)
		go u.Handover(w.within(time.Minute), target, 1, sim.Handover{N2: true, Indirect: true})
		w.crashAMF(time.Second, target)
		u.wantReachable(s)
		u.handOver(target, 1, sim.Handover{N2: true})
		u.wantReachable(s)
	})
}

func TestPageWaitsForTheGNBsToSetUpAgain(t *testing.T) {
	for name, moved := range map[string]bool{"at its last gNB": false, "at another": true} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, s := w.sleeping()
				at := w.gnb()
				if moved {
					at = w.addGNB(sim.GNBConfig{}, 1)
					u.moveTo(at, 1)
				}
				w.pass(time.Second)
				w.crash(time.Second, journal.AMF)
				u.downlink(s.IPv4, 9, 3)
				w.pass(10500 * time.Millisecond)
				at.Close()
				w.must(at.Connect(w.ctx))
				back := time.Now()
				u.wantDelivered()
				equal(w, "from NG Setup to delivery", time.Since(back).Round(time.Millisecond), 0)
				equal(w, "failures", w.failuresToSMF(), nil)
			})
		})
	}
}

func TestPagingResumesForDataThatWaited(t *testing.T) {
	for name, c := range map[string]sim.UEConfig{"over N3": {}, "in NAS": inNAS(sim.UEConfig{})} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, s := w.idleWith(c, "")
				u.SetCoverage(false)
				u.downlink(s.IPv4, 9, 3)
				w.crashAMF(time.Second)
				u.SetCoverage(true)
				u.wantDelivered()
			})
		})
	}
}

func TestRequestThatCrossesItsAcceptAfterACrashKeepsTheAddress(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.registered()
		w.impair(w.config.SMF.Address, w.config.AMF.Address, reset, always)
		established := make(chan sim.Session, 1)
		go func() {
			s, _ := u.EstablishSession(w.ctx, sim.SessionRequest{})
			established <- s
		}()
		w.pass(2 * keep.Delay)
		dropNAS[*nas.PDUSessionEstablishmentRequest](u, always) // its repeat is slow
		w.crashAMFNow(0)
		w.net.SetFault(nil)
		s := <-established

		u.SetHook(nil)
		request, err := nas.Marshal(nasOf[*nas.PDUSessionEstablishmentRequest](u)[0])
		w.must(err)
		w.must(u.SendNAS(&nas.ULNASTransport{PayloadType: nas.PayloadN1SM, Payload: request, Session: s.ID, RequestType: nas.InitialRequest}, sim.Protected))
		w.wantMetric(journal.SMF, "establishments_total", 1)
		u.wantReachable(s)
	})
}

func TestAcceptedMessageIsDeliveredOrFailedAfterACrash(t *testing.T) {
	t.Run("asynchronous", func(t *testing.T) {
		run(t, "", func(w *world) {
			u, _ := w.inMICOMode("periodic_registration: 10m")
			failures := newInbox[namf.TransferFailure](w, 8000)
			u.wantTransfer(policyCommand(failures.URI), string(namf.WaitingForAsynchronousTransfer))
			w.crashAMFNow(time.Second)
			w.crashAMFNow(time.Second)
			equal(w, "payload", u.await("got the message", hasPayloads(1)).Payloads[0].Data, []byte{1, 1})
			w.crashAMF(time.Second)
			w.pass(15 * time.Minute)
			equal(w, "payloads, and failures", []int{len(u.State().Payloads), len(failures.take())}, []int{1, 0})
		})
	})
	for name, answers := range map[string]bool{"paged": true, "paged in vain": false} {
		t.Run(name, func(t *testing.T) {
			run(t, "", func(w *world) {
				u, _ := w.sleeping()
				failures := newInbox[namf.TransferFailure](w, 8000)
				u.SetCoverage(false)
				accepted, err := namf.N1N2MessageTransfer(w.ctx, w.amfPeer(), u.SUPI(), policyCommand(failures.URI))
				w.must(err)
				w.crashAMFNow(time.Second)
				u.SetCoverage(answers)
				if w.pass(time.Minute); answers {
					equal(w, "payloads, and failures", []int{len(u.State().Payloads), len(failures.take())}, []int{1, 0})
				} else {
					equal(w, "failures", failures.take(), []namf.TransferFailure{{Cause: namf.UENotResponding, URI: accepted.URI}})
				}
			})
		})
	}
	t.Run("data in NAS", func(t *testing.T) {
		run(t, "", func(w *world) {
			u, s := w.idleWith(inNAS(sim.UEConfig{}), "")
			failures := newInbox[namf.TransferFailure](w, 8000)
			u.SetCoverage(false)
			w.pass(time.Second)
			u.wantTransfer(namf.Transfer{Session: s.ID, Data: sbi.NAS([]byte{1}), FailureURI: failures.URI}, string(namf.AttemptingToReachUE))
			w.crashAMFNow(time.Second)
			equal(w, "failures", len(failures.take()), 1)
		})
	})
	t.Run("failed, and not yet told", func(t *testing.T) {
		run(t, "", func(w *world) {
			u, _ := w.sleeping()
			u.SetCoverage(false)
			u.wantTransfer(policyCommand("http://127.0.0.99:8000/inbox"), string(namf.AttemptingToReachUE))
			w.pass(7 * time.Second)
			w.core.Kill(journal.AMF)
			failures := newInbox[namf.TransferFailure](w, 8000)
			w.crashAMFNow(time.Second)
			equal(w, "failures", len(failures.take()), 1)
		})
	})
}

func TestSubscriptionsGoOnWithTheirCounts(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.attached()
		messages := newInbox[namf.N1Notification](w, 8001)
		status, _ := w.post(w.transferURI(u)+"/subscriptions", "application/json", fmt.Sprintf(`{"n1MessageClass":"UPDP","n1NotifyCallbackUri":%q}`, messages.URI))
		equal(w, "status", status, http.StatusCreated)
		a := u.watch(&namf.EventMode{Trigger: namf.Continuous, MaxReports: 3}, namf.Event{Type: namf.ConnectivityEvent})
		w.crashAMFNow(time.Second)
		a.want("IDLE")
		w.must(u.SendPayload(w.ctx, sim.Payload{Type: nas.PayloadUEPolicy, Data: []byte{1, 2}}))
		a.want("CONNECTED")
		equal(w, "N1 messages", len(messages.take()), 1)
		w.crashAMF(time.Second)
		u.wake()
		a.want("IDLE")
		w.wantMetric(journal.AMF, "event_subscriptions", 0)
	})
	run(t, "", func(w *world) {
		u, _ := w.sleeping()
		a := u.watch(&namf.EventMode{Trigger: namf.Periodic, Period: 60, Expiry: time.Now().Add(10 * time.Minute)}, namf.Event{Type: namf.LocationEvent})
		w.crashAMF(150 * time.Second)
		w.pass(25 * time.Second)
		a.want()
		w.pass(10 * time.Second)
		a.want("TAC 1")
		w.crashAMF(10 * time.Minute)
		w.pass(2 * time.Minute)
		a.want()
		w.wantMetric(journal.AMF, "event_subscriptions", 0)
	})
}

func TestSMSReachesAUEAfterACrash(t *testing.T) {
	run(t, "", func(w *world) {
		a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
		w.crashAMF(time.Second)
		a.text(sim.SMS{To: phoneNumber(2), Text: "still there"})
		b.wantTexts(time.Second, "still there")
	})
}

func TestRateControlStatusOfADeregisteredUEOutlivesTheAMF(t *testing.T) {
	run(t, withDNN(hourlyRate), func(w *world) {
		u, s := w.idleWith(inNAS(sim.UEConfig{}), "")
		equal(w, "in the first session", u.passedUp(s, 2, sim.SendOptions{}), 2)
		w.must(u.Deregister(w.ctx))
		w.crashAMF(time.Second)
		w.wantMetric(journal.AMF, "rate_controlled_ues_away", 1)
		equal(w, "in the second", u.passedUp(u.register().establish(sim.SessionRequest{}), 3, sim.SendOptions{}), 1)
		w.must(u.Deregister(w.ctx))
		w.crashAMF(time.Hour)
		w.wantAMFRecords(0)
	})
}

func TestIdleTimersResume(t *testing.T) {
	const yaml = "amf: {timers: {periodic_registration: 10m, mobile_reachable_margin: 1m, implicit_deregistration: 30m}}"
	t.Run("from their stored times", func(t *testing.T) {
		run(t, yaml, func(w *world) {
			u, _ := w.sleeping()
			a := u.watch(nil, namf.Event{Type: namf.LossOfConnectivity})
			u.SetCoverage(false)
			w.pass(5 * time.Minute)
			w.crashAMF(time.Second)
			w.pass(5*time.Minute + 50*time.Second)
			a.want()
			w.pass(20 * time.Second)
			a.want("MAX_DETECTION_TIME_EXPIRED")
			w.crashAMF(time.Second)
			w.pass(29 * time.Minute)
			w.wantMetric(journal.AMF, "ues_registered", 1)
			w.pass(time.Minute)
			w.wantEmpty()
		})
	})
	t.Run("without counting the outage", func(t *testing.T) {
		run(t, yaml, func(w *world) {
			u, s := w.sleeping()
			u.SetCoverage(false)
			w.crashAMF(3 * time.Hour)
			w.pass(12 * time.Minute)
			u.SetCoverage(true)
			u.wantReachable(s)
			u.wantNoNewRegistration()
		})
	})
	t.Run("or a contact that the store has missed", func(t *testing.T) {
		run(t, yaml, func(w *world) {
			u, s := w.sleeping()
			w.pass(9 * time.Minute)
			u.wake()
			w.crashAMFNow(time.Second)
			w.pass(8 * time.Minute)
			u.wantReachable(s)
		})
	})
}

func TestRestartWithLessConfigured(t *testing.T) {
	run(t, "network: {slices: [{sst: 1}, {sst: 2}], areas: [{tacs: [1]}, {tacs: [2]}], dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: campus, ipv4: 10.46.0.0/16, ladn: [1]}]}", func(w *world) {
		u := w.newUE(sim.UEConfig{Slices: w.config.Network.Slices}, "slices: [{sst: 1}, {sst: 2}]").register()
		s := u.establish(sim.SessionRequest{})
		u.watch(nil, namf.Event{Type: namf.PresenceEvent, Areas: []namf.EventArea{{LADN: &namf.LADNInfo{DNN: "campus"}}}})
		u.goIdle()
		w.pass(time.Second)
		w.core.Kill(journal.AMF)
		n := &w.config.Network
		n.Slices, n.Areas, n.DNNs = n.Slices[:1:1], n.Areas[1:], n.DNNs[:1:1]
		w.crash(time.Second, journal.AMF)
		w.wantJournal("a subscribed event is lost")
		u.moveTo(w.addGNB(sim.GNBConfig{}, 2), 2)
		u.wantReachable(s)
		equal(w, "slices", u.State().AllowedNSSAI, n.Slices)
	})
}

func TestRestoredUEsCostNoGoroutineAndNoWrite(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		w.crashAMF(time.Second)
		w.pass(time.Second)
		goroutines := runtime.NumGoroutine()

		const copies = 300
		w.must(w.core.Stop(journal.AMF))
		w.editAMFStore(func(tx store.Tx, key string, value []byte) (err error) {
			for i := range copies {
				rename := strings.NewReplacer(string(u.SUPI()), fmt.Sprint("imsi-99970100000", 1000+i), fmt.Sprint(`"tmsi":`, uint32(u.State().GUTI.TMSI)), fmt.Sprint(`"tmsi":`, 1+i))
				err = errors.Join(err, tx.Put("contexts", rename.Replace(key), []byte(rename.Replace(string(value)))))
			}
			return err
		})
		calls := len(w.exchanges(http.MethodPost, "/modify"))
		w.crashAMFNow(time.Second)
		w.wantMetric(journal.AMF, "ues_registered", copies+1)
		if early := len(w.exchanges(http.MethodPost, "/modify")) - calls; early > copies/4 {
			t.Errorf("the SMF was asked about %d sessions at once", early)
		}
		w.pass(time.Second)
		equal(w, "calls to the SMF", len(w.exchanges(http.MethodPost, "/modify"))-calls, copies+1)
		w.wantMetric(journal.AMF, "store_records_total", 0)
		if more := runtime.NumGoroutine() - goroutines; more > copies/10 {
			t.Errorf("%d more goroutines", more)
		}
		u.wantReachable(s)
	})
}
