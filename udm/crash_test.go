package udm_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// TestSQNSurvivesKill kills the real binary, each time at another point of a
// flood of requests, and reads the SQN out of every challenge that it sent.
func TestSQNSurvivesKill(t *testing.T) {
	const rounds, callers, subscribers = 8, 16, 2
	p := newProcess(t, subscriber(1), subscriber(2))
	var mu sync.Mutex
	issued := map[string]bool{}
	for round := range rounds {
		cmd := p.start(t)
		client := sbi.NewClient(env.Host{Source: tester}.Dial, "AMF")
		left := 20 + 7*round
		var calls sync.WaitGroup
		for caller := range callers {
			calls.Go(func() {
				supi := fmt.Sprintf("imsi-99970%010d", 1+caller%subscribers)
				for {
					_, answer, err := challenge(t.Context(), at{client, p.root}, supi, nil)
					mu.Lock()
					if err == nil {
						record(t, issued, supi, answer.SQN)
						left--
					} else if left > 0 {
						t.Errorf("before the kill: %v", err)
					}
					done := left <= 0 || err != nil
					mu.Unlock()
					if done {
						cmd.Process.Kill()
						return
					}
				}
			})
		}
		calls.Wait()
		client.Close()
		if cmd.Wait(); cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
			t.Fatalf("the UDM ended with %s", cmd.ProcessState)
		}
	}

	cmd := p.start(t)
	cmd.Process.Signal(syscall.SIGTERM)
	if err := cmd.Wait(); err != nil {
		t.Errorf("after SIGTERM: %v", err)
	}
	if info, err := os.Stat(filepath.Join(p.folder, "data", "udm.db")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the store is %v: %v", info, err)
	}
}

func record(t *testing.T, issued map[string]bool, supi string, s aka.SQN) {
	key := fmt.Sprint(supi, " SQN ", s)
	if issued[key] {
		t.Errorf("%s was issued twice", key)
	}
	issued[key] = true
}

// at is the peer at an API root.
type at struct {
	client *sbi.Client
	root   string
}

func (a at) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	r.URI = a.root + r.URI
	return a.client.Do(ctx, r)
}

// process is the UDM's binary, with its configuration and data in a folder.
type process struct{ folder, root string }

func newProcess(t *testing.T, subscribers ...string) process {
	p := process{folder: t.TempDir()}
	// The test holds a port on an address of its own, as an NRF that never answers.
	// The same address has the UDM's ports, which are free again between two runs.
	pid := os.Getpid()
	address := netip.AddrFrom4([4]byte{127, 64 | byte(pid>>16), byte(pid >> 8), byte(pid)})
	nrf, err := net.Listen("tcp", address.String()+":7778")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { nrf.Close() })
	text := file(subscribers...) + fmt.Sprintf("  address: %s\nnrf: {address: %[1]s, sbi_port: 7778, operations_port: 9091}\ndata: data\n", address)
	if err := os.WriteFile(filepath.Join(p.folder, "udm.yaml"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	p.root = "http://" + address.String() + ":7777"
	return p
}

// start returns once the UDM says that it listens.
func (p process) start(t *testing.T) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), rig.Binary(t, "udm"), "--config", filepath.Join(p.folder, "udm.yaml"))
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if strings.Contains(lines.Text(), "interface=SBI") {
			go io.Copy(io.Discard, log)
			return cmd
		} else if !strings.Contains(lines.Text(), "level=INFO") {
			t.Log(lines.Text())
		}
	}
	t.Fatalf("the UDM did not start: %v", cmd.Wait())
	return nil
}
