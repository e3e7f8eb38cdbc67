package scenario

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Downlink data for a UE that is not reached: TS 23.502 4.2.3.3 steps 3b, 3c, 5 and 6a.

const shortLived = "upf: {buffer: {lifetime: 15s}}\nsmf: {buffer: {lifetime: 15s}}\n"

// activate has an idle UE ask for a session's user plane.
func (u *ue) activate(s sim.Session) {
	u.w.Helper()
	_, err := u.ServiceRequest(u.w.ctx, nas.ServiceData, s.ID)
	u.w.must(err)
	u.w.settle()
}

// showUp has an idle UE connect, and ask for nothing.
func (u *ue) showUp() {
	u.w.Helper()
	_, err := u.ServiceRequest(u.w.ctx, nas.ServiceSignalling)
	u.w.must(err)
	u.w.settle()
}

// inMICOMode returns a UE that cannot be paged until its next periodic registration.
func (w *world) inMICOMode(subscription string) (*ue, sim.Session) {
	w.Helper()
	u, s := w.idleWith(sim.UEConfig{MICO: true}, subscription)
	w.pass(time.Minute)
	return u, s
}

func TestEachPolicyForAnUnreachableUE(t *testing.T) {
	for policy, want := range map[string]struct {
		reports   float64
		delivered int
	}{"stop_notifications": {1, 3}, "discard": {3, 0}, "discard_silently": {1, 0}, "refrain": {2, 3}} {
		t.Run(policy, func(t *testing.T) {
			withEitherBuffer(t, "extended_buffering: {enabled: false}, unreachable: "+policy, "", func(w *world, buffering journal.Party) {
				u, s := w.inMICOMode(withVoice)
				for _, port := range []uint16{9, 9, 6000} {
					u.downlink(s.IPv4, port, 1)
					w.pass(2 * time.Second)
				}
				equal(w, "transfers", w.dataTransfers(), []string{"ARP 8: 504"})
				w.wantMetric(journal.SMF, "event_subscriptions", 1)
				if buffering == journal.UPF {
					w.wantMetric(journal.UPF, `reports_total{type="downlink_data"}`, want.reports)
					w.wantMetric(journal.UPF, "buffered_packets", float64(want.delivered))
				}

				u.showUp()
				equal(w, "packets delivered", len(u.arrivals()), want.delivered)
				u.wantReachable(s)
				w.wantMetric(journal.SMF, "event_subscriptions", 0)
			})
		})
	}
}

func TestDataOfWhichNobodyWasNotifiedArrivesWithAPeriodicRegistration(t *testing.T) {
	run(t, withDownlink("extended_buffering: {enabled: false}, unreachable: stop_notifications, always_subscribe: true, notification_delay: 500ms"), func(w *world) {
		u, s := w.inMICOMode("periodic_registration: 10m")
		u.downlink(s.IPv4, 9, 3)
		w.pass(10 * time.Minute)
		equal(w, "received", u.State().Received, 3)
	})
}

func TestAnswerToANotificationDropsTheDataByItself(t *testing.T) {
	run(t, withDownlink("extended_buffering: {enabled: false}, unreachable: discard"), func(w *world) {
		const modifications = `pfcp_messages_total{event="received",type="SessionModificationRequest"}`
		u, s := w.inMICOMode("")
		u.downlink(s.IPv4, 9, 1)
		w.pass(2 * time.Second)
		before := w.metric(journal.UPF, modifications)
		equal(w, "there were modifications", before > 0, true)
		u.downlink(s.IPv4, 9, 1)
		w.pass(2 * time.Second)
		w.wantMetric(journal.UPF, "dropped_packets_total", 2)
		w.wantMetric(journal.UPF, modifications, before)
	})
}

func TestExtendedBufferingKeepsDataUntilTheUEWakes(t *testing.T) {
	for name, c := range map[string]sim.UEConfig{
		"MICO": {MICO: true},
		"eDRX": {EDRX: edrx.Parameters{Cycle: 2621440 * time.Millisecond}},
	} {
		t.Run(name, func(t *testing.T) {
			withEitherBuffer(t, "", shortLived, func(w *world, buffering journal.Party) {
				u, s := w.idleWith(c, "dnns: [{name: internet, suggested_packets: 300}]")
				var before int
				for { // each 5G-GUTI has its own paging window, which may come too soon
					before = len(w.dataTransfers())
					u.downlink(s.IPv4, 9, 10)
					if w.pass(5 * time.Minute); slices.Equal(w.dataTransfers()[before:], []string{"ARP 8: 504"}) {
						break
					}
					u.wantDelivered()
					u.goIdle()
				}
				u.downlink(s.IPv4, 9, 290)
				w.wantMetric(buffering, "buffered_packets", 300)
				u.downlinkMarked(s.IPv4, 9, 0)
				u.sent--
				w.wantMetric(buffering, `dropped_packets_total{reason="buffer_full"}`, 1)
				equal(w, "transfers", w.dataTransfers()[before:], []string{"ARP 8: 504"})
				u.awaitData()
				w.wantMetric(journal.SMF, "event_subscriptions", 0)
			})
		})
	}
}

