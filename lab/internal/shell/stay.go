package shell

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The pause after a failure doubles from the first to the longest.
const (
	firstPause   = 500 * time.Millisecond
	longestPause = 8 * time.Second
)

// fleet keeps a shell's UEs ready to be woken.
type fleet struct {
	*shell
	ready atomic.Int64 // UEs
}

// Stay keeps every UE registered with a session until ctx ends, and outlasts any
// absence of the core. If health is valid, /readyz there says whether all are.
func Stay(ctx context.Context, c Config, health netip.AddrPort, out io.Writer) error {
	c.GNB.Reconnect = cmp.Or(c.GNB.Reconnect, firstPause)
	return drive(ctx, c, out, func(ctx context.Context, s *shell) error {
		f := &fleet{shell: s}
		s.watchers.Go(func() { f.run(ctx, c.GNB) })
		if !health.IsValid() {
			<-ctx.Done()
			return nil
		}
		var network env.Network = env.Host{}
		if c.Radio.Net != nil {
			network = c.Radio.Net
		}
		l, err := network.Listen(health)
		if err != nil {
			return fmt.Errorf("health: %w", err)
		}
		log := slog.New(slog.DiscardHandler)
		r := sbi.NewRouter(log)
		r.GET("/readyz", f.readiness)
		return sbi.Serve(ctx, l, r, log)
	})
}

func (f *fleet) readiness(c *gin.Context) {
	if !f.cells[0].State().Connected {
		c.String(http.StatusServiceUnavailable, "the gNB has no AMF\n")
	} else if ready := int(f.ready.Load()); ready < len(f.ues) {
		c.String(http.StatusServiceUnavailable, "%d of %d UEs are registered with a session\n", ready, len(f.ues))
	} else {
		c.String(http.StatusOK, "ready\n")
	}
}

// run leaves the UEs alone when an AMF is lost, as a gNB would: it is for the core to remember them.
func (f *fleet) run(ctx context.Context, c sim.GNBConfig) {
	if f.persist(ctx, "gNB", func(ctx context.Context) error { return f.connect(ctx, "gNB", f.cells[0].GNB, c) }) {
		var keepers sync.WaitGroup
		defer keepers.Wait()
		for _, u := range f.ues {
			keepers.Go(func() { f.keep(ctx, u) })
		}
		f.watchNode(ctx, "gNB", f.cells[0].GNB)
	}
}

func (f *fleet) keep(ctx context.Context, u *ue) {
	for f.persist(ctx, string(u.SUPI()), u.attach) {
		f.ready.Add(1)
		_, _ = u.Wait(ctx, func(s sim.State) bool { return !s.Registered || len(s.Sessions) == 0 }) // or ctx ends
		f.ready.Add(-1)
		api.Pause(ctx, firstPause) // for the procedure that took it to end
	}
}

func (u *ue) attach(ctx context.Context) error {
	if err := u.register(ctx); err != nil {
		return err
	}
	return errors.Join(u.establish(ctx, sim.SessionRequest{}), u.idle(ctx))
}

// persist reports whether try succeeded before ctx ended.
func (f *fleet) persist(ctx context.Context, who string, try func(context.Context) error) bool {
	for wait := firstPause; ctx.Err() == nil; wait = min(2*wait, longestPause) {
		attempt, cancel := context.WithTimeoutCause(ctx, f.timeout, fmt.Errorf("timed out after %s", f.timeout))
		err := try(attempt)
		cancel()
		if err == nil {
			return true
		} else if ctx.Err() == nil {
			f.event(who, "tries again in %s: %v", wait, err)
		}
		api.Pause(ctx, wait)
	}
	return false
}
