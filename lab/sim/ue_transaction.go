package sim

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// transaction is a 5GSM procedure that the UE has started. A session has at most
// one.
type transaction struct {
	via       *UE // the access that it goes on
	request   nas.SMMessage
	transport *nas.ULNASTransport
	wanted    SessionRequest // of an establishment
	done      func(Session, error)

	unsent   bool // it is to be sent, or sent again, once the UE is connected
	sendings int
	expiries int
	guard    *timer
}

// isRelease is false of nil.
func (t *transaction) isRelease() bool {
	if t == nil {
		return false
	}
	_, ok := t.request.(*nas.PDUSessionReleaseRequest)
	return ok
}

// newHeader takes the next PTI that is free.
func (u *UE) newHeader(id identity.PDUSessionID) nas.SMHeader {
	for {
		u.lastPTI++
		inUse := slices.ContainsFunc(u.transactions, func(t *transaction) bool { return t.request.Header().PTI == u.lastPTI })
		if u.lastPTI.Valid() && !inUse {
			return nas.SMHeader{Session: id, PTI: u.lastPTI}
		}
	}
}

// newTransaction prepares a request that startTransaction can then not fail on.
func (u *UE) newTransaction(request nas.SMMessage, done func(Session, error)) (*transaction, error) {
	if err := u.checkService(); err != nil {
		return nil, err
	}
	if u.transactionOf(request.Header().Session) != nil {
		return nil, ErrBusy
	}
	transport, err := transportOf(request)
	return &transaction{via: u, request: request, transport: transport, done: done, unsent: true}, err
}

// startTransaction leaves the sending to proceed, which first wakes an idle UE.
func (u *UE) startTransaction(t *transaction) {
	u.transactions = append(u.transactions, t)
	u.guardTransaction(t)
	u.stir()
}

// guardTransaction is T3580, T3581 or T3582 (TS 24.501 6.4.1.6, 6.4.2.5 and
// 6.4.3.5). It also runs while the request cannot be sent.
func (u *UE) guardTransaction(t *transaction) {
	u.after(&t.guard, t358x, func() {
		if t.expiries++; t.expiries < maxAttempts {
			t.unsent = true
			u.guardTransaction(t)
			return
		}
		u.endTransaction(t, ErrTimeout)
		if t.isRelease() {
			u.removeSession(u.session(t.request.Header().Session), ErrNoSession)
			t.via.releasedLocally = true
		}
	})
}

// ownTransactions returns those of the UE's access, in a list of their own.
func (u *UE) ownTransactions() []*transaction {
	return slices.DeleteFunc(slices.Clone(u.transactions), func(t *transaction) bool { return t.via != u })
}

func (u *UE) hasUnsentTransaction() bool {
	return slices.ContainsFunc(u.transactions, func(t *transaction) bool { return t.via == u && t.unsent })
}

func (u *UE) sendTransactions() {
	for _, t := range u.transactions {
		if t.via == u && t.unsent {
			t.unsent = false
			t.sendings++
			u.guardTransaction(t)
			if err := u.sendProtected(t.transport, t.request); err != nil {
				u.gnb.unsent(err)
			}
		}
	}
}

func (u *UE) transactionOf(id identity.PDUSessionID) *transaction {
	for _, t := range u.transactions {
		if t.request.Header().Session == id {
			return t
		}
	}
	return nil
}

// answered returns the transaction that a message belongs to, if its request is
// of type M.
func answered[M nas.SMMessage](u *UE, h nas.SMHeader) *transaction {
	if t := u.transactionOf(h.Session); t != nil && t.request.Header() == h {
		if _, ok := t.request.(M); ok {
			return t
		}
	}
	return nil
}

func (u *UE) removeTransaction(t *transaction) {
	u.transactions = slices.DeleteFunc(u.transactions, func(other *transaction) bool { return other == t })
	u.radio.timers.stop(&t.guard)
}

// endTransaction tells the caller how it ended, and how the session now stands.
func (u *UE) endTransaction(t *transaction, err error) {
	u.removeTransaction(t)
	var now Session
	if s := u.session(t.request.Header().Session); s != nil {
		now = u.describe(s)
	}
	t.done(now, err)
}

// receiveSM acts on a 5GSM message (TS 24.501 5.4.5.3.3).
func (u *UE) receiveSM(transport *nas.DLNASTransport, m nas.SMMessage) {
	h := m.Header()
	if h.Session != transport.Session {
		u.violation(InvalidContents, "%s of PDU session %d is carried as session %d's", nas.Name(m), h.Session, transport.Session)
		return
	}
	if transport.Cause != 0 { // the UE's own message, not forwarded
		if t := answered[nas.SMMessage](u, h); t != nil {
			u.endTransaction(t, &RejectError{Message: transport, MMCause: transport.Cause, BackOff: valueOf(transport.BackOff)})
		}
		return
	}
	switch m := m.(type) {
	case *nas.PDUSessionEstablishmentAccept:
		u.onEstablishmentAccept(m)
	case *nas.PDUSessionEstablishmentReject:
		u.onSMReject(answered[*nas.PDUSessionEstablishmentRequest](u, h), m, m.Cause, m.BackOff)
	case *nas.PDUSessionModificationCommand:
		u.onModificationCommand(m)
	case *nas.PDUSessionModificationReject:
		u.onSMReject(answered[*nas.PDUSessionModificationRequest](u, h), m, m.Cause, m.BackOff)
	case *nas.PDUSessionReleaseCommand:
		u.onSessionReleaseCommand(m)
	case *nas.PDUSessionReleaseReject:
		u.onSMReject(answered[*nas.PDUSessionReleaseRequest](u, h), m, m.Cause, nil)
	case *nas.SMStatus:
		u.violation(ErrorReported, "5GSM STATUS for PDU session %d: %s", h.Session, m.Cause)
		u.onSMReject(answered[nas.SMMessage](u, h), m, m.Cause, nil)
	default:
		u.violation(UnexpectedMessage, "%s from the network", nas.Name(m))
		u.send(&nas.SMStatus{SMHeader: h, Cause: nas.SMMessageTypeNotImplemented})
	}
}

// onSMReject ends a transaction. Without one, the reject answers a raw request
// or a retransmission.
func (u *UE) onSMReject(t *transaction, m nas.SMMessage, cause nas.SMCause, backOff *time.Duration) {
	if t == nil {
		return
	}
	u.endTransaction(t, &RejectError{Message: m, SMCause: cause, BackOff: valueOf(backOff)})
	gone := cause == nas.SMInvalidPDUSessionIdentity || cause == nas.SMPDUSessionDoesNotExist
	if s := u.session(m.Header().Session); s != nil && gone {
		u.removeSession(s, ErrNoSession)
	}
}
