package nf

import (
	"context"
	"crypto/tls"
	"fmt"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/oauth"
	"github.com/reveille5g/reveille/internal/pki"
)

// ReloadInterval is how often a function reads its certificate and keys again.
const ReloadInterval = 30 * time.Second

const clauseTLS = "TS 33.501 13.1"

// credentials are a function's certificate and keys, as its files last had them in good order.
type credentials struct {
	in      *Instance
	subject config.Subject
	current atomic.Pointer[loaded]
}

type loaded struct {
	*pki.Credentials
	verifier *oauth.Verifier
}

// secure reads the function's files, if TLS is on. A fault in them is the error of Run.
func (in *Instance) secure(host config.SBIHost) {
	if !in.config.Security.TLS() || in.credentials != nil {
		return
	}
	c := &credentials{in: in, subject: host.Subject(string(in.Type))}
	in.credentials, in.fault = c, c.load()
	in.Go(c.watch)
	in.ReadyWhen(c.unexpired)
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "certificate_expiry_seconds", Help: "The time until the function's certificate expires."},
		func() float64 { return time.Until(c.current.Load().Expires).Seconds() })
}

func (c *credentials) tls() *tls.Config { return c.current.Load().TLS }

func (c *credentials) load() error {
	f := c.in.config
	files, err := pki.Load(f.Security, c.subject, time.Now())
	if err != nil {
		return err
	}
	next, last := &loaded{Credentials: files}, c.current.Load()
	if last != nil && reflect.DeepEqual(last.TokenKeys, next.TokenKeys) {
		next.verifier = last.verifier // which remembers the tokens that it has checked
	} else {
		next.verifier = oauth.NewVerifier(f.TokenIssuer(), f.Security.TokenAlgorithm, next.TokenKeys)
	}
	if c.current.Store(next); last != nil && !last.Expires.Equal(next.Expires) {
		c.in.Journal.Decided("", clauseTLS, "certificate renewed", "it expires at "+next.Expires.Format(time.RFC3339))
	}
	return nil
}

// watch takes up renewed files. While they are at fault it goes on with what it has.
func (c *credentials) watch(ctx context.Context) error {
	for j := c.in.Journal; api.Pause(ctx, ReloadInterval); {
		switch err, now := c.load(), c.current.Load(); {
		case err != nil && j.Due("certificate unusable"):
			j.Misconfigured("", clauseTLS, "the certificate files cannot be used", err.Error())
		case err == nil && time.Until(now.Expires) < pki.RenewWithin && j.Due("certificate ending"):
			j.Misconfigured("", clauseTLS, "the certificate will expire", fmt.Sprintf("%s ends at %s: %s", now.Path, now.Expires.Format(time.RFC3339), pki.Renew))
		}
	}
	return nil
}

func (c *credentials) unexpired() error {
	if now := c.current.Load(); time.Now().After(now.Expires) {
		return fmt.Errorf("%s has expired: %s", now.Path, pki.Renew)
	}
	return nil
}

// SignToken makes an access token. Only the NRF has the key, and only with OAuth2.
func (in *Instance) SignToken(claims *oauth.Claims) (string, error) {
	return claims.Sign(in.config.Security.TokenAlgorithm, in.credentials.current.Load().TokenSigner)
}
