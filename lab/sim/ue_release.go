package sim

import (
	"context"
	"log/slog"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// ReleaseSession ends a PDU session (TS 24.501 6.4.3). An idle UE wakes for it
// without activating any user plane. A refusal is a *RejectError.
func (u *UE) ReleaseSession(ctx context.Context, id identity.PDUSessionID) error {
	return u.radio.call(ctx, func(done func(error)) error {
		s := u.session(id)
		if s == nil {
			return ErrNoSession
		}
		return s.via.releaseSession(id, func(_ Session, err error) { done(err) })
	})
}

func (u *UE) releaseSession(id identity.PDUSessionID, done func(Session, error)) error {
	t, err := u.newTransaction(&nas.PDUSessionReleaseRequest{SMHeader: u.newHeader(id), Cause: nas.SMRegularDeactivation}, done)
	if err == nil {
		u.startTransaction(t)
	}
	return err
}

// onSessionReleaseCommand follows TS 24.501 6.3.3.3 and 6.3.3.6. On cause #39
// the UE asks for the same session again, under the same ID.
func (u *UE) onSessionReleaseCommand(m *nas.PDUSessionReleaseCommand) {
	s, t := u.session(m.Session), u.transactionOf(m.Session)
	refusal := &RejectError{Message: m, SMCause: m.Cause, BackOff: valueOf(m.BackOff)}
	if s == nil && t == nil {
		u.send(&nas.SMStatus{SMHeader: m.SMHeader, Cause: nas.SMInvalidPDUSessionIdentity})
		return
	}
	u.send(&nas.PDUSessionReleaseComplete{SMHeader: m.SMHeader})
	if s == nil {
		return // it is about an earlier session of this ID, and the establishment goes on
	}
	u.removeSession(s, refusal)
	if m.Cause != nas.SMReactivationRequested || t.isRelease() {
		return
	}
	report := u.logFailure("session not re-established", s)
	report(Session{}, s.via.establish(s.request, 0, report))
}

// relocate acts on cause #39 in a Modification Command: the UE establishes a
// successor, and then releases the session (TS 23.502 4.3.5.2).
func (u *UE) relocate(s *session) {
	if s.SSCMode != 3 {
		u.violation(InvalidContents, "PDU session %d, of SSC mode %d, is to be relocated in SSC mode 3", s.ID, s.SSCMode)
		return
	}
	if s.relocating {
		return // the command came again
	}
	s.relocating = true
	report, successor := u.logFailure("session not relocated", s), s.request
	successor.ID, successor.DNN, successor.SSCMode = 0, s.DNN, s.SSCMode
	established := func(_ Session, err error) {
		if s.relocating = err == nil; err == nil && u.session(s.ID) == s && !s.request.KeepReplaced {
			err = s.via.releaseSession(s.ID, report)
		}
		report(Session{}, err)
	}
	if err := s.via.establish(successor, s.ID, established); err != nil {
		established(Session{}, err)
	}
}

// logFailure ends a transaction that no caller waits for.
func (u *UE) logFailure(message string, s *session) func(Session, error) {
	return func(_ Session, err error) {
		if err != nil {
			u.radio.log(slog.LevelInfo, message, "ue", u.config.SUPI, "session", s.ID, "reason", err)
		}
	}
}
