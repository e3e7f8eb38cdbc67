package sim

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Refusal is what a gNB will not set up, modify or report.
type Refusal struct {
	UE                *UE  // nil means every UE
	Context           bool // Initial Context Setup fails
	LocationReporting bool // Location Reporting Control fails
	// Handover refuses every handover to the gNB, and Silent leaves it unanswered.
	Handover, Silent bool
	// Resume is as if the UE's context could not be found, so that the UE falls back
	// to a new connection.
	Resume   bool
	Sessions nas.SessionSet // in a setup, a modification, a handover or a resume
	Flows    []qos.QFI      // a session left with no flow fails as a whole
	Cause    ngap.Cause     // radio resources not available, by default
}

// Refuse applies a refusal until the next call. The zero Refusal admits all.
func (g *GNB) Refuse(r Refusal) {
	r.Flows, r.Cause = slices.Clone(r.Flows), cmp.Or(r.Cause, ngap.CauseRadioResourcesNotAvailable)
	g.radio.locked(func() { g.refusal = r })
}

func (c *connection) refusal() Refusal { return c.gnb.refusalOf(c.ue) }

func (g *GNB) refusalOf(u *UE) Refusal {
	if r := g.refusal; r.UE == nil || r.UE == u {
		return r
	}
	return Refusal{}
}

// NotifyReleased releases some QoS flows of a session, or with none given all
// its resources, and tells the core (TS 38.413 8.2.4). A zero cause means that
// radio resources are not available.
func (g *GNB) NotifyReleased(u *UE, session identity.PDUSessionID, cause ngap.Cause, flows ...qos.QFI) error {
	cause = cmp.Or(cause, ngap.CauseRadioResourcesNotAvailable)
	return g.radio.do(func() error {
		r, err := g.resourceOf(u, session)
		if err != nil {
			return err
		}
		c := r.connection
		if len(flows) == 0 {
			r.notifyReleased(cause)
			return nil
		}
		if i := slices.IndexFunc(flows, func(qfi qos.QFI) bool { return !r.flows.has(qfi) }); i >= 0 {
			return fmt.Errorf("%w: QFI %d", ErrNoFlow, flows[i])
		}
		var transfer ngap.NotifyTransfer
		for _, qfi := range flows {
			r.dropFlow(qfi)
			transfer.Released = append(transfer.Released, ngap.FlowCause{QFI: qfi, Cause: cause})
		}
		c.send(&ngap.PDUSessionResourceNotify{UEIDs: c.ids, Sessions: c.withTransfer(nil, session, &transfer), Location: c.location})
		return nil
	})
}

func (r *resource) notifyReleased(cause ngap.Cause) {
	c := r.connection
	c.remove(r)
	released := c.withTransfer(nil, r.session, &ngap.NotifyReleasedTransfer{Cause: cause})
	c.send(&ngap.PDUSessionResourceNotify{UEIDs: c.ids, Released: released, Location: c.location})
}

// SendNGAP sends any message on the stream that suits it, and changes nothing in
// the gNB. The answer is judged like any other message unless a hook drops it.
func (g *GNB) SendNGAP(m ngap.Message) error {
	pdu, err := ngap.Marshal(m)
	if err != nil {
		return err
	}
	return g.radio.do(func() error {
		n := g.interfaceFor(m)
		if n.association == nil {
			return ErrNoAssociation
		}
		n.transmit(m, pdu, n.streamOf(m))
		return nil
	})
}

// SendNGAPBytes is SendNGAP for any octets, on any stream of the first AMF.
func (g *GNB) SendNGAPBytes(pdu []byte, stream uint16) error {
	return g.radio.do(func() error {
		n := g.interfaces[0]
		if n.association == nil {
			return ErrNoAssociation
		}
		if streams := n.association.Streams(); stream >= streams {
			return fmt.Errorf("stream %d is beyond the %d of the association", stream, streams)
		}
		n.transmit(nil, bytes.Clone(pdu), stream)
		return nil
	})
}
