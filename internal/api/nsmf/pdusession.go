// Package nsmf is the SMF's services (TS 29.502).
package nsmf

import (
	"context"
	"errors"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// PDUSession is the Nsmf_PDUSession service.
var PDUSession = api.Service{Name: "nsmf-pdusession", Version: "1.2.5"}

// RequestType says what a UE wants of a PDU session establishment.
type RequestType string

// The types of request.
const (
	InitialRequest RequestType = "INITIAL_REQUEST"
	// ExistingSession moves a session to the access on which it is asked for.
	ExistingSession RequestType = "EXISTING_PDU_SESSION"
)

// UPState is an UpCnxState: the state of a session's N3 tunnel.
type UPState string

// The states of a user plane connection.
const (
	Activated   UPState = "ACTIVATED"
	Deactivated UPState = "DEACTIVATED"
	Activating  UPState = "ACTIVATING"
	// Suspended is as Deactivated, but the RAN and the SMF remember the tunnel.
	Suspended UPState = "SUSPENDED"
)

// HOState is a HoState: how far an N2 handover has come (TS 29.502 5.2.2.3.4).
type HOState string

// The states of a handover.
const (
	NoHandover HOState = "NONE"
	Preparing  HOState = "PREPARING"
	Prepared   HOState = "PREPARED"
	Completed  HOState = "COMPLETED"
	Cancelled  HOState = "CANCELLED"
)

// Target is an NgRanTargetId.
type Target struct {
	Node api.RANNodeID `json:"ranNodeId"`
	TAI  identity.TAI  `json:"tai"`
}

// Cause is why a session is updated or released.
type Cause string

// The causes that Reveille sends or acts on.
const (
	ANNotResponding         Cause = "5G_AN_NOT_RESPONDING"
	SliceNotAvailable       Cause = "REL_DUE_TO_SLICE_NOT_AVAILABLE"
	DuplicateSessionID      Cause = "REL_DUE_TO_DUPLICATE_SESSION_ID"
	StatusMismatch          Cause = "PDU_SESSION_STATUS_MISMATCH"
	Reactivation            Cause = "REL_DUE_TO_REACTIVATION"
	InsufficientUPResources Cause = "INSUFFICIENT_UP_RESOURCES"
	SubscriptionChange      Cause = "REL_DUE_TO_SUBSCRIPTION_CHANGE"
	Unspecified             Cause = "REL_DUE_TO_UNSPECIFIED_REASON"
	UserPlaneSecurity       Cause = "REL_DUE_TO_UP_SEC"
	HandoverFailure         Cause = "HO_FAILURE"
	HandoverCancel          Cause = "HO_CANCEL"
	Resumed                 Cause = "PDU_SESSION_RESUMED"
)

// The causes of a rejection (TS 29.502 6.1.7.3).
const (
	N1SMError                     sbi.Cause = "N1_SM_ERROR"
	N2SMError                     sbi.Cause = "N2_SM_ERROR"
	SNSSAIDenied                  sbi.Cause = "SNSSAI_DENIED"
	DNNDenied                     sbi.Cause = "DNN_DENIED"
	DNNNotSupported               sbi.Cause = "DNN_NOT_SUPPORTED"
	PDUTypeDenied                 sbi.Cause = "PDUTYPE_DENIED"
	SSCDenied                     sbi.Cause = "SSC_DENIED"
	SubscriptionDenied            sbi.Cause = "SUBSCRIPTION_DENIED"
	InsufficientResourcesSliceDNN sbi.Cause = "INSUFFICIENT_RESOURCES_SLICE_DNN"
	OutOfLADNServiceArea          sbi.Cause = "OUT_OF_LADN_SERVICE_AREA"
	PrioritizedServicesOnly       sbi.Cause = "PRIORITIZED_SERVICES_ONLY"
	PeerNotResponding             sbi.Cause = "PEER_NOT_RESPONDING"
	UPFNotResponding              sbi.Cause = "UPF_NOT_RESPONDING"
	NetworkFailure                sbi.Cause = "NETWORK_FAILURE"
	NoUPResources                 sbi.Cause = "INSUFFICIENT_UP_RESOURCES"
	AnchorChange                  sbi.Cause = "PDU_SESSION_ANCHOR_CHANGE"
	HandoverRefused               sbi.Cause = "HANDOVER_RESOURCE_ALLOCATION_FAILURE"
)

// Create is an SmContextCreateData.
type Create struct {
	SUPI           identity.SUPI         `json:"supi"`
	PEI            identity.PEI          `json:"pei,omitzero"`
	GPSI           identity.GPSI         `json:"gpsi,omitzero"`
	Session        identity.PDUSessionID `json:"pduSessionId"`
	DNN            identity.DNN          `json:"dnn"`
	Slice          identity.SNSSAI       `json:"sNssai"`
	AMF            api.NFInstanceID      `json:"servingNfId"`
	GUAMI          identity.GUAMI        `json:"guami,omitzero"`
	ServingNetwork identity.PLMN         `json:"servingNetwork"`
	RequestType    RequestType           `json:"requestType,omitzero"`
	N1             *sbi.Binary           `json:"n1SmMsg"`
	Access         identity.AccessType   `json:"anType"`
	RAT            api.RATType           `json:"ratType,omitzero"`
	Location       *api.UserLocation     `json:"ueLocation,omitzero"`
	InLADN         api.Presence          `json:"presenceInLadn,omitzero"`
	TimeZone       string                `json:"ueTimeZone,omitzero"`
	StatusURI      api.URI               `json:"smContextStatusUri"`
	// Replaces is the session that the UE was told to establish again (SSC mode 3).
	Replaces identity.PDUSessionID `json:"oldPduSessionId,omitzero"`

	// ControlPlane and ControlPlaneOnly have the session's data carried in NAS.
	ControlPlane     bool `json:"cpCiotEnabled,omitzero"`
	ControlPlaneOnly bool `json:"cpOnlyInd,omitzero"`
	InvokeNEF        bool `json:"invokeNef,omitzero"`
	// Rate is what an earlier session on the DNN and slice left.
	Rate *api.SmallDataRateStatus `json:"smallDataRateStatus,omitzero"`
}

// Created is an SmContextCreatedData.
type Created struct {
	Session identity.PDUSessionID `json:"pduSessionId,omitzero"`
	Slice   identity.SNSSAI       `json:"sNssai,omitzero"`
}

// Messages is the N1 and N2 content of a request or a response.
type Messages struct {
	N1     *sbi.Binary `json:"n1SmMsg,omitzero"`
	N2     *sbi.Binary `json:"n2SmInfo,omitzero"`
	N2Type api.N2Type  `json:"n2SmInfoType,omitzero"`
}

// Update is an SmContextUpdateData.
type Update struct {
	Messages
	AMF       api.NFInstanceID      `json:"servingNfId,omitzero"`
	StatusURI api.URI               `json:"smContextStatusUri,omitzero"`
	Location  *api.UserLocation     `json:"ueLocation,omitzero"`
	InLADN    api.Presence          `json:"presenceInLadn,omitzero"`
	UPState   UPState               `json:"upCnxState,omitzero"`
	Release   bool                  `json:"release,omitzero"`
	Cause     Cause                 `json:"cause,omitzero"`
	NGAPCause *api.NGAPCause        `json:"ngApCause,omitzero"`
	Exception *api.ExceptionCounter `json:"moExpDataCounter,omitzero"`

	// GUAMI and ServingNetwork come with AMF, from a new AMF.
	GUAMI          identity.GUAMI `json:"guami,omitzero"`
	ServingNetwork identity.PLMN  `json:"servingNetwork,omitzero"`

	// Access is the one that the session is on from now. AccessMayChange asks for
	// N2 information with which a non-3GPP session can come up on 3GPP access.
	Access          identity.AccessType `json:"anType,omitzero"`
	RAT             api.RATType         `json:"ratType,omitzero"`
	AccessMayChange bool                `json:"anTypeCanBeChanged,omitzero"`

	// ToBeSwitched and FailedToBeSwitched come with a path switch's N2 information.
	ToBeSwitched       bool    `json:"toBeSwitched,omitzero"`
	FailedToBeSwitched bool    `json:"failedToBeSwitched,omitzero"`
	HOState            HOState `json:"hoState,omitzero"`
	Target             *Target `json:"targetId,omitzero"`
}

// Updated is an SmContextUpdatedData.
type Updated struct {
	Messages
	UPState UPState `json:"upCnxState,omitzero"`
	HOState HOState `json:"hoState,omitzero"`
	Cause   Cause   `json:"cause,omitzero"`
}

// Release is an SmContextReleaseData.
type Release struct {
	Cause    Cause             `json:"cause,omitzero"`
	Location *api.UserLocation `json:"ueLocation,omitzero"`
}

// ReleaseResult is an SmContextReleasedData.
type ReleaseResult struct {
	Rate *api.SmallDataRateStatus `json:"smallDataRateStatus,omitzero"`
}

// MOData is a SendMoDataReqData.
type MOData struct {
	Data      *sbi.Binary           `json:"moData"`
	Exception *api.ExceptionCounter `json:"moExpDataCounter,omitzero"`
	Location  *api.UserLocation     `json:"ueLocation,omitzero"`
}

// Error is an SmContextCreateError or an SmContextUpdateError. Its N1 message
// is for the UE.
type Error struct {
	Details sbi.Problem `json:"error"`
	Messages
}

func (e *Error) Error() string { return e.Details.Error() }

// Problem makes an Error an sbi.Rejection.
func (e *Error) Problem() *sbi.Problem { return &e.Details }

// StatusNotification is an SmContextStatusNotification.
type StatusNotification struct {
	Info StatusInfo               `json:"statusInfo"`
	Rate *api.SmallDataRateStatus `json:"smallDataRateStatus,omitzero"`
}

// StatusInfo is what became of an SM context.
type StatusInfo struct {
	Status ResourceStatus `json:"resourceStatus"`
	Cause  Cause          `json:"cause,omitzero"`
}

// ResourceStatus is the state of an SM context.
type ResourceStatus string

// Released says that the SM context is gone.
const Released ResourceStatus = "RELEASED"

// CreateSMContext starts a session's establishment, and returns its URI.
func CreateSMContext(ctx context.Context, smf api.Peer, c Create) (uri string, err error) {
	response, err := PDUSession.At(smf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: PDUSession.Path() + "/sm-contexts", Body: c, Rejection: new(Error)})
	if err == nil && response.Location == "" {
		err = errors.New("the SMF gave its SM context no Location")
	}
	return response.Location, err
}

// UpdateSMContext passes a change or a message to the SM context at uri.
func UpdateSMContext(ctx context.Context, smf api.Peer, uri string, u Update) (result Updated, err error) {
	_, err = PDUSession.At(smf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: uri + "/modify", Body: u, Result: &result, Rejection: new(Error)})
	return result, err
}

// ReleaseSMContext ends the SM context at uri, with no signalling to the UE.
func ReleaseSMContext(ctx context.Context, smf api.Peer, uri string, r Release) (result ReleaseResult, err error) {
	_, err = PDUSession.At(smf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: uri + "/release", Body: r, Result: &result})
	return result, err
}

// SendMOData passes a UE's user data to the SM context at uri.
func SendMOData(ctx context.Context, smf api.Peer, uri string, d MOData) (api.None, error) {
	return api.Call(ctx, PDUSession.At(smf), http.MethodPost, uri+"/send-mo-data", d)
}
