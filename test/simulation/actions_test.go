package simulation

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// patience is longer than any procedure takes, with all its retransmissions.
const patience = 10 * time.Minute

// action is one thing that can happen to a UE. It throws its dice at once, and
// leaves to turn.call whatever takes time.
type action struct {
	weight int
	do     func(turn)
}

var actions = []action{
	{30, turn.downlinkData},
	{4, turn.uplinkData},
	{16, turn.releaseByRAN},
	{2, turn.releaseByAMF},
	{2, turn.loseRadio},
	{7, turn.move},
	{3, turn.leaveCoverage},
	{5, turn.changePagingAnswer},
	{3, turn.serviceRequest},
	{2, turn.updateRegistration},
	{3, turn.leaveForOtherUSIM},
	{5, turn.transferN1},
	{2, turn.enableReachability},
	{2, turn.locate},
	{2, turn.changeSubscription},
	{1, turn.refuseSessions},
	{1, turn.resetGNB},
	{1, turn.releaseSession},
	{1, turn.deregister},
}

// storm runs actions so close together that their procedures cross, with pauses
// in which timers run out.
func (w *world) storm() {
	var deck []func(turn)
	deal := func(has bool, actions []action) {
		for _, a := range actions {
			if has {
				deck = append(deck, slices.Repeat([]func(turn){a.do}, a.weight)...)
			}
		}
	}
	deal(true, actions)
	deal(w.messaging, messagingActions)
	deal(w.Mobile, mobileActions)
	deal(w.SecondAMF, secondAMFActions)
	deal(w.N3IWF, non3GPPActions)
	w.links.impair()
	u, crashes := w.ues[0], turn{w: w, dice: newDice(w.seed, 2)}
	for range w.steps {
		if w.dice.percent(25) {
			u = oneOf(w.dice, w.ues...)
		}
		w.countSessions(u)
		if w.Crashes && crashes.IntN(w.steps) < crashesPerStorm {
			crashes.next().crash()
		}
		t := w.turnOf(u)
		if s := u.State(); len(s.Sessions) < u.sessions && t.percent(40) {
			t.attach()
		} else {
			oneOf(t.dice, deck...)(t)
		}
		time.Sleep(w.dice.upTo(oneOf(w.dice, 0, time.Millisecond, 10*time.Millisecond, 50*time.Millisecond, 50*time.Millisecond, time.Second, 8*time.Second)))
	}
	w.links.mend()
	w.story.tell("", "the storm is over")
	w.calls.Wait()
}

// turn is one step of the storm. Its dice are its own, so that what the core has
// made of earlier steps does not change the later ones.
type turn struct {
	w   *world
	u   *ue
	via *sim.UE // the access that it is about
	dice
}

func (w *world) turnOf(u *ue) turn { return turn{w, u, u.UE, newDice(w.seed, w.dice.Uint64())} }

// next is a step within this one, with its own dice.
func (t turn) next() turn {
	t.dice = newDice(t.w.seed, t.Uint64())
	return t
}

func (t turn) tell(format string, args ...any) {
	if t.via == t.u.wifi {
		format = "over non-3GPP access, " + format
	}
	t.w.story.tell(t.u.supi, fmt.Sprintf(format, args...))
}

// call starts a procedure. In a storm it may fail, but it must end.
func (t turn) call(what string, procedure func(context.Context) error) {
	t.tell("%s", what)
	ctx := t.w.within(patience)
	t.w.calls.Go(func() {
		if err := procedure(ctx); ctx.Err() != nil {
			t.w.fail("requests", t.u.supi, "%q has not ended in %s", what, patience)
		} else if err != nil {
			t.tell("%q ends with: %v", what, err)
		}
	})
}

// during calls begin now, and end a while later.
func (t turn) during(what string, most time.Duration, begin, end func()) {
	d := t.upTo(most).Round(time.Millisecond)
	begin()
	t.call(fmt.Sprintf("%s for %s", what, d), func(context.Context) error {
		time.Sleep(d)
		end()
		return nil
	})
}

func (t turn) attach() { t.call("attaches", t.u.attach) }

// session is one of the UE's, or else has only the ID that a missing one would.
func (t turn) session() sim.Session {
	n, which := t.IntN(t.u.sessions), t.IntN(2)
	if sessions := t.u.sessionsWith(n); len(sessions) > 0 {
		return sessions[which%len(sessions)]
	}
	return sim.Session{ID: t.u.request(n).ID}
}

// ownSessions are those on the turn's access.
func (t turn) ownSessions() (ids []identity.PDUSessionID) {
	for _, s := range t.u.State().Sessions {
		if s.Non3GPP == (t.via == t.u.wifi) {
			ids = append(ids, s.ID)
		}
	}
	return ids
}

