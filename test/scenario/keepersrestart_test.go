package scenario

import (
	"net/http"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/aftest"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/sms"
)

// What the UDM, the SMSF and the NEF have acknowledged outlives kill -9.

func TestWhatWaitsForASleepingUEOutlivesItsKeepers(t *testing.T) {
	all := []journal.Party{journal.UDM, journal.SMSF, journal.NEF}
	for _, killed := range [][]journal.Party{all[:1], all[1:2], all[2:], all} {
		exposed(t, "", func(w *world, af *aftest.AF) {
			u, _, downlink := w.idleMeter(af, sim.UEConfig{MICO: true, SMS: true}, false)
			sender := w.idlePhone(sim.UEConfig{}, "")
			af.Do(201, "POST", downlink, niddData("one"))
			af.Do(201, "POST", downlink, niddData("two"))
			references := sender.text(sim.SMS{To: phoneNumber(1), Text: "kept", StatusReport: true})
			rival := w.newAF("rival", 9001)
			monitorMeter(rival, 201, "1", `"UE_REACHABILITY", "reachabilityType": "SMS"`)

			w.crash(2*time.Second, killed...)
			w.pass(time.Minute)
			af.Notified()
			u.showUp()
			u.wantTexts(20*time.Second, "kept")
			sender.wantStatusReport(references[0], sms.Received)
			w.pass(20 * time.Second)
			u.wantData("one", "two")
			af.Notified(niddForwarded, niddForwarded)
			rival.Notified(meterReport(`"reachabilityType": "SMS"`))
			w.wantNoSMSLeft()
		})
	}
}

func TestUDMKilledBeforeItHasNotifiedStillDoes(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.registered()
		w.net.SetFault(func(p memnet.Packet) memnet.Fate { return memnet.Fate{Drop: p.To == w.config.AMF.SBI()} })
		w.admin(journal.UDM, http.MethodDelete, "/subscribers/"+string(u.SUPI()), "")
		w.core.Kill(journal.UDM)
		w.net.SetFault(nil)
		w.pass(time.Second)
		equal(w, "registered before the UDM is back", u.State().Registered, true)
		w.core.Start(journal.UDM)
		w.pass(5 * time.Second)
		equal(w, "registered", u.State().Registered, false)
		w.wantMetric(journal.UDM, "notifications_waiting", 0)
	})
}
