package scenario

import (
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

const dualStack = `network:
  mtu: 1350
  dnns:
    - {name: internet, ipv4: 10.45.0.0/16, ipv6: "2001:db8:cafe::/48", static: [10.45.0.0/29], dns: [192.0.2.53, "2001:db8::53"]}
    - {name: iot, ipv4: 10.46.0.0/30}`

func noSessions(s sim.State) bool { return len(s.Sessions) == 0 }

func TestEachSessionTypeIsWoken(t *testing.T) {
	run(t, dualStack, func(w *world) {
		u := w.registered()
		for _, kind := range []identity.PDUSessionType{identity.IPv4, identity.IPv6, identity.IPv4v6} {
			s := u.establish(sim.SessionRequest{Type: kind})
			equal(w, "type", s.Type, kind)
			equal(w, "addresses", []bool{s.IPv4.IsValid(), s.IPv6.IsValid()}, []bool{kind.HasIPv4(), kind.HasIPv6()})
			equal(w, "MTU", s.MTU, 1350)
			if kind == identity.IPv4v6 {
				equal(w, "DNS", s.DNS, w.config.Network.DNNs[0].DNS)
			}
			u.goIdle()
			u.wantReachable(s)
		}
	})
}

func TestRouterAdvertisementsDoNotWakeAnIdleUE(t *testing.T) {
	run(t, dualStack+"\nnrf: {heartbeat: 1h}\nsmf: {pfcp: {heartbeat: 1h}}\nupf: {pfcp: {heartbeat: 1h}}", func(w *world) {
		u := w.registered()
		u.establish(sim.SessionRequest{Type: identity.IPv6})
		u.goIdle()
		w.pass(7 * time.Hour)
		equal(w, "pages", u.State().Pages, 0)
	})
}

func TestStaticAndPooledAddresses(t *testing.T) {
	run(t, dualStack, func(w *world) {
		_, pooled := w.attached()
		equal(w, "first address past the static ones", pooled.IPv4.String(), "10.45.0.8")

		u := w.newUE(sim.UEConfig{}, `dnns: [{name: internet, ipv4: 10.45.0.5, ipv6: "2001:db8:cafe:77::/64"}]`).register()
		for range 2 { // the second time, in place of the first
			s := u.establish(sim.SessionRequest{ID: 1, Type: identity.IPv4v6})
			equal(w, "addresses", []string{s.IPv4.String(), s.Prefix.String()}, []string{"10.45.0.5", "2001:db8:cafe:77::/64"})
			u.wantReachable(s)
		}
		w.wantSessions(2)
	})
}

func TestEmptyPoolRejectsUntilAnAddressIsFreed(t *testing.T) {
	run(t, dualStack, func(w *world) {
		u, internet := w.attached()
		iot := u.establish(sim.SessionRequest{DNN: "iot"})
		equal(w, "address", iot.IPv4.String(), "10.46.0.2")
		u.wantReachable(iot)
		u.wantReachable(internet)

		other := w.registered()
		_, err := other.EstablishSession(w.ctx, sim.SessionRequest{DNN: "iot"})
		equal(w, "cause", w.rejection(err).SMCause, nas.SMInsufficientResources)
		w.must(u.ReleaseSession(w.ctx, iot.ID))
		w.settle()
		other.wantReachable(other.establish(sim.SessionRequest{DNN: "iot"}))
	})
}

func TestUnavailableSessionTypesAreRejected(t *testing.T) {
	run(t, "", func(w *world) {
		u := w.registered()
		for kind, cause := range map[identity.PDUSessionType]nas.SMCause{identity.IPv6: nas.SMIPv4OnlyAllowed, identity.Ethernet: nas.SMUnknownPDUSessionType} {
			_, err := u.EstablishSession(w.ctx, sim.SessionRequest{Type: kind})
			equal(w, string(kind), w.rejection(err).SMCause, cause)
		}
		w.wantSessions(0)
	})
}

func TestUEReleasesASession(t *testing.T) {
	inBothStates(t, "", func(w *world, u *ue, s sim.Session) {
		commands := 0
		if u.State().Connected {
			commands = 1 // and none for resources that the gNB never had
		}
		w.must(u.ReleaseSession(w.ctx, s.ID))
		w.wantSessions(0)
		w.wantMetric(journal.SMF, "addresses", 0)
		equal(w, "commands to the gNB", len(ngapOf[*ngap.PDUSessionResourceReleaseCommand](w, w.gnb())), commands)
	})
}

func TestNetworkReleasesASession(t *testing.T) {
	inBothStates(t, "", func(w *world, u *ue, s sim.Session) {
		u.wantReachable(s)
		dropNAS[*nas.PDUSessionReleaseCommand](u, 2)
		w.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/1", "")
		u.await("lost its session", noSessions)
		w.wantSessions(0)
		w.wantMetric(journal.SMF, `session_bytes_total{direction="downlink"}`, 3*32)
	})
}

func TestSessionEndsWithItsDNNsSubscription(t *testing.T) {
	inBothStates(t, dualStack, func(w *world, u *ue, _ sim.Session) {
		w.subscribe(u.SUPI(), "dnns: [{name: iot}]")
		u.await("lost its session", noSessions)
		w.wantSessions(0)
		equal(w, "the new default DNN", u.establish(sim.SessionRequest{}).DNN, "iot")
	})
}

func TestSessionStatusReleasesWhatOneSideHasForgotten(t *testing.T) {
	run(t, "", func(w *world) {
		u, kept := w.attached()
		byUE, byNetwork := u.establish(sim.SessionRequest{}), u.establish(sim.SessionRequest{})
		u.goIdle()
		u.SetCoverage(false)
		w.must(u.ForgetSession(byUE.ID))
		w.admin(journal.SMF, http.MethodDelete, u.path()+"/sessions/3", "")
		w.pass(time.Minute)

		u.SetCoverage(true)
		accept, err := u.ServiceRequest(w.ctx, nas.ServiceSignalling)
		w.must(err)
		equal(w, "status, in which an idle session counts", *accept.SessionStatus, nas.SessionsOf(kept.ID))
		_, has := u.State().Session(byNetwork.ID)
		equal(w, "the UE has the released session", has, false)
		w.wantSessions(1)
	})
}

func TestSessionThatTheRANRefusesIsRejected(t *testing.T) {
	for _, late := range []bool{false, true} {
		run(t, "", func(w *world) {
			w.addGNB(sim.GNBConfig{NoContextRequest: late}, 1).Refuse(sim.Refusal{Sessions: nas.SessionsOf(1)})
			_, err := w.registered().EstablishSession(w.ctx, sim.SessionRequest{})
			equal(w, "cause", w.rejection(err).SMCause, nas.SMInsufficientResources)
			w.wantSessions(0)
		})
	}
}

func TestForgedUplinkIsDropped(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.attached()
		_, victim := w.attached()
		w.must(u.Send(s.ID, ippacket.UDP{Source: netip.AddrPortFrom(victim.IPv4, 1), Destination: server(s.IPv4, 9)}.Marshal()))
		u.wantReachable(s) // the next packet on N6 is the honest one
		w.wantMetric(journal.UPF, "dropped_packets_total", 1)
	})
}

