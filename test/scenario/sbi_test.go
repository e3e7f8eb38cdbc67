package scenario

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// post sends any octets over HTTP/2, and returns the status and the 3GPP cause.
func (w *world) post(uri, contentType, body string) (int, sbi.Cause) {
	w.Helper()
	transport := &http.Transport{Protocols: new(http.Protocols), DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
		return w.net.Env(tester).Net.Dial(ctx, address)
	}}
	transport.Protocols.SetUnencryptedHTTP2(true)
	defer transport.CloseIdleConnections()
	response, err := (&http.Client{Transport: transport}).Post(uri, contentType, strings.NewReader(body))
	w.must(err)
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	var answer struct {
		Cause sbi.Cause
		Error struct{ Cause sbi.Cause }
	}
	_ = json.Unmarshal(text, &answer)
	return response.StatusCode, answer.Cause + answer.Error.Cause
}

func (w *world) transferURI(u *ue) string {
	return w.config.AMF.APIRoot() + "/namf-comm/v1/ue-contexts/" + string(u.SUPI()) + "/n1-n2-messages"
}

func multipartOf(root, id, mediaType, data string) string {
	return "--b\r\nContent-Type: application/json\r\n\r\n" + root + "\r\n--b\r\nContent-Id: " + id + "\r\nContent-Type: " + mediaType + "\r\n\r\n" + data + "\r\n--b--\r\n"
}

const related = "multipart/related; boundary=b"

func TestBadSBIRequestsGetTheirCauseAndHarmNothing(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		transfer, contexts := w.transferURI(u), w.config.SMF.APIRoot()+"/nsmf-pdusession/v1/sm-contexts"
		modify := w.smContext() + "/modify"
		n1 := func(session string) string {
			return `{"pduSessionId":` + session + `,"n1MessageContainer":{"n1MessageClass":"SM","n1MessageContent":{"contentId":"x"}}}`
		}
		const nasType, ngapType = "application/vnd.3gpp.5gnas", "application/vnd.3gpp.ngap"
		for name, c := range map[string]struct {
			uri, contentType, body string
			status                 int
			cause                  sbi.Cause
		}{
			"not JSON":                 {transfer, sbi.JSON, `{"pduSessionId":`, 400, sbi.InvalidMsgFormat},
			"wrong type":               {transfer, sbi.JSON, `{"pduSessionId":"one"}`, 400, sbi.MandatoryIEIncorrect},
			"nothing to send":          {transfer, sbi.JSON, `{"pduSessionId":1}`, 400, sbi.MandatoryIEMissing},
			"missing part":             {transfer, sbi.JSON, n1("1"), 400, sbi.MandatoryIEMissing},
			"cut multipart":            {transfer, related, multipartOf(n1("1"), "x", nasType, "abc")[:60], 400, sbi.InvalidMsgFormat},
			"not a media type of ours": {transfer, "text/plain", "{}", 415, ""},
			"over 1 MiB":               {transfer, sbi.JSON, `{"pad":"` + strings.Repeat("x", 1<<20) + `"}`, 413, ""},
			"unknown session":          {transfer, related, multipartOf(n1("9"), "x", nasType, "abc"), 404, sbi.ContextNotFound},
			"unknown UE":               {strings.Replace(transfer, "imsi-9", "imsi-1", 1), related, multipartOf(n1("1"), "x", nasType, "abc"), 404, sbi.ContextNotFound},
			"release while idle": {transfer, related, multipartOf(`{"n2InfoContainer":{"n2InformationClass":"SM","smInfo":{"pduSessionId":1,`+
				`"n2InfoContent":{"ngapIeType":"PDU_RES_REL_CMD","ngapData":{"contentId":"x"}}}}}`, "x", ngapType, "\x10"), 409, "UE_IN_CM_IDLE_STATE"},
			"incomplete create": {contexts, sbi.JSON, `{"supi":"imsi-999700000000001"}`, 400, sbi.MandatoryIEMissing},
			"unknown context":   {contexts + "/nonsense/modify", sbi.JSON, `{}`, 404, sbi.ContextNotFound},
			"bad N2":            {modify, related, multipartOf(`{"n2SmInfoType":"PDU_RES_SETUP_RSP","n2SmInfo":{"contentId":"x"}}`, "x", ngapType, "\xff"), 403, "N2_SM_ERROR"},
			"bad N1":            {modify, related, multipartOf(`{"n1SmMsg":{"contentId":"x"}}`, "x", nasType, "\xff"), 403, "N1_SM_ERROR"},
		} {
			if status, cause := w.post(c.uri, c.contentType, c.body); status != c.status || cause != c.cause {
				t.Errorf("%s: got %d %s, want %d %s", name, status, cause, c.status, c.cause)
			}
		}
		equal(w, "pages", u.State().Pages, 0)
		u.wantReachable(s)
		w.wantMetric(journal.AMF, "mailbox_panics_total", 0)
	})
}

