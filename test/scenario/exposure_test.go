package scenario

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Nudm_EventExposure, and the UDM's part in TS 23.502 4.2.5.

const (
	watchedNumber identity.GPSI = "msisdn-15550100001"
	watchedKeys   string        = "msisdn: 15550100001"
)

// applicationPort is the one whose traffic is held to the OpenAPI files.
const applicationPort = 7777

func (w *world) udmPeer() api.Peer { return rooted{w.sbi, w.config.UDM.APIRoot()} }

// monitor subscribes at the UDM to events of the watched number, with references from 1.
func (w *world) monitor(callback api.URI, maxReports int, events ...nudm.MonitoringConfiguration) nudm.CreatedEESubscription {
	w.Helper()
	s := nudm.EESubscription{
		Callback: callback, Correlation: "mine", Options: nudm.ReportingOptions{MaxReports: maxReports},
		Configurations: map[nudm.ReferenceID]nudm.MonitoringConfiguration{},
	}
	for i, c := range events {
		s.Configurations[nudm.ReferenceID(i+1)] = c
	}
	created, err := nudm.SubscribeEvents(w.ctx, w.udmPeer(), watchedNumber, s)
	w.must(err)
	w.settle()
	return created
}

func throughTheUDM() nudm.MonitoringConfiguration {
	return nudm.MonitoringConfiguration{Event: nudm.ReachabilityForData, Data: nudm.DataReachability{Path: nudm.IndirectReport}}
}

// wantToldReachable checks how often the UDM has reported the UE since the last call.
func wantToldReachable(application *inbox[[]nudm.MonitoringReport], times int) {
	w := application.w
	w.Helper()
	notifications := application.take()
	equal(w, "notifications", len(notifications), times)
	for _, n := range notifications {
		if len(n) != 1 || n[0].Ref != 1 || n[0].GPSI != watchedNumber || n[0].Reachability.State != namf.Reachable {
			w.Errorf("the UDM reported %+v", n)
		}
	}
}

// wantToldDirectly checks the references that the AMF has reported since the last call.
func wantToldDirectly(application *inbox[namf.Notification], want ...uint64) {
	w := application.w
	w.Helper()
	var got []uint64
	for _, n := range application.take() {
		for _, r := range n.Reports {
			if got = append(got, r.Ref); n.Correlation != "mine" || r.GPSI != watchedNumber || r.SUPI != "" {
				w.Errorf("the AMF reported %+v", n)
			}
		}
	}
	equal(w, "references", got, want)
}

func (w *world) wantNoMonitoring() {
	w.Helper()
	w.wantMetric(journal.UDM, "event_subscriptions", 0)
	w.wantMetric(journal.AMF, "event_subscriptions", 0)
}

func TestUDMTellsAnApplicationThatTheUEIsBack(t *testing.T) {
	run(t, "", func(w *world) {
		u, application := w.newUE(sim.UEConfig{}, watchedKeys).register(), newInbox[[]nudm.MonitoringReport](w, applicationPort)
		u.goIdle()
		u.SetCoverage(false)
		w.monitor(application.URI, 1, throughTheUDM())
		w.restart(journal.UDM)
		w.pass(10 * time.Minute)
		wantToldReachable(application, 0)

		u.SetCoverage(true)
		u.wake()
		wantToldReachable(application, 1)
		w.wantJournal("URRP-AMF cleared", "the AMF reports", "4.2.5.3 step 2a1")
		w.wantNoMonitoring()
	})
}

func TestUDMReportsEachConnectionOnce(t *testing.T) {
	run(t, "", func(w *world) {
		u, application := w.newUE(sim.UEConfig{}, watchedKeys), newInbox[[]nudm.MonitoringReport](w, applicationPort)
		w.monitor(application.URI, 3, throughTheUDM())
		u.register()
		for range 2 {
			wantToldReachable(application, 1)
			w.pass(time.Minute)
			u.goIdle()
			w.pass(time.Minute)
			wantToldReachable(application, 0)
			u.wake()
		}
		wantToldReachable(application, 1)
		w.wantNoMonitoring()
	})
}

func TestUDMReportsAConnectedUEAtOnce(t *testing.T) {
	run(t, "", func(w *world) {
		w.newUE(sim.UEConfig{}, watchedKeys).register().establish(sim.SessionRequest{})
		application := newInbox[[]nudm.MonitoringReport](w, applicationPort)
		w.monitor(application.URI, 1, throughTheUDM())
		wantToldReachable(application, 1)
		w.wantJournal("UE Notification", "4.2.5.3 step 1b")
		w.wantNoMonitoring()
	})
}

