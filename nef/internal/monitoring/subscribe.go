package monitoring

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"time"

	jsonpatch "github.com/evanphx/json-patch/v5"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The features of the API that the NEF supports (TS 29.122 5.3.4).
const (
	featureLoss         = 1
	featureReachability = 2
	featureLocation     = 3
	featureAvailability = 7
	featureTestEvent    = 10
	featureModification = 11
)

// create answers a request for one report with that report, if there is one at once.
func (s *service) create(r exposure.Request, body *northbound.Subscription) (sbi.Response, error) {
	sub := &subscription{ID: exposure.NewID(), App: r.App.Name, Body: *body}
	var immediate *northbound.Report
	err := s.subscribe(r, sub, func(tx store.Tx, report *northbound.Report) error {
		if immediate = report; sub.spent() {
			return nil
		}
		if err := s.Take(tx, exposure.Subscriptions, sub.App, s.Config.NEF.MaxResources); err != nil {
			return err
		}
		return errors.Join(subscriptions.Put(tx, sub.key(), *sub), s.Test(tx, sub.SUPI, sub.App, sub.ID, sub.Body.Resource))
	})
	if sub.spent() {
		return sbi.OK(immediate), err
	}
	sub.Body.Report = immediate
	return sbi.Created(sub.Body.Self, sub.Body), err
}

// subscribe checks a subscription and makes the UDM's. It then has keep store it,
// with the immediate report or nil. Reports that come meanwhile wait for that.
func (s *service) subscribe(r exposure.Request, sub *subscription, keep func(store.Tx, *northbound.Report) error) (err error) {
	body, was := &sub.Body, sub.GPSI
	if sub.GPSI, err = r.Admit(&body.Resource, featureLoss, featureReachability, featureLocation, featureAvailability, featureTestEvent, featureModification); err != nil {
		return err
	} else if was != "" && was != sub.GPSI {
		return exposure.OtherDevice()
	}
	c, err := configuration(body, sub.App)
	if err != nil {
		return err
	}
	o, err := options(body, time.Now())
	if err != nil {
		return err
	}
	body.Self, body.Report = s.Link(northbound.MonitoringEvent, sub.App, "/subscriptions/"+sub.ID), nil
	sub.SUPI = s.Identify(r, sub.GPSI)
	sub.Watch, sub.Run, sub.Check = rand.Text(), s.run, time.Now().Add(checkPeriod)
	made := make(chan struct{})
	s.making.Store(sub.Watch, made)
	defer s.making.Delete(sub.Watch)
	defer close(made)

	// An application that hangs up must not leave the UDM with a subscription that nobody knows.
	ctx := context.WithoutCancel(r)
	created, err := nudm.SubscribeEvents(ctx, s.UDM(nudm.EE), sub.GPSI, nudm.EESubscription{
		Callback: s.callback("events", sub), RevocationURI: s.callback("revocation", sub),
		Configurations: map[nudm.ReferenceID]nudm.MonitoringConfiguration{1: c}, Options: o,
	})
	if err != nil {
		s.Journal.Failed(sub.SUPI, clause, "monitoring of "+string(sub.GPSI)+" refused", err.Error())
		return exposure.Refusal(err, "monitoring")
	}
	sub.URI = created.URI
	var immediate *northbound.Report
	for _, r := range created.Reports {
		if report, ok := report(body, fromUDM(r)); ok {
			immediate, sub.Reports = &report, 1
		}
	}
	if err = s.DB.Update(ctx, func(tx store.Tx) error { return keep(tx, immediate) }); err != nil {
		if s.DB.Update(ctx, func(tx store.Tx) error { return s.retire(tx, sub.URI) }) != nil {
			s.retirements.Kick(sub.URI) // from memory, then
		}
		s.workers.Kick(sub.key()) // it may be stored all the same
		return err
	}
	s.Journal.Decided(sub.SUPI, clause, "monitoring of "+string(sub.GPSI)+" accepted", string(body.Type)+" for "+sub.App)
	s.workers.Kick(sub.key())
	return nil
}

func (s *service) find(r exposure.Request) (sub subscription, err error) {
	err = s.DB.View(r, func(tx store.Tx) (err error) {
		sub, err = subscriptions.Get(tx, r.App.Name+"/"+r.Param("id"))
		return err
	})
	return sub, err
}

func (s *service) read(r exposure.Request) (sbi.Response, error) {
	sub, err := s.find(r)
	return sbi.OK(sub.Body), err
}

// list finds none by address, since no subscription names its device by one.
func (s *service) list(r exposure.Request) (sbi.Response, error) {
	list := []northbound.Subscription{}
	if r.Query("ip-addrs") != "" || r.Query("mac-addrs") != "" {
		return sbi.OK(list), nil
	}
	err := s.DB.View(r, func(tx store.Tx) error {
		return subscriptions.Scan(tx, r.App.Name+"/", func(_ string, sub subscription) error {
			list = append(list, sub.Body)
			return nil
		})
	})
	return sbi.OK(list), err
}

// renew replaces a subscription, whose reports are then counted from zero. The old
// one holds until the UDM has accepted the new.
func (s *service) renew(r exposure.Request, old subscription, body northbound.Subscription) (northbound.Subscription, error) {
	sub := &subscription{ID: old.ID, App: old.App, GPSI: old.GPSI, Body: body}
	err := s.subscribe(r, sub, func(tx store.Tx, immediate *northbound.Report) error {
		if stored, err := subscriptions.Get(tx, sub.key()); err != nil {
			return err
		} else if stored.Watch != old.Watch {
			return sbi.Errorf(http.StatusConflict, "", "another request has just changed the subscription")
		}
		if err := errors.Join(s.retire(tx, old.URI), subscriptions.Put(tx, sub.key(), *sub)); err != nil || immediate == nil {
			return err
		}
		reported := *sub
		reported.Reports = 0
		return s.pass(tx, &reported, *immediate)
	})
	return sub.Body, err
}

func (s *service) replace(r exposure.Request, body *northbound.Subscription) (sbi.Response, error) {
	old, err := s.find(r)
	if err != nil {
		return sbi.Response{}, err
	}
	renewed, err := s.renew(r, old, *body)
	return sbi.OK(renewed), err
}

func (s *service) modify(r exposure.Request) (sbi.Response, error) {
	text, err := r.Bytes()
	if err != nil {
		return sbi.Response{}, err
	}
	patch, err := jsonpatch.DecodePatch(text)
	if err != nil || len(patch) == 0 {
		return sbi.Response{}, sbi.Errorf(http.StatusBadRequest, sbi.InvalidMsgFormat, "the body is not a JSON Patch")
	}
	old, err := s.find(r)
	if err != nil {
		return sbi.Response{}, err
	}
	body, err := exposure.Patch(old.Body, func(text []byte) ([]byte, error) {
		return patch.ApplyWithOptions(text, &jsonpatch.ApplyOptions{AccumulatedCopySizeLimit: sbi.MaxBody})
	})
	if err == nil {
		_, err = s.renew(r, old, body)
	}
	return sbi.NoContent(), err
}

func (s *service) delete(r exposure.Request) (sbi.Response, error) {
	return sbi.NoContent(), s.DB.Update(r, func(tx store.Tx) error {
		sub, err := subscriptions.Get(tx, r.App.Name+"/"+r.Param("id"))
		if err != nil {
			return err
		}
		return s.end(tx, &sub, "the application has deleted it")
	})
}
