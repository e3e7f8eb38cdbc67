package gmsc

import (
	"context"
	"net/url"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const alertPath = "/gmsc-callback/v1/alerts/"

// Entry is a place on a UE's message waiting list. It is plain data, so that it
// can be kept across a restart.
type Entry string

// Join asks the UDM for one alert, until a time. As in TS 23.540, the message
// waiting list is the subscriptions to the UE's reachability for SMS. The alert
// may come before Join returns.
func (g *Gateway) Join(ctx context.Context, ue identity.GPSI, until time.Time) (Entry, error) {
	created, err := nudm.SubscribeEvents(ctx, g.udm(nudm.EE), ue, nudm.EESubscription{
		Callback:       api.URI(g.options.Root + alertPath + url.PathEscape(string(ue))),
		Configurations: map[nudm.ReferenceID]nudm.MonitoringConfiguration{1: {Event: nudm.ReachabilityForSMS, SMS: nudm.SMSOverNAS}},
		Options:        nudm.ReportingOptions{MaxReports: 1, Expiry: until},
	})
	if err == nil && len(created.Reports) > 0 {
		g.alert(ue)
	}
	return Entry(created.URI), err
}

// Leave gives up an entry, which may be empty or over. If the UDM does not hear
// of it, the entry expires.
func (g *Gateway) Leave(ctx context.Context, e Entry) {
	if e != "" {
		_, _ = nudm.UnsubscribeEvents(ctx, g.udm(nudm.EE), string(e))
	}
}

func (g *Gateway) routeAlerts() {
	g.options.Router.POST(alertPath+":gpsi", sbi.HandleBody(func(c sbi.Call, _ *[]nudm.MonitoringReport) (sbi.Response, error) {
		g.alert(identity.GPSI(c.Param("gpsi")))
		return sbi.NoContent(), nil
	}))
}

func (g *Gateway) alert(ue identity.GPSI) {
	g.alerts.Inc()
	g.options.Alerted(ue)
}
