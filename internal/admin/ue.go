package admin

import (
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// State is how a registered UE can be reached.
type State string

// The states.
const (
	Connected State = "connected"
	Idle      State = "idle"
	// Asleep is idle in MICO mode, or between Paging Time Windows.
	Asleep State = "asleep"
	// Silent is idle past the mobile reachable timer.
	Silent State = "silent"
)

// UE is a registered UE. The AMF describes it, and the management API adds what
// the SMF and the UPF know of its sessions.
type UE struct {
	SUPI   identity.SUPI `json:"supi"`
	State  State         `json:"state"`
	AMF    string        `json:"amf,omitzero"` // from the management API, if there are several
	GUTI   string        `json:"guti"`
	PEI    identity.PEI  `json:"pei,omitzero"`
	TAC    uint32        `json:"tac"`
	GNB    string        `json:"gnb"` // the last that it used
	PSCell *PSCell       `json:"pscell,omitzero"`
	RAT    string        `json:"rat"`
	Slices []string      `json:"slices"`
	SMS    bool          `json:"sms"`
	// RRCInactive is the RAN's last word on a connected UE, and Suspended says that
	// the RAN keeps the context of an idle one.
	RRCInactive bool     `json:"rrc_inactive,omitzero"`
	Suspended   bool     `json:"suspended,omitzero"`
	Non3GPP     *Non3GPP `json:"non_3gpp,omitzero"`

	Reach
	PowerSaving PowerSaving `json:"power_saving,omitzero"`
	Paging      *Paging     `json:"paging,omitzero"`
	// Pending is the requests that the AMF holds for it, oldest first.
	Pending  []string  `json:"pending"`
	Sessions []Session `json:"sessions"`
}

// Non3GPP is a UE's registration over non-3GPP access.
type Non3GPP struct {
	Connected bool `json:"connected"`
	// Only says that the UE has no other, so that the rest describes this one.
	Only    bool           `json:"only,omitzero"`
	N3IWF   string         `json:"n3iwf,omitzero"`
	Address netip.AddrPort `json:"address,omitzero"` // that the N3IWF sees
}

// UEs is a page of them. Next, given as "after", asks for the rest.
type UEs struct {
	UEs   []UE          `json:"ues"`
	Total int           `json:"total"` // on all pages
	Next  identity.SUPI `json:"next,omitzero"`
}

// PSCell is the secondary node's cell of a UE in dual connectivity.
type PSCell struct {
	Cell string    `json:"cell"`
	At   time.Time `json:"at"`
}

// Reach is when a UE can be reached. Only one that is not connected has the times.
type Reach struct {
	IdleSince time.Time `json:"idle_since,omitzero"`
	// Releasing says that it counts as idle, although the RAN has yet to confirm that.
	Releasing bool `json:"releasing,omitzero"`
	// ReachableAt is when one that is asleep next listens or registers.
	ReachableAt time.Time `json:"reachable_at,omitzero"`
	// ListensUntil is when an idle one falls asleep.
	ListensUntil time.Time `json:"listens_until,omitzero"`
	// Registers is when its periodic registration is due.
	Registers time.Time `json:"registers,omitzero"`
	// Pageable says that a page can reach it before it next registers.
	Pageable bool `json:"pageable"`
	// Unanswered says that it has been paged in vain, and not been heard since.
	Unanswered bool `json:"unanswered,omitzero"`
	// Uncovered says that no gNB serves its registration area.
	Uncovered        bool `json:"uncovered,omitzero"`
	NonAllowedArea   bool `json:"non_allowed_area,omitzero"`
	PagingRestricted bool `json:"paging_restricted,omitzero"`
}

// PowerSaving is what a UE was granted, in seconds.
type PowerSaving struct {
	MICO       bool    `json:"mico,omitzero"`
	ActiveTime float64 `json:"active_time,omitzero"`
	EDRXCycle  float64 `json:"edrx_cycle,omitzero"`
	EDRXWindow float64 `json:"edrx_window,omitzero"`
}

// Paging is a paging procedure that is under way.
type Paging struct {
	For      string    `json:"for"`
	Attempt  int       `json:"attempt"`
	Attempts int       `json:"attempts"`
	Ends     time.Time `json:"ends"`
}

// Session is a PDU session. The AMF knows it only as far as ControlPlane.
type Session struct {
	ID           identity.PDUSessionID `json:"id"`
	DNN          identity.DNN          `json:"dnn"`
	Slice        string                `json:"slice"`
	Active       bool                  `json:"active"` // it has a tunnel to a gNB
	ControlPlane bool                  `json:"control_plane,omitzero"`

	Type  string       `json:"type,omitzero"`
	IPv4  netip.Addr   `json:"ipv4,omitzero"`
	IPv6  netip.Prefix `json:"ipv6,omitzero"`
	AMBR  *Rates       `json:"ambr,omitzero"`
	Flows []Flow       `json:"flows,omitempty"`

	Access    string `json:"access,omitzero"` // 3gpp or non-3gpp
	SSCMode   int    `json:"ssc_mode,omitzero"`
	AlwaysOn  bool   `json:"always_on,omitzero"`
	Suspended bool   `json:"suspended,omitzero"`
	Redundant bool   `json:"redundant,omitzero"` // it has two tunnels to the gNB
	// Anchor and Intermediates are the N4 addresses of its UPFs.
	Anchor        netip.Addr   `json:"anchor,omitzero"`
	Intermediates []netip.Addr `json:"intermediates,omitempty"`

	// Obstacle says why the SMF would not ask the AMF for new data, and
	// ObstacleEnds when a back-off is over.
	Obstacle       string    `json:"obstacle,omitzero"`
	ObstacleEnds   time.Time `json:"obstacle_ends,omitzero"`
	ChargingPaused bool      `json:"charging_paused,omitzero"`
	Buffered       Buffered  `json:"buffered,omitzero"`
}

// Address returns an address of the session's, or the zero one.
func (s Session) Address() netip.Addr {
	if s.IPv4.IsValid() {
		return s.IPv4
	}
	return s.IPv6.Addr()
}

// Rates are in bits per second.
type Rates struct {
	Uplink   uint64 `json:"uplink"`
	Downlink uint64 `json:"downlink"`
}

// Flow is a QoS flow.
type Flow struct {
	QFI    uint8  `json:"qfi"`
	Name   string `json:"name,omitzero"`
	FiveQI uint8  `json:"5qi"`
	ARP    uint8  `json:"arp"`
}

// Buffered is the downlink data that waits for a session.
type Buffered struct {
	InUPF int `json:"in_upf"` // packets
	InSMF int `json:"in_smf"`
	// Since and Until are known once the SMF has been told of the data.
	Since    time.Time `json:"since,omitzero"`
	Until    time.Time `json:"until,omitzero"`
	Extended bool      `json:"extended,omitzero"`
	// Uncounted says that packets may wait where they cannot be counted, as in another core's UPF.
	Uncounted bool `json:"uncounted,omitzero"`
}

// Packets is how many there are.
func (b Buffered) Packets() int { return b.InUPF + b.InSMF }
