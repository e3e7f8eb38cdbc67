package pfcp

import (
	"errors"
	"net/netip"

	"github.com/wmnsk/go-pfcp/ie"

	"github.com/reveille5g/reveille/pkg/qos"
)

// PDRID identifies a PDR within its session.
type PDRID uint16

// PDR is a Packet Detection Rule (7.5.2.2).
type PDR struct {
	ID                 PDRID
	Precedence         uint32 // the lowest value is tried first
	PDI                PDI
	OuterHeaderRemoval OuterHeaderRemoval
	FAR                FARID
	URRs               []URRID
	QERs               []QERID
}

// RuleID names the rule among those of every kind.
func (p PDR) RuleID() RuleID { return RuleID{KindPDR, uint32(p.ID)} }

func (p *PDR) elements() []element {
	return []element{
		mandatory(ie.PDRID, &p.ID, integer[PDRID](2)),
		tolerated(ie.Precedence, &p.Precedence, integer[uint32](4)),
		mandatory(ie.PDI, &p.PDI, group[PDI]()),
		optional(ie.OuterHeaderRemoval, &p.OuterHeaderRemoval, removalCodec),
		// A PDR can do without a FAR only through predefined rules or a MAR.
		tolerated(ie.FARID, &p.FAR, integer[FARID](4)).requiredIf(func() bool { return true }),
		repeated(ie.URRID, &p.URRs, integer[URRID](4)),
		repeated(ie.QERID, &p.QERs, integer[QERID](4)),
	}
}

// PDI says which packets a PDR detects: those that match every field that is
// set, and any one member of a list (5.2.1A).
type PDI struct {
	Source Interface
	Local  LocalFTEID
	// Redundant is a second tunnel that brings the same packets as Local (5.24.2.2).
	Redundant       LocalFTEID
	NetworkInstance string
	// UEAddresses match the source of uplink packets, and the destination of all
	// others.
	UEAddresses   []UEAddress
	Filters       []SDFFilter
	QFIs          []qos.QFI
	InterfaceType InterfaceType
}

func (p *PDI) elements() []element {
	return []element{
		mandatory(ie.SourceInterface, &p.Source, interfaceCodec),
		optional(ie.FTEID, &p.Local, localFTEIDCodec),
		optional(ie.NetworkInstance, &p.NetworkInstance, nameCodec),
		optional(ie.RedundantTransmissionParameters, &p.Redundant, wrapped(ie.FTEID, localFTEIDCodec)),
		repeated(ie.UEIPAddress, &p.UEAddresses, ueAddressCodec(p.Source != Access || p.InterfaceType.IsForwarding())),
		repeated(ie.SDFFilter, &p.Filters, sdfFilterCodec),
		repeated(ie.QFI, &p.QFIs, qfiCodec),
		optional(ie.TGPPInterfaceType, &p.InterfaceType, interfaceTypeCodec),
		refused(ie.TrafficEndpointID, CauseServiceNotSupported, "PDI optimisation"),
		refused(ie.ApplicationID, CauseServiceNotSupported, "application detection"),
		refused(ie.EthernetPacketFilter, CauseServiceNotSupported, "Ethernet"),
	}
}

// Interface is where packets come from or go to (8.2.2, 8.2.24).
type Interface uint8

// The interfaces whose numbers are the same as source and as destination.
const (
	Access Interface = iota
	Core
	N6LAN
	CPFunction
)

// InterfaceType is a 3GPP Interface Type (8.2.118). Zero, which is S1-U and has
// no use on N4, means that none is given.
type InterfaceType uint8

// The interface types of a 5G core.
const (
	N3           InterfaceType = 11 // for 3GPP access
	N3Untrusted  InterfaceType = 13 // to an N3IWF
	N3Forwarding InterfaceType = 14 // a handover's indirect forwarding
	N9           InterfaceType = 15
	N6           InterfaceType = 17 // Open5GS's UPF sends uplink to N6 only under a FAR that has this
	N9Forwarding InterfaceType = 23 // buffered data, from an old intermediate UPF
	N4U          InterfaceType = 27
)

