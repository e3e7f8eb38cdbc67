package smsf_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/metrictest"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/storetest"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smsf"
)

// The one UE that the scripted peers know, and an application that it may write to.
const (
	supi   = "imsi-999700000000001"
	msisdn = "15550100001"
	amfID  = "6f1d8a52-3b0e-4c57-9a11-2f6c0d5e7b90"
	lab    = `
applications:
  - {name: lab, token: lab-token, devices: ["1555*"], sms: {numbers: ["7000"], senders: [Meters], smpp_password: secret}}
  - {name: rival, token: rival-token, devices: ["*"], sms: {smpp_password: other}}
  - {name: web, token: web-token, devices: ["*"]}
`
)

// rig is an SMSF, and one host that plays its NRF, UDM and AMF.
type rig struct {
	*testing.T
	config  smsf.Config
	network *memnet.Network
	host    env.Network // of the test
	own     env.Network // of the SMSF
	client  *sbi.Client
	disk    *disk
	metrics *prometheus.Registry
	stop    func()

	transfers chan namf.Transfer

	mu    sync.Mutex
	peers peers
}

// peers is how the scripted functions answer, and what they were asked.
type peers struct {
	subscription              nudm.SMSManagementData
	udmError, reach, transfer error
	registrations, reaches    int
	registered, watched       bool
	memoryAvailable           bool
	non3GPP                   bool   // it is registered for that access
	amf                       string // the last that was looked up
	// elsewhere, if not nil, is the answer of another SMSF, which has the UE's 3GPP access.
	elsewhere error
}

// disk is a store that outlives the SMSF, and that can fail or hang.
type disk struct {
	*storetest.Store
	stuck atomic.Bool
}

func (d *disk) Update(ctx context.Context, change func(store.Tx) error) error {
	if d.stuck.Load() {
		<-ctx.Done()
		time.Sleep(time.Second)
		return ctx.Err()
	}
	return d.Store.Update(ctx, change)
}

// scripted runs a test in virtual time, with SMS active for the UE.
func scripted(t *testing.T, yaml string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // for connections to wind down
		r := newRig(t, yaml)
		r.start()
		r.must(r.activate())
		test(r)
	})
}

func newRig(t *testing.T, yaml string) *rig {
	r := &rig{T: t, transfers: make(chan namf.Transfer, 256)}
	r.must(r.config.Parse("test.yaml", []byte(lab+yaml)))
	network := memnet.New()
	r.network = network
	r.host, r.own = network.Env(r.config.NRF.Address).Net, network.Env(r.config.SMSF.Address).Net
	r.client = sbi.NewClient(r.host.Dial, "AMF")
	r.peers.subscription = nudm.SMSManagementData{MOSubscribed: true, MTSubscribed: true}
	r.disk = &disk{Store: storetest.New()}
	l, err := r.host.Listen(r.config.NRF.SBI())
	r.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	go sbi.Serve(ctx, l, r.routes(), slog.New(slog.DiscardHandler))
	t.Cleanup(func() {
		r.stop()
		r.client.Close()
		cancel()
	})
	return r
}

func (r *rig) start() {
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error)
	r.metrics = prometheus.NewRegistry()
	e := smsf.Env{
		Net: r.own, Metrics: r.metrics, Log: slog.New(slog.NewTextHandler(r.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})),
		Store: func(context.Context, string) (store.Store, error) { return r.disk, nil },
	}
	go func() { stopped <- smsf.Run(ctx, r.config, e) }()
	r.stop = func() {
		r.wantMetric("mailbox_panics_total", "", 0)
		cancel()
		if err := <-stopped; err != nil {
			r.Error(err)
		}
	}
	for ready := "http://" + r.config.SMSF.Operations().String() + "/readyz"; ; time.Sleep(10 * time.Millisecond) {
		if _, err := api.Call(r.Context(), r.client, http.MethodGet, ready, nil); err == nil {
			return
		}
	}
}

func (r *rig) restart() {
	r.stop()
	r.start()
}

// script reads or changes the peers.
func (r *rig) script(do func(*peers)) peers {
	r.mu.Lock()
	defer r.mu.Unlock()
	if do != nil {
		do(&r.peers)
	}
	return r.peers
}

