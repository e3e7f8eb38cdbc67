package launch

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/nf"
)

const (
	firstPause   = 100 * time.Millisecond
	longestPause = 10 * time.Second
	// steadyAfter is how long a process must run for its death to count as the first.
	steadyAfter = 30 * time.Second
)

// supervisor keeps one function running.
type supervisor struct {
	Options
	function core.Function
	program  []string // and its first arguments

	cancel   context.CancelFunc
	watching sync.WaitGroup

	mu      sync.Mutex // guards current, while watching
	current *process
}

func (s *supervisor) start() error {
	const stdin = "/proc/self/fd/0" // a bare system has no /dev/stdin
	cmd := exec.Command(s.program[0], slices.Concat(s.program[1:], []string{"--config", stdin, "--data", s.Data})...)
	if name := s.function.Host.Instance; name != "" {
		cmd.Args = append(cmd.Args, "--instance", name)
	}
	if security := s.Config.Security; security.TLS() {
		cmd.Args = append(cmd.Args, "--certs", security.Folder) // a pipe has no folder for it to be relative to
	}
	cmd.Stdin = bytes.NewReader(s.Text)
	p, err := startProcess(s.function.Name(), cmd, s.Output)
	if err != nil {
		return fmt.Errorf("%s cannot start: %w", s.function.Name(), err)
	}
	s.Log.Info("started", "function", p.name, "pid", cmd.Process.Pid)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = p
	return nil
}

// supervise restarts the process each time that it dies, until abandon or until that cannot help.
func (s *supervisor) supervise() {
	var ctx context.Context
	ctx, s.cancel = context.WithCancel(context.Background())
	s.watching.Go(func() {
		for pause := time.Duration(0); ; {
			began := time.Now()
			select {
			case <-s.current.exited:
			case <-ctx.Done():
				return
			}
			if s.current.cmd.ProcessState.ExitCode() == nf.ExitUsage {
				s.Log.Error("not restarting", "function", s.function.Name(), "why", s.current.epitaph())
				return
			}
			pause = nextPause(pause, time.Since(began))
			s.Log.Warn("restarting", "function", s.function.Name(), "why", s.current.epitaph(), "in", pause)
			select {
			case <-time.After(pause):
			case <-ctx.Done():
				return
			}
			if err := s.start(); err != nil {
				s.Log.Error("restart failed", "error", err)
			}
		}
	})
}

// nextPause is the back-off after a process that ran for the given time.
func nextPause(last, ran time.Duration) time.Duration {
	if ran >= steadyAfter {
		return firstPause
	}
	return min(max(2*last, firstPause), longestPause)
}

// abandon leaves the process as it is, running or not.
func (s *supervisor) abandon() {
	if s.cancel != nil {
		s.cancel()
	}
	s.watching.Wait()
}

func (s *supervisor) kill() {
	s.mu.Lock()
	p := s.current
	s.mu.Unlock()
	p.kill()
}
