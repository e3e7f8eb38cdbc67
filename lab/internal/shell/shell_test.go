package shell

import (
	"fmt"
	"log/slog"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
)

const (
	services = `network:
  areas: [{tacs: [1]}, {tacs: [2]}]
  dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: meters, nidd: true, small_data_rate: {per: hour, uplink: 9}}]
instances: [{name: second, amf: {address: 127.0.0.6, id: {pointer: 1}}}]
applications: [{name: utility, token: utility-token, devices: ["*"]}]
`
	subscribed = "[{name: internet, ssc_modes: [1, 2]}, {name: meters, type: unstructured, application: utility}]"
)

// play runs commands against a core in virtual time, and returns what is printed,
// without times and the lab's PLMN. After 1 s, two packets are sent to 10.45.0.2.
// Addresses and identities are added to c, whose UEs may be fewer than asked for.
func play(t *testing.T, c Config, ues int, commands string) (printed string, err error) {
	synctest.Test(t, func(t *testing.T) {
		must := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		var subscribers []string
		for i := range ues {
			subscribers = append(subscribers, fmt.Sprintf("{imsi: 99970000000000%d, msisdn: 1555010000%[1]d, k: %s, opc: %s, dnns: %s}", i+1, core.LabK, core.LabOPc, subscribed))
		}
		var file config.File
		must(file.Parse("test", []byte(services+"udm: {subscribers: ["+strings.Join(subscribers, ",")+"]}")))
		network, address := memnet.New(), netip.MustParseAddr("127.0.1.1")
		host := network.Env(address)
		running := core.StartInProcess(&file, network, slog.New(slog.DiscardHandler))
		defer time.Sleep(time.Minute) // for connections to wind down
		defer running.Close()
		must(core.NewOperator(&file, host.Net).AwaitReady(t.Context()))

		c.Radio, c.Timeout = sim.Config{N2: host.N2, Net: host.Net}, 30*time.Second
		c.GNB.Address, c.GNB.AMF = address, file.AMF.N2.AddrPort()
		c.UEs = slices.Concat(c.UEs, make([]sim.UEConfig, ues-len(c.UEs)))
		for i, s := range file.UDM.Subscribers {
			c.UEs[i].SUPI, c.UEs[i].Credentials = s.SUPI, aka.Credentials{K: s.K, OPc: s.OPc}
		}
		defer time.AfterFunc(time.Second, func() {
			for _, payload := range []string{"a", "b"} {
				network.SendDownlink(ippacket.UDP{
					Source: netip.MustParseAddrPort("10.45.0.1:9"), Destination: netip.MustParseAddrPort("10.45.0.2:7"), Payload: []byte(payload),
				}.Marshal())
			}
		}).Stop()
		var out strings.Builder
		err = Run(t.Context(), c, strings.NewReader(strings.ReplaceAll(commands, "; ", "\n")), &out)
		printed = regexp.MustCompile(`\d\d:\d\d:\d\d\.\d+ (imsi-9997000000000)?`).ReplaceAllString(out.String(), "")
	})
	return printed, err
}

const sleeping = "register; session; idle; "

func TestAWakeIsPrintedAsItHappens(t *testing.T) {
	const want = `gNB connecting from 127.0.1.1 to 127.0.0.5:38412
gNB set up with AMF "reveille"
01 registered in 999/70 TAC 1
01 established session 1 on internet, slice 1, address 10.45.0.2
01 idle
01 paged
01 connected
01 received UDP "a" from 10.45.0.1:9 to port 7, 29 bytes on session 1, QFI 1
01 received UDP "b" from 10.45.0.1:9 to port 7, 29 bytes on session 1, QFI 1
01 released session 1
01 deregistered
01 is deregistered; pages 1, packets received 2, sent 0
`
	got, err := play(t, Config{}, 1, sleeping+"; # a comment; wait 2 # another; release 1; deregister; status; quit; register")
	if got != want || err != nil {
		t.Errorf("got %v after\n%s", err, got)
	}
}

// outcome has a part of what a script prints, and of its error if it fails.
type outcome struct{ printed, failure string }

func checkScripts(t *testing.T, c Config, ues int, scripts map[string]outcome) {
	for commands, want := range scripts {
		t.Run(commands, func(t *testing.T) {
			printed, err := play(t, c, ues, commands)
			if (err != nil) != (want.failure != "") || !strings.Contains(fmt.Sprint(err), want.failure) || !strings.Contains(printed, want.printed) {
				t.Errorf("got %v after\n%s\nwant %+v", err, printed, want)
			}
		})
	}
}

func TestScripts(t *testing.T) {
	checkScripts(t, Config{}, 1, map[string]outcome{
		sleeping + "sleep 2s; wait page; wait 1; wait 1":            {printed: `"b"`},
		sleeping + "answer data; wait connected; wait 2":            {printed: `"b"`},
		sleeping + "answer registration 500ms; wait 2":              {printed: "paged\n01 connected\n01 registered"},
		sleeping + "idle; service; status":                          {printed: "user plane active"},
		sleeping + "coverage off; sleep 2s; coverage on; wait 2":    {printed: "coverage on\n01 paged"},
		"register; session internet ipv4 1; session; release; ue 1": {printed: "released session 2"},
		"help": {printed: "wait N|page|sms|report|idle|asleep|connected [TIMEOUT]"},

		sleeping + "wait 2; wait 1":                   {failure: "line 5: wait 1: imsi-999700000000001: 0 of 1 packets arrived: timed out after 30s"},
		sleeping + "wait page; wait page 1m":          {failure: "timed out after 1m0s"},
		sleeping + "answer never; wait page; wait 1":  {printed: "paged\n01 paged\n01 paged", failure: "0 of 1"},
		sleeping + "ping":                             {failure: "no reply from 10.45.0.1"},
		sleeping + "ping 2001:db8::1":                 {failure: "no session with an address of that family"},
		sleeping + "release 2":                        {failure: "no such PDU session"},
		"register; wait idle 1s":                      {failure: "timed out"},
		"register; session ims":                       {failure: "#91"},
		"session":                                     {failure: "not registered"},
		"register; restrict except voice 1; leave":    {failure: "it takes --multi-usim"},
		"restrict except 16":                          {failure: "write restrict"},
		sleeping + "answer reject; wait page; wait 1": {failure: "0 of 1"},
		sleeping + "wait asleep 1s":                   {failure: "timed out"},
		"dance":                                       {failure: `no command "dance"`},
		"register now":                                {failure: "write register"},
		"session a b":                                 {failure: "write session [DNN]"},
		"ping 0":                                      {failure: "write ping [ADDRESS] [COUNT]"},
		"coverage":                                    {failure: "write coverage on|off"},
		"answer rudely":                               {failure: "write answer"},
		"wait 1 5":                                    {failure: "write wait"},
		"sleep":                                       {failure: "write sleep TIME"},
		"ue 2":                                        {failure: "the last UE is number 1"},
	})
}

func TestCommandsApplyToTheChosenUEs(t *testing.T) {
	printed, err := play(t, Config{}, 3, "register; ue 2; deregister; ue all; status")
	if err != nil || strings.Count(printed, "is registered") != 2 || !strings.Contains(printed, "02 is deregistered") {
		t.Errorf("got %v after\n%s", err, printed)
	}
}

func TestByHandAFailureIsNotTheEnd(t *testing.T) {
	printed, err := play(t, Config{Interactive: true}, 1, "dance; register")
	if err != nil || !strings.Contains(printed, promptText+"error: there is no command") || !strings.Contains(printed, "01 registered") {
		t.Errorf("got %v after\n%s", err, printed)
	}
}
