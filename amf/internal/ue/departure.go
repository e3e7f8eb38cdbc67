package ue

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The old AMF's part of a change of AMF: TS 23.502 4.2.2.2.2 steps 5, 10 and 14d.

// countMargin is how many downlink NAS COUNTs are left to a new AMF, in case the UE comes back.
const countMargin = 16

// offer is a context that another AMF has asked for. It stands until the UE is heard here again.
type offer struct {
	sessions []*session
	// awaited runs until the outcome is known. Meanwhile the UE is not paged, and
	// what waits for it goes on waiting.
	awaited mailbox.Timer
}

func (u *UE) departing() bool { return u.offer != nil && u.offer.awaited.Running() }

// transferContext is step 5.
func (u *UE) transferContext(tmsi identity.TMSI, m *namf.ContextRequest, reply mailbox.Reply[sbi.Response]) {
	a := u.on(m.Access)
	switch validated := m.Reason == namf.Validated; {
	case !u.registered() || tmsi != 0 && !u.answersTo(tmsi):
		reply(sbi.Response{}, u.notRegistered())
		return
	case !validated && m.Request == nil:
		reply(sbi.Response{}, sbi.Invalid(sbi.MandatoryIEMissing, "/regRequest", "is needed unless the UE is validated"))
		return
	case !validated && !a.verifyRegistration(m.Request.Content.Data):
		reply(sbi.Response{}, sbi.Errorf(http.StatusForbidden, namf.IntegrityCheckFailed, "the Registration Request is not this UE's"))
		return
	case !validated && a.counts.trust == inDoubt: // the new AMF authenticates the UE, and asks again
		reply(sbi.Response{}, sbi.Errorf(http.StatusForbidden, namf.IntegrityCheckFailed, "the Registration Request may be a replay of one before a restart"))
		return
	case !a.isCellular() && u.cellular.Registered: // N2 cannot follow, so the UE stays
		reply(sbi.OK(namf.ContextResponse{Context: namf.UEContext{SUPI: u.SUPI}}), nil)
		return
	}

	u.withdrawOffer()
	o := new(offer)
	u.offer = o
	u.awaitOutcome()
	for a := range u.accesses() {
		a.stopPaging("moved")
		a.endProbation("abandoned", "the UE has turned up at another AMF")
		a.endSuspension(ngap.CauseReleaseDueToCNDetectedMobility)
		if l := a.link; l != nil {
			a.dropLink(ngap.CauseReleaseDueToCNDetectedMobility)
			a.becomeIdle(l, "4.2.2.2.2 step 14d", "it has turned up at another AMF")
		}
	}
	for _, s := range u.Events { // a context has no room for the failure that they wait on
		u.report(s, func(w *watch, _ string) bool { return w.armed })
	}
	u.dropSpent()
	// No call of this AMF's may reach an SMF after the new AMF's first.
	u.afterSMFCalls(func() {
		if u.offer != o {
			reply(sbi.Response{}, sbi.Errorf(http.StatusForbidden, "UNSPECIFIED", "the UE has come back, or has gone elsewhere"))
			return
		}
		u.amf.journal.Decided(u.SUPI, "4.2.2.2.2 step 5", "context offered to another AMF", fmt.Sprintf("sessions: %d, event subscriptions: %d", len(u.Sessions), len(u.Events)))
		// A restart must know whose the sessions and the next COUNTs may be.
		response := sbi.OK(namf.ContextResponse{Context: a.export(m.Reason)})
		u.store(func(err error) {
			if err == nil {
				reply(response, nil)
				return
			}
			if reply(sbi.Response{}, u.notStored("the offer", err)); u.offer == o {
				u.stay("declined", "its context could not be offered")
			}
		})
	})
}

func (u *UE) awaitOutcome() {
	u.offer.awaited.Start(u.box, u.amf.config.AMF.Timers.ContextTransfer, func() { u.stay("timeout", "the new AMF has not said that it took the UE") })
}

// verifyRegistration reports whether a PDU is a Registration Request of this UE's.
func (u *access) verifyRegistration(pdu []byte) bool {
	plain, ok := u.unprotectInitial(pdu)
	if !ok {
		return false
	}
	m, _ := nas.Parse(plain)
	_, ok = m.(*nas.RegistrationRequest)
	return ok
}

// afterSMFCalls calls then once the calls so far have been answered, or an SMF has been silent for too long.
func (u *UE) afterSMFCalls(then func()) {
	var patience mailbox.Timer
	patience.Start(u.box, deactivationPatience, then)
	answered := countdown(len(u.smf), func() {
		if patience.Running() {
			patience.Stop()
			then()
		}
	})
	for id := range maps.Clone(u.smf) {
		callSMF(u, id, mailbox.Nothing, func(api.None, error) { answered() })
	}
}

// countdown returns a function whose nth call runs then. With n zero, that runs at once.
func countdown(n int, then func()) func() {
	if n == 0 {
		then()
	}
	return func() {
		if n--; n == 0 {
			then()
		}
	}
}

