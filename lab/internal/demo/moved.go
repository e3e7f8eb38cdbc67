package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
)

// moved is the change of intermediate UPF in TS 23.502 4.2.3.2 steps 5 to 22.
func moved() stage.Story {
	return stage.Story{
		Name:    "moved",
		Summary: "Packets buffered at one intermediate UPF follow an idle UE to another, in order.",
		Config: `
network: {areas: [{tacs: [1, 2, 3]}]}
amf: {paging: {attempts: 2, interval: 10s}}
smf: {timers: {end_marker: 1s, forwarding: 1s}}
upf: {tacs: [3]}
instances:
  - {name: north, upf: {address: 127.0.0.8, intermediate: true, tacs: [1]}}
  - {name: south, upf: {address: 127.0.0.9, intermediate: true, tacs: [2]}}`,
		Play: func(s *stage.Stage) string {
			const packets = 100
			northUPF, southUPF := journal.UPF.Named("north"), journal.UPF.Named("south")
			s.AwaitGauge(journal.SMF, "upfs_associated", 3) // it is ready with its first
			north, south := s.GNB(named("north", 1)), s.GNB(named("south", 2))
			ue := s.UE(north, sim.UEConfig{}, "")
			session := s.Attach(ue, sim.SessionRequest{})
			s.Idle(ue)
			s.Move(ue, south, 2)
			s.Recap("The anchor UPF is far away, so the session runs through an intermediate UPF in the north. " +
				"The UE goes idle, and travels south without a word to the network.")

			s.Say("The data network sends it %d packets. They wait in the north, while the UE is paged.", packets)
			ue.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerNothing})
			burst := s.Send(stage.Downlink{To: session.IPv4, Packets: packets})
			s.AwaitGauge(northUPF, "buffered_packets", packets)
			s.AwaitUE(ue, "a page", func(u sim.State) bool { return u.Pages > 0 })
			s.Settle()

			s.Say("It answers from the south, which that UPF does not serve. The SMF takes another, and has the packets forwarded.")
			_, err := ue.ServiceRequest(s.Context(), nas.ServiceMobileTerminated)
			s.Must(err)
			got := s.Receive(ue, burst)
			now, _ := ue.State().Session(session.ID)
			s.Require(now.Uplink.Addr == s.Config.UPFs()[2].N3, "the tunnel ends at %s, and not in the south", now.Uplink.Addr)
			s.Settle()

			s.Say("When its timer expires, the SMF removes what is left of the old path. One more packet takes the new one.")
			s.AwaitGauge(northUPF, "sessions", 0)
			s.AwaitGauge(southUPF, "sessions", 1)
			s.Receive(ue, s.Send(stage.Downlink{To: session.IPv4, Packets: 1}))
			s.Silence(ue, 100*time.Millisecond)
			s.RequireNoFailure()

			return fmt.Sprintf("%d of %d packets were buffered in the north, and arrived in order through the south. "+
				"The UE kept its address, a later packet took the new path, and nothing is left in the north.", got.Packets, packets)
		},
	}
}
