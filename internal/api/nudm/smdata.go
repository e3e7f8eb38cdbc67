package nudm

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// SMFSelectionData is an SmfSelectionSubscriptionData. A key is a slice's String.
type SMFSelectionData struct {
	Slices map[string]SliceInfo `json:"subscribedSnssaiInfos,omitempty"`
}

// SliceInfo is an SnssaiInfo.
type SliceInfo struct {
	DNNs []DNNInfo `json:"dnnInfos"`
}

// DNNInfo is a DnnInfo.
type DNNInfo struct {
	DNN       identity.DNN `json:"dnn"`
	Default   bool         `json:"defaultDnnIndicator,omitzero"`
	InvokeNEF bool         `json:"invokeNefInd,omitzero"`
}

// SMData is an SmSubsData.
type SMData []SliceSMData

// UnmarshalJSON reads the plain list, or the individual data of the extended form.
func (d *SMData) UnmarshalJSON(b []byte) error {
	if b[0] != '{' {
		return json.Unmarshal(b, (*[]SliceSMData)(d))
	}
	var extended struct{ IndividualSmSubsData []SliceSMData }
	err := json.Unmarshal(b, &extended)
	*d = extended.IndividualSmSubsData
	return err
}

// SliceSMData is a SessionManagementSubscriptionData.
type SliceSMData struct {
	Slice            identity.SNSSAI                   `json:"singleNssai"`
	DNNs             map[identity.DNN]DNNConfiguration `json:"dnnConfigurations,omitempty"`
	SuggestedPackets map[identity.DNN]SuggestedPackets `json:"suggestedPacketNumDlList,omitempty"`
}

// SuggestedPackets is the Suggested Number of Downlink Packets to buffer.
type SuggestedPackets struct {
	Count int `json:"suggestedPacketNumDl"`
}

// DNNConfiguration is what a subscriber gets of one data network on one slice.
type DNNConfiguration struct {
	Types    SessionTypes `json:"pduSessionTypes"`
	SSC      SSCModes     `json:"sscModes"`
	QoS      qos.Profile  `json:"5gQosProfile,omitzero"`
	AMBR     qos.Rates    `json:"sessionAmbr,omitzero"`
	Static   []IPAddress  `json:"staticIpAddress,omitempty"`
	Security UPSecurity   `json:"upSecurity,omitzero"`
	// NEF and NIDD are set for non-IP data delivery.
	NEF  string    `json:"niddNefId,omitzero"`
	NIDD *NIDDInfo `json:"niddInfo,omitzero"`
	// Flows is Reveille's own attribute: 3GPP leaves further flows to a PCF.
	// Another vendor's SMF ignores it.
	Flows []Flow `json:"reveilleQosFlows,omitempty"`
}

// NIDDInfo is a NiddInformation.
type NIDDInfo struct {
	AF   string        `json:"afId"`
	GPSI identity.GPSI `json:"gpsi,omitzero"`
}

// SessionTypes is a PduSessionTypes.
type SessionTypes struct {
	Default identity.PDUSessionType   `json:"defaultSessionType,omitzero"`
	Allowed []identity.PDUSessionType `json:"allowedSessionTypes,omitempty"`
}

// SSCMode is a session and service continuity mode.
type SSCMode string

// The modes (TS 23.501 5.6.9.2).
const (
	SSCMode1 SSCMode = "SSC_MODE_1" // the anchor stays wherever the UE goes
	SSCMode2 SSCMode = "SSC_MODE_2" // the session ends before the UE has a new one
	SSCMode3 SSCMode = "SSC_MODE_3" // it ends afterwards
)

// SSCModeOf returns the mode with a number.
func SSCModeOf(number int) SSCMode { return SSCMode(fmt.Sprintf("SSC_MODE_%d", number)) }

// Number returns 1 to 3, or zero for a mode that is not known.
func (m SSCMode) Number() int {
	return slices.Index([]SSCMode{SSCMode1, SSCMode2, SSCMode3}, m) + 1
}

// SSCModes is an SscModes.
type SSCModes struct {
	Default SSCMode   `json:"defaultSscMode"`
	Allowed []SSCMode `json:"allowedSscModes,omitempty"`
}

// UPSecurity is an UpSecurity.
type UPSecurity struct {
	Integrity       Protection `json:"upIntegr"`
	Confidentiality Protection `json:"upConfid"`
}

// Protection is an UpIntegrity or an UpConfidentiality.
type Protection string

// The choices.
const (
	Required  Protection = "REQUIRED"
	Preferred Protection = "PREFERRED"
	NotNeeded Protection = "NOT_NEEDED"
)

// NewUPSecurity returns the SBI form of a configured policy.
func NewUPSecurity(c config.UPSecurity) UPSecurity {
	return UPSecurity{Protection(strings.ToUpper(string(c.Integrity))), Protection(strings.ToUpper(string(c.Confidentiality)))}
}

// IPAddress holds exactly one of its fields.
type IPAddress struct {
	IPv4       netip.Addr   `json:"ipv4Addr,omitzero"`
	IPv6       netip.Addr   `json:"ipv6Addr,omitzero"`
	IPv6Prefix netip.Prefix `json:"ipv6Prefix,omitzero"`
}

// Flow is a subscribed QoS flow beside the default one.
type Flow struct {
	Name    string       `json:"name"`
	QoS     qos.Profile  `json:"qos"`
	Filters []qos.Filter `json:"filters"`
}

// SMFContext is a UeContextInSmfData.
type SMFContext struct {
	Sessions map[identity.PDUSessionID]Session `json:"pduSessions,omitempty"`
}

// Session is a PduSession.
type Session struct {
	DNN   identity.DNN     `json:"dnn"`
	SMF   api.NFInstanceID `json:"smfInstanceId"`
	PLMN  identity.PLMN    `json:"plmnId"`
	Slice identity.SNSSAI  `json:"singleNssai,omitzero"`
}
