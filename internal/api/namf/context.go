package namf

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The UE context that moves between AMFs (TS 29.518 5.2.2.2).

// ContextReason is a TransferReason.
type ContextReason string

// The reasons for asking for a context.
const (
	InitialRegistration  ContextReason = "INIT_REG"
	MobilityRegistration ContextReason = "MOBI_REG"
	// Validated says that the new AMF has authenticated the UE itself.
	Validated ContextReason = "MOBI_REG_UE_VALIDATED"
)

// IntegrityCheckFailed is the cause of a 403 to a request whose message is not the UE's.
const IntegrityCheckFailed sbi.Cause = "INTEGRITY_CHECK_FAIL"

// ContextRequest is a UeContextTransferReqData.
type ContextRequest struct {
	Reason ContextReason       `json:"reason"`
	Access identity.AccessType `json:"accessType"`
	// Request is the Registration Request, as the UE protected it.
	Request *N1Container `json:"regRequest,omitzero"`
}

// ContextResponse is a UeContextTransferRspData.
type ContextResponse struct {
	Context UEContext `json:"ueContext"`
}

// UEContext is a UeContext. One with only a SUPI says that the old AMF keeps the rest.
type UEContext struct {
	SUPI       identity.SUPI         `json:"supi,omitzero"`
	PEI        identity.PEI          `json:"pei,omitzero"`
	Key        *SEAFData             `json:"seafData,omitzero"`
	Capability []byte                `json:"5gMmCapability,omitempty"`
	Accesses   []MMContext           `json:"mmContextList,omitempty"`
	Sessions   []SessionContext      `json:"sessionContextList,omitempty"`
	Events     []EventSubscription   `json:"eventSubscriptionList,omitempty"`
	Rates      []RateStatus          `json:"smallDataRateStatusInfos,omitempty"`
	GapEnds    time.Time             `json:"serviceGapExpiryTime,omitzero"`
	Exceptions *api.ExceptionCounter `json:"moExpDataCounter,omitzero"`
}

// On returns the context of an access type, or nil.
func (c *UEContext) On(access identity.AccessType) *MMContext {
	if i := slices.IndexFunc(c.Accesses, func(m MMContext) bool { return m.Access == access }); i >= 0 {
		return &c.Accesses[i]
	}
	return nil
}

// SEAFData is a SeafData.
type SEAFData struct {
	NgKSI NgKSI  `json:"ngKsi"`
	KAMF  KeyAMF `json:"keyAmf"`
}

// NgKSI is an NgKsi.
type NgKSI struct {
	Type string `json:"tsc"` // NATIVE or MAPPED
	KSI  uint8  `json:"ksi"`
}

// KeyAMF is a KeyAmf.
type KeyAMF struct {
	Type string            `json:"keyType"` // KAMF, or KPRIMEAMF after a horizontal derivation
	Key  api.Hex[aka.KAMF] `json:"keyVal"`
}

// MMContext is an MmContext: a UE's registration on one access.
type MMContext struct {
	Access     identity.AccessType `json:"accessType"`
	Algorithms *SecurityMode       `json:"nasSecurityMode,omitzero"`
	// Downlink is the next NAS COUNT to send, and Uplink the last that was received.
	Downlink           uint32            `json:"nasDownlinkCount,omitzero"`
	Uplink             uint32            `json:"nasUplinkCount,omitzero"`
	SecurityCapability []byte            `json:"ueSecurityCapability,omitempty"`
	AllowedNSSAI       []identity.SNSSAI `json:"allowedNssai,omitempty"`
}

// SecurityMode is a NasSecurityMode.
type SecurityMode struct {
	Integrity string `json:"integrityAlgorithm"`
	Ciphering string `json:"cipheringAlgorithm"`
}

// SessionContext is a PduSessionContext.
type SessionContext struct {
	ID     identity.PDUSessionID `json:"pduSessionId"`
	URI    api.URI               `json:"smContextRef"`
	Slice  identity.SNSSAI       `json:"sNssai"`
	DNN    identity.DNN          `json:"dnn"`
	Access identity.AccessType   `json:"accessType"`
}

// RateStatus is a SmallDataRateStatusInfo.
type RateStatus struct {
	Slice  identity.SNSSAI         `json:"Snssai"`
	DNN    identity.DNN            `json:"Dnn"`
	Status api.SmallDataRateStatus `json:"SmallDataRateStatus"`
}

// TransferStatus is a UeContextTransferStatus.
type TransferStatus string

// Whether the new AMF has taken the UE.
const (
	Transferred    TransferStatus = "TRANSFERRED"
	NotTransferred TransferStatus = "NOT_TRANSFERRED"
)

// StatusUpdate is a UeRegStatusUpdateReqData.
type StatusUpdate struct {
	Status TransferStatus `json:"transferStatus"`
	// Release is the sessions that the new AMF cannot serve. A list of PDUSessionID would be written as a string.
	Release []int `json:"toReleaseSessionList,omitempty"`
}

// StatusUpdated is a UeRegStatusUpdateRspData.
type StatusUpdated struct {
	Complete bool `json:"regStatusTransferComplete"`
}

func contextPath(ue string) string {
	return Communication.Path() + "/ue-contexts/" + url.PathEscape(ue)
}

// TransferContext asks the old AMF for the UE with a 5G-GUTI, or if it is Validated a SUPI.
func TransferContext(ctx context.Context, amf api.Peer, ue string, r ContextRequest) (UEContext, error) {
	var result ContextResponse
	_, err := Communication.At(amf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: contextPath(ue) + "/transfer", Body: r, Result: &result})
	return result.Context, err
}

// UpdateTransfer tells the old AMF what has come of a transfer.
func UpdateTransfer(ctx context.Context, amf api.Peer, ue string, u StatusUpdate) (result StatusUpdated, err error) {
	_, err = Communication.At(amf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: contextPath(ue) + "/transfer-update", Body: u, Result: &result})
	return result, err
}
