package profile

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// FuzzProfile registers a profile, patches it and searches it. Whatever the NRF shows of it is a profile too.
func FuzzProfile(f *testing.F) {
	const (
		start   = `{"nfInstanceId":"0b6c1c2e-5a0e-4d5e-9a51-1d1f4a7c0001","nfStatus":"REGISTERED","ipv4Addresses":["127.0.0.4"],`
		plmn    = `"plmnId":{"mcc":"999","mnc":"70"}`
		service = `{"serviceInstanceId":"1","serviceName":"nsmf-pdusession","versions":[{}],"scheme":"http","nfServiceStatus":"REGISTERED","allowedNfTypes":["AMF"]}`
	)
	f.Add(start+`"nfType":"SMF","nfServices":[`+service+`],"sNssais":[{"sst":1,"sdRanges":[{"start":"000001","end":"00000f"}]}],`+
		`"smfInfo":{"sNssaiSmfInfoList":[{"sNssai":{"sst":1,"wildcardSd":true},"dnnSmfInfoList":[{"dnn":"*"}]}]}}`,
		`[{"op":"replace","path":"/load","value":5},{"op":"copy","from":"/nfServices/0","path":"/nfServices/-"}]`)
	f.Add(start+`"nfType":"AMF","nfServiceList":{"1":`+service+`},"amfInfoList":{"a":{"guamiList":[{`+plmn+`,"amfId":"020040"}],`+
		`"taiRangeList":[{`+plmn+`,"tacRangeList":[{"pattern":"^0+1$"}]}],"supiRanges":[{"start":"1","end":"2"}]}}}`,
		`[{"op":"test","path":"/nfType","value":"AMF"},{"op":"move","from":"/amfInfoList/a","path":"/amfInfo"},{"op":"remove","path":"/nfServiceList/1"}]`)
	f.Add(start+`"nfType":"UDM","udmInfo":{"supiRanges":[`+strings.Repeat(`{"pattern":"`+strings.Repeat(".{1000}", 10)+`"},`, 50)+`{}]}}`, "")
	home := identity.PLMN{MCC: "999", MNC: "70"}
	filters := []Filter{
		{Requester: "AMF", Discoverable: true, Slices: []identity.SNSSAI{identity.NewSNSSAI(1, 2)}, DNN: "internet"},
		{TAI: &identity.TAI{PLMN: home, TAC: 1}, SUPI: "imsi-999700000000001", PLMNs: []identity.PLMN{home}, Home: home},
	}
	f.Fuzz(func(t *testing.T, text, operations string) {
		fuzztest.Frugal(t, text+operations)
		accepted := func(err error) bool {
			if p, ok := errors.AsType[*sbi.Problem](err); err != nil && (!ok || p.Status/100 != 4) {
				t.Errorf("refused with %v", err)
			}
			return err == nil
		}
		p, err := Parse([]byte(text), time.Minute)
		if !accepted(err) {
			return
		}
		if patch, err := ParsePatch([]byte(operations)); accepted(err) {
			if patched, err := patch.Apply(p, time.Minute); accepted(err) {
				p = patched
			}
		}
		views := []json.RawMessage{p.JSON(), p.Suspended().In(ServiceList), p.In(ServiceMap)}
		for _, filter := range filters {
			if filter.Matches(p) {
				views = append(views, p.Notified(filter, ServiceMap), p.Discovered(filter, ServiceList))
			}
		}
		for _, view := range views {
			if again, err := Parse(view, time.Minute); err != nil || again.ID != p.ID {
				t.Errorf("%s is shown as %s: %v", p.JSON(), view, err)
			}
		}
	})
}
