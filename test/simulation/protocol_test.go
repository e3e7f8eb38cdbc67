package simulation

import (
	"bytes"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/lab/sim"
)

// The core has done nothing that the simulator's gNBs and UEs object to.

func (w *world) checkProtocol() {
	for _, v := range w.radio.Violations() {
		if deadTunnel := v.Rule == sim.ErrorReported && strings.HasPrefix(v.Detail, "GTP-U"); !deadTunnel || !w.putOff(v) {
			w.fail("protocol", v.UE, "the simulator objects, at %s: %s", w.story.at(v.Time), v)
		}
	}
}

// putOff reports whether the SMF was waiting out a temporary rejection (TS 23.502
// 4.2.3.3 step 3b), and so could not tell the RAN that a tunnel has ended.
func (w *world) putOff(v sim.Violation) bool {
	return slices.ContainsFunc(w.traffic.Exchanges(), func(e openapitest.Exchange) bool {
		since := v.Time.Sub(e.Response.Time)
		return supiIn(e) == v.UE && e.From.Addr() == w.config.SMF.Address && bytes.Contains(e.Response.Body, []byte("TEMPORARY_REJECT")) &&
			since >= 0 && since < w.config.Network.DNNs[0].Downlink.Guard
	})
}
