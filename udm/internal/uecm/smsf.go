package uecm

import (
	"net/http"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// registerSMSF is the SMSF registration (5.3.2.2.5 and 5.3.2.2.6).
func (s onAccess) registerSMSF(c sbi.Call, r *nudm.SMSFRegistration) (sbi.Response, error) {
	if err := nudm.CheckInstance("/smsfInstanceId", r.SMSF); err != nil {
		return sbi.Response{}, err
	}
	r.MemoryAvailable = false // news, and no state: every registration alerts
	var created bool
	var stored func()
	err := s.repository.Update(c, supiOf(c), func(u *udr.UE) error {
		created = u.SMSFOn(s.access) == nil
		u.SetSMSF(s.access, r)
		stored = s.watchers.SMSFRegistered(u)
		return nil
	})
	if err == nil {
		stored()
	}
	return s.stored(c, "/"+nudm.Registration("smsf", s.access), created, r), err
}

func (s onAccess) getSMSF(c sbi.Call) (sbi.Response, error) {
	u, err := s.repository.Resolve(c, c.Param("supi"))
	if err != nil {
		return sbi.Response{}, err
	} else if u.SMSFOn(s.access) == nil {
		return sbi.Response{}, notRegistered("SMSF")
	}
	return sbi.OK(u.SMSFOn(s.access)), nil
}

func (s onAccess) deregisterSMSF(c sbi.Call) (sbi.Response, error) {
	return sbi.NoContent(), s.repository.Update(c, supiOf(c), func(u *udr.UE) error {
		if u.SMSFOn(s.access) == nil {
			return notRegistered("SMSF")
		}
		u.SetSMSF(s.access, nil)
		return nil
	})
}

// sendRoutingInfo tells an SMS-GMSC where a UE's short messages go, or that the
// UE is absent (TS 23.502 4.13.3.6 steps 1 to 3, 4.13.3.9).
func (s service) sendRoutingInfo(c sbi.Call, _ *struct{}) (sbi.Response, error) {
	u, err := s.repository.Resolve(c, c.Param("supi"))
	switch {
	case err != nil:
		return sbi.Response{}, err
	case !u.ReceivesSMS():
		return sbi.Response{}, sbi.Errorf(http.StatusForbidden, nudm.ServiceNotProvisioned, "the subscriber may not receive SMS")
	}
	routing := nudm.Routing{SUPI: u.SUPI}
	if u.ServingAMFOn(identity.Access3GPP) != nil {
		routing.SMSF = u.SMSF
	}
	if u.ServingAMFOn(identity.AccessNon3GPP) != nil {
		routing.SMSFNon3GPP = u.SMSFNon3GPP
	}
	if len(routing.SMSFs()) == 0 {
		return sbi.Response{}, sbi.Errorf(http.StatusNotFound, nudm.AbsentSubscriber, "the UE is not registered for SMS")
	}
	return sbi.OK(routing), nil
}
