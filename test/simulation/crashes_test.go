package simulation

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/keep"
)

// Functions that are killed or stopped, or cannot write their stores.

const (
	// longestOutage is the most that a function is down for, or fails to write.
	longestOutage = 30 * time.Second
	// crashesPerStorm is the mean, in a seed that has any.
	crashesPerStorm = 3
)

var errDiskFull = errors.New("no space left on device")

// crashPlan is what a seed chooses of crashes. It has its own dice.
type crashPlan struct {
	Crashes bool
	// Sets shares one store between two AMFs, two SMFs and two UDMs. Each gNB has both AMFs.
	Sets bool
}

func crashPlanOf(seed uint64) (p crashPlan) {
	d := newDice(seed, 1)
	p.Crashes = d.percent(35)
	p.Sets = p.Crashes && d.percent(35)
	return p
}

// custody is the storm's hold on the functions.
type custody struct {
	turn  chan struct{} // holds a token while the core or the rest is used
	taken map[journal.Party]bool
	// carried is the counters of the processes that have ended, by the type of function.
	carried map[journal.Party]metrics
}

func newCustody() custody {
	return custody{turn: make(chan struct{}, 1), taken: map[journal.Party]bool{}, carried: map[journal.Party]metrics{}}
}

// alone is a lock under which virtual time can pass, as it does while a function stops.
func (c *custody) alone(do func()) {
	c.turn <- struct{}{}
	defer func() { <-c.turn }()
	do()
}

// incident is what befalls some functions together.
type incident struct {
	victims []journal.Party
	// Their writes fail for a spell, if it is not zero. They are then ended, if end says how, and stay down for a time.
	spell, down time.Duration
	end         outageKind
}

// crash has an incident fall into the next step of the storm.
func (t turn) crash() {
	i := incident{victims: t.victims(), end: killed, down: t.upTo(oneOf(t.dice, 0, time.Second, time.Second, 8*time.Second, longestOutage))}
	if t.w.Sets && t.percent(50) {
		i.down = t.w.config.Takeover + t.upTo(2*t.w.config.Takeover)
	}
	if t.percent(20) {
		i.spell, i.end = 1+t.upTo(oneOf(t.dice, time.Second, 10*time.Second, longestOutage)), oneOf(t.dice, killed, "", "")
	}
	// It gets an instant of its own, so that no counter moves between its reading and the kill.
	after := 1 + t.upTo(oneOf(t.dice, 5*time.Millisecond, 30*time.Millisecond, 100*time.Millisecond, 500*time.Millisecond))
	t.w.calls.Go(func() {
		time.Sleep(after)
		t.w.befall(i)
	})
	time.Sleep(keep.Delay) // which the incident waits too
}

// victims is one function, several or all. Those with the most to lose are the likeliest.
func (t turn) victims() (victims []journal.Party) {
	n := oneOf(t.dice, 1, 1, 1, 1, 2, 3, 0)
	for range n {
		of := oneOf(t.dice, journal.AMF, journal.AMF, journal.AMF, journal.SMF, journal.SMF, journal.SMF, journal.UPF, journal.UPF,
			journal.UDM, journal.NRF, journal.SMSF, journal.NEF)
		victims = append(victims, oneOf(t.dice, core.Parties(&t.w.config, of)...))
	}
	return slices.DeleteFunc(t.w.parties(), func(p journal.Party) bool { return n > 0 && !slices.Contains(victims, p) })
}

func (w *world) parties() (all []journal.Party) {
	for _, f := range w.functions {
		all = append(all, f.Party())
	}
	return all
}

// restart stops the SMSF or the NEF in good order.
func (t turn) restart() {
	i := incident{victims: []journal.Party{oneOf(t.dice, journal.SMSF, journal.NEF)}, end: stopped, down: oneOf(t.dice, 0, time.Second, 12*time.Second)}
	t.w.calls.Go(func() { t.w.befall(i) })
}

// befall spares the functions that another incident has.
func (w *world) befall(i incident) {
	c := &w.custody
	take := func(taken bool) {
		for _, nf := range i.victims {
			c.taken[nf] = taken
		}
	}
	c.alone(func() {
		i.victims = slices.DeleteFunc(i.victims, func(nf journal.Party) bool { return c.taken[nf] })
		take(true)
	})
	if len(i.victims) == 0 {
		return
	}
	// What an SMF drops from here on may still be in its store, and be counted again by the next.
	dropped := w.droppedBySMFs(i.victims)
	if i.end != stopped {
		time.Sleep(keep.Delay)
	}
	if i.spell > 0 {
		w.failWrites(i)
	}
	if i.end == killed || w.Sets {
		w.packets.recounted.Add(int64(w.droppedBySMFs(i.victims) - dropped))
	}
	if i.end != "" {
		w.takeDown(i)
	}
	var givers []*outage
	for _, nf := range i.victims {
		for _, member := range w.standIns(nf) {
			givers = append(givers, w.outages.begin(member, givingBack))
		}
	}
	time.Sleep(time.Nanosecond) // they listen by then
	c.alone(func() { take(false) })
	for _, nf := range i.victims {
		w.awaitReady(nf)
	}
	for _, o := range givers {
		w.outages.note(&o.gone, &o.back)
	}
}

