package config

import (
	"encoding/binary"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/reveille5g/reveille/pkg/identity"
)

const (
	key        = "465B5CE8B199B49FAA5F0A2EE238A6BC"
	subscriber = "udm:\n  subscribers:\n    - imsi: 001010000000001\n      k: " + key + "\n      opc: " + key + "\n"
)

func parse(t *testing.T, text string) (f File) {
	t.Helper()
	if err := f.Parse("f.yaml", []byte(text)); err != nil {
		t.Fatal(err)
	}
	return f
}

func TestDefaults(t *testing.T) {
	f := parse(t, "")
	got := []string{
		f.Network.PLMN.String(), Gateway(f.Network.DNNs[0].IPv4).String(), f.AMF.N2.AddrPort().String(), f.GUAMI().AMF.String(),
		f.NRF.APIRoot(), f.UDM.Operations().String(), f.SMF.UPFs[0].N3.String(),
	}
	want := []string{"999/70", "10.45.0.1/16", "127.0.0.5:38412", "020040", "http://127.0.0.10:7777", "127.0.0.12:9090", "127.0.0.7"}
	if !reflect.DeepEqual(got, want) || len(f.UDM.Subscribers) != 0 {
		t.Errorf("got %q", got)
	}
}

func TestValuesAreReadAsTyped(t *testing.T) {
	f := parse(t, "network:\n  plmn: {mcc: 001, mnc: 010}\n  slices: [{sst: 1, sd: 000010}, {sst: 1, sd: 0xffffff}]\n  areas: [{tacs: [010, 0x10]}]\n"+
		"upf: {address: 192.0.2.7, buffer: {budget: 2 MiB}}\n"+strings.ReplaceAll(subscriber, key, "000000000000000000000000000001e1"))
	s := f.UDM.Subscribers[0]
	got := []any{f.Network.PLMN.String(), f.Network.Slices, f.Network.Areas[0].TACs, s.SUPI, s.K[15], s.DNNs[0].Type, f.SMF.UPFs[0].Address, f.UPF.Buffer.Budget}
	want := []any{
		"001/010", []identity.SNSSAI{identity.NewSNSSAI(1, 0x10), {SST: 1}}, []identity.TAC{10, 16}, identity.SUPI("imsi-001010000000001"),
		byte(0xe1), identity.IPv4, netip.MustParseAddr("192.0.2.7"), Size(2 << 20),
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}

func TestFilesAsEditorsSaveThemReadAlike(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(subscriber)) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	want := parse(t, subscriber)
	for name, text := range map[string]string{
		"byte-order mark": "\uFEFF" + subscriber,
		"CRLF":            strings.ReplaceAll(subscriber, "\n", "\r\n"),
		"UTF-16":          string(wide),
		"document marks":  "---\n" + subscriber + "---\n",
		"empty section":   "amf:\n" + subscriber,
	} {
		if got := parse(t, text); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got.UDM)
		}
	}
}

func TestFaultsNameTheLineAndTheFix(t *testing.T) {
	for text, want := range map[string]string{
		"amf:\n  sbiPort: 1":                            "f.yaml:2: amf.sbiPort: unknown key: write sbi_port",
		"\nanf: {}":                                     "f.yaml:2: anf: unknown key: write network, log, data, store, takeover, overload, security, nrf, udm, amf, smf, upf, smsf, nef, instances, applications, management, functions or peers",
		"amf:\n  name: a\n  name: b":                    "f.yaml:3: amf.name: also set on line 2",
		"amf:\n\tname: a":                               "indent with spaces",
		"amf:\n  name:\u00a0a\n  capacity: 1":           "no-break spaces",
		"```yaml\namf: {}\n```":                         "f.yaml:1: found character that cannot start any token: remove the ``` lines",
		"amf: {}\n# caf\xe9":                            "f.yaml:2:",
		"amf: {}\n---\nsmf: {}":                         "a second document",
		"amf:\n  name:":                                 "f.yaml:2: amf.name: there is no value",
		"amf:\n  integrity: [NIA0]":                     "f.yaml:2: amf.integrity[0]: cannot use \"NIA0\"",
		"amf:\n  paging: {interval: 2}":                 "f.yaml:2: amf.paging.interval: cannot read \"2\": write a duration with its unit",
		"amf:\n  address: 0.0.0.0":                      "f.yaml:2: amf.address: peers are told this address",
		"amf:\n  address: 127.0.0.10":                   "is also nrf.sbi_port",
		"network:\n  plmn: {mnc: 1}":                    "f.yaml:2: network.plmn: MNC \"1\" is not two or three digits",
		"network:\n  slices:\n    - {sst: 1, sd: 10}":   "f.yaml:3: network.slices[0].sd: cannot read \"10\": write six hexadecimal digits",
		"network:\n  areas: [{tacs: [1]}, {tacs: [1]}]": "TAC 1 is listed twice",
		"network:\n  areas: [{tacs: 1}]":                "write a list here",
		"network:\n  dnns:\n    - {name: a}":            "f.yaml:3: network.dnns[0]: give the DNN an ipv4 pool",
		"network:\n  dnns: [{name: a, ipv4: 10.0.0.0/8},\n {name: b, ipv4: 10.1.0.0/16}]":                                    "f.yaml:3: network.dnns[1]: 10.1.0.0/16 overlaps",
		"udm: {subscribers: [{k:" + key + "}]}":                                                                              "k:[secret]: unknown key",
		subscriber + "      msisdn: 15550\n    - {imsi: 001010000000002, msisdn: +15550, k: " + key + ", op: " + key + "}":   "f.yaml:7: udm.subscribers[1].msisdn: it is also the number of",
		subscriber + "      op: " + key:                                                                                      "give exactly one of op and opc",
		subscriber + "      dnns: [{name: ims}]":                                                                             "f.yaml:6: udm.subscribers[0].dnns[0].name: DNN \"ims\" does not exist",
		subscriber + "      dnns: [{name: internet, ipv4: 10.45.0.1}]":                                                       "gateway",
		subscriber + "      dnns: [{name: internet, type: ipv6}]":                                                            "has no pool for IPV6",
		subscriber + "      dnns: [{name: internet, flows: [{name: v, 5qi: 1, filters: [permit out udp from any to any]}]}]": "give a GBR flow its uplink and downlink rates",
		strings.Replace(subscriber, key, key+"0", 1):                                                                         "f.yaml:4: udm.subscribers[0].k:",
	} {
		err := new(File).Parse("f.yaml", []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), key) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}
