package keep

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/store"
)

// No clocks are compared. A holder counts up its lease's beat, and stops serving
// when it has not done so for four fifths of the takeover time. Another member takes
// the share only when it has itself seen the beat stand still for all of that time.
// Each write checks the epoch too, so a holder that was frozen changes nothing.

// beats is how often a lease is renewed within the takeover time.
const beats = 5

var errFenced = errors.New("another member has taken the share")

const leases store.Table[string, lease] = "leases"

// lease says who holds a share.
type lease struct {
	Holder string `json:"holder,omitzero"` // empty once it has been given up
	Root   string `json:"root,omitzero"`
	Epoch  uint64 `json:"epoch"` // counts the claims
	Beat   uint64 `json:"beat"`
	// Wanted says that the share's own member is back.
	Wanted bool `json:"wanted,omitzero"`
}

// tenure is this member's hold on a lease. Nil holds for ever.
type tenure struct {
	keeper *Keeper
	key    string
	epoch  uint64
	until  atomic.Pointer[time.Time]
	lapse  context.CancelFunc // ends the share's service
}

func (t *tenure) holds() bool { return t == nil || time.Now().Before(*t.until.Load()) }

// extend counts from before the write, since others count from after it.
func (t *tenure) extend(from time.Time) {
	takeover := t.keeper.member.Takeover
	t.until.Store(new(from.Add(takeover - takeover/beats)))
}

// fence writes the lease, so that a claim and the transaction cannot both succeed.
func (t *tenure) fence(tx store.Tx) (lease, error) {
	l, err := leases.Get(tx, t.key)
	switch {
	case errors.Is(err, store.ErrNotFound), err == nil && l.Epoch != t.epoch:
		return l, errFenced
	case err != nil:
		return l, err
	}
	l.Beat++
	return l, leases.Put(tx, t.key, l)
}

// claim takes a lease that is still as it was seen.
func (k *Keeper) claim(ctx context.Context, name string, seen lease) (*tenure, error) {
	t := &tenure{keeper: k, key: k.keyOf(name), epoch: seen.Epoch + 1}
	t.extend(time.Now())
	return t, k.db.Update(ctx, func(tx store.Tx) error {
		l, err := leases.Get(tx, t.key)
		switch {
		case err != nil && !errors.Is(err, store.ErrNotFound):
			return err
		case l != seen:
			return errFenced
		}
		return leases.Put(tx, t.key, lease{Holder: k.member.Name, Root: k.member.Root, Epoch: t.epoch})
	})
}

// renew keeps the lease until ctx ends or it has lapsed. It calls wanted when the
// share's own member asks for it.
func (t *tenure) renew(ctx context.Context, wanted func()) {
	k := t.keeper
	for api.Pause(ctx, min(k.member.Takeover/beats, time.Until(*t.until.Load()))) && t.holds() {
		var l lease
		began := time.Now()
		inTime, cancel := context.WithDeadline(ctx, *t.until.Load())
		err := k.db.Update(inTime, func(tx store.Tx) (err error) {
			l, err = t.fence(tx)
			return err
		})
		cancel()
		switch {
		case errors.Is(err, errFenced):
			t.until.Store(&began)
		case err == nil:
			if t.extend(began); l.Wanted {
				wanted()
			}
		case ctx.Err() == nil:
			k.in.Log.Warn("cannot renew a lease", "share", t.key, "error", err)
		}
	}
}

// release lets another member take the share at once. If it fails, they wait.
func (t *tenure) release(ctx context.Context) {
	_ = t.keeper.db.Update(ctx, func(tx store.Tx) error {
		l, err := t.fence(tx)
		if err != nil {
			return err
		}
		l.Holder, l.Root = "", ""
		return leases.Put(tx, t.key, l)
	})
}

// want asks the holder of the member's own share to give it back.
func (k *Keeper) want(ctx context.Context) error {
	key := k.keyOf(k.member.Name)
	return k.db.Update(ctx, func(tx store.Tx) error {
		l, err := leases.Get(tx, key)
		if err != nil {
			return err
		}
		l.Wanted = true
		return leases.Put(tx, key, l)
	})
}

// readLeases returns the set's leases by the name of their share.
func (k *Keeper) readLeases(tx store.Tx) (map[string]lease, error) {
	all, prefix := map[string]lease{}, k.keyOf("")
	return all, leases.Scan(tx, prefix, func(key string, l lease) error {
		all[key[len(prefix):]] = l
		return nil
	})
}
