package udm_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/metrictest"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/storetest"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm"
)

const (
	root      = "http://127.0.0.12:7777"
	callbacks = "http://127.0.0.1:7777/"

	supi = "imsi-999700000000001"
	k    = "465b5ce8b199b49faa5f0a2ee238a6bc"
	opc  = "e8ed289deba952e4283b54e88e6183ca"

	network = `
network:
  slices: [{sst: 1}, {sst: 2, sd: 00000a}]
  dnns:
    - {name: internet, ipv4: 10.45.0.0/16, ipv6: "2001:db8::/48"}
    - {name: ims, ipv4: 10.46.0.0/16, slices: [{sst: 1}]}
`
)

var tester = netip.MustParseAddr("127.0.0.1")

// subscriber is number n in YAML, with further keys.
func subscriber(n int, keys ...string) string {
	return "{" + strings.Join(append([]string{fmt.Sprintf("imsi: 99970%010d, k: %s, opc: %s", n, k, opc)}, keys...), ", ") + "}"
}

// file is a configuration with these subscribers.
func file(subscribers ...string) string {
	return network + "udm:\n  subscribers: [" + strings.Join(subscribers, ", ") + "]\n"
}

// lab is a UDM in virtual time, a stand-in for the NRF, and a host that calls the
// UDM and is called back.
type lab struct {
	*testing.T
	network  *memnet.Network
	store    *storetest.Store
	client   *sbi.Client
	instance // the one that it calls

	mu       sync.Mutex
	told     bytes.Buffer        // the log, and every error and admin answer
	received map[string][]string // bodies, by the callback's name or by "NRF"
	refusals map[string]int      // the status with which a callback answers
	attempts map[string]int
}

// run runs a scenario, and then holds its traffic to the OpenAPI files.
func run(t *testing.T, configuration string, scenario func(*lab)) {
	var traffic *openapitest.Recorder
	runUnchecked(t, configuration, func(n *memnet.Network) { traffic = openapitest.Record(n) }, scenario)
	traffic.Validate(t, tester)
}

func runUnchecked(t *testing.T, configuration string, prepare func(*memnet.Network), scenario func(*lab)) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{T: t, network: memnet.New(), received: map[string][]string{}, refusals: map[string]int{}, attempts: map[string]int{}}
		prepare(l.network)
		l.store = storetest.New()
		l.client = sbi.NewClient(l.network.Env(tester).Net.Dial, "AMF")
		defer l.client.Close()
		l.serve("127.0.0.1:7777", l.takeNotification)
		l.serve("127.0.0.10:7777", l.actAsNRF)

		l.start(configuration)
		defer func() {
			l.must(l.stop())
			l.expectNoKeys()
		}()
		scenario(l)
	})
}

func (l *lab) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func (l *lab) start(configuration string) {
	l.Helper()
	l.instance = l.launch(configuration, "")
}

// instance is a running UDM.
type instance struct {
	address netip.Addr
	journal *journal.Journal
	metrics *prometheus.Registry
	stop    func() error
}

func (l *lab) launch(configuration, name string) instance {
	l.Helper()
	var whole udm.Config
	l.must(whole.Parse("test", []byte(configuration)))
	c, err := whole.As("udm", name)
	l.must(err)
	e := l.network.Env(c.UDM.Address)
	e.Log = slog.New(slog.NewJSONHandler(l, &slog.HandlerOptions{Level: slog.LevelDebug}))
	e.Journal, e.Metrics = journal.New(journal.UDM, e.Log), prometheus.NewRegistry()
	e.Store = func(_ context.Context, name string) (store.Store, error) {
		if name != "udm" {
			return nil, fmt.Errorf("there is no store %q", name)
		}
		return l.store, nil
	}
	ctx, cancel := context.WithCancel(l.Context())
	done := make(chan error, 1)
	go func() { done <- udm.Run(ctx, c, e) }()
	synctest.Wait()
	return instance{c.UDM.Address, e.Journal, e.Metrics, sync.OnceValue(func() error {
		cancel()
		defer synctest.Wait()
		return <-done
	})}
}

func (l *lab) restart(configuration string) {
	l.Helper()
	l.must(l.stop())
	l.start(configuration)
}

// Write takes what must never hold a key.
func (l *lab) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.told.Write(b)
}

func (l *lab) expectNoKeys() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for line := range strings.Lines(strings.ToLower(l.told.String())) {
		if strings.Contains(line, k[:16]) || strings.Contains(line, opc[:16]) {
			l.Errorf("a key is in %s", line)
		}
	}
}

func (l *lab) serve(address string, handle func(w http.ResponseWriter, r *http.Request, body string)) {
	listener, err := l.network.Env(tester).Net.Listen(netip.MustParseAddrPort(address))
	l.must(err)
	go sbi.Serve(l.Context(), listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		l.mu.Lock()
		defer l.mu.Unlock()
		handle(w, r, string(body))
	}), slog.New(slog.DiscardHandler))
}

func (l *lab) takeNotification(w http.ResponseWriter, r *http.Request, body string) {
	name := r.URL.Path[1:]
	if l.attempts[name]++; l.refusals[name] != 0 {
		w.WriteHeader(l.refusals[name])
		return
	}
	l.received[name] = append(l.received[name], body)
	w.WriteHeader(http.StatusNoContent)
}

