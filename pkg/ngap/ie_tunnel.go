package ngap

import (
	"net/netip"

	"github.com/free5gc/ngap/aper"
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Tunnel is one end of an N3 tunnel (9.3.2.2).
type Tunnel struct {
	identity.FTEID
	// AlsoIPv6 is set when the endpoint has an address of each family (TS 38.414
	// 5.3). Addr is then the IPv4 one.
	AlsoIPv6 netip.Addr
}

// For returns the endpoint for the tunnel's other end to use, which is of that
// end's family if there is a choice.
func (t Tunnel) For(peer netip.Addr) identity.FTEID {
	if t.AlsoIPv6.IsValid() && peer.Unmap().Is6() {
		t.Addr = t.AlsoIPv6
	}
	return t.FTEID
}

func tunnel(c *coder, t *Tunnel) {
	c.choice(0, 1)
	defer c.sequence().end()
	transportLayerAddress(c, t)
	octetNumber[ie.GTPTEID](c, &t.TEID, 4)
}

// transportLayerAddress is 9.3.2.4.
func transportLayerAddress(c *coder, t *Tunnel) {
	const v4, v6 = 32, 128
	first := t.Addr.Unmap()
	if !c.reading && (!first.IsValid() || t.AlsoIPv6.IsValid() && !(first.Is4() && t.AlsoIPv6.Is6())) {
		c.outOfRange("a tunnel's addresses", []netip.Addr{t.Addr, t.AlsoIPv6})
	}
	b := append(first.AsSlice(), t.AlsoIPv6.AsSlice()...)
	bits := aper.BitString{Bytes: b, BitLength: uint64(8 * len(b))}
	if bitString[ie.TransportLayerAddress](c, &bits); !c.reading {
		return
	}
	switch bits.BitLength {
	case v4:
		t.Addr = netip.AddrFrom4([4]byte(bits.Bytes))
	case v6:
		t.Addr = netip.AddrFrom16([16]byte(bits.Bytes)).Unmap()
	case v4 + v6:
		t.Addr, t.AlsoIPv6 = netip.AddrFrom4([4]byte(bits.Bytes)), netip.AddrFrom16([16]byte(bits.Bytes[4:]))
	default:
		c.outOfRange("the length of a transport layer address", bits.BitLength)
	}
}

// flowsPerTunnel is 9.3.2.8.
func flowsPerTunnel(c *coder, t *Tunnel, flows *[]qos.QFI) {
	defer c.sequence().end()
	tunnel(c, t)
	listOf(maxQoSFlows, associatedFlow)(c, flows)
}

// skipExtraTunnels reads past the list of 9.3.2.1. A RAN offers such tunnels for
// dual connectivity, which takes uplink tunnels that this package cannot give.
func skipExtraTunnels(c *coder, present bool) {
	if present {
		listOf(maxExtraTunnels, itemOf(func(c *coder, t *Tunnel) {
			flowsPerTunnel(c, t, new([]qos.QFI))
		}))(c, new([]Tunnel))
	}
}

// The second tunnel of redundant transmission on N3 (TS 23.501 5.33.2.2).

func redundantUplinkField(t *Tunnel) field {
	return optional(ie.ProtocolIEIDRedundantULNGUUPTNLInformation, Ignore, t, tunnel)
}

func redundantDownlinkField(t *Tunnel) field {
	return optional(ie.ProtocolIEIDRedundantDLNGUUPTNLInformation, Ignore, t, tunnel)
}
