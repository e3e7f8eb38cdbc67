package identity

import (
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
)

// FuzzParse reads a text as each identifier, and as the JSON of each.
func FuzzParse(f *testing.F) {
	for _, text := range []string{
		"imsi-999700000000001", "5g-guti-99970020040c0000287", "suci-0-999-70-0000-0-0-0000000001", "suci-0-999-070-1-a-9-0aFf",
		"Internet.mnc070.mcc999.gprs", "+15550100001", "meter7@example.com",
		`{"mcc":"999","mnc":"70"}`, `"0001"`, `"020040"`, `{"sst":1,"sd":"00000A"}`,
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		fuzztest.Frugal(t, text)
		fuzztest.RoundTrip(t, text, ParseSUPI, SUPI.IMSI)
		fuzztest.RoundTrip(t, text, ParseGUTI, GUTI.String)
		fuzztest.RoundTrip(t, text, ParseSUCI, SUCI.String)
		fuzztest.RoundTrip(t, text, ParseDNN, func(d DNN) string { return string(d) })
		fuzztest.RoundTrip(t, text, NumberGPSI, GPSI.MSISDN)
		fuzztest.RoundTrip(t, text, ExternalGPSI, GPSI.ExternalID)
		fuzztest.JSON[PLMN](t, text)
		fuzztest.JSON[TAC](t, text)
		fuzztest.JSON[AMFID](t, text)
		fuzztest.JSON[SNSSAI](t, text)
	})
}
