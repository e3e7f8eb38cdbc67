package ue

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmsf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Registration and deregistration for SMS over NAS, TS 23.502 4.13.3.1 and 4.13.3.2.

const (
	// activationPatience is how long a silent SMSF may hold up a registration.
	activationPatience = 3 * time.Second
	// An activation that went unanswered is repeated, after pauses that double.
	firstActivationRetry, lastActivationRetry = 5 * time.Second, 10 * time.Minute
	// strayLifetime is how long a request that was given up may still be on its way.
	strayLifetime = 2 * time.Minute
)

// smsState is a UE's use of SMS over NAS.
type smsState struct {
	Requested bool
	// Allowed is what the UE is told. It holds while the SMSF is only away, because
	// a UE that has been refused may not ask again for hours.
	Allowed bool
	// Doubtful says that an earlier request may yet arrive at the SMSF: a deactivation
	// that got no answer in time, or any of the AMF that the UE had before.
	Doubtful bool
	// Ceded says that the context in the SMSF is another AMF's now.
	Ceded bool
}

var errNotSubscribed = sbi.Errorf(http.StatusForbidden, nsmsf.ServiceNotAllowed, "the subscriber has no SMS")

// negotiateSMS is 4.13.3.1. It calls then once the accept can say whether SMS is allowed.
func (u *access) negotiateSMS(m *nas.RegistrationRequest, then func()) {
	if m.Type == nas.PeriodicRegistration && !m.UpdateType.SMSRequested {
		then() // it need not repeat its wish
		return
	}
	if !m.UpdateType.SMSRequested {
		u.deactivateSMS()
	}
	settled := u.SMS.Allowed && m.Type != nas.InitialRegistration && u.Registered
	if u.SMS.Requested = m.UpdateType.SMSRequested; !u.SMS.Requested || settled {
		then()
		return
	}
	resume := mailbox.Current(&u.link.procedure, func(unanswered bool, _ error) {
		if unanswered {
			u.SMS.Allowed = u.SMS.Requested
		}
		then()
	})
	// The call's own patience starts only with its turn, after the UE's earlier calls.
	var waiting mailbox.Timer
	waiting.Start(u.box, activationPatience, func() { resume(true, nil) })
	u.activateSMS(firstActivationRetry, func(before bool) {
		if waiting.Running() {
			waiting.Stop()
			resume(false, nil)
		} else {
			u.announceSMS(before)
		}
	})
}

// activateSMS is steps 2 to 7. It calls then with whether SMS was allowed before.
func (u *UE) activateSMS(retry time.Duration, then func(before bool)) {
	r, sms := u.amf, u.smsContext()
	u.smsRetry.Stop()
	u.SMS.Ceded = false
	answered := func(_ api.None, err error) {
		before := u.SMS.Allowed
		u.activatedSMS(err, retry)
		then(before)
	}
	if u.smsf.Len() >= maxCalls {
		answered(api.None{}, errors.New("the SMSF has yet to answer earlier calls"))
		return
	}
	r.journal.Sent(u.SUPI, journal.SMSF, "4.13.3.1 step 5", "Nsmsf_SMService_Activate", "")
	callSMSF(u, func(ctx context.Context) (api.None, error) {
		ctx, cancel := context.WithTimeout(ctx, activationPatience)
		defer cancel()
		// The SMSF checks the subscription too, so a UDM that does not say is no bar.
		if data, err := nudm.GetSMSData(ctx, r.peer(nnrf.UDM, nudm.SDM), sms.SUPI); err == nil && !data.Subscribed {
			return api.None{}, errNotSubscribed
		}
		return nsmsf.Activate(ctx, r.smsf(), sms)
	}, answered)
}

