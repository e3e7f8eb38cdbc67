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
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const sbiName = "SBI"

// SBI adds the service based interface. It returns the router for the
// function's routes, and a client that the caller closes after Run.
func (in *Instance) SBI(host config.SBIHost) (gin.IRouter, *Client) {
	return in.HTTP(sbiName, host.SBI()), in.NewClient()
}

// NewClient returns a client for the function's requests, which the caller closes after Run.
func (in *Instance) NewClient() *Client {
	return newClient(in.Net.Dial, string(in.Type), in.config.Sets(), in.Load)
}

// HTTP adds an interface whose requests are counted under its name, and returns its router.
func (in *Instance) HTTP(name string, address netip.AddrPort) gin.IRouter {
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
	router.Use(in.Load.gate(strings.ToLower(name), name == sbiName))
	in.serve(name, address, router)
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
