// Package trigger is the DeviceTriggering API (TS 29.122 5.7, TS 23.502 4.13.2).
// The NEF keeps each trigger itself, and delivers it as a short message to an
// application port, as an SMS-GMSC.
package trigger

import (
	"context"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/application"
	"github.com/reveille5g/reveille/internal/gmsc"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
)

const (
	clause = "4.13.2.2"
	// sessionPort is where a UE is asked for its non-IP connection (TS 23.040 9.2.3.24.4).
	sessionPort = 49152
)

// Service is safe for concurrent use.
type Service struct {
	*exposure.NEF
	gateway  *gmsc.Gateway
	centre   sms.Address
	agenda   *agenda.Agenda[identity.GPSI]
	outcomes *prometheus.CounterVec
	resumed  sync.Map // the devices whose queues are as an earlier process left them
}

// Serve adds the API's routes, and takes up the stored triggers.
func Serve(ctx context.Context, n *exposure.NEF) (*Service, error) {
	s := &Service{NEF: n, centre: sms.Number(n.Config.SMSF.Number), outcomes: n.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "triggers_total", Help: "Device triggers that ended, by result.",
	}, []string{"result"})}
	s.gateway = gmsc.New(n.Instance, gmsc.Options{Router: n.Router, Root: n.Config.NEF.APIRoot(), Peers: n.Peers, Centre: s.centre, Alerted: s.alerted})

	routes := n.Routes(northbound.DeviceTriggering).Group("/transactions")
	routes.GET("", n.Handle(s.list))
	routes.POST("", exposure.HandleBody(n, s.create))
	routes.GET("/:id", n.Handle(s.read))
	routes.PUT("/:id", exposure.HandleBody(n, s.replace))
	routes.PATCH("/:id", n.Handle(s.modify))
	routes.DELETE("/:id", n.Handle(s.recall))
	n.Admin.GET("/triggers", sbi.Handle(s.describeQueue))

	stored, err := exposure.Keys(ctx, n.DB, queues)
	for _, gpsi := range stored {
		s.resumed.Store(gpsi, true)
	}
	s.agenda = agenda.New(n.Instance, s.step, stored)
	return s, err
}

// AskForSession queues the trigger that has a device establish its session for NIDD,
// unless one waits for it already. Nobody is told how it ends.
func (s *Service) AskForSession(tx store.Tx, app string, supi identity.SUPI, gpsi identity.GPSI, dnn identity.DNN, seconds int32) error {
	return s.request(tx, gpsi, func(e *edit) error {
		e.SUPI = supi
		t := &trigger{ID: exposure.NewID(), App: app, Own: true}
		t.set(northbound.Trigger{Validity: &seconds, Port: new(uint16(sessionPort)), Payload: []byte(dnn)}, e.now)
		for _, other := range e.Triggers {
			if other.Own && string(other.Body.Payload) == string(dnn) {
				if t.Expiry.After(other.Expiry) {
					other.Expiry = t.Expiry
				}
				return nil
			}
		}
		return e.add(t)
	})
}

// describeQueue tells the operator what waits for a device, under any of its names.
func (s *Service) describeQueue(c sbi.Call) (sbi.Response, error) {
	names, err := nf.ListQuery(c, "device", application.ParseDevice)
	if err != nil {
		return sbi.Response{}, err
	}
	waiting := admin.Queue{Kind: admin.Trigger}
	err = s.DB.View(c, func(tx store.Tx) error {
		for _, name := range names {
			q, err := exposure.Optional(queues.Get(tx, name))
			if err != nil {
				return err
			}
			for _, t := range q.Triggers {
				waiting.Add(t.Expiry)
			}
		}
		return nil
	})
	return sbi.OK(waiting.AppendTo([]admin.Queue{})), err
}
