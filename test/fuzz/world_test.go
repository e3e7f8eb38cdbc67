// Package fuzz fuzzes the entry points of every function, in a whole core that runs in
// virtual time. A device goes through real procedures while what reaches one entry point is
// damaged, so that the damage has the right identifiers and keys, and meets each state.
package fuzz

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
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
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The core of every input. Each DNN takes another path through the SMF.
const configuration = `
network:
  dnns:
    - {name: internet, ipv4: 10.45.0.0/16, ipv6: "2001:db8:45::/48"}
    - {name: buffered, ipv4: 10.46.0.0/16, downlink: {buffer: smf}}
    - {name: nidd, nidd: true}
  areas: [{tacs: [1]}, {tacs: [2]}]
nrf: {heartbeat: 10m}
applications:
  - name: lab
    token: lab-token
    devices: ["1555010*", "*@lab.example"]
    callback_hosts: [127.0.0.99]
    sms: {numbers: ["7000"], webhook: "http://127.0.0.99:9000/notify", smpp_password: secret}
`

const (
	deviceSUPI         = identity.SUPI("imsi-999700000000001")
	deviceSubscription = `
msisdn: "15550100001"
external_id: meter@lab.example
dnns: [{name: internet}, {name: buffered}, {name: nidd, type: unstructured, application: lab}]`

	// The bystander's numbers are far from the device's, so that damage does not turn one into the other.
	bystanderSUPI = identity.SUPI("imsi-999707362519484")
	bystanderGNB  = 0x5a3c9617

	// maxSteps keeps an input well within the ten seconds that Go's fuzzer allows it.
	maxSteps = 10
	// calm outlasts the retries of any procedure that damage has left unfinished.
	calm = 2 * time.Minute
)

// tester is the host of the application, and of every request that the test makes itself.
var tester = netip.MustParseAddr("127.0.0.99")

// An entry is a way into a function.
type entry struct {
	// stories and messages make the seeds. A story is the names of some steps.
	stories  []string
	messages [][]byte
	// open starts to damage what passes. It returns how to send any octets, and
	// what to do after each step.
	open func(*world) (send func([]byte), afterStep func())
}

// fuzz takes the device through the steps that a story numbers, with a message sent after each.
// The damage is drawn from both, so that one input tries hundreds of messages on the core that it
// has had to start.
func (e entry) fuzz(f *testing.F) {
	for i := range max(len(e.stories), len(e.messages)) {
		var story []byte
		for name := range strings.FieldsSeq(e.stories[i%len(e.stories)]) {
			n := slices.IndexFunc(steps, func(s step) bool { return s.name == name })
			if n < 0 {
				f.Fatalf("there is no step %s", name)
			}
			story = append(story, byte(n))
		}
		f.Add(story, e.messages[i%len(e.messages)])
	}
	f.Fuzz(func(t *testing.T, story, message []byte) {
		run(t, sha256.Sum256(slices.Concat(story, message)), func(w *world) {
			send, afterStep := e.open(w)
			for _, n := range story[:min(len(story), maxSteps)] {
				s := steps[int(n)%len(steps)]
				w.log.Info("step", "name", s.name)
				w.damage.allow(true)
				err := w.take(s)
				send(message)
				afterStep()
				synctest.Wait()
				w.damage.allow(false)
				// Mostly the next step meets whatever state the damage has left.
				if err != nil && w.damage.oneIn(2) {
					w.recover()
				}
			}
			w.recover()
			w.must(w.device.exchange(), "the device is not served afresh")
		})
	})
}

// world is a core with two UEs, each in a radio network of its own.
type world struct {
	*testing.T
	ctx      context.Context
	config   config.File
	net      *memnet.Network
	log      *slog.Logger
	operator *core.Operator
	client   http.Client
	traffic  *openapitest.Recorder
	damage   *damage

	device, bystander *ue
	n2                *damagedN2 // the device's
	gnbs              [2]*sim.GNB
	n3iwf             *sim.GNB
	bystanderSEIDs    []uint64
	// disturbed says that a trusted peer has done what may end every session.
	disturbed atomic.Bool
	// The requests of a step go to rewrite, which returns others to be made first.
	rewrite func(request) []request
	// What an ESME writes goes through rewriteSMPP.
	rewriteSMPP func([]byte) []byte
}

// run checks that, whatever play does, no error or panic is logged, the core sends nothing that
// cannot be decoded, the bystander's session works, and no goroutine is left.
func run(t *testing.T, seed [32]byte, play func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		w := start(t, seed)
		if w.damage.oneIn(2) {
			w.must(w.bystander.Release(w.ctx, 0), "the bystander does not go idle")
		}
		play(w)
		if w.disturbed.Load() {
			w.must(w.bystander.attach(), "the bystander is not served afresh")
		} else {
			for _, v := range w.bystander.radio.Violations() {
				t.Errorf("the bystander objects: %s", v)
			}
		}
		w.must(w.bystander.exchange(), "the bystander's session is broken")
		for _, v := range w.device.radio.Violations() {
			// Not of NAS, where the AMF returns a damaged payload as it came.
			if v.Rule == sim.Undecodable && !strings.HasPrefix(v.Detail, "NAS:") {
				t.Errorf("the device objects: %s", v)
			}
		}
	})
}

