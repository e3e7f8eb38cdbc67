// Package ladder draws journal entries as a timed sequence diagram.
package ladder

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/reveille5g/reveille/internal/journal"
)

// Width is the most columns that a line takes.
const Width = 110

const (
	timeWidth     = 8
	leastRoom     = 24 // for the text, even where there are so many lanes that a line outgrows Width
	gap           = "  "
	clauseHeading = "TS 23.502 step"
)

// Ladder is entries in the order of their times. One with no party at all is
// narration, and is drawn across the lanes.
type Ladder struct {
	Entries []journal.Entry
	Zero    time.Time // what the times count from
}

// layout is the columns of one drawing.
type layout struct {
	Palette
	lanes
	clauseWidth int
	zero        time.Time
}

// Draw returns the ladder's lines, with a lane for each party that appears. The
// lanes are named again after each piece of narration.
func (l Ladder) Draw(p Palette) string {
	c := layout{Palette: p, zero: l.Zero}
	entries := c.attribute(l.Entries)
	c.fit(entries)
	var lines []string
	headed := false
	for _, e := range entries {
		if len(parties(e)) == 0 {
			lines, headed = append(lines, c.narration(e.What)...), false
			continue
		}
		if !headed {
			lines, headed = append(lines, "", c.heading()), true
		}
		lines = append(lines, c.rung(e)...)
	}
	return strings.TrimPrefix(strings.Join(lines, "\n"), "\n") + "\n"
}

// clause puts a step under its heading.
func clause(e journal.Entry) string {
	if number, step, found := strings.Cut(strings.Replace(e.Clause, " steps ", " step ", 1), " step "); found {
		return fmt.Sprintf("%-*s%s", strings.Index(clauseHeading, "step"), number+" ", step)
	}
	return e.Clause
}

// parties is the two ends of a message, or the function that decided something.
func parties(e journal.Entry) []journal.Party {
	switch {
	case e.From != "":
		return []journal.Party{e.From, e.To}
	case e.NF != "":
		return []journal.Party{e.NF}
	}
	return nil
}

// fit makes room for entries, and reports whether that has changed the lanes.
func (c *layout) fit(entries []journal.Entry) (changed bool) {
	var all []journal.Party
	for _, e := range entries {
		c.clauseWidth, all = max(c.clauseWidth, len(clauseHeading), length(clause(e))), append(all, parties(e)...)
	}
	return c.add(all)
}

// heading has a second line if any lane has a name.
func (c layout) heading() string {
	text := fmt.Sprintf("%*s%s%s%s", timeWidth, "ms", gap, c.row(func(p journal.Party) string { return string(p.Type()) }), clauseHeading)
	if names := strings.TrimRight(c.row(c.name), " "); names != "" {
		text += fmt.Sprintf("\n%*s%s%s", timeWidth, "", gap, names)
	}
	return text
}

func (c layout) narration(text string) []string {
	lines := []string{""}
	for _, line := range Wrap(text, Width) {
		lines = append(lines, c.Bold(line))
	}
	return lines
}

// rung draws an entry, with its reason beside it if that fits, and else below.
func (c layout) rung(e journal.Entry) (lines []string) {
	room := max(leastRoom, Width-timeWidth-c.clauseWidth-2*len(gap)-len(c.rails()))
	tint := c.tint(e)
	var texts []string
	for _, line := range Wrap(e.What, room) {
		texts = append(texts, tint(line))
	}
	if e.Why != "" && len(texts) == 1 && length(e.What+gap+e.Why) <= room {
		texts[0] += gap + c.Faint(e.Why)
	} else {
		for _, line := range Wrap(e.Why, room-len(gap)) {
			texts = append(texts, gap+c.Faint(line))
		}
	}

	when, rails, where := fmt.Sprintf("%.2f", e.Time.Sub(c.zero).Seconds()*1000), c.arrow(e, tint), clause(e)
	for _, text := range texts {
		lines = append(lines, fmt.Sprintf("%*s%s%s%s%s%s", timeWidth, when, gap, rails, c.Faint(fmt.Sprintf("%-*s", c.clauseWidth, where)), gap, text))
		when, rails, where = "", c.Faint(string(c.rails())), ""
	}
	return lines
}

// tint tells failures, decisions, user data and signalling apart.
func (c layout) tint(e journal.Entry) func(string) string {
	ends := parties(e)
	switch {
	case e.Failed:
		return c.Red
	case len(ends) == 1:
		return c.Yellow
	case countOf(ends, journal.AMF)+countOf(ends, journal.SMF) > 0:
		return c.Cyan
	}
	return c.Green
}

// arrow draws the rails with a message across them, or a mark on one.
func (c layout) arrow(e journal.Entry, tint func(string) string) string {
	rails, ends := c.rails(), parties(e)
	from, to := c.at(ends[0]), c.at(ends[len(ends)-1])
	left, right := min(from, to), max(from, to)
	for i := left + 1; i < right; i++ {
		rails[i] = '─'
	}
	switch {
	case from < to:
		rails[from], rails[to-1] = '├', '►'
	case from > to:
		rails[from], rails[to+1] = '┤', '◄'
	case e.Failed:
		rails[from] = '×'
	default:
		rails[from] = '●'
	}
	return c.Faint(string(rails[:left])) + tint(string(rails[left:right+1])) + c.Faint(string(rails[right+1:]))
}

// Wrap breaks text into lines between words, and within a word that is too long.
func Wrap(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && length(lines[last])+1+length(word) <= width {
			lines[last] += " " + word
			continue
		}
		rest := []rune(word)
		for limit := max(width, 1); len(rest) > limit; {
			part := string(rest[:limit])
			if i := strings.LastIndexByte(part, '_'); i > 0 { // as in the name of a service operation
				part = part[:i+1]
			}
			lines, rest = append(lines, part), rest[length(part):]
		}
		lines = append(lines, string(rest))
	}
	return lines
}

func length(s string) int { return utf8.RuneCountInString(s) }
