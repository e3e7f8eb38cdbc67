package ue

import (
	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// initiator is who began a deregistration.
type initiator string

const (
	byUE      initiator = "ue"
	byNetwork initiator = "network"
	byTimer   initiator = "implicit"
)

// deregistrationRequest is the UE-initiated procedure, TS 23.502 4.2.2.3.2.
func (u *access) deregistrationRequest(m *nas.DeregistrationRequestFromUE) {
	u.amf.journal.Received(u.SUPI, journal.UE, "4.2.2.3.2 step 1", "Deregistration Request", u.named(""))
	if !m.SwitchOff {
		u.amf.journal.Sent(u.SUPI, journal.UE, "4.2.2.3.2 step 7", "Deregistration Accept", "")
		u.sendNAS(&nas.DeregistrationAcceptToUE{})
	}
	for a := range u.accesses() {
		if m.Access.Has(a.Type) && a.present() {
			a.deregister(byUE, "the UE asked")
		}
	}
	if u.Registered {
		u.deliverPending()
	} else if u.link != nil {
		u.release(ngap.CauseDeregister)
	}
}

// withdrawn takes the UDM's notice that this AMF no longer serves the UE.
func (u *access) withdrawn(reason nudm.DeregistrationReason) {
	why := "the UDM says " + string(reason)
	switch reason {
	case nudm.SubscriptionWithdrawn:
		u.orderDeregistration(&nas.DeregistrationRequestToUE{Cause: nas.MMServicesNotAllowed}, why)
	case nudm.ReregistrationRequired:
		u.orderDeregistration(&nas.DeregistrationRequestToUE{ReregistrationRequired: true}, why)
	default:
		u.replaced(reason, why)
	}
}

// orderDeregistration is the network-initiated procedure, TS 23.502 4.2.2.3.3.
// An idle UE is paged to be told. One that is idle on non-3GPP access cannot be, and
// learns of it with its 3GPP access or when it next comes.
func (u *access) orderDeregistration(m *nas.DeregistrationRequestToUE, why string) {
	if !u.Registered {
		u.deregister(byNetwork, why) // ends a registration in progress
		return
	}
	if u.leaving != nil {
		return
	}
	u.amf.journal.Decided(u.SUPI, "4.2.2.3.3", "deregistering", u.named(why))
	if u.reachability() == policy.Offline {
		if order := u.cellular.leaving; order != nil {
			order.Access |= nas.Over(u.Type)
		}
		u.deregister(byNetwork, why)
		return
	}
	m.Access, u.leaving = nas.Over(u.Type), m
	u.releaseSessions(nsmf.Unspecified, u.owns)
	u.signal(u.deregistrationSignalling())
}

func (u *access) deregistrationSignalling() *request {
	order := u.leaving
	finish := func(why string) {
		if u.leaving == order {
			u.deregister(byNetwork, why)
		}
	}
	return &request{
		what: "Deregistration Request",
		deliver: func(*access) {
			u.link.dismissed = true
			u.link.deregister.Retransmit(u.box, u.amf.config.AMF.Timers.Retransmission, admission.Retransmissions, func() {
				u.amf.journal.Sent(u.SUPI, journal.UE, "4.2.2.3.3 step 2", "Deregistration Request", "")
				u.sendNAS(order)
			}, func() { finish("the UE did not answer the Deregistration Request") })
		},
		fail: func(namf.TransferCause) { finish("the UE could not be told") },
	}
}

// deregistrationAccept is step 6. One that a new registration has overtaken means nothing.
func (u *access) deregistrationAccept() {
	if !u.link.deregister.Running() {
		return
	}
	u.amf.journal.Received(u.SUPI, journal.UE, "4.2.2.3.3 step 6", "Deregistration Accept", "")
	u.deregister(byNetwork, "the network asked")
}

// deregister enters RM-DEREGISTERED and undoes everything, telling the UE nothing.
// What the accesses share ends with the last.
func (u *access) deregister(by initiator, why string) {
	if u.Registered {
		u.amf.metrics.deregistrations.WithLabelValues(string(by)).Inc()
		u.amf.journal.Decided(u.SUPI, "4.2.2.3", "deregistered", u.named(why))
	}
	was, other := u.Registered, u.other()
	u.setRegistered(false)
	u.leaving = nil
	u.idle.Stop()
	u.sleep.Stop()
	if other == nil {
		if w := u.non3GPP; w != nil {
			w.followed = false
		}
		u.withdrawOffer()
		u.endEvents()
	}
	u.forgetChange()
	movable := u.take(func(r *request) bool { return r.eitherAccess && other != nil })
	u.failPending(namf.UENotResponding)
	u.releaseSessions(nsmf.Unspecified, func(s *session) bool { return other == nil || u.owns(s) })
	if other == nil {
		u.SMS.Requested = false
		u.deactivateSMS()
		u.forgetGUTI()
	} else if was {
		u.box.Force(func() { u.reviewSMS(firstActivationRetry) }) // the SMSF hears which access is left
	}
	u.leaveUDM(purge)
	u.endSuspension(ngap.CauseDeregister)
	if u.link != nil {
		u.release(ngap.CauseDeregister)
	}
	for _, r := range movable {
		u.resubmit(r)
	}
	if other != nil {
		other.attend()
	}
	u.retire()
}

func (u *access) setRegistered(registered bool) {
	was := u.registered()
	switch u.Registered = registered; {
	case registered && !was:
		u.amf.metrics.registered.Inc()
	case was && !u.registered():
		u.amf.metrics.registered.Dec()
	}
}
