package udm_test

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm"
)

// startDurable runs UDMs that open their store themselves, on in-memory links and in real time.
func startDurable(t testing.TB, store string, udms, subscribers int) (peers []at) {
	list := make([]string, subscribers)
	for i := range list {
		list[i] = subscriber(i + 1)
	}
	var whole udm.Config
	if err := whole.Parse("test", []byte(file(list...)+store)); err != nil {
		t.Fatal(err)
	}
	network := memnet.New()
	client := sbi.NewClient(network.Env(tester).Net.Dial, "AMF")
	var running sync.WaitGroup
	t.Cleanup(func() { client.Close(); running.Wait() })
	alive, died := context.WithCancelCause(t.Context())
	t.Cleanup(func() { died(nil) })
	for _, name := range []string{"", "b"}[:udms] {
		c, _ := whole.As("udm", name) // the configuration has it
		e := network.Env(c.UDM.Address)
		e.Log = slog.New(slog.DiscardHandler)
		running.Go(func() { died(udm.Run(alive, c, e)) })
		peers = append(peers, at{client, c.UDM.APIRoot()})
	}
	for _, p := range peers {
		for _, _, err := challenge(alive, p, supi, nil); err != nil; _, _, err = challenge(alive, p, supi, nil) {
			if time.Sleep(10 * time.Millisecond); alive.Err() != nil {
				t.Fatal(context.Cause(alive))
			}
		}
	}
	return peers
}

func onPostgreSQL(t testing.TB) string {
	return fmt.Sprintf("store: %q\ninstances: [{name: b, udm: {address: 127.0.0.13}}]\n", pgtest.Start(t).Database())
}

// flood asks the UDMs in turn for so many vectors.
func flood(t testing.TB, peers []at, vectors, subscribers int, issued func(supi string, s aka.SQN)) {
	var next atomic.Int64
	var callers sync.WaitGroup
	for caller := range 16 {
		callers.Go(func() {
			for n := int(next.Add(1)); n <= vectors; n = int(next.Add(1)) {
				supi := fmt.Sprintf("imsi-99970%010d", 1+n%subscribers)
				_, answer, err := challenge(t.Context(), peers[caller%len(peers)], supi, nil)
				if err != nil {
					t.Error(err)
					return
				}
				issued(supi, answer.SQN)
			}
		})
	}
	callers.Wait()
}

func TestTwoUDMsOnPostgreSQLRepeatNoSQN(t *testing.T) {
	var mu sync.Mutex
	issued := map[string]bool{}
	flood(t, startDurable(t, onPostgreSQL(t), 2, 2), 100, 2, func(supi string, s aka.SQN) {
		mu.Lock()
		defer mu.Unlock()
		record(t, issued, supi, s)
	})
}

// BenchmarkVectors includes the HTTP/2 of both sides, and the USIM's answer.
func BenchmarkVectors(b *testing.B) {
	const subscribers = 1000
	for _, c := range []struct {
		name  string
		udms  int
		store func(testing.TB) string
	}{
		{"sqlite", 1, func(t testing.TB) string { return "data: " + t.TempDir() }},
		{"postgres", 1, onPostgreSQL},
		{"postgres-two-udms", 2, onPostgreSQL},
	} {
		b.Run(c.name, func(b *testing.B) {
			const round = 1000
			peers := startDurable(b, c.store(b), c.udms, subscribers)
			for b.Loop() {
				flood(b, peers, round, subscribers, func(string, aka.SQN) {})
			}
			b.ReportMetric(float64(b.N*round)/b.Elapsed().Seconds(), "vectors/s")
		})
	}
}
