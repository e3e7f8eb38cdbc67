package why

import (
	"fmt"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/journal"
)

// when says "in 5 s" or "2 min ago".
func (f Facts) when(t time.Time) string { return Relative(t, f.Now) }

// ago is when for what has happened, if only while the facts were being gathered.
func (f Facts) ago(t time.Time) string {
	if t.After(f.Now) {
		t = f.Now
	}
	return f.when(t)
}

// Relative says how far a time is from now, as in "in 5 s" or "2 min ago".
func Relative(t, now time.Time) string {
	switch d := t.Sub(now); {
	case d > 0:
		return "in " + Span(max(d, time.Second))
	case d > -time.Second:
		return "just now"
	default:
		return Span(-d) + " ago"
	}
}

// Span writes a time in its two largest units.
func Span(d time.Duration) string {
	const day = 24 * time.Hour
	both := func(large time.Duration, largeName string, small time.Duration, smallName string) string {
		d = d.Round(small)
		if rest := d % large / small; rest > 0 {
			return fmt.Sprintf("%d %s %d %s", d/large, largeName, rest, smallName)
		}
		return fmt.Sprintf("%d %s", d/large, largeName)
	}
	switch d = d.Round(time.Second); {
	case d.Round(time.Minute) >= day:
		return both(day, "d", time.Hour, "h")
	case d >= time.Hour:
		return both(time.Hour, "h", time.Minute, "min")
	case d >= time.Minute:
		return both(time.Minute, "min", time.Second, "s")
	}
	return fmt.Sprintf("%d s", d/time.Second)
}

// seconds keeps the fraction of a short time, for eDRX counts in 1.28 s.
func seconds(s float64) string {
	if s < 60 {
		return fmt.Sprintf("%.4g s", s)
	}
	return Span(time.Duration(s * float64(time.Second)))
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func name(s admin.Session) string { return fmt.Sprintf("session %d (%s)", s.ID, s.DNN) }

// the says "the UPF", or of an instance `UPF "east"`.
func the(p journal.Party) string {
	if p.Instance() == "" {
		return "the " + string(p)
	}
	return fmt.Sprintf("%s %q", p.Type(), p.Instance())
}

// upperFirst is for this package's own words, which are ASCII.
func upperFirst(text string) string { return strings.ToUpper(text[:1]) + text[1:] }
