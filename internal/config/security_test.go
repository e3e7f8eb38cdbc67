package config

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestTLSChangesSchemesAndNotInstanceIDs(t *testing.T) {
	const instances = "store: postgres://db\ninstances: [{name: b, amf: {address: 127.0.0.6, id: {pointer: 1}}}, {name: c, udm: {address: 127.0.0.13}}]\n"
	plain, secure := parse(t, instances), parse(t, instances+"security: {certificate: '/pki/{name}.pem'}")
	if a, b := fmt.Sprint(plain.Subjects()), fmt.Sprint(secure.Subjects()); a != b || len(plain.Subjects()) != 8 {
		t.Errorf("without TLS %s\nwith it %s", a, b)
	}
	for _, kind := range secure.Functions {
		for _, h := range secure.Own(string(kind)) {
			if !strings.HasPrefix(h.APIRoot(), "https://") {
				t.Errorf("%s is at %s", kind, h.APIRoot())
			}
		}
	}
	s, b := secure.Security, secure.AMFs()[1].Subject("amf")
	s.Beside("/etc/core/f.yaml")
	if got := s.Path(s.Certificate, b) + " " + s.Path(s.Key, b); got != "/pki/amf-b.pem /etc/core/amf-b.key" {
		t.Errorf("the files are %s", got)
	}
}

func TestFaultsOfSecurity(t *testing.T) {
	for text, want := range map[string]string{
		"security: {oauth2: true}":                                        "f.yaml:1: security: there are no certificates",
		"security: {folder: c, token_lifetime: 5s}":                       "write at least 1m",
		"security: {folder: c, token_algorithm: HS256}":                   `"HS256" is not a choice`,
		"security: {folder: c, oauth2: true}\nfunctions: [upf]":           "there is no NRF to issue tokens",
		"security: {folder: c}\npeers: [{type: nrf, url: 'https://nrf'}]": "give the nrf in peers its id",
	} {
		if err := new(File).Parse("f.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestExposures(t *testing.T) {
	const amf, secure = "amf: {address: 192.0.2.5, n2: {address: 127.0.0.5}}\n", "security: {folder: c}\n"
	for text, want := range map[string]string{
		"":           "",
		amf:          "run `reveille certs`, and set security.folder",
		amf + secure: "",
		amf + "security: {folder: c, oauth2: false}":            "set security.oauth2 to true, which takes an NRF",
		"upf: {address: 192.0.2.7}":                             "list the SMFs in upf.pfcp.allow",
		"upf: {address: 192.0.2.7, pfcp: {allow: [127.0.0.4]}}": "",
		"amf: {n2: {address: 0.0.0.0}}":                         "list the gNBs in amf.n2.allow",
		"amf: {n2: {address: 0.0.0.0, allow: [192.0.2.1]}}":     "",
	} {
		var got []string
		for _, kind := range []string{"amf", "smf", "upf"} {
			f := parse(t, text)
			for _, e := range f.Exposures(kind) {
				got = append(got, e.Fix)
			}
		}
		if strings.Join(got, "; ") != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestFileThatHoldsSecrets(t *testing.T) {
	t.Setenv(TokenVariable, "from-the-environment")
	subscriber := func(k string) string {
		return fmt.Sprintf("udm: {subscribers: [{imsi: 999700000000001, k: %s, opc: %[1]s}]}\n", k)
	}
	for text, want := range map[string]string{
		subscriber(LabK) + "applications: [{name: lab, token: lab-token, devices: ['*']}]\nstore: postgres://me@db": "",
		subscriber(strings.Repeat("ab", 16)):                              "keys",
		"management: {token: a-long-secret}":                              "tokens",
		"applications: [{name: a, token: a-long-secret, devices: ['*']}]": "tokens",
		"store: postgres://me:hush@db":                                    "a database password",
		"store: postgres://db?password=hush":                              "a database password",
	} {
		path, f := filepath.Join(t.TempDir(), "f.yaml"), parse(t, text)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil || len(f.FileExposures(path)) > 0 {
			t.Errorf("%q in a private file: %v %v", text, err, f.FileExposures(path))
		}
		var exposures []Exposure
		if want != "" {
			exposures = []Exposure{{"other users can read " + path + ", which holds " + want, "chmod 600 " + path}}
		}
		if err := os.Chmod(path, 0o644); err != nil || !slices.Equal(f.FileExposures(path), exposures) {
			t.Errorf("%q: got %v, %v, want %v", text, f.FileExposures(path), err, exposures)
		}
	}
}
