package udm_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
)

const (
	registrations = "/nudm-uecm/v1/" + supi + "/registrations/"
	otherAccess   = registrations + "amf-non-3gpp-access"
	noVoice       = `"imsVoPs":"HOMOGENEOUS_NON_SUPPORT"`
	initial       = `"initialRegistrationInd":true`
)

func (l *lab) purge(access string, amf int) {
	l.Helper()
	l.call("PATCH", access, "{"+guami(amf)+`,"purgeFlag":true}`, "204")
}

func non3GPP(notice string) string {
	return strings.Replace(notice, "3GPP_ACCESS", "NON_3GPP_ACCESS", 1)
}

func TestEachAccessHasItsOwnAMFRegistration(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		l.call("PUT", otherAccess, amf(1), "400 MANDATORY_IE_MISSING")
		l.call("PUT", otherAccess, amf(1, noVoice), "201")
		l.call("GET", amfAccess, "", "404 CONTEXT_NOT_FOUND")
		l.call("PUT", amfAccess, amf(1), "201")
		monitor := l.monitor(1, "a", amData, implicit)

		l.restart(file(subscriber(1)))
		l.call("PUT", amfAccess, amf(2), "200")
		l.expectMonitors(map[string]bool{monitor: true})
		l.call("PUT", otherAccess, amf(2, noVoice), "200")
		l.expectMonitors(map[string]bool{monitor: false})
		l.expectHeard("amf1", deregistration("UE_REGISTRATION_AREA_CHANGE"), non3GPP(deregistration("UE_REGISTRATION_AREA_CHANGE")))
		l.call("PATCH", otherAccess, "{"+guami(1)+`,"purgeFlag":true}`, "403 INVALID_GUAMI")
		l.expectGet(otherAccess, amf(2, noVoice))

		l.call("PUT", otherAccess, amf(3, noVoice), "200")
		l.expectHeard("amf2", non3GPP(deregistration("UE_INITIAL_REGISTRATION")))
		l.admin("DELETE", "/"+supi, "", http.StatusNoContent)
		l.expectHeard("amf2", deregistration("SUBSCRIPTION_WITHDRAWN"))
		l.expectHeard("amf3", non3GPP(deregistration("SUBSCRIPTION_WITHDRAWN")))
	})
}

func TestSMSIsRoutedOverTheAccessesThatTheUEIsOn(t *testing.T) {
	run(t, file(subscriber(1, number)), func(l *lab) {
		smsf := fmt.Sprintf(`{"smsfInstanceId":%q,%s}`, id(9), plmn)
		expectRoute := func(attributes ...string) {
			l.Helper()
			got, _ := l.call("POST", registrations+"send-routing-info-sm", "{}", "200")
			l.expectJSON(got, `{"supi":"`+supi+`","`+strings.Join(attributes, `":`+smsf+`,"`)+`":`+smsf+"}")
		}
		l.call("PUT", otherAccess, amf(1, noVoice), "201")
		l.watch("centre", forSMS, once)
		l.call("PUT", registrations+"smsf-non-3gpp-access", smsf, "201")
		if heard := l.heard("centre"); len(heard) != 1 || !strings.Contains(heard[0], `"smsfAccessType":"NON_3GPP_ACCESS"`) {
			l.Errorf("the service centre heard %s", heard)
		}
		l.call("PUT", registrations+"smsf-3gpp-access", smsf, "201")
		expectRoute("smsfNon3Gpp")
		l.call("PUT", amfAccess, amf(1), "201")
		expectRoute("smsf3Gpp", "smsfNon3Gpp")
		l.call("DELETE", registrations+"smsf-non-3gpp-access", "", "204")
		expectRoute("smsf3Gpp")
		l.purge(amfAccess, 1)
		l.call("POST", registrations+"send-routing-info-sm", "{}", "404 ABSENT_SUBSCRIBER_SM")
	})
}

func TestSubscriptionsLastWhileTheUEIsOnEitherAccess(t *testing.T) {
	runRegistered(t, func(l *lab, a *standIn) {
		l.watch("app", loss)
		l.watch("waiting", indirect, once)
		l.call("PUT", otherAccess, amf(1, noVoice), "201")
		l.expectHeard("waiting", strings.Replace(reachableNow(1), `"3GPP_ACCESS"`, `"3GPP_ACCESS","NON_3GPP_ACCESS"`, 1))
		l.purge(amfAccess, 1)
		a.expect(appLoss)
		l.expectMetric("amf_subscriptions_total", "created", 2)

		l.watch("waiting", indirect, once)
		a.reachable()
		l.expectHeard("waiting", non3GPP(reachableNow(1)))
	})
}

func TestSMFsAreToldWhenTheOldAMFCannotBe(t *testing.T) {
	withCallback := func(n int, callback string) string {
		return fmt.Sprintf(`{"deregCallbackUri":%q,`, callbacks+callback) + session(1, n, slice1, "internet")[1:]
	}
	released := []string{`{"deregReason":"UE_INITIAL_REGISTRATION","pduSessionId":1}`}
	for name, c := range map[string]struct {
		registration string
		non3GPPAt    int
		refusal      int
		want         []string
	}{
		"it is gone":                     {amf(2, initial), 0, http.StatusServiceUnavailable, released},
		"it has forgotten the UE":        {amf(2, initial), 0, http.StatusNotFound, released},
		"it is gone with both accesses":  {amf(2, initial), 1, http.StatusServiceUnavailable, released},
		"the other access may have them": {amf(2, initial), 2, http.StatusServiceUnavailable, nil},
		"it hears":                       {amf(2, initial), 0, 0, nil},
		"the sessions move":              {amf(2), 0, http.StatusNotFound, nil},
	} {
		t.Run(name, func(t *testing.T) {
			runRegistered(t, func(l *lab, _ *standIn) {
				l.call("PUT", sessions+"/1", withCallback(1, "smf"), "201")
				retried := c.refusal == http.StatusServiceUnavailable // which leaves time to make a session anew
				if retried {
					l.call("PUT", sessions+"/2", withCallback(2, "smf"), "201")
				}
				if c.non3GPPAt != 0 {
					l.call("PUT", otherAccess, amf(c.non3GPPAt, noVoice), "201")
				}
				l.refuse("amf1", c.refusal)
				l.call("PUT", amfAccess, c.registration, "200")
				if retried {
					l.call("PUT", sessions+"/2", withCallback(2, "anew"), "200")
				}
				time.Sleep(time.Minute)
				l.expectHeard("smf", c.want...)
				l.expectHeard("anew")
			})
		})
	}
}
