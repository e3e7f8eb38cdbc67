package e2e

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

func subscriber(supi string) string {
	return fmt.Sprintf("{imsi: %s, k: %s, opc: %s}", supi, core.LabK, core.LabOPc)
}

func script(t *testing.T, commands string, flags ...string) *exec.Cmd {
	t.Helper()
	cmd := command(t, "reveille", append([]string{"sim"}, flags...)...)
	cmd.Stdin = strings.NewReader(commands)
	return cmd
}

func sendDownlink(t *testing.T, ue string, payloads ...string) {
	t.Helper()
	c, err := net.Dial("udp", net.JoinHostPort(ue, "4000"))
	rig.Must(t, err)
	defer c.Close()
	for _, payload := range payloads {
		_, err := io.WriteString(c, payload)
		rig.Must(t, err)
	}
}

func TestSimAgainstUp(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	up := rig.Up(t)
	release := strings.Fields(up.Await(`idle: +reveille (.+)\n`)[1])

	t.Run("a wake", func(t *testing.T) {
		sim := rig.Start(t, script(t, "register\nsession\nping\nidle\nwait page\nwait 3\nwait idle\nwait 1\nrelease\nderegister"))
		address := sim.Await(`established session 1 on internet, slice 1, address (\S+)\n`)[1]
		sim.Await(`reply from 10\.45\.0\.1`)
		sim.Await(" idle\n")
		sendDownlink(t, address, "one", "two", "three")
		for _, event := range []string{"paged", "connected", `received UDP "one"`, `received UDP "two"`, `received UDP "three"`} {
			sim.Await(core.LabSUPI + " " + event)
		}

		// The way to make a UE idle that up prints. The AMF releases a UE that is
		// in the middle of a procedure too.
		rig.Run(t, rig.Binary(t, "reveille"), release...)
		sim.Await(" idle\n")
		sendDownlink(t, address, "four")
		sim.WantExit(0)
		wantText(t, sim.Output(), `"three"`, "paged", `"four"`, "released session 1", "deregistered")
	})
	t.Run("the inactivity timer", func(t *testing.T) {
		run(t, script(t, "register\nsession\nwait idle\nservice", "--inactivity", "300ms"), 0, "established", "idle", "connected")
	})
	t.Run("moves", func(t *testing.T) {
		run(t, script(t, "gnb\nregister\nsession\nhandover 2\nping\ninactive\nmove 1\nping"), 0, "handed over", "reply from", "RRC inactive", "resumed", "reply from")
	})
	t.Run("failures", func(t *testing.T) {
		run(t, script(t, "register\nwait 1 10ms\nstatus"), 1, "line 2: wait 1 10ms:", "0 of 1 packets arrived")
		run(t, script(t, "register", "--op", core.LabOPc), 1, "Authentication Reject", "--op")
		run(t, script(t, "", "--tac", "7"), 1, "NGSetupFailure", "--tac")
		run(t, script(t, "", "--amf", "127.0.0.6", "--timeout", "100ms"), 1, "check that the peer listens")
	})
	t.Run("an interrupted script", func(t *testing.T) {
		sim := rig.Start(t, script(t, "register\nwait 1"))
		sim.Await("registered")
		sim.Signal(syscall.SIGINT)
		sim.WantExit(1)
	})
}

func TestSimFlagsDescribeAnotherNetwork(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	const k, op = "000102030405060708090a0b0c0d0e0f", "f0e0d0c0b0a090807060504030201000"
	rig.Up(t, "--config", rig.File(t, "other.yaml", `
network:
  plmn: {mcc: "001", mnc: "01"}
  slices: [{sst: 1}, {sst: 2, sd: 00000a}]
  areas: [{tacs: [7]}]
  dnns: [{name: iot, ipv4: 10.46.0.0/24, ipv6: "2001:db8:46::/48"}]
amf: {n2: {address: 127.0.0.55, port: 38413}}
udm:
  subscribers:
    - {imsi: "001010000000009", k: `+k+`, op: `+op+`}
    - {imsi: "001010000000010", k: `+k+`, op: `+op+`}
`))
	run(t, script(t, "register\nsession iot ipv4v6 2-00000a\nping 10.46.0.1\nue 2\nidle\nping 2001:db8:46::1",
		"--amf", "127.0.0.55:38413", "--address", "127.0.0.56", "--plmn", "001/01", "--tac", "7", "--slice", "1", "--slice", "2-00000a",
		"--supi", "001010000000009", "--ues", "2", "--k", k, "--op", op,
	), 0, "from 127.0.0.56", "on iot, slice 2-00000a", "imsi-001010000000009 reply from 10.46.0.1", "imsi-001010000000010 reply from 2001:db8:46::1")
}

func TestMisuseExitsWith2(t *testing.T) {
	for arguments, fix := range map[string]string{
		"dance":                              "reveille --help",
		"up extra":                           "reveille up --help",
		"demo nap":                           "choose from wake",
		"demo wake --in-process --pcap /":    "is a directory",
		"sim --amf nowhere":                  "--amf: cannot read",
		"sim --address 0.0.0.0":              "--address: cannot use",
		"sim --plmn 9/70":                    "--plmn: MCC",
		"sim --tac 0":                        "--tac: write 1 to",
		"sim --slice 1-10":                   "six hexadecimal digits",
		"sim --k 00":                         "--k: a key is 32 hexadecimal digits",
		"sim --op 00 --opc 00":               "reveille sim --help",
		"sim --ues 0":                        "--ues: write 1 to",
		"sim --supi 999999999999999 --ues 2": "there are not 2 IMSIs",
	} {
		t.Run(arguments, func(t *testing.T) { run(t, command(t, "reveille", strings.Fields(arguments)...), 2, fix) })
	}
}
