package udm_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	number   = "msisdn: 15550100001"
	gpsi     = "msisdn-15550100001"
	byNumber = "/nudm-ee/v1/" + gpsi + "/ee-subscriptions"

	indirect = `"eventType":"UE_REACHABILITY_FOR_DATA","reachabilityForDataCfg":{"reportCfg":"INDIRECT_REPORT"}`
	loss     = `"eventType":"LOSS_OF_CONNECTIVITY"`
	once     = `"reportingOptions":{"maxNumOfReports":1}`

	appLoss = "app LOSS_OF_CONNECTIVITY CONTINUOUS"
)

// watch is a subscription to one event, with reference 7.
func watch(callback, configuration string, attributes ...string) string {
	first := fmt.Sprintf(`{"callbackReference":%q,"monitoringConfigurations":{"7":{%s}}`, callbacks+callback, configuration)
	return strings.Join(append([]string{first}, attributes...), ",") + "}"
}

func (l *lab) watch(callback, configuration string, attributes ...string) (created nudm.CreatedEESubscription) {
	l.Helper()
	answer, location := l.call("POST", byNumber, watch(callback, configuration, attributes...), "201")
	created = decode[nudm.CreatedEESubscription](l, answer)
	created.URI = location
	return created
}

func (l *lab) patch(uri, operations, want string) {
	l.Helper()
	response, err := l.Do(l.Context(), sbi.Request{Method: http.MethodPatch, URI: uri, MediaType: sbi.JSONPatch, Body: json.RawMessage("[" + operations + "]")})
	if got := outcome(response.Status, err); got != want {
		l.Errorf("%s: got %s (%v), want %s", operations, got, err, want)
	}
}

func (l *lab) expectEncoded(v any, want string) {
	l.Helper()
	text, err := json.Marshal(v)
	l.must(err)
	l.expectJSON(text, want)
}

// runRegistered starts with the UE registered in AMF 1.
func runRegistered(t *testing.T, scenario func(*lab, *standIn)) {
	run(t, file(subscriber(1, number)), func(l *lab) {
		a := l.standIn(1)
		l.call("PUT", amfAccess, amf(1), "201")
		scenario(l, a)
	})
}

func TestDirectNotification(t *testing.T) {
	const continuous, oneTime = `{"trigger":"CONTINUOUS"}`, `{"trigger":"ONE_TIME"}`
	located := func(c string) string {
		return `"eventType":"LOCATION_REPORTING","locationReportingConfiguration":{` + c + "}"
	}
	runRegistered(t, func(l *lab, a *standIn) {
		for _, c := range []struct{ configuration, options, event, mode string }{
			{`"eventType":"UE_REACHABILITY_FOR_DATA"`, `"maxNumOfReports":1`, `"type":"REACHABILITY_REPORT","reachabilityFilter":"UE_REACHABLE_DL_TRAFFIC"`, oneTime},
			{strings.Replace(indirect, "INDIRECT", "DIRECT", 1), "", `"type":"REACHABILITY_REPORT","reachabilityFilter":"UE_REACHABLE_DL_TRAFFIC"`, continuous},
			{loss, `"maxNumOfReports":3,"expiry":"2000-01-02T00:00:00Z"`, `"type":"LOSS_OF_CONNECTIVITY"`, `{"trigger":"CONTINUOUS","maxReports":3,"expiry":"2000-01-02T00:00:00Z"}`},
			{located(`"currentLocation":true,"accuracy":"CELL_LEVEL"`), "", `"type":"LOCATION_REPORT","locationFilterList":["CELL_ID"]`, continuous},
			{located(`"currentLocation":true,"oneTime":true`), "", `"type":"LOCATION_REPORT","locationFilterList":["TAI"]`, oneTime},
			{located(`"currentLocation":false`), "", `"type":"LOCATION_REPORT","locationFilterList":["TAI"],"immediateFlag":true`, oneTime},
			{located(`"currentLocation":true`), `"reportMode":"PERIODIC","reportPeriod":60`, `"type":"LOCATION_REPORT","locationFilterList":["TAI"]`, `{"trigger":"PERIODIC","repPeriod":60}`},
			{
				`"eventType":"AVAILABILITY_AFTER_DDN_FAILURE","datalinkReportCfg":{"dnn":"ims","slice":{"sst":1}}`, "",
				`"type":"AVAILABILITY_AFTER_DDN_FAILURE","trafficDescriptorList":[{"dnn":"ims","sNssai":{"sst":1}}]`, continuous,
			},
		} {
			created := l.watch("app", c.configuration, `"notifyCorrelationId":"mine","reportingOptions":{`+c.options+"}")
			held := a.subscriptions()
			if limited := strings.Contains(c.mode, "ONE_TIME") || strings.Contains(c.mode, "maxReports"); limited != (len(held) == 2) || len(held) == 0 {
				l.Fatalf("%s: the AMF has %+v", c.configuration, held)
			}
			l.expectEncoded(held[0], fmt.Sprintf(`{"eventList":[{"refId":7,%s}],"options":%s,"eventNotifyUri":"%sapp","notifyCorrelationId":"mine",
				"nfId":%q,"sourceNfType":"UDM","supi":%q,"gpsi":%q,"subsChangeNotifyCorrelationId":%q,
				"subsChangeNotifyUri":"http://127.0.0.12:7777/nudm-callback/v1/%[5]s/amf-change"}`, c.event, c.mode, callbacks, held[0].NF, supi, gpsi, held[0].MovedCorrelation))
			l.call("DELETE", created.URI, "", "204")
			l.call("DELETE", created.URI, "", "404 SUBSCRIPTION_NOT_FOUND")
			a.expect()
		}
		l.call("POST", "/nudm-ee/v1/"+supi+"/ee-subscriptions", watch("app", loss), "201")
		if s := a.subscriptions()[0]; s.GPSI != "" || s.Correlation == "" {
			l.Errorf("by SUPI, and with no correlation: %+v", s)
		}
	})
}

