package ue

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// CallbackPath starts the path of every callback about a UE. Its SUPI follows.
const CallbackPath = "/namf-callback/v1/"

func (u *UE) callback(name string) api.URI {
	return api.URI(u.share.root + CallbackPath + string(u.SUPI) + "/" + name)
}

// deregistrationURI names the share too. A UE that registers afresh with another member
// of the set has a context in each, and the notice is for the earlier.
func (u *UE) deregistrationURI(serial uint64) api.URI {
	return u.callback(fmt.Sprintf("dereg-notify/%d.%s", serial, u.share.Name))
}

// callUDM queues a call behind the UE's earlier ones, so that a purge never
// overtakes the registration after it.
func callUDM[T any](u *UE, call func(context.Context) (T, error), then func(T, error)) {
	mailbox.Send(u.box, &u.udm, call, func(v T, err error) {
		then(v, err)
		u.box.Force(u.retire)
	})
}

// registerWithUDM is TS 23.502 4.2.2.2.2 steps 14a to 14c.
func (u *access) registerWithUDM(initial bool, then func(*subscription, error)) {
	r, supi, over, serial := u.amf, u.SUPI, u.Type, u.amf.serial.Add(1)
	registration := nudm.AMFRegistration{
		AMF: u.share.id, DeregistrationURI: u.deregistrationURI(serial), GUAMI: u.share.guami,
		RAT: u.RAT, PEI: u.PEI, Initial: initial && u.isCellular(),
		NoEvents: !slices.ContainsFunc(u.Events, func(s *eventSubscription) bool { return s.NFType == string(nnrf.UDM) }),
	}
	if !u.isCellular() {
		registration.IMSVoice = "HOMOGENEOUS_NON_SUPPORT"
	}
	u.Serial = serial
	watch := nudm.Subscription{
		NF: u.share.id, Callback: u.callback("sdm-notify"), ImplicitUnsubscribe: true,
		Resources: []string{nudm.AMDataSet.Path(supi), nudm.SMFSelectionDataSet.Path(supi), nudm.SMSDataSet.Path(supi)},
	}
	var watching string
	if u.Subscription != nil {
		watching = u.Subscription.URI
	}
	what, other := "Nudm_UECM_Registration, Nudm_SDM", u.other()
	shared := other != nil && other.Registered && other.Serial != 0 && u.Subscription != nil // and kept up to date
	if shared {
		what = "Nudm_UECM_Registration"
	}
	r.journal.Sent(supi, journal.UDM, "4.2.2.2.2 step 14", what, u.named(""))
	callUDM(u.UE, func(ctx context.Context) (*subscription, error) {
		if _, err := nudm.RegisterAMF(ctx, r.peer(nnrf.UDM, nudm.UECM), supi, over, registration); err != nil || shared {
			return nil, err
		}
		sdm := r.peer(nnrf.UDM, nudm.SDM)
		if watching != "" {
			_, _ = nudm.Unsubscribe(ctx, sdm, watching) // the UDM may have lost it, so it is made anew
		}
		// Subscribing before reading lets no change slip between the two.
		uri, err := nudm.Subscribe(ctx, sdm, supi, watch)
		if err != nil {
			r.journal.Failed(supi, "4.2.2.2.2 step 14c", "subscription changes will go unnoticed", err.Error())
		}
		return r.readSubscription(ctx, supi, uri)
	}, func(s *subscription, err error) {
		switch {
		case s == nil:
		case err != nil && u.Subscription != nil: // the other access may have read it meanwhile
			u.Subscription.URI = s.URI
		default:
			u.Subscription = s
		}
		if u.link == nil && !u.Registered {
			u.Serial = serial
			u.leaveUDM(purge) // the UE left while the UDM answered
		}
		then(s, err)
	})
}

// readSubscription runs outside the mailbox. Even on an error it returns a
// subscription, because there is a registration to undo.
func (r *Registry) readSubscription(ctx context.Context, supi identity.SUPI, uri string) (s *subscription, err error) {
	sdm := r.peer(nnrf.UDM, nudm.SDM)
	s = &subscription{URI: uri}
	if s.AM, err = nudm.GetAMData(ctx, sdm, supi); err == nil {
		s.Selection, err = nudm.GetSMFSelectionData(ctx, sdm, supi)
	}
	return s, err
}

