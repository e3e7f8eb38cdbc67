package ue

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// A UE's record in the store. Later releases must read it, so a name keeps its
// meaning and a new one is optional. What an SBI body gave is kept in 3GPP's form,
// and a number that has no unit is the value of its IE.

// storedUE has only SUPI and Rates of a UE that has left.
type storedUE struct {
	SUPI         identity.SUPI       `json:"supi"`
	Admitted     instant             `json:"admitted,omitzero"`
	PEI          identity.PEI        `json:"pei,omitzero"`
	TMSI         identity.TMSI       `json:"tmsi,omitzero"`
	OldTMSI      identity.TMSI       `json:"old_tmsi,omitzero"`
	Cellular     *storedAccess       `json:"3gpp,omitzero"`
	Non3GPP      *storedAccess       `json:"non_3gpp,omitzero"`
	Subscription *storedSubscription `json:"subscription,omitzero"`
	Sessions     []storedSession     `json:"sessions,omitempty"`
	Rates        []storedRate        `json:"rates,omitempty"`
	SMS          storedSMS           `json:"sms,omitzero"`
	Events       []storedEvents      `json:"events,omitempty"`
	N1           []storedN1          `json:"n1,omitempty"`
	Unfinished   unfinished          `json:"unfinished,omitzero"`
}

type storedAccess struct {
	Registered bool            `json:"registered,omitzero"`
	Connected  bool            `json:"connected,omitzero"`
	Serial     uint64          `json:"serial,omitzero"`
	Security   *storedSecurity `json:"security,omitzero"`

	Requested  []identity.SNSSAI `json:"requested,omitempty"`
	Allowed    []identity.SNSSAI `json:"allowed,omitempty"`
	Area       []storedTAI       `json:"area,omitempty"`
	Capability []byte            `json:"capability,omitempty"`

	ControlPlane    bool    `json:"cp_ciot,omitzero"`
	AllSessions     bool    `json:"cp_only,omitzero"`
	UserPlane       bool    `json:"up_ciot,omitzero"`
	Exceptions      int     `json:"exceptions,omitzero"`
	ExceptionsSince instant `json:"exceptions_since,omitzero"`

	TAI       storedTAI      `json:"tai,omitzero"`
	Cell      storedCell     `json:"cell,omitzero"`
	Address   netip.AddrPort `json:"address,omitzero"`
	LocatedAt instant        `json:"located,omitzero"`
	PSCell    string         `json:"pscell,omitzero"`
	PSCellAt  instant        `json:"pscell_at,omitzero"`
	Node      storedNode     `json:"node,omitzero"`
	RAT       api.RATType    `json:"rat,omitzero"`
	Satellite bool           `json:"satellite,omitzero"`

	RegisteredAt instant            `json:"registered_at,omitzero"`
	IdleSince    instant            `json:"idle_since,omitzero"`
	GapEnds      instant            `json:"gap_ends,omitzero"`
	Silent       bool               `json:"silent,omitzero"`
	Saving       storedSaving       `json:"saving,omitzero"`
	Restriction  *storedRestriction `json:"restriction,omitzero"`
	Paging       storedPaging       `json:"paging,omitzero"`
	Radio        []byte             `json:"radio,omitempty"`

	Transfers []storedTransfer `json:"transfers,omitempty"`
	Change    *storedChange    `json:"change,omitzero"`
	Leaving   *storedOrder     `json:"leaving,omitzero"`
}

// storedSecurity leaves out the NAS keys, which follow from KAMF.
type storedSecurity struct {
	NgKSI      uint8             `json:"ngksi"`
	KAMF       api.Hex[aka.KAMF] `json:"kamf"`
	Capability []byte            `json:"capability"`
	Ciphering  uint8             `json:"nea"`
	Integrity  uint8             `json:"nia"`
	Uplink     uint32            `json:"uplink"`
	// No downlink COUNT from Ceiling on has been used. The UE may expect one as low as Floor.
	Floor   uint32 `json:"floor"`
	Ceiling uint32 `json:"ceiling"`
}

type storedSaving struct {
	T3512            span  `json:"t3512,omitzero"`
	MICO             bool  `json:"mico,omitzero"`
	StrictlyPeriodic bool  `json:"strictly_periodic,omitzero"`
	ActiveTime       *span `json:"t3324,omitzero"`
	RAT              uint8 `json:"rat,omitzero"` // NR, WB-E-UTRA or NB-IoT, from 0
	Cycle            span  `json:"edrx,omitzero"`
	Window           span  `json:"ptw,omitzero"`
}

type storedRestriction struct {
	ExceptVoice    bool   `json:"except_voice,omitzero"`
	ExceptSessions uint16 `json:"except_sessions,omitzero"`
}

