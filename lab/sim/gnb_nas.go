package sim

import (
	"cmp"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// uplinkNAS passes a UE's message to the AMF (TS 38.413 8.6.1 and 8.6.3).
func (c *connection) uplinkNAS(pdu []byte) {
	if !c.carriesUplink() {
		c.uplinkHeld.keep(pdu, maxHeld)
		c.ue.stir()
		return
	}
	c.markActivity()
	if m := c.initial; m != nil {
		c.initial, m.NAS, m.Location = nil, pdu, c.location
		if c.ng.overload.refuses(m.EstablishmentCause) {
			c.bar()
		} else {
			c.announce(m)
		}
		return
	}
	c.onceIdentified(func() ngap.Message {
		return &ngap.UplinkNASTransport{UEIDs: c.ids, NAS: pdu, Location: c.location}
	})
}

// onDownlinkNAS follows TS 38.413 8.6.2 and 8.6.4.
func (c *connection) onDownlinkNAS(m *ngap.DownlinkNASTransport) {
	c.note(m.Restrictions, m.CoverageRestricted, m.ExtendedConnectedTime)
	c.learn(ngap.UEInformation{RadioCapability: m.RadioCapability, Differentiation: m.Differentiation})
	over := c.told.End == ngap.NoFurtherData
	if over {
		c.violation(UnexpectedMessage, "a NAS message after the End Indication")
	}
	if c.awaitsUE() {
		c.violation(UnexpectedMessage, "a NAS message at the target of a handover, before the UE has arrived")
	}
	if over || c.obstacle() != 0 {
		c.giveBack(m.NAS)
		return
	}
	c.deliver(m.NAS)
	if c.takeEnd(m.End); c.ue.needsNoContext() && m.End != ngap.NoFurtherData {
		c.gnb.radio.later(func() {
			if c.secured { // no Initial Context Setup will be the occasion
				c.reportRadioCapability()
			}
		})
	}
}

// giveBack reports that a NAS message, if there is one, was not delivered.
func (c *connection) giveBack(pdu []byte) {
	if len(pdu) > 0 {
		c.send(&ngap.NASNonDeliveryIndication{UEIDs: c.ids, NAS: pdu, Cause: cmp.Or(c.obstacle(), ngap.CauseRadioConnectionWithUELost)})
	}
}

// deliver passes a NAS message, if there is one, to the UE.
func (c *connection) deliver(pdu []byte) {
	if len(pdu) > 0 {
		c.gnb.radio.later(func() { c.ue.receiveNAS(c, pdu) })
	}
}
