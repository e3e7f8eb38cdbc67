package ee

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

type rules []config.MonitoringRule

// authorise is TS 23.502 4.2.5.2 step 1a. HTTP cannot discard a request silently,
// so a requester that no rule names is refused too, with a cause of its own.
func (rs rules) authorise(c nudm.MonitoringConfiguration, supi identity.SUPI) *sbi.Problem {
	if c.Event == nudm.ReachabilityForSMS && c.AF == "" && c.MTCProvider == "" {
		return nil // a service centre, which the routing information tells as much
	}
	recognised := false
	for _, r := range rs {
		if r.AF != "" && r.AF != c.AF || r.MTCProvider != "" && r.MTCProvider != c.MTCProvider {
			continue
		}
		recognised = true
		if len(r.IMSIs) == 0 || slices.ContainsFunc(r.IMSIs, func(start string) bool { return strings.HasPrefix(supi.IMSI(), start) }) {
			return nil
		}
	}
	switch {
	case recognised:
		return sbi.Errorf(http.StatusForbidden, nudm.MonitoringNotAllowed, "udm.monitoring does not let %s watch this subscriber", requester(c))
	case c.AF == "" && c.MTCProvider != "":
		return sbi.Errorf(http.StatusForbidden, nudm.MTCProviderNotAllowed, "udm.monitoring has no rule for %s", requester(c))
	}
	return sbi.Errorf(http.StatusForbidden, nudm.AFNotAllowed, "udm.monitoring has no rule for %s", requester(c))
}

func requester(c nudm.MonitoringConfiguration) string {
	switch {
	case c.AF != "":
		return fmt.Sprintf("AF %.64q", c.AF)
	case c.MTCProvider != "":
		return fmt.Sprintf("MTC provider %.64q", c.MTCProvider)
	}
	return "an unnamed requester"
}

// reauthorise takes from a subscription what would be refused now. A number may
// have gone to someone else, and a restart may have brought other rules.
func (e *edit) reauthorise(w *udr.Watch) {
	lost, cause, why := maps.Clone(w.Configurations), nudm.GPSIRemoved, "the subscriber no longer has "+string(w.GPSI)
	if w.GPSI == "" || e.ue.Has(w.GPSI) {
		cause, why = nudm.NoLongerAllowed, "udm.monitoring no longer allows it"
		maps.DeleteFunc(lost, func(_ nudm.ReferenceID, c nudm.MonitoringConfiguration) bool {
			return e.service.rules.authorise(c, e.ue.SUPI) == nil
		})
	}
	if len(lost) == 0 {
		return
	}
	e.revoke(*w, lost, cause, why)
	for ref := range lost {
		delete(w.Configurations, ref)
		w.Monitors = slices.DeleteFunc(w.Monitors, func(m udr.Monitor) bool { return m.Ref == ref })
	}
}

// revoke tells a consumer that gave a URI for it which configurations have ended.
func (e *edit) revoke(w udr.Watch, lost map[nudm.ReferenceID]nudm.MonitoringConfiguration, cause nudm.RevokedCause, why string) {
	e.decided(stepAuthorise, "monitoring revoked", why)
	if w.RevocationURI == "" {
		return
	}
	revoked := nudm.MonitoringRevoked{Events: map[nudm.ReferenceID]nudm.RevokedEvent{}}
	for ref, c := range lost {
		revoked.Events[ref] = nudm.RevokedEvent{Event: c.Event, Cause: cause}
	}
	e.service.notifier.Post(e.ue, notify.Notice{
		Callback: w.RevocationURI, Body: revoked, To: journal.AF, Clause: stepAuthorise, What: "Nudm_EventExposure revocation", Why: string(cause),
	})
}
