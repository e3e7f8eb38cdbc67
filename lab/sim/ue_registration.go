package sim

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// granted is what the network has told a UE about its registration.
type granted struct {
	tais                  []identity.TAI
	allowed               []identity.SNSSAI
	rejected              []nas.RejectedSNSSAI
	t3502, t3512          time.Duration
	non3GPPDeregistration time.Duration
	drx                   nas.DRX
	networkName           string
	Negotiated
}

func defaultGrants() granted {
	return granted{t3502: defaultT3502, t3512: defaultT3512, non3GPPDeregistration: defaultNon3GPPDeregistration}
}

// registration is a registration that is due, over all its attempts.
type registration struct {
	kind     nas.RegistrationType
	onceIdle bool // it waits for the present connection to end
	dormant  bool // it waits for a UE in MICO mode to have a reason to wake
	attempts int
	callers  []func(error)
	patience *timer // of the callers, while the UE has no service
}

func (r *registration) tell(err error) {
	for _, done := range r.callers {
		done(err)
	}
	r.callers = nil
}

// Register runs an initial registration (TS 24.501 5.5.1.2), with the GUTI and
// security context of an earlier one if the UE has kept them. Any sessions are
// dropped. A refusal is a *RejectError; an unanswered request is sent five times.
func (u *UE) Register(ctx context.Context) error { return u.register(ctx, nas.InitialRegistration) }

// UpdateRegistration runs a mobility or a periodic registration now, although
// the UE would do so by itself when one is due (TS 24.501 5.5.1.3).
func (u *UE) UpdateRegistration(ctx context.Context, kind nas.RegistrationType) error {
	if kind != nas.MobilityRegistration && kind != nas.PeriodicRegistration {
		return fmt.Errorf("a registration of type %q is not an update", kind)
	}
	return u.register(ctx, kind)
}

func (u *UE) register(ctx context.Context, kind nas.RegistrationType) error {
	return u.radio.call(ctx, func(done func(error)) error {
		return u.inTurn(ctx, done, func() error {
			switch {
			case !u.hasService():
				return ErrNoService
			case kind != nas.InitialRegistration && !u.registered:
				return ErrNotRegistered
			case kind == nas.InitialRegistration && u.registered:
				u.deregistered(ErrNotRegistered)
			}
			return u.registerNow(kind, done)
		})
	})
}

// registerNow makes a registration due on a caller's behalf, despite any back-off.
func (u *UE) registerNow(kind nas.RegistrationType, done func(error)) error {
	r := u.needRegistration(kind)
	if len(r.callers) == maxDeferred {
		return ErrBusy
	}
	r.callers, r.onceIdle, r.attempts = append(r.callers, done), false, 0
	u.radio.timers.stop(&u.backOff)
	if u.free() && u.hasService() && u.resumable() == nil && !u.registeringElsewhere() {
		u.beginRegistration(ngap.RRCMOSignalling)
	}
	return nil
}

// needRegistration makes a registration due. An initial one stands for a
// mobility one, and that for a periodic one.
func (u *UE) needRegistration(kind nas.RegistrationType) *registration {
	if u.due == nil {
		u.due = &registration{kind: kind}
	}
	u.due.kind, u.due.dormant = min(u.due.kind, kind), false
	u.stir()
	return u.due
}

// dropRegistration gives up the registration that is due, if one is.
func (u *UE) dropRegistration(reason error) {
	if r := u.due; r != nil {
		u.due = nil
		r.tell(reason)
	}
}

// beginRegistration makes one attempt at the registration that is due.
func (u *UE) beginRegistration(cause ngap.EstablishmentCause) {
	r := u.due
	r.attempts++
	r.dormant = false
	u.radio.timers.stop(&r.patience)
	p := u.begin(u.registrationRequest(r.kind), cause, func(err error) {
		if u.due == r {
			u.registrationEnded(r, err)
		}
	})
	u.after(&p.guard, t3510, func() { u.abandon(ErrTimeout) })
}

// registrationRequest follows TS 24.501 8.2.6.
func (u *UE) registrationRequest(kind nas.RegistrationType) *nas.RegistrationRequest {
	m := &nas.RegistrationRequest{Type: kind, NgKSI: u.ngKSI(), Identity: u.ownIdentity(), LastVisitedTAI: u.lastVisited}
	if u.cellular() {
		u.config.addWishes(m, u.rat)
	}
	m.UpdateType.SMSRequested = u.messaging.wanted
	if kind != nas.PeriodicRegistration {
		m.SecurityCapability, m.Capability, m.RequestedNSSAI = u.config.SecurityCapability, u.config.capability(), u.config.Slices
	}
	if kind == nas.InitialRegistration {
		m.FollowOn = !u.config.NoFollowOn && !u.heldByServiceGap()
		return m
	}
	m.FollowOn = (u.hasUnsentTransaction() || u.unsentSMS() != nil || len(u.deferred) > 0) && !u.heldByServiceGap() || u.hasDataForNAS()
	m.SessionStatus, m.UplinkDataStatus = new(u.sessionStatus()), u.askForUserPlane(u.awaitingUserPlane()|u.alwaysOn())
	m.AllowedSessions = u.offerSessions()
	return m
}

