// Package scenario runs the whole core and the simulator in virtual time.
//
// Every scenario also checks that the simulator holds nothing against the core,
// that no event panicked, that no goroutine is left, and that every SBI request
// and response fits the OpenAPI files.
package scenario

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// tester is the host from which a scenario plays another network function.
var tester = netip.MustParseAddr("127.0.0.99")

// world is a running core, and a radio network for it.
type world struct {
	*testing.T
	ctx      context.Context
	config   config.File
	net      *memnet.Network
	core     *core.InProcess
	operator *core.Operator
	traffic  *openapitest.Recorder
	radio    *sim.Radio
	sbi      *sbi.Client

	gnbs, ues int
	first     *sim.GNB
	// expectedErrors are parts of the errors that the scenario provokes. Any other fails it.
	expectedErrors []string
}

// run runs a scenario on a core with the given configuration.
func run(t *testing.T, yaml string, scenario func(w *world)) {
	t.Helper()
	var traffic *openapitest.Recorder
	synctest.Test(t, func(t *testing.T) {
		w := start(t, yaml)
		traffic = w.traffic
		scenario(w)
		w.settle()
		for _, v := range w.radio.Violations() {
			t.Errorf("the simulator objects: %s", v)
		}
	})
	if traffic != nil {
		traffic.Validate(t, tester)
	}
}

func start(t *testing.T, yaml string) *world {
	w := &world{T: t, net: memnet.New(), expectedErrors: []string{"the process has been killed"}}
	var cancel context.CancelFunc
	w.ctx, cancel = context.WithTimeout(t.Context(), 72*time.Hour)
	t.Cleanup(cancel)
	w.must(w.config.Parse("scenario.yaml", []byte(yaml)))
	w.config.NRF.Heartbeat = max(w.config.NRF.Heartbeat, 10*time.Minute) // or they would be most of an hour's work

	logged := new(lockedBuffer)
	log := slog.New(slog.NewTextHandler(logged, &slog.HandlerOptions{Level: slog.LevelDebug}))
	w.traffic = openapitest.Record(w.net)
	host := w.net.Env(tester)
	w.operator, w.sbi = core.NewOperator(&w.config, w.net.Env(netip.MustParseAddr("127.0.0.1")).Net), sbi.NewClient(host.Net.Dial, "SMF")
	w.radio = sim.NewRadio(sim.Config{N2: host.N2, Net: host.Net, Log: log.With("nf", "sim")})
	w.core = core.StartInProcess(&w.config, w.net, log)
	t.Cleanup(func() {
		w.net.SetFault(nil)
		w.radio.Close()
		w.sbi.Close()
		if err := w.core.Close(); err != nil {
			t.Error(err)
		}
		time.Sleep(time.Minute) // for connections to wind down
		logged.Lock()
		text := logged.String()
		logged.Unlock()
		for line := range strings.Lines(text) {
			if strings.Contains(line, "level=ERROR") && !slices.ContainsFunc(w.expectedErrors, func(part string) bool { return strings.Contains(line, part) }) {
				t.Errorf("an error was logged: %s", line)
			}
		}
		if t.Failed() || os.Getenv("REVEILLE_LOG") != "" {
			t.Log("\n" + strings.ReplaceAll(text, "time=2000-01-01T", ""))
		}
	})
	w.awaitReady()
	return w
}

type lockedBuffer struct {
	sync.Mutex
	bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.Buffer.Write(p)
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// settle returns when nothing more happens without time passing.
func (w *world) settle() { synctest.Wait() }

// pass lets virtual time pass.
func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	w.settle()
}

// within returns a context that ends after d of virtual time.
func (w *world) within(d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(w.ctx, d)
	w.Cleanup(cancel)
	return ctx
}

func (w *world) awaitReady() {
	w.Helper()
	w.must(w.operator.AwaitReady(w.within(time.Minute)))
}

// restart stops a function and starts it again.
func (w *world) restart(nf journal.Party) {
	w.Helper()
	w.must(w.core.Stop(nf))
	w.pass(2 * time.Second)
	w.core.Start(nf)
	w.awaitReady()
}

