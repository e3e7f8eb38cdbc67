package ran

import (
	"cmp"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Owner takes what happens on a connection. Its methods only queue an event:
// they run under the node's lock.
type Owner interface {
	Receive(*Connection, ngap.UEAssociated)
	// Closed is the last call for a connection.
	Closed(*Connection, Closure)
}

// Closure is how a connection ended.
type Closure struct {
	Cause ngap.Cause
	// Complete is nil if the connection was released locally.
	Complete *ngap.UEContextReleaseComplete
}

// Connection is a UE-associated logical NG connection.
type Connection struct {
	IDs    ngap.UEIDs
	Node   identity.RANNode
	Party  journal.Party // the node, in the journal
	Access identity.AccessType
	// These are from the message that opened it. Behind an N3IWF, the TAI is the node's.
	Location         identity.Location
	RAT              ngap.RATInformation // of its tracking area
	ContextRequested bool
	// Urgent says that the UE came for an emergency, a priority service or an exception report.
	Urgent bool
	// Exception says that it came for an exception report, on NB-IoT.
	Exception       bool
	LTEM, EarlyData bool
	// BackOff, unless it is zero, says that the AMF is overloaded, and when the UE may ask again.
	BackOff time.Duration

	node   *node
	stream uint16
	// The rest is under the node's lock.
	owner   Owner
	cause   ngap.Cause  // of the release
	release *time.Timer // set once the release is commanded
	closed  bool
	// holder is set once the node has the UE's context, which another node may then fetch.
	holder Holder
	// linger runs once the UE has moved on. The connection takes only what crossed the move.
	linger *time.Timer
}

var urgentCauses = []ngap.EstablishmentCause{
	ngap.RRCEmergency, ngap.RRCHighPriorityAccess, ngap.RRCMPSPriorityAccess, ngap.RRCMCSPriorityAccess, ngap.RRCMOExceptionData,
}

// open starts a connection with its Initial UE Message (TS 38.413 8.6.1).
func (n *node) open(m *ngap.InitialUEMessage) {
	s := n.server
	// A node that reuses its identifier has forgotten the connection that had it.
	n.closeEither(ngap.UEIDs{RAN: m.RAN, NoAMF: true}, ngap.CauseRadioConnectionWithUELost)
	if s.full() {
		n.refuse("too_many_connections", "amf.max_ues is reached",
			&ngap.ErrorIndication{UE: new(m.IDs()), Cause: ngap.CauseControlProcessingOverload})
		return
	}
	c := n.newConnection(n.description, ngap.UEIDs{AMF: s.ids.next(), RAN: m.RAN}, m.Location)
	c.ContextRequested, c.LTEM, c.EarlyData = m.ContextRequested, m.LTEM, m.EarlyData
	c.OpenedFor(m.EstablishmentCause)
	s.judgeLoad(c, m.EstablishmentCause)
	n.mu.Lock()
	n.add(c)
	n.mu.Unlock()
	c.hintAtIdle()
	s.core.InitialMessage(c, m)
}

// full allows twice the UEs, because each may have an old connection and a new one.
func (s *Server) full() bool { return s.connections.Load() >= 2*int64(s.config.AMF.MaxUEs) }

func (n *node) newConnection(d *Description, ids ngap.UEIDs, at identity.Location) *Connection {
	c := &Connection{IDs: ids, Node: d.ID, Party: d.party(), Access: identity.Access3GPP, Location: at, RAT: d.rats[at.TAI.TAC], node: n, stream: n.streamOf(ids.RAN)}
	if ids.NoRAN {
		c.stream = n.streamOf(ngap.RANUEID(ids.AMF))
	}
	if d.ID.Kind == identity.N3IWF {
		c.Access, c.Location.TAI = identity.AccessNon3GPP, cmp.Or(d.TAIs...)
	}
	return c
}

// OpenedFor takes the cause of the RRC establishment or resume. Only the owner may call it later.
func (c *Connection) OpenedFor(cause ngap.EstablishmentCause) {
	c.Urgent, c.Exception = slices.Contains(urgentCauses, cause), cause == ngap.RRCMOExceptionData && c.RAT == ngap.RATNBIoT
}

// add needs the node's lock.
func (n *node) add(c *Connection) {
	n.connections[c], n.byAMF[c.IDs.AMF] = true, c
	if !c.IDs.NoRAN {
		n.byRAN[c.IDs.RAN] = c
	}
	n.server.connections.Add(1)
}

// find needs the node's lock. The AMF's identifier decides, because it is never used
// twice while the RAN's soon is. Only a UE that has come back by a path switch has two
// connections with one.
func (n *node) find(ids ngap.UEIDs) *Connection {
	if c := n.byRAN[ids.RAN]; c != nil && !ids.NoRAN && (ids.NoAMF || c.IDs.AMF == ids.AMF) {
		return c
	} else if ids.NoAMF {
		return nil
	}
	return n.byAMF[ids.AMF]
}

// route gives a message to its connection's owner. The tables are the node's
// own, so no node can act on another's UEs.
func (n *node) route(m ngap.UEAssociated) {
	if cause := n.deliver(m); cause != 0 {
		n.refuse("unknown_connection", ngap.Name(m), &ngap.ErrorIndication{UE: new(m.IDs()), Cause: cause})
	}
}

// deliver returns the cause of an Error Indication, if one is due (TS 38.413 10.6).
func (n *node) deliver(m ngap.UEAssociated) ngap.Cause {
	n.mu.Lock()
	defer n.mu.Unlock()
	ids := m.IDs()
	c := n.find(ids)
	if c != nil && c.IDs.NoRAN && !ids.NoRAN { // the target of a handover answers
		n.closeIfOpen(n.byRAN[ids.RAN], ngap.CauseRadioConnectionWithUELost)
		c.IDs, n.byRAN[ids.RAN] = ids, c
	}
	complete, last := m.(*ngap.UEContextReleaseComplete)
	switch {
	case c == nil && last:
	case c == nil:
		return ngap.CauseUnknownLocalUENGAPID
	case last:
		c.close(Closure{Cause: c.cause, Complete: complete})
	case !ids.NoRAN && ids.RAN != c.IDs.RAN:
		c.close(Closure{Cause: ngap.CauseInconsistentRemoteUENGAPID})
		return ngap.CauseInconsistentRemoteUENGAPID
	case c.linger != nil && c.release == nil && isReleaseRequest(m):
		c.command(ngap.CauseSuccessfulHandover)
	case c.owner != nil && (c.release == nil || carriesNAS(m)):
		c.owner.Receive(c, m)
	}
	return 0
}

// carriesNAS reports whether a message matters even if it has crossed the release command.
func carriesNAS(m ngap.UEAssociated) bool {
	switch m.(type) {
	case *ngap.UplinkNASTransport, *ngap.NASNonDeliveryIndication:
		return true
	}
	return false
}

func isReleaseRequest(m ngap.UEAssociated) bool {
	_, is := m.(*ngap.UEContextReleaseRequest)
	return is
}

// closeIfOpen needs the node's lock.
func (n *node) closeIfOpen(c *Connection, cause ngap.Cause) {
	if c != nil {
		c.close(Closure{Cause: cause})
	}
}

// close needs the node's lock.
func (c *Connection) close(how Closure) {
	if c.closed {
		return
	}
	c.closed = true
	n := c.node
	delete(n.connections, c)
	if n.byAMF[c.IDs.AMF] == c {
		delete(n.byAMF, c.IDs.AMF)
	}
	if n.byRAN[c.IDs.RAN] == c {
		delete(n.byRAN, c.IDs.RAN)
	}
	n.server.connections.Add(-1)
	c.unlist()
	for _, timer := range []*time.Timer{c.release, c.linger} {
		if timer != nil {
			timer.Stop()
		}
	}
	if c.owner != nil && c.linger == nil {
		c.owner.Closed(c, how)
	}
}

// Assign gives the connection to an owner. Unless it has closed, welcome
// runs, to queue the owner's first event ahead of any from the connection.
func (c *Connection) Assign(to Owner, welcome func()) (open bool) {
	c.node.mu.Lock()
	defer c.node.mu.Unlock()
	if !c.closed {
		c.owner = to
		welcome()
	}
	return !c.closed
}

// Pass forwards a message that reached a former owner, if there is a new one.
func (c *Connection) Pass(from Owner, m ngap.UEAssociated) (passed bool) {
	c.node.mu.Lock()
	defer c.node.mu.Unlock()
	if passed = !c.closed && c.owner != from; passed {
		c.owner.Receive(c, m)
	}
	return passed
}

// Send sends a message that carries the connection's IDs, unless it has ended.
func (c *Connection) Send(m ngap.Message) (sent bool) {
	c.node.mu.Lock()
	ended := c.closed || c.release != nil || c.linger != nil
	c.node.mu.Unlock()
	if !ended {
		c.node.send(m, c.stream)
	}
	return !ended
}

// SendNAS sends a NAS message in a Downlink NAS Transport.
func (c *Connection) SendNAS(pdu []byte) { c.Send(&ngap.DownlinkNASTransport{UEIDs: c.IDs, NAS: pdu}) }

// Refuse answers a message that does not fit the connection's state.
func (c *Connection) Refuse(m ngap.UEAssociated) { c.node.outOfState(m, new(m.IDs())) }

// Release commands the release, once (TS 38.413 8.3.3). The connection closes
// when the node confirms, or fails to in time, and delivers nothing meanwhile.
func (c *Connection) Release(cause ngap.Cause) {
	c.node.mu.Lock()
	defer c.node.mu.Unlock()
	if c.linger == nil {
		c.command(cause)
	}
}

// command needs the node's lock.
func (c *Connection) command(cause ngap.Cause) {
	if c.closed || c.release != nil {
		return
	}
	c.cause = cmp.Or(cause, ngap.CauseRadioNetworkUnspecified)
	c.release = time.AfterFunc(c.node.server.config.AMF.Timers.RANResponse, func() { c.closeLocally(cause) })
	c.node.send(&ngap.UEContextReleaseCommand{UEIDs: c.IDs, Cause: c.cause}, c.stream)
}

func (c *Connection) closeLocally(cause ngap.Cause) {
	c.node.mu.Lock()
	defer c.node.mu.Unlock()
	c.close(Closure{Cause: cause})
}
