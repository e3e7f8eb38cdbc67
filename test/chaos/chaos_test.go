// Package chaos runs the real binaries as sets on a real PostgreSQL, in a network
// namespace, and kills and partitions them under traffic. Its benchmarks measure the
// same processes at scale and in overload.
package chaos

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/reveille5g/reveille/test/e2e/rig"
)

const insideVariable = "REVEILLE_CHAOS_NAMESPACE"

var (
	ueCount    = flag.Int("ues", 20, "the number of UEs")
	faultCount = flag.Int("faults", 4, "the number of kills and partitions")
	seed       = flag.Uint64("seed", 1, "chooses the faults and the traffic")
	logFolder  = flag.String("logs", "", "a `folder` in which to keep the functions' logs")
)

// TestMain runs the whole package again in a network namespace, if it may.
func TestMain(m *testing.M) {
	if os.Getenv(insideVariable) == "" {
		cmd := exec.Command(os.Args[0], os.Args[1:]...)
		cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), insideVariable+"=1"), os.Stdout, os.Stderr
		cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
		if _ = cmd.Run(); cmd.ProcessState != nil {
			os.Exit(cmd.ProcessState.ExitCode())
		}
	}
	rig.Main(m)
}

func TestChaos(t *testing.T) {
	c := startCluster(t, sets)
	f := newFleet(c, fleetOptions{ues: *ueCount, messaging: true})
	f.attachAll()
	books := newLedger(f)

	ctx, stop := context.WithCancel(t.Context())
	wait := books.drive(ctx, *seed)
	began := time.Now()
	inflicted := c.torment(rand.New(rand.NewPCG(*seed, 0)), *faultCount)
	stop()
	wait()
	t.Logf("%d UEs, and %d faults in %s: %v", *ueCount, *faultCount, time.Since(began).Round(time.Second), inflicted)

	mended := time.Now()
	c.awaitReady()
	books.checkReachable()
	t.Logf("every UE had been reached %s after the last fault ended", time.Since(mended).Round(100*time.Millisecond))
	books.checkMessages()
	books.checkPackets()
	books.checkAddresses()
	books.checkLeaks()
	f.checkViolations()
	c.checkLogs()
}

// eventually waits for longer than the longest back-off of a stored message.
func eventually(t testing.TB, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(7 * time.Minute); ; time.Sleep(200 * time.Millisecond) {
		if err := check(); err == nil {
			return
		} else if time.Now().After(deadline) {
			t.Error(err)
			return
		}
	}
}

// some names the first few of a list, for an error.
func some[T any](list []T) string {
	return fmt.Sprintf("%d, such as %v", len(list), list[:min(len(list), 5)])
}
