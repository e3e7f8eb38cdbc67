package api

import "github.com/reveille5g/reveille/pkg/ngap"

// N2Type names the NGAP transfer in a binary part: an N2SmInfoType of
// TS 29.502, or the NgapIeType of the same name in TS 29.518.
type N2Type string

// The transfers of TS 38.413 9.3.4.
const (
	SetupRequest      N2Type = "PDU_RES_SETUP_REQ"
	SetupResponse     N2Type = "PDU_RES_SETUP_RSP"
	SetupFailure      N2Type = "PDU_RES_SETUP_FAIL"
	ModifyRequest     N2Type = "PDU_RES_MOD_REQ"
	ModifyResponse    N2Type = "PDU_RES_MOD_RSP"
	ModifyFailure     N2Type = "PDU_RES_MOD_FAIL"
	ReleaseCommand    N2Type = "PDU_RES_REL_CMD"
	ReleaseResponse   N2Type = "PDU_RES_REL_RSP"
	NotifyFlows       N2Type = "PDU_RES_NTY"
	SecondaryRATUsage N2Type = "SECONDARY_RAT_USAGE"
	NotifyReleased    N2Type = "PDU_RES_NTY_REL"

	PathSwitchRequest      N2Type = "PATH_SWITCH_REQ"
	PathSwitchSetupFailure N2Type = "PATH_SWITCH_SETUP_FAIL"
	PathSwitchAcknowledge  N2Type = "PATH_SWITCH_REQ_ACK"
	PathSwitchFailure      N2Type = "PATH_SWITCH_REQ_FAIL"

	HandoverRequired           N2Type = "HANDOVER_REQUIRED"
	HandoverAcknowledge        N2Type = "HANDOVER_REQ_ACK"
	HandoverAllocationFailure  N2Type = "HANDOVER_RES_ALLOC_FAIL"
	HandoverCommand            N2Type = "HANDOVER_CMD"
	HandoverPreparationFailure N2Type = "HANDOVER_PREP_FAIL"

	SuspendRequest N2Type = "UE_CONTEXT_SUSPEND_REQ"
	ResumeRequest  N2Type = "UE_CONTEXT_RESUME_REQ"
	ResumeResponse N2Type = "UE_CONTEXT_RESUME_RSP"
)

// NGAPCause is an NGAP cause as the SBI carries it, with groups counted from zero.
type NGAPCause struct {
	Group uint8 `json:"group"`
	Value uint8 `json:"value"`
}

// NewNGAPCause returns the SBI form of a cause.
func NewNGAPCause(c ngap.Cause) *NGAPCause {
	return &NGAPCause{Group: uint8(c>>8) - 1, Value: uint8(c)}
}

// Cause returns the NGAP form, or zero for a nil receiver.
func (c *NGAPCause) Cause() ngap.Cause {
	if c == nil {
		return 0
	}
	return ngap.Cause(c.Group+1)<<8 | ngap.Cause(c.Value)
}
