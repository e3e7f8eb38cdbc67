package config

import (
	"fmt"
	"strings"
	"testing"
)

const twoAreas = "network: {areas: [{tacs: [1]}, {tacs: [2]}], dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: ims, ipv4: 10.46.0.0/16}]}\n"

func TestAnInstanceStartsFromItsSection(t *testing.T) {
	f := parse(t, twoAreas+`
instances:
  - {name: east, upf: {address: 127.0.0.8, intermediate: true, buffer: {packets: 7}}}
  - {name: edge, upf: {address: 127.0.0.9, n3: 192.0.2.9, tacs: [2], pools: [10.45.128.1/17]}}
  - {name: second, amf: {address: 127.0.0.6, id: {pointer: 1}, ciphering: [NEA1]}}
upf: {n3: 192.0.2.7, tun: core, tacs: [1], buffer: {packets: 9, budget: 1MiB}}
amf: {name: lab, id: {region: 7}, n2: {address: 192.0.2.5, port: 9}, ciphering: [NEA0, NEA2], integrity: [NIA1]}
`)
	east, edge, second := f.UPFs()[1], f.UPFs()[2], f.AMFs()[1]
	got := fmt.Sprintln(east.N3, east.TUN, east.TACs, east.Buffer.Packets, east.Buffer.Budget, edge.TUN, edge.Buffer.Packets, f.UPF.Buffer.Packets) +
		fmt.Sprintln(second.Name, second.ID, second.N2.AddrPort(), second.Ciphering, second.Integrity)
	for _, u := range f.SMF.UPFs {
		got += fmt.Sprintln(u.Address, u.N3, u.TACs, u.Intermediate, u.Pools)
	}
	const want = `127.0.0.8 reveille1 [] 7 1048576 reveille2 9 9
lab-second 070041 127.0.0.6:9 [1] [1]
127.0.0.7 192.0.2.7 [1] false []
127.0.0.8 127.0.0.8 [] true []
127.0.0.9 192.0.2.9 [2] false [10.45.128.0/17]
`
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestAnInstanceRunsInItsSectionsPlace(t *testing.T) {
	f := parse(t, "instances: [{name: second, amf: {address: 127.0.0.6, id: {pointer: 1}}}]")
	as, err := f.As("amf", "second")
	if got := fmt.Sprint(as.AMF.Instance, as.GUAMI().AMF, as.AMFs()[1].Address, f.AMFs()[1].Address); err != nil || got != "second020041 127.0.0.5 127.0.0.6" {
		t.Errorf("got %s, %v", got, err)
	}
	for kind, want := range map[string]string{"amf": `no amf is named "third": write second`, "upf": "instances have no upf"} {
		if _, err := f.As(kind, "third"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestFaultsOfInstancesAndRoles(t *testing.T) {
	upf := func(keys string) string {
		return "instances:\n  - {name: a, upf: {address: 127.0.0.8, " + keys + "}}\n"
	}
	amf := func(keys string) string { return "instances:\n  - {name: a, amf: {" + keys + "}}\n" }
	const shared = "store: postgres://db/reveille\n"
	const second = "address: 127.0.0.6, id: {pointer: 1}, "
	for text, want := range map[string]string{
		"instances: [{name: a}]":                                     "f.yaml:2: instances[0]: give exactly one of amf, smf, udm and upf",
		"instances: [{name: a, smf: {address: 127.0.0.3}}]":          "instances[0].smf: several of this function share their state: set store",
		shared + "instances: [{name: a, udm: {}}]":                   "instances[0].udm.address: 127.0.0.12 is also udm.address",
		shared + "instances: [{name: a, smf: {max_sessions: 5}}]":    "instances[0].smf.max_sessions: unknown key",
		shared + "instances: [{name: a, smf: {address: 127.0.0.7}}]": "127.0.0.7:8805 is also upf.pfcp.port",
		"store: mysql://a:secret@b/c":                                "f.yaml:2: store: write a URL such as postgres://",
		"takeover: 3s":                                               "set store, or remove this",
		"instances: [{name: East, upf: {}}]":                         "instances[0].name: write a name of",
		upf("") + "  - {name: a, upf: {}}":                           "f.yaml:4: instances[1]: a is listed twice",
		"instances: [{name: a, upf: }]":                              "instances[0].upf.address: 127.0.0.7 is also upf.address: give each UPF its own",
		"upf: {tacs: [1]}\ninstances: [{name: a, upf: [1]}]":         "f.yaml:3: instances[0].upf: write keys and values",
		upf("tac: 1"): "f.yaml:3: instances[0].upf.tac: unknown key",
		upf("tun: a, tun: b") + "upf: {nat: true}":                    "instances[0].upf.tun: also set on line 3",
		upf("tun: reveille0"):                                         "instances[0].upf.tun: reveille0 is also upf.tun",
		upf("n3: 127.0.0.7"):                                          "instances[0].upf.n3: 127.0.0.7 is also upf.n3",
		upf("intermediate: true, tacs: [3]"):                          "instances[0].upf.tacs[0]: TAC 3 is in no area",
		upf("dnns: [iot]"):                                            `instances[0].upf.dnns[0]: DNN "iot" does not exist`,
		upf("dnns: [ims]"):                                            `instances[0].upf: upf has the addresses of DNN "ims" too`,
		upf("intermediate: true, pools: [10.45.1.0/24]"):              "an intermediate UPF has no N6",
		upf("dnns: [ims], pools: [10.45.1.0/24]"):                     "10.45.1.0/24 is outside the pools of the UPF's DNNs: write a part of 10.46.0.0/16",
		upf("pools: [10.45.1.0/31]"):                                  "is too small",
		upf("pools: [10.45.1.0/24]") + "upf: {pools: [10.45.0.0/17]}": "instances[0].upf.pools[0]: 10.45.1.0/24 overlaps upf.pools[0]",
		upf("intermediate: true, buffer: {lifetime: 1s}"):             "raise instances[0].upf.buffer.lifetime above that",
		upf("intermediate: true") + "smf: {address: 127.0.0.8}":       "smf.pfcp.port: 127.0.0.8:8805 is also instances[0].upf.pfcp.port",
		"upf: {dnns: [ims]}":                                          `f.yaml:2: upf: no UPF is an anchor for DNN "internet"`,
		"upf: {pools: [10.45.0.0/17]}":                                `no UPF is an anchor for DNN "ims"`,
		"smf: {upfs: [{address: 192.0.2.1, intermediate: true}]}":     `smf.upfs: no UPF is an anchor for DNN "internet"`,
		"smf: {upfs: [{address: 192.0.2.1, tacs: [9]}]}":              "smf.upfs[0].tacs[0]: TAC 9 is in no area",
		amf("address: 127.0.0.6"):                                     "f.yaml:3: instances[0].amf.id: 020040 is also amf.id: give each AMF its own, such as",
		amf("address: 127.0.0.4, id: {pointer: 1}"):                   "127.0.0.4:7777 is also instances[0].amf.sbi_port",
		amf(second + "name: reveille"):                                "instances[0].amf.name: reveille is also amf.name",
		amf(second) + "amf: {n2: {address: 0.0.0.0}}":                 "instances[0].amf.n2: 127.0.0.6:38412 is taken by amf.n2",
		"peers: [{type: udm, url: 'http://a', amf_id: {set: 1}}]":     "only an amf has one",
	} {
		if err := new(File).Parse("f.yaml", []byte(twoAreas+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestAnInheritedFaultIsToldOnce(t *testing.T) {
	err := new(File).Parse("f.yaml", []byte("upf: {max_sessions: 0}\ninstances: [{name: a, upf: {address: 127.0.0.8, intermediate: true}}]"))
	if err == nil || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v", err)
	}
}
