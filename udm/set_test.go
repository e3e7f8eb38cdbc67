package udm_test

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/pkg/aka"
)

const twoUDMs = "store: postgres://127.0.0.1/none\ninstances: [{name: b, udm: {address: 127.0.0.13}}]\n"

// runSet starts two UDMs on one store. The lab calls a, until its instance is set.
func runSet(t *testing.T, scenario func(l *lab, a, b instance)) {
	configuration := file(subscriber(1, number)) + twoUDMs
	run(t, configuration, func(l *lab) {
		a, b := l.instance, l.launch(configuration, "b")
		defer func() { l.must(a.stop()); l.must(b.stop()) }()
		scenario(l, a, b)
	})
}

func TestEitherUDMAuthenticates(t *testing.T) {
	runSet(t, func(l *lab, a, b instance) {
		var issued []aka.SQN
		for _, l.instance = range []instance{a, b, b, a} {
			issued = append(issued, l.nextSQN())
		}
		if !slices.IsSorted(issued) || len(slices.Compact(issued)) != 4 {
			l.Errorf("the SQNs are %d", issued)
		}
		c, answer := l.challenge()
		atB := strings.Replace(link(c), a.address.String(), b.address.String(), 1)
		if result, _ := l.call("PUT", atB, resStar(answer.RESStar), "200"); !strings.Contains(string(result), "SUCCESS") {
			l.Errorf("the other answers %s", result)
		}
		l.call("PUT", link(c), resStar(answer.RESStar), "404 CONTEXT_NOT_FOUND")
	})
}

func TestUDMsAgreeOnTheSubscribers(t *testing.T) {
	runSet(t, func(l *lab, a, b instance) {
		agree := func(want int) {
			l.Helper()
			for _, l.instance = range []instance{b, a} {
				l.expectMetric("subscribers", "", float64(want))
				if all := l.listed(10); len(all) != want {
					l.Errorf("%s lists %q", l.address, all)
				}
			}
		}
		agree(1)
		l.imports("imsi,k,opc\n@@2,$K,$OPC\n@@3,$K,$OPC\n", "2/0/0")
		agree(3)
		l.instance = b
		l.admin("DELETE", "/999700000000002", "", http.StatusNoContent)
		l.instance = a
		l.imports("imsi,k,opc\n@@2,$K,$OPC\n@@3,$K,$OPC\n", "1/0/1")
		l.admin("DELETE", "/999700000000003", "", http.StatusNoContent)
		agree(2)
	})
}

func TestNotificationsOfBothUDMsGoOnceAndInOrder(t *testing.T) {
	runSet(t, func(l *lab, a, b instance) {
		l.provision()
		l.monitor(1, "app", amData)
		l.refuse("app", http.StatusServiceUnavailable)
		l.provision("msisdn: 12345")
		l.instance = b
		l.provision()
		l.must(a.stop())
		l.refuse("app", 0)
		time.Sleep(time.Minute)
		l.expectHeard("app", modification(amData, addMSISDN), modification(amData, `{"op":"REMOVE","path":"/gpsis"}`))
		l.expectMetric("notifications_waiting", "", 0)
	})
}

func TestOneUDMSubscribesAtTheAMFAndTheOtherKeepsItsTimers(t *testing.T) {
	runSet(t, func(l *lab, a, b instance) {
		amf1 := l.standIn(1)
		l.call("PUT", amfAccess, amf(1), "201")
		l.network.SetFault(func(memnet.Packet) memnet.Fate { return memnet.Fate{Delay: 10 * time.Millisecond} })
		var both sync.WaitGroup
		for _, u := range []instance{a, b} {
			both.Go(func() { l.call("POST", "http://"+u.address.String()+":7777"+byNumber, watch("app", loss), "201") })
		}
		both.Wait()
		l.network.SetFault(nil)
		amf1.expect(appLoss, appLoss)

		l.watch("brief", loss, `"reportingOptions":{"expiry":"2000-01-01T00:10:00Z"}`)
		l.must(a.stop())
		l.instance = b
		l.expectMetric("event_subscriptions", "", 3)
		time.Sleep(11 * time.Minute)
		l.expectMetric("event_subscriptions", "", 2)
		amf1.expect(appLoss, appLoss)
	})
}
