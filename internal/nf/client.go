package nf

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// dialPatience is how long a member of a set has to accept a connection.
	dialPatience = 2 * time.Second
	// shunned is for how long a member that gave no answer is tried last.
	shunned = 5 * time.Second
)

// Client makes a function's requests. One for a member of a set that cannot be
// reached, or that serves nobody, goes to another member, which serves or redirects it (TS 29.500 6.5.3).
type Client struct {
	plain   *sbi.Client
	load    *Load
	tokens  *tokens            // nil without OAuth2
	members map[string]*member // by host and port
}

type member struct {
	host    string
	set     *set
	retryAt atomic.Pointer[time.Time]
}

type set struct {
	members []*member
	turn    atomic.Uint32
}

// unsent is the error of a request that surely did not arrive.
type unsent struct{ error }

func (u unsent) Unwrap() error { return u.error }

// newClient takes each set as the hosts and ports of its members.
func newClient(dial sbi.Dialer, security sbi.Security, userAgent string, sets [][]string, load *Load) *Client {
	c := &Client{load: load, members: map[string]*member{}}
	for _, hosts := range sets {
		s := new(set)
		for _, host := range hosts {
			c.members[host] = &member{host: host, set: s}
			s.members = append(s.members, c.members[host])
		}
	}
	if security.Dial != nil {
		security.Dial = c.watch(security.Dial)
	}
	c.plain = sbi.NewSecureClient(c.watch(dial), userAgent, security)
	return c
}

// watch bounds the wait for a member of a set, and marks a failure as one before any request.
func (c *Client) watch(dial sbi.Dialer) sbi.Dialer {
	return func(ctx context.Context, address string) (net.Conn, error) {
		if c.members[address] != nil {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, dialPatience)
			defer cancel()
		}
		conn, err := dial(ctx, address)
		if err != nil {
			return nil, unsent{err}
		}
		return conn, nil
	}
}

// Close ends the client's connections, and its requests with them.
func (c *Client) Close() { c.plain.Close() }

// Do makes a request to an absolute URI.
func (c *Client) Do(ctx context.Context, r sbi.Request) (response sbi.Response, err error) {
	done, err := c.load.throttle(r)
	if err != nil {
		return sbi.Response{Status: http.StatusServiceUnavailable}, err
	}
	defer done()
	if c.tokens != nil {
		response, err = c.tokens.with(ctx, r, c.toSet)
	} else {
		response, err = c.toSet(ctx, r)
	}
	if sbi.ProblemOf(err).Challenge != "" {
		// Its status would pass for a verdict on the UE, such as that it is barred.
		return sbi.Response{}, fmt.Errorf("this function is not authorized: %v", err)
	}
	return response, err
}

// toSet tries the function that is meant, and then those that stand in for it.
func (c *Client) toSet(ctx context.Context, r sbi.Request) (response sbi.Response, err error) {
	uri, meant := r.URI, c.memberAt(r.URI)
	if meant == nil {
		return c.plain.Do(ctx, r)
	}
	for _, m := range meant.standIns() {
		r.URI = strings.Replace(uri, meant.host, m.host, 1)
		response, err = c.plain.Do(ctx, r)
		if p := sbi.ProblemOf(err); p.Status == http.StatusServiceUnavailable && p.Cause == "" {
			m.shun() // it is without its share, and has done nothing
			continue
		}
		failure, silent := errors.AsType[*url.Error](err)
		if !silent || errors.Is(err, context.Canceled) {
			break
		}
		if last := c.memberAt(failure.URL); last != nil { // m may have redirected it
			last.shun()
		}
		if _, safe := errors.AsType[unsent](err); !safe || ctx.Err() != nil {
			break
		}
	}
	return response, err
}

// Spread returns the API root of each member of root's set in turn, for work that any can take.
func (c *Client) Spread(root string) string {
	m := c.memberAt(root)
	if m == nil {
		return root
	}
	return strings.Replace(root, m.host, m.set.members[m.set.turn.Add(1)%uint32(len(m.set.members))].host, 1)
}

func (c *Client) memberAt(uri string) *member {
	_, rest, _ := strings.Cut(uri, "://")
	host, _, _ := strings.Cut(rest, "/")
	return c.members[host]
}

func (m *member) shun() { m.retryAt.Store(new(time.Now().Add(shunned))) }

// standIns lists the member and then the rest of its set, with those that are shunned last.
func (m *member) standIns() []*member {
	i := slices.Index(m.set.members, m)
	var answering, silent []*member
	for _, other := range slices.Concat(m.set.members[i:], m.set.members[:i]) {
		if at := other.retryAt.Load(); at != nil && time.Now().Before(*at) {
			silent = append(silent, other)
		} else {
			answering = append(answering, other)
		}
	}
	return append(answering, silent...)
}
