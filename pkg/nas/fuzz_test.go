package nas

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
)

// Whatever parses can be sent again, and means the same then.
func FuzzParse(f *testing.F) {
	for _, s := range samples() {
		f.Add(must(Marshal(s.message)))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		checkParse(t, b)
	})
}

func checkParse(t *testing.T, b []byte) {
	m, err := Parse(b)
	if e, ok := errors.AsType[*Error](err); ok {
		m = e.Status()
	} else if err == ErrNotNAS || err == ErrProtected {
		return
	} else if err != nil {
		t.Fatalf("%x: an error of no known kind: %v", b, err)
	}
	again, err := Marshal(m)
	if err != nil {
		// Two things are read that cannot be written: a flow description with
		// only unknown parameters, and a name that is too long in UCS2.
		if !strings.HasSuffix(err.Error(), "with 0 parameters") && !strings.HasSuffix(err.Error(), "octets are too many") {
			t.Fatalf("%x parses, but: %v", b, err)
		}
		return
	}
	if got, err := Parse(again); err != nil || !reflect.DeepEqual(got, m) {
		t.Fatalf("%x is %s\nbut %x is %s, %v", b, show(m), again, show(got), err)
	}
}

func TestEverySampleCutShortOrAltered(t *testing.T) {
	for _, s := range samples() {
		whole := must(Marshal(s.message))
		for i := range whole {
			checkParse(t, whole[:i])
			for _, octet := range []byte{0x00, 0x01, 0x7f, 0xff} {
				altered := bytes.Clone(whole)
				altered[i] = octet
				checkParse(t, altered)
			}
		}
	}
}

// A refusal changes nothing, and nothing is accepted twice.
func FuzzUnprotect(f *testing.F) {
	for n := range uint8(3) {
		for _, m := range initialMessages() {
			ue, _ := contexts(Algorithms{CipheringAlgorithm(n + 1), IntegrityAlgorithm(n + 1)})
			f.Add(n, must(ue.ProtectInitial(m)))
			f.Add(n, must(Marshal(m)))
		}
	}
	f.Fuzz(func(t *testing.T, n uint8, b []byte) {
		fuzztest.Frugal(t, b)
		ue, network := contexts(Algorithms{CipheringAlgorithm(n%3 + 1), IntegrityAlgorithm(n%3 + 1)})
		ue.Uplink = 1
		// The second PDU takes b past the integrity check.
		for _, pdu := range [][]byte{b, must(ue.Protect(Ciphered, b))} {
			before := network
			plain, err := network.Unprotect(pdu)
			if err != nil {
				if network != before {
					t.Fatalf("%v, yet the context is now %s", err, network)
				}
				continue
			}
			if _, err := network.Unprotect(pdu); err != ErrReplay {
				t.Fatalf("the second time: %v", err)
			}
			if m, err := Parse(plain); err == nil {
				if whole, err := network.OpenInitial(m); err == nil && Name(whole) != Name(m) {
					t.Fatalf("%s opens as %s", Name(m), Name(whole))
				}
			}
		}
	})
}
