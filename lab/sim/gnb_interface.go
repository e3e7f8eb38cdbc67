package sim

import (
	"context"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// ngInterface is what a gNB has with one of its AMFs.
type ngInterface struct {
	*GNB
	address netip.AddrPort // never changes

	association *association
	amf         *ngap.NGSetupResponse // nil until NG Setup has succeeded
	announced   int                   // when its GUAMIs were, in the gNB's count
	credit      int                   // towards the next UE that any AMF would do for
	exchange    *exchange
	overload    overload
	stopRedial  context.CancelFunc

	connections map[ngap.RANUEID]*connection
	byAMFID     map[ngap.AMFUEID]*connection
	retrievals  map[identity.STMSI]*retrieval
	retired     int          // of the connections
	lastReset   ngap.RANUEID // the last connection before the latest whole reset
	ended       fifo[ending]
}

func (g *GNB) addInterface(amf netip.AddrPort) {
	g.interfaces = append(g.interfaces, &ngInterface{
		GNB: g, address: amf,
		connections: map[ngap.RANUEID]*connection{},
		byAMFID:     map[ngap.AMFUEID]*connection{},
		retrievals:  map[identity.STMSI]*retrieval{},
	})
}

// at returns a gNB's interface with the same AMF, if it has one that is set up. Only
// then can a UE's context go there over Xn.
func (n *ngInterface) at(g *GNB) *ngInterface {
	for _, other := range g.interfaces {
		if other.address == n.address && other.amf != nil {
			return other
		}
	}
	return nil
}

// inService reports whether a UE can open a connection in a tracking area. Not
// during a whole reset: on its own stream it could overtake the NG Reset.
func (g *GNB) inService(tac identity.TAC) bool {
	setUp := func(n *ngInterface) bool { return n.amf != nil && len(n.amf.GUAMIs) > 0 }
	return slices.ContainsFunc(g.interfaces, setUp) && !slices.ContainsFunc(g.interfaces, (*ngInterface).resetting) && indexOf(g.areas, tac) >= 0
}

// interfaceFor returns where a raw message goes: to the AMF of the connection that
// it names, or else to the first.
func (g *GNB) interfaceFor(m ngap.Message) *ngInterface {
	if m, ok := m.(ngap.UEAssociated); ok {
		for _, n := range g.interfaces {
			if n.find(m.IDs()) != nil {
				return n
			}
		}
	}
	return g.interfaces[0]
}

// askEach starts an exchange on those of the interfaces that have an association, and
// reports the first failure once all have ended.
func askEach(interfaces []*ngInterface, done func(error), start func(*ngInterface, func(error)) error) error {
	interfaces = slices.DeleteFunc(slices.Clone(interfaces), func(n *ngInterface) bool { return n.association == nil })
	if len(interfaces) == 0 {
		return ErrNoAssociation
	}
	var failure error
	left := len(interfaces)
	ended := func(err error) {
		if failure == nil {
			failure = err
		}
		if left--; left == 0 {
			done(failure)
		}
	}
	for _, n := range interfaces {
		if err := start(n, ended); err != nil {
			ended(err)
		}
	}
	return nil
}
