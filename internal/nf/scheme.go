package nf

import (
	"cmp"
	"net"
	"net/url"

	"github.com/reveille5g/reveille/internal/config"
)

// usesTLS returns the rule for which requests go over TLS. It overrides a URI's scheme,
// so that a peer cannot ask for clear text, and so that the URIs in a store stay good
// when TLS is turned on or off.
func usesTLS(c *config.File) func(*url.URL) bool {
	inClear, secured := map[string]bool{}, c.Security.TLS()
	for _, p := range c.Peers {
		if u, err := url.Parse(string(p.URL)); err == nil && !p.URL.TLS() {
			inClear[hostPort(u)] = true
		}
	}
	for _, kind := range c.Functions {
		for _, own := range c.Own(string(kind)) {
			inClear[own.SBI().String()] = !secured
		}
	}
	return func(u *url.URL) bool { return (secured || u.Scheme == "https") && !inClear[hostPort(u)] }
}

func hostPort(u *url.URL) string {
	usual := "80"
	if u.Scheme == "https" {
		usual = "443"
	}
	return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), usual))
}
