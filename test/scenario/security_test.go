package scenario

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/oauth"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/internal/pki"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Mutual TLS and access tokens (TS 33.501 13.1, 13.3 and 13.4.1).

// dawn is when virtual time starts.
var dawn = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// certify returns a new folder with the certificates of a configuration, made at a time.
func certify(t *testing.T, yaml string, at time.Time) string {
	t.Helper()
	var c config.File
	folder, err := filepath.Join(t.TempDir(), "certs"), c.Parse("certs.yaml", []byte(yaml))
	if err == nil {
		_, err = pki.Provide(folder, append(c.Subjects(), pki.Tool()), at)
	}
	if err != nil {
		t.Fatal(err)
	}
	return folder
}

// secured runs a scenario with TLS and the further keys of its section, in which nothing may go in clear.
func secured(t *testing.T, yaml, keys string, scenario func(*world)) {
	t.Helper()
	run(t, fmt.Sprintf("%s\nsecurity: {folder: %q, %s}", yaml, certify(t, yaml, dawn), keys), func(w *world) {
		scenario(w)
		w.wantNothingInClear(dawn)
	})
}

func (w *world) wantNothingInClear(since time.Time) {
	w.Helper()
	for _, e := range w.traffic.Exchanges() {
		if e.To.Port() == w.config.NRF.SBIPort && !e.Request.Time.Before(since) {
			w.Errorf("in clear: %s", e)
		}
	}
}

func (w *world) subject(kind string) config.Subject {
	s, _ := w.config.Subject(kind)
	return s
}

func (w *world) credentials(s config.Security, subject config.Subject) *pki.Credentials {
	w.Helper()
	c, err := pki.Load(s, subject, time.Now())
	w.must(err)
	return c
}

// caller is a program with a certificate. What it sends and gets is held to the OpenAPI files.
type caller struct {
	config.Subject
	w   *world
	tls *tls.Config
}

func (w *world) caller(s config.Subject) caller {
	return caller{s, w, w.credentials(w.config.Security, s).TLS}
}

type reply struct {
	status int
	openapitest.Message
}

func (c caller) try(method, uri, token, contentType, body string) (reply, error) {
	request, err := http.NewRequestWithContext(c.w.within(time.Minute), method, uri, strings.NewReader(body))
	c.w.must(err)
	if request.Header.Set("Content-Type", contentType); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	transport := &http.Transport{TLSClientConfig: c.tls.Clone(), ForceAttemptHTTP2: true, DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
			return c.w.net.Env(tester).Net.Dial(ctx, address)
		}}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	equal(c.w, "protocol", response.Proto, "HTTP/2.0")
	r := reply{response.StatusCode, openapitest.Message{Header: response.Header}}
	r.Body, err = io.ReadAll(response.Body)
	c.w.traffic.Note(openapitest.Exchange{
		From: netip.AddrPortFrom(tester, 1), Method: method, URL: request.URL, Request: openapitest.Message{Header: request.Header, Body: []byte(body)},
	})(r.status, r.Message)
	return r, err
}

func (c caller) do(method, uri, token, contentType, body string) reply {
	c.w.Helper()
	r, err := c.try(method, uri, token, contentType, body)
	c.w.must(err)
	return r
}

// ask returns the token that the NRF gives for a form, or else its error.
func (c caller) ask(form url.Values) (token string, refusal oauth.Code) {
	c.w.Helper()
	var answer struct {
		oauth.Response
		Error oauth.Code
	}
	c.w.must(json.Unmarshal(c.do(http.MethodPost, c.w.config.NRFRoot()+oauth.Path, "", "application/x-www-form-urlencoded", form.Encode()).Body, &answer))
	return answer.Token, answer.Error
}

func (c caller) token(r oauth.Request) string {
	c.w.Helper()
	r.ID, r.Type = c.IDs[0], c.Types[0]
	token, refusal := c.ask(r.Form())
	equal(c.w, "refusal", refusal, "")
	return token
}

const meterNetwork = `
network: {dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: nidd, nidd: true}]}
applications: [{name: lab, token: lab-token, devices: ["*"], callback_hosts: [127.0.0.99]}]
upf: {register: true}
`

