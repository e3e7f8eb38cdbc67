package stage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/capture"
	"github.com/reveille5g/reveille/lab/internal/launch"
	"github.com/reveille5g/reveille/pkg/sctp"
)

// CheckHost tries what the binaries and a capture need of a network namespace.
func CheckHost(capturing bool) error {
	var c config.File
	if err := c.Load(""); err != nil {
		return err
	}
	device, err := env.OpenTUN(env.N6{Name: c.UPF.TUN, MTU: c.Network.MTU})
	if errors.Is(err, os.ErrPermission) {
		return errors.New("this user may not open /dev/net/tun")
	} else if err != nil {
		return fmt.Errorf("this host allows no TUN (%w)", err)
	}
	device.Close()
	listener, err := sctp.Auto().Listen(c.AMF.N2.AddrPort())
	if err != nil {
		return fmt.Errorf("this host allows no SCTP (%w)", err)
	}
	listener.Close()
	if !capturing {
		return nil
	}
	stop, err := capture.Live(capture.NewFile(io.Discard, ""))
	if err != nil {
		return fmt.Errorf("this host allows no capture (%w)", err)
	}
	return stop()
}

// processes is the venue of the real binaries, on the kernel's sockets.
type processes struct {
	core    *launch.Core
	data    string
	sockets map[netip.AddrPort]*net.UDPConn
}

func (p *processes) record(f *capture.File) (func() error, error) { return capture.Live(f) }

func (p *processes) start(ctx context.Context, text []byte, c *config.File, log io.Writer) (err error) {
	if p.data, err = os.MkdirTemp("", "reveille-demo-"); err != nil {
		return err
	}
	p.sockets = map[netip.AddrPort]*net.UDPConn{}
	if p.core, err = launch.Start(ctx, launch.Options{Text: text, Config: c, Data: p.data, Output: log, Log: discard()}); err != nil {
		return errors.Join(err, os.RemoveAll(p.data))
	}
	return nil
}

func (p *processes) host(address netip.Addr) env.Env {
	return env.Env{Net: env.Host{Source: address}, N2: sctp.Auto()}
}

// socket stays open to the end, so that a UE's reply meets no ICMP error.
func (p *processes) socket(at netip.AddrPort) (*net.UDPConn, error) {
	if p.sockets[at] == nil {
		socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
		if err != nil {
			return nil, err
		}
		p.sockets[at] = socket
	}
	return p.sockets[at], nil
}

func (p *processes) receiver(at netip.AddrPort) (func(context.Context) ([]byte, error), error) {
	socket, err := p.socket(at)
	return func(ctx context.Context) ([]byte, error) {
		defer context.AfterFunc(ctx, func() { socket.Close() })()
		payload := make([]byte, 1<<16)
		n, err := socket.Read(payload)
		return payload[:n], cmp.Or(context.Cause(ctx), err)
	}, err
}

func (p *processes) sender(from netip.AddrPort, dscp uint8) (func(netip.AddrPort, []byte) error, error) {
	socket, err := p.socket(from)
	if err != nil {
		return nil, err
	}
	if class := int(dscp) << 2; from.Addr().Is4() {
		err = ipv4.NewConn(socket).SetTOS(class)
	} else {
		err = ipv6.NewConn(socket).SetTrafficClass(class)
	}
	return func(to netip.AddrPort, payload []byte) error {
		_, err := socket.WriteToUDPAddrPort(payload, to)
		return err
	}, err
}

func (p *processes) restart(ctx context.Context, which ...journal.Party) error {
	return p.core.Restart(ctx, which...)
}

func (p *processes) stop() error {
	for _, socket := range p.sockets {
		socket.Close()
	}
	return errors.Join(p.core.Stop(), os.RemoveAll(p.data))
}
