package sbi

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// Timeout bounds a request whose context has no deadline.
const Timeout = 10 * time.Second

const maxRedirects = 10

// Dialer connects to "host:port".
type Dialer func(ctx context.Context, address string) (net.Conn, error)

// Client makes requests over HTTP/2, on one connection to each peer. It
// follows 307 and 308 redirects.
type Client struct {
	http      http.Client
	transport *transport
	userAgent string
}

// Security is a client's way to peers that use TLS.
type Security struct {
	// Dial makes the connections that use TLS, as one from OverTLS does. Without it none can be made.
	Dial Dialer
	// UsesTLS decides for each request, and each redirect, in place of the URI's scheme.
	UsesTLS func(*url.URL) bool
}

// NewClient returns a client that has no TLS. Peers expect userAgent to be the NF type.
func NewClient(dial Dialer, userAgent string) *Client {
	return NewSecureClient(dial, userAgent, Security{})
}

// NewSecureClient returns a client that uses dial only for peers without TLS.
func NewSecureClient(dial Dialer, userAgent string, s Security) *Client {
	t := newTransport(dial, s)
	return &Client{http: http.Client{Transport: t, CheckRedirect: redirect}, transport: t, userAgent: userAgent}
}

// redirect keeps the access token, which net/http drops for another host. It is
// for any function of the producer's type (TS 29.500 6.10.9).
func redirect(next *http.Request, via []*http.Request) error {
	if len(via) >= maxRedirects {
		return fmt.Errorf("stopped after %d redirects", maxRedirects)
	}
	if token := via[0].Header.Get("Authorization"); token != "" {
		next.Header.Set("Authorization", token)
	}
	return nil
}

// Close ends the client's connections, and its requests with them.
func (c *Client) Close() { c.transport.close() }

// Request is one operation.
type Request struct {
	Method    string
	URI       string
	MediaType string // of a JSON body; empty for application/json
	Body      any
	Priority  *Priority // nil to give none
	Token     string    // an OAuth2 access token, or empty
	// Service is the name of the operation's service, and so the scope of its token. A
	// notification has none.
	Service string
	// Result receives the body of a successful response, if not nil.
	Result any
	// Rejection receives, and is then returned as, an error response in the
	// operation's own form. Any other error response is returned as a *Problem.
	Rejection Rejection
}

// Do makes a request, and returns the response's status and Location.
func (c *Client) Do(ctx context.Context, r Request) (Response, error) {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, Timeout)
		defer cancel()
	}
	request, err := c.build(ctx, r)
	if err != nil {
		return Response{}, err
	}
	answer, err := c.http.Do(request)
	if err != nil {
		return Response{}, err
	}
	defer answer.Body.Close()

	response, contentType := Response{Status: answer.StatusCode}, answer.Header.Get("Content-Type")
	if location, err := answer.Location(); err == nil {
		response.Location = location.String()
	}
	body, err := readBody(answer.Header, answer.Body)
	if answer.StatusCode >= http.StatusMultipleChoices {
		return response, rejection(answer, body, r.Rejection)
	}
	if err == nil && r.Result != nil {
		err = decode(contentType, body, r.Result)
	}
	if err != nil {
		// Not wrapped: the Problem in err is ours, not the peer's answer.
		return response, fmt.Errorf("bad response to %s %s: %v", r.Method, r.URI, err)
	}
	return response, nil
}

func (c *Client) build(ctx context.Context, r Request) (request *http.Request, err error) {
	header := http.Header{"User-Agent": {c.userAgent}}
	if r.Priority != nil {
		header.Set(priorityHeader, strconv.Itoa(int(*r.Priority)))
	}
	if r.Token != "" {
		header.Set("Authorization", "Bearer "+r.Token)
	}
	var body []byte
	if r.Body != nil {
		var contentType string
		if body, contentType, err = encode(r.Body, r.MediaType); err != nil {
			return nil, err
		}
		header.Set("Content-Type", contentType)
	}
	if request, err = http.NewRequestWithContext(ctx, r.Method, r.URI, bytes.NewReader(body)); err == nil {
		request.Header = header
	}
	return request, err
}

func rejection(answer *http.Response, body []byte, own Rejection) error {
	contentType := answer.Header.Get("Content-Type")
	if own == nil || decode(contentType, body, own) != nil {
		own = new(Problem)
		_ = decode(contentType, body, own) // the status alone will do
	}
	own.Problem().Status, own.Problem().RetryAfter = answer.StatusCode, retryAfter(answer.Header)
	own.Problem().Challenge = answer.Header.Get("WWW-Authenticate")
	return own
}
