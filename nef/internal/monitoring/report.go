package monitoring

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/application"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// withSubscription edits the subscription that a callback is for.
func (s *service) withSubscription(c sbi.Call, change func(store.Tx, *subscription) error) (sbi.Response, error) {
	if made, making := s.making.Load(c.Param("watch")); making {
		select {
		case <-made.(chan struct{}):
		case <-c.Done():
			return sbi.Response{}, c.Err()
		}
	}
	return sbi.NoContent(), s.DB.Update(c, func(tx store.Tx) error {
		sub, err := exposure.Optional(subscriptions.Get(tx, c.Param("app")+"/"+c.Param("id")))
		if err != nil {
			return err
		}
		if sub.Watch != c.Param("watch") || !s.Owns(sub.App, sub.GPSI) {
			return sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "the NEF no longer waits for this event")
		}
		check := sub.Check
		if err = change(tx, &sub); !sub.Check.Equal(check) {
			tx.OnCommit(func() { s.workers.Kick(sub.key()) })
		}
		return err
	})
}

// notified takes the reports of the UDM, and those that an AMF makes directly.
func (s *service) notified(c sbi.Call) (sbi.Response, error) {
	text, err := c.Bytes()
	if err != nil {
		return sbi.Response{}, err
	}
	events, err := decodeReports(text)
	if err != nil {
		return sbi.Response{}, sbi.Errorf(http.StatusBadRequest, sbi.InvalidMsgFormat, "%v", err)
	}
	response, err := s.withSubscription(c, func(tx store.Tx, sub *subscription) error {
		for _, event := range events {
			if !event.State.Active { // it may be the last by its sender's count
				sub.doubt()
			}
			// A sender that got no answer repeats its notification.
			if r, ok := report(&sub.Body, event); ok && r != sub.Last && !sub.spent() {
				if err := s.pass(tx, sub, r); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if sbi.ProblemOf(err).Cause == sbi.InsufficientResources { // its sender will soon give up, and has counted it
		_, _ = s.withSubscription(c, func(tx store.Tx, sub *subscription) error {
			tx.OnCommit(func() {
				s.Journal.Failed(sub.SUPI, clause, "report on "+string(sub.GPSI)+" refused", application.ErrFull.Error())
			})
			sub.doubt()
			return subscriptions.Put(tx, sub.key(), *sub)
		})
	}
	return response, err
}

func decodeReports(text []byte) ([]namf.Report, error) {
	var n namf.Notification
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("[")) {
		err := json.Unmarshal(text, &n)
		return n.Reports, err
	}
	var list []nudm.MonitoringReport
	err := json.Unmarshal(text, &list)
	for _, r := range list {
		n.Reports = append(n.Reports, fromUDM(r))
	}
	return n.Reports, err
}

// pass queues a report for the application, and counts it.
func (s *service) pass(tx store.Tx, sub *subscription, r northbound.Report) error {
	sub.Reports, sub.Last = sub.Reports+1, r
	n := northbound.MonitoringNotification{Reports: []northbound.Report{r}}
	switch err := s.Notify(tx, sub.notification(n, "Nnef_EventExposure_Notify")); {
	case errors.Is(err, application.ErrFull):
		return sbi.Errorf(http.StatusServiceUnavailable, sbi.InsufficientResources, "%v", err)
	case errors.Is(err, application.ErrNotAllowed):
		return s.end(tx, sub, err.Error())
	case err != nil:
		return err
	}
	if tx.OnCommit(s.reports.WithLabelValues(string(r.Type)).Inc); sub.spent() {
		sub.URI = "" // the UDM counts too
		return s.end(tx, sub, "it has made all its reports")
	}
	return subscriptions.Put(tx, sub.key(), *sub)
}

func (s *subscription) notification(n northbound.MonitoringNotification, what string) exposure.Notification {
	n.Subscription = s.Body.Self
	return exposure.Notification{Application: s.App, To: s.Body.Destination, Lane: s.ID, Body: n, SUPI: s.SUPI, Clause: clause, What: what}
}

// revoked takes the UDM's end of a subscription.
func (s *service) revoked(c sbi.Call, _ *nudm.MonitoringRevoked) (sbi.Response, error) {
	return s.withSubscription(c, func(tx store.Tx, sub *subscription) error {
		return s.cancel(tx, sub, "the UDM has revoked it")
	})
}
