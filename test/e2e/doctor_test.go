package e2e

import (
	"testing"

	"github.com/reveille5g/reveille/test/e2e/rig"
)

func TestDoctorNamesAnMTUTooLargeAndNATOff(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	file := rig.File(t, "core.yaml", "upf: {n3: 192.0.2.1}\nmanagement: {port: 9998, token: a-long-token}")
	doctor := func(code int, texts ...string) {
		t.Helper()
		run(t, command(t, "reveille", "doctor", "--config", file), code, texts...)
	}
	doctor(1, "upf.n3 is 192.0.2.1, which this host lacks", "none is running")

	rig.Run(t, "ip", "address", "add", "192.0.2.1/32", "dev", "lo")
	rig.Run(t, "ip", "link", "set", "lo", "mtu", "1420")
	const fix = "set network.mtu to 1372"
	doctor(0, "the UPF can make its device", "set upf.nat to true", fix)

	wantText(t, rig.Up(t, "--config", file).Output(), "MTU too large", fix)
	doctor(0, fix, "every function is ready", "gNB: none is connected")
	t.Setenv("REVEILLE_TOKEN", "a-long-token")
	run(t, command(t, "reveille", "doctor", "--api", "127.0.0.1:9998", "--json"), 0, `"name": "MTU too large"`, "the UPF saw this")
}
