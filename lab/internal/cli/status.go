package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/manage"
	"github.com/reveille5g/reveille/lab/internal/why"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the functions, the gNBs and how many UEs there are",
		Long:  "Show the functions, the gNBs and how many UEs there are. The exit code is 0 only if every function is ready.",
		Args:  cobra.NoArgs,
	}
	cmd.RunE = newRemote(cmd).run(func(cmd *cobra.Command, s session, _ []string) error {
		var status manage.Status
		if err := s.Get(cmd.Context(), "/status", &status); err != nil {
			return err
		}
		if err := s.result(status, func() { s.printStatus(status) }); err != nil || status.Ready {
			return err
		}
		return errors.New("not every function is ready")
	})
	return cmd
}

func (p printer) printStatus(s manage.Status) {
	heard := func(nf journal.Party) bool {
		return slices.ContainsFunc(s.Functions, func(f manage.Function) bool { return f.Name.Type() == nf && f.Health != manage.Down })
	}

	n := s.Network
	network := fmt.Sprintf("PLMN %s, TAC %s, slice %s, DNN %s.", n.PLMN, join(n.TACs), join(n.Slices), join(n.DNNs))
	n2, n3 := s.Endpoints()
	if len(n2) > 0 {
		network += fmt.Sprintf(" N2 is %s.", join(n2))
	}
	if len(n3) > 0 {
		network += fmt.Sprintf(" N3 is %s.", join(n3))
	}
	p.say("%s\n", network)

	rows := [][]string{{"FUNCTION", "ADDRESS", "HEALTH", "UP FOR", "VERSION", "DETAIL"}}
	for _, f := range s.Functions {
		var upFor string
		if f.Health != manage.Down {
			upFor = why.Span(time.Since(f.Started))
		}
		rows = append(rows, []string{string(f.Name), f.Operations.Addr().String(), string(f.Health), upFor, f.Version, f.Detail})
	}
	p.table(rows...)

	if p.say(""); !heard(journal.AMF) {
		p.say("Only the AMF could say which gNBs and UEs there are.")
	} else if len(s.GNBs) == 0 {
		p.say("No gNB is connected.")
	} else {
		rows = [][]string{{"NODE", "NAME", "ADDRESS", "TAC", "AMF"}}
		for _, g := range s.GNBs {
			rows = append(rows, []string{g.ID, g.Name, g.Address.String(), join(g.TACs), g.AMF})
		}
		p.table(trimmed(rows)...)
	}

	// A count that no function has given is left out: it is not 0.
	c, counts := s.Counts, []string(nil)
	if heard(journal.AMF) {
		counts = append(counts, fmt.Sprintf("UEs: %d registered, %d connected, %d being paged.", c.Registered, c.Connected, c.Paged))
	}
	if heard(journal.SMF) || heard(journal.UPF) {
		counts = append(counts, fmt.Sprintf("Sessions: %d.", c.Sessions))
	}
	if heard(journal.UPF) || c.BufferedPackets > 0 {
		counts = append(counts, fmt.Sprintf("Buffered packets: %d.", c.BufferedPackets))
	}
	if heard(journal.SMSF) {
		counts = append(counts, fmt.Sprintf("Pending SMS: %d.", c.PendingMessages))
	}
	if counts != nil {
		p.say("\n%s", strings.Join(counts, " "))
	}
}