func TestPriorityDataInExtendedBufferingIsPagedWithPriority(t *testing.T) {
	for name, duringThePage := range map[string]bool{"while the UE sleeps": false, "during the page": true} {
		t.Run(name, func(t *testing.T) {
			withEitherBuffer(t, "", shortLived, func(w *world, _ journal.Party) {
				u, s := w.idleWith(sim.UEConfig{EDRX: edrx.Parameters{Cycle: edrx.Hyperframe}}, withVoice+"\nedrx: {cycle: 2621.44s, window: 40.96s}")
				for { // each 5G-GUTI has its own paging window, which may come too soon
					u.downlinkMarked(s.IPv4, 9, 0)
					if w.pass(time.Second); last(w, w.dataTransfers()) == "ARP 8: 504" {
						break
					}
					u.awaitData()
					u.goIdle()
				}
				u.SetPagingAnswer(sim.PagingAnswer{Delay: 3 * time.Second})
				if pages := u.State().Pages; duringThePage {
					_, err := u.Wait(w.within(time.Hour), func(s sim.State) bool { return s.Pages > pages })
					w.must(err)
					w.settle()
				}
				u.downlinkMarked(s.IPv4, 6000, 0)
				u.awaitData()
				equal(w, "Paging Priority", w.lastPage().Priority, 2)
			})
		})
	}
}

// awaitData waits for a sleeping UE to get the packets sent so far.
func (u *ue) awaitData() {
	u.w.Helper()
	_, err := u.Wait(u.w.within(2*time.Hour), func(s sim.State) bool { return int(s.Received) >= int(u.sent) })
	u.w.must(err)
	u.wantDelivered()
}

func TestExtendedBufferingEndsForAUEThatNeverWakes(t *testing.T) {
	withEitherBuffer(t, "", "", func(w *world, buffering journal.Party) {
		u, s := w.inMICOMode("")
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 10)
		w.pass(50 * time.Minute)
		w.wantMetric(buffering, "buffered_packets", 10)
		w.pass(25 * time.Minute)
		w.wantMetric(buffering, "dropped_packets_total", 10)
		w.wantMetric(journal.SMF, `wakes_total{outcome="expired"}`, 1)
		w.pass(2 * time.Hour)
		w.wantEmpty()
		w.wantMetric(journal.SMF, "event_subscriptions", 0)
	})
}

func TestLostNotificationsDoNotLeaveAUEUnreachable(t *testing.T) {
	run(t, withDownlink("extended_buffering: {enabled: false}, unreachable: discard_silently"), func(w *world) {
		u, s := w.inMICOMode("")
		u.downlinkMarked(s.IPv4, 9, 0)
		u.forget()
		w.impair(w.config.AMF.Address, w.config.SMF.Address, reset, always)
		u.showUp()
		w.pass(11 * time.Minute) // for longer than the AMF repeats a report
		w.net.SetFault(nil)
		w.pass(10 * time.Minute)
		u.wantReachable(s)
		w.wantJournal("no word from the AMF")
	})
}

func TestRefusedReachabilitySubscriptionIsTriedAgain(t *testing.T) {
	run(t, "amf: {reachability_consumers: [UDM]}", func(w *world) {
		u, s := w.inMICOMode("")
		u.downlink(s.IPv4, 9, 3)
		w.pass(90 * time.Second)
		equal(w, "attempts", len(w.exchanges(http.MethodPost, "/namf-evts/")), 3)
		u.awaitData() // the AMF tells an SMF that it turned away in any case
		attempts := len(w.exchanges(http.MethodPost, "/namf-evts/"))
		w.pass(5 * time.Minute)
		equal(w, "attempts once the UE is back", len(w.exchanges(http.MethodPost, "/namf-evts/")), attempts)
	})
}

