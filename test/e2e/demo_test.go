package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

// patient keeps a busy machine from failing a demo.
const patient = "--timeout=3m"

const (
	asProcesses = "Each function is a process of its own"
	inProcess   = "in one process on in-memory links, because"
	wakeHeld    = "OK: 100 of 100 packets arrived in order"
)

// needNamespaces requires a host on which a demo has no cause to fall back.
func needNamespaces(t *testing.T) {
	t.Helper()
	need.Root(t)
	need.TUN(t)
	need.Programs(t, "unshare")
	if err := exec.Command("unshare", "--net", "--mount", "true").Run(); err != nil {
		need.Missing(t, "namespaces")
	}
}

func TestEveryDemoHolds(t *testing.T) {
	list := run(t, command(t, "reveille", "demo"), 0, "wake")
	for line := range strings.Lines(list) {
		name := strings.Fields(line)[0]
		t.Run(name+" as processes", func(t *testing.T) {
			t.Parallel()
			needNamespaces(t)
			checkDemo(t, name, nil, asProcesses, "a capture of every interface")
		})
		t.Run(name+" in process", func(t *testing.T) {
			t.Parallel()
			checkDemo(t, name, []string{"--in-process"}, inProcess, "a capture synthesised")
		})
	}
}

func checkDemo(t *testing.T, name string, flags []string, texts ...string) {
	capture := filepath.Join(t.TempDir(), name+".pcapng")
	cmd := command(t, "reveille", append([]string{"demo", name, "--pcap", capture, patient}, flags...)...)
	leftovers := contain(t, cmd)
	output := run(t, cmd, 0, append(texts, "OK: ")...)
	rig.Must(t, leftovers())
	for line := range strings.Lines(strings.ReplaceAll(output, capture, "FILE")) {
		if utf8.RuneCountInString(line) > 110+len("\n") || strings.Contains(line, "\x1b") {
			t.Errorf("a line is too wide, or coloured in a pipe: %q", line)
		}
	}
	if name == "wake" {
		wantText(t, output, "UE gNB AMF SMF UPF DN", "Downlink data", "Data Notification", "N1N2MessageTransfer",
			"4.2.3.3 4b Paging", "Service Request", "Buffered downlink data", wakeHeld)
	}
	t.Run("capture", func(t *testing.T) {
		rig.Capture{Path: capture}.WantSound(t)
		if name == "wake" {
			checkWakeCapture(t, rig.Capture{Path: capture})
		}
		for _, filter := range evidence(name) {
			if len(rig.Capture{Path: capture}.Dissect(t, filter, "frame.number")) == 0 {
				t.Errorf("tshark finds no packet with %s", filter)
			}
		}
		if filter := counterEvidence(name); filter != "" {
			if frames := (rig.Capture{Path: capture}).Dissect(t, filter, "frame.number"); len(frames) > 0 {
				t.Errorf("tshark finds %s in frames %v", filter, frames)
			}
		}
	})
}

