package udr

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/sequence"
)

// readsPerTurn is how many subscribers are read before others get the store.
const readsPerTurn = 256

// Batch adds and replaces many subscribers, all or nothing. It reads in short
// transactions and encodes outside them, so that registrations wait only while it
// writes. Other provisioning here waits until it is closed, and any at another UDM fails it.
type Batch struct {
	r        *Repository
	version  int // of the subscribers that it has read
	writes   []*write
	holders  map[string]identity.SUPI // of the owned keys of all who were put
	claimed  []string                 // those of them that are new to their holder
	released map[string]bool
}

// write is one subscriber's part of a batch. A nil record needs no writing.
type write struct {
	ue                                 UE
	existed                            bool
	subscription, credentials, numbers []byte
	// raise is for one who exists, whose numbers may move on until the commit.
	raise aka.SQN
}

// Stored is what the store has under a SUPI.
type Stored struct {
	// Subscriber is nil if there is none.
	Subscriber *Subscriber
	numbers    sequence.Numbers
}

// Outcome is what a batch does with a subscriber.
type Outcome int

// The outcomes.
const (
	Added Outcome = iota
	Updated
	Unchanged
)

// Conflict is something that a subscriber cannot have, because Owner has it.
type Conflict struct {
	SUPI, Owner identity.SUPI
	What        string // such as "MSISDN 15550100001"
}

// Begin starts a batch, which the caller closes.
func (r *Repository) Begin(ctx context.Context) (*Batch, error) {
	if err := r.provisioning.take(ctx); err != nil {
		return nil, err
	}
	version, err := r.directory.refresh(ctx, r.store)
	if err != nil {
		r.provisioning.release()
		return nil, err
	}
	return &Batch{r: r, version: version, holders: map[string]identity.SUPI{}, released: map[string]bool{}}, nil
}

// Close drops what has not been committed.
func (b *Batch) Close() { b.r.provisioning.release() }

// Read returns what the store has for each SUPI.
func (b *Batch) Read(ctx context.Context, supis []identity.SUPI) (all []Stored, err error) {
	all = make([]Stored, 0, len(supis))
	err = inTurns(ctx, b.r.store, supis, func(tx store.Tx, supi identity.SUPI) error {
		var s Stored
		var err error
		if b.r.directory.has(supi) {
			if s, err = stored(tx, supi); sbi.ProblemOf(err).Status == http.StatusNotFound {
				err = nil // another UDM has removed it
			}
		} else {
			s.numbers, err = sequences.Get(tx, supi) // of one who was removed
			err = unlessAbsent(err)
		}
		all = append(all, s)
		return err
	})
	return all, err
}

