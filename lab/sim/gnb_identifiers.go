package sim

import (
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// maxEndings is how many ended connections a gNB remembers, to tell a race from
// a mistake.
const maxEndings = 4096

// ending is a connection that has ended.
type ending struct {
	ids ngap.UEIDs
	// commanded means that the AMF released it, and so knew better than to go on
	// using it. Otherwise its messages may have crossed the news.
	commanded bool
}

func (g *GNB) endingOf(ids ngap.UEIDs) (e ending, ok bool) {
	for _, e := range slices.Backward(g.ended) {
		if !ids.NoRAN && e.ids.RAN == ids.RAN || ids.NoRAN && !e.ids.NoAMF && e.ids.AMF == ids.AMF {
			return e, true
		}
	}
	return ending{}, !ids.NoRAN && ids.RAN != 0 && ids.RAN <= g.lastReset
}

// find goes by the gNB's own identifier where there is one.
func (g *GNB) find(ids ngap.UEIDs) *connection {
	switch {
	case !ids.NoRAN:
		return g.connections[ids.RAN]
	case !ids.NoAMF:
		return g.byAMFID[ids.AMF]
	}
	return nil
}

// connectionOf returns the connection that a message belongs to, or deals with
// its identifiers as TS 38.413 10.6 says and returns nil.
func (g *GNB) connectionOf(m ngap.UEAssociated) *connection {
	ids := m.IDs()
	c := g.find(ids)
	if c == nil {
		g.onUnknownID(m)
		return nil
	}
	holder := g.holderOf(ids.AMF)
	switch {
	case ids.NoAMF || !c.ids.NoAMF && c.ids.AMF == ids.AMF:
		return c
	case holder == nil && c.ids.NoAMF:
		c.identify(ids.AMF)
		return c
	case holder != nil:
		c.violation(WrongUEID, "%s with %s, but that AMF UE ID is RAN UE ID %d's", ngap.Name(m), describe(ids), holder.ids.RAN)
		holder.end(false)
	default:
		c.violation(WrongUEID, "%s with %s, after AMF UE ID %d", ngap.Name(m), describe(ids), c.ids.AMF)
	}
	g.answer(&ngap.ErrorIndication{UE: &ids, Cause: ngap.CauseInconsistentRemoteUENGAPID})
	c.end(false)
	return nil
}

// holderOf returns the connection that keeps another from having an AMF UE ID. A UE
// may come back with its ID to a gNB that it has left.
func (g *GNB) holderOf(id ngap.AMFUEID) *connection {
	if c := g.byAMFID[id]; c != nil && !c.inDoubt() {
		return c
	}
	return nil
}

// inDoubt reports whether the AMF may have dropped the connection, or never taken
// it up, without doing anything wrong.
func (c *connection) inDoubt() bool {
	h := c.arrival
	return c.retired || c.vacated || c.suspended || c.resuming || h != nil && (h.over || h.source.ended && c.ids.NoAMF)
}

func (g *GNB) onUnknownID(m ngap.UEAssociated) {
	ids := m.IDs()
	_, isRelease := m.(*ngap.UEContextReleaseCommand)
	switch e, known := g.endingOf(ids); {
	case !known:
		g.violation(WrongUEID, "%s with the unknown %s", ngap.Name(m), describe(ids))
	case e.commanded && !isRelease: // a second command may answer a request that crossed the first
		g.violation(WrongUEID, "%s with %s, after its release", ngap.Name(m), describe(ids))
	}
	if !isRelease { // the last message of a connection gets no answer
		g.answer(&ngap.ErrorIndication{UE: &ids, Cause: ngap.CauseUnknownLocalUENGAPID})
	}
}

// onErrorIndication follows TS 38.413 8.7.5 and 10.6.
func (g *GNB) onErrorIndication(m *ngap.ErrorIndication) {
	if m.UE == nil {
		g.violation(ErrorReported, "Error Indication: %s", m.Cause)
		return
	}
	aboutIDs := m.Cause == ngap.CauseUnknownLocalUENGAPID || m.Cause == ngap.CauseInconsistentRemoteUENGAPID
	if c := g.find(*m.UE); c != nil {
		if !aboutIDs || !c.inDoubt() {
			c.violation(ErrorReported, "Error Indication: %s", m.Cause)
		}
		if aboutIDs {
			c.end(false)
		}
	} else if _, crossed := g.endingOf(*m.UE); !crossed || !aboutIDs {
		g.violation(ErrorReported, "Error Indication for %s: %s", describe(*m.UE), m.Cause)
	}
}

func describe(ids ngap.UEIDs) string {
	switch {
	case ids.NoAMF:
		return fmt.Sprint("RAN UE ID ", ids.RAN)
	case ids.NoRAN:
		return fmt.Sprint("AMF UE ID ", ids.AMF)
	}
	return fmt.Sprintf("RAN UE ID %d and AMF UE ID %d", ids.RAN, ids.AMF)
}