// downlinkData is a burst, or a trickle that runs on through whatever comes next.
func (t turn) downlinkData() {
	t.sendDownlink(t.session(), oneOf(t.dice, 1, 1, 3, 12, 12, 70), oneOf(t.dice, 0, 0, 3*time.Millisecond, 40*time.Millisecond))
}

// stream has packets on the links, both ways, when the next procedure starts and while it runs.
func (t turn) stream() {
	s := t.session()
	if !s.Active {
		s = t.session()
	}
	gap := oneOf(t.dice, 2*time.Millisecond, 5*time.Millisecond, 15*time.Millisecond)
	t.sendDownlink(s, 60, gap)
	t.sendUplink(s, 10, 6*gap)
	time.Sleep(t.upTo(10 * gap))
}

func (t turn) sendDownlink(s sim.Session, n int, gap time.Duration) {
	if !s.IPv4.IsValid() {
		return
	}
	f, dscp := flow{t.u, s.IPv4, oneOf[uint16](t.dice, defaultPort, defaultPort, signallingPort, voicePort)}, oneOf[uint8](t.dice, 0, 0, 26, 46)
	size := oneOf(t.dice, 0, 0, 900)
	t.call(fmt.Sprintf("is sent %d packets, %s apart, on session %d from port %d with DSCP %d", n, gap, s.ID, f.port, dscp), func(context.Context) error {
		for range n {
			t.w.sendDownlink(f, dscp, size)
			time.Sleep(gap)
		}
		return nil
	})
}

func (t turn) uplinkData() { t.sendUplink(t.session(), oneOf(t.dice, 1, 1, 4), 0) }

func (t turn) sendUplink(s sim.Session, n int, gap time.Duration) {
	if !s.IPv4.IsValid() {
		return
	}
	options := t.sendOptions()
	t.call(fmt.Sprintf("sends %d packets, %s apart, on session %d, with %+v", n, gap, s.ID, options), func(context.Context) (err error) {
		for range n {
			err = cmp.Or(t.w.sendUplink(t.u, s, options), err)
			time.Sleep(gap)
		}
		return err
	})
}

func (t turn) releaseByRAN() {
	cause := oneOf(t.dice, ngap.CauseUserInactivity, ngap.CauseUserInactivity, ngap.CauseRadioNetworkUnspecified)
	t.call("is released by its gNB, with "+cause.String(), func(ctx context.Context) error { return t.via.Release(ctx, cause) })
}

func (t turn) releaseByAMF() { t.operate(t.w.amfOf(t.u), http.MethodPost, "/release") }

func (t turn) operate(nf journal.Party, method, path string) {
	t.call(fmt.Sprintf("the operator asks the %s: %s %s", nf, method, path), func(ctx context.Context) error {
		return t.w.admin(ctx, nf, method, "/ues/"+string(t.u.supi)+path, "")
	})
}

func (t turn) loseRadio() {
	t.tell("loses its radio connection unnoticed")
	t.via.LoseRadio()
}

func (t turn) move() { t.moveTo(t.someSite(), func() {}) }

// someSite is one that serves the turn's access.
func (t turn) someSite() *site {
	if t.via == t.u.wifi {
		return t.w.someSite(t.dice, non3GPP, anywhere)
	}
	return t.w.someSite(t.dice, t.u.radio, anywhere)
}

func (t turn) moveTo(s *site, arrived func()) {
	tac := oneOf(t.dice, s.tacs...)
	if t.w.siteOf(t.u.State().Location).amf != s.amf {
		t.u.stakes.edit(func(s *stakes) { s.crossed = time.Now() })
	}
	t.call(fmt.Sprintf("moves to %s, TAC %d", s.name, tac), func(ctx context.Context) error {
		err := t.u.MoveTo(ctx, s.GNB, tac)
		if err == nil {
			arrived()
		}
		return err
	})
}

func (t turn) leaveCoverage() {
	t.during("leaves coverage", oneOf(t.dice, time.Second, 15*time.Second, 15*time.Second, 150*time.Second),
		func() { t.via.SetCoverage(false) }, func() { t.via.SetCoverage(true) })
}

func (t turn) changePagingAnswer() {
	answers := map[string]sim.Answer{
		"a Service Request": sim.AnswerMobileTerminated, "one for data": sim.AnswerData, "a registration": sim.AnswerRegistration,
		"nothing": sim.AnswerNothing, "a rejection": sim.AnswerReject,
	}
	name := oneOf(t.dice, "a Service Request", "one for data", "a registration", "nothing", "a rejection")
	a := sim.PagingAnswer{With: answers[name], Delay: oneOf(t.dice, 0, 20*time.Millisecond, 2*time.Second), Restriction: t.restriction()}
	t.during(fmt.Sprintf("answers pages with %s after %s", name, a.Delay), 30*time.Second,
		func() { t.u.SetPagingAnswer(a) }, func() { t.u.SetPagingAnswer(sim.PagingAnswer{}) })
}

