package simulation

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
)

// application is the host that plays an LMF, a GMLC and an SMSF.
var application = netip.MustParseAddrPort("127.0.0.99:7777")

// world is one seed's core, radio network and links.
type world struct {
	t      *testing.T
	seed   uint64
	dice   dice // only for the test's own goroutine
	steps  int
	totals *tally
	// messaging gives the seed SMS, Control Plane CIoT and an application.
	messaging bool
	terrain

	config    config.File
	functions []core.Function
	net       *memnet.Network
	links     *links
	core      *core.InProcess
	operator  *core.Operator
	af        *af
	sbi       *sbi.Client
	radio     *sim.Radio
	sites     []*site
	ues       []*ue

	calls    sync.WaitGroup
	messages int // N1 messages from the application
	story    story
	packets  packets
	copies   *copies
	ledger   ledger
	outages  outages
	custody  custody
	traffic  *openapitest.Recorder
	n4       pfcpLog
	n2       n2Log
}

type ue struct {
	*sim.UE
	wifi *sim.UE // its non-3GPP access, or nil
	profile
	supi   identity.SUPI
	msisdn string
	// configuration is the URI of its NIDD configuration.
	configuration string
	// sessions is how many of the data networks it uses.
	sessions int
	stakes   *stakes
}

func start(t *testing.T, seed uint64, totals *tally) *world {
	w := &world{t: t, seed: seed, dice: newDice(seed, 0), totals: totals, net: memnet.New(), copies: newCopies()}
	w.messaging, w.terrain, w.custody = w.dice.percent(60), newTerrain(w.dice, crashPlanOf(seed)), newCustody()
	w.ledger.ends, w.ledger.reports = map[string][]string{}, map[part][]sms.Status{}
	w.story.zero, w.story.configuration = time.Now(), configuration(w.dice, w.messaging, w.terrain)
	w.must(w.config.Parse("simulation.yaml", []byte(w.story.configuration)))
	w.functions = core.Functions(&w.config)
	w.links, w.traffic = newLinks(w), openapitest.Record(w.net)
	w.net.Tap(w.n4.see)
	w.net.Tap(w.n2.see)

	log := slog.New(slog.NewTextHandler(errorLog{w}, &slog.HandlerOptions{Level: slog.LevelError}))
	host := w.net.Env(application.Addr())
	w.operator, w.sbi = core.NewOperator(&w.config, host.Net), sbi.NewClient(host.Net.Dial, "LMF")
	w.radio = sim.NewRadio(sim.Config{N2: host.N2, Net: host.Net, Log: log, UEHistory: -1, GNBHistory: -1})

	listener, err := host.Net.Listen(application)
	w.must(err)
	callbacks := &http.Server{Protocols: new(http.Protocols), Handler: http.HandlerFunc(acknowledge)}
	callbacks.Protocols.SetUnencryptedHTTP2(true)
	go callbacks.Serve(listener)
	w.af = newAF(w, host.Net)

	w.core = core.StartInProcess(&w.config, w.net, log)
	t.Cleanup(func() {
		w.links.mend()
		if t.Failed() || *draw {
			t.Log(w.ladder())
		}
		w.radio.Close()
		w.sbi.Close()
		callbacks.Close()
		w.af.server.Close()
		if err := w.core.Close(); err != nil {
			t.Error(err)
		}
		time.Sleep(time.Minute) // for connections to wind down
	})
	w.must(w.operator.AwaitReady(w.within(time.Minute)))
	w.awaitUPFs()
	w.addSites()
	var ues int
	ues, w.steps = size(w.dice, w.messaging)
	for range ues {
		w.addUE()
	}
	return w
}

// awaitUPFs is needed because the SMF is ready with one.
func (w *world) awaitUPFs() {
	for deadline := time.Now().Add(time.Minute); w.metrics(journal.SMF)["upfs_associated"] < len(w.config.UPFs())*len(core.Parties(&w.config, journal.SMF)); pass(w.config.SMF.PFCP.Timeout) {
		if time.Now().After(deadline) {
			w.t.Fatal("the SMF is not associated with every UPF")
		}
	}
}

func (w *world) addUE() {
	u := &ue{profile: ueProfile(w.dice), supi: identity.SUPI(fmt.Sprintf("imsi-99970%010d", len(w.ues)+1)), sessions: oneOf(w.dice, 1, 1, 2), stakes: newStakes()}
	if u.msisdn = fmt.Sprint(15550100001 + len(w.ues)); w.messaging {
		u.profile = u.withMessaging(w.dice, w.terrain)
	}
	if w.Mobile {
		u.profile, u.sessions = u.withMobility(w.dice, w.terrain), oneOf(w.dice, 1, 2, 2)
	}
	w.must(w.subscribe(w.t.Context(), u, w.dice.percent(50)))
	if u.nidd {
		u.sessions, u.configuration = int(niddSession), w.af.configureNIDD(u)
	}
	c := u.config
	c.SUPI, c.Credentials, c.Reregister = u.supi, labCredentials(), true
	var err error
	u.UE, err = w.radio.AddUE(w.someSite(w.dice, u.radio, anywhere).GNB, c)
	if w.must(err); w.N3IWF && u.radio == broadband {
		w.addNon3GPP(u)
	}
	w.ues = append(w.ues, u)
	w.story.tell(u.supi, "is "+u.kind)
}

