package openapitest_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/openapitest"
)

// script is an exchange as text, so that a case can spoil it by replacement.
type script struct{ request, requestType, requestBody, status, responseHeaders, responseBody string }

const (
	supi  = "imsi-999700000000001"
	nfID  = "cd1adaac-fc0f-41f1-a89c-adce1d607dd9"
	plain = "application/json"
)

var (
	subscribe = script{
		"POST /nudm-sdm/v2/" + supi + "/sdm-subscriptions", plain,
		`{"nfInstanceId":"` + nfID + `","callbackReference":"http://peer/changes","monitoredResourceUris":["am-data"],"dnn":"internet"}`,
		"201", "Location: /1\nContent-Type: application/json",
		`{"nfInstanceId":"` + nfID + `","callbackReference":"http://peer/changes","monitoredResourceUris":["x"],"expires":"2030-01-01T00:00:00Z"}`,
	}
	notify   = script{"POST /changes", plain, `{"notifyItems":[{"resourceId":"x","changes":[{"op":"ADD","path":"/a"}]}]}`, "204", "", ""}
	discover = script{
		`GET /nnrf-disc/v1/nf-instances?target-nf-type=SMF&requester-nf-type=AMF&limit=2&service-names=a,b&snssais=[{"sst":1}]`, "", "",
		"200", "Content-Type: application/json", `{"nfInstances":[]}`,
	}
	refusal  = script{"DELETE /nnrf-nfm/v1/nf-instances/" + nfID, "", "", "404", "Content-Type: application/problem+json", `{"status":404,"cause":"X"}`}
	transfer = script{
		"POST /namf-comm/v1/ue-contexts/" + supi + "/n1-n2-messages", "multipart/related; boundary=b",
		"--b\r\nContent-Type: application/json\r\n\r\n" + `{"pduSessionId":1,"n1MessageContainer":{"n1MessageClass":"SM","n1MessageContent":{"contentId":"nas"}}}` +
			"\r\n--b\r\nContent-Id: nas\r\nContent-Type: application/vnd.3gpp.5gnas\r\n\r\n\x2e\r\n--b--\r\n",
		"200", "Content-Type: application/json", `{"cause":"N1_N2_TRANSFER_INITIATED"}`,
	}
	deregister = script{"POST /namf-callback/v1/" + supi + "/dereg-notify/1", plain, `{"deregReason":"SUBSCRIPTION_WITHDRAWN"}`, "204", "", ""}
	modified   = script{"POST /namf-callback/v1/" + supi + "/sdm-notify", plain, notify.requestBody, "204", "", ""}
	released   = script{"POST /namf-callback/v1/" + supi + "/sm-context-status/7", plain, `{"statusInfo":{"resourceStatus":"RELEASED"}}`, "204", "", ""}
	smData     = script{"POST /nsmf-callback/v1/3/sdm-notify", plain, notify.requestBody, "204", "", ""}
	unreached  = script{"POST /nsmf-callback/v1/3/n1n2-failure/7", plain, `{"cause":"UE_NOT_RESPONDING","n1n2MsgDataUri":"x"}`, "204", "", ""}
	status     = script{"POST /nnrf-callback/v1/nf-status", plain, `{"event":"NF_DEREGISTERED","nfInstanceUri":"x"}`, "204", "", ""}
)

func (s script) exchange(t *testing.T, old, with string) openapitest.Exchange {
	t.Helper()
	r := strings.NewReplacer(old, with).Replace
	method, path, _ := strings.Cut(r(s.request), " ")
	uri, err := url.Parse("http://peer" + path)
	if err != nil {
		t.Fatal(err)
	}
	e := openapitest.Exchange{
		Method: method, URL: uri,
		Request:  openapitest.Message{Header: http.Header{"Content-Type": {r(s.requestType)}}, Body: []byte(r(s.requestBody))},
		Response: openapitest.Message{Header: http.Header{}, Body: []byte(r(s.responseBody))},
	}
	for _, digit := range r(s.status) {
		e.Status = 10*e.Status + int(digit-'0')
	}
	for line := range strings.Lines(r(s.responseHeaders)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		e.Response.Header.Add(name, value)
	}
	return e
}

