package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
)

// inactive is RRC Inactive, TS 23.502 4.8.2.2 and 4.8.3, with the PPI of TS 23.501 5.4.3.2.
func inactive() stage.Story {
	const dscp, ppi = 40, 3
	return stage.Story{
		Name:    "inactive",
		Summary: "A UE in RRC Inactive is paged by the RAN, and resumes at another gNB.",
		Config: fmt.Sprintf(`
amf: {rrc_reports: true}
network:
  areas: [{tacs: [1, 2]}]
  dnns: [{name: internet, ipv4: 10.45.0.0/16, downlink: {paging_policy: [{dscp: [%d], ppi: %d}]}}]`, dscp, ppi),
		Play: func(s *stage.Stage) string {
			const packets = 20
			north, south := s.GNB(named("north", 1)), s.GNB(named("south", 2))
			ue := s.UE(north, sim.UEConfig{}, "")
			session := s.Attach(ue, sim.SessionRequest{})

			s.Say("Its gNB moves it to RRC Inactive. To the core it stays connected, and its tunnel stays up.")
			s.Must(ue.GoInactive(s.Context()))
			s.AwaitEntry(journal.AMF, "RRC inactive")
			s.Settle()

			s.Say("It travels south, and %d packets come with DSCP %d. The UPF sends them on with a Paging Policy Indicator, and the RAN pages.", packets, dscp)
			s.Move(ue, south, 2)
			burst := s.Send(stage.Downlink{To: session.IPv4, DSCP: dscp, Packets: packets})
			got := s.Receive(ue, burst)
			s.Silence(ue, 100*time.Millisecond)
			state := ue.State()
			page := state.LastRANPage
			s.Require(state.RANPages == 1 && page.HasPPI && page.PPI == ppi, "the RAN paged %d times, last for %+v", state.RANPages, page)
			s.Note(journal.Entry{Time: burst.Sent, From: journal.UPF, To: journal.RAN.Named("north"), What: "Downlink data", Why: "in the tunnel that it has"})
			s.Note(journal.Entry{Time: page.Time, From: journal.RAN.Named("south"), To: journal.UE, Clause: "4.8.2.2a", What: "RAN paging", Why: fmt.Sprint("PPI ", page.PPI)})
			s.Require(state.Resumes == 1 && !askedForService(ue), "the UE did not resume its connection")
			s.Require(north.State().Pages+south.State().Pages == 0, "the AMF paged the UE")
			s.AwaitEntry(journal.AMF, "Path Switch Request Acknowledge")
			s.RequireNoEntry("Data Notification")
			s.RequireNoFailure()

			return fmt.Sprintf("%d of %d packets arrived in order at the other gNB, the first in %s. The RAN paged with PPI %d, "+
				"and the core neither buffered nor paged.", got.Packets, packets, milliseconds(got.First), page.PPI)
		},
	}
}
