package udm_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
)

const (
	amfAccess = "/nudm-uecm/v1/" + supi + "/registrations/amf-3gpp-access"
	sessions  = "/nudm-uecm/v1/" + supi + "/registrations/smf-registrations"
	plmn      = `"plmnId":{"mcc":"999","mnc":"70"}`
	implicit  = `"implicitUnsubscribe":true`
)

func guami(n int) string { return fmt.Sprintf(`"guami":{%s,"amfId":"%06x"}`, plmn, n) }

// amf is the registration of AMF n, whose callback is "amf" and its number.
func amf(n int, attributes ...string) string {
	first := fmt.Sprintf(`{"amfInstanceId":%q,"deregCallbackUri":"%samf%d","ratType":"NR",%s`, id(n), callbacks, n, guami(n))
	return strings.Join(append([]string{first}, attributes...), ",") + "}"
}

func deregistration(reason string) string {
	return `{"deregReason":"` + reason + `","accessType":"3GPP_ACCESS"}`
}

func TestReplacedAMFIsTold(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		const pei = `"pei":"imeisv-4370816125816151"`
		l.call("GET", amfAccess, "", "404 CONTEXT_NOT_FOUND")
		l.call("PATCH", amfAccess, "{"+guami(1)+"}", "404 CONTEXT_NOT_FOUND")
		l.call("PUT", strings.Replace(amfAccess, "001/", "002/", 1), amf(1), "404 USER_NOT_FOUND")
		l.call("PUT", amfAccess, strings.Replace(amf(1), id(1), "amf", 1), "400 MANDATORY_IE_INCORRECT")
		if _, location := l.call("PUT", amfAccess, amf(1), "201"); location != root+amfAccess {
			l.Errorf("Location is %s", location)
		}
		l.call("PUT", amfAccess, amf(1, `"initialRegistrationInd":true`), "200")
		l.call("PATCH", amfAccess, "{"+guami(1)+","+pei+"}", "204")
		l.expectHeard("amf1")
		ends, stays := l.monitor(1, "a", amData, implicit), l.monitor(1, "b", amData)

		l.restart(file(subscriber(1)))
		l.call("PUT", amfAccess, amf(2), "200")
		l.expectHeard("amf1", deregistration("UE_REGISTRATION_AREA_CHANGE"))
		l.expectMonitors(map[string]bool{ends: false, stays: true})
		l.call("PATCH", amfAccess, "{"+guami(1)+`,"purgeFlag":true}`, "403 INVALID_GUAMI")
		l.expectGet(amfAccess, amf(2, pei))

		l.call("PUT", amfAccess, amf(3, `"initialRegistrationInd":true`), "200")
		l.expectHeard("amf2", deregistration("UE_INITIAL_REGISTRATION"))
	})
}

func TestPurgedAMFHearsNoMore(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		l.call("PUT", amfAccess, amf(1), "201")
		ends := l.monitor(1, "a", amData, implicit)
		_, err := nudm.PurgeAMF(l.Context(), l, supi, identity.Access3GPP, identity.GUAMI{PLMN: identity.PLMN{MCC: "999", MNC: "70"}, AMF: identity.AMFID{Pointer: 1}})
		l.must(err)
		l.expectGet(amfAccess, amf(1, `"purgeFlag":true`))
		l.expectMonitors(map[string]bool{ends: false})
		l.call("PUT", amfAccess, amf(2), "200")
		l.expectHeard("amf1")
	})
}

func TestLateNoticeDoesNotEvictAUEThatCameBack(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		l.refuse("amf1", http.StatusServiceUnavailable)
		l.call("PUT", amfAccess, amf(1), "201")
		l.call("PUT", amfAccess, amf(2), "200")
		l.refuse("amf1", 0)
		l.call("PUT", amfAccess, amf(1), "200")
		time.Sleep(time.Minute)
		l.expectHeard("amf1")
		l.expectMetric("notifications_total", "obsolete", 1)
	})
}

func session(smf, session int, slice, dnn string) string {
	return fmt.Sprintf(`{"smfInstanceId":%q,"pduSessionId":%d,"singleNssai":%s,"dnn":%q,%s}`, id(smf), session, slice, dnn, plmn)
}

func TestSMFRegistrations(t *testing.T) {
	run(t, file(subscriber(1)), func(l *lab) {
		first, second, third := session(1, 1, slice1, "internet"), session(1, 2, slice1, "internet"), session(1, 3, slice1, "ims")
		list := func(r ...string) string { return `{"smfRegistrationList":[` + strings.Join(r, ",") + "]}" }
		l.call("GET", sessions, "", "404 CONTEXT_NOT_FOUND")
		l.monitor(9, "amf", sdm+"/ue-context-in-smf-data")
		l.call("PUT", sessions+"/3", third, "201")
		l.call("PUT", sessions+"/3", third, "200")
		context := fmt.Sprintf(`{"3":{"dnn":"ims","smfInstanceId":%q,"singleNssai":%s,%s}}`, id(1), slice1, plmn)
		l.expectGet(sdm+"/ue-context-in-smf-data", `{"pduSessions":`+context+"}")
		l.expectHeard("amf", modification(sdm+"/ue-context-in-smf-data", `{"op":"ADD","path":"/pduSessions","newValue":`+context+"}"))

		l.call("PUT", sessions+"/1", first, "201")
		l.call("PUT", sessions+"/2", second, "201")
		l.expectGet(sessions, list(first, second, third))
		l.expectGet(sessions+"?dnn=ims", list(third))
		l.expectGet(sessions+"/2", second)

		l.call("GET", sessions+"?single-nssai="+url.QueryEscape(slice2), "", "404 CONTEXT_NOT_FOUND")
		l.call("GET", sessions+"?dnn=a..b", "", "400 OPTIONAL_QUERY_PARAM_INCORRECT")
		l.call("GET", sessions+"/4", "", "404 CONTEXT_NOT_FOUND")
		l.call("GET", sessions+"/256", "", "400 MANDATORY_IE_INCORRECT")
		l.call("PUT", sessions+"/3", strings.Replace(third, id(1), "smf", 1), "400 MANDATORY_IE_INCORRECT")
		l.call("PUT", sessions+"/4", third, "400 MANDATORY_IE_INCORRECT")
		l.call("PUT", sessions+"/4", session(1, 4, slice2, "ims"), "403 DNN_NOT_ALLOWED")
		l.call("DELETE", sessions+"/1?smf-instance-id="+id(2), "", "422 UNPROCESSABLE_REQUEST")

		// A subscription lasts as long as its SMF has a session that it is about.
		internet := l.monitor(1, "smf", sdm+"/sm-data", implicit, `"dnn":"internet"`)
		ims := l.monitor(1, "smf", sdm+"/sm-data", implicit, `"dnn":"ims"`)
		l.call("DELETE", sessions+"/1?smf-instance-id="+id(1), "", "204")
		l.call("DELETE", sessions+"/1", "", "404 CONTEXT_NOT_FOUND")
		l.expectMonitors(map[string]bool{internet: true, ims: true})
		l.call("DELETE", sessions+"/2", "", "204")
		l.expectMonitors(map[string]bool{internet: false, ims: true})
		l.call("PUT", sessions+"/3", session(2, 3, slice1, "ims"), "200")
		l.expectMonitors(map[string]bool{ims: false})
	})
}
