// Package udr is the UDM's own data repository: subscribers, their sequence
// numbers, and what other functions have registered for them.
//
// An operation on a subscriber who does not exist fails with the Problem
// USER_NOT_FOUND. A change is on disk when its operation returns.
package udr

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/schema"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/sequence"
)

// maxContextSize is the most bytes of JSON that peers can store for one UE.
const maxContextSize = 128 << 10

// Observer is told of each change within its transaction, and has no effect but through
// Along. Before is nil for a new subscriber, and after for one who is removed.
type Observer func(before, after *UE)

// Repository is safe for concurrent use, and several UDMs may have one in the same store.
type Repository struct {
	store     store.Store
	member    string
	forgotten time.Duration // by restores
	observers []Observer
	// provisioning is held by whatever changes subscriptions or credentials here, so
	// that a Batch can plan outside a transaction.
	provisioning lock
	directory    directory
}

// lock is a mutex whose wait can be cancelled.
type lock chan struct{}

func (l lock) take(ctx context.Context) error {
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l lock) release() { <-l }

// Open returns the repository in s, for the UDM with the name member.
func Open(ctx context.Context, s store.Store, member string, metrics promauto.Factory) (*Repository, error) {
	r := &Repository{store: s, member: member, provisioning: make(lock, 1)}
	r.gauge(metrics, "subscribers", "Subscribers in the store.", func(t tally) int { return t.Subscribers })
	r.gauge(metrics, "event_subscriptions", "Nudm_EventExposure subscriptions in the store.", func(t tally) int { return t.Watches })
	return r, s.View(ctx, func(tx store.Tx) (err error) {
		r.forgotten, err = schema.Forgotten(tx)
		return err
	})
}

// Observe adds an observer, before the repository is used.
func (r *Repository) Observe(o Observer) { r.observers = append(r.observers, o) }

// Read returns a UE.
func (r *Repository) Read(ctx context.Context, supi identity.SUPI) (u *UE, err error) {
	err = r.store.View(ctx, func(tx store.Tx) error {
		u, err = load(tx, supi)
		return err
	})
	return u, err
}

// Authenticated returns the UE whose latest authentication has the ID, or "".
func (r *Repository) Authenticated(ctx context.Context, id string) (supi identity.SUPI, err error) {
	err = r.store.View(ctx, func(tx store.Tx) error {
		supi, err = owners.Get(tx, authenticationKey(id))
		return unlessAbsent(err)
	})
	return supi, err
}

// Update stores what edit makes of a UE's Context, unless it fails. Edit must not block,
// and may run more than once.
func (r *Repository) Update(ctx context.Context, supi identity.SUPI, edit func(*UE) error) error {
	return r.change(ctx, func(tx store.Tx) ([]change, error) {
		before, err := load(tx, supi)
		if err != nil {
			return nil, err
		}
		after, err := load(tx, supi) // a copy that shares nothing
		if err != nil {
			return nil, err
		}
		return []change{{before, after}}, edit(after)
	})
}

// UpdateSequence stores what edit makes of a subscriber's sequence numbers,
// unless it fails. It is part of the transaction that it is given.
func (r *Repository) UpdateSequence(ctx context.Context, supi identity.SUPI, edit func(store.Tx, Credentials, *sequence.Numbers) error) error {
	return r.store.Update(ctx, func(tx store.Tx) error {
		c, err := credentials.Get(tx, supi)
		if errors.Is(err, store.ErrNotFound) {
			return userNotFound()
		} else if err != nil {
			return err
		}
		n, err := sequences.Get(tx, supi)
		if err != nil {
			return err // even if it is only missing: to start afresh would repeat numbers
		}
		n.AllowFor(r.forgotten)
		if err := edit(tx, c, &n); err != nil {
			return err
		}
		return sequences.Put(tx, supi, n)
	})
}

// change is one UE's part of a transaction.
type change struct{ before, after *UE }

