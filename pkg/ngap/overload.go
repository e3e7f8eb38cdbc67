package ngap

import "github.com/free5gc/ngap/ie"

// OverloadAction says which RRC connections a RAN node is to refuse (9.3.1.105). Zero means none.
type OverloadAction uint8

// The actions. MO is mobile originated, and MT mobile terminated.
const (
	RejectMOData OverloadAction = iota + 1
	RejectMODataAndSignalling
	PermitOnlyEmergencyAndMT
	PermitOnlyHighPriorityAndMT
)

// OverloadStart asks a RAN node to send less (9.2.6.14). Overload of single slices is not modelled.
type OverloadStart struct {
	Action OverloadAction // optional
	// Reduction is the percentage of that traffic to refuse, from 1 to 99. Zero means all of it.
	Reduction uint8
}

func (m *OverloadStart) fields() []field {
	return []field{
		optional(ie.ProtocolIEIDAMFOverloadResponse, Reject, &m.Action, overloadResponse),
		optional(ie.ProtocolIEIDAMFTrafficLoadReductionIndication, Ignore, &m.Reduction, integer[ie.TrafficLoadReductionIndication]),
	}
}

func overloadResponse(c *coder, a *OverloadAction) {
	c.choice(0, 1)
	oneOf[ie.OverloadAction](c, a, RejectMOData, RejectMODataAndSignalling, PermitOnlyEmergencyAndMT, PermitOnlyHighPriorityAndMT)
}

// OverloadStop ends what OverloadStart began (9.2.6.15).
type OverloadStop struct{}

func (m *OverloadStop) fields() []field { return nil }