func start(t *testing.T, seed [32]byte) *world {
	logged := new(transcript)
	w := &world{
		T: t, ctx: t.Context(), net: memnet.New(), log: slog.New(slog.NewTextHandler(logged, nil)), damage: newDamage(rand.New(rand.NewChaCha8(seed))),
		rewrite: func(request) []request { return nil }, rewriteSMPP: func(b []byte) []byte { return b },
	}
	w.must(w.config.Parse("fuzz.yaml", []byte(configuration)), "the configuration")
	w.traffic = openapitest.Record(w.net)
	host := w.net.Env(tester)
	w.operator, w.n2 = core.NewOperator(&w.config, host.Net), &damagedN2{Transport: host.N2}
	w.client = newClient(host.Net)
	listener, err := host.Net.Listen(netip.AddrPortFrom(tester, 9000))
	w.must(err, "the application")
	go sbi.Serve(w.ctx, listener, http.HandlerFunc(func(r http.ResponseWriter, _ *http.Request) { r.WriteHeader(http.StatusNoContent) }), w.log)

	radio, quiet := sim.NewRadio(sim.Config{N2: w.n2, Net: host.Net}), sim.NewRadio(sim.Config{N2: host.N2, Net: host.Net})
	functions := core.StartInProcess(&w.config, w.net, w.log)
	t.Cleanup(func() {
		w.damage.allow(false)
		radio.Close()
		quiet.Close()
		w.client.CloseIdleConnections()
		if err := functions.Close(); err != nil {
			t.Error(err)
		}
		time.Sleep(time.Minute) // for connections to wind down
		logged.judge(t)
	})
	ready, cancel := context.WithTimeout(w.ctx, time.Minute)
	defer cancel()
	w.must(w.operator.AwaitReady(ready), "the start")

	other := w.addGNB(quiet, 9, sim.GNBConfig{ID: bystanderGNB})
	w.must(other.Connect(w.ctx), "the bystander's gNB")
	w.bystander = w.addUE(quiet, other, sim.UEConfig{SUPI: bystanderSUPI}, "")
	w.bystanderSEIDs = w.seidsDuring(func() { w.must(w.bystander.attach(), "the bystander") })

	w.gnbs[0] = w.addGNB(radio, 1, sim.GNBConfig{})
	w.gnbs[1] = w.addGNB(radio, 2, sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 2}}})
	w.n3iwf = w.addGNB(radio, 3, sim.GNBConfig{N3IWF: true})
	w.connectRAN()
	w.device = w.addUE(radio, w.gnbs[0], sim.UEConfig{
		SUPI: deviceSUPI, SMS: true, MultiUSIM: true, RadioCapability: []byte{1},
		CIoT: sim.CIoT{ControlPlane: true, UserPlane: true, Preferred: nas.PreferUserPlane},
	}, deviceSubscription)
	w.must(w.device.attach(), "the device")
	return w
}

func (w *world) must(err error, what string) {
	w.Helper()
	if err != nil {
		w.Fatalf("%s: %v", what, err)
	}
}

func (w *world) addGNB(r *sim.Radio, host byte, c sim.GNBConfig) *sim.GNB {
	c.Address, c.AMF = netip.AddrFrom4([4]byte{127, 0, 1, host}), w.config.AMF.N2.AddrPort()
	g, err := r.AddGNB(c)
	w.must(err, "a gNB")
	return g
}

func (w *world) connectRAN() {
	nodes := append(w.gnbs[:], w.n3iwf)
	for _, g := range nodes { // all of them first, since one may have taken another's ID
		g.Close()
	}
	synctest.Wait()
	for _, g := range nodes {
		w.must(g.Connect(w.ctx), "a gNB is not set up afresh")
	}
}

func (w *world) addUE(r *sim.Radio, g *sim.GNB, c sim.UEConfig, subscription string) *ue {
	c.Credentials.K, c.Credentials.OPc = must(aka.ParseSecret(core.LabK)), must(aka.ParseSecret(core.LabOPc))
	u, err := r.AddUE(g, c)
	w.must(err, "a UE")
	w.subscribe(c.SUPI, subscription)
	return &ue{UE: u, w: w, radio: r}
}

func (w *world) subscribe(supi identity.SUPI, yaml string) {
	_, err := w.operator.Do(w.ctx, journal.UDM, http.MethodPut, "/admin/subscribers/"+string(supi),
		fmt.Sprintf("imsi: %s\nk: %s\nopc: %s\n%s", supi, core.LabK, core.LabOPc, yaml))
	w.must(err, "a subscription")
}

// recover has the device's side start again, which must succeed.
func (w *world) recover() {
	w.log.Info("recovery")
	w.must(w.device.Preset(sim.Stored{}), "the device")
	time.Sleep(calm)
	w.subscribe(deviceSUPI, deviceSubscription)
	w.connectRAN()
	w.must(w.device.MoveTo(w.ctx, w.gnbs[0], 1), "the device")
	if w.disturbed.Load() {
		_ = w.device.attach() // the SMF may learn only from this refusal that its association is gone
		time.Sleep(calm)
	}
	w.must(w.device.attach(), "the device is not served afresh")
}

// transcript is the log of the whole core.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *transcript) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

// judge fails the test for each error, which is also how mailboxes and routers tell of a panic.
func (l *transcript) judge(t *testing.T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for line := range strings.Lines(l.text.String()) {
		if _, fault, found := strings.Cut(line, " level=ERROR "); found {
			t.Error(strings.NewReplacer(`\n`, "\n", `\t`, "\t").Replace(fault))
		}
	}
	if t.Failed() || os.Getenv("REVEILLE_LOG") != "" {
		t.Log("\n" + strings.ReplaceAll(l.text.String(), "time=2000-01-01T", ""))
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