func TestUDMReportsEachPagingWindowOnce(t *testing.T) {
	const cycle = 8 * edrx.Hyperframe
	run(t, "", func(w *world) {
		u := w.newUE(sim.UEConfig{EDRX: edrx.Parameters{Cycle: edrx.Hyperframe}}, watchedKeys+"\nedrx: {cycle: 81.92s, window: 10.24s}").register()
		u.goIdle()
		application := newInbox[[]nudm.MonitoringReport](w, applicationPort)
		w.monitor(application.URI, 0, throughTheUDM())
		w.pass(cycle)
		application.take()
		w.pass(3 * cycle)
		wantToldReachable(application, 3)
	})
}

func TestUDMReportsAUEThatReturnsToARestartedAMF(t *testing.T) {
	run(t, "", func(w *world) {
		u, application := w.newUE(sim.UEConfig{}, watchedKeys).register(), newInbox[[]nudm.MonitoringReport](w, applicationPort)
		u.goIdle()
		w.wipeAMF()
		w.monitor(application.URI, 1, throughTheUDM())
		w.pass(time.Minute)
		wantToldReachable(application, 0)
		w.must(u.MoveTo(w.ctx, w.addGNB(sim.GNBConfig{}, 1), 1))
		u.register()
		wantToldReachable(application, 1)
		w.wantNoMonitoring()
	})
}

func TestUDMHasTheAMFNotifyDirectly(t *testing.T) {
	const reachable, lost = 1, 2
	run(t, "", func(w *world) {
		u, application := w.newUE(sim.UEConfig{}, watchedKeys).register(), newInbox[namf.Notification](w, applicationPort)
		u.goIdle()
		created := w.monitor(application.URI, 0,
			nudm.MonitoringConfiguration{Event: nudm.ReachabilityForData}, nudm.MonitoringConfiguration{Event: nudm.LossOfConnectivity})
		wantToldDirectly(application)
		u.wake()
		wantToldDirectly(application, reachable)
		w.must(u.Deregister(w.ctx))
		wantToldDirectly(application, lost)

		u.register()
		w.pass(time.Minute)
		wantToldDirectly(application, reachable)
		w.wantMetric(journal.AMF, "event_subscriptions", 2)
		_, err := nudm.UnsubscribeEvents(w.ctx, w.udmPeer(), created.URI)
		w.must(err)
		w.wantNoMonitoring()
	})
}

func TestLimitOnDirectReportsOutlastsARegistration(t *testing.T) {
	for _, event := range []nudm.MonitoringConfiguration{{Event: nudm.ReachabilityForData}, {Event: nudm.LossOfConnectivity}} {
		for _, limit := range []int{1, 3} {
			run(t, "", func(w *world) {
				application := newInbox[namf.Notification](w, applicationPort)
				u, _ := w.idleWith(sim.UEConfig{}, watchedKeys)
				w.monitor(application.URI, limit, event)
				u.wake()
				for range 5 {
					w.must(u.Deregister(w.ctx))
					w.pass(time.Minute)
					u.register()
					w.pass(time.Minute)
				}
				equal(w, "reports of "+string(event.Event), len(application.take()), limit)
				w.wantNoMonitoring()
			})
		}
	}
}

func TestUDMSubscribesToAvailabilityAfterAFailedDelivery(t *testing.T) {
	run(t, "", func(w *world) {
		u, application := w.newUE(sim.UEConfig{}, watchedKeys).register(), newInbox[namf.Notification](w, applicationPort)
		s := u.establish(sim.SessionRequest{})
		u.goIdle()
		w.monitor(application.URI, 0, nudm.MonitoringConfiguration{Event: nudm.AvailableAfterFailure, Datalink: nudm.Datalink{DNN: s.DNN}})
		u.SetCoverage(false)
		u.downlink(s.IPv4, 9, 1)
		w.pass(time.Minute)
		wantToldDirectly(application)
		u.SetCoverage(true)
		u.wake()
		wantToldDirectly(application, 1)
	})
}

func TestUDMAnswersWithThePresentState(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.newUE(sim.UEConfig{}, watchedKeys).register()
		u.goIdle()
		now := throughTheUDM()
		now.Immediate = true
		reports := w.monitor(newInbox[namf.Notification](w, applicationPort).URI, 1,
			now, nudm.MonitoringConfiguration{Event: nudm.LocationReporting, Location: &nudm.LocationConfiguration{}}).Reports
		if len(reports) != 2 {
			w.Fatalf("the answer has %+v", reports)
		}
		equal(w, "reachability", reports[0].Reachability.State, namf.Reachable)
		equal(w, "location", reports[1].Report.Location, api.NewUserLocation(u.State().Location))
		w.wantNoMonitoring()
	})
}
