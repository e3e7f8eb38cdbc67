package scenario

import (
	"net/http"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
)

// Two UDMs on one store, either of which may get any request.

const udmSet = `store: postgres://127.0.0.1/reveille
instances: [{name: b, udm: {address: 127.0.0.13}}]
network: {dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: nidd, nidd: true}]}
applications: [{name: lab, token: lab-token, devices: ["*"], callback_hosts: [127.0.0.99]}]
`

// eachUDM runs a scenario with each UDM as the one that dies.
func eachUDM(t *testing.T, scenario func(w *world, victim, survivor journal.Party)) {
	a, b := journal.UDM, journal.UDM.Named("b")
	run(t, udmSet, func(w *world) { scenario(w, a, b) })
	run(t, udmSet, func(w *world) { scenario(w, b, a) })
}

func TestUEsRegisterThroughEitherUDM(t *testing.T) {
	eachUDM(t, func(w *world, victim, survivor journal.Party) {
		var ues []*ue
		for range 3 {
			u, _ := w.attached()
			ues = append(ues, u)
		}
		w.wantTotal(journal.UDM, `vectors_total{result="issued"}`, 3)
		w.wantMetric(victim, "subscribers", 3)
		w.wantMetric(survivor, "subscribers", 3)

		w.core.Kill(victim)
		w.must(ues[0].Deregister(w.ctx))
		ues[0].register().wantReachable(ues[0].establish(sim.SessionRequest{}))
		w.wantMetric(survivor, "resynchronisations_total", 0)
		w.admin(survivor, http.MethodDelete, "/subscribers/"+string(ues[1].SUPI()), "")
		w.pass(5 * time.Second)
		equal(w, "registered after its removal", ues[1].State().Registered, false)
		equal(w, "notifications", len(w.exchanges(http.MethodPost, "dereg")), 1)
	})
}

func TestDeadUDMsSubscriptionsStillWork(t *testing.T) {
	eachUDM(t, func(w *world, victim, survivor journal.Party) {
		af := w.newAF("lab", 9000)
		u, _ := w.idleWith(sim.UEConfig{MICO: true, SMS: true}, meterSubscription)
		sender := w.idlePhone(sim.UEConfig{}, "")
		w.pass(time.Minute)
		sender.text(sim.SMS{To: phoneNumber(1), Text: "kept"})
		s := monitorMeter(af, 201, "2", `"UE_REACHABILITY", "reachabilityType": "SMS"`).Location
		w.pass(time.Minute)

		w.core.Kill(victim)
		for _, texts := range [][]string{{"kept"}, nil} {
			u.showUp()
			u.wantTexts(20*time.Second, texts...)
			w.pass(20 * time.Second)
			af.Notified(meterReport(`"reachabilityType": "SMS"`))
			u.goIdle()
			w.pass(time.Minute)
		}
		af.Do(404, "GET", s, "")
		w.wantMetric(survivor, "event_subscriptions", 0)
	})
}
