package session

import (
	"errors"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// N2 based handover, TS 23.502 4.9.1.3. Downlink data goes to the source until the
// UE has arrived, and the target's uplink is open from the start.

var handoverSteps = steps{"4.9.1.3.2 step 5", "4.9.1.3.2 step 6c", "4.9.1.3.3 step 13a"}

// handover is what a move has more, if it is a handover's.
type handover struct {
	target   identity.TAI
	direct   bool       // forwarding needs no UPF
	offered  policy.QoS // to the target
	accepted []qos.QFI  // by it; none before its answer
	refused  []ngap.FlowCause
	detour   []*hop // those that forward indirectly
	guard    mailbox.Timer
}

// handOver takes an update that has a handover state.
func (s *Session) handOver(u *nsmf.Update, a answer) {
	switch {
	case u.HOState == nsmf.Preparing && u.N2 != nil && u.N2Type == api.HandoverRequired && u.Target != nil:
		withTransfer(s, u.N2.Data, a, func(t *ngap.HandoverRequiredTransfer, a answer) { s.handoverRequired(t, u.Target.TAI, a) })
	case u.HOState == nsmf.Prepared && u.N2 != nil && u.N2Type == api.HandoverAcknowledge:
		withTransfer(s, u.N2.Data, a, s.handoverAcknowledged)
	case u.HOState == nsmf.Prepared && u.N2 != nil && u.N2Type == api.HandoverAllocationFailure:
		withTransfer(s, u.N2.Data, a, func(t *ngap.HandoverAllocationUnsuccessfulTransfer, a answer) {
			s.refuseHandover(a, nsmf.HandoverRefused, t.Cause, "the target refused it: "+t.Cause.String())
		})
	case u.HOState == nsmf.Completed:
		s.handoverCompleted(u.Location, a)
	case u.HOState == nsmf.Cancelled:
		s.cancelHandover("the AMF reports " + string(u.Cause))
		s.whenInstalled(func() { a.with(nsmf.Updated{HOState: nsmf.Cancelled}) })
	default:
		a.refuse(http.StatusForbidden, nsmf.N2SMError, "the handover state lacks its N2 information or its target", nsmf.Messages{})
	}
}

func (s *Session) handingOver() bool { return s.move != nil && s.move.handover != nil }

// refuseHandover leaves the session at the source.
func (s *Session) refuseHandover(a answer, cause sbi.Cause, toRAN ngap.Cause, why string) {
	if s.handingOver() {
		s.abandonMove()
	}
	s.reportRefusal(a, cause, toRAN, why)
}

// refuseUndone is for a handover that is over already. Any later one goes on.
func (s *Session) refuseUndone(a answer) {
	s.reportRefusal(a, nsmf.HandoverRefused, ngap.CauseInteractionWithOtherProcedure, errOvertaken.Error())
}

func (s *Session) reportRefusal(a answer, cause sbi.Cause, toRAN ngap.Cause, why string) {
	s.smf.metrics.handovers.WithLabelValues("n2", "failed").Inc()
	s.failed("4.9.1.3.2 step 7", "not handed over", why)
	a.refuse(http.StatusForbidden, cause, why, s.encode(nil, &ngap.HandoverPreparationUnsuccessfulTransfer{Cause: toRAN}))
}

// handoverRequired is 4.9.1.3.2 steps 4 to 7.
func (s *Session) handoverRequired(t *ngap.HandoverRequiredTransfer, tai identity.TAI, a answer) {
	if s.presumed.tunnel.IsValid() {
		s.trustTunnel(func() {})
	}
	switch {
	case s.phase != established || s.UP != nsmf.Activated:
		s.refuseHandover(a, nsmf.HandoverRefused, ngap.CauseUnknownPDUSessionID, "its user plane is not active")
		return
	case s.isLADN() && !slices.Contains(s.dnn().LADN, tai.TAC):
		s.refuseHandover(a, nsmf.OutOfLADNServiceArea, ngap.CauseReleaseDueTo5GCGeneratedReason, "the target is outside the LADN's service area")
		return
	}
	s.handedOver = false
	ho := &handover{target: tai, direct: t.DirectForwarding}
	m := &move{steps: handoverSteps, tac: tai.TAC, handover: ho}
	s.prepare(m, func(err error) {
		switch {
		case errors.Is(err, errOvertaken):
			s.refuseUndone(a)
		case err != nil: // the policy waits for an activation, since the UE may not leave
			s.refuseHandover(a, nsmf.NoUPResources, ngap.CauseTransportResourceUnavailable, err.Error())
		default:
			ho.offered = s.wantedAtRAN()
			ho.guard.Start(s.box, s.smf.config.SMF.Timers.Handover, func() { s.cancelHandover("smf.timers.handover expired") })
			a.with(nsmf.Updated{HOState: nsmf.Preparing, Messages: s.encode(nil, s.setupRequest(m.relays, ho.offered))})
		}
	})
}

// handoverAcknowledged is 4.9.1.3.2 step 11.
func (s *Session) handoverAcknowledged(t *ngap.HandoverAcknowledgeTransfer, a answer) {
	command := new(ngap.HandoverCommandTransfer)
	var accepted []qos.QFI
	for _, f := range t.Accepted {
		if accepted = append(accepted, f.QFI); f.Forward && t.Forwarding.IsValid() {
			command.Flows = append(command.Flows, f.QFI)
		}
	}
	switch {
	case !s.handingOver() || s.move.then != nil:
		s.refuseUndone(a)
		return
	case !slices.Contains(accepted, policy.DefaultQFI):
		s.refuseHandover(a, nsmf.HandoverRefused, ngap.CauseRadioResourcesNotAvailable, "the target lacks its default flow")
		return
	case policy.Violates(s.Security, t.Security):
		s.refuseHandover(a, nsmf.HandoverRefused, ngap.CauseUPIntegrityProtectionNotPossible, unprotected)
		return
	}
	m, ho := s.move, s.move.handover
	m.ran, ho.accepted, ho.refused = s.ranTunnels(t.Downlink, t.RedundantDownlink), accepted, t.Failed
	prepared := func() { a.with(nsmf.Updated{HOState: nsmf.Prepared, Messages: s.encode(nil, command)}) }
	// step installs, and goes on unless a UPF's failure has ended the handover.
	step := func(clause, why string, next func()) {
		s.install(clause, why, func() {
			if s.move == m {
				next()
			} else {
				s.refuseUndone(a)
			}
		})
	}
	if ho.direct {
		command.Forwarding, command.Bearers = t.Forwarding, t.Bearers
	}
	if ho.direct || len(command.Flows) == 0 {
		step("4.9.1.3.2 step 11b", "the target's tunnel", prepared)
		return
	}
	// Each node may reach only the UPF of its own area, so the data passes both.
	source, target := s.onN3(s.hops(serving))[0], s.onN3(m.relays)[0]
	ho.forward(target, t.Forwarding.For(target.Uplink()[0].Addr))
	step("4.9.1.3.2 step 11b", "indirect forwarding", func() {
		if source != target {
			ho.forward(source, target.DetourTunnel())
		}
		step("4.9.1.3.2 step 11d", "indirect forwarding", func() {
			command.Forwarding.FTEID = source.DetourTunnel()
			prepared()
		})
	})
}

func (ho *handover) forward(h *hop, to identity.FTEID) {
	h.leftover.Stop()
	h.Onward, ho.detour = to, append(ho.detour, h)
}

// handoverCompleted is 4.9.1.3.3 steps 7 to 13.
func (s *Session) handoverCompleted(at *api.UserLocation, a answer) {
	if !s.handingOver() || s.move.handover.accepted == nil {
		s.completedUnprepared(a)
		return
	}
	m, ho := s.move, s.move.handover
	ho.guard.Stop()
	s.TAI = ho.target // unless the AMF says more
	s.locate(at)
	s.commit(m)
	s.activated(m.ran, ho.offered, ho.accepted, ho.refused)
	s.handedOver = true
	s.install("4.9.1.3.3 step 10a", "switch to "+m.ran.String(), func() {
		s.smf.metrics.handovers.WithLabelValues("n2", "completed").Inc()
		a.with(nsmf.Updated{HOState: nsmf.Completed})
		s.onceActive()
	})
}

// completedUnprepared is for a UE that has arrived where the SMF has nothing ready.
// The target then has tunnels that lead nowhere.
func (s *Session) completedUnprepared(a answer) {
	if s.phase == established && !s.handedOver { // else it is a repeat
		s.releaseUserPlane("4.9.1.3.3 step 7", "the handover's preparation has been undone", ngap.CauseTransportResourceUnavailable)
	}
	s.whenInstalled(func() { a.with(nsmf.Updated{HOState: nsmf.Completed}) })
}

// cancelHandover is 4.9.1.4.
func (s *Session) cancelHandover(why string) {
	if s.handingOver() {
		s.smf.metrics.handovers.WithLabelValues("n2", "cancelled").Inc()
		s.decided("4.9.1.4", "handover cancelled", why)
		s.abandonMove()
	}
}

// undoHandover is a handover's part of abandoning its move.
func (s *Session) undoHandover(ho *handover) {
	ho.guard.Stop()
	for _, h := range ho.detour {
		h.Onward = identity.FTEID{}
	}
	if len(ho.detour) > 0 { // later, since the caller is changing the state
		s.box.Force(func() { s.install("4.9.1.4", "end indirect forwarding", func() {}) })
	}
}
