package sim

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sctp"
)

const (
	// commonStream carries all that is not UE-associated (TS 38.412 7).
	commonStream = 0
	// readAhead is how many messages of one association may wait for the loop.
	readAhead = 256
	// redialTimeout bounds one attempt to reconnect.
	redialTimeout = 10 * time.Second
)

var errAssociated = errors.New("the gNB already has an association")

// association is one life of a gNB's SCTP association.
type association struct{ sctp.Conn }

// Connect opens an association with each AMF that has none, and runs NG Setup. It
// returns the first failure, and a refusal is a *FailureError. After any failure, and
// after Close, it may be called again. With Reconnect, once one AMF is set up the gNB
// keeps trying the others by itself.
func (g *GNB) Connect(ctx context.Context) error {
	result := errAssociated
	var failed []*ngInterface
	for _, n := range g.interfaces {
		attempt, cancel := ctx, func() {}
		if len(g.interfaces) > 1 { // one that is silent must leave the others time
			attempt, cancel = context.WithTimeout(ctx, redialTimeout)
		}
		err := n.connect(attempt)
		if cancel(); err != nil && !errors.Is(err, errAssociated) {
			failed = append(failed, n)
		}
		if !errors.Is(err, errAssociated) && (result == nil || errors.Is(result, errAssociated)) {
			result = err
		}
	}
	if len(failed) < len(g.interfaces) {
		_ = g.radio.do(func() error { // unless the radio has closed
			for _, n := range failed {
				n.keepDialling()
			}
			return nil
		})
	}
	return result
}

func (n *ngInterface) connect(ctx context.Context) error {
	r := n.radio
	vacant := func() error {
		if n.association != nil {
			return errAssociated
		}
		return nil
	}
	if err := r.do(vacant); err != nil {
		return err
	}
	conn, err := r.config.N2.Dial(ctx, n.config.Address, n.address)
	if err != nil {
		return fmt.Errorf("N2: %w", err)
	}
	a := &association{conn}
	err = r.do(func() error {
		if err := vacant(); err != nil {
			return err
		}
		n.association = a
		r.goroutines.Go(func() { n.readN2(a) })
		return nil
	})
	if err == nil {
		err = r.call(ctx, n.setUp)
	}
	if err != nil {
		r.locked(func() { n.lose(a) })
		a.Close()
	}
	return err
}

// Close ends the associations without a word to the AMFs, and the gNB's UEs fall
// idle. N3 stays open, and answers for the lost tunnels with Error Indications.
func (g *GNB) Close() {
	for _, n := range g.interfaces {
		n.close()
	}
}

func (n *ngInterface) close() {
	var a *association
	n.radio.locked(func() {
		if n.stopRedial != nil {
			n.stopRedial()
		}
		a = n.association
		n.lose(a)
	})
	if a != nil {
		a.Close()
	}
}

// lose forgets an association and all that depended on it.
func (n *ngInterface) lose(a *association) {
	if a == nil || n.association != a {
		return
	}
	n.association, n.amf, n.overload = nil, nil, overload{}
	n.conclude(ErrNoAssociation)
	n.endAll()
	n.ended, n.lastReset = nil, 0 // nothing can be in flight on the next association
	n.changed()
}

func (n *ngInterface) readN2(a *association) {
	defer a.Close()
	r, unread := n.radio, make(chan struct{}, readAhead)
	for {
		pdu, stream, err := a.Read()
		if err != nil {
			r.locked(func() { r.inputs.push(func() { n.onAssociationEnd(a, err) }) })
			return
		}
		select {
		case unread <- struct{}{}:
		case <-r.closed:
			return
		}
		m, err := ngap.Parse(pdu)
		input := func() {
			<-unread
			if n.passes(NGAPEvent{Direction: Downlink, Message: m, Stream: stream, PDU: pdu}) && n.association == a {
				n.receive(m, stream, err)
			}
		}
		r.locked(func() { r.inputs.push(input) })
	}
}

func (n *ngInterface) onAssociationEnd(a *association, reason error) {
	if n.association != a {
		return
	}
	wasSetUp := n.amf != nil
	n.lose(a)
	n.radio.log(slog.LevelInfo, "association lost", "gnb", n.config.Name, "reason", reason)
	if wasSetUp {
		n.keepDialling()
	}
}

func (n *ngInterface) keepDialling() {
	if n.config.Reconnect > 0 {
		if n.stopRedial != nil {
			n.stopRedial()
		}
		ctx, stop := context.WithCancel(context.Background())
		n.stopRedial = stop
		n.radio.goroutines.Go(func() { n.redial(ctx) })
	}
}

func (n *ngInterface) redial(ctx context.Context) {
	for {
		select {
		case <-time.After(n.config.Reconnect):
		case <-ctx.Done():
			return
		}
		attempt, cancel := context.WithTimeout(ctx, redialTimeout)
		err := n.connect(attempt)
		cancel()
		if err == nil || errors.Is(err, errAssociated) {
			return
		}
	}
}

// send encodes and sends a message of the gNB's own.
func (n *ngInterface) send(m ngap.Message, stream uint16) {
	pdu, err := ngap.Marshal(m)
	if err != nil {
		n.unsent(err)
		return
	}
	n.transmit(m, pdu, stream)
}

func (n *ngInterface) transmit(m ngap.Message, pdu []byte, stream uint16) {
	a := n.association
	n.radio.later(func() {
		if a == nil || !n.passes(NGAPEvent{Direction: Uplink, Message: m, Stream: stream, PDU: pdu}) || n.association != a {
			return
		}
		var err error
		if n.radio.outside(func() { err = a.Write(pdu, stream) }); err != nil {
			n.unsent(err)
		}
	})
}

func (g *GNB) unsent(err error) {
	g.counters.Unsent++
	g.changed()
	g.radio.log(slog.LevelWarn, "not sent", "gnb", g.config.Name, "reason", err)
}

// streamFor spreads UEs over the streams other than the common one.
func (n *ngInterface) streamFor(id ngap.RANUEID) uint16 {
	streams := n.association.Streams()
	if streams < 2 {
		return commonStream
	}
	return 1 + uint16((id-1)%ngap.RANUEID(streams-1))
}
