package why

import (
	"fmt"

	"github.com/reveille5g/reveille/internal/admin"
)

const (
	clauseMICO      = "TS 23.501 5.4.1.3"
	clauseEDRX      = "TS 23.501 5.31.7.2"
	clauseReachable = "TS 23.501 5.4.1.1"
)

// reach answers whether the UE can be reached now, and when it next can.
func (f Facts) reach() (reachable bool, now, next []Sentence) {
	u := f.UE
	switch {
	case f.AMFUnheard:
		return false, one("", "It is not known whether it can be reached: only the AMF could say."), one("", "That is not known either.")
	case u == nil && f.Stranger:
		return false, one("4.2.2.2.2 step 9a", "It cannot be reached: it is not a subscriber."),
			one("", "Once it is added, with `reveille subscriber add`, and has registered.")
	case u == nil && f.UDMUnheard:
		return false, one("4.2.2.2.2", "It cannot be reached: it is not registered. Only the UDM could say whether it is a subscriber."),
			one("", "When it registers. The network cannot ask it to.")
	case u == nil:
		return false, one("4.2.2.2.2", "It cannot be reached: it is a subscriber, but is not registered."),
			one("", "When it registers. The network cannot ask it to.")
	}
	if w := u.Non3GPP; w != nil && w.Only {
		reachable, now, next = f.byNon3GPP()
	} else {
		reachable, now, next = f.by3GPP()
		reachable, now = f.withOtherAccess(reachable, now)
	}
	if reachable || u.State == admin.Idle && u.Unanswered {
		now = append(now, f.bySession()...)
	}
	return reachable, append(now, f.moves()...), next
}

func (f Facts) by3GPP() (reachable bool, now, next []Sentence) {
	u := f.UE
	reachable, now, next = f.byState()
	if u.Suspended {
		now = append(now, say("4.8.2.3", "Its connection is suspended: the RAN keeps its context, and it resumes that in place of a Service Request."))
	}
	if p := u.Paging; p != nil {
		now = append(now, say("4.2.3.3 step 4b", "It is being paged for %s: attempt %d of %d. The AMF gives up %s.", p.For, p.Attempt, p.Attempts, f.when(p.Ends)))
	}
	for _, bar := range []struct {
		holds             bool
		clause, what, end string
	}{
		{u.Uncovered, "4.2.3.3 step 4b", "No gNB serves its registration area, so a page would go nowhere.", fmt.Sprintf("Not before a gNB with TAC %d connects.", u.TAC)},
		{u.NonAllowedArea, "TS 23.501 5.3.4.1.1", fmt.Sprintf("TAC %d is a non-allowed area for it, so only regulatory prioritized services reach it.", u.TAC), "Not before it leaves that area, or its subscription changes."},
		{u.PagingRestricted && u.State != admin.Connected, "TS 23.501 5.38.5", "It has restricted its paging, so it is paged only for what it has excepted.", "Not before it connects by itself."},
	} {
		if !bar.holds {
			continue
		} else if reachable {
			reachable, now[0], next = false, say(now[0].Clause, "It cannot be reached, although it is %s.", u.State), nil
		}
		now, next = append(now, say(bar.clause, "%s", bar.what)), append(next, say("", "%s", bar.end))
	}
	return reachable, now, next
}

func (f Facts) byState() (reachable bool, now, next []Sentence) {
	u := f.UE
	switch {
	case u.RRCInactive:
		return true, one("4.8.2.2", "It can be reached now, by RAN paging: it is in RRC Inactive, and %s, in TAC %d, has its context and holds what comes for it.", u.GNB, u.TAC),
			one("4.8.2.2", "Now. If it does not answer the RAN, it is released, and then %s.", whenIdle(u.PowerSaving))
	case u.State == admin.Connected:
		return true, one("4.2.3.3 step 4a", "It can be reached now: it is connected through %s, in TAC %d.", u.GNB, u.TAC),
			one("4.2.6", "Now. Once it is released, %s. `reveille ue release` does that.", whenIdle(u.PowerSaving))
	case u.State == admin.Silent:
		return false, one(clauseReachable, "It cannot be reached: its periodic registration was due %s, so the AMF no longer pages it.", f.when(u.Registers)),
			one(clauseReachable, "When it next connects by itself. If it stays away, it is deregistered.")
	case u.State == admin.Idle && u.Unanswered:
		return false, one("4.2.3.3 step 5", "Probably not: it did not answer its last page. It went idle %s at %s, in TAC %d.", f.ago(u.IdleSince), u.GNB, u.TAC),
			one("4.2.3.3 step 4b", "Once it is back in coverage. Whatever comes for it has it paged again.")
	case u.State == admin.Idle:
		now = one("4.2.3.3 step 4b", "It can be reached now, by paging: it went idle %s at %s, in TAC %d.", f.ago(u.IdleSince), u.GNB, u.TAC)
		if u.ListensUntil.IsZero() {
			return true, now, one("", "Now. It listens for as long as it is idle.")
		}
		return true, now, one(sleepClause(u), "Now, until it falls asleep %s.", f.when(u.ListensUntil))
	case !u.Pageable && u.ReachableAt.Before(f.Now):
		return false, one(clauseMICO, "It cannot be reached now: it is in MICO mode, and hears no page."),
			one(clauseMICO, "When it connects by itself. Its periodic registration was due %s.", f.when(u.ReachableAt))
	case !u.Pageable:
		return false, one(clauseMICO, "It cannot be reached now: it is in MICO mode, and hears no page."),
			one(clauseMICO, "%s, at its periodic registration, or sooner if it has something to send.", upperFirst(f.when(u.ReachableAt)))
	}
	next = one(clauseEDRX, "%s, when its next Paging Time Window opens for %s.", upperFirst(f.when(u.ReachableAt)), seconds(u.PowerSaving.EDRXWindow))
	if u.ReachableAt.Sub(f.Now) <= f.AMF.PowerSaving.EDRX.Hold {
		return true, one(clauseEDRX, "It can be reached in a moment: it is asleep in eDRX, and the AMF would wait for its window."), next
	}
	return false, one(clauseEDRX, "It cannot be reached now: it is asleep in eDRX, and listens once in %s.", seconds(u.PowerSaving.EDRXCycle)), next
}

func sleepClause(u *admin.UE) string {
	if u.PowerSaving.EDRXWindow > 0 {
		return clauseEDRX
	}
	return clauseMICO
}

func whenIdle(p admin.PowerSaving) string {
	switch {
	case p.MICO && p.ActiveTime > 0:
		return "it can be paged for " + seconds(p.ActiveTime) + ", and then sleeps in MICO mode"
	case p.MICO:
		return "it sleeps in MICO mode"
	case p.EDRXCycle > 0:
		return "it can be paged once in " + seconds(p.EDRXCycle)
	}
	return "it can be paged"
}

// bySession says what would keep packets from a UE that the AMF can reach.
func (f Facts) bySession() (all []Sentence) {
	if len(f.UE.Sessions) == 0 {
		return one("4.3.2.2.1", "It has no PDU session, so no packet can be sent to it.")
	}
	for _, s := range f.UE.Sessions {
		switch {
		case s.Obstacle == "":
		case s.ObstacleEnds.IsZero():
			all = append(all, say("4.2.3.3 step 3c", "The SMF does not have it paged for %s, because %s.", name(s), s.Obstacle))
		default:
			all = append(all, say("4.2.3.3 step 5", "The SMF backs off on %s, because %s. It has it paged again %s.", name(s), s.Obstacle, f.when(s.ObstacleEnds)))
		}
	}
	return all
}
