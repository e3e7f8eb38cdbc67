package smsf_test

import (
	"context"
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/smpp"
)

// otherID is that of a second AMF, or a second SMSF.
const otherID = "6f1d8a52-3b0e-4c57-9a11-2f6c0d5e7b91"

// newAMF calls the SMSF from a host of its own. The rig answers for it.
type newAMF struct {
	*sbi.Client
	root string
}

func (a newAMF) Do(ctx context.Context, request sbi.Request) (sbi.Response, error) {
	request.URI = a.root + request.URI
	return a.Client.Do(ctx, request)
}

func (r *rig) changeAMF() newAMF {
	return must(r.activateAtNewAMF())
}

func (r *rig) activateAtNewAMF() (newAMF, error) {
	a := newAMF{sbi.NewClient(r.network.Env(netip.MustParseAddr("127.0.0.6")).Net.Dial, "AMF"), r.config.SMSF.APIRoot()}
	r.Cleanup(a.Close)
	_, err := nsmsf.Activate(r.Context(), a, nsmsf.Context{SUPI: supi, AMF: otherID, Access: identity.Access3GPP})
	return a, err
}

func TestADeliveryFollowsTheUEToItsNewAMF(t *testing.T) {
	for _, refusal := range []error{sbi.Errorf(http.StatusConflict, namf.RegistrationOngoing, ""), sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "")} {
		for _, script := range []func(*peers){func(p *peers) { p.reach = refusal }, func(p *peers) { p.transfer = refusal }} {
			scripted(t, "", func(r *rig) {
				pass(time.Hour) // a 404 could now end the context
				r.script(script)
				answer := r.forward("moving", false)
				for len(r.transfers) > 0 {
					<-r.transfers
				}
				r.script(func(p *peers) { p.reach, p.transfer = nil, nil })
				r.changeAMF()
				r.wantDown("mt0 CP-DATA RP-DATA")
				r.send(cpData(mt(0), rpAck()))
				r.want("the report, and the AMF", []string{answer(), r.script(nil).amf}, []string{"RP-ACK", otherID})
				r.wantMetric("amf_repeats_total", "", 1)
			})
		}
	}
}

func TestADeliveryWaitsForAHandoverButNotForEver(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.script(func(p *peers) { p.reach = sbi.Errorf(http.StatusConflict, namf.HandoverOngoing, "") })
		r.want("a handover without end", r.forward("first", false)(), "503 Service Unavailable: the AMF answered 409 TEMPORARY_REJECT_HANDOVER_ONGOING")

		answer := r.forward("second", false)
		r.script(func(p *peers) { p.reach = nil })
		r.receive()
		r.want("after the handover", answer(), "RP-ACK")
	})
}

func TestOnlyTheNewAMFDeactivates(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.restart()
		a := r.changeAMF()
		must(nsmsf.Deactivate(r.Context(), r, supi))
		r.wantMetric("ue_contexts", "", 1)
		must(nsmsf.Deactivate(r.Context(), a, supi))
		r.wantMetric("ue_contexts", "", 0)
	})
}

func TestAnAMFDeactivatesAfterAnotherHasStoodInForIt(t *testing.T) {
	scripted(t, "", func(r *rig) {
		own := r.changeAMF()
		must(nsmsf.Activate(r.Context(), r, nsmsf.Context{SUPI: supi, AMF: otherID, Access: identity.Access3GPP}))
		must(nsmsf.Deactivate(r.Context(), own, supi))
		r.wantMetric("ue_contexts", "", 0)
	})
}

func TestTheOldAMFDeactivatesIfTheNewOneFailedToActivate(t *testing.T) {
	scripted(t, "", func(r *rig) {
		r.script(func(p *peers) { p.udmError = sbi.Errorf(http.StatusInternalServerError, "", "") })
		_, err := r.activateAtNewAMF()
		r.wantProblem(err, "503")
		must(nsmsf.Deactivate(r.Context(), r, supi))
		r.wantMetric("ue_contexts", "", 0)
	})
}

func TestEachAccessIsRegisteredInTheUDM(t *testing.T) {
	scripted(t, "", func(r *rig) {
		registered := func() []bool { pass(0); p := r.script(nil); return []bool{p.registered, p.non3GPP} }
		must(nsmsf.Activate(r.Context(), r, nsmsf.Context{SUPI: supi, AMF: amfID, Access: identity.AccessNon3GPP, AlsoAccess: identity.Access3GPP}))
		r.want("on both", registered(), []bool{true, true})
		r.restart()
		must(nsmsf.Activate(r.Context(), r, nsmsf.Context{SUPI: supi, AMF: amfID, Access: identity.AccessNon3GPP}))
		r.want("after it left 3GPP access", registered(), []bool{false, true})
		must(nsmsf.Deactivate(r.Context(), r, supi))
		r.want("deactivated", registered(), []bool{false, false})
	})
}

func TestAMessageIsTriedOnTheOtherAccessIfTheUEIsAbsentFromOne(t *testing.T) {
	for cause, want := range map[sbi.Cause]smpp.State{nsmsf.UENotReachable: smpp.Delivered, nsmsf.ServiceNotAllowed: smpp.Undeliverable} {
		scripted(t, "", func(r *rig) {
			r.script(func(p *peers) { p.elsewhere = sbi.Errorf(http.StatusForbidden, cause, "") })
			e := r.bind(smpp.BindTransmitter)
			id := e.submit(smpp.OK, func(*smpp.Message) {})
			if want == smpp.Delivered {
				r.receive()
			}
			pass(time.Second)
			e.wantState(id, want)
		})
	}
}
