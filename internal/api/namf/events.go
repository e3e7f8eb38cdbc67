package namf

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// EventExposure is the Namf_EventExposure service.
var EventExposure = api.Service{Name: "namf-evts", Version: "1.2.3"}

// EventType is an AmfEventType.
type EventType string

// The events that the AMF reports.
const (
	LocationEvent         EventType = "LOCATION_REPORT"
	PresenceEvent         EventType = "PRESENCE_IN_AOI_REPORT"
	ConnectivityEvent     EventType = "CONNECTIVITY_STATE_REPORT"
	ReachabilityEvent     EventType = "REACHABILITY_REPORT"
	LossOfConnectivity    EventType = "LOSS_OF_CONNECTIVITY"
	AvailableAfterFailure EventType = "AVAILABILITY_AFTER_DDN_FAILURE"
	// SubscriptionMoved is not subscribed to. A new AMF reports it, with the subscription's new URI.
	SubscriptionMoved EventType = "SUBSCRIPTION_ID_CHANGE"
)

// ReachabilityFilter says which of two events a ReachabilityEvent is.
type ReachabilityFilter string

// The filters. Without one, it is StatusChange.
const (
	StatusChange ReachabilityFilter = "UE_REACHABILITY_STATUS_CHANGE"
	// DownlinkTraffic is reported when the UE connects, or is about to listen for paging.
	DownlinkTraffic ReachabilityFilter = "UE_REACHABLE_DL_TRAFFIC"
)

// Reachability is a UeReachability.
type Reachability string

// The states of reachability.
const (
	Reachable      Reachability = "REACHABLE"
	Unreachable    Reachability = "UNREACHABLE"
	RegulatoryOnly Reachability = "REGULATORY_ONLY"
)

// Event is an AmfEvent.
type Event struct {
	Type EventType `json:"type"`
	// Immediate asks for the present state in the response.
	Immediate       bool                `json:"immediateFlag,omitzero"`
	Ref             uint64              `json:"refId,omitzero"`
	Filter          ReachabilityFilter  `json:"reachabilityFilter,omitzero"`
	Areas           []EventArea         `json:"areaList,omitempty"`
	LocationFilters []string            `json:"locationFilterList,omitempty"` // TAI, the default, or CELL_ID
	Traffic         []TrafficDescriptor `json:"trafficDescriptorList,omitempty"`
	MaxReports      int                 `json:"maxReports,omitzero"`
}

// EventArea is an AmfEventArea: one of its two fields.
type EventArea struct {
	Presence *PresenceInfo `json:"presenceInfo,omitzero"`
	LADN     *LADNInfo     `json:"ladnInfo,omitzero"`
}

// PresenceInfo is an area of interest, and in a report whether the UE is in it.
type PresenceInfo struct {
	ID         string         `json:"praId,omitzero"`
	State      api.Presence   `json:"presenceState,omitzero"`
	TAIs       []identity.TAI `json:"trackingAreaList,omitempty"`
	NRCells    []api.CellID   `json:"ncgiList,omitempty"`
	EUTRACells []api.CellID   `json:"ecgiList,omitempty"`
}

// LADNInfo names the service area of a local area data network.
type LADNInfo struct {
	DNN   identity.DNN `json:"ladn"`
	State api.Presence `json:"presence,omitzero"`
}

// TrafficDescriptor selects the sessions whose failed deliveries count.
type TrafficDescriptor struct {
	DNN   identity.DNN    `json:"dnn,omitzero"`
	Slice identity.SNSSAI `json:"sNssai,omitzero"`
}

// Trigger is an AmfEventTrigger.
type Trigger string

// The triggers. Without options, a subscription is Continuous.
const (
	OneTime    Trigger = "ONE_TIME"
	Continuous Trigger = "CONTINUOUS"
	Periodic   Trigger = "PERIODIC"
)

// EventMode is an AmfEventMode.
type EventMode struct {
	Trigger    Trigger   `json:"trigger"`
	MaxReports int       `json:"maxReports,omitzero"` // of each event
	Expiry     time.Time `json:"expiry,omitzero"`
	Period     int       `json:"repPeriod,omitzero"` // seconds
}

// EventSubscription is an AmfEventSubscription, for one UE.
type EventSubscription struct {
	Events      []Event          `json:"eventList"`
	Callback    api.URI          `json:"eventNotifyUri"`
	Correlation string           `json:"notifyCorrelationId"`
	NF          api.NFInstanceID `json:"nfId"`
	NFType      string           `json:"sourceNfType,omitzero"`
	SUPI        identity.SUPI    `json:"supi,omitzero"`
	// GPSI, if given, is what the reports name the UE by, in place of its SUPI.
	GPSI    identity.GPSI `json:"gpsi,omitzero"`
	Options *EventMode    `json:"options,omitzero"`
	// MovedCallback is told, with MovedCorrelation, when the subscription has followed
	// the UE to another AMF (TS 29.518 5.3.2.4).
	MovedCallback    api.URI `json:"subsChangeNotifyUri,omitzero"`
	MovedCorrelation string  `json:"subsChangeNotifyCorrelationId,omitzero"`
}

