package ue

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
	"github.com/reveille5g/reveille/smsf/internal/policy"
)

// The control protocol: TS 24.011 5 and 9.2.

const (
	// maxRetransmissions of a CP-DATA may be 1 to 3 (5.3.2.1).
	maxRetransmissions = 2
	// maxCalls bounds a UE's unanswered calls to one peer.
	maxCalls = 32

	clauseCPError = "TS 24.011 9.2"
	clauseRPError = "TS 24.011 9.3"
)

// transaction is a CP entity, and the timer of the RP entity above it.
type transaction struct {
	ti  sms.TI        // as the network sends it
	tc1 mailbox.Timer // runs while a CP-ACK is awaited
	tr  mailbox.Timer // TR1N or TR2N
	// received is the UE's RP message, by which a repeated CP-DATA is known.
	received []byte
	repeated bool // it came before, in a transaction that was given up
	over     bool
	// abort ends it before its time, with a Problem.
	abort func(error)
}

func (t *transaction) stop() {
	t.tc1.Stop()
	t.tr.Stop()
	t.over = true
}

func (u *UE) uplink(payload []byte) (nsmsf.DeliveryStatus, error) {
	m, err := sms.ParseCP(payload)
	switch {
	case !u.active:
		return "", errNoContext()
	case len(payload) == 0:
		return "", sbi.Errorf(http.StatusBadRequest, nsmsf.PayloadMissing, "the payload is empty")
	case errors.Is(err, sms.ErrIgnored):
		u.smsf.malformed.WithLabelValues("cp").Inc()
		return "", sbi.Errorf(http.StatusBadRequest, nsmsf.PayloadError, "the payload is no CP message")
	case max(u.amf.Len()+len(u.turnedAway), u.udm.Len(), u.centre.Len()) >= maxCalls:
		return "", errBusy()
	}
	t := u.transaction(m.TI.Reply())
	switch {
	case err != nil:
	case m.Type == sms.CPError:
		if t != nil {
			t.abort(temporary("the UE sent CP-ERROR, %v", m.Cause))
		}
	case m.Type == sms.CPAck && t == nil:
		if !u.awaitsReport(m.TI.Reply()) { // which a CP-ERROR would keep the UE from sending
			err = fmt.Errorf("CP-ACK: %w", sms.CPInvalidTI)
		}
	case m.Type == sms.CPAck:
		u.acknowledged(t)
	case m.TI.Responder:
		u.deliveryReport(t, m)
	default:
		err = u.originate(t, m)
	}
	if cause, ok := errors.AsType[sms.CPCause](err); ok {
		u.smsf.malformed.WithLabelValues("cp").Inc()
		u.send(sms.CP{Type: sms.CPError, TI: m.TI.Reply(), Cause: cause}, false, clauseCPError, err.Error(), nil)
		if t != nil { // a CP-ERROR ends it at the UE
			t.abort(temporary("the UE's message was wrong: %v", err))
		}
		return nsmsf.Failed, nil
	}
	return nsmsf.Accepted, nil
}

func temporary(format string, a ...any) error {
	return sbi.Errorf(http.StatusServiceUnavailable, "", format, a...)
}

// transaction returns the one under way with an identifier, or nil.
func (u *UE) transaction(ti sms.TI) *transaction {
	if ti.Responder {
		return u.originated[ti.Value]
	}
	if len(u.deliveries) > 0 && u.deliveries[0].tr.Running() && u.deliveries[0].ti == ti {
		return &u.deliveries[0].transaction
	}
	return nil
}

// acknowledged takes a CP-ACK. One more, for a CP-DATA that was repeated, does no harm.
func (u *UE) acknowledged(t *transaction) {
	if !t.tc1.Running() {
		return
	}
	if t.tc1.Stop(); t.ti.Responder {
		u.endOriginated(t)
		u.unconfirmed = nil
	}
}

// quiet reports whether the UE has no transaction but the given one.
func (u *UE) quiet(but *transaction) bool {
	return !slices.ContainsFunc(u.originated[:], func(t *transaction) bool { return t != nil && t != but }) &&
		!slices.ContainsFunc(u.deliveries, func(d *delivery) bool { return &d.transaction != but })
}

// sendData sends an RP message until it is acknowledged. final says that the
// transaction itself leads to nothing more.
func (u *UE) sendData(t *transaction, rpdu []byte, final bool, clause, what string) {
	sent := 0
	t.tc1.Retransmit(u.box, u.smsf.config.SMSF.Timers.TC1, maxRetransmissions, func() {
		why := what
		if sent++; sent > 1 {
			u.smsf.retransmissions.Inc()
			why += ", again"
		}
		u.send(sms.CP{Type: sms.CPData, TI: t.ti, RPDU: rpdu}, final && u.quiet(t), clause, why, t)
	}, func() { t.abort(temporary("the UE does not acknowledge: TC1* expired %d times", sent)) })
}

// send has the AMF pass on a CP message. Only a CP-DATA is worth a page. A
// transaction that awaits its CP-ACK is given, and ends if the UE is not reached.
func (u *UE) send(m sms.CP, last bool, clause, why string, awaiting *transaction) {
	payload, _ := m.Marshal() // each part was read or built within its bounds
	if last {
		why += ", last message"
	}
	u.smsf.journal.Sent(u.supi, u.amfParty(), clause, m.Type.String(), why)
	supi := u.supi
	wanted := func() bool { return awaiting == nil || awaiting.tc1.Running() }
	u.callAMF(namf.Communication, wanted, func(ctx context.Context, amf api.Peer) error {
		_, err := namf.N1N2MessageTransfer(ctx, amf, supi, namf.Transfer{
			N1: &namf.N1Container{Class: namf.ClassSMS, Content: sbi.NAS(payload)}, Last: last, SkipIfIdle: m.Type != sms.CPData,
		})
		return err
	}, func(err error) {
		if err == nil {
			return
		}
		u.smsf.journal.Failed(supi, clause, m.Type.String()+" not transferred", err.Error())
		// Where the AMF is away or busy, TC1* brings another try.
		if p := policy.NotReached(err); awaiting != nil && wanted() && p.Cause == nsmsf.UENotReachable {
			awaiting.abort(p)
		}
	})
}
