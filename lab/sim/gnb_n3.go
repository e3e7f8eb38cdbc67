package sim

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

const (
	readBatch   = 8
	maxDatagram = 1 << 16
	// maxOutbox is how many datagrams of one gNB may wait for its socket.
	maxOutbox = 1 << 14
	// grace is how long the gNB and the UPF may disagree about a flow or a tunnel
	// that one of them has dropped.
	grace = 2 * time.Second
	// echoTimeout is how long an Echo Request waits for its response.
	echoTimeout = 3 * time.Second
)

// readN3 does not wait for the loop, so packets flow while a hook holds a
// message back.
func (g *GNB) readN3() {
	batch := make([]env.Datagram, readBatch)
	for i := range batch {
		batch[i].Data = make([]byte, maxDatagram)
	}
	for {
		n, err := g.n3.ReadBatch(batch)
		if err != nil {
			if !errors.Is(err, net.ErrClosed) {
				g.radio.config.Log.Error("N3 has stopped", "gnb", g.config.Name, "reason", err)
			}
			return
		}
		g.radio.locked(func() {
			for _, d := range batch[:n] {
				g.receiveN3(d)
			}
			g.changed()
		})
	}
}

// receiveN3 follows TS 29.281 7.
func (g *GNB) receiveN3(d env.Datagram) {
	h, payload, err := gtpu.Parse(d.Data)
	switch {
	case errors.Is(err, gtpu.ErrUnsupportedExtension):
		g.sendN3(gtpu.SupportedExtensionHeaders(), netip.AddrPortFrom(d.Peer.Addr(), gtpu.Port))
	case err != nil:
		g.violation(Undecodable, "from %s: %v", d.Peer, err)
	case h.Type == gtpu.TypeGPDU:
		g.onGPDU(h, payload, d.Peer)
	case h.Type == gtpu.TypeEchoRequest:
		g.sendN3(gtpu.EchoResponse(h.Sequence), d.Peer)
	case h.Type == gtpu.TypeEchoResponse && h.Sequence == g.echo.sequence:
		g.endEcho(nil)
	case h.Type == gtpu.TypeEndMarker:
		g.onEndMarker(h.TEID)
	case h.Type == gtpu.TypeErrorIndication:
		g.onTunnelError(payload)
	}
}

func (g *GNB) onGPDU(h gtpu.Header, packet []byte, from netip.AddrPort) {
	r := g.tunnels[h.TEID]
	if r == nil {
		// TEIDs are not reused, so a lower one is of a tunnel that has just gone.
		if h.TEID == 0 || h.TEID > g.lastTEID {
			g.violation(UnknownTunnel, "a packet from %s for TEID %#x", from, h.TEID)
		}
		g.counters.UnknownTunnel++
		unknown := identity.FTEID{Addr: g.config.Address, TEID: h.TEID}
		g.sendN3(gtpu.ErrorIndication(unknown, from.Port()), netip.AddrPortFrom(from.Addr(), gtpu.Port))
		return
	}
	c, qfi, p := r.connection, h.Container.QFI, downlink{Container: h.Container, data: packet, path: r.pathOf(h.TEID)}
	switch {
	case h.Container.Direction != gtpu.Downlink:
		c.violation(UnknownQFI, "a packet of PDU session %d without downlink PDU session information", r.session)
		g.counters.Undelivered++
	case r.isForwardingTunnel(h.TEID):
		r.fromSource(p)
	case !r.isBroken(p.path):
		if !r.flows.has(qfi) && (!r.former.has(qfi) || time.Since(r.lastLoss) > grace) {
			c.violation(UnknownQFI, "QFI %d in PDU session %d", qfi, r.session)
		}
		if c.suspended && !c.vacated && time.Since(c.restingSince) > grace {
			c.violation(UnexpectedMessage, "a packet for the suspended PDU session %d", r.session)
		}
		r.fromCore(p)
	}
}

