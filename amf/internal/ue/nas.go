package ue

import (
	"errors"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// uplinkNAS takes a message on an established connection.
func (u *access) uplinkNAS(pdu []byte) {
	plain, ok := u.unprotect(pdu)
	if !ok {
		return
	}
	u.follows()
	m, err := u.parse(plain)
	if err != nil {
		u.malformed(err)
		return
	}
	if header, _, _ := nas.Peek(pdu); !header.IsCiphered() && !mayOpenConnection(m) {
		u.discard("not_ciphered", nas.Name(m)+" should have been ciphered") // TS 24.501 4.4.5
		return
	}
	switch m := m.(type) {
	case *nas.RegistrationRequest:
		u.registrationRequest(m, whileConnected)
		return
	case *nas.DeregistrationRequestFromUE:
		u.deregistrationRequest(m)
		return
	case *nas.SecurityModeComplete:
		if u.counts.trust != unbroken { // the command was repeated
			return
		}
	case *nas.MMStatus:
		u.amf.journal.Received(u.SUPI, journal.UE, "TS 24.501 5.4.6", "5GMM STATUS", m.Cause.String())
		return
	}
	if !u.Registered || !u.registeredNAS(m) {
		u.discard("out_of_state", nas.Name(m)+" does not fit the UE's state")
		u.sendNAS(&nas.MMStatus{Cause: nas.MMMessageTypeNotCompatible})
	}
}

// uplinkWhileReleasing passes on data or an SMS that has crossed the release. The UE
// takes it for sent, and it needs no answer from the AMF.
func (u *access) uplinkWhileReleasing(pdu []byte) {
	plain, ok := u.unprotect(pdu)
	if !ok {
		return
	}
	m, _ := u.parse(plain)
	header, _, _ := nas.Peek(pdu)
	transport, _ := m.(*nas.ULNASTransport)
	switch usable := transport != nil && header.IsCiphered() && u.Registered; {
	case usable && transport.PayloadType == nas.PayloadCIoTUserData:
		u.uplinkData(transport)
	case usable && transport.PayloadType == nas.PayloadSMS:
		u.uplinkSMS(transport.Payload)
	default:
		u.discard("too_late", "the connection is being released")
	}
}

// registeredNAS handles what only a registered UE may send, and reports
// whether it fitted.
func (u *access) registeredNAS(m nas.Message) bool {
	switch m := m.(type) {
	case *nas.ServiceRequest:
		u.serviceRequest(plainService(m), whileConnected, false)
	case *nas.ControlPlaneServiceRequest:
		u.serviceRequest(asServiceRequest(m), whileConnected, false)
	case *nas.ULNASTransport:
		u.uplinkTransport(m)
	case *nas.RegistrationComplete:
		u.registrationComplete()
	case *nas.ConfigurationUpdateComplete:
		u.configurationUpdateComplete()
	case *nas.NotificationResponse:
		u.notificationResponse(m)
	case *nas.DeregistrationAcceptFromUE:
		u.deregistrationAccept()
	default:
		return false
	}
	return true
}

func mayOpenConnection(m nas.Message) bool {
	switch m.(type) {
	case *nas.RegistrationRequest, *nas.ServiceRequest, *nas.ControlPlaneServiceRequest, *nas.DeregistrationRequestFromUE:
		return true
	}
	return false
}

// unprotect verifies and deciphers a PDU. One that fails is discarded without
// an answer (TS 24.501 4.4.4.3).
func (u *access) unprotect(pdu []byte) (plain []byte, ok bool) {
	expected := u.Security.NAS.Uplink
	plain, err := u.Security.NAS.Unprotect(pdu)
	switch {
	case err == nil:
		u.watchUplink(expected, plain)
	case errors.Is(err, nas.ErrReplay):
		u.discard("replay", err.Error())
	default:
		u.discard("integrity", err.Error())
	}
	return plain, err == nil
}

// parse decodes the message last unprotected, or the one in its container.
func (u *access) parse(plain []byte) (nas.Message, error) {
	outer, err := nas.Parse(plain)
	if err != nil {
		return nil, err
	}
	return u.Security.NAS.OpenInitial(outer)
}

func (u *access) malformed(err error) {
	u.discard("malformed", err.Error())
	if answer := admission.Refusal(err); answer != nil {
		u.sendNAS(answer)
	}
}

func (u *UE) discard(reason, why string) {
	u.amf.metrics.discarded.WithLabelValues(reason).Inc()
	u.amf.journal.Failed(u.SUPI, "", "NAS message discarded", why)
}

func protect(security *nas.SecurityContext, m nas.Message) ([]byte, error) {
	plain, err := nas.Marshal(m)
	if err != nil {
		return nil, err
	}
	return security.Protect(nas.Ciphered, plain)
}

// protect returns m as a PDU, or nil if it cannot be sent. PDUs must go out in
// the order in which they are made. When the NAS COUNT runs out, only a new
// authentication can go on (TS 24.501 4.4.3.5), so the UE is dropped.
func (u *access) protect(m nas.Message) []byte {
	if !u.maySend() { // a request waits for a COUNT, and so only a repeat or a refusal gets here
		u.amf.journal.Failed(u.SUPI, "TS 33.501 6.4.3.1", nas.Name(m)+" not sent", "the store has yet to reserve more NAS COUNTs")
		u.reserveCounts()
		return nil
	}
	defer u.reserveCounts()
	if u.link != nil {
		u.link.spoken = true
	}
	pdu, err := protect(&u.Security.NAS, m)
	if err != nil {
		u.amf.journal.Failed(u.SUPI, "", nas.Name(m)+" not sent", err.Error())
	}
	if errors.Is(err, nas.ErrCountExhausted) {
		u.box.Force(func() { u.deregister(byNetwork, "its NAS COUNT is exhausted") })
	}
	return pdu
}

func (u *access) sendNAS(m nas.Message) { u.sendPDU(u.protect(m), nil) }

// sendPDU sends a PDU, and with it what the RAN should know.
func (u *access) sendPDU(pdu []byte, restrictions *ngap.MobilityRestrictions) {
	if l := u.link; pdu != nil && l != nil {
		m := &ngap.DownlinkNASTransport{
			UEIDs: l.IDs, NAS: pdu, Restrictions: restrictions, End: l.end,
			CoverageRestricted: u.coverageRestriction() == nas.CoverageRestricted, ExtendedConnectedTime: l.takeExtendedTime(),
		}
		u.introduce(m)
		l.Send(m)
	}
}
