package nidd

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/agenda"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// NIDD Configuration, TS 23.502 4.25.3 and TS 29.122 4.4.5.2.

// The features of the API that the NEF supports (TS 29.122 5.6.4).
const (
	featureTestEvent        = 3
	featureModification     = 4
	featurePortVerification = 5
	featureDynamicPorts     = 6
	featurePatch            = 8
)

// admit checks a configuration's body, and returns its device.
func admit(r exposure.Request, body *northbound.Configuration) (identity.GPSI, error) {
	gpsi, err := r.Admit(&body.Resource, featureTestEvent, featureModification, featurePortVerification, featureDynamicPorts, featurePatch)
	switch {
	case err != nil:
		return "", err
	case agenda.Due(body.Until, time.Now()):
		return "", sbi.Invalid(sbi.MandatoryIEIncorrect, "/duration", "has passed")
	case len(body.MTCProvider) > exposure.MaxName:
		return "", sbi.Invalid(sbi.MandatoryIEIncorrect, "/mtcProviderId", fmt.Sprintf("is over %d bytes", exposure.MaxName))
	}
	for i, port := range body.Ports {
		if !validPort(port) || slices.Contains(body.Ports[:i], port) {
			return "", sbi.Invalid(sbi.MandatoryIEIncorrect, fmt.Sprint("/rdsPorts/", i), "is not a new pair of ports from 0 to 15")
		}
	}
	return gpsi, checkOption(body.Option)
}

func checkOption(o northbound.EstablishmentOption) error {
	if o != "" && o != northbound.WaitForUE && o != northbound.IndicateError && o != northbound.SendTrigger {
		return sbi.Invalid(sbi.MandatoryIEIncorrect, "/pdnEstablishmentOption", "is not WAIT_FOR_UE, INDICATE_ERROR or SEND_TRIGGER")
	}
	return nil
}

// configure creates a configuration. It is accepted with all its transfers or not at all.
func (s *service) configure(r exposure.Request, body *northbound.Configuration) (sbi.Response, error) {
	gpsi, err := admit(r, body)
	if err != nil {
		return sbi.Response{}, err
	}
	if r.App.NIDD.DNN == "" {
		return sbi.Response{}, sbi.Errorf(http.StatusForbidden, northbound.OperationProhibited, "the network has no DNN for NIDD")
	}
	c, given := &configuration{ID: exposure.NewID(), App: r.App.Name, GPSI: gpsi, Body: *body}, body.Transfers
	c.Body.Self = s.Link(northbound.NIDD, c.App, "/configurations/"+c.ID)
	c.Body.Status, c.Body.Transfers = northbound.Active, nil
	supi, recheck, err := s.authorize(r, c, r.App.NIDD.DNN)
	if err != nil {
		return sbi.Response{}, exposure.Refusal(err, "NIDD")
	}
	c.Recheck = recheck
	answer := s.describe(c)
	err = s.request(r, keyOf(supi, r.App.NIDD.DNN).itself, func(e *edit) error {
		answer.Transfers = nil
		if err := e.add(c); err != nil {
			return err
		}
		for _, t := range given {
			p, err := e.accept(r.App, c, exposure.NewID(), &t)
			if err != nil {
				return err
			}
			t.Status, t.RetryAt = e.status(p, e.now)
			answer.Transfers = append(answer.Transfers, t)
		}
		return nil
	})
	return sbi.Created(c.Body.Self, answer), err
}

func (e *edit) add(c *configuration) error {
	if err := e.checkPorts(c); err != nil {
		return err
	}
	if len(e.Configurations) >= maxConfigurations {
		return sbi.Errorf(http.StatusForbidden, northbound.QuotaExceeded, "a device has at most %d configurations: use or delete one", maxConfigurations)
	}
	if err := e.s.Take(e.tx, exposure.Configurations, c.App, e.s.Config.NEF.MaxResources); err != nil {
		return err
	}
	e.Configurations = slices.Insert(e.Configurations, 0, c)
	e.then(func() {
		e.s.Journal.Received(e.supi, journal.AF, clauseConfigure, "Nnef_NIDDConfiguration_Create", "by "+c.App)
	})
	e.check(configurationIndex.Put(e.tx, c.key(), e.key), e.s.Test(e.tx, e.supi, c.App, c.ID, c.Body.Resource))
	return nil
}

