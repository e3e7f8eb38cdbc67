package session

import (
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The format of a session in the store, which a later release has to read. Types from
// elsewhere appear only where 3GPP fixes their JSON. What the configuration decides
// is left out.

type stored struct {
	Ref   Ref                   `json:"ref"`
	SUPI  identity.SUPI         `json:"supi"`
	ID    identity.PDUSessionID `json:"id"`
	DNN   identity.DNN          `json:"dnn"`
	Slice identity.SNSSAI       `json:"slice"`
	// Serial is the last number of a transfer, a subscription or an I-UPF.
	Serial uint32 `json:"serial,omitzero"`

	// A session is established unless it has a Release.
	Accept  *storedAccept  `json:"accept,omitzero"`
	Release *storedRelease `json:"release,omitzero"`

	Type             identity.PDUSessionType `json:"type,omitzero"`
	IPv4             netip.Addr              `json:"ipv4,omitzero"`
	IPv6             netip.Prefix            `json:"ipv6,omitzero"`
	StaticIPv4       netip.Addr              `json:"static4,omitzero"`
	StaticIPv6       netip.Addr              `json:"static6,omitzero"`
	MaxFilters       int                     `json:"filters,omitzero"`
	SSC              uint8                   `json:"ssc,omitzero"`
	Security         storedSecurity          `json:"security,omitzero"`
	SuggestedPackets uint16                  `json:"suggested,omitzero"`

	AMF          api.NFInstanceID `json:"amf,omitzero"`
	StatusURI    api.URI          `json:"status,omitzero"`
	TAI          identity.TAI     `json:"tai,omitzero"`
	Non3GPP      bool             `json:"non3gpp,omitzero"`
	WatchURI     string           `json:"sdm,omitzero"`
	KnownToUDM   bool             `json:"uecm,omitzero"`
	Unregistered bool             `json:"uecm_owed,omitzero"`
	Unread       bool             `json:"sdm_owed,omitzero"`

	// AtUE and AtRAN are absent where they are the same as QoS.
	QoS            storedQoS  `json:"qos,omitzero"`
	AtUE           *storedQoS `json:"at_ue,omitzero"`
	AtRAN          *storedQoS `json:"at_ran,omitzero"`
	Declined       bool       `json:"declined,omitzero"` // the UE would not take QoS
	FlowsRemoved   bool       `json:"flows_removed,omitzero"`
	ChargingPaused bool       `json:"charging_paused,omitzero"`

	ControlPlane bool          `json:"cp,omitzero"`
	Active       bool          `json:"active,omitzero"` // or being activated
	Tunnel       storedTunnels `json:"ran,omitzero"`
	Suspended    storedTunnels `json:"suspended,omitzero"`
	Redundant    bool          `json:"redundant,omitzero"`

	Path        []storedHop       `json:"path,omitempty"`
	AnchoredIn  uint32            `json:"anchored_in,omitzero"` // a TAC
	NEF         storedNEF         `json:"nef,omitzero"`
	Replacement storedReplacement `json:"replacement,omitzero"`

	RateStatus *api.SmallDataRateStatus `json:"rate,omitzero"`
	Exception  bool                     `json:"exception,omitzero"`

	Reach   storedReach    `json:"reach,omitzero"`
	Data    *storedData    `json:"data,omitzero"`
	Packets []storedPacket `json:"packets,omitempty"`
}

// storedAccept is an establishment whose accept may not have reached the UE.
type storedAccept struct {
	Request  []byte `json:"request"` // the 5GSM message
	Cause    uint8  `json:"cause,omitzero"`
	Existing bool   `json:"existing,omitzero"`
}

// storedRelease has a Cause for as long as the UE has to be told.
type storedRelease struct {
	Cause     uint8      `json:"cause,omitzero"`
	PTI       uint8      `json:"pti,omitzero"`
	ByUE      bool       `json:"by_ue,omitzero"`
	Forgotten bool       `json:"forgotten,omitzero"` // by the AMF
	ToAMF     nsmf.Cause `json:"to_amf,omitzero"`
}

// storedSecurity counts each of NGAP's enumerations from one.
type storedSecurity struct {
	Integrity       uint8 `json:"integrity,omitzero"`
	Confidentiality uint8 `json:"confidentiality,omitzero"`
	MaxUplink       uint8 `json:"up,omitzero"`
	MaxDownlink     uint8 `json:"down,omitzero"`
}

type storedQoS struct {
	AMBR  storedRates  `json:"ambr,omitzero"`
	Flows []storedFlow `json:"flows,omitempty"`
}

// storedRates is uplink and downlink, in bits per second.
type storedRates [2]uint64

type storedFlow struct {
	QFI        uint8        `json:"qfi"`
	Name       string       `json:"name,omitzero"`
	FiveQI     uint8        `json:"5qi"`
	ARP        storedARP    `json:"arp"`
	Guaranteed storedRates  `json:"gfbr,omitzero"`
	Maximum    storedRates  `json:"mfbr,omitzero"`
	Filters    []qos.Filter `json:"filters,omitempty"` // as IPFilterRules
}

type storedARP struct {
	Priority    uint8 `json:"level"`
	MayPreempt  bool  `json:"preempts,omitzero"`
	Preemptable bool  `json:"yields,omitzero"`
}

type storedTunnel struct {
	Addr netip.Addr `json:"at"`
	TEID uint32     `json:"teid"`
}

// storedTunnels is a tunnel, and any second one that carries the same packets.
type storedTunnels []storedTunnel

// storedHop is an N4 session.
type storedHop struct {
	Role     storedRole `json:"role,omitzero"`
	Serial   uint32     `json:"serial,omitzero"`
	UPF      netip.Addr `json:"upf"`
	Started  int64      `json:"started"`  // its Recovery Time Stamp, in Unix seconds
	Features uint64     `json:"features"` // its UP Function Features, the first octet lowest
	SEID     uint64     `json:"seid"`

	Uplink storedTunnels `json:"uplink,omitzero"`
	N4U    storedTunnel  `json:"n4u,omitzero"`
	N9     storedTunnel  `json:"n9,omitzero"`
	Inflow storedTunnel  `json:"inflow,omitzero"`
	Detour storedTunnel  `json:"detour,omitzero"`

	Up       storedTunnel `json:"up,omitzero"`
	Holds    bool         `json:"holds,omitzero"`
	Receives bool         `json:"receives,omitzero"` // what an old I-UPF has buffered
}

type storedRole string

const (
	storedAnchor     storedRole = ""
	storedServing    storedRole = "serving"
	storedForwarding storedRole = "forwarding"
	storedOld        storedRole = "old" // it only has to be deleted
)

type storedNEF struct {
	URI               string                `json:"uri,omitzero"`
	RDS               bool                  `json:"rds,omitzero"`
	ExtendedBuffering bool                  `json:"extended,omitzero"`
	MaxPacketSize     int                   `json:"max_packet,omitzero"`
	Untold            *api.ExceptionCounter `json:"untold,omitzero"`
}

// storedReplacement is the change of an SSC mode 3 session's anchor.
type storedReplacement struct {
	Untold bool      `json:"untold,omitzero"`
	Until  time.Time `json:"until,omitzero"`
	Done   bool      `json:"done,omitzero"`
}

type storedReach struct {
	Reachability  namf.Reachability `json:"state,omitzero"`
	BelievedUntil time.Time         `json:"until,omitzero"`
	Misses        int               `json:"misses,omitzero"`
	Pause         storedPause       `json:"pause,omitzero"`
	InLADN        api.Presence      `json:"ladn,omitzero"`
	Watch         storedWatch       `json:"watch,omitzero"`
	LADNWatch     storedWatch       `json:"ladn_watch,omitzero"`
}

type storedPause struct {
	Reason policy.Reason `json:"reason"` // as the metrics name it
	Until  time.Time     `json:"until"`
	ARP    storedARP     `json:"arp"`
	Only   []storedKind  `json:"only,omitempty"`
}

type storedKind struct {
	FiveQI uint8  `json:"5qi"`
	PPI    *uint8 `json:"ppi,omitzero"`
}

type storedWatch struct {
	Correlation string `json:"id"`
	URI         string `json:"uri"`
}

// storedData says that packets wait, in the UPF or here.
type storedData struct {
	Since         time.Time      `json:"since"`
	ExtendedUntil time.Time      `json:"extended,omitzero"`
	Demands       []storedDemand `json:"for"`
}

type storedDemand struct {
	QFI uint8  `json:"qfi"`
	PPI *uint8 `json:"ppi,omitzero"`
}

type storedPacket struct {
	storedDemand
	Data []byte `json:"data"`
}
