package ngap

import (
	"github.com/free5gc/ngap/aper"
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/qos"
)

// Flow is a QoS flow to set up or to modify.
type Flow struct {
	QFI     qos.QFI
	Profile qos.Profile // in a modification, zero leaves the flow's QoS as it is
	// Redundant has the flow's packets sent through both tunnels. False is not sent,
	// so a modification cannot take it back.
	Redundant bool
}

// FlowCause is a QoS flow that failed or is released, and why (9.3.1.13).
type FlowCause struct {
	QFI   qos.QFI
	Cause Cause
}

// FlowNotification says whether the RAN now meets a flow's guaranteed bit rate.
type FlowNotification struct {
	QFI       qos.QFI
	Fulfilled bool
}

// bitRate is 9.3.1.4. It caps the rate at the largest that the type's root has.
func bitRate(c *coder, r *qos.BitRate) {
	capped := min(*r, qos.MaxBitRate)
	integer[ie.BitRate](c, &capped)
	store(c, r, min(capped, qos.MaxBitRate))
}

// ambr is the aggregate maximum bit rate of a UE (9.3.1.58) or of a PDU session
// (9.3.1.102).
func ambr(c *coder, r *qos.Rates) {
	defer c.sequence().end()
	bitRate(c, &r.Downlink)
	bitRate(c, &r.Uplink)
}

func qfi(c *coder, id *qos.QFI) { between[ie.QosFlowIdentifier](c, id, 0, qos.MaxQFI) }

func flowIDs(c *coder, ids *[]qos.QFI) { listOf(maxQoSFlows, itemOf(qfi))(c, ids) }

// extensions has the Redundant QoS Flow Indicator (9.3.1.134).
func (f *Flow) extensions() []field {
	return []field{optional(ie.ProtocolIEIDRedundantQosFlowIndicator, Ignore, &f.Redundant, func(c *coder, redundant *bool) {
		oneOf[ie.RedundantQosFlowIndicator](c, redundant, true, false)
	})}
}

func flowToSetUp(c *coder, f *Flow) {
	var hasERAB bool
	defer c.extended(f.extensions(), &hasERAB).end()
	qfi(c, &f.QFI)
	qosParameters(c, &f.Profile)
	skip[ie.ERABID](c, hasERAB)
}

func flowToAddOrModify(c *coder, f *Flow) {
	hasProfile, hasERAB := f.Profile != qos.Profile{}, false
	defer c.extended(f.extensions(), &hasProfile, &hasERAB).end()
	qfi(c, &f.QFI)
	if hasProfile {
		qosParameters(c, &f.Profile)
	}
	skip[ie.ERABID](c, hasERAB)
}

func flowsWithCause(c *coder, flows *[]FlowCause) {
	listOf(maxQoSFlows, func(c *coder, f *FlowCause) {
		defer c.sequence().end()
		qfi(c, &f.QFI)
		cause(c, &f.Cause)
	})(c, flows)
}

func flowNotification(c *coder, f *FlowNotification) {
	defer c.sequence().end()
	qfi(c, &f.QFI)
	oneOf[ie.NotificationCause](c, &f.Fulfilled, true, false)
}

// associatedFlow is an item of 9.3.1.99.
func associatedFlow(c *coder, id *qos.QFI) {
	var hasMapping bool
	defer c.sequence(&hasMapping).end()
	qfi(c, id)
	skip[flowMappingIndication](c, hasMapping)
}

// flowMappingIndication is an enumeration that has no name in the ASN.1, and so
// no type in the library.
type flowMappingIndication struct{ Value aper.Enumerated }

func (f *flowMappingIndication) Read(per *aper.PerBitData) (err error) {
	f.Value, err = per.ReadEnumerated(true, new(int64(0)), new(int64(1)))
	return err
}

// qosParameters is 9.3.1.12.
func qosParameters(c *coder, p *qos.Profile) {
	hasGBR, hasReflective, hasAdditional := p.IsGBR() || p.Maximum != qos.Rates{}, false, false
	defer c.sequence(&hasGBR, &hasReflective, &hasAdditional).end()
	const nonDynamic = 0
	if c.choice(nonDynamic, 2) != nonDynamic {
		c.outOfRange("QoS characteristics", "dynamic 5QI")
	}
	nonDynamic5QI(c, &p.FiveQI)
	arp(c, &p.ARP)
	if hasGBR {
		gbrInformation(c, p)
	}
	skip[ie.ReflectiveQosAttribute](c, hasReflective)
	skip[ie.AdditionalQosFlowInformation](c, hasAdditional)
}

// nonDynamic5QI is 9.3.1.28.
func nonDynamic5QI(c *coder, q *qos.FiveQI) {
	var hasPriority, hasWindow, hasBurst bool
	defer c.sequence(&hasPriority, &hasWindow, &hasBurst).end()
	integer[ie.FiveQI](c, q)
	skip[ie.PriorityLevelQos](c, hasPriority)
	skip[ie.AveragingWindow](c, hasWindow)
	skip[ie.MaximumDataBurstVolume](c, hasBurst)
}

// arp is 9.3.1.19.
func arp(c *coder, a *qos.ARP) {
	defer c.sequence().end()
	between[ie.PriorityLevelARP](c, &a.Priority, 1, 15)
	oneOf[ie.PreEmptionCapability](c, &a.MayPreempt, false, true)
	oneOf[ie.PreEmptionVulnerability](c, &a.Preemptable, false, true)
}

// gbrInformation is 9.3.1.10.
func gbrInformation(c *coder, p *qos.Profile) {
	var hasNotification, hasDownlinkLoss, hasUplinkLoss bool
	defer c.sequence(&hasNotification, &hasDownlinkLoss, &hasUplinkLoss).end()
	bitRate(c, &p.Maximum.Downlink)
	bitRate(c, &p.Maximum.Uplink)
	bitRate(c, &p.Guaranteed.Downlink)
	bitRate(c, &p.Guaranteed.Uplink)
	skip[ie.NotificationControl](c, hasNotification)
	skip[ie.PacketLossRate](c, hasDownlinkLoss)
	skip[ie.PacketLossRate](c, hasUplinkLoss)
}
