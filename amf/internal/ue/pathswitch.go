package ue

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Xn handover, TS 23.502 4.9.1.2. A resume at another node takes the same steps, from
// RRC Inactive (4.8.2.2 step 3) and from Suspend (4.8.2.3 step 4b).

// switchPatience is how long a handover that the source has hinted at may take to show.
const switchPatience = 2 * time.Second

func forHandover(c ngap.Cause) bool {
	return c == ngap.CauseXnHandoverTriggered || c == ngap.CauseNGIntraSystemHandoverTriggered
}

// expectHandover holds signalling back, if the RAN has refused some for a handover.
func (u *access) expectHandover(cause ngap.Cause) {
	if l := u.link; forHandover(cause) && l.handover == nil && !l.releasing {
		l.unsettled.Start(u.box, switchPatience, u.deliverPending)
	}
}

// pathSwitchRequest is step 1b.
func (u *access) pathSwitchRequest(from, to *ran.Connection, m *ngap.PathSwitchRequest) {
	u.amf.journal.Received(u.SUPI, to.Party, "4.9.1.2.2 step 1b", "Path Switch Request", fmt.Sprintf("from %s to %s", from.Node, to.Node))
	h := &handover{stage: switching}
	l, refusal := u.link, ""
	switch {
	case u.suspended.is(from):
		u.suspended.Connection, h.stage = to, resuming
		l = u.resume(m.ResumeCause)
	case !l.is(from):
		l, refusal = nil, "the UE has opened another connection"
	case l.releasing:
		l.Connection, refusal = to, "the connection is being released"
	default:
		u.abandonHandover(ngap.CauseHandoverCancelled)
		u.moveLink(to)
	}
	if refusal == "" && u.amf.config.Network.Area(to.Location.TAI) == nil {
		refusal = to.Location.TAI.String() + " is not in network.areas"
	}
	if refusal != "" {
		to.Send(ran.PathSwitchFailure(to.IDs, m.Sessions, ngap.CauseHandoverTargetNotAllowed))
		u.pathSwitchFailed(refusal)
		if l == nil || l.releasing {
			to.Release(ngap.CauseHandoverFailureInTarget)
		} else {
			u.release(ngap.CauseHandoverFailureInTarget)
		}
		return
	}
	l.handover = h
	u.switchSessions(h, m)
}

// switchSessions is steps 2 to 6.
func (u *access) switchSessions(h *handover, m *ngap.PathSwitchRequest) {
	ack := &ngap.PathSwitchRequestAcknowledge{}
	refuse := func(id identity.PDUSessionID, transfer []byte, cause ngap.Cause) {
		if transfer == nil {
			transfer, _ = ngap.MarshalTransfer(&ngap.PathSwitchUnsuccessfulTransfer{Cause: cause}) // cannot fail
		}
		ack.Released = append(ack.Released, ngap.SessionTransfer{ID: id, Transfer: transfer})
	}
	answered := countdown(1+len(m.Sessions), func() { u.acknowledgeSwitch(m, ack) })
	for _, item := range m.Sessions {
		s := u.session(item.ID)
		if s == nil || !u.keeps(s) || slices.Contains(h.sessions, s) || !s.inRAN() && !(s.suspended && u.mayActivate(s)) {
			refuse(item.ID, nil, ngap.CauseUnknownPDUSessionID)
			answered()
			continue
		}
		update := withN2(api.PathSwitchRequest, item.Transfer)
		if update.ToBeSwitched = true; s.suspended {
			update.UPState, update.Cause = nsmf.Activating, nsmf.Resumed
		}
		if s.moving {
			update.Access, update.RAT = u.Type, u.RAT
		}
		s.activated(nil)
		h.sessions = append(h.sessions, s)
		u.askInHandover(h, s, "4.9.1.2.2 step 2", "switch", update, func(reply messages, err error) {
			if err == nil && u.has(s) && reply.n2Type == api.PathSwitchAcknowledge {
				ack.Sessions = append(ack.Sessions, ngap.SessionTransfer{ID: s.ID, Transfer: reply.n2})
			} else {
				refuse(s.ID, reply.of(api.PathSwitchFailure), ngap.CauseReleaseDueTo5GCGeneratedReason)
				u.leaveBehind(s, ngap.CauseReleaseDueTo5GCGeneratedReason)
			}
			answered()
		})
	}
	for _, item := range m.Failed {
		if s := u.session(item.ID); s != nil && u.keeps(s) && (s.inRAN() || s.suspended) && !slices.Contains(h.sessions, s) {
			s.down()
			update := withN2(api.PathSwitchSetupFailure, item.Transfer)
			update.FailedToBeSwitched = true
			u.amf.journal.Sent(u.SUPI, journal.SMF, "4.9.1.2.2 step 2", "Nsmf_PDUSession_UpdateSMContext", s.String()+": the target has refused it")
			u.updateSMF(s, update, func(reply nsmf.Updated, err error) {
				if u.relayReply(s, reply, err); err != nil && u.has(s) && s.up == inactive {
					u.deactivate(s, ngap.CauseHandoverFailureInTarget, firstDeactivationRetry, func() {})
				}
			})
		}
	}
	u.leaveBehindAllBut(h.sessions)
	answered()
}

// acknowledgeSwitch is step 7, with the next key of TS 33.501 6.9.2.3.2.
func (u *access) acknowledgeSwitch(m *ngap.PathSwitchRequest, ack *ngap.PathSwitchRequestAcknowledge) {
	l := u.link
	resumed := l.handover.stage == resuming
	if l.handover = nil; len(ack.Sessions) == 0 {
		l.Send(&ngap.PathSwitchRequestFailure{UEIDs: l.IDs, Released: ack.Released})
		u.pathSwitchFailed("no session could be switched")
		u.release(ngap.CauseHandoverFailureInTarget)
		return
	}
	if own := ngap.SecurityCapabilitiesFromNAS(u.Security.Capability); own != m.SecurityCapabilities { // TS 33.501 6.7.3.1
		u.amf.journal.Failed(u.SUPI, "4.9.1.2.2 step 7", "the target has the wrong security capabilities", l.Node.String())
		ack.SecurityCapabilities = &own
	}
	if resumed {
		u.holdConnection()
	}
	ack.UEIDs, ack.Security, ack.AllowedNSSAI, ack.UPCIoT = l.IDs, l.keys.switched(u.Security.KAMF), u.AllowedNSSAI, u.CIoT.UserPlane
	ack.CoverageRestricted, ack.ExtendedConnectedTime = u.coverageRestriction() == nas.CoverageRestricted, l.takeExtendedTime()
	ack.Assistance, ack.RRCReport = u.takeAssistance()
	u.amf.metrics.handovers.WithLabelValues("xn", "completed").Inc()
	u.amf.journal.Sent(u.SUPI, u.link.Party, "4.9.1.2.2 step 7", "Path Switch Request Acknowledge", fmt.Sprintf("NCC %d", ack.Security.NCC))
	if l.Send(ack); resumed {
		u.resumed()
	}
	u.deliverPending()
}

func (u *access) pathSwitchFailed(why string) {
	u.amf.metrics.handovers.WithLabelValues("xn", "failed").Inc()
	u.amf.journal.Failed(u.SUPI, "4.9.1.2.2 step 7", "Path Switch Request Failure", why)
}
