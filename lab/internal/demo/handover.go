package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
)

// handover is TS 23.502 4.9.1.2 and 4.9.1.3.
func handover() stage.Story {
	return stage.Story{
		Name:    "handover",
		Summary: "A UE is handed over by Xn and then by N2, under traffic, and loses nothing.",
		Config: `
network: {areas: [{tacs: [1, 2]}]}
smf: {timers: {forwarding: 1s}}`,
		Play: func(s *stage.Stage) string {
			const interval = 2 * time.Millisecond
			north, south := s.GNB(named("north", 1)), s.GNB(named("south", 2))
			ue := s.UE(north, sim.UEConfig{ReceiveQueue: stage.MaxStream}, "")
			session := s.Attach(ue, sim.SessionRequest{})

			s.Say("From now on it is sent a packet every %s. It moves south: the gNBs settle that over Xn, and then tell the core.", milliseconds(interval))
			stop := s.Stream(stage.Downlink{To: session.IPv4}, interval)
			s.AwaitUE(ue, "the first packet", func(u sim.State) bool { return u.Received > 0 })
			byXn := handOver(s, ue, north, south, 2, sim.Handover{})

			s.Say("It moves back, as if the gNBs had no link. The AMF prepares the target, and the UPF relays what the source still gets.")
			byN2 := handOver(s, ue, south, north, 1, sim.Handover{N2: true, Indirect: true})
			got := s.Receive(ue, stop())
			s.Silence(ue, 100*time.Millisecond)
			state := ue.State()
			s.Require(state.Handovers == 2 && state.Connections == 1, "the UE made %d handovers and %d connections", state.Handovers, state.Connections)
			s.RequireNoFailure()

			return fmt.Sprintf("%d of %[1]d packets arrived, each once and in order. While the UE was off the air, "+
				"%d were forwarded over Xn, and %d through the UPF.", got.Packets, byXn, byN2)
		},
	}
}

// handOver keeps the UE off the air until some packets have missed it, and returns how many did.
func handOver(s *stage.Stage, ue *sim.UE, source, target *sim.GNB, tac identity.TAC, how sim.Handover) (forwarded int) {
	how.HoldAt, how.Meanwhile = sim.Departed, func() {
		_, _ = source.Wait(s.Context(), func(g sim.GNBState) bool { return g.Forwarded >= 5 }) // or the handover fails too
	}
	s.Must(ue.Handover(s.Context(), target, tac, how))
	s.Settle()
	from, to := source.State(), target.State()
	s.Require(to.Switchovers == 1 && to.MissedEndMarkers == 0, "the End Marker did not reach the target")
	s.Require(from.Connections == 0, "the source still has the UE")
	return from.Forwarded
}
