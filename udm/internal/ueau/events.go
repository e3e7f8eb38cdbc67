package ueau

import (
	"cmp"
	"context"
	"crypto/rand"
	"net/http"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// confirmAuth is ResultConfirmationInform (5.4.2.3.2).
func (s *Service) confirmAuth(c sbi.Call, e *nudm.AuthEvent) (sbi.Response, error) {
	if err := cmp.Or(nudm.CheckInstance("/nfInstanceId", e.AUSF), checkServingNetwork(e.ServingNetwork)); err != nil {
		return sbi.Response{}, err
	}
	supi, id := identity.SUPI(c.Param("ue")), rand.Text()
	return sbi.Created(s.uri+"/"+string(supi)+"/auth-events/"+id, e), s.Record(c, supi, id, *e, nil)
}

// deleteAuth is the removal of an authentication's result (5.4.2.3.3).
func (s *Service) deleteAuth(c sbi.Call, e *nudm.AuthEvent) (sbi.Response, error) {
	if !e.Removal {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/authRemovalInd", "is not true")
	}
	return sbi.NoContent(), s.remove(c, identity.SUPI(c.Param("ue")), func(a udr.Authentication) bool {
		return a.ID == c.Param("id") || c.Param("id") == "" && a.Event.AUSF == e.AUSF
	})
}

// Record keeps the result of an authentication in place of the one before
// (TS 33.501 6.1.4.1a), along with a change that may be nil.
func (s *Service) Record(ctx context.Context, supi identity.SUPI, id string, e nudm.AuthEvent, along func(store.Tx) error) error {
	err := s.repository.Update(ctx, supi, func(u *udr.UE) error {
		u.Authentication = &udr.Authentication{ID: id, Event: e}
		if along != nil {
			u.Along(along)
		}
		return nil
	})
	switch {
	case err != nil:
	case e.Success:
		s.journal.Decided(supi, "TS 33.501 6.1.4.1a", "authenticated", "in "+e.ServingNetwork)
	default:
		s.journal.Failed(supi, "TS 33.501 6.1.4.1a", "authentication failed", "its AUSF says so")
	}
	return err
}

// Remove forgets the result that was recorded with the ID, and reports whether
// there was one.
func (s *Service) Remove(ctx context.Context, id string) (found bool, err error) {
	supi, err := s.repository.Authenticated(ctx, id)
	if supi != "" {
		err = s.remove(ctx, supi, func(a udr.Authentication) bool { return a.ID == id })
	}
	if sbi.ProblemOf(err).Status == http.StatusNotFound {
		return false, nil // it went meanwhile
	}
	return supi != "", err
}

func (s *Service) remove(ctx context.Context, supi identity.SUPI, meant func(udr.Authentication) bool) error {
	return s.repository.Update(ctx, supi, func(u *udr.UE) error {
		if u.Authentication == nil || !meant(*u.Authentication) {
			return sbi.Errorf(http.StatusNotFound, nudm.DataNotFound, "this is not the UE's latest authentication")
		}
		u.Authentication = nil
		return nil
	})
}
