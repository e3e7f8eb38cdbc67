package ee

import (
	"cmp"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// wish is a subscription that the serving AMF should have.
type wish struct {
	key          udr.RelayKey
	subscription namf.EventSubscription
	why          string
}

// wanted is TS 23.502 4.2.5.2 step 2, and the like for the other events.
func (e *edit) wanted() (wishes []wish) {
	if e.ue.ServingAMF() == nil {
		return nil
	}
	if e.URRP != "" {
		event := namf.Event{Type: namf.ReachabilityEvent, Filter: namf.DownlinkTraffic}
		wishes = append(wishes, wish{e.URRP, e.own(e.URRP, event, namf.OneTime), "once, when the UE is reachable for downlink traffic"})
	}
	if e.Idle != "" {
		event := namf.Event{Type: namf.ConnectivityEvent, Immediate: true}
		wishes = append(wishes, wish{e.Idle, e.own(e.Idle, event, namf.Continuous), "when the UE is idle, to set URRP-AMF again"})
	}
	for m := range e.monitors() {
		switch {
		case e.lacksSMSF(m): // step 1b
		case !isIndirect(m.config):
			wishes = append(wishes, wish{m.Key, e.direct(m), "direct notification of " + describe(m.config)})
			if m.isTallied() { // second, so that it never counts a report that was not made
				wishes = append(wishes, wish{m.tallyKey(), e.tally(m), "a copy of each report, to count it"})
			}
		case m.Immediate:
			event := namf.Event{Type: namf.ReachabilityEvent, Immediate: true}
			wishes = append(wishes, wish{m.Key, e.own(m.Key, event, namf.OneTime), "whether the UE is reachable now"})
		}
	}
	return wishes
}

// own is a subscription that reports to the UDM.
func (e *edit) own(key udr.RelayKey, event namf.Event, trigger namf.Trigger) namf.EventSubscription {
	return namf.EventSubscription{
		Events: []namf.Event{event}, Options: &namf.EventMode{Trigger: trigger},
		Callback: api.URI(e.service.root + callbackPath + string(e.ue.SUPI) + "/amf-events"), Correlation: string(key),
		NF: e.service.peers.ID(), NFType: string(nnrf.UDM), SUPI: e.ue.SUPI,
		MovedCallback: api.URI(e.service.root + callbackPath + string(e.ue.SUPI) + "/amf-change"), MovedCorrelation: string(key),
	}
}

// direct is a subscription that reports to the consumer.
func (e *edit) direct(m monitor) namf.EventSubscription {
	s, options := e.own(m.Key, amfEvent(m), namf.Continuous), m.watch.Options
	s.Callback, s.Correlation, s.GPSI = m.watch.Callback, cmp.Or(m.watch.Correlation, m.watch.ID), m.watch.GPSI
	s.Options.Expiry = options.Expiry
	if m.limit() == 1 {
		s.Options.Trigger = namf.OneTime
		return s
	}
	if options.Mode == nudm.Periodic {
		s.Options.Trigger, s.Options.Period = namf.Periodic, options.Period
	}
	s.Options.MaxReports = max(0, m.limit()-m.Reports)
	return s
}

// tally is the twin of a direct subscription, and reports to the UDM. An AMF's own
// count ends with the registration, and the consumer's limit must outlast that.
func (e *edit) tally(m monitor) namf.EventSubscription {
	event := amfEvent(m)
	event.Ref, event.Immediate = 0, false // an immediate report passes through the UDM
	s := e.own(m.tallyKey(), event, namf.Continuous)
	s.Options = e.direct(m).Options
	return s
}

func (m monitor) isTallied() bool { return !isIndirect(m.config) && m.limit() > 0 }

func (m monitor) tallyKey() udr.RelayKey { return m.Key + "-tally" }

func amfEvent(m monitor) namf.Event {
	event := namf.Event{Ref: uint64(m.Ref), Immediate: m.Immediate}
	switch c := m.config; c.Event {
	case nudm.ReachabilityForData:
		event.Type, event.Filter = namf.ReachabilityEvent, namf.DownlinkTraffic
	case nudm.LossOfConnectivity:
		event.Type = namf.LossOfConnectivity
	case nudm.LocationReporting:
		event.Type, event.LocationFilters = namf.LocationEvent, []string{"TAI"}
		if c.Location.Accuracy == nudm.CellLevel {
			event.LocationFilters = []string{"CELL_ID"}
		}
	case nudm.AvailableAfterFailure:
		if event.Type = namf.AvailableAfterFailure; c.Datalink != (nudm.Datalink{}) {
			event.Traffic = []namf.TrafficDescriptor{namf.TrafficDescriptor(c.Datalink)}
		}
	}
	return event
}
