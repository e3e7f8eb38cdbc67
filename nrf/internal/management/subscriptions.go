package management

import (
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/nrf/internal/profile"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// maxSubscriptions bounds the table. A further subscription is refused.
	maxSubscriptions = 8192
	// maxSubscriptionSize is the most bytes of JSON kept of one.
	maxSubscriptionSize = 16 << 10
	// maxValidity is granted to a subscriber that asks for more, or does not ask.
	maxValidity = 24 * time.Hour
)

// subscriptionData is a SubscriptionData.
type subscriptionData struct {
	ID        string           `json:"subscriptionId,omitzero"`
	Callback  api.URI          `json:"nfStatusNotificationUri"`
	Instance  api.NFInstanceID `json:"reqNfInstanceId,omitzero"`
	Requester nnrf.NFType      `json:"reqNfType,omitzero"`
	Condition json.RawMessage  `json:"subscrCond,omitzero"`
	Events    []event          `json:"reqNotifEvents,omitempty"`
	Validity  time.Time        `json:"validityTime,omitzero"`
	// Only a request has the first of these, and only a response the second.
	RequesterFeatures string `json:"requesterFeatures,omitzero"`
	NRFFeatures       string `json:"nrfSupportedFeatures,omitzero"`
}

// subscription never changes, but for its validity and for ending.
type subscription struct {
	subscriptionData
	filter profile.Filter
	form   profile.Form
	ended  atomic.Bool // its waiting notifications are then dropped
}

// subscriptions is the subscriptions resource.
type subscriptions struct {
	uri      string
	notifier *notifier

	mu   sync.Mutex
	byID map[string]*subscription
}

func newSubscriptions(in *nf.Instance, uri string, n *notifier) *subscriptions {
	t := &subscriptions{uri: uri, notifier: n, byID: map[string]*subscription{}}
	in.Metrics.NewGaugeFunc(prometheus.GaugeOpts{Name: "subscriptions", Help: "Status subscriptions that are valid."}, func() float64 {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.expire()
		return float64(len(t.byID))
	})
	return t
}

// subscribe is NFStatusSubscribe (5.2.2.5.2).
func (t *subscriptions) subscribe(c sbi.Call, data *subscriptionData) (sbi.Response, error) {
	if err := profile.CheckCaller(c, data.Instance, data.Requester); err != nil {
		return sbi.Response{}, err
	}
	s, err := newSubscription(*data)
	if err != nil {
		return sbi.Response{}, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.byID) >= maxSubscriptions {
		if t.expire(); len(t.byID) >= maxSubscriptions {
			return sbi.Response{}, sbi.Errorf(http.StatusInternalServerError, sbi.InsufficientResources, "there are %d subscriptions already", maxSubscriptions)
		}
	}
	t.byID[s.ID] = s
	return sbi.Created(t.uri+"/"+s.ID, s.subscriptionData), nil
}

func newSubscription(data subscriptionData) (s *subscription, err error) {
	if text, _ := json.Marshal(data); len(text) > maxSubscriptionSize {
		return nil, sbi.Errorf(http.StatusRequestEntityTooLarge, "", "the subscription is over %d bytes", maxSubscriptionSize)
	}
	if string(data.Condition) == "null" || string(data.Condition) == "{}" {
		data.Condition = nil // how some vendors write that there is none
	}
	s = &subscription{subscriptionData: data}
	_, ok := profile.ParseID(string(data.Instance))
	if !ok && data.Instance != "" {
		return nil, sbi.Invalid(nnrf.OptionalIEIncorrect, "/reqNfInstanceId", "is not a UUID")
	}
	if s.form, ok = profile.FormFor(data.RequesterFeatures, serviceMapFeature); !ok {
		return nil, sbi.Invalid(nnrf.OptionalIEIncorrect, "/requesterFeatures", "is not hexadecimal")
	}
	if s.filter, err = parseCondition(data.Condition, data.Requester); err != nil {
		return nil, err
	}
	if s.Validity, err = grant(data.Validity); err != nil {
		return nil, err
	}
	// The ID may not hold a hyphen, which marks one from another PLMN.
	s.ID, s.RequesterFeatures, s.NRFFeatures = rand.Text(), "", supportedFeatures
	return s, nil
}

// grant decides how long a subscription lasts.
func grant(asked time.Time) (time.Time, error) {
	now := time.Now()
	switch longest := now.Add(maxValidity).UTC().Truncate(time.Second); {
	case asked.IsZero() || asked.After(longest):
		return longest, nil
	case asked.After(now):
		return asked, nil
	}
	return time.Time{}, sbi.Invalid(nnrf.OptionalIEIncorrect, "/validityTime", "has passed")
}

// renewal is a PatchItem for a subscription.
type renewal struct {
	Op    string          `json:"op"`
	Path  string          `json:"path"`
	Value json.RawMessage `json:"value,omitzero"`
}

// renew is the update of a subscription (5.2.2.5.6).
func (t *subscriptions) renew(c sbi.Call, patch *[]renewal) (sbi.Response, error) {
	if len(*patch) == 0 {
		return sbi.Response{}, sbi.Errorf(http.StatusBadRequest, sbi.InvalidMsgFormat, "the patch is empty")
	}
	var asked time.Time
	for _, item := range *patch {
		if item.Path != "/validityTime" || item.Op != "replace" && item.Op != "add" {
			return sbi.Response{}, sbi.Errorf(http.StatusForbidden, sbi.ModificationNotAllowed, "only validityTime can be replaced")
		}
		if json.Unmarshal(item.Value, &asked) != nil {
			return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/validityTime", "is not a date and time")
		}
	}
	granted, err := grant(asked)
	if err != nil {
		return sbi.Response{}, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s, err := t.find(c.Param("id"))
	if err != nil {
		return sbi.Response{}, err
	}
	if s.Validity = granted; granted.Equal(asked) {
		return sbi.NoContent(), nil
	}
	return sbi.OK(s.subscriptionData), nil
}

// unsubscribe is NFStatusUnSubscribe (5.2.2.7).
func (t *subscriptions) unsubscribe(c sbi.Call) (sbi.Response, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s, err := t.find(c.Param("id"))
	if err == nil {
		s.ended.Store(true)
		delete(t.byID, s.ID)
	}
	return sbi.NoContent(), err
}

func (t *subscriptions) find(id string) (*subscription, error) {
	if s := t.byID[id]; s != nil && time.Now().Before(s.Validity) {
		return s, nil
	}
	return nil, sbi.Errorf(http.StatusNotFound, sbi.SubscriptionNotFound, "the subscription has expired, or was never made")
}

func (t *subscriptions) expire() {
	now := time.Now()
	maps.DeleteFunc(t.byID, func(_ string, s *subscription) bool { return !now.Before(s.Validity) })
}

// changed queues a notification for each subscription that a change concerns.
func (t *subscriptions) changed(before, after *profile.Profile) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.expire()
	for _, s := range t.byID {
		if n, concerned := s.notice(before, after); concerned && (len(s.Events) == 0 || slices.Contains(s.Events, n.event)) {
			t.notifier.post(n)
		}
	}
}

// notice says what a change of profile means to the subscription (5.2.2.6.2).
func (s *subscription) notice(before, after *profile.Profile) (n notice, concerned bool) {
	was, is := s.filter.Matches(before), s.filter.Matches(after)
	n = notice{subscription: s, event: profileChanged, profile: after}
	switch {
	case before == nil:
		n.event = registered
	case after == nil:
		n.event, n.profile = deregistered, before
	case is && !was:
		n.condition = added
	case was && !is:
		n.condition = removed
	}
	return n, was || is
}