// activatedSMS takes the outcome of an activation.
func (u *UE) activatedSMS(err error, retry time.Duration) {
	status := sbi.ProblemOf(err).Status
	u.smsOwed.Store(err != nil)
	switch refused := status >= 400 && status < 500 && status != http.StatusTooManyRequests; {
	case !u.SMS.Requested: // the UE has left, or changed its mind
		u.SMS.Allowed = err == nil && !u.SMS.Ceded // so that it is undone
		u.deactivateSMS()
	case err == nil:
		if u.SMS.Allowed = true; u.SMS.Doubtful {
			u.SMS.Doubtful = false
			u.smsRetry.Start(u.box, strayLifetime, func() { u.reviewSMS(firstActivationRetry) })
		}
	case refused:
		u.amf.journal.Failed(u.SUPI, "4.13.3.1 step 8", "SMS not allowed", err.Error())
		u.deactivateSMS()
	default:
		u.amf.journal.Failed(u.SUPI, "4.13.3.1 step 5", "SMS not activated yet", err.Error())
		u.SMS.Allowed = u.SMS.Allowed || !errors.Is(err, nnrf.ErrNoProducer)
		u.smsRetry.Start(u.box, retry, func() { u.reviewSMS(min(2*retry, lastActivationRetry)) })
	}
}

// reviewSMS activates again outside a registration.
func (u *UE) reviewSMS(retry time.Duration) {
	if u.SMS.Requested {
		u.activateSMS(retry, u.announceSMS)
	}
}

// announceSMS tells the UE if an activation has changed what it may do (TS 24.501 5.4.4.2).
func (u *UE) announceSMS(wasAllowed bool) {
	if a := u.main(); a.Registered && u.Subscription != nil && wasAllowed != u.SMS.Allowed {
		before := a.settings()
		before.sms = wasAllowed
		a.announceSettings(before, 0)
	}
}

// deactivateSMS is 4.13.3.2.
func (u *UE) deactivateSMS() {
	u.smsRetry.Stop()
	if !u.SMS.Allowed {
		return
	}
	// The SMSF gives up a context that is left behind when this AMF answers 404.
	if u.SMS.Allowed = false; u.smsf.Len() >= maxCalls {
		return
	}
	smsf, supi := api.Persistent(u.amf.smsf()), u.SUPI
	u.amf.journal.Sent(supi, journal.SMSF, "4.13.3.2", "Nsmsf_SMService_Deactivate", "")
	asked, turn := time.Now(), u.smsfCalls.Load()+1
	callSMSF(u, func(ctx context.Context) (api.None, error) {
		return api.None{}, insist(ctx, func() bool { return u.smsfCalls.Load() != turn }, func() error {
			_, err := nsmsf.Deactivate(ctx, smsf, supi)
			return err
		})
	}, func(api.None, error) {
		u.SMS.Doubtful = u.SMS.Doubtful || time.Since(asked) > activationPatience
	})
}

// cedeSMS leaves the SMSF to the UE's new AMF.
func (u *UE) cedeSMS() {
	u.smsRetry.Stop()
	u.SMS = smsState{Ceded: true}
}

func (r *Registry) smsf() api.Peer { return r.peer(nnrf.SMSF, nsmsf.SMService) }

// callSMSF queues a call behind the UE's earlier ones.
func callSMSF[T any](u *UE, call func(context.Context) (T, error), then func(T, error)) {
	u.smsfCalls.Add(1)
	mailbox.Send(u.box, &u.smsf, call, func(v T, err error) {
		then(v, err)
		u.box.Force(u.retire)
	})
}

func (u *UE) smsContext() nsmsf.Context {
	a := u.main()
	c := nsmsf.Context{
		SUPI: u.SUPI, PEI: u.PEI, GPSI: u.gpsi(), AMF: u.share.id, GUAMIs: []identity.GUAMI{u.share.guami},
		Access: a.Type, RAT: a.RAT, Location: a.agedLocation(), TimeZone: timeZone,
	}
	if other := a.other(); other != nil {
		c.AlsoAccess = other.Type
	}
	return c
}

// gpsi is the UE's first public identifier, or "".
func (u *UE) gpsi() identity.GPSI {
	if u.Subscription == nil {
		return ""
	}
	return cmp.Or(u.Subscription.AM.GPSIs...)
}
