package nef_test

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/aftest"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/metrictest"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/storetest"
	"github.com/reveille5g/reveille/nef"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	supi   = "imsi-999700000000001"
	device = `"msisdn": "15550100001"`
	peers  = "http://127.0.0.99:7777"

	network = "network: {dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: nidd, nidd: true}]}\n"
)

var tester = netip.MustParseAddr("127.0.0.99")

// file is a configuration with the NEF's section, and the NIDD section of the application lab.
func file(nef, nidd string) string {
	return network + "nef: {" + nef + `}
applications:
  - {name: lab, token: lab-token, devices: ["1555010*", "*@lab.example"], callback_hosts: ["127.0.0.99:9000"], nidd: {` + nidd + `}}
  - {name: other, token: other-token, devices: ["15550100001"], callback_hosts: ["127.0.0.99:9001"]}
`
}

// lab is a NEF in virtual time, two applications, and a host that plays the NRF,
// the UDM and the SMF.
type lab struct {
	*testing.T
	af, other *aftest.AF
	network   *memnet.Network
	store     *storetest.Store
	client    *sbi.Client
	metrics   *prometheus.Registry
	stop      func()

	mu         sync.Mutex
	smfAnswer  error         // to a delivery
	smfDelay   time.Duration // before that
	udmAnswer  error
	udmHangs   bool
	attempts   int
	delivered  []string
	released   []nnef.StatusNotification
	authorized nudm.AuthorizationInfo
	watches    map[string]nudm.EESubscription // that the UDM has, by ID
	made       int
}

// run runs a scenario, and then holds its traffic to the OpenAPI files.
func run(t *testing.T, configuration string, scenario func(*lab)) {
	record(t, configuration, scenario).Validate(t, tester)
}

func record(t *testing.T, configuration string, scenario func(*lab)) (traffic *openapitest.Recorder) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{T: t, network: memnet.New(), watches: map[string]nudm.EESubscription{}}
		traffic = openapitest.Record(l.network)
		l.store = storetest.New()
		l.client = sbi.NewClient(l.network.Env(tester).Net.Dial, "SMF")
		defer l.client.Close()
		l.servePeers()
		l.af = aftest.New(t, l.network, traffic, "lab", netip.AddrPortFrom(tester, 9000))
		l.other = aftest.New(t, l.network, traffic, "other", netip.AddrPortFrom(tester, 9001))
		l.start(configuration)
		defer func() { l.stop() }()
		scenario(l)
		l.wantMetric("mailbox_panics_total", "", 0)
	})
	return traffic
}

func (l *lab) must(err error) {
	l.Helper()
	if err != nil {
		l.Fatal(err)
	}
}

func (l *lab) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// locked reads or changes the script of the peers.
func (l *lab) locked(do func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	do()
}

func (l *lab) wantMetric(name, label string, want float64) {
	l.Helper()
	synctest.Wait()
	metrictest.Expect(l, l.metrics, "reveille_nef_"+name, label, want)
}

func (l *lab) start(configuration string) {
	var c nef.Config
	l.must(c.Parse("test", []byte(configuration)))
	e := l.network.Env(c.NEF.Address)
	e.Log, e.Metrics = slog.New(slog.NewTextHandler(l.Output(), nil)), prometheus.NewRegistry()
	e.Store = func(context.Context, string) (store.Store, error) { return l.store, nil }
	ctx, cancel := context.WithCancel(l.Context())
	done := make(chan error, 1)
	go func() { done <- nef.Run(ctx, c, e) }()
	l.metrics, l.stop = e.Metrics, sync.OnceFunc(func() {
		cancel()
		l.must(<-done)
	})
	l.pass(time.Second)
}

func (l *lab) restart(configuration string) {
	l.stop()
	l.pass(time.Second)
	l.start(configuration)
}

