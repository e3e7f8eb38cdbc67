package oauth

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"net/url"
	"testing"
)

func FuzzRequest(f *testing.F) {
	f.Add(Request{ID: "1", Type: "AMF", TargetType: "UDM", Scope: "nudm-sdm nudm-uecm"}.Form().Encode())
	f.Add("grant_type=client_credentials&nfInstanceId=1&targetNfInstanceId=2&scope=a&scope=b")
	f.Fuzz(func(t *testing.T, body string) {
		form, _ := url.ParseQuery(body)
		if r, err := ParseRequest(form); err == nil {
			if again, err := ParseRequest(r.Form()); err != nil || again != r {
				t.Errorf("%+v comes back as %+v, %v", r, again, err)
			}
		}
	})
}

func FuzzToken(f *testing.F) {
	theirs, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	ours, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	for _, audience := range []Audience{{Type: "UDM"}, {Instances: []string{"1"}}} {
		token, err := (&Claims{Audience: audience, Scope: "nudm-sdm"}).Sign("ES256", theirs)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(token)
	}
	v := NewVerifier("", "ES256", []crypto.PublicKey{ours.Public()})
	f.Fuzz(func(t *testing.T, token string) {
		if claims, err := v.signed(token); err == nil {
			t.Errorf("%+v passes without the key's signature", claims)
		}
	})
}
