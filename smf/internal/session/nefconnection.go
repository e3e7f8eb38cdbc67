package session

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The SMF-NEF connection of a session that has no UPF: its establishment
// (TS 23.502 4.25.2), and its release by the SMF (4.25.7) or the NEF (4.25.8).

// nefState is a session's work with its NEF.
type nefState struct {
	line    mailbox.Line
	closing string // the connection's URI, until the NEF has answered its release
	// untold is an MO Exception Data Counter that the NEF has yet to acknowledge.
	untold   *api.ExceptionCounter
	delivery mailbox.Reply[sbi.Response] // the NEF's, while it is under way
}

func (s *Session) endsAtNEF() bool { return s.dnn().NIDD }

// callNEF queues a call behind the session's earlier ones. If the NEF has lost the
// connection, the UE is told to establish its session again.
func callNEF[T any](s *Session, call func(context.Context) (T, error), then func(T, error)) {
	callInOrder(s, &s.nef.line, call, func(v T, err error) {
		if sbi.ProblemOf(err).Status == http.StatusNotFound && s.phase == established {
			s.NEF.URI = ""
			s.releaseByNetwork(nas.SMReactivationRequested, "its NEF does not know it")
		}
		then(v, err)
	})
}

// connectNEF is 4.25.2 steps 2 and 3, in the place of 4.3.2.2.1 step 10.
func (s *Session) connectNEF(subscription nudm.DNNConfiguration) {
	create := nnef.Create{
		Session:  nnef.Session{SUPI: s.SUPI, ID: s.ID, DNN: s.DNN, Slice: s.Slice, NEF: cmp.Or(subscription.NEF, s.smf.config.NEF.Name)},
		Endpoint: api.URI(fmt.Sprintf("%s%s/pdu-sessions/%d", s.smf.config.SMF.APIRoot(), nsmf.NIDD.Path(), s.Ref)), StatusURI: s.callback("nef-status"),
		RDS: s.accept.request.PCO.RDS, Config: nnef.Config{Rate: s.rate().Nnef(), Status: s.RateStatus},
	}
	if info := subscription.NIDD; info != nil {
		create.NIDD = nnef.NIDD{GPSI: info.GPSI, AF: info.AF}
	}
	nef := s.smf.peers.Peer(nnrf.Query{Type: nnrf.NEF, Service: nnef.SMContext})
	s.sent(journal.NEF, "4.25.2 step 2", "Nnef_SMContext_Create", "")
	callNEF(s, func(ctx context.Context) (nnef.Created, error) { return nnef.CreateSMContext(ctx, nef, create) }, func(created nnef.Created, err error) {
		if err == nil {
			s.NEF = created
		}
		switch {
		case s.phase != establishing:
			s.disconnectNEF()
		case sbi.ProblemOf(err).Status == http.StatusForbidden:
			s.refuse(denied(nsmf.SubscriptionDenied, nas.SMServiceOptionNotSubscribed, "the NEF: %v", err))
		case err != nil:
			s.refuse(unanswered(nsmf.PeerNotResponding, "the NEF: "+err.Error()))
		default:
			s.storeAndAccept()
		}
	})
}

// updateNEF passes on an MO Exception Data Counter, if there is a new one, and
// calls then when it is the turn of what follows it (4.25.4 step 3).
func (s *Session) updateNEF(then func(error)) {
	counter, call := s.nef.untold, mailbox.Nothing
	if client, uri := s.smf.client, s.NEF.URI; counter != nil {
		s.sent(journal.NEF, "4.25.4 step 3", "Nnef_SMContext_Update", s.describeException())
		call = func(ctx context.Context) (api.None, error) {
			return nnef.UpdateSMContext(ctx, api.Persistent(client), uri, nnef.Update{Exception: counter})
		}
	}
	callNEF(s, call, func(_ api.None, err error) {
		if err == nil && s.nef.untold == counter {
			s.nef.untold = nil
		}
		if err == nil && s.NEF.URI == "" {
			err = errReleasing()
		}
		then(err)
	})
}

// disconnectNEF is 4.25.7, for a session that has a connection.
func (s *Session) disconnectNEF() {
	if reply := s.nef.delivery; reply != nil {
		s.nef.delivery = nil
		reply(sbi.Response{}, Gone())
	}
	client, uri := api.Persistent(s.smf.client), s.NEF.URI
	if s.NEF.URI = ""; uri == "" {
		return
	}
	s.nef.closing = uri
	s.sent(journal.NEF, "4.25.7", "Nnef_SMContext_Delete", "")
	s.expectRateStatus()
	callNEF(s, func(ctx context.Context) (nnef.Released, error) { return nnef.ReleaseSMContext(ctx, client, uri) }, func(released nnef.Released, err error) {
		if s.nef.closing = ""; err != nil { // it finds out at its next delivery
			s.failed("4.25.7", "the NEF was not told of the release", err.Error())
		}
		s.rateStatusReported(released.Rate)
	})
}

// nefReleased is 4.25.8: Nnef_SMContext_DeleteNotify.
func (s *Session) nefReleased(n *nnef.StatusNotification) {
	if n.Status == nnef.StatusReleased && s.endsAtNEF() {
		s.NEF.URI = ""
		s.rateStatusReported(n.Rate)
		s.releaseByNetwork(nas.SMRegularDeactivation, "the NEF has released its connection")
	}
}