// change stores what plan returns, all or nothing, and all that follows from it.
func (r *Repository) change(ctx context.Context, plan func(store.Tx) ([]change, error)) error {
	return r.store.Update(ctx, func(tx store.Tx) error {
		changes, err := plan(tx)
		if err != nil {
			return err
		}
		// What is the same costs no write to the disk.
		different := slices.DeleteFunc(slices.Clone(changes), func(c change) bool { return sameJSON(c.before, c.after) })
		// All release before any claims, so that two subscribers can swap addresses.
		for _, step := range [...]func(change, store.Tx) error{change.release, change.claim, change.write} {
			for _, c := range different {
				if err := step(c, tx); err != nil {
					return err
				}
			}
		}
		return cmp.Or(r.observe(tx, different), alongAll(tx, changes))
	})
}

// reprovision is change for a plan that alters subscriptions or credentials.
func (r *Repository) reprovision(ctx context.Context, plan func(store.Tx) ([]change, error)) error {
	if err := r.provisioning.take(ctx); err != nil {
		return err
	}
	defer r.provisioning.release()
	return r.change(ctx, func(tx store.Tx) ([]change, error) {
		changes, err := plan(tx)
		if err == nil && len(changes) > 0 {
			err = r.provisioned(tx, changes)
		}
		return changes, err
	})
}

// observe tells the observers, and keeps the counts.
func (r *Repository) observe(tx store.Tx, changes []change) error {
	var more tally
	for _, c := range changes {
		for _, observe := range r.observers {
			observe(c.before, c.after)
		}
		more.count(c.before, -1)
		more.count(c.after, 1)
	}
	return r.addToTally(tx, more)
}

func alongAll(tx store.Tx, changes []change) error {
	for _, c := range changes {
		for _, u := range [...]*UE{c.before, c.after} {
			for ; u != nil && len(u.along) > 0; u.along = u.along[1:] {
				if err := u.along[0](tx); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (c change) release(tx store.Tx) error {
	for _, key := range without(c.before.owned(), c.after.owned()) {
		if err := owners.Delete(tx, key); err != nil {
			return err
		}
	}
	return nil
}

func (c change) claim(tx store.Tx) error {
	for _, key := range without(c.after.owned(), c.before.owned()) {
		owner, err := owners.Get(tx, key)
		if err == nil {
			return sbi.Errorf(http.StatusConflict, "", "%s cannot have %s, which belongs to %s", c.after.SUPI, key, owner)
		} else if !errors.Is(err, store.ErrNotFound) {
			return err
		}
		if err := owners.Put(tx, key, c.after.SUPI); err != nil {
			return err
		}
	}
	return nil
}

func (c change) write(tx store.Tx) error {
	if err := c.index(tx); err != nil {
		return err
	}
	if c.after == nil {
		supi := c.before.SUPI
		return errors.Join(subscriptions.Delete(tx, supi), credentials.Delete(tx, supi), contexts.Delete(tx, supi))
	}
	if text, _ := json.Marshal(c.after.Context); len(text) > maxContextSize {
		return sbi.Errorf(http.StatusInternalServerError, sbi.InsufficientResources, "the UE's context would be over %d bytes", maxContextSize)
	}
	return errors.Join(put(tx, subscriptions, c.after.SUPI, c.after.Subscription), put(tx, contexts, c.after.SUPI, c.after.Context))
}

// put writes a record, unless it is there already.
func put[V any](tx store.Tx, t store.Table[identity.SUPI, V], supi identity.SUPI, v V) error {
	if old, err := t.Get(tx, supi); err == nil && sameJSON(old, v) {
		return nil
	}
	return t.Put(tx, supi, v)
}

func sameJSON(a, b any) bool {
	x, errX := json.Marshal(a)
	y, errY := json.Marshal(b)
	return errX == nil && errY == nil && bytes.Equal(x, y)
}

func without(keys, others []string) []string {
	return slices.DeleteFunc(keys, func(key string) bool { return slices.Contains(others, key) })
}
