package build

import (
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Setup returns the transfer that gives the RAN a session. With a second uplink
// tunnel, every flow is redundant.
func Setup(t identity.PDUSessionType, uplink, redundant identity.FTEID, q policy.QoS) *ngap.SetupRequestTransfer {
	all, _ := RANChanges(policy.QoS{}, q, redundant.IsValid())
	return &ngap.SetupRequestTransfer{AMBR: q.AMBR, Uplink: ngap.Tunnel{FTEID: uplink}, RedundantUplink: ngap.Tunnel{FTEID: redundant}, Type: t, Flows: all.Flows}
}

// RANChanges returns the transfer that takes the RAN from one QoS to another.
// It reports false if they differ in nothing that the RAN is told.
func RANChanges(from, to policy.QoS, redundant bool) (*ngap.ModifyRequestTransfer, bool) {
	t := new(ngap.ModifyRequestTransfer)
	if from.AMBR != to.AMBR {
		t.AMBR = to.AMBR
	}
	for _, f := range from.Flows {
		if !to.Has(f.QFI) {
			t.Release = append(t.Release, ngap.FlowCause{QFI: f.QFI, Cause: ngap.CauseReleaseDueTo5GCGeneratedReason})
		}
	}
	for _, f := range to.Flows {
		if old, _ := from.Flow(f.QFI); old.Profile != f.Profile {
			t.Flows = append(t.Flows, ngap.Flow{QFI: f.QFI, Profile: f.Profile, Redundant: redundant})
		}
	}
	return t, from.AMBR != to.AMBR || len(t.Release) > 0 || len(t.Flows) > 0
}
