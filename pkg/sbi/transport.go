package sbi

//lint:file-ignore SA1019 Unlike net/http's, this transport makes one connection for a burst of first requests.

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/net/http2"
)

// transport is HTTP/2, over TLS or with prior knowledge (TS 29.500 5.2).
type transport struct {
	clear, secure *http2.Transport
	usesTLS       func(*url.URL) bool
	close         context.CancelFunc
}

func newTransport(dial Dialer, s Security) *transport {
	if s.UsesTLS == nil {
		s.UsesTLS = func(u *url.URL) bool { return u.Scheme == "https" }
	}
	if s.Dial == nil {
		s.Dial = func(context.Context, string) (net.Conn, error) {
			return nil, errors.New("the peer uses TLS, and there is no certificate to call it with")
		}
	}
	open, closeAll := context.WithCancel(context.Background())
	return &transport{clear: newPool(open, dial), secure: newPool(open, s.Dial), usesTLS: s.UsesTLS, close: closeAll}
}

func (t *transport) RoundTrip(r *http.Request) (*http.Response, error) {
	pool, scheme := t.clear, "http"
	if t.usesTLS(r.URL) {
		pool, scheme = t.secure, "https"
	}
	if r.URL.Scheme != scheme {
		r = r.Clone(r.Context())
		r.URL.Scheme = scheme
	}
	return pool.RoundTrip(r)
}

// newPool returns a transport whose connections end with open.
func newPool(open context.Context, dial Dialer) *http2.Transport {
	return &http2.Transport{
		AllowHTTP:          true,
		DisableCompression: true,
		ReadIdleTimeout:    30 * time.Second, // then a ping finds a dead peer
		PingTimeout:        5 * time.Second,
		DialTLSContext: func(ctx context.Context, _, address string, _ *tls.Config) (net.Conn, error) {
			c, err := dial(ctx, address)
			if err != nil {
				return nil, err
			}
			return &trackedConn{c, context.AfterFunc(open, func() { c.Close() })}, nil
		},
	}
}

// trackedConn is closed with its transport, even while requests wait on it.
type trackedConn struct {
	net.Conn
	untrack func() bool
}

func (c *trackedConn) Close() error {
	c.untrack()
	return c.Conn.Close()
}