func (t turn) restriction() *nas.PagingRestriction {
	return oneOf(t.dice, nil, &nas.PagingRestriction{}, &nas.PagingRestriction{ExceptVoice: true}, &nas.PagingRestriction{ExceptSessions: nas.SessionsOf(2)})
}

func (t turn) serviceRequest() {
	if t.percent(60) {
		t.requestService(nas.ServiceData, t.session().ID)
	} else {
		t.requestService(nas.ServiceSignalling)
	}
}

func (t turn) requestService(kind nas.ServiceType, sessions ...identity.PDUSessionID) {
	t.call(fmt.Sprintf("requests service for sessions %v", sessions), func(ctx context.Context) error {
		_, err := t.via.ServiceRequest(ctx, kind, sessions...)
		return err
	})
}

func (t turn) updateRegistration() {
	t.call("updates its registration", func(ctx context.Context) error { return t.u.UpdateRegistration(ctx, nas.MobilityRegistration) })
}

func (t turn) leaveForOtherUSIM() {
	if restriction := t.restriction(); t.u.config.MultiUSIM {
		t.call(fmt.Sprintf("asks for its release, with restriction %+v", restriction), func(ctx context.Context) error {
			_, err := t.u.RequestRelease(ctx, restriction)
			return err
		})
	}
}

// amf is a UE's AMF as the application's peer.
type amf struct {
	w *world
	u *ue
}

func (a amf) Do(ctx context.Context, r sbi.Request) (sbi.Response, error) {
	r.URI = a.w.config.AMFs()[amfIn(a.u.State().GUTI)].APIRoot() + r.URI
	return a.w.sbi.Do(ctx, r)
}

func (t turn) transferN1() {
	t.w.messages++
	name := fmt.Sprintf("message-%04d", t.w.messages)
	transfer := namf.Transfer{
		N1: &namf.N1Container{Class: namf.ClassLPP, Content: sbi.NAS([]byte(name))}, Correlation: "1", SkipIfIdle: t.percent(10),
		FailureURI: api.URI(fmt.Sprintf("http://%s/n1n2-failure/%s", application, name)),
	}
	t.call("is sent "+name+" by an LMF", func(ctx context.Context) error {
		_, err := namf.N1N2MessageTransfer(ctx, amf{t.w, t.u}, t.u.supi, transfer)
		return err
	})
}

func (t turn) enableReachability() {
	t.call("is wanted by an SMSF", func(ctx context.Context) error {
		_, err := namf.EnableUEReachability(ctx, amf{t.w, t.u}, t.u.supi, namf.EnableReachability{Reachability: namf.Reachable})
		return err
	})
}

func (t turn) locate() {
	t.call("is located by a GMLC", func(ctx context.Context) error {
		_, err := namf.ProvideLocationInfo(ctx, amf{t.w, t.u}, t.u.supi, namf.LocationRequest{Location: true, Current: true})
		return err
	})
}

func (t turn) changeSubscription() {
	voice := t.percent(50)
	t.call(fmt.Sprintf("is subscribed anew, with voice %t", voice), func(ctx context.Context) error { return t.w.subscribe(ctx, t.u, voice) })
}

func (t turn) refuseSessions() {
	t.refuse(t.someSite(), sim.Refusal{Context: t.percent(30), Sessions: nas.SessionsOf(t.session().ID)})
}

func (t turn) refuse(s *site, r sim.Refusal) {
	if slices.Contains(r.Flows, 1) { // the default flow, without which there is no session
		t.u.stakes.mayRelease()
	}
	what := fmt.Sprintf("meets %+v at %s", r, s.name)
	r.UE = t.via
	t.during(what, 5*time.Second, func() { s.Refuse(r) }, func() { s.Refuse(sim.Refusal{}) })
}

func (t turn) resetGNB() {
	s := t.someSite()
	t.w.story.tell("", s.name+" resets")
	t.call("NG Reset", func(ctx context.Context) error { return s.Reset(ctx) })
}

func (t turn) releaseSession() {
	t.u.stakes.mayRelease()
	if id := t.session().ID; t.percent(50) {
		t.call(fmt.Sprintf("releases session %d", id), func(ctx context.Context) error { return t.u.ReleaseSession(ctx, id) })
	} else {
		for _, smf := range core.Parties(&t.w.config, journal.SMF) {
			t.operate(smf, http.MethodDelete, fmt.Sprint("/sessions/", id))
		}
	}
}

func (t turn) deregister() {
	t.u.stakes.mayDeregister()
	oneOf(t.dice,
		func() { t.call("deregisters", t.via.Deregister) },
		func() { t.call("switches off", t.via.SwitchOff) },
		func() { t.operate(t.w.amfOf(t.u), http.MethodPost, "/deregister") },
		func() { t.operate(t.w.amfOf(t.u), http.MethodPost, "/reregister") },
	)()
}
