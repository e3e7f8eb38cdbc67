package chaos

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

var workLimit = flag.Int("capacity", 2048, "overload.capacity, for BenchmarkOverload")

// usage is by type of function.
type usage map[string]float64

func (u usage) since(before usage, per int) string {
	var parts []string
	for name, v := range u {
		parts = append(parts, fmt.Sprintf("%s %.2f", name, (v-before[name])/float64(per)))
	}
	slices.Sort(parts)
	return strings.Join(parts, ", ")
}

// cpu is the milliseconds that the functions, and this namespace's PostgreSQL, have used.
func (c *cluster) cpu() usage {
	const tick = 10
	used := usage{}
	add := func(name, pid string) {
		stat, _ := os.ReadFile("/proc/" + pid + "/stat") // one that has ended is counted by its parent
		if fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:])); len(fields) > 15 {
			for _, field := range fields[11:15] {
				n, _ := strconv.Atoi(field)
				used[name] += float64(n * tick)
			}
		}
	}
	for _, m := range c.members {
		add(m.Binary(), strconv.Itoa(m.process.Process.Pid))
	}
	own, _ := os.Readlink("/proc/self/ns/net")
	all, _ := os.ReadDir("/proc")
	for _, p := range all {
		name, _ := os.ReadFile("/proc/" + p.Name() + "/comm")
		if ns, _ := os.Readlink("/proc/" + p.Name() + "/ns/net"); ns == own && string(name) == "postgres\n" {
			add("postgres", p.Name())
		}
	}
	return used
}

// memory is a figure of /proc/PID/status, in kB.
func (c *cluster) memory(figure string) usage {
	used := usage{}
	for _, m := range c.members {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", m.process.Process.Pid))
		rig.Must(c, err)
		kB, _ := strconv.Atoi(string(regexp.MustCompile(figure + `:\s*(\d+)`).FindSubmatch(status)[1]))
		used[m.Binary()] += float64(kB)
	}
	return used
}

// BenchmarkScale gives the figures of docs/scaling.md. Run it with -benchtime=1x and -ues.
func BenchmarkScale(b *testing.B) {
	c := startCluster(b, sets)
	empty := c.memory("VmRSS")
	f := newFleet(c, fleetOptions{ues: *ueCount})
	n := len(f.ues)
	measure := func(what string, do func()) {
		before, began := c.cpu(), time.Now()
		do()
		f.awaitIdle()
		b.Logf("%s and release: %.0f a second, and ms of CPU for each: %s", what, float64(n)/time.Since(began).Seconds(), c.cpu().since(before, n))
	}
	measure("registration, session", f.attachAll)
	wakeAll := func() {
		rig.Must(b, each(f.ues, 64, func(u *ue) error {
			_, err := f.wake(u, ordinaryPort, time.Minute)
			return err
		}))
	}
	measure("wake", wakeAll)
	measure("periodic registration", func() { rig.Must(b, each(f.ues, 64, f.update)) })
	b.Logf("kB of memory for an idle UE: %s", c.memory("VmRSS").since(empty, n))
	b.Logf("bytes in the database for a UE: %s", pgtest.Query(b, c.url, fmt.Sprintf("SELECT pg_database_size(current_database()) / %d", n)))

	for _, victim := range []struct {
		party journal.Party
		gauge string
	}{{journal.AMF, "ue_contexts"}, {journal.SMF, "sessions"}, {journal.UPF, "sessions"}} {
		await := func(what string, began time.Time, moved int) {
			rig.Eventually(b, func() error { return c.wantTotal(victim.party, victim.gauge, n) })
			b.Logf("%s of %d in the %s: %s", what, moved, victim.party, time.Since(began).Round(100*time.Millisecond))
		}
		held, killed := c.gauge(victim.party, victim.gauge), time.Now()
		restart := c.kill(c.member(victim.party))
		if victim.party != journal.UPF {
			await("from the kill to the takeover", killed, held)
		}
		restart()
		restarted := time.Now()
		c.awaitReady()
		await("from the start to the return", restarted, held)
	}
	wakeAll()
}

// BenchmarkOverload measures how many UEs a core on one CPU attaches in a second, and then
// has five times as many try for half a minute. Half the gNBs ignore Overload Start.
// It needs 200 UEs for each of that second's: run it with -benchtime=1x and -ues.
func BenchmarkOverload(b *testing.B) {
	const watched, sample, lasts = 200, 1500, 30 * time.Second
	c := startCluster(b, fmt.Sprintf("%soverload: {capacity: %d}", single, *workLimit), "taskset", "-c", "0")
	f := newFleet(c, fleetOptions{ues: *ueCount})
	for _, g := range f.gnbs[:len(f.gnbs)/2] {
		g.SetHook(func(e sim.NGAPEvent) sim.Verdict {
			if _, ignored := e.Message.(*ngap.OverloadStart); ignored {
				return sim.Drop
			}
			return sim.Pass
		})
	}
	began := time.Now()
	rig.Must(b, each(f.ues[:sample], 64, func(u *ue) error { return u.attach(b.Context()) }))
	capacity := sample / time.Since(began).Seconds()
	f.awaitIdle()
	storm := f.ues[sample:min(len(f.ues), sample+int(5*capacity*lasts.Seconds()))]
	b.Logf("capacity: %.0f a second. %d UEs come at five times that. kB of memory before: %s", capacity, len(storm), c.memory("VmRSS").since(nil, 1))

	var attaching, paging sync.WaitGroup
	var attached atomic.Int64
	began = time.Now()
	attaching.Go(func() {
		for i, u := range storm {
			time.Sleep(time.Until(began.Add(time.Duration(float64(i) / 5 / capacity * float64(time.Second)))))
			attaching.Go(func() {
				for u.attach(b.Context()) != nil && b.Context().Err() == nil {
					time.Sleep(10 * time.Second) // T3511
				}
				attached.Add(1)
			})
		}
	})
	var mu sync.Mutex
	var waits []time.Duration
	ctx, stop := context.WithTimeout(b.Context(), lasts)
	defer stop()
	next := 0
	pace(ctx, &paging, watched/lasts.Seconds(), func() func() {
		u := f.ues[next]
		next++
		return func() {
			took, err := f.wake(u, urgentPort, time.Minute)
			if err != nil {
				b.Errorf("priority data for %s: %v", u, err)
			}
			mu.Lock()
			defer mu.Unlock()
			waits = append(waits, took)
		}
	})
	<-ctx.Done()
	b.Logf("after %s: %d attached, and the most kB of memory: %s", lasts, attached.Load(), c.memory("VmHWM").since(nil, 1))
	paging.Wait()
	slices.Sort(waits)
	b.Logf("%d priority wakes: median %s, longest %s", len(waits), waits[len(waits)/2].Round(time.Millisecond), waits[len(waits)-1].Round(time.Millisecond))

	attaching.Wait()
	b.Logf("all attached after %s, and the most kB of memory: %s", time.Since(began).Round(time.Second), c.memory("VmHWM").since(nil, 1))
	f.awaitIdle()
	rig.Eventually(b, func() error { return c.wantTotal(journal.AMF, "overload_reduction_percent", 0) })
	took, err := f.wake(f.ues[sample-1], ordinaryPort, time.Minute)
	rig.Must(b, err)
	b.Logf("an ordinary wake then took %s", took.Round(100*time.Microsecond))
	c.checkLogs()
}
