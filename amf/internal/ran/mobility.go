package ran

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Connections that move between nodes (TS 38.413 8.4).

// Holder is the owner of a connection whose node has the UE's context.
type Holder interface {
	Owner
	// Switched says that the UE is on another connection, which is the holder's too.
	Switched(from, to *Connection, m *ngap.PathSwitchRequest)
}

// Hold lets another node take the UE over by a path switch.
func (c *Connection) Hold(h Holder) {
	c.node.mu.Lock()
	defer c.node.mu.Unlock()
	if !c.closed && c.linger == nil && c.Access == identity.Access3GPP {
		c.list(h)
	}
}

// list and unlist need the node's lock.
func (c *Connection) list(h Holder) {
	s := c.node.server
	s.movableMu.Lock()
	defer s.movableMu.Unlock()
	c.holder, s.movable[c.IDs.AMF] = h, c
}

func (c *Connection) unlist() {
	if s := c.node.server; c.holder != nil {
		s.movableMu.Lock()
		defer s.movableMu.Unlock()
		c.holder = nil
		delete(s.movable, c.IDs.AMF)
	}
}

// pathSwitch is 8.4.4. The new connection keeps the AMF's identifier, which is all
// that some gNBs look for.
func (n *node) pathSwitch(m *ngap.PathSwitchRequest) {
	s, ids := n.server, ngap.UEIDs{AMF: m.SourceAMF, RAN: m.RAN}
	s.movableMu.Lock()
	source := s.movable[m.SourceAMF]
	s.movableMu.Unlock()
	var holder Holder
	if s.guesses.allow(n.association.RemoteAddr().Addr(), source != nil) && n.description.ID.Kind != identity.N3IWF {
		// The target tells the source to let go, so the AMF need not.
		holder = source.supersede(func() { source.closeLocally(ngap.CauseSuccessfulHandover) })
	}
	if holder == nil {
		n.refuse("unknown_connection", ngap.Name(m), nil)
		n.send(PathSwitchFailure(ids, m.Sessions, ngap.CauseUnknownLocalUENGAPID), n.streamOf(m.RAN))
		return
	}
	c := n.newConnection(n.description, ids, m.Location)
	c.owner, c.LTEM = holder, source.LTEM && m.Location.Cell.EUTRA
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closeIfOpen(n.byRAN[m.RAN], ngap.CauseRadioConnectionWithUELost)
	n.add(c)
	c.list(holder)
	holder.Switched(source, c, m)
}

// PathSwitchFailure refuses every session of a request for one cause.
func PathSwitchFailure(ids ngap.UEIDs, sessions []ngap.SessionTransfer, cause ngap.Cause) *ngap.PathSwitchRequestFailure {
	transfer, _ := ngap.MarshalTransfer(&ngap.PathSwitchUnsuccessfulTransfer{Cause: cause}) // cannot fail
	m := &ngap.PathSwitchRequestFailure{UEIDs: ids}
	for _, s := range sessions {
		m.Released = append(m.Released, ngap.SessionTransfer{ID: s.ID, Transfer: transfer})
	}
	return m
}

// supersede returns the holder, or nil if the connection can no longer move. It calls
// end once the node has had time to forward the UE's data.
func (c *Connection) supersede(end func()) Holder {
	c.node.mu.Lock()
	defer c.node.mu.Unlock()
	holder := c.holder
	if holder == nil || c.release != nil {
		return nil
	}
	c.unlist()
	c.linger = time.AfterFunc(c.node.server.config.AMF.Timers.HandoverLinger, end)
	return holder
}

// Leave ends the source's connection after an N2 handover. Its owner is not told when it has closed.
func (c *Connection) Leave() {
	c.supersede(func() {
		c.node.mu.Lock()
		defer c.node.mu.Unlock()
		c.command(ngap.CauseSuccessfulHandover)
	})
}

// Forget closes a connection that its node does not have, or never had.
func (c *Connection) Forget() { c.closeLocally(ngap.CauseHandoverCancelled) }

// Prepare opens a connection to the target of a handover, for a Handover Request.
// It returns the cause of the failure if that node cannot be asked.
func (s *Server) Prepare(target ngap.HandoverTarget, owner Owner) (*Connection, ngap.Cause) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	n := s.nodes[target.Node]
	switch {
	case n == nil || target.Node.Kind == identity.N3IWF:
		return nil, ngap.CauseUnknownTargetID
	case !slices.Contains(n.description.TAIs, target.TAI):
		return nil, ngap.CauseHandoverTargetNotAllowed
	case s.full():
		return nil, ngap.CauseControlProcessingOverload
	}
	c := n.newConnection(n.description, ngap.UEIDs{AMF: s.ids.next(), NoRAN: true}, identity.Location{TAI: target.TAI})
	c.owner = owner
	n.mu.Lock()
	defer n.mu.Unlock()
	n.add(c)
	return c, 0
}
