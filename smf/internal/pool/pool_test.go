package pool

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/memory"
)

func drain(t *testing.T, l *Ledger, p *Pool) (all []string) {
	for {
		a, err := l.Take(t.Context(), p)
		if errors.Is(err, ErrExhausted) {
			return all
		} else if err != nil {
			t.Fatal(err)
		}
		all = append(all, a.String())
	}
}

func TestPoolKeepsBackTheEdgesAndTheStaticParts(t *testing.T) {
	for prefixes, want := range map[string]string{
		"10.0.0.0/29": "10.0.0.2/32 10.0.0.3/32 10.0.0.4/32 10.0.0.5/32 10.0.0.6/32",
		"10.0.0.0/29 10.0.0.3/32 10.0.0.2/31 10.0.0.6/31 10.9.0.0/16": "10.0.0.4/32 10.0.0.5/32",
		"10.0.0.0/29 10.0.0.0/8":            "",
		"2001:db8::/62 2001:db8:0:2::5/128": "2001:db8:0:1::/64 2001:db8:0:3::/64",
	} {
		var all []netip.Prefix
		for p := range strings.FieldsSeq(prefixes) {
			all = append(all, netip.MustParsePrefix(p))
		}
		if got := strings.Join(drain(t, NewLedger("a", memory.New().Update), New(all[0], all[1:])), " "); got != want {
			t.Errorf("%s: got %s", prefixes, got)
		}
	}
}

func TestFreedAddressIsUsedLastAndNoneIsGivenTwice(t *testing.T) {
	p, l := New(netip.MustParsePrefix("10.0.0.0/29"), nil), NewLedger("a", memory.New().Update)
	first, _ := l.Take(t.Context(), p)
	l.Free(first.Addr())
	for address, free := range map[string]bool{"10.0.0.4": true, "10.0.0.1": false, "10.0.0.7": false, "10.1.0.4": false} {
		if _, err := l.Claim(t.Context(), p, netip.MustParseAddr(address)); (err == nil) != free {
			t.Errorf("%s: %v", address, err)
		}
	}
	if _, err := l.Claim(t.Context(), p, netip.MustParseAddr("10.0.0.4")); err == nil {
		t.Error("claimed twice")
	}
	if got := strings.Join(drain(t, l, p), " "); got != "10.0.0.3/32 10.0.0.5/32 10.0.0.6/32 10.0.0.2/32" {
		t.Errorf("got %s", got)
	}
}

func TestMembersShareEveryAddressOfAPoolOnce(t *testing.T) {
	for prefix, size := range map[string]int{"10.0.0.0/29": 5, "10.0.0.0/20": 4093, "2001:db8::/52": 4095} {
		db, p := memory.New(), New(netip.MustParsePrefix(prefix), nil)
		taken := make(chan []string)
		for _, member := range []string{"a", "b", "c"} {
			go func() { taken <- drain(t, NewLedger(member, db.Update), p) }()
		}
		given := map[string]bool{}
		for range 3 {
			for _, a := range <-taken {
				if given[a] {
					t.Errorf("%s was given twice", a)
				}
				given[a] = true
			}
		}
		if len(given) != size {
			t.Errorf("%s gave %d addresses, want %d", prefix, len(given), size)
		}
	}
}

func TestAnAddressIsAnothersOnlyOnceItsReleaseIsStored(t *testing.T) {
	db, p, static := memory.New(), New(netip.MustParsePrefix("10.0.0.0/24"), nil), netip.MustParseAddr("10.0.0.9")
	var fault error
	a, b := NewLedger("a", func(ctx context.Context, change func(store.Tx) error) error {
		return db.Update(ctx, func(tx store.Tx) error { return errors.Join(change(tx), fault) })
	}), NewLedger("b", db.Update)
	claims := func(l *Ledger) bool {
		_, err := l.Claim(t.Context(), p, static)
		return err == nil
	}
	if !claims(a) || claims(b) {
		t.Fatal("the address is not the first member's alone")
	}
	a.Free(static)
	fault = errors.New("disk full")
	if _, err := a.Take(t.Context(), p); !errors.Is(err, ErrStore) || claims(b) {
		t.Errorf("with a full disk: %v", err)
	}
	fault = nil
	if a.Settle(t.Context()); !claims(b) {
		t.Error("the address did not come free")
	}
}

func TestARestartedMemberKeepsOnlyItsSessionsAddresses(t *testing.T) {
	db, p := memory.New(), New(netip.MustParsePrefix("10.0.0.0/29"), nil)
	drain(t, NewLedger("a", db.Update), p)
	restarted := NewLedger("a", db.Update)
	restarted.Hold(netip.MustParseAddr("10.0.0.3"))
	restarted.Settle(t.Context())
	if got := strings.Join(drain(t, NewLedger("b", db.Update), p), " "); got != "10.0.0.2/32 10.0.0.4/32 10.0.0.5/32 10.0.0.6/32" {
		t.Errorf("got %s", got)
	}
}

// countedTx counts the records that are read one by one.
type countedTx struct {
	store.Tx
	gets *int
}

func (c countedTx) Get(table, key string) ([]byte, error) {
	*c.gets++
	return c.Tx.Get(table, key)
}

func TestSearchOfABusyPoolTakesFewRoundTrips(t *testing.T) {
	db, p, gets := memory.New(), New(netip.MustParsePrefix("10.0.0.0/15"), nil), 0
	busy, free := NewLedger("a", db.Update), netip.MustParseAddr("10.1.0.7")
	for a := netip.MustParseAddr("10.0.0.0"); a != free; a = a.Next() {
		busy.Hold(a)
	}
	busy.Settle(t.Context())
	l := NewLedger("b", func(ctx context.Context, change func(store.Tx) error) error {
		return db.Update(ctx, func(tx store.Tx) error { return change(countedTx{tx, &gets}) })
	})
	l.Settle(t.Context())
	if got, err := l.Take(t.Context(), p); err != nil || got.Addr() != free || gets > maxGets {
		t.Errorf("got %s after %d reads: %v", got, gets, err)
	}
}

func TestAddressesOfACommitThatGotNoAnswerComeFree(t *testing.T) {
	db, p, static := memory.New(), New(netip.MustParsePrefix("10.0.0.0/29"), nil), netip.MustParseAddr("10.0.0.5")
	var fault error
	l := NewLedger("a", func(ctx context.Context, change func(store.Tx) error) error {
		return errors.Join(db.Update(ctx, change), fault)
	})
	l.Settle(t.Context())
	fault = store.ErrUnanswered
	_, claimed := l.Claim(t.Context(), p, static)
	if _, taken := l.Take(t.Context(), p); !errors.Is(claimed, ErrStore) || !errors.Is(taken, ErrStore) {
		t.Fatal(claimed, taken)
	}
	fault = nil
	if _, err := l.Claim(t.Context(), p, static); err != nil {
		t.Error(err)
	}
	if rest := drain(t, l, p); len(rest) != 4 {
		t.Errorf("the rest is %v", rest)
	}
}
