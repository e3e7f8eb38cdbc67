package stage

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/ladder"
)

// quietTime is how long the journals must stand still for the core to count as done.
const quietTime = 50 * time.Millisecond

// script is what the ladder has beside the journals of the running functions.
type script struct {
	mu      sync.Mutex
	entries []journal.Entry
	recaps  []span
	began   time.Time
	said    time.Time // of the latest narration
	zero    time.Time
}

type span struct{ from, to time.Time }

// Say puts a line of narration into the ladder. Any goroutine may call it.
func (s *Stage) Say(format string, args ...any) { s.script.say(fmt.Sprintf(format, args...), false) }

// Recap puts one line in place of all that has happened since the last.
func (s *Stage) Recap(format string, args ...any) {
	s.Settle()
	s.script.say(fmt.Sprintf(format, args...), true)
}

// Note adds what no function's journal has, such as a message of the RAN's own.
func (s *Stage) Note(e journal.Entry) { s.script.add(e) }

// StartClock makes this moment the ladder's zero, unless it has one.
func (s *Stage) StartClock() { s.script.startClock(time.Now()) }

// Settle waits until the core has stopped writing to its journals, so that what
// follows comes after it in the ladder.
func (s *Stage) Settle() { s.settled() }

func (s *Stage) settled() []journal.Entry {
	for before := -1; ; s.Pause(quietTime) {
		entries, err := s.Operator.Journal(s.ctx, "")
		s.try("reading the journals", err)
		if len(entries) == before {
			return entries
		}
		before = len(entries)
	}
}

func (sc *script) say(text string, recap bool) {
	sc.mu.Lock()
	defer sc.mu.Unlock()
	now := time.Now()
	line := journal.Entry{Time: now, What: text}
	if recap {
		// It heads its messages, where those are shown.
		line.Time, sc.recaps = sc.said, append(sc.recaps, span{sc.said, now})
	}
	sc.entries, sc.said = append(sc.entries, line), now
}

func (sc *script) add(entries ...journal.Entry) {
	sc.mu.Lock()
	defer sc.mu.Unlock()
	sc.entries = append(sc.entries, entries...)
}

func (sc *script) startClock(at time.Time) {
	if sc.zero.IsZero() {
		sc.zero = at
	}
}

// keep saves a journal that is about to be lost.
func (sc *script) keep(ctx context.Context, o *core.Operator, of journal.Party) error {
	var entries []journal.Entry
	err := o.Get(ctx, of, "/admin/journal", &entries)
	sc.add(entries...)
	return err
}

// ladder orders all the entries. With full, it has those that a recap stands for, and the NRF's.
func (sc *script) ladder(full bool) ladder.Ladder {
	sc.startClock(sc.began)
	entries := slices.DeleteFunc(sc.entries, func(e journal.Entry) bool {
		recapped := slices.ContainsFunc(sc.recaps, func(r span) bool { return !e.Time.Before(r.from) && e.Time.Before(r.to) })
		return e.NF != "" && (e.Time.Before(sc.began) || (recapped || e.NF == journal.NRF) && !full)
	})
	slices.SortStableFunc(entries, func(a, b journal.Entry) int { return a.Time.Compare(b.Time) })
	return ladder.Ladder{Entries: entries, Zero: sc.zero}
}
