// Package replay plays a capture of Open5GS v2.7.7 to our functions, each alone
// among stand-ins that answer as the capture's peers did.
package replay

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const capture = "captures/open5gs-ueransim-wake.pcapng"

// The capture's addresses, which are our defaults too.
var (
	smfAt  = netip.MustParseAddr("127.0.0.4")
	amfAt  = netip.MustParseAddr("127.0.0.5")
	upfAt  = netip.MustParseAddr("127.0.0.7")
	nrfAt  = netip.MustParseAddr("127.0.0.10")
	ausfAt = netip.MustParseAddr("127.0.0.11")
	udmAt  = netip.MustParseAddr("127.0.0.12")
	player = netip.MustParseAddr("127.0.0.1")
)

// Open5GS chose the first path for its notifications, and we choose the second.
const theirStatusPath, ourStatusPath = "/nnrf-nfm/v1/nf-status-notify", "/nnrf-callback/v1/nf-status"

// stage is one of our functions, and the capture around it.
type stage struct {
	*testing.T
	ctx      context.Context
	config   config.File
	net      *memnet.Network
	operator *core.Operator
	client   http.Client
	captured []openapitest.Exchange
	script   []openapitest.Exchange // the requests to our function that are yet to be sent
	uris     map[string]string      // ours, by the Location in the capture

	mu       sync.Mutex
	answered map[string]int // by method and URL
	asked    []string       // of the stand-ins: method and last segment
}

// play runs the function at an address. The scene must send every SBI request that
// the filter takes of those that the capture has for it.
func play(t *testing.T, at netip.Addr, yaml string, takes func(openapitest.Exchange) bool, scene func(*stage)) {
	captured := openapitest.ReadCapture(t, need.Reference(t, capture))
	var traffic *openapitest.Recorder
	synctest.Test(t, func(t *testing.T) {
		s := &stage{T: t, net: memnet.New(), captured: captured, uris: map[string]string{}, answered: map[string]int{}}
		s.script = slices.DeleteFunc(slices.Clone(captured), func(e openapitest.Exchange) bool { return e.To.Addr() != at || !takes(e) })
		traffic = openapitest.Record(s.net)
		defer time.Sleep(time.Minute) // for connections to wind down
		var cancel context.CancelFunc
		s.ctx, cancel = context.WithTimeout(t.Context(), time.Minute)
		defer cancel()

		host := s.net.Env(player).Net
		transport := &http.Transport{Protocols: new(http.Protocols), DisableCompression: true}
		transport.Protocols.SetUnencryptedHTTP2(true)
		transport.DialContext = func(ctx context.Context, _, address string) (net.Conn, error) { return host.Dial(ctx, address) }
		s.client.Transport = transport
		defer transport.CloseIdleConnections()
		for _, peer := range []netip.Addr{smfAt, amfAt, ausfAt, udmAt} {
			if peer != at {
				s.standIn(peer)
			}
		}

		s.must(s.config.Parse("replay.yaml", []byte(yaml)))
		ours := core.StartInProcess(&s.config, s.net, slog.New(slog.NewTextHandler(t.Output(), nil)))
		defer func() { s.must(ours.Close()) }()
		s.operator = core.NewOperator(&s.config, host)
		scene(s)
		for _, e := range s.script {
			t.Errorf("%s was not replayed", e)
		}
	})

	// Only our half of each exchange is judged: Open5GS departs from the files here and there.
	c := openapitest.NewChecker(t)
	for _, e := range traffic.Exchanges() {
		check := c.CheckResponse
		if e.From.Addr() == at {
			check, e.Status = c.Check, 0
		}
		if err := check(e); err != nil && e.URL.Path != ourStatusPath { // which no subscription has announced
			t.Error(err)
		}
	}
}

func (s *stage) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *stage) awaitReady() {
	s.Helper()
	s.must(s.operator.AwaitReady(s.ctx))
}

