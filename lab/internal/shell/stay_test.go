package shell

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
)

func TestAUEThatStaysCanBeWokenWhateverRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		must := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		var file config.File
		must(file.Parse("test", fmt.Appendf(nil, "udm: {subscribers: [{imsi: %s, k: %s, opc: %s, dnns: [{name: internet, ipv4: 10.45.0.9}]}]}", core.LabSUPI, core.LabK, core.LabOPc)))
		network, address, s := memnet.New(), netip.MustParseAddr("127.0.1.1"), file.UDM.Subscribers[0]
		host := network.Env(address)
		ctx, stop := context.WithCancel(t.Context())
		defer time.Sleep(time.Minute) // for connections to wind down
		defer stop()
		var out strings.Builder
		stopped := make(chan error, 1)
		go func() {
			stopped <- Stay(ctx, Config{
				Radio: sim.Config{N2: host.N2, Net: host.Net}, Timeout: 10 * time.Second,
				GNB: sim.GNBConfig{Address: address, AMF: file.AMF.N2.AddrPort(), Inactivity: 5 * time.Second},
				UEs: []sim.UEConfig{{SUPI: s.SUPI, Credentials: aka.Credentials{K: s.K, OPc: s.OPc}}},
			}, netip.AddrPort{}, &out)
		}()
		time.Sleep(time.Minute) // with no core yet

		running := core.StartInProcess(&file, network, slog.New(slog.DiscardHandler))
		defer running.Close()
		restart := func(f journal.Party) { must(running.Stop(f)); running.Start(f) }
		wake := func(after string) {
			time.Sleep(2 * time.Minute)
			network.SendDownlink(ippacket.UDP{
				Source: netip.MustParseAddrPort("10.45.0.1:9"), Destination: netip.MustParseAddrPort("10.45.0.9:7"), Payload: []byte(after),
			}.Marshal())
			time.Sleep(time.Minute)
		}
		wake("start")
		restart(journal.AMF)
		wake("AMF")
		if entries, _ := core.NewOperator(&file, host.Net).Journal(ctx, core.LabSUPI); slices.ContainsFunc(entries, func(e journal.Entry) bool { return e.What == "Registration Request" }) {
			t.Error("the UE has registered again with an AMF that remembers it")
		}
		restart(journal.UPF)
		wake("UPF")
		_, err := core.NewOperator(&file, host.Net).Do(ctx, journal.AMF, http.MethodPost, "/admin/ues/"+core.LabSUPI+"/deregister", "")
		must(err)
		wake("deregistration")

		stop()
		must(<-stopped)
		for _, after := range []string{"start", "AMF", "UPF", "deregistration"} {
			if want := fmt.Sprintf("received UDP %q", after); !strings.Contains(out.String(), want) {
				t.Errorf("no %s in:\n%s", want, &out)
			}
		}
	})
}
