package session

import (
	"context"
	"fmt"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// callUDM queues a call behind the session's earlier ones.
func callUDM[T any](s *Session, call func(context.Context) (T, error), then func(T, error)) {
	callInOrder(s, &s.udm, call, then)
}

// callInOrder makes a call on a line that an ended session waits for.
func callInOrder[T any](s *Session, line *mailbox.Line, call func(context.Context) (T, error), then func(T, error)) {
	mailbox.Send(s.box, line, call, func(v T, err error) {
		then(v, err)
		if s.phase == ended {
			s.box.Force(s.cleanUp)
		}
	})
}

// getSubscription takes a subscriber or DNN that the UDM does not know for one
// with no data.
func (s *Session) getSubscription(then func(nudm.SMData, error)) {
	sdm, supi, slice, dnn := s.smf.udm(nudm.SDM), s.SUPI, s.Slice, s.DNN
	callUDM(s, func(ctx context.Context) (nudm.SMData, error) {
		data, err := nudm.GetSMData(ctx, sdm, supi, slice, dnn)
		if sbi.ProblemOf(err).Status == http.StatusNotFound {
			return nil, nil
		}
		return data, err
	}, then)
}

// watchSubscription comes before the first read, so that no change slips between them.
func (s *Session) watchSubscription() {
	sdm, supi := s.smf.udm(nudm.SDM), s.SUPI
	watch := nudm.Subscription{
		NF: s.smf.peers.ID(), Callback: s.callback("sdm-notify"), Resources: []string{nudm.SMDataSet.Path(supi)}, Slice: s.Slice, DNN: s.DNN,
	}
	callUDM(s, func(ctx context.Context) (string, error) { return nudm.Subscribe(ctx, sdm, supi, watch) }, func(uri string, err error) {
		if s.WatchURI = uri; err != nil {
			s.failed("4.3.2.2.1 step 4", "subscription changes will go unnoticed", err.Error())
		}
	})
}

// registerWithUDM is TS 23.502 4.3.2.2.1 step 16c.
func (s *Session) registerWithUDM() {
	uecm, supi := s.smf.udm(nudm.UECM), s.SUPI
	registration := nudm.SMFRegistration{
		SMF: s.smf.peers.ID(), Session: s.ID, Slice: s.Slice, DNN: s.DNN, PLMN: s.smf.config.Network.PLMN,
		DeregistrationURI: s.callback("deregistration"),
	}
	s.KnownToUDM = true
	callUDM(s, func(ctx context.Context) (api.None, error) { return nudm.RegisterSMF(ctx, uecm, supi, registration) }, func(_ api.None, err error) {
		if err != nil {
			s.failed("4.3.2.2.1 step 16c", "the UDM does not know of the session", err.Error())
		}
	})
}

// leaveUDM is TS 23.502 4.3.4.2 step 12. A session from the store may have left
// before, and a successor have registered since.
func (s *Session) leaveUDM() {
	r, ref, supi, id, watch, known, loaded := s.smf, s.Ref, s.SUPI, s.ID, s.WatchURI, s.KnownToUDM, s.loaded
	client, uecm := r.client, r.udm(nudm.UECM)
	if loaded { // the UDM may be starting too
		client, uecm = api.Persistent(client), api.Persistent(uecm)
	}
	callUDM(s, func(ctx context.Context) (api.None, error) {
		if watch != "" {
			_, _ = nudm.Unsubscribe(ctx, client, watch) // if it stays, its notifications draw a 404
		}
		if known && loaded {
			registration, err := nudm.GetSMFRegistration(ctx, uecm, supi, id)
			known = err == nil && ref.isOwn(registration)
		}
		if !known {
			return api.None{}, nil
		}
		return nudm.DeregisterSMF(ctx, uecm, supi, id)
	}, func(api.None, error) { s.WatchURI, s.KnownToUDM = "", false })
}

// hasOneFlow reports whether the session can have only its default QoS flow. NAS
// carries no QFI, and Unstructured data fits no packet filter.
func (s *Session) hasOneFlow() bool { return s.ControlPlane || s.Type == identity.Unstructured }

func (s *Session) authorise(subscription nudm.DNNConfiguration) {
	var omitted []string
	if s.Authorised, omitted = policy.Authorise(s.Authorised, subscription, s.dnn(), s.MaxFilters); s.hasOneFlow() {
		s.Authorised = s.Authorised.Without(func(policy.Flow) bool { return true })
	} else if len(omitted) > 0 {
		s.failed("TS 24.501 6.4.1.3", "QoS flows left out", fmt.Sprintf("%v do not fit in the UE's %d packet filters", omitted, s.MaxFilters))
	}
}

// subscriptionChanged is TS 23.502 4.5.2. It reads the data again.
func (s *Session) subscriptionChanged() {
	s.getSubscription(func(data nudm.SMData, err error) {
		if s.phase >= releasing || s.Type == "" {
			return
		}
		subscription, found := policy.Subscribed(data, s.Slice, s.DNN)
		granted, _ := policy.SessionType(s.Type, subscription.Types, s.dnn())
		switch {
		case err != nil:
			s.failed("4.5.2", "subscription change not applied", err.Error())
		case !found:
			s.releaseByNetwork(nas.SMRegularDeactivation, "its DNN is no longer subscribed")
		case granted != s.Type || policy.StaticAddresses(subscription) != s.Static:
			s.releaseByNetwork(nas.SMReactivationRequested, "its subscribed type or address has changed")
		default:
			s.authorise(subscription)
			s.SuggestedPackets = policy.SuggestedPackets(data, s.Slice, s.DNN)
			s.declined = nil
			s.reconcile()
		}
	})
}
