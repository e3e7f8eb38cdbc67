package simulation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/qos"
)

// The actions that a mobile seed has too. Most are a few steps, which bring about
// what the last one needs. They wait for that only so long, and at times not at all.

var mobileActions = []action{
	{18, turn.moveWhileSought},
	{40, turn.handOver},
	{9, turn.goInactive},
	{18, turn.suspend},
	{5, turn.upsetUPF},
}

var secondAMFActions = []action{{18, turn.changeAMF}}

// pause is about as long as a procedure takes, or a part of one.
func (t turn) pause() {
	time.Sleep(t.upTo(oneOf(t.dice, 0, 5*time.Millisecond, 50*time.Millisecond, 300*time.Millisecond)))
}

// await gives the UE a moment to reach a state, and returns the state that it is then in.
func (t turn) await(holds func(sim.State) bool) sim.State {
	ctx, cancel := context.WithTimeout(context.Background(), t.upTo(oneOf(t.dice, 20*time.Millisecond, 2*time.Second, 2*time.Second, 2*time.Second)))
	defer cancel()
	s, _ := t.via.Wait(ctx, holds)
	return s
}

func isActive(s sim.State) bool {
	return s.Connected && !s.Inactive && slices.ContainsFunc(s.Sessions, func(s sim.Session) bool { return s.Active && !s.Non3GPP })
}

// activate asks for the user plane of every session on 3GPP access, unless one has it.
func (t turn) activate() sim.State {
	if !t.u.State().Coverage {
		t.tell("is back in coverage")
		t.u.SetCoverage(true)
	}
	switch s := t.u.State(); {
	case isActive(s):
		return s
	case len(s.Sessions) == 0:
		t.attach()
	default:
		t.requestService(nas.ServiceData, t.ownSessions()...)
	}
	return t.await(isActive)
}

// seek sends the UE something by a service that it has.
func (t turn) seek() {
	ways := []func(turn){turn.downlinkData, turn.downlinkData, turn.downlinkData, turn.transferN1}
	if t.u.config.SMS {
		ways = append(ways, turn.textFromApplication, turn.textFromApplication, turn.trigger)
	}
	if t.u.nidd {
		ways = append(ways, turn.downlinkNIDD, turn.downlinkNIDD, turn.downlinkNIDD)
	}
	oneOf(t.dice, ways...)(t.next())
}

// moveWhileSought stays with the UE's AMF.
func (t turn) moveWhileSought() {
	t.turnUp((*site).neighbours, func() {
		for range 1 + t.IntN(3) {
			t.seek()
		}
	})
}

// changeAMF has most of the UE's services waiting at the old one.
func (t turn) changeAMF() {
	t.turnUp(func(from, to *site) bool { return from.amf != to.amf }, func() {
		if t.u.nidd && t.percent(80) {
			t.next().postNIDD(ample)
		}
		if t.u.config.SMS && t.percent(50) {
			t.next().textFromApplication()
		}
		t.next().downlinkData()
		t.seek()
	})
}

// turnUp has an idle UE appear elsewhere, while it is paged for what seek has sent.
func (t turn) turnUp(suits func(from, to *site) bool, seek func()) {
	t.releaseByRAN()
	from := t.w.siteOf(t.await(func(s sim.State) bool { return !s.Connected }).Location)
	t.tell("is under way, and out of coverage")
	t.u.SetCoverage(false)
	seek()
	time.Sleep(t.upTo(oneOf(t.dice, 50*time.Millisecond, 500*time.Millisecond, 500*time.Millisecond, 3*time.Second)))
	pending := t.w.describe(t.u).Pending
	t.u.SetCoverage(true)
	to := t.w.someSite(t.dice, t.u.radio, func(s *site) bool { return suits(from, s) })
	t.moveTo(to, func() {
		if to.amf != from.amf && to.amf == amfIn(t.u.State().GUTI) {
			for _, what := range pending {
				t.w.totals.add("AMF changes with "+t.u.serviceOf(what)+" pending", 1)
			}
		}
	})
}

// serviceOf tells what a request is for by the AMF's name for it.
func (u *ue) serviceOf(request string) string {
	switch {
	case u.nidd && request == fmt.Sprint("data of session ", niddSession):
		return "NIDD"
	case strings.HasPrefix(request, "data of "):
		return "data"
	case request == "an SMS", u.config.SMS && !u.inNAS() && strings.HasSuffix(request, "EnableUEReachability"):
		return "an SMS"
	}
	return "another request"
}