func (r *rig) routes() http.Handler {
	router := sbi.NewRouter(slog.New(slog.DiscardHandler))
	answer := func(do func(*peers) (body any, err error)) gin.HandlerFunc {
		return sbi.Handle(func(sbi.Call) (response sbi.Response, err error) {
			r.script(func(p *peers) { response.Body, err = do(p) })
			response.Status, response.Location = http.StatusOK, r.config.NRF.APIRoot()+"/watch"
			return response, err
		})
	}
	router.Any("/nnrf-nfm/v1/*rest", answer(func(*peers) (any, error) {
		profile := nnrf.NewProfile(nnrf.SMSF, r.config.SMSF.SBIHost, &r.config.Network)
		profile.Heartbeat = 3600 // or heartbeats would be most of a long test's work
		return profile, nil
	}))
	router.GET("/nnrf-disc/v1/nf-instances", func(c *gin.Context) {
		if c.Query("target-nf-type") == "AMF" {
			r.script(func(p *peers) { p.amf = c.Query("target-nf-instance-id") })
		}
	}, answer(func(*peers) (any, error) {
		all := nnrf.NewProfile(nnrf.UDM, r.config.NRF.SBIHost, &r.config.Network, nudm.SDM, nudm.UECM, nudm.EE, namf.Communication, namf.MT, nsmsf.SMService)
		return map[string]any{"validityPeriod": 3600, "nfInstances": []nnrf.Profile{all}}, nil
	}))
	router.POST("/nudm-sdm/v2/:ue/sdm-subscriptions", answer(func(p *peers) (any, error) { p.watched = true; return nil, nil }))
	router.DELETE("/watch", answer(func(p *peers) (any, error) { p.watched = false; return nil, nil }))
	router.GET("/nudm-sdm/v2/:ue/sms-mng-data", answer(func(p *peers) (any, error) { return p.subscription, p.udmError }))
	router.GET("/nudm-sdm/v2/:ue/am-data", answer(func(*peers) (any, error) { return nudm.AMData{GPSIs: []identity.GPSI{"msisdn-" + msisdn}}, nil }))
	registration := "/nudm-uecm/v1/:ue/registrations/smsf-3gpp-access"
	router.PUT(registration, sbi.HandleBody(func(_ sbi.Call, m *nudm.SMSFRegistration) (sbi.Response, error) {
		return sbi.NoContent(), r.script(func(p *peers) {
			p.registrations, p.registered, p.memoryAvailable = p.registrations+1, true, m.MemoryAvailable
		}).udmError
	}))
	router.DELETE(registration, answer(func(p *peers) (any, error) { p.registered = false; return nil, nil }))
	const non3GPP = "/nudm-uecm/v1/:ue/registrations/smsf-non-3gpp-access"
	router.PUT(non3GPP, answer(func(p *peers) (any, error) { p.non3GPP = true; return nil, nil }))
	router.DELETE(non3GPP, answer(func(p *peers) (any, error) { p.non3GPP = false; return nil, nil }))
	router.POST("/nudm-uecm/v1/:ue/registrations/send-routing-info-sm", sbi.Handle(func(c sbi.Call) (sbi.Response, error) {
		if c.Param("ue") != "msisdn-"+msisdn {
			return sbi.Response{}, sbi.Errorf(http.StatusNotFound, nudm.AbsentSubscriber, "")
		}
		id := nnrf.NewProfile(nnrf.SMSF, r.config.SMSF.SBIHost, &r.config.Network).ID
		routing := nudm.Routing{SUPI: supi, SMSF: &nudm.SMSFRegistration{SMSF: id, PLMN: r.config.Network.PLMN}}
		if r.script(nil).elsewhere != nil {
			routing.SMSFNon3GPP, routing.SMSF = routing.SMSF, &nudm.SMSFRegistration{SMSF: otherID, PLMN: r.config.Network.PLMN}
		}
		return sbi.OK(routing), nil
	}))
	router.POST("/nsmsf-sms/v2/ue-contexts/:ue/send-mt-sms", answer(func(p *peers) (any, error) { return nil, p.elsewhere }))
	router.POST("/nudm-ee/v1/:ue/ee-subscriptions", sbi.HandleBody(func(_ sbi.Call, s *nudm.EESubscription) (sbi.Response, error) {
		return sbi.OK(nudm.CreatedEESubscription{Subscription: *s}), nil
	}))
	router.PUT("/namf-mt/v1/ue-contexts/:ue/ue-reachind", answer(func(p *peers) (any, error) { p.reaches++; return nil, p.reach }))
	router.POST("/namf-comm/v1/ue-contexts/:ue/n1-n2-messages", sbi.HandleBody(func(_ sbi.Call, t *namf.Transfer) (sbi.Response, error) {
		r.transfers <- *t
		return sbi.OK(namf.TransferResult{Cause: namf.TransferInitiated}), r.script(nil).transfer
	}))
	return router
}

// Do makes the rig a peer for calls to the SMSF.
func (r *rig) Do(ctx context.Context, request sbi.Request) (sbi.Response, error) {
	request.URI = r.config.SMSF.APIRoot() + request.URI
	return r.client.Do(ctx, request)
}

func (r *rig) activate() error {
	_, err := nsmsf.Activate(r.Context(), r, nsmsf.Context{SUPI: supi, AMF: amfID, Access: identity.Access3GPP})
	return err
}

func (r *rig) smppAddress() netip.AddrPort {
	return netip.AddrPortFrom(r.config.SMSF.Address, r.config.SMSF.SMPPPort)
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) want(what string, got, want any) {
	r.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		r.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// wantProblem checks the start of an error's text, such as "403 SERVICE_NOT_ALLOWED".
func (r *rig) wantProblem(err error, want string) {
	r.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), want) {
		r.Errorf("got %v, want %s", err, want)
	}
}

func (r *rig) wantMetric(name, label string, want float64) {
	r.Helper()
	metrictest.Expect(r, r.metrics, "reveille_smsf_"+name, label, want)
}
