package udr

import (
	"context"
	"time"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Exposure is the state of Nudm_EventExposure for a UE. Like the types of
// records.go, its JSON is the format of users' databases.
type Exposure struct {
	Watches []Watch `json:"subscriptions,omitempty"`
	// URRP is the flag URRP-AMF (TS 23.502 4.2.5). It is set while it has a key.
	URRP RelayKey `json:"urrp_amf,omitzero"`
	// URRPSince is when the AMF was last asked for it. At URRPDoubt, if set, it is asked
	// again: it reports only once, and no UDM may have been there to hear it.
	URRPSince time.Time `json:"urrp_since,omitzero"`
	URRPDoubt time.Time `json:"urrp_doubt,omitzero"`
	// Idle is set while a monitor waits for the UE's connection to end.
	Idle RelayKey `json:"idle,omitzero"`
	// Relays are the URIs of the UDM's subscriptions at AMFs. One that an AMF has
	// refused or ended has an empty URI, so that it is not made again.
	Relays map[RelayKey]string `json:"at_amf,omitempty"`
	// Following are the Relays that should have followed the UE to a new AMF, which
	// has until FollowBy to say where they are.
	Following []RelayKey `json:"following,omitempty"`
	FollowBy  time.Time  `json:"follow_by,omitzero"`
	// Turn is set while one of several UDMs talks to the AMFs about the UE.
	Turn Turn `json:"turn,omitzero"`
}

// Turn keeps other UDMs from making the same subscription at an AMF.
type Turn struct {
	Member string    `json:"udm"`
	Until  time.Time `json:"until"`
}

// RelayKey stands for one subscription at an AMF, from before it is made. What
// needs a new subscription takes a new key.
type RelayKey string

// Watch is a consumer's subscription.
type Watch struct {
	nudm.EESubscription
	// GPSI is what the consumer knows the UE by, or empty for its SUPI.
	GPSI     identity.GPSI `json:"gpsi,omitzero"`
	Monitors []Monitor     `json:"monitors"` // by reference
}

// Monitor is how far one monitoring configuration has got.
type Monitor struct {
	Ref     nudm.ReferenceID `json:"ref"`
	Key     RelayKey         `json:"key"`
	Reports int              `json:"reports,omitzero"` // that the UDM has made or been told of
	// Immediate says that the present state is still to be reported.
	Immediate bool `json:"immediate,omitzero"`
	// After an indirect report, a monitor rests until NotBefore, and then until
	// the UE is idle.
	Resting   bool      `json:"resting,omitzero"`
	NotBefore time.Time `json:"not_before,omitzero"`
}

// IsZero reports whether there is nothing to keep.
func (e Exposure) IsZero() bool {
	return len(e.Watches) == 0 && len(e.Relays) == 0 && e.URRP == "" && e.Idle == ""
}

// WaitingForSMS is the length of the message waiting list.
func (e Exposure) WaitingForSMS() (n int) {
	for _, w := range e.Watches {
		for _, c := range w.Configurations {
			if c.Event == nudm.ReachabilityForSMS {
				n++
			}
		}
	}
	return n
}

// Exposed lists the UEs that have an Exposure.
func (r *Repository) Exposed(ctx context.Context) (supis []identity.SUPI, err error) {
	err = r.store.View(ctx, func(tx store.Tx) error {
		return exposed.Scan(tx, "", func(supi identity.SUPI, _ struct{}) error {
			supis = append(supis, supi)
			return nil
		})
	})
	return supis, err
}

// index keeps that list.
func (c change) index(tx store.Tx) error {
	switch was, is := c.before != nil && !c.before.Exposure.IsZero(), c.after != nil && !c.after.Exposure.IsZero(); {
	case is && !was:
		return exposed.Put(tx, c.after.SUPI, struct{}{})
	case was && !is:
		return exposed.Delete(tx, c.before.SUPI)
	}
	return nil
}
