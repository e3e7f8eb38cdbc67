package udr

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/internal/store"
)

// gaugePatience bounds a gauge's wait for the store.
const gaugePatience = time.Second

// tally is what one UDM has added to the store, less what it has removed.
type tally struct {
	Subscribers int `json:"subscribers"`
	Watches     int `json:"event_subscriptions"`
	// Provisionings only rises, so it shows others that subscribers have changed.
	Provisionings int `json:"provisionings"`
}

func (t *tally) add(more tally) {
	t.Subscribers, t.Watches, t.Provisionings = t.Subscribers+more.Subscribers, t.Watches+more.Watches, t.Provisionings+more.Provisionings
}

// count adds a UE, which may be nil, n times.
func (t *tally) count(u *UE, n int) {
	if u != nil {
		t.add(tally{Subscribers: n, Watches: n * len(u.Exposure.Watches)})
	}
}

func (r *Repository) addToTally(tx store.Tx, more tally) error {
	if more == (tally{}) {
		return nil
	}
	own, err := tallies.Get(tx, r.member)
	if unlessAbsent(err) != nil {
		return err
	}
	own.add(more)
	return tallies.Put(tx, r.member, own)
}

// total is the sum over all UDMs.
func total(tx store.Tx) (sum tally, err error) {
	err = tallies.Scan(tx, "", func(_ string, t tally) error { sum.add(t); return nil })
	return sum, err
}

// provisioned counts a change of subscribers, and has the directory follow it.
func (r *Repository) provisioned(tx store.Tx, changes []change) error {
	before, err := total(tx)
	if err != nil {
		return err
	}
	tx.OnCommit(func() { r.directory.follow(before.Provisionings+1, changes) })
	return r.addToTally(tx, tally{Provisionings: 1})
}

// gauge shows a total, or while the store is away the last one.
func (r *Repository) gauge(metrics promauto.Factory, name, help string, of func(tally) int) {
	var last atomic.Int64
	metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
		ctx, cancel := context.WithTimeout(context.Background(), gaugePatience)
		defer cancel()
		_ = r.store.View(ctx, func(tx store.Tx) error {
			sum, err := total(tx)
			if err == nil {
				last.Store(int64(of(sum)))
			}
			return err
		})
		return float64(last.Load())
	})
}
