package ngap

import (
	"fmt"
	"reflect"

	"github.com/free5gc/ngap/ie"
	"github.com/free5gc/ngap/message"
)

// ProcedureCode identifies an elementary procedure (9.4.7).
type ProcedureCode uint8

// Kind is the part that a message plays in its procedure.
type Kind uint8

// The kinds of message.
const (
	InitiatingMessage Kind = iota
	SuccessfulOutcome
	UnsuccessfulOutcome
)

// Criticality tells a receiver what to do with a procedure or an IE that it
// does not comprehend (10.3.2).
type Criticality uint8

// The criticalities.
const (
	Reject Criticality = iota
	Ignore
	Notify
)

// Procedure is the header of a message (9.3.1.1).
type Procedure struct {
	Code        ProcedureCode
	Kind        Kind
	Criticality Criticality
}

// String names the message that has this header, if Release 17 defines one.
func (p Procedure) String() string {
	if header, err := encode(p.code); err == nil {
		if m, _, err := message.ParseMessageType(header); err == nil && m != nil {
			return typeName(m)
		}
	}
	return fmt.Sprintf("procedure %d", p.Code)
}

// code describes an NGAP-PDU up to its value.
func (p *Procedure) code(c *coder) {
	var extended bool
	if c.flag(&extended); extended {
		c.fail(fmt.Errorf("%w: type of message", errNotComprehended))
	}
	// A choice among three is encoded as an enumeration of three is.
	enumerated[ie.TriggeringMessage](c, &p.Kind)
	integer[ie.ProcedureCode](c, &p.Code)
	enumerated[ie.Criticality](c, &p.Criticality)
}

// messages holds an example of a procedure's message of each Kind.
type messages [3]Message

