package aka

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
	"github.com/reveille5g/reveille/pkg/identity"
)

// FuzzDeconceal takes the octets as a scheme output, and as what a UE with the right key has concealed.
func FuzzDeconceal(f *testing.F) {
	for _, b := range []string{pointA + sealedA, "03" + pointBx + sealedB, "04" + pointBx + pointBy + sealedB} {
		f.Add(unhex(b))
	}
	f.Add(packMSIN("001002086"))
	keys, home := homeKeys(), identity.PLMN{MCC: "274", MNC: "012"}
	f.Fuzz(func(t *testing.T, b []byte) {
		fuzztest.Frugal(t, b)
		for _, key := range keys {
			for _, output := range [][]byte{b, sized(encrypt(key.key, key.public.key, b))} {
				supi, err := Deconceal(identity.SUCI{Home: home, Scheme: key.public.scheme, KeyID: key.public.id, Output: hex.EncodeToString(output)}, keys)
				if err != nil {
					if !errors.Is(err, ErrSchemeOutput) {
						t.Errorf("an error with no cause: %v", err)
					}
				} else if _, err := identity.ParseSUPI(string(supi)); err != nil || !strings.HasPrefix(supi.IMSI(), home.MCC+home.MNC) {
					t.Errorf("%x conceals %q", output, supi)
				}
			}
		}
	})
}
