package trigger

import (
	"cmp"
	"context"
	"time"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/gmsc"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sms"
)

// absentRetry is when an absent UE is tried again, in case its alert was lost.
const absentRetry = time.Hour

// job is a call to a peer, and the edit that stores its result.
type job func(context.Context) error

// step is a queue's worker.
func (s *Service) step(ctx context.Context, gpsi identity.GPSI) (next time.Time, err error) {
	var do job
	if err = s.update(ctx, gpsi, func(e *edit) error {
		e.Sending = ""
		if _, first := s.resumed.Load(gpsi); first { // an alert may have been missed
			e.Wait = wait{}
			e.tx.OnCommit(func() { s.resumed.Delete(gpsi) })
		}
		err := e.expire()
		do, next = e.plan()
		return err
	}); err != nil || do == nil {
		return next, err
	}
	return time.Now(), do(ctx)
}

// plan returns what to do now, or else when to look again.
func (e *edit) plan() (do job, next time.Time) {
	for _, t := range e.Triggers {
		next = agenda.Earliest(next, t.Expiry)
	}
	switch joinAt := e.Joined.Add(gmsc.Backoff(e.Failures - 1)); {
	case len(e.Triggers) == 0 && e.Entry != "":
		entry := e.Entry
		e.Entry = ""
		return func(ctx context.Context) error {
			e.s.gateway.Leave(ctx, entry)
			return nil
		}, next
	case len(e.Triggers) == 0:
		return nil, next
	case !e.Wait.Until.After(e.now):
		return e.attempt(e.first()), next
	case !e.Wait.Join:
		return nil, agenda.Earliest(next, e.Wait.Until)
	case joinAt.After(e.now):
		return nil, agenda.Earliest(next, joinAt)
	}
	return e.join(), next
}

// message is a trigger as a Device Triggering Short Message.
func (s *Service) message(t *trigger, more bool) sms.Deliver {
	data := sms.Data(t.Body.Payload)
	data.Header = sms.Header{sms.Ports{Destination: *t.Body.Port, Source: *cmp.Or(t.Body.SourcePort, t.Body.Port)}.Element()}
	return sms.Deliver{From: s.centre, PID: sms.DeviceTrigger, Timestamp: t.Accepted.UTC(), More: more, UserData: data}
}

func (e *edit) attempt(t *trigger) job {
	e.Sending, e.Wait = t.ID, wait{}
	return func(ctx context.Context) error {
		r := e.s.gateway.Deliver(ctx, e.gpsi, e.s.message(t, len(e.Triggers) > 1))
		if ctx.Err() != nil && r.Outcome != gmsc.Delivered { // to stop is no failure
			return ctx.Err()
		}
		return e.s.Insist(ctx, func(tx store.Tx) error {
			return e.s.edit(tx, e.gpsi, func(e *edit) error { return e.attempted(e.find(t.ID), r) })
		})
	}
}

func (e *edit) attempted(t *trigger, r gmsc.Result) error {
	e.Sending, e.SUPI = "", cmp.Or(r.SUPI, e.SUPI)
	switch {
	case r.Outcome == gmsc.Delivered:
		e.Failures = 0
		return e.end(t, northbound.TriggerDelivered, "the UE has acknowledged it")
	case r.Outcome == gmsc.Permanent:
		return e.end(t, northbound.TriggerFailed, r.Why)
	case t.Once:
		return e.end(t, northbound.TriggerExpired, r.Why)
	}
	if e.Failures++; r.Outcome == gmsc.Temporary {
		e.Wait = wait{Until: e.now.Add(gmsc.Backoff(e.Failures))}
	} else {
		e.Wait = wait{Until: e.now.Add(absentRetry), Join: true}
	}
	e.tx.OnCommit(func() { e.s.Journal.Decided(e.SUPI, "4.13.3.9", "device trigger stored", r.Why) })
	return nil
}

// join takes a place on the message waiting list, and only then gives up any earlier one.
func (e *edit) join() job {
	old := e.Entry
	e.Entry, e.Wait.Join, e.Joined = "", false, e.now
	return func(ctx context.Context) error {
		entry, failure := e.s.gateway.Join(ctx, e.gpsi, e.Wait.Until.UTC())
		e.s.gateway.Leave(ctx, old)
		return e.s.update(ctx, e.gpsi, func(e *edit) error {
			if e.Entry = entry; failure != nil && !e.Wait.Until.IsZero() {
				e.Wait.Until = e.now.Add(gmsc.Backoff(e.Failures))
			}
			return nil
		})
	}
}

func (s *Service) alerted(gpsi identity.GPSI) {
	s.Mailboxes.Go(func(ctx context.Context) {
		_ = s.Insist(ctx, func(tx store.Tx) error { // it fails only at a stop, and a start tries every UE
			return s.request(tx, gpsi, func(e *edit) error {
				e.Entry, e.Wait = "", wait{}
				return nil
			})
		})
	})
}
