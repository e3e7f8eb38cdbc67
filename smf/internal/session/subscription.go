package session

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The pause before the UDM is asked again. It doubles from the first to the last.
const firstUDMRetry, lastUDMRetry = 5 * time.Second, 5 * time.Minute

// maxReads bounds a session's reads of its subscription that wait.
const maxReads = 8

// udmState is what the session still owes to a UDM that has failed.
type udmState struct {
	unregistered bool
	unread       bool // the subscription has changed
	reads        int  // of it, under way
	unchecked    bool // a stored accept waits to hear whether its ID is another's
	retry        mailbox.Timer
	pause        time.Duration
}

// udmMayAnswer reports whether a request has failed, and could fare better later.
func udmMayAnswer(err error) bool {
	return err != nil && api.MayPass(err) && sbi.ProblemOf(err).Status != http.StatusNotImplemented
}

// retryUDM has again called later, if that could fare better, and reports whether it has.
func (s *Session) retryUDM(err error, again func()) bool {
	if !udmMayAnswer(err) {
		return false
	}
	if u := &s.atUDM; !u.retry.Running() {
		u.pause = min(max(2*u.pause, firstUDMRetry), lastUDMRetry)
		u.retry.Start(s.box, u.pause, again)
	}
	return true
}

// catchUpWithUDM makes the requests that have failed, or that a restart has cut off.
func (s *Session) catchUpWithUDM() {
	if s.phase != established {
		return
	}
	if s.atUDM.unchecked {
		s.acceptAgain()
		return
	}
	if s.WatchURI == "" {
		s.watchSubscription(s.subscriptionChanged)
	} else if s.atUDM.unread {
		s.subscriptionChanged()
	}
	if s.atUDM.unregistered {
		s.registerWithUDM()
	}
}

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
func (s *Session) watchSubscription(made func()) {
	sdm, supi := s.smf.udm(nudm.SDM), s.SUPI
	watch := nudm.Subscription{
		NF: s.smf.peers.ID(), Callback: s.callback("sdm-notify"), Resources: []string{nudm.SMDataSet.Path(supi)}, Slice: s.Slice, DNN: s.DNN,
	}
	callUDM(s, func(ctx context.Context) (string, error) { return nudm.Subscribe(ctx, sdm, supi, watch) }, func(uri string, err error) {
		if s.WatchURI = uri; err == nil {
			made()
			return
		}
		if s.failed("4.3.2.2.1 step 4", "subscription changes will go unnoticed", err.Error()); !s.left {
			s.retryUDM(err, s.catchUpWithUDM)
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
	s.KnownToUDM, s.atUDM.unregistered = true, true
	callUDM(s, func(ctx context.Context) (api.None, error) { return nudm.RegisterSMF(ctx, uecm, supi, registration) }, func(_ api.None, err error) {
		if err != nil {
			s.failed("4.3.2.2.1 step 16c", "the UDM does not know of the session", err.Error())
		}
		s.atUDM.unregistered = !s.left && s.retryUDM(err, s.catchUpWithUDM)
	})
}

// leaveUDM is TS 23.502 4.3.4.2 step 12. It is repeated until the UDM answers, and a
// successor waits for one attempt. A session from the store may have left before, and one
// that has been kept waiting may have a successor's registration in the place of its own.
func (s *Session) leaveUDM() {
	r, ref, supi, id, watch, known, doubt := s.smf, s.Ref, s.SUPI, s.ID, s.WatchURI, s.KnownToUDM, s.loaded || s.atUDM.pause > 0
	uecm := r.udm(nudm.UECM)
	callUDM(s, func(ctx context.Context) (api.None, error) {
		if watch != "" {
			if _, err := nudm.Unsubscribe(ctx, r.client, watch); err != nil && api.MayPass(err) {
				return api.None{}, err
			}
		}
		if known && doubt {
			if registration, err := nudm.GetSMFRegistration(ctx, uecm, supi, id); err != nil || !ref.isOwn(registration) {
				return api.None{}, err
			}
		}
		if !known {
			return api.None{}, nil
		}
		return nudm.DeregisterSMF(ctx, uecm, supi, id)
	}, func(_ api.None, err error) {
		if !s.retryUDM(err, s.cleanUp) {
			s.WatchURI, s.KnownToUDM = "", false
		} else if len(s.successors) > 0 { // whose registration replaces this one's
			s.KnownToUDM = false
		}
	})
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
	u := &s.atUDM
	u.unread, u.reads = true, u.reads+1
	s.getSubscription(func(data nudm.SMData, err error) {
		u.reads--
		if u.unread = !s.left && (s.retryUDM(err, s.catchUpWithUDM) || u.reads > 0); s.phase >= releasing || s.Type == "" {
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
