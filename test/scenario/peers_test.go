package scenario

import (
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/pkg/sbi"

	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
)

// Functions that find each other with no NRF, or with another core's.

const niddNetwork = `
network: {dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: nidd, nidd: true}]}
applications: [{name: lab, token: lab-token, devices: ["*"], callback_hosts: [127.0.0.99]}]
`

// otherCore starts functions of which the world's configuration knows only what its peers say.
func (w *world) otherCore(yaml string) *core.Operator {
	w.Helper()
	var c config.File
	w.must(c.Parse("other.yaml", []byte(yaml)))
	other := core.StartInProcess(&c, w.net, slog.New(slog.DiscardHandler))
	w.Cleanup(func() { w.must(other.Close()) })
	return core.NewOperator(&c, w.net.Env(c.Management.Address).Net)
}

// wantEveryService wakes UEs with NIDD, data and an SMS. That takes every call between functions.
func (w *world) wantEveryService() {
	w.Helper()
	af := w.newAF("lab", 9000)
	meter, _, downlink := w.idleMeter(af, sim.UEConfig{}, false)
	af.Do(200, "POST", downlink, niddData("open")).Has(niddForwarded)
	meter.wantData("open")
	af.Notified(niddForwarded)

	a, b := w.idlePhone(sim.UEConfig{}, ""), w.idlePhone(sim.UEConfig{}, "")
	s := b.establish(sim.SessionRequest{})
	b.goIdle()
	b.wantReachable(s)
	b.goIdle()
	a.text(sim.SMS{To: phoneNumber(3), Text: "Wake up"})
	b.wantTexts(5*time.Second, "Wake up")

	// The UDM has the AMF watch for the UE's return.
	b.SetCoverage(false)
	a.text(sim.SMS{To: phoneNumber(3), Text: "Later"})
	w.pass(2 * time.Minute)
	b.SetCoverage(true)
	b.showUp()
	b.wantTexts(time.Minute, "Later")
}

func TestCoreWithoutAnNRF(t *testing.T) {
	run(t, "functions: [upf, udm, smsf, nef, smf, amf]"+niddNetwork, func(w *world) {
		w.wantEveryService()
		equal(w, "requests to an NRF", len(w.exchanges(http.MethodPut, "/nnrf-"))+len(w.exchanges(http.MethodGet, "/nnrf-")), 0)
	})
}

func TestEachFunctionAloneAmongNamedPeers(t *testing.T) {
	peers := map[string]string{
		"amf": "{type: amf, url: 'http://127.0.0.5:7777'}", "smf": "{type: smf, url: 'http://127.0.0.4:7777'}",
		"smsf": "{type: smsf, url: 'http://127.0.0.16:7777'}", "nef": "{type: nef, url: 'http://127.0.0.17:7777'}",
		"udm": "{type: udm, url: 'http://127.0.0.12:7777'}, {type: ausf, url: 'http://127.0.0.12:7777'}",
	}
	alone := func(function string) string {
		text := "functions: [" + function + "]\npeers: ["
		for name, peer := range peers {
			if name != function {
				text += peer + ", "
			}
		}
		return text + "]" + niddNetwork
	}
	run(t, alone("udm"), func(w *world) {
		// Each is ready before the next has started.
		for _, function := range []string{"amf", "nef", "upf", "smf", "smsf"} {
			w.must(w.otherCore(alone(function)).AwaitReady(w.within(time.Minute)))
		}
		w.wantEveryService()
	})
}

func TestNamedPeersBesideDiscoveredOnes(t *testing.T) {
	run(t, "peers: [{type: smf, url: 'http://127.0.0.44:7777', dnns: [ims]}]\n"+
		"network: {dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: ims, ipv4: 10.46.0.0/16}]}", func(w *world) {
		// The second SMF registers nowhere.
		other := w.otherCore(`
functions: [smf]
peers: [{type: amf, url: "http://127.0.0.5:7777"}, {type: udm, url: "http://127.0.0.12:7777"}]
network: {dnns: [{name: ims, ipv4: 10.46.0.0/16}]}
smf: {address: 127.0.0.44}`)
		w.must(other.AwaitReady(w.within(time.Minute)))
		u := w.newUE(sim.UEConfig{}, "dnns: [{name: internet}, {name: ims}]").register()
		for _, s := range []sim.Session{u.establish(sim.SessionRequest{DNN: "internet"}), u.establish(sim.SessionRequest{DNN: "ims"})} {
			u.goIdle()
			u.wantReachable(s)
		}
		w.wantMetric(journal.SMF, "sessions", 1)
		w.wantMetric(journal.UPF, "sessions", 2)
	})
}

func TestFunctionsWaitForAForeignNRF(t *testing.T) {
	run(t, "functions: [udm]"+niddNetwork, func(w *world) {
		rest := w.otherCore(`
functions: [upf, smsf, nef, smf, amf]
peers:
  - {type: nrf, url: "http://127.0.0.100:8000"}
  - {type: udm, url: "http://127.0.0.12:7777"}
  - {type: ausf, url: "http://127.0.0.12:7777"}` + niddNetwork)
		w.pass(time.Minute)
		if err := rest.Ready(w.ctx); !strings.Contains(fmt.Sprint(err), "not registered with the NRF at http://127.0.0.100:8000") {
			w.Errorf("with no NRF yet: %v", err)
		}
		w.otherCore("functions: [nrf]\nnrf: {address: 127.0.0.100, sbi_port: 8000}")
		w.must(rest.AwaitReady(w.within(time.Minute)))
		u, s := w.sleeping()
		u.wantReachable(s)
	})
}

func TestUPFRegistersForAnSMFThatDiscoversIt(t *testing.T) {
	run(t, "upf: {register: true, n3: 127.0.0.8}"+niddNetwork, func(w *world) {
		for dnn, want := range map[string]string{"internet": "[{[127.0.0.7] {[{N3 [127.0.0.8] []} {N9 [127.0.0.8] []} {N6 [10.45.0.1] []}]}}]", "nidd": "[]"} {
			var found struct {
				UPFs []struct {
					IPv4 []string `json:"ipv4Addresses"`
					Info struct {
						Interfaces []nnrf.UPFInterface `json:"interfaceUpfInfoList"`
					} `json:"upfInfo"`
				} `json:"nfInstances,omitempty"`
			}
			uri := w.config.NRFRoot() + nnrf.Discovery.Path() + "/nf-instances?target-nf-type=UPF&requester-nf-type=SMF&dnn=" + dnn
			_, err := w.sbi.Do(w.ctx, sbi.Request{Method: http.MethodGet, URI: uri, Result: &found})
			w.must(err)
			equal(w, "UPFs for "+dnn, fmt.Sprint(found.UPFs), want)
		}
	})
}
