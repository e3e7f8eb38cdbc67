package ee

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"reflect"
	"slices"

	jsonpatch "github.com/evanphx/json-patch/v5"

	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// identify returns the UE of a request, and its GPSI if that is how it is named.
func (s *Service) identify(c sbi.Call) (supi identity.SUPI, gpsi identity.GPSI, err error) {
	u, err := s.repository.Resolve(c, c.Param("ue"))
	if err != nil {
		return "", "", err
	}
	if gpsi = identity.GPSI(c.Param("ue")); !u.Has(gpsi) {
		gpsi = ""
	}
	return u.SUPI, gpsi, nil
}

// subscribe is the operation Subscribe (5.5.2.2.2). It succeeds if any of the
// configurations is accepted, and names the others.
func (s *Service) subscribe(c sbi.Call, sub *nudm.EESubscription) (sbi.Response, error) {
	if err := check(sub); err != nil {
		return sbi.Response{}, err
	}
	supi, gpsi, err := s.identify(c)
	if err != nil && sbi.ProblemOf(err).Cause != nudm.UserNotFound {
		return sbi.Response{}, err
	}
	if from := nnrf.NFType(c.NFType()); from != nnrf.NEF && from != nnrf.SMSF { // which keep journals of their own
		for _, ref := range slices.Sorted(maps.Keys(sub.Configurations)) {
			s.journal.Received(supi, journal.AF, stepAuthorise, "Nudm_EventExposure_Subscribe", describe(sub.Configurations[ref]))
		}
	}
	// Only a requester who may watch anyone learns that there is no such subscriber.
	refused, refusal := s.screen(supi, sub)
	for ref := range refused {
		delete(sub.Configurations, ref)
	}
	if len(sub.Configurations) == 0 {
		return sbi.Response{}, refusal
	} else if err != nil {
		return sbi.Response{}, err
	}

	sub.ID = rand.Text()
	answer := &nudm.CreatedEESubscription{Subscription: *sub, Failed: refused}
	err = s.request(c, supi, answer, func(e *edit) error {
		e.Watches = append(e.Watches, udr.Watch{GPSI: gpsi})
		return e.store(&e.Watches[len(e.Watches)-1], *sub)
	})
	return sbi.Created(s.root+nudm.EE.Path()+"/"+c.Param("ue")+"/ee-subscriptions/"+sub.ID, answer), err
}

// store is TS 23.502 4.2.5.2 step 1b: it makes sub the content of w. A configuration
// that stays as it was keeps its count of reports.
func (e *edit) store(w *udr.Watch, sub nudm.EESubscription) error {
	old := *w
	w.EESubscription, w.Monitors = sub, nil
	w.Configurations = maps.Clone(sub.Configurations)
	for _, ref := range slices.Sorted(maps.Keys(sub.Configurations)) {
		c := sub.Configurations[ref]
		if i := slices.IndexFunc(old.Monitors, func(m udr.Monitor) bool { return m.Ref == ref }); i >= 0 && reflect.DeepEqual(c, old.Configurations[ref]) {
			if old.Callback != sub.Callback || old.Correlation != sub.Correlation || !reflect.DeepEqual(old.Options, sub.Options) {
				old.Monitors[i].Key = newKey()
			}
			w.Monitors = append(w.Monitors, old.Monitors[i])
			continue
		}
		if isIndirect(c) && e.now.Sub(e.URRPSince) > urrpTrust {
			e.doubtURRP(0)
		}
		lastKnown := c.Event == nudm.LocationReporting && !c.Location.Current
		w.Monitors = append(w.Monitors, udr.Monitor{Ref: ref, Key: newKey(), Immediate: c.Immediate || lastKnown})
		e.then(e.service.requests.WithLabelValues("accepted").Inc)
		e.decided(stepStore, "requester authorised and stored", e.prospect(c))
	}
	held := 0
	for _, w := range e.Watches {
		held += len(w.Monitors)
	}
	if held > maxMonitors {
		return sbi.Errorf(http.StatusInternalServerError, sbi.InsufficientResources, "a UE has at most %d monitoring configurations", maxMonitors)
	}
	return nil
}