func TestWakeSMSAndNIDDWithTLS(t *testing.T) {
	for _, keys := range []string{"oauth2: true", "oauth2: false"} {
		t.Run(keys, func(t *testing.T) {
			secured(t, meterNetwork, keys, func(w *world) {
				tokens := w.metric(journal.NRF, "tokens_total")
				equal(w, "tokens are issued", tokens > 0, w.config.Security.OAuth2)

				u, s := w.sleeping()
				u.wantReachable(s)

				sender, phone := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{MICO: true}, "periodic_registration: 10m")
				sender.text(sim.SMS{To: phoneNumber(3), Text: "in private"})
				phone.wantTexts(15*time.Minute, "in private")

				af := w.newAF("lab", 9000)
				meter, session, downlink := w.idleMeter(af, sim.UEConfig{}, false)
				af.Do(200, "POST", downlink, niddData("open")).Has(niddForwarded)
				meter.wantData("open")
				w.must(meter.Send(session.ID, []byte("done")))
				af.Notified(niddForwarded, niddData("done"))
				w.must(u.Deregister(w.ctx))

				w.wantMetric(journal.NRF, "tokens_total", tokens) // none was fetched on the way
				for _, f := range core.Functions(&w.config) {
					w.wantMetric(f.Party(), "sbi_denied_total", 0)
				}
			})
		})
	}
}

func TestOnlyCertificatesOfTheCAConnect(t *testing.T) {
	foreign := config.DefaultSecurity(certify(t, "", dawn))
	secured(t, "", "", func(w *world) {
		uri := w.config.NRFRoot() + "/nnrf-nfm/v1/nf-instances"
		refused := func(what string, change func(*tls.Config)) {
			c := w.caller(w.subject("amf"))
			change(c.tls)
			if r, err := c.try(http.MethodGet, uri, "", "", ""); err == nil {
				t.Errorf("%s: status %d", what, r.status)
			}
		}
		refused("no certificate", func(c *tls.Config) { c.Certificates = nil })
		refused("another CA's", func(c *tls.Config) { c.Certificates = w.credentials(foreign, w.subject("amf")).TLS.Certificates })
		w.wantMetric(journal.NRF, `sbi_denied_total{reason="handshake"}`, 2)
		w.wantJournal("turned away", "security.ca")
		equal(w, "with a certificate", w.caller(pki.Tool()).do(http.MethodGet, uri, "", "", "").status, 200)

		// A client checks the server as well.
		amf := w.caller(w.subject("amf")).tls
		for what, c := range map[string]*tls.Config{"another CA's": w.credentials(foreign, w.subject("nrf")).TLS, "another address's": amf} {
			l, err := w.net.Env(tester).Net.Listen(netip.AddrPortFrom(tester, 7777))
			w.must(err)
			ctx, stop := context.WithCancel(w.ctx)
			go sbi.ServeTLS(ctx, l, http.NotFoundHandler(), slog.New(slog.DiscardHandler), func() *tls.Config { return c }, func(net.Addr, error) {})
			_, err = sbi.OverTLS(w.net.Env(tester).Net.Dial, func() *tls.Config { return amf })(ctx, l.Addr().String())
			if err == nil || !strings.Contains(err.Error(), "failed to verify certificate") {
				t.Errorf("a server with %s certificate: %v", what, err)
			}
			stop()
			w.settle()
		}
	})
}

