package sms_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/pkg/sms"
)

// FuzzParse gives the octets to every layer. Whatever is read can be written, and then reads the same.
func FuzzParse(f *testing.F) {
	for _, s := range samples() {
		f.Add(must(s.cp.Marshal()))
		f.Add(s.cp.RPDU)
		for _, d := range []sms.Direction{sms.Uplink, sms.Downlink} {
			if rp, err := sms.ParseRP(s.cp.RPDU, d); err == nil {
				f.Add(rp.TPDU)
			}
		}
	}
	f.Add([]byte("+15550100001"))
	f.Add(bytes.Repeat([]byte("{€}"), 60))
	f.Add(bytes.Repeat([]byte("a😀"), 60))
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		fuzztest.RoundTrip(t, b, sms.ParseCP, func(m sms.CP) []byte { return must(m.Marshal()) })
		for _, d := range []sms.Direction{sms.Uplink, sms.Downlink} {
			fuzztest.RoundTrip(t, b, func(b []byte) (sms.RP, error) { return sms.ParseRP(b, d) }, func(m sms.RP) []byte { return must(m.Marshal(d)) })
		}
		if m, err := sms.ParseSubmit(b); err == nil {
			again := must(sms.ParseSubmit(must(m.Marshal())))
			if fmt.Sprint(again.UserData) != fmt.Sprint(m.UserData) || again.To != m.To || again.Validity.Expiry(time.Time{}).Before(m.Validity.Expiry(time.Time{})) {
				t.Errorf("%+v came back as %+v", m, again)
			}
		}
		if m, err := sms.ParseTerminated(b); err == nil {
			if again := must(sms.ParseTerminated(must(m.Marshal()))); fmt.Sprint(again) != fmt.Sprint(m) {
				t.Errorf("%+v came back as %+v", m, again)
			}
		}

		fuzztest.RoundTrip(t, string(b), sms.ParseAddress, sms.Address.String)
		if text, _ := sms.Text(string(b)).Text(); utf8.Valid(b) && text != string(b) {
			t.Errorf("%q came back as %q", b, text)
		}
		checkSplit(t, sms.Text(string(b)))
		if header, body, err := sms.CutHeader(b); err == nil {
			header.Ports()
			checkSplit(t, sms.UserData{DCS: sms.Octets, Header: header, Body: body})
			checkSplit(t, sms.UserData{DCS: sms.UCS2, Header: header, Body: body})
		}
	})
}

// checkSplit holds that each part fits a TPDU, and that together they are the whole.
func checkSplit(t *testing.T, whole sms.UserData) {
	parts, err := whole.Split(0x100)
	if err != nil {
		return
	}
	for _, part := range parts {
		if _, err := (sms.Deliver{UserData: part}).Marshal(); err != nil {
			t.Errorf("a part of %+v: %v", whole, err)
		}
	}
	if joined := sms.Join(parts); !bytes.Equal(joined.Body, whole.Body) {
		t.Errorf("%+v was joined as %+v", whole, joined)
	}
}
