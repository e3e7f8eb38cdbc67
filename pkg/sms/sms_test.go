package sms_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/pkg/sms"
)

func TestMalformedMessagesGetTheirCause(t *testing.T) {
	cp := func(b []byte) error { _, err := sms.ParseCP(b); return err }
	rp := func(b []byte) error { _, err := sms.ParseRP(b, sms.Uplink); return err }
	submit := func(b []byte) error { _, err := sms.ParseSubmit(b); return err }
	for _, c := range []struct {
		name   string
		parse  func([]byte) error
		octets string
		want   error
	}{
		{"no type", cp, "09", sms.ErrIgnored},
		{"another protocol", cp, "03 04", sms.ErrIgnored},
		{"TI 7", cp, "79 04", sms.ErrIgnored},
		{"unknown CP type", cp, "09 02", sms.CPUnknownMessage},
		{"CP-DATA cut short", cp, "09 01 05 00", sms.CPInvalidMandatory},
		{"CP-ERROR without a cause", cp, "09 10", nil},
		{"no reference", rp, "00", sms.ErrIgnored},
		{"wrong direction", rp, "01 01", sms.RPUnknownMessage},
		{"no user data", rp, "00 01 00 02 91 f1", sms.RPInvalidMandatory},
		{"no service centre", rp, "00 01 00 00 01 01", nil},
		{"broken optional element", rp, "02 01 41 09 00", nil},
		{"SMS-COMMAND", submit, "02 01 00 01 05 02 81 21 00", sms.CommandUnsupported},
		{"a report", submit, "00 00", sms.TPDUUnsupported},
		{"21 digits", submit, "01 00 15 91 1111111111111111111111 00 00 00", sms.InvalidAddress},
		{"filler among the digits", submit, "01 00 02 91 1f 00 00 00", sms.InvalidAddress},
		{"30 February", submit, "19 00 02 81 21 00 00 62200300000000 00", sms.VPUnsupported},
		{"reserved enhanced format", submit, "09 00 02 81 21 00 00 04000000000000 00", sms.VPUnsupported},
		{"user data cut short", submit, "01 00 02 81 21 00 00 09 41", sms.UnspecifiedFailure},
		{"141 octets", submit, "01 00 02 81 21 00 04 8d" + strings.Repeat("00", 141), sms.UnspecifiedFailure},
		{"header beyond the data", submit, "41 00 02 81 21 00 04 02 05 00", sms.UnspecifiedFailure},
		{"element beyond the header", submit, "41 00 02 81 21 00 04 04 02 00 03 00", sms.UnspecifiedFailure},
	} {
		if err := c.parse(must(hex.DecodeString(strings.ReplaceAll(c.octets, " ", "")))); !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", c.name, err, c.want)
		}
	}
}

func TestSplitCutsNoCharacterInTwo(t *testing.T) {
	n := strings.Repeat
	ports := sms.Ports{Destination: 1}.Element()
	for _, c := range []struct {
		name      string
		whole     sms.UserData
		reference uint16
		sizes     string
	}{
		{"empty", sms.Text(""), 1, "[0]"},
		{"160 septets", sms.Text(n("a", 160)), 1, "[160]"},
		{"161 septets", sms.Text(n("a", 161)), 1, "[153 8]"},
		{"a 16-bit reference", sms.Text(n("a", 161)), 256, "[152 9]"},
		{"an escape at the edge", sms.Text(n("a", 152) + "€" + n("b", 7)), 1, "[152 9]"},
		{"70 code units", sms.Text(n("я", 70)), 1, "[140]"},
		{"a pair at the edge", sms.Text(n("я", 66) + "😴" + n("я", 3)), 1, "[132 10]"},
		{"an odd header", sms.Text(n("я", 71)), 256, "[132 10]"},
		{"140 octets", sms.Data(make([]byte, 140)), 1, "[140]"},
		{"ports in each part", with(sms.Data(make([]byte, 134)), ports), 1, "[128 6]"},
	} {
		parts := must(c.whole.Split(c.reference))
		var sizes []int
		var texts string
		for i, p := range parts {
			must(deliver(p).Marshal())
			text, _ := p.Text()
			sizes, texts = append(sizes, len(p.Body)), texts+text
			if place, _ := p.Header.Part(); len(parts) > 1 && place != (sms.Part{Reference: c.reference, Total: 2, Number: uint8(i + 1)}) {
				t.Errorf("%s: part %d is %+v", c.name, i+1, place)
			}
		}
		if text, _ := c.whole.Text(); fmt.Sprint(sizes) != c.sizes || texts != text {
			t.Errorf("%s: parts of %v read %q, want %s", c.name, sizes, texts, c.sizes)
		}
		if joined := sms.Join(parts); fmt.Sprint(joined) != fmt.Sprint(c.whole) {
			t.Errorf("%s: joined, it is %v", c.name, joined)
		}
	}
	if parts := must(sms.Text(n("a", 255*153)).Split(1)); len(parts) != 255 {
		t.Errorf("the longest text has %d parts", len(parts))
	}
	for _, u := range []sms.UserData{sms.Text(n("a", 255*153+1)), with(sms.Text(n("a", 154)), sms.Part{Total: 2, Number: 1}.Element())} {
		if _, err := u.Split(1); !errors.Is(err, sms.ErrTooLong) {
			t.Errorf("%d septets with header %v: %v", len(u.Body), u.Header, err)
		}
	}
}

