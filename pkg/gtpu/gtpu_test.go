package gtpu

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/tshark"
	"github.com/reveille5g/reveille/pkg/identity"
)

var (
	upf, gnb = netip.MustParseAddrPort("127.0.0.7:2152"), netip.MustParseAddrPort("127.0.0.1:2152")
	inner    = ippacket.UDP{Source: netip.MustParseAddrPort("10.45.0.1:4000"), Destination: netip.MustParseAddrPort("10.45.0.2:4001")}.Marshal()
	tunnel4  = identity.FTEID{Addr: upf.Addr(), TEID: 0xabcd}
	tunnel6  = identity.FTEID{Addr: netip.MustParseAddr("2001:db8::7"), TEID: 1}
)

func gpdu(c Container) []byte {
	return Marshal(Header{Type: TypeGPDU, TEID: 0x1234, Container: c}, inner)
}

const (
	pduType = "gtp.ext_hdr.pdu_ses_con.pdu_type"
	qfi     = "gtp.ext_hdr.pdu_ses_con.qos_flow_id"
	rqi     = "gtp.ext_hdr.pdu_ses_cont.rqi"
	ppi     = "gtp.ext_hdr.pdu_ses_cont.ppi"
	both    = "127.0.0.1,10.45.0.2"
)

var written = []tshark.Case{
	{Name: "plain", Packet: gpdu(Container{}), Want: tshark.Fields{"gtp.teid": "0x00001234", "gtp.flags": "0x30", "ip.dst": both}},
	{Name: "uplink", Packet: gpdu(Container{Direction: Uplink, QFI: 63}), Want: tshark.Fields{pduType: "1", qfi: "63", "ip.dst": both}},
	{Name: "downlink", Packet: gpdu(Container{Direction: Downlink, QFI: 1}), Want: tshark.Fields{pduType: "0", qfi: "1", rqi: "0", ppi: "", "ip.dst": both}},
	{Name: "marked", Packet: gpdu(Container{Downlink, 9, true, true, 5, false, 0}), Want: tshark.Fields{qfi: "9", rqi: "1", ppi: "5", "ip.dst": both}},
	{Name: "numbered", Packet: gpdu(Container{Downlink, 9, false, true, 5, true, 1}), Want: tshark.Fields{qfi: "9", ppi: "5", "ip.dst": both}},
	{Name: "numbered uplink", Packet: gpdu(Container{Direction: Uplink, QFI: 2, HasSequence: true}), Want: tshark.Fields{pduType: "1", qfi: "2", "ip.dst": both}},
	{Name: "relayed", Packet: Marshal(Header{Type: TypeGPDU, Relays: 1}, inner), Want: tshark.Fields{"gtp.flags": "0x34", "gtp.npdu_number": "", "ip.dst": both}},
	{Name: "relayed end marker", Packet: Marshal(Header{Type: TypeEndMarker, Relays: 1}, nil), Want: tshark.Fields{"gtp.message": "0xfe"}},
	{Name: "echo", Packet: EchoRequest(258), Want: tshark.Fields{"gtp.message": "0x01", "gtp.seq_number": "0x0102"}},
	{Name: "echo response", Packet: EchoResponse(258), Want: tshark.Fields{"gtp.message": "0x02", "gtp.seq_number": "0x0102", "gtp.recovery": "0"}},
	{Name: "end marker", Packet: EndMarker(5), Want: tshark.Fields{"gtp.message": "0xfe", "gtp.teid": "0x00000005"}},
	{Name: "error", Packet: ErrorIndication(tunnel4, 40000), Want: tshark.Fields{
		"gtp.message": "0x1a", "gtp.teid": "0x00000000", "gtp.teid_data": "0x0000abcd", "gtp.gsn_ipv4": "127.0.0.7", "gtp.ext_hdr.udp_port": "40000",
	}},
	{Name: "error over IPv6", Packet: ErrorIndication(tunnel6, Port), Want: tshark.Fields{"gtp.gsn_ipv6": "2001:db8::7"}},
	{Name: "supported", Packet: SupportedExtensionHeaders(), Want: tshark.Fields{"gtp.message": "0x1f", "gtp.ext_hdr_type": "64,130,133,192"}},
}

func TestWiresharkReadsWhatIsWritten(t *testing.T) {
	var cases []tshark.Case
	for _, c := range written {
		c.Packet = ippacket.UDP{Source: upf, Destination: gnb, Payload: c.Packet}.Marshal()
		cases = append(cases, c)
	}
	tshark.Check(t, cases)
}

