package simulation

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/api/nausf"
	"github.com/reveille5g/reveille/internal/openapitest"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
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
		return supiIn(e) == v.UE && w.name(e.From.Addr()) == "SMF" && bytes.Contains(e.Response.Body, []byte("TEMPORARY_REJECT")) &&
			since >= 0 && since < w.config.Network.DNNs[0].Downlink.Guard
	})
}

// checkSQNs wants a new one in each challenge, even in those that no UE has seen. A NAS
// COUNT that comes again is the UE's to object to.
func (w *world) checkSQNs() {
	type use struct {
		subscriber string
		sqn        aka.SQN
	}
	used := map[use]bool{}
	for _, e := range w.traffic.Exchanges() {
		if lastSegment(e.URL.Path) != "ue-authentications" || e.Status != http.StatusCreated || e.Response.Cut {
			continue
		}
		var request nausf.Request
		var created nausf.Context
		w.must(errors.Join(json.Unmarshal(e.Request.Body, &request), json.Unmarshal(e.Response.Body, &created)))
		r, err := labCredentials().Respond(request.ServingNetwork, created.Challenge.RAND.Value, created.Challenge.AUTN.Value)
		w.must(err)
		const msinDigits = 10 // which end a SUPI, and a SUCI of the null scheme
		u := use{request.SUPIOrSUCI[len(request.SUPIOrSUCI)-msinDigits:], r.SQN}
		if used[u] {
			w.fail("protocol", "", "the challenge of %s for %s has SQN %d again", w.story.at(e.Response.Time), request.SUPIOrSUCI, r.SQN)
		}
		used[u] = true
	}
	w.totals.add("challenges", len(used))
}
