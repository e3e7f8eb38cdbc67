package shell

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
)

// ue is a UE with a watcher, which prints all that happens to it, in order.
type ue struct {
	*sim.UE
	printer *printer

	// Only commands use these.
	wifi           *sim.UE // its other access, once there is an N3IWF
	pings          uint16
	awaitedPackets int
	awaited        map[string]int // pages, messages and reports
	answer         sim.PagingAnswer

	mu      sync.Mutex
	view    view
	changed chan struct{} // closed and replaced with each view
}

// view is what has been printed.
type view struct {
	sim.State
	packets int // apart from echo replies
	reply   ippacket.Echo
	replied time.Time
}

func newUE(u *sim.UE, p *printer) *ue {
	return &ue{UE: u, printer: p, awaited: map[string]int{}, view: view{State: u.State()}, changed: make(chan struct{})}
}

func (u *ue) say(format string, args ...any) { u.printer.event(string(u.SUPI()), format, args...) }

// watch runs until ctx ends.
func (u *ue) watch(ctx context.Context) {
	v := u.view
	_, _ = u.Wait(ctx, func(now sim.State) bool {
		if ctx.Err() != nil { // the gNB is being closed, which is no news
			return true
		}
		for _, change := range changes(v.State, now) {
			u.say("%s", change)
		}
		lost := now.Overflowed - v.Overflowed
		for range now.Received - v.Received - lost {
			if p, err := u.Receive(ctx); err == nil {
				u.see(&v, now, p)
			}
		}
		if v.packets += lost; lost > 0 {
			u.say("received %d more packets, too fast to print", lost)
		}
		u.seeSMS(ctx, v.State, now)
		v.State = now

		u.mu.Lock()
		defer u.mu.Unlock()
		close(u.changed)
		u.view, u.changed = v, make(chan struct{})
		return false
	})
}

// await returns the first view for which holds is true, or with an error the last.
func (u *ue) await(ctx context.Context, holds func(view) bool) (view, error) {
	for {
		u.mu.Lock()
		v, changed := u.view, u.changed
		u.mu.Unlock()
		if holds(v) {
			return v, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return v, context.Cause(ctx)
		}
	}
}

// shown ends a procedure that succeeded once the watcher has caught up with it.
func (u *ue) shown(ctx context.Context, err error) error {
	if err == nil {
		_, err = u.await(ctx, func(v view) bool { return len(changes(v.State, u.State())) == 0 })
	}
	return err
}

// see prints and counts a packet, or keeps it for ping.
func (u *ue) see(v *view, now sim.State, received sim.Packet) {
	what := "an unreadable packet"
	if s, _ := now.Session(received.Session); s.Type == identity.Unstructured {
		what = describeUnstructured(received)
	} else if p, err := ippacket.Parse(received.Data); err == nil {
		echo, isEcho := p.Echo()
		datagram, isUDP := p.UDP()
		switch {
		case isEcho && echo.IsReply:
			v.reply, v.replied = echo, received.Time
			return
		case isEcho:
			what = fmt.Sprintf("ping %d from %s", echo.Sequence, echo.Source)
		case isUDP:
			what = fmt.Sprintf("UDP %.32q from %s to port %d", datagram.Payload, datagram.Source, datagram.Destination.Port())
		default:
			what = fmt.Sprintf("IP protocol %d from %s", p.Protocol, p.Source)
		}
	}
	v.packets++
	way := fmt.Sprint("QFI ", received.QFI)
	if received.QFI == 0 {
		way = "in NAS"
	} else if received.Non3GPP {
		way += ", over non-3GPP access"
	}
	u.say("received %s, %d bytes on session %d, %s", what, len(received.Data), received.Session, way)
}
