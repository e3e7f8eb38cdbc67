// Package api holds what the service based APIs share (TS 29.571). Each API
// has a package below it, with its bodies and its client.
//
// A body has only the attributes that Reveille reads or writes, in the types of
// packages identity and qos. Whatever else a peer sends is ignored.
package api

import (
	"context"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/url"

	"github.com/reveille5g/reveille/pkg/sbi"
)

// Peer is a producer of a service. A request's URI is a path from its API
// root, or an absolute URI that it gave out.
type Peer interface {
	Do(context.Context, sbi.Request) (sbi.Response, error)
}

// NFInstanceID is the UUID of a network function.
type NFInstanceID string

// None is the result of an operation that returns nothing.
type None = struct{}

// Call makes a request whose response has no body of interest.
func Call(ctx context.Context, p Peer, method, uri string, body any) (None, error) {
	_, err := p.Do(ctx, sbi.Request{Method: method, URI: uri, Body: body})
	return None{}, err
}

// NotifyOnce posts a notification to a callback.
func NotifyOnce(ctx context.Context, client Peer, callback URI, body any) (None, error) {
	return Call(ctx, client, http.MethodPost, string(callback), body)
}

// URI is a callback's absolute HTTP URI.
type URI string

// UnmarshalText refuses a URI that could never be called.
func (u *URI) UnmarshalText(text []byte) error {
	parsed, err := url.Parse(string(text))
	if len(text) > 0 && (err != nil || len(text) > 2048 || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https") {
		return fmt.Errorf("%.100q is not an absolute HTTP URI", text)
	}
	*u = URI(text)
	return nil
}

// Hex is a fixed number of octets, written in hexadecimal.
type Hex[T ~[14]byte | ~[16]byte | ~[32]byte] struct{ Value T }

// MarshalText writes two digits for each octet.
func (h Hex[T]) MarshalText() ([]byte, error) {
	octets := make([]byte, len(h.Value))
	for i := range octets {
		octets[i] = h.Value[i]
	}
	return hex.AppendEncode(nil, octets), nil
}

// UnmarshalText reads exactly the octets of a T.
func (h *Hex[T]) UnmarshalText(text []byte) error {
	octets, err := hex.AppendDecode(nil, text)
	if err != nil || len(octets) != len(h.Value) {
		return fmt.Errorf("a %T is %d hexadecimal digits", h.Value, 2*len(h.Value))
	}
	h.Value = T(octets)
	return nil
}

// PatchItem is one operation of a JSON Patch (RFC 6902).
type PatchItem struct {
	Op    string `json:"op"`
	Path  string `json:"path"`
	From  string `json:"from,omitzero"`
	Value any    `json:"value,omitzero"`
}
