package monitoring

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/application"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The UDM's subscription can end unseen: it counts the reports that the NEF has
// missed too, and its revocation can be lost. An application must not wait on.

const (
	// The UDM is asked every checkPeriod, and checkPause after a reason for doubt,
	// which is longer than a report is repeated for.
	checkPeriod = 6 * time.Hour
	checkPause  = time.Minute
)

func (s *subscription) doubt() { s.Check = time.Now().Add(checkPause) }

// step is a subscription's worker.
func (s *service) step(ctx context.Context, key string) (next time.Time, err error) {
	var sub subscription
	var due bool
	err = s.DB.Update(ctx, func(tx store.Tx) (err error) {
		due = false
		switch sub, err = exposure.Optional(subscriptions.Get(tx, key)); {
		case err != nil || sub.ID == "":
			return err
		case agenda.Due(sub.Body.Expiry, time.Now()):
			sub.URI = "" // the UDM's has the same expiry
			return s.end(tx, &sub, "it has expired")
		case !s.Owns(sub.App, sub.GPSI):
			return s.cancel(tx, &sub, "the device is no longer the application's")
		case sub.Run != s.run:
			sub.Run = s.run
			sub.doubt()
			return subscriptions.Put(tx, key, sub)
		}
		due = agenda.Due(sub.Check, time.Now())
		return nil
	})
	if err == nil && due {
		return time.Now(), s.check(ctx, &sub)
	}
	return agenda.Earliest(sub.Check, sub.Body.Expiry), err
}

func (s *service) check(ctx context.Context, asked *subscription) error {
	answer := nudm.CheckEvents(ctx, s.Client, asked.URI, s.callback("events", asked))
	return s.DB.Update(ctx, func(tx store.Tx) error {
		sub, err := exposure.Optional(subscriptions.Get(tx, asked.key()))
		switch status := sbi.ProblemOf(answer).Status; {
		case err != nil || sub.Watch != asked.Watch || !sub.Check.Equal(asked.Check):
			return err
		case status == http.StatusNotFound:
			return s.cancel(tx, &sub, "the UDM has ended it, and a report or the revocation was missed")
		case answer != nil && api.MayPass(answer):
			sub.doubt()
		default:
			sub.Check = time.Now().Add(checkPeriod)
		}
		return subscriptions.Put(tx, sub.key(), sub)
	})
}

// cancel is an end that the application does not expect, so it is put off while
// the application cannot be told.
func (s *service) cancel(tx store.Tx, sub *subscription, why string) error {
	switch err := s.Notify(tx, sub.notification(northbound.MonitoringNotification{Cancelled: true}, "monitoring cancelled")); {
	case errors.Is(err, application.ErrFull):
		sub.doubt()
		return subscriptions.Put(tx, sub.key(), *sub)
	case err != nil && !errors.Is(err, application.ErrNotAllowed):
		return err
	}
	return s.end(tx, sub, why)
}
