package nudm

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The causes of a refused monitoring configuration.
const (
	MonitoringNotAllowed     sbi.Cause = "MONITORING_NOT_ALLOWED" // 403, like the next two
	AFNotAllowed             sbi.Cause = "AF_NOT_ALLOWED"
	MTCProviderNotAllowed    sbi.Cause = "MTC_PROVIDER_NOT_ALLOWED"
	UnsupportedEventType     sbi.Cause = "UNSUPPORTED_MONITORING_EVENT_TYPE" // 501, like the next
	UnsupportedReportOptions sbi.Cause = "UNSUPPORTED_MONITORING_REPORT_OPTIONS"
)

// EventType is what can be monitored.
type EventType string

// The events that the UDM takes subscriptions to.
const (
	ReachabilityForData   EventType = "UE_REACHABILITY_FOR_DATA"
	ReachabilityForSMS    EventType = "UE_REACHABILITY_FOR_SMS"
	LossOfConnectivity    EventType = "LOSS_OF_CONNECTIVITY"
	LocationReporting     EventType = "LOCATION_REPORTING"
	AvailableAfterFailure EventType = "AVAILABILITY_AFTER_DDN_FAILURE"
)

// ReferenceID names a monitoring configuration within its subscription.
type ReferenceID uint64

// EESubscription is an EeSubscription. Its callback takes a list of
// MonitoringReport from the UDM, and a namf.Notification from an AMF.
type EESubscription struct {
	ID             string                                  `json:"subscriptionId,omitzero"`
	Callback       api.URI                                 `json:"callbackReference"`
	Configurations map[ReferenceID]MonitoringConfiguration `json:"monitoringConfigurations"`
	Options        ReportingOptions                        `json:"reportingOptions,omitzero"`
	Correlation    string                                  `json:"notifyCorrelationId,omitzero"`
	// RevocationURI takes a MonitoringRevoked.
	RevocationURI api.URI `json:"secondCallbackRef,omitzero"`
}

// MonitoringConfiguration is one event, and who asks for it.
type MonitoringConfiguration struct {
	Event       EventType `json:"eventType"`
	Immediate   bool      `json:"immediateFlag,omitzero"`
	AF          string    `json:"afId,omitzero"`
	MTCProvider string    `json:"mtcProviderInformation,omitzero"`

	Data     DataReachability       `json:"reachabilityForDataCfg,omitzero"`
	SMS      SMSTransport           `json:"reachabilityForSmsCfg,omitzero"`
	Location *LocationConfiguration `json:"locationReportingConfiguration,omitzero"`
	Datalink Datalink               `json:"datalinkReportCfg,omitzero"`
}

// DataReachability is a ReachabilityForDataConfiguration.
type DataReachability struct {
	Path        ReportPath `json:"reportCfg"`
	MinInterval int32      `json:"minInterval,omitzero"` // seconds between indirect reports
}

// ReportPath says who tells the consumer that a UE is reachable.
type ReportPath string

// The paths. Without one, it is DirectReport.
const (
	DirectReport   ReportPath = "DIRECT_REPORT"   // the AMF
	IndirectReport ReportPath = "INDIRECT_REPORT" // the UDM
)

// SMSTransport is a ReachabilityForSmsConfiguration.
type SMSTransport string

// SMSOverNAS is the default.
const SMSOverNAS SMSTransport = "REACHABILITY_FOR_SMS_OVER_NAS"

// LocationConfiguration is a LocationReportingConfiguration.
type LocationConfiguration struct {
	// Current is false for the last known location, which is reported once.
	Current  bool             `json:"currentLocation"`
	OneTime  bool             `json:"oneTime,omitzero"`
	Accuracy LocationAccuracy `json:"accuracy,omitzero"`
}

// LocationAccuracy is how far a UE must move to be reported.
type LocationAccuracy string

// The accuracies. Without one, it is TALevel.
const (
	CellLevel LocationAccuracy = "CELL_LEVEL"
	TALevel   LocationAccuracy = "TA_LEVEL"
)

// Datalink is a DatalinkReportingConfiguration: the sessions whose failed
// deliveries count.
type Datalink struct {
	DNN   identity.DNN    `json:"dnn,omitzero"`
	Slice identity.SNSSAI `json:"slice,omitzero"`
}