func labCredentials() aka.Credentials {
	k, _ := aka.ParseSecret(core.LabK)
	opc, _ := aka.ParseSecret(core.LabOPc)
	return aka.Credentials{K: k, OPc: opc}
}

func (w *world) subscribe(ctx context.Context, u *ue, voice bool) error {
	return w.admin(ctx, journal.UDM, http.MethodPut, "/subscribers/"+string(u.supi), u.subscription(voice))
}

func (u *ue) accesses() []*sim.UE {
	if u.wifi == nil {
		return []*sim.UE{u.UE}
	}
	return []*sim.UE{u.UE, u.wifi}
}

// request is for the UE's session with its nth data network, from zero.
func (u *ue) request(n int) sim.SessionRequest {
	r := u.requests[n]
	if r.ID, r.DNN = identity.PDUSessionID(n+1), dnns[n]; u.nidd && r.ID == niddSession {
		r.DNN, r.Type, r.RDS = "nidd", identity.Unstructured, u.rds
	}
	return r
}

// sessionsWith returns its sessions with that network. In SSC mode 3 there may be
// two, and their IDs need not be the one that it first asked for.
func (u *ue) sessionsWith(n int) []sim.Session {
	return slices.DeleteFunc(u.State().Sessions, func(s sim.Session) bool { return s.DNN != u.request(n).DNN })
}

// pinned reports whether the UE keeps a session from following a page to 3GPP access.
func (u *ue) pinned(s sim.Session) bool { return u.requests[slices.Index(dnns[:], s.DNN)].Pinned }

// attach gives a UE what it lacks of its registrations and its sessions.
func (u *ue) attach(ctx context.Context) error {
	for _, a := range u.accesses() {
		if !a.State().Registered {
			if err := a.Register(ctx); err != nil {
				return err
			}
		}
	}
	for n := range u.sessions {
		if len(u.sessionsWith(n)) > 0 {
			continue
		}
		r, via := u.request(n), u.UE
		if _, taken := u.State().Session(r.ID); taken {
			r.ID = 0
		}
		if u.wifi != nil && u.prefersWiFi[n] {
			via = u.wifi
		}
		if _, err := via.EstablishSession(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

func (w *world) attachAll() {
	for _, u := range w.ues {
		if err := u.attach(w.within(10 * time.Minute)); err != nil {
			w.fail("reachable", u.supi, "it cannot attach on sound links: %v", err)
		}
	}
	synctest.Wait()
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// pass lets virtual time pass, and returns when nothing more happens in that instant.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) within(d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(w.t.Context(), d)
	w.t.Cleanup(cancel)
	return ctx
}

func (w *world) admin(ctx context.Context, nf journal.Party, method, path, body string) error {
	_, err := w.operator.Do(ctx, nf, method, "/admin"+path, body)
	return err
}

// describe returns what a UE's AMF knows of it. That may be nothing, as it is while the AMF is down.
func (w *world) describe(u *ue) (status admin.UE) {
	err := w.operator.Get(w.t.Context(), w.amfOf(u), "/admin/ues/"+string(u.supi), &status)
	if now := time.Now(); err != nil && sbi.ProblemOf(err).Status != http.StatusNotFound && !w.ailed(journal.AMF, now, now) {
		w.must(err)
	}
	return status
}

// metrics is a function's series, by names such as `pagings_total{outcome="answered"}`.
type metrics map[string]int

// metrics adds up those of all the functions of a type, and the counters of their earlier processes.
func (w *world) metrics(nf journal.Party) metrics {
	m := metrics{}
	maps.Copy(m, w.custody.carried[nf])
	for _, instance := range core.Parties(&w.config, nf) {
		if w.core.Runs(instance) {
			w.must(w.scrape(instance, m))
		}
	}
	return m
}

func (w *world) scrape(nf journal.Party, m metrics) error {
	text, err := w.operator.Do(w.t.Context(), nf, http.MethodGet, "/metrics", "")
	for line := range strings.Lines(string(text)) {
		if series, ok := strings.CutPrefix(line, "reveille_"+strings.ToLower(string(nf.Type()))+"_"); ok {
			space := strings.LastIndexByte(series, ' ')
			value, err := strconv.ParseFloat(strings.TrimSpace(series[space:]), 64)
			if err != nil {
				return err
			}
			m[series[:space]] += int(value)
		}
	}
	return err
}

// sum adds up the series of one metric.
func (m metrics) sum(name string) (n int) {
	for _, value := range m.family(name) {
		n += value
	}
	return n
}

// family returns the series of one metric, by their labels.
func (m metrics) family(name string) map[string]int {
	found := map[string]int{}
	for series, value := range m {
		if family, labels, _ := strings.Cut(series, "{"); family == name {
			found[strings.TrimSuffix(labels, "}")] = value
		}
	}
	return found
}
