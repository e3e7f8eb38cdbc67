package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestPeersTakeThePlaceOfFunctions(t *testing.T) {
	for text, want := range map[string]string{
		"": "[nrf upf udm smsf nef smf amf] http://127.0.0.10:7777",
		"peers: [{type: NRF, url: 'http://nrf.example.org/core/'}]":            "[upf udm smsf nef smf amf] http://nrf.example.org/core",
		"peers: [{type: smf, url: 'http://a'}, {type: ausf, url: 'http://b'}]": "[nrf upf udm smsf nef amf] http://127.0.0.10:7777",
		"peers: [{type: smf, url: 'http://a', dnns: [ims]}]":                   "[nrf upf udm smsf nef smf amf] http://127.0.0.10:7777",
		"functions: [UPF]": "[upf] ",
		"functions: [amf, udm]\namf: {address: 127.0.0.10}":                                         "[amf udm] ",
		"functions: [smf]\npeers: [{type: amf, url: 'http://a'}, {type: udm, url: 'http://[::1]'}]": "[smf] ",
	} {
		f := parse(t, text)
		if got := fmt.Sprint(f.Functions, " ", f.NRFRoot()); got != want {
			t.Errorf("%q:\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestFaultsOfPeers(t *testing.T) {
	for text, want := range map[string]string{
		"functions: []":                                                       "f.yaml:1: functions: list at least one of",
		"functions: [upf, pcf]":                                               `functions[1]: "pcf" is not a choice`,
		"functions: [upf, upf]":                                               "upf is listed twice",
		"functions: [upf]\nupf: {register: true}":                             "f.yaml:2: upf.register: there is no NRF",
		"functions: [ausf]":                                                   "the AUSF is a part of the udm",
		"functions: [amf, smf]":                                               "there is no NRF, so the amf cannot find the ausf: add one of the two to peers, as {type: ausf, url:",
		"peers: [{type: upf}]":                                                "list it in smf.upfs",
		"peers: [{type: amf}]":                                                "peers[0].url: give the peer's url",
		"peers: [{url: 'http://amf'}]":                                        `peers[0].type: "" is not a choice`,
		"peers: [{type: amf, url: '127.0.0.5:7777'}]":                         "write a URL such as",
		"peers: [{type: amf, url: 'http://me:hush@amf'}]":                     "write a URL such as",
		"peers: [{type: amf, url: 'http://amf:77777'}]":                       "a port is 1 to 65535",
		"peers: [{type: amf, url: 'https://amf'}]":                            "peers[0].url: https takes a certificate: set security.folder",
		"peers: [{type: nrf, url: 'http://nrf/nnrf-nfm/v1'}]":                 "leave out the service's name",
		"peers: [{type: udm, url: 'http://udm/nudm-sdm/v2'}]":                 "leave out the service's name",
		"peers: [{type: amf, url: 'http://amf', id: amf1}]":                   "which is a UUID",
		"peers: [{type: amf, url: 'http://amf', dnns: [ims]}]":                "only an smf is chosen",
		"peers: [{type: nrf, url: 'http://a'}, {type: nrf, url: 'http://b'}]": "more than one nrf",
		"functions: [nrf]\npeers: [{type: nrf, url: 'http://a'}]":             "peers has an nrf too",
	} {
		err := new(File).Parse("f.yaml", []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}