func TestAnotherVendorsTransferReachesAnIdleUE(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.sleeping()
		dropNAS[*nas.SMStatus](u, always)
		transfer := func(extra string) (int, sbi.Cause) {
			// A preamble, a start parameter, and a Content-Id in brackets.
			return w.post(w.transferURI(u), `Multipart/Related; type="application/json"; start="<root>"; boundary="b"`,
				"preamble\r\n--b\r\nContent-ID: <root>\r\nContent-Type: application/json; charset=utf-8\r\n\r\n"+
					`{"pduSessionId":1,"supportedFeatures":"0",`+extra+`"n1MessageContainer":{"n1MessageClass":"SM","n1MessageContent":{"contentId":"n1"}}}`+
					"\r\n--b\r\nContent-ID: <n1>\r\nContent-Type: application/vnd.3gpp.5gnas\r\n\r\n\x2e\x01\x00\xd6\x6f\r\n--b--")
		}
		status, cause := transfer(`"skipInd":true,`)
		equal(w, "with the skip indication", []any{status, cause}, []any{200, sbi.Cause("N1_MSG_NOT_TRANSFERRED")})
		status, cause = transfer("")
		equal(w, "without", []any{status, cause}, []any{202, sbi.Cause("ATTEMPTING_TO_REACH_UE")})
		equal(w, "messages at the UE", len(nasOf[*nas.SMStatus](u)), 1)
	})
}

// smContext is the URI of the first session.
func (w *world) smContext() string {
	return w.exchanges(http.MethodPost, "/sm-contexts")[0].Response.Header.Get("Location")
}

func TestSMFRejectsAnotherAMFsBadEstablishmentsWithTheUEsCause(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.attached()
		good := string(w.exchanges(http.MethodPost, "/sm-contexts")[0].Request.JSON())
		const request = "\x2e\x01\x01\xc1\xff\xff"
		for want, c := range map[string][3]string{
			"#27": {`"internet"`, `"ims"`, request},
			"#70": {`"sst":1`, `"sst":2`, request},
			"#32": {"INITIAL_REQUEST", "INITIAL_EMERGENCY_REQUEST", request},
			"#33": {string(u.SUPI()), "imsi-999709999999999", request},
			"#43": {`"pduSessionId":1`, `"pduSessionId":2`, request},
			"#68": {`"pduSessionId":1`, `"pduSessionId":2`, "\x2e\x02\x01\xc1\xff\xff\xa3"},
			"#81": {"", "", "\x2e\x01\x00\xc1\xff\xff"},
			"#96": {"", "", request[:5]},
		} {
			status, _ := w.post(w.config.SMF.APIRoot()+"/nsmf-pdusession/v1/sm-contexts", related,
				multipartOf(strings.Replace(good, c[0], c[1], 1), "nas", "application/vnd.3gpp.5gnas", c[2]))
			equal(w, want, status, http.StatusForbidden)
			w.wantJournal("Establishment Reject", want)
		}
		w.wantSessions(1)
	})
}

func TestSMFAnswersAnAMFsReleaseWithTheCommands(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.attached()
		var updated nsmf.Updated
		_, err := w.sbi.Do(w.ctx, sbi.Request{Method: http.MethodPost, URI: w.smContext() + "/modify", Body: nsmf.Update{Release: true}, Result: &updated})
		w.must(err)
		command, _ := nas.Parse(updated.N1.Bytes())
		equal(w, "answer", []string{nas.Name(command), string(updated.N2Type)}, []string{"PDU Session Release Command", "PDU_RES_REL_CMD"})
		u.await("lost its session", noSessions)
		w.pass(time.Minute)
		w.wantSessions(0)
	})
}

func TestUEThatRegistersWithAnotherAMFIsDroppedWithoutAPurge(t *testing.T) {
	run(t, "", func(w *world) {
		u, _ := w.sleeping()
		other := nudm.AMFRegistration{AMF: "0c2f6d1e-5b1a-4c7e-9d3a-7f0e1b2c3d4e", DeregistrationURI: "http://127.0.0.99:7777/gone", GUAMI: w.config.GUAMI(), RAT: "NR", Initial: true}
		other.GUAMI.AMF.Pointer = 1
		_, err := api.Call(w.ctx, w.sbi, http.MethodPut, w.config.UDM.APIRoot()+"/nudm-uecm/v1/"+string(u.SUPI())+"/registrations/amf-3gpp-access", other)
		w.must(err)
		w.wantEmpty()
		equal(w, "purges", len(w.exchanges(http.MethodPatch, "/amf-3gpp-access")), 0)
	})
}
