package ee

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// A change of AMF. The subscriptions travel in the UE's context, and one that has
// come along is left as it is: made anew, it could report the same event again.

const (
	stepMove = "4.2.2.2.2 step 14a"
	// followPatience is how long a new AMF has to say where the subscriptions are.
	followPatience = time.Second
	// maxRelays leaves room for a monitor's two subscriptions, and for two that it no longer needs.
	maxRelays = 4*maxMonitors + 4
)

// follow works out what the AMF that has just registered lacks.
func (e *edit) follow(before *udr.Context) {
	old, now := before.ServingAMF(), e.ue.ServingAMF()
	switch {
	case old == nil || now.NoEvents:
		e.startAfresh()
	case old.AMF != now.AMF:
		e.expectAt(now.DeregistrationURI)
	case len(e.ue.AccessesAt(now.AMF)) == 1:
		e.startAfresh() // it would not register again for a context that it had kept
	}
}

// AMFPurged is part of the edit that stores a purge. It may leave the UE with the
// AMF of its other access.
func (s *Service) AMFPurged(u *udr.UE, before *udr.Context) {
	if old, now := before.ServingAMF(), u.ServingAMF(); old != nil && now != nil && old.AMF != now.AMF {
		s.newEdit(u).startAfresh()
	}
}

// startAfresh is for an AMF that has none of the subscriptions.
func (e *edit) startAfresh() {
	e.interrupt()
	e.renew(func(udr.RelayKey) bool { return true })
	e.Following = nil
}

// expectAt awaits the subscriptions at the AMF that has the callback. It may have
// told of some before it registered.
func (e *edit) expectAt(callback api.URI) {
	// These were refused, or are still being made at the old AMF.
	e.renew(func(key udr.RelayKey) bool { return e.Relays[key] == "" })
	e.Following, e.FollowBy = nil, e.now.Add(followPatience)
	for _, w := range e.wanted() {
		if uri := e.Relays[w.key]; uri != "" && hostOf(uri) != hostOf(string(callback)) {
			e.Following = append(e.Following, w.key)
		}
	}
}

func hostOf(uri string) string {
	if parsed, err := url.Parse(uri); err == nil {
		return parsed.Host
	}
	return ""
}

// renew has the subscriptions that are lost made again, under new keys.
func (e *edit) renew(lost func(udr.RelayKey) bool) {
	for m := range e.monitors() {
		if lost(m.Key) || m.isTallied() && lost(m.tallyKey()) {
			m.Key = newKey()
		}
	}
	for _, flag := range []*udr.RelayKey{&e.URRP, &e.Idle} {
		if *flag != "" && lost(*flag) {
			*flag = newKey()
		}
	}
}

// settleFollowing stops waiting for an AMF that carries no subscriptions over, and does not say so.
func (e *edit) settleFollowing() {
	e.Following = slices.DeleteFunc(e.Following, func(key udr.RelayKey) bool { return e.Relays[key] == "" })
	if len(e.Following) > 0 && !e.now.Before(e.FollowBy) {
		e.decided(stepMove, "subscribing anew", "the new AMF has not said that it has the subscriptions")
		e.renew(func(key udr.RelayKey) bool { return slices.Contains(e.Following, key) })
		e.Following = nil
	}
	if len(e.Following) == 0 {
		e.FollowBy = time.Time{}
	}
}

// moved takes a new AMF's notice of a subscription's URI. One that is no longer
// wanted is noted too, and so gets deleted there.
func (s *Service) moved(c sbi.Call, n *namf.Notification) (sbi.Response, error) {
	supi, key := identity.SUPI(c.Param("supi")), udr.RelayKey(n.MovedCorrelation)
	i := slices.IndexFunc(n.Reports, func(r namf.Report) bool { return r.Type == namf.SubscriptionMoved })
	var uri api.URI
	if i < 0 || uri.UnmarshalText([]byte(n.Reports[i].Subscription)) != nil || !namf.IsSubscription(uri) {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/reportList", "has no subscription's URI")
	} else if key == "" {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEMissing, "/subsChangeNotifyCorrelationId", "is missing")
	}
	_, err := s.update(c, supi, func(e *edit) error {
		if _, known := e.Relays[key]; !known && len(e.Relays) >= maxRelays {
			return sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "the UDM has no such subscription")
		}
		if e.Relays == nil {
			e.Relays = map[udr.RelayKey]string{}
		}
		e.Relays[key] = string(uri)
		e.Following = slices.DeleteFunc(e.Following, func(k udr.RelayKey) bool { return k == key })
		e.decided(stepMove, "event subscription has followed the UE", "it is at the new AMF")
		return nil
	})
	if err == nil {
		s.turns.kick(supi)
	}
	return sbi.NoContent(), err
}