func TestAnswerThatComesAfterTheBuffersLifetimeFindsTheDataCounted(t *testing.T) {
	withEitherBuffer(t, "", shortLived, func(w *world, buffering journal.Party) {
		u, s := w.sleeping()
		u.SetPagingAnswer(sim.PagingAnswer{Delay: 20 * time.Second})
		u.downlink(s.IPv4, 9, 5)
		w.pass(time.Second)
		w.impair(w.config.AMF.Address, w.config.SMF.Address, reset, always) // the failure notification
		w.pass(17 * time.Second)
		w.net.SetFault(nil)
		w.pass(time.Minute)
		w.wantMetric(buffering, "dropped_packets_total", 5)
		u.forget()
		u.wantReachable(s)
	})
}

func TestPagingBacksOffUntilTheUEGivesASign(t *testing.T) {
	withEitherBuffer(t, "", "", func(w *world, buffering journal.Party) {
		u, s := w.idleWith(sim.UEConfig{}, withVoice)
		u.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerNothing})
		var asked []int
		for second := range 170 {
			w.pass(time.Second / 2)
			u.downlink(s.IPv4, 9, 1)
			if w.pass(time.Second / 2); len(w.dataTransfers()) > len(asked) {
				asked = append(asked, second)
			}
		}
		// Each round of paging takes 6 s.
		equal(w, "seconds of the transfers", asked, []int{0, 11, 27, 53, 99, 155})

		u.downlinkMarked(s.IPv4, 6000, 0)
		equal(w, "transfer for priority data", w.dataTransfers()[len(asked):], []string{"ARP 2: 202"})
		w.pass(7 * time.Second)
		w.wantMetric(buffering, "buffered_packets", 0)
		u.forget()

		u.downlink(s.IPv4, 9, 3)
		u.showUp()
		equal(w, "received", u.State().Received, 3)
		u.goIdle()
		u.downlink(s.IPv4, 9, 1)
		w.pass(7 * time.Second)
		u.downlink(s.IPv4, 9, 1)
		before := len(w.dataTransfers())
		w.pass(5 * time.Second)
		equal(w, "transfers after the shortest back-off", len(w.dataTransfers()), before+1)
	})
}

func TestDataOutlastsABackOffAndThePageAfterIt(t *testing.T) {
	withEitherBuffer(t, "back_off: {initial: 59s, max: 59s}", "", func(w *world, _ journal.Party) {
		u, s := w.sleeping()
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 5)
		w.pass(6 * time.Second)
		u.forget()
		u.SetCoverage(true)
		u.SetPagingAnswer(sim.PagingAnswer{Delay: 3 * time.Second})
		u.downlink(s.IPv4, 9, 5)
		w.pass(58 * time.Second)
		equal(w, "received during the back-off", u.State().Received, 0)
		u.wantDelivered()
	})
}

func TestChargingPausesFromAFailedPageToTheNextActivation(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 1)
		w.pass(10 * time.Minute)
		w.wantJournal("Usage Report", "in 6s of charged time")
		u.forget()
		u.SetCoverage(true)
		u.downlink(s.IPv4, 9, 1)
		u.wantDelivered()
		w.wantJournal("Usage Report", "0 bytes up, 0 down, in 0s of charged time")
		w.pass(time.Minute)
		w.must(u.Deregister(w.ctx))
		w.wantMetric(journal.SMF, "session_seconds_total", 66)
		w.wantMetric(journal.SMF, `session_bytes_total{direction="downlink"}`, 32)
	})
}

func TestOnlyDeliveredDataIsCharged(t *testing.T) {
	withEitherBuffer(t, "", "", func(w *world, _ journal.Party) {
		u, s := w.sleeping()
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 10)
		w.pass(10 * time.Minute)
		u.forget()
		u.SetCoverage(true)
		for range 2 { // buffered, and then not
			u.downlink(s.IPv4, 9, 1)
			u.wantDelivered()
		}
		w.must(u.Deregister(w.ctx))
		w.wantMetric(journal.SMF, `session_bytes_total{direction="downlink"}`, 2*32)
	})
}

func TestRouterAdvertisementsAreNotCharged(t *testing.T) {
	run(t, "network: {dnns: [{name: internet, ipv6: '2001:db8:1::/48', downlink: {buffer: smf}}]}", func(w *world) {
		u := w.registered()
		s := u.session(u.establish(sim.SessionRequest{Type: identity.IPv6}))
		u.goIdle()
		u.downlink(s.IPv6, 9, 1)
		u.wantDelivered()
		w.must(u.Deregister(w.ctx))
		w.wantMetric(journal.SMF, `session_bytes_total{direction="downlink"}`, 52)
	})
}

