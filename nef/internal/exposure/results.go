package exposure

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// result says where a packet or a trigger that has ended is stored, and since when.
type result struct {
	Table, Key string
	Ended      time.Time
}

// retained is by application and then by age.
const retained store.Table[string, result] = "results"

// purgeBatch bounds how long the purge keeps others from the store.
const purgeBatch = 256

// Retain stores the last state of a resource, and removes it after the retention.
// Past an application's limit, its oldest result gives way.
func Retain[V any](n *NEF, tx store.Tx, app string, table store.Table[string, V], key string, v V) error {
	older, err := oldest(tx, app, 1)
	if err != nil {
		return err
	}
	if len(older) == 0 {
		tx.OnCommit(func() { n.purge.Kick(app) })
	}
	err = n.Take(tx, results, app, n.Config.NEF.MaxResources)
	if full := sbi.ProblemOf(err).Status != 0; full {
		err = older[0].remove(tx, app)
	}
	r := result{string(table), key, time.Now()}
	return errors.Join(err, table.Put(tx, key, v), retained.Put(tx, r.key(app), r))
}

func (r result) key(app string) string {
	return fmt.Sprintf("%s/%016x/%s", app, r.Ended.UnixNano(), r.Key)
}

func (r result) remove(tx store.Tx, app string) error {
	return errors.Join(tx.Delete(r.Table, r.Key), retained.Delete(tx, r.key(app)))
}

func oldest(tx store.Tx, app string, most int) (found []result, err error) {
	enough := errors.New("enough")
	err = retained.Scan(tx, app+"/", func(_ string, r result) error {
		if found = append(found, r); len(found) == most {
			return enough
		}
		return nil
	})
	if errors.Is(err, enough) {
		err = nil
	}
	return found, err
}

func (n *NEF) purgeResults(ctx context.Context, app string) (next time.Time, err error) {
	err = n.DB.Update(ctx, func(tx store.Tx) error {
		next = time.Time{}
		batch, err := oldest(tx, app, purgeBatch)
		if err != nil {
			return err
		}
		for _, r := range batch {
			if next = r.Ended.Add(n.Config.NEF.Retention); next.After(time.Now()) {
				next = next.Add(time.Second) // which gathers a batch
				return nil
			}
			if err := errors.Join(r.remove(tx, app), n.Return(tx, results, app)); err != nil {
				return err
			}
		}
		return nil
	})
	return next, err
}
