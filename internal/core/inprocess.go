package core

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/memory"
)

var errKilled = errors.New("the process has been killed")

// InProcess is a whole core in this process, on in-memory links. It runs the
// same code as the binaries. One goroutine uses it at a time.
type InProcess struct {
	config  *config.File
	network *memnet.Network
	log     *slog.Logger
	running map[journal.Party]*process
	stores  map[journal.Party]store.Store // one for each type of function, which outlives a restart
}

type process struct {
	Function
	disk *disk
	stop func() error
}

// StartInProcess starts every function. An Operator can wait for them to be ready.
func StartInProcess(c *config.File, network *memnet.Network, log *slog.Logger) *InProcess {
	p := &InProcess{config: c, network: network, log: log, running: map[journal.Party]*process{}, stores: map[journal.Party]store.Store{}}
	for _, f := range Functions(c) {
		p.Start(f.Party())
	}
	return p
}

// Store returns the store of a type of function.
func (p *InProcess) Store(of journal.Party) store.Store {
	if p.stores[of] == nil {
		p.stores[of] = memory.New()
	}
	return p.stores[of]
}

// Start starts a function that is not running.
func (p *InProcess) Start(which journal.Party) {
	all := Functions(p.config)
	f := all[slices.IndexFunc(all, func(f Function) bool { return f.Party() == which })]
	e := p.network.Env(f.Host.Address)
	e.Log, e.Metrics = p.log.With("nf", f.Name()), prometheus.NewRegistry()
	d := &disk{Store: p.Store(f.Type)}
	e.Store = func(context.Context, string) (store.Store, error) { return d, nil }

	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	c, _ := p.config.As(f.Binary(), f.Host.Instance) // Functions has found it there
	go func() { stopped <- f.Run(ctx, c, e) }()
	p.running[which] = &process{Function: f, disk: d, stop: func() error {
		cancel()
		if err := <-stopped; err != nil {
			return fmt.Errorf("%s: %w", f.Name(), err)
		}
		return nil
	}}
}

// disk is one process's way to its store.
type disk struct {
	store.Store
	fault atomic.Pointer[error]
}

func (d *disk) Update(ctx context.Context, change func(store.Tx) error) error {
	return d.Store.Update(ctx, func(tx store.Tx) error {
		err := change(tx)
		if fault := d.fault.Load(); err == nil && fault != nil {
			return *fault
		}
		return err
	})
}

// FailWrites has each write of a running function to its store fail with err, or with nil succeed again.
func (p *InProcess) FailWrites(of journal.Party, err error) { p.running[of].disk.fault.Store(&err) }

// Runs reports whether a function has been started and not stopped.
func (p *InProcess) Runs(which journal.Party) bool { return p.running[which] != nil }

// Stop stops a function, if it is running, and returns what its Run did.
func (p *InProcess) Stop(which journal.Party) error {
	running := p.running[which]
	if running == nil {
		return nil
	}
	delete(p.running, which)
	return running.stop()
}

// Kill ends functions as kill -9 would: from this moment they send nothing and store nothing.
func (p *InProcess) Kill(which ...journal.Party) {
	for _, party := range which {
		if running := p.running[party]; running != nil {
			defer p.network.Mute(running.Host.Address)()
			p.FailWrites(party, errKilled)
		}
	}
	for _, party := range which {
		_ = p.Stop(party) // a killed process has no say
	}
}

// Close stops every function.
func (p *InProcess) Close() (err error) {
	for _, f := range slices.Backward(Functions(p.config)) {
		err = errors.Join(err, p.Stop(f.Party()))
	}
	return err
}
