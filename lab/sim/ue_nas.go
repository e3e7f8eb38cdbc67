package sim

import (
	"errors"
	"fmt"

	"github.com/reveille5g/reveille/pkg/nas"
)

// send protects and sends a message on the UE's connection.
func (u *UE) send(m nas.Message) {
	m, sm, err := inTransport(m)
	if err == nil {
		err = u.sendProtected(m, sm)
	}
	if err != nil {
		u.gnb.unsent(err)
	}
}

// inTransport returns a 5GMM message as it is, and wraps a 5GSM one.
func inTransport(m nas.Message) (nas.Message, nas.SMMessage, error) {
	sm, ok := m.(nas.SMMessage)
	if !ok {
		return m, nil, nil
	}
	transport, err := transportOf(sm)
	return transport, sm, err
}

func transportOf(m nas.SMMessage) (*nas.ULNASTransport, error) {
	payload, err := nas.Marshal(m)
	t := &nas.ULNASTransport{PayloadType: nas.PayloadN1SM, Payload: payload, Session: m.Header().Session}
	switch m.(type) {
	case *nas.PDUSessionEstablishmentRequest:
		t.RequestType = nas.InitialRequest
	case *nas.PDUSessionModificationRequest:
		t.RequestType = nas.ModificationRequest
	}
	return t, err
}

func (u *UE) sendProtected(m nas.Message, sm nas.SMMessage) error {
	pdu, err := u.protect(m)
	if err == nil {
		u.transmit(NASEvent{Message: m, SM: sm, PDU: pdu})
	}
	return err
}

// protect encodes a message as TS 24.501 4.4.4 to 4.4.6 have it: ciphered once
// the network has shown that it holds the context, and until then only as far as
// a network without it can still read what it needs.
func (u *UE) protect(m nas.Message) ([]byte, error) {
	switch {
	case u.security == nil:
		return nas.Marshal(nas.Cleartext(m))
	case !u.connection.secured:
		defer u.deriveFirstKey()
		return u.security.ProtectInitial(m)
	}
	plain, err := nas.Marshal(m)
	if err != nil {
		return nil, err
	}
	return u.security.Protect(nas.Ciphered, plain)
}

// transmit puts a message on the air. It arrives even if the UE then leaves.
func (u *UE) transmit(e NASEvent) {
	c := u.connection
	e.Direction = Uplink
	e.Header, _, _ = nas.Peek(e.PDU) // raw octets may have none
	u.radio.later(func() {
		if u.passes(e) {
			c.uplinkNAS(e.PDU)
		}
	})
}

// receiveNAS is a step that takes a message from a connection.
func (u *UE) receiveNAS(c *connection, pdu []byte) {
	if !c.reachable() {
		return
	}
	e := NASEvent{Direction: Downlink, PDU: pdu}
	err := u.decode(&e)
	if !u.passes(e) || !c.reachable() {
		return
	}
	switch {
	case errors.Is(err, nas.ErrIntegrity), errors.Is(err, nas.ErrReplay):
		u.violation(NASIntegrity, "%v", err)
	case err != nil:
		u.violation(Undecodable, "NAS: %v", err)
		if refusal, ok := errors.AsType[*nas.Error](err); ok {
			u.send(refusal.Status())
		}
	case u.checkProtection(e):
		u.dispatch(e)
	}
}

// decode fills in as much of an event as can be read. A Security Mode Command
// is left for its procedure to verify.
func (u *UE) decode(e *NASEvent) (err error) {
	var plain []byte
	if e.Header, plain, err = nas.Peek(e.PDU); err != nil {
		return err
	}
	if e.Header != nas.Plain && e.Header != nas.IntegrityProtectedNewContext {
		if u.security == nil {
			return fmt.Errorf("%w: the UE has no security context", nas.ErrIntegrity)
		}
		if plain, err = u.security.Unprotect(e.PDU); err != nil {
			return err
		}
	}
	if e.Message, err = nas.Parse(plain); err != nil {
		return err
	}
	if t, ok := e.Message.(*nas.DLNASTransport); ok && t.PayloadType == nas.PayloadN1SM {
		m, err := nas.Parse(t.Payload)
		if err != nil {
			return err
		}
		if e.SM, ok = m.(nas.SMMessage); !ok {
			return fmt.Errorf("%s as N1 SM information", nas.Name(m))
		}
	}
	return nil
}

