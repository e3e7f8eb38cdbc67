package launch

import (
	"bytes"
	"fmt"
	"io"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// maxLine is the length at which a line with no end is passed on.
const maxLine = 64 << 10

// process is one run of a function's binary.
type process struct {
	name   string
	cmd    *exec.Cmd
	output lines
	exited chan struct{} // closed once all its output has been passed on
}

func startProcess(name string, cmd *exec.Cmd, output io.Writer) (*process, error) {
	p := &process{name: name, cmd: cmd, output: lines{to: output}, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &p.output, &p.output, time.Second
	// In a group of its own, it does not hear a terminal's Ctrl-C, and is stopped in turn.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	started := make(chan error)
	go func() {
		// Pdeathsig comes when the thread that forked ends, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		if started <- err; err == nil {
			_ = cmd.Wait() // ProcessState has the result
			p.output.flush()
			close(p.exited)
		}
	}()
	return p, <-started
}

// epitaph says why the process has exited, in its own words if it left any.
func (p *process) epitaph() string {
	binary, _, _ := strings.Cut(p.name, "/")
	if words, own := strings.CutPrefix(p.output.last, binary+": "); own {
		return strings.TrimSpace(words)
	}
	return p.cmd.ProcessState.String()
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it fails only if the process is gone
	<-p.exited
}

// stop asks the process to end, and kills it at the deadline.
func (p *process) stop(deadline time.Time) error {
	if p.cmd.Process.Signal(syscall.SIGTERM) != nil {
		<-p.exited
		return nil
	}
	select {
	case <-p.exited:
	case <-time.After(time.Until(deadline)):
		p.kill()
		return fmt.Errorf("%s did not stop in time, and was killed", p.name)
	}
	// SIGTERM itself ends one that has yet to catch it, or that has had it before.
	if state := p.cmd.ProcessState; !state.Success() && state.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM {
		return fmt.Errorf("%s did not stop cleanly: %s", p.name, p.epitaph())
	}
	return nil
}

// lines passes output on in whole lines, so that processes do not cut into each
// other's.
type lines struct {
	to      io.Writer
	partial []byte
	last    string
}

func (l *lines) Write(b []byte) (int, error) {
	for piece := range bytes.Lines(b) {
		l.partial = append(l.partial, piece...)
		if bytes.HasSuffix(piece, []byte("\n")) || len(l.partial) >= maxLine {
			l.flush()
		}
	}
	return len(b), nil
}

func (l *lines) flush() {
	if len(l.partial) == 0 {
		return
	}
	l.last, l.partial = strings.TrimSuffix(string(l.partial), "\n")+"\n", l.partial[:0]
	_, _ = io.WriteString(l.to, l.last) // a log that nobody reads must not stop the function
}
