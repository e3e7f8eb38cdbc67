package api

import (
	"fmt"
	"net/netip"
	"strconv"

	"github.com/reveille5g/reveille/pkg/identity"
)

// RATType is a radio access technology.
type RATType string

// The technologies that the cell does not tell.
const (
	NBIoT RATType = "NBIOT"
	LTEM  RATType = "LTE-M"
	// Virtual is untrusted non-3GPP access, whose technology the N3IWF does not know.
	Virtual RATType = "VIRTUAL"
)

// RATOf tells the technology from the cell.
func RATOf(l identity.Location) RATType {
	if l.Cell.EUTRA {
		return "EUTRA"
	}
	return "NR"
}

// UserLocation is where a UE is.
type UserLocation struct {
	NR      *CellLocation    `json:"nrLocation,omitzero"`
	EUTRA   *CellLocation    `json:"eutraLocation,omitzero"`
	Non3GPP *Non3GPPLocation `json:"n3gaLocation,omitzero"`
}

// Non3GPPLocation is an N3gaLocation: where a UE behind an N3IWF sends from.
type Non3GPPLocation struct {
	TAI   identity.TAI `json:"n3gppTai,omitzero"`
	N3IWF string       `json:"n3IwfId,omitzero"`
	IPv4  netip.Addr   `json:"ueIpv4Addr,omitzero"`
	IPv6  netip.Addr   `json:"ueIpv6Addr,omitzero"`
	Port  uint16       `json:"portNumber,omitzero"`
}

// NewNon3GPPLocation returns the SBI form of a location behind an N3IWF.
func NewNon3GPPLocation(tai identity.TAI, n3iwf identity.RANNode, ue netip.AddrPort) *UserLocation {
	l := &Non3GPPLocation{TAI: tai, N3IWF: NewRANNodeID(n3iwf).N3IWF, Port: ue.Port()}
	if ue.Addr().Is4() {
		l.IPv4 = ue.Addr()
	} else {
		l.IPv6 = ue.Addr()
	}
	return &UserLocation{Non3GPP: l}
}

// RANNodeID is a GlobalRanNodeId.
type RANNodeID struct {
	PLMN  identity.PLMN `json:"plmnId"`
	GNB   *GNBID        `json:"gNbId,omitzero"`
	NgENB string        `json:"ngeNbId,omitzero"`
	N3IWF string        `json:"n3IwfId,omitzero"`
}

// GNBID is a GNbId.
type GNBID struct {
	Bits  uint8  `json:"bitLength"`
	Value string `json:"gNBValue"`
}

// NewRANNodeID returns the SBI form of a node's identity.
func NewRANNodeID(n identity.RANNode) RANNodeID {
	id, digits := RANNodeID{PLMN: n.PLMN}, fmt.Sprintf("%0*x", (n.Bits+3)/4, n.ID)
	switch n.Kind {
	case identity.GNB:
		id.GNB = &GNBID{n.Bits, digits}
	case identity.NgENB:
		id.NgENB = map[uint8]string{18: "S", 21: "L"}[n.Bits] + "MacroNGeNB-" + digits
	case identity.N3IWF:
		id.N3IWF = digits
	}
	return id
}

// CellLocation is an NrLocation or an EutraLocation.
type CellLocation struct {
	TAI  identity.TAI `json:"tai"`
	NCGI *CellID      `json:"ncgi,omitzero"`
	ECGI *CellID      `json:"ecgi,omitzero"`
	Age  int          `json:"ageOfLocationInformation,omitzero"` // minutes
}

// CellID is an Ncgi or an Ecgi.
type CellID struct {
	PLMN  identity.PLMN `json:"plmnId"`
	NR    string        `json:"nrCellId,omitzero"`
	EUTRA string        `json:"eutraCellId,omitzero"`
}

// Cell returns the cell. It reports false if the identity is not hexadecimal.
func (c CellID) Cell() (identity.Cell, bool) {
	id, err := strconv.ParseUint(c.NR+c.EUTRA, 16, 36)
	return identity.Cell{PLMN: c.PLMN, ID: id, EUTRA: c.NR == ""}, err == nil
}

// Presence is a PresenceState: whether a UE is in an area.
type Presence string

// The states of presence.
const (
	InArea          Presence = "IN_AREA"
	OutOfArea       Presence = "OUT_OF_AREA"
	PresenceUnknown Presence = "UNKNOWN"
)

// NewUserLocation returns the SBI form of a location.
func NewUserLocation(l identity.Location) *UserLocation {
	id := strconv.FormatUint(l.Cell.ID, 16)
	if l.Cell.EUTRA {
		return &UserLocation{EUTRA: &CellLocation{TAI: l.TAI, ECGI: &CellID{PLMN: l.Cell.PLMN, EUTRA: fmt.Sprintf("%07s", id)}}}
	}
	return &UserLocation{NR: &CellLocation{TAI: l.TAI, NCGI: &CellID{PLMN: l.Cell.PLMN, NR: fmt.Sprintf("%09s", id)}}}
}

// TAI returns the tracking area, if the location has one. The receiver may be nil.
func (u *UserLocation) TAI() (identity.TAI, bool) {
	switch {
	case u != nil && u.NR != nil:
		return u.NR.TAI, true
	case u != nil && u.EUTRA != nil:
		return u.EUTRA.TAI, true
	case u != nil && u.Non3GPP != nil:
		return u.Non3GPP.TAI, u.Non3GPP.TAI != identity.TAI{}
	}
	return identity.TAI{}, false
}
