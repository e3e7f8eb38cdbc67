package sim

import (
	"bytes"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/nas"
)

// securityContext is a UE's current 5G NAS security context.
type securityContext struct {
	nas.SecurityContext
	ngKSI nas.NgKSI
	kamf  aka.KAMF
}

func (u *UE) newSecurityContext(ngKSI nas.NgKSI, kamf aka.KAMF, a nas.Algorithms) (*securityContext, error) {
	c, err := nas.NewSecurityContext(nas.UESide, u.access, kamf, a)
	if err != nil {
		return nil, err
	}
	return &securityContext{c, ngKSI, kamf}, nil
}

func (u *UE) ngKSI() nas.NgKSI {
	if u.security == nil {
		return nas.NoKey
	}
	return u.security.ngKSI
}

// onSecurityModeCommand follows TS 24.501 5.4.2.3 and 5.4.2.5.
func (u *UE) onSecurityModeCommand(m *nas.SecurityModeCommand, pdu []byte) {
	next, cause := u.checkSecurityMode(m, pdu)
	if next == nil {
		u.send(&nas.SecurityModeReject{Cause: cause})
		return
	}
	if other := u.other(); other != nil {
		if u.security != nil && u.security.kamf != next.kamf {
			other.ousted() // its registration rested on the old key
		}
		other.shareKeys(next)
	}
	u.security, u.challenge, u.connection.secured = next, nil, true
	if err := u.completeSecurityMode(m); err != nil {
		u.gnb.unsent(err)
	}
}

// checkSecurityMode returns the context that a command asks for, or why not.
func (u *UE) checkSecurityMode(m *nas.SecurityModeCommand, pdu []byte) (*securityContext, nas.MMCause) {
	var from securityContext
	switch {
	case m.HorizontalDerivation: // lawful, but beyond the simulator
		return nil, nas.MMSecurityModeRejected
	case u.challenge != nil && m.NgKSI == u.challenge.ngKSI:
		from.kamf = u.challenge.kamf
	case u.security != nil && m.NgKSI == u.security.ngKSI:
		from = *u.security // a change of algorithms, or a retransmission
	default:
		u.violation(InvalidContents, "Security Mode Command for ngKSI %d, which the UE does not hold", m.NgKSI)
		return nil, nas.MMSecurityModeRejected
	}
	own, a := u.config.SecurityCapability, m.Algorithms
	next, err := u.newSecurityContext(m.NgKSI, from.kamf, a)
	if err != nil || !own.HasCiphering(a.Ciphering) || !own.HasIntegrity(a.Integrity) {
		u.violation(WrongCapabilities, "Security Mode Command selects %s and %s, which the UE cannot use", a.Ciphering, a.Integrity)
		return nil, nas.MMSecurityModeRejected
	}
	next.Uplink, next.Downlink = from.Uplink, from.Downlink
	if _, err := next.Unprotect(pdu); err != nil {
		u.violation(NASIntegrity, "Security Mode Command: %v", err)
		return nil, nas.MMSecurityModeRejected
	}
	if !bytes.Equal(m.ReplayedCapability, own) {
		u.violation(WrongCapabilities, "security capabilities replayed as %x, where the UE sent %x", m.ReplayedCapability, own)
		return nil, nas.MMSecurityCapabilitiesMismatch
	}
	return next, 0
}

func (u *UE) completeSecurityMode(m *nas.SecurityModeCommand) (err error) {
	complete := new(nas.SecurityModeComplete)
	if m.IMEISVRequested {
		complete.IMEISV = u.config.IMEISV
	}
	hasContainer := pending[*nas.RegistrationRequest](u) || u.awaitsService()
	if hasContainer && (m.RetransmitInitial || u.procedure.inClear) {
		request := u.procedure.request
		if r, ok := request.(*nas.ControlPlaneServiceRequest); ok { // its payload is not repeated
			request = &nas.ControlPlaneServiceRequest{Type: r.Type, NgKSI: r.NgKSI, UplinkDataStatus: r.UplinkDataStatus}
		}
		if complete.Container, err = nas.Marshal(request); err != nil {
			return err
		}
	}
	plain, err := nas.Marshal(complete)
	if err != nil {
		return err
	}
	pdu, err := u.security.Protect(nas.CipheredNewContext, plain)
	if err != nil {
		return err
	}
	u.deriveKey()
	u.transmit(NASEvent{Message: complete, PDU: pdu})
	return nil
}
