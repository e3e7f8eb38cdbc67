package udr

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// UE is all that is known of a subscriber, but for the keys.
type UE struct {
	SUPI identity.SUPI
	Subscription
	Context

	along []func(store.Tx) error
}

// Along adds to the transaction in which an edit or an Observer was given the UE.
func (u *UE) Along(change func(store.Tx) error) { u.along = append(u.along, change) }

// SendsSMS reports whether the subscriber may send short messages.
func (s *Subscription) SendsSMS() bool {
	return s.SMS != config.NoSMS && s.SMS != config.SMSReceiveOnly
}

// ReceivesSMS reports whether the subscriber may receive them.
func (s *Subscription) ReceivesSMS() bool {
	return s.SMS != config.NoSMS && s.SMS != config.SMSSendOnly
}

// owned lists the UE's keys in the table of owners. The receiver may be nil.
func (u *UE) owned() (keys []string) {
	if u == nil {
		return nil
	}
	for _, gpsi := range u.GPSIs() {
		keys = append(keys, gpsiKey(gpsi))
	}
	for _, d := range u.DNNs {
		if d.IPv4.IsValid() {
			keys = append(keys, "address "+d.IPv4.String())
		}
		if d.IPv6.IsValid() {
			keys = append(keys, "prefix "+d.IPv6.String())
		}
	}
	if u.Authentication != nil {
		keys = append(keys, authenticationKey(u.Authentication.ID))
	}
	return keys
}

func authenticationKey(id string) string { return "authentication " + id }

// find returns a UE without its expired SDM subscriptions, or nil if there is
// no such subscriber.
func find(tx store.Tx, supi identity.SUPI) (u *UE, err error) {
	u = &UE{SUPI: supi}
	if u.Subscription, err = subscriptions.Get(tx, supi); err != nil {
		return nil, unlessAbsent(err)
	}
	u.Context, err = contexts.Get(tx, supi)
	u.Monitors = slices.DeleteFunc(u.Monitors, func(s nudm.Subscription) bool {
		return !s.Expires.IsZero() && !time.Now().Before(s.Expires)
	})
	return u, unlessAbsent(err)
}

// load is find for a subscriber who must exist.
func load(tx store.Tx, supi identity.SUPI) (*UE, error) {
	u, err := find(tx, supi)
	if u == nil && err == nil {
		return nil, userNotFound()
	}
	return u, err
}

// userNotFound does not name the SUPI, which the caller may know only as a SUCI.
func userNotFound() error {
	return sbi.Errorf(http.StatusNotFound, nudm.UserNotFound, "there is no such subscriber")
}

func unlessAbsent(err error) error {
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}
