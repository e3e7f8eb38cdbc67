// Package niddau is the Nudm_NIDDAuthorization service (TS 29.503 5.7): whether
// an application may exchange non-IP data with a UE.
package niddau

import (
	"net/http"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

const (
	// maxGrants bounds those of one UE. The oldest makes room, because the service
	// has no operation to give one back.
	maxGrants = 16
	clause    = "4.25.3"
)

type service struct {
	network    *config.Network
	repository *udr.Repository
	notifier   *notify.Notifier
	journal    *journal.Journal
}

// Serve adds the service's route to the router of the API root.
func Serve(in *nf.Instance, router gin.IRouter, network *config.Network, r *udr.Repository, n *notify.Notifier) {
	s := service{network, r, n, in.Journal}
	router.POST(nudm.NIDDAU.Path()+"/:ue/authorize", sbi.HandleBody(s.authorize))
	r.Observe(s.changed)
}

// authorize is the operation Get. It keeps the grant, to tell the NEF of its end.
func (s service) authorize(c sbi.Call, info *nudm.AuthorizationInfo) (sbi.Response, error) {
	grant := udr.Grant{AuthorizationInfo: *info, GPSI: identity.GPSI(c.Param("ue"))}
	if !info.Validity.IsZero() && !info.Validity.After(time.Now()) {
		return sbi.Response{}, sbi.Invalid(nudm.OptionalIEIncorrect, "/validityTime", "has passed")
	}
	supi, err := s.repository.Identify(c, grant.GPSI)
	if err != nil {
		return sbi.Response{}, err
	}
	err = s.repository.Update(c, supi, func(u *udr.UE) error {
		if refusal := s.refusal(u, grant); refusal != nil {
			return refusal
		}
		u.Grants = slices.DeleteFunc(u.Grants, func(old udr.Grant) bool { return replaces(grant, old) || !s.holds(u, old) })
		u.Grants = append(u.Grants[max(0, len(u.Grants)-maxGrants+1):], grant)
		return nil
	})
	if err != nil {
		s.journal.Failed(supi, clause, "NIDD not authorised", sbi.ProblemOf(err).Detail)
		return sbi.Response{}, err
	}
	s.journal.Decided(supi, clause, "NIDD authorised", "on DNN "+string(info.DNN))
	return sbi.OK(authorization(supi, grant)), nil
}

func replaces(g, old udr.Grant) bool {
	old.Validity = g.Validity
	return g == old
}

func authorization(supi identity.SUPI, g udr.Grant) nudm.Authorization {
	return nudm.Authorization{Users: []nudm.Identities{{SUPI: supi, GPSI: g.GPSI}}, Validity: g.Validity}
}

// refusal says why a subscriber, who may be nil, does not allow a grant.
func (s service) refusal(u *udr.UE, g udr.Grant) *sbi.Problem {
	if u == nil || !u.Has(g.GPSI) {
		return sbi.Errorf(http.StatusNotFound, nudm.UserNotFound, "there is no such subscriber")
	}
	i := slices.IndexFunc(u.DNNs, func(d udr.DNN) bool { return d.Name == g.DNN && slices.Contains(d.Slices, g.Slice) })
	switch network := s.network.DNN(g.DNN); {
	case i < 0 || network == nil || !network.NIDD:
		return sbi.Errorf(http.StatusForbidden, nudm.DNNNotAllowed, "the subscriber has no NIDD on DNN %s and slice %s", g.DNN, g.Slice)
	case u.DNNs[i].Application != "" && u.DNNs[i].Application != g.AF:
		return sbi.Errorf(http.StatusForbidden, nudm.AFNotAllowed, "the subscriber's NIDD is not for application %.64q", g.AF)
	}
	return nil
}

func (s service) holds(u *udr.UE, g udr.Grant) bool {
	return s.refusal(u, g) == nil && (g.Validity.IsZero() || g.Validity.After(time.Now()))
}

// changed is the operation Notification, for each grant that a change has ended.
func (s service) changed(before, after *udr.UE) {
	if before == nil {
		return
	}
	for _, g := range before.Grants {
		refusal := s.refusal(after, g)
		if refusal == nil || !s.holds(before, g) {
			continue
		}
		change := nudm.AuthorizationChange{Authorization: authorization(before.SUPI, g), Invalid: true, Slice: g.Slice, DNN: g.DNN, Cause: nudm.SubscriptionWithdrawal}
		if refusal.Cause == nudm.DNNNotAllowed {
			change.Cause = nudm.DNNRemoved
		}
		s.notifier.Post(before, notify.Notice{
			Callback: g.Callback, Body: nudm.AuthorizationUpdate{Updates: []nudm.AuthorizationChange{change}},
			To: journal.NEF, Clause: "4.25.6", What: "Nudm_NIDDAuthorisation_UpdateNotify", Why: refusal.Detail,
		})
	}
}
