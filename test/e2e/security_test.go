package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

func TestExamplesOfSecurity(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	file := rig.File(t, "core.yaml", "security: {folder: certs}\nmanagement: {token: a-long-secret}\nudm: {subscribers: ["+subscriber(core.LabSUPI)+"]}")
	certs := filepath.Join(filepath.Dir(file), "certs")
	run(t, command(t, "amf", "--config", file), 2, "chmod 600 "+file, "ca.crt", "reveille certs")
	run(t, command(t, "reveille", "certs", "--config", file, certs), 0, "ca.crt made", "amf.crt made", "127.0.0.5 AMF", "client.crt made")

	up := rig.Up(t, "--config", file)
	wantText(t, up.Output(), "chmod 600 "+file)
	sim := rig.Start(t, script(t, "register\nsession\nidle\nwait 1\nsleep 3m"))
	address := sim.Await(`address (\S+)\n`)[1]
	sim.Await(" idle\n")
	sendDownlink(t, address, "in private")
	sim.Await(`(?s)paged.*"in private"`)

	t.Setenv("CERTS", certs)
	wantText(t, runExamples(t, "security.md"), "refused", `"status":401`, `"currentLoc"`)
	if strings.Contains(up.Output(), "level=ERROR") {
		t.Error("an error was logged")
	}

	rig.Must(t, os.Chmod(filepath.Join(certs, "smf.key"), 0o644))
	run(t, command(t, "smf", "--certs", certs, "--check"), 2, "chmod 600", "smf.key")
}
