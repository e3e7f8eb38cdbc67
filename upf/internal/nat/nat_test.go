package nat

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/reveille5g/reveille/internal/need"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// host runs a function in its network namespace.
type host func(func())

func here(f func()) { f() }

// newHost makes a namespace, with eth0 joined to an interface here.
func newHost(t *testing.T, link string) host {
	work, thread := make(chan func()), make(chan int)
	go func() {
		runtime.LockOSThread() // never unlocked, so that the thread ends with the goroutine
		if unix.Unshare(unix.CLONE_NEWNET) != nil {
			close(thread)
			return
		}
		thread <- unix.Gettid()
		for f := range work {
			f()
		}
	}()
	t.Cleanup(func() { close(work) })
	host(here).sh(t, "ip link add "+link+" up type veth peer name eth0 netns "+strconv.Itoa(<-thread))
	return func(f func()) {
		done := make(chan struct{})
		work <- func() { f(); close(done) }
		<-done
	}
}

func (h host) sh(t *testing.T, script string) string {
	t.Helper()
	var out []byte
	var err error
	h(func() { out, err = exec.Command("sh", "-ec", script).CombinedOutput() })
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

func (h host) listen(t *testing.T, at string) (c *net.UDPConn) {
	t.Helper()
	var err error
	h(func() { c, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(at))) })
	must(t, err)
	t.Cleanup(func() { c.Close() })
	must(t, c.SetDeadline(time.Now().Add(time.Minute)))
	return c
}

func send(t *testing.T, from *net.UDPConn, to net.Addr, text string) {
	t.Helper()
	_, err := from.WriteTo([]byte(text), to)
	must(t, err)
}

func receive(t *testing.T, c *net.UDPConn) (string, *net.UDPAddr) {
	t.Helper()
	b := make([]byte, 64)
	n, from, err := c.ReadFromUDP(b)
	must(t, err)
	return string(b[:n]), from
}

// snapshot is the firewall, and every setting that forwarding touches.
func snapshot(t *testing.T) string {
	return host(here).sh(t, "nft -s list ruleset 2>/dev/null; cd /proc/sys/net; grep . ipv?/conf/*/forwarding ipv?/conf/*/accept_r*")
}

func config(tun string) Config {
	return Config{TUN: tun, Pools: []netip.Prefix{netip.MustParsePrefix("10.45.0.0/16"), netip.MustParsePrefix("2001:db8:45::/48")}}
}

func endpoints(texts ...string) (all []netip.AddrPort) {
	for _, text := range texts {
		all = append(all, netip.MustParseAddrPort(text))
	}
	return all
}

func isolated(t *testing.T) bool {
	need.Programs(t, "nft", "iptables-nft")
	if !need.Namespace(t) {
		return false
	}
	// A new namespace may take these from the host.
	host(here).sh(t, "cd /proc/sys/net; echo 0 >ipv4/ip_forward; echo 0 >ipv6/conf/all/forwarding")
	return true
}

func quiet() *slog.Logger { return slog.New(slog.DiscardHandler) }

