// Package nf is the life of a network function: its start, its operations
// port, its service based interface and its clean stop.
//
// A function's Run calls New, adds its routes, tasks and readiness checks, and
// ends in Instance.Run.
package nf

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"sync"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"golang.org/x/sync/errgroup"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Instance is a network function being put together, and then running.
type Instance struct {
	Type    journal.Party
	Net     env.Network
	Log     *slog.Logger
	Journal *journal.Journal
	// Metrics prefixes each name with "reveille_" and the function's type.
	Metrics   promauto.Factory
	Mailboxes *mailbox.Group
	Load      *Load
	// Admin is /admin on the operations port, open to this host and to holders of the management token.
	Admin gin.IRouter

	// Unique is closed once the function has its operations port, which shows that no
	// other process on this host is the same function.
	Unique <-chan struct{}

	config      *config.File
	collectors  *collected
	host        config.Host
	credentials *credentials // nil without TLS
	sets        []string     // the NF sets that it is in
	fault       error        // in putting it together
	tasks       []func(context.Context) error
	checks      []func() error
}

// New prepares a network function, and takes from the host what e leaves out.
func New(nfType journal.Party, host config.Host, c *config.File, e env.Env) *Instance {
	party := nfType.Named(host.Instance)
	if e.Net == nil {
		e.Net = env.Host{Source: host.Address}
	}
	if e.Log == nil {
		e.Log = NewLogger(os.Stderr, c.Log).With("nf", strings.ToLower(string(party)))
	}
	if e.Journal == nil {
		e.Journal = journal.New(party, e.Log)
	}
	if e.Metrics == nil {
		e.Metrics = prometheus.NewRegistry()
		e.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	}
	own := &collected{Registerer: prometheus.WrapRegistererWithPrefix(metricPrefix(nfType), e.Metrics)}
	in := &Instance{
		Type: nfType, Net: e.Net, Log: e.Log, Journal: e.Journal, config: c, host: host,
		Metrics: promauto.With(own), collectors: own,
	}
	in.Mailboxes = mailbox.NewGroup(in.Log, in.Metrics)
	in.Load = newLoad(c.Overload.Capacity, in.Mailboxes, in.Metrics)
	in.Unique = in.serve("operations", host.Operations(), in.operations(e.Metrics, c.Management.Token), in.inClear)
	Warn(in.Log, c.Exposures(strings.ToLower(string(nfType))))
	return in
}

// collected remembers a function's metrics, since their registry may outlive it.
type collected struct {
	prometheus.Registerer
	mu  sync.Mutex
	all []prometheus.Collector
}

func (c *collected) MustRegister(more ...prometheus.Collector) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.Registerer.MustRegister(more...)
	c.all = append(c.all, more...)
}

// Discard undoes New, for a function that will not be run.
func (in *Instance) Discard() {
	in.Mailboxes.Close()
	for _, c := range in.collectors.all {
		in.collectors.Unregister(c)
	}
}

func metricPrefix(nfType journal.Party) string {
	return "reveille_" + strings.ToLower(string(nfType)) + "_"
}

// NewLogger returns a structured logger as configured.
func NewLogger(w io.Writer, c config.Log) *slog.Logger {
	options := &slog.HandlerOptions{Level: c.Level}
	if c.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}

// Warn logs each exposure with its fix.
func Warn(log *slog.Logger, exposures []config.Exposure) {
	for _, e := range exposures {
		log.Warn(e.What, "fix", e.Fix)
	}
}

// Go adds a task for Run to start. The task returns nil once its context ends.
// An error stops the network function.
func (in *Instance) Go(task func(context.Context) error) { in.tasks = append(in.tasks, task) }

// ReadyWhen adds a check to /readyz. Its error says what is still awaited.
func (in *Instance) ReadyWhen(check func() error) { in.checks = append(in.checks, check) }

// Run runs the tasks until ctx ends or one fails, and leaves nothing running.
func (in *Instance) Run(ctx context.Context) error {
	defer in.Mailboxes.Close()
	if in.fault != nil {
		return in.fault
	}
	tasks, ctx := errgroup.WithContext(ctx)
	for _, task := range in.tasks {
		tasks.Go(func() error { return task(ctx) })
	}
	err := tasks.Wait()
	if err == nil {
		in.Log.Info("stopped")
	}
	return err
}

// server answers on a listener until ctx ends.
type server func(ctx context.Context, l net.Listener, h http.Handler) error

func (in *Instance) inClear(ctx context.Context, l net.Listener, h http.Handler) error {
	return sbi.Serve(ctx, l, h, in.Log)
}

// serve adds the task of an HTTP server. The channel is closed when it listens.
func (in *Instance) serve(what string, address netip.AddrPort, h http.Handler, serve server) <-chan struct{} {
	listening, bound := NewCondition(what+" is not listening"), make(chan struct{})
	in.ReadyWhen(listening.Check)
	in.Go(func(ctx context.Context) error {
		l, err := in.Net.Listen(address)
		if err != nil {
			return fmt.Errorf("%s: %w", what, err)
		}
		listening.Set(true)
		close(bound)
		in.Log.Info("listening", "interface", what, "address", address)
		return serve(ctx, l, h)
	})
	return bound
}
