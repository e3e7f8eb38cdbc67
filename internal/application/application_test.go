package application

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/storetest"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	near      = "http://127.0.0.1:9000"
	far       = "http://127.0.0.1:9001"
	forbidden = "http://127.0.0.1:9002"
)

// rig is a function with callbacks, and three hosts that answer as the path says.
type rig struct {
	*testing.T
	network      *memnet.Network
	db           store.Store
	applications config.Applications
	queue        *Callbacks
	stop         func()

	mu          sync.Mutex
	down        bool
	posts, ends []string
	ids         map[string]string // the body of each ID
}

func run(t *testing.T, limit int, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		hosts := []string{"127.0.0.1:9000", "127.0.0.1:9001"}
		r := &rig{T: t, network: memnet.New(), ids: map[string]string{}, applications: config.Applications{
			{Name: "a", Token: "token-of-a", CallbackHosts: hosts}, {Name: "b", Token: "token-of-b", CallbackHosts: hosts},
		}}
		r.db = storetest.New()
		for _, host := range []string{near, far, forbidden} {
			address := netip.MustParseAddrPort(strings.TrimPrefix(host, "http://"))
			l, err := r.network.Env(address.Addr()).Net.Listen(address)
			r.must(err)
			go sbi.Serve(t.Context(), l, r, slog.New(slog.DiscardHandler))
		}
		r.start(limit)
		defer func() { r.stop() }()
		test(r)
	})
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) start(limit int) {
	host := config.Host{Address: netip.MustParseAddr("127.0.0.17"), OperationsPort: 9090}
	e := r.network.Env(host.Address)
	e.Log = slog.New(slog.DiscardHandler)
	in := nf.New(journal.NEF, host, &config.File{Overload: config.Overload{Capacity: 100}}, e)
	Serve(in, netip.AddrPortFrom(host.Address, 8080), r.applications).GET("/me", sbi.Handle(func(c sbi.Call) (sbi.Response, error) {
		return sbi.OK(Caller(c).Name), nil
	}))
	var err error
	r.queue, err = NewCallbacks(r.Context(), in, r.db, r.applications, limit, func(tx store.Tx, c Callback, outcome Outcome, _ string) error {
		tx.OnCommit(func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.ends = append(r.ends, c.Subject+" "+string(outcome))
		})
		return nil
	})
	r.must(err)
	ctx, cancel := context.WithCancel(r.Context())
	done := make(chan error)
	go func() { done <- in.Run(ctx) }()
	r.stop = func() {
		cancel()
		r.must(<-done)
	}
	synctest.Wait()
}

func (r *rig) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	text, _ := io.ReadAll(request.Body)
	body, id := strings.Trim(string(text), `"`), request.Header.Get(IDHeader)
	if request.URL.Path == "/hang" {
		<-request.Context().Done()
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if known, ok := r.ids[id]; ok && known != body {
		r.Errorf("%q and %q have the ID %q", known, body, id)
	}
	r.ids[id] = body
	switch path := request.URL.Path; {
	case r.down:
		w.WriteHeader(http.StatusServiceUnavailable)
	case path == "/gone":
		w.WriteHeader(http.StatusGone)
	case path == "/move":
		http.Redirect(w, request, request.URL.Query().Get("to"), http.StatusTemporaryRedirect)
	default:
		r.posts = append(r.posts, body)
	}
}

func (r *rig) setDown(down bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.down = down
}

func (r *rig) add(app, url, lane, body string, lifetime time.Duration) error {
	defer synctest.Wait()
	return r.db.Update(r.Context(), func(tx store.Tx) error {
		return r.queue.Add(tx, Callback{Application: app, URL: url, Lane: lane, Deadline: time.Now().Add(lifetime), Subject: body}, body)
	})
}

// want checks what has been taken and what has ended since the last call.
func (r *rig) want(after time.Duration, posts []string, ends ...string) {
	r.Helper()
	time.Sleep(after)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.posts, posts) || !slices.Equal(r.ends, ends) {
		r.Errorf("taken %q and ended %q, want %q and %q", r.posts, r.ends, posts, ends)
	}
	r.posts, r.ends = nil, nil
}

func TestAuthentication(t *testing.T) {
	run(t, 1, func(r *rig) {
		transport := newTransport(r.network.Env(netip.MustParseAddr("127.0.0.1")).Net)
		defer transport.CloseIdleConnections()
		for header, want := range map[string]string{
			"Bearer token-of-a": `"a"`, "bearer  token-of-b": `"b"`,
			"": "", "Bearer": "", "Bearer token-of-": "", "Bearer token-of-aa": "", "Basic token-of-a": "", "token-of-a": "",
		} {
			request, _ := http.NewRequest(http.MethodGet, "http://127.0.0.17:8080/me", nil)
			request.Header.Set("Authorization", header)
			response, err := transport.RoundTrip(request)
			r.must(err)
			body, _ := io.ReadAll(response.Body)
			response.Body.Close()
			challenged := response.StatusCode == http.StatusUnauthorized && strings.HasPrefix(response.Header.Get("WWW-Authenticate"), "Bearer ")
			if want == "" && !challenged || want != "" && string(body) != want {
				r.Errorf("%q: got %d %s", header, response.StatusCode, body)
			}
		}
	})
}

