package stage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
)

// AwaitUE returns the UE's first state for which something holds. The text says
// what is awaited.
func (s *Stage) AwaitUE(u *sim.UE, what string, holds func(sim.State) bool) sim.State {
	state, err := u.Wait(s.ctx, holds)
	s.try("waiting for "+what, err)
	return state
}

// AwaitEntry returns the first entry in a function's journal that has a text in
// its What or its Why, once there is one.
func (s *Stage) AwaitEntry(of journal.Party, text string) journal.Entry {
	for {
		entries, err := s.Operator.Journal(s.ctx, "")
		s.Require(err == nil, "waiting for the %s to say %q: %w", of, text, cmp.Or(context.Cause(s.ctx), err))
		if i := slices.IndexFunc(entries, func(e journal.Entry) bool { return e.NF == of && mentions(e, text) }); i >= 0 {
			return entries[i]
		}
		time.Sleep(quietTime)
	}
}

func mentions(e journal.Entry, text string) bool {
	return strings.Contains(e.What, text) || strings.Contains(e.Why, text)
}

// AwaitGauge returns once one of a function's gauges, named without its prefix, has a value.
func (s *Stage) AwaitGauge(of journal.Party, name string, want float64) {
	for status := new(admin.Status); ; time.Sleep(quietTime) {
		err := s.Operator.Get(s.ctx, of, "/admin/status", status)
		got, exists := status.Gauges[name]
		s.Require(err == nil, "waiting for the %s's %s to go from %g to %g: %w", of, name, got, want, cmp.Or(context.Cause(s.ctx), err))
		if s.Require(exists, "the %s has no gauge %s", of, name); got == want {
			return
		}
	}
}

// RequireNoFailure requires that no function has recorded a refusal, a timeout or a loss for any UE.
func (s *Stage) RequireNoFailure() {
	s.requireNone(func(e journal.Entry) bool { return e.Failed && e.SUPI != "" })
}

// RequireNoEntry requires that no journal has a text.
func (s *Stage) RequireNoEntry(text string) {
	s.requireNone(func(e journal.Entry) bool { return mentions(e, text) })
}

func (s *Stage) requireNone(unwanted func(journal.Entry) bool) {
	for _, e := range s.settled() {
		s.Require(!unwanted(e), "the %s has recorded %q: %s", e.NF, e.What, e.Why)
	}
}
