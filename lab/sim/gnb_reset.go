package sim

import (
	"context"
	"maps"
	"slices"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// Reset drops the connections of the given UEs, or with none given all of them,
// and waits for their AMFs to acknowledge that (TS 38.413 8.7.4.2.2).
func (g *GNB) Reset(ctx context.Context, ues ...*UE) error {
	return g.radio.call(ctx, func(done func(error)) error {
		concerned := slices.DeleteFunc(slices.Clone(g.interfaces), func(n *ngInterface) bool { return len(ues) > 0 && n.idsOf(ues) == nil })
		if len(concerned) == 0 {
			return ErrNotConnected
		}
		return askEach(concerned, done, func(n *ngInterface, done func(error)) error { return n.requestReset(n.idsOf(ues), done) })
	})
}

func (n *ngInterface) idsOf(ues []*UE) (ids []ngap.UEIDs) {
	for _, c := range n.allConnections() {
		if slices.Contains(ues, c.ue) && !c.retired {
			ids = append(ids, c.ids)
		}
	}
	return ids
}

func (n *ngInterface) requestReset(connections []ngap.UEIDs, done func(error)) error {
	err := n.request(&ngap.NGReset{Cause: ngap.CauseOMIntervention, Connections: connections}, done, func(answer ngap.Message) {
		if m, ok := answer.(*ngap.NGResetAcknowledge); ok {
			if !slices.EqualFunc(connections, m.Connections, sameConnection) {
				n.violation(InvalidContents, "NG Reset of %v acknowledged for %v", connections, m.Connections)
			}
			n.conclude(nil)
		}
	})
	if err == nil {
		n.reset(connections)
	}
	return err
}

// resetting reports whether a reset of the whole interface awaits its answer.
func (n *ngInterface) resetting() bool {
	reset, ok := valueOf(n.exchange).request.(*ngap.NGReset)
	return ok && len(reset.Connections) == 0
}

// sameConnection lets the answer add the AMF's identifier.
func sameConnection(asked, answered ngap.UEIDs) bool {
	return asked == answered || asked.NoAMF && !answered.NoRAN && asked.RAN == answered.RAN
}

// onReset follows TS 38.413 8.7.4.2.1.
func (n *ngInterface) onReset(m *ngap.NGReset) {
	n.reset(m.Connections)
	n.send(&ngap.NGResetAcknowledge{Connections: m.Connections}, commonStream)
}

func (n *ngInterface) reset(connections []ngap.UEIDs) {
	if len(connections) == 0 {
		n.lastReset = n.lastRANID
		n.endAll()
	}
	for _, ids := range connections {
		if c := n.find(ids); c != nil {
			c.end(false)
		}
	}
}

func (n *ngInterface) endAll() {
	for _, c := range n.allConnections() {
		c.end(false)
	}
}

// allConnections goes from the oldest, so that a run can be repeated.
func (n *ngInterface) allConnections() (all []*connection) {
	for _, id := range slices.Sorted(maps.Keys(n.connections)) {
		all = append(all, n.connections[id])
	}
	return all
}