func TestLostPFCPMessagesAreRetransmitted(t *testing.T) {
	run(t, "", func(w *world) {
		seen := make(chan map[string]bool, 1)
		seen <- map[string]bool{}
		w.net.SetFault(func(p memnet.Packet) memnet.Fate {
			m := <-seen
			defer func() { seen <- m }()
			first := p.To.Port() == 8805 && !m[string(p.Data)]
			m[string(p.Data)] = true
			return memnet.Fate{Drop: first}
		})
		u, s := w.attached()
		w.pass(5 * time.Second)
		u.goIdle()
		u.wantReachable(s)
		w.must(u.Deregister(w.ctx))
		w.pass(10 * time.Second)
		w.wantEmpty()
	})
}

func TestEstablishmentFailsCleanlyWithoutAPeer(t *testing.T) {
	for _, nf := range []journal.Party{journal.UPF, journal.SMF, journal.UDM} {
		t.Run(string(nf), func(t *testing.T) {
			run(t, "", func(w *world) {
				u := w.registered()
				w.must(w.core.Stop(nf))
				_, err := u.EstablishSession(w.ctx, sim.SessionRequest{})
				w.rejection(err)
				w.restart(nf)
				w.pass(30 * time.Second)
				w.wantSessions(0)
				w.wantMetric(journal.SMF, "addresses", 0)
				u.wantReachable(u.establish(sim.SessionRequest{}))
			})
		})
	}
}

func TestSessionThatTheAMFHasLostIsReleasedByItsNextPacket(t *testing.T) {
	run(t, "", func(w *world) {
		u, s := w.sleeping()
		w.wipeAMF()
		u.downlink(s.IPv4, 9, 1)
		w.pass(time.Minute) // for which the SMF waits to hear from another AMF
		w.wantEmpty()
	})
}
