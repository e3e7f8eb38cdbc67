package udm_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/schema"
	"github.com/reveille5g/reveille/internal/store/storetest"
	"github.com/reveille5g/reveille/pkg/aka"
)

func (l *lab) expectNoVector() {
	l.Helper()
	l.call("POST", authentications, fmt.Sprintf(`{"supiOrSuci":%q,"servingNetworkName":%q}`, supi, servingNetwork), "500 SYSTEM_FAILURE")
}

func TestFullDiskRefusesAndThenRecovers(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		l.monitor(1, "a", amData)
		l.refuse("a", http.StatusServiceUnavailable)
		l.provision("msisdn: 12345")
		c, answer := l.challenge()
		before := l.dump()

		l.store.Full.Store(true)
		l.expectNoVector()
		l.expectJournal("authentication refused", "the disk is full")
		l.call("PUT", link(c), resStar(answer.RESStar), "500 SYSTEM_FAILURE")
		l.call("PUT", amfAccess, amf(1), "500 SYSTEM_FAILURE")
		l.admin("PUT", "/"+supi, subscriber(1), http.StatusInternalServerError)
		l.admin("DELETE", "/"+supi, "", http.StatusInternalServerError)
		l.admin("POST", "/import", sheet("imsi,k,opc\n@@2,$K,$OPC\n"), http.StatusInternalServerError)
		l.call("GET", amData, "", "200")
		l.refuse("a", 0)
		time.Sleep(time.Minute)
		l.expectHeard("a", modification(amData, addMSISDN))
		l.expectJSON(l.dump(), string(before))
		l.expectMetric("subscribers", "", 1)
		if n := l.store.Failed.Load(); n > 30 {
			l.Errorf("%d writes were tried in a minute", n)
		}

		l.store.Full.Store(false)
		time.Sleep(10 * time.Second)
		l.expectHeard("a")
		l.expectMetric("notifications_waiting", "", 0)
		l.expectSuccess(c, answer, supi)

		l.restart(file(subscriber(1)))
		l.store.Full.Store(true)
		l.restart(file(subscriber(1)))
		l.call("GET", amData, "", "200")
		l.store.Full.Store(false)
	})
}

func TestNoSQNRepeatsAfterAnUnansweredCommitOrARestore(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		first := l.nextSQN()
		l.store.Unanswered.Store(true)
		l.expectNoVector()
		l.store.Unanswered.Store(false)
		if next := l.nextSQN(); next>>5 != first>>5+2 {
			l.Errorf("after %d comes %d", first, next)
		}

		l.must(l.store.Update(l.Context(), func(tx store.Tx) error { return schema.SetForgotten(tx, time.Hour) }))
		l.restart(file(subscriber(1)))
		for _, want := range []aka.SQN{3 + 16*3600 + 1, 3 + 16*3600 + 2} {
			if next := l.nextSQN(); next>>5 != want {
				l.Errorf("after a restore the SEQ is %d, want %d", next>>5, want)
			}
		}
	})
}

func TestChallengeAndNotificationsOutliveARestart(t *testing.T) {
	run(t, file(), func(l *lab) {
		l.admin("PUT", "/"+supi, subscriber(1), http.StatusCreated)
		c, answer := l.challenge()
		l.call("PUT", amfAccess, amf(1), "201")
		l.refuse("amf1", http.StatusServiceUnavailable)
		l.refuse("amf2", http.StatusServiceUnavailable)
		l.call("PUT", amfAccess, amf(2), "200")
		l.call("PUT", amfAccess, amf(1), "200")
		l.must(l.stop())
		l.refuse("amf1", 0)
		l.refuse("amf2", 0)

		l.start(file())
		l.expectHeard("amf1") // it has the UE again
		l.expectHeard("amf2", deregistration("UE_REGISTRATION_AREA_CHANGE"))
		l.expectSuccess(c, answer, supi)
		l.restart(file())
		l.expectHeard("amf2")
	})
}

func TestStoreOfFormat1(t *testing.T) {
	runUnchecked(t, file(), func(*memnet.Network) {}, func(l *lab) {
		l.must(l.stop())
		storetest.Load(l, l.store, "testdata/format1.json")
		a := l.standIn(1)
		l.start(file())
		l.expectMetric("subscribers", "", 1)
		l.expectMetric("event_subscriptions", "", 1)
		l.expectHeard("late", modification(amData, `{"op":"REPLACE","path":"/subscribedUeAmbr","newValue":{"uplink":"1 Mbps","downlink":"2 Mbps"}}`))
		a.expect(appLoss)

		c, answer := l.challenge()
		if l.expectSuccess(c, answer, supi); answer.SQN>>5 != 3 {
			l.Errorf("the SQN is %d", answer.SQN)
		}
		l.expectGet(amfAccess, amf(1))
		l.expectGet(sessions+"/1", session(2, 1, slice1, "ims"))
		l.expectSettings("@@1", `"ipv4":"10.45.0.9"`)
		l.admin("PUT", "/999700000000002", subscriber(2, number), http.StatusConflict)
		l.call("DELETE", byNumber+"/G5TU24263KQ6KONDILYSNYBVLV", "", "204")
		a.expect()
		l.provision()
		if heard := l.heard("late"); len(heard) != 1 {
			l.Errorf("the SDM subscription got %q", heard)
		}
	})
}

func TestMissedReachabilityReportIsAskedForAgain(t *testing.T) {
	for _, prompt := range []func(*lab){
		func(l *lab) { time.Sleep(2 * time.Minute); l.watch("second", indirect, once) },
		func(l *lab) { l.restart(file(subscriber(1, number))); time.Sleep(11 * time.Minute) },
	} {
		runRegistered(t, func(l *lab, a *standIn) {
			l.watch("app", indirect, once)
			a.locked(func() { clear(a.held) }) // it has reported to nobody
			prompt(l)
			a.expect(urrp)
			a.reachable()
			if heard := l.heard("app"); len(heard) != 1 {
				l.Errorf("the consumer got %q", heard)
			}
		})
	}
}
