package e2e

import (
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

func TestTheCLIFollowsAUEAcrossInstances(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	reveille := func(line string, texts ...string) {
		t.Helper()
		run(t, command(t, "reveille", strings.Fields(line)...), 0, texts...)
	}
	const ue = " " + core.LabSUPI
	up, file := rig.UpWithInstances(t)
	wantText(t, up.Output(), "connect to 127.0.0.5:38412 or 127.0.0.6:38412")
	sim := rig.Start(t, script(t, "gnb tac=2 amf=127.0.0.6\nregister\nsession\nidle\nmove 2\nwait idle\nstatus\nwait 1 3m\nsleep 3m"))
	sim.Await("is registered as")

	reveille("status", "N3 is 127.0.0.7, 127.0.0.8", "UPF/edge 127.0.0.8 ready", "AMF/second 127.0.0.6 ready", "gNB 2", "AMF/second", "1 registered")
	reveille("ue ping --wait 25s"+ue, "Reply from 10.45.0.2")
	reveille("ue list", "BUFFERED AMF", "connected gNB 2 2 - 10.45.0.2 0 AMF/second")
	reveille("ue show"+ue, "AMF AMF/second", "127.0.0.8 > 127.0.0.7")
	reveille("why"+ue, `AMF "second" took it over`)
	reveille("trace --no-follow --past 200"+ue, "second", "edge", "taken over")
	reveille("doctor --config "+file, "every function is ready", "2 connected")
	reveille("ue release"+ue, "is released")
}
