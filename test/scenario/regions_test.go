package scenario

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// What the scenarios with several UPFs share.

// The tracking areas, by the UPFs that serve them. They make one registration area,
// so the core does not see an idle UE move.
const (
	centre identity.TAC = iota + 1 // the anchor
	east
	west
	nowhere
	between // both the east's and the west's
)

var (
	centreUPF = netip.MustParseAddr("127.0.0.7")
	eastUPF   = netip.MustParseAddr("127.0.0.8")
	westUPF   = netip.MustParseAddr("127.0.0.9")
)

// withRegions configures an anchor and two I-UPFs, with more keys for the DNN and
// for the west's UPF.
func withRegions(dnn, inTheWest string) string {
	return fmt.Sprintf(`network: {areas: [{tacs: [1, 2, 3, 4, 5]}], dnns: [{name: internet, ipv4: 10.45.0.0/16, %s}]}
upf: {tacs: [1]}
instances:
  - {name: east, upf: {address: %s, tacs: [2, 5], intermediate: true}}
  - {name: west, upf: {address: %s, tacs: [3, 5], %s}}
`, dnn, eastUPF, westUPF, inTheWest)
}

const intermediate = "intermediate: true"

var regions = withRegions("", intermediate)

// country is a world with a gNB in each region, whose N4 is watched.
type country struct {
	*world
	gnbIn map[identity.TAC]*sim.GNB

	mu       sync.Mutex
	requests map[n4Exchange]pfcp.Message
	rules    map[pfcp.FSEID]pfcp.Rules // by the UPF's address and the SMF's SEID
	seids    map[pfcp.SEID]pfcp.SEID   // the SMF's, by the UPF's
}

type n4Exchange struct {
	upf      netip.Addr
	sequence uint32
}

func inRegions(t *testing.T, yaml string, scenario func(*country)) {
	t.Helper()
	run(t, yaml, func(w *world) { scenario(w.country()) })
}

func (w *world) country() *country {
	c := &country{
		world: w, gnbIn: map[identity.TAC]*sim.GNB{},
		requests: map[n4Exchange]pfcp.Message{}, rules: map[pfcp.FSEID]pfcp.Rules{}, seids: map[pfcp.SEID]pfcp.SEID{},
	}
	for tac := centre; tac <= between; tac++ {
		c.gnbIn[tac] = w.addGNB(sim.GNBConfig{}, tac)
	}
	w.pass(2 * w.config.SMF.PFCP.Timeout) // the SMF is ready with its first anchor
	w.wantMetric(journal.SMF, "upfs_associated", float64(len(w.config.UPFs())))
	w.net.Tap(c.watchN4)
	return c
}

// pfcpIn returns a packet's PFCP message, or nil.
func pfcpIn(p memnet.Packet) (pfcp.Message, uint32) {
	if p.Protocol != memnet.UDP || p.To.Port() != pfcp.Port {
		return nil, 0
	}
	m, sequence, _ := pfcp.Unmarshal(p.Data)
	return m, sequence
}

// watchN4 keeps the rules that the UPFs have accepted.
func (c *country) watchN4(p memnet.Packet) {
	m, sequence := pfcpIn(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	answered, upf := c.requests[n4Exchange{p.From.Addr(), sequence}], p.From.Addr()
	switch m := m.(type) {
	case *pfcp.SessionEstablishmentRequest, *pfcp.SessionModificationRequest, *pfcp.SessionDeletionRequest:
		c.requests[n4Exchange{p.To.Addr(), sequence}] = m
	case *pfcp.SessionEstablishmentResponse:
		if request, ok := answered.(*pfcp.SessionEstablishmentRequest); ok && m.Cause.Accepted() {
			c.rules[pfcp.FSEID{Addr: upf, SEID: m.SEID}], c.seids[m.UPFSEID.SEID] = request.Rules, m.SEID
		}
	case *pfcp.SessionModificationResponse:
		if request, ok := answered.(*pfcp.SessionModificationRequest); ok && m.Cause.Accepted() {
			session := pfcp.FSEID{Addr: upf, SEID: m.SEID}
			if rules, err := pfcp.Apply(c.rules[session], request.Changes); err == nil { // else it is a repeat
				c.rules[session] = rules
			}
		}
	case *pfcp.SessionDeletionResponse:
		if request, ok := answered.(*pfcp.SessionDeletionRequest); ok { // a refusal says that it has gone already
			delete(c.rules, pfcp.FSEID{Addr: upf, SEID: c.seids[request.SEID]})
		}
	}
}

// n4Requests counts the requests about sessions so far.
func (c *country) n4Requests() int {
	c.settle()
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.requests)
}

// upfAt names the UPF at an address.
func (c *country) upfAt(address netip.Addr) journal.Party {
	for _, u := range c.config.UPFs() {
		if u.Address == address {
			return journal.UPF.Named(u.Instance)
		}
	}
	c.Fatalf("no UPF is at %s", address)
	return ""
}

