package ue

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/pkg/sms"
)

// record is what outlives a process. Transactions do not: both ends repeat them.
type record struct {
	AMF          api.NFInstanceID       `json:"amf"`
	Host         string                 `json:"host,omitzero"`      // from which the AMF asked
	Accesses     []identity.AccessType  `json:"accesses,omitempty"` // without any, 3GPP access
	GPSIs        []identity.GPSI        `json:"gpsis,omitempty"`
	Subscription nudm.SMSManagementData `json:"subscription"`
	// Watch is the URI of the subscription to its changes.
	Watch string `json:"watch,omitzero"`
}

func (r record) accesses() []identity.AccessType {
	if len(r.Accesses) == 0 {
		return []identity.AccessType{identity.Access3GPP}
	}
	return r.Accesses
}

// UE is one UE's context, owned by its mailbox.
type UE struct {
	record
	supi  identity.SUPI
	smsf  *Registry
	box   *mailbox.Mailbox
	holds int // under the registry's lock

	active     bool
	activating int
	activated  time.Time // zero if it was before a restart
	stale      bool      // the subscription data may have changed unnoticed

	udm, amf, centre mailbox.Line
	// turnedAway are the calls to the AMF that wait, while moving runs, for the UE to settle.
	turnedAway []*amfCall
	moving     mailbox.Timer
	activators []activator // oldest first

	originated [sms.MaxTI + 1]*transaction // by TI
	// unconfirmed is the UE's last RP message, until it shows that it has the answer.
	// It may be repeated although its transaction has been given up.
	unconfirmed []byte
	// deliveries wait their turn: a UE takes one message at a time (TS 24.011 2.3).
	deliveries []*delivery
	// past is the last that was sent, and earlier ones whose outcome their SMS-GMSC lacks.
	past        []*delivery
	remembering mailbox.Timer // runs while a report is lacking, or its SMS-GMSC lacks it
	nextTI      uint8
}

func (u *UE) adopt(r record) {
	if !u.active {
		u.smsf.active.Inc()
	}
	u.smsf.rename(u.supi, r.GPSIs)
	u.record, u.active = r, true
}

// Activate is Nsmsf_SMService_Activate, from an AMF at host.
func (r *Registry) Activate(ctx context.Context, c *nsmsf.Context, host string) (sbi.Response, error) {
	u, release, err := r.obtain(c.SUPI)
	if err != nil {
		r.activations.WithLabelValues("full").Inc()
		return sbi.Response{}, err
	}
	defer release()
	response, err := mailbox.Ask(ctx, u.box, func(reply mailbox.Reply[sbi.Response]) { u.activate(c, host, reply) })
	return response, unserved(err)
}

// ask runs an event of a UE that has, or is getting, a context.
func ask[T any](ctx context.Context, r *Registry, supi identity.SUPI, event func(*UE, mailbox.Reply[T])) (v T, err error) {
	u, err := r.find(supi)
	if err != nil {
		return v, err
	}
	v, err = mailbox.Ask(ctx, u.box, func(reply mailbox.Reply[T]) {
		if u.active || u.activating > 0 {
			event(u, reply)
		} else {
			reply(*new(T), errNoContext())
		}
	})
	return v, unserved(err)
}

// unserved gives a Problem to a request that the UE's owner never answered.
func unserved(err error) error {
	switch {
	case errors.Is(err, mailbox.ErrFull):
		return errBusy()
	case errors.Is(err, context.Canceled):
		return temporary("the SMSF is stopping")
	}
	return err
}

func errBusy() error {
	return sbi.Errorf(http.StatusServiceUnavailable, sbi.NFCongestion, "too many messages wait for this UE")
}

// Deactivate is Nsmsf_SMService_Deactivate, from an AMF at host.
func (r *Registry) Deactivate(ctx context.Context, supi identity.SUPI, host string) (api.None, error) {
	return ask(ctx, r, supi, func(u *UE, reply mailbox.Reply[api.None]) {
		if u.isFormer(host) {
			r.journal.Decided(supi, clauseDeactivate, "SMS stays active", "the AMF that asked no longer has the UE")
			reply(api.None{}, nil)
			return
		}
		u.deactivate("the AMF asked", reply)
	})
}

// SubscriptionChanged is Nudm_SDM_Notification.
func (r *Registry) SubscriptionChanged(ctx context.Context, supi identity.SUPI) (api.None, error) {
	return ask(ctx, r, supi, func(u *UE, reply mailbox.Reply[api.None]) {
		if u.udm.Len() >= maxCalls {
			reply(api.None{}, errBusy())
			return
		}
		u.stale = true
		u.checked(func() {})
		reply(api.None{}, nil)
	})
}

// UplinkSMS is Nsmsf_SMService_UplinkSMS.
func (r *Registry) UplinkSMS(ctx context.Context, supi identity.SUPI, payload []byte) (nsmsf.DeliveryStatus, error) {
	return ask(ctx, r, supi, func(u *UE, reply mailbox.Reply[nsmsf.DeliveryStatus]) { reply(u.uplink(payload)) })
}

// SendMTSMS is Nsmsf_SMService_MtForwardSm. It returns the UE's RP-ACK or RP-ERROR.
func (r *Registry) SendMTSMS(ctx context.Context, supi identity.SUPI, rpData []byte) (report []byte, err error) {
	d, err := newDelivery(ctx, rpData)
	if err != nil {
		return nil, err
	}
	return ask(ctx, r, supi, func(u *UE, reply mailbox.Reply[[]byte]) {
		d.reply = reply
		u.terminate(d)
	})
}
