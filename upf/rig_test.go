package upf_test

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/upf"
)

var (
	upfN4   = netip.MustParseAddrPort("127.0.0.7:8805")
	upfN3   = netip.MustParseAddrPort("127.0.0.7:2152")
	smfAt   = netip.MustParseAddrPort("127.0.0.4:8805")
	otherAt = netip.MustParseAddrPort("127.0.0.44:8805")
	gnbAt   = netip.MustParseAddr("127.0.0.1")
)

// rig is a running UPF, with an associated SMF and a gNB.
type rig struct {
	testing.TB
	network *memnet.Network // nil on real sockets
	env     upf.Env
	n4      netip.AddrPort
	smf     *smf
	gnb     *endpoint
}

// inVirtualTime runs a test on in-memory links, with the UPF's section given in
// YAML's flow style.
func inVirtualTime(t *testing.T, section string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		network := memnet.New()
		r := start(t, section, network.Env(upfN4.Addr()), synctest.Wait)
		r.network = network
		test(r)
	})
}

// start runs a UPF until the test ends. started returns once it listens.
func start(t testing.TB, section string, e upf.Env, started func()) *rig {
	r := run(t, section, e, started)
	r.gnb, r.smf = r.newEndpoint(gnbAt), r.newSMF(smfAt)
	r.smf.associate()
	return r
}

// intermediate starts another UPF, at 127.0.0.host, that has no N6 to open. It shares the gNB.
func (r *rig) intermediate(host byte) *rig {
	at := netip.AddrFrom4([4]byte{127, 0, 0, host})
	other := run(r.TB, "intermediate: true, address: "+at.String(), upf.Env{Net: r.network.Env(at).Net, N6: func(env.N6) (env.Device, error) {
		return nil, errors.New("not permitted")
	}}, synctest.Wait)
	other.network, other.gnb, other.smf = r.network, r.gnb, other.newSMF(netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 1, host}), pfcp.Port))
	other.smf.associate()
	return other
}

func run(t testing.TB, section string, e upf.Env, started func()) *rig {
	var c upf.Config
	// The SMF's anchor is another, so that this UPF may have any role.
	const core = "smf: {upfs: [{address: 127.0.0.99}]}, instances: [{name: edge, upf: {address: 127.0.0.44, n3: 127.0.0.44, intermediate: true}}]"
	if err := c.Parse("test", []byte("{"+core+", upf: {"+section+"}}")); err != nil {
		t.Fatal(err)
	}
	e.Log, e.Metrics = slog.New(slog.DiscardHandler), prometheus.NewRegistry()
	e.Journal = journal.New(journal.UPF, e.Log)
	var running sync.WaitGroup
	running.Go(func() {
		if err := upf.Run(t.Context(), c, e); err != nil {
			t.Errorf("the UPF failed: %v", err)
		}
	})
	t.Cleanup(running.Wait)
	started()
	return &rig{TB: t, env: e, n4: netip.AddrPortFrom(c.UPF.Address, c.UPF.PFCP.Port)}
}

