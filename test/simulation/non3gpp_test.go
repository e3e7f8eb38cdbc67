package simulation

import (
	"context"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// The actions that a seed with an N3IWF has too.

var non3GPPActions = []action{
	{20, turn.moveSession},
	{12, turn.seekOnOneAccess},
	{4, overNon3GPP(turn.loseNon3GPP)},
	{3, overNon3GPP(turn.releaseByRAN)},
	{1, overNon3GPP(turn.loseRadio)},
	{2, overNon3GPP(turn.serviceRequest)},
	{1, overNon3GPP(turn.refuseSessions)},
	{1, overNon3GPP(turn.resetGNB)},
	{2, overNon3GPP(turn.deregister)},
	{1, overNon3GPP(turn.ignoreNotifications)},
	{1, turn.deregisterFromBoth},
}

// addNon3GPP gives a UE its second access. The sender of a NAS message does not
// choose its AMF: the N3IWF does, by the 5G-GUTI (TS 23.501 6.3.5). A simulated one
// has only one AMF, so here the UE changes to the N3IWF that has the right one.
func (w *world) addNon3GPP(u *ue) {
	n3iwfOf := func(amf int) *site {
		return w.someSite(newDice(0, 0), non3GPP, func(s *site) bool { return s.amf == amf })
	}
	var err error
	u.wifi, err = u.AddAccess(n3iwfOf(0).GNB)
	w.must(err)
	if !w.SecondAMF {
		return
	}
	go func() {
		for at := n3iwfOf(0); ; {
			s, err := u.Wait(w.t.Context(), func(s sim.State) bool { return s.GUTI != identity.GUTI{} && amfIn(s.GUTI) != at.amf })
			if err != nil {
				return
			}
			at = n3iwfOf(amfIn(s.GUTI))
			w.story.tell(u.supi, "goes by "+at.name)
			_ = u.wifi.MoveTo(w.t.Context(), at.GNB, at.tacs[0]) // it stays in its area, so only the seed's end can fail it
		}
	}()
}

// overNon3GPP turns an action to the UE's other access. A UE that is not registered there registers instead.
func overNon3GPP(do func(turn)) func(turn) {
	return func(t turn) {
		if t.via = t.u.wifi; t.via == nil {
			return
		}
		if t.via.State().Registered {
			do(t)
		} else {
			t.call("registers", t.via.Register)
		}
	}
}

// moveSession brings a session to the access that it is not on.
func (t turn) moveSession() {
	s, to := t.session(), "3GPP access"
	move := func(t turn) {
		if t.percent(50) {
			t.next().stream()
		}
		t.call(fmt.Sprintf("takes session %d over", s.ID), func(ctx context.Context) error {
			_, err := t.via.MoveSession(ctx, s.ID)
			if err == nil {
				t.w.totals.add("sessions moved by the UE to "+to, 1)
			}
			return err
		})
	}
	if !s.Non3GPP {
		move, to = overNon3GPP(move), "non-3GPP access"
	}
	move(t)
}

// seekOnOneAccess sends something to a UE that has just gone idle on one access or
// on both, which takes a Notification or a page for the other (TS 23.502 4.2.3.3 step 4).
func (t turn) seekOnOneAccess() {
	idle := func(t turn) {
		t.releaseByRAN()
		t.await(func(s sim.State) bool { return !s.Connected })
	}
	which := t.IntN(3)
	if which != 0 {
		overNon3GPP(idle)(t.next())
	}
	if which != 1 {
		idle(t.next())
	}
	t.seek()
}

// loseNon3GPP ends with the Service Request of a UE that is back (TS 23.502 4.12.4.1).
func (t turn) loseNon3GPP() {
	t.during("leaves coverage", oneOf(t.dice, time.Second, 15*time.Second), func() { t.via.SetCoverage(false) }, func() {
		if t.via.SetCoverage(true); t.await(func(s sim.State) bool { return s.Connected }).Connected {
			t.w.totals.add("returns to non-3GPP access", 1)
		}
	})
}

func (t turn) ignoreNotifications() {
	t.during("ignores Notifications", 15*time.Second,
		func() { t.via.SetPagingAnswer(sim.PagingAnswer{IgnoreNotifications: true}) }, func() { t.via.SetPagingAnswer(sim.PagingAnswer{}) })
}

func (t turn) deregisterFromBoth() {
	t.u.stakes.mayDeregister()
	t.via = oneOf(t.dice, t.u.accesses()...)
	t.call("deregisters from both accesses", func(ctx context.Context) error { return t.via.DeregisterFrom(ctx, nas.OverBoth) })
}
