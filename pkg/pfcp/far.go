package pfcp

import (
	"net/netip"

	"github.com/wmnsk/go-pfcp/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// FARID identifies a FAR within its session.
type FARID uint32

// FAR is a Forwarding Action Rule (7.5.2.3).
type FAR struct {
	ID         FARID
	Action     Action
	Forwarding Forwarding // may be zero unless the action is Forward
	BAR        Optional[BARID]
	// Redundant is the tunnel for the copies that Duplicate makes (5.24.2.3).
	Redundant identity.FTEID
}

// RuleID names the rule among those of every kind.
func (f FAR) RuleID() RuleID { return RuleID{KindFAR, uint32(f.ID)} }

func (f *FAR) elements() []element {
	forwards := func() bool { return f.Action&Forward != 0 }
	forwarding := optional(ie.ForwardingParameters, &f.Forwarding, group[Forwarding]()).requiredIf(forwards)
	forwarding.omitZero = !forwards()
	forwarding.members, forwarding.updateType = f.Forwarding.elements(), ie.UpdateForwardingParameters
	return []element{
		mandatory(ie.FARID, &f.ID, integer[FARID](4)),
		// Release 15 has one octet here; Open5GS's UPF insists on two.
		mandatory(ie.ApplyAction, &f.Action, bitmap[Action](2)),
		forwarding,
		optional(ie.BARID, &f.BAR, some(integer[BARID](1))),
		optional(ie.RedundantTransmissionForwardingParameters, &f.Redundant, wrapped(ie.OuterHeaderCreation, outerHeaderCodec)),
	}
}

// Action is the set of flags in Apply Action (8.2.26). It has exactly one of
// Drop, Forward and Buffer.
type Action uint16

// The actions.
const (
	Drop Action = 1 << iota
	Forward
	Buffer
	Notify // the CP function, of a first buffered downlink packet

	// These two count only with Forward (5.24.2).
	Duplicate Action = 1 << 7 // DFRT: number each packet, and send it down both tunnels
	Eliminate Action = 1 << 8 // EDRT: drop the second copy of a numbered packet
)

// Forwarding says where a FAR sends packets.
type Forwarding struct {
	Destination     Interface
	NetworkInstance string
	Tunnel          identity.FTEID // Outer Header Creation for GTP-U; zero for none
	UDP             netip.AddrPort // Outer Header Creation for UDP/IP, in place of a Tunnel
	InterfaceType   InterfaceType
}

func (f *Forwarding) elements() []element {
	tunnel, udp := twoForms(optional(ie.OuterHeaderCreation, &f.Tunnel, outerHeaderCodec), optional(ie.OuterHeaderCreation, &f.UDP, outerUDPCodec))
	return []element{
		mandatory(ie.DestinationInterface, &f.Destination, interfaceCodec),
		optional(ie.NetworkInstance, &f.NetworkInstance, nameCodec),
		tunnel, udp,
		optional(ie.TGPPInterfaceType, &f.InterfaceType, interfaceTypeCodec),
		refused(ie.RedirectInformation, CauseServiceNotSupported, "redirection"),
		refused(ie.ForwardingPolicy, CauseInvalidForwardingPolicy, "a forwarding policy"),
	}
}

// The Outer Header Creation Description (8.2.56).
const (
	createGTPUIPv4 = 1 << iota
	createGTPUIPv6
	createUDPIPv4
	createUDPIPv6

	createGTPU = createGTPUIPv4 | createGTPUIPv6
	createUDP  = createUDPIPv4 | createUDPIPv6
)

var outerHeaderCodec = leaf(
	func(t identity.FTEID) []byte {
		b := []byte{bit(t.Addr.Is4(), createGTPUIPv4) | bit(t.Addr.Is6(), createGTPUIPv6), 0}
		return append(appendInteger(b, uint64(t.TEID), 4), t.Addr.AsSlice()...)
	},
	func(r *reader) (t identity.FTEID, err error) {
		description := r.octets(2)[0]
		if description&(createGTPU|createUDP) == 0 {
			return t, &Error{Result{Cause: CauseServiceNotSupported, OffendingIE: IEOuterHeaderCreation}, "the outer header is neither GTP-U nor UDP"}
		}
		if description&createGTPU == 0 {
			return t, nil
		}
		t.TEID = identity.TEID(r.integer(4))
		t.Addr, err = r.address(description&createGTPUIPv4 != 0, description&createGTPUIPv6 != 0)
		return t, err
	})

var outerUDPCodec = leaf(
	func(to netip.AddrPort) []byte {
		b := []byte{bit(to.Addr().Is4(), createUDPIPv4) | bit(to.Addr().Is6(), createUDPIPv6), 0}
		return appendInteger(append(b, to.Addr().AsSlice()...), uint64(to.Port()), 2)
	},
	func(r *reader) (netip.AddrPort, error) {
		description := r.octets(2)[0]
		if description&createGTPU != 0 {
			return netip.AddrPort{}, nil
		}
		addr, err := r.address(description&createUDPIPv4 != 0, description&createUDPIPv6 != 0)
		return netip.AddrPortFrom(addr, uint16(r.integer(2))), err
	})
