package ee

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

const (
	// amfTimeout leaves time to answer a consumer that waits for the AMF.
	amfTimeout = 3 * time.Second
	// The pause after a failure doubles, up to about a minute. A subscription is
	// tried for as long as it is wanted, but an AMF that has gone is let go.
	firstPause, doublings = time.Second, 6
	deletionAttempts      = 6
	// A UDM's turn outlasts a call to an AMF. Another looks every turnPoll for its end.
	turnTime, turnPoll = 2 * amfTimeout, 50 * time.Millisecond
)

var errOthersTurn = errors.New("another UDM is talking to the AMFs about the UE")

func (s *Service) catchUp(ctx context.Context, t *turn) { s.relay(ctx, t, nil) }

// relay brings the AMFs in line with a UE's context, and sets the time to look again.
func (s *Service) relay(ctx context.Context, t *turn, answer *nudm.CreatedEESubscription) {
	t.due = time.Time{}
	e, err := s.awaitTurn(ctx, t.supi)
	var undeleted error
	for err == nil {
		stale, missing := e.arrears()
		if t.due = e.due(); len(stale) > 0 && undeleted == nil {
			undeleted = s.withdraw(ctx, t, stale)
			e, err = s.step(ctx, t.supi, func(e *edit) {
				// One that has moved meanwhile is still to be deleted at its new AMF.
				maps.DeleteFunc(e.Relays, func(key udr.RelayKey, uri string) bool { was, ok := stale[key]; return ok && was == uri })
			})
		} else if missing != nil {
			e, err = s.place(ctx, e.ue, *missing, answer)
		} else {
			break
		}
	}
	if err == nil && undeleted == nil || sbi.ProblemOf(err).Cause == nudm.UserNotFound {
		t.failures = 0
		return
	}
	if retry := time.Now().Add(firstPause << min(t.failures, doublings)); t.due.IsZero() || retry.Before(t.due) {
		t.due = retry
	}
	t.failures++
}

// arrears returns the subscriptions at AMFs that are no longer wanted, and the first that is still to be made.
func (e *edit) arrears() (stale map[udr.RelayKey]string, missing *wish) {
	stale = maps.Clone(e.Relays)
	for _, w := range e.wanted() {
		if _, made := e.Relays[w.key]; !made && missing == nil {
			missing = &w
		}
		delete(stale, w.key)
	}
	if missing != nil && missing.key == e.URRP {
		delete(stale, e.formerURRP())
	}
	return stale, missing
}

// step is an update after which this UDM has the turn for as long as there are arrears.
// If another has it, that one sees them at its own next step.
func (s *Service) step(ctx context.Context, supi identity.SUPI, change func(*edit)) (*edit, error) {
	var others bool
	e, err := s.update(ctx, supi, func(e *edit) error {
		change(e)
		e.settle()
		stale, missing := e.arrears()
		switch others = false; {
		case len(stale) == 0 && missing == nil || s.member.Takeover == 0:
			if e.Turn.Member == s.member.Name || !e.now.Before(e.Turn.Until) {
				e.Turn = udr.Turn{}
			}
		case e.Turn.Member != s.member.Name && e.now.Before(e.Turn.Until):
			others = true
		default:
			e.Turn = udr.Turn{Member: s.member.Name, Until: e.now.Add(turnTime)}
		}
		return nil
	})
	if err == nil && others {
		err = errOthersTurn
	}
	return e, err
}

// awaitTurn waits as long as an AMF may take to answer the other UDM.
func (s *Service) awaitTurn(ctx context.Context, supi identity.SUPI) (*edit, error) {
	for began := time.Now(); ; {
		e, err := s.step(ctx, supi, func(*edit) {})
		if !errors.Is(err, errOthersTurn) || time.Since(began) >= amfTimeout || !api.Pause(ctx, turnPoll) {
			return e, err
		}
	}
}

// place makes one subscription at the serving AMF. An error means: try again.
func (s *Service) place(ctx context.Context, u *udr.UE, w wish, answer *nudm.CreatedEESubscription) (*edit, error) {
	// What the AMF makes must be stored, even if the consumer has stopped waiting.
	ctx = context.WithoutCancel(ctx)
	call, cancel := context.WithTimeout(ctx, amfTimeout)
	defer cancel()
	amf := nnrf.Query{Type: nnrf.AMF, Service: namf.EventExposure, Instance: u.ServingAMF().AMF}
	s.journal.Sent(u.SUPI, s.peers.Party(amf), stepSubscribe, "Namf_EventExposure_Subscribe", w.why)
	created, err := namf.Subscribe(call, s.peers.Peer(amf), w.subscription)
	switch {
	case err == nil:
		s.relayed.WithLabelValues("created").Inc()
	case api.MayPass(err):
		s.relayed.WithLabelValues("failed").Inc()
		s.journal.Failed(u.SUPI, stepSubscribe, "not subscribed at the AMF", fmt.Sprintf("it will be tried again: %.300s", err))
		return nil, err
	default:
		s.relayed.WithLabelValues("refused").Inc()
		s.journal.Failed(u.SUPI, stepSubscribe, "not subscribed at the AMF", fmt.Sprintf("it waits for the UE to register again: %.300s", err))
	}
	if err != nil || slices.ContainsFunc(created.Reports, func(r namf.Report) bool { return !r.State.Active }) {
		created.URI = ""
	}
	return s.step(ctx, u.SUPI, func(e *edit) {
		if e.Relays == nil {
			e.Relays = map[udr.RelayKey]string{}
		}
		if _, moved := e.Relays[w.key]; !moved { // its next AMF may have been quicker than this answer
			e.Relays[w.key] = created.URI
		}
		e.heard(w.key, created.Reports)
		e.immediate(w.key, created.Reports, answer)
	})
}

// withdraw deletes subscriptions at their AMFs, all at once. It leaves in stale
// those that can be forgotten.
func (s *Service) withdraw(ctx context.Context, t *turn, stale map[udr.RelayKey]string) error {
	keys := slices.Collect(maps.Keys(stale))
	failures := make([]error, len(keys))
	var calls sync.WaitGroup
	for i, key := range keys {
		if uri := stale[key]; uri != "" {
			calls.Go(func() { failures[i] = s.withdrawOne(ctx, t.supi, uri) })
		}
	}
	calls.Wait()
	err := errors.Join(failures...)
	if err != nil && t.failures+1 >= deletionAttempts {
		s.journal.Failed(t.supi, "TS 29.518 5.3.2.3.1", "subscription left at the AMF", fmt.Sprintf("%.300s", err))
		return nil
	}
	for i, key := range keys {
		if failures[i] != nil {
			delete(stale, key)
		}
	}
	return err
}

func (s *Service) withdrawOne(ctx context.Context, supi identity.SUPI, uri string) error {
	ctx, cancel := context.WithTimeout(ctx, amfTimeout)
	defer cancel()
	s.journal.Sent(supi, journal.AMF, "TS 29.518 5.3.2.3.1", "Namf_EventExposure_Unsubscribe", "")
	if _, err := namf.Unsubscribe(ctx, s.peers.Peer(nnrf.Query{Type: nnrf.AMF, Service: namf.EventExposure}), uri); err != nil && api.MayPass(err) {
		return err
	}
	return nil
}