// farewell is whether the UDM is told that the AMF has dropped a UE.
type farewell bool

const (
	purge farewell = true
	// noPurge is for when the UDM itself ended the registration.
	noPurge farewell = false
)

// leaveUDM undoes registerWithUDM (TS 23.502 4.5.3).
func (u *access) leaveUDM(f farewell) {
	known := u.Serial != 0
	if u.Serial = 0; u.Subscription == nil || !known {
		return
	}
	p := &parting{over: u.Type, farewell: f}
	if !u.onEither(func(a *access) bool { return a.Serial != 0 }) { // step 14e
		p.uri, u.Subscription = u.Subscription.URI, nil
	}
	u.part(p)
}

// parting is the end of a registration, until the UDM has answered.
type parting struct {
	over identity.AccessType
	farewell
	uri string // of the subscription to changes, if that ends too
}

func (u *UE) part(p *parting) {
	r, supi, guami := u.amf, u.SUPI, u.share.guami
	u.partings = append(u.partings, p)
	callUDM(u, func(ctx context.Context) (api.None, error) {
		return api.None{}, insist(ctx, nil, func() (err error) {
			if p.uri != "" {
				_, err = nudm.Unsubscribe(ctx, r.peer(nnrf.UDM, nudm.SDM), p.uri) // the purge ends it too
			}
			if p.farewell == purge {
				_, err = nudm.PurgeAMF(ctx, r.peer(nnrf.UDM, nudm.UECM), supi, p.over, guami)
			}
			return err
		})
	}, func(api.None, error) { u.partings = u.partings[1:] }) // a stale registration only draws a 404 from this AMF
}

// subscriptionChanged is TS 23.502 4.5.1. It reads the data again.
func (u *UE) subscriptionChanged() {
	r, supi := u.amf, u.SUPI
	u.rereads++
	callUDM(u, func(ctx context.Context) (*subscription, error) {
		return r.readSubscription(ctx, supi, "")
	}, func(s *subscription, err error) {
		if u.rereads--; err != nil {
			r.journal.Failed(supi, "4.5.1", "subscription change not applied", err.Error())
		} else if u.Subscription != nil {
			u.applySubscription(s)
			u.reviewSMS(firstActivationRetry)
		}
	})
}

func (u *UE) applySubscription(s *subscription) {
	u.amf.journal.Decided(u.SUPI, "4.5.1", "subscription changed", "")
	old := u.Subscription
	s.URI = old.URI
	before := map[*access]settings{}
	for a := range u.accesses() {
		if a.Registered {
			before[a] = a.settings()
		}
	}
	u.Subscription = s
	for a := range u.accesses() {
		if a.Registered {
			a.followSubscription(old, before[a])
		}
	}
}

func (u *access) followSubscription(old *subscription, before settings) {
	s := u.Subscription
	u.updateRAN()
	nssai := u.selectSlices()
	if len(nssai.Allowed) == 0 {
		u.orderDeregistration(&nas.DeregistrationRequestToUE{Cause: nas.MMNoNetworkSlicesAvailable, RejectedNSSAI: nssai.Rejected}, "it has no slice left")
		return
	}
	u.allowSlices(nssai)
	if !reflect.DeepEqual(u.settings(), before) {
		var priority ngap.PagingPriority
		if s.AM.MPS != old.AM.MPS || s.AM.MCS != old.AM.MCS { // 4.2.3.3 step 4b
			priority = ngap.PagingPriority(u.amf.config.AMF.Paging.SubscriptionPriority)
		}
		u.announceSettings(before, priority)
	}
	u.attend()
}

// ambr is the UE-AMBR for the RAN, which needs one even if the UDM has none.
func (u *UE) ambr() qos.Rates {
	if u.Subscription == nil || u.Subscription.AM.AMBR == (qos.Rates{}) {
		return qos.Rates{Uplink: qos.MaxBitRate, Downlink: qos.MaxBitRate}
	}
	return u.Subscription.AM.AMBR
}
