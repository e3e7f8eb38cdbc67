package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/sms"
)

// SMS is a short message for a UE to send.
type SMS struct {
	To    string // as for sms.ParseAddress: "+15550100002", or a short code
	Text  string // in GSM 7-bit if that has all its characters, else in UCS-2
	Data  []byte // 8-bit data, in place of Text
	Ports *sms.Ports
	// Validity is exact below 5 minutes, and otherwise rounded up as a relative
	// validity period is. Zero leaves it to the service centre.
	Validity     time.Duration
	StatusReport bool // asks for one for each part: see ReceiveStatusReport
}

// SMSError is the network's refusal of a short message or of a memory
// notification. errors.Is matches it with each cause that it has.
type SMSError struct {
	CP      sms.CPCause      // of a CP-ERROR, which has no other cause
	RP      sms.RPCause      // of an RP-ERROR
	Failure sms.FailureCause // in the report that the RP-ERROR carries, if any
}

func (e *SMSError) Error() string {
	switch {
	case e.CP != 0:
		return fmt.Sprint("CP-ERROR: ", e.CP)
	case e.Failure != 0:
		return fmt.Sprintf("RP-ERROR: %v: %v", e.RP, e.Failure)
	}
	return fmt.Sprint("RP-ERROR: ", e.RP)
}

// Is reports whether target is one of the causes.
func (e *SMSError) Is(target error) bool {
	return target == e.CP || target == e.RP || target == e.Failure
}

// SendSMS sends a message, in several parts if it is long, and wakes the UE if it
// is idle. It returns the TP-Message-Reference of each part that the network has
// taken, by which status reports name them. A refusal is an *SMSError or a
// *RejectError, and the error is ErrNotSupported unless State.SMSAllowed.
//
// An unacknowledged CP-DATA is sent three times, 10 s apart, and each part has
// 40 s in all. A hook can lose CP messages, and SendPayload sends any.
func (u *UE) SendSMS(ctx context.Context, m SMS) (references []uint8, err error) {
	submit := sms.Submit{StatusReport: m.StatusReport, UserData: sms.Text(m.Text)}
	if submit.To, err = sms.ParseAddress(m.To); err != nil {
		return nil, err
	}
	if m.Data != nil {
		if submit.UserData = sms.Data(m.Data); m.Text != "" {
			return nil, errors.New("a short message has text or data, not both")
		}
	}
	if m.Ports != nil {
		submit.UserData.Header = sms.Header{m.Ports.Element()}
	}
	switch {
	case m.Validity >= 5*time.Minute:
		submit.Validity = sms.Validity{Format: sms.Relative, Period: m.Validity}
	case m.Validity > 0:
		submit.Validity = sms.Validity{Format: sms.Enhanced, Period: m.Validity}
	}
	return u.Submit(ctx, submit)
}

// Submit is SendSMS with every field of an SMS-SUBMIT. The UE numbers the message
// itself unless it has a Reference.
func (u *UE) Submit(ctx context.Context, m sms.Submit) (references []uint8, err error) {
	return await(ctx, u.radio, func(done func([]uint8, error)) error {
		s := &u.messaging
		s.lastConcatenation++
		parts, err := m.UserData.Split(uint16(s.lastConcatenation))
		if err != nil {
			return err
		}
		var rpdus []sms.RP
		var numbers []uint8
		first := cmp.Or(m.Reference, s.lastReference+1)
		for i, part := range parts {
			m.Reference, m.UserData = first+uint8(i), part
			tpdu, err := m.Marshal()
			if err != nil {
				return err
			}
			rpdus, numbers = append(rpdus, sms.RP{Type: sms.RPData, Centre: u.config.ServiceCentre, TPDU: tpdu}), append(numbers, m.Reference)
		}
		s.lastReference = m.Reference
		return u.relay(rpdus, func(taken int, err error) {
			if err == nil {
				u.counters.SMSSent++
			}
			done(slices.Clip(numbers[:taken]), err)
		})
	})
}

// WantSMS changes UEConfig.SMS. The network learns of it at the next registration.
func (u *UE) WantSMS(wanted bool) { u.radio.locked(func() { u.messaging.wanted = wanted }) }

// SMSMemoryAvailable has the UE take short messages again, with the zero
// SMSAnswer, and tells the network so with RP-SMMA (TS 24.011 6.3.3). It fails as
// SendSMS does.
func (u *UE) SMSMemoryAvailable(ctx context.Context) error {
	return u.radio.call(ctx, func(done func(error)) error {
		u.messaging.answer = SMSAnswer{}
		return u.relay([]sms.RP{{Type: sms.RPSMMA}}, func(_ int, err error) { done(err) })
	})
}

// messaging is a UE's state for SMS.
type messaging struct {
	wanted bool
	answer SMSAnswer

	transfers []*smsTransfer
	outgoing  fifo[*relaying] // the first is under way
	// acksOwed counts each sending of a CP-DATA, whose CP-ACK may come after its TI has
	// been used again.
	acksOwed map[sms.TI]int

	lastTI, lastRP, lastReference, lastConcatenation uint8

	partial  fifo[*partialSMS]
	received inbox[ReceivedSMS]
	reports  inbox[sms.StatusReport]
}