func octets(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

var received = []struct {
	name, message string
	want          Header
	err           error
}{
	{"plain, with padding behind", "30ff0001 00000007 aa bb", Header{}, nil},
	{"sequence number", "32ff0005 00000007 01020000 aa", Header{HasSequence: true, Sequence: 258}, nil},
	{"fields whose flags are clear", "31ff0005 00000007 01020385 aa", Header{}, nil},
	{"uplink", "34ff0009 00000007 00000085 0110c900 aa", Header{Container: Container{Direction: Uplink, QFI: 9}}, nil},
	{"downlink with time stamps", "34ff0015 00000007 00000085 0408c2a0 0102030405060708 00000000 aa", Header{Container: Container{Downlink, 2, true, true, 5, false, 0}}, nil},
	// Wireshark 4.0 does not read QFI sequence numbers.
	{"downlink with a number", "34ff000d 00000007 00000085 02040201 02030000 aa", Header{Container: Container{Downlink, 2, false, false, 0, true, 0x010203}}, nil},
	{"behind a PPI and a time stamp", "34ff0015 00000007 00000085 040c82a0 1112131415161718 01020300 aa", Header{Container: Container{Downlink, 2, false, true, 5, true, 0x010203}}, nil},
	{"uplink with a number behind delays", "34ff0015 00000007 00000085 041702 11121314 21222324 010203 0000 aa", Header{Container: Container{Uplink, 2, false, false, 0, true, 0x010203}}, nil},
	{"a number that is not there", "34ff0008 00000007 00000085 01110100", Header{}, ErrMalformed},
	{"relayed", "34ff0005 00000007 0000a300 aa", Header{Relays: 3}, nil},
	{"an N-PDU number", "31ff0005 00000007 0000a300 aa", Header{}, nil},
	{"extensions that may be skipped", "34ff0015 00000007 00000020 01000041 010000c0 01000185 01100100 aa", Header{Container: Container{Direction: Uplink, QFI: 1}}, nil},
	{"one that an endpoint must comprehend", "34ff0009 00000007 00000099 01000000 aa", Header{}, ErrUnsupportedExtension},
	{"one that all must comprehend", "34ff0009 00000007 000000c9 01000000 aa", Header{}, ErrUnsupportedExtension},
	{"version 2", "48ff0001 00000007 aa", Header{}, ErrVersion},
	{"GTP prime", "20ff0001 00000007 aa", Header{}, ErrVersion},
	{"half a header", "30ff0000", Header{}, ErrMalformed},
	{"truncated", "30ff0002 00000007 aa", Header{}, ErrMalformed},
	{"no room for the optional fields", "32ff0001 00000007 aa", Header{}, ErrMalformed},
	{"an extension of length zero", "34ff0008 00000007 00000085 00100100", Header{}, ErrMalformed},
	{"an extension past the end", "34ff0008 00000007 00000085 02100100", Header{}, ErrMalformed},
	{"a chain with no end", "34ff0008 00000007 00000085 01100185", Header{}, ErrMalformed},
	{"a PPI that is not there", "34ff0008 00000007 00000085 01008100", Header{}, ErrMalformed},
}

func TestParse(t *testing.T) {
	for _, c := range received {
		h, payload, err := Parse(octets(t, c.message))
		c.want.Type, c.want.TEID = TypeGPDU, 7
		if !errors.Is(err, c.err) || err == nil && (h != c.want || !bytes.Equal(payload, []byte{0xaa})) {
			t.Errorf("%s: got %+v, %x, %v", c.name, h, payload, err)
		}
	}
}

func TestParseErrorIndication(t *testing.T) {
	for _, want := range []identity.FTEID{tunnel4, tunnel6} {
		_, payload, _ := Parse(ErrorIndication(want, Port))
		if got, err := ParseErrorIndication(payload); got != want || err != nil {
			t.Errorf("got %v, %v; want %v", got, err, want)
		}
	}
	for _, bad := range []string{"", "1000000001", "8500047f000001", "1000000001 8500037f0000", "1000000001 8500047f", "0500"} {
		if got, err := ParseErrorIndication(octets(t, bad)); err == nil {
			t.Errorf("%q was read as %v", bad, got)
		}
	}
}

// Wireshark 4.0 only steps over these numbers, so the frames of TS 38.415 5.5.2 are spelt out.
func TestQFISequenceNumbersAreWritten(t *testing.T) {
	for want, c := range map[string]Container{
		"02 04 09 010203 00 00": {Direction: Downlink, QFI: 9},
		"02 04 89 a0 010203 00": {Direction: Downlink, QFI: 9, HasPPI: true, PPI: 5},
		"02 11 09 010203 00 00": {Direction: Uplink, QFI: 9},
	} {
		c.HasSequence, c.Sequence = true, 0x010203
		if got := Marshal(Header{Type: TypeGPDU, Container: c}, nil)[mandatoryLength+optionalLength:]; !bytes.Equal(got, octets(t, want)) {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}

func TestEncapsulateWorksInPlace(t *testing.T) {
	h := Header{TypeGPDU, 7, true, 1, Container{Downlink, 9, true, true, 5, true, MaxSequence}, MaxRelays}
	buffer := append(bytes.Repeat([]byte{0xff}, Headroom), inner...)
	allocations := testing.AllocsPerRun(10, func() {
		got, payload, err := Parse(Encapsulate(h, buffer, Headroom))
		if got != h || err != nil || &payload[0] != &buffer[Headroom] || len(payload) != len(inner) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range written {
		f.Add(c.Packet)
	}
	for _, c := range received {
		f.Add(octets(f, c.message))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		h, payload, err := Parse(b)
		if err != nil {
			return
		}
		_, _ = ParseErrorIndication(payload)
		if again, same, err := Parse(Marshal(h, payload)); again != h || !bytes.Equal(same, payload) || err != nil {
			t.Errorf("%+v came back as %+v, %v", h, again, err)
		}
	})
}
