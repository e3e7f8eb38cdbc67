package manage

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// lab is a core in virtual time, with a gNB, the API and its client.
type lab struct {
	*testing.T
	*Client
	config config.File
	net    *memnet.Network
	core   *core.InProcess
	server *Server
	radio  *sim.Radio
	gnb    *sim.GNB
	ues    int
}

// run runs a test, and holds each exchange of its client against openapi.yaml.
func run(t *testing.T, yaml string, test func(l *lab)) {
	router := described(t)
	synctest.Test(t, func(t *testing.T) {
		l := &lab{T: t, net: memnet.New()}
		l.must(l.config.Parse("test.yaml", []byte("nrf: {heartbeat: 10m}\n"+yaml)))
		log, host := slog.New(slog.DiscardHandler), l.net.Env(netip.MustParseAddr("127.0.0.1"))
		l.core = core.StartInProcess(&l.config, l.net, log)
		var err error
		l.server, err = Listen(&l.config, host.Net, log)
		l.must(err)
		go l.server.Serve(t.Context())
		l.radio = sim.NewRadio(sim.Config{N2: host.N2, Net: host.Net, Log: log})
		t.Cleanup(func() {
			l.radio.Close()
			l.must(l.core.Close())
			time.Sleep(time.Minute) // for connections to wind down
		})
		l.must(l.server.operator.AwaitReady(t.Context()))

		l.Client = &Client{URL: "http://127.0.0.1:9999", Token: string(l.config.Management.Token)}
		l.HTTP.Transport = judge{t, router, &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return host.Net.Dial(ctx, l.config.Management.AddrPort().String())
		}}}
		l.gnb, err = l.radio.AddGNB(sim.GNBConfig{
			ID: 7, Name: "roof", Address: netip.MustParseAddr("127.0.1.1"), AMF: l.config.AMF.N2.AddrPort(), PLMN: l.config.Network.PLMN,
			Areas: []sim.TrackingArea{{TAC: 1, Slices: l.config.Network.Slices}},
		})
		l.must(err)
		l.must(l.gnb.Connect(t.Context()))
		test(l)
	})
}

func document(t *testing.T) *openapi3.T {
	d, err := openapi3.NewLoader().LoadFromData(description)
	if err == nil {
		err = d.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// described is stricter than the description: it allows no attribute that is not named.
func described(t *testing.T) routers.Router {
	d := document(t)
	var seal func(*openapi3.SchemaRef)
	seal = func(r *openapi3.SchemaRef) {
		if r == nil {
			return
		}
		if more := &r.Value.AdditionalProperties; len(r.Value.Properties) > 0 && more.Has == nil && more.Schema == nil {
			more.Has = new(false)
		}
		for _, property := range r.Value.Properties {
			seal(property)
		}
		seal(r.Value.Items)
	}
	for _, item := range d.Paths.Map() {
		for _, operation := range item.Operations() {
			for _, response := range operation.Responses.Map() {
				for _, media := range response.Value.Content {
					seal(media.Schema)
				}
			}
		}
	}
	router, err := legacy.NewRouter(d)
	if err != nil {
		t.Fatal(err)
	}
	return router
}

type judge struct {
	t      *testing.T
	router routers.Router
	next   http.RoundTripper
}

func (j judge) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := j.next.RoundTrip(request)
	if err != nil || request.URL.Path == healthPath {
		return response, err
	}
	in := &openapi3filter.RequestValidationInput{Request: request, Options: &openapi3filter.Options{IncludeResponseStatus: true}}
	if in.Route, in.PathParams, err = j.router.FindRoute(request); err != nil {
		if response.StatusCode < http.StatusBadRequest {
			j.t.Errorf("%s %s: %v", request.Method, request.URL, err)
		}
		return response, nil
	}
	out := &openapi3filter.ResponseValidationInput{RequestValidationInput: in, Options: in.Options, Status: response.StatusCode, Header: response.Header}
	if kind := response.Header.Get("Content-Type"); kind == "application/json" || kind == "application/problem+json" {
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		response.Body, out.Body = io.NopCloser(bytes.NewReader(body)), io.NopCloser(bytes.NewReader(body))
	} else {
		in.Options.ExcludeResponseBody = true
	}
	if err := openapi3filter.ValidateResponse(request.Context(), out); err != nil {
		j.t.Errorf("%s %s: %v", request.Method, request.URL, err)
	}
	return response, nil
}

func (l *lab) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func equal[T any](l *lab, what string, got, want T) {
	l.Helper()
	if !reflect.DeepEqual(got, want) {
		l.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// refused checks the status of an error, and a part of its detail.
func (l *lab) refused(err error, status int, text string) {
	l.Helper()
	if p := sbi.ProblemOf(err); p.Status != status || !strings.Contains(p.Detail, text) {
		l.Errorf("got %v, want %d with %q", err, status, text)
	}
}

func get[T any](l *lab, path string) (v T) {
	l.Helper()
	l.must(l.Get(l.Context(), path, &v))
	return v
}

func (l *lab) post(path string, in, out any) error {
	return l.Call(l.Context(), http.MethodPost, path, in, out)
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

type ue struct {
	*sim.UE
	path, number string
	address      netip.Addr
}

// subscribe adds the next subscriber, and a UE that is not yet registered.
func (l *lab) subscribe(c sim.UEConfig) ue {
	l.Helper()
	l.ues++
	imsi, number := fmt.Sprintf("99970%010d", l.ues), fmt.Sprintf("155501%05d", l.ues)
	c.SUPI = identity.SUPI("imsi-" + imsi)
	c.Credentials.K, _ = aka.ParseSecret(core.LabK)
	c.Credentials.OPc, _ = aka.ParseSecret(core.LabOPc)
	l.must(l.post("/subscribers", map[string]string{
		"imsi": imsi, "k": core.LabK, "opc": core.LabOPc, "msisdn": number, "external_id": fmt.Sprintf("meter%d@example.org", l.ues),
	}, nil))
	u, err := l.radio.AddUE(l.gnb, c)
	l.must(err)
	return ue{UE: u, path: "/ues/" + imsi, number: number}
}

// idle returns an idle UE with a session.
func (l *lab) idle(c sim.UEConfig) ue {
	l.Helper()
	u := l.subscribe(c)
	l.must(u.Register(l.Context()))
	s, err := u.EstablishSession(l.Context(), sim.SessionRequest{})
	l.must(err)
	u.address = s.IPv4
	synctest.Wait()
	l.must(l.post(u.path+"/release", nil, nil))
	return u
}

func (l *lab) sendDownlink(u ue, packets int) {
	for range packets {
		l.net.SendDownlink(ippacket.UDP{Source: netip.MustParseAddrPort("192.0.2.1:9"), Destination: netip.AddrPortFrom(u.address, 9)}.Marshal())
	}
	synctest.Wait()
}
