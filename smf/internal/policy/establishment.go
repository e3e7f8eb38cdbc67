// Package policy holds the SMF's decisions, as pure functions of a session's
// state, a request, the subscription and the configuration.
package policy

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// Subscribed finds what a subscriber may have of a DNN on a slice.
func Subscribed(data nudm.SMData, slice identity.SNSSAI, dnn identity.DNN) (nudm.DNNConfiguration, bool) {
	for _, name := range []identity.DNN{dnn, identity.WildcardDNN} {
		for _, d := range data {
			if c, ok := d.DNNs[name]; ok && d.Slice == slice {
				return c, true
			}
		}
	}
	return nudm.DNNConfiguration{}, false
}

// SessionType chooses a session's type (TS 23.501 5.8.2.2.1). With no type, the
// cause is that of the rejection. With one, a cause tells the UE why it got less
// than it asked for (TS 24.501 6.4.1.3).
func SessionType(requested identity.PDUSessionType, subscribed nudm.SessionTypes, dnn *config.DNN) (identity.PDUSessionType, nas.SMCause) {
	allowed := append(slices.Clone(subscribed.Allowed), subscribed.Default)
	v4 := dnn.IPv4.IsValid() && slices.ContainsFunc(allowed, identity.PDUSessionType.HasIPv4)
	v6 := dnn.IPv6.IsValid() && slices.ContainsFunc(allowed, identity.PDUSessionType.HasIPv6)
	wanted := cmp.Or(requested, subscribed.Default, identity.IPv4v6)

	var granted identity.PDUSessionType
	var cause nas.SMCause
	switch unstructured := dnn.CarriesUnstructured() && slices.Contains(allowed, identity.Unstructured); {
	case unstructured && (wanted == identity.Unstructured || requested == "" && !v4 && !v6):
		return identity.Unstructured, 0
	case unstructured && !v4 && !v6:
		return "", nas.SMUnstructuredOnlyAllowed
	case !wanted.HasIPv4() && !wanted.HasIPv6() || !v4 && !v6:
		return "", nas.SMUnknownPDUSessionType
	case wanted == identity.IPv4v6 && v4 && v6 && !slices.Contains(allowed, identity.IPv4v6):
		v4 = subscribed.Default != identity.IPv6 // either, but not both at once
		v6 = !v4
	case v4 && v6:
		return wanted, 0
	}
	if granted, cause = identity.IPv4, nas.SMIPv4OnlyAllowed; v6 {
		granted, cause = identity.IPv6, nas.SMIPv6OnlyAllowed
	}
	switch {
	case wanted == granted || requested == "":
		return granted, 0
	case wanted == identity.IPv4v6:
		return granted, cause
	}
	return "", cause
}

// SSCMode chooses a session's mode (TS 23.501 5.6.9.3), or zero if the one asked for
// is not among those allowed. A static address keeps its anchor, and so has mode 1.
func SSCMode(requested nas.SSCMode, subscription nudm.DNNConfiguration) (mode nas.SSCMode, allowed []nas.SSCMode) {
	for _, m := range append([]nudm.SSCMode{subscription.SSC.Default}, subscription.SSC.Allowed...) {
		if n := nas.SSCMode(m.Number()); n != 0 && !slices.Contains(allowed, n) {
			allowed = append(allowed, n)
		}
	}
	if len(allowed) == 0 || len(subscription.Static) > 0 {
		allowed = []nas.SSCMode{1}
	}
	if mode = cmp.Or(requested, allowed[0]); !slices.Contains(allowed, mode) {
		mode = 0
	}
	return mode, allowed
}

// Static is the addresses that a subscription fixes. Either may be missing.
type Static struct{ IPv4, IPv6 netip.Addr }

// StaticAddresses reads them from a subscription.
func StaticAddresses(c nudm.DNNConfiguration) (s Static) {
	for _, a := range c.Static {
		s.IPv4, s.IPv6 = cmp.Or(s.IPv4, a.IPv4), cmp.Or(s.IPv6, a.IPv6Prefix.Addr(), a.IPv6)
	}
	return s
}
