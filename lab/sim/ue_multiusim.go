package sim

import (
	"context"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// RequestRelease asks the network, as a multi-USIM UE does, to release the
// connection and to apply a paging restriction, which may be nil (TS 24.501
// 5.6.1.1). It returns the decision on that as soon as the request is accepted.
func (u *UE) RequestRelease(ctx context.Context, restriction *nas.PagingRestriction) (nas.RestrictionDecision, error) {
	restriction = clone(restriction)
	accept, err := await(ctx, u.radio, func(done func(*nas.ServiceAccept, error)) error {
		return u.inTurn(ctx, func(err error) { done(nil, err) }, func() error {
			if err := u.checkUpdated(); err != nil {
				return err
			}
			if network := u.granted.Network; !network.NCR || restriction != nil && !network.PR {
				return ErrNotSupported
			}
			u.sendServiceRequest(&nas.ServiceRequest{
				Type: nas.ServiceSignalling, RequestType: nas.ConnectionRelease, PagingRestriction: restriction,
			}, ngap.RRCMOSignalling, done)
			return nil
		})
	})
	return valueOf(accept).RestrictionDecision, err
}

// rejectPage follows TS 24.501 5.6.2.2.1, as far as the network supports it.
func (u *UE) rejectPage(restriction *nas.PagingRestriction) {
	if !u.granted.Network.RPR {
		return
	}
	if !u.granted.Network.PR {
		restriction = nil
	}
	u.sendServiceRequest(&nas.ServiceRequest{
		Type: nas.ServiceMobileTerminated, RequestType: nas.RejectionOfPaging, PagingRestriction: restriction,
	}, ngap.RRCMTAccess, nil)
}

// takeRestriction notes the paging restriction that an accepted request leaves in
// force. A request without one lifts any (TS 24.501 5.6.1.4.1).
func (u *UE) takeRestriction(asked *nas.PagingRestriction, decision nas.RestrictionDecision) {
	if u.restriction = nil; decision == nas.RestrictionAccepted {
		u.restriction = asked
	}
	if asked != nil && decision == 0 {
		u.violation(InvalidContents, "the accept has no decision on the paging restriction")
	}
}

// clone returns a copy that shares nothing with the caller's value.
func clone[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}
