package why

import (
	"cmp"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/journal"
)

const clauseNon3GPP = "TS 23.501 5.5.2"

// byNon3GPP is for a UE that has no other access.
func (f Facts) byNon3GPP() (reachable bool, now, next []Sentence) {
	if w := f.UE.Non3GPP; w.Connected {
		return true, one("4.2.3.3 step 4a", "It can be reached now: it is connected over non-3GPP access, through %s.", n3iwf(w)),
			one(clauseNon3GPP, "Now, for as long as it stays connected. That access has no paging.")
	}
	return false, one(clauseNon3GPP, "It cannot be reached: it is registered over non-3GPP access only, which has no paging, and went idle there %s.", f.ago(f.UE.IdleSince)),
		one(clauseNon3GPP, "When it connects by itself. If it stays away, it is deregistered.")
}

// withOtherAccess adds non-3GPP access to what has been found of 3GPP access.
func (f Facts) withOtherAccess(reachable bool, now []Sentence) (bool, []Sentence) {
	const clause = "4.2.3.3 step 4c"
	u, w := f.UE, f.UE.Non3GPP
	switch {
	case w == nil:
	case !w.Connected && u.State == admin.Connected:
		now = append(now, say(clause, "It is idle on non-3GPP access. Data for a session there brings it a NAS Notification, and it may move the session to 3GPP access."))
	case !w.Connected:
		now = append(now, say("4.2.3.3 step 4b", "It is idle on non-3GPP access too. For a session there it is paged over 3GPP access, and may move the session."))
	case !reachable:
		return true, append(one("4.2.3.3 step 4a", "It can be reached over non-3GPP access, where it is connected through %s. The rest is about 3GPP access.", n3iwf(w)), now...)
	case u.State != admin.Connected && f.AMF.Paging.Notification.OverNon3GPP:
		now = append(now, say(clause, "It is connected over non-3GPP access, through %s, so it gets a NAS Notification there in place of a page.", n3iwf(w)))
	default:
		now = append(now, say("4.2.3.3 step 4a", "It is also connected over non-3GPP access, through %s.", n3iwf(w)))
	}
	return reachable, now
}

func n3iwf(w *admin.Non3GPP) string { return cmp.Or(w.N3IWF, "an N3IWF") }

// moves tells of the latest change of gNB, and of AMF, that the journals still hold.
func (f Facts) moves() (all []Sentence) {
	if e, ok := f.latest("Path Switch Request Acknowledge", "Handover Notify"); ok && e.To.Type() == journal.AMF {
		all = append(all, say("4.9.1.3", "It was handed over to %s through the AMF %s.", the(e.From), f.ago(e.Time)))
	} else if ok {
		all = append(all, say("4.9.1.2", "Its path was switched to %s %s.", the(e.To), f.ago(e.Time)))
	}
	if e, ok := f.latest("taken over from another AMF"); ok && string(e.NF) == cmp.Or(f.UE.AMF, string(journal.AMF)) {
		all = append(all, say("4.2.2.2.2", "%s took it over from another AMF %s.", upperFirst(the(e.NF)), f.ago(e.Time)))
	}
	return all
}

// latest finds an AMF's last entry of some kinds, since the UE's last initial registration.
func (f Facts) latest(kinds ...string) (journal.Entry, bool) {
	for _, e := range slices.Backward(f.Journal) {
		switch {
		case e.NF.Type() != journal.AMF:
		case slices.Contains(kinds, e.What):
			return e, true
		case e.What == "Registration Request" && strings.HasPrefix(e.Why, "initial"):
			return e, false
		}
	}
	return journal.Entry{}, false
}
