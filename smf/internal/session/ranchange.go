package session

import (
	"slices"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/build"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The RAN's part in a PDU Session Modification, TS 23.502 4.3.3.2.

// wantedAtRAN is the QoS that the RAN should have.
func (s *Session) wantedAtRAN() policy.QoS {
	return s.offeredToUE().Without(func(f policy.Flow) bool { return !s.Authorised.Has(f.QFI) })
}

// beginRANChange returns the N2 information that the RAN needs, or nil.
func (s *Session) beginRANChange() ngap.Transfer {
	if s.UP != nsmf.Activated || s.ranChange != nil {
		return nil
	}
	wanted := s.wantedAtRAN()
	t, differs := build.RANChanges(s.AtRAN, wanted, s.Tunnel[1].IsValid())
	if !differs {
		return nil
	}
	s.ranChange = &wanted
	s.ranAnswer.Repeat(s.box, s.smf.config.SMF.Timers.Retransmission, 1, func() {
		s.transfer(transfer{clause: "4.3.3.2 step 3b", why: "the RAN has not answered", n2: t}, func(failure) {})
	}, func() {
		s.modifyFailure(&ngap.ModifyUnsuccessfulTransfer{Cause: ngap.CauseRadioNetworkUnspecified}, func(sbi.Response, error) {})
	})
	return t
}

// modifyResponse is steps 6 to 8.
func (s *Session) modifyResponse(t *ngap.ModifyResponseTransfer, a answer) {
	if s.phase == established && s.ranChange != nil {
		s.AtRAN, s.ranChange, s.deferred.times = *s.ranChange, nil, 0
		s.ranAnswer.Stop()
		for i, moved := range s.ranTunnels(t.Downlink, t.RedundantDownlink) {
			if moved.IsValid() && s.Tunnel[i].IsValid() {
				s.Tunnel[i] = moved
			}
		}
		// A default flow that could not be changed is still there, as it was.
		s.withdraw(slices.DeleteFunc(t.Failed, func(f ngap.FlowCause) bool { return f.QFI == policy.DefaultQFI }))
	}
	s.install("4.3.3.2 step 8", "new QoS", func() {
		a.empty()
		s.reconcile()
	})
}

// modifyFailure gives up the flows that were to be added. The rest of the change
// is not asked for again: the RAN gets it at the next activation.
func (s *Session) modifyFailure(t *ngap.ModifyUnsuccessfulTransfer, a answer) {
	if change := s.ranChange; s.phase == established && policy.IsForHandover(t.Cause) && s.deferForHandover(func() { s.repeatRANChange(change) }) {
		if s.modification != nil { // its command has not been passed on either
			s.modification.stalled = true
		}
		a.empty()
		return
	}
	var refused []ngap.FlowCause
	if s.ranChange != nil {
		for _, f := range s.ranChange.Flows {
			if !s.AtRAN.Has(f.QFI) {
				refused = append(refused, ngap.FlowCause{QFI: f.QFI, Cause: t.Cause})
				*s.ranChange = s.ranChange.Without(hasQFI(f.QFI))
			}
		}
	}
	s.modifyResponse(&ngap.ModifyResponseTransfer{Failed: refused}, a)
}

// repeatRANChange asks again for what a handover has cut short, unless the target
// has been asked already.
func (s *Session) repeatRANChange(refused *policy.QoS) {
	if s.ranChange == refused {
		s.ranChange = nil
		s.ranAnswer.Stop()
	}
	s.resumeModification()
}

// flowsNotified is step 1e: the RAN has released flows.
func (s *Session) flowsNotified(t *ngap.NotifyTransfer, a answer) {
	a.empty()
	if s.phase != established {
		return
	}
	for _, released := range t.Released {
		s.AtRAN = s.AtRAN.Without(hasQFI(released.QFI))
	}
	s.withdraw(t.Released)
	s.reconcile()
}
