package doctor

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/advice"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/manage"
)

func healthy(yaml string) Patient {
	p := Patient{Config: new(config.File), Named: true, Core: Core{Host: "127.0.0.1", Err: &manage.UnreachableError{}}, Host: Host{
		Links: []advice.Link{
			{Name: "lo", MTU: 65536, Addresses: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/8")}},
			{Name: "eth0", MTU: 1500, Addresses: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/24")}},
		},
		NetAdmin: true, NetRaw: true, KernelSCTP: true,
		Bind: func(string, netip.AddrPort) error { return nil }, Writable: func(string) error { return nil },
	}}
	p.Fault = p.Config.Parse("test.yaml", []byte("data: /data\n"+yaml))
	return p
}

func runAt(p *Patient, amf string) {
	p.Named, p.Core.Err, p.Core.Now = false, nil, time.Now()
	p.Core.Status.Functions = []manage.Function{{Name: journal.AMF, Health: manage.Ready, Operations: netip.MustParseAddrPort(amf + ":9090")}}
}

func TestExamine(t *testing.T) {
	const nat, outside = "upf: {nat: true}\n", "amf: {n2: {address: 192.0.2.1}}\n"
	const east = "instances: [{name: east, upf: {address: 127.0.0.8, intermediate: true, "
	for name, c := range map[string]struct {
		yaml   string
		change func(*Patient)
		want   string // once
		ok     bool
	}{
		"a fault in the file":           {"network: {mtu: 1}", nil, "configuration failure test.yaml", false},
		"forwarding off":                {"", nil, "warning forwarding is off", true},
		"NAT off":                       {"", func(p *Patient) { p.Host.Forwards4, p.Host.Forwards6 = true, true }, "warning NAT is off", true},
		"NAT on":                        {nat, nil, "forwarding and NAT ok", true},
		"a dropping chain":              {nat, func(p *Patient) { p.Host.Dropping = []string{"FORWARD"} }, "FORWARD drops", true},
		"an MTU too large":              {"network: {mtu: 1453}\nupf: {n3: 192.0.2.1}", nil, "set network.mtu to 1452", true},
		"the largest MTU":               {"network: {mtu: 1452}\nupf: {n3: 192.0.2.1}", nil, "MTU ok", true},
		"no TUN device":                 {"", func(p *Patient) { p.Host.TUN = os.ErrNotExist }, "modprobe tun", false},
		"no capability":                 {"", func(p *Patient) { p.Host.NetAdmin = false }, "takes CAP_NET_ADMIN", false},
		"no SCTP of any kind":           {"", func(p *Patient) { p.Host.KernelSCTP, p.Host.NetRaw = false, false }, "CAP_NET_RAW", false},
		"no kernel SCTP":                {"", func(p *Patient) { p.Host.KernelSCTP = false }, "UERANSIM cannot run", true},
		"N3 on loopback":                {outside, nil, "set upf.n3", true},
		"sample keys":                   {outside + "udm: {subscribers: [{imsi: " + core.LabSUPI + ", k: " + core.LabK + ", opc: " + core.LabOPc + "}]}", nil, "public sample K", true},
		"an SD like a decimal":          {"network: {slices: [{sst: 1, sd: 0x10}]}", nil, "or 0x00000a here", true},
		"a foreign address":             {"upf: {n3: 192.0.2.2}", nil, "upf.n3 is 192.0.2.2, which this host lacks", false},
		"an instance's foreign address": {east + "n3: 192.0.2.2}}]", nil, "instances[0].upf.n3 is 192.0.2.2, which this host lacks", false},
		"an instance's N3 on loopback":  {outside + "upf: {n3: 192.0.2.1}\n" + east + "}}]", nil, "set instances[0].upf.n3", true},
		"an instance's SCTP":            {"instances: [{name: b, amf: {address: 127.0.0.6, id: {pointer: 1}, n2: {sctp: kernel}}}]", func(p *Patient) { p.Host.KernelSCTP = false }, "set instances[0].amf.n2.sctp", false},
		"an instance's port in use": {east + "}}]", func(p *Patient) {
			p.Host.Bind = func(string, netip.AddrPort) error { return syscall.EADDRINUSE }
		}, "udp 127.0.0.8:2152 is in use", false},
		"an intermediate UPF alone": {"functions: [upf]\nupf: {intermediate: true}", func(p *Patient) { p.Host.TUN = os.ErrNotExist }, "MTU ok", true},
		"a second anchor's route": {"instances: [{name: b, upf: {address: 127.0.0.8, pools: [10.45.1.0/24]}}]", func(p *Patient) {
			p.Host.Routes = []Route{{netip.MustParsePrefix("10.45.1.0/24"), "reveille1"}}
		}, "pools ok", true},
		"an AMF with no gNB": {"", func(p *Patient) {
			runAt(p, "127.0.0.5")
			s := &p.Core.Status
			s.GNBs, s.Functions = []admin.GNB{{AMF: "AMF"}}, append(s.Functions, manage.Function{Name: "AMF/b", Health: manage.Ready, N2: netip.MustParseAddrPort("127.0.0.6:38412")})
		}, "none is connected to the AMF/b", true},
		"a port in use": {"", func(p *Patient) {
			p.Host.Bind = func(string, netip.AddrPort) error { return syscall.EADDRINUSE }
		}, "udp 127.0.0.7:2152 is in use", false},
		"a pool on the LAN":  {"", func(p *Patient) { p.Host.Routes = []Route{{netip.MustParsePrefix("10.45.1.0/24"), "eth0"}} }, "overlaps the route", false},
		"a read-only folder": {"", func(p *Patient) { p.Host.Writable = func(string) error { return errors.New("read-only") } }, "data failure", false},
		"a named core away":  {"", func(p *Patient) { p.Core.Expected = true }, "core failure", false},
		"a core in containers": {"", func(p *Patient) {
			runAt(p, "172.30.0.5")
			p.Host.NetAdmin, p.Host.TUN = false, os.ErrNotExist
		}, "host ok not checked", true},
		"no UE ever idle": {"", func(p *Patient) {
			runAt(p, "127.0.0.5")
			p.Core.Status.Counts = manage.Counts{Registered: 1, Connected: 1}
		}, "reveille ue release", true},
		"a repeated fault and an old one": {"", func(p *Patient) {
			runAt(p, "127.0.0.5")
			e := journal.Entry{Seq: 2, Time: p.Core.Now, What: "gNB refused", Why: "new", Setup: true}
			p.Core.Entries = []journal.Entry{{Seq: 1, Time: e.Time.Add(-time.Hour), What: e.What, Why: "old", Setup: true}, e, e}
		}, "gNB refused", true},
	} {
		t.Run(name, func(t *testing.T) {
			p := healthy(c.yaml)
			if c.change != nil {
				c.change(&p)
			}
			if r := Examine(p); r.OK != c.ok || strings.Count(fmt.Sprint(r), c.want) != 1 {
				t.Errorf("want ok %t and %q once, got %v", c.ok, c.want, r)
			}
		})
	}
}

func TestForwardingIsJudgedOnlyWhereTheUPFRuns(t *testing.T) {
	for address, want := range map[string]bool{"127.0.0.7:9090": true, "192.0.2.7:9090": false, "": false} {
		p := healthy("")
		runAt(&p, "127.0.0.5")
		s := &p.Core.Status
		s.Network.Pools = []netip.Prefix{netip.MustParsePrefix("10.45.0.0/16")}
		if address != "" {
			s.Functions = append(s.Functions, manage.Function{Name: journal.UPF, Health: manage.Ready, Operations: netip.MustParseAddrPort(address)})
		}
		if r := Examine(p); strings.Contains(fmt.Sprint(r), "forwarding is off") != want {
			t.Errorf("with a UPF at %q: %v", address, r)
		}
	}
}

func TestJournalsThatWereNotReadAreNoCleanBill(t *testing.T) {
	for want, serve := range map[string]http.HandlerFunc{
		"that of the UDM was not read: no answer": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintln(w, `{"nf": "UDM", "what": "journal not read", "why": "no answer", "failed": true}`)
		},
		"they were not read: unexpected EOF": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "1000")
			fmt.Fprintln(w, `{"seq": 1, "nf": "AMF", "what": "idle"}`)
		},
	} {
		routes := http.NewServeMux()
		routes.HandleFunc("/api/v1/status", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "{}") })
		routes.Handle("/api/v1/journal", serve)
		server := httptest.NewServer(routes)
		t.Cleanup(server.Close)
		p := healthy("")
		p.Core = Ask(t.Context(), &manage.Client{URL: server.URL}, true)
		if r := fmt.Sprint(Examine(p)); strings.Count(r, want) != 1 || strings.Contains(r, "no other fault") {
			t.Errorf("want %q once, got %s", want, r)
		}
	}
}
