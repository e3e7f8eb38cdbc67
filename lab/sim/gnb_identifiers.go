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

func (n *ngInterface) endingOf(ids ngap.UEIDs) (e ending, ok bool) {
	for _, e := range slices.Backward(n.ended) {
		if !ids.NoRAN && e.ids.RAN == ids.RAN || ids.NoRAN && !e.ids.NoAMF && e.ids.AMF == ids.AMF {
			return e, true
		}
	}
	return ending{}, !ids.NoRAN && ids.RAN != 0 && ids.RAN <= n.lastReset
}

// find goes by the gNB's own identifier where there is one.
func (n *ngInterface) find(ids ngap.UEIDs) *connection {
	switch {
	case !ids.NoRAN:
		return n.connections[ids.RAN]
	case !ids.NoAMF:
		return n.byAMFID[ids.AMF]
	}
	return nil
}

// connectionOf returns the connection that a message belongs to, or deals with
// its identifiers as TS 38.413 10.6 says and returns nil.
func (n *ngInterface) connectionOf(m ngap.UEAssociated) *connection {
	ids := m.IDs()
	c := n.find(ids)
	if c == nil {
		n.onUnknownID(m)
		return nil
	}
	holder := n.holderOf(ids.AMF)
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
	n.answer(&ngap.ErrorIndication{UE: &ids, Cause: ngap.CauseInconsistentRemoteUENGAPID})
	c.end(false)
	return nil
}

// holderOf returns the connection that keeps another from having an AMF UE ID. A UE
// may come back with its ID to a gNB that it has left.
func (n *ngInterface) holderOf(id ngap.AMFUEID) *connection {
	if c := n.byAMFID[id]; c != nil && !c.inDoubt() {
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

func (n *ngInterface) onUnknownID(m ngap.UEAssociated) {
	ids := m.IDs()
	_, isRelease := m.(*ngap.UEContextReleaseCommand)
	switch e, known := n.endingOf(ids); {
	case !known:
		n.violation(WrongUEID, "%s with the unknown %s", ngap.Name(m), describe(ids))
	case e.commanded && !isRelease: // a second command may answer a request that crossed the first
		n.violation(WrongUEID, "%s with %s, after its release", ngap.Name(m), describe(ids))
	}
	if !isRelease { // the last message of a connection gets no answer
		n.answer(&ngap.ErrorIndication{UE: &ids, Cause: ngap.CauseUnknownLocalUENGAPID})
	}
}

// onErrorIndication follows TS 38.413 8.7.5 and 10.6.
func (n *ngInterface) onErrorIndication(m *ngap.ErrorIndication) {
	if m.UE == nil {
		n.violation(ErrorReported, "Error Indication: %s", m.Cause)
		return
	}
	aboutIDs := m.Cause == ngap.CauseUnknownLocalUENGAPID || m.Cause == ngap.CauseInconsistentRemoteUENGAPID
	if c := n.find(*m.UE); c != nil {
		if !aboutIDs || !c.inDoubt() {
			c.violation(ErrorReported, "Error Indication: %s", m.Cause)
		}
		if aboutIDs {
			c.end(false)
		}
	} else if _, crossed := n.endingOf(*m.UE); !crossed || !aboutIDs {
		n.violation(ErrorReported, "Error Indication for %s: %s", describe(*m.UE), m.Cause)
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