func TestUEThatRejectsAPageStaysReachable(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.idleWith(sim.UEConfig{MultiUSIM: true}, "")
		u.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerReject})
		u.downlinkMarked(s.IPv4, 9, 0)
		w.wantJournal("step 6a", "downlink data discarded")
		u.forget()
		u.SetPagingAnswer(sim.PagingAnswer{})
		u.wantReachable(s)
		w.wantMetric(journal.SMF, "charging_pauses_total", 0)
	})
}

func TestDataThatARestrictionBlocksIsDiscarded(t *testing.T) {
	run(t, withDownlink("keep_gbr: true"), func(w *world) {
		u := w.newUE(sim.UEConfig{MultiUSIM: true}, withVoice).register()
		s := u.establish(sim.SessionRequest{})
		_, err := u.RequestRelease(w.ctx, &nas.PagingRestriction{ExceptVoice: true})
		w.must(err)
		u.await("went idle", sim.State.Idle)
		u.downlinkMarked(s.IPv4, 9, 0)
		u.forget()
		equal(w, "QFI", u.qfiOf(s, 6000), 2)
		equal(w, "transfers", w.dataTransfers(), []string{"ARP 8: 409", "ARP 2: 202"})
	})
}

func TestVoicePassesDataThatARestrictionBlocks(t *testing.T) {
	for name, gap := range map[string]time.Duration{"at once": 0, "in the pause": time.Second} {
		t.Run(name, func(t *testing.T) {
			withEitherBuffer(t, "keep_gbr: true", "", func(w *world, _ journal.Party) {
				u := w.newUE(sim.UEConfig{MultiUSIM: true}, withPlainVoice).register()
				s := u.establish(sim.SessionRequest{})
				_, err := u.RequestRelease(w.ctx, &nas.PagingRestriction{ExceptVoice: true})
				w.must(err)
				u.await("went idle", sim.State.Idle)
				w.impair(w.config.SMF.Address, w.config.AMF.Address, memnet.Fate{Delay: 100 * time.Millisecond}, 1)
				for range 2 {
					u.downlinkMarked(s.IPv4, 9, 0)
					w.pass(gap)
				}
				u.downlinkMarked(s.IPv4, 6000, 0)
				w.pass(time.Second)
				equal(w, "voice indication", w.lastPage().Voice, true)
				equal(w, "last packet and its flow", last(w, u.arrivals()), [2]int{2, 2})
				equal(w, "transfers", w.dataTransfers(), []string{"ARP 8: 409", "ARP 8: 202"})
			})
		})
	}
}

func TestOnlyRegulatoryDataReachesANonAllowedArea(t *testing.T) {
	run(t, withDownlink("unreachable: discard_silently"), func(w *world) {
		u, s := w.idleWith(sim.UEConfig{}, withVoice)
		w.subscribe(u.SUPI(), withVoice+"\nnon_allowed_tacs: [1]")
		u.goIdle()
		u.downlinkMarked(s.IPv4, 9, 0)
		u.downlinkMarked(s.IPv4, 9, 0)
		equal(w, "QFI", u.qfiOf(s, 6000), 2)
		equal(w, "transfers", w.dataTransfers(), []string{"ARP 8: 403", "ARP 2: 202"})
	})
}

func TestActiveSessionIsDeactivatedInANonAllowedArea(t *testing.T) {
	run(t, withDownlink("always_subscribe: true"), func(w *world) {
		u, s := w.attached()
		w.subscribe(u.SUPI(), "non_allowed_tacs: [1]")
		equal(w, "active", u.session(s).Active, false)
		u.downlinkMarked(s.IPv4, 9, 0)
		equal(w, "transfers", w.dataTransfers(), nil)
		w.subscribe(u.SUPI(), "")
		u.wantDelivered()
	})
}

func TestStoredCommandsAreNotRetransmitted(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.inMICOMode("")
		before := len(w.exchanges(http.MethodPost, "/n1-n2-messages"))
		w.subscribe(u.SUPI(), withVoice)
		w.pass(time.Hour)
		equal(w, "flows", len(u.session(s).Flows), 2)

		u.goIdle()
		w.pass(time.Minute)
		w.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/1", "")
		w.pass(time.Hour)
		equal(w, "release commands", len(nasOf[*nas.PDUSessionReleaseCommand](u)), 1)
		equal(w, "transfers", len(w.exchanges(http.MethodPost, "/n1-n2-messages")), before+2)
		w.wantSessions(0)
	})
}