// handOver mostly does so under traffic. NB-IoT and the control plane have no handover.
func (t turn) handOver() {
	if t.u.radio == narrowband || t.u.inNAS() {
		t.moveWhileSought()
		return
	}
	to := t.w.someSite(t.dice, broadband, t.w.siteOf(t.activate().Location).neighbours)
	if t.percent(80) {
		t.next().stream()
	}
	how := sim.Handover{NoForwarding: t.percent(10), Interruption: oneOf(t.dice, time.Millisecond, 20*time.Millisecond, 200*time.Millisecond)}
	kind := oneOf(t.dice, "Xn", "N2 direct", "N2 indirect")
	how.N2, how.Indirect = kind != "Xn", kind == "N2 indirect"
	held := time.Duration(0)
	if t.percent(30) { // so that the next steps fall into it
		held, how.HoldAt = t.upTo(time.Second), oneOf(t.dice, sim.Requested, sim.Commanded, sim.Departed)
		how.Meanwhile = func() { time.Sleep(held) }
	}
	partial := ""
	switch t.IntN(15) {
	case 0, 1:
		how.CancelAt = oneOf(t.dice, sim.Requested, sim.Commanded)
	case 2:
		how.Lost = true
	case 3:
		t.refuse(to, sim.Refusal{Handover: true, Silent: t.percent(25)})
	case 4, 5, 6:
		s := t.session()
		if t.refuse(to, sim.Refusal{Sessions: nas.SessionsOf(s.ID)}); s.Active && !s.Non3GPP {
			partial = "without a session"
		}
	case 7, 8:
		s, qfi := t.session(), oneOf[qos.QFI](t.dice, 1, 2, 2, 2, 3)
		if t.refuse(to, sim.Refusal{Flows: []qos.QFI{qfi}}); s.Active && !s.Non3GPP && int(qfi) <= len(s.Flows) {
			partial = "without a flow"
		}
	}
	tac := oneOf(t.dice, to.tacs...)
	what := fmt.Sprintf("is handed over to %s, TAC %d, by %s, with forwarding %t, held at stage %d for %s, cancelled at stage %d, lost %t",
		to.name, tac, kind, !how.NoForwarding, how.HoldAt, held, how.CancelAt, how.Lost)
	t.call(what, func(ctx context.Context) error {
		err := t.u.Handover(ctx, to.GNB, tac, how)
		switch _, refused := errors.AsType[*sim.FailureError](err); {
		case err == nil:
			if t.w.totals.add("handovers: "+kind, 1); partial != "" {
				t.w.totals.add("handovers: "+partial, 1)
			}
		case refused:
			t.w.totals.add("handovers: refused", 1)
		case errors.Is(err, sim.ErrCancelled):
			t.w.totals.add("handovers: cancelled", 1)
		case errors.Is(err, sim.ErrConnectionLost):
			t.w.totals.add("handovers: the UE was lost", 1)
		}
		return err
	})
	t.pause()
}

func (t turn) goInactive() {
	if t.u.radio == narrowband || t.u.inNAS() {
		t.moveWhileSought()
		return
	}
	t.activate()
	t.await(func(s sim.State) bool { return s.RAN.Assistance != nil })
	t.call("goes RRC inactive", t.u.GoInactive)
	t.rest("RRC inactive", func(s sim.State) bool { return s.Inactive })
}

func (t turn) suspend() {
	if !t.u.config.CIoT.UserPlane {
		t.goInactive()
		return
	}
	t.activate()
	t.pause()
	t.call("is suspended", t.u.Suspend)
	t.rest("a suspension", func(s sim.State) bool { return s.Suspended })
}

// rest may move a UE unseen, and then gives it a reason to resume.
func (t turn) rest(state string, rests func(sim.State) bool) {
	before := t.await(rests)
	from := t.w.siteOf(before.Location)
	to := from
	if t.percent(55) {
		to = t.w.someSite(t.dice, t.u.radio, from.neighbours)
	}
	if t.percent(10) {
		t.refuse(to, oneOf(t.dice, sim.Refusal{Resume: true}, sim.Refusal{Sessions: nas.SessionsOf(t.session().ID)}, sim.Refusal{Flows: []qos.QFI{2}}))
	}
	if rests(before) {
		t.call("rests in "+state, func(ctx context.Context) error {
			ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
			defer cancel()
			if s, err := t.u.Wait(ctx, func(s sim.State) bool { return s.Resumes > before.Resumes }); err == nil {
				where := "another"
				if t.w.siteOf(s.Location) == from {
					where = "the same"
				}
				t.w.totals.add(fmt.Sprintf("resumes from %s, at %s gNB", state, where), 1)
			}
			return nil
		})
	}
	if to != from {
		t.moveTo(to, func() {})
	}
	t.pause()
	oneOf(t.dice, turn.seek, turn.seek, turn.uplinkData, func(t turn) { t.call("resumes", t.u.Resume) }, func(turn) {})(t.next())
}
