// Package nsmsf is the SMSF's service (TS 29.540).
package nsmsf

import (
	"context"
	"net/http"
	"net/url"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// SMService is the Nsmsf_SMService service.
var SMService = api.Service{Name: "nsmsf-sms", Version: "2.2.1"}

// The causes of a rejection (TS 29.540 6.1.7.3), beside sbi.ContextNotFound.
const (
	UserNotFound      sbi.Cause = "USER_NOT_FOUND"      // 404
	ServiceNotAllowed sbi.Cause = "SERVICE_NOT_ALLOWED" // 403
	PayloadMissing    sbi.Cause = "SMS_PAYLOAD_MISSING" // 400
	PayloadError      sbi.Cause = "SMS_PAYLOAD_ERROR"   // 400
	// UENotReachable is Reveille's failure report for an absent subscriber
	// (TS 23.502 4.13.3.9), with the name of the AMF's cause.
	UENotReachable sbi.Cause = "UE_NOT_REACHABLE" // 403
)

// Context is a UeSmsContextData.
type Context struct {
	SUPI     identity.SUPI       `json:"supi"`
	AMF      api.NFInstanceID    `json:"amfId"`
	Access   identity.AccessType `json:"accessType"`
	PEI      identity.PEI        `json:"pei,omitzero"`
	GPSI     identity.GPSI       `json:"gpsi,omitzero"`
	GUAMIs   []identity.GUAMI    `json:"guamis,omitempty"`
	RAT      api.RATType         `json:"ratType,omitzero"`
	Location *api.UserLocation   `json:"ueLocation,omitzero"`
	TimeZone string              `json:"ueTimeZone,omitzero"`
	// AlsoAccess is the other access, of a UE that is registered over both.
	AlsoAccess identity.AccessType `json:"additionalAccessType,omitzero"`
}

// Accesses lists the one or two accesses that SMS is asked for, 3GPP access first.
func (c Context) Accesses() (accesses []identity.AccessType) {
	for _, access := range []identity.AccessType{identity.Access3GPP, identity.AccessNon3GPP} {
		if c.Access == access || c.AlsoAccess == access {
			accesses = append(accesses, access)
		}
	}
	return accesses
}

// Record is an SmsRecordData: a CP message from a UE.
type Record struct {
	ID       string              `json:"smsRecordId"`
	Payload  *sbi.Binary         `json:"smsPayload"`
	Access   identity.AccessType `json:"accessType,omitzero"`
	GPSI     identity.GPSI       `json:"gpsi,omitzero"`
	PEI      identity.PEI        `json:"pei,omitzero"`
	Location *api.UserLocation   `json:"ueLocation,omitzero"`
	TimeZone string              `json:"ueTimeZone,omitzero"`
}

// RecordDelivery is an SmsRecordDeliveryData.
type RecordDelivery struct {
	ID     string         `json:"smsRecordId"`
	Status DeliveryStatus `json:"deliveryStatus"`
}

// DeliveryStatus is an SmsDeliveryStatus.
type DeliveryStatus string

// The statuses that Reveille gives.
const (
	Accepted DeliveryStatus = "SMS_DELIVERY_SMSF_ACCEPTED"
	Failed   DeliveryStatus = "SMS_DELIVERY_FAILED"
)

// Data is an SmsData or an SmsDeliveryData: an RP message.
type Data struct {
	Payload *sbi.Binary `json:"smsPayload"`
}

// Payload returns the part for a CP or RP message.
func Payload(message []byte) *sbi.Binary {
	return &sbi.Binary{ContentID: "sms", ContentType: "application/vnd.3gpp.sms", Data: message}
}

func contextPath(supi identity.SUPI) string {
	return SMService.Path() + "/ue-contexts/" + url.PathEscape(string(supi))
}

// Activate lets a UE use SMS over NAS, if its subscription does.
func Activate(ctx context.Context, smsf api.Peer, c Context) (api.None, error) {
	return api.Call(ctx, SMService.At(smsf), http.MethodPut, contextPath(c.SUPI), c)
}

// Deactivate undoes Activate.
func Deactivate(ctx context.Context, smsf api.Peer, supi identity.SUPI) (api.None, error) {
	return api.Call(ctx, SMService.At(smsf), http.MethodDelete, contextPath(supi), nil)
}

// UplinkSMS passes on a UE's message.
func UplinkSMS(ctx context.Context, smsf api.Peer, supi identity.SUPI, r Record) (delivery RecordDelivery, err error) {
	_, err = SMService.At(smsf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: contextPath(supi) + "/sendsms", Body: r, Result: &delivery})
	return delivery, err
}

// SendMTSMS has an RP-DATA delivered, and returns the RP-ACK or RP-ERROR.
func SendMTSMS(ctx context.Context, smsf api.Peer, supi identity.SUPI, rpData []byte) (report []byte, err error) {
	var answer Data
	_, err = SMService.At(smsf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: contextPath(supi) + "/send-mt-sms", Body: Data{Payload(rpData)}, Result: &answer})
	return answer.Payload.Bytes(), err
}