// evidence is display filters for the packets that bear out a demo's claim.
func evidence(demo string) []string {
	const extendedBuffering = "pfcp.msg_type == 57 && pfcp.ie_type == 47" // DL Buffering Duration
	return map[string][]string{
		"no-answer":  {`json.value.string == "UE_NOT_RESPONDING"`, "pfcp.smreq_flags.drobu == 1"},
		"priority":   {"ngap.Paging_element && !ngap.PagingPriority", "ngap.PagingPriority == 0"}, // the first of the enumeration is level 1
		"strategy":   {"ip.dst == 127.0.1.3 && ngap.pagingAttemptCount == 3"},
		"mico":       {`json.key == "maxWaitingTime"`, extendedBuffering},
		"edrx":       {"ngap.NR_PagingeDRXInformation_element", extendedBuffering},
		"smf-buffer": {"gtp && ip.dst == 10.45.0.2 && ip.dst == 127.0.0.4"},
		"multi-usim": {"ngap.PagingCause", `json.value.string == "REJECTION_DUE_TO_PAGING_RESTRICTION"`},
		"location":   {`http2.headers.path contains "/provide-loc-info"`, "ngap.Paging_element"},
		"sms": {
			`ngap && gsm_sms.tp-mti == 1 && gsm_sms.sms_text == "Wake up"`, `ngap && gsm_sms.tp-mti == 0 && gsm_sms.sms_text == "Wake up"`,
			"ngap.Paging_element", `json.key == "lastMsgIndication"`, "ngap && gsm_sms.tp-mti == 2",
		},
		"sms-absent": {`json.value.string == "UE_NOT_RESPONDING"`, `json.key == "reachabilityForSmsReport"`, `ngap && gsm_sms.sms_text == "Call home"`},
		"ciot": {
			"ngap.UEInformationTransfer_element", "nas_5gs.mm.message_type == 0x4f && ngap.EDT_Session", "nas_5gs.mm.pld_cont_type == 8",
			"ngap.EndIndication == 0", `http2.headers.path contains "/send-mo-data"`,
		},
		"nidd": {`http2.headers.path contains "/nudm-niddau/"`, `json.key == "maxWaitingTime"`, "nas_5gs.mm.pld_cont_type == 8"},
		"moved": {
			"gtp.message == 255 && ip.src == 127.0.0.8 && ip.dst == 127.0.0.9", "gtp.message == 254 && ip.dst == 127.0.0.9",
			"pfcp.msg_type == 54 && ip.dst == 127.0.0.8",
		},
		"handover": {
			"ngap.PathSwitchRequestAcknowledge_element", "ngap.HandoverCommand_element && ngap.dLForwardingUP_TNLInformation", "ngap.HandoverNotify_element",
			"gtp.message == 254 && ip.dst == 127.0.1.1", "gtp.message == 254 && ip.dst == 127.0.1.2",
		},
		"amf-change": {
			`http2.headers.path matches "/transfer$"`, `json.value.string == "TRANSFERRED"`, `json.value.string == "UE_REGISTRATION_AREA_CHANGE"`,
			`ip.dst == 127.0.0.6 && http2.headers.path contains "/n1-n2-messages"`,
		},
		"wifi": {
			"nas_5gs.mm.message_type == 0x65 && ip.dst == 127.0.1.1", "nas_5gs.mm.message_type == 0x65 && ip.dst == 127.0.1.2",
			"ngap.globalN3IWF_ID_element", `http2.headers.path contains "/amf-non-3gpp-access"`,
		},
		"suspend":  {"ngap.UEContextSuspendResponse_element", "ngap.UEContextResumeResponse_element", "ngap.PathSwitchRequest_element && ngap.RRCEstablishmentCause"},
		"restart":  {"ngap.Paging_element", "pfcp.msg_type == 50 && pfcp.sereq_flags.flags.resti == 1", "nas_5gs.mm.message_type == 0x4e"},
		"inactive": {"ngap.CoreNetworkAssistanceInformationForInactive_element", "gtp.ext_hdr.pdu_ses_cont.ppi == 3", "ngap.PathSwitchRequestAcknowledge_element"},
	}[demo]
}

// counterEvidence is a display filter for the packets that would belie a demo's claim.
func counterEvidence(demo string) string {
	return map[string]string{
		"moved":      "gtp.message == 255 && ip.dst == 127.0.1.1",
		"handover":   "gtp.message == 26", // Error Indication
		"amf-change": `json.key == "n1n2MsgDataUri"`,
		"wifi":       "ngap.Paging_element",
		"suspend":    "nas_5gs.mm.message_type == 0x4c",
		"inactive":   "ngap.Paging_element || pfcp.msg_type == 56",
	}[demo]
}

func checkWakeCapture(t *testing.T, capture rig.Capture) {
	signalling := capture.Dissect(t, "ngap || pfcp || http2.headers.path", "_ws.col.Info")
	wantText(t, strings.Join(signalling, "\n"),
		"PUT /nnrf-nfm/", "NGSetupResponse", "Registration request", "/nausf-auth/",
		"Registration accept", "PFCP Session Establishment Request", "PDU session establishment accept", "UEContextReleaseComplete",
		"PFCP Session Report Request", "/n1-n2-messages", "Paging", "Service request", "InitialContextSetupRequest, Service accept",
		"/modify", "PFCP Session Modification Request")

	// Each packet shows once on N6 and once on N3, in order.
	var want []string
	for i := 1; i <= 100; i++ {
		want = append(want, fmt.Sprintf("%x", fmt.Sprint("reveille ", i)))
	}
	for link, filter := range map[string]string{"N6": "!gtp", "N3": "gtp.ext_hdr.pdu_ses_con.qos_flow_id == 1"} {
		if got := capture.Dissect(t, "ip.dst == 10.45.0.2 && "+filter, "data.data"); !slices.Equal(got, want) {
			t.Errorf("%s has %d packets: %v", link, len(got), got)
		}
	}
}

