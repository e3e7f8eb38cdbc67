// Package namf is the AMF's services (TS 29.518).
package namf

import (
	"context"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Communication is the Namf_Communication service.
var Communication = api.Service{Name: "namf-comm", Version: "1.2.4"}

// Transfer is an N1N2MessageTransferReqData.
type Transfer struct {
	N1 *N1Container `json:"n1MessageContainer,omitzero"`
	N2 *N2Container `json:"n2InfoContainer,omitzero"`
	// Data is user data for the session, in Control Plane CIoT 5GS Optimisation.
	Data *sbi.Binary `json:"mtData,omitzero"`
	// Last says that the SMSF has no more for the UE.
	Last       bool                  `json:"lastMsgIndication,omitzero"`
	SkipIfIdle bool                  `json:"skipInd,omitzero"`
	Session    identity.PDUSessionID `json:"pduSessionId,omitzero"`
	ARP        qos.ARP               `json:"arp,omitzero"`
	FiveQI     qos.FiveQI            `json:"5qi,omitzero"`
	PPI        *uint8                `json:"ppi,omitzero"` // the Paging Policy Indicator, 0 to 7
	// ExtendedBuffering asks for the Estimated Maximum Wait time of a UE that cannot be reached.
	ExtendedBuffering bool `json:"extBufSupport,omitzero"`
	// Correlation ties an LPP or LCS message to the UE's answer.
	Correlation string  `json:"lcsCorrelationId,omitzero"`
	FailureURI  api.URI `json:"n1n2FailureTxfNotifURI,omitzero"`
	// Validity is where the N2 information holds. Without it the AMF asks the
	// SMF again once the UE is reached (TS 23.502 4.2.3.2 step 4).
	Validity *AreaOfValidity `json:"areaOfValidity,omitzero"`
}

// AreaOfValidity lists tracking areas.
type AreaOfValidity struct {
	TAIs []identity.TAI `json:"taiList"`
}

// Class is the kind of an N1 message or of N2 information.
type Class string

// The classes that the AMF carries. Only ClassSM has N2 information.
const (
	ClassMM   Class = "5GMM" // only between AMFs
	ClassSM   Class = "SM"
	ClassSMS  Class = "SMS"
	ClassLPP  Class = "LPP"  // positioning, for an LMF
	ClassLCS  Class = "LCS"  // location services
	ClassUPDP Class = "UPDP" // UE policy, for a PCF
)

// N1Container is an N1MessageContainer.
type N1Container struct {
	Class   Class       `json:"n1MessageClass"`
	Content *sbi.Binary `json:"n1MessageContent"`
}

// N2Container is an N2InfoContainer.
type N2Container struct {
	Class Class   `json:"n2InformationClass"`
	SM    *SMInfo `json:"smInfo,omitzero"`
}

// SMInfo is an N2SmInformation.
type SMInfo struct {
	Session identity.PDUSessionID `json:"pduSessionId"`
	Content *N2Content            `json:"n2InfoContent,omitzero"`
	Slice   identity.SNSSAI       `json:"sNssai,omitzero"`
}

// N2Content is an N2InfoContent.
type N2Content struct {
	Type api.N2Type  `json:"ngapIeType,omitzero"`
	Data *sbi.Binary `json:"ngapData"`
}

// TransferCause is an N1N2MessageTransferCause.
type TransferCause string

// The outcomes of a transfer.
const (
	AttemptingToReachUE            TransferCause = "ATTEMPTING_TO_REACH_UE"
	TransferInitiated              TransferCause = "N1_N2_TRANSFER_INITIATED"
	WaitingForAsynchronousTransfer TransferCause = "WAITING_FOR_ASYNCHRONOUS_TRANSFER"
	// PagingRejected says that the UE heard the page and turned it down.
	PagingRejected           TransferCause = "REJECTION_DUE_TO_PAGING_RESTRICTION"
	UENotResponding          TransferCause = "UE_NOT_RESPONDING"
	N1NotTransferred         TransferCause = "N1_MSG_NOT_TRANSFERRED"
	N2NotTransferred         TransferCause = "N2_MSG_NOT_TRANSFERRED"
	UENotReachableForSession TransferCause = "UE_NOT_REACHABLE_FOR_SESSION"
	ANNotResponding          TransferCause = "AN_NOT_RESPONDING"
	FailureCauseUnspecified  TransferCause = "FAILURE_CAUSE_UNSPECIFIED"
	// Superseded says that the UE has gone to another AMF, where the transfer should be made again.
	Superseded TransferCause = "TEMPORARY_REJECT_REGISTRATION_ONGOING"
)

// The causes of a rejected transfer (TS 29.518 6.1.7.3).
const (
	UENotReachable        sbi.Cause = "UE_NOT_REACHABLE"       // 504
	UEInNonAllowedArea    sbi.Cause = "UE_IN_NON_ALLOWED_AREA" // 403
	UEInCMIdle            sbi.Cause = "UE_IN_CM_IDLE_STATE"    // 409, like the rest
	HigherPriorityOngoing sbi.Cause = "HIGHER_PRIORITY_REQUEST_ONGOING"
	PagingRestricted      sbi.Cause = "REJECTION_DUE_TO_PAGING_RESTRICTION"
	RegistrationOngoing   sbi.Cause = "TEMPORARY_REJECT_REGISTRATION_ONGOING"
	HandoverOngoing       sbi.Cause = "TEMPORARY_REJECT_HANDOVER_ONGOING"
)

// TransferResult is an N1N2MessageTransferRspData.
type TransferResult struct {
	Cause TransferCause `json:"cause"`
	// URI is the response's Location, which a TransferFailure then names.
	URI string `json:"-"`
}

// TransferError is an N1N2MessageTransferError: the body of a 409 or a 504.
type TransferError struct {
	Details sbi.Problem       `json:"error"`
	Info    TransferErrorInfo `json:"errInfo,omitzero"`
}

// TransferErrorInfo is an N1N2MsgTxfrErrDetail. Its times are in seconds.
type TransferErrorInfo struct {
	RetryAfter int     `json:"retryAfter,omitzero"`
	HighestARP qos.ARP `json:"highestPrioArp,omitzero"`
	// MaxWait is the Estimated Maximum Wait time.
	MaxWait int `json:"maxWaitingTime,omitzero"`
}

func (e *TransferError) Error() string { return e.Details.Error() }

// Problem makes a TransferError an sbi.Rejection.
func (e *TransferError) Problem() *sbi.Problem { return &e.Details }

// TransferFailure is an N1N2MsgTxfrFailureNotification.
type TransferFailure struct {
	Cause TransferCause `json:"cause"`
	URI   string        `json:"n1n2MsgDataUri"`
}

// N1Subscription is a UeN1N2InfoSubscriptionCreateData, for a UE's N1 messages of one class.
type N1Subscription struct {
	Class    Class   `json:"n1MessageClass"`
	Callback api.URI `json:"n1NotifyCallbackUri"`
}

// N1Subscribed is a UeN1N2InfoSubscriptionCreatedData.
type N1Subscribed struct {
	ID string `json:"n1n2NotifySubscriptionId"`
}

// N1Notification is an N1MessageNotification.
type N1Notification struct {
	Subscription string      `json:"n1NotifySubscriptionId,omitzero"`
	N1           N1Container `json:"n1MessageContainer"`
	Correlation  string      `json:"lcsCorrelationId,omitzero"`
}

// N1N2MessageTransfer asks an AMF to pass messages to a UE and its RAN node.
func N1N2MessageTransfer(ctx context.Context, amf api.Peer, supi identity.SUPI, t Transfer) (result TransferResult, err error) {
	priority := api.PriorityFor(t.ARP)
	if t.N1 != nil && t.N1.Class == ClassSM && (priority == nil || *priority > api.Continuing) {
		priority = new(api.Continuing)
	}
	response, err := Communication.At(amf).Do(ctx, sbi.Request{
		Method: http.MethodPost, URI: contextPath(string(supi)) + "/n1-n2-messages", Priority: priority,
		Body: t, Result: &result, Rejection: new(TransferError),
	})
	result.URI = response.Location
	return result, err
}
