package ee

import (
	"cmp"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// report turns an AMF's report into a monitor's, and counts it against the
// monitor's limit. That a UE is unreachable is not what an indirect one waits for.
func (e *edit) report(m monitor, r namf.Report) nudm.MonitoringReport {
	report := nudm.MonitoringReport{Ref: m.Ref, Event: m.config.Event, Time: cmp.Or(r.Time, e.now), GPSI: m.watch.GPSI}
	switch m.config.Event {
	case nudm.LocationReporting:
		report.Report.Location = r.Location
	case nudm.LossOfConnectivity:
		report.Report.LossReason = r.LossReason
	case nudm.ReachabilityForSMS:
		report.SMS = nudm.SMSReachability{Access: identity.Access3GPP, AvailableUntil: r.AvailableUntil}
		if e.ue.SMSF == nil {
			report.SMS.Access = identity.AccessNon3GPP
		}
	case nudm.ReachabilityForData:
		report.Reachability = nudm.ReachabilityReport{State: cmp.Or(r.Reachability, namf.Reachable), AvailableUntil: r.AvailableUntil}
		if serving := e.ue.ServingAMF(); serving != nil { // a report may cross the purge
			report.Reachability.AMF, report.Reachability.Accesses = serving.AMF, e.ue.AccessesAt(serving.AMF)
		}
	}
	if !isIndirect(m.config) {
		m.Reports++
	} else if r.Reachability != namf.Unreachable {
		m.Reports++
		m.rest(e.now, r.AvailableUntil)
	}
	e.then(e.service.reports.WithLabelValues(string(m.config.Event)).Inc)
	return report
}

// immediate takes the reports in an AMF's answer to a monitor's subscription. They
// go into the answer to the consumer's own, if that is still open.
func (e *edit) immediate(key udr.RelayKey, reports []namf.Report, answer *nudm.CreatedEESubscription) {
	for m := range e.monitors() {
		if m.Key != key {
			continue
		}
		if m.Immediate = false; len(reports) == 0 || m.forSMS() && reports[0].Reachability == namf.Unreachable {
			return
		}
		if r := e.report(m, reports[0]); answer != nil && answer.Subscription.ID == m.watch.ID {
			e.then(func() { answer.Reports = append(answer.Reports, r) })
		} else {
			e.notify(m, r, "TS 29.503 5.5.2.4.2", "the present state, for "+describe(m.config))
		}
	}
}

// count takes reports that an AMF has made directly, if the key is a tally's.
func (e *edit) count(key udr.RelayKey, reports int) (isTally bool) {
	for m := range e.monitors() {
		if m.tallyKey() == key {
			m.Reports += reports
			return true
		}
	}
	return false
}