func TestCallbacksOutlastAnOutageAndARestartInOrder(t *testing.T) {
	run(t, 3, func(r *rig) {
		r.setDown(true)
		r.must(r.add("a", near, "lane", "first", time.Hour))
		r.must(r.add("a", near, "lane", "brief", time.Minute))
		r.must(r.add("a", near, "lane", "second", time.Hour))
		r.stop()
		r.start(3)
		if err := r.add("a", near, "lane", "too many", time.Hour); !errors.Is(err, ErrFull) {
			r.Errorf("a full queue gives %v", err)
		}
		r.want(time.Minute, nil, "brief expired")
		r.must(r.add("a", near, "lane", "third", time.Hour))
		r.setDown(false)
		r.want(longestPause, []string{"first", "second", "third"}, "first delivered", "second delivered", "third delivered")
		if len(r.ids) != 3 || len(r.queue.receivers) != 0 {
			r.Errorf("the IDs are %v, and the receivers left %v", r.ids, r.queue.receivers)
		}
	})
}

func TestCallbackIsUndoneWithItsTransaction(t *testing.T) {
	run(t, 1, func(r *rig) {
		_ = r.db.Update(r.Context(), func(tx store.Tx) error {
			return errors.Join(r.queue.Add(tx, Callback{Application: "a", URL: near, Deadline: time.Now().Add(time.Hour)}, "undone"), io.EOF)
		})
		r.must(r.add("a", near, "", "kept", time.Hour))
		r.want(time.Minute, []string{"kept"}, "kept delivered")
	})
}

func TestSlowReceiverHoldsUpNobodyElse(t *testing.T) {
	run(t, 100, func(r *rig) {
		for i := range 2 * parallel {
			r.must(r.add("a", near+"/hang", fmt.Sprint(i), "slow", time.Hour))
		}
		r.must(r.add("a", far, "0", "another host", time.Hour))
		r.must(r.add("b", near, "0", "another application", time.Hour))
		r.want(0, []string{"another host", "another application"}, "another host delivered", "another application delivered")
	})
}

func TestOnlyAllowedHostsAreCalled(t *testing.T) {
	run(t, 10, func(r *rig) {
		if err := r.add("a", forbidden, "", "direct", time.Hour); !errors.Is(err, ErrNotAllowed) {
			r.Errorf("another host gives %v", err)
		}
		r.must(r.add("a", near+"/move?to="+forbidden, "", "led away", time.Hour))
		r.must(r.add("a", near+"/move?to="+far, "", "moved", time.Hour))
		r.must(r.add("a", near+"/gone", "", "gone", time.Hour))
		r.want(0, []string{"moved"}, "led away refused", "moved delivered", "gone refused")

		r.setDown(true)
		r.must(r.add("a", near, "", "no longer allowed", time.Hour))
		r.stop()
		r.setDown(false)
		r.applications[0].CallbackHosts = nil
		r.start(10)
		r.want(0, nil, "no longer allowed refused")
	})
}

func TestHTTPSNeedsATrustedCertificate(t *testing.T) {
	run(t, 1, func(r *rig) {
		address := netip.MustParseAddrPort("127.0.0.1:443")
		l, err := r.network.Env(address.Addr()).Net.Listen(address)
		r.must(err)
		server := &httptest.Server{Listener: l, Config: &http.Server{Handler: r, ErrorLog: log.New(io.Discard, "", 0)}}
		server.StartTLS()
		defer server.Close()
		r.applications[0].CallbackHosts = []string{address.String()}
		if err := r.add("a", "http://127.0.0.1", "", "plain", time.Hour); !errors.Is(err, ErrNotAllowed) {
			r.Errorf("port 80 gives %v", err)
		}
		r.must(r.add("a", "https://127.0.0.1", "", "untrusted", time.Minute))
		r.want(time.Minute, nil, "untrusted expired")

		roots := x509.NewCertPool()
		roots.AddCert(server.Certificate())
		r.queue.transport.TLSClientConfig = &tls.Config{RootCAs: roots}
		r.must(r.add("a", "https://127.0.0.1", "", "trusted", time.Minute))
		r.want(0, []string{"trusted"}, "trusted delivered")
	})
}