// registrationEnded decides on another attempt (TS 24.501 5.5.1.2.7, 5.5.1.3.7).
// An initial registration that a caller has been told the end of is the caller's
// to repeat.
func (u *UE) registrationEnded(r *registration, err error) {
	final := isReject(err) || r.attempts >= maxAttempts
	if err == nil || final && r.kind == nas.InitialRegistration && len(r.callers) > 0 {
		u.dropRegistration(err)
		return
	}
	if final {
		r.tell(err)
	}
	if r.attempts < maxAttempts {
		u.holdBack(t3511)
		return
	}
	r.attempts = 0
	u.holdBack(max(u.granted.t3502, t3511))
}

// onRegistrationAccept follows TS 24.501 5.5.1.2.4 and 5.5.1.3.4. It also comes
// again after the procedure, if the Registration Complete was lost.
func (u *UE) onRegistrationAccept(m *nas.RegistrationAccept) {
	g := &u.granted
	if m.GUTI != nil {
		u.setGUTI(*m.GUTI)
		u.send(&nas.RegistrationComplete{})
	}
	u.takeAreaAndSlices(m.TAIs, m.AllowedNSSAI, m.RejectedNSSAI)
	if m.T3512 != nil {
		g.t3512 = *m.T3512
	}
	if m.T3502 != nil {
		g.t3502 = *m.T3502
	}
	if m.Non3GPPDeregistration != nil {
		g.non3GPPDeregistration = *m.Non3GPPDeregistration
	}
	u.registered = true
	u.syncSessions(m.SessionStatus, m.ReactivationResult)
	if !pending[*nas.RegistrationRequest](u) {
		return
	}
	request, moved := u.procedure.request.(*nas.RegistrationRequest), u.procedure.tai != u.location.TAI
	if request.Type != nas.PeriodicRegistration {
		g.drx = m.NegotiatedDRX
	}
	u.takeNegotiated(request, m)
	u.takeRestriction(nil, m.RestrictionDecision)
	u.checkSupported(m)
	u.checkRegistrationAccept(request, m)
	u.lastVisited = new(u.location.TAI)
	u.counters.Registrations++
	if u.procedure.dual && m.Result.Access != nas.OverBoth {
		u.other().ousted()
	}
	if u.finish(nil); moved && !u.inRegistrationArea() {
		u.radio.timers.stop(&u.backOff)
		u.needRegistration(nas.MobilityRegistration)
	}
}

func (u *UE) checkRegistrationAccept(request *nas.RegistrationRequest, m *nas.RegistrationAccept) {
	if m.GUTI == nil && request.Type != nas.PeriodicRegistration && !u.procedure.dual { // TS 33.501 6.12.3
		u.violation(InvalidContents, "the %s registration is accepted without a new 5G-GUTI", request.Type)
	}
	if !m.Result.Access.Has(u.access) {
		u.violation(InvalidContents, "the registration result lacks %s", u.access)
	}
	if !u.inRegistrationArea() && !u.registeredIn(u.procedure.tai) { // a handover may have come between
		u.violation(InvalidContents, "the registration area %v lacks the UE's %s", u.granted.tais, u.location.TAI)
	}
	if m.Result.SMSAllowed && !request.UpdateType.SMSRequested {
		u.violation(NotNegotiated, "Registration Accept allows SMS, which the UE did not ask for")
	}
	if request.RequestedNBDRX != nil && m.NegotiatedNBDRX == nil { // TS 24.501 8.2.7.38
		u.violation(InvalidContents, "the registration is accepted without the NB-N1 mode DRX parameters")
	}
	if len(u.granted.allowed) == 0 {
		u.violation(InvalidContents, "the registration is accepted without an allowed NSSAI")
	}
}

// takeAreaAndSlices keeps what a message leaves out, except that a slice which
// is now allowed is no longer rejected.
func (u *UE) takeAreaAndSlices(tais []identity.TAI, allowed []identity.SNSSAI, rejected []nas.RejectedSNSSAI) {
	g := &u.granted
	if len(tais) > 0 {
		g.tais = tais
	}
	if len(allowed) > 0 {
		g.allowed = allowed
		g.rejected = slices.DeleteFunc(slices.Clone(g.rejected), func(r nas.RejectedSNSSAI) bool {
			return slices.Contains(allowed, r.SNSSAI)
		})
	}
	if len(rejected) > 0 {
		g.rejected = rejected
	}
}

// onRegistrationReject follows TS 24.501 5.5.1.2.5 and 5.5.1.3.5.
func (u *UE) onRegistrationReject(m *nas.RegistrationReject) {
	if m.T3502 != nil {
		u.granted.t3502 = *m.T3502
	}
	u.refused(u.rejection(m, m.Cause, m.T3346))
	u.takeAreaAndSlices(nil, nil, m.RejectedNSSAI)
	u.awaitRelease()
}
