package ue

import (
	"context"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// What other functions can ask of a UE. Each waits for its event.

// Transfer is Namf_Communication_N1N2MessageTransfer.
func (u *UE) Transfer(ctx context.Context, t *namf.Transfer) (sbi.Response, error) {
	return nf.Ask(ctx, u.box, func(reply mailbox.Reply[sbi.Response]) { u.transfer(t, reply) })
}

func (u *UE) notRegistered() error {
	return sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "%s is not registered", u.SUPI)
}

// SubscribeN1 is Namf_Communication_N1N2MessageSubscribe.
func (u *UE) SubscribeN1(ctx context.Context, s *namf.N1Subscription) (sbi.Response, error) {
	return u.askDurably(ctx, "subscription", func() (sbi.Response, func(), error) { return u.subscribeN1(s) })
}

// UnsubscribeN1 is Namf_Communication_N1N2MessageUnSubscribe.
func (u *UE) UnsubscribeN1(ctx context.Context, id string) (sbi.Response, error) {
	return u.askDurably(ctx, "end of a subscription", func() (sbi.Response, func(), error) { return sbi.NoContent(), nil, u.unsubscribeN1(id) })
}

// EnableReachability is Namf_MT_EnableUEReachability.
func (u *UE) EnableReachability(ctx context.Context, m *namf.EnableReachability, requester nnrf.NFType) (sbi.Response, error) {
	return nf.Ask(ctx, u.box, func(reply mailbox.Reply[sbi.Response]) { u.enableReachability(m, requester, reply) })
}

// ProvideLocation is Namf_Location_ProvideLocationInfo.
func (u *UE) ProvideLocation(ctx context.Context, m *namf.LocationRequest) (sbi.Response, error) {
	return nf.Ask(ctx, u.box, func(reply mailbox.Reply[sbi.Response]) { u.provideLocation(m, reply) })
}

// Subscribe is Namf_EventExposure_Subscribe.
func (u *UE) Subscribe(ctx context.Context, s namf.EventSubscription) (sbi.Response, error) {
	return u.askDurably(ctx, "subscription", func() (sbi.Response, func(), error) { return u.subscribe(s) })
}

// ModifySubscription changes an event subscription.
func (u *UE) ModifySubscription(ctx context.Context, id string, changes []namf.SubscriptionChange) (sbi.Response, error) {
	return u.askDurably(ctx, "change of a subscription", func() (sbi.Response, func(), error) { return u.modifySubscription(id, changes) })
}

// Unsubscribe is Namf_EventExposure_Unsubscribe.
func (u *UE) Unsubscribe(ctx context.Context, id string) (sbi.Response, error) {
	return u.askDurably(ctx, "end of a subscription", func() (sbi.Response, func(), error) { return sbi.NoContent(), nil, u.unsubscribe(id) })
}

// SessionStatus is Nsmf_PDUSession_SMContextStatusNotify. A late one, about a
// session that has been replaced, matches no serial number.
func (u *UE) SessionStatus(ctx context.Context, serial uint64, n *nsmf.StatusNotification) (sbi.Response, error) {
	return u.tellDurably(ctx, "release of a session", func() {
		for _, s := range slices.Concat(u.Sessions, u.closing) {
			if s.Serial == serial && n.Info.Status == nsmf.Released {
				u.amf.journal.Decided(u.SUPI, "4.3.4.2 step 11", s.String()+" released", string(n.Info.Cause))
				u.keepRate(s.DataNetwork, n.Rate)
				u.dropSession(s)
				return
			}
		}
	})
}

// Withdraw is Nudm_UECM_DeregistrationNotification. A late one, about a UE that has
// come back, names an earlier registration. One that is about the subscription counts
// whichever it names: a restored context may be one registration behind the UDM.
func (u *UE) Withdraw(ctx context.Context, registration uint64, d *nudm.Deregistration) (sbi.Response, error) {
	return u.tellDurably(ctx, "deregistration", func() {
		if a := u.on(d.Access); registration == a.Serial && a.Serial != 0 || d.Reason == nudm.SubscriptionWithdrawn || d.Reason == nudm.ReregistrationRequired {
			a.withdrawn(d.Reason)
		}
	})
}

// TransferContext is Namf_Communication_UEContextTransfer. The UE is named by a
// 5G-GUTI with the 5G-TMSI, or by its SUPI if that is zero.
func (u *UE) TransferContext(ctx context.Context, tmsi identity.TMSI, m *namf.ContextRequest) (sbi.Response, error) {
	return nf.Ask(ctx, u.box, func(reply mailbox.Reply[sbi.Response]) { u.transferContext(tmsi, m, reply) })
}

// UpdateTransfer is Namf_Communication_RegistrationStatusUpdate.
func (u *UE) UpdateTransfer(ctx context.Context, m *namf.StatusUpdate) (sbi.Response, error) {
	return u.askDurably(ctx, "outcome of a context transfer", func() (sbi.Response, func(), error) {
		return sbi.OK(namf.StatusUpdated{Complete: u.updateTransfer(m)}), nil, nil
	})
}

// SubscriptionChanged is Nudm_SDM_Notification.
func (u *UE) SubscriptionChanged(ctx context.Context, _ *nudm.Modification) (sbi.Response, error) {
	return u.tellDurably(ctx, "change of the subscriber's data", func() {
		// With several calls waiting, the last has yet to read the data.
		if u.udm.Len() < maxCalls {
			u.subscriptionChanged()
		}
	})
}
