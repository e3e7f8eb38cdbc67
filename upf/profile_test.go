package upf

import (
	"encoding/json"
	"testing"
)

func TestTheProfileTellsTheRole(t *testing.T) {
	const (
		network = `network: {areas: [{tacs: [1, 2]}], dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: ims, ipv6: "2001:db8::/48"}]}, smf: {upfs: [{address: 127.0.0.99}]}`
		slice   = `{"sNssaiUpfInfoList":[{"sNssai":{"sst":1},"dnnUpfInfoList":`
		tunnels = `"interfaceUpfInfoList":[{"interfaceType":"N3","ipv4EndpointAddresses":["127.0.0.7"]},{"interfaceType":"N9","ipv4EndpointAddresses":["127.0.0.7"]}`
		able    = `"redundantGtpu":true,"dataForwarding":true}`
	)
	for role, want := range map[string]string{
		"": slice + `[{"dnn":"internet"},{"dnn":"ims"}]}],` + tunnels +
			`,{"interfaceType":"N6","ipv4EndpointAddresses":["10.45.0.1"],"ipv6EndpointAddresses":["2001:db8::1"]}],` + able,
		"intermediate: true, dnns: [ims], tacs: [2]": slice + `[{"dnn":"ims"}]}],` + tunnels +
			`],"taiList":[{"plmnId":{"mcc":"999","mnc":"70"},"tac":"000002"}],` + able,
	} {
		var c Config
		if err := c.Parse("test", []byte("{"+network+", upf: {"+role+"}}")); err != nil {
			t.Fatal(err)
		}
		if got, err := json.Marshal(profile(&c).UPFInfo); string(got) != want {
			t.Errorf("%s:\n got %s, %v\nwant %s", role, got, err, want)
		}
	}
}
