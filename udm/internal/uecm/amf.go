package uecm

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// registerAMF is the AMF registration (5.3.2.2.2 and 5.3.2.2.3).
func (s onAccess) registerAMF(c sbi.Call, r *nudm.AMFRegistration) (sbi.Response, error) {
	if err := nudm.CheckInstance("/amfInstanceId", r.AMF); err != nil {
		return sbi.Response{}, err
	} else if s.access == identity.AccessNon3GPP && r.IMSVoice == "" {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEMissing, "/imsVoPs", "is missing")
	}
	r.Purged = false // only an update can purge it
	pei := r.PEI
	var created bool
	var stored func()
	err := s.repository.Update(c, supiOf(c), func(u *udr.UE) error {
		before, old := u.Context, u.AMFOn(s.access)
		u.SetAMF(s.access, r)
		u.Non3GPPLast = s.access == identity.AccessNon3GPP
		if created = old == nil; !created {
			if r.PEI = cmp.Or(pei, old.PEI); old.AMF != r.AMF {
				unsubscribeAMF(u, old.AMF)
			}
		}
		stored = s.watchers.AMFRegistered(u, &before)
		return nil
	})
	if err == nil {
		stored()
	}
	return s.stored(c, "/"+nudm.Registration("amf", s.access), created, r), err
}

// getAMF is the retrieval of that registration (5.3.2.5.2 and 5.3.2.5.3).
func (s onAccess) getAMF(c sbi.Call) (sbi.Response, error) {
	u, err := s.repository.Read(c, supiOf(c))
	if err != nil {
		return sbi.Response{}, err
	} else if u.AMFOn(s.access) == nil {
		return sbi.Response{}, notRegistered("AMF")
	}
	return sbi.OK(u.AMFOn(s.access)), nil
}

// updateAMF is the AMF's deregistration (5.3.2.4) and its update (5.3.2.6). An AMF
// that the UE has left can change nothing.
func (s onAccess) updateAMF(c sbi.Call, m *nudm.AMFModification) (sbi.Response, error) {
	return sbi.NoContent(), s.repository.Update(c, supiOf(c), func(u *udr.UE) error {
		if u.AMFOn(s.access) == nil {
			return notRegistered("AMF")
		}
		before, r := u.Context, *u.AMFOn(s.access)
		if r.GUAMI != m.GUAMI {
			return sbi.Errorf(http.StatusForbidden, nudm.InvalidGUAMI, "another AMF serves the UE")
		}
		r.PEI = cmp.Or(m.PEI, r.PEI)
		if u.SetAMF(s.access, &r); m.Purged != nil {
			if r.Purged = *m.Purged; r.Purged {
				unsubscribeAMF(u, r.AMF)
				s.watchers.AMFPurged(u, &before)
			}
		}
		return nil
	})
}

// unsubscribeAMF ends the SDM subscriptions that go with an AMF's last registration.
func unsubscribeAMF(u *udr.UE, amf api.NFInstanceID) {
	if len(u.AccessesAt(amf)) == 0 {
		u.Monitors = slices.DeleteFunc(u.Monitors, func(s nudm.Subscription) bool { return s.ImplicitUnsubscribe && s.NF == amf })
	}
}