// elementaryProcedures is the part of 9.4.3 that this package models.
var elementaryProcedures = [...]struct {
	code        int64
	criticality Criticality
	messages    messages
}{
	{message.ProcedureCodeAMFConfigurationUpdate, Reject, messages{&AMFConfigurationUpdate{}, &AMFConfigurationUpdateAcknowledge{}, &AMFConfigurationUpdateFailure{}}},
	{message.ProcedureCodeAMFStatusIndication, Ignore, messages{&AMFStatusIndication{}}},
	{message.ProcedureCodeConnectionEstablishmentIndication, Reject, messages{&ConnectionEstablishmentIndication{}}},
	{message.ProcedureCodeDownlinkNASTransport, Ignore, messages{&DownlinkNASTransport{}}},
	{message.ProcedureCodeDownlinkRANStatusTransfer, Ignore, messages{&DownlinkRANStatusTransfer{}}},
	{message.ProcedureCodeErrorIndication, Ignore, messages{&ErrorIndication{}}},
	{message.ProcedureCodeHandoverCancel, Reject, messages{&HandoverCancel{}, &HandoverCancelAcknowledge{}}},
	{message.ProcedureCodeHandoverNotification, Ignore, messages{&HandoverNotify{}}},
	{message.ProcedureCodeHandoverPreparation, Reject, messages{&HandoverRequired{}, &HandoverCommand{}, &HandoverPreparationFailure{}}},
	{message.ProcedureCodeHandoverResourceAllocation, Reject, messages{&HandoverRequest{}, &HandoverRequestAcknowledge{}, &HandoverFailure{}}},
	{message.ProcedureCodeInitialContextSetup, Reject, messages{&InitialContextSetupRequest{}, &InitialContextSetupResponse{}, &InitialContextSetupFailure{}}},
	{message.ProcedureCodeInitialUEMessage, Ignore, messages{&InitialUEMessage{}}},
	{message.ProcedureCodeLocationReport, Ignore, messages{&LocationReport{}}},
	{message.ProcedureCodeLocationReportingControl, Ignore, messages{&LocationReportingControl{}}},
	{message.ProcedureCodeLocationReportingFailureIndication, Ignore, messages{&LocationReportingFailureIndication{}}},
	{message.ProcedureCodeNASNonDeliveryIndication, Ignore, messages{&NASNonDeliveryIndication{}}},
	{message.ProcedureCodeNGReset, Reject, messages{&NGReset{}, &NGResetAcknowledge{}}},
	{message.ProcedureCodeNGSetup, Reject, messages{&NGSetupRequest{}, &NGSetupResponse{}, &NGSetupFailure{}}},
	{message.ProcedureCodeOverloadStart, Ignore, messages{&OverloadStart{}}},
	{message.ProcedureCodeOverloadStop, Reject, messages{&OverloadStop{}}},
	{message.ProcedureCodePaging, Ignore, messages{&Paging{}}},
	{message.ProcedureCodePathSwitchRequest, Reject, messages{&PathSwitchRequest{}, &PathSwitchRequestAcknowledge{}, &PathSwitchRequestFailure{}}},
	{message.ProcedureCodePDUSessionResourceModify, Reject, messages{&PDUSessionResourceModifyRequest{}, &PDUSessionResourceModifyResponse{}}},
	{message.ProcedureCodePDUSessionResourceNotify, Ignore, messages{&PDUSessionResourceNotify{}}},
	{message.ProcedureCodePDUSessionResourceRelease, Reject, messages{&PDUSessionResourceReleaseCommand{}, &PDUSessionResourceReleaseResponse{}}},
	{message.ProcedureCodePDUSessionResourceSetup, Reject, messages{&PDUSessionResourceSetupRequest{}, &PDUSessionResourceSetupResponse{}}},
	{message.ProcedureCodeRANConfigurationUpdate, Reject, messages{&RANConfigurationUpdate{}, &RANConfigurationUpdateAcknowledge{}, &RANConfigurationUpdateFailure{}}},
	{message.ProcedureCodeRerouteNASRequest, Reject, messages{&RerouteNASRequest{}}},
	{message.ProcedureCodeRetrieveUEInformation, Reject, messages{&RetrieveUEInformation{}}},
	{message.ProcedureCodeRRCInactiveTransitionReport, Ignore, messages{&RRCInactiveTransitionReport{}}},
	{message.ProcedureCodeSecondaryRATDataUsageReport, Ignore, messages{&SecondaryRATDataUsageReport{}}},
	{message.ProcedureCodeUEContextModification, Reject, messages{&UEContextModificationRequest{}, &UEContextModificationResponse{}, &UEContextModificationFailure{}}},
	{message.ProcedureCodeUEContextRelease, Reject, messages{&UEContextReleaseCommand{}, &UEContextReleaseComplete{}}},
	{message.ProcedureCodeUEContextReleaseRequest, Ignore, messages{&UEContextReleaseRequest{}}},
	{message.ProcedureCodeUEContextResume, Reject, messages{&UEContextResumeRequest{}, &UEContextResumeResponse{}, &UEContextResumeFailure{}}},
	{message.ProcedureCodeUEContextSuspend, Reject, messages{&UEContextSuspendRequest{}, &UEContextSuspendResponse{}, &UEContextSuspendFailure{}}},
	{message.ProcedureCodeUEInformationTransfer, Reject, messages{&UEInformationTransfer{}}},
	{message.ProcedureCodeUERadioCapabilityInfoIndication, Ignore, messages{&UERadioCapabilityInfoIndication{}}},
	{message.ProcedureCodeUplinkNASTransport, Ignore, messages{&UplinkNASTransport{}}},
	{message.ProcedureCodeUplinkRANStatusTransfer, Ignore, messages{&UplinkRANStatusTransfer{}}},
}

// procedureOf returns the header that m is sent with.
func procedureOf(m Message) Procedure {
	for _, p := range elementaryProcedures {
		for kind, example := range p.messages {
			if reflect.TypeOf(example) == reflect.TypeOf(m) {
				return Procedure{ProcedureCode(p.code), Kind(kind), p.criticality}
			}
		}
	}
	return m.(*Unsupported).Procedure
}

// newMessage returns an empty message for a header, or nil if none is modelled.
func newMessage(header Procedure) Message {
	for _, p := range elementaryProcedures {
		if example := p.messages[header.Kind]; ProcedureCode(p.code) == header.Code && example != nil {
			return reflect.New(reflect.TypeOf(example).Elem()).Interface().(Message)
		}
	}
	return nil
}
