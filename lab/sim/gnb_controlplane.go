package sim

import (
	"bytes"
	"cmp"
	"time"

	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// retrievalTimeout is how long an Initial UE Message waits for the UE's
// information. An AMF that does not know the UE may not answer.
const retrievalTimeout = time.Second

// announce sends the Initial UE Message, after Retrieve UE Information where the
// gNB is set to use that (TS 23.502 4.24.1 step 1a).
func (c *connection) announce(m *ngap.InitialUEMessage) {
	n := c.ng
	if !n.config.RetrieveUEInformation || c.ue.rat != edrx.NBIoT || m.STMSI == nil || n.retrievals[*m.STMSI] != nil {
		c.send(m)
		return
	}
	r := &retrieval{connection: c, initial: m}
	n.retrievals[*m.STMSI] = r
	n.radio.timers.start(&r.guard, retrievalTimeout, r.end)
	n.send(&ngap.RetrieveUEInformation{STMSI: *m.STMSI}, commonStream)
}

// retrieval is an Initial UE Message that waits for UE Information Transfer.
type retrieval struct {
	connection *connection
	initial    *ngap.InitialUEMessage
	guard      *timer
}

func (r *retrieval) end() {
	n := r.connection.ng
	n.radio.timers.stop(&r.guard)
	delete(n.retrievals, *r.initial.STMSI)
	r.connection.send(r.initial)
}

// onUEInformation passes over an answer that is late, or to a raw request.
func (n *ngInterface) onUEInformation(m *ngap.UEInformationTransfer) {
	if r := n.retrievals[m.STMSI]; r != nil {
		r.connection.learn(m.UEInformation)
		r.end()
	}
}

// learn keeps what the AMF leaves out.
func (c *connection) learn(news ngap.UEInformation) {
	c.checkRadioCapability(news.RadioCapability)
	known := &c.told.Information
	known.Priority, known.Slice = cmp.Or(news.Priority, known.Priority), cmp.Or(news.Slice, known.Slice)
	known.Differentiation = cmp.Or(news.Differentiation, known.Differentiation)
	if len(news.RadioCapability) > 0 {
		known.RadioCapability = news.RadioCapability
	}
	if len(news.AllowedNSSAI) > 0 {
		known.AllowedNSSAI = news.AllowedNSSAI
	}
	c.ue.stir()
}

func (c *connection) checkRadioCapability(told []byte) {
	if own := c.ue.config.RadioCapability; len(told) > 0 && !bytes.Equal(told, own) {
		c.violation(WrongCapabilities, "radio capability %x, where the UE's is %x", told, own)
	}
}

// reportRadioCapability asks the UE for what the AMF has not kept, once in a
// connection (TS 38.413 8.14.1).
func (c *connection) reportRadioCapability() {
	config := &c.ue.config
	if c.reported || !c.ue.cellular() || len(c.told.Information.RadioCapability) > 0 || len(config.RadioCapability) == 0 {
		return
	}
	c.reported = true
	forPaging := ngap.RadioCapabilityForPaging{NR: config.RadioCapabilityForPaging}
	if c.ue.rat == edrx.NBIoT {
		forPaging = ngap.RadioCapabilityForPaging{NBIoT: config.RadioCapabilityForPaging}
	}
	c.send(&ngap.UERadioCapabilityInfoIndication{UEIDs: c.ids, RadioCapability: config.RadioCapability, RadioCapabilityForPaging: forPaging})
}

// onEstablishmentIndication completes a connection that has no UE context.
func (c *connection) onEstablishmentIndication(m *ngap.ConnectionEstablishmentIndication) {
	if !c.ue.config.CIoT.ControlPlane {
		c.violation(NotNegotiated, "%s for a UE without Control Plane CIoT", ngap.Name(m))
	}
	c.note(nil, m.CoverageRestricted, 0)
	c.learn(m.UEInformation)
	c.takeEnd(m.End)
}

// takeEnd acts on an End Indication, behind the NAS message that came with it
// (TS 23.502 4.24.1 steps 3b and 9). The UE starts nothing more, and the gNB asks
// for the release unless the AMF commands it.
func (c *connection) takeEnd(end ngap.EndIndication) {
	if c.told.End = cmp.Or(end, c.told.End); end != ngap.NoFurtherData {
		return
	}
	c.gnb.radio.timers.start(&c.insisting, grace, func() { c.insistOnRelease(ngap.CauseUserInactivity, 1) })
	c.gnb.radio.later(func() {
		if c.reachable() {
			c.ue.awaitRelease()
		}
	})
}