func (l *lab) actAsNRF(w http.ResponseWriter, r *http.Request, body string) {
	switch r.Method {
	case http.MethodPut:
		l.received["NRF"] = append(l.received["NRF"], body)
		respond(w, http.StatusOK, "", body)
	case http.MethodPost:
		respond(w, http.StatusCreated, "http://"+r.Host+r.URL.Path+"/1", `{"subscriptionId":"1",`+body[1:])
	case http.MethodGet:
		respond(w, http.StatusOK, "", amfProfile(r.URL.Query().Get("target-nf-instance-id")))
	default:
		w.WriteHeader(http.StatusNoContent)
	}
}

func respond(w http.ResponseWriter, status int, location, body string) {
	if location != "" {
		w.Header().Set("Location", location)
	}
	w.Header().Set("Content-Type", sbi.JSON)
	w.WriteHeader(status)
	io.WriteString(w, body)
}

// refuse makes a callback answer with a status, or with zero accept again. It
// returns the attempts since it was last called.
func (l *lab) refuse(callback string, status int) (attempts int) {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	attempts, l.attempts[callback], l.refusals[callback] = l.attempts[callback], 0, status
	return attempts
}

// heard returns what a callback has accepted since it was last asked.
func (l *lab) heard(callback string) []string {
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	defer delete(l.received, callback)
	return l.received[callback]
}

func (l *lab) expectHeard(callback string, want ...string) {
	l.Helper()
	l.expectJSON([]byte("["+strings.Join(l.heard(callback), ",")+"]"), "["+strings.Join(want, ",")+"]")
}

// Do makes the lab a peer for the clients of package api.
func (l *lab) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	if strings.HasPrefix(r.URI, "/") {
		r.URI = fmt.Sprintf("http://%s:7777%s", l.address, r.URI)
	}
	response, err := l.client.Do(ctx, r)
	fmt.Fprintln(l, err)
	return response, err
}

// call expects an outcome such as "201" or "404 USER_NOT_FOUND".
func (l *lab) call(method, uri, body, want string) (result json.RawMessage, location string) {
	l.Helper()
	r := sbi.Request{Method: method, URI: uri, Result: &result}
	if body != "" {
		r.Body = json.RawMessage(body)
	}
	if method == http.MethodPatch {
		r.MediaType = sbi.MergePatch
	}
	response, err := l.Do(l.Context(), r)
	if got := outcome(response.Status, err); got != want {
		l.Errorf("%s %s %.200s: got %s (%v), want %s", method, uri, body, got, err, want)
	}
	return result, response.Location
}

func outcome(status int, err error) string {
	return strings.TrimSpace(fmt.Sprint(status, " ", sbi.ProblemOf(err).Cause))
}

func (l *lab) expectGet(uri, want string) {
	l.Helper()
	got, _ := l.call("GET", uri, "", "200")
	l.expectJSON(got, want)
}

// admin calls a route under /admin/subscribers, as curl would.
func (l *lab) admin(method, path, body string, want int) []byte {
	l.Helper()
	dial := func(ctx context.Context, _, address string) (net.Conn, error) {
		return l.network.Env(tester).Net.Dial(ctx, address)
	}
	request, err := http.NewRequest(method, fmt.Sprintf("http://%s:9090/admin/subscribers%s", l.address, path), strings.NewReader(body))
	l.must(err)
	response, err := (&http.Transport{DialContext: dial, DisableKeepAlives: true}).RoundTrip(request)
	l.must(err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	l.must(err)
	if fmt.Fprintf(l, "%s\n", answer); response.StatusCode != want {
		l.Errorf("%s %s: got %d %s, want %d", method, path, response.StatusCode, answer, want)
	}
	return answer
}

// provision replaces subscriber 1.
func (l *lab) provision(keys ...string) {
	l.Helper()
	l.admin("PUT", "/"+supi, subscriber(1, keys...), http.StatusOK)
}

func (l *lab) expectJSON(got []byte, want string) {
	l.Helper()
	if !reflect.DeepEqual(decode[any](l, got), decode[any](l, []byte(want))) {
		l.Errorf("got  %s\nwant %s", got, want)
	}
}

func decode[T any](l *lab, text []byte) (v T) {
	l.Helper()
	l.must(json.Unmarshal(text, &v))
	return v
}

func (l *lab) expectJournal(what, why string) {
	l.Helper()
	entries := l.journal.Entries("", 0)
	if !slices.ContainsFunc(entries, func(e journal.Entry) bool { return e.What == what && strings.Contains(e.Why, why) }) {
		l.Errorf("the journal has no %q because %q: %+v", what, why, entries)
	}
}

func (l *lab) expectMetric(name, label string, want float64) {
	l.Helper()
	synctest.Wait()
	metrictest.Expect(l.T, l.metrics, "reveille_udm_"+name, label, want)
}

// id is the instance ID of function n.
func id(n int) string { return fmt.Sprintf("abcdef00-0000-4000-8000-%012d", n) }