func (s *service) describe(c *configuration) northbound.Configuration {
	body := c.Body
	body.MaxPacketSize = 8 * s.Config.NEF.MaxPacketSize
	return body
}

// withConfiguration edits the configuration that a request names.
func (s *service) withConfiguration(r exposure.Request, change func(*edit, *configuration) error) error {
	id := r.Param("configuration")
	return s.request(r, func(tx store.Tx) (channelKey, error) { return configurationIndex.Get(tx, r.App.Name+"/"+id) }, func(e *edit) error {
		if c := e.configuration(id); c != nil {
			return change(e, c)
		}
		return store.ErrNotFound
	})
}

func (s *service) listConfigurations(r exposure.Request) (sbi.Response, error) {
	list, prefix := []northbound.Configuration{}, r.App.Name+"/"
	err := s.DB.View(r, func(tx store.Tx) error {
		return configurationIndex.Scan(tx, prefix, func(key string, at channelKey) error {
			ch, err := channels.Get(tx, at)
			if c := ch.configuration(strings.TrimPrefix(key, prefix)); c != nil {
				list = append(list, s.describe(c))
			}
			return err
		})
	})
	return sbi.OK(list), err
}

func (s *service) readConfiguration(r exposure.Request) (response sbi.Response, err error) {
	err = s.withConfiguration(r, func(_ *edit, c *configuration) error {
		response = sbi.OK(s.describe(c))
		return nil
	})
	return response, err
}

func (s *service) modifyConfiguration(r exposure.Request) (response sbi.Response, err error) {
	patch, err := r.Bytes()
	if err != nil {
		return response, err
	}
	err = s.withConfiguration(r, func(e *edit, c *configuration) (err error) {
		if c.Body, err = exposure.Merge(c.Body, patch, "duration", "reliableDataService", "rdsPorts", "pdnEstablishmentOption", "notificationDestination"); err != nil {
			return err
		}
		if _, err := admit(r, &c.Body); err != nil {
			return err
		}
		response = sbi.OK(s.describe(c))
		return e.checkPorts(c)
	})
	return response, err
}

func (s *service) deleteConfiguration(r exposure.Request) (sbi.Response, error) {
	return sbi.NoContent(), s.withConfiguration(r, func(e *edit, c *configuration) error {
		e.remove(c, clauseConfigure, "the application has deleted it")
		return nil
	})
}

// terminate ends a configuration that its application did not delete.
func (e *edit) terminate(c *configuration, status northbound.NIDDStatus, why string) {
	e.remove(c, clauseRevoke, why)
	e.notifyStatus(c, status, nil)
}

// remove leaves the configuration's packets for settle to end.
func (e *edit) remove(c *configuration, clause, why string) {
	e.Configurations = without(e.Configurations, c)
	for _, p := range e.Queue {
		if p.Configuration == c.ID {
			p.Destination = c.Body.Destination
		}
	}
	e.decided(clause, "NIDD configuration ended", why)
	e.check(configurationIndex.Delete(e.tx, c.key()), e.s.Return(e.tx, exposure.Configurations, c.App))
}

func (e *edit) notifyStatus(c *configuration, status northbound.NIDDStatus, port *northbound.RDSPort) {
	e.check(e.s.Tell(e.tx, exposure.Notification{
		Application: c.App, To: c.Body.Destination, Lane: c.ID, SUPI: e.supi, Clause: clauseRevoke, What: fmt.Sprint("NIDD status ", status),
		Body: northbound.ConfigurationNotification{Configuration: c.Body.Self, Device: c.Body.Device, Status: status, Port: port},
	}))
}
