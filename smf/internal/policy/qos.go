package policy

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

const (
	// DefaultQFI is the flow of the default QoS rule.
	DefaultQFI qos.QFI = 1
	// maxFlows is the flows of one session, with the default one.
	maxFlows = 20
	// MinUEFilters is the packet filters that every UE supports (TS 24.501 6.4.1.2).
	MinUEFilters = 16
)

// Flow is a QoS flow. It has one QoS rule, whose identifier is the QFI.
type Flow struct {
	QFI qos.QFI
	// Name is that of a flow from the subscription or the configuration. The
	// default flow and those that the UE asked for have none.
	Name    string
	Profile qos.Profile
	Filters []qos.Filter // none for the default flow
}

// ByUE reports whether the UE asked for the flow.
func (f Flow) ByUE() bool { return f.Name == "" && f.QFI != DefaultQFI }

// Precedence orders the flows' rules: the default one comes last.
func (f Flow) Precedence() uint8 {
	if f.QFI == DefaultQFI {
		return 255
	}
	return 100 + uint8(f.QFI)
}

// QoS is a session's AMBR and flows, with the default flow first. It is never
// changed in place, so copies may share their flows.
type QoS struct {
	AMBR  qos.Rates
	Flows []Flow
}

// Equal reports whether nothing differs.
func (q QoS) Equal(other QoS) bool { return reflect.DeepEqual(q, other) }

// Flow finds a flow.
func (q QoS) Flow(qfi qos.QFI) (Flow, bool) {
	if i := slices.IndexFunc(q.Flows, func(f Flow) bool { return f.QFI == qfi }); i >= 0 {
		return q.Flows[i], true
	}
	return Flow{}, false
}

// Has reports whether there is a flow with the QFI.
func (q QoS) Has(qfi qos.QFI) bool {
	_, ok := q.Flow(qfi)
	return ok
}

// Without removes the flows that match. The default flow always stays.
func (q QoS) Without(match func(Flow) bool) QoS {
	q.Flows = slices.DeleteFunc(slices.Clone(q.Flows), func(f Flow) bool { return f.QFI != DefaultQFI && match(f) })
	return q
}

// Missing lists the flows that the RAN had, and has not accepted again.
func Missing(had QoS, accepted []qos.QFI) (missing []ngap.FlowCause) {
	for _, f := range had.Flows {
		if !slices.Contains(accepted, f.QFI) {
			missing = append(missing, ngap.FlowCause{QFI: f.QFI, Cause: ngap.CauseRadioResourcesNotAvailable})
		}
	}
	return missing
}

// Besides lists the flows that the RAN had, and has not refused.
func Besides(had QoS, refused []ngap.FlowCause) (rest []qos.QFI) {
	for _, f := range had.Flows {
		if !slices.ContainsFunc(refused, func(r ngap.FlowCause) bool { return r.QFI == f.QFI }) {
			rest = append(rest, f.QFI)
		}
	}
	return rest
}

// with adds a flow or replaces the one with its QFI. It refuses a flow that the
// session or the UE has no room for.
func (q QoS) with(f Flow, maxFilters int) (QoS, bool) {
	next := q.Without(func(old Flow) bool { return old.QFI == f.QFI })
	next.Flows = append(next.Flows, f)
	slices.SortFunc(next.Flows, func(a, b Flow) int { return cmp.Compare(a.QFI, b.QFI) })
	filters := 1 // the default rule's
	for _, flow := range next.Flows[1:] {
		packetFilters, err := nas.PacketFilters(flow.Filters...)
		if err != nil || len(packetFilters) == 0 {
			return q, false
		}
		filters += len(packetFilters)
	}
	if f.QFI == 0 || len(next.Flows) > maxFlows || filters > maxFilters {
		return q, false
	}
	return next, true
}

// freeQFI returns a QFI that none of the views has, or zero.
func freeQFI(views ...QoS) qos.QFI {
	for qfi := DefaultQFI + 1; qfi <= qos.MaxQFI; qfi++ {
		if !slices.ContainsFunc(views, func(q QoS) bool { return q.Has(qfi) }) {
			return qfi
		}
	}
	return 0
}

// Authorise derives a session's QoS from its subscription and its DNN. A flow
// keeps the QFI that it has in current, and the UE's own flows stay. Where both
// name a flow, the subscription wins. It also names the flows left out.
func Authorise(current QoS, subscription nudm.DNNConfiguration, dnn *config.DNN, maxFilters int) (q QoS, omitted []string) {
	standard := Flow{QFI: DefaultQFI, Profile: qos.Profile{FiveQI: cmp.Or(subscription.QoS.FiveQI, 9), ARP: subscription.QoS.ARP}}
	standard.Profile.ARP.Priority = cmp.Or(standard.Profile.ARP.Priority, 8)
	q = QoS{AMBR: cmp.Or(subscription.AMBR, qos.Rates{Uplink: qos.Gbps, Downlink: qos.Gbps}), Flows: []Flow{standard}}

	wanted := slices.Clone(subscription.Flows)
	for _, f := range dnn.Flows {
		wanted = append(wanted, nudm.Flow{Name: f.Name, QoS: f.Profile(), Filters: f.Filters})
	}
	for _, w := range wanted {
		named := func(f Flow) bool { return f.Name == w.Name }
		if slices.ContainsFunc(q.Flows, named) {
			continue
		}
		f, fits := Flow{QFI: freeQFI(q, current), Name: w.Name, Profile: w.QoS, Filters: w.Filters}, false
		if i := slices.IndexFunc(current.Flows, named); i >= 0 {
			f.QFI = current.Flows[i].QFI
		}
		if q, fits = q.with(f, maxFilters); !fits {
			omitted = append(omitted, w.Name)
		}
	}
	for _, f := range current.Flows {
		if f.ByUE() {
			q, _ = q.with(f, maxFilters) // the operator's flows come first
		}
	}
	return q, omitted
}