// CreateSubscription is an AmfCreateEventSubscription.
type CreateSubscription struct {
	Subscription EventSubscription `json:"subscription"`
}

// CreatedSubscription is an AmfCreatedEventSubscription.
type CreatedSubscription struct {
	Subscription EventSubscription `json:"subscription"`
	URI          string            `json:"subscriptionId"`
	Reports      []Report          `json:"reportList,omitempty"`
}

// SubscriptionChange is an AmfUpdateEventSubscriptionItem or an AmfUpdateEventOptionItem.
type SubscriptionChange struct {
	Op    string          `json:"op"`
	Path  string          `json:"path"`
	Value json.RawMessage `json:"value,omitzero"`
}

// Decode reads the change's value, and reports whether it could.
func (c SubscriptionChange) Decode(v any) bool { return json.Unmarshal(c.Value, v) == nil }

// UpdatedSubscription is an AmfUpdatedEventSubscription.
type UpdatedSubscription struct {
	Subscription EventSubscription `json:"subscription"`
	Reports      []Report          `json:"reportList,omitempty"`
}

// Report is an AmfEventReport.
type Report struct {
	Type         EventType         `json:"type"`
	State        ReportState       `json:"state"`
	Time         time.Time         `json:"timeStamp"`
	Ref          uint64            `json:"refId,omitzero"`
	SUPI         identity.SUPI     `json:"supi,omitzero"`
	GPSI         identity.GPSI     `json:"gpsi,omitzero"`
	Areas        []EventArea       `json:"areaList,omitempty"`
	Location     *api.UserLocation `json:"location,omitzero"`
	Connectivity []CMInfo          `json:"cmInfoList,omitempty"`
	Reachability Reachability      `json:"reachability,omitzero"`
	// AvailableUntil is when a UE that saves power stops being reachable.
	AvailableUntil time.Time  `json:"maxAvailabilityTime,omitzero"`
	LossReason     LossReason `json:"lossOfConnectReason,omitzero"`
	Subscription   string     `json:"subscriptionId,omitzero"` // of SubscriptionMoved
}

// ReportState says whether more reports of the event may follow.
type ReportState struct {
	Active bool `json:"active"`
}

// CMState is a CmState.
type CMState string

// The connection management states.
const (
	CMIdle      CMState = "IDLE"
	CMConnected CMState = "CONNECTED"
)

// CMInfo is a CmInfo.
type CMInfo struct {
	State  CMState             `json:"cmState"`
	Access identity.AccessType `json:"accessType"`
}

// LossReason is a LossOfConnectivityReason.
type LossReason string

// The reasons for a loss of connectivity.
const (
	Deregistered         LossReason = "DEREGISTERED"
	DetectionTimeExpired LossReason = "MAX_DETECTION_TIME_EXPIRED"
)

// Notification is an AmfEventNotification.
type Notification struct {
	Correlation      string   `json:"notifyCorrelationId,omitzero"`
	MovedCorrelation string   `json:"subsChangeNotifyCorrelationId,omitzero"`
	Reports          []Report `json:"reportList,omitempty"`
}

// Subscribe subscribes to events of a registered UE. The subscription ends with
// the UE's registration, after a last report.
func Subscribe(ctx context.Context, amf api.Peer, s EventSubscription) (created CreatedSubscription, err error) {
	response, err := EventExposure.At(amf).Do(ctx, sbi.Request{Method: http.MethodPost, URI: EventExposure.Path() + "/subscriptions", Body: CreateSubscription{s}, Result: &created})
	if response.Location != "" {
		created.URI = response.Location
	}
	return created, err
}

// IsSubscription reports whether a URI has the form of a subscription's (TS 29.518 6.2.3.3.2).
func IsSubscription(uri api.URI) bool {
	u, err := url.Parse(string(uri))
	if err != nil || u.Path != path.Clean(u.Path) {
		return false
	}
	return strings.HasSuffix(path.Dir(u.Path), EventExposure.Path()+"/subscriptions")
}

// Unsubscribe ends the subscription at uri.
func Unsubscribe(ctx context.Context, amf api.Peer, uri string) (api.None, error) {
	return api.Call(ctx, EventExposure.At(amf), http.MethodDelete, uri, nil)
}
