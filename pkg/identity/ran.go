package identity

import (
	"fmt"
	"net/netip"
)

// NodeKind is the kind of an access network node.
type NodeKind uint8

// The kinds of node that terminate N2.
const (
	GNB NodeKind = iota
	NgENB
	N3IWF
)

func (k NodeKind) String() string {
	switch k {
	case GNB:
		return "gNB"
	case NgENB:
		return "ng-eNB"
	case N3IWF:
		return "N3IWF"
	}
	return fmt.Sprintf("node kind %d", uint8(k))
}

// RANNode is a Global RAN Node ID (TS 38.413 9.3.1.5).
type RANNode struct {
	PLMN PLMN
	Kind NodeKind
	ID   uint32
	Bits uint8 // length of ID: 22 to 32 for a gNB
}

func (n RANNode) String() string { return fmt.Sprintf("%s %d", n.Kind, n.ID) }

// Cell is an NR or E-UTRA cell global identity.
type Cell struct {
	PLMN  PLMN
	ID    uint64 // 36 bits for NR, 28 for E-UTRA
	EUTRA bool
}

func (c Cell) String() string { return fmt.Sprintf("cell %#x", c.ID) }

// Location is where the RAN last saw a UE.
type Location struct {
	TAI  TAI
	Cell Cell
	// Non3GPP is the UE's own address and port as an N3IWF sees them. Where it is
	// valid, N2 carries neither TAI nor Cell.
	Non3GPP netip.AddrPort `json:",omitzero"`
}
