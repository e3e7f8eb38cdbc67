package scenario

import (
	"encoding/json"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
)

// What the scenarios of a UE that moves share.

func (u *ue) moveTo(g *sim.GNB, tac identity.TAC) {
	u.w.Helper()
	u.w.must(u.MoveTo(u.w.ctx, g, tac))
	u.w.settle()
}

func (u *ue) handOver(g *sim.GNB, tac identity.TAC, how sim.Handover) {
	u.w.Helper()
	u.w.must(u.Handover(u.w.ctx, g, tac, how))
	u.w.settle()
}

// eachHandover runs a scenario with each kind of handover.
func eachHandover(t *testing.T, yaml string, scenario func(w *world, how sim.Handover)) {
	for name, how := range map[string]sim.Handover{"Xn": {}, "N2": {N2: true}, "N2 indirect": {N2: true, Indirect: true}} {
		t.Run(name, func(t *testing.T) { run(t, yaml, func(w *world) { scenario(w, how) }) })
	}
}

// stream sends a packet each way every 5 ms. The result stops that, and checks that
// all of them have arrived, once and in order.
func (u *ue) stream(s sim.Session) (wantNoLoss func()) {
	stop, stopped, up := make(chan struct{}), make(chan struct{}), 0
	packet := func(n int) []byte {
		return ippacket.UDP{Source: netip.AddrPortFrom(s.IPv4, 4000), Destination: server(s.IPv4, 9), Payload: []byte{byte(n >> 8), byte(n)}}.Marshal()
	}
	go func() {
		defer close(stopped)
		for ; up < 500; up++ { // the queues hold that many
			u.downlink(s.IPv4, 9, 1)
			if err := u.Send(s.ID, packet(up)); err != nil {
				u.w.Errorf("uplink packet %d: %v", up, err)
			}
			select {
			case <-stop:
				up++
				return
			case <-time.After(5 * time.Millisecond):
			}
		}
	}()
	return func() {
		u.w.Helper()
		time.Sleep(50 * time.Millisecond)
		close(stop)
		<-stopped
		u.wantDelivered()
		for n := range up {
			got, err := u.w.net.ReceiveUplink(time.Minute)
			if err != nil || string(got) != string(packet(n)) {
				u.w.Fatalf("uplink packet %d of %d: got % x, %v", n, up, got, err)
			}
		}
	}
}

// wantVacant checks that gNBs have been left with nothing of any UE.
func (w *world) wantVacant(gnbs ...*sim.GNB) {
	w.Helper()
	w.pass(15 * time.Second)
	for _, g := range gnbs {
		s := g.State()
		equal(w, "connections and tunnels left at a gNB", []int{s.Connections, s.Tunnels}, []int{0, 0})
	}
}

// atAMF and atSMF are what the operator is shown.
func (u *ue) atAMF() (shown admin.UE) {
	u.w.Helper()
	u.show(journal.AMF, u.path(), &shown)
	return shown
}

func (u *ue) atSMF(s sim.Session) admin.Session {
	u.w.Helper()
	var all map[identity.SUPI][]admin.Session
	u.show(journal.SMF, "/sessions?supi="+string(u.SUPI()), &all)
	return last(u.w, slices.DeleteFunc(all[u.SUPI()], func(shown admin.Session) bool { return shown.ID != s.ID }))
}

func (u *ue) show(nf journal.Party, path string, into any) {
	u.w.Helper()
	u.w.settle()
	body, err := u.w.operator.Do(u.w.ctx, nf, http.MethodGet, "/admin"+path, "")
	u.w.must(err)
	u.w.must(json.Unmarshal(body, into))
}