// crash kills functions together, and starts them again after a time.
func (w *world) crash(down time.Duration, nfs ...journal.Party) {
	w.Helper()
	for _, nf := range nfs {
		w.core.Kill(nf)
	}
	time.Sleep(down)
	for _, nf := range nfs {
		w.core.Start(nf)
	}
	w.awaitReady()
}

// admin calls an operator's route.
func (w *world) admin(nf journal.Party, method, path, body string) {
	w.Helper()
	_, err := w.operator.Do(w.ctx, nf, method, "/admin"+path, body)
	w.must(err)
	w.settle()
}

// metric sums a function's series that start with name, such as
// `pagings_total{outcome="answered"}`. An instance is journal.UPF.Named("east").
func (w *world) metric(nf journal.Party, name string) (sum float64) {
	w.Helper()
	w.settle()
	text, err := w.operator.Do(w.ctx, nf, http.MethodGet, "/metrics", "")
	w.must(err)
	prefix, known := "reveille_"+strings.ToLower(string(nf.Type()))+"_"+name, false
	for line := range strings.Lines(string(text)) {
		rest, ok := strings.CutPrefix(line, prefix)
		if ok && (rest[0] == ' ' || rest[0] == '{') {
			v, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			sum, known = sum+v, true
		}
	}
	if !known && !strings.Contains(name, "_total") { // a labelled counter appears with its first event
		w.Fatalf("there is no metric %s", prefix)
	}
	return sum
}

func (w *world) wantMetric(nf journal.Party, name string, want float64) {
	w.Helper()
	if got := w.metric(nf, name); got != want {
		w.Errorf("%s %s is %v, want %v", nf, name, got, want)
	}
}

// total sums a metric over the running functions of a type.
func (w *world) total(of journal.Party, name string) (sum float64) {
	w.Helper()
	for _, nf := range core.Parties(&w.config, of) {
		if w.core.Runs(nf) {
			sum += w.metric(nf, name)
		}
	}
	return sum
}

func (w *world) wantTotal(of journal.Party, name string, want float64) {
	w.Helper()
	if got := w.total(of, name); got != want {
		w.Errorf("%s of every %s is %v, want %v", name, of, got, want)
	}
}

// wantSessions checks that the AMFs, the SMF and the anchors each have n
// sessions, and that an intermediate UPF has no more than that.
func (w *world) wantSessions(n float64) {
	w.Helper()
	w.wantTotal(journal.AMF, "sessions", n)
	w.wantMetric(journal.SMF, "sessions", n)
	var anchored float64
	for _, u := range w.config.UPFs() {
		if nf := journal.UPF.Named(u.Instance); w.core.Runs(nf) {
			got := w.metric(nf, "sessions")
			if got > n {
				w.Errorf("%s has %v sessions, want at most %v", nf, got, n)
			}
			if !u.Intermediate {
				anchored += got
			}
		}
	}
	if anchored < n {
		w.Errorf("the anchors have %v sessions, want %v", anchored, n)
	}
}

// wantEmpty checks that nothing is left of any UE, in any instance.
func (w *world) wantEmpty() {
	w.Helper()
	w.wantSessions(0)
	for _, name := range []string{"ue_contexts", "ues_registered", "ues_connected", "pending_requests", "n2_connections", "admissions"} {
		w.wantTotal(journal.AMF, name, 0)
	}
	w.wantMetric(journal.SMF, "addresses", 0)
	w.wantMetric(journal.SMF, "sessions_active", 0)
}

// wantJournal checks that some entry has all the texts.
func (w *world) wantJournal(texts ...string) {
	w.Helper()
	w.settle()
	entries, _ := w.operator.Journal(w.ctx, "") // a scenario may have stopped a function
entries:
	for _, e := range entries {
		for _, text := range texts {
			if !strings.Contains(e.What+" "+e.Why+" "+e.Clause, text) {
				continue entries
			}
		}
		return
	}
	w.Errorf("no journal entry has %q", texts)
}

