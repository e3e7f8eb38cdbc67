package sequence

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/pkg/aka"
)

// usim judges freshness as TS 33.102 C.2 says, with an index of the given length.
type usim struct {
	indBits int
	seen    map[aka.SQN]aka.SQN // SEQ by IND
	highest aka.SQN
}

// newUSIM returns one that has seen everything up to at.
func newUSIM(indBits int, at aka.SQN) *usim {
	u := &usim{indBits, map[aka.SQN]aka.SQN{}, at}
	for ind := range aka.SQN(1) << indBits {
		u.seen[ind] = at >> indBits
	}
	return u
}

func (u *usim) accepts(s aka.SQN) bool {
	seq, ind := s>>u.indBits, s%(1<<u.indBits)
	if seq <= u.seen[ind] || seq > u.highest>>u.indBits+1<<28 {
		return false
	}
	u.seen[ind], u.highest = seq, max(u.highest, s)
	return true
}

func issue(t *testing.T, n *Numbers) aka.SQN {
	t.Helper()
	s, err := n.Issue()
	if err != nil || s > aka.MaxSQN {
		t.Fatalf("issued %d: %v", s, err)
	}
	return s
}

func TestFreshUSIMAcceptsEveryNumber(t *testing.T) {
	for _, indBits := range []int{0, 4, 5} {
		n, u := new(Numbers), newUSIM(indBits, 0)
		for range 1000 {
			if s := issue(t, n); !u.accepts(s) {
				t.Fatalf("a USIM with %d index bits refuses %d", indBits, s)
			}
		}
		if len(n.Issued) != 1 {
			t.Errorf("the record grew to %v", n.Issued)
		}
	}
}

func TestChallengesMayOvertakeEachOther(t *testing.T) {
	n, u := new(Numbers), newUSIM(5, 0)
	var batch []aka.SQN
	for range 32 {
		batch = append(batch, issue(t, n))
	}
	for _, s := range slices.Backward(batch) {
		if !u.accepts(s) {
			t.Fatalf("%d is refused", s)
		}
	}
}

func TestResynchronise(t *testing.T) {
	const far = 1 << 40
	for _, c := range []struct {
		name  string
		usims []aka.SQN // one vector is issued before the first, and after each
		want  seq       // of the last
	}{
		{"ahead", []aka.SQN{1000}, 1000>>5 + 1},
		{"above 2^32", []aka.SQN{far}, far>>5 + 1},
		{"a replayed AUTS changes nothing", []aka.SQN{1 << 20, 1 << 21, 1 << 20}, 1<<16 + 2},
		{"a new card goes on above the early numbers", []aka.SQN{far, 0}, 2},
		{"the old card comes back", []aka.SQN{far, 0, far}, far>>5 + 2},
		{"the last number", []aka.SQN{aka.MaxSQN - 32}, maxSEQ},
	} {
		n := new(Numbers)
		got := issue(t, n)
		for _, at := range c.usims {
			if err := n.Resynchronise(at); err != nil {
				t.Fatalf("%s: %v", c.name, err)
			}
			got = issue(t, n)
		}
		if seqOf(got) != c.want {
			t.Errorf("%s: SEQ %d, want %d", c.name, seqOf(got), c.want)
		}
	}
}

func TestSpentUSIMIsRefusedAndItsSuccessorWorks(t *testing.T) {
	n := new(Numbers)
	first := issue(t, n)
	n.Raise(aka.MaxSQN - 32)
	last := issue(t, n)
	if err := n.Resynchronise(last); !errors.Is(err, ErrExhausted) {
		t.Errorf("a USIM at the last number: %v", err)
	}
	if s := issue(t, n); s == first || !newUSIM(5, 0).accepts(s) {
		t.Errorf("a new USIM gets %d", s)
	}

	spent := Numbers{Issued: []run{{1, maxSEQ}}}
	if _, err := spent.Issue(); !errors.Is(err, ErrExhausted) {
		t.Errorf("with every number used: %v", err)
	}
}

func TestRaiseNeverLowers(t *testing.T) {
	n := new(Numbers)
	n.Raise(1000)
	n.Raise(10)
	if s := issue(t, n); s <= 1000 {
		t.Errorf("issued %d", s)
	}
}

// Cards are swapped at random among a few close places, so that runs collide.
func TestNoNumberComesTwiceAndOneResynchronisationIsEnough(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	n, u, issued := new(Numbers), newUSIM(5, 0), map[aka.SQN]bool{}
	authenticate := func() bool {
		s := issue(t, n)
		if issued[s] {
			t.Fatalf("%d came twice", s)
		}
		issued[s] = true
		return u.accepts(s)
	}
	for range 50_000 {
		place := aka.SQN(random.IntN(6))<<40 + aka.SQN(random.IntN(1<<18))
		switch random.IntN(50) {
		case 0:
			u = newUSIM(5, place)
		case 1:
			n.Raise(place)
		}
		if !authenticate() && (n.Resynchronise(u.highest) != nil || !authenticate()) {
			t.Fatalf("a USIM at %d is locked out by %+v", u.highest, n)
		}
		if len(n.Issued) > maxRuns {
			t.Fatalf("the record grew to %v", n.Issued)
		}
	}
}

const day = 24 * time.Hour

func TestRestoredNumbersRepeatNone(t *testing.T) {
	for name, usim := range map[string]aka.SQN{"in step": 0, "resynchronised after the backup": 1 << 40} {
		n, issued := Numbers{Issued: []run{{1, 5}, {20, 30}}, At: 5}, map[aka.SQN]bool{}
		backup := Numbers{Issued: slices.Clone(n.Issued), At: n.At}
		for _, forgotten := range []time.Duration{0, time.Minute, 2 * time.Minute, 1000 * time.Hour, 49 * day, 49*day + time.Hour, 1500 * day, 1500*day + time.Hour} {
			n = Numbers{Issued: slices.Clone(backup.Issued), At: backup.At}
			n.AllowFor(forgotten)
			if err := n.Resynchronise(usim); err != nil {
				t.Fatal(err)
			}
			for range 900 {
				n.AllowFor(forgotten) // only the first counts
				s, err := n.Issue()
				if err != nil || issued[s] || s <= usim || seqOf(s)-seqOf(usim) >= window {
					t.Fatalf("%s, %s forgotten: got %d, %v", name, forgotten, s, err)
				}
				issued[s] = true
			}
		}
	}
}

// Each restore takes any earlier backup, made before or after the subscriber's leap.
func TestEachRestoreEndsBeyondTheLast(t *testing.T) {
	backups, forgotten, last := []Numbers{{}}, time.Duration(0), aka.SQN(0)
	for i, age := range []time.Duration{49 * day, time.Hour, time.Hour, 300 * day, time.Hour, 49 * day, time.Hour} {
		forgotten += age
		n := backups[i/2*(i%2)]
		n.Issued = slices.Clone(n.Issued)
		n.AllowFor(forgotten)
		s, err := n.Issue()
		if err != nil || s <= last || seqOf(s) >= window {
			t.Fatalf("restore %d: %d after %d: %v", i, s, last, err)
		}
		backups, last = append(backups, n), s
	}
}
