package scenario

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/memnet"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

const (
	capacity   = 8
	overloaded = "overload: {capacity: 8}\n" +
		"network: {dnns: [{name: internet, ipv4: 10.45.0.0/16, flows: [{name: urgent, 5qi: 5, arp: {priority: 1}, filters: ['permit out udp from any 5060 to assigned']}]}]}"
)

// slow has a function's answers take their time, so that work piles up at its callers.
func (w *world) slow(d time.Duration, host config.SBIHost) {
	w.net.SetFault(func(p memnet.Packet) memnet.Fate {
		if p.Protocol == memnet.TCP && p.From == host.SBI() {
			return memnet.Fate{Delay: d}
		}
		return memnet.Fate{}
	})
}

// storm has five times the AMF's capacity of UEs register, until they have. The result waits for that.
func (w *world) storm() (over func()) {
	var ues []*ue
	for range 5 * capacity {
		ues = append(ues, w.newUE(sim.UEConfig{}, ""))
	}
	var registering sync.WaitGroup
	for _, u := range ues {
		registering.Go(func() {
			for ctx := w.within(10 * time.Minute); u.Register(ctx) != nil && ctx.Err() == nil; {
				time.Sleep(10 * time.Second) // T3511
			}
		})
		w.pass(time.Millisecond)
	}
	return registering.Wait
}

func TestRegistrationStormIsShedAndPassesByItself(t *testing.T) {
	run(t, overloaded, func(w *world) {
		wanted, s := w.sleeping()
		w.slow(2*time.Second, w.config.UDM.SBIHost)
		over := w.storm()
		if work := w.metric(journal.AMF, "work"); work > capacity {
			t.Errorf("the AMF has taken on %v", work)
		}
		w.wantMetric(journal.AMF, "admissions", capacity)
		equal(w, "action", last(w, ngapOf[*ngap.OverloadStart](w, w.gnb())).Action, ngap.RejectMODataAndSignalling)
		equal(w, "barred by the gNB", w.gnb().State().Barred > 0, true)
		equal(w, "a new gNB is told", len(ngapOf[*ngap.OverloadStart](w, w.addGNB(sim.GNBConfig{}, 1))), 1)

		began := time.Now()
		wanted.downlink(s.IPv4, 5060, 3)
		wanted.wantDelivered()
		if took := time.Since(began); took > time.Millisecond {
			t.Errorf("priority data waited for %s", took)
		}
		equal(w, "header", last(w, w.exchanges(http.MethodPost, "n1-n2-messages")).Request.Header.Get("3gpp-Sbi-Message-Priority"), "0")

		over()
		w.pass(time.Minute)
		w.wantMetric(journal.AMF, "ues_registered", 5*capacity+1)
		w.wantMetric(journal.AMF, "overload_reduction_percent", 0)
		equal(w, "stopped", len(ngapOf[*ngap.OverloadStop](w, w.gnb())) > 0, true)
	})
}

func TestRegisteredUEBacksOffAndStaysReachable(t *testing.T) {
	run(t, overloaded, func(w *world) {
		asking, s := w.sleeping()
		updating, other := w.sleeping()
		priority := w.newUE(sim.UEConfig{}, "mps: true").register()
		priority.goIdle()
		dropNGAP[*ngap.OverloadStart](w.gnb(), always) // as a gNB that takes no notice
		w.slow(2*time.Second, w.config.UDM.SBIHost)
		over := w.storm()

		_, err := asking.ServiceRequest(w.ctx, nas.ServiceData, s.ID)
		for _, reject := range []*sim.RejectError{w.rejection(err), w.rejection(updating.UpdateRegistration(w.ctx, nas.PeriodicRegistration))} {
			if reject.MMCause != nas.MMCongestion || reject.BackOff < 10*time.Second || reject.BackOff > 30*time.Second {
				t.Errorf("got %v", reject)
			}
		}
		_, err = priority.ServiceRequest(w.ctx, nas.ServiceSignalling)
		w.must(err)

		asking.downlink(s.IPv4, 9, 3)
		w.settle()
		refused := last(w, w.exchanges(http.MethodPost, "n1-n2-messages"))
		equal(w, "status", refused.Status, http.StatusServiceUnavailable)
		equal(w, "Retry-After", refused.Response.Header.Get("Retry-After") != "", true)
		w.net.SetFault(nil)
		asking.wantDelivered()
		over()
		updating.wantReachable(other)
	})
}

func TestWakeStormIsThrottledAndPriorityDataPasses(t *testing.T) {
	run(t, overloaded, func(w *world) {
		var ues []*ue
		var sessions []sim.Session
		for range 5*capacity + 1 {
			u, s := w.sleeping()
			ues, sessions = append(ues, u), append(sessions, s)
		}
		w.slow(time.Second, w.config.AMF.SBIHost)
		for i, u := range ues[1:] {
			u.downlink(sessions[i+1].IPv4, 9, 2)
			w.pass(time.Millisecond)
		}
		w.wantMetric(journal.SMF, `overload_shed_total{source="own"}`, 4*capacity)

		ues[0].downlink(sessions[0].IPv4, 5060, 1)
		w.settle()
		equal(w, "paged at once", ues[0].State().Connected, true)
		for _, u := range ues {
			u.wantDelivered()
		}
	})
}
