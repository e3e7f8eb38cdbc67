package sdm

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// maxSubscriptions bounds those of one UE. An old one makes room, so that those
// left behind by a function that restarted do not shut the UE out for good.
const maxSubscriptions = 32

// subscribe is the operation Subscribe (5.2.2.3.2).
func (s service) subscribe(c sbi.Call, sub *nudm.Subscription) (sbi.Response, error) {
	if err := nudm.CheckInstance("/nfInstanceId", sub.NF); err != nil {
		return sbi.Response{}, err
	}
	supi := supiOf(c)
	sub.ID = rand.Text()
	var evicted nudm.Subscription
	err := s.repository.Update(c, supi, func(u *udr.UE) error {
		evicted = nudm.Subscription{}
		if err := accept(supi, sub); err != nil {
			return err
		}
		u.Monitors = slices.DeleteFunc(u.Monitors, func(old nudm.Subscription) bool { return replaces(*sub, old) })
		if len(u.Monitors) >= maxSubscriptions {
			i := likeliestAbandoned(u.Monitors)
			evicted = u.Monitors[i]
			u.Monitors = slices.Delete(u.Monitors, i, i+1)
		}
		u.Monitors = append(u.Monitors, *sub)
		return nil
	})
	if err == nil && evicted.ID != "" {
		s.journal.Failed(supi, "TS 29.503 5.2.2.3.2", "old SDM subscription dropped",
			fmt.Sprintf("a UE has at most %d: %s will hear of no more changes", maxSubscriptions, evicted.Callback))
	}
	return sbi.Created(s.uri+"/"+string(supi)+"/sdm-subscriptions/"+sub.ID, sub), err
}

// likeliestAbandoned is the oldest subscription of the function that has the most.
// The oldest of all is often the AMF's only one, and in use.
func likeliestAbandoned(list []nudm.Subscription) (index int) {
	held := map[api.NFInstanceID]int{}
	for _, s := range list {
		held[s.NF]++
	}
	for i, s := range list {
		if held[s.NF] > held[list[index].NF] {
			index = i
		}
	}
	return index
}

func replaces(s, old nudm.Subscription) bool {
	return s.NF == old.NF && s.Slice == old.Slice && s.DNN == old.DNN && (s.Unique || s.Callback == old.Callback)
}

// accept checks a subscription, and narrows it to what can be monitored.
func accept(supi identity.SUPI, s *nudm.Subscription) error {
	if !s.Expires.IsZero() && !s.Expires.After(time.Now()) {
		return sbi.Invalid(nudm.OptionalIEIncorrect, "/expires", "has passed")
	}
	if len(s.Resources) == 0 {
		return sbi.Invalid(sbi.MandatoryIEIncorrect, "/monitoredResourceUris", "is empty")
	}
	seen := map[nudm.DataSet]bool{}
	s.Resources = slices.DeleteFunc(s.Resources, func(uri string) bool {
		set, known := monitored(supi, uri)
		repeated := seen[set.resource]
		seen[set.resource] = true
		return !known || repeated
	})
	if len(s.Resources) == 0 {
		return sbi.Errorf(http.StatusNotImplemented, nudm.UnsupportedResourceURI, "none of the resources is a data set that the UDM has for this UE")
	}
	return nil
}

// monitored returns the data set that a URI names. Vendors write it in full, as
// a path from the API root, and from the SUPI on.
func monitored(supi identity.SUPI, uri string) (set dataSet, known bool) {
	parsed, err := url.Parse(uri)
	if err != nil {
		return dataSet{}, false
	}
	for _, set := range dataSets() {
		if strings.HasSuffix("/"+parsed.Path, "/"+string(supi)+"/"+string(set.resource)) {
			return set, true
		}
	}
	return dataSet{}, false
}

// modify is ModifySubscription (5.2.2.7.2).
func (s service) modify(c sbi.Call, m *nudm.SubscriptionModification) (sbi.Response, error) {
	var sub *nudm.Subscription
	err := s.repository.Update(c, supiOf(c), func(u *udr.UE) error {
		i, err := indexOf(u, c.Param("id"))
		if err != nil {
			return err
		}
		sub = &u.Monitors[i]
		sub.Expires = cmp.Or(m.Expires, sub.Expires)
		if m.Resources != nil {
			sub.Resources = slices.Clone(m.Resources)
		}
		if err = accept(u.SUPI, sub); sbi.ProblemOf(err).Cause == nudm.UnsupportedResourceURI {
			return sbi.Errorf(http.StatusForbidden, sbi.ModificationNotAllowed, "%s", sbi.ProblemOf(err).Detail)
		}
		return err
	})
	return sbi.OK(sub), err
}

// unsubscribe is the operation Unsubscribe (5.2.2.4.2).
func (s service) unsubscribe(c sbi.Call) (sbi.Response, error) {
	return sbi.NoContent(), s.repository.Update(c, supiOf(c), func(u *udr.UE) error {
		i, err := indexOf(u, c.Param("id"))
		if err == nil {
			u.Monitors = slices.Delete(u.Monitors, i, i+1)
		}
		return err
	})
}

func indexOf(u *udr.UE, id string) (int, error) {
	i := slices.IndexFunc(u.Monitors, func(s nudm.Subscription) bool { return s.ID == id })
	if i < 0 {
		return 0, sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "the subscription has ended, or was never made")
	}
	return i, nil
}
