package ue

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Relaying session management between an SMF and the UE and its RAN node. The
// AMF reads none of it.

// maxPayload is the most that a NAS payload container holds.
const maxPayload = 1<<16 - 1

// messages is what an SMF has for the UE, for its RAN node, or for both.
type messages struct {
	n1, n2 []byte
	n2Type api.N2Type
}

// of returns the N2 information if it is of that type.
func (m messages) of(kind api.N2Type) []byte {
	if m.n2Type != kind {
		return nil
	}
	return m.n2
}

func (m messages) forRAN() bool {
	return m.n2Type == api.SetupRequest || m.n2Type == api.ModifyRequest || m.n2Type == api.ReleaseCommand
}

// messagesOf returns the content of an SMF's reply, or of its rejection.
func messagesOf(reply nsmf.Updated, err error) messages {
	m := reply.Messages
	if rejection, ok := errors.AsType[*nsmf.Error](err); ok {
		m = rejection.Messages
	}
	return messages{n1: m.N1.Bytes(), n2: m.N2.Bytes(), n2Type: m.N2Type}
}

// sessionRequest makes the request that delivers m. The caller says how it fails.
func (u *UE) sessionRequest(s *session, m messages) *request {
	r := &request{what: "signalling of " + s.String(), session: s, deliver: func(via *access) { via.deliverToSession(s, m) }}
	if m.n2Type == api.SetupRequest && m.n2 != nil {
		r.what, r.setup = "data of "+s.String(), &setup{session: s, n1: m.n1, n2: m.n2}
	}
	if r.need.Session = s.ID; m.n1 == nil && r.setup == nil {
		r.need.Kind = policy.RANChange
	}
	return r
}

// relayReply passes on what an SMF's reply holds. If that fails, the SMF's own
// timer repeats it.
func (u *UE) relayReply(s *session, reply nsmf.Updated, err error) {
	if m := messagesOf(reply, err); u.has(s) && (m.n1 != nil || m.n2 != nil) {
		r := u.sessionRequest(s, m)
		r.fail = func(namf.TransferCause) {}
		u.route(r).signal(r)
	}
}

// deliverToSession sends m to a connected UE. The RAN is asked neither to set up
// what it has, nor to change or free what it has not.
func (u *access) deliverToSession(s *session, m messages) {
	l := u.link
	if !u.carries(s) { // only its N1 messages may take the other access (TS 23.502 4.2.3.2 step 3)
		m.n2, m.n2Type = nil, ""
	}
	switch {
	case m.n2 != nil && m.n2Type == api.SetupRequest && !s.inRAN():
		u.sendToRAN(nil, []setup{{session: s, n1: m.n1, n2: m.n2}})
	case m.n1 == nil && m.n2Type == api.SetupRequest && s.up == active:
		u.alreadyActive(s)
	case m.n2 != nil && m.n2Type == api.ModifyRequest && s.inRAN():
		u.amf.journal.Sent(u.SUPI, u.link.Party, "4.3.3.2 step 4", "PDU Session Resource Modify Request", s.String())
		l.Send(&ngap.PDUSessionResourceModifyRequest{UEIDs: l.IDs, Sessions: []ngap.SessionModify{{ID: s.ID, NAS: u.protectSM(s, m.n1), Transfer: m.n2}}})
	case m.n2 != nil && m.n2Type == api.ReleaseCommand && s.inRAN():
		u.amf.journal.Sent(u.SUPI, u.link.Party, "4.3.4.2 step 4", "PDU Session Resource Release Command", s.String())
		if s.up == settingUp {
			l.undone = append(l.undone, s.ID)
		}
		s.down()
		s.freed = true
		l.Send(&ngap.PDUSessionResourceReleaseCommand{UEIDs: l.IDs, NAS: u.protectSM(s, m.n1), Sessions: []ngap.SessionTransfer{{ID: s.ID, Transfer: m.n2}}})
	case m.n1 != nil:
		u.amf.journal.Sent(u.SUPI, journal.UE, "4.2.3.3 step 8", "DL NAS Transport", u.named(s.String()))
		pdu, again := u.protectSM(s, m.n1), u.sessionRequest(s, messages{n1: m.n1})
		again.fail = func(namf.TransferCause) {} // the SMF's timer repeats it
		u.sendPDU(pdu, nil)
		l.remember(again, pdu)
	}
}

