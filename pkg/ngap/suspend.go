package ngap

import (
	"time"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// UEContextSuspendRequest asks the AMF to suspend the connection of a UE that
// uses User Plane CIoT 5GS Optimisation (9.2.2.16). Every field but the
// identifiers is optional.
type UEContextSuspendRequest struct {
	UEIDs
	Recommended Recommended
	CE          CEPagingData
	Sessions    []SessionTransfer // each with a SuspendRequestTransfer
}

func (m *UEContextSuspendRequest) fields() []field {
	return m.with(Reject,
		recommendedField(&m.Recommended),
		ceField(&m.CE),
		optional(ie.ProtocolIEIDPDUSessionResourceSuspendListSUSReq, Reject, &m.Sessions, sessionTransfers),
	)
}

// UEContextSuspendResponse confirms a suspension (9.2.2.17).
type UEContextSuspendResponse struct {
	UEIDs
	Security *SecurityContext // optional
}

func (m *UEContextSuspendResponse) fields() []field {
	return m.with(Ignore, optional(ie.ProtocolIEIDSecurityContext, Reject, &m.Security, pointerTo(securityContext)))
}

// UEContextSuspendFailure refuses a suspension (9.2.2.18). It has the fields of
// UEContextModificationFailure.
type UEContextSuspendFailure UEContextModificationFailure

func (m *UEContextSuspendFailure) fields() []field {
	return (*UEContextModificationFailure)(m).fields()
}

// UEContextResumeRequest resumes a connection at the node that suspended it
// (9.2.2.19). Every field but the identifiers and the cause is optional.
type UEContextResumeRequest struct {
	UEIDs
	ResumeCause EstablishmentCause
	Sessions    []SessionTransfer // each with a ResumeRequestTransfer
	Failed      []SessionCause
	Suspend     bool // the node asks to suspend again at once, after early data
	Recommended Recommended
	CE          CEPagingData
}

func (m *UEContextResumeRequest) fields() []field {
	return m.with(Reject,
		required(resumeCauseField(&m.ResumeCause)),
		optional(ie.ProtocolIEIDPDUSessionResourceResumeListRESReq, Reject, &m.Sessions, sessionTransfers),
		optional(ie.ProtocolIEIDPDUSessionResourceFailedToResumeListRESReq, Reject, &m.Failed, sessionCauses),
		optional(ie.ProtocolIEIDSuspendRequestIndication, Ignore, &m.Suspend, indication[ie.SuspendRequestIndication]),
		recommendedField(&m.Recommended),
		ceField(&m.CE),
	)
}

// UEContextResumeResponse confirms a resume (9.2.2.20). Every field but the
// identifiers is optional.
type UEContextResumeResponse struct {
	UEIDs
	Sessions              []SessionTransfer // each with a ResumeResponseTransfer
	Failed                []SessionCause
	Security              *SecurityContext
	Suspended             bool          // the request to suspend again is granted
	ExtendedConnectedTime time.Duration // at most MaxExtendedConnectedTime
}

func (m *UEContextResumeResponse) fields() []field {
	return m.with(Ignore,
		optional(ie.ProtocolIEIDPDUSessionResourceResumeListRESRes, Reject, &m.Sessions, sessionTransfers),
		optional(ie.ProtocolIEIDPDUSessionResourceFailedToResumeListRESRes, Reject, &m.Failed, sessionCauses),
		optional(ie.ProtocolIEIDSecurityContext, Reject, &m.Security, pointerTo(securityContext)),
		optional(ie.ProtocolIEIDSuspendResponseIndication, Ignore, &m.Suspended, indication[ie.SuspendResponseIndication]),
		extendedConnectedTimeField(&m.ExtendedConnectedTime),
	)
}

// UEContextResumeFailure refuses a resume (9.2.2.21). It has the fields of
// UEContextModificationFailure.
type UEContextResumeFailure UEContextModificationFailure

func (m *UEContextResumeFailure) fields() []field { return (*UEContextModificationFailure)(m).fields() }

// SessionCause is a PDU session that was not resumed, and why.
type SessionCause struct {
	ID    identity.PDUSessionID
	Cause Cause
}

func sessionCauses(c *coder, list *[]SessionCause) {
	listOf(maxPDUSessions, func(c *coder, s *SessionCause) {
		defer c.sequence().end()
		integer[ie.PDUSessionID](c, &s.ID)
		cause(c, &s.Cause)
	})(c, list)
}

func resumeCauseField(e *EstablishmentCause) field {
	return optional(ie.ProtocolIEIDRRCResumeCause, Ignore, e, establishmentCause)
}

// upCIoTField is the UE User Plane CIoT Support Indicator (9.3.1.160).
func upCIoTField(supported *bool) field {
	return optional(ie.ProtocolIEIDUEUPCIoTSupport, Ignore, supported, indication[ie.UEUPCIoTSupport])
}

// SuspendRequestTransfer tells the SMF of a suspension (9.3.4.26).
type SuspendRequestTransfer struct {
	Suspended bool
}

func (t *SuspendRequestTransfer) transfer(c *coder) {
	hasIndicator := t.Suspended
	defer c.sequence(&hasIndicator).end()
	if hasIndicator {
		indication[ie.SuspendIndicator](c, &t.Suspended)
	}
}

// ResumeRequestTransfer lists the flows that the RAN did not resume (9.3.4.24).
type ResumeRequestTransfer struct {
	Failed []FlowCause // optional
}

func (t *ResumeRequestTransfer) transfer(c *coder) {
	hasFailed := len(t.Failed) > 0
	defer c.sequence(&hasFailed).end()
	if hasFailed {
		flowsWithCause(c, &t.Failed)
	}
}

// ResumeResponseTransfer lists the flows that the SMF did not resume (9.3.4.25).
// It has the field of ResumeRequestTransfer.
type ResumeResponseTransfer ResumeRequestTransfer

func (t *ResumeResponseTransfer) transfer(c *coder) { (*ResumeRequestTransfer)(t).transfer(c) }