// checkProtection reports whether a message came with the protection that it
// needs (TS 24.501 4.4.4.2 and 4.4.5).
func (u *UE) checkProtection(e NASEvent) bool {
	c := u.connection
	_, isCommand := e.Message.(*nas.SecurityModeCommand)
	switch {
	case isCommand:
		if e.Header == nas.IntegrityProtectedNewContext {
			return true
		}
	case e.Header == nas.Ciphered:
		c.secured = true
		return true
	case e.Header == nas.Plain || e.Header == nas.IntegrityProtected:
		if !c.secured && mayComeUnprotected(e.Message) {
			return true
		}
	}
	rule := NASUnprotected
	if _, isStatus := e.Message.(*nas.MMStatus); isStatus && !c.secured {
		rule = ErrorReported // an AMF without the context has no other way to say it
	}
	u.violation(rule, "%s under security header type %d", nas.Name(e.Message), e.Header)
	return false
}

func mayComeUnprotected(m nas.Message) bool {
	switch m := m.(type) {
	case *nas.IdentityRequest:
		return m.Type == nas.IdentitySUCI
	case *nas.AuthenticationRequest, *nas.AuthenticationReject, *nas.RegistrationReject,
		*nas.ServiceReject, *nas.DeregistrationAcceptToUE:
		return true
	}
	return false
}

func (u *UE) dispatch(e NASEvent) {
	switch m := e.Message.(type) {
	case *nas.AuthenticationRequest:
		u.onAuthenticationRequest(m)
	case *nas.AuthenticationReject:
		u.onAuthenticationReject(m)
	case *nas.SecurityModeCommand:
		u.onSecurityModeCommand(m, e.PDU)
	case *nas.IdentityRequest:
		u.onIdentityRequest(m)
	case *nas.RegistrationAccept:
		u.onRegistrationAccept(m)
	case *nas.RegistrationReject:
		u.onRegistrationReject(m)
	case *nas.ConfigurationUpdateCommand:
		u.onConfigurationUpdate(m)
	case *nas.ServiceAccept:
		u.onServiceAccept(m)
	case *nas.ServiceReject:
		u.onServiceReject(m)
	case *nas.DeregistrationRequestToUE:
		u.onDeregistrationRequest(m)
	case *nas.DeregistrationAcceptToUE:
		u.onDeregistrationAccept()
	case *nas.Notification:
		u.onNotification(m)
	case *nas.DLNASTransport:
		if e.SM != nil {
			u.receiveSM(m, e.SM)
		} else {
			u.receivePayload(m)
		}
	case *nas.MMStatus:
		u.violation(ErrorReported, "5GMM STATUS: %s", m.Cause)
	default:
		u.violation(UnexpectedMessage, "%s from the network", nas.Name(m))
		u.send(&nas.MMStatus{Cause: nas.MMMessageTypeNotImplemented})
	}
}

// deriveKey sets the KgNB or KN3IWF from the uplink NAS COUNT that was last used.
func (u *UE) deriveKey() {
	count := u.security.LastUplink()
	u.connection.key = &accessKey{u.security.kamf, u.security.kamf.KgNB(count, u.access), count}
}

// deriveFirstKey does so for the message that opens a connection. Only a
// Security Mode Complete changes the key afterwards (TS 33.501 6.8.1.2).
func (u *UE) deriveFirstKey() {
	if u.connection.key == nil {
		u.deriveKey()
	}
}