// export returns the context for a UE that registers on this access. One that the
// new AMF has authenticated has new keys, so the old ones stay here.
func (u *access) export(reason namf.ContextReason) namf.UEContext {
	cellular := &u.cellular
	c := namf.UEContext{SUPI: u.SUPI, PEI: u.PEI, Capability: u.Capability}
	for a := range u.accesses() {
		if a == u || a.Security.Exists() { // the COUNTs last as long as the key (TS 33.501 6.4.2.2)
			m := namf.MMContext{Access: a.Type}
			if a.Registered {
				m.AllowedNSSAI = a.AllowedNSSAI
			}
			if reason != namf.Validated {
				a.Security.Export(&c, &m)
				a.Security.NAS.Downlink += countMargin
				a.counts.skipped += countMargin
			}
			c.Accesses = append(c.Accesses, m)
		}
	}
	for _, s := range u.Sessions {
		if s.URI != "" && (reason != namf.InitialRegistration || !u.owns(s)) {
			u.offer.sessions = append(u.offer.sessions, s)
			c.Sessions = append(c.Sessions, namf.SessionContext{ID: s.ID, URI: api.URI(s.URI), Slice: s.Slice, DNN: s.DNN, Access: s.Access})
		}
	}
	for _, s := range u.Events {
		if rest := s.remainder(); len(rest.Events) > 0 {
			c.Events = append(c.Events, rest)
		}
	}
	for _, r := range u.Rates {
		c.Rates = append(c.Rates, namf.RateStatus{Slice: r.Slice, DNN: r.DNN, Status: r.SmallDataRateStatus})
	}
	if time.Now().Before(cellular.GapEnds) {
		c.GapEnds = cellular.GapEnds.UTC()
	}
	if e := cellular.Exceptions; e.Count > 0 {
		c.Exceptions = &api.ExceptionCounter{Counter: &e.Count, Since: e.Since}
	}
	return c
}

// remainder is the subscription, less the reports that have been made.
func (s *eventSubscription) remainder() namf.EventSubscription {
	rest := s.EventSubscription
	rest.Events = nil
	for _, w := range s.watches {
		e := w.Event
		e.Immediate, e.MaxReports = false, w.left
		rest.Events = append(rest.Events, e)
	}
	return rest
}

// updateTransfer is step 10. It reports false if the UE has been here since it was asked for.
func (u *UE) updateTransfer(m *namf.StatusUpdate) (complete bool) {
	switch {
	case m.Status != namf.Transferred:
		if u.departing() {
			u.stay("declined", "the new AMF did not take the UE")
		}
	case u.offer == nil:
		return !u.registered() // which a repeat finds
	default:
		u.releaseSessions(nsmf.SliceNotAvailable, func(s *session) bool { return slices.Contains(m.Release, int(s.ID)) })
		u.depart("another AMF has taken it over")
	}
	return true
}

// stay goes on as if the context had never been asked for. Until the UE is heard
// again, the new AMF may still say that it has taken it.
func (u *UE) stay(outcome, why string) {
	u.amf.metrics.contextTransfers.WithLabelValues(outcome).Inc()
	u.amf.journal.Decided(u.SUPI, "4.2.2.2.2 step 10", "the UE stays", why)
	u.offer.awaited.Stop()
	for a := range u.accesses() {
		a.attend()
	}
	u.endPostponement()
}

func (u *UE) withdrawOffer() {
	if u.offer != nil {
		u.offer.awaited.Stop()
		u.offer = nil
	}
}

// replaced is step 14d. Sessions that the new AMF was never offered have no other owner.
func (u *access) replaced(reason nudm.DeregistrationReason, why string) {
	if u.offer != nil && reason == nudm.UERegistrationAreaChange {
		u.depart(why) // its status update was lost
		return
	}
	u.leaveUDM(noPurge)
	if u.isCellular() || u.other() == nil {
		u.cedeSMS()
	}
	u.deregister(byNetwork, why)
}

// depart drops a UE that lives on in another AMF. Only what did not go with it is undone.
func (u *UE) depart(why string) {
	u.amf.metrics.contextTransfers.WithLabelValues("given").Inc()
	u.amf.journal.Decided(u.SUPI, "4.2.2.2.2 step 10", "left for another AMF", why)
	offered := u.offer.sessions
	u.forget(func(s *session) bool { return slices.Contains(offered, s) })
	u.retire()
}

// forget ends the registrations and tells nobody, but for the requesters that wait and
// the SMFs of the sessions that do not live on. An SMF whose session does will hear
// from the AMF that has it, and ask there (TS 23.502 4.2.3.3 steps 3a and 5). Only of
// data in NAS is it told, since it must not repeat what has been delivered.
func (u *UE) forget(livesOn func(*session) bool) {
	u.withdrawOffer()
	u.dropEvents()
	u.cedeSMS()
	for a := range u.accesses() {
		a.setRegistered(false)
		a.leaving = nil
		a.idle.Stop()
		a.sleep.Stop()
		a.forgetChange()
		a.take(func(r *request) bool { return r.session != nil && livesOn(r.session) && r.need.Kind != policy.Payload })
		a.leaveUDM(noPurge)
	}
	for a := range u.accesses() {
		a.failPending(namf.Superseded)
	}
	for _, s := range slices.Clone(u.Sessions) {
		if livesOn(s) {
			u.dropSession(s)
		}
	}
	u.releaseSessions(nsmf.Unspecified, everySession)
	for a := range u.accesses() {
		a.endSuspension(ngap.CauseReleaseDueToCNDetectedMobility)
		a.dropLink(ngap.CauseReleaseDueToCNDetectedMobility)
	}
	u.forgetGUTI()
}
