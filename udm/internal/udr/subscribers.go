package udr

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Subscriber is what an operator provisions.
type Subscriber struct {
	SUPI         identity.SUPI
	Credentials  Credentials
	SQN          aka.SQN // the least to go on from
	Subscription Subscription
}

// Put adds a subscriber as one from Admin, or replaces one and keeps its source.
// An MSISDN or a static address that another has is a Problem with status 409.
func (r *Repository) Put(ctx context.Context, s Subscriber) (created bool, err error) {
	err = r.reprovision(ctx, func(tx store.Tx) ([]change, error) {
		c, err := provision(tx, s)
		if err != nil {
			return nil, err
		}
		if created = c.before == nil; created {
			c.after.Source = Admin
		} else {
			c.after.Source = c.before.Source
		}
		return []change{c}, nil
	})
	return created, err
}

// Add is Put for a subscriber who must be new. One who is not is a Problem with status 409.
func (r *Repository) Add(ctx context.Context, s Subscriber) error {
	return r.reprovision(ctx, func(tx store.Tx) ([]change, error) {
		c, err := provision(tx, s)
		if err != nil {
			return nil, err
		} else if c.before != nil {
			return nil, sbi.Errorf(http.StatusConflict, "", "%s exists already: edit it, or remove it first", s.SUPI)
		}
		c.after.Source = Admin
		return []change{c}, nil
	})
}

// Edit replaces a subscriber with what edit makes of it, unless that fails. The
// SUPI and the source stay. Edit must not block.
func (r *Repository) Edit(ctx context.Context, supi identity.SUPI, edit func(Subscriber) (Subscriber, error)) error {
	return r.reprovision(ctx, func(tx store.Tx) ([]change, error) {
		old, err := stored(tx, supi)
		if err != nil {
			return nil, err
		}
		s, err := edit(*old.Subscriber)
		if err != nil {
			return nil, err
		}
		s.SUPI, s.Subscription.Source = supi, old.Subscriber.Subscription.Source
		c, err := provision(tx, s)
		return []change{c}, err
	})
}

// stored reads a subscriber who must exist.
func stored(tx store.Tx, supi identity.SUPI) (Stored, error) {
	s, err := subscriptions.Get(tx, supi)
	if errors.Is(err, store.ErrNotFound) {
		return Stored{}, userNotFound()
	}
	c, credentialsErr := credentials.Get(tx, supi)
	n, sequenceErr := sequences.Get(tx, supi)
	return Stored{&Subscriber{supi, c, n.Current(), s}, n}, errors.Join(err, credentialsErr, sequenceErr)
}

// PutFile makes these the subscribers from File, all or nothing. It removes the
// others from there, and leaves the others from Admin.
func (r *Repository) PutFile(ctx context.Context, list []Subscriber) error {
	// The others are found in a view, which holds up no other UDM however many there are.
	var filed []identity.SUPI
	if err := r.store.View(ctx, func(tx store.Tx) error {
		return subscriptions.Scan(tx, "", func(supi identity.SUPI, s Subscription) error {
			if s.Source == File {
				filed = append(filed, supi)
			}
			return nil
		})
	}); err != nil {
		return err
	}
	return r.reprovision(ctx, func(tx store.Tx) (changes []change, err error) {
		listed := make(map[identity.SUPI]bool, len(list))
		for _, s := range list {
			old, _ := credentials.Get(tx, s.SUPI) // provision meets the same faults
			c, err := provision(tx, s)
			if err != nil {
				return nil, err
			}
			// A start that changes nothing writes nothing, and so works on a full disk.
			if c.after.Source, listed[s.SUPI] = File, true; old != s.Credentials || !sameJSON(c.before, c.after) {
				changes = append(changes, c)
			}
		}
		for _, supi := range slices.DeleteFunc(slices.Clone(filed), func(supi identity.SUPI) bool { return listed[supi] }) {
			if before, err := find(tx, supi); err != nil {
				return nil, err
			} else if before != nil && before.Source == File {
				changes = append(changes, change{before, nil})
			}
		}
		return changes, nil
	})
}

// provision writes what no observer sees, and returns the change of the rest.
func provision(tx store.Tx, s Subscriber) (c change, err error) {
	if c.before, err = find(tx, s.SUPI); err != nil {
		return c, err
	}
	c.after = &UE{SUPI: s.SUPI, Subscription: s.Subscription}
	if c.before != nil {
		c.after.Context = c.before.Context
	}
	n, err := sequences.Get(tx, s.SUPI)
	if unlessAbsent(err) != nil {
		return c, err
	}
	n.Raise(s.SQN)
	return c, errors.Join(put(tx, sequences, s.SUPI, n), put(tx, credentials, s.SUPI, s.Credentials))
}

// Remove removes all of a subscriber but the record of its sequence numbers.
func (r *Repository) Remove(ctx context.Context, supi identity.SUPI) error {
	return r.reprovision(ctx, func(tx store.Tx) ([]change, error) {
		before, err := load(tx, supi)
		return []change{{before, nil}}, err
	})
}

// Summary is what an operator may see of a subscriber.
type Summary struct {
	*UE
	AMFField aka.AMF
	SQN      aka.SQN
}

// Summarise returns one subscriber.
func (r *Repository) Summarise(ctx context.Context, supi identity.SUPI) (s Summary, err error) {
	err = r.store.View(ctx, func(tx store.Tx) error {
		s, err = summarise(tx, supi)
		return err
	})
	return s, err
}

func summarise(tx store.Tx, supi identity.SUPI) (Summary, error) {
	u, err := load(tx, supi)
	if err != nil {
		return Summary{}, err
	}
	c, credentialsErr := credentials.Get(tx, supi)
	n, sequenceErr := sequences.Get(tx, supi)
	return Summary{u, c.AMF, n.Current()}, errors.Join(credentialsErr, sequenceErr)
}

// Page is some of the subscribers that a search finds.
type Page struct {
	Subscribers []Summary
	Total       int           // on all pages
	Next        identity.SUPI // what the next page comes after, if there is one
}

// List returns up to limit subscribers in the order of their SUPIs' text, from
// the first or from the one that follows after. They are those whose IMSI, MSISDN
// or external identifier starts with start, in any case.
func (r *Repository) List(ctx context.Context, start string, after identity.SUPI, limit int) (p Page, err error) {
	if _, err := r.directory.refresh(ctx, r.store); err != nil {
		return p, err
	}
	supis, total := r.directory.search(start, after, limit+1)
	if p.Total = total; len(supis) > limit {
		supis, p.Next = supis[:limit], supis[limit-1]
	}
	err = r.store.View(ctx, func(tx store.Tx) error {
		for _, supi := range supis {
			if s, err := summarise(tx, supi); err == nil {
				p.Subscribers = append(p.Subscribers, s)
			} else if sbi.ProblemOf(err).Status != http.StatusNotFound { // unless it has just been removed
				return err
			}
		}
		return nil
	})
	return p, err
}
