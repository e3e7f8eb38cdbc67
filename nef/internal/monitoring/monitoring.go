// Package monitoring is the MonitoringEvent API (TS 29.122 5.3, TS 23.502
// 4.15.3.2.3). Each subscription has one at the UDM, which like the NEF's own
// is stored and outlasts the UE's registrations.
package monitoring

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	clause = "4.15.3.2.3"

	// subscriptions is by application and ID.
	subscriptions store.Table[string, subscription] = "monitoring"
	// retired has the URIs of the UDM's subscriptions that are still to be ended.
	retired store.Table[string, struct{}] = "monitoring-retired"
	// retryPause is between the attempts at that.
	retryPause = 30 * time.Second
)

type subscription struct {
	ID, App string
	GPSI    identity.GPSI
	SUPI    identity.SUPI // for the journal
	Body    northbound.Subscription
	// Watch is in the callback of the UDM's subscription at URI. A modification has new ones.
	Watch, URI string
	Reports    int32
	Last       northbound.Report `json:",omitzero"`
	Check      time.Time         // when the UDM is asked whether it still has it
	Run        string            // of the process that last saw to that
}

func (s *subscription) key() string { return s.App + "/" + s.ID }

func (s *subscription) spent() bool {
	return s.Body.MaxReports != nil && s.Reports >= *s.Body.MaxReports
}

type service struct {
	*exposure.NEF
	workers, retirements *agenda.Agenda[string]
	run                  string   // tells this process from earlier ones
	making               sync.Map // by Watch, a channel that is closed once the UDM's answer is stored
	reports              *prometheus.CounterVec
}

// Serve adds the API's routes and callbacks, and takes up the stored subscriptions.
func Serve(ctx context.Context, n *exposure.NEF) error {
	s := &service{NEF: n, run: rand.Text(), reports: n.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "monitoring_reports_total", Help: "Reports to applications, by monitoring type.",
	}, []string{"type"})}

	routes := n.Routes(northbound.MonitoringEvent).Group("/subscriptions")
	routes.GET("", n.Handle(s.list))
	routes.POST("", exposure.HandleBody(n, s.create))
	routes.GET("/:id", n.Handle(s.read))
	routes.PUT("/:id", exposure.HandleBody(n, s.replace))
	routes.PATCH("/:id", n.Handle(s.modify))
	routes.DELETE("/:id", n.Handle(s.delete))
	n.Router.POST(exposure.CallbackPath+"events/:app/:id/:watch", sbi.Handle(s.notified))
	n.Router.POST(exposure.CallbackPath+"revocation/:app/:id/:watch", sbi.HandleBody(s.revoked))

	stored, err := exposure.Keys(ctx, n.DB, subscriptions)
	uris, err2 := exposure.Keys(ctx, n.DB, retired)
	s.workers, s.retirements = agenda.New(n.Instance, s.step, stored), agenda.New(n.Instance, s.unsubscribe, uris)
	return errors.Join(err, err2)
}

// callback returns the URI at which the UDM's subscription has events or its revocation told.
func (s *service) callback(kind string, sub *subscription) api.URI {
	return s.Callback(kind + "/" + sub.key() + "/" + sub.Watch)
}

func (s *service) end(tx store.Tx, sub *subscription, why string) error {
	tx.OnCommit(func() {
		s.Journal.Decided(sub.SUPI, clause, "monitoring of "+string(sub.GPSI)+" ended", why)
		s.workers.Kick(sub.key())
	})
	return errors.Join(subscriptions.Delete(tx, sub.key()), s.Return(tx, exposure.Subscriptions, sub.App), s.retire(tx, sub.URI))
}

func (s *service) retire(tx store.Tx, uri string) error {
	if uri == "" {
		return nil
	}
	tx.OnCommit(func() { s.retirements.Kick(uri) })
	return retired.Put(tx, uri, struct{}{})
}

func (s *service) unsubscribe(ctx context.Context, uri string) (time.Time, error) {
	if _, err := nudm.UnsubscribeEvents(ctx, s.Client, uri); err != nil && api.MayPass(err) {
		return time.Now().Add(retryPause), nil
	}
	return time.Time{}, s.DB.Update(ctx, func(tx store.Tx) error { return retired.Delete(tx, uri) })
}