func (g *GNB) onEndMarker(teid identity.TEID) {
	g.counters.EndMarkers++
	switch r := g.tunnels[teid]; {
	case r == nil:
	case r.isForwardingTunnel(teid):
		r.fromSource(downlink{isEnd: true})
	case !r.isBroken(r.pathOf(teid)):
		r.fromCore(downlink{isEnd: true, path: r.pathOf(teid)})
	}
}

// onTunnelError gives up a session that the UPF no longer has (TS 23.527 5.3.3).
// A release reaches the UPF before the gNB, so it first waits for one.
func (g *GNB) onTunnelError(payload []byte) {
	unknown, err := gtpu.ParseErrorIndication(payload)
	if err != nil {
		g.violation(Undecodable, "GTP-U Error Indication: %v", err)
		return
	}
	for _, r := range g.tunnels {
		if r.uplink == unknown && r.orphaned == nil && !r.connection.vacated {
			g.radio.timers.start(&r.orphaned, grace, func() {
				if r.connection.vacated || r.connection.suspended {
					return // the path may have been changed since
				}
				r.connection.violation(ErrorReported, "GTP-U Error Indication for %s, of PDU session %d", unknown, r.session)
				r.notifyReleased(ngap.CauseTransportResourceUnavailable)
			})
		}
	}
}

// sendUplink tunnels a UE's packet.
func (r *resource) sendUplink(qfi qos.QFI, packet []byte) error {
	if !r.flows.has(qfi) {
		return ErrNoFlow
	}
	r.connection.markActivity()
	g, container := r.connection.gnb, gtpu.Container{Direction: gtpu.Uplink, QFI: qfi}
	twice := r.redundantFlows().has(qfi)
	if twice {
		r.redundancy.number(&container)
	}
	if !r.isBroken(PrimaryPath) && !g.sendGPDU(r.uplink, container, packet) {
		return ErrQueueFull
	}
	if twice && !r.isBroken(RedundantPath) {
		g.sendGPDU(r.redundancy.uplink, container, packet)
	}
	return nil
}

func (g *GNB) sendGPDU(to identity.FTEID, c gtpu.Container, packet []byte) bool {
	return g.sendN3(gtpu.Marshal(gtpu.Header{Type: gtpu.TypeGPDU, TEID: to.TEID, Container: c}, packet), endpoint(to))
}

func endpoint(tunnel identity.FTEID) netip.AddrPort {
	return netip.AddrPortFrom(tunnel.Addr, gtpu.Port)
}

// sendN3 queues a datagram. The writing is an input and not a step, so that a
// flood of packets cannot keep a turn from ending.
func (g *GNB) sendN3(message []byte, to netip.AddrPort) bool {
	switch len(g.outbox) {
	case maxOutbox:
		g.counters.Unsent++
		return false
	case 0:
		g.radio.inputs.push(g.writeN3)
	}
	g.outbox = append(g.outbox, env.Datagram{Data: message, Peer: to})
	return true
}

func (g *GNB) writeN3() {
	batch := g.outbox
	for g.outbox = nil; len(batch) > 0; {
		var n int
		var err error
		if g.radio.outside(func() { n, err = g.n3.WriteBatch(batch) }); err == nil {
			return
		}
		g.unsent(err)
		batch = batch[n+1:]
	}
}

// echo is a gNB's latest Echo Request.
type echo struct {
	sequence uint16
	done     func(error) // nil once it has ended
	guard    *timer
}

// Echo checks the path to a UPF with one Echo Request (TS 29.281 7.2.1).
func (g *GNB) Echo(ctx context.Context, upf netip.Addr) error {
	return g.radio.call(ctx, func(done func(error)) error {
		if g.echo.done != nil {
			return ErrBusy
		}
		g.echo.sequence++
		g.echo.done = done
		g.radio.timers.start(&g.echo.guard, echoTimeout, func() { g.endEcho(ErrTimeout) })
		g.sendN3(gtpu.EchoRequest(g.echo.sequence), netip.AddrPortFrom(upf, gtpu.Port))
		return nil
	})
}

func (g *GNB) endEcho(err error) {
	if done := g.echo.done; done != nil {
		g.echo.done = nil
		g.radio.timers.stop(&g.echo.guard)
		done(err)
	}
}