type storedPaging struct {
	DRX      uint8          `json:"drx,omitzero"`
	NBDRX    *uint8         `json:"nb_drx,omitzero"`
	WUS      *uint8         `json:"wus,omitzero"`
	Subgroup *uint8         `json:"subgroup,omitzero"`
	Cells    []storedStay   `json:"cells,omitempty"`
	Nodes    []storedTarget `json:"nodes,omitempty"`
	CECell   storedCell     `json:"ce_cell,omitzero"`
	CELevel  []byte         `json:"ce_level,omitempty"`
	NR       []byte         `json:"nr,omitempty"`
	EUTRA    []byte         `json:"eutra,omitempty"`
	NBIoT    []byte         `json:"nb_iot,omitempty"`
}

type storedStay struct {
	Cell   storedCell `json:"cell"`
	Stayed span       `json:"stayed,omitzero"`
}

type storedTarget struct {
	Node storedNode `json:"node,omitzero"`
	TAI  storedTAI  `json:"tai,omitzero"`
}

// storedTransfer is an N1N2 message transfer that waits for the UE. One of user data
// has no content, and so fails: the SMF sends its own copy again.
type storedTransfer struct {
	URI        string  `json:"uri"`
	FailureURI api.URI `json:"failure_uri,omitzero"`
	// Asynchronous says that it was answered with WAITING_FOR_ASYNCHRONOUS_TRANSFER.
	Asynchronous bool    `json:"asynchronous,omitzero"`
	Stored       bool    `json:"stored,omitzero"`
	Missed       int     `json:"missed,omitzero"`
	RestsUntil   instant `json:"rests_until,omitzero"`

	Session     identity.PDUSessionID `json:"session,omitzero"`
	Class       namf.Class            `json:"class,omitzero"` // of N1
	N1          []byte                `json:"n1,omitempty"`
	N2Type      api.N2Type            `json:"n2_type,omitzero"`
	N2          []byte                `json:"n2,omitempty"`
	Correlation string                `json:"correlation,omitzero"`
	Last        bool                  `json:"last,omitzero"`
	SkipIfIdle  bool                  `json:"skip_if_idle,omitzero"`
	ARP         qos.ARP               `json:"arp,omitzero"`
	FiveQI      qos.FiveQI            `json:"5qi,omitzero"`
	PPI         *uint8                `json:"ppi,omitzero"`
}

// storedChange is the parts of its configuration that the UE has yet to confirm.
type storedChange struct {
	Parts    parts `json:"parts"`
	Priority uint8 `json:"priority,omitzero"`
}

// storedOrder is a Deregistration Request that the UE has yet to accept.
type storedOrder struct {
	Access   uint8            `json:"access"`
	Again    bool             `json:"again,omitzero"`
	Cause    uint8            `json:"cause,omitzero"`
	Rejected []storedRejected `json:"rejected,omitempty"`
}

type storedRejected struct {
	Slice identity.SNSSAI `json:"slice"`
	Cause uint8           `json:"cause"`
}

type storedSubscription struct {
	AM        nudm.AMData           `json:"am"`
	Selection nudm.SMFSelectionData `json:"selection"`
	URI       string                `json:"uri,omitzero"`
}

type storedSession struct {
	ID           identity.PDUSessionID `json:"id"`
	Slice        identity.SNSSAI       `json:"slice"`
	DNN          string                `json:"dnn"`
	Serial       uint64                `json:"serial"`
	URI          string                `json:"uri"`
	Non3GPP      bool                  `json:"non_3gpp,omitzero"`
	ControlPlane bool                  `json:"control_plane,omitzero"`
	// Up says that the SMF may have a tunnel to the RAN.
	Up            bool       `json:"up,omitzero"`
	TurnedAway    bool       `json:"turned_away,omitzero"`
	Declined      bool       `json:"declined,omitzero"`
	Awake         bool       `json:"awake,omitzero"`
	MayHaveMoved  bool       `json:"may_have_moved,omitzero"`
	Postponed     bool       `json:"postponed,omitzero"`
	Inherited     bool       `json:"inherited,omitzero"`
	ExceptionOwed bool       `json:"exception_owed,omitzero"`
	ReleasedFor   nsmf.Cause `json:"released_for,omitzero"`
}

type storedRate struct {
	Slice  identity.SNSSAI         `json:"slice"`
	DNN    string                  `json:"dnn"`
	Status api.SmallDataRateStatus `json:"status"`
}

type storedSMS struct {
	Requested bool `json:"requested,omitzero"`
	Allowed   bool `json:"allowed,omitzero"`
	Doubtful  bool `json:"doubtful,omitzero"`
	Ceded     bool `json:"ceded,omitzero"`
}

