package interop

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/sbi"

	"testing"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

// open5gsBuffer is how many packets Open5GS's UPF keeps for an idle UE.
const open5gsBuffer = 64

// open5gsUPF starts it, with the device that it expects.
func (m *mixed) open5gsUPF() *rig.Process {
	m.Helper()
	for _, args := range [][]string{
		{"tuntap", "add", "name", "ogstun", "mode", "tun"},
		{"address", "add", "10.45.0.1/16", "dev", "ogstun"},
		{"address", "add", "10.46.0.1/16", "dev", "ogstun"},
		{"address", "add", "2001:db8:cafe::1/48", "dev", "ogstun", "nodad"},
		{"link", "set", "ogstun", "txqueuelen", "4096", "up"},
	} {
		rig.Run(m, "ip", args...)
	}
	return m.open5gs("upf")
}

func TestOpen5GSUPFUnderOurSMF(t *testing.T) {
	m := mix(t, "upf")
	if m == nil {
		return
	}
	upf := m.open5gsUPF()
	m.up(`
functions: [nrf, udm, amf, smf, smsf, nef]
amf: {paging: {attempts: 2, interval: 2s}}
network:
  dnns:
    - {name: internet, ipv4: 10.45.0.0/16, ipv6: "2001:db8:cafe::/48", downlink: {back_off: {initial: 100ms}}}
    - {name: held, ipv4: 10.46.0.0/16, downlink: {buffer: smf}}
`, "dnns: [{name: internet, type: ipv4v6}, {name: held}]")

	u := m.register(sim.UEConfig{})
	s := u.establish(sim.SessionRequest{DNN: "internet", Type: identity.IPv4})
	u.pingBothWays(s.ID, s.IPv4)
	u.wake("first wake", s.IPv4, burst, open5gsBuffer)
	u.wake("second wake", s.IPv4, 50, 50)

	u.goIdle()
	u.SetCoverage(false)
	u.send(s.IPv4, 5)
	m.awaitJournal(journal.SMF, "the UE did not answer its paging")
	u.SetCoverage(true)
	u.recover(s.IPv4)
	u.wake("wake after an unanswered page", s.IPv4, 50, 50)
	u.pingBothWays(s.ID, s.IPv4)
	u.release(s)

	s = u.establish(sim.SessionRequest{DNN: "internet", Type: identity.IPv4v6})
	u.pingBothWays(s.ID, s.IPv6)
	u.wake("wake with IPv6", s.IPv6, 50, 50)
	u.release(s)

	s = u.establish(sim.SessionRequest{DNN: "held"})
	u.pingBothWays(s.ID, s.IPv4)
	u.wake("first wake from the SMF's buffer", s.IPv4, burst, burst)
	u.wake("second wake from the SMF's buffer", s.IPv4, burst, burst)
	rig.Must(t, u.Deregister(m.ctx))
	for range 3 {
		upf.Await(`\[Removed\] Number of UPF-sessions is now 0`)
	}
	m.end()
}

// It serves TAC 1, and our UPF is the I-UPF of TAC 2.
func TestOpen5GSUPFAnchorsAUEThatMoves(t *testing.T) {
	m := mix(t, "upf")
	if m == nil {
		return
	}
	upf := m.open5gsUPF()
	m.up(`
network: {areas: [{tacs: [1, 2]}]}
upf: {address: 127.0.0.8, tacs: [2], intermediate: true}
smf: {upfs: [{address: 127.0.0.7, tacs: [1]}, {address: 127.0.0.8, tacs: [2], intermediate: true}]}
`, "")
	u := m.register(sim.UEConfig{})
	s := u.establish(sim.SessionRequest{})
	tacs := []identity.TAC{1, 2, 1}
	var gnbs []*sim.GNB
	for i, tac := range tacs {
		g, err := m.radio.AddGNB(sim.GNBConfig{Address: netip.AddrFrom4([4]byte{127, 0, 2, byte(i + 1)}), AMF: m.config.AMF.N2.AddrPort(), Areas: []sim.TrackingArea{{TAC: tac}}})
		rig.Must(t, err)
		rig.Must(t, g.Connect(m.ctx))
		gnbs = append(gnbs, g)
	}
	for _, how := range []sim.Handover{{}, {N2: true}, {N2: true, Indirect: true}} {
		for i, g := range gnbs {
			first := u.sent
			how.HoldAt, how.Meanwhile = sim.Departed, func() { u.send(s.IPv4, 20) }
			rig.Must(t, u.Handover(m.ctx, g, tacs[i], how))
			if got := u.drain(s.IPv4); len(got) != 20 || got[0] != first || !slices.IsSorted(got) {
				t.Errorf("handover %d (N2: %t, indirect: %t): the packets from %d on came as %v", i, how.N2, how.Indirect, first, got)
			}
			u.pingBothWays(s.ID, s.IPv4)
		}
	}
	for _, i := range []int{1, 1, 0} {
		u.goIdle()
		rig.Must(t, u.MoveTo(m.ctx, gnbs[i], tacs[i]))
		u.wake(fmt.Sprint("wake in TAC ", tacs[i]), s.IPv4, 50, 50)
		u.pingBothWays(s.ID, s.IPv4)
	}
	u.release(s)
	upf.Await(`\[Removed\] Number of UPF-sessions is now 0`)
	m.end()
}