func TestImmediateReport(t *testing.T) {
	const lastKnown = `"eventType":"LOCATION_REPORTING","locationReportingConfiguration":{"currentLocation":false}`
	plmn := identity.PLMN{MCC: "999", MNC: "70"}
	where := api.NewUserLocation(identity.Location{TAI: identity.TAI{PLMN: plmn, TAC: 1}, Cell: identity.Cell{PLMN: plmn, ID: 16}})
	place, _ := json.Marshal(where)
	want := `[{"referenceId":7,"eventType":"LOCATION_REPORTING","gpsi":"` + gpsi + `","timeStamp":"2000-01-01T00:00:00Z","report":{"location":` + string(place) + "}}]"
	run(t, file(subscriber(1, number)), func(l *lab) {
		a := l.standIn(1)
		a.set(namf.LocationEvent, namf.Report{Location: where})
		l.expectEncoded(l.watch("early", lastKnown).Reports, "null")
		l.call("PUT", amfAccess, amf(1), "201")
		l.expectHeard("early", want)

		l.expectEncoded(l.watch("app", lastKnown).Reports, want)
		l.expectHeard("app")
		l.expectMetric("event_subscriptions", "", 0)

		a.set(namf.LossOfConnectivity, namf.Report{LossReason: namf.DetectionTimeExpired})
		if r := l.watch("app", loss+`,"immediateFlag":true`, `"reportingOptions":{"maxNumOfReports":3}`).Reports; len(r) != 1 || r[0].Report.LossReason != namf.DetectionTimeExpired {
			l.Errorf("got %+v", r)
		}
		l.call("PUT", amfAccess, amf(1), "200")
		if s := a.subscriptions(); len(s) != 2 || s[0].Events[0].Immediate || s[0].Options.MaxReports != 2 {
			l.Errorf("after a new registration the AMF has %+v", s)
		}
	})
}

func TestSubscriptionsFollowTheUE(t *testing.T) {
	run(t, file(subscriber(1, number)), func(l *lab) {
		first, second := l.standIn(1), l.standIn(2)
		created := l.watch("app", loss)
		first.expect()
		l.call("PUT", amfAccess, amf(1), "201")
		first.expect(appLoss)

		l.restart(file(subscriber(1, number)))
		l.expectMetric("event_subscriptions", "", 1)
		l.expectMetric("amf_subscriptions_total", "created", 0)
		l.call("PUT", amfAccess, amf(2, noEvents), "200")
		first.expect()
		second.expect(appLoss)

		second.locked(func() { clear(second.held) })
		l.call("PATCH", amfAccess, `{"purgeFlag":true,`+guami(2)+"}", "204")
		l.call("PUT", amfAccess, amf(2), "200")
		second.expect(appLoss)
		l.call("DELETE", created.URI, "", "204")
		second.expect()
		if stored := string(l.dump()); strings.Contains(stored, "event_exposure") {
			l.Errorf("something is left in %s", stored)
		}
	})
}

func TestAMFThatIsAwayOrRefuses(t *testing.T) {
	runRegistered(t, func(l *lab, a *standIn) {
		a.refuse(http.StatusServiceUnavailable)
		created := l.watch("app", loss)
		l.restart(file(subscriber(1, number)))
		time.Sleep(10 * time.Minute)
		a.refuse(0)
		time.Sleep(2 * time.Minute)
		a.expect(appLoss)

		a.refuse(http.StatusServiceUnavailable)
		l.call("DELETE", created.URI, "", "204")
		a.refuse(0)
		time.Sleep(time.Minute)
		a.expect()

		a.refuse(http.StatusNotFound)
		created = l.watch("app", loss)
		a.refuse(0)
		time.Sleep(time.Hour)
		a.expect()
		l.expectMetric("amf_subscriptions_total", "refused", 1)
		l.call("PUT", amfAccess, amf(1), "200")
		a.expect(appLoss)

		a.refuse(http.StatusServiceUnavailable)
		l.call("DELETE", created.URI, "", "204")
		time.Sleep(time.Hour)
		l.expectJournal("subscription left at the AMF", "503")
	})
}

