package demo

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
)

// suspend is User Plane CIoT 5GS Optimisation, TS 23.502 4.8.1.2 and 4.8.2.3.
func suspend() stage.Story {
	return stage.Story{
		Name:    "suspend",
		Summary: "A suspended UE answers its page by resuming, at the same gNB and at another.",
		Config:  "network: {areas: [{tacs: [1, 2]}]}",
		Play: func(s *stage.Stage) string {
			const packets = 20
			north, south := s.GNB(named("north", 1)), s.GNB(named("south", 2))
			ue := s.UE(north, sim.UEConfig{CIoT: sim.CIoT{UserPlane: true}}, "")
			session := s.Attach(ue, sim.SessionRequest{})
			data := stage.Downlink{To: session.IPv4, Packets: packets}

			s.Say("Its gNB suspends the connection. The UE is idle, but the gNB keeps its context, and the SMF the tunnel.")
			s.Must(ue.Suspend(s.Context()))
			s.Settle()

			s.Say("The data network sends it %d packets. It is paged, and resumes.", packets)
			same := s.Receive(ue, s.Send(data))
			s.Settle()

			s.Say("It is suspended again.")
			s.Must(ue.Suspend(s.Context()))
			s.Settle()

			s.Say("It travels south, and %d more come. The gNB there fetches its context, and has the path switched.", packets)
			s.Move(ue, south, 2)
			other := s.Receive(ue, s.Send(data))
			s.Silence(ue, 100*time.Millisecond)
			state := ue.State()
			s.Require(state.Pages == 2 && state.Resumes == 2, "the UE was paged %d times, and resumed %d times", state.Pages, state.Resumes)
			s.Require(!askedForService(ue), "the UE sent a Service Request")
			s.Require(north.State().Connections == 0, "the first gNB still has the UE")
			s.RequireNoFailure()

			return fmt.Sprintf("All %d packets arrived in order, with no Service Request: in %s at the same gNB, and in %s at the other.",
				same.Packets+other.Packets, milliseconds(same.First), milliseconds(other.First))
		},
	}
}

func askedForService(ue *sim.UE) bool {
	return slices.ContainsFunc(ue.History(), func(e sim.NASEvent) bool {
		_, is := e.Message.(*nas.ServiceRequest)
		return is
	})
}
