package chaos

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/need"
	"github.com/reveille5g/reveille/internal/store/postgres/pgtest"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

const (
	takeover = 3 * time.Second
	// single is a core on SQLite.
	single = `
network:
  dnns:
    - name: internet
      ipv4: 10.45.0.0/16
      flows: [{name: urgent, 5qi: 5, arp: {priority: 1}, filters: ["permit out udp from any 5060 to assigned"]}]
    - {name: nidd, nidd: true}
applications: [{name: chaos, token: ` + token + `, devices: ["*"], callback_hosts: ["` + webhook + `"]}]
`
	// sets has two of each function that can be several. DATABASE stands for its URL.
	sets = single + `
store: DATABASE
takeover: 3s
instances:
  - {name: amf-b, amf: {address: 127.0.0.6, id: {pointer: 1}}}
  - {name: smf-b, smf: {address: 127.0.0.3}}
  - {name: udm-b, udm: {address: 127.0.0.13}}
  - {name: upf-b, upf: {address: 127.0.0.8, pools: [10.45.128.0/17]}}
`
)

// cluster is the processes of a core.
type cluster struct {
	testing.TB
	config   config.File
	operator *core.Operator
	database *pgtest.Server // nil on SQLite
	url      string
	members  []*member
	logs     string
}

// member is one function, through all its processes. One goroutine uses it at a time.
type member struct {
	core.Function
	args    []string
	log     *os.File
	process *exec.Cmd
}

// startCluster runs each binary behind the prefix, if there is one.
func startCluster(t testing.TB, yaml string, prefix ...string) *cluster {
	if need.Root(t); os.Getenv(insideVariable) == "" {
		need.Missing(t, "a network namespace")
	}
	need.TUN(t)
	need.Programs(t, "ip", "nft")
	rig.Run(t, "ip", "link", "set", "lo", "up")
	c, folder := &cluster{TB: t, logs: cmp.Or(*logFolder, t.TempDir())}, t.TempDir()
	rig.Must(t, os.MkdirAll(c.logs, 0o700))
	if strings.Contains(yaml, "DATABASE") {
		c.database = pgtest.StartAt(t, netip.MustParseAddrPort("0.0.0.0:5432"))
		c.url = c.database.Database()
	}
	rig.Must(t, c.config.Parse("chaos.yaml", []byte(strings.Replace(yaml, "DATABASE", c.url, 1))))
	c.operator = core.NewOperator(&c.config, env.Host{})

	for _, f := range core.Functions(&c.config) {
		m, name := &member{Function: f}, cmp.Or(f.Host.Instance, f.Binary())
		path, url := filepath.Join(folder, name+".yaml"), strings.Replace(c.url, "0.0.0.0", m.databaseAddress().String(), 1)
		rig.Must(t, os.WriteFile(path, []byte(strings.Replace(yaml, "DATABASE", url, 1)), 0o600))
		m.args = append(prefix[:len(prefix):len(prefix)], rig.Binary(t, f.Binary()), "--config", path, "--data", folder, "--instance", f.Host.Instance)
		var err error
		m.log, err = os.Create(filepath.Join(c.logs, name+".log"))
		rig.Must(t, err)
		t.Cleanup(func() {
			m.kill()
			m.log.Close()
		})
		c.start(m)
		c.members = append(c.members, m)
	}
	c.awaitReady()
	return c
}

// databaseAddress is the member's own way to PostgreSQL, which can be cut alone.
func (m *member) databaseAddress() netip.Addr {
	return netip.AddrFrom4([4]byte{127, 0, 3, m.Host.Address.As4()[3]})
}

func (c *cluster) start(m *member) {
	m.process = exec.Command(m.args[0], m.args[1:]...)
	m.process.Stdout, m.process.Stderr, m.process.SysProcAttr = m.log, m.log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := m.process.Start(); err != nil {
		c.Error(err)
		m.process = nil
	}
}

// kill reports whether the process had ended by itself.
func (m *member) kill() (wasDead bool) {
	if m.process == nil {
		return false
	}
	_ = m.process.Process.Kill()
	_ = m.process.Wait() // ProcessState has the result
	wasDead, m.process = m.process.ProcessState.Exited(), nil
	return wasDead
}

func (c *cluster) member(party journal.Party) *member {
	for _, m := range c.members {
		if m.Party() == party {
			return m
		}
	}
	panic(party)
}

func (c *cluster) awaitReady() {
	c.Helper()
	ctx, cancel := context.WithTimeout(c.Context(), rig.Patience)
	defer cancel()
	rig.Must(c, c.operator.AwaitReady(ctx))
}

// gauge reads one of a function's. It is zero for a function that does not answer.
func (c *cluster) gauge(of journal.Party, name string) int {
	var status admin.Status
	_ = c.operator.Get(c.Context(), of, "/admin/status", &status)
	return int(status.Gauges[name])
}

// total sums a gauge over the functions of a type.
func (c *cluster) total(of journal.Party, name string) (sum int) {
	for _, party := range core.Parties(&c.config, of) {
		sum += c.gauge(party, name)
	}
	return sum
}

func (c *cluster) wantTotal(of journal.Party, name string, want int) error {
	if got := c.total(of, name); got != want {
		return fmt.Errorf("the %ss have %d %s, want %d", of, got, name, want)
	}
	return nil
}

var panicLine = regexp.MustCompile(`(?m)^.*(panic|fatal error).*$`)

func (c *cluster) checkLogs() {
	for _, m := range c.members {
		text, err := os.ReadFile(m.log.Name())
		rig.Must(c, err)
		if line := panicLine.Find(text); line != nil {
			c.Errorf("%s: %.3000s", m.Name(), line)
		}
	}
}
