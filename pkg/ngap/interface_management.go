package ngap

import (
	"time"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// NGSetupRequest opens the interface, from the RAN (9.2.6.1).
type NGSetupRequest struct {
	Node               identity.RANNode
	NodeName           string // optional
	TAs                []SupportedTA
	DefaultPagingDRX   PagingDRX
	NBDefaultPagingDRX PagingDRX // optional; at least DRX128
}

func (m *NGSetupRequest) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDGlobalRANNodeID, Reject, &m.Node, globalRANNodeID),
		optional(ie.ProtocolIEIDRANNodeName, Ignore, &m.NodeName, nodeName[ie.RANNodeName]),
		mandatory(ie.ProtocolIEIDSupportedTAList, Reject, &m.TAs, listOf(maxTACs, supportedTA)),
		mandatory(ie.ProtocolIEIDDefaultPagingDRX, Ignore, &m.DefaultPagingDRX, pagingDRX),
		nbDefaultPagingDRXField(&m.NBDefaultPagingDRX),
	}
}

// NGSetupResponse accepts a RAN node (9.2.6.2).
type NGSetupResponse struct {
	AMFName          string // 1 to 150 letters, digits, spaces and '()+,-./:=?
	GUAMIs           []ServedGUAMI
	RelativeCapacity uint8
	PLMNs            []PLMNSlices
}

func (m *NGSetupResponse) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDAMFName, Reject, &m.AMFName, nodeName[ie.AMFName]),
		mandatory(ie.ProtocolIEIDServedGUAMIList, Reject, &m.GUAMIs, listOf(maxServedGUAMIs, servedGUAMI)),
		mandatory(ie.ProtocolIEIDRelativeAMFCapacity, Ignore, &m.RelativeCapacity, integer[ie.RelativeAMFCapacity]),
		mandatory(ie.ProtocolIEIDPLMNSupportList, Reject, &m.PLMNs, listOf(maxPLMNs, plmnSlices)),
	}
}

// NGSetupFailure refuses a RAN node (9.2.6.3).
type NGSetupFailure struct {
	Cause       Cause
	TimeToWait  time.Duration // optional; rounded up to 1, 2, 5, 10, 20 or at most 60 s
	Diagnostics Diagnostics   // optional
}

func (m *NGSetupFailure) fields() []field {
	return []field{
		causeField(&m.Cause),
		optional(ie.ProtocolIEIDTimeToWait, Ignore, &m.TimeToWait, timeToWait),
		diagnosticsField(&m.Diagnostics),
	}
}

// timeToWait is 9.3.1.56.
func timeToWait(c *coder, d *time.Duration) {
	steps := []time.Duration{time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 20 * time.Second, time.Minute}
	var step time.Duration
	for _, step = range steps {
		if step >= *d {
			break
		}
	}
	oneOf[ie.TimeToWait](c, &step, steps...)
	store(c, d, step)
}

// RANConfigurationUpdate changes what NG Setup said (9.2.6.4). Every field is
// optional, and one that is absent is unchanged.
type RANConfigurationUpdate struct {
	NodeName           string
	TAs                []SupportedTA
	DefaultPagingDRX   PagingDRX
	Node               identity.RANNode
	NBDefaultPagingDRX PagingDRX
}

func (m *RANConfigurationUpdate) fields() []field {
	return []field{
		optional(ie.ProtocolIEIDRANNodeName, Ignore, &m.NodeName, nodeName[ie.RANNodeName]),
		optional(ie.ProtocolIEIDSupportedTAList, Reject, &m.TAs, listOf(maxTACs, supportedTA)),
		optional(ie.ProtocolIEIDDefaultPagingDRX, Ignore, &m.DefaultPagingDRX, pagingDRX),
		optional(ie.ProtocolIEIDGlobalRANNodeID, Ignore, &m.Node, globalRANNodeID),
		harmless(ie.ProtocolIEIDNGRANTNLAssociationToRemoveList),
		nbDefaultPagingDRXField(&m.NBDefaultPagingDRX),
	}
}

// RANConfigurationUpdateAcknowledge accepts an update (9.2.6.5).
type RANConfigurationUpdateAcknowledge struct{}

func (m *RANConfigurationUpdateAcknowledge) fields() []field { return nil }

// RANConfigurationUpdateFailure refuses an update (9.2.6.6). It has the fields
// of NGSetupFailure.
type RANConfigurationUpdateFailure NGSetupFailure

func (m *RANConfigurationUpdateFailure) fields() []field { return (*NGSetupFailure)(m).fields() }

// NGReset releases UE-associated connections, from either side (9.2.6.11).
type NGReset struct {
	Cause       Cause
	Connections []UEIDs // none means the whole interface
}

func (m *NGReset) fields() []field {
	return []field{
		causeField(&m.Cause),
		mandatory(ie.ProtocolIEIDResetType, Reject, &m.Connections, resetType),
	}
}

func resetType(c *coder, connections *[]UEIDs) {
	const whole, part = 0, 1
	alternative := whole
	if len(*connections) > 0 {
		alternative = part
	}
	if c.choice(alternative, 2) == whole {
		indication[ie.ResetAll](c, new(true))
	} else {
		listOf(maxConnectionsToReset, logicalConnection)(c, connections)
	}
}

// NGResetAcknowledge confirms a reset (9.2.6.12).
type NGResetAcknowledge struct {
	Connections []UEIDs // those of a partial reset, in the same order
}

func (m *NGResetAcknowledge) fields() []field {
	return []field{
		optional(ie.ProtocolIEIDUEAssociatedLogicalNGConnectionList, Ignore, &m.Connections, listOf(maxConnectionsToReset, logicalConnection)),
	}
}

// ErrorIndication reports an error that no failure message can (9.2.6.13). It
// should have a cause or diagnostics.
type ErrorIndication struct {
	UE          *UEIDs // nil unless the error concerns one UE
	Cause       Cause
	Diagnostics Diagnostics
}

func (m *ErrorIndication) fields() []field {
	return append(optionalUEIDs(&m.UE),
		optional(ie.ProtocolIEIDCause, Ignore, &m.Cause, cause),
		diagnosticsField(&m.Diagnostics),
	)
}