// ReportingOptions apply to each of a subscription's configurations.
type ReportingOptions struct {
	Mode       ReportMode `json:"reportMode,omitzero"`
	MaxReports int        `json:"maxNumOfReports,omitzero"`
	Expiry     time.Time  `json:"expiry,omitzero"`
	Period     int        `json:"reportPeriod,omitzero"` // seconds
}

// ReportMode is an EventReportMode.
type ReportMode string

// The modes. Without one, it is OnDetection.
const (
	OnDetection ReportMode = "ON_EVENT_DETECTION"
	Periodic    ReportMode = "PERIODIC"
)

// CreatedEESubscription is a CreatedEeSubscription.
type CreatedEESubscription struct {
	Subscription EESubscription                      `json:"eeSubscription"`
	Reports      []MonitoringReport                  `json:"eventReports,omitempty"`
	Failed       map[ReferenceID]FailedConfiguration `json:"failedMonitoringConfigs,omitempty"`
	// URI is the response's Location.
	URI string `json:"-"`
}

// FailedConfiguration is a FailedMonitoringConfiguration.
type FailedConfiguration struct {
	Event EventType `json:"eventType"`
	Cause sbi.Cause `json:"failedCause"`
}

// MonitoringReport is one event that has happened.
type MonitoringReport struct {
	Ref          ReferenceID        `json:"referenceId"`
	Event        EventType          `json:"eventType"`
	Time         time.Time          `json:"timeStamp"`
	GPSI         identity.GPSI      `json:"gpsi,omitzero"`
	Report       Report             `json:"report,omitzero"`
	Reachability ReachabilityReport `json:"reachabilityReport,omitzero"`
	SMS          SMSReachability    `json:"reachabilityForSmsReport,omitzero"`
}

// SMSReachability is a ReachabilityForSmsReport: the alert to a service centre.
type SMSReachability struct {
	Access         identity.AccessType `json:"smsfAccessType"`
	AvailableUntil time.Time           `json:"maxAvailabilityTime,omitzero"`
}

// Report is a LocationReport or a LossConnectivityReport.
type Report struct {
	Location   *api.UserLocation `json:"location,omitzero"`
	LossReason namf.LossReason   `json:"lossOfConnectReason,omitzero"`
}

// ReachabilityReport says whether a UE is reachable, and through which AMF.
type ReachabilityReport struct {
	AMF            api.NFInstanceID      `json:"amfInstanceId,omitzero"`
	Accesses       []identity.AccessType `json:"accessTypeList,omitempty"`
	State          namf.Reachability     `json:"reachability,omitzero"`
	AvailableUntil time.Time             `json:"maxAvailabilityTime,omitzero"`
}

// MonitoringRevoked is an EeMonitoringRevoked.
type MonitoringRevoked struct {
	Events map[ReferenceID]RevokedEvent `json:"revokedMonitoringEventList"`
}

// RevokedEvent is a MonitoringEvent.
type RevokedEvent struct {
	Event EventType    `json:"eventType"`
	Cause RevokedCause `json:"revokedCause,omitzero"`
}

// RevokedCause is why the UDM has ended monitoring.
type RevokedCause string

// The causes of a revocation.
const (
	NoLongerAllowed RevokedCause = "NOT_ALLOWED"
	GPSIRemoved     RevokedCause = "GPSI_REMOVED"
)

// SubscribeEvents subscribes to events of a UE.
func SubscribeEvents[ID identity.GPSI | identity.SUPI](ctx context.Context, udm api.Peer, ue ID, s EESubscription) (created CreatedEESubscription, err error) {
	response, err := EE.At(udm).Do(ctx, sbi.Request{
		Method: http.MethodPost, URI: EE.Path() + "/" + url.PathEscape(string(ue)) + "/ee-subscriptions", Body: s, Result: &created,
	})
	created.URI = response.Location
	return created, err
}

// UnsubscribeEvents ends the event subscription at uri.
func UnsubscribeEvents(ctx context.Context, udm api.Peer, uri string) (api.None, error) {
	return api.Call(ctx, EE.At(udm), http.MethodDelete, uri, nil)
}

// CheckEvents fails with 404 if the subscription at uri has ended. The service
// cannot read one, so this is a modification that changes nothing.
func CheckEvents(ctx context.Context, udm api.Peer, uri string, callback api.URI) error {
	same := []api.PatchItem{{Op: "replace", Path: "/callbackReference", Value: callback}}
	_, err := EE.At(udm).Do(ctx, sbi.Request{Method: http.MethodPatch, URI: uri, MediaType: sbi.JSONPatch, Body: same})
	return err
}
