package sim

import (
	"context"
	"fmt"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// servicePause separates the UE's own attempts at a service request.
const servicePause = time.Second

// ServiceRequest runs a service request, idle or connected (TS 24.501 5.6.1),
// with the sessions as its uplink data status. A UE that uses Control Plane CIoT
// sends a Control Plane Service Request. A refusal is a *RejectError.
func (u *UE) ServiceRequest(ctx context.Context, kind nas.ServiceType, sessions ...identity.PDUSessionID) (*nas.ServiceAccept, error) {
	if _, err := nas.Marshal(&nas.ServiceRequest{Type: kind}); err != nil {
		return nil, err
	}
	return await(ctx, u.radio, func(done func(*nas.ServiceAccept, error)) error {
		return u.inTurn(ctx, func(err error) { done(nil, err) }, func() error {
			if err := u.checkUpdated(); err != nil {
				return err
			}
			if u.heldByServiceGap() && (kind == nas.ServiceSignalling || kind == nas.ServiceData) {
				return ErrServiceGap
			}
			u.beginService(kind, nas.SessionsOf(sessions...), done)
			return nil
		})
	})
}

func (u *UE) checkService() error {
	switch {
	case !u.registered:
		return ErrNotRegistered
	case !u.hasService():
		return ErrNoService
	}
	return nil
}

// checkUpdated is checkService for a service request that is to be sent now, which
// needs the UE to be in its registration area (TS 24.501 5.6.1.1).
func (u *UE) checkUpdated() error {
	if err := u.checkService(); err != nil || u.due == nil || u.inRegistrationArea() {
		return err
	}
	return fmt.Errorf("%w in %s", ErrNotRegistered, u.location.TAI)
}

// beginService sends a Service Request. Done may be nil.
func (u *UE) beginService(kind nas.ServiceType, data nas.SessionSet, done func(*nas.ServiceAccept, error)) {
	cause := ngap.RRCMOSignalling
	switch kind {
	case nas.ServiceData:
		cause = u.dataCause()
	case nas.ServiceMobileTerminated:
		cause = ngap.RRCMTAccess
	case nas.ServiceEmergency, nas.ServiceEmergencyFallback:
		cause = ngap.RRCEmergency
	case nas.ServiceHighPriority:
		cause = ngap.RRCHighPriorityAccess
	}
	u.sendServiceRequest(&nas.ServiceRequest{Type: kind, UplinkDataStatus: u.askForUserPlane(data)}, cause, done)
}

// sendServiceRequest completes a request with what every one says of the UE, or
// sends its counterpart for Control Plane CIoT.
func (u *UE) sendServiceRequest(m *nas.ServiceRequest, cause ngap.EstablishmentCause, done func(*nas.ServiceAccept, error)) {
	if m.RequestType == 0 { // or the UE wants to be left alone
		m.UplinkDataStatus |= u.alwaysOn()
	}
	if m.AllowedSessions = u.offerSessions(); !u.usesControlPlane() {
		m.NgKSI, m.STMSI, m.SessionStatus = u.ngKSI(), u.guti.STMSI(), new(u.sessionStatus())
		u.runService(m, cause, done)
		return
	}
	kind := nas.ControlPlaneMobileOriginating
	switch m.Type {
	case nas.ServiceMobileTerminated:
		kind = nas.ControlPlaneMobileTerminating
	case nas.ServiceEmergency:
		kind = nas.ControlPlaneEmergency
	case nas.ServiceEmergencyFallback:
		kind = nas.ControlPlaneEmergencyFallback
	}
	u.sendControlPlaneRequest(&nas.ControlPlaneServiceRequest{
		Type: kind, UplinkDataStatus: m.UplinkDataStatus, AllowedSessions: m.AllowedSessions,
		RequestType: m.RequestType, PagingRestriction: m.PagingRestriction,
	}, cause, done)
}

func (u *UE) awaitsService() bool {
	return pending[*nas.ServiceRequest](u) || pending[*nas.ControlPlaneServiceRequest](u)
}

// runService begins the procedure with either kind of request.
func (u *UE) runService(request nas.Message, cause ngap.EstablishmentCause, done func(*nas.ServiceAccept, error)) {
	fromIdle := u.connection == nil
	var p *procedure
	p = u.begin(request, cause, func(err error) {
		if err != nil {
			u.serviceFailed(err)
		}
		if done != nil {
			done(p.accept, err)
		}
	})
	u.after(&p.guard, t3517, func() { // TS 24.501 5.6.1.7
		if fromIdle {
			u.abandon(ErrTimeout)
		}
		u.finish(ErrTimeout)
	})
}

// serviceFailed gives up what waited for a request that was refused. After any
// other failure the UE tries again.
func (u *UE) serviceFailed(err error) {
	if !isReject(err) {
		u.holdBack(servicePause)
		return
	}
	for _, t := range u.ownTransactions() {
		if t.unsent {
			u.endTransaction(t, err)
		}
	}
	for s := range u.ownSessions() {
		u.discardQueue(s)
	}
}

// onServiceAccept follows TS 24.501 5.6.1.4.1.
func (u *UE) onServiceAccept(m *nas.ServiceAccept) {
	u.syncSessions(m.SessionStatus, m.ReactivationResult)
	u.takeT3448(m.T3448)
	if !u.awaitsService() {
		return
	}
	var requestType nas.UERequestType
	var restriction *nas.PagingRestriction
	switch request := u.procedure.request.(type) {
	case *nas.ServiceRequest:
		requestType, restriction = request.RequestType, request.PagingRestriction
	case *nas.ControlPlaneServiceRequest:
		requestType, restriction = request.RequestType, request.PagingRestriction
	}
	u.takeRestriction(restriction, m.RestrictionDecision)
	u.procedure.accept = m
	if u.finish(nil); requestType != 0 {
		u.awaitRelease()
	}
}

// onServiceReject follows TS 24.501 5.6.1.5.
func (u *UE) onServiceReject(m *nas.ServiceReject) {
	if u.connection.secured {
		u.syncSessions(m.SessionStatus, nil)
		if m.T3448 != nil {
			u.takeT3448(m.T3448)
		}
	}
	u.refused(u.rejection(m, m.Cause, m.T3346))
	if !u.registered || !u.connection.hasContext {
		u.awaitRelease()
	}
}
