package identity

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestJSONForms(t *testing.T) {
	type body struct {
		Slice SNSSAI `json:"slice,omitzero"`
		TAI   TAI    `json:"tai,omitzero"`
		AMF   AMFID  `json:"amf,omitzero"`
		DNN   DNN    `json:"dnn,omitzero"`
	}
	for in, want := range map[string]string{
		`{"slice":{"sst":1,"sd":"FFFFFF"}}`:                          `{"slice":{"sst":1}}`,
		`{"slice":{"sst":1,"sd":"000000"}}`:                          `{"slice":{"sst":1,"sd":"000000"}}`,
		`{"tai":{"plmnId":{"mcc":"001","mnc":"010"},"tac":"00AB"}}`:  `{"tai":{"plmnId":{"mcc":"001","mnc":"010"},"tac":"0000ab"}}`,
		`{"amf":"CAFE01"}`:                                           `{"amf":"cafe01"}`,
		`{"dnn":"Internet.mnc070.mcc999.GPRS"}`:                      `{"dnn":"internet"}`,
		`{"slice":{"sd":"000001"}}`:                                  "",
		`{"slice":{"sst":1,"sd":"1"}}`:                               "",
		`{"tai":{"plmnId":{"mcc":"001","mnc":"1"},"tac":"000001"}}`:  "",
		`{"tai":{"plmnId":{"mcc":"0x1","mnc":"01"},"tac":"000001"}}`: "",
		`{"dnn":"a/b"}`:                                              "",
	} {
		var b body
		var got []byte
		if json.Unmarshal([]byte(in), &b) == nil {
			got, _ = json.Marshal(b)
		}
		if string(got) != want {
			t.Errorf("%s: got %q, want %q", in, got, want)
		}
	}
}

func TestSUCI(t *testing.T) {
	for text, valid := range map[string]bool{
		"suci-0-999-70-0000-0-0-0000000001": true,
		"suci-0-001-001-12-2-255-0a1b":      true,
		"suci-1-999-70-0-0-0-1":             false,
		"suci-0-999-70-0-0-0-00x1":          false,
		"suci-0-999-70-0-1-1-abc":           false,
		"suci-0-999-70-0-1-256-ab":          false,
	} {
		if s, err := ParseSUCI(text); (err == nil) != valid || valid && s.String() != text {
			t.Errorf("%s: got %s, %v", text, s, err)
		}
	}
}

func TestParseGUTI(t *testing.T) {
	amf := AMFID{Region: 2, Set: 1}
	for text, want := range map[string]GUTI{
		"5g-guti-99970020040c0000287":   {GUAMI{PLMN{"999", "70"}, amf}, 0xc0000287},
		"5g-guti-3100100200400000000A":  {GUAMI{PLMN{"310", "010"}, amf}, 10},
		"5g-guti-9997020040c0000287":    {},
		"5g-guti-9997000020040c0000287": {},
		"5g-guti-9997a020040c0000287":   {},
		"5g-guti-99970020040c000028g":   {},
		"5g-guti-":                      {},
		"99970020040c0000287":           {},
	} {
		got, err := ParseGUTI(text)
		if got != want || (err != nil) != (want == GUTI{}) || err == nil && got.String() != strings.ToLower(text) {
			t.Errorf("%s: got %s, %v", text, got, err)
		}
	}
}
