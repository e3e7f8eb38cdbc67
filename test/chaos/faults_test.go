package chaos

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/reveille5g/reveille/test/e2e/rig"
)

// A fault lasts for up to twice the takeover time, so that some end in a restart and
// others in a takeover. The next begins meanwhile, on other functions.
type fault struct {
	kind     string
	victims  []*member
	database bool // it is a victim too
	inflict  func() (mend func())
}

// torment inflicts n faults, and returns their counts once all are mended.
func (c *cluster) torment(dice *rand.Rand, n int) map[string]int {
	rig.Run(c, "nft", `add table ip chaos; add set ip chaos cut { type ipv4_addr . ipv4_addr; }
		add chain ip chaos in { type filter hook input priority 0; }; add rule ip chaos in ip saddr . ip daddr @cut drop`)
	defer rig.Run(c, "nft", "delete table ip chaos")
	var mending sync.WaitGroup
	defer mending.Wait()
	busy, counts := map[*member]*sync.Mutex{nil: {}}, map[string]int{} // nil is the database
	for _, m := range c.members {
		busy[m] = new(sync.Mutex)
	}
	for i := range n {
		time.Sleep(time.Duration(dice.Int64N(int64(3 * takeover / 2))))
		f, lasts := c.choose(dice), time.Duration(dice.Int64N(int64(2*takeover)))
		held := f.victims
		if f.database {
			held = append(slices.Clone(held), nil)
		}
		var names []string
		for _, m := range held {
			if busy[m].Lock(); m != nil && len(held) <= 2 {
				names = append(names, m.Name())
			}
		}
		counts[f.kind]++
		c.Logf("%s fault %d: %s %s for %s", time.Now().Format("15:04:05.000"), i+1, f.kind, strings.Join(names, " and "), lasts.Round(10*time.Millisecond))
		mend := f.inflict()
		mending.Go(func() {
			time.Sleep(lasts)
			mend()
			for _, m := range held {
				busy[m].Unlock()
			}
		})
	}
	return counts
}

func (c *cluster) choose(dice *rand.Rand) fault {
	order := dice.Perm(len(c.members))
	m, other := c.members[order[0]], c.members[order[1]]
	own := []netip.Addr{m.Host.Address}
	switch roll := dice.IntN(100); {
	case roll < 50:
		return fault{kind: "kill", victims: []*member{m}, inflict: func() func() { return c.kill(m) }}
	case roll < 53:
		return fault{kind: "kill all", victims: c.members, inflict: func() func() { return c.kill(c.members...) }}
	case roll < 57:
		return fault{kind: "kill PostgreSQL", database: true, inflict: func() func() {
			c.database.Kill()
			return c.database.Resume
		}}
	case roll < 65:
		return fault{kind: "freeze", victims: []*member{m}, inflict: func() func() {
			_ = m.process.Process.Signal(syscall.SIGSTOP) // its next kill tells if it is gone
			return func() { _ = m.process.Process.Signal(syscall.SIGCONT) }
		}}
	case roll < 80:
		everyone := slices.Clone(gnbAddresses)
		for _, peer := range c.members {
			everyone = append(everyone, peer.Host.Address)
		}
		return fault{kind: "isolate", victims: []*member{m}, inflict: func() func() {
			fromPeers, fromStore := c.cut(own, everyone), c.cutFromStore(m)
			return func() { fromPeers(); fromStore() }
		}}
	case roll < 90:
		return fault{kind: "cut from the store", victims: []*member{m}, inflict: func() func() { return c.cutFromStore(m) }}
	}
	return fault{kind: "cut apart", victims: []*member{m, other}, inflict: func() func() { return c.cut(own, []netip.Addr{other.Host.Address}) }}
}

func (c *cluster) kill(members ...*member) (restart func()) {
	for _, m := range members {
		if m.kill() {
			c.Errorf("%s had ended by itself", m.Name())
		}
	}
	return func() {
		for _, m := range members {
			c.start(m)
		}
	}
}

func (c *cluster) cutFromStore(m *member) (mend func()) {
	return c.cut([]netip.Addr{m.databaseAddress()}, []netip.Addr{netip.MustParseAddr("127.0.0.1"), m.Host.Address})
}

// cuts counts the faults that hold each link down.
var cuts = struct {
	sync.Mutex
	count map[[2]netip.Addr]int
}{count: map[[2]netip.Addr]int{}}

// cut has packets between two groups of addresses vanish.
func (c *cluster) cut(these, those []netip.Addr) (mend func()) {
	change := func(by int) {
		cuts.Lock()
		defer cuts.Unlock()
		for _, a := range these {
			for _, b := range those {
				cuts.count[[2]netip.Addr{a, b}] += by
				cuts.count[[2]netip.Addr{b, a}] += by
			}
		}
		script := "flush set ip chaos cut"
		for link, n := range cuts.count {
			if n > 0 {
				script += fmt.Sprintf("; add element ip chaos cut { %s . %s }", link[0], link[1])
			}
		}
		if out, err := exec.Command("nft", script).CombinedOutput(); err != nil {
			c.Errorf("nft: %v: %s", err, out)
		}
	}
	change(1)
	return func() { change(-1) }
}
