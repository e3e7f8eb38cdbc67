package stage

import (
	"context"
	"errors"
	"io"
	"net/netip"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/lab/internal/capture"
)

// memory is the venue that needs nothing of the host.
type memory struct {
	network  *memnet.Network
	core     *core.InProcess
	operator *core.Operator
}

func newMemory() *memory { return &memory{network: memnet.New()} }

func (m *memory) record(f *capture.File) (func() error, error) {
	return capture.Synthetic(f, m.network), nil
}

func (m *memory) start(ctx context.Context, _ []byte, c *config.File, log io.Writer) error {
	m.core = core.StartInProcess(c, m.network, nf.NewLogger(log, c.Log))
	m.operator = core.NewOperator(c, m.host(netip.AddrFrom4([4]byte{127, 0, 0, 1})).Net)
	if err := m.operator.AwaitReady(ctx); err != nil {
		return errors.Join(err, m.stop())
	}
	return nil
}

func (m *memory) host(address netip.Addr) env.Env { return m.network.Env(address) }

func (m *memory) sender(from netip.AddrPort, dscp uint8) (func(netip.AddrPort, []byte) error, error) {
	return func(to netip.AddrPort, payload []byte) error {
		m.network.SendDownlink(ippacket.UDP{Source: from, Destination: to, DSCP: dscp, Payload: payload}.Marshal())
		return nil
	}, nil
}

func (m *memory) receiver(at netip.AddrPort) (func(context.Context) ([]byte, error), error) {
	return func(ctx context.Context) ([]byte, error) {
		for ctx.Err() == nil {
			packet, _ := m.network.ReceiveUplink(quietTime) // nothing parses if the time is up
			if parsed, err := ippacket.Parse(packet); err == nil {
				if datagram, _ := parsed.UDP(); datagram.Destination == at {
					return datagram.Payload, nil
				}
			}
		}
		return nil, context.Cause(ctx)
	}, nil
}

func (m *memory) restart(ctx context.Context, which ...journal.Party) error {
	m.core.Kill(which...)
	for _, party := range which {
		m.core.Start(party)
	}
	return m.operator.AwaitReady(ctx)
}

func (m *memory) stop() error { return m.core.Close() }
