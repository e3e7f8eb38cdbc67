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
)

func (s *Service) catchUp(ctx context.Context, t *turn) { s.relay(ctx, t, nil) }

// relay brings the AMFs in line with a UE's context, and sets the time to look again.
func (s *Service) relay(ctx context.Context, t *turn, answer *nudm.CreatedEESubscription) {
	t.due = time.Time{}
	e, err := s.update(ctx, t.supi, func(*edit) error { return nil })
	var undeleted error
	for err == nil {
		wishes := e.wanted()
		stale := maps.Clone(e.Relays)
		for _, w := range wishes {
			delete(stale, w.key)
		}
		missing := slices.IndexFunc(wishes, func(w wish) bool { _, made := e.Relays[w.key]; return !made })
		if t.due = e.due(); len(stale) > 0 && undeleted == nil {
			undeleted = s.withdraw(ctx, t, stale)
			e, err = s.update(ctx, t.supi, func(e *edit) error {
				// One that has moved meanwhile is still to be deleted at its new AMF.
				maps.DeleteFunc(e.Relays, func(key udr.RelayKey, uri string) bool { was, ok := stale[key]; return ok && was == uri })
				return nil
			})
		} else if missing >= 0 {
			e, err = s.place(ctx, e.ue, wishes[missing], answer)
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
	return s.update(ctx, u.SUPI, func(e *edit) error {
		if e.Relays == nil {
			e.Relays = map[udr.RelayKey]string{}
		}
		if _, moved := e.Relays[w.key]; !moved { // its next AMF may have been quicker than this answer
			e.Relays[w.key] = created.URI
		}
		e.heard(w.key, created.Reports)
		e.immediate(w.key, created.Reports, answer)
		return nil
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
