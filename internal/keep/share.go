package keep

import (
	"context"
	"encoding/json"
	"errors"
	"hash/maphash"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/store"
)

const (
	// contexts is the table of every share's contexts, by set, member and key.
	contexts = "contexts"
	// retryDelay is the pause after the store has failed.
	retryDelay = 500 * time.Millisecond
	// farewell bounds the last write of a share that is given up.
	farewell = 5 * time.Second
)

// Share is the contexts of one member, for one spell of being held here.
type Share struct {
	Name string
	// Mailboxes runs the contexts' events, and none once the share may be another's.
	Mailboxes *mailbox.Group

	keeper  *Keeper
	tenure  *tenure // nil where no store is shared
	prefix  string
	writer  *writer
	adopted atomic.Bool
}

func (k *Keeper) newShare(name string, t *tenure) *Share {
	s := &Share{Name: name, Mailboxes: k.in.Mailboxes.Part(t.holds), keeper: k, tenure: t, prefix: k.keyOf(name) + "/"}
	s.writer = newWriter(s)
	k.mu.Lock()
	defer k.mu.Unlock()
	k.shares[name] = s
	return s
}

// IsOwn reports whether the share is that of the member which holds it.
func (s *Share) IsOwn() bool { return s.Name == s.keeper.member.Name }

// serve has h serve the share until ctx ends or the share's events have stopped.
func (s *Share) serve(ctx context.Context, h Holder) {
	k := s.keeper
	writing, stopWriting := context.WithCancel(ctx)
	var writers sync.WaitGroup
	writers.Go(func() { s.writer.collect(writing) })
	writers.Go(func() { s.writer.commitAll(writing) })

	err := h.Adopt(ctx, s)
	if err == nil {
		s.adopted.Store(true)
		if k.metrics.shares.Inc(); s.IsOwn() {
			k.start()
		}
		select {
		case <-ctx.Done():
		case <-s.Mailboxes.Done():
		}
		s.adopted.Store(false)
		k.metrics.shares.Dec()
	}

	s.Mailboxes.Close()
	stopWriting()
	writers.Wait()
	if s.writer.gather(); s.tenure.holds() {
		last, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
		defer cancel()
		if err := s.writer.commit(last); err != nil {
			k.in.Log.Warn("the last changes are not in the store", "share", s.Name, "error", err)
		}
	}
	h.Evict(s)
	if err != nil && ctx.Err() == nil {
		k.in.Log.Error("cannot load contexts from the store", "share", s.Name, "error", err)
		api.Pause(ctx, retryDelay)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.shares, s.Name)
}

// Update changes the store, unless another member has taken the share.
func (s *Share) Update(ctx context.Context, change func(store.Tx) error) error {
	err := s.keeper.db.Update(ctx, func(tx store.Tx) error {
		if s.tenure != nil {
			if _, err := s.tenure.fence(tx); err != nil {
				return err
			}
		}
		return change(tx)
	})
	if errors.Is(err, errFenced) {
		s.tenure.lapse()
	}
	return err
}

// Load gives each stored context of a share to restore, which calls Own on its
// record or else Remove. A context that cannot be read is counted, and left in the store.
func Load[V any](ctx context.Context, s *Share, restore func(*Record, *V)) error {
	k := s.keeper
	return k.db.View(ctx, func(tx store.Tx) error {
		return tx.Scan(contexts, s.prefix, func(key string, value []byte) error {
			v := new(V)
			if err := json.Unmarshal(value, v); err != nil {
				k.metrics.damaged.Inc()
				k.in.Log.Error("a stored context is damaged", "key", key, "error", err)
				return nil
			}
			r := s.NewRecord(strings.Clone(key[len(s.prefix):]))
			r.sum = maphash.Bytes(s.writer.seed, value)
			restore(r, v)
			return ctx.Err()
		})
	})
}
