package smpp_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/pkg/smpp"
)

// FuzzParse reads the octets as a PDU, and as each kind of body.
func FuzzParse(f *testing.F) {
	f.Add(smpp.PDU{Command: smpp.SubmitSM, Sequence: 1, Body: message("hi").Marshal()}.Marshal())
	f.Add(message("hi").Marshal())
	f.Add(message(strings.Repeat("x", 300)).Marshal())
	f.Add(smpp.Bind{SystemID: "lab"}.Marshal())
	f.Add(slices.Concat(smpp.Text(""), smpp.Text("a1"), make([]byte, 6)))
	f.Add([]byte("260314120926304-"))
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		if p, err := smpp.Read(bytes.NewReader(b)); err == nil && !bytes.HasPrefix(b, p.Marshal()) {
			t.Errorf("%x was read as %+v", b, p)
		}
		fuzztest.RoundTrip(t, b, smpp.ParseBind, smpp.Bind.Marshal)
		fuzztest.RoundTrip(t, b, func(b []byte) (smpp.Message, error) {
			m, err := smpp.ParseMessage(b)
			if len(m.Options) == 0 {
				m.Options = nil
			}
			return m, err
		}, smpp.Message.Marshal)
		if id, err := smpp.ParseQuery(b); err == nil && !bytes.HasPrefix(b, smpp.Text(id)) {
			t.Errorf("%x asks for %q", b, id)
		}
		if m, err := smpp.ParseCancel(b); err == nil && !bytes.Contains(b, smpp.Text(m.ID)) {
			t.Errorf("%x cancels %q", b, m.ID)
		}
		now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
		if at, ok := smpp.ParseTime(string(b), now); ok && len(b) > 0 && (at.Year() < 1999 || at.Year() > now.Year()+110) {
			t.Errorf("%q is %v", b, at)
		}
	})
}
