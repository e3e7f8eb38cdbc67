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
	last    map[string]*Share // the latest spell of each share that has been held here
	twinned bool              // another process has been seen with this member's name
	holding sync.Map          // the names of the shares, until their leases are released
	tenures sync.WaitGroup
}

// watchSet claims the shares that fall to this member, until ctx ends.
func (k *Keeper) watchSet(ctx context.Context, h Holder) {
	w := &watch{Keeper: k, holder: h, seen: map[string]sighting{}, last: map[string]*Share{}}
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
		if err := w.consider(ctx, inTime, name, l); err != nil && !errors.Is(err, errFenced) {
			return err
		}
	}
	return nil
}

// consider does what a lease that is not held here calls for.
func (w *watch) consider(ctx, inTime context.Context, name string, l lease) error {
	own, last := name == w.member.Name, w.last[name]
	unclaimed := last != nil && last.tenure.epoch == l.Epoch // since it was held here
	// A process that had this one's address has ended.
	inherited := last == nil && l.Root == w.member.Root
	free := l.Holder == "" || l.Holder == w.member.Name && (unclaimed || inherited)
	switch expired := time.Since(w.seen[name].since) >= w.member.Takeover; {
	case unclaimed && len(last.writer.staged) > 0: // the store was away, and nobody has loaded it without these
		return last.writer.commit(inTime)
	case own && (expired || free), !own && w.Own() != nil && (expired || free && !l.Wanted):
		t, err := w.claim(inTime, name, l)
		if err == nil {
			w.hold(ctx, name, t)
		}
		return err
	case own && l.Holder == name && !w.twinned:
		w.twinned = true
		w.in.Log.Warn("another process has this member's name, and is waited for: if it is to go on, give each its own amf.id or instance", "other", l.Root)
	case own && l.Holder != name && !l.Wanted:
		return w.want(inTime)
	}
	return nil
}

// hold serves a share for as long as its lease is kept.
func (w *watch) hold(ctx context.Context, name string, t *tenure) {
	serving, end := context.WithCancel(ctx)
	t.lapse = end
	s := w.newShare(name, t)
	w.last[name] = s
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