func TestOpen5GSNRFAndAUSFBesideOurFunctions(t *testing.T) {
	m := mix(t, "nrf", "ausf")
	if m == nil {
		return
	}
	m.open5gs("nrf")
	ausf := m.open5gs("ausf")
	ausf.Await("NF registered")
	m.up(`
peers:
  - {type: nrf, url: "http://127.0.0.10:7777"}
  - {type: ausf, url: "http://localhost:7777"}
upf: {register: true}
`, "msisdn: 15550100001")

	u := m.register(sim.UEConfig{SMS: true})
	s := u.establish(sim.SessionRequest{})
	u.pingBothWays(s.ID, s.IPv4)
	u.wake("wake", s.IPv4, burst, burst)

	u.goIdle()
	_, err := u.SendSMS(m.ctx, sim.SMS{To: "+15550100001", Text: "to myself"})
	rig.Must(t, err)
	if text, err := u.ReceiveSMS(m.ctx); err != nil || text.Text != "to myself" {
		t.Errorf("the UE got %q: %v", text.Text, err)
	}
	rig.Must(t, u.Deregister(m.ctx))
	m.end()
}

func TestOpen5GSSMFBetweenOurAMFAndUPF(t *testing.T) {
	m := mix(t, "smf", "pcf", "bsf")
	if m == nil {
		return
	}
	m.up("functions: [nrf, upf, udm, amf]\nnrf: {heartbeat: 10m}\n", "")
	m.standInForUDR()
	m.open5gs("bsf").Await("NF registered")
	m.open5gs("pcf").Await("NF registered")
	smf := m.open5gs("smf")
	rig.Eventually(t, func() error { return wrote(smf, "NF registered", "PFCP associated") })

	u := m.register(sim.UEConfig{})
	s := u.establish(sim.SessionRequest{})
	u.pingBothWays(s.ID, s.IPv4)
	u.wake("first wake", s.IPv4, burst, burst)
	u.wake("second wake", s.IPv4, burst, burst)
	u.release(s)
	s = u.establish(sim.SessionRequest{})
	u.pingBothWays(s.ID, s.IPv4)
	rig.Must(t, u.Deregister(m.ctx))
	for range 2 {
		smf.Await(`\[Removed\] Number of SMF-Sessions is now 0`)
	}
	m.end()
}

// standInForUDR gives Open5GS's PCF the empty policy data that it asks for. The
// real UDR would need MongoDB.
func (m *mixed) standInForUDR() {
	host := config.SBIHost{Host: config.Host{Address: netip.MustParseAddr("127.0.0.20")}, SBIPort: 7777}
	l, err := env.Host{}.Listen(host.SBI())
	rig.Must(m, err)
	go sbi.Serve(m.ctx, l, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"smPolicySnssaiData": {"1": {"snssai": {"sst": 1}}}}`) // the PCF says if it is lost
	}), slog.New(slog.DiscardHandler))

	client := sbi.NewClient(env.Host{}.Dial, "UDR")
	defer client.Close()
	profile := nnrf.NewProfile("UDR", host, &m.config.Network, api.Service{Name: "nudr-dr", Version: "1.0.0"})
	_, err = api.Call(m.ctx, client, http.MethodPut, m.config.NRFRoot()+nnrf.Management.Path()+"/nf-instances/"+string(profile.ID), profile)
	rig.Must(m, err)
}
