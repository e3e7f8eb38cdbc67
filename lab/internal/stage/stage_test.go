package stage

import (
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/test/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// tour uses all that a stage offers.
func tour() Story {
	return Story{Name: "tour", Config: `
network:
  areas: [{tacs: [1, 2]}]
  dnns:
    - name: internet
      ipv4: 10.45.0.0/16
      ipv6: 2001:db8:45::/48
      flows: [{name: alarm, 5qi: 5, filters: ["permit out udp from any 20203 to assigned"]}]
amf: {paging: {attempts: 2}}`,
		Play: func(s *Stage) string {
			near, far := s.GNB(sim.GNBConfig{}), s.GNB(sim.GNBConfig{Areas: []sim.TrackingArea{{TAC: 2}}})
			first, second := s.UE(near, sim.UEConfig{}, ""), s.UE(far, sim.UEConfig{}, "dnns: [{name: internet, ipv4: 10.45.9.9}]")
			v6, v4 := s.Attach(first, sim.SessionRequest{Type: identity.IPv6}), s.Attach(second, sim.SessionRequest{})
			s.Idle(first)
			s.Idle(second)
			s.Receive(first, s.Send(Downlink{To: v6.IPv6, DSCP: 10, Packets: 2}))
			s.Receive(second, s.Send(Downlink{To: v4.IPv4, Port: 20203, DSCP: 46, Packets: 1000}))
			s.Silence(first, time.Millisecond)

			root := s.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				s.Say("The application hears %s.", r.URL.Path)
				w.WriteHeader(http.StatusNoContent)
			}))
			_, err := s.SBI.Do(s.Context(), sbi.Request{Method: http.MethodPost, URI: root + "/news"})
			s.Must(err)

			s.Restart(journal.UDM)
			s.Admin(journal.UDM, http.MethodDelete, "/subscribers/"+string(s.UE(near, sim.UEConfig{}, "").SUPI()), "")
			return "toured " + v4.IPv4.String()
		},
	}
}

func checkTour(t *testing.T, o Options) {
	o.Log, o.Full = t.Output(), true
	r, err := Run(t.Context(), tour(), o)
	drawn := r.Ladder.Draw(false)
	if err != nil || r.Outcome != "toured 10.45.9.9" {
		t.Fatalf("%q, %v\n%s", r.Outcome, err, drawn)
	}
	rest := drawn
	for _, text := range []string{
		"imsi-999700000000001 registers", "authenticated", // from before the UDM's restart
		"imsi-999700000000002 registers", "QFI 1, DSCP 10", "attempt 1 of 2", "2 of 2, in order",
		"QFI 2, DSCP 46", "1000 of 1000, in order", "The application hears /news.", "subscriber removed",
	} {
		var found bool
		if _, rest, found = strings.Cut(rest, text); !found {
			t.Fatalf("%q is missing, or out of order, in:\n%s", text, drawn)
		}
	}
}

func TestInProcess(t *testing.T) {
	checkTour(t, Options{InProcess: true})
}

func TestAsProcesses(t *testing.T) {
	if !rig.Isolate(t) {
		return
	}
	t.Setenv("REVEILLE_FUNCTIONS", filepath.Dir(rig.Binary(t, "amf")))
	file, err := os.Create(filepath.Join(t.TempDir(), "tour.pcapng"))
	rig.Must(t, err)
	defer file.Close()
	checkTour(t, Options{Capture: file})
	if got := len(rig.Capture{Path: file.Name()}.Dissect(t, "udp.dstport == 20203 && ip.dsfield.dscp == 46", "frame.number")); got != 2000 {
		t.Errorf("the capture has %d of a burst's 1,000 packets on N6 and 1,000 on N3", got)
	}
}

func TestAStoryThatDoesNotHoldFails(t *testing.T) {
	for want, play := range map[string]func(*Stage, *sim.UE, Downlink){
		"0 of 3 packets arrived: the time is up": func(s *Stage, u *sim.UE, d Downlink) {
			u.SetCoverage(false)
			s.Receive(u, s.Send(d))
		},
		"2 of 3 packets arrived: the others are lost": func(s *Stage, u *sim.UE, d Downlink) {
			u.SetPagingAnswer(sim.PagingAnswer{Delay: time.Second})
			s.Receive(u, s.Send(d))
		},
		`packet "reveille 1" arrived in place of "reveille 4"`: func(s *Stage, u *sim.UE, d Downlink) {
			s.Send(d)
			s.Receive(u, s.Send(d))
		},
		`packet "reveille 1" was not expected`: func(s *Stage, u *sim.UE, d Downlink) {
			s.Send(d)
			s.Silence(u, time.Second)
		},
		`the UPF has recorded "Buffer full": buffer_full with 2 packets held: the newest packets of the lowest priority are dropped`: func(s *Stage, _ *sim.UE, d Downlink) {
			s.Send(d)
			s.RequireNoFailure()
		},
		`the AMF has recorded "idle": radioNetwork/user-inactivity`: func(s *Stage, _ *sim.UE, _ Downlink) { s.RequireNoEntry("idle") },
		"waiting for the SMF's sessions to go from 1 to 0: the time is up": func(s *Stage, _ *sim.UE, _ Downlink) {
			s.AwaitGauge(journal.SMF, "sessions", 0)
		},
		"the SMF has no gauge wishes": func(s *Stage, _ *sim.UE, _ Downlink) { s.AwaitGauge(journal.SMF, "wishes", 0) },
		"its own reason":              func(s *Stage, _ *sim.UE, _ Downlink) { s.Must(errors.New("its own reason")) },
	} {
		synctest.Test(t, func(t *testing.T) {
			r, err := Run(t.Context(), Story{Config: "upf: {buffer: {packets: 2}}", Play: func(s *Stage) string {
				u := s.UE(s.GNB(sim.GNBConfig{}), sim.UEConfig{}, "")
				session := s.Attach(u, sim.SessionRequest{})
				s.Idle(u)
				play(s, u, Downlink{To: session.IPv4, Packets: 3})
				return "held"
			}}, Options{InProcess: true, Log: io.Discard})
			if err == nil || err.Error() != want || r.Outcome != "" {
				t.Errorf("got %q and %v, want %s", r.Outcome, err, want)
			}
			if !strings.Contains(r.Ladder.Draw(false), "Registration Accept") {
				t.Error("the ladder of a failure lacks messages")
			}
			time.Sleep(time.Minute) // for connections to wind down
		})
	}
}

func TestCipheringIsNullUnlessTheStorySaysOtherwise(t *testing.T) {
	for yaml, want := range map[string]config.NEA{"": 0, "amf: {name: x}": 0, "amf: {ciphering: [NEA2]}": 2, "network: {plmn: {mcc: 001, mnc: 010}}": 0} {
		_, c, err := configure(Story{Config: yaml})
		if err != nil || !slices.Equal(c.AMF.Ciphering, []config.NEA{want}) {
			t.Errorf("%q gives %v, %v", yaml, c, err)
		}
	}
}
