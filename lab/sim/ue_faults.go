package sim

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Protection says how a raw NAS message is sent.
type Protection bool

// The two ways.
const (
	// Protected is as the UE would send a message of its own at that moment, and
	// so plain if it has no security context.
	Protected Protection = true
	// AsIs adds nothing: a message goes plain, and a PDU from History is a replay.
	AsIs Protection = false
)

// SendNAS sends any message, a 5GSM one within an UL NAS Transport, and opens a
// connection if the UE is idle. It starts no procedure and no timer. The UE acts
// on the answer as far as it can, unless a hook drops it.
func (u *UE) SendNAS(m nas.Message, p Protection) error {
	m, sm, err := inTransport(m)
	if err != nil {
		return err
	}
	plain, err := nas.Marshal(m)
	if err != nil {
		return err
	}
	return u.sendRaw(func() error {
		if p == Protected {
			return u.sendProtected(m, sm)
		}
		u.transmit(NASEvent{Message: m, SM: sm, PDU: plain})
		return nil
	})
}

// SendNASBytes is SendNAS for any octets.
func (u *UE) SendNASBytes(b []byte, p Protection) error {
	return u.sendRaw(func() (err error) {
		pdu := bytes.Clone(b)
		if p == Protected && u.security != nil {
			header := nas.IntegrityProtected
			if u.connection.secured {
				header = nas.Ciphered
			}
			if pdu, err = u.security.Protect(header, b); err != nil {
				return err
			}
			u.deriveFirstKey()
		}
		u.transmit(NASEvent{PDU: pdu})
		return nil
	})
}

func (u *UE) sendRaw(send func() error) error {
	return u.radio.do(func() error {
		if !u.hasService() {
			return ErrNoService
		}
		u.connect(ngap.RRCMOSignalling)
		return send()
	})
}

// Stored is what a UE remembers of an earlier registration.
type Stored struct {
	GUTI identity.GUTI // zero for none
	// Registered has the UE take itself for registered in TAIs, which by default
	// is the area that it is in. It needs a GUTI.
	Registered bool
	TAIs       []identity.TAI
	// KAMF, unless zero, makes a security context with NgKSI and Algorithms, which
	// by default are NEA2 and NIA2.
	KAMF       aka.KAMF
	NgKSI      nas.NgKSI
	Algorithms nas.Algorithms
}

// Preset replaces all that the UE knows of the network, which is not told. The
// UE is then idle and has no session. The zero Stored makes it as good as new,
// apart from its SQN.
func (u *UE) Preset(s Stored) (err error) {
	if s.Registered && s.GUTI == (identity.GUTI{}) {
		return errors.New("a registered UE needs a GUTI")
	}
	if s.GUTI != (identity.GUTI{}) {
		id := nas.MobileIdentity{Type: nas.IdentityGUTI, GUTI: s.GUTI}
		if _, err := nas.Marshal(&nas.RegistrationRequest{Type: nas.InitialRegistration, NgKSI: s.NgKSI, Identity: id}); err != nil {
			return err
		}
	}
	var security *securityContext
	if s.KAMF != (aka.KAMF{}) {
		algorithms := cmp.Or(s.Algorithms, nas.Algorithms{Ciphering: nas.NEA2, Integrity: nas.NIA2})
		if security, err = u.newSecurityContext(s.NgKSI, s.KAMF, algorithms); err != nil {
			return err
		}
	}
	return u.radio.do(func() error {
		for _, a := range u.accesses {
			a.deregistered(ErrNotRegistered)
			a.leave(ErrNotRegistered)
		}
		u.forget()
		u.setServiceGap(0)
		u.setGUTI(s.GUTI)
		u.security, u.registered, u.granted.tais = security, s.Registered, slices.Clone(s.TAIs)
		if other := u.other(); other != nil {
			other.shareKeys(security)
		}
		if s.Registered && len(s.TAIs) == 0 {
			u.granted.tais = []identity.TAI{u.location.TAI}
		}
		u.startT3512()
		return nil
	})
}
