package ue

import (
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// Setting up the UE's context and sessions in the RAN: TS 23.502 4.2.3.2 steps
// 12 to 15, which registration and session establishment share.

// setup is an SMF's request for a session's resources in the RAN.
type setup struct {
	session *session
	n1, n2  []byte
	validIn []identity.TAI
	// fail is its request's, once it has left the pending list for an answer to the UE.
	fail func(namf.TransferCause)
}

// sendToRAN is step 12. It sends a NAS message, session setups, or both, in the
// NGAP message that fits the state of the UE's context in the RAN. With
// neither, it sets up that context.
func (u *access) sendToRAN(m nas.Message, setups []setup) {
	l := u.link
	var pdu []byte
	var carrying string
	if m != nil {
		pdu, carrying = u.protect(m), nas.Name(m)
	}
	items := make([]ngap.SessionSetup, len(setups))
	for i, s := range setups {
		s.session.up = settingUp
		items[i] = ngap.SessionSetup{ID: s.session.ID, Slice: s.session.Slice, NAS: u.protectSM(s.session, s.n1), Transfer: s.n2}
	}
	switch {
	case l.context == noContext && (l.ContextRequested && !l.parting || len(items) > 0 || m == nil):
		u.amf.journal.Sent(u.SUPI, u.link.Party, "4.2.3.2 step 12", "Initial Context Setup Request", carrying)
		l.context = contextRequested
		l.Hold(u.UE)
		l.Send(u.contextSetupRequest(pdu, items))
	case len(items) > 0:
		u.amf.journal.Sent(u.SUPI, u.link.Party, "4.2.3.2 step 12", "PDU Session Resource Setup Request", carrying)
		l.Send(&ngap.PDUSessionResourceSetupRequest{UEIDs: l.IDs, NAS: pdu, Sessions: items, AMBR: u.ambr()})
	default:
		if _, ok := m.(*nas.ServiceAccept); ok { // any other message has its own entry
			u.amf.journal.Sent(u.SUPI, journal.UE, "4.2.3.2 step 12", carrying, "")
		}
		u.sendPDU(pdu, u.mobilityRestrictions())
		return
	}
	l.guard.Start(u.box, u.amf.config.AMF.Timers.RANResponse, func() {
		if l.context == contextRequested || u.anySession(func(s *session) bool { return s.up == settingUp }) {
			u.amf.journal.Failed(u.SUPI, "4.2.3.2 step 14", "no answer from the RAN", l.Node.String())
			u.release(ngap.CauseRadioNetworkUnspecified)
		}
	})
}

func (u *access) contextSetupRequest(pdu []byte, sessions []ngap.SessionSetup) *ngap.InitialContextSetupRequest {
	assistance, reports := u.takeAssistance()
	u.link.ambr = u.ambr()
	return &ngap.InitialContextSetupRequest{
		UEIDs: u.link.IDs, GUAMI: u.share.guami, AllowedNSSAI: u.AllowedNSSAI, AMBR: u.ambr(),
		SecurityCapabilities: ngap.SecurityCapabilitiesFromNAS(u.Security.Capability),
		SecurityKey:          u.link.keys.first(u.Security.KAMF, u.Type),
		RadioCapability:      u.RadioCapability, RadioCapabilityForPaging: u.PagingCapability,
		MaskedIMEISV: ngap.MaskIMEISV(u.PEI), NAS: pdu, Sessions: sessions,
		Restrictions: u.mobilityRestrictions(), Assistance: assistance, RRCReport: reports, UPCIoT: u.CIoT.UserPlane,
		CoverageRestricted: u.coverageRestriction() == nas.CoverageRestricted, ExtendedConnectedTime: u.link.takeExtendedTime(),
	}
}

// updateRAN keeps the UE-AMBR and the RRC Inactive assistance in the RAN's context up
// to date (TS 23.502 4.2.2.2.2 step 23a, 4.2.4.2, 4.5.1).
func (u *access) updateRAN() {
	l := u.link
	if !u.ready() || l.context != contextEstablished {
		return
	}
	m := ngap.UEContextModificationRequest{UEIDs: l.IDs}
	if l.assistedFor != u.TMSI {
		m.Assistance, m.RRCReport = u.takeAssistance()
	}
	if ambr := u.ambr(); ambr != l.ambr {
		m.AMBR, l.ambr = ambr, ambr
	} else if m.Assistance == nil {
		return
	}
	l.Send(new(m))
}

// contextNotModified has the next node told, if the last was handing the UE over.
func (u *access) contextNotModified(cause ngap.Cause) {
	u.amf.journal.Failed(u.SUPI, "TS 38.413 8.3.4", "UE Context Modification Failure", cause.String())
	if l := u.link; forHandover(cause) {
		l.assistedFor, l.ambr = 0, qos.Rates{}
		u.expectHandover(cause)
	}
}

// contextSetupResponse is step 14.
func (u *access) contextSetupResponse(m *ngap.InitialContextSetupResponse) {
	if u.link.context != contextRequested {
		u.link.Refuse(m)
		return
	}
	u.amf.journal.Received(u.SUPI, u.link.Party, "4.2.3.2 step 14", "Initial Context Setup Response", "")
	u.link.context = contextEstablished
	u.setupResponse(m.Sessions, m.Failed)
	u.deliverPending()
}

func (u *access) contextSetupFailure(m *ngap.InitialContextSetupFailure) {
	if u.link.context != contextRequested {
		u.link.Refuse(m)
		return
	}
	u.amf.journal.Failed(u.SUPI, "4.2.3.2 step 14", "Initial Context Setup Failure", m.Cause.String())
	u.setupResponse(nil, m.Failed)
	u.release(m.Cause)
}

// setupResponse is step 15. Sessions that were released meanwhile are passed over.
func (u *access) setupResponse(established, failed []ngap.SessionTransfer) {
	for _, item := range established {
		if s := u.awaitingSetup(item.ID); s != nil {
			if s.moving {
				u.amf.journal.Decided(u.SUPI, "4.2.3.2 step 15", s.String()+" moved to 3GPP access", "")
			}
			s.activated(item.Transfer)
			u.reportSetup(s, api.SetupResponse, item.Transfer)
		}
	}
	for _, item := range failed {
		if s := u.awaitingSetup(item.ID); s != nil {
			s.down()
			s.mayHaveMoved = false
			u.reportSetup(s, api.SetupFailure, item.Transfer)
		}
		var t ngap.SetupUnsuccessfulTransfer
		if ngap.ParseTransfer(item.Transfer, &t) != nil {
			continue
		}
		if u.expectHandover(t.Cause); lostUE(t.Cause) {
			defer u.release(t.Cause)
		}
	}
}

// awaitingSetup returns the session that the RAN's next answer about an ID is for, or nil.
func (u *access) awaitingSetup(id identity.PDUSessionID) *session {
	l := u.link
	if i := slices.Index(l.undone, id); i >= 0 {
		l.undone = slices.Delete(l.undone, i, i+1)
	} else if s := u.session(id); s != nil && u.carries(s) && s.up == settingUp {
		return s
	}
	return nil
}

func (u *access) reportSetup(s *session, kind api.N2Type, transfer []byte) {
	l := u.link
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.3.2 step 15", "Nsmf_PDUSession_UpdateSMContext", s.String()+": "+string(kind))
	update := withN2(kind, transfer)
	if kind == api.SetupResponse {
		update.Access, update.RAT = u.Type, u.RAT
	}
	u.updateSMF(s, update, func(reply nsmf.Updated, err error) {
		u.relayReply(s, reply, err)
		if err != nil && u.link == l && s.up == active {
			// The SMF lacks the tunnel. From idle, both sides start again in step.
			u.release(ngap.CauseReleaseDueTo5GCGeneratedReason)
		}
	})
}
