package scenario

import (
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/aftest"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sms"
)

// The NEF's MonitoringEvent and DeviceTriggering APIs.

func monitorMeter(af *aftest.AF, status int, reports, attributes string) aftest.Reply {
	return af.Do(status, "POST", af.Monitoring(), forMeter(`, "maximumNumberOfReports": `+reports+`, "monitoringType": `+attributes))
}

func meterReport(attributes string) string {
	return `{"monitoringEventReports": [{` + meterID + `, ` + attributes + `}]}`
}

func TestApplicationMonitorsReachability(t *testing.T) {
	for _, kind := range []string{`"reachabilityType": "DATA"`, `"reachabilityType": "SMS"`} {
		exposed(t, "", func(w *world, af *aftest.AF) {
			u, _ := w.idleWith(sim.UEConfig{MICO: true, SMS: true}, meterSubscription)
			w.pass(time.Minute)
			s := monitorMeter(af, 201, "2", `"UE_REACHABILITY", "immediateRep": true, `+kind).Has(`{"monitoringEventReport": null}`).Location
			for _, nf := range []journal.Party{journal.NEF, journal.UDM} {
				w.restart(nf)
				af.Notified()
				_, err := u.ServiceRequest(w.ctx, nas.ServiceSignalling)
				w.must(err)
				w.pass(10 * time.Second)
				af.Notified(meterReport(kind))
				u.goIdle()
				w.pass(time.Minute)
			}
			af.Do(404, "GET", s, "")
			w.wantMetric(journal.UDM, "event_subscriptions", 0)
		})
	}
}

func TestApplicationLearnsThatItsLastReportWasMissed(t *testing.T) {
	for reports, want := range map[string][]string{"1": nil, "2": {meterReport(`"reachabilityType": "DATA"`)}} {
		exposed(t, "", func(w *world, af *aftest.AF) {
			u, _ := w.idleWith(sim.UEConfig{MICO: true}, meterSubscription)
			wake := func() {
				_, err := u.ServiceRequest(w.ctx, nas.ServiceSignalling)
				w.must(err)
				w.pass(10 * time.Second)
				u.goIdle()
				w.pass(5 * time.Minute)
			}
			s := monitorMeter(af, 201, reports, `"UE_REACHABILITY", "reachabilityType": "DATA"`).Location
			w.must(w.core.Stop(journal.NEF))
			wake()
			w.pass(6 * time.Minute) // until the AMF has given the report up
			w.core.Start(journal.NEF)
			w.awaitReady()
			w.pass(5 * time.Minute)
			wake()
			af.Notified(append(want, `{"cancelInd": true}`)...)
			af.Do(404, "GET", s, "")
		})
	}
}

func TestApplicationMonitorsLocationAndLoss(t *testing.T) {
	exposed(t, "", func(w *world, af *aftest.AF) {
		u, _ := w.idleWith(sim.UEConfig{}, meterSubscription)
		const here = `"locationInfo": {"plmnId": "99970", "trackingAreaId": "99970000001"}`
		monitorMeter(af, 200, "1", `"LOCATION_REPORTING", "locationType": "LAST_KNOWN_LOCATION"`).Has(`{` + here + `}`)
		equal(w, "pages", w.gnb().State().Pages, 0)
		monitorMeter(af, 201, "1", `"LOCATION_REPORTING", "locationType": "CURRENT_LOCATION"`)
		w.pass(10 * time.Second)
		af.Notified(meterReport(here))
		equal(w, "pages", w.gnb().State().Pages, 1)

		monitorMeter(af, 201, "2", `"LOCATION_REPORTING", "repPeriod": 600, "accuracy": "TA_RA"`)
		w.pass(time.Hour)
		af.Notified(meterReport(here), meterReport(`"locationInfo": {"cellId": null}`))

		s := monitorMeter(af, 201, "5", `"LOSS_OF_CONNECTIVITY"`).Location
		for range 2 {
			w.must(u.SwitchOff(w.ctx))
			w.pass(time.Minute)
			af.Notified(meterReport(`"lossOfConnectReason": 6`))
			u.register()
		}
		af.Do(204, "DELETE", s, "")
		w.wantMetric(journal.UDM, "event_subscriptions", 0)
	})
}