func inTurns[T any](ctx context.Context, s store.Store, items []T, read func(store.Tx, T) error) error {
	for some := range slices.Chunk(items, readsPerTurn) {
		err := s.View(ctx, func(tx store.Tx) error {
			for _, item := range some {
				if err := read(tx, item); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Put plans to replace old, which Read returned, with s. No SUPI is put twice. The
// conflicts are with those put before.
func (b *Batch) Put(old Stored, s Subscriber) (outcome Outcome, conflicts []Conflict) {
	w := &write{ue: UE{SUPI: s.SUPI, Subscription: s.Subscription}, existed: old.Subscriber != nil}
	var before *UE
	if w.ue.Source = Admin; w.existed {
		before = &UE{SUPI: s.SUPI, Subscription: old.Subscriber.Subscription}
		w.ue.Source = before.Source
	}
	had, has := before.owned(), w.ue.owned()
	for _, key := range has {
		if holder, taken := b.holders[key]; taken {
			conflicts = append(conflicts, Conflict{s.SUPI, holder, key})
		} else if b.holders[key] = s.SUPI; !slices.Contains(had, key) {
			b.claimed = append(b.claimed, key)
		}
	}
	for _, key := range without(had, has) {
		b.released[key] = true
	}

	numbers := old.numbers
	numbers.Raise(s.SQN)
	w.subscription = encode(w.ue.Subscription)
	if !w.existed || s.Credentials != old.Subscriber.Credentials {
		w.credentials = encode(s.Credentials)
	}
	if !w.existed {
		w.numbers = encode(numbers)
		b.writes = append(b.writes, w)
		return Added, conflicts
	}
	if numbers.At != old.numbers.At {
		w.raise = s.SQN
	}
	if bytes.Equal(w.subscription, encode(before.Subscription)) {
		w.subscription = nil
	}
	if w.subscription == nil && w.credentials == nil && w.raise == 0 {
		return Unchanged, conflicts
	}
	b.writes = append(b.writes, w)
	return Updated, conflicts
}

// encode takes a record, whose JSON cannot fail.
func encode(record any) []byte {
	text, _ := json.Marshal(record)
	return text
}

// Conflicts returns those with the store, once all subscribers have been put.
func (b *Batch) Conflicts(ctx context.Context) (conflicts []Conflict, err error) {
	err = inTurns(ctx, b.r.store, b.claimed, func(tx store.Tx, key string) error {
		owner, err := owners.Get(tx, key)
		if err == nil && !b.released[key] {
			conflicts = append(conflicts, Conflict{b.holders[key], owner, key})
		}
		return unlessAbsent(err)
	})
	return conflicts, err
}

// Commit stores a batch that has no conflicts, unless ctx ends first. Progress is
// called from within the transaction, and must not block.
func (b *Batch) Commit(ctx context.Context, progress func(done, total int)) error {
	rows := b.rows()
	if len(b.writes) == 0 {
		return nil
	}
	err := b.r.store.Update(ctx, func(tx store.Tx) error {
		if sum, err := total(tx); err != nil {
			return err
		} else if sum.Provisionings != b.version {
			return sbi.Errorf(http.StatusConflict, "", "subscribers were changed at another UDM meanwhile, so nothing is stored: import again")
		}
		changes := make([]change, 0, len(b.writes))
		for _, w := range b.writes {
			c, err := w.catchUp(tx)
			if err != nil {
				return err
			} else if w.subscription != nil {
				changes = append(changes, c)
			}
		}
		for key := range b.released {
			if err := owners.Delete(tx, key); err != nil {
				return err
			}
		}
		for i, r := range rows {
			if err := cmp.Or(ctx.Err(), tx.Put(r.table, r.key, r.value)); err != nil {
				return err
			}
			progress(i+1, len(rows))
		}
		return cmp.Or(b.r.provisioned(tx, changes), b.r.observe(tx, changes), alongAll(tx, changes))
	})
	if err != nil {
		return fmt.Errorf("storing the subscribers: %w", err)
	}
	return nil
}

type row struct {
	table, key string
	value      []byte
}

// rows are in the store's own order, in which it writes fastest.
func (b *Batch) rows() []row {
	rows := make([]row, 0, 3*len(b.writes)+len(b.claimed))
	for _, w := range b.writes {
		key := string(w.ue.SUPI)
		rows = append(rows, row{string(credentials), key, w.credentials}, row{string(sequences), key, w.numbers}, row{string(subscriptions), key, w.subscription})
	}
	for _, key := range b.claimed {
		rows = append(rows, row{string(owners), key, encode(b.holders[key])})
	}
	rows = slices.DeleteFunc(rows, func(r row) bool { return r.value == nil })
	slices.SortFunc(rows, func(a, b row) int { return cmp.Or(cmp.Compare(a.table, b.table), cmp.Compare(a.key, b.key)) })
	return rows
}

// catchUp does what depends on how the UE has been served since the batch read it.
func (w *write) catchUp(tx store.Tx) (c change, err error) {
	c.after = new(w.ue)
	if w.existed && w.subscription != nil {
		if c.before, err = load(tx, w.ue.SUPI); err != nil {
			return c, err
		}
		c.after.Context = c.before.Context
	}
	if w.raise == 0 {
		return c, nil
	}
	n, err := sequences.Get(tx, w.ue.SUPI)
	n.Raise(w.raise)
	return c, errors.Join(err, sequences.Put(tx, w.ue.SUPI, n))
}

// All visits every subscriber in the order of their SUPIs. No provisioning here
// comes in between, so visit must not block.
func (r *Repository) All(ctx context.Context, visit func(Subscriber)) error {
	b, err := r.Begin(ctx)
	if err != nil {
		return err
	}
	defer b.Close()
	supis, _ := r.directory.search("", "", math.MaxInt)
	for some := range slices.Chunk(supis, readsPerTurn) {
		all, err := b.Read(ctx, some)
		if err != nil {
			return err
		}
		for _, s := range all {
			if s.Subscriber != nil {
				visit(*s.Subscriber)
			}
		}
	}
	return nil
}