// stopUPF stops a UPF, with all its rules. The SMF is not told.
func (c *country) stopUPF(address netip.Addr) {
	c.Helper()
	c.must(c.core.Stop(c.upfAt(address)))
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.rules, func(session pfcp.FSEID, _ pfcp.Rules) bool { return session.Addr == address })
}

// lose drops the PFCP messages of a type to or from a UPF.
func lose[M pfcp.Message](c *country, upf netip.Addr) {
	c.net.SetFault(func(p memnet.Packet) memnet.Fate {
		m, _ := pfcpIn(p)
		_, matches := m.(M)
		return memnet.Fate{Drop: matches && (p.To.Addr() == upf || p.From.Addr() == upf)}
	})
}

// slowLinks gives every link a delay, and those out of one UPF a longer one. Each
// procedure then has packets in flight, and the newer ones could overtake.
func (c *country) slowLinks(slowest netip.Addr) {
	c.net.SetFault(func(p memnet.Packet) memnet.Fate {
		switch {
		case p.From.Addr() == slowest && p.To.Port() == gtpu.Port && p.To.Addr() != centreUPF:
			return memnet.Fate{Delay: 60 * time.Millisecond}
		case p.Protocol == memnet.N6 || p.From.Addr() == tester:
			return memnet.Fate{}
		}
		return memnet.Fate{Delay: 2 * time.Millisecond}
	})
}

// arrive registers a UE in a region.
func (c *country) arrive(tac identity.TAC, config sim.UEConfig, subscription string) *ue {
	c.Helper()
	u := c.newUE(config, subscription)
	c.move(u, tac)
	return u.register()
}

// activeIn and idleIn return a UE with a session that it has established in a region.
func (c *country) activeIn(tac identity.TAC) (*ue, sim.Session) {
	c.Helper()
	u := c.arrive(tac, sim.UEConfig{}, "")
	return u, u.establish(sim.SessionRequest{})
}

func (c *country) idleIn(tac identity.TAC) (*ue, sim.Session) {
	c.Helper()
	u, s := c.activeIn(tac)
	u.goIdle()
	return u, s
}

func (c *country) move(u *ue, tac identity.TAC) {
	c.Helper()
	u.moveTo(c.gnbIn[tac], tac)
}

// n3Of is the UPF at which a region's tunnels end.
func n3Of(tac identity.TAC) netip.Addr {
	return map[identity.TAC]netip.Addr{centre: centreUPF, east: eastUPF, west: westUPF}[tac]
}

// wantServedIn checks that a session's one tunnel ends at a region's UPF, that packets
// pass, and that nothing else is left of its earlier paths.
func (c *country) wantServedIn(tac identity.TAC, u *ue, s sim.Session) {
	c.Helper()
	u.wantReachable(s)
	equal(c.world, "UPF on N3", u.session(s).Uplink.Addr, n3Of(tac))
	c.wantN4Sessions(slices.Compact([]netip.Addr{centreUPF, n3Of(tac)})...)
	u.wantReachable(s)
}

// wantN4Sessions lets every timer run out. It then checks that the UPFs have one N4
// session for each time that they are listed, and no forwarding tunnel or packet.
func (c *country) wantN4Sessions(want ...netip.Addr) {
	c.Helper()
	c.pass(15 * time.Second)
	c.wantTotal(journal.UPF, "sessions", float64(len(want)))
	c.wantTotal(journal.UPF, "buffered_packets", 0)
	c.mu.Lock()
	defer c.mu.Unlock()
	var got []netip.Addr
	for session, rules := range c.rules {
		got = append(got, session.Addr)
		if slices.ContainsFunc(rules.PDRs, func(p pfcp.PDR) bool { return p.PDI.InterfaceType.IsForwarding() }) {
			c.Errorf("%s still has a forwarding tunnel", session.Addr)
		}
	}
	slices.SortFunc(got, netip.Addr.Compare)
	equal(c.world, "UPFs with an N4 session", got, want)
}

// wantReleased checks that nothing is left of any session.
func (c *country) wantReleased(u *ue) {
	c.Helper()
	u.await("lost its session", noSessions)
	c.wantN4Sessions()
	c.wantSessions(0)
	c.wantMetric(journal.SMF, "addresses", 0)
	for _, g := range c.gnbIn {
		equal(c.world, "tunnels at a gNB", g.State().Tunnels, 0)
	}
}

func (c *country) wantRelocations(outcome string, n float64) {
	c.Helper()
	c.wantMetric(journal.SMF, `relocations_total{outcome="`+outcome+`"}`, n)
}

// eachMove runs a scenario for the insertion, the change and the removal of an I-UPF.
func eachMove(t *testing.T, scenario func(t *testing.T, from, to identity.TAC)) {
	for name, move := range map[string][2]identity.TAC{"inserted": {centre, east}, "changed": {east, west}, "removed": {east, centre}} {
		t.Run(name, func(t *testing.T) { scenario(t, move[0], move[1]) })
	}
}