func TestModifyAndExpire(t *testing.T) {
	runRegistered(t, func(l *lab, a *standIn) {
		uri := l.watch("app", loss).URI
		l.patch(uri, `{"op":"add","path":"/monitoringConfigurations/8","value":{`+indirect+`}}`, "204")
		a.expect(appLoss, urrp)
		l.expectMetric("amf_subscriptions_total", "created", 2)
		l.patch(uri, `{"op":"replace","path":"/callbackReference","value":"`+callbacks+`other"},
			{"op":"add","path":"/reportingOptions/expiry","value":"2000-01-01T01:00:00Z"}`, "204")
		for operations, want := range map[string]string{
			`{"op":"replace","path":"/monitoringConfigurations/7/eventType","value":"ROAMING_STATUS"}`: "403 MODIFICATION_NOT_ALLOWED",
			`{"op":"replace","path":"/subscriptionId","value":"x"}`:                                    "403 MODIFICATION_NOT_ALLOWED",
			`{"op":"remove","path":"/monitoringConfigurations/9"}`:                                     "400 MANDATORY_IE_INCORRECT",
			`{"op":"remove","path":"/callbackReference"}`:                                              "400 MANDATORY_IE_MISSING",
			"": "400 INVALID_MSG_FORMAT",
		} {
			l.patch(uri, operations, want)
		}
		l.restart(file(subscriber(1, number)))
		time.Sleep(time.Hour - time.Second)
		a.expect("other LOSS_OF_CONNECTIVITY CONTINUOUS", urrp)
		time.Sleep(time.Second)
		a.expect()
		l.expectMetric("event_subscriptions", "", 0)
		l.patch(uri, `{"op":"remove","path":"/reportingOptions"}`, "404 SUBSCRIPTION_NOT_FOUND")
	})
}

func TestBadEventSubscription(t *testing.T) {
	runRegistered(t, func(l *lab, a *standIn) {
		const options = "501 UNSUPPORTED_MONITORING_REPORT_OPTIONS"
		for body, want := range map[string]string{
			watch("app", `"eventType":"ROAMING_STATUS"`):                                                                 "501 UNSUPPORTED_MONITORING_EVENT_TYPE",
			watch("app", `"eventType":"UE_REACHABILITY_FOR_SMS","reachabilityForSmsCfg":"REACHABILITY_FOR_SMS_OVER_IP"`): options,
			watch("app", loss, `"reportingOptions":{"reportMode":"PERIODIC","reportPeriod":5}`):                          options,
			watch("app", strings.Replace(indirect, "INDIRECT", "OTHER", 1)):                                              options,
			watch("app", `"eventType":"LOCATION_REPORTING"`):                                                             "400 MANDATORY_IE_MISSING",
			watch("app", loss, `"reportingOptions":{"expiry":"1999-01-01T00:00:00Z"}`):                                   "400 OPTIONAL_IE_INCORRECT",
			watch("app", loss, `"reportingOptions":{"maxNumOfReports":-1}`):                                              "400 OPTIONAL_IE_INCORRECT",
			watch("app", loss+`,"afId":"`+strings.Repeat("x", 257)+`"`):                                                  "400 OPTIONAL_IE_INCORRECT",
			strings.Replace(watch("app", ""), `"7":{}`, "", 1):                                                           "400 MANDATORY_IE_INCORRECT",
			"{}": "400 MANDATORY_IE_MISSING",
		} {
			l.call("POST", byNumber, body, want)
		}
		for _, nobody := range []string{"msisdn-12345", "15550100001", "imsi-999700000000002", "anyUE"} {
			l.call("POST", "/nudm-ee/v1/"+nobody+"/ee-subscriptions", watch("app", loss), "404 USER_NOT_FOUND")
		}
		l.call("POST", "/nudm-callback/v1/"+supi+"/amf-events", "{}", "404 SUBSCRIPTION_NOT_FOUND")
		a.expect()

		partly := l.watch("app", loss+`},"8":{"eventType":"CN_TYPE_CHANGE"`)
		l.expectEncoded(partly.Failed, `{"8":{"eventType":"CN_TYPE_CHANGE","failedCause":"UNSUPPORTED_MONITORING_EVENT_TYPE"}}`)
		a.expect(appLoss)
		for range 15 {
			l.watch("app", indirect)
		}
		l.call("POST", byNumber, watch("app", loss), "500 INSUFFICIENT_RESOURCES")
		l.expectMetric("event_subscriptions", "", 16)
	})
}