// alreadyActive takes a setup request for a session that the RAN has. Either it
// crossed the RAN's answer, or the SMF has lost that.
func (u *access) alreadyActive(s *session) {
	switch {
	case s.tunnel != nil:
		u.reportSetup(s, api.SetupResponse, s.tunnel)
	case s.crossed: // twice, and after a handover there is no answer to repeat
		u.release(ngap.CauseReleaseDueTo5GCGeneratedReason) // from idle, both sides start again in step
	default:
		s.crossed = true
	}
}

// renewSetup asks the SMF for N2 information that holds where the connected UE
// is, in place of some that does not (TS 23.502 4.2.3.3 step 3a).
func (u *access) renewSetup(s *session) {
	l := u.link
	s.up = activating
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.3.2 step 4", "Nsmf_PDUSession_UpdateSMContext", s.String()+": activate, outside the area of validity")
	u.updateSMF(s, nsmf.Update{UPState: nsmf.Activating}, func(reply nsmf.Updated, err error) {
		if u.link == l && s.up == activating { // else a release has deactivated it since
			s.down()
			u.relayReply(s, reply, err)
		}
	})
}

// protectSM wraps a 5GSM message for the UE, or returns nil if there is none.
func (u *access) protectSM(s *session, n1 []byte) []byte {
	if n1 == nil {
		return nil
	}
	if s.request == nil { // a restart has lost it, and the accept may come only now
		s.accepted = cmp.Or(ptiOf[*nas.PDUSessionEstablishmentAccept](n1), s.accepted)
	}
	if (s.request != nil || s.accepted != 0) && !s.repeats.Running() {
		s.repeats.Start(u.box, u.amf.config.AMF.Timers.Retransmission, func() { s.request, s.accepted = nil, 0 })
	}
	return u.protect(&nas.DLNASTransport{PayloadType: nas.PayloadN1SM, Payload: n1, Session: s.ID})
}

// ptiOf returns the PTI of a 5GSM message if it is an M, and otherwise zero.
func ptiOf[M nas.SMMessage](payload []byte) nas.PTI {
	m, _ := nas.Parse(payload) // the SMF and the UE judge it
	if m, is := m.(M); is {
		return m.Header().PTI
	}
	return 0
}

// isRepeat reports whether an establishment request is the one that the session was made for.
func (s *session) isRepeat(request []byte) bool {
	return bytes.Equal(s.request, request) || s.accepted != 0 && s.accepted == ptiOf[*nas.PDUSessionEstablishmentRequest](request)
}

// withN2 is an update that holds a transfer of the RAN's, if there is one.
func withN2(kind api.N2Type, transfer []byte) (u nsmf.Update) {
	if transfer != nil {
		u.N2, u.N2Type = sbi.NGAP(transfer), kind
	}
	return u
}

// relayN2 passes the RAN's transfers to the SMFs.
func (u *access) relayN2(kind api.N2Type, items []ngap.SessionTransfer) {
	for _, item := range items {
		s := u.session(item.ID)
		if s == nil || !u.carries(s) || u.congested(s.ID) {
			continue
		}
		if kind == api.NotifyReleased {
			s.down()
			s.freed = true
		}
		u.amf.journal.Sent(u.SUPI, journal.SMF, "5.2.8.2.6", "Nsmf_PDUSession_UpdateSMContext", s.String()+": "+string(kind))
		u.updateSMF(s, withN2(kind, item.Transfer), func(reply nsmf.Updated, err error) {
			u.relayReply(s, reply, err)
		})
	}
}
