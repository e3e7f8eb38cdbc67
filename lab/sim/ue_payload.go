package sim

import (
	"bytes"
	"context"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// maxPayloads is how many received payloads a UE remembers.
const maxPayloads = 64

// Payload is what NAS transport carries for something other than a PDU session,
// such as LPP, location services or UE policy. Each CP message of SMS is one too,
// and so is user data that the network returns.
type Payload struct {
	Type    nas.PayloadType
	Data    []byte
	Routing []byte                // the additional information
	Session identity.PDUSessionID // of user data
	Cause   nas.MMCause           // in one received: why it is the UE's own, come back
}

// SendPayload sends a payload (TS 24.501 5.4.5.2), after a service request if the
// UE is idle. Those that the UE receives are in its State.
func (u *UE) SendPayload(ctx context.Context, p Payload) error {
	m := &nas.ULNASTransport{PayloadType: p.Type, Payload: bytes.Clone(p.Data), AdditionalInformation: bytes.Clone(p.Routing), Session: p.Session}
	if _, err := nas.Marshal(m); err != nil {
		return err
	}
	return u.radio.call(ctx, func(done func(error)) error {
		send := func(_ *nas.ServiceAccept, err error) {
			if err == nil {
				u.send(m)
			}
			done(err)
		}
		return u.inTurn(ctx, done, func() error {
			switch err := u.checkUpdated(); {
			case err != nil:
				return err
			case u.connection != nil:
				send(nil, nil)
			case u.heldByServiceGap():
				return ErrServiceGap
			default:
				u.beginService(nas.ServiceSignalling, 0, send)
			}
			return nil
		})
	})
}

// receivePayload follows TS 24.501 5.4.5.3.3.
func (u *UE) receivePayload(m *nas.DLNASTransport) {
	switch {
	case m.PayloadType == nas.PayloadCIoTUserData && m.Cause == 0:
		u.receiveInNAS(m)
		return
	case m.PayloadType == nas.PayloadCIoTUserData:
		u.counters.Returned++
	case m.PayloadType == nas.PayloadSMS && (u.messaging.wanted || u.granted.SMSAllowed):
		u.receiveCP(m)
	case m.PayloadType == nas.PayloadLPP && m.Cause == 0 && len(m.AdditionalInformation) == 0:
		u.violation(InvalidContents, "an LPP message without routing information")
	}
	u.payloads.keep(Payload{m.PayloadType, m.Payload, m.AdditionalInformation, m.Session, m.Cause}, maxPayloads)
	u.stir()
}