func (r *rig) listen(at netip.AddrPort) env.PacketConn {
	conn, err := r.env.Net.ListenPacket(at)
	r.must(err)
	r.Cleanup(func() { conn.Close() })
	return conn
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func (r *rig) rejected(err error, want pfcp.Cause) {
	r.Helper()
	if got, ok := errors.AsType[*pfcp.Error](err); !ok || got.Cause != want {
		r.Errorf("got %v, want %s", err, want)
	}
}

// settle lets virtual time pass, and all that it brings be done.
func settle(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// drain returns what a channel holds once all is quiet.
func drain[T any](c chan T) (values []T) {
	synctest.Wait()
	for len(c) > 0 {
		values = append(values, <-c)
	}
	return values
}

// metric returns the value of the series with these label values, in the
// alphabetical order of their names.
func (r *rig) metric(name string, labels ...string) int {
	families, err := r.env.Metrics.Gather()
	r.must(err)
	for _, family := range families {
		for _, m := range family.Metric {
			var values []string
			for _, l := range m.Label {
				values = append(values, l.GetValue())
			}
			if family.GetName() == "reveille_upf_"+name && reflect.DeepEqual(values, labels) {
				return int(m.GetCounter().GetValue() + m.GetGauge().GetValue())
			}
		}
	}
	return 0
}

func (r *rig) dropped(reason string, want int) {
	r.Helper()
	synctest.Wait()
	equal(r, "packets dropped as "+reason, r.metric("dropped_packets_total", reason), want)
}

// story is the journal, a line for each entry.
func (r *rig) story() (lines []string) {
	synctest.Wait()
	for _, e := range r.env.Journal.Entries(supi, 0) {
		lines = append(lines, strings.Join([]string{e.Clause, e.What, e.Why}, " | "))
	}
	return lines
}

// smf is an SMF's end of N4.
type smf struct {
	*rig
	node    *pfcp.Node
	stop    func()
	reports chan *pfcp.SessionReportRequest

	mu     sync.Mutex
	answer *pfcp.SessionReportResponse // nil leaves reports unanswered
}

func (r *rig) newSMF(at netip.AddrPort) *smf {
	s := &smf{rig: r, reports: make(chan *pfcp.SessionReportRequest, 1<<16), answer: &pfcp.SessionReportResponse{Result: pfcp.Accepted()}}
	s.node = pfcp.NewNode(r.listen(at), pfcp.Config{NodeID: pfcp.NodeID{Addr: at.Addr()}, Handle: func(in *pfcp.Incoming) {
		s.reports <- in.Message.(*pfcp.SessionReportRequest)
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.answer != nil {
			in.Respond(s.answer)
		}
	}})
	ctx, cancel := context.WithCancel(r.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = s.node.Run(ctx) })
	s.stop = func() { cancel(); running.Wait() }
	return s
}

func (s *smf) answerWith(response *pfcp.SessionReportResponse) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answer = response
}

func call[R pfcp.Message](s *smf, request pfcp.Request[R]) (R, error) {
	return pfcp.Call(s.Context(), s.node, s.n4, request)
}

func (s *smf) associate() *pfcp.AssociationSetupResponse {
	response, err := call(s, &pfcp.AssociationSetupRequest{NodeID: s.node.ID(), Recovery: s.node.Recovery()})
	s.must(err)
	return response
}

// endpoint is a GTP-U peer.
type endpoint struct {
	conn     env.PacketConn
	messages chan message
}

type message struct {
	gtpu.Header
	payload []byte
}

func (r *rig) newEndpoint(at netip.Addr) *endpoint {
	e := &endpoint{r.listen(netip.AddrPortFrom(at, gtpu.Port)), make(chan message, 1<<16)}
	go func() {
		for b := make([]byte, 2048); ; {
			n, _, err := e.conn.ReadFromUDPAddrPort(b)
			if err != nil {
				return
			}
			h, payload, err := gtpu.Parse(append([]byte(nil), b[:n]...))
			if err != nil {
				r.Errorf("the UPF sent %x: %v", b[:n], err)
			}
			e.messages <- message{h, payload}
		}
	}()
	return e
}

func (e *endpoint) send(b []byte) { _, _ = e.conn.WriteToUDPAddrPort(b, upfN3) }

// sendInto sends a message down a tunnel, of whichever UPF.
func (e *endpoint) sendInto(tunnel identity.FTEID, m message) {
	m.TEID = tunnel.TEID
	_, _ = e.conn.WriteToUDPAddrPort(gtpu.Marshal(m.Header, m.payload), netip.AddrPortFrom(tunnel.Addr, gtpu.Port))
}

// onN6 returns the packets that have left for the data network.
func (r *rig) onN6() (packets [][]byte) {
	synctest.Wait()
	for {
		p, err := r.network.ReceiveUplink(time.Nanosecond)
		if err != nil {
			return packets
		}
		packets = append(packets, p)
	}
}
