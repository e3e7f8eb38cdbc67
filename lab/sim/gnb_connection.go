package sim

import (
	"errors"
	"time"

	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

const (
	// answerTimeout is how long a gNB waits for the answer to an interface
	// management message or an Initial UE Message.
	answerTimeout = time.Minute
	// stepTimeout is how long it waits for the core in a handover, a suspension or
	// a resume.
	stepTimeout = 15 * time.Second
	// maxHeld is how many messages of a connection may wait for the AMF's
	// identifier, or for the UE.
	maxHeld = 64
)

// connection is a UE's RRC connection together with its UE-associated logical
// NG-connection. It outlives the UE's leaving until the core releases it.
type connection struct {
	gnb                    *GNB
	ng                     *ngInterface
	ue                     *UE
	ids                    ngap.UEIDs
	stream, downlinkStream uint16
	location               identity.Location

	initial    *ngap.InitialUEMessage // until it is sent
	held       []func()               // what cannot be sent without the AMF's identifier
	unanswered *timer

	ueContext
	contextFailed bool
	resources     map[identity.PDUSessionID]*resource

	handover  *handover // that takes the UE away
	cancelled *handover // until the AMF has acknowledged that
	arrival   *handover // that brings it here, until that is over
	vacated   bool      // the UE has set off for the target
	paused    bool      // the UE sends nothing until the step under way is over
	resting

	lastActivity time.Time
	keepUntil    time.Time // the end of the Extended Connected Time
	inactivity   *timer
	releasing    bool // the gNB has asked for the release
	insisting    *timer
	// retired means that only a message from the AMF that is still on its way can
	// concern it.
	retired bool
	ended   bool
	onEnd   []func(error)
}

// ueContext is the part of a connection that follows its UE to another gNB.
type ueContext struct {
	// What the UE knows, and the gNB judges the core by.
	secured    bool // NAS messages are exchanged securely (TS 24.501 4.4.2.5)
	key        *accessKey
	chain      keyChain
	originated bool         // the UE opened it for data or signalling of its own
	uplinkHeld fifo[[]byte] // NAS messages that wait for the UE to be on the air

	hasContext bool           // Initial Context Setup has succeeded
	requested  nas.SessionSet // every session that the core has tried to set up
	told       RANContext
	reported   bool // the AMF has been sent the radio capability
}

func (n *ngInterface) newConnection(u *UE, location identity.Location) *connection {
	n.lastRANID++
	id := n.lastRANID
	c := &connection{
		gnb: n.GNB, ng: n, ue: u, ids: ngap.UEIDs{RAN: id, NoAMF: true}, stream: n.streamFor(id), location: location,
		resources: map[identity.PDUSessionID]*resource{},
	}
	n.connections[id] = c
	n.changed()
	return c
}

// open makes a connection, which its first NAS message will announce.
func (g *GNB) open(u *UE, cause ngap.EstablishmentCause, stmsi *identity.STMSI) *connection {
	c := g.selectAMF(u.guti.GUAMI, nil).newConnection(u, u.location)
	c.initial = &ngap.InitialUEMessage{RAN: c.ids.RAN, EstablishmentCause: cause, STMSI: stmsi}
	c.initial.ContextRequested = !g.config.NoContextRequest && !u.needsNoContext()
	c.initial.LTEM = u.config.LTEM && u.rat == edrx.WBEUTRA
	g.radio.timers.start(&c.unanswered, answerTimeout, func() { c.end(false) })
	return c
}

// identify takes the AMF's identifier from its first message.
func (c *connection) identify(id ngap.AMFUEID) {
	c.ids.AMF, c.ids.NoAMF = id, false
	c.ng.byAMFID[id] = c
	c.gnb.radio.timers.stop(&c.unanswered)
	c.watchInactivity(c.gnb.config.Inactivity)
	for _, send := range c.held {
		c.gnb.radio.later(send)
	}
	c.held = nil
}

// onceIdentified sends a message that needs both identifiers.
func (c *connection) onceIdentified(message func() ngap.Message) {
	switch send := func() { c.send(message()) }; {
	case !c.ids.NoAMF:
		send()
	case len(c.held) < maxHeld:
		c.held = append(c.held, send)
	default:
		c.gnb.unsent(errors.New("the AMF has yet to answer the Initial UE Message"))
	}
}

func (c *connection) send(m ngap.Message) {
	if !c.ended {
		c.ng.send(m, c.stream)
	}
}

// reachable reports whether the UE is still on the connection.
func (c *connection) reachable() bool { return c.ue.connection == c }

func (c *connection) carriesUplink() bool { return !c.paused && !c.inactive && !c.suspended }

// obstacle returns why the core cannot have something done with the UE, or zero.
func (c *connection) obstacle() ngap.Cause {
	switch {
	case c.handover != nil && c.handover.N2:
		return ngap.CauseNGIntraSystemHandoverTriggered
	case c.handover != nil:
		return ngap.CauseXnHandoverTriggered
	case c.unanswering:
		return ngap.CauseUEInRRCInactiveStateNotReachable
	case !c.reachable():
		return ngap.CauseRadioConnectionWithUELost
	}
	return 0
}

// unpause lets the UE send again.
func (c *connection) unpause() {
	held := c.uplinkHeld
	c.paused, c.uplinkHeld = false, nil
	for _, pdu := range held {
		c.uplinkNAS(pdu)
	}
	c.markActivity()
	c.watchInactivity(c.gnb.config.Inactivity)
	c.ue.stir()
}

// retire gives up a connection for which the AMF owes no release. For a while it
// still refuses what was sent to it, so that no NAS message is lost unreported.
func (c *connection) retire() {
	if c.ended || c.retired {
		return
	}
	c.retired = true
	c.ng.retired++
	c.vacate(false)
	c.gnb.radio.timers.start(&c.unanswered, stepTimeout, func() { c.end(false) })
}

// end removes the connection, on the AMF's command or locally.
func (c *connection) end(commanded bool) {
	n := c.ng
	c.ended = true
	delete(n.connections, c.ids.RAN)
	if n.byAMFID[c.ids.AMF] == c {
		delete(n.byAMFID, c.ids.AMF)
	}
	if c.retired {
		n.retired--
	}
	n.ended.keep(ending{c.ids, commanded}, maxEndings)
	c.vacate(commanded)
}

// vacate frees all that a connection holds, and tells those who depend on it.
func (c *connection) vacate(commanded bool) {
	for _, id := range c.activeSessions() {
		c.remove(c.resources[id])
	}
	for _, slot := range []**timer{&c.unanswered, &c.inactivity, &c.insisting, &c.ranPaging, &c.periodic} {
		c.gnb.radio.timers.stop(slot)
	}
	if c.reachable() {
		c.ue.onRelease(commanded, commanded && !c.releasing)
	}
	if c.ue.suspended == c {
		c.ue.suspended = nil
		c.ue.stir()
	}
	c.inactive = false
	c.endSuspending(ErrConnectionLost)
	for _, h := range []*handover{c.handover, c.cancelled, c.arrival} {
		if h != nil {
			h.onEnd(c)
		}
	}
	c.tellEnd(nil)
	c.gnb.changed()
}
