package pool

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/store"
)

const (
	// A ledger takes addresses ahead, so that few sessions wait for the store on their
	// account: one for each stockDivisor of a pool, up to maxStock. A small pool has
	// none lying idle with one member while another needs it.
	stockDivisor, maxStock = 1024, 64
	// searchShare is the part of its time, as a divisor, that a ledger spends on searching a pool that is full.
	searchShare = 10
	retryDelay  = 500 * time.Millisecond
)

// ErrStore says that addresses could not be written to the store.
var ErrStore = errors.New("the store cannot be written")

// Ledger is the addresses of one member's sessions. Each is in the store before it
// is given, so the members of a set never give one twice. It is safe for concurrent use.
//
// It goes round a pool and does not take the lowest free address, so that
// packets still on their way to one UE do not wake the next.
type Ledger struct {
	member string
	update Update
	turn   chan struct{} // held for a transaction

	mu     sync.Mutex
	stocks map[*Pool]*stock
	freed  []unit          // and not yet in the store
	held   map[unit]bitmap // by block, until the store has been put right
}

// Update changes the store.
type Update func(context.Context, func(store.Tx) error) error

// stock is what a ledger has of a pool.
type stock struct {
	units     []unit
	next      uint64
	fullUntil time.Time
}

// NewLedger returns a ledger that has no address, whatever the store says.
func NewLedger(member string, update Update) *Ledger {
	return &Ledger{member: member, update: update, turn: make(chan struct{}, 1), stocks: map[*Pool]*stock{}, held: map[unit]bitmap{}}
}

// Hold takes the address of a stored session. It comes before any other call.
func (l *Ledger) Hold(a netip.Addr) {
	u := unitOf(a)
	l.held[u.block()] = l.held[u.block()].with(u, true)
}

// Take returns a pool's next free address.
func (l *Ledger) Take(ctx context.Context, p *Pool) (netip.Prefix, error) {
	l.mu.Lock()
	if l.stocks[p] == nil {
		l.stocks[p] = new(stock)
	}
	s := l.stocks[p]
	l.mu.Unlock()
	u, ok := l.pop(s)
	if ok {
		return u.prefix(), nil
	}
	err := l.inTurn(ctx, func() error {
		if u, ok = l.pop(s); ok {
			return nil
		}
		found, err := l.search(ctx, p, s)
		if ok = len(found) > 0; ok {
			l.mu.Lock()
			defer l.mu.Unlock()
			u, s.units = found[0], found[1:]
		}
		return err
	})
	switch {
	case err != nil:
		return netip.Prefix{}, err
	case !ok:
		return netip.Prefix{}, fmt.Errorf("%s: %w", p.prefix, ErrExhausted)
	}
	return u.prefix(), nil
}

func (l *Ledger) pop(s *stock) (u unit, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if ok = len(s.units) > 0; ok {
		u, s.units = s.units[0], s.units[1:]
	}
	return u, ok
}

// search takes a stock's worth of free addresses, or as many as there are.
func (l *Ledger) search(ctx context.Context, p *Pool, s *stock) (found []unit, err error) {
	if time.Now().Before(s.fullUntil) {
		return nil, nil
	}
	var took time.Duration
	err = l.write(ctx, func(b *book) {
		found = nil
		began, wanted := time.Now(), min(1+(p.last-p.first)/stockDivisor, maxStock)
		var out bitmap
		at := unit{n: 1} // which starts no block
		for u := range p.from(s.next) {
			if u.block() != at {
				at, out = u.block(), b.outAround(u)
			}
			if !out.has(u) {
				b.set(u, true)
				found = append(found, u)
			}
			if uint64(len(found)) == wanted || b.err != nil {
				break
			}
		}
		took = time.Since(began)
	})
	switch {
	case err != nil:
		return nil, err
	case len(found) == 0:
		s.fullUntil = time.Now().Add(searchShare * took)
	default:
		s.next = found[len(found)-1].n + 1
	}
	return found, nil
}

// Claim takes the address that a subscription names.
func (l *Ledger) Claim(ctx context.Context, p *Pool, a netip.Addr) (netip.Prefix, error) {
	u, free := unitOf(a), false
	if !p.prefix.Contains(a) || u.n < p.first || u.n > p.last {
		return netip.Prefix{}, fmt.Errorf("static address %s is not one of pool %s", a, p.prefix)
	}
	err := l.inTurn(ctx, func() error {
		if free = l.unstock(p, u); free {
			return nil
		}
		return l.write(ctx, func(b *book) {
			if free = !b.outAround(u).has(u); free {
				b.set(u, true)
			}
		})
	})
	switch {
	case err != nil:
		return netip.Prefix{}, err
	case !free:
		return netip.Prefix{}, fmt.Errorf("static address %s is in use: list it under the DNN's static key", a)
	}
	return u.prefix(), nil
}

// unstock reports whether an address was in stock.
func (l *Ledger) unstock(p *Pool, u unit) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.stocks[p]
	if s == nil || !slices.Contains(s.units, u) {
		return false
	}
	s.units = slices.DeleteFunc(s.units, func(other unit) bool { return other == u })
	return true
}

// Free gives an address back, with the next transaction.
func (l *Ledger) Free(a netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.freed = append(l.freed, unitOf(a))
}

// Settle returns once the store has all that has been held and freed so far, or ctx has ended.
func (l *Ledger) Settle(ctx context.Context) {
	for l.inTurn(ctx, func() error { return l.write(ctx, nil) }) != nil && api.Pause(ctx, retryDelay) {
	}
}

func (l *Ledger) inTurn(ctx context.Context, do func() error) error {
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// write makes a change, if there is one, behind all that waits to be written.
func (l *Ledger) write(ctx context.Context, change func(*book)) error {
	l.mu.Lock()
	freed, held := slices.Clone(l.freed), l.held
	l.mu.Unlock()
	if change == nil && len(freed) == 0 && held == nil {
		return nil
	}
	var b *book
	err := l.update(ctx, func(tx store.Tx) error {
		b = &book{tx: tx, member: l.member, read: map[unit]block{}, changed: map[unit]bool{}}
		if held != nil {
			b.reset(held)
		}
		for _, u := range freed {
			b.set(u, false)
		}
		if change != nil {
			change(b)
		}
		return b.close()
	})
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(err, store.ErrUnanswered) && b != nil { // the store may have addresses that nobody is given
		l.freed = append(l.freed, slices.DeleteFunc(b.taken, func(u unit) bool { return slices.Contains(l.freed, u) })...)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrStore, err)
	}
	l.freed, l.held = l.freed[len(freed):], nil
	return nil
}
