package session

import (
	"context"
	"net/http"
	"strings"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// A session whose ID the UE has used again: TS 23.502 4.3.2.2.1 step 3.

// predecessorPatience bounds the wait for one whose share may change hands meanwhile.
const predecessorPatience = 10 * statusPatience

// replace ends the session that has the ID, here or at another member, and goes on with step 4.
func (s *Session) replace(old *Session) {
	switch {
	case old != nil:
		s.predecessor.Start(s.box, predecessorPatience, s.readSubscription)
		old.box.Force(func() { old.supersede(func() { s.succeed(old) }) })
	case s.smf.config.Store != "":
		s.replaceElsewhere()
	default:
		s.readSubscription()
	}
}

// supersede ends a session whose ID the UE has used again, and calls next when
// nothing of it is left but in a silent anchor.
func (s *Session) supersede(next func()) {
	s.successors = append(s.successors, next)
	if s.forgotten.Store(true); s.unresumed {
		s.takeUp()
	}
	s.end(byAMF, "the UE has established another with its ID")
	s.atUDM.retry.Stop()
	s.cleanUp()
}

// succeed runs as the last event of the session that s replaces. The AMF has not
// been given that one's rate control status.
func (s *Session) succeed(old *Session) {
	status, same := old.RateStatus, old.DNN == s.DNN && old.Slice == s.Slice
	s.box.Force(func() {
		if !s.predecessor.Running() {
			return
		}
		if s.predecessor.Stop(); same && status != nil {
			s.RateStatus = status
		}
		s.readSubscription()
	})
}

// replaceElsewhere finds the old session by its registration with the UDM, and gives it
// the notice that a UDM may. Whoever serves it answers once it has gone.
func (s *Session) replaceElsewhere() {
	r, supi, id := s.smf, s.SUPI, s.ID
	s.sent(journal.UDM, "4.3.2.2.1 step 3", "Nudm_UECM_Get", "for one with its ID at another SMF")
	callUDM(s, func(ctx context.Context) (api.None, error) {
		old, err := nudm.GetSMFRegistration(ctx, r.udm(nudm.UECM), supi, id)
		if err != nil || !strings.Contains(string(old.DeregistrationURI), CallbackPath) {
			return api.None{}, nil // there is none, or step 4 meets the same fault
		}
		return api.NotifyOnce(ctx, r.client, old.DeregistrationURI, nudm.Deregistration{Reason: nudm.DuplicatePDUSession, Session: id})
	}, func(_ api.None, err error) {
		if s.phase == establishing && sbi.ProblemOf(err).Status == http.StatusServiceUnavailable {
			s.refuse(unanswered(nsmf.PeerNotResponding, "no SMF serves the old session with its ID yet"))
		} else {
			s.readSubscription()
		}
	})
}

// isOwn reports whether a registration with the UDM is the session's, whichever member made it.
func (r Ref) isOwn(registration nudm.SMFRegistration) bool {
	return strings.Contains(string(registration.DeregistrationURI), CallbackPath+r.String()+"/")
}

// whoIsRegistered tells then whether the UDM has another session with the ID.
func (s *Session) whoIsRegistered(then func(other bool, err error)) {
	uecm, supi, id := api.Persistent(s.smf.udm(nudm.UECM)), s.SUPI, s.ID
	callUDM(s, func(ctx context.Context) (nudm.SMFRegistration, error) {
		return nudm.GetSMFRegistration(ctx, uecm, supi, id)
	}, func(registration nudm.SMFRegistration, err error) {
		then(err == nil && !s.Ref.isOwn(registration), err)
	})
}