func TestCheck(t *testing.T) {
	for _, c := range []struct {
		name string
		script
		old, with, want string
	}{
		{"a vendor's attribute", subscribe, `"dnn"`, `"reveilleDnn"`, ""},
		{"a misspelt attribute", subscribe, `"dnn"`, `"dnm"`, "/dnm is not in the schema"},
		{"a missing attribute", subscribe, `"monitoredResourceUris":["am-data"],`, "", `"monitoredResourceUris" is missing`},
		{"an attribute of the wrong type", subscribe, `"internet"`, "1", "must be a string"},
		{"an empty list", subscribe, `["am-data"]`, "[]", "minimum number of items"},
		{"a bad UUID", subscribe, nfID, "amf", "uuid"},
		{"a bad time in the response", subscribe, "T00:00:00Z", "", "response: "},
		{"a body that is not JSON", subscribe, `"internet"}`, "", "unexpected end"},
		{"no body", subscribe, subscribe.requestBody, "", "unexpected end"},
		{"the wrong media type", subscribe, plain, "text/plain", "the media type is"},
		{"no Location", subscribe, "Location", "Place", "header Location: is missing"},
		{"a success that only the default covers", subscribe, "201", "200", "status 200 is not declared"},
		{"an error without a ProblemDetails", subscribe, "201", "409", "application/problem+json"},
		{"no answer", subscribe, "201", "", ""},
		{"an unknown path", subscribe, "sdm-subscriptions", "subscriptions", "no such path"},
		{"an unknown API", subscribe, "/v2/", "/v1/", "no known API"},
		{"the wrong method", subscribe, "POST", "PUT", "does not take PUT"},
		{"an API prefix", subscribe, "/nudm-sdm", "/core/nudm-sdm", ""},

		{"a missing parameter", discover, "target-nf-type=SMF&", "", "target-nf-type: is missing"},
		{"an unknown parameter", discover, "limit", "most", "most is not declared"},
		{"a number out of range", discover, "limit=2", "limit=0", "parameter limit"},
		{"a bad list", discover, "a,b", "a,a", "parameter service-names"},
		{"a bad JSON parameter", discover, `"sst":1`, `"sst":256`, "parameter snssais"},
		{"a bad path parameter", refusal, nfID, "amf", "path parameter nfInstanceID"},
		{"a ProblemDetails with another status", refusal, ":404", ":400", "has status 400"},

		{"a bad root part", transfer, `"pduSessionId":1`, `"pduSessionId":256`, "pduSessionId"},
		{"a reference to no part", transfer, `"nas"`, `"n1"`, `no part has the Content-Id "n1"`},
		{"a part without a reference", transfer, "Id: nas", "Id: n1", `nothing refers to part "n1"`},
		{"a part of the wrong type", transfer, "vnd.3gpp.5gnas", "octet-stream", "which is not declared"},
		{"no last boundary", transfer, "--b--", "", "multipart/related"},

		{"a bad learnt callback", notify, `"op":"ADD",`, "", `"op" is missing`},
		{"a callback that nobody gave out", notify, "/changes", "/other", "nobody gave it out"},
		{"a bad deregistration callback", deregister, "deregReason", "reason", "deregReason"},
		{"a bad SDM callback", modified, "notifyItems", "items", "notifyItems"},
		{"a bad SM context callback", released, "resourceStatus", "status", "resourceStatus"},
		{"a bad SDM callback to the SMF", smData, "notifyItems", "items", "notifyItems"},
		{"a bad transfer failure callback", unreached, "n1n2MsgDataUri", "uri", "n1n2MsgDataUri"},
		{"a status callback without its profile", status, "NF_DEREGISTERED", "NF_REGISTERED", "request: "},
	} {
		t.Run(c.name, func(t *testing.T) {
			checker := openapitest.NewChecker(t)
			for _, sound := range []script{subscribe, c.script} {
				if err := checker.Check(sound.exchange(t, "", "")); err != nil {
					t.Fatalf("before it is spoilt: %v", err)
				}
			}
			err := checker.Check(c.exchange(t, c.old, c.with))
			if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestCheckResponseForgivesOnlyTheRequest(t *testing.T) {
	c := openapitest.NewChecker(t)
	if err := c.CheckResponse(refusal.exchange(t, nfID, "amf")); err != nil {
		t.Error(err)
	}
	if c.CheckResponse(refusal.exchange(t, `"X"`, "1")) == nil {
		t.Error("a cause that is a number passed")
	}
}