// exchanges returns the SBI requests so far whose path ends in, or holds, part.
func (w *world) exchanges(method, part string) (found []openapitest.Exchange) {
	w.settle()
	for _, e := range w.traffic.Exchanges() {
		if e.Method == method && strings.Contains(e.URL.Path, part) {
			found = append(found, e)
		}
	}
	return found
}

// as is the configuration with which an instance runs.
func (w *world) as(nf journal.Party) config.File {
	w.Helper()
	c, err := w.config.As(strings.ToLower(string(nf.Type())), nf.Instance())
	w.must(err)
	return c
}

// n2 is where the AMF of a name listens, or with none the section's.
func (w *world) n2(instance string) netip.AddrPort {
	w.Helper()
	return w.as(journal.AMF.Named(instance)).AMF.N2.AddrPort()
}

// newGNB makes a gNB that is not yet connected, by default of the section's AMF.
func (w *world) newGNB(c sim.GNBConfig) *sim.GNB {
	w.Helper()
	w.gnbs++
	c.Address, c.AMF = netip.AddrFrom4([4]byte{127, 0, 1, byte(w.gnbs)}), cmp.Or(c.AMF, w.n2(""))
	if c.PLMN == (identity.PLMN{}) {
		c.PLMN = w.config.Network.PLMN
	}
	g, err := w.radio.AddGNB(c)
	w.must(err)
	return g
}

// addGNB connects a gNB with the tracking areas, each with all the slices.
func (w *world) addGNB(c sim.GNBConfig, tacs ...identity.TAC) *sim.GNB {
	w.Helper()
	for _, tac := range tacs {
		c.Areas = append(c.Areas, sim.TrackingArea{TAC: tac, Slices: w.config.Network.Slices})
	}
	g := w.newGNB(c)
	w.must(g.Connect(w.ctx))
	if w.first == nil {
		w.first = g
	}
	return g
}

// gnb is the first gNB, which by default serves TAC 1.
func (w *world) gnb() *sim.GNB {
	w.Helper()
	if w.first == nil {
		w.addGNB(sim.GNBConfig{}, 1)
	}
	return w.first
}

func labCredentials() aka.Credentials {
	k, _ := aka.ParseSecret(core.LabK)
	opc, _ := aka.ParseSecret(core.LabOPc)
	return aka.Credentials{K: k, OPc: opc}
}

// subscribe adds or replaces a subscriber with the lab's keys and the given YAML.
func (w *world) subscribe(supi identity.SUPI, yaml string) {
	w.Helper()
	w.admin(journal.UDM, http.MethodPut, "/subscribers/"+string(supi), fmt.Sprintf("imsi: %s\nk: %s\nopc: %s\n%s", supi, core.LabK, core.LabOPc, yaml))
}

// newUE subscribes a UE, and puts it under the first gNB.
func (w *world) newUE(c sim.UEConfig, subscription string) *ue {
	w.Helper()
	w.ues++
	plmn := w.config.Network.PLMN
	c.SUPI = identity.SUPI(fmt.Sprintf("imsi-%s%s%0*d", plmn.MCC, plmn.MNC, 12-len(plmn.MNC), w.ues))
	if c.Credentials == (aka.Credentials{}) {
		c.Credentials = labCredentials()
	}
	w.subscribe(c.SUPI, subscription)
	u, err := w.radio.AddUE(w.gnb(), c)
	w.must(err)
	return &ue{UE: u, w: w}
}

// registered returns a connected UE with the default subscription.
func (w *world) registered() *ue {
	w.Helper()
	return w.newUE(sim.UEConfig{}, "").register()
}

// attached returns a connected UE with an active IPv4 session.
func (w *world) attached() (*ue, sim.Session) {
	w.Helper()
	u := w.registered()
	return u, u.establish(sim.SessionRequest{})
}

// sleeping returns an idle UE with an IPv4 session.
func (w *world) sleeping() (*ue, sim.Session) {
	w.Helper()
	u, s := w.attached()
	u.goIdle()
	return u, s
}
