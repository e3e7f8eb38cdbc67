package sim

import (
	"context"
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Deregister runs a normal deregistration, from idle too (TS 24.501 5.5.2.2).
// The UE ends up deregistered even if the network does not answer, and keeps its
// GUTI and security context.
func (u *UE) Deregister(ctx context.Context) error { return u.DeregisterFrom(ctx, nas.Over(u.access)) }

// DeregisterFrom is Deregister for either access or both, with the request sent
// over this one.
func (u *UE) DeregisterFrom(ctx context.Context, access nas.Access) error {
	if access == 0 || access > nas.OverBoth {
		return fmt.Errorf("%d names no access", access)
	}
	return u.radio.call(ctx, func(done func(error)) error {
		return u.inTurn(ctx, done, func() error {
			if err := u.checkDeregistration(); err != nil {
				return err
			}
			for _, a := range u.among(access) {
				a.dropRegistration(ErrNotRegistered)
			}
			p := u.begin(u.deregistrationRequest(access, false), ngap.RRCMOSignalling, func(err error) {
				for _, a := range u.among(access) {
					a.deregisteredOver(u, ErrNotRegistered)
				}
				done(err)
			})
			u.startT3521(p, 1)
			return nil
		})
	})
}

// SwitchOff deregisters without waiting for any procedure or answer, and drops
// the connection. Register switches the UE on again.
func (u *UE) SwitchOff(ctx context.Context) error {
	return u.radio.call(ctx, func(done func(error)) error {
		if err := u.checkDeregistration(); err != nil {
			return err
		}
		u.connect(ngap.RRCMOSignalling)
		u.send(u.deregistrationRequest(nas.Over(u.access), true))
		u.deregistered(ErrNotRegistered)
		u.leave(ErrNotRegistered)
		done(nil)
		return nil
	})
}

// checkDeregistration deregisters a UE without service locally.
func (u *UE) checkDeregistration() error {
	switch {
	case !u.registered:
		return ErrNotRegistered
	case !u.hasService():
		u.deregistered(ErrNotRegistered)
		return ErrNoService
	}
	return nil
}

// among returns the UE on those of the accesses that it has.
func (d *device) among(access nas.Access) []*UE {
	return slices.DeleteFunc(slices.Clone(d.accesses), func(u *UE) bool { return !access.Has(u.access) })
}

func (u *UE) deregistrationRequest(access nas.Access, switchOff bool) *nas.DeregistrationRequestFromUE {
	return &nas.DeregistrationRequestFromUE{Access: access, SwitchOff: switchOff, NgKSI: u.ngKSI(), Identity: u.ownIdentity()}
}

// startT3521 follows TS 24.501 5.5.2.2.6.
func (u *UE) startT3521(p *procedure, attempt int) {
	u.after(&p.guard, t3521, func() {
		if attempt == maxAttempts {
			u.abandon(ErrTimeout)
			return
		}
		u.send(p.request)
		u.startT3521(p, attempt+1)
	})
}

func (u *UE) onDeregistrationAccept() {
	if pending[*nas.DeregistrationRequestFromUE](u) {
		access := u.procedure.request.(*nas.DeregistrationRequestFromUE).Access
		u.finish(nil)
		for _, a := range u.among(access) {
			a.awaitRelease()
		}
	}
}

// onDeregistrationRequest follows TS 24.501 5.5.2.3.2. If it crosses the UE's
// own request, both have succeeded and the UE stays away.
func (u *UE) onDeregistrationRequest(m *nas.DeregistrationRequestToUE) {
	u.send(&nas.DeregistrationAcceptFromUE{})
	for _, a := range u.among(m.Access) {
		a.deregisteredByNetwork(u, m)
	}
}

func (u *UE) deregisteredByNetwork(via *UE, m *nas.DeregistrationRequestToUE) {
	stayAway := !u.registered && u.due == nil || pending[*nas.DeregistrationRequestFromUE](u)
	u.onDeregistrationAccept()
	e := u.rejection(m, m.Cause, m.T3346)
	u.deregisteredOver(via, e)
	if !m.ReregistrationRequired {
		u.refused(e)
	} else if !stayAway {
		u.needRegistration(nas.InitialRegistration)
	}
	u.takeAreaAndSlices(nil, nil, m.RejectedNSSAI)
	u.awaitRelease()
}

// deregisteredOver follows a deregistration that was signalled over either access. The
// network would go on with a procedure on the other one, so that connection ends too.
func (u *UE) deregisteredOver(via *UE, reason error) {
	interrupted := u != via && u.procedure != nil
	if u.deregistered(reason); interrupted {
		u.abandon(reason)
	}
}
