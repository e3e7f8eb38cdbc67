package nef_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/store/storetest"
)

func TestFullDiskRefusesAndThenRecovers(t *testing.T) {
	run(t, file("", ""), func(l *lab) {
		c, session := l.configure(""), l.establish(nnef.Create{})
		l.af.Do(201, "POST", l.af.Triggers(), resource(trigger))
		l.locked(func() { l.smfDelay = 5 * time.Second })
		l.send(201, c, "under way", "")

		l.store.Full.Store(true)
		l.send(503, c, "refused", "").Has(cause("SYSTEM_FAILURE"))
		l.uplink(session, "refused", 500)
		l.af.Do(503, "POST", l.af.Triggers(), resource(trigger))
		l.af.Do(503, "POST", l.af.Monitoring(), resource(loss))
		l.wantWatches(1) // the trigger's
		l.af.Do(200, "GET", c, "")
		l.pass(2 * time.Minute)
		l.af.Notified()
		if n := l.store.Failed.Load(); n > 100 {
			l.Errorf("%d writes were tried in two minutes", n)
		}

		l.store.Full.Store(false)
		l.af.Answer(503) // so that the two do not race
		l.pass(time.Minute)
		l.wantDelivered("under way")
		l.wantMetric("resources", "packets", 0)
		l.wantMetric("triggers_total", "EXPIRED", 1)
		l.wantMetric("callbacks_waiting", "lab", 2)

		l.af.Do(201, "POST", l.af.Triggers(), resource(trigger))
		l.store.Full.Store(true)
		l.restart(file("", ""))
		l.af.Do(200, "GET", l.af.NIDD(), "").Has(`[{"self": "` + c + `"}]`)
	})
}

func TestUnansweredCommitsRepeatNoDataAndNoNotification(t *testing.T) {
	run(t, file("", ""), func(l *lab) {
		c := l.configure("")
		l.establish(nnef.Create{})
		l.locked(func() { l.smfDelay = 5 * time.Second })
		l.send(201, c, "once", "")
		l.store.Unanswered.Store(true)
		l.pass(time.Minute)
		l.wantDelivered("once")
		l.af.Notified(forwarded)
		l.wantMetric("callbacks_waiting", "lab", 0)
	})
}

// Its traffic is not judged, for the callbacks were given out in another.
func TestStoreOfFormat1(t *testing.T) {
	record(t, file("", ""), func(l *lab) {
		l.stop()
		storetest.Load(l, l.store, "testdata/format1.json")
		only := func(table string) string { return slices.Collect(maps.Keys(storetest.Dump(l, l.store)[table]))[0] }
		l.locked(func() { l.smfDelay = 3 * time.Second })
		l.start(file("", ""))
		l.af.Notified(`{` + data("up") + `}`)
		l.pass(5 * time.Second)
		l.wantDelivered("waiting")
		l.af.Notified(forwarded)
		l.wantMetric("resources", "results", 2)

		l.uplink("/nnef-smcontext/v1/sm-contexts/"+only("nidd-contexts"), "again", 0)
		l.af.Notified(`{` + device + `, ` + data("again") + `}`)
		l.af.Do(200, "GET", l.af.NIDD(), "").Has(`[{` + device + `, "status": "ACTIVE"}]`)
		l.af.Do(200, "GET", l.af.Monitoring(), "").Has(`[{"monitoringType": "LOSS_OF_CONNECTIVITY"}]`)
		l.af.Do(200, "GET", l.af.Triggers(), "").Has(`[{"applicationPortId": 2948}]`)
		l.af.Answer(503)
		l.pass(time.Minute)
		l.wantMetric("triggers_total", "EXPIRED", 1)
		l.wantMetric("resources", "subscriptions", 0) // the UDM that it asks does not have it
		l.wantMetric("callbacks_waiting", "lab", 2)
	})
}