func TestProducerChecksEveryClaim(t *testing.T) {
	foreign := config.DefaultSecurity(certify(t, "", dawn))
	secured(t, "", "token_lifetime: 10m", func(w *world) {
		amf, udm, nrf := w.caller(w.subject("amf")), w.subject("udm"), w.subject("nrf")
		uri, realm := w.config.UDM.APIRoot()+"/nudm-sdm/v2/"+string(w.newUE(sim.UEConfig{}, "").SUPI())+"/am-data", `Bearer realm="https://127.0.0.12:7777/nudm-sdm/v2"`
		want := func(what, token string, status int, challenge string) {
			t.Helper()
			r := amf.do(http.MethodGet, uri, token, "", "")
			equal(w, what, []any{r.status, r.Header.Get("WWW-Authenticate")}, []any{status, challenge})
		}
		invalid := func(what, token string) { t.Helper(); want(what, token, 401, realm+`, error="invalid_token"`) }
		sdm := oauth.Request{TargetType: "UDM", Scope: "nudm-sdm"}
		good := amf.token(sdm)
		claims := func(change func(*oauth.Claims)) (c *oauth.Claims) {
			c = new(oauth.Claims)
			_, _, err := jwt.NewParser().ParseUnverified(good, c)
			w.must(err)
			change(c)
			return c
		}
		sign := func(by config.Security, change func(*oauth.Claims)) string {
			token, err := claims(change).Sign("ES256", w.credentials(by, nrf).TokenSigner)
			w.must(err)
			return token
		}
		unchanged := func(*oauth.Claims) {}

		want("its own", good, 200, "")
		want("signed anew", sign(w.config.Security, unchanged), 200, "")
		want("for two services", amf.token(oauth.Request{TargetType: "UDM", Scope: "nudm-uecm nudm-sdm"}), 200, "")
		want("for this instance", amf.token(oauth.Request{TargetID: strings.ToUpper(udm.IDOf("UDM")), Scope: "nudm-sdm"}), 200, "")
		want("none", "", 401, realm)
		want("another scope", amf.token(oauth.Request{TargetType: "UDM", Scope: "nudm-uecm"}), 403, realm+`, error="insufficient_scope", scope="nudm-sdm"`)
		invalid("no JWT", "x.y.z")
		invalid("another type", amf.token(oauth.Request{TargetType: "AUSF", Scope: "nausf-auth"}))
		invalid("another instance", amf.token(oauth.Request{TargetID: udm.IDOf("AUSF"), Scope: "nudm-sdm"}))
		invalid("another set", amf.token(oauth.Request{TargetType: "UDM", TargetSet: "set9.udmset.5gc.mnc070.mcc999", Scope: "nudm-sdm"}))
		invalid("another's", w.caller(w.subject("smf")).token(sdm))
		invalid("another key", sign(foreign, unchanged))
		invalid("another issuer", sign(w.config.Security, func(c *oauth.Claims) { c.Issuer = c.Subject }))
		invalid("no expiry", sign(w.config.Security, func(c *oauth.Claims) { c.ExpiresAt = nil }))
		unsigned, err := jwt.NewWithClaims(jwt.SigningMethodNone, claims(unchanged)).SignedString(jwt.UnsafeAllowNoneSignatureType)
		w.must(err)
		invalid("unsigned", unsigned)

		w.restart(journal.NRF)
		want("after a restart of the NRF", good, 200, "")
		w.pass(10 * time.Minute)
		invalid("expired", good)
		w.wantMetric(journal.UDM, `sbi_denied_total{reason="invalid_token"}`, 10)
	})
}

func TestCallbacksGoByTheCertificate(t *testing.T) {
	secured(t, meterNetwork, "", func(w *world) {
		u, s := w.sleeping()
		roots := map[string]string{
			"nnrf": w.config.AMF.APIRoot(), "namf": w.config.AMF.APIRoot(), "nsmf": w.config.SMF.APIRoot(), "nudm": w.config.UDM.APIRoot(),
			"nsmsf": w.config.SMSF.APIRoot(), "gmsc": w.config.SMSF.APIRoot(), "nnef": w.config.NEF.APIRoot(),
		}
		parameter := regexp.MustCompile(`:\w+`)
		for _, subject := range []config.Subject{pki.Tool(), w.subject("smf"), w.subject("udm")} {
			c := w.caller(subject)
			client := sbi.NewSecureClient(nil, "UDM", sbi.Security{
				UsesTLS: func(*url.URL) bool { return true }, Dial: sbi.OverTLS(w.net.Env(tester).Net.Dial, func() *tls.Config { return c.tls }),
			})
			for route, types := range oauth.Callbacks() {
				owner, _, _ := strings.Cut(route[1:], "-")
				_, err := api.NotifyOnce(w.ctx, client, api.URI(roots[owner]+parameter.ReplaceAllString(route, "0")), struct{}{})
				equal(w, fmt.Sprint(route, " refuses ", c.Types), sbi.ProblemOf(err).Status == http.StatusForbidden, !slices.Contains(types, c.Types[0]))
			}
			client.Close()
		}
		withdrawal := w.config.AMF.APIRoot() + "/namf-callback/v1/" + string(u.SUPI()) + "/dereg-notify/0"
		equal(w, "a tool's notice", w.caller(pki.Tool()).do(http.MethodPost, withdrawal, "", sbi.JSON, `{"deregReason": "SUBSCRIPTION_WITHDRAWN"}`).status, 403)
		w.wantJournal("turned away", "takes a certificate with an NF type")
		u.wantReachable(s)
	})
}

