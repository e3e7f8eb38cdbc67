package udm_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/store/sqlite"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

// expect runs a binary with the process's configuration.
func (p process) expect(t *testing.T, code int, text, binary string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), rig.Binary(t, binary), append(args, "--config", filepath.Join(p.folder, "udm.yaml"))...)
	if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != code || !strings.Contains(string(out), text) {
		t.Fatalf("%s %s: %s, want %d and %q:\n%s", binary, args, cmd.ProcessState, code, text, out)
	}
}

func TestRestoredBinaryRepeatsNoSQN(t *testing.T) {
	p, issued := newProcess(t, subscriber(1)), map[string]bool{}
	file := filepath.Join(p.folder, "core.backup")
	serve := func(meanwhile func()) {
		cmd, client := p.start(t), sbi.NewClient(env.Host{Source: tester}.Dial, "AMF")
		defer cmd.Wait()
		defer cmd.Process.Signal(syscall.SIGTERM)
		defer client.Close()
		meanwhile()
		for range 5 {
			_, answer, err := challenge(t.Context(), at{client, p.root}, supi, nil)
			rig.Must(t, err)
			record(t, issued, supi, answer.SQN)
		}
	}
	p.expect(t, 2, "there is no store", "reveille", "backup", file)
	serve(func() {
		p.expect(t, 0, "running", "reveille", "backup", file)
		p.expect(t, 1, "stop every function", "reveille", "restore", "--replace", file)
	})
	p.expect(t, 1, "add --replace", "reveille", "restore", file)
	for range 2 {
		p.expect(t, 0, "What the stores held is in", "reveille", "restore", "--replace", file)
		serve(func() {})
	}

	db, err := sqlite.Open(t.Context(), filepath.Join(p.folder, "data", "udm.db"), store.Sole)
	rig.Must(t, err)
	rig.Must(t, db.Update(t.Context(), func(tx store.Tx) error { return tx.Put("store", "format", []byte("99")) }))
	rig.Must(t, db.Close())
	p.expect(t, 2, "use a newer release", "udm")
	rig.Must(t, os.Truncate(file, 200))
	p.expect(t, 2, "cut short", "reveille", "restore", "--replace", file)
}
