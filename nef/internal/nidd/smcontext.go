package nidd

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/smalldata"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The connection between an SMF and the NEF, in TS 23.502.
const (
	clauseEstablish  = "4.25.2"
	clauseSMFRelease = "4.25.7"
	clauseNEFRelease = "4.25.8"
)

func (s *service) contextURI(id string) string {
	return s.Config.NEF.APIRoot() + nnef.SMContext.Path() + "/sm-contexts/" + id
}

// createContext is Nnef_SMContext_Create. The application may configure NIDD later.
func (s *service) createContext(c sbi.Call, r *nnef.Create) (sbi.Response, error) {
	if !r.ID.Valid() {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/pduSessionId", "is not 1 to 15")
	}
	if dnn := s.Config.Network.DNN(r.DNN); dnn == nil || !dnn.NIDD {
		return sbi.Response{}, sbi.Errorf(http.StatusForbidden, nnef.NoNIDDConfiguration, "DNN %s does not end at this NEF", r.DNN)
	}
	id := rand.Text()
	err := s.request(c, keyOf(r.SUPI, r.DNN).itself, func(e *edit) error {
		made, limits := &session{ID: id, PDUSession: r.ID, Endpoint: r.Endpoint, StatusURI: r.StatusURI, RDS: r.RDS}, r.Config
		// An SMF that has restarted never releases its contexts.
		if old := find(e.Sessions, func(old *session) bool { return old.PDUSession == r.ID }); old != nil {
			if e.drop(old, clauseEstablish, "a new session has its ID"); limits.Status == nil {
				limits.Status = old.Control.Status(e.now)
			}
		}
		if err := e.limit(made, limits); err != nil {
			return err
		}
		if err := s.Take(e.tx, exposure.Sessions, "", s.Config.NEF.MaxSessions); sbi.ProblemOf(err).Status != 0 {
			return sbi.Errorf(http.StatusServiceUnavailable, sbi.InsufficientResources, "the NEF has all the sessions that nef.max_sessions allows")
		} else if err != nil {
			return err
		}
		e.changeSession()
		e.Sessions = slices.Insert(e.Sessions, 0, made)
		e.decided(clauseEstablish, "SM context created", fmt.Sprintf("session %d on DNN %s", r.ID, r.DNN))
		return contextIndex.Put(e.tx, made.ID, e.key)
	})
	return sbi.Created(s.contextURI(id), nnef.Created{
		Session: r.Session, RDS: r.RDS, ExtendedBuffering: true, MaxPacketSize: s.Config.NEF.MaxPacketSize,
	}), err
}

// limit starts Small Data Rate Control, or changes it. A time unit that has begun runs on.
func (e *edit) limit(s *session, c nnef.Config) (err error) {
	if c.Rate != nil {
		if s.Rate, err = smalldata.FromNnef(c.Rate); err != nil {
			return sbi.Invalid(sbi.MandatoryIEIncorrect, "/smContextConfig/smalDataRateControl", "is wrong: "+err.Error())
		}
	}
	if c.Status == nil {
		c.Status = s.Control.Status(e.now)
	}
	s.Control = smalldata.Start(s.Rate, c.Status, e.now)
	return nil
}

// changeSession starts the downlink afresh, before another session carries it.
func (e *edit) changeSession() {
	e.Hold, e.Failures = hold{}, 0
	if p := e.head(); p != nil {
		e.leave(p)
		p.progress = progress{InFlight: p.InFlight, Sent: p.Sent}
	}
}

// withSession edits the SM context that a request names.
func (s *service) withSession(c sbi.Call, change func(*edit, *session) error) error {
	id := c.Param("id")
	err := s.request(c, func(tx store.Tx) (channelKey, error) { return contextIndex.Get(tx, id) }, func(e *edit) error {
		return change(e, e.session(id))
	})
	if errors.Is(err, store.ErrNotFound) {
		return sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "there is no such SM context")
	}
	return err
}

// updateContext is Nnef_SMContext_Update.
func (s *service) updateContext(c sbi.Call, u *nnef.Update) (sbi.Response, error) {
	return sbi.NoContent(), s.withSession(c, func(e *edit, to *session) error {
		if u.Endpoint != "" {
			to.Endpoint = u.Endpoint
		}
		if u.StatusURI != "" {
			to.StatusURI = u.StatusURI
		}
		if u.Exception != nil && u.Exception.Exceptional() != to.Exception {
			to.Exception = !to.Exception
			what := "data is exception data from now on"
			if !to.Exception {
				what = "data is ordinary data again"
			}
			e.decided("4.25.4 step 3", what, "the SMF has passed on the MO Exception Data Counter")
		}
		if u.Config != nil {
			return e.limit(to, *u.Config)
		}
		return nil
	})
}

// releaseContext is Nnef_SMContext_Delete. What is buffered waits for the next session.
func (s *service) releaseContext(c sbi.Call, _ *nnef.Release) (sbi.Response, error) {
	var response sbi.Response
	err := s.withSession(c, func(e *edit, released *session) error {
		response = sbi.NoContent()
		if status := released.Control.Status(e.now); status != nil {
			response = sbi.OK(nnef.Released{Rate: status})
		}
		e.drop(released, clauseSMFRelease, "the SMF has released it")
		return nil
	})
	return response, err
}

func (e *edit) drop(s *session, clause, why string) {
	if s == e.current() {
		e.changeSession()
	}
	e.Sessions = without(e.Sessions, s)
	e.decided(clause, "SM context released", why)
	e.check(contextIndex.Delete(e.tx, s.ID), e.s.Return(e.tx, exposure.Sessions, ""))
}

// release ends an SM context on the NEF's own account. An SMF that does not get the
// notification learns of it from the next delivery's 404.
func (e *edit) release(s *session, why string) {
	e.drop(s, clauseNEFRelease, why)
	n := nnef.StatusNotification{Status: nnef.StatusReleased, URI: e.s.contextURI(s.ID), Rate: s.Control.Status(e.now)}
	e.then(func() {
		e.s.Journal.Sent(e.supi, journal.SMF, clauseNEFRelease, "Nnef_SMContext_DeleteNotify", why)
		e.s.Mailboxes.Go(func(ctx context.Context) {
			if err := api.Notify(ctx, e.s.Client, s.StatusURI, n); err != nil {
				e.s.Journal.Failed(e.supi, clauseNEFRelease, "the SMF was not told of the release", err.Error())
			}
		})
	})
}
