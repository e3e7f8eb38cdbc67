package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
)

// restart is TS 23.502 4.2.3.3 after the restoration of TS 23.527.
func restart() stage.Story {
	return stage.Story{
		Name:    "restart",
		Summary: "Every function is killed under an idle UE, which is then woken as before.",
		Play: func(s *stage.Stage) string {
			const packets = 100
			ue := s.UE(s.GNB(sim.GNBConfig{Reconnect: 100 * time.Millisecond}), sim.UEConfig{}, "")
			session := s.Attach(ue, sim.SessionRequest{})
			s.Idle(ue)
			s.Pause(3 * keep.Delay)
			s.Recap("It goes idle.")
			before := ue.State()

			var all []journal.Party
			for _, f := range core.Functions(s.Config) {
				all = append(all, f.Party())
			}
			s.Say("All %d functions are killed without warning, and started again. The UE notices nothing.", len(all))
			s.StartClock()
			killed := time.Now()
			s.Restart(all...)
			s.AwaitGauge(journal.UPF, "sessions", 1)
			s.AwaitGauge(journal.AMF, "ran_nodes", 1)
			back := time.Since(killed)
			s.Settle()

			s.Say("The data network sends it %d packets, at the address that it had.", packets)
			got := s.Receive(ue, s.Send(stage.Downlink{To: session.IPv4, Packets: packets}))
			s.Silence(ue, 100*time.Millisecond)
			after := ue.State()
			s.Require(after.Registrations == before.Registrations && after.SQN == before.SQN, "the UE had to register or authenticate again")
			s.Require(after.Pages > before.Pages, "the UE was not paged")

			return fmt.Sprintf("The core was back %s after the kill. The UE was paged, did not register again, and had %d of %d packets in order, the first in %s.",
				seconds(back), got.Packets, packets, milliseconds(got.First))
		},
	}
}
