package nudm

import (
	"context"
	"net/http"
	"net/url"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The causes of refused routing information, beside UserNotFound.
const (
	AbsentSubscriber      sbi.Cause = "ABSENT_SUBSCRIBER_SM"    // 404: no SMSF is registered
	ServiceNotProvisioned sbi.Cause = "SERVICE_NOT_PROVISIONED" // 403
	ServiceBarred         sbi.Cause = "SERVICE_BARRED"          // 403
)

// SMSData is an SmsSubscriptionData, for the AMF.
type SMSData struct {
	Subscribed bool `json:"smsSubscribed,omitzero"`
}

// SMSManagementData is an SmsManagementSubscriptionData, for the SMSF.
type SMSManagementData struct {
	MTSubscribed bool `json:"mtSmsSubscribed,omitzero"`
	MTBarred     bool `json:"mtSmsBarringAll,omitzero"`
	MOSubscribed bool `json:"moSmsSubscribed,omitzero"`
	MOBarred     bool `json:"moSmsBarringAll,omitzero"`
}

// SMSFRegistration is an SmsfRegistration.
type SMSFRegistration struct {
	SMSF api.NFInstanceID `json:"smsfInstanceId"`
	PLMN identity.PLMN    `json:"plmnId"`
	SBI  bool             `json:"smsfSbiSupInd,omitzero"` // it takes send-mt-sms
	// MemoryAvailable has those who wait for the UE alerted at once.
	MemoryAvailable bool `json:"ueMemoryAvailableInd,omitzero"`
}

// Routing is a RoutingInfoSmResponse.
type Routing struct {
	SUPI        identity.SUPI     `json:"supi,omitzero"`
	SMSF        *SMSFRegistration `json:"smsf3Gpp,omitzero"`
	SMSFNon3GPP *SMSFRegistration `json:"smsfNon3Gpp,omitzero"`
}

// SMSFs lists those to try, each once.
func (r Routing) SMSFs() (ids []api.NFInstanceID) {
	for _, s := range []*SMSFRegistration{r.SMSF, r.SMSFNon3GPP} {
		if s != nil {
			ids = append(ids, s.SMSF)
		}
	}
	return slices.Compact(ids)
}

// GetSMSData reads whether a UE may use SMS over NAS.
func GetSMSData(ctx context.Context, udm api.Peer, supi identity.SUPI) (SMSData, error) {
	return get[SMSData](ctx, udm, SMSDataSet.Path(supi))
}

// GetSMSManagementData reads in which directions it may.
func GetSMSManagementData(ctx context.Context, udm api.Peer, supi identity.SUPI) (SMSManagementData, error) {
	return get[SMSManagementData](ctx, udm, SMSManagementDataSet.Path(supi))
}

// RegisterSMSF records the SMSF that serves a UE on an access.
func RegisterSMSF(ctx context.Context, udm api.Peer, supi identity.SUPI, access identity.AccessType, r SMSFRegistration) (api.None, error) {
	return api.Call(ctx, UECM.At(udm), http.MethodPut, resource(UECM, supi, Registration("smsf", access)), r)
}

// DeregisterSMSF removes that record.
func DeregisterSMSF(ctx context.Context, udm api.Peer, supi identity.SUPI, access identity.AccessType) (api.None, error) {
	return api.Call(ctx, UECM.At(udm), http.MethodDelete, resource(UECM, supi, Registration("smsf", access)), nil)
}

// SendRoutingInfo asks, as an SMS-GMSC, where to deliver a UE's short messages.
func SendRoutingInfo(ctx context.Context, udm api.Peer, ue identity.GPSI) (r Routing, err error) {
	_, err = UECM.At(udm).Do(ctx, sbi.Request{
		Method: http.MethodPost, URI: UECM.Path() + "/" + url.PathEscape(string(ue)) + "/registrations/send-routing-info-sm", Body: api.None{}, Result: &r,
	})
	return r, err
}