// standIns are the others that may hold a function's share.
func (w *world) standIns(nf journal.Party) []journal.Party {
	if of := nf.Type(); w.Sets && (of == journal.AMF || of == journal.SMF || of == journal.UDM) {
		return slices.DeleteFunc(core.Parties(&w.config, of), func(member journal.Party) bool { return member == nf })
	}
	return nil
}

// failWrites leaves the fault in place for a kill that follows.
func (w *world) failWrites(i incident) {
	var ends []*time.Time
	w.custody.alone(func() {
		w.story.tell("", fmt.Sprintf("unable to write for %s: %s", i.spell, list(i.victims)))
		w.noteStakes()
		for _, nf := range i.victims {
			ends = append(ends, &w.outages.begin(nf, unwritable).back)
			w.core.FailWrites(nf, errDiskFull)
		}
	})
	w.totals.add("spells of failing writes", 1)
	time.Sleep(i.spell)
	w.custody.alone(func() {
		for _, nf := range i.victims {
			if i.end == "" {
				w.core.FailWrites(nf, nil)
			}
		}
		w.outages.note(ends...)
	})
}

func (w *world) takeDown(i incident) {
	var backs []*time.Time
	w.custody.alone(func() {
		w.story.tell("", fmt.Sprintf("%s for %s: %s", i.end, i.down, list(i.victims)))
		backs = w.end(i.end, i.victims...)
	})
	for _, nf := range i.victims {
		w.totals.add(fmt.Sprintf("%s: the %s", i.end, nf.Type()), 1)
	}
	if len(i.victims) == len(w.parties()) {
		w.totals.add("killed: all at once", 1)
	}
	time.Sleep(i.down)
	w.custody.alone(func() {
		w.story.tell("", "started: "+list(i.victims))
		w.outages.note(backs...)
		for _, nf := range i.victims {
			w.core.Start(nf)
		}
	})
}

// end kills or stops functions, and keeps their journals and counters. It returns
// where to note their return.
func (w *world) end(how outageKind, victims ...journal.Party) (backs []*time.Time) {
	for _, nf := range victims {
		w.carryOver(nf)
	}
	var gone []*time.Time
	for _, nf := range victims {
		o := w.outages.begin(nf, how)
		gone, backs = append(gone, &o.gone), append(backs, &o.back)
	}
	if how == killed {
		w.noteStakes()
		w.core.Kill(victims...)
	}
	for _, nf := range victims {
		if err := w.core.Stop(nf); err != nil {
			w.fail("requests", "", "%v", err)
		}
	}
	w.outages.note(gone...)
	return backs
}

func (w *world) carryOver(nf journal.Party) {
	var entries []journal.Entry
	last := metrics{}
	if err := errors.Join(w.operator.Get(w.t.Context(), nf, "/admin/journal", &entries), w.scrape(nf, last)); err != nil {
		w.fail("requests", "", "the %s, before its end: %v", nf, err)
	}
	w.story.keep(entries)
	if nf.Type() == journal.UPF {
		w.countForwarded(entries)
		w.packets.lost.add("held by a UPF that was killed", last["buffered_packets"])
	}
	if w.custody.carried[nf.Type()] == nil {
		w.custody.carried[nf.Type()] = metrics{}
	}
	for series, value := range last {
		if name, _, _ := strings.Cut(series, "{"); strings.HasSuffix(name, "_total") {
			w.custody.carried[nf.Type()][series] += value
		}
	}
}

// awaitReady allows for the other incidents, which may take the function again or keep its peers away.
func (w *world) awaitReady(nf journal.Party) {
	for deadline := time.Now().Add(patience); ; time.Sleep(250 * time.Millisecond) {
		_, err := w.operator.Do(w.t.Context(), nf, http.MethodGet, "/readyz", "")
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			w.fail("reachable", "", "the %s is not ready again: %v", nf, err)
			return
		}
	}
}

func list(parties []journal.Party) string { return strings.Trim(fmt.Sprint(parties), "[]") }