type storedEvents struct {
	ID           string                 `json:"id"`
	Subscription namf.EventSubscription `json:"subscription"`
	Since        instant                `json:"since"`
	Inherited    bool                   `json:"inherited,omitzero"`
	Watches      []storedWatch          `json:"watches"`
}

type storedWatch struct {
	Event int    `json:"event"` // its place in the subscription's list
	Left  int    `json:"left,omitzero"`
	Last  string `json:"last,omitzero"`
	Once  bool   `json:"once,omitzero"`
	Armed bool   `json:"armed,omitzero"`
}

type storedN1 struct {
	ID       string     `json:"id"`
	Class    namf.Class `json:"class"`
	Callback api.URI    `json:"callback"`
}

// unfinished is what peers have yet to be told, or to answer.
type unfinished struct {
	Closing  []storedSession `json:"closing,omitempty"`
	Partings []storedParting `json:"partings,omitempty"`
	Notices  []storedNotice  `json:"notices,omitempty"`
	SMS      bool            `json:"sms,omitzero"`    // the SMSF may not have what storedSMS says
	Reread   bool            `json:"reread,omitzero"` // the subscription has changed
	Offer    *storedOffer    `json:"offer,omitzero"`
}

type storedParting struct {
	Non3GPP      bool   `json:"non_3gpp,omitzero"`
	Purge        bool   `json:"purge,omitzero"`
	Subscription string `json:"subscription,omitzero"`
}

type storedNotice struct {
	To           api.URI         `json:"to"`
	Subscription string          `json:"subscription,omitzero"` // empty for a transfer's failure
	Body         json.RawMessage `json:"body"`
}

type storedOffer struct {
	Awaited  bool     `json:"awaited,omitzero"`
	Sessions []uint64 `json:"sessions,omitempty"` // their serial numbers
}

// instant is milliseconds since 1970, or zero for none.
type instant int64

func instantOf(t time.Time) instant {
	if t.IsZero() {
		return 0
	}
	return instant(t.UnixMilli())
}

func (i instant) time() time.Time {
	if i == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(i)).UTC()
}

// span is milliseconds.
type span int64

func spanOf(d time.Duration) span { return span(d.Milliseconds()) }

func (s span) duration() time.Duration { return time.Duration(s) * time.Millisecond }

// storedTAI is written as MCC-MNC-TAC.
type storedTAI identity.TAI

// storedCell is written as MCC-MNC-ID-E, where E is 1 for E-UTRA.
type storedCell identity.Cell

// storedNode is written as MCC-MNC-kind-bits-ID. The kinds are gNB, ng-eNB and N3IWF, from 0.
type storedNode identity.RANNode

func (t storedTAI) MarshalText() ([]byte, error) { return joinID(t.PLMN, uint64(t.TAC)), nil }

func (t *storedTAI) UnmarshalText(text []byte) error {
	plmn, n, err := splitID(text, 1)
	*t = storedTAI{PLMN: plmn, TAC: identity.TAC(n[0])}
	return err
}

func (c storedCell) MarshalText() ([]byte, error) {
	if c.EUTRA {
		return joinID(c.PLMN, c.ID, 1), nil
	}
	return joinID(c.PLMN, c.ID, 0), nil
}

func (c *storedCell) UnmarshalText(text []byte) error {
	plmn, n, err := splitID(text, 2)
	*c = storedCell{PLMN: plmn, ID: n[0], EUTRA: n[1] == 1}
	return err
}

func (r storedNode) MarshalText() ([]byte, error) {
	return joinID(r.PLMN, uint64(r.Kind), uint64(r.Bits), uint64(r.ID)), nil
}

func (r *storedNode) UnmarshalText(text []byte) error {
	plmn, n, err := splitID(text, 3)
	*r = storedNode{PLMN: plmn, Kind: identity.NodeKind(n[0]), Bits: uint8(n[1]), ID: uint32(n[2])}
	return err
}

func joinID(plmn identity.PLMN, numbers ...uint64) []byte {
	text := []byte(plmn.MCC + "-" + plmn.MNC)
	for _, n := range numbers {
		text = strconv.AppendUint(append(text, '-'), n, 10)
	}
	return text
}

func splitID(text []byte, count int) (plmn identity.PLMN, numbers [3]uint64, err error) {
	fields := strings.Split(string(text), "-")
	if len(fields) != 2+count {
		return plmn, numbers, fmt.Errorf("%.40q is not a PLMN and %d numbers", text, count)
	}
	for i := 0; i < count && err == nil; i++ {
		numbers[i], err = strconv.ParseUint(fields[2+i], 10, 64)
	}
	return identity.PLMN{MCC: fields[0], MNC: fields[1]}, numbers, err
}
