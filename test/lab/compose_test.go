package lab

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

// testLabs and the ID of the test's process make a lab's name.
const testLabs = "reveille-test-"

// composeLab has a name, a subnet, ports and a token that no other lab has.
type composeLab struct {
	name, subnet, state string
	ports               map[string]string
}

func newLab(t *testing.T) *composeLab {
	need.Programs(t, "docker")
	need.TUN(t)
	if exec.Command("docker", "version").Run() != nil {
		need.Missing(t, "a Docker daemon")
	}
	if exec.Command("docker", "compose", "version").Run() != nil {
		need.Programs(t, "docker-compose")
	}
	removeAbandoned(t)
	l := &composeLab{name: fmt.Sprint(testLabs, os.Getpid()), subnet: freeSubnet(t), state: t.TempDir(), ports: map[string]string{}}
	for _, variable := range []string{"LAB_PORT", "LAB_SMS_PORT", "LAB_SMPP_PORT", "LAB_NEF_PORT"} {
		// Below the kernel's ephemeral ports, which any connection may take meanwhile.
		rig.Eventually(t, func() error {
			port := fmt.Sprint(20000 + 2500*len(l.ports) + rand.N(2500))
			listener, err := net.Listen("tcp", "127.0.0.1:"+port)
			if err != nil {
				return err
			}
			l.ports[variable] = port
			return listener.Close()
		})
	}
	return l
}

// removeAbandoned removes the labs of tests that were killed, which Docker would
// run for ever. A lab's image is the first thing made, and the last removed.
func removeAbandoned(t *testing.T) {
	for name := range strings.FieldsSeq(rig.Run(t, "docker", "images", "--format", "{{.Repository}}", testLabs+"*")) {
		pid, err := strconv.Atoi(strings.TrimPrefix(name, testLabs))
		if err != nil || pid != os.Getpid() && syscall.Kill(pid, 0) != syscall.ESRCH {
			continue
		}
		// Another run may be removing it too.
		out, err := (&composeLab{name: name, state: t.TempDir()}).make(t, "lab-down").CombinedOutput()
		t.Logf("%s was abandoned: %s(error: %v)", name, out, err)
	}
}

// freeSubnet returns the start of a /24 among the addresses for benchmarks (RFC 2544).
func freeSubnet(t *testing.T) (start string) {
	taken, err := net.InterfaceAddrs()
	rig.Must(t, err)
	rig.Eventually(t, func() error {
		start = fmt.Sprintf("198.%d.%d", 18+rand.N(2), rand.N(256))
		if slices.ContainsFunc(taken, func(a net.Addr) bool {
			p, _ := netip.ParsePrefix(a.String())
			return p.Overlaps(netip.MustParsePrefix(start + ".0/24"))
		}) {
			return fmt.Errorf("%s.0/24 is in use", start)
		}
		return nil
	})
	return start
}

func (l *composeLab) make(t *testing.T, args ...string) *exec.Cmd {
	cmd := makeCommand(t, args...)
	cmd.Env = append(cmd.Env, "LAB_NAME="+l.name, "LAB_NET="+l.subnet, "XDG_STATE_HOME="+l.state, "LAB_TIMEOUT=600")
	for variable, port := range l.ports {
		cmd.Env = append(cmd.Env, variable+"="+port)
	}
	return cmd
}

func (l *composeLab) compose(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(rig.Root(t), "deploy/lab"), append([]string{"compose"}, args...)...)
	cmd.Env = l.make(t).Env
	return cmd
}

// reveille is the tool on the host, which must find the token by itself.
func (l *composeLab) reveille(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.Command(rig.Binary(t, "reveille"), args...)
	cmd.Env = append(os.Environ(), "XDG_STATE_HOME="+l.state, "REVEILLE_TOKEN=", "REVEILLE_API=127.0.0.1:"+l.ports["LAB_PORT"])
	return cmd
}

func (l *composeLab) call(t *testing.T, method, url, token, body string) (status int, answer string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	rig.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	rig.Must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	rig.Must(t, err)
	return response.StatusCode, string(text)
}

func (l *composeLab) label() string { return "label=com.docker.compose.project=" + l.name }