func (l *lab) servePeers() {
	log := slog.New(slog.DiscardHandler)
	r := sbi.NewRouter(log)
	var c config.File
	l.must(c.Parse("peers", nil))
	udm := nnrf.NewProfile(nnrf.UDM, config.SBIHost{Host: config.Host{Address: tester}, SBIPort: 7777}, &c.Network, nudm.NIDDAU, nudm.EE, nudm.UECM, nudm.SDM)
	r.PUT(nnrf.Management.Path()+"/nf-instances/:id", sbi.HandleBody(func(_ sbi.Call, p *nnrf.Profile) (sbi.Response, error) {
		p.Heartbeat = 3600
		return sbi.OK(p), nil
	}))
	r.PATCH(nnrf.Management.Path()+"/nf-instances/:id", func(c *gin.Context) { c.Status(http.StatusNoContent) })
	r.GET(nnrf.Discovery.Path()+"/nf-instances", func(c *gin.Context) {
		c.JSON(http.StatusOK, gin.H{"validityPeriod": 3600, "nfInstances": []nnrf.Profile{udm}})
	})
	r.Use(func(c *gin.Context) {
		var hangs bool
		if l.locked(func() { hangs = l.udmHangs }); hangs && strings.HasPrefix(c.FullPath(), "/nudm") {
			<-c.Request.Context().Done()
			c.Abort()
		}
	})
	r.POST(nudm.NIDDAU.Path()+"/:ue/authorize", scripted(l, func(c sbi.Call, info *nudm.AuthorizationInfo) (sbi.Response, error) {
		l.authorized = *info
		return sbi.OK(nudm.Authorization{Users: []nudm.Identities{{SUPI: supi}}}), l.udmAnswer
	}))
	r.GET(nudm.SDM.Path()+"/:ue/id-translation-result", func(c *gin.Context) { c.JSON(http.StatusOK, nudm.Identities{SUPI: supi}) })
	r.POST(nudm.UECM.Path()+"/:ue/registrations/send-routing-info-sm", scripted(l, func(sbi.Call, *api.None) (sbi.Response, error) {
		return sbi.Response{}, cmp.Or[error](l.udmAnswer, sbi.Errorf(http.StatusNotFound, nudm.AbsentSubscriber, "no SMSF"))
	}))
	r.POST(nudm.EE.Path()+"/:ue/ee-subscriptions", scripted(l, func(c sbi.Call, s *nudm.EESubscription) (sbi.Response, error) {
		if l.made++; l.udmAnswer == nil {
			l.watches[fmt.Sprint(l.made)] = *s
		}
		return sbi.Created(fmt.Sprint(peers, nudm.EE.Path(), "/", c.Param("ue"), "/ee-subscriptions/", l.made), nudm.CreatedEESubscription{Subscription: *s}), l.udmAnswer
	}))
	r.DELETE(nudm.EE.Path()+"/:ue/ee-subscriptions/:id", scripted(l, func(c sbi.Call, _ *api.None) (sbi.Response, error) {
		if l.udmAnswer == nil {
			delete(l.watches, c.Param("id"))
		}
		return sbi.NoContent(), l.udmAnswer
	}))
	r.PATCH(nudm.EE.Path()+"/:ue/ee-subscriptions/:id", scripted(l, func(c sbi.Call, _ *[]api.PatchItem) (sbi.Response, error) {
		if _, has := l.watches[c.Param("id")]; !has && l.udmAnswer == nil {
			return sbi.Response{}, sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "it has ended")
		}
		return sbi.NoContent(), l.udmAnswer
	}))
	r.POST("/status", scripted(l, func(_ sbi.Call, n *nnef.StatusNotification) (sbi.Response, error) {
		l.released = append(l.released, *n)
		return sbi.NoContent(), nil
	}))
	r.POST(nsmf.NIDD.Path()+"/pdu-sessions/1/deliver", sbi.HandleBody(l.actAsSMF))
	for _, address := range []netip.AddrPort{netip.AddrPortFrom(tester, 7777), c.NRF.SBI()} {
		listener, err := l.network.Env(address.Addr()).Net.Listen(address)
		l.must(err)
		go sbi.Serve(l.Context(), listener, r, log)
	}
}

func scripted[Body any](l *lab, operation func(sbi.Call, *Body) (sbi.Response, error)) gin.HandlerFunc {
	return sbi.HandleBody(func(c sbi.Call, body *Body) (response sbi.Response, err error) {
		l.locked(func() { response, err = operation(c, body) })
		return response, err
	})
}

// deliverError is a Problem in application/json, as Nsmf_NIDD's 504 has it.
type deliverError struct{ problem }

type problem = sbi.Problem

func (e *deliverError) Problem() *sbi.Problem { return &e.problem }

func notReachable(maxWait int) error {
	return &deliverError{problem{Status: http.StatusGatewayTimeout, Cause: nsmf.UENotReachable, MaxWait: maxWait}}
}

