package simulation

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
)

// What the storm has done to the functions, and when. Each excuse for a crash rests on one of these.

type outageKind string

const (
	stopped    outageKind = "stopped"
	killed     outageKind = "killed"
	unwritable outageKind = "unable to write"
	// fenced is a member of a set that has lost its lease, and with it what it had not written.
	fenced outageKind = "fenced"
	// givingBack is one that stands in for another, from that one's return until it serves again.
	givingBack outageKind = "giving back"
)

type outage struct {
	nf   journal.Party
	kind outageKind
	// It began at from. What was under way had been cut off by gone, and it was over at back.
	from, gone, back time.Time
	// unstored is from when on the function's changes may be lost, or zero if none is.
	unstored time.Time
}

// never is the end of an outage that goes on.
var never = time.Date(3000, 1, 1, 0, 0, 0, 0, time.UTC)

func overlap(from, to, otherFrom, otherTo time.Time) bool {
	return !to.Before(otherFrom) && !from.After(otherTo)
}

type outages struct {
	mu  sync.Mutex
	all []*outage
}

func (l *outages) begin(nf journal.Party, kind outageKind) *outage {
	l.mu.Lock()
	defer l.mu.Unlock()
	o := &outage{nf: nf, kind: kind, from: time.Now(), gone: never, back: never}
	if kind == killed || kind == fenced {
		o.unstored = o.from.Add(-keep.Delay)
		for _, spell := range slices.Backward(l.all) {
			// A write that has failed is tried again only after a pause.
			if spell.nf == nf && spell.kind == unwritable && o.unstored.Sub(spell.back) < time.Second {
				o.unstored = spell.from.Add(-keep.Delay)
			}
		}
	}
	l.all = append(l.all, o)
	return o
}

// note sets times of outages to the present.
func (l *outages) note(times ...*time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, t := range times {
		*t = time.Now()
	}
}

func (l *outages) any(holds func(outage) bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.all, func(o *outage) bool { return holds(*o) })
}

// interrupted reports whether the function at an address dropped what it was doing, at any time between two.
func (w *world) interrupted(a netip.Addr, from, to time.Time) bool {
	return w.outages.any(func(o outage) bool {
		return o.kind != unwritable && overlap(o.from, o.gone, from, to) && o.nf == w.party(a)
	})
}

// dead reports whether the function at an address had no process, at any time between two.
func (w *world) dead(a netip.Addr, from, to time.Time) bool {
	return w.outages.any(func(o outage) bool {
		return (o.kind == killed || o.kind == stopped) && overlap(o.from, o.back, from, to) && o.nf == w.party(a)
	})
}

// ailed reports whether a function of a type had any outage, at any time between two.
func (w *world) ailed(of journal.Party, from, to time.Time) bool {
	return w.outages.any(func(o outage) bool { return o.nf.Type() == of && overlap(o.from, o.back, from, to) })
}

// forgot reports whether a function of a type may have lost what it did, at any time between two.
func (w *world) forgot(of journal.Party, from, to time.Time) bool {
	return w.outages.any(func(o outage) bool {
		return o.nf.Type() == of && !o.unstored.IsZero() && overlap(o.unstored, o.from, from, to)
	})
}

// undisturbed reports whether every SBI request so far has had the chance to be answered.
func (w *world) undisturbed() bool {
	if w.outages.any(func(outage) bool { return true }) {
		return false
	}
	w.links.mu.Lock()
	defer w.links.mu.Unlock()
	return len(w.links.resets) == 0
}

// excuse counts a case that a check allows for, if it is that case.
func (w *world) excuse(holds bool, what string) bool {
	if holds {
		w.totals.add("excused: "+what, 1)
	}
	return holds
}

// errorLog fails the seed for whatever is written to it, but for a function's word
// of the writes that the storm is failing.
type errorLog struct{ w *world }

func (l errorLog) Write(p []byte) (int, error) {
	w, line := l.w, string(p)
	nf := w.authorOf(line)
	is := func(kind outageKind, slack time.Duration) bool {
		return w.outages.any(func(o outage) bool { return o.nf == nf && o.kind == kind && time.Since(o.back) <= slack })
	}
	switch {
	case is(killed, 0): // what it says as it is taken apart
	case is(unwritable, 0) && strings.Contains(line, errDiskFull.Error()):
	case is(unwritable, w.config.Takeover) && strings.Contains(line, "their lease could not be renewed"):
		w.story.tell("", fmt.Sprintf("the %s loses a lease", nf))
		o := w.outages.begin(nf, fenced)
		w.outages.note(&o.gone, &o.back)
	default:
		w.fail("log", "", "%s", line)
	}
	return len(p), nil
}

// authorOf returns the function that has logged a line, if any has.
func (w *world) authorOf(line string) journal.Party {
	for _, f := range w.functions {
		if strings.Contains(line, " nf="+f.Name()+" ") {
			return f.Party()
		}
	}
	return ""
}