// prospect says what will come of a new configuration.
func (e *edit) prospect(c nudm.MonitoringConfiguration) string {
	switch {
	case c.Event == nudm.ReachabilityForSMS && e.ue.ServingSMSF() == nil:
		return "no SMSF is registered, so the AMF is not asked"
	case e.ue.ServingAMF() == nil:
		return "it waits for the UE to register"
	case isIndirect(c):
		return "the UDM will report to it"
	}
	return "the AMF will report to it directly"
}

// modify is ModifySubscription (5.5.2.5.2). A patch is applied whole or not at all.
func (s *Service) modify(c sbi.Call) (sbi.Response, error) {
	text, err := c.Bytes()
	if err != nil {
		return sbi.Response{}, err
	}
	patch, err := jsonpatch.DecodePatch(text)
	if err != nil || len(patch) == 0 {
		return sbi.Response{}, sbi.Errorf(http.StatusBadRequest, sbi.InvalidMsgFormat, "the body is not a JSON Patch")
	}
	return s.change(c, func(e *edit, i int) error {
		sub, err := patched(e.Watches[i].EESubscription, patch)
		if err != nil {
			return err
		}
		if _, refusal := s.screen(e.ue.SUPI, &sub); refusal != nil {
			p := sbi.ProblemOf(refusal)
			return sbi.Errorf(http.StatusForbidden, sbi.ModificationNotAllowed, "%s: %s", p.Cause, p.Detail)
		}
		e.received("TS 29.503 5.5.2.5.2", "Nudm_EventExposure_ModifySubscription")
		return e.store(&e.Watches[i], sub)
	})
}

func patched(old nudm.EESubscription, patch jsonpatch.Patch) (sub nudm.EESubscription, err error) {
	text, _ := json.Marshal(old) // plain data
	if text, err = patch.ApplyWithOptions(text, &jsonpatch.ApplyOptions{EnsurePathExistsOnAdd: true, AccumulatedCopySizeLimit: sbi.MaxBody}); err == nil {
		err = json.Unmarshal(text, &sub)
	}
	if err != nil {
		return sub, sbi.Errorf(http.StatusBadRequest, sbi.MandatoryIEIncorrect, "the patch does not apply: %.200s", err)
	}
	if sub.ID != old.ID {
		return sub, sbi.Errorf(http.StatusForbidden, sbi.ModificationNotAllowed, "a subscription keeps its ID")
	}
	return sub, check(&sub)
}

// unsubscribe is the operation Unsubscribe (5.5.2.3.2).
func (s *Service) unsubscribe(c sbi.Call) (sbi.Response, error) {
	return s.change(c, func(e *edit, i int) error {
		e.received("TS 29.503 5.5.2.3.2", "Nudm_EventExposure_Unsubscribe")
		e.Watches = slices.Delete(e.Watches, i, i+1)
		return nil
	})
}

func (e *edit) received(clause, what string) {
	e.then(func() { e.service.journal.Received(e.ue.SUPI, journal.AF, clause, what, "") })
}

// change edits the subscription that a request names.
func (s *Service) change(c sbi.Call, change func(e *edit, index int) error) (sbi.Response, error) {
	gone := sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "the subscription has ended, or was never made")
	supi, _, err := s.identify(c)
	if sbi.ProblemOf(err).Cause == nudm.UserNotFound {
		return sbi.Response{}, gone // which does not tell who is a subscriber
	} else if err != nil {
		return sbi.Response{}, err
	}
	return sbi.NoContent(), s.request(c, supi, nil, func(e *edit) error {
		if i := slices.IndexFunc(e.Watches, func(w udr.Watch) bool { return w.ID == c.Param("id") }); i >= 0 {
			return change(e, i)
		}
		return gone
	})
}

// request stores a consumer's change, and passes it on to the AMF before the consumer
// is answered. If the AMF is away the change still stands, and is passed on later.
func (s *Service) request(c sbi.Call, supi identity.SUPI, answer *nudm.CreatedEESubscription, change func(*edit) error) (err error) {
	impatient := s.turns.take(c, supi, func(t *turn) {
		if _, err = s.update(c, supi, change); err == nil {
			s.relay(c, t, answer)
		}
	})
	return cmp.Or(impatient, err)
}
