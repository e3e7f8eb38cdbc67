package sbi

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"
)

func TestCallersTypeComesFromItsCertificate(t *testing.T) {
	for _, c := range []struct {
		types []string // nil for no certificate
		want  string
	}{{nil, "UDM"}, {[]string{"UDM", "AUSF"}, "UDM"}, {[]string{"NEF"}, "NEF"}, {[]string{}, ""}} {
		r := &http.Request{Header: http.Header{"User-Agent": {"UDM-1"}}}
		if c.types != nil {
			leaf := new(x509.Certificate)
			if err := (Identity{Types: c.types}).AddTo(leaf); err != nil {
				t.Fatal(err)
			}
			leaf.Extensions = leaf.ExtraExtensions
			r.TLS = &tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{leaf}}}
		}
		if got := (Call{gin: &gin.Context{Request: r}}).NFType(); got != c.want {
			t.Errorf("with %q: got %q, want %q", c.types, got, c.want)
		}
	}
}
