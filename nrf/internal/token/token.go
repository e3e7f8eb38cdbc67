// Package token is the Nnrf_AccessToken service (TS 29.510 5.4).
package token

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/golang-jwt/jwt/v5"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/oauth"
	"github.com/reveille5g/reveille/nrf/internal/profile"
	"github.com/reveille5g/reveille/nrf/internal/registry"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const clause = "TS 29.510 5.4.2.2"

type service struct {
	in       *nf.Instance
	issuer   string
	lifetime time.Duration
	registry *registry.Registry
	results  *prometheus.CounterVec
}

// Serve adds the service's route to the router of the API root. It keeps no
// state, so a token outlives a restart.
func Serve(in *nf.Instance, router gin.IRouter, c *config.File, r *registry.Registry) {
	s := service{in, c.TokenIssuer(), min(c.Security.TokenLifetime, math.MaxInt32*time.Second), r, in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "tokens_total", Help: "Access tokens granted, and refused by the error that was sent.",
	}, []string{"result"})}
	router.POST(oauth.Path, uncached, sbi.Handle(func(c sbi.Call) (sbi.Response, error) {
		response, err := s.get(c)
		if refusal, refused := errors.AsType[*oauth.Refusal](err); refused {
			s.refused(c, refusal)
		}
		return response, err
	}))
}

// uncached is as RFC 6749 5.1 asks.
func uncached(c *gin.Context) {
	c.Header("Cache-Control", "no-store")
	c.Header("Pragma", "no-cache")
}

func (s service) refused(c sbi.Call, r *oauth.Refusal) {
	if s.results.WithLabelValues(string(r.Code)).Inc(); s.in.Journal.Due(string(r.Code)) {
		s.in.Journal.Failed("", clause, fmt.Sprintf("access token refused to the %.32s", c.NFType()), r.Error())
	}
}

// get is the operation Get (5.4.2.2).
func (s service) get(c sbi.Call) (sbi.Response, error) {
	form, err := c.Form()
	if err != nil {
		return sbi.Response{}, err
	}
	r, err := oauth.ParseRequest(form)
	if err != nil {
		return sbi.Response{}, err
	}
	if r.Type == "" {
		r.Type = c.NFType()
	}
	if caller, _ := c.Caller(); !caller.HasID(r.ID) || !caller.HasType(r.Type) {
		return sbi.Response{}, oauth.Refuse(oauth.InvalidClient, "nfInstanceId and nfType are not those of the certificate")
	}
	claims := oauth.Claims{Audience: oauth.Audience{Type: r.TargetType}, Scope: r.Scope, Set: r.TargetSet}
	claims.Issuer, claims.Subject, claims.ExpiresAt = s.issuer, strings.ToLower(r.ID), jwt.NewNumericDate(time.Now().Add(s.lifetime))
	var targets []api.NFInstanceID
	if r.TargetID != "" {
		id, ok := profile.ParseID(r.TargetID)
		if !ok {
			return sbi.Response{}, oauth.Refuse(oauth.InvalidRequest, "targetNfInstanceId is not a UUID")
		}
		targets, claims.Audience = append(targets, id), oauth.Audience{Instances: []string{string(id)}}
	}
	names := strings.Fields(r.Scope)
	if i := slices.IndexFunc(names, func(name string) bool { return !s.mayUse(r, targets, name) }); i >= 0 {
		return sbi.Response{}, oauth.Refuse(oauth.InvalidScope, "the %s may not use %s of that target", r.Type, names[i])
	}
	token, err := s.in.SignToken(&claims)
	if err != nil {
		return sbi.Response{}, err
	}
	s.results.WithLabelValues("granted").Inc()
	return sbi.OK(oauth.Response{Token: token, Type: "Bearer", ExpiresIn: int32(s.lifetime / time.Second), Scope: r.Scope}), nil
}

// mayUse goes by the table, and for a service of another core's function by the
// allowedNfTypes of its profile. A token opens every target, so all must agree.
func (s service) mayUse(r oauth.Request, targets []api.NFInstanceID, name string) bool {
	if known, ok := oauth.Find(name); ok {
		return known.Admits(r.Type) && (r.TargetType == "" || r.TargetType == known.Producer)
	}
	f := profile.Filter{Type: nnrf.NFType(r.TargetType), Instances: targets, Services: []string{name}}
	offering := s.registry.Select(f)
	f.Requester = nnrf.NFType(r.Type)
	return len(offering) > 0 && !slices.ContainsFunc(offering, func(p *profile.Profile) bool { return !f.Matches(p) })
}
