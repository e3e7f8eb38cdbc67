package sim

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sms"
)

// TS 24.011 5.3.2.1 leaves TC1* and the number of retransmissions to the UE.
const (
	tc1           = 10 * time.Second
	maxCPSendings = 3
)

// smsTransfer is a transaction of the control protocol, in which each side sends
// one CP-DATA (TS 24.011 5).
type smsTransfer struct {
	via       *UE         // the access of its latest message
	ti        sms.TI      // as the UE sends it
	reference uint8       // of the UE's RP message, if it began
	request   []byte      // the network's RP message, if that began
	done      func(error) // nil if the network began

	data       []byte // the UE's CP-DATA, until it is acknowledged
	unsent     bool   // it is to be sent, or sent again, once the UE is connected
	sendings   int
	tc1        *timer
	relayTimer *timer // TR1M, or the delay of the UE's answer
}

// sendRP leaves the sending to proceed, which first wakes an idle UE.
func (u *UE) sendRP(t *smsTransfer, m sms.RP) {
	rpdu, err := m.Marshal(sms.Uplink)
	if err == nil {
		t.data, err = sms.CP{Type: sms.CPData, TI: t.ti, RPDU: rpdu}.Marshal()
	}
	if err != nil {
		u.endTransfer(t, err)
		return
	}
	t.unsent = true
	u.stir()
}

// sendCP sends a CP-ACK or a CP-ERROR, neither of which is worth a connection.
func (u *UE) sendCP(m sms.CP) {
	if b, err := m.Marshal(); err == nil && u.connection != nil && u.connection.secured {
		u.send(&nas.ULNASTransport{PayloadType: nas.PayloadSMS, Payload: b})
	}
}

// unsentSMS returns the first transfer with a CP-DATA to send, or nil.
func (u *UE) unsentSMS() *smsTransfer {
	for _, t := range u.messaging.transfers {
		if t.via == u && t.unsent {
			return t
		}
	}
	return nil
}

// takeCPData returns a transfer's CP-DATA for sending, and starts TC1*.
func (u *UE) takeCPData(t *smsTransfer) *nas.ULNASTransport {
	t.unsent = false
	t.sendings++
	u.messaging.acksOwed[t.ti]++
	u.after(&t.tc1, tc1, func() {
		if t.unsent = true; t.sendings >= maxCPSendings {
			u.endTransfer(t, ErrTimeout)
		}
	})
	return &nas.ULNASTransport{PayloadType: nas.PayloadSMS, Payload: t.data}
}

func (u *UE) sendSMSData() {
	for t := u.unsentSMS(); t != nil; t = u.unsentSMS() {
		u.send(u.takeCPData(t))
	}
}

// beginForSMS wakes an idle UE (TS 23.502 4.13.3.3 step 1).
func (u *UE) beginForSMS() {
	refused := func(_ *nas.ServiceAccept, err error) {
		if isReject(err) {
			u.abortSMS(err)
		}
	}
	if u.usesControlPlane() {
		u.beginWithPayload(u.takeCPData(u.unsentSMS()), ngap.RRCMOSMS, refused)
	} else {
		u.sendServiceRequest(&nas.ServiceRequest{Type: nas.ServiceSignalling}, ngap.RRCMOSMS, refused)
	}
}

func (u *UE) endTransfer(t *smsTransfer, err error) {
	s := &u.messaging
	s.transfers = slices.DeleteFunc(s.transfers, func(other *smsTransfer) bool { return other == t })
	u.radio.timers.stop(&t.tc1)
	u.radio.timers.stop(&t.relayTimer)
	if u.stir(); t.done != nil {
		t.done(err)
	}
}

func (u *UE) transferOf(ti sms.TI) *smsTransfer {
	for _, t := range u.messaging.transfers {
		if t.ti == ti {
			return t
		}
	}
	return nil
}

// receiveCP follows TS 24.011 5.3 and 9.2, except that it passes over whatever
// belongs to no transaction of its own, which may answer a raw message.
func (u *UE) receiveCP(transport *nas.DLNASTransport) {
	m, err := sms.ParseCP(transport.Payload)
	if transport.Cause != 0 { // the UE's own message, not forwarded
		if t := u.transferOf(m.TI); t != nil && err == nil {
			u.endTransfer(t, &RejectError{Message: transport, MMCause: transport.Cause})
		}
		return
	}
	if err != nil {
		u.violation(Undecodable, "CP: %v", err)
		if cause, ok := errors.AsType[sms.CPCause](err); ok && m.Type != sms.CPError {
			u.sendCP(sms.CP{Type: sms.CPError, TI: m.TI.Reply(), Cause: cause})
		}
		return
	}
	t := u.transferOf(m.TI.Reply())
	if t != nil {
		t.via = u
	}
	owed := m.Type == sms.CPAck && u.messaging.acksOwed[m.TI.Reply()] > 0
	if owed {
		u.messaging.acksOwed[m.TI.Reply()]--
	}
	switch {
	case m.Type == sms.CPData && !m.TI.Responder:
		u.onCPRequest(t, m)
	case t == nil:
	case m.Type == sms.CPError:
		u.endTransfer(t, &SMSError{CP: m.Cause})
	case m.Type == sms.CPData: // it stands for a CP-ACK that was lost
		u.sendCP(sms.CP{Type: sms.CPAck, TI: t.ti})
		u.onRelayAnswer(t, m.RPDU)
	case t.sendings == 0 && owed: // to an earlier transfer
	case t.sendings == 0:
		u.violation(UnexpectedMessage, "CP-ACK before the UE's CP-DATA")
	case t.done == nil:
		u.endTransfer(t, nil)
	default:
		t.data, t.unsent = nil, false
		u.radio.timers.stop(&t.tc1)
	}
}

// onCPRequest takes a CP-DATA that begins a transfer, or repeats the one that
// began old. A new one stands for the last CP-ACK of the old.
func (u *UE) onCPRequest(old *smsTransfer, m sms.CP) {
	if u.messaging.answer.Ignore {
		return
	}
	u.sendCP(sms.CP{Type: sms.CPAck, TI: m.TI.Reply()})
	if old != nil {
		if bytes.Equal(old.request, m.RPDU) {
			return
		}
		u.endTransfer(old, nil)
	}
	t := &smsTransfer{via: u, ti: m.TI.Reply(), request: m.RPDU}
	u.messaging.transfers = append(u.messaging.transfers, t)
	u.onRelayRequest(t, m.RPDU)
}