func TestNRFGoesByTheCertificate(t *testing.T) {
	secured(t, "", "", func(w *world) {
		smf, amf, tool := w.caller(w.subject("smf")), w.subject("amf"), w.caller(pki.Tool())
		for change, want := range map[string]oauth.Code{
			"":                               "",
			"nfInstanceId=" + amf.IDs[0]:     oauth.InvalidClient,
			"nfType=AMF":                     oauth.InvalidClient,
			"scope=nudm-ueau":                oauth.InvalidScope,
			"scope=nudm-sdm nudm-ueau":       oauth.InvalidScope,
			"scope=nudm-unknown":             oauth.InvalidScope,
			"scope=nudm-sdm,nudm-uecm":       oauth.InvalidScope,
			"targetNfType=AMF":               oauth.InvalidScope,
			"targetNfType=":                  oauth.InvalidRequest,
			"targetNfInstanceId=udm":         oauth.InvalidRequest,
			"scope=nudm-sdm&scope=nudm-uecm": oauth.InvalidRequest,
			"grant_type=password":            oauth.UnsupportedGrantType,
		} {
			form := oauth.Request{ID: smf.IDs[0], Type: "SMF", TargetType: "UDM", Scope: "nudm-sdm"}.Form()
			changed, err := url.ParseQuery(change)
			w.must(err)
			for name, values := range changed {
				form[name] = values
			}
			token, refusal := smf.ask(form)
			equal(w, change, []any{token != "", refusal}, []any{want == "", want})
		}

		instances := w.config.NRFRoot() + "/nnrf-nfm/v1/nf-instances/"
		register := func(id, nfType string) int {
			return tool.do(http.MethodPut, instances+id, "", sbi.JSON, fmt.Sprintf(`{"nfInstanceId": %q, "nfType": %q, "nfStatus": "REGISTERED",
				"ipv4Addresses": ["127.0.0.99"], "allowedNfTypes": ["SMF"], "nfServices": [{"serviceInstanceId": "1", "serviceName": "naf-eventexposure",
				"versions": [{"apiVersionInUri": "v1", "apiFullVersion": "1.0.0"}], "scheme": "https", "nfServiceStatus": "REGISTERED"}]}`, id, nfType)).status
		}
		equal(w, "another's profile", register(amf.IDs[0], "AF"), 403)
		equal(w, "another type", register(tool.IDs[0], "AMF"), 403)
		equal(w, "its own", register(tool.IDs[0], "AF"), 201)
		equal(w, "a patch", tool.do(http.MethodPatch, instances+amf.IDs[0], "", sbi.JSONPatch, `[{"op": "replace", "path": "/nfStatus", "value": "SUSPENDED"}]`).status, 403)
		equal(w, "a deletion", tool.do(http.MethodDelete, instances+amf.IDs[0], "", "", "").status, 403)

		// A service that the table lacks goes by its producer's profile.
		smf.token(oauth.Request{TargetType: "AF", Scope: "naf-eventexposure"})
		_, refusal := w.caller(amf).ask(oauth.Request{ID: amf.IDs[0], Type: "AMF", TargetType: "AF", Scope: "naf-eventexposure"}.Form())
		equal(w, "not in allowedNfTypes", refusal, oauth.InvalidScope)

		search, token := w.config.NRFRoot()+"/nnrf-disc/v1/nf-instances?target-nf-type=AMF&requester-nf-type=", tool.token(oauth.Request{TargetType: "NRF", Scope: "nnrf-disc"})
		equal(w, "discovery with no token", tool.do(http.MethodGet, search+"AF", "", "", "").status, 401)
		equal(w, "discovery as another", tool.do(http.MethodGet, search+"SMF", token, "", "").status, 403)
		found := string(tool.do(http.MethodGet, search+"AF", token, "", "").Body)
		equal(w, "the AMF's ID and scheme", strings.Contains(found, amf.IDs[0]) && strings.Contains(found, `"scheme":"https"`), true)
	})
}

