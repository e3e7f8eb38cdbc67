package sim

import (
	"context"
	"errors"
	"slices"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// exchange is the one interface management procedure that awaits its answer.
type exchange struct {
	request  ngap.Message
	onAnswer func(ngap.Message)
	done     func(error)
	guard    *timer
}

// request starts an exchange, which onAnswer concludes.
func (n *ngInterface) request(m ngap.Message, done func(error), onAnswer func(ngap.Message)) error {
	switch {
	case n.association == nil:
		return ErrNoAssociation
	case n.exchange != nil:
		return ErrBusy
	}
	pdu, err := ngap.Marshal(m)
	if err != nil {
		return err
	}
	n.exchange = &exchange{request: m, onAnswer: onAnswer, done: done}
	n.radio.timers.start(&n.exchange.guard, answerTimeout, func() { n.conclude(ErrTimeout) })
	n.transmit(m, pdu, commonStream)
	return nil
}

func (n *ngInterface) conclude(err error) {
	e := n.exchange
	if e == nil {
		return
	}
	n.exchange = nil
	n.radio.timers.stop(&e.guard)
	e.done(err)
	n.stirStranded()
}

func (n *ngInterface) stirStranded() {
	for _, u := range n.stranded {
		u.stranded = false
		u.stir()
	}
	n.stranded = nil
}

// setUp is NG Setup (TS 38.413 8.7.1).
func (n *ngInterface) setUp(done func(error)) error {
	return n.request(n.setupRequest(), done, func(answer ngap.Message) {
		switch m := answer.(type) {
		case *ngap.NGSetupResponse:
			n.amf = m
			n.noteGUAMIs()
			n.conclude(nil)
		case *ngap.NGSetupFailure:
			n.conclude(&FailureError{m, m.Cause, m.TimeToWait})
		}
	})
}

func (g *GNB) setupRequest() *ngap.NGSetupRequest {
	m := &ngap.NGSetupRequest{
		Node:             g.node,
		NodeName:         g.config.Name,
		TAs:              g.supportedTAs(g.areas),
		DefaultPagingDRX: ngap.DRX128,
	}
	if slices.ContainsFunc(g.areas, func(a TrackingArea) bool { return a.RAT == ngap.RATNBIoT }) {
		m.NBDefaultPagingDRX = ngap.DRX256
	}
	return m
}

func (g *GNB) supportedTAs(areas []TrackingArea) (tas []ngap.SupportedTA) {
	for _, a := range areas {
		tas = append(tas, ngap.SupportedTA{TAC: a.TAC, PLMNs: []ngap.PLMNSlices{{PLMN: g.config.PLMN, Slices: a.Slices}}, RAT: a.RAT})
	}
	return tas
}

// UpdateConfiguration replaces the gNB's tracking areas, if an AMF agrees
// (TS 38.413 8.7.2). A refusal is a *FailureError. A UE in an area that goes has
// no service until MoveTo.
func (g *GNB) UpdateConfiguration(ctx context.Context, areas ...TrackingArea) error {
	if len(areas) == 0 {
		return errors.New("a gNB needs a tracking area")
	}
	areas = withDefaults(areas)
	return g.radio.call(ctx, func(done func(error)) error {
		return askEach(g.interfaces, done, func(n *ngInterface, done func(error)) error { return n.update(areas, done) })
	})
}

func (n *ngInterface) update(areas []TrackingArea, done func(error)) error {
	return n.request(&ngap.RANConfigurationUpdate{TAs: n.supportedTAs(areas)}, done, func(answer ngap.Message) {
		switch m := answer.(type) {
		case *ngap.RANConfigurationUpdateAcknowledge:
			n.areas = areas
			n.conclude(nil)
		case *ngap.RANConfigurationUpdateFailure:
			n.conclude(&FailureError{m, m.Cause, m.TimeToWait})
		}
	})
}

func (n *ngInterface) updating() bool {
	_, ok := valueOf(n.exchange).request.(*ngap.RANConfigurationUpdate)
	return ok
}
