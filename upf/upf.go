// Package upf is the User Plane Function. It forwards packets between GTP-U
// tunnels and the data network as SMFs instruct it over PFCP, and buffers them
// for idle UEs. An intermediate one has tunnels on both sides. It has no service
// based interface.
package upf

import (
	"context"
	"fmt"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/upf/internal/datapath"
	"github.com/reveille5g/reveille/upf/internal/egress"
	"github.com/reveille5g/reveille/upf/internal/n4"
	"github.com/reveille5g/reveille/upf/internal/operator"
	"github.com/reveille5g/reveille/upf/internal/session"
	"github.com/reveille5g/reveille/upf/internal/stats"
)

// Run runs a UPF until ctx ends.
func Run(ctx context.Context, c Config, e Env) error {
	in := nf.New(journal.UPF, c.UPF.Host, &c, e)
	if e.N6 == nil {
		e.N6 = hostN6(c, in.Log)
		adviseMTU(c, in.Journal)
	}
	settings := sessionSettings(c)
	if c.UPF.Register {
		client := in.NewClient()
		defer client.Close()
		nnrf.Register(in, client, &c, profile(&c))
	}

	// The sockets come first: a second UPF then fails before it touches the TUN.
	control, err := in.Net.ListenPacket(settings.N4)
	if err != nil {
		return fmt.Errorf("N4: %w", err)
	}
	defer control.Close()
	tunnels, err := in.Net.ListenPacket(settings.N3)
	if err != nil {
		return fmt.Errorf("N3: %w", err)
	}
	defer tunnels.Close()
	var device env.Device
	if c.UPF.Intermediate {
		in.Log.Info("listening as an intermediate UPF", "n3", settings.N3, "n4", settings.N4)
	} else {
		if device, err = e.N6(n6Settings(c)); err != nil {
			return fmt.Errorf("N6: %w", err)
		}
		in.Log.Info("listening", "n3", settings.N3, "n4", settings.N4, "n6", c.UPF.TUN)
	}

	metrics := stats.New(in.Metrics)
	ports := egress.New(tunnels, device, metrics)
	ports.Unsent = adviseUnsent(c.UPF.N3, in.Journal)
	sessions := session.NewTable(settings, ports, in.Journal, metrics)
	operator.Route(in.Admin, sessions, datapath.NewPinger(sessions, ports, metrics))
	in.Go(untilStopped(datapath.NewN3(tunnels, c.UPF.N3, sessions, ports, metrics).Run, tunnels.Close))
	if device != nil {
		in.Go(untilStopped(datapath.NewN6(device, sessions, ports, metrics).Run, device.Close))
	}
	in.Go(n4.New(in, c.UPF, ownSMFs(c), control, sessions, metrics).Run)
	return in.Run(ctx)
}

// untilStopped makes a task of a reader that only closing its interface ends.
// The interface is closed by the time the task returns.
func untilStopped(read, stop func() error) func(context.Context) error {
	return func(ctx context.Context) error {
		failed := make(chan error, 1)
		go func() { failed <- read() }()
		select {
		case err := <-failed:
			_ = stop()
			return err
		case <-ctx.Done():
			_ = stop()
			<-failed
			return nil
		}
	}
}
