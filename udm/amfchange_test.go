package udm_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
)

const (
	noEvents  = `"noEeSubscriptionInd":true`
	twice     = `"reportingOptions":{"maxNumOfReports":2}`
	lossTally = "UDM LOSS_OF_CONNECTIVITY CONTINUOUS"
)

// secondAMF is the registration of AMF 2, with a callback at its own host.
func secondAMF(attributes ...string) string {
	return strings.Replace(amf(2, attributes...), callbacks, "http://127.0.5.2:7777/", 1)
}

// handOver moves the subscriptions to AMF 2, and returns what tells the UDM so.
func (a *standIn) handOver(to *standIn) (tell func()) {
	moved := map[string]namf.EventSubscription{}
	a.locked(func() {
		for path, s := range a.held {
			to.held[path+"-moved"], moved[path+"-moved"] = s, s
		}
		clear(a.held)
	})
	return func() {
		for path, s := range moved {
			a.l.must(api.Notify(a.l.Context(), a.l, s.MovedCallback, namf.Notification{MovedCorrelation: s.MovedCorrelation, Reports: []namf.Report{
				{Type: namf.SubscriptionMoved, Time: time.Now(), Subscription: fmt.Sprint("http://127.0.5.2:7777", path)},
			}}))
		}
	}
}

func TestSubscriptionsThatFollowTheUEAreNotMadeAgain(t *testing.T) {
	for _, early := range []bool{true, false} {
		runRegistered(t, func(l *lab, old *standIn) {
			next := l.standIn(2)
			uri := l.watch("app", loss, twice).URI
			tell := old.handOver(next)
			if early {
				tell()
			}
			if l.call("PUT", amfAccess, secondAMF(), "200"); !early {
				l.restart(file(subscriber(1, number)))
				tell()
			}
			time.Sleep(time.Minute)
			next.expect(appLoss, lossTally)
			next.locked(func() {
				if next.made != 0 {
					l.Errorf("%d subscriptions were made again", next.made)
				}
			})
			l.call("DELETE", uri, "", "204")
			next.expect()
		})
	}
}

func TestSubscriptionsAreMadeAgainAtAnAMFThatHasNone(t *testing.T) {
	for registration, wait := range map[string]time.Duration{secondAMF(noEvents): 0, secondAMF(): time.Second} {
		runRegistered(t, func(l *lab, old *standIn) {
			next := l.standIn(2)
			l.watch("app", loss, twice)
			old.report(namf.LossOfConnectivity, namf.Report{})
			l.call("PUT", amfAccess, registration, "200")
			time.Sleep(wait)
			old.expect()
			next.expect(appLoss, lossTally)
			if left := next.subscriptions()[0].Options.MaxReports; left != 1 {
				l.Errorf("the new AMF may report %d times", left)
			}
		})
	}
}

func TestASubscriptionThatIsNoLongerWantedIsDeletedWhereItWent(t *testing.T) {
	runRegistered(t, func(l *lab, old *standIn) {
		next := l.standIn(2)
		uri := l.watch("ended", loss).URI
		l.watch("app", loss)
		tell := old.handOver(next)
		l.call("DELETE", uri, "", "204")
		l.call("PUT", amfAccess, secondAMF(), "200")
		time.Sleep(time.Minute) // the UDM stops waiting, and subscribes anew
		tell()
		next.expect(appLoss)
	})
}

func TestAChangeOfAMFIsOneSignOfLife(t *testing.T) {
	runRegistered(t, func(l *lab, old *standIn) {
		next := l.standIn(2)
		next.set(namf.ConnectivityEvent, inState(namf.CMConnected))
		l.watch("app", indirect)
		old.handOver(next)()
		next.reachable()
		l.call("PUT", amfAccess, secondAMF(), "200")
		time.Sleep(time.Minute)
		if heard := l.heard("app"); len(heard) != 1 {
			l.Errorf("heard %s", heard)
		}
		next.expect(untilIdle)
	})
}

func TestAnOldAMFThatHasLetGoAlreadyIsNoFailure(t *testing.T) {
	runRegistered(t, func(l *lab, _ *standIn) {
		l.refuse("amf1", http.StatusNotFound)
		l.call("PUT", amfAccess, amf(2), "200")
		time.Sleep(time.Minute)
		l.expectMetric("notifications_total", "obsolete", 1)
		l.expectMetric("notifications_total", "failed", 0)
	})
}

func TestRegistrationThatCallsItselfPurgedIsARegistration(t *testing.T) {
	runRegistered(t, func(l *lab, _ *standIn) {
		next := l.standIn(2)
		l.watch("app", loss, twice)
		l.call("PUT", amfAccess, secondAMF(noEvents, `"purgeFlag":true`), "200")
		next.expect(appLoss, lossTally)
	})
}
