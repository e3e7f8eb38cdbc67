// Package ee is the Nudm_EventExposure service (TS 29.503 5.5), and the UDM's
// part in the reachability procedures (TS 23.502 4.2.5).
//
// All that it knows is in a UE's stored context. A request or a report edits the
// context, and the subscriptions at the serving AMF are then brought in line with
// it. So a restart or an absent AMF only delays that work.
package ee

import (
	"context"
	"fmt"
	"slices"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

const callbackPath = "/nudm-callback/v1/"

// Service is safe for concurrent use.
type Service struct {
	root       string
	member     keep.Member
	rules      rules
	repository *udr.Repository
	notifier   *notify.Notifier
	peers      *nnrf.Directory
	journal    *journal.Journal
	turns      *turns

	requests, relayed *prometheus.CounterVec
	reports           *prometheus.CounterVec
}

// Serve adds the service's routes to the router of the API root.
func Serve(in *nf.Instance, router gin.IRouter, c *config.UDM, m keep.Member, r *udr.Repository, n *notify.Notifier, peers *nnrf.Directory) *Service {
	s := &Service{root: c.APIRoot(), member: m, rules: c.Monitoring, repository: r, notifier: n, peers: peers, journal: in.Journal}
	s.turns = newTurns(in.Mailboxes, s.catchUp)
	s.requests = in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "monitoring_requests_total", Help: "Monitoring configurations accepted, unrecognised, unauthorised and unsupported.",
	}, []string{"result"})
	s.relayed = in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "amf_subscriptions_total", Help: "Attempts to subscribe at an AMF: created, refused and failed.",
	}, []string{"result"})
	s.reports = in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "monitoring_reports_total", Help: "Reports that the UDM made itself, by event.",
	}, []string{"event"})

	routes := router.Group(nudm.EE.Path() + "/:ue/ee-subscriptions")
	routes.POST("", sbi.HandleBody(s.subscribe))
	routes.PATCH("/:id", sbi.Handle(s.modify))
	routes.DELETE("/:id", sbi.Handle(s.unsubscribe))
	router.POST(callbackPath+":supi/amf-events", sbi.HandleBody(s.notified))
	router.POST(callbackPath+":supi/amf-change", sbi.HandleBody(s.moved))
	r.Observe(s.changed)
	return s
}

// Resume takes up the stored subscriptions, after a start or for a UDM that has gone.
// Whose timers they had is not stored: to catch up twice does no harm.
func (s *Service) Resume(ctx context.Context, within *mailbox.Group) error {
	stored, err := s.repository.Exposed(ctx)
	within.Go(func(ctx context.Context) {
		for i := 0; i < len(stored) && ctx.Err() == nil; i++ {
			// If this fails, the next requester has the AMF asked again.
			_, _ = s.update(ctx, stored[i], func(e *edit) error { e.doubtURRP(urrpPatience); return nil })
			s.turns.work(ctx, stored[i])
		}
	})
	return err
}

// changed follows the changes that other services make.
func (s *Service) changed(before, after *udr.UE) {
	switch {
	case before == nil:
	case after == nil:
		// The AMF's subscriptions end with the registration, which is being withdrawn.
		e := s.newEdit(before)
		for _, w := range before.Exposure.Watches {
			e.revoke(w, w.Configurations, nudm.NoLongerAllowed, "the subscriber is removed")
		}
		onCommit(before, e.announce)
	default:
		left := before.ServingAMF() != nil && len(after.AccessesAt(before.ServingAMF().AMF)) == 0 || before.ServingSMSF() != nil && after.ServingSMSF() == nil
		if !after.Exposure.IsZero() && (left || !slices.Equal(before.GPSIs(), after.GPSIs())) {
			onCommit(after, func() { s.turns.kick(after.SUPI) })
		}
	}
}

func onCommit(u *udr.UE, do func()) {
	u.Along(func(tx store.Tx) error {
		tx.OnCommit(do)
		return nil
	})
}

// describe names a monitoring configuration in the journal.
func describe(c nudm.MonitoringConfiguration) string {
	return fmt.Sprintf("%.40s for %s", c.Event, requester(c))
}