func (l *lab) actAsSMF(c sbi.Call, d *nsmf.Delivery) (_ sbi.Response, err error) {
	var delay time.Duration
	l.locked(func() {
		if err, delay, l.attempts = l.smfAnswer, l.smfDelay, l.attempts+1; err == nil {
			l.delivered = append(l.delivered, string(d.Data.Data))
		}
	})
	select {
	case <-time.After(delay):
	case <-c.Done():
	}
	return sbi.NoContent(), err
}

func (l *lab) smfAnswers(err error) { l.locked(func() { l.smfAnswer = err }) }
func (l *lab) udmAnswers(err error) { l.locked(func() { l.udmAnswer = err }) }

// taken returns what the SMF has passed on since the last call.
func (l *lab) taken() (data []string) {
	synctest.Wait()
	l.locked(func() { data, l.delivered = l.delivered, nil })
	return data
}

func (l *lab) wantDelivered(want ...string) {
	l.Helper()
	if got := l.taken(); !slices.Equal(got, want) {
		l.Errorf("the SMF has passed on %q, want %q", got, want)
	}
}

// watch returns the UDM's only subscription.
func (l *lab) watch() (s nudm.EESubscription) {
	l.Helper()
	l.wantWatches(1)
	l.locked(func() {
		for _, s = range l.watches {
		}
	})
	return s
}

func (l *lab) wantWatches(want int) {
	l.Helper()
	synctest.Wait()
	l.locked(func() {
		if len(l.watches) != want {
			l.Fatalf("the UDM has the subscriptions %+v, want %d", l.watches, want)
		}
	})
}

// post plays a peer that calls back.
func (l *lab) post(to api.URI, body any) error {
	defer synctest.Wait()
	_, err := api.Call(l.Context(), l.client, http.MethodPost, string(to), body)
	return err
}

// wake has the UE become reachable, and reports it.
func (l *lab) wake() {
	l.Helper()
	callback := l.watch().Callback
	l.locked(func() { l.smfAnswer = nil; clear(l.watches) })
	l.must(l.post(callback, []nudm.MonitoringReport{{
		Ref: 1, Event: nudm.ReachabilityForData, Time: time.Now(), Reachability: nudm.ReachabilityReport{State: namf.Reachable},
	}}))
}

// Do makes the lab the NEF's SBI peer.
func (l *lab) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	defer synctest.Wait()
	if r.URI[0] == '/' {
		r.URI = "http://127.0.0.17:7777" + r.URI
	}
	return l.client.Do(ctx, r)
}

func (l *lab) tryEstablish(c nnef.Create) (nnef.Created, error) {
	c.Session = nnef.Session{SUPI: supi, ID: cmp.Or(c.ID, 1), DNN: cmp.Or(c.DNN, "nidd"), Slice: identity.SNSSAI{SST: 1}, NEF: "reveille"}
	c.Endpoint, c.StatusURI = api.URI(peers+nsmf.NIDD.Path()+"/pdu-sessions/1"), peers+"/status"
	return nnef.CreateSMContext(l.Context(), l, c)
}

// establish creates an SM context, and returns its URI.
func (l *lab) establish(c nnef.Create) string {
	l.Helper()
	created, err := l.tryEstablish(c)
	l.must(err)
	return created.URI
}

// uplink delivers a UE's data, and checks the status of the refusal, or zero.
func (l *lab) uplink(session, data string, status int) {
	l.Helper()
	if _, err := nnef.Deliver(l.Context(), l, session, []byte(data)); sbi.ProblemOf(err).Status != status || status == 0 && err != nil {
		l.Errorf("uplink %.20q: got %v, want status %d", data, err, status)
	}
}

// configure creates a configuration with further attributes, and returns its URI.
func (l *lab) configure(more string) string {
	l.Helper()
	return l.af.Do(201, "POST", l.af.NIDD(), `{`+device+`, "notificationDestination": "$URL"`+more+`}`).Location
}

// send posts downlink data with further attributes.
func (l *lab) send(status int, configuration, text, more string) aftest.Reply {
	l.Helper()
	return l.af.Do(status, "POST", configuration+"/downlink-data-deliveries", `{`+device+`, `+data(text)+more+`}`)
}

func data(text string) string {
	return `"data": "` + base64.StdEncoding.EncodeToString([]byte(text)) + `"`
}

func status(s string) string { return `{"deliveryStatus": "` + s + `"}` }

func cause(s string) string { return `{"cause": "` + s + `"}` }

var forwarded = status("SUCCESS_NEXT_HOP_ACKNOWLEDGED")
