package upf

import (
	"fmt"
	"testing"
)

func TestOnlyTheCoresOwnPortsAreGuarded(t *testing.T) {
	for text, want := range map[string]string{
		"": "[]",
		"{amf: {n2: {address: 192.0.2.1}}, upf: {n3: 192.0.2.1}}": "[192.0.2.1:38412 192.0.2.1:2152]",
		"{smsf: {address: 192.0.2.16}}":                           "[192.0.2.16:7777 192.0.2.16:9090 192.0.2.16:8080 192.0.2.16:2775]",
		`{peers: [{type: smf, url: "http://192.0.2.4"}]}`:         "[192.0.2.4:80 192.0.2.4:8805 192.0.2.4:2152]",

		"{instances: [{name: east, upf: {address: 192.0.2.8, intermediate: true}}, {name: second, amf: {address: 192.0.2.6, id: {pointer: 1}}}]}": "[192.0.2.6:7777 192.0.2.6:9090 192.0.2.6:38412 192.0.2.8:8805 192.0.2.8:9090 192.0.2.8:2152]",
	} {
		var c Config
		if err := c.Parse("test", []byte(text)); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(natSettings(c).Core); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestAnAnchorTakesOnlyItsOwnPools(t *testing.T) {
	const network = `network: {dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: ims, ipv4: 10.46.0.0/16}]}, smf: {upfs: [{address: 127.0.0.99}]}`
	for role, want := range map[string]string{
		"":                        "[10.45.0.1/16 10.46.0.1/16] [10.45.0.0/16 10.46.0.0/16]",
		"dnns: [ims]":             "[10.46.0.1/16] [10.46.0.0/16]",
		"pools: [10.45.128.0/17]": "[10.45.128.1/17] [10.45.128.0/17]",
	} {
		var c Config
		if err := c.Parse("test", []byte("{"+network+", upf: {"+role+"}}")); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(n6Settings(c).Addresses, natSettings(c).Pools); got != want {
			t.Errorf("%s: got %s, want %s", role, got, want)
		}
	}
}
