package ippacket

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/internal/tshark"
)

var (
	a4, b4 = netip.MustParseAddr("10.45.0.2"), netip.MustParseAddr("192.0.2.1")
	a6, b6 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
	router = netip.MustParseAddr("fe80::1")

	udp4          = UDP{netip.AddrPortFrom(a4, 40000), netip.AddrPortFrom(b4, 50001), 46, []byte("odd")}
	udp6          = UDP{netip.AddrPortFrom(a6, 40000), netip.AddrPortFrom(b6, 50001), 10, []byte("even")}
	echo4         = Echo{Source: a4, Destination: b4, ID: 7, Sequence: 9, Data: []byte("x")}
	echo6         = Echo{Source: a6, Destination: b6, DSCP: 1, ID: 7, Sequence: 9, Data: []byte("x")}
	solicitation  = RouterSolicitation{Source: netip.MustParseAddr("fe80::2")}
	advertisement = RouterAdvertisement{router, solicitation.Source, time.Hour, netip.MustParsePrefix("2001:db8:5::/64"), 1400}
)

func TestWiresharkReadsWhatIsBuilt(t *testing.T) {
	type f = tshark.Fields
	const good = "1"
	tshark.Check(t, []tshark.Case{
		{Name: "UDP", Packet: udp4.Marshal(), Want: f{"ip.checksum.status": good, "udp.checksum.status": good, "ip.dsfield.dscp": "46", "ip.src": "10.45.0.2", "udp.dstport": "50001"}},
		{Name: "UDPv6", Packet: udp6.Marshal(), Want: f{"udp.checksum.status": good, "ipv6.tclass.dscp": "10", "ipv6.dst": "2001:db8::2", "udp.srcport": "40000"}},
		{Name: "echo", Packet: echo4.Marshal(), Want: f{"icmp.checksum.status": good, "icmp.type": "8", "icmp.ident": "7", "icmp.seq": "9"}},
		{Name: "reply", Packet: echo4.Reply().Marshal(), Want: f{"icmp.checksum.status": good, "icmp.type": "0", "ip.dst": "10.45.0.2"}},
		{Name: "echo6", Packet: echo6.Marshal(), Want: f{"icmpv6.checksum.status": good, "icmpv6.type": "128", "icmpv6.echo.sequence_number": "9"}},
		{Name: "reply6", Packet: echo6.Reply().Marshal(), Want: f{"icmpv6.checksum.status": good, "icmpv6.type": "129"}},
		{Name: "RS", Packet: solicitation.Marshal(), Want: f{"icmpv6.checksum.status": good, "icmpv6.type": "133", "ipv6.dst": "ff02::2", "ipv6.hlim": "255"}},
		{Name: "RA", Packet: advertisement.Marshal(), Want: f{
			"icmpv6.checksum.status": good, "icmpv6.nd.ra.router_lifetime": "3600", "icmpv6.opt.prefix": "2001:db8:5::", "icmpv6.opt.prefix.length": "64",
			"icmpv6.opt.prefix.flag.a": "1", "icmpv6.opt.prefix.flag.l": "0", "icmpv6.opt.prefix.valid_lifetime": "4294967295", "icmpv6.opt.mtu": "1400",
		}},
		{Name: "RA to all", Packet: RouterAdvertisement{Source: router, Prefix: advertisement.Prefix}.Marshal(), Want: f{"ipv6.dst": "ff02::1", "icmpv6.opt.mtu": ""}},
	})
}

// readings returns what each reader makes of a packet.
func readings(b []byte) (found []any) {
	p, err := Parse(b)
	if err != nil {
		return nil
	}
	keep := func(v any, ok bool) {
		if ok {
			found = append(found, v)
		}
	}
	keep(p.UDP())
	keep(p.Echo())
	keep(p.RouterSolicitation())
	keep(p.RouterAdvertisement())
	return found
}

var built = []interface{ Marshal() []byte }{udp4, udp6, echo4, echo4.Reply(), echo6, echo6.Reply(), solicitation, advertisement}

