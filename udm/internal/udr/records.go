package udr

import (
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/udm/internal/sequence"
)

// The tables, and the JSON of the types in this file, are the format of users'
// databases. A field may be added. None may be renamed or change its meaning.
const (
	subscriptions store.Table[identity.SUPI, Subscription] = "subscriptions"
	// credentials are apart, so that no UE handed to a service holds a key.
	credentials store.Table[identity.SUPI, Credentials] = "credentials"
	// sequences outlive their subscribers, who may be added again.
	sequences store.Table[identity.SUPI, sequence.Numbers] = "sequences"
	contexts  store.Table[identity.SUPI, Context]          = "contexts"
	// owners says whose each of the things is that only one subscriber may have.
	owners store.Table[string, identity.SUPI] = "owners"
	// exposed has the UEs that have an Exposure.
	exposed store.Table[identity.SUPI, struct{}] = "exposed"
	// tallies has one for each UDM, so that they do not write the same record.
	tallies store.Table[string, tally] = "tallies"
)

// Credentials are what the network shares with a USIM.
type Credentials struct {
	K   api.Hex[aka.Secret] `json:"k"`
	OPc api.Hex[aka.Secret] `json:"opc"`
	AMF aka.AMF             `json:"amf"`
}

// Source is where a subscriber came from.
type Source string

// The sources.
const (
	File  Source = "file"
	Admin Source = "admin"
)

// Subscription is what a subscriber is entitled to. Its keys are those of the
// configuration file.
type Subscription struct {
	Source     Source                 `json:"source,omitzero"`
	MSISDN     string                 `json:"msisdn,omitzero"`
	ExternalID string                 `json:"external_id,omitzero"`
	SMS        config.SMSSubscription `json:"sms,omitzero"` // empty is both ways
	AMBR       qos.Rates              `json:"ambr"`
	Slices     []identity.SNSSAI      `json:"slices"`
	DNNs       []DNN                  `json:"dnns"` // the first on a slice is its default
	Mobility
}

// Mobility is where and when a subscriber can be reached, and how urgently.
type Mobility struct {
	MPS bool `json:"mps,omitzero"`
	MCS bool `json:"mcs,omitzero"`
	// The codes are numbers, as in the file. The JSON of an identity.TAC is hexadecimal.
	AllowedTACs        []uint32 `json:"allowed_tacs,omitempty"`
	NonAllowedTACs     []uint32 `json:"non_allowed_tacs,omitempty"`
	CAG                CAG      `json:"cag,omitzero"`
	CoverageRestricted bool     `json:"coverage_restricted,omitzero"`

	PeriodicRegistration Duration  `json:"periodic_registration,omitzero"`
	MICO                 bool      `json:"mico"`
	ActiveTime           *Duration `json:"active_time,omitzero"`
	ServiceGap           Duration  `json:"service_gap,omitzero"`
	EDRX                 EDRX      `json:"edrx,omitzero"`

	NBIoTPriority uint8     `json:"nb_iot_priority,omitzero"`
	Behaviour     Behaviour `json:"behaviour,omitzero"`
}

// Behaviour is what is expected of a device.
type Behaviour struct {
	Period     Duration              `json:"period,omitzero"`
	Stationary bool                  `json:"stationary,omitzero"`
	Traffic    config.TrafficProfile `json:"traffic,omitzero"`
}

// EDRX is a subscribed cycle and Paging Time Window, before they are rounded for a RAT.
type EDRX struct {
	Cycle  Duration `json:"cycle"`
	Window Duration `json:"window,omitzero"`
}

// CAG is a subscriber's closed access groups.
type CAG struct {
	Allowed []string `json:"allowed"`
	Only    bool     `json:"only,omitzero"`
}

// Duration is written with its unit, as in the file.
type Duration time.Duration

// Seconds returns the whole seconds.
func (d Duration) Seconds() int { return int(time.Duration(d) / time.Second) }

// MarshalText writes a text such as "1m30s".
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// UnmarshalText reads that text.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}

// DNN is what a subscriber gets of one data network.
type DNN struct {
	Name   identity.DNN            `json:"name"`
	Slices []identity.SNSSAI       `json:"slices"`
	Type   identity.PDUSessionType `json:"type"`
	IPv4   netip.Addr              `json:"ipv4,omitzero"`
	IPv6   netip.Prefix            `json:"ipv6,omitzero"`
	AMBR   qos.Rates               `json:"ambr"`
	FiveQI qos.FiveQI              `json:"5qi"`
	ARP    ARP                     `json:"arp"`
	Flows  []Flow                  `json:"flows,omitempty"`

	SuggestedPackets int      `json:"suggested_packets,omitzero"`
	Application      string   `json:"application,omitzero"`
	SSCModes         []int    `json:"ssc_modes,omitempty"` // the first is the default
	Security         Security `json:"security,omitzero"`
}

// Security converts to and from a config.UPSecurity.
type Security struct {
	Integrity       config.Protection `json:"integrity"`
	Confidentiality config.Protection `json:"confidentiality"`
}

// Flow is a QoS flow beside the default one.
type Flow struct {
	Name       string       `json:"name"`
	FiveQI     qos.FiveQI   `json:"5qi"`
	ARP        ARP          `json:"arp"`
	Guaranteed qos.Rates    `json:"guaranteed,omitzero"`
	Maximum    qos.Rates    `json:"maximum,omitzero"`
	Filters    []qos.Filter `json:"filters"`
}

// ARP converts to and from a qos.ARP.
type ARP struct {
	Priority    uint8 `json:"priority"`
	MayPreempt  bool  `json:"may_preempt,omitzero"`
	Preemptable bool  `json:"preemptable,omitzero"`
}

// Context is what other functions have registered for a UE. What they sent is
// kept in the JSON of TS 29.503, which 3GPP holds stable.
type Context struct {
	Authentication *Authentication        `json:"authentication,omitzero"`
	AMF            *nudm.AMFRegistration  `json:"amf_3gpp,omitzero"`
	SMSF           *nudm.SMSFRegistration `json:"smsf_3gpp,omitzero"`
	AMFNon3GPP     *nudm.AMFRegistration  `json:"amf_non_3gpp,omitzero"`
	SMSFNon3GPP    *nudm.SMSFRegistration `json:"smsf_non_3gpp,omitzero"`
	Non3GPPLast    bool                   `json:"non_3gpp_last,omitzero"`        // its AMF registered after that of 3GPP access
	Grants         []Grant                `json:"nidd_authorizations,omitempty"` // oldest first
	Sessions       []nudm.SMFRegistration `json:"sessions,omitempty"`            // by session ID
	Monitors       []nudm.Subscription    `json:"sdm_subscriptions,omitempty"`   // oldest first
	Exposure       Exposure               `json:"event_exposure,omitzero"`
}

// Grant is an authorization of NIDD, under the GPSI that it was asked for.
type Grant struct {
	nudm.AuthorizationInfo
	GPSI identity.GPSI `json:"gpsi"`
}

// Authentication is the latest that an AUSF reported.
type Authentication struct {
	ID    string         `json:"id"`
	Event nudm.AuthEvent `json:"event"`
}
