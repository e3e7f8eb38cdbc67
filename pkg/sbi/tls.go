package sbi

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// alpnHTTP2 names HTTP/2 in a handshake (RFC 9113 3.2).
const alpnHTTP2 = "h2"

// OverTLS returns a dialer that shakes hands, with what config returns at that
// moment, and checks that the server's certificate is for the host that was dialled.
func OverTLS(dial Dialer, config func() *tls.Config) Dialer {
	return func(ctx context.Context, address string) (net.Conn, error) {
		host, _, err := net.SplitHostPort(address)
		if err != nil {
			return nil, err
		}
		raw, err := dial(ctx, address)
		if err != nil {
			return nil, err
		}
		own := config().Clone()
		own.ServerName, own.NextProtos = host, []string{alpnHTTP2}
		c := tls.Client(raw, own)
		if err = c.HandshakeContext(ctx); err == nil && c.ConnectionState().NegotiatedProtocol != alpnHTTP2 {
			err = fmt.Errorf("the server does not offer %s", alpnHTTP2)
		}
		if err != nil {
			raw.Close()
			return nil, fmt.Errorf("TLS with %s: %w", address, err)
		}
		return c, nil
	}
}

// ServeTLS is Serve over TLS, with what config returns at each handshake. It tells
// refused of each handshake that fails.
func ServeTLS(ctx context.Context, l net.Listener, h http.Handler, log *slog.Logger, config func() *tls.Config, refused func(net.Addr, error)) error {
	s := newServer(ctx, closeExpired(h), log)
	s.Protocols.SetHTTP2(true)
	s.ConnState = func(c net.Conn, state http.ConnState) {
		if state != http.StateClosed || ctx.Err() != nil {
			return
		}
		if err := c.(*tls.Conn).Handshake(); err != nil { // it repeats the first outcome
			refused(c.RemoteAddr(), err)
		}
	}
	return serve(ctx, s, tls.NewListener(l, &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		own := config().Clone()
		own.NextProtos = []string{alpnHTTP2, "http/1.1"}
		return own, nil
	}}))
}

// closeExpired ends a connection that has outlived its client's certificate, once the
// requests under way are answered. The client then has to show a renewed one.
func closeExpired(h http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 && time.Now().After(r.TLS.PeerCertificates[0].NotAfter) {
			w.Header().Set("Connection", "close")
		}
		h.ServeHTTP(w, r)
	})
}