func TestDemoAsAnUnprivilegedUser(t *testing.T) {
	needNamespaces(t)
	need.Programs(t, "setpriv", "mount", "ip")
	const nobody = "setpriv --reuid 65534 --regid 65534 --clear-groups"
	if err := exec.Command("sh", "-c", nobody+" unshare -Urn ip link set lo up").Run(); err != nil {
		need.Missing(t, "user namespaces")
	}
	// Hosts differ in their device node, so each case has its own, in a mount namespace.
	for name, c := range map[string]struct{ node, says string }{
		"the usual TUN":  {"mknod -m 666 /dev/net/tun c 10 200", asProcesses},
		"a TUN for root": {"mknod -m 600 /dev/net/tun c 10 200", inProcess + " this user may not open /dev/net/tun"},
		"no TUN":         {"true", inProcess + " this host allows no TUN"},
	} {
		t.Run(name, func(t *testing.T) {
			script := "mount -t tmpfs none /dev/net && " + c.node + " && exec " + nobody + ` "$0" demo wake --pcap /dev/null`
			run(t, exec.Command("unshare", "--mount", "sh", "-c", script, rig.Binary(t, "reveille")), 0, c.says, "Wrote a capture", wakeHeld)
		})
	}
}

func TestDemoFallsBackWithoutNamespaces(t *testing.T) {
	need.Programs(t, "unshare")
	// The limit is that of the new user namespace alone.
	limited := func(args ...string) *exec.Cmd {
		return exec.Command("unshare", append([]string{"--user", "--map-root-user", "sh", "-c", `echo 0 >/proc/sys/user/max_net_namespaces && exec "$@"`, "sh"}, args...)...)
	}
	if limited("true").Run() != nil {
		need.Missing(t, "user namespaces")
	}
	run(t, limited(rig.Binary(t, "reveille"), "demo", "wake"), 0, inProcess+" this host allows no network namespace", wakeHeld)
}

func TestDemoFailsWithTheCore(t *testing.T) {
	needNamespaces(t)
	cmd := apart(t, map[string]string{"smf": "echo 'smf: out of luck' >&2; exit 1"}, "demo", "wake")
	leftovers := contain(t, cmd)
	run(t, cmd, 1, "FAILED: smf cannot start: out of luck")
	rig.Must(t, leftovers())
}

func TestDemoFailsWhenPacketsAreLost(t *testing.T) {
	needNamespaces(t)
	small := rig.File(t, "small.yaml", "upf: {buffer: {packets: 1}}")
	cmd := apart(t, map[string]string{"upf": "exec " + rig.Binary(t, "upf") + " --config " + small}, "demo", "wake")
	run(t, cmd, 1, "Buffer full", "FAILED: ", "packet")
}

func TestInterruptedDemoLeavesNothing(t *testing.T) {
	needNamespaces(t)
	for signal, code := range map[syscall.Signal]int{syscall.SIGINT: 1, syscall.SIGTERM: 1, syscall.SIGKILL: -1} {
		t.Run(signal.String(), func(t *testing.T) {
			// An AMF that never gets ready holds the demo, with the others running.
			started := filepath.Join(t.TempDir(), "started")
			cmd := apart(t, map[string]string{"amf": "touch " + started + "; exec sleep 60"}, "demo", "wake")
			leftovers := contain(t, cmd)
			demo := rig.Start(t, cmd)
			rig.Eventually(t, func() error { _, err := os.Stat(started); return err })
			if leftovers() == nil {
				t.Fatal("the check sees nothing of a running demo")
			}
			demo.Signal(signal)
			demo.WantExit(code)
			rig.Eventually(t, leftovers)
		})
	}
}

func TestWakeOnKernelSCTP(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	capture := filepath.Join(t.TempDir(), "wake.pcapng")
	cmd := command(t, "reveille", "demo", "wake", "--pcap", capture, patient)
	if !rig.HasKernelSCTP() {
		cmd = rig.InGuest(t, cmd.Args...)
	}
	run(t, cmd, 0, asProcesses, "with kernel SCTP", wakeHeld)
	rig.Capture{Path: capture}.WantSound(t)
	checkWakeCapture(t, rig.Capture{Path: capture})
}
