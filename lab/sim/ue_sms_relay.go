package sim

import (
	"errors"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/sms"
)

// tr1M is how long a UE waits for the answer to an RP message (TS 24.011 10).
const tr1M = 40 * time.Second

// relaying is the RP messages of one call, which go one at a time.
type relaying struct {
	via   *UE
	rpdus []sms.RP
	taken int // by the network
	done  func(taken int, err error)
}

// relay queues messages behind those of earlier calls.
func (u *UE) relay(rpdus []sms.RP, done func(taken int, err error)) error {
	s := &u.messaging
	switch err := u.checkService(); {
	case err != nil:
		return err
	case !u.granted.SMSAllowed:
		return ErrNotSupported
	case u.connection == nil && u.heldByServiceGap():
		return ErrServiceGap
	case len(s.outgoing) == maxDeferred:
		return ErrBusy
	}
	if s.outgoing.push(&relaying{via: u, rpdus: rpdus, done: done}); len(s.outgoing) == 1 {
		u.relayNext()
	}
	return nil
}

// relayNext starts the transfer of the next message, if there is one (TS 24.011 6.3.1).
func (u *UE) relayNext() {
	s := &u.messaging
	if len(s.outgoing) == 0 {
		return
	}
	m := s.outgoing[0].rpdus[s.outgoing[0].taken]
	s.lastRP++
	s.lastTI = (s.lastTI + 1) % (sms.MaxTI + 1)
	m.Reference = s.lastRP
	t := &smsTransfer{via: s.outgoing[0].via, ti: sms.TI{Value: s.lastTI}, reference: m.Reference, done: u.relayed}
	s.transfers = append(s.transfers, t)
	u.after(&t.relayTimer, tr1M, func() {
		t.via.sendCP(sms.CP{Type: sms.CPError, TI: t.ti, Cause: sms.CPProtocolError})
		u.endTransfer(t, ErrTimeout)
	})
	u.sendRP(t, m)
}

// relayed takes the outcome of a transfer that the UE began.
func (u *UE) relayed(err error) {
	s := &u.messaging
	r := s.outgoing[0]
	if err == nil {
		r.taken++
	}
	if err != nil || r.taken == len(r.rpdus) {
		s.outgoing.pop()
		r.done(r.taken, err)
	}
	u.relayNext()
}

// onRelayAnswer takes the RP message that ends a transfer of the UE's.
func (u *UE) onRelayAnswer(t *smsTransfer, rpdu []byte) {
	m, err := sms.ParseRP(rpdu, sms.Downlink)
	switch {
	case err != nil:
		u.violation(Undecodable, "RP: %v", err)
	case m.Reference != t.reference:
		u.violation(InvalidContents, "%s with reference %d answers reference %d", m.Type, m.Reference, t.reference)
		err = sms.RPInvalidReference
	case m.Type == sms.RPError:
		err = &SMSError{RP: m.Cause, Failure: m.Failure()}
	case m.Type != sms.RPAck:
		u.violation(UnexpectedMessage, "%s in a transaction that the UE began", m.Type)
		err = sms.RPWrongState
	}
	u.endTransfer(t, err)
}

// onRelayRequest takes the RP message that begins a transfer of the network's
// (TS 24.011 6.3.1 and 9.3).
func (u *UE) onRelayRequest(t *smsTransfer, rpdu []byte) {
	m, err := sms.ParseRP(rpdu, sms.Downlink)
	a := u.messaging.answer
	switch {
	case err != nil:
		u.violation(Undecodable, "RP: %v", err)
		if !errors.As(err, &a.Cause) {
			u.endTransfer(t, err)
			return
		}
	case m.Type == sms.RPError && m.Cause == sms.RPInvalidReference:
		// It answers a report that the UE repeated after the network had forgotten it.
		u.endTransfer(t, nil)
		return
	case m.Type != sms.RPData:
		u.violation(UnexpectedMessage, "%s begins a transaction", m.Type)
		a.Cause = sms.RPInvalidReference
	case a.Cause == 0:
		a.Cause, a.Failure = u.takeTPDU(m.TPDU)
	}
	answer := a.message(m.Reference)
	if a.Delay > 0 {
		u.after(&t.relayTimer, a.Delay, func() { u.sendRP(t, answer) })
	} else {
		u.sendRP(t, answer)
	}
}

// abortSMS fails all that the UE is sending or answering on its access.
func (u *UE) abortSMS(reason error) {
	s := &u.messaging
	for {
		i := slices.IndexFunc(s.transfers, func(t *smsTransfer) bool { return t.via == u })
		if i < 0 {
			return
		}
		u.endTransfer(s.transfers[i], reason)
	}
}
