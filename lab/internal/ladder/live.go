package ladder

import (
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
)

// pause is the silence after which a live ladder starts afresh.
const pause = 3 * time.Second

// Live draws entries as they come. After each pause it gives the time of day, and
// counts from there. Its lanes are those of a wake, and any that have appeared since.
type Live struct {
	layout layout
	last   time.Time
}

// NewLive returns a ladder with nothing drawn.
func NewLive(p Palette) *Live { return &Live{layout: layout{Palette: p}} }

// Draw returns the lines of entries that follow those already drawn.
func (l *Live) Draw(entries []journal.Entry) string {
	var lines []string
	for entries = l.layout.attribute(entries); len(entries) > 0; {
		n := 1
		for n < len(entries) && entries[n].Time.Sub(entries[n-1].Time) < pause {
			n++
		}
		lines = append(lines, l.burst(entries[:n])...)
		entries = entries[n:]
	}
	return strings.Join(append(lines, ""), "\n")
}

func (l *Live) burst(entries []journal.Entry) (lines []string) {
	c := &l.layout
	if first := entries[0].Time; first.Sub(l.last) >= pause {
		*c = layout{Palette: c.Palette, zero: first, lanes: lanes{
			nodes: c.nodes, always: []journal.Party{journal.UE, journal.RAN, journal.AMF, journal.SMF, journal.UPF},
		}}
		lines = c.narration(first.Local().Format("2006-01-02 15:04:05.000"))
	}
	if l.last = entries[len(entries)-1].Time; c.fit(entries) || len(lines) > 0 {
		lines = append(lines, c.heading())
	}
	for _, e := range entries {
		lines = append(lines, c.rung(e)...)
	}
	return lines
}
