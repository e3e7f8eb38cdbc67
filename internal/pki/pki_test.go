package pki

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/oauth"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func subjects(t *testing.T, yaml string) []config.Subject {
	var c config.File
	must(t, c.Parse("f.yaml", []byte(yaml)))
	return c.Subjects()
}

func TestProvideKeepsWhatServes(t *testing.T) {
	folder, now := t.TempDir(), time.Now()
	want := func(yaml string, after time.Duration, want string) {
		t.Helper()
		outcomes, err := Provide(folder, subjects(t, "functions: [nrf, udm, amf]\n"+yaml), now.Add(after))
		must(t, err)
		var got []string
		for _, o := range outcomes {
			got = append(got, o.Name+" "+string(o.Action))
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("got %q, want %s", got, want)
		}
	}
	want("", 0, "ca made, nrf made, udm made, amf made")
	tokenKey, _ := os.ReadFile(filepath.Join(folder, "token.key"))
	want("udm: {address: '2001:db8::1'}\ninstances: [{name: b, amf: {address: 127.0.0.6, id: {pointer: 1}}}]", 0, "ca kept, nrf kept, udm renewed, amf kept, amf-b made")
	want("", Lifetime-RenewWithin+time.Hour, "ca kept, nrf renewed, udm renewed, amf renewed")
	if again, _ := os.ReadFile(filepath.Join(folder, "token.key")); !slices.Equal(tokenKey, again) {
		t.Error("the token key has changed")
	}

	keys, _ := filepath.Glob(folder + "/*.key")
	for _, path := range append(keys, folder) {
		if file, _ := os.Stat(path); file.Mode()&0o077 != 0 || len(keys) != 6 {
			t.Errorf("%s, one of %d, has the mode %s", path, len(keys), file.Mode())
		}
	}
	// The extension of RFC 9310: its OID, not critical, and a sequence of the IA5Strings AUSF and UDM.
	udm, err := readCertificates(filepath.Join(folder, "udm.crt"))
	must(t, err)
	if !strings.Contains(hex.EncodeToString(udm[0].Raw), "06082b06010505070122"+"040d"+"300b"+"160441555346"+"160355444d") {
		t.Errorf("the NF types are not in %x", udm[0].Raw)
	}

	must(t, os.Remove(filepath.Join(folder, "ca.key")))
	if _, err := Provide(folder, nil, now); err == nil || !strings.Contains(err.Error(), "where that CA was made") {
		t.Errorf("with no key for the CA: %v", err)
	}
	must(t, os.Chmod(folder, 0o755))
	if _, err := Provide(folder, nil, now); err == nil || !strings.Contains(err.Error(), "chmod 700") {
		t.Errorf("in an open folder: %v", err)
	}
}

func TestFaultsNameTheFileAndTheFix(t *testing.T) {
	all, now, other := subjects(t, "functions: [nrf, udm]"), time.Now(), t.TempDir()
	_, err := Provide(other, all, now)
	must(t, err)
	type lab struct {
		config.Security
		config.Subject
		now time.Time
	}
	for want, spoil := range map[string]func(*lab){
		"gone.crt: no such file or directory: make it with `reveille certs`": func(l *lab) { l.Certificate = "gone.crt" },
		"nrf.key holds no certificate":                                       func(l *lab) { l.Certificate = "nrf.key" },
		"nrf.crt holds no unencrypted private key":                           func(l *lab) { l.Key = "nrf.crt"; os.Chmod(l.Folder+"/nrf.crt", 0o600) },
		"nrf.crt is not for the key in":                                      func(l *lab) { l.Key = "udm.key" },
		"nrf.crt expired at":                                                 func(l *lab) { l.now = now.Add(2 * Lifetime) },
		"set this host's clock":                                              func(l *lab) { l.now = now.Add(-day) },
		"udm.crt is not for the address 127.0.0.10: renew":                   func(l *lab) { l.Name = "udm" },
		"nrf.crt lacks the NF type AMF":                                      func(l *lab) { l.Types = []string{"AMF"} },
		"as the URI urn:uuid:1":                                              func(l *lab) { l.IDs = []string{"1"} },
		"nrf.crt is not trusted by " + other:                                 func(l *lab) { l.CA = other + "/ca.crt" },
		"nrf.key: run `chmod 600 ":                                           func(l *lab) { os.Chmod(l.Folder+"/nrf.key", 0o644) },
		"token.key: run `chmod 600 ":                                         func(l *lab) { os.Chmod(l.Folder+"/token.key", 0o604) },
		"token.pub lacks the public half":                                    func(l *lab) { l.TokenKey = other + "/token.key" },
		"token.pub holds a key that is not for RS256":                        func(l *lab) { l.TokenAlgorithm = "RS256" },
	} {
		l := lab{config.DefaultSecurity(t.TempDir()), all[0], now}
		_, err := Provide(l.Folder, all, now)
		must(t, err)
		spoil(&l)
		if _, err := Load(l.Security, l.Subject, l.now); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

func TestTokensOfAnotherCoresNRF(t *testing.T) {
	s, udm := config.DefaultSecurity(t.TempDir()), subjects(t, "functions: [udm]")
	_, err := Provide(s.Folder, udm, time.Now())
	must(t, err)
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	must(t, err)
	der, err := x509.MarshalPKIXPublicKey(key.Public())
	must(t, err)
	s.TokenAlgorithm, s.TokenPublicKey, s.TokenKey = "RS512", "theirs.pem", "not-ours.key"
	must(t, writeBlock(s.Path(s.TokenPublicKey, udm[0]), publicKeyBlock, der))
	c, err := Load(s, udm[0], time.Now())
	must(t, err)

	v := oauth.NewVerifier("theirs", s.TokenAlgorithm, c.TokenKeys)
	for method, valid := range map[jwt.SigningMethod]bool{jwt.SigningMethodRS512: true, jwt.SigningMethodRS256: false} {
		token, err := jwt.NewWithClaims(method, jwt.MapClaims{
			"iss": "THEIRS", "aud": "UDM", "scope": "nudm-sdm", "exp": time.Now().Add(time.Hour).Unix(), "producerNfSetId": "set1",
		}).SignedString(key)
		must(t, err)
		claims, err := v.Verify(token)
		if (err == nil && claims.IsFor(oauth.Producer{Type: "UDM", Sets: []string{"set1"}})) != valid {
			t.Errorf("%s: %+v, %v", method.Alg(), claims, err)
		}
	}
}
