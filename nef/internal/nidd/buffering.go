package nidd

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Extended buffering, TS 23.502 4.25.5 steps 8 and 1b.

// blindWait is how long the NEF waits for a UE that did not answer paging before
// it tries again, in case the report of its return was lost.
const blindWait = 10 * time.Minute

// buffer is step 8: nothing more is sent until the UE is reachable, or the Extended
// Buffering time is over. A packet with no stated latency lasts for that time.
func (e *edit) buffer(extended time.Duration) {
	limits := &e.s.Config.NEF
	wait := min(cmp.Or(max(extended, 0), blindWait), limits.MaxBuffering)
	e.Hold = hold{Until: e.now.Add(wait), Asleep: true}
	for _, p := range e.Queue {
		e.extend(p)
	}
	e.decided(stepBuffer, "downlink data buffered", fmt.Sprintf("the UE is not reachable, for up to %s", wait))
}

func (e *edit) extend(p *packet) {
	if tried := e.Hold.Until.Add(smfPatience); p.Patience == byDefault && e.Hold.Asleep && tried.After(p.Expiry) {
		p.Expiry = agenda.Earliest(tried, p.Accepted.Add(e.s.Config.NEF.MaxBuffering))
	}
}

// watch asks to be told once when the UE is reachable. A UE has room for few
// subscriptions, so one that has not reported is given back first.
func (e *edit) watch(app string) job {
	old, w := e.Watch, watch{ID: rand.Text(), Until: e.Hold.Until}
	e.Watch, e.Hold.Watched = w, true
	return func(ctx context.Context) error {
		udm := e.s.UDM(nudm.EE)
		if old.URI != "" && old.Until.After(e.now) {
			_, _ = nudm.UnsubscribeEvents(ctx, udm, old.URI) // if lost, it expires
		}
		e.s.Journal.Sent(e.supi, journal.UDM, stepBuffer, "Nudm_EventExposure_Subscribe", "once, when the UE is reachable for data")
		created, failure := nudm.SubscribeEvents(ctx, udm, e.supi, nudm.EESubscription{
			Callback: e.s.Callback("reachability/" + string(e.key) + "/" + w.ID),
			Options:  nudm.ReportingOptions{MaxReports: 1, Expiry: w.Until.UTC()},
			Configurations: map[nudm.ReferenceID]nudm.MonitoringConfiguration{
				1: {Event: nudm.ReachabilityForData, AF: app, Data: nudm.DataReachability{Path: nudm.DirectReport}},
			},
		})
		return e.s.update(ctx, e.key, func(e *edit) error {
			switch {
			case e.Watch.ID != w.ID: // it has reported already
			case failure == nil:
				e.Watch.URI, e.Failures = created.URI, 0
			case e.Hold.Asleep:
				e.Failures++
				e.Hold.Until = agenda.Earliest(e.Hold.Until, e.now.Add(backoff(e.Failures)))
				e.failed(stepBuffer, "the UE's return will not be reported, so it is polled", failure.Error())
			}
			return nil
		})
	}
}

// reachable takes the report, which is the UDM's or the AMF's. Its coming is all the news.
func (s *service) reachable(c sbi.Call) (sbi.Response, error) {
	return sbi.NoContent(), s.request(c, keyOf(identity.SUPI(c.Param("supi")), identity.DNN(c.Param("dnn"))).itself, func(e *edit) error {
		if e.Watch.ID != c.Param("watch") {
			return nil
		}
		e.awake("the UE is reachable")
		// An AMF that reports the UE and still turns data away must not make a loop.
		if soonest := e.Reported.Add(time.Second); soonest.After(e.now) {
			e.Hold.Until = soonest
		}
		e.Watch, e.Reported = watch{}, e.now
		return nil
	})
}

// awake is step 1b.
func (e *edit) awake(why string) {
	if e.Hold.Asleep && len(e.Queue) > 0 {
		e.decided(stepRestart, "delivery of buffered data restarts", why)
	}
	e.Hold = hold{}
}
