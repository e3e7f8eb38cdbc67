package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
)

// amfChange is TS 23.502 4.2.2.2.2 with a context transfer, across steps 3 to 5 of 4.2.3.3.
func amfChange() stage.Story {
	return stage.Story{
		Name:    "amf-change",
		Summary: "Data that waits at one AMF arrives through another, and no failure is reported.",
		Config: `
network: {areas: [{tacs: [1]}, {tacs: [2]}]}
amf: {paging: {attempts: 2, interval: 10s}}
instances: [{name: new, amf: {address: 127.0.0.6, id: {pointer: 1}}}]`,
		Play: func(s *stage.Stage) string {
			const packets = 20
			next, far := s.Config.AMFs()[1], named("south", 2)
			far.AMF = next.N2.AddrPort()
			north, south := s.GNB(named("north", 1)), s.GNB(far)
			ue := s.UE(north, sim.UEConfig{}, "")
			session := s.Attach(ue, sim.SessionRequest{})
			s.Idle(ue)
			s.Recap("It goes idle, and then into a tunnel, where it hears nothing.")
			ue.SetCoverage(false)

			s.Say("The data network sends it %d packets, and its AMF starts to page it.", packets)
			burst := s.Send(stage.Downlink{To: session.IPv4, Packets: packets})
			s.AwaitGauge(journal.AMF, "ues_paged", 1)
			s.Settle()

			s.Say("It comes out in the area of another AMF, and registers there with its old 5G-GUTI.")
			s.Move(ue, south, 2)
			ue.SetCoverage(true)
			got := s.Receive(ue, burst)
			s.Silence(ue, 100*time.Millisecond)
			s.AwaitGauge(journal.AMF, "ue_contexts", 0) // so it has nothing left to report on
			s.AwaitGauge(journal.AMF, "pending_requests", 0)
			guti := ue.State().GUTI
			s.Require(guti.GUAMI.AMF == next.ID, "the UE's 5G-GUTI is %s", guti)
			s.RequireNoFailure()
			s.RequireNoEntry(failureNotification)

			return fmt.Sprintf("%d of %d packets arrived in order through the new AMF. The old one let go of the UE, "+
				"and sent no failure notification.", got.Packets, packets)
		},
	}
}
