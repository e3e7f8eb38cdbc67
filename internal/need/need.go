// Package need lets a test say what it requires of the machine. Where that is
// missing the test skips and says so; under CI=true it fails instead.
package need

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// Missing ends a test for want of something.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// Root requires the test to run as root.
func Root(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Missing(t, "root")
	}
}

// Programs requires each named program on the PATH.
func Programs(t testing.TB, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			Missing(t, name)
		}
	}
}

// TUN requires a TUN device node that the test may open.
func TUN(t testing.TB) {
	t.Helper()
	f, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		Missing(t, "/dev/net/tun")
	}
	f.Close()
}

// Reference returns a path inside the folder that REVEILLE_REFERENCE names,
// which holds 3GPP's files and captures of other cores.
func Reference(t testing.TB, path string) string {
	t.Helper()
	folder := os.Getenv("REVEILLE_REFERENCE")
	full := filepath.Join(folder, path)
	if _, err := os.Stat(full); folder == "" || err != nil {
		Missing(t, path+" under REVEILLE_REFERENCE")
	}
	return full
}

const insideVariable = "REVEILLE_TEST_NAMESPACE"

// Namespace runs the calling top-level test again in a new network namespace
// with only loopback. It returns true in that run, and false in the outer one,
// which has then taken over the result and should return.
func Namespace(t *testing.T) (inside bool) {
	t.Helper()
	Programs(t, "ip")
	if inside = rerun(t, "network", &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}); inside {
		if out, err := exec.Command("ip", "link", "set", "lo", "up").CombinedOutput(); err != nil {
			t.Fatalf("raising loopback: %v: %s", err, out)
		}
	}
	return inside
}

// Mounts is Namespace for a test that mounts file systems, which no other process sees.
func Mounts(t *testing.T) (inside bool) {
	t.Helper()
	return rerun(t, "mount", &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}) // Go makes every mount private
}

func rerun(t *testing.T, kind string, attributes *syscall.SysProcAttr) (inside bool) {
	t.Helper()
	if os.Getenv(insideVariable) == t.Name() {
		return true
	}
	Root(t)
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=5m", "-test.run=^"+regexp.QuoteMeta(t.Name())+"$")
	cmd.Env = append(os.Environ(), insideVariable+"="+t.Name())
	attributes.Pdeathsig, cmd.SysProcAttr = syscall.SIGKILL, attributes
	out, err := cmd.CombinedOutput()
	switch {
	case cmd.ProcessState == nil:
		Missing(t, "a "+kind+" namespace: "+err.Error())
	case err != nil:
		t.Fatalf("%v\n%s", err, out)
	case strings.Contains(string(out), "--- SKIP: "+t.Name()+" "):
		t.Skipf("%s", out)
	}
	t.Logf("%s", out)
	return false
}
