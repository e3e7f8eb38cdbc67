package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
)

// wifi is the NAS Notification of TS 23.502 4.2.3.3 step 4c, in both directions, and step 6.
func wifi() stage.Story {
	return stage.Story{
		Name:    "wifi",
		Summary: "A UE that is idle on one access is told of its data over the other, with no page.",
		Play: func(s *stage.Stage) string {
			const packets = 20
			gnb, n3iwf := s.GNB(sim.GNBConfig{}), s.GNB(sim.GNBConfig{N3IWF: true})
			ue := s.UE(gnb, sim.UEConfig{}, "")
			cellular := s.Attach(ue, sim.SessionRequest{})
			wlan, err := ue.AddAccess(n3iwf)
			s.Must(err)
			s.Must(wlan.Register(s.Context()))
			indoor, err := wlan.EstablishSession(s.Context(), sim.SessionRequest{})
			s.Must(err)
			s.Idle(ue)
			s.Recap("It registers over Wi-Fi too, through an N3IWF, and gets session %d there. On 3GPP access it goes idle.", indoor.ID)

			s.Say("%d packets come for its 3GPP session. The AMF tells it so over Wi-Fi, and it connects to the gNB.", packets)
			first := s.Receive(ue, s.Send(stage.Downlink{To: cellular.IPv4, Packets: packets}))
			s.Require(ue.State().Notifications == 1, "the UE got %d Notifications", ue.State().Notifications)
			s.Settle()

			s.Say("It leaves the house, and loses Wi-Fi.")
			wlan.SetCoverage(false)
			s.AwaitUE(wlan, "the end of the connection over Wi-Fi", sim.State.Idle)
			s.Settle()

			s.Say("%d packets come for its Wi-Fi session. The AMF tells it so over 3GPP access, and it lets the session move there.", packets)
			second := s.Receive(ue, s.Send(stage.Downlink{To: indoor.IPv4, Packets: packets}))
			s.Silence(ue, 100*time.Millisecond)
			state := s.AwaitUE(ue, "the session to move", func(u sim.State) bool { now, ok := u.Session(indoor.ID); return ok && !now.Non3GPP })
			s.Require(state.Notifications == 2, "the UE got %d Notifications", state.Notifications)
			s.Require(gnb.State().Pages == 0, "the UE was paged")
			s.RequireNoFailure()

			return fmt.Sprintf("All %d packets arrived in order, after %d NAS Notifications and no page: in %s after the one over Wi-Fi, "+
				"and in %s after the one that moved the session.", first.Packets+second.Packets, state.Notifications, milliseconds(first.First), milliseconds(second.First))
		},
	}
}
