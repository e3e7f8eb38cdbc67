package sim

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// MoveSession brings a session over from the other access, with request type
// "existing PDU session" (TS 23.502 4.9.2). A refusal is a *RejectError.
func (u *UE) MoveSession(ctx context.Context, id identity.PDUSessionID) (Session, error) {
	return await(ctx, u.radio, func(done func(Session, error)) error {
		s := u.session(id)
		if s == nil || s.via == u {
			return fmt.Errorf("%w on the other access", ErrNoSession)
		}
		r := s.request
		r.DNN, r.Slice, r.Type = s.DNN, &s.Slice, s.Type
		t, err := u.newEstablishment(r, done)
		if err == nil {
			t.transport.RequestType = nas.ExistingPDUSession
			u.startTransaction(t)
		}
		return err
	})
}

// movesSession is false of nil.
func (t *transaction) movesSession() bool {
	return t != nil && t.transport.RequestType == nas.ExistingPDUSession
}

// onMoveAccept replaces the session's QoS, and keeps the rest (TS 24.501 6.4.1.3).
func (u *UE) onMoveAccept(t *transaction, m *nas.PDUSessionEstablishmentAccept) {
	s := u.session(m.Session)
	sameID := !s.LinkLocal.IsValid() || [8]byte(s.LinkLocal.AsSlice()[8:]) == m.Address.InterfaceID
	if m.Type != s.Type || m.Address.IPv4 != s.IPv4 || !sameID || m.SSCMode != s.SSCMode {
		u.violation(InvalidContents, "PDU session %d changes its type, address or SSC mode with its access", s.ID)
	}
	var fresh session
	if err := fresh.changeQoS(m.Rules, m.Flows); err != nil {
		u.violation(InvalidContents, "PDU Session Establishment Accept of session %d: %v", s.ID, err)
	} else {
		s.Rules, s.Flows = fresh.Rules, fresh.Flows
	}
	s.AMBR, s.AlwaysOn, s.lastPTI = m.AMBR, valueOf(m.AlwaysOn), m.PTI
	t.via.adopt(s)
	u.endTransaction(t, nil)
}

func (u *UE) adopt(s *session) {
	u.other().offered &^= nas.SessionsOf(s.ID)
	s.via, s.movedAt, s.attempts = u, time.Now(), 0
	u.radio.timers.stop(&s.activation)
	if t := u.transactionOf(s.ID); t != nil {
		t.via = u
	}
	u.stir()
}

// offerSessions returns the Allowed PDU session status if the network has asked for
// it, and takes the request that it goes in for the answer to any summons
// (TS 24.501 5.6.1.2.1).
func (u *UE) offerSessions() *nas.SessionSet {
	asked := u.summons.forNon3GPP
	if u.summons = (summons{}); !asked {
		return nil
	}
	var allowed nas.SessionSet
	for _, s := range u.sessions {
		if s.via != u && !s.request.Pinned && slices.Contains(u.granted.allowed, s.Slice) && u.mayUse(s.DNN) {
			allowed |= nas.SessionsOf(s.ID)
		}
	}
	u.offered |= allowed
	return &allowed
}

// changingAccess reports whether the two sides may disagree on the session's
// access, so that a PDU session status says nothing of it.
func (s *session) changingAccess() bool {
	cellular := s.via.over(identity.Access3GPP)
	return s.via.transactionOf(s.ID).movesSession() || cellular != nil && cellular.offered.Has(s.ID)
}

// admitsSession reports whether the network may give a session a user plane on the
// UE's access. A setup may cross the session's leaving.
func (u *UE) admitsSession(id identity.PDUSessionID) bool {
	s := u.session(id)
	switch {
	case s == nil || s.via == u || u.offered.Has(id):
		return true
	case u.transactionOf(id).movesSession():
		return true
	case time.Since(s.movedAt) > t3517:
		u.violation(NotNegotiated, "a user plane on %s for PDU session %d, which the UE has not allowed there", u.access, id)
	}
	return false
}

// onUserPlane moves an allowed session to the access on which its resources have
// been set up (TS 24.501 5.6.1.4.1).
func (u *UE) onUserPlane(id identity.PDUSessionID) {
	if s := u.session(id); s != nil && s.via != u && u.offered.Has(id) {
		u.adopt(s)
	}
	u.stir()
}
