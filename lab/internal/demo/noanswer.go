package demo

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/stage"
	"github.com/reveille5g/reveille/lab/sim"
)

// failureNotification is how the AMF's journal calls that of step 5.
const failureNotification = "N1N2 Transfer Failure Notification"

// noAnswer is step 5 of TS 23.502 4.2.3.3, and what comes after it.
func noAnswer() stage.Story {
	return stage.Story{
		Name:    "no-answer",
		Summary: "Paging fails and the SMF is told, yet a later packet gets through.",
		Config: `
amf: {paging: {attempts: 3, interval: 1s}}
network:
  dnns: [{name: internet, ipv4: 10.45.0.0/16, downlink: {back_off: {initial: 1s}}}]`,
		Play: func(s *stage.Stage) string {
			const stale = 5
			gnb := s.GNB(sim.GNBConfig{})
			ue := s.UE(gnb, sim.UEConfig{}, "")
			session := s.Attach(ue, sim.SessionRequest{})
			s.Idle(ue)
			s.Recap("It goes idle, and then into a basement, where it hears nothing.")
			ue.SetCoverage(false)

			s.Say("The data network sends it %d packets.", stale)
			s.Send(stage.Downlink{To: session.IPv4, Packets: stale})
			s.AwaitEntry(journal.AMF, string(namf.UENotResponding))
			s.AwaitEntry(journal.AMF, failureNotification)
			s.AwaitEntry(journal.UPF, "discarded")
			s.Settle()
			unanswered := gnb.State().Pages
			s.Require(unanswered == s.Config.AMF.Paging.Attempts, "the AMF gave up after %d pages", unanswered)

			s.Say("The UE is back in coverage, and has no reason to tell the network. One more packet is sent to it.")
			ue.SetCoverage(true)
			got := s.Receive(ue, s.Send(stage.Downlink{To: session.IPv4, Packets: 1}))
			s.Silence(ue, 100*time.Millisecond)
			s.Require(ue.State().Pages > 0, "the UE connected without being paged")

			return fmt.Sprintf("%d pages went unanswered, the SMF was told, and the %d stale packets were discarded. "+
				"The next packet paged the UE again after the back-off, and arrived in %s.", unanswered, stale, seconds(got.First))
		},
	}
}
