package nf

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const sbiName = "SBI"

// SBI adds the service based interface. It returns the router for the
// function's routes, and a client that the caller closes after Run.
func (in *Instance) SBI(host config.SBIHost) (gin.IRouter, *Client) {
	in.secure(host)
	router, serve := in.countingRouter(sbiName), in.inClear
	if in.credentials != nil {
		a := in.newAccess(host.APIRoot())
		if serve = a.serve; in.config.Security.OAuth2 {
			router.Use(a.authorize)
		}
	}
	router.Use(in.Load.gate(strings.ToLower(sbiName), true))
	in.serve(sbiName, host.SBI(), router, serve)
	return router, in.NewClient()
}

// NewClient returns the client for the function's requests, which the caller closes after Run.
func (in *Instance) NewClient() *Client {
	in.secure(config.SBIHost{Host: in.host}) // for a function that serves nothing
	security := sbi.Security{UsesTLS: usesTLS(in.config)}
	if in.credentials != nil {
		security.Dial = sbi.OverTLS(in.Net.Dial, in.credentials.tls)
	}
	c := newClient(in.Net.Dial, security, string(in.Type), in.config.Sets(), in.Load)
	if in.config.Security.Tokens() && in.Type != journal.NRF { // which sends only notifications
		c.tokens = in.newTokens(c.plain)
	}
	return c
}

// HTTP adds an interface for applications, whose requests are counted under its name, and returns its router.
func (in *Instance) HTTP(name string, address netip.AddrPort) gin.IRouter {
	router := in.countingRouter(name)
	router.Use(in.Load.gate(strings.ToLower(name), false))
	in.serve(name, address, router, in.inClear)
	return router
}

func (in *Instance) countingRouter(name string) *gin.Engine {
	requests := in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: strings.ToLower(name) + "_requests_total", Help: name + " requests served, by route and status.",
	}, []string{"route", "status"})
	router := sbi.NewRouter(in.Log)
	router.Use(func(c *gin.Context) {
		c.Next()
		route, status := "unknown", c.Writer.Status()
		if c.FullPath() != "" {
			route = c.Request.Method + " " + c.FullPath()
		}
		requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
		if err := c.Errors.Last(); err != nil && (status == http.StatusBadRequest || status == http.StatusInternalServerError) {
			in.Log.Warn(name+" request refused", "route", route, "peer", c.Request.RemoteAddr, "error", err.Err)
		}
	})
	return router
}

// Ask is mailbox.Ask for a request handler: a full or closed mailbox is answered with 503.
func Ask(ctx context.Context, m *mailbox.Mailbox, event func(mailbox.Reply[sbi.Response])) (sbi.Response, error) {
	response, err := mailbox.Ask(ctx, m, event)
	switch {
	case errors.Is(err, mailbox.ErrFull):
		err = congested("too many requests wait for this context")
	case errors.Is(err, mailbox.ErrClosed):
		err = sbi.Errorf(http.StatusServiceUnavailable, "", "this function no longer serves the context")
	}
	return response, err
}

// Tell is Ask for an event that cannot fail. It answers 204 once the event has run.
func Tell(ctx context.Context, m *mailbox.Mailbox, event func()) (sbi.Response, error) {
	return Ask(ctx, m, func(reply mailbox.Reply[sbi.Response]) {
		event()
		reply(sbi.NoContent(), nil)
	})
}
