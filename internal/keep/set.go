package keep

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/store"
)

// sighting is a lease, and since when this member has seen it so.
type sighting struct {
	lease
	since time.Time
}

// watch is a member's view of its set.
type watch struct {
	*Keeper
	holder  Holder
	seen    map[string]sighting
	holding sync.Map // the names of the shares, until their leases are released
	tenures sync.WaitGroup
}

// watchSet claims the shares that fall to this member, until ctx ends.
func (k *Keeper) watchSet(ctx context.Context, h Holder) {
	w := &watch{Keeper: k, holder: h, seen: map[string]sighting{}}
	defer w.tenures.Wait()
	for warned := false; ctx.Err() == nil; {
		err := w.look(ctx)
		if err != nil && !warned && ctx.Err() == nil {
			k.in.Log.Warn("cannot reach the set's leases", "error", err)
		}
		warned = err != nil
		interval := k.member.Takeover / beats
		if (k.claimed(k.member.Name) == nil || k.awaiting.Load() > 0) && err == nil {
			interval /= beats // nobody serves a share from its release to its claim
		}
		select {
		case <-time.After(interval):
		case <-k.curious:
		case <-ctx.Done():
		}
	}
}

func (w *watch) look(ctx context.Context) error {
	inTime, cancel := context.WithTimeout(ctx, w.member.Takeover)
	defer cancel()
	var all map[string]lease
	began := time.Now()
	if err := w.db.View(inTime, func(tx store.Tx) (err error) {
		all, err = w.readLeases(tx)
		return err
	}); err != nil {
		return err
	}
	own := w.member.Name
	if _, known := all[own]; !known {
		all[own] = lease{}
	}
	w.view.Store(&view{all, began})
	for name, l := range all {
		if last, known := w.seen[name]; !known || last.Epoch != l.Epoch || last.Beat != l.Beat {
			w.seen[name] = sighting{l, time.Now()}
		}
		if _, held := w.holding.Load(name); held {
			continue
		}
		var err error
		if w.fallsToUs(name, l) {
			var t *tenure
			if t, err = w.claim(inTime, name, l); err == nil {
				w.hold(ctx, name, t)
			}
		} else if name == own && !l.Wanted {
			err = w.want(inTime)
		}
		if err != nil && !errors.Is(err, errFenced) {
			return err
		}
	}
	return nil
}

// fallsToUs reports whether a share that is not held here may be claimed. A lease in
// this member's own name is that of a process that has died, or of a spell that has lapsed.
func (w *watch) fallsToUs(name string, l lease) bool {
	expired := time.Since(w.seen[name].since) >= w.member.Takeover
	if name == w.member.Name {
		return expired || l.Holder == "" || l.Holder == name
	}
	return w.Own() != nil && (expired || !l.Wanted && (l.Holder == "" || l.Holder == w.member.Name))
}

// hold serves a share for as long as its lease is kept.
func (w *watch) hold(ctx context.Context, name string, t *tenure) {
	serving, end := context.WithCancel(ctx)
	t.lapse = end
	s := w.newShare(name, t)
	w.holding.Store(name, true)
	if !s.IsOwn() {
		w.metrics.changes.WithLabelValues("taken_over").Inc()
		w.in.Log.Warn("taking over another member's contexts", "share", name)
	}
	w.tenures.Go(func() {
		defer w.holding.Delete(name)
		// The lease must outlast the last write, also at a stop.
		renewing, stopRenewing := context.WithCancel(context.WithoutCancel(ctx))
		var renewer sync.WaitGroup
		renewer.Go(func() {
			defer end()
			t.renew(renewing, end)
		})
		s.serve(serving, w.holder)
		stopRenewing()
		renewer.Wait()

		if !t.holds() {
			w.metrics.changes.WithLabelValues("lost").Inc()
			w.in.Log.Error("contexts given up, because their lease could not be renewed", "share", name)
			return
		}
		last, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
		defer cancel()
		if t.release(last); !s.IsOwn() {
			w.metrics.changes.WithLabelValues("given_back").Inc()
			w.in.Log.Info("another member's contexts given back", "share", name)
		}
	})
}
