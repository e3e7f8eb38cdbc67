package ue

import (
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// N2 handover between two nodes of this AMF, TS 23.502 4.9.1.3.

// handoverRequired is 4.9.1.3.2 steps 1 to 8.
func (u *access) handoverRequired(m *ngap.HandoverRequired) {
	l := u.link
	u.amf.journal.Received(u.SUPI, u.link.Party, "4.9.1.3.2 step 1", "Handover Required", fmt.Sprintf("from %s to %s", l.Node, m.Target.Node))
	h := &handover{required: m}
	var cause ngap.Cause
	switch {
	case m.Type != ngap.HandoverIntra5GS || !u.isCellular():
		cause = ngap.CauseHandoverTargetNotAllowed
	case l.handover != nil || l.answer != nil || l.releasing || l.context != contextEstablished:
		cause = ngap.CauseInteractionWithOtherProcedure
	default:
		h.target, cause = u.amf.n2.Prepare(m.Target, u.UE)
	}
	if cause != 0 {
		u.amf.metrics.handovers.WithLabelValues("n2", "refused").Inc()
		u.sendPreparationFailure(cause, cause.String(), nil)
		return
	}
	l.handover = h
	l.unsettled.Stop()

	var setups []ngap.SessionSetup
	answered := countdown(1+len(m.Sessions), func() { u.requestHandover(h, setups) })
	for _, item := range m.Sessions {
		s := u.session(item.ID)
		if s == nil || !u.keeps(s) || s.up != active || slices.Contains(h.sessions, s) {
			h.exclude(item.ID, nil, ngap.CauseUnknownPDUSessionID)
			answered()
			continue
		}
		update := withN2(api.HandoverRequired, item.Transfer)
		update.HOState, update.Target = nsmf.Preparing, &nsmf.Target{Node: api.NewRANNodeID(m.Target.Node), TAI: m.Target.TAI}
		h.sessions = append(h.sessions, s)
		u.askInHandover(h, s, "4.9.1.3.2 step 4", "prepare", update, func(reply messages, err error) {
			if transfer := reply.of(api.SetupRequest); err == nil && transfer != nil {
				setups = append(setups, ngap.SessionSetup{ID: s.ID, Slice: s.Slice, Transfer: transfer})
			} else {
				u.dropFromHandover(h, s, reply)
			}
			answered()
		})
	}
	answered()
}

// exclude notes a session that the source is to release.
func (h *handover) exclude(id identity.PDUSessionID, transfer []byte, cause ngap.Cause) {
	if transfer == nil {
		transfer, _ = ngap.MarshalTransfer(&ngap.HandoverPreparationUnsuccessfulTransfer{Cause: cause}) // cannot fail
	}
	h.released = append(h.released, ngap.SessionTransfer{ID: id, Transfer: transfer})
}

// dropFromHandover takes an SMF's refusal. One that said nothing may still be preparing.
func (u *access) dropFromHandover(h *handover, s *session, reply messages) {
	h.sessions = slices.DeleteFunc(h.sessions, func(other *session) bool { return other == s })
	refusal := reply.of(api.HandoverPreparationFailure)
	if h.exclude(s.ID, refusal, ngap.CauseReleaseDueTo5GCGeneratedReason); refusal == nil {
		u.cancelAtSMF(s, nsmf.HandoverFailure)
	}
}

// requestHandover is step 9, with the key of TS 33.501 6.9.2.3.3.
func (u *access) requestHandover(h *handover, setups []ngap.SessionSetup) {
	if len(setups) == 0 || u.Subscription == nil {
		u.targetFailed(ngap.CauseHandoverFailureInTarget, "no session can be handed over", nil)
		return
	}
	l, m := u.link, h.required
	request := &ngap.HandoverRequest{
		AMF: h.target.IDs.AMF, Type: m.Type, Cause: m.Cause, Container: m.Container, Sessions: setups,
		AMBR: u.ambr(), AllowedNSSAI: u.AllowedNSSAI, GUAMI: u.share.guami, MaskedIMEISV: ngap.MaskIMEISV(u.PEI),
		SecurityCapabilities: ngap.SecurityCapabilitiesFromNAS(u.Security.Capability), Security: l.keys.next(u.Security.KAMF),
		Restrictions: u.mobilityRestrictions(), CoverageRestricted: u.coverageRestriction() == nas.CoverageRestricted, UPCIoT: u.CIoT.UserPlane,
	}
	if request.Assistance, request.RRCReport = u.assistance(); request.Assistance != nil {
		h.assistedFor = u.TMSI
	}
	h.stage, h.ambr = requested, request.AMBR
	u.amf.journal.Sent(u.SUPI, h.target.Party, "4.9.1.3.2 step 9", "Handover Request", fmt.Sprintf("to %s, with NCC %d", h.target.Node, request.Security.NCC))
	h.target.Send(request)
	h.guard.Start(u.box, u.amf.config.AMF.Timers.RANResponse, func() {
		u.targetFailed(ngap.CauseHandoverFailureInTarget, "no answer from "+h.target.Node.String(), nil)
	})
}

// fromTarget takes a message on the connection that is being prepared.
func (u *access) fromTarget(m ngap.UEAssociated) {
	h := u.link.handover
	switch m := m.(type) {
	case *ngap.HandoverRequestAcknowledge:
		if h.stage == requested {
			u.handoverAcknowledged(h, m)
			return
		}
	case *ngap.HandoverFailure:
		h.target.Forget() // the node has kept nothing
		u.targetFailed(m.Cause, "the target has refused: "+m.Cause.String(), m.Container)
		return
	case *ngap.UEContextReleaseRequest:
		u.targetFailed(ngap.CauseHandoverFailureInTarget, "the target has given up: "+m.Cause.String(), nil)
		return
	case *ngap.HandoverNotify:
		if h.stage == executing {
			u.handoverNotify(h, m)
			return
		}
	}
	h.target.Refuse(m)
}

// handoverAcknowledged is steps 10 to 12.
func (u *access) handoverAcknowledged(h *handover, m *ngap.HandoverRequestAcknowledge) {
	u.amf.journal.Received(u.SUPI, h.target.Party, "4.9.1.3.2 step 10", "Handover Request Acknowledge", "")
	h.guard.Stop()
	h.stage = admitting
	command := &ngap.HandoverCommand{Type: h.required.Type, Container: m.Container}
	asked := slices.Clone(h.sessions)
	answered := countdown(1+len(asked), func() { u.commandHandover(h, command) })
	for _, s := range asked {
		update, admitted := withN2(api.HandoverAllocationFailure, transferOf(m.Failed, s.ID)), transferOf(m.Sessions, s.ID)
		if admitted != nil {
			update, h.atTarget = withN2(api.HandoverAcknowledge, admitted), h.atTarget|nas.SessionsOf(s.ID)
		} else if update.N2 == nil {
			u.dropFromHandover(h, s, messages{})
			answered()
			continue
		}
		update.HOState = nsmf.Prepared
		u.askInHandover(h, s, "4.9.1.3.2 step 11a", "prepared", update, func(reply messages, err error) {
			if transfer := reply.of(api.HandoverCommand); err == nil && transfer != nil && admitted != nil {
				command.Sessions = append(command.Sessions, ngap.SessionTransfer{ID: s.ID, Transfer: transfer})
			} else {
				u.dropFromHandover(h, s, reply)
			}
			answered()
		})
	}
	answered()
}

// commandHandover is 4.9.1.3.3 step 1. A UE that never arrives is at neither node, and is paged.
func (u *access) commandHandover(h *handover, m *ngap.HandoverCommand) {
	if len(m.Sessions) == 0 {
		u.targetFailed(ngap.CauseHandoverFailureInTarget, "no session was admitted", nil)
		return
	}
	l := u.link
	h.stage, m.UEIDs, m.Released = executing, l.IDs, h.released
	u.amf.journal.Sent(u.SUPI, u.link.Party, "4.9.1.3.3 step 1", "Handover Command", "")
	l.Send(m)
	h.guard.Start(u.box, u.amf.config.AMF.Timers.RANResponse, func() {
		u.targetFailed(ngap.CauseHandoverFailureInTarget, "the UE has not arrived", nil)
	})
}

// statusTransfer is steps 2a to 2c. One that has crossed a failure has nowhere to go.
func (u *access) statusTransfer(m *ngap.UplinkRANStatusTransfer) {
	if h := u.link.handover; h != nil && h.stage == executing {
		h.target.Send(&ngap.DownlinkRANStatusTransfer{UEIDs: h.target.IDs, Container: m.Container})
	}
}

// handoverNotify is steps 5 to 14.
func (u *access) handoverNotify(h *handover, m *ngap.HandoverNotify) {
	u.amf.journal.Received(u.SUPI, h.target.Party, "4.9.1.3.3 step 5", "Handover Notify", "at "+h.target.Node.String())
	u.amf.metrics.handovers.WithLabelValues("n2", "completed").Inc()
	l := u.link
	h.guard.Stop()
	l.handover = nil
	l.Leave()
	l.keys.handedOver()
	h.target.Location, h.target.LTEM = m.Location, l.LTEM && m.Location.Cell.EUTRA
	h.target.Hold(u.UE)
	u.moveLink(h.target)
	l.assistedFor, l.ambr = h.assistedFor, h.ambr
	l.reporting.finish(true) // the target has been asked for no report
	l.reporting = reporting{}

	// The source has already let go of some, and an SMF may have released others.
	followed := slices.DeleteFunc(h.sessions, func(s *session) bool { return !u.has(s) || !u.keeps(s) || s.up != active })
	for _, s := range followed {
		s.activated(nil)
		h.atTarget &^= nas.SessionsOf(s.ID)
		u.amf.journal.Sent(u.SUPI, journal.SMF, "4.9.1.3.3 step 7", "Nsmf_PDUSession_UpdateSMContext", s.String()+": completed")
		u.updateSMF(s, nsmf.Update{HOState: nsmf.Completed}, func(reply nsmf.Updated, err error) {
			if u.relayReply(s, reply, err); err != nil && u.link == l && s.up == active {
				u.release(ngap.CauseReleaseDueTo5GCGeneratedReason) // the SMF lacks the tunnel
			}
		})
	}
	u.leaveBehindAllBut(followed)
	for id := range h.atTarget.All() {
		u.free(&session{ID: id, Access: u.Type, up: active})
	}
}
