package roster

import (
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/fuzztest"
)

// FuzzRead reads a subscriber file, and checks its entries as an import does.
func FuzzRead(f *testing.F) {
	const key = "465B5CE8B199B49FAA5F0A2EE238A6BC"
	for _, text := range []string{
		"SIMs\nimsi,k,opc,msisdn,amf,sst,sd,dnn\n999700000000001,$K,$K,15550100001,8000,1,,internet\n\n9.997E+14,$K,\"$K\"\n",
		"\ufeffsep=;\nIMSI;Ki;OP;sqn;dnns;edrx.cycle\nimsi-999700000000001;0x$K;0x$K;0x20;\"[{\"\"name\"\":\"\"internet\"\"}]\";81.92s\n",
		"\xff\xfei\x00m\x00s\x00i\x00\t\x00k\x00\n\x001\x00",
		`[{"imsi":"999700000000001","msisdn":["15550100002"],"security":{"k":"$K","op":null,"opc":"$K","amf":"8000","sqn":{"$numberLong":"64"}},
			"ambr":{"uplink":{"value":5,"unit":2},"downlink":{"value":1,"unit":3}},"slice":[{"sst":1,"sd":"ffffff","default_indicator":true,"session":[
			{"name":"internet","type":1,"ue":{"ipv4":"10.45.0.7"},"qos":{"index":8,"arp":{"priority_level":3,"pre_emption_capability":2}},
			"pcc_rule":[{"flow":[{"description":"permit out udp from any to assigned"}],"qos":{"index":2,"gbr":{"uplink":{"value":64,"unit":1}}}}]}]}]}]`,
		"2026-01-02T03:04:05.678+0000\tconnected to: mongodb://localhost/\n" +
			`{"imsi":"999700000000001","security":{"k":"$K","op":"$K"},"ambr":{"uplink":1024},"pdn":[{"apn":"internet","type":0,"qos":{"qci":5}}]}`,
		"supi: 'imsi-999700000000001'\nkey: '$K'\nop: '$K'\nopType: OPC\nsessions: [{type: IPv4, apn: internet, slice: &a {sst: 1}}]\ndefault-nssai: [*a, {sst: 1, sd: 0x1}]\n",
	} {
		f.Add([]byte(strings.ReplaceAll(text, "$K", key)))
	}
	var c config.File
	if err := c.Parse("", nil); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		fuzztest.Frugal(t, file)
		checker := c.Network.SubscriberChecker()
		for e := range Read(file, &c.Network) {
			if e.Percent < 0 || e.Percent > 100 {
				t.Errorf("the progress is out of range in %+v", e)
			}
			_, faults := checker.Check(e.Settings)
			for _, remark := range append(append(faults, e.Faults...), e.Notes...) {
				if strings.Contains(Hide(remark), key) {
					t.Errorf("a key shows in %s", Hide(remark))
				}
			}
		}
	})
}
