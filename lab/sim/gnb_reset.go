package sim

import (
	"context"
	"maps"
	"slices"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// Reset drops the connections of the given UEs, or with none given all of them,
// and waits for the AMF to acknowledge that (TS 38.413 8.7.4.2.2).
func (g *GNB) Reset(ctx context.Context, ues ...*UE) error {
	return g.radio.call(ctx, func(done func(error)) error {
		reset := &ngap.NGReset{Cause: ngap.CauseOMIntervention}
		for _, c := range g.allConnections() {
			if slices.Contains(ues, c.ue) && !c.retired {
				reset.Connections = append(reset.Connections, c.ids)
			}
		}
		if len(ues) > 0 && len(reset.Connections) == 0 {
			return ErrNotConnected
		}
		err := g.request(reset, done, func(answer ngap.Message) {
			if m, ok := answer.(*ngap.NGResetAcknowledge); ok {
				if !slices.EqualFunc(reset.Connections, m.Connections, sameConnection) {
					g.violation(InvalidContents, "NG Reset of %v acknowledged for %v", reset.Connections, m.Connections)
				}
				g.conclude(nil)
			}
		})
		if err == nil {
			g.reset(reset.Connections)
		}
		return err
	})
}

// sameConnection lets the answer add the AMF's identifier.
func sameConnection(asked, answered ngap.UEIDs) bool {
	return asked == answered || asked.NoAMF && !answered.NoRAN && asked.RAN == answered.RAN
}

// onReset follows TS 38.413 8.7.4.2.1.
func (g *GNB) onReset(m *ngap.NGReset) {
	g.reset(m.Connections)
	g.send(&ngap.NGResetAcknowledge{Connections: m.Connections}, commonStream)
}

func (g *GNB) reset(connections []ngap.UEIDs) {
	if len(connections) == 0 {
		g.lastReset = g.lastRANID
		g.endAll()
	}
	for _, ids := range connections {
		if c := g.find(ids); c != nil {
			c.end(false)
		}
	}
}

func (g *GNB) endAll() {
	for _, c := range g.allConnections() {
		c.end(false)
	}
}

// allConnections goes from the oldest, so that a run can be repeated.
func (g *GNB) allConnections() (all []*connection) {
	for _, id := range slices.Sorted(maps.Keys(g.connections)) {
		all = append(all, g.connections[id])
	}
	return all
}