func TestTemporaryRejectionIsRepeatedAtTheAMFsNextMessage(t *testing.T) {
	for name, c := range map[string]struct {
		settings  string
		delivered int
		journal   string
	}{
		"within the guard time": {"", 3, "again now that an AMF is heard"},
		"after it":              {"guard: 500ms", 3, "charging paused"},
		"without buffering":     {"temporary_buffering: false", 0, "downlink data discarded"},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, withDownlink(c.settings)+"amf: {timers: {periodic_registration: 2m}}", func(w *world) {
				u, s := w.attached()
				other := u.establish(sim.SessionRequest{})
				u.goIdle()
				// The UE registers with data for its other session, whose SMF is slow.
				u.SetCoverage(false)
				w.must(u.Send(other.ID, ippacket.UDP{Source: netip.AddrPortFrom(other.IPv4, 4000), Destination: server(other.IPv4, 9)}.Marshal()))
				w.pass(2 * time.Minute)
				w.impair(w.config.AMF.Address, w.config.SMF.Address, memnet.Fate{Delay: time.Second}, 1)
				u.SetCoverage(true)
				w.settle()
				u.downlink(s.IPv4, 9, 3)
				equal(w, "packets delivered", len(u.arrivals()), c.delivered)
				equal(w, "first transfer", w.dataTransfers()[0], "ARP 8: 409")
				w.wantJournal(c.journal)
			})
		})
	}
}

func TestSMFAsksAgainAFewTimesIfTheUEIsNotReachableForTheSession(t *testing.T) {
	// The tester sends the notifications, so the real AMF must accept each transfer.
	withEitherBuffer(t, "", "amf: {paging: {reject_concurrent: false}}", func(w *world, buffering journal.Party) {
		u, s := w.sleeping()
		u.SetCoverage(false)
		u.downlinkMarked(s.IPv4, 9, 0)
		for transfers := 1; transfers <= 4; transfers++ {
			equal(w, "transfers", len(w.dataTransfers()), transfers)
			w.wantMetric(buffering, "buffered_packets", 1)
			var t namf.Transfer
			e := last(w, w.exchanges(http.MethodPost, "/n1-n2-messages"))
			w.must(json.Unmarshal(e.Request.JSON(), &t))
			w.must(api.Notify(w.ctx, w.sbi, t.FailureURI, namf.TransferFailure{Cause: namf.UENotReachableForSession, URI: e.URL.String()}))
		}
		w.pass(time.Minute)
		equal(w, "transfers in the end", len(w.dataTransfers()), 4)
		w.wantMetric(buffering, `dropped_packets_total{reason="buffer_dropped"}`, 1)
	})
}

func TestTransferIsRepeatedTowardsANewAMF(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Second})
		u.downlinkMarked(s.IPv4, 9, 0)
		const other = "11111111-2222-4333-8444-555555555555"
		w.post(w.smContext()+"/modify", sbi.JSON, `{"servingNfId":"`+other+`"}`)
		w.wantJournal("again towards the new AMF")
		searches := w.exchanges(http.MethodGet, "/nnrf-disc")
		equal(w, "the AMF looked for", last(w, searches).URL.Query().Get("target-nf-instance-id"), other)
		u.wantDelivered()
	})
}

// The SMF asks again at the time that the AMF has estimated, and finds the UE registering.
func TestExtendedBufferOutlastsATemporaryRejection(t *testing.T) {
	run(t, withDownlink("temporary_buffering: false, extended_buffering: {enabled: true}")+"amf: {timers: {periodic_registration: 2m}}", func(w *world) {
		u := w.newUE(sim.UEConfig{MICO: true}, "").register()
		s, other := u.establish(sim.SessionRequest{}), u.establish(sim.SessionRequest{})
		u.goIdle()
		u.SetCoverage(false)
		w.must(u.Send(other.ID, reading(other)))
		w.pass(time.Minute + time.Second/2)
		u.downlink(s.IPv4, 9, 3)
		w.pass(time.Minute - time.Second/2)
		w.impair(w.config.AMF.Address, w.config.SMF.Address, memnet.Fate{Delay: 2 * time.Second}, 1)
		u.SetCoverage(true)
		u.wantDelivered()
		equal(w, "first transfers", w.dataTransfers()[:2], []string{"ARP 8: 504", "ARP 8: 409"})
	})
}
