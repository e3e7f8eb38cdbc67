package simulation

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
)

// story is what the simulation did and found, beside the core's journals.
type story struct {
	zero          time.Time
	configuration string

	mu       sync.Mutex
	entries  []journal.Entry
	suspects []identity.SUPI // of the checks that failed; empty for one about no UE
}

func (s *story) tell(supi identity.SUPI, what string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries = append(s.entries, journal.Entry{Time: time.Now(), SUPI: supi, What: what})
}

// keep saves the journal of a function that is about to stop.
func (s *story) keep(entries []journal.Entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries = append(s.entries, entries...)
}

// at is a time as the ladder shows it.
func (s *story) at(t time.Time) string { return fmt.Sprintf("%.4f", t.Sub(s.zero).Seconds()) }

// fail reports that a check does not hold, for a UE or for none in particular.
func (w *world) fail(check string, supi identity.SUPI, format string, args ...any) {
	what := fmt.Sprintf(format, args...)
	w.t.Errorf("seed %d: %s: %s", w.seed, check, strings.TrimSpace(string(supi)+" "+what))
	w.story.tell(supi, "FAILED: "+what)
	w.story.mu.Lock()
	defer w.story.mu.Unlock()
	w.story.suspects = append(w.story.suspects, supi)
}

// ladder has a line for each action, loss, message and decision. It keeps to one
// UE if the first failure names one, unless UEs write to each other.
func (w *world) ladder() string {
	s := &w.story
	s.mu.Lock()
	entries, supi := slices.Clone(s.entries), identity.SUPI("")
	if len(s.suspects) > 0 && !w.messaging {
		supi = s.suspects[0]
	}
	s.mu.Unlock()
	journals, _ := w.operator.Journal(context.Background(), supi) // the story has those of the functions that are down
	entries = slices.DeleteFunc(entries, func(e journal.Entry) bool { return supi != "" && e.SUPI != "" && e.SUPI != supi })
	entries = append(entries, journals...)
	slices.SortStableFunc(entries, func(a, b journal.Entry) int { return a.Time.Compare(b.Time) })

	var text strings.Builder
	fmt.Fprintf(&text, "the ladder of seed %d, in %+v, on links with %+v, and with\n%s", w.seed, w.terrain, w.links.weather, s.configuration)
	for _, e := range entries {
		who, rung := "", "***"
		if e.SUPI != "" {
			who = "UE " + strings.TrimLeft(string(e.SUPI[len("imsi-99970"):]), "0")
		}
		switch {
		case e.From != "":
			rung = fmt.Sprintf("%-3s → %s", e.From, e.To)
		case e.Failed:
			rung = string(e.NF) + " ×"
		case e.NF != "":
			rung = string(e.NF) + " ●"
		}
		fmt.Fprintf(&text, "%9s  %-5s %-10s %-20s %s\n", s.at(e.Time), who, rung, e.Clause, strings.TrimSuffix(e.What+": "+e.Why, ": "))
	}
	return text.String()
}