// A veth stands for the TUN, and the firewall is as Docker leaves it.
func TestUEsReachTheDataNetworkButNotTheCore(t *testing.T) {
	if !isolated(t) {
		return
	}
	upf, ue, dn := host(here), newHost(t, "n6"), newHost(t, "wan")
	upf.sh(t, `ip addr add 10.45.0.1/16 dev n6; ip addr add 2001:db8:45::1/48 dev n6 nodad
		ip addr add 198.51.100.1/24 dev wan; ip addr add 2001:db8:1::1/64 dev wan nodad
		iptables-nft -N DOCKER-USER; iptables-nft -P FORWARD DROP; iptables-nft -A FORWARD -j DOCKER-USER
		iptables-nft -A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT`)
	ue.sh(t, `ip link set eth0 up; ip addr add 10.45.0.2/16 dev eth0; ip addr add 2001:db8:45::2/48 dev eth0 nodad
		ip route add default via 10.45.0.1; ip route add default via 2001:db8:45::1`)
	dn.sh(t, `ip link set eth0 up; for n in 2 3; do ip addr add 198.51.100.$n/24 dev eth0; ip addr add 2001:db8:1::$n/64 dev eth0 nodad; done`)

	before, c := snapshot(t), config("n6")
	c.Core = endpoints("198.51.100.2:8805", "[2001:db8:1::2]:8805", "0.0.0.0:8805", "198.51.100.1:7") // the last is no reason to drop port 7 elsewhere
	c.OffLimits = []netip.Prefix{netip.MustParsePrefix("198.51.100.3/32"), netip.MustParsePrefix("2001:db8:1::3/128")}
	must(t, Start(c, quiet()))

	for _, f := range []struct{ ue, gateway, outside, core, offLimits string }{
		{"10.45.0.2", "10.45.0.1", "198.51.100.1", "198.51.100.2", "198.51.100.3"},
		{"[2001:db8:45::2]", "[2001:db8:45::1]", "2001:db8:1::1", "[2001:db8:1::2]", "[2001:db8:1::3]"},
	} {
		device, server := ue.listen(t, f.ue+":0"), dn.listen(t, f.core+":7")
		guarded := []*net.UDPConn{dn.listen(t, f.core+":8805"), dn.listen(t, f.offLimits+":7"), upf.listen(t, f.gateway+":8805")}
		for _, g := range guarded {
			send(t, device, g.LocalAddr(), "from a UE")
		}
		send(t, device, server.LocalAddr(), "question")
		_, from := receive(t, server)
		if from.IP.String() != f.outside {
			t.Errorf("the server sees %s, want %s", from, f.outside)
		}
		send(t, server, from, "answer")
		if text, _ := receive(t, device); text != "answer" {
			t.Errorf("the UE got %q", text)
		}
		peer := upf.listen(t, net.JoinHostPort(f.outside, "0"))
		for _, g := range guarded {
			send(t, peer, g.LocalAddr(), "from a peer")
			if text, _ := receive(t, g); text != "from a peer" {
				t.Errorf("%s got a packet %s", g.LocalAddr(), text)
			}
		}
	}
	if rules := upf.sh(t, "iptables-nft -S FORWARD"); !strings.Contains(rules, "-i n6") {
		t.Errorf("iptables shows:\n%s", rules)
	}
	must(t, Undo("n6"))
	if after := snapshot(t); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestTwoAnchorsShareAHost(t *testing.T) {
	if !isolated(t) {
		return
	}
	upf, first, second := host(here), newHost(t, "n6a"), newHost(t, "n6b")
	upf.sh(t, "ip addr add 10.45.0.1/16 dev n6a; ip addr add 10.45.128.1/17 dev n6b")
	first.sh(t, "ip link set eth0 up; ip addr add 10.45.0.2/24 dev eth0; ip route add default via 10.45.0.1")
	second.sh(t, "ip link set eth0 up; ip addr add 10.45.128.2/24 dev eth0; ip route add default via 10.45.128.1")
	whole, part := []netip.Prefix{netip.MustParsePrefix("10.45.0.0/16")}, []netip.Prefix{netip.MustParsePrefix("10.45.128.0/17")}
	both := func(do func(Config) error) {
		failed := make(chan error, 1)
		go func() { failed <- do(Config{TUN: "n6a", Pools: whole, AllPools: whole}) }()
		must(t, errors.Join(do(Config{TUN: "n6b", Pools: part, AllPools: whole}), <-failed))
	}
	before := snapshot(t)
	both(func(c Config) error { return Start(c, quiet()) })

	caller, called := first.listen(t, "10.45.0.2:0"), second.listen(t, "10.45.128.2:7")
	send(t, caller, called.LocalAddr(), "hello")
	if _, from := receive(t, called); from.String() != caller.LocalAddr().String() {
		t.Errorf("the other anchor's UE sees %s", from)
	}
	both(func(c Config) error { return Undo(c.TUN) })
	if after := snapshot(t); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestTheGuardHoldsWithoutNAT(t *testing.T) {
	if !isolated(t) {
		return
	}
	upf, ue := host(here), newHost(t, "n6")
	upf.sh(t, "ip addr add 10.45.0.1/16 dev n6; ip addr add 198.51.100.1/32 dev lo")
	ue.sh(t, "ip link set eth0 up; ip addr add 10.45.0.2/16 dev eth0; ip route add default via 10.45.0.1")
	before, c := snapshot(t), config("n6")
	c.Core = endpoints("198.51.100.1:8805")
	must(t, Guard(c))
	if rules := snapshot(t); strings.Contains(rules, "masquerade") || strings.Contains(rules, "forwarding:1") {
		t.Errorf("it does more than guard:\n%s", rules)
	}

	device, core, server := ue.listen(t, "10.45.0.2:0"), upf.listen(t, "198.51.100.1:8805"), upf.listen(t, "198.51.100.1:7")
	send(t, device, core.LocalAddr(), "from a UE")
	send(t, device, core.LocalAddr(), strings.Repeat("in fragments", 300))
	send(t, device, server.LocalAddr(), "question")
	receive(t, server)
	send(t, server, core.LocalAddr(), "from a peer")
	if text, _ := receive(t, core); text != "from a peer" {
		t.Errorf("the core got a packet %s", text)
	}
	must(t, Undo("n6"))
	if after := snapshot(t); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestTheLastToStopPutsBackWhatTheFirstFound(t *testing.T) {
	if !isolated(t) {
		return
	}
	h := host(here)
	h.sh(t, "ip link add name a type veth peer name b; echo 1 >/proc/sys/net/ipv4/conf/b/forwarding; echo 0 >/proc/sys/net/ipv4/conf/all/accept_redirects")
	must(t, Guard(config("lo"))) // a UPF that only guards has no say in forwarding
	before := snapshot(t)
	for name, run := range map[string]func(){
		"killed, and started again": func() {
			must(t, Start(config("a"), quiet()))
			once := snapshot(t)
			must(t, Start(config("a"), quiet()))
			if snapshot(t) != once {
				t.Error("the second run differs from the first")
			}
		},
		"killed, and given another TUN": func() { must(t, Start(config("gone"), quiet())) },
		"outlasting another UPF": func() {
			must(t, Start(config("b"), quiet()))
			must(t, Start(config("a"), quiet()))
			must(t, Undo("b"))
		},
		"outlasting a later UPF that turned on IPv6": func() {
			must(t, Start(Config{TUN: "a", Pools: config("a").Pools[:1]}, quiet()))
			must(t, Start(config("b"), quiet()))
			must(t, Undo("b"))
		},
	} {
		run()
		if got := h.sh(t, "cd /proc/sys/net; cat ipv4/ip_forward ipv6/conf/all/forwarding ipv6/conf/a/accept_ra"); got != "1\n1\n2\n" {
			t.Errorf("%s: forwarding, and accept_ra, are %q", name, got)
		}
		must(t, Undo("a"))
		if after := snapshot(t); after != before {
			t.Fatalf("%s: before:\n%s\nafter:\n%s", name, before, after)
		}
	}
}

func TestTheLogNamesWhatStopsUEs(t *testing.T) {
	if !isolated(t) {
		return
	}
	var log strings.Builder
	logger, c := slog.New(slog.NewTextHandler(&log, nil)), config("n6")
	host(here).sh(t, `iptables-nft -P FORWARD DROP
		nft 'add table inet own; add chain inet own transit { type filter hook forward priority 0; policy drop; }'`)
	Explain(c.Pools, logger)
	must(t, Start(c, logger))
	Explain(c.Pools, logger)
	for _, want := range []string{
		"forwarding and NAT are off, so UEs reach only this host: set upf.nat to true", `"NAT is off`,
		"iptables -I FORWARD -i n6 -j ACCEPT", "nft insert rule inet own transit iifname n6 accept",
	} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("no %q in:\n%s", want, &log)
		}
	}
}

func TestAReadOnlyProcSysIsNamed(t *testing.T) {
	if !isolated(t) {
		return
	}
	runtime.LockOSThread() // the mounts are this thread's, and end with it
	must(t, unix.Unshare(unix.CLONE_NEWNS))
	must(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	must(t, unix.Mount("/proc/sys", "/proc/sys", "", unix.MS_BIND, ""))
	must(t, unix.Mount("", "/proc/sys", "", unix.MS_BIND|unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	before := snapshot(t)
	if err := Start(config("n6"), quiet()); err == nil || !strings.Contains(err.Error(), "--sysctl net.ipv4.ip_forward=1") {
		t.Errorf("got %v", err)
	}
	if after := snapshot(t); after != before {
		t.Errorf("it left:\n%s", after)
	}
}