func TestFunctionsWorkOnWhileTheNRFIsAway(t *testing.T) {
	secured(t, "", "token_lifetime: 20m", func(w *world) {
		u, s := w.sleeping()
		w.pass(21 * time.Minute) // so the tokens are renewed ones
		w.core.Kill(journal.NRF)
		w.pass(17 * time.Minute)
		u.wantReachable(s)
		w.attached()
		w.wantJournal("no new access token")

		u.goIdle()
		w.pass(4 * time.Minute)
		u.downlink(s.IPv4, 9, 1)
		u.forget()
		w.pass(2 * time.Minute)
		equal(w, "pages once the tokens have expired", u.State().Pages, 1)

		w.core.Start(journal.NRF)
		w.pass(2 * time.Minute)
		u.wantReachable(s)
	})
}

func TestRenewedFilesAreTakenUpWithoutARestart(t *testing.T) {
	folder := certify(t, "", dawn.Add(10*time.Minute-pki.Lifetime))
	run(t, fmt.Sprintf("security: {folder: %q}", folder), func(w *world) {
		u, s := w.sleeping()
		w.pass(nf.ReloadInterval)
		w.wantJournal("the certificate will expire", "amf.crt", "reveille certs")
		w.pass(10 * time.Minute)
		_, err := w.operator.Do(w.ctx, journal.AMF, http.MethodGet, "/readyz", "")
		equal(w, "why the AMF is not ready", strings.Contains(fmt.Sprint(err), "amf.crt has expired"), true)

		// Every function holds tokens that the NRF's new key makes void.
		w.must(os.Remove(filepath.Join(folder, "token.key")))
		_, err = pki.Provide(folder, w.config.Subjects(), time.Now())
		w.must(err)
		w.pass(nf.ReloadInterval)
		w.wantJournal("certificate renewed")
		u.wantReachable(s)
		w.wantMetric(journal.AMF, `sbi_denied_total{reason="invalid_token"}`, 1)
		w.restart(journal.NRF)
	})
}

func TestIdleUEsAreReachedAfterTLSIsTurnedOnAndOff(t *testing.T) {
	folder := certify(t, "", dawn)
	run(t, "", func(w *world) {
		plain, secure := w.config, w.config
		w.must(secure.UseCertificates(folder))
		for _, next := range []config.File{secure, plain} {
			sender, phone := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
			u, s := w.sleeping()
			w.pass(2 * keep.Delay)
			var all []journal.Party
			for _, f := range core.Functions(&w.config) {
				all = append(all, f.Party())
				w.core.Kill(f.Party())
			}
			since := time.Now().Add(time.Second)
			w.config = next
			w.crash(time.Second, all...)
			w.must(w.gnb().Connect(w.ctx))

			w.pass(time.Minute) // for the UPF to have its sessions again
			u.wantReachable(s)
			sender.text(sim.SMS{To: phoneNumber(w.ues - 1), Text: "still there"})
			phone.wantTexts(time.Minute, "still there")
			equal(w, "registrations", phone.State().Registrations, 1)

			// This goes to the callback that the UDM has stored.
			w.admin(journal.UDM, http.MethodDelete, "/subscribers/"+string(phone.SUPI()), "")
			w.pass(time.Minute)
			equal(w, "registered once its subscription is gone", phone.State().Registered, false)
			if next.Security.TLS() {
				w.wantNothingInClear(since)
			}
		}
	})
}
