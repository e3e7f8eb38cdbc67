// Package launch runs each network function as a process of its own.
package launch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	pollInterval = 10 * time.Millisecond
	// remindInterval is how often a slow start says what it waits for.
	remindInterval = 5 * time.Second
	// stopTimeout is how long all the functions together have to stop cleanly.
	stopTimeout = 5 * time.Second
)

// Options describe a core to run.
type Options struct {
	// Text is the configuration, and Config what it says. A function reads the text
	// from a pipe, so that a restart never brings in a file's later edits.
	Text   []byte
	Config *config.File
	Data   string // the folder of the stores
	// Output takes the functions' logs, a whole line at a time and concurrently.
	Output io.Writer
	Log    *slog.Logger
}

// Core is the running processes. One that dies is started again.
type Core struct {
	operator    *core.Operator
	supervisors []*supervisor
}

// Start returns once every function is ready. If one cannot start, the error is
// that function's own, and nothing is left running.
func Start(ctx context.Context, o Options) (*Core, error) {
	var planned []*supervisor
	for _, f := range core.Functions(o.Config) {
		program, err := find(f.Binary())
		if err == nil {
			err = checkVacant(f)
		}
		if err != nil {
			return nil, err
		}
		planned = append(planned, &supervisor{Options: o, function: f, program: program})
	}

	c := &Core{operator: core.NewOperator(o.Config, env.Host{})}
	for _, s := range planned {
		err := s.start()
		if err == nil {
			c.supervisors = append(c.supervisors, s)
			err = c.awaitReady(ctx, s, s.current.exited)
		}
		if err != nil {
			_ = c.Stop() // it would only repeat err
			return nil, err
		}
		s.supervise()
	}
	return c, nil
}

// checkVacant keeps a second core from starting beside a first, whose answers
// it would take for its own, and whose store it would change.
func checkVacant(f core.Function) error {
	l, err := env.Host{}.Listen(f.Host.Operations())
	if err != nil {
		return fmt.Errorf("%s cannot start: operations: %w", f.Name(), err)
	}
	return l.Close()
}

// awaitReady gives up when ctx ends or exited is closed.
func (c *Core) awaitReady(ctx context.Context, s *supervisor, exited <-chan struct{}) error {
	name, remind := s.function.Name(), time.NewTicker(remindInterval)
	defer remind.Stop()
	for awaited := "it does not answer"; ; {
		_, err := c.operator.Do(ctx, s.function.Party(), http.MethodGet, "/readyz", "")
		if err == nil {
			return nil
		} else if problem, ok := errors.AsType[*sbi.Problem](err); ok {
			awaited = problem.Detail
		}
		select {
		case <-time.After(pollInterval):
		case <-remind.C:
			s.Log.Warn("still starting", "function", name, "why", awaited)
		case <-exited:
			return fmt.Errorf("%s cannot start: %s", name, s.current.epitaph())
		case <-ctx.Done():
			return fmt.Errorf("%s was still starting (%s): %w", name, awaited, context.Cause(ctx))
		}
	}
}

// Restart kills functions without warning, all at once, and returns when each is ready again.
func (c *Core) Restart(ctx context.Context, which ...journal.Party) error {
	var chosen []*supervisor
	for _, party := range which {
		i := slices.IndexFunc(c.supervisors, func(s *supervisor) bool { return s.function.Party() == party })
		if i < 0 {
			return fmt.Errorf("%s is not a network function", party)
		}
		chosen = append(chosen, c.supervisors[i])
	}
	var killing sync.WaitGroup
	for _, s := range chosen {
		killing.Go(s.kill)
	}
	killing.Wait()
	for _, s := range chosen {
		if err := c.awaitReady(ctx, s, nil); err != nil {
			return err
		}
	}
	return nil
}

// Stop stops the functions, the last started first, so that the AMF takes leave
// of its gNBs and everyone of the NRF. It reports any that did not stop cleanly.
func (c *Core) Stop() (err error) {
	deadline := time.Now().Add(stopTimeout)
	// A service manager signals every process at once, and none must come back.
	for _, s := range c.supervisors {
		s.abandon()
	}
	for _, s := range slices.Backward(c.supervisors) {
		err = errors.Join(err, s.current.stop(deadline))
	}
	return err
}
