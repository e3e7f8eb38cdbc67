package qos

import (
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
)

// FuzzParse reads a text as a flow description, a bit rate and a profile.
func FuzzParse(f *testing.F) {
	for _, text := range []string{
		"permit out udp from 192.0.2.0/24 5060-5061,80 to assigned", "permit in 58 from 2001:db8::1 to any 7", "1.5 Mbps",
		`{"5qi":1,"arp":{"priorityLevel":3,"preemptCap":"MAY_PREEMPT","preemptVuln":"PREEMPTABLE"},"gfbr":{"uplink":"64 Kbps","downlink":"1 Tbps"}}`,
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		fuzztest.Frugal(t, text)
		fuzztest.RoundTrip(t, text, ParseFilter, Filter.String)
		fuzztest.RoundTrip(t, text, ParseBitRate, BitRate.String)
		fuzztest.JSON[Profile](t, text)
	})
}
