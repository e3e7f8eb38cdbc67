package ue

import (
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// The new AMF's part of a change of AMF, from TS 23.502 4.2.2.2.2 step 14 on. Package
// admission has fetched the context.

const (
	// claimRetry is the pause before an SMF that did not answer is told again.
	claimRetry = 5 * time.Second
	// arrivalLinger is how long an unused connection stays, so that those who waited at
	// the old AMF and now ask here need no page.
	arrivalLinger = time.Second
)

// inherit takes over a context, in place of any that is left of an earlier stay.
func (u *access) inherit(a admission.Admitted) {
	c := a.Context
	u.amf.metrics.contextTransfers.WithLabelValues("taken").Inc()
	u.amf.journal.Decided(u.SUPI, "4.2.2.2.2 step 10", "taken over from another AMF", fmt.Sprintf("sessions: %d, event subscriptions: %d", len(c.Sessions), len(c.Events)))
	u.forget(func(s *session) bool { return s.isAmong(c.Sessions) })
	for other := range u.accesses() {
		other.secure(admission.Security{})
	}
	for _, m := range c.Accesses {
		if other := u.on(m.Access); other == u {
			u.RequestedNSSAI = m.AllowedNSSAI
		} else if security, err := admission.Import(c, m.Access, &u.amf.config.AMF); err == nil && !a.Authenticated {
			other.secure(security)
			other.RequestedNSSAI, other.AllowedNSSAI, other.Capability = m.AllowedNSSAI, m.AllowedNSSAI, c.Capability
			other.followed = !other.isCellular() && len(m.AllowedNSSAI) > 0
		}
	}
	for _, from := range slices.Concat(c.Sessions, a.Orphans) {
		if from.ID.Valid() && u.session(from.ID) == nil {
			network := policy.DataNetwork{Slice: from.Slice, DNN: from.DNN}
			u.addSession(&session{ID: from.ID, DataNetwork: network, Access: u.on(from.Access).Type, URI: string(from.URI), inherited: true})
		}
	}
	u.releaseSessions(nsmf.SliceNotAvailable, func(s *session) bool { return s.isAmong(a.Orphans) })
	for _, r := range c.Rates {
		u.keepRate(policy.DataNetwork{Slice: r.Slice, DNN: r.DNN}, &r.Status)
	}
	if u.cellular.GapEnds = c.GapEnds; c.Exceptions != nil {
		u.cellular.Exceptions = exceptions{*c.Exceptions.Counter, c.Exceptions.Since}
	}
	if m := a.Request; m.Type == nas.PeriodicRegistration { // it would leave out what was agreed with the old AMF
		m.Type, m.Capability = nas.MobilityRegistration, c.Capability
	}
}

func (s *session) isAmong(list []namf.SessionContext) bool {
	return slices.ContainsFunc(list, func(same namf.SessionContext) bool { return string(same.URI) == s.URI })
}

// inheritEvents goes on with the old AMF's subscriptions. What that last reported is
// not known, so the first look reports the state as it is.
func (u *UE) inheritEvents(list []namf.EventSubscription) {
	for _, m := range list[:min(len(list), maxEventSubscriptions)] {
		s := u.newEventSubscription()
		if _, err := u.configure(s, m); err != nil {
			u.amf.journal.Failed(u.SUPI, "4.2.2.2.2 step 5", "an event subscription is lost", err.Error())
			continue
		}
		for _, w := range s.watches {
			w.last, w.once = "", false
		}
		s.inherited, u.Events = true, append(u.Events, s)
		u.amf.metrics.subscriptions.Inc()
		if m.MovedCallback != "" {
			u.amf.journal.Sent(u.SUPI, s.party(), "4.15.4.2", "Namf_EventExposure_Notify", string(namf.SubscriptionMoved))
			u.post(s, m.MovedCallback, namf.Notification{MovedCorrelation: m.MovedCorrelation, Reports: []namf.Report{{
				Type: namf.SubscriptionMoved, State: namf.ReportState{Active: true}, Time: time.Now().UTC(), Subscription: u.eventURI(s),
			}}})
		}
	}
}

// claim is step 17, for a session that is not being activated.
func (u *UE) claim(s *session, then func()) {
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.2.2.2 step 17", "Nsmf_PDUSession_UpdateSMContext", s.String()+": this AMF serves the UE")
	u.updateSMF(s, nsmf.Update{}, func(reply nsmf.Updated, err error) {
		if u.relayReply(s, reply, err); reply.UPState == nsmf.Activated && s.up == inactive { // the old AMF has not ended its tunnel
			u.on(s.Access).leaveBehind(s, ngap.CauseReleaseDueToCNDetectedMobility)
		}
		then()
	})
}

// bringNon3GPP is step 19a. The UE's connection through its N3IWF has ended with
// the old AMF, so it is idle there.
func (u *UE) bringNon3GPP() {
	w := u.non3GPP
	if w == nil || !w.followed {
		return
	}
	w.followed, w.RAT, w.IdleSince = false, api.Virtual, time.Now()
	w.setRegistered(true)
	w.superviseIdle()
	w.registerWithUDM(false, func(_ *subscription, err error) {
		if err != nil {
			u.amf.journal.Failed(u.SUPI, "4.2.2.2.2 step 19a", "the UDM does not know of the non-3GPP access", err.Error())
		}
	})
}