func TestApplicationMonitorsAvailabilityAfterAFailedDelivery(t *testing.T) {
	exposed(t, "", func(w *world, af *aftest.AF) {
		u, _, downlink := w.idleMeter(af, sim.UEConfig{}, false)
		monitorMeter(af, 201, "1", `"AVAILABILITY_AFTER_DDN_FAILURE", "monitorExpireTime": "2000-01-02T00:00:00+02:00"`)
		u.SetCoverage(false)
		af.Do(201, "POST", downlink, niddData("lost"))
		w.pass(time.Minute)
		w.restart(journal.NEF) // whose check of the subscription must not make the AMF forget the failure
		w.pass(5 * time.Minute)
		af.Notified(`{"deliveryStatus": "FAILURE_TEMPORARILY_NOT_REACHABLE"}`)
		u.SetCoverage(true)
		_, err := u.ServiceRequest(w.ctx, nas.ServiceSignalling)
		w.must(err)
		af.Notified(meterReport(`"monitoringType": "AVAILABILITY_AFTER_DDN_FAILURE"`))
	})
}

func triggerMeter(af *aftest.AF, status int, priority, payload string) string {
	return af.Do(status, "POST", af.Triggers(), forMeter(`, "validityPeriod": 86400, "applicationPortId": 2948, "appSrcPortId": 9200,
		"priority": "`+priority+`", "triggerPayload": "`+payload+`"`)).Location
}

func (u *ue) wantTrigger(ports sms.Ports, payload string) {
	u.w.Helper()
	m, err := u.ReceiveSMS(u.w.within(time.Minute))
	u.w.must(err)
	equal(u.w, "trigger", []any{*m.Ports, m.Parts[0].PID, string(m.Data)}, []any{ports, sms.DeviceTrigger, payload})
}

func TestDeviceTriggerWaitsForItsDevice(t *testing.T) {
	exposed(t, "", func(w *world, af *aftest.AF) {
		const success = `{"result": "SUCCESS"}`
		ports := sms.Ports{Destination: 2948, Source: 9200}
		triggerMeter(af, 404, "NO_PRIORITY", "b25l")
		u := w.newUE(sim.UEConfig{MICO: true, SMS: true}, meterSubscription)
		first := triggerMeter(af, 201, "NO_PRIORITY", "b25l")
		triggerMeter(af, 201, "PRIORITY", "dHdv")
		af.Do(200, "PATCH", first, `{"triggerPayload": "bmV3"}`)
		w.restart(journal.NEF)
		w.pass(10 * time.Minute)
		u.register()
		u.wantTrigger(ports, "two")
		u.wantTrigger(ports, "new")
		af.Notified(success, `{"transaction": "`+first+`", "result": "SUCCESS"}`)
		af.Do(404, "DELETE", first, "").Has(`{"cause": "ALREADY_DELIVERED"}`)

		u.goIdle()
		w.pass(time.Minute)
		triggerMeter(af, 201, "NO_PRIORITY", "b25l")
		w.pass(3 * time.Hour)
		u.wantTrigger(ports, "one")
		af.Notified(success)
		w.wantMetric(journal.UDM, "event_subscriptions", 0)
	})
}

func TestNIDDTriggersADeviceWithNoSession(t *testing.T) {
	exposed(t, "", func(w *world, af *aftest.AF) {
		u := w.newUE(inNAS(sim.UEConfig{SMS: true}), meterSubscription).register()
		u.goIdle()
		af.Do(201, "POST", af.NIDD(), forMeter(`, "pdnEstablishmentOption": "SEND_TRIGGER", "niddDownlinkDataTransfers": [`+niddData("hello")+`]`))
		u.wantTrigger(sms.Ports{Destination: 49152, Source: 49152}, "nidd")
		u.establishNIDD(false)
		u.wantData("hello")
		af.Notified(niddForwarded)
	})
}

func TestNEFsJournalIsFoundBySUPI(t *testing.T) {
	exposed(t, "", func(w *world, af *aftest.AF) {
		u := w.newUE(sim.UEConfig{}, meterSubscription).register() // with no SMS, so the routing information has no SUPI
		brief := `{"maximumLatency": 60, ` + niddData("hello")[1:]
		af.Do(201, "POST", af.NIDD(), forMeter(`, "pdnEstablishmentOption": "SEND_TRIGGER", "niddDownlinkDataTransfers": [`+brief+`]`))
		w.pass(2 * time.Minute)
		triggerMeter(af, 201, "NO_PRIORITY", "b25l")
		monitorMeter(af, 201, "1", `"LOSS_OF_CONNECTIVITY", "requestTestNotification": true`)
		w.must(u.SwitchOff(w.ctx))
		w.wantJournal("monitoring of", "ended")
		entries, err := w.operator.Journal(w.ctx, "")
		w.must(err)
		for _, e := range entries {
			if e.NF == journal.NEF && e.SUPI != u.SUPI() {
				w.Errorf("an entry lacks the SUPI: %+v", e)
			}
		}
	})
}
