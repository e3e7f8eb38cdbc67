package simulation

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/pkg/gtpu"
)

// The two copies of a packet under redundant transmission (TS 23.501 5.33.2.2).
//
// A node passes on the first copy to come, and waits for no gap. What it has seen
// stays with its tunnels. So the checks of packets allow for two things, and only in
// a packet that has two copies:
//
//   - it may be late if a link has lost one of them;
//   - it may be late, or arrive twice, if one was still on its way to an I-UPF when
//     that was given new rules, and so may have gone to another tunnel than its twin.

// copies is what the links have seen of the packets that are numbered, by their index.
type copies struct {
	mu       sync.Mutex
	uplinked map[int]int // how often a gNB has sent each
	halved   map[int]bool
	flights  map[int][]flight           // downlink, to a UPF
	modified map[netip.Addr][]time.Time // when a Session Modification Request reached each UPF
}

type flight struct {
	to            netip.Addr
	left, arrived time.Time
}

func newCopies() *copies {
	return &copies{uplinked: map[int]int{}, halved: map[int]bool{}, flights: map[int][]flight{}, modified: map[netip.Addr][]time.Time{}}
}

// see takes a G-PDU with its fate.
func (c *copies) see(m memnet.Packet, h gtpu.Header, index int, fate memnet.Fate) {
	if !h.Container.HasSequence {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if h.Container.Direction == gtpu.Uplink && ran.Contains(m.From.Addr()) {
		c.uplinked[index]++
	}
	if fate.Drop {
		c.halved[index] = true
	} else if h.Container.Direction == gtpu.Downlink && !ran.Contains(m.To.Addr()) {
		c.flights[index] = append(c.flights[index], flight{m.To.Addr(), time.Now(), time.Now().Add(fate.Delay)})
	}
}

func (c *copies) noteModification(upf netip.Addr, arrives time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.modified[upf] = append(c.modified[upf], arrives)
}

// madeByRAN counts the second copies in the uplink.
func (c *copies) madeByRAN() (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, sendings := range c.uplinked {
		n += sendings - 1
	}
	return n
}

func (c *copies) lostOne(index int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.halved[index]
}

// parted reports whether a change of rules has overtaken a copy on N9.
func (c *copies) parted(index int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(c.flights[index], func(f flight) bool {
		return slices.ContainsFunc(c.modified[f.to], func(at time.Time) bool { return !at.Before(f.left) && !at.After(f.arrived) })
	})
}