// IsForwarding reports whether the interface is a forwarding tunnel, which carries
// downlink data whichever side it comes from.
func (t InterfaceType) IsForwarding() bool { return t == N3Forwarding || t == N9Forwarding }

// OuterHeaderRemoval says which headers to take off (8.2.64). Its values are
// one above those on the wire, so that zero can mean none.
type OuterHeaderRemoval uint8

// The removals that concern GTP-U, and the UDP/IP tunnel of an Unstructured session.
const (
	RemoveGTPUIPv4 OuterHeaderRemoval = 1
	RemoveGTPUIPv6 OuterHeaderRemoval = 2
	RemoveUDPIPv4  OuterHeaderRemoval = 3
	RemoveUDPIPv6  OuterHeaderRemoval = 4
	RemoveGTPU     OuterHeaderRemoval = 7 // over either family
)

var (
	interfaceCodec     = masked[Interface](0x0f)
	interfaceTypeCodec = masked[InterfaceType](0x3f)
	qfiCodec           = masked(qos.MaxQFI)
	removalCodec       = converted(integer[OuterHeaderRemoval](1),
		func(r OuterHeaderRemoval) OuterHeaderRemoval { return r - 1 },
		func(r OuterHeaderRemoval) OuterHeaderRemoval { return r + 1 })
)

// UEAddress is a UE's IPv4 address, its IPv6 prefix, or both (8.2.62).
type UEAddress struct {
	IPv4 netip.Addr
	IPv6 netip.Prefix
}

const (
	ueV6 = 1 << iota
	ueV4
	ueDestination
	ueDelegationBits
	ueChooseV4
	ueChooseV6
	uePrefixLength

	defaultPrefixLength = 64
)

func ueAddressCodec(isDestination bool) codec[UEAddress] {
	return leaf(func(u UEAddress) []byte { return writeUEAddress(u, isDestination) }, readUEAddress)
}

func writeUEAddress(u UEAddress, isDestination bool) []byte {
	b := []byte{bit(u.IPv6.IsValid(), ueV6) | bit(u.IPv4.IsValid(), ueV4) | bit(isDestination, ueDestination)}
	b = append(b, u.IPv4.AsSlice()...)
	if !u.IPv6.IsValid() {
		return b
	}
	b = append(b, u.IPv6.Addr().AsSlice()...)
	switch bits := u.IPv6.Bits(); {
	case bits < defaultPrefixLength:
		b[0] |= ueDelegationBits
		b = append(b, byte(defaultPrefixLength-bits))
	case bits > defaultPrefixLength:
		b[0] |= uePrefixLength
		b = append(b, byte(bits))
	}
	return b
}

func readUEAddress(r *reader) (u UEAddress, err error) {
	flags := r.octet()
	if flags&(ueChooseV4|ueChooseV6) != 0 {
		return u, &Error{Result{Cause: CauseServiceNotSupported, OffendingIE: IEUEIPAddress}, "the UP function does not allocate UE addresses"}
	}
	if flags&(ueV4|ueV6) == 0 {
		return u, errors.New("no address")
	}
	if flags&ueV4 != 0 {
		u.IPv4 = r.ipv4()
	}
	if flags&ueV6 == 0 {
		return u, nil
	}
	addr, bits := r.ipv6(), defaultPrefixLength
	if flags&ueDelegationBits != 0 {
		bits -= int(r.octet())
	} else if flags&uePrefixLength != 0 {
		if length := r.octet(); length != 0 {
			bits = int(length)
		}
	}
	if u.IPv6 = netip.PrefixFrom(addr, bits); u.IPv6.Bits() <= 0 {
		return u, errors.New("impossible prefix length")
	}
	return u, nil
}
