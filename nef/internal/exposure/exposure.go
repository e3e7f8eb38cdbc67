// Package exposure is what the NEF's three northbound APIs share: who may ask
// for what, quotas, notifications, and the results that can still be read.
package exposure

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/application"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/pkg/identity"
)

// CallbackPath starts the path of the NEF's callbacks on the service based interface.
const CallbackPath = "/nnef-callback/v1/"

// NEF is the running function, as its services see it.
type NEF struct {
	*nf.Instance
	Config *config.File
	DB     store.Store
	// Router and Client are the service based interface.
	Router gin.IRouter
	Client api.Peer
	Peers  *nnrf.Directory

	north     gin.IRouter
	callbacks *application.Callbacks
	purge     *agenda.Agenda[string] // by application
	held      *prometheus.GaugeVec
}

// Open adds the northbound interface, and takes up what the store holds. The
// exported fields must be set.
func (n *NEF) Open(ctx context.Context) (err error) {
	n.north = application.Serve(n.Instance, n.Config.NEF.API(), n.Config.Applications)
	n.held = n.Metrics.NewGaugeVec(prometheus.GaugeOpts{Name: "resources", Help: "What the store holds, by kind."}, []string{"kind"})
	if n.callbacks, err = application.NewCallbacks(ctx, n.Instance, n.DB, n.Config.Applications, n.Config.NEF.Callbacks.Queue, n.notified); err != nil {
		return err
	}
	withResults, err := n.loadCounts(ctx)
	n.purge = agenda.New(n.Instance, n.purgeResults, withResults)
	return err
}

// UDM returns the producer of one of the UDM's services.
func (n *NEF) UDM(s api.Service) api.Peer {
	return n.Peers.Peer(nnrf.Query{Type: nnrf.UDM, Service: s})
}

// Identify returns a device's SUPI for the journal, or "" if the UDM does not give it.
func (n *NEF) Identify(ctx context.Context, gpsi identity.GPSI) identity.SUPI {
	ids, _ := nudm.Translate(ctx, n.UDM(nudm.SDM), gpsi)
	return ids.SUPI
}

// Callback returns the URI of a route under CallbackPath.
func (n *NEF) Callback(path string) api.URI {
	return api.URI(n.Config.NEF.APIRoot() + CallbackPath + path)
}

// Link returns the URI of an application's resource, from its path below the scsAsId.
func (n *NEF) Link(s api.Service, app, path string) string {
	return n.Config.NEF.NorthboundRoot() + s.Path() + "/" + app + path
}

// Owns reports whether an application exists and has a device. A restart may
// have changed that since a resource was made.
func (n *NEF) Owns(app string, gpsi identity.GPSI) bool {
	a := n.Config.Applications.Named(app)
	return a != nil && a.Owns(gpsi)
}

// Notification is a callback to an application. Those with one Lane stay in order.
type Notification struct {
	Application string
	To          api.URI
	Lane        string
	Body        any
	// SUPI, which may be empty, Clause and What are for the journal.
	SUPI         identity.SUPI
	Clause, What string
}

// Notify queues a notification, or returns an error of application.Callbacks.Add.
func (n *NEF) Notify(tx store.Tx, m Notification) error {
	err := n.callbacks.Add(tx, application.Callback{
		Application: m.Application, URL: string(m.To), Lane: m.Lane, Subject: string(m.SUPI),
		Deadline: time.Now().Add(n.Config.NEF.Callbacks.Lifetime),
	}, m.Body)
	if err == nil {
		tx.OnCommit(func() { n.Journal.Sent(m.SUPI, journal.AF, m.Clause, m.What, "") })
	}
	return err
}

// Tell is Notify for what has happened anyway, and can be read from its resource.
// If the queue refuses, the transaction goes on without the notification.
func (n *NEF) Tell(tx store.Tx, m Notification) error {
	err := n.Notify(tx, m)
	if errors.Is(err, application.ErrFull) || errors.Is(err, application.ErrNotAllowed) {
		tx.OnCommit(func() { n.Journal.Failed(m.SUPI, m.Clause, m.What+" not sent", err.Error()) })
		return nil
	}
	return err
}

// Test sends the test notification of a resource that asks for one.
func (n *NEF) Test(tx store.Tx, supi identity.SUPI, app, lane string, r northbound.Resource) error {
	if !r.Test {
		return nil
	}
	return n.Tell(tx, Notification{
		Application: app, To: r.Destination, Lane: lane, Body: northbound.TestNotification{Resource: r.Self},
		SUPI: supi, Clause: "TS 29.122 5.2.5.3", What: "test notification",
	})
}

func (n *NEF) notified(tx store.Tx, c application.Callback, outcome application.Outcome, why string) error {
	if outcome != application.Delivered {
		tx.OnCommit(func() {
			n.Journal.Failed(identity.SUPI(c.Subject), "TS 29.122 5.2.5", fmt.Sprintf("notification to %s %s", c.Application, outcome), why)
		})
	}
	return nil
}

// Insist stores what would otherwise be done again or forgotten, however long the store fails.
func (n *NEF) Insist(ctx context.Context, change func(store.Tx) error) error {
	return store.Insist(ctx, n.DB, change, func(err error) { n.Log.Warn("a result cannot be stored yet", "error", err) })
}

// Keys returns the keys of a table, for an agenda to start with.
func Keys[K ~string, V any](ctx context.Context, db store.Store, table store.Table[K, V]) (keys []K, err error) {
	err = db.View(ctx, func(tx store.Tx) error {
		return tx.Scan(string(table), "", func(key string, _ []byte) error {
			keys = append(keys, K(key))
			return nil
		})
	})
	return keys, err
}

// Optional turns the lack of a record into the zero value.
func Optional[V any](v V, err error) (V, error) {
	if errors.Is(err, store.ErrNotFound) {
		err = nil
	}
	return v, err
}
