package session

import (
	"context"
	"errors"
	"net/http"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// What other functions can ask of a session. Each waits for its event.

// Update is Nsmf_PDUSession_UpdateSMContext.
func (s *Session) Update(ctx context.Context, u *nsmf.Update) (sbi.Response, error) {
	return nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) { s.update(u, s.behindRateStatus(answer(reply))) })
}

// Release is Nsmf_PDUSession_ReleaseSMContext.
func (s *Session) Release(ctx context.Context, r *nsmf.Release) (sbi.Response, error) {
	return nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) {
		s.end(byAMF, "the AMF asked: "+string(r.Cause))
		s.afterLastWord(func() {
			switch {
			case s.storing.live:
				reply(sbi.Response{}, notStored("the release"))
			case s.RateStatus != nil:
				reply(sbi.OK(nsmf.ReleaseResult{Rate: s.RateStatus}), nil)
			default:
				reply(sbi.NoContent(), nil)
			}
		})
	})
}

// SendMOData is Nsmf_PDUSession_SendMOData.
func (s *Session) SendMOData(ctx context.Context, m *nsmf.MOData) (sbi.Response, error) {
	return nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) { s.moData(m, reply) })
}

// Deliver is Nsmf_NIDD_Delivery.
func (s *Session) Deliver(ctx context.Context, m *nsmf.Delivery) (sbi.Response, error) {
	response, err := nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) { s.deliverFromNEF(m, reply) })
	if errors.Is(err, context.DeadlineExceeded) {
		err = sbi.Errorf(http.StatusGatewayTimeout, sbi.TimedOutRequest, "the UE is still being paged")
	}
	if p := sbi.ProblemOf(err); p.Status == http.StatusGatewayTimeout {
		err = (*nsmf.DeliverError)(&p)
	}
	return response, err
}

// NEFStatus is Nnef_SMContext_DeleteNotify.
func (s *Session) NEFStatus(ctx context.Context, n *nnef.StatusNotification) (sbi.Response, error) {
	return nf.Tell(ctx, s.box, func() { s.nefReleased(n) })
}

// TransferFailed is Namf_Communication_N1N2TransferFailureNotification.
func (s *Session) TransferFailed(ctx context.Context, serial uint32, n *namf.TransferFailure) (sbi.Response, error) {
	return nf.Tell(ctx, s.box, func() {
		s.transferFailed(serial, failure{Failure: policy.Notified(n.Cause), notified: true, why: "the AMF reports " + string(n.Cause)})
	})
}

// EventsReported is Namf_EventExposure_Notify.
func (s *Session) EventsReported(ctx context.Context, n *namf.Notification) (sbi.Response, error) {
	return nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) {
		if s.eventNotification(n) {
			reply(sbi.NoContent(), nil)
		} else { // which ends one that a restart has made the SMF forget
			reply(sbi.Response{}, sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "the session has no such subscription"))
		}
	})
}

// SubscriptionChanged is Nudm_SDM_Notification. It is answered once the store says that a read is owed.
func (s *Session) SubscriptionChanged(ctx context.Context, _ *nudm.Modification) (sbi.Response, error) {
	return nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) {
		if s.phase >= releasing {
			reply(sbi.NoContent(), nil)
			return
		}
		if s.atUDM.reads < maxReads { // else the last has yet to be made
			s.subscriptionChanged()
		}
		s.store(func(err error) {
			if err != nil {
				reply(sbi.Response{}, notStored("the change of subscription"))
			} else {
				reply(sbi.NoContent(), nil)
			}
		})
	})
}

// Deregistered is Nudm_UECM_DeregistrationNotification: no AMF has the session any more.
// A successor at another member of the set is answered once it can have the address.
func (s *Session) Deregistered(ctx context.Context, d *nudm.Deregistration) (sbi.Response, error) {
	return nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) {
		done := func() { reply(sbi.NoContent(), nil) }
		if d.Reason == nudm.DuplicatePDUSession {
			s.supersede(done)
			return
		}
		s.KnownToUDM = false // its registration there may be a successor's by now
		s.end(byAMF, "the UDM has deregistered it")
		s.whenStored(func() {
			if s.storing.live {
				reply(sbi.Response{}, notStored("the release"))
			} else {
				done()
			}
		})
	})
}