// standIn answers each request with the capture's next answer to that method and
// path, or its last. What the capture never had is not found.
func (s *stage) standIn(at netip.Addr) {
	l, err := s.net.Env(at).Net.Listen(netip.AddrPortFrom(at, 7777))
	s.must(err)
	go sbi.Serve(s.ctx, l, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		answers := slices.DeleteFunc(slices.Clone(s.captured), func(e openapitest.Exchange) bool {
			return e.To.Addr() != at || e.Method != r.Method || e.URL.Path != r.URL.Path
		})
		s.mu.Lock()
		defer s.mu.Unlock()
		request := r.Method + " " + r.URL.Path
		if len(answers) == 0 {
			s.asked = append(s.asked, "unknown "+request)
			w.WriteHeader(http.StatusNotFound)
			return
		}
		e := answers[min(s.answered[request], len(answers)-1)]
		if bytes.Contains(body, []byte(`"upCnxState":"ACTIVATING"`)) {
			e = s.activation()
		} else {
			s.answered[request]++
		}
		s.asked = append(s.asked, r.Method+" "+strings.Split(r.URL.Path, "/")[1])
		for _, name := range []string{"Content-Type", "Location"} {
			w.Header()[name] = e.Response.Header[name]
		}
		w.WriteHeader(e.Status)
		_, _ = w.Write(e.Response.Body)
	}), slog.New(slog.DiscardHandler))
}

// activation is an answer that the capture lacks. Open5GS's AMF uses N2 information
// that has no area of validity, where TS 23.502 4.2.3.2 step 4 has it ask again.
// The stand-in then repeats that of the last transfer.
func (s *stage) activation() openapitest.Exchange {
	var transfer openapitest.Message
	for _, e := range s.captured {
		if strings.HasSuffix(e.URL.Path, "n1-n2-messages") {
			transfer = e.Request
		}
	}
	const updated = `{"upCnxState":"ACTIVATING","n2SmInfo":{"contentId":"ngap-sm"},"n2SmInfoType":"PDU_RES_SETUP_REQ"}`
	transfer.Body = bytes.Replace(transfer.Body, transfer.JSON(), []byte(updated), 1)
	return openapitest.Exchange{Status: http.StatusOK, Response: transfer}
}

// wantAsked checks what the stand-ins have been asked since the last call, in any order.
func (s *stage) wantAsked(want ...string) {
	s.Helper()
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(slices.Sorted(slices.Values(s.asked)), slices.Sorted(slices.Values(want))) {
		s.Errorf("the peers were asked %q, want %q", s.asked, want)
	}
	s.asked = nil
}

// next sends the script's next request, with its headers and body as captured.
// The answer must have the captured status, a Location if that had one, and
// every attribute of the captured body.
func (s *stage) next(path string) {
	s.Helper()
	synctest.Wait()
	e := s.script[0]
	if s.script = s.script[1:]; !strings.HasSuffix(e.URL.Path, path) {
		s.Fatalf("the capture goes on with %s, not %s", e, path)
	}
	uri := strings.Replace(e.URL.String(), theirStatusPath, ourStatusPath, 1)
	for theirs, ours := range s.uris {
		if rest, found := strings.CutPrefix(uri, theirs); found {
			uri = ours + rest
		}
	}
	request, err := http.NewRequestWithContext(s.ctx, e.Method, uri, bytes.NewReader(e.Request.Body))
	s.must(err)
	request.Header = e.Request.Header.Clone()
	response, err := s.client.Do(request)
	s.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	s.must(err)

	// Where Open5GS has nothing to say to an update, we state the user plane (TS 29.502 5.2.2.3.1).
	saysMore := e.Status == http.StatusNoContent && response.StatusCode == http.StatusOK && strings.HasSuffix(path, "modify")
	if response.StatusCode != e.Status && !saysMore {
		s.Fatalf("%s: got %d: %s", e, response.StatusCode, body)
	}
	if theirs := e.Response.Header.Get("Location"); theirs != "" {
		if s.uris[theirs] = response.Header.Get("Location"); s.uris[theirs] == "" {
			s.Fatalf("%s: there is no Location", e)
		}
	}
	var want, got map[string]json.RawMessage
	_, _ = json.Unmarshal(e.Response.Body, &want), json.Unmarshal(body, &got) // either may be empty
	for name, value := range want {
		if !bytes.Equal(got[name], value) {
			s.Errorf("%s: %s is %s, and Open5GS has %s", e, name, got[name], value)
		}
	}
	synctest.Wait()
}
