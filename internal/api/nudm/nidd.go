package nudm

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// NIDDAU is the Nudm_NIDDAuthorization service. Its rejections are UserNotFound,
// DNNNotAllowed and AFNotAllowed.
var NIDDAU = api.Service{Name: "nudm-niddau", Version: "1.1.1"}

// AuthorizationInfo asks whether an AF may use NIDD with a UE.
type AuthorizationInfo struct {
	Slice       identity.SNSSAI `json:"snssai"`
	DNN         identity.DNN    `json:"dnn"`
	MTCProvider string          `json:"mtcProviderInformation"`
	// Callback takes an AuthorizationUpdate.
	Callback api.URI   `json:"authUpdateCallbackUri"`
	AF       string    `json:"afId,omitzero"`
	NEF      string    `json:"nefId,omitzero"`
	Validity time.Time `json:"validityTime,omitzero"`
}

// Authorization is an AuthorizationData.
type Authorization struct {
	Users    []Identities `json:"authorizationData"`
	Validity time.Time    `json:"validityTime,omitzero"`
}

// Identities is a UserIdentifier or an IdTranslationResult.
type Identities struct {
	SUPI identity.SUPI `json:"supi"`
	GPSI identity.GPSI `json:"gpsi,omitzero"`
}

// AuthorizationUpdate is a NiddAuthUpdateNotification.
type AuthorizationUpdate struct {
	Updates []AuthorizationChange `json:"niddAuthUpdateInfoList"`
}

// AuthorizationChange is a NiddAuthUpdateInfo.
type AuthorizationChange struct {
	Authorization Authorization   `json:"authorizationData"`
	Invalid       bool            `json:"invalidityInd,omitzero"`
	Slice         identity.SNSSAI `json:"snssai,omitzero"`
	DNN           identity.DNN    `json:"dnn,omitzero"`
	Cause         NIDDCause       `json:"niddCause,omitzero"`
}

// NIDDCause is why an authorization has ended.
type NIDDCause string

// The causes.
const (
	SubscriptionWithdrawal NIDDCause = "SUBSCRIPTION_WITHDRAWAL"
	DNNRemoved             NIDDCause = "DNN_REMOVED"
)

// AuthorizeNIDD is TS 23.502 4.25.3 step 4.
func AuthorizeNIDD(ctx context.Context, udm api.Peer, ue identity.GPSI, info AuthorizationInfo) (a Authorization, err error) {
	_, err = NIDDAU.At(udm).Do(ctx, sbi.Request{Method: http.MethodPost, URI: NIDDAU.Path() + "/" + url.PathEscape(string(ue)) + "/authorize", Body: info, Result: &a})
	return a, err
}

// Translate returns the SUPI of a GPSI, or the GPSI of a SUPI (Nudm_SDM).
func Translate[ID identity.GPSI | identity.SUPI](ctx context.Context, udm api.Peer, ue ID) (Identities, error) {
	return get[Identities](ctx, udm, SDM.Path()+"/"+url.PathEscape(string(ue))+"/id-translation-result")
}
