package core

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/sqlite"
)

// InProcess is a whole core in this process, on in-memory links. It runs the
// same code as the binaries. One goroutine uses it at a time.
type InProcess struct {
	config  *config.File
	network *memnet.Network
	log     *slog.Logger
	running map[journal.Party]func() error // stops each
	stores  map[journal.Party]store.Store  // outlive a restart
}

// StartInProcess starts every function. An Operator can wait for them to be ready.
func StartInProcess(c *config.File, network *memnet.Network, log *slog.Logger) (*InProcess, error) {
	p := &InProcess{config: c, network: network, log: log, running: map[journal.Party]func() error{}}
	p.stores = map[journal.Party]store.Store{}
	for _, keeper := range []journal.Party{journal.UDM, journal.SMSF, journal.NEF} {
		db, err := sqlite.Memory(context.Background())
		if err != nil {
			return nil, errors.Join(err, p.Close())
		}
		p.stores[keeper] = db
	}
	for _, f := range Functions(c) {
		p.Start(f.Party())
	}
	return p, nil
}

// Start starts a function that is not running.
func (p *InProcess) Start(which journal.Party) {
	all := Functions(p.config)
	f := all[slices.IndexFunc(all, func(f Function) bool { return f.Party() == which })]
	e := p.network.Env(f.Host.Address)
	e.Log, e.Metrics = p.log.With("nf", f.Name()), prometheus.NewRegistry()
	kept := p.stores[which]
	e.Store = func(context.Context, string) (store.Store, error) { return keptOpen{kept}, nil }

	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	c, _ := p.config.As(f.Binary(), f.Host.Instance) // Functions has found it there
	go func() { stopped <- f.Run(ctx, c, e) }()
	p.running[which] = func() error {
		cancel()
		if err := <-stopped; err != nil {
			return fmt.Errorf("%s: %w", f.Name(), err)
		}
		return nil
	}
}

type keptOpen struct{ store.Store }

func (keptOpen) Close() error { return nil }

// Runs reports whether a function has been started and not stopped.
func (p *InProcess) Runs(which journal.Party) bool { return p.running[which] != nil }

// Stop stops a function, if it is running, and returns what its Run did.
func (p *InProcess) Stop(which journal.Party) error {
	stop := p.running[which]
	if stop == nil {
		return nil
	}
	delete(p.running, which)
	return stop()
}

// Close stops every function and discards the stores.
func (p *InProcess) Close() (err error) {
	for _, f := range slices.Backward(Functions(p.config)) {
		err = errors.Join(err, p.Stop(f.Party()))
	}
	for _, s := range p.stores {
		err = errors.Join(err, s.Close())
	}
	return err
}