func TestJoinReadsOtherSendersParts(t *testing.T) {
	pair := sms.Text("😴").Body
	for want, parts := range map[string][]sms.UserData{
		"€😴": {sms.Text("€"), sms.Text("😴")},
		"😴":  {{DCS: sms.UCS2, Body: pair[:2]}, {DCS: sms.UCS2, Body: pair[2:]}},
		"A ": {{Body: []byte{0x1b}}, {Body: []byte{'A', 0x1b}}},
	} {
		if got, _ := sms.Join(parts).Text(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAlphabetOfEachCodingGroup(t *testing.T) {
	for alphabet, schemes := range map[sms.DCS][]sms.DCS{
		sms.GSM7: {0x00, 0x0c, 0x10, 0x40, 0x84, 0xc8, 0xd8, 0xf1}, sms.Octets: {0x04, 0x16, 0x20, 0x28, 0xf6}, sms.UCS2: {0x08, 0x18, 0x48, 0xe0},
	} {
		for _, d := range schemes {
			if got := d.Alphabet(); got != alphabet {
				t.Errorf("%#x has alphabet %#x, want %#x", d, got, alphabet)
			}
		}
	}
}

func TestARelativeValidityRoundsUp(t *testing.T) {
	const day = 24 * time.Hour
	for asked, want := range map[time.Duration]time.Duration{
		time.Second: 5 * time.Minute, 12 * time.Hour: 12 * time.Hour, 12*time.Hour + 1: 12*time.Hour + 30*time.Minute,
		day + 1: 2 * day, 31 * day: 35 * day, 1000 * day: 63 * 7 * day,
	} {
		m := must(sms.ParseSubmit(must(sms.Submit{Validity: sms.Validity{Format: sms.Relative, Period: asked}}.Marshal())))
		if got := m.Validity.Expiry(noon).Sub(noon); got != want {
			t.Errorf("%s became %s, want %s", asked, got, want)
		}
	}
}

// Wireshark 4.0 loses its place after this form, so it is not among the samples.
func TestAnEnhancedValidityHoldsARelativeOneInSevenOctets(t *testing.T) {
	m := sms.Submit{Validity: sms.Validity{Format: sms.Enhanced, Period: 30 * 24 * time.Hour}}
	b := must(m.Marshal())
	if got := hex.EncodeToString(b[6:]); got != "01c40000000000"+"00" || must(sms.ParseSubmit(b)).Validity != m.Validity {
		t.Errorf("the validity period and the length are %s", got)
	}
}

func TestParseAddressRefusesWhatNoTPDUHolds(t *testing.T) {
	for _, s := range []string{"", "+", "twelve chars", "€€€€€€", "Привет", strings.Repeat("1", 21)} {
		if a, err := sms.ParseAddress(s); err == nil {
			t.Errorf("%q is read as %+v", s, a)
		}
	}
}
