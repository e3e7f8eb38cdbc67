package udr

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
)

// directory holds every subscriber's names in memory, so that a search does not keep
// the store from registrations.
type directory struct {
	mu      sync.Mutex
	version int                     // the store's provisionings that it reflects
	bySUPI  map[identity.SUPI]names // nil until it is first needed
	sorted  []names                 // nil since the last change
}

type names struct {
	supi               identity.SUPI
	msisdn, externalID string // in lower case
}

// refresh reads the names again if another UDM has changed subscribers, and returns their version.
func (d *directory) refresh(ctx context.Context, s store.Store) (version int, err error) {
	err = s.View(ctx, func(tx store.Tx) error {
		sum, err := total(tx)
		version = sum.Provisionings
		d.mu.Lock()
		current := d.bySUPI != nil && d.version == version
		d.mu.Unlock()
		if err != nil || current {
			return err
		}
		all, err := readNames(tx)
		if err == nil {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.version, d.bySUPI, d.sorted = version, all, nil
		}
		return err
	})
	return version, err
}

func readNames(tx store.Tx) (map[identity.SUPI]names, error) {
	all := map[identity.SUPI]names{}
	return all, errors.Join(
		tx.Scan(string(subscriptions), "", func(key string, _ []byte) error {
			all[identity.SUPI(key)] = names{supi: identity.SUPI(key)}
			return nil
		}),
		owners.Scan(tx, numberKey, func(key string, supi identity.SUPI) error {
			all[supi] = names{supi: supi, msisdn: key[len(numberKey):]}
			return nil
		}),
		owners.Scan(tx, externalKey, func(key string, supi identity.SUPI) error {
			all[supi] = names{supi, all[supi].msisdn, strings.ToLower(key[len(externalKey):])}
			return nil
		}))
}

// follow takes one of this UDM's own provisionings, if it comes next after the version.
func (d *directory) follow(version int, changes []change) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.bySUPI == nil || d.version+1 != version {
		return
	}
	d.version = version
	for _, c := range changes {
		if u := c.after; u == nil {
			delete(d.bySUPI, c.before.SUPI)
			d.sorted = nil
		} else if n := (names{u.SUPI, u.MSISDN, strings.ToLower(u.ExternalID)}); n != d.bySUPI[n.supi] {
			d.bySUPI[n.supi], d.sorted = n, nil
		}
	}
}

func (d *directory) has(supi identity.SUPI) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, has := d.bySUPI[supi]
	return has
}

// all returns the names in the order of their SUPIs. The slice is never changed.
func (d *directory) all() []names {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.sorted == nil {
		d.sorted = slices.SortedFunc(maps.Values(d.bySUPI), func(a, b names) int { return cmp.Compare(a.supi, b.supi) })
	}
	return d.sorted
}

func (d *directory) search(start string, after identity.SUPI, limit int) (found []identity.SUPI, total int) {
	start = strings.ToLower(start)
	for _, n := range d.all() {
		if strings.HasPrefix(n.supi.IMSI(), start) || strings.HasPrefix(n.msisdn, start) || strings.HasPrefix(n.externalID, start) {
			if total++; n.supi > after && len(found) < limit {
				found = append(found, n.supi)
			}
		}
	}
	return found, total
}
