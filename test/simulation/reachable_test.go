package simulation

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// A UE in coverage is reachable again.

const (
	// calm lets what the storm began run out: the retransmissions of a command, the
	// SMF's recheck, and a sleeping UE's next registration.
	calm = 3 * time.Minute
	// wake is the most that one packet may take to a UE that listens.
	wake = maxBackOff + 20*time.Second
	// ranPaging is how long a gNB pages a UE in RRC Inactive.
	ranPaging = 3 * time.Second
)

func (w *world) checkReachable() {
	pass(calm)
	// No UE has been made to speak since the storm, unless it may have asked not to be paged.
	for _, u := range w.ues {
		if u.config.MultiUSIM {
			w.speak(u)
		}
	}
	w.probe("after the storm", w.keptSessions)

	// Once it speaks, a UE agrees with the core on what it has, and can have the rest again.
	for _, u := range w.ues {
		w.speak(u)
		w.checkStakes(u)
	}
	w.attachAll()
	w.checkSessions()
	w.checkAddresses()

	// One missed page does not cost the next.
	w.releaseAll()
	for _, u := range w.ues {
		if s := u.sessionsWith(0); len(s) > 0 && !u.sleeps {
			w.story.tell(u.supi, "misses a page")
			u.SetPagingAnswer(sim.PagingAnswer{With: sim.AnswerNothing})
			w.sendDownlink(flow{u, s[0].IPv4, defaultPort}, 0, 0)
			pass(max(w.config.AMF.Paging.Longest(), ranPaging) + time.Second)
			u.SetPagingAnswer(sim.PagingAnswer{})
			// A stored message may have had it paged again, and a probe would share that page's fate.
			if status := w.describe(u); status.Paging != nil {
				pass(time.Until(status.Paging.Ends) + time.Second)
			}
		}
	}
	w.probe("after a missed page", func(u *ue) []sim.Session { return u.State().Sessions })
}

// checkSessions wants the core to have the UEs' sessions and no other, each with an
// N4 session in the UPFs of its path and no other.
func (w *world) checkSessions() {
	pass(addressLifetime + 5*time.Second) // for what a last move has left
	sessions, inUPFs := 0, 0
	for _, u := range w.ues {
		sessions += len(u.State().Sessions)
		for _, s := range w.sessionsAtSMFs(u) {
			if s.Anchor.IsValid() {
				inUPFs += 1 + len(s.Intermediates)
			}
		}
	}
	w.wantGauges(journal.AMF, sessions, "sessions")
	w.wantGauges(journal.SMF, sessions, "sessions")
	w.wantGauges(journal.UPF, inUPFs, "sessions")
}

// speak has a UE exchange its PDU session status with the AMF, wherever it is registered.
func (w *world) speak(u *ue) {
	for _, a := range u.accesses() {
		w.speakOver(u, a)
	}
}

func (w *world) speakOver(u *ue, a *sim.UE) {
	if t := (turn{w: w, u: u, via: a}); a.State().Registered {
		t.tell("speaks")
		if _, err := a.ServiceRequest(w.within(patience), nas.ServiceSignalling); err != nil {
			t.tell("is refused: %v", err) // as it is if the core has let it go
		}
		pass(time.Second)
	}
}

func (w *world) releaseAll() {
	for _, u := range w.ues {
		for _, a := range u.accesses() {
			if err := a.Release(w.within(patience), ngap.CauseRadioNetworkUnspecified); err != nil {
				w.fail("requests", u.supi, "its release on sound links: %v", err)
			}
		}
	}
	pass(time.Second)
}

// keptSessions are a UE's sessions that the AMF has too. The core may have ended
// the others while the UE could not be told.
func (w *world) keptSessions(u *ue) []sim.Session {
	kept := w.describe(u).Sessions
	return slices.DeleteFunc(u.State().Sessions, func(s sim.Session) bool {
		return !slices.ContainsFunc(kept, func(k admin.Session) bool { return k.ID == s.ID })
	})
}

// probe is a packet that must arrive.
type probe struct {
	u        *ue
	session  sim.Session
	packet   int
	deadline time.Time
}

// probe sends one packet to each session.
func (w *world) probe(when string, sessionsOf func(*ue) []sim.Session) {
	var probes []probe
	for _, u := range w.ues {
		for _, s := range sessionsOf(u) {
			if s.IPv4.IsValid() {
				w.exposeStaleContext(u, s)
				probes = append(probes, w.sendProbe(when, u, s))
			}
		}
	}
	for _, p := range probes {
		reached := w.awaitProbe(p)
		if s, replaced := p.successor(); !reached && replaced {
			reached = w.awaitProbe(w.sendProbe("at its new anchor", p.u, s))
		}
		if !reached {
			w.fail("reachable", p.u.supi, "session %d is not reached %s", p.session.ID, when)
		}
	}
}

// successor returns the session that has taken the place of the probe's, at the other
// anchor. In SSC modes 2 and 3, the wake of a UE that has left its anchor's area may
// end the session (TS 23.502 4.2.3.2 step 11).
func (p probe) successor() (successor sim.Session, found bool) {
	for _, s := range p.u.State().Sessions {
		switch {
		case s.IPv4 == p.session.IPv4:
			return s, false
		case s.DNN == p.session.DNN && s.SSCMode > 1 && anchoredInTheWest(s.IPv4) != anchoredInTheWest(p.session.IPv4):
			successor, found = s, true
		}
	}
	return successor, found
}

// exposeStaleContext spends a packet on a UE that has fallen idle out of RRC Inactive,
// unknown to its gNB. Only RAN paging that fails shows that, and what it was for is
// lost (TS 23.501 5.3.3.2.5).
func (w *world) exposeStaleContext(u *ue, s sim.Session) {
	if w.Mobile && !s.Non3GPP && u.State().Idle() && w.describe(u).State == admin.Connected {
		w.story.tell(u.supi, "is paged by a gNB that it has left")
		w.sendDownlink(flow{u, s.IPv4, defaultPort}, 0, 0)
		pass(wake)
	}
}

// sendProbe first wakes a UE that nothing promises to reach. Only extended buffering
// does so for one that sleeps. Nothing pages on non-3GPP access, so a session there
// needs the other access, and the UE's leave to move to it.
func (w *world) sendProbe(when string, u *ue, s sim.Session) probe {
	limit := wake
	if u.sleeps && w.config.Network.DNN(s.DNN).Downlink.ExtendedBuffering.Enabled {
		limit += longestSleep
	} else if u.sleeps {
		w.speakOver(u, u.UE)
	}
	if s.Non3GPP && (u.pinned(s) || !u.State().Registered) {
		w.speakOver(u, u.wifi)
	}
	w.story.tell(u.supi, fmt.Sprintf("is probed on session %d %s", s.ID, when))
	w.totals.add("probes", 1)
	return probe{u, s, w.sendDownlink(flow{u, s.IPv4, defaultPort}, 0, 0), time.Now().Add(limit)}
}

func (w *world) awaitProbe(p probe) (arrived bool) {
	for w.collect(); !w.packets.hasArrived(p.packet) && time.Now().Before(p.deadline); w.collect() {
		pass(2 * time.Second)
	}
	return w.packets.hasArrived(p.packet)
}