func TestEachReaderTakesOnlyItsOwnIntactPackets(t *testing.T) {
	for _, v := range built {
		b := v.Marshal()
		if got := readings(b); !reflect.DeepEqual(got, []any{v}) {
			t.Errorf("%+v was read as %+v", v, got)
		}
		b[len(b)-1]++
		if got := readings(b); got != nil {
			t.Errorf("a corrupted %T was read as %+v", v, got)
		}
	}
}

const (
	addresses4 = "0a2d0002 c0000201"
	addresses6 = "20010db8000000000000000000000001 20010db8000000000000000000000002"
)

func octets(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

var headers = []struct {
	name, packet string
	want         Packet
}{
	{"options, and padding behind", "46b8001c 00004000 40060000" + addresses4 + "01010100 00500051 ffff",
		Packet{Protocol: 6, SourcePort: 80, DestinationPort: 81, TrafficClass: 0xb8, Length: 28}},
	{"first fragment", "45000018 12342000 40110000" + addresses4 + "00350036",
		Packet{Protocol: 17, SourcePort: 53, DestinationPort: 54, Fragment: Fragment{0x1234, 0, true}, Length: 24}},
	{"last fragment", "45000015 123400b9 40110000" + addresses4 + "ff",
		Packet{Protocol: 17, Fragment: Fragment{0x1234, 1480, false}, Length: 21}},
	{"ESP", "45000018 00000000 40320000" + addresses4 + "00000009", Packet{Protocol: 50, HasSPI: true, SPI: 9, Length: 24}},
	{"hop-by-hop, AH and a first fragment", "6b8abcde 00200040" + addresses6 + "3300000000000000 2c010000 00000007 00000001 11000001 00000005 00350036",
		Packet{Protocol: 17, SourcePort: 53, DestinationPort: 54, TrafficClass: 0xb8, FlowLabel: 0xabcde, HasSPI: true, SPI: 7, Fragment: Fragment{5, 0, true}, Length: 72}},
	{"later IPv6 fragment", "60000000 000a2c40" + addresses6 + "3c0005a8 00000005 ffff", Packet{Protocol: 60, Fragment: Fragment{5, 1448, false}, Length: 50}},
}

func TestParseReadsHeadersWithoutAllocating(t *testing.T) {
	for _, c := range headers {
		b := octets(t, c.packet)
		got, err := Parse(b)
		c.want.Source, c.want.Destination, c.want.HopLimit = a4, b4, 64
		if got.Source.Is6() {
			c.want.Source, c.want.Destination = a6, b6
		}
		if got.Payload = nil; err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: error %v\n got %+v\nwant %+v", c.name, err, got, c.want)
		}
		if n := testing.AllocsPerRun(10, func() { _, _ = Parse(b) }); n != 0 {
			t.Errorf("%s: %v allocations", c.name, n)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for name, packet := range map[string]string{
		"nothing":                  "",
		"version 5":                "55000014 00000000 40010000" + addresses4,
		"a header of 16 octets":    "44000014 00000000 40010000" + addresses4,
		"a truncated packet":       "45000030 00000000 40010000" + addresses4,
		"a length inside a header": "45000010 00000000 40010000" + addresses4,
		"TCP without its ports":    "45000016 00002000 40060000" + addresses4 + "0050",
		"a truncated IPv6 packet":  "60000000 00083a40" + addresses6,
		"an overlong extension":    "60000000 00080040" + addresses6 + "1101000000000000",
	} {
		if p, err := Parse(octets(t, packet)); err == nil {
			t.Errorf("%s was read as %+v", name, p)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range built {
		f.Add(v.Marshal())
	}
	for _, c := range headers {
		f.Add(octets(f, c.packet))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		for _, v := range readings(b) {
			if again := readings(v.(interface{ Marshal() []byte }).Marshal()); len(again) != 1 || reflect.TypeOf(again[0]) != reflect.TypeOf(v) {
				t.Errorf("%+v came back as %+v", v, again)
			}
		}
		if p, err := Parse(b); err == nil && (p.Length > len(b) || len(p.Payload) >= p.Length || len(readings(b)) > 1) {
			t.Errorf("%+v does not fit %x", p, b)
		}
	})
}
