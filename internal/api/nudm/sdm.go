package nudm

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// DataSet is the name of a resource of subscription data.
type DataSet string

// The data sets.
const (
	AMDataSet           DataSet = "am-data"
	SMFSelectionDataSet DataSet = "smf-select-data"
	SMDataSet           DataSet = "sm-data"
	NSSAIDataSet        DataSet = "nssai"
	SMFContextDataSet   DataSet = "ue-context-in-smf-data"

	SMSDataSet           DataSet = "sms-data"
	SMSManagementDataSet DataSet = "sms-mng-data"
)

// Path is the data set's resource for one UE, from the API root.
func (d DataSet) Path(supi identity.SUPI) string { return resource(SDM, supi, string(d)) }

// Subscription is an SdmSubscription.
type Subscription struct {
	ID                  string           `json:"subscriptionId,omitzero"`
	NF                  api.NFInstanceID `json:"nfInstanceId"`
	Callback            api.URI          `json:"callbackReference"`
	Resources           []string         `json:"monitoredResourceUris"`
	Slice               identity.SNSSAI  `json:"singleNssai,omitzero"`
	DNN                 identity.DNN     `json:"dnn,omitzero"`
	Expires             time.Time        `json:"expires,omitzero"`
	ImplicitUnsubscribe bool             `json:"implicitUnsubscribe,omitzero"`
	// Unique replaces the function's earlier subscription, whatever its callback.
	Unique bool `json:"uniqueSubscription,omitzero"`
}

// SubscriptionModification is an SdmSubsModification.
type SubscriptionModification struct {
	Expires   time.Time `json:"expires,omitzero"`
	Resources []string  `json:"monitoredResourceUris,omitempty"`
}

// Modification is a ModificationNotification. Reveille's consumers read the
// data again and do not apply the changes, so notices may cross without harm.
type Modification struct {
	Items []ModifiedResource `json:"notifyItems"`
}

// ModifiedResource is a NotifyItem.
type ModifiedResource struct {
	URI     string   `json:"resourceId"`
	Changes []Change `json:"changes"`
}

// Change is a ChangeItem.
type Change struct {
	Op       string          `json:"op"`
	Path     *string         `json:"path"` // may be empty, for the whole resource
	NewValue json.RawMessage `json:"newValue,omitzero"`
}

func get[T any](ctx context.Context, udm api.Peer, uri string) (data T, err error) {
	_, err = SDM.At(udm).Do(ctx, sbi.Request{Method: http.MethodGet, URI: uri, Result: &data})
	return data, err
}

// GetAMData reads a UE's access and mobility data.
func GetAMData(ctx context.Context, udm api.Peer, supi identity.SUPI) (AMData, error) {
	return get[AMData](ctx, udm, AMDataSet.Path(supi))
}

// GetSMFSelectionData reads the DNNs of each of a UE's slices.
func GetSMFSelectionData(ctx context.Context, udm api.Peer, supi identity.SUPI) (SMFSelectionData, error) {
	return get[SMFSelectionData](ctx, udm, SMFSelectionDataSet.Path(supi))
}

// GetSMData reads a UE's session management data for one slice and DNN.
func GetSMData(ctx context.Context, udm api.Peer, supi identity.SUPI, slice identity.SNSSAI, dnn identity.DNN) (SMData, error) {
	nssai, _ := slice.MarshalJSON() // cannot fail
	return get[SMData](ctx, udm, SMDataSet.Path(supi)+"?"+url.Values{"single-nssai": {string(nssai)}, "dnn": {string(dnn)}}.Encode())
}

// Subscribe asks to be told of changes, and returns the subscription's URI.
func Subscribe(ctx context.Context, udm api.Peer, supi identity.SUPI, s Subscription) (uri string, err error) {
	response, err := SDM.At(udm).Do(ctx, sbi.Request{Method: http.MethodPost, URI: resource(SDM, supi, "sdm-subscriptions"), Body: s})
	return response.Location, err
}

// Unsubscribe ends the subscription to changes at uri.
func Unsubscribe(ctx context.Context, udm api.Peer, uri string) (api.None, error) {
	return api.Call(ctx, SDM.At(udm), http.MethodDelete, uri, nil)
}