func TestComposeLab(t *testing.T) {
	l := newLab(t)
	t.Cleanup(func() {
		if t.Failed() {
			logs, _ := l.compose(t, "logs", "--no-color", "--tail=40").CombinedOutput()
			t.Logf("the containers wrote:\n%s", logs)
		}
		succeeds(t, l.make(t, "lab-down"))
		left, _ := filepath.Glob(l.state + "/reveille/*")
		for _, list := range [][]string{{"ps", "-a", "-f", l.label()}, {"network", "ls", "-f", l.label()}, {"volume", "ls", "-f", l.label()}, {"images", l.name}} {
			left = append(left, strings.Fields(rig.Run(t, "docker", append(list, "-q")...))...)
		}
		if len(left) > 0 {
			t.Errorf("lab-down left %q", left)
		}
	})
	printed := succeeds(t, l.make(t, "lab"), "The lab is up")
	token := regexp.MustCompile(`/#token=(\w+)`).FindStringSubmatch(printed)[1]
	follow := func(t *testing.T) *rig.Process {
		return rig.Start(t, exec.Command("docker", "logs", "-f", l.name+"-sim"))
	}

	t.Run("every container is healthy and confined", func(t *testing.T) {
		containers := strings.Fields(rig.Run(t, "docker", "ps", "-f", l.label(), "--format", "{{.Names}}"))
		if len(containers) != 9 {
			t.Errorf("the containers are %q", containers)
		}
		for _, name := range containers {
			facts := strings.Fields(rig.Run(t, "docker", "inspect", name, "-f",
				"{{.State.Pid}} {{.State.Health.Status}} {{.HostConfig.ReadonlyRootfs}} {{range .HostConfig.PortBindings}}{{range .}}{{.HostIp}} {{end}}{{end}}"))
			if facts[1] != "healthy" || facts[2] != "true" || slices.ContainsFunc(facts[3:], func(a string) bool { return a != "127.0.0.1" }) {
				t.Errorf("%s: its health, read-only root and published addresses are %q", name, facts[1:])
			}
			status, err := os.ReadFile("/proc/" + facts[0] + "/status")
			rig.Must(t, err)
			const netAdmin, netRaw = 1 << 12, 1 << 13
			capabilities := map[string]int{"-upf": netAdmin, "-amf": netRaw, "-sim": netRaw}[strings.TrimPrefix(name, l.name)]
			wantText(t, string(status), "Uid:\t65532\t65532\t65532", "NoNewPrivs:\t1", fmt.Sprintf("CapPrm:\t%016x", capabilities))
		}
	})

	t.Run("the token is needed, and private", func(t *testing.T) {
		for given, want := range map[string]int{token: http.StatusOK, "not-the-token": http.StatusUnauthorized} {
			if status, answer := l.call(t, "GET", "http://127.0.0.1:"+l.ports["LAB_PORT"]+"/api/v1/subscribers", given, ""); status != want {
				t.Errorf("got %d, want %d: %s", status, want, answer)
			}
		}
		file, err := os.Stat(l.state + "/reveille/lab-token")
		rig.Must(t, err)
		if file.Mode() != 0o600 {
			t.Errorf("its file has mode %s", file.Mode())
		}
	})

	wake := func(t *testing.T, sim *rig.Process, ue string) {
		succeeds(t, l.reveille(t, "ue", "ping", "--wait", "25s", "999700000000"+ue), "Reply from 10.45.0."+ue)
		sim.Await(ue + " paged")
		sim.Await(ue + " received ping")
	}
	t.Run("a ping wakes a UE, which falls idle again", func(t *testing.T) {
		sim := follow(t)
		wake(t, sim, "101")
		sim.Await("101 idle")
	})

	t.Run("an application's SMS is delivered", func(t *testing.T) {
		messages := "http://127.0.0.1:" + l.ports["LAB_SMS_PORT"] + "/sms/v1/messages"
		if status, answer := l.call(t, "POST", messages, core.LabToken, `{"to": "15550100102", "text": "Across containers"}`); status != http.StatusAccepted {
			t.Fatalf("%d: %s", status, answer)
		}
		follow(t).Await(`102 received SMS "Across containers"`)
		rig.Eventually(t, func() error {
			if _, list := l.call(t, "GET", messages, core.LabToken, ""); !strings.Contains(list, `"delivered"`) {
				return fmt.Errorf("the application sees %s", list)
			}
			return nil
		})
	})

	t.Run("the lab subscriber is free, and reaches the host through NAT", func(t *testing.T) {
		if log := succeeds(t, exec.Command("docker", "logs", l.name+"-upf")); !strings.Contains(log, "NAT are on") {
			t.Fatal(log)
		}
		cmd := exec.Command("docker", "run", "--rm", "-i", "--user", "0", "--network", l.name+"-core", l.name+":lab", "reveille", "sim", "--amf", l.subnet+".5")
		cmd.Stdin = strings.NewReader("register\nsession\nping " + l.subnet + ".1\nderegister\n")
		succeeds(t, cmd, "reply from "+l.subnet+".1")
	})

	t.Run("a UPF says what its container lacks", func(t *testing.T) {
		for want, given := range map[string][]string{"`--device /dev/net/tun`": {}, "`--cap-add NET_ADMIN`": {"--device", "/dev/net/tun"}} {
			out, _ := exec.Command("docker", slices.Concat([]string{"run", "--rm", "--user", "0", "--network", "none"}, given, []string{l.name + ":lab", "upf"})...).CombinedOutput()
			wantText(t, string(out), want)
		}
	})

	t.Run("Compose takes the override and the profile", func(t *testing.T) {
		cmd := l.compose(t, "config")
		cmd.Env = append(cmd.Env, "METRICS=1",
			"RAN_INTERFACE=eth9", "RAN_SUBNET=203.0.113.0/24", "RAN_N2=203.0.113.5", "RAN_N3=203.0.113.7", "RAN_SIM=203.0.113.30")
		succeeds(t, cmd, "parent: eth9", "ipv4_address: 203.0.113.7", "ipv4_address: "+l.subnet+".7", "/etc/grafana/dashboards/reveille.json")
	})

	t.Run("the dashboard asks for what is exported", func(t *testing.T) {
		checkDashboard(t, func(row string) bool { return row != mobility }, func(target string) string {
			name, port, _ := strings.Cut(target, ":")
			address := strings.TrimSpace(rig.Run(t, "docker", "inspect", l.name+"-"+name, "-f", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"))
			_, metrics := l.call(t, "GET", "http://"+address+":"+port+"/metrics", "", "")
			return metrics
		})
	})

	t.Run("the UEs outlast the AMF", func(t *testing.T) {
		sim := follow(t)
		rig.Run(t, "docker", "restart", l.name+"-amf")
		sim.Await("lost the AMF")
		sim.Await("set up with AMF")
		wake(t, sim, "103")
	})

	t.Run("sets outlast a member", func(t *testing.T) {
		succeeds(t, l.make(t, "lab-stop"))
		succeeds(t, l.make(t, "lab", "SETS=1", "LAB_OVERRIDE="+l.hostPostgres(t)), "The lab is up")
		sim := follow(t)
		for _, ue := range []string{"101", "102", "103"} {
			wake(t, sim, ue)
		}
		rig.Run(t, "docker", "kill", l.name+"-amf", l.name+"-smf", l.name+"-udm")
		for _, ue := range []string{"101", "102", "103"} {
			rig.Eventually(t, func() error { return l.reveille(t, "ue", "ping", "999700000000"+ue).Run() })
		}
		succeeds(t, l.reveille(t, "subscriber", "list"), "999700000000101")
	})
}

// hostPostgres returns a Compose file that runs this host's PostgreSQL in the place of the image.
func (l *composeLab) hostPostgres(t *testing.T) string {
	programs := pgtest.Programs(t)
	return rig.File(t, "postgres.yaml", fmt.Sprintf(`
services:
  postgres:
    image: %s:lab
    user: "65534"
    environment: {PATH: "%s:/usr/bin", PGDATA: /tmp/data}
    volumes: ["/usr:/usr:ro", "/usr/bin:/bin:ro", "/usr/lib:/lib:ro", "/usr/lib64:/lib64:ro", "/etc/passwd:/etc/passwd:ro"]
    tmpfs: [/tmp, "/var/run/postgresql:mode=1777"]
    stop_signal: SIGQUIT
    entrypoint:
      - /bin/bash
      - -ec
      - |
        initdb -U reveille --auth=md5 --pwfile=<(echo "$$POSTGRES_PASSWORD") --no-sync --no-locale -E UTF8
        echo 'CREATE DATABASE reveille' | postgres --single postgres
        echo 'host all all all md5' >>$$PGDATA/pg_hba.conf
        exec postgres -h '*'
`, l.name, programs))
}

func TestTheLabRefusesBadVariables(t *testing.T) {
	for variable, want := range map[string]string{
		"LAB_NET=10.70.0.0/24": "LAB_NET: write the first three bytes",
		"LAB_NET=10.700.0":     "LAB_NET: write the first three bytes",
		"LAB_PORT=http":        "LAB_PORT: write a port",
		"LAB_SMPP_PORT=70000":  "LAB_SMPP_PORT: write a port",
		"LAB_TIMEOUT=3m":       "LAB_TIMEOUT: write a number of seconds",
		"RAN_N2=192.0.2.5":     "an outside gNB takes RAN_INTERFACE",
	} {
		out, err := makeCommand(t, "lab-stop", "LAB_NAME=reveille-test-none", variable).CombinedOutput()
		if err == nil {
			t.Errorf("%s was taken", variable)
		}
		wantText(t, string(out), want)
	}
}
