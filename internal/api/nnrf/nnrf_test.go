package nnrf

import (
	"encoding/json"
	"errors"
	"testing"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
)

func TestWhichPeerTheConfigurationGives(t *testing.T) {
	const (
		first, other = "cd1adaac-fc0f-41f1-a89c-adce1d607dd9", "00000000-0000-4000-8000-000000000000"
		own          = "own" // stands for the ID of our last AMF
		theNRF, none = "", "none"

		noNRF    = "functions: [udm, amf, smf]\n"
		withNRF  = "functions: [nrf, udm, amf, smf]\n"
		byID     = "peers: [{type: amf, url: 'http://first', id: CD1ADAAC-FC0F-41F1-A89C-ADCE1D607DD9}]"
		anyAMF   = "peers: [{type: amf, url: 'http://any'}, {type: amf, url: 'http://first', id: " + first + "}]"
		two      = "instances: [{name: b, amf: {address: 127.0.0.6, id: {pointer: 1}}}]\n"
		byGUAMI  = "peers: [{type: amf, url: 'http://third', amf_id: {region: 2, set: 1, pointer: 2}}]"
		sessions = "peers: [{type: smf, url: 'http://ims', dnns: [ims]}, {type: smf, url: 'http://iot', slices: [{sst: 3}]}]"
	)
	guami := func(pointer uint8) identity.GUAMI {
		return identity.GUAMI{PLMN: identity.PLMN{MCC: "999", MNC: "70"}, AMF: identity.AMFID{Region: 2, Set: 1, Pointer: pointer}}
	}
	for _, c := range []struct {
		text  string
		query Query
		want  string
	}{
		{"", Query{Type: UDM}, theNRF},
		{noNRF, Query{Type: AUSF}, "http://127.0.0.12:7777"},
		{noNRF, Query{Type: SMSF}, none},
		{noNRF, Query{Type: AMF, Instance: own}, "http://127.0.0.5:7777"},
		{noNRF, Query{Type: AMF, Instance: other}, none},
		{noNRF + byID, Query{Type: AMF, Instance: first}, "http://first"},
		{noNRF + byID, Query{Type: AMF, Instance: other}, none},
		{withNRF + byID, Query{Type: AMF, Instance: other}, theNRF},
		{noNRF + anyAMF, Query{Type: AMF, Instance: first}, "http://first"},
		{noNRF + anyAMF, Query{Type: AMF, Instance: other}, "http://any"},
		{noNRF + anyAMF, Query{Type: AMF, Instance: own}, "http://127.0.0.5:7777"},
		{withNRF + anyAMF, Query{Type: AMF, Instance: own}, theNRF},
		{noNRF + two, Query{Type: AMF, Instance: own}, "http://127.0.0.6:7777"},
		{noNRF + two, Query{Type: AMF, GUAMI: guami(0)}, "http://127.0.0.5:7777"},
		{noNRF + two, Query{Type: AMF, GUAMI: guami(1)}, "http://127.0.0.6:7777"},
		{noNRF + two, Query{Type: AMF, GUAMI: guami(2)}, none},
		{noNRF + two + byGUAMI, Query{Type: AMF, GUAMI: guami(2)}, "http://third"},
		{noNRF + two + byGUAMI, Query{Type: AMF, GUAMI: guami(3)}, none},
		{noNRF + two + anyAMF, Query{Type: AMF, GUAMI: guami(1)}, "http://127.0.0.6:7777"},
		{noNRF + two + anyAMF, Query{Type: AMF, GUAMI: guami(3)}, "http://any"},
		{withNRF + two + byGUAMI, Query{Type: AMF, GUAMI: guami(1)}, theNRF},
		{sessions, Query{Type: SMF, DNN: "ims", Slice: identity.SNSSAI{SST: 1}}, "http://ims"},
		{sessions, Query{Type: SMF, DNN: "internet", Slice: identity.SNSSAI{SST: 3}}, "http://iot"},
		{sessions, Query{Type: SMF, DNN: "internet", Slice: identity.SNSSAI{SST: 1}}, theNRF},
		{noNRF + sessions, Query{Type: SMF, DNN: "internet", Slice: identity.SNSSAI{SST: 1}}, "http://127.0.0.4:7777"},
	} {
		var f config.File
		if err := f.Parse("f.yaml", []byte(c.text)); err != nil {
			t.Fatal(err)
		}
		if c.query.Instance == own {
			c.query.Instance = api.NFInstanceID(instanceID(AMF, f.AMFs()[len(f.Instances)].SBIHost))
		}
		got, err := configured(&f, c.query)
		if errors.Is(err, ErrNoProducer) {
			got = none
		}
		if got != c.want {
			t.Errorf("%+v in %q: got %q, want %q", c.query, c.text, got, c.want)
		}
	}
}

func TestWhereAForeignProfileHasItsService(t *testing.T) {
	const sdm = `"serviceName": "nudm-sdm", "nfServiceStatus": "REGISTERED", "scheme": "http"`
	for profile, want := range map[string]string{
		`{"fqdn": "udm.example.org", "nfServices": [{` + sdm + `}]}`:                                                             "http://udm.example.org:80",
		`{"fqdn": "a", "nfServiceList": {"1": {` + sdm + `, "fqdn": "b", "ipEndPoints": [{"port": 8080}], "apiPrefix": "x/"}}}`:  "http://b:8080/x",
		`{"ipv6Addresses": ["2001:db8::1"], "sNssais": [{"sst": 1, "sd": "?"}], "nfServices": [{` + sdm + `}]}`:                  "http://[2001:db8::1]:80",
		`{"nfServices": [{` + sdm + `, "apiPrefix": "http://udm:8000", "ipEndPoints": [{"ipv4Address": "udm", "port": 8000}]}]}`: "http://udm:8000",
		`{"fqdn": "a", "nfServices": [{` + sdm + `, "scheme": "https"}, {` + sdm + `, "fqdn": "plain"}]}`:                        "http://plain:80",
		`{"fqdn": "a", "nfServices": [{` + sdm + `, "nfServiceStatus": "SUSPENDED"}, {` + sdm + `, "serviceName": "nudm-ee"}]}`:  "",
		`{"nfServices": [{` + sdm + `}]}`: "",
	} {
		var c candidate
		if err := json.Unmarshal([]byte(profile), &c); err != nil || c.apiRoot("nudm-sdm", "http") != want {
			t.Errorf("%s:\n got %q, %v\nwant %q", profile, c.apiRoot("nudm-sdm", "http"), err, want)
		}
	}
}
