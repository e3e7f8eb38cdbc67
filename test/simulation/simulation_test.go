// Package simulation drives the whole core through random events in virtual time.
//
// A seed chooses a configuration, a terrain, some UEs, how bad the links are, and a
// storm of actions, in which functions may crash (crashes_test.go). The links are
// then mended, and the run checks that:
//
//   - every UE in coverage is reachable again (reachable_test.go);
//   - no crash has cost a registration or a session, and no address is held twice (stakes_test.go);
//   - every packet is delivered once and in order within its flow, or counted
//     under a named reason (packets_test.go, nasdata_test.go, redundancy_test.go, casualties_test.go);
//   - every SMS, trigger and NIDD packet ends once, as its sender is told, arrives in
//     order, and arrives again only for a reason (messages_test.go, repeats_test.go);
//   - every request is answered exactly once (requests_test.go, transfers_test.go);
//   - nothing leaks, in memory or in the stores (leaks_test.go);
//   - no gNB or UE objects to what it was sent, and no SQN is used twice (protocol_test.go).
//
// Between them, the default seeds must make every kind of move and crash (census_test.go).
//
// A seed does not choose how goroutines are scheduled, nor the core's own random
// numbers. Every check therefore holds under any schedule, and a failure may take
// some runs to come back:
//
//	go test ./test/simulation -count=20 -first=4711 -seeds=1
package simulation

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
)

const defaultSeeds = 50

var (
	first = flag.Uint64("first", 1, "the first seed")
	seeds = flag.Uint64("seeds", defaultSeeds, "how many seeds to run")
	draw  = flag.Bool("ladder", false, "print the ladder of a seed that passes too")
	only  = flag.Bool("crashes", false, "pass over the seeds that have no crashes")
)

func TestSimulation(t *testing.T) {
	var totals tally
	t.Cleanup(func() {
		t.Logf("%d seeds in all:\n%s", *seeds, &totals)
		if *first == 1 && !*only && totals.snapshot()["seeds"] >= defaultSeeds {
			checkCensus(t, &totals)
		}
	})
	for seed := *first; seed < *first+*seeds; seed++ {
		if *only && !crashPlanOf(seed).Crashes {
			continue
		}
		t.Run(fmt.Sprintf("seed=%d", seed), func(t *testing.T) {
			t.Parallel()
			defer func() {
				if r := recover(); r != nil { // synctest's, for a goroutine that is left
					t.Errorf("leaks: %v", r)
				}
				if t.Failed() {
					t.Logf("to repeat: go test ./test/simulation -count=20 -first=%d -seeds=1", seed)
				}
			}()
			synctest.Test(t, func(t *testing.T) { start(t, seed, &totals).run() })
		})
	}
}

func (w *world) run() {
	w.attachAll()
	w.storm()
	w.checkReachable()
	if w.messaging {
		w.deliverMessages()
		w.checkMessages()
	}
	w.checkLeaks()
	w.checkPackets()
	w.checkSBI()
	w.checkPFCP()
	w.checkTransfers()
	w.takeCensus()
	w.checkProtocol()
	w.checkSQNs()
}

// tally counts things by name. The totals of all seeds show what they came across.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(name string, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[string]int{}
	}
	t.counts[name] += n
}

// snapshot returns the counts that are not zero.
func (t *tally) snapshot() map[string]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts := maps.Clone(t.counts)
	maps.DeleteFunc(counts, func(_ string, n int) bool { return n == 0 })
	return counts
}

func (t *tally) String() string {
	var text strings.Builder
	counts := t.snapshot()
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(&text, "%9d %s\n", counts[name], name)
	}
	return text.String()
}
