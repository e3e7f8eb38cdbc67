package keep

import (
	"context"
	"errors"
	"time"

	"github.com/reveille5g/reveille/internal/api"
)

// ErrNoShare says that the set has never had a member of that name.
var ErrNoShare = errors.New("the set has no such share")

// awaitInterval is how often Await looks. It reads only memory.
const awaitInterval = 20 * time.Millisecond

// view is the set's leases, and when their reading began.
type view struct {
	leases map[string]lease
	read   time.Time
}

// Await waits until a share is served. It returns "" if that is here, and otherwise the
// API root of a holder that has claimed or renewed the lease since the call.
func (k *Keeper) Await(ctx context.Context, name string) (root string, err error) {
	if k.Share(name) != nil {
		return "", nil
	}
	if name != k.member.Name && k.member.Takeover == 0 {
		return "", ErrNoShare
	}
	called := time.Now()
	if k.awaiting.Add(1) == 1 {
		signal(k.curious)
	}
	defer k.awaiting.Add(-1)
	var first *lease
	for api.Pause(ctx, awaitInterval) {
		if k.Share(name) != nil {
			return "", nil
		}
		v := k.view.Load()
		if v == nil || v.read.Before(called) {
			continue
		}
		switch l, known := v.leases[name]; {
		case !known:
			return "", ErrNoShare
		case first == nil:
			first = &l
		case l.Holder != "" && l.Holder != k.member.Name && (l.Epoch != first.Epoch || l.Beat != first.Beat):
			return l.Root, nil
		}
	}
	return "", ErrUnserved
}
