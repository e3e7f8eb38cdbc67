package ue

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// session is the AMF's part of a PDU session.
type session struct {
	ID identity.PDUSessionID
	policy.DataNetwork
	// Access is the one that carries it.
	Access identity.AccessType
	// Serial tells this session from an earlier one with the same ID.
	Serial uint64
	// URI is the SM context. The reply to the first call on the session's line
	// sets it, so later calls may read it outside the mailbox.
	URI string
	// TurnedAway says that the SMF was told that the UE could not be reached, and
	// Declined that the UE would have the session only on its own access.
	TurnedAway, Declined bool
	// ControlPlane says that its data goes only in NAS, and Awake that its SMF may
	// take the UE for reachable.
	ControlPlane, Awake bool

	up userPlane
	// tunnel is the RAN's setup response, while that still describes an active session.
	// Without it, crossed says that the SMF has asked for a setup all the same.
	tunnel  []byte
	crossed bool
	// suspended says that the RAN and the SMF remember the tunnel of an inactive session.
	suspended bool
	// moving says that it belongs to non-3GPP access until the RAN has set it up, and
	// mayHaveMoved that such a move ended before the RAN's answer.
	moving, mayHaveMoved bool
	// leaving counts the UE's requests to move it that the SMF has yet to answer, and
	// moves those that it has granted.
	leaving, moves uint8
	// postponed says that the SMF waits for a message, to repeat a transfer.
	postponed bool
	// inherited says that the SMF still takes the old AMF for the UE's.
	inherited bool
	claiming  mailbox.Timer
	// freed says that the RAN has let go of the session on this connection. Its SMF
	// may have heard of a later setup than the one that it meant, and not of this.
	freed bool
	// deactivation repeats one, or a release, that the SMF has not acknowledged.
	deactivation mailbox.Timer
	// request is the UE's establishment request, while a repeat of it may be on its way.
	// After a restart, the PTI of the accept stands for it.
	request  []byte
	accepted nas.PTI
	repeats  mailbox.Timer
	// behind says that the SMF is still releasing an earlier session with the
	// ID, so that any transfer is for that one.
	behind bool
	// exceptionOwed says that the SMF has yet to be told the MO Exception Data Counter.
	exceptionOwed bool
	// fresh says that the store has yet to have it, and early is the transfers that wait for that.
	fresh bool
	early []func()
	// doubtful says that its SMF may have a tunnel from before a restart, and stranded that the store said so.
	doubtful, stranded bool
	releasedFor        nsmf.Cause // once it is closing
}

// settled notes that the SMF has no tunnel that the AMF does not know of.
func (s *session) settled() { s.doubtful, s.stranded = false, false }

// takeEarly goes on with the transfers that have waited for the session to be stored.
func (s *session) takeEarly() {
	early := s.early
	s.fresh, s.early = false, nil
	for _, transfer := range early {
		transfer()
	}
}

// userPlane is the state of a session's resources in the RAN.
type userPlane uint8

const (
	inactive   userPlane = iota
	activating           // the SMF has been asked, or has asked
	settingUp            // the RAN has been asked
	active
)

func (s *session) inRAN() bool { return s.up >= settingUp }

// down notes that the RAN does not have the session. One that was moving stays where it was.
func (s *session) down() {
	if s.moving {
		s.Access, s.mayHaveMoved = identity.AccessNon3GPP, s.up == settingUp
	}
	s.up, s.tunnel, s.moving, s.suspended = inactive, nil, false, false
}

// activated notes that the RAN has the session. The setup response is nil after a handover.
func (s *session) activated(setupResponse []byte) {
	s.up, s.tunnel = active, setupResponse
	s.settled()
	s.crossed, s.suspended, s.moving, s.mayHaveMoved = false, false, false, false
}

// carries reports whether the session's user plane is on this access, or would be.
func (u *access) carries(s *session) bool { return s.Access == u.Type }

// keeps reports whether a session can go along with the connection: the access carries
// it, the UE has not asked to move it away, and its SMF keeps up.
func (u *access) keeps(s *session) bool { return u.carries(s) && s.leaving == 0 && !u.congested(s.ID) }

// owns reports whether the session ends with the registration on this access.
func (u *access) owns(s *session) bool { return u.carries(s) != s.moving }

// anySession reports whether something holds of a session that the access carries.
func (u *access) anySession(holds func(*session) bool) bool {
	return slices.ContainsFunc(u.Sessions, func(s *session) bool { return u.carries(s) && holds(s) })
}

// carried yields the sessions that the access carries.
func (u *access) carried() iter.Seq[*session] {
	return func(yield func(*session) bool) { u.anySession(func(s *session) bool { return !yield(s) }) }
}

func (s *session) String() string { return fmt.Sprintf("session %d", s.ID) }

func (u *UE) session(id identity.PDUSessionID) *session {
	if i := slices.IndexFunc(u.Sessions, func(s *session) bool { return s.ID == id }); i >= 0 {
		return u.Sessions[i]
	}
	return nil
}

func (u *UE) addSession(s *session) {
	s.Serial = u.amf.serial.Add(1)
	u.Sessions = append(u.Sessions, s)
	u.amf.metrics.sessions.Inc()
}

func (u *UE) has(s *session) bool { return u.session(s.ID) == s }

// sessionStatus counts idle sessions as existing (TS 24.501 9.11.3.44).
func (u *access) sessionStatus() (set nas.SessionSet) {
	for _, s := range u.Sessions {
		if u.carries(s) || u.owns(s) {
			set |= nas.SessionsOf(s.ID)
		}
	}
	return set
}

// callSMF queues a call behind the earlier ones for the session ID.
func callSMF[T any](u *UE, id identity.PDUSessionID, call func(context.Context) (T, error), then func(T, error)) {
	line := u.smf[id]
	if line == nil {
		if u.smf == nil {
			u.smf = map[identity.PDUSessionID]*mailbox.Line{}
		}
		line = new(mailbox.Line)
		u.smf[id] = line
	}
	mailbox.Send(u.box, line, call, func(v T, err error) {
		then(v, err)
		if line.Len() > 1 {
			return
		}
		if delete(u.smf, id); len(u.smf) == 0 {
			u.smf = nil
			for a := range u.accesses() {
				if a.link != nil && a.link.done {
					a.releaseIfUnused()
				}
			}
			u.retire()
		}
	})
}

var errNoContext = sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "the SM context was never made")

// updateSMF is Nsmf_PDUSession_UpdateSMContext. A session that the SMF does not
// know is dropped. News of a user plane waits for the outcome of any move to the other
// access, and after one is answered with nothing.
func (u *UE) updateSMF(s *session, update nsmf.Update, then func(nsmf.Updated, error)) {
	if before := s.moves; s.leaving > 0 && update.N1 == nil {
		callSMF(u, s.ID, mailbox.Nothing, func(api.None, error) {
			if s.moves == before {
				u.updateSMF(s, update, then)
			} else {
				then(nsmf.Updated{}, nil)
			}
		})
		return
	}
	via := u.on(cmp.Or(update.Access, s.Access))
	update.Location, update.InLADN, update.Exception = via.agedLocation(), via.inLADN(s.DNN), u.takeException(s)
	if s.postponed = false; s.inherited {
		update.AMF, update.GUAMI, update.ServingNetwork, update.StatusURI = u.share.id, u.share.guami, u.share.guami.PLMN, u.statusURI(s)
	}
	smf := u.amf.client
	if update.N2Type == api.SetupResponse || update.HOState == nsmf.Completed || update.HOState == nsmf.Cancelled {
		smf = api.Persistent(smf)
	}
	callSMF(u, s.ID, func(ctx context.Context) (nsmf.Updated, error) {
		if s.URI == "" {
			return nsmf.Updated{}, errNoContext
		}
		return nsmf.UpdateSMContext(ctx, smf, s.URI, update)
	}, func(reply nsmf.Updated, err error) {
		// An SMF that has not heard of this AMF sends its UE's data to the old one.
		if s.inherited = s.inherited && err != nil && api.MayPass(err) && u.has(s); s.inherited {
			s.claiming.Start(u.box, claimRetry, func() { u.claim(s, func() {}) })
		} else {
			s.claiming.Stop()
		}
		if err != nil && u.has(s) {
			s.exceptionOwed = s.exceptionOwed || update.Exception != nil
			u.amf.journal.Failed(u.SUPI, "5.2.8.2.6", "the SMF did not update "+s.String(), err.Error())
			if sbi.ProblemOf(err).Status == http.StatusNotFound {
				u.dropSession(s)
			}
		}
		then(reply, err)
	})
}

func (u *UE) statusURI(s *session) api.URI {
	return u.callback(fmt.Sprintf("sm-context-status/%d", s.Serial))
}

// synchroniseSessions releases the sessions of this access that the UE says it does not have.
func (u *access) synchroniseSessions(status *nas.SessionSet) {
	if status == nil {
		return
	}
	for _, s := range u.Sessions {
		switch {
		case !s.mayHaveMoved || s.up != inactive:
		case status.Has(s.ID): // the UE knows where it has ended up
			s.Access, s.mayHaveMoved = u.Type, false
		case !u.isCellular():
			s.Access, s.mayHaveMoved = identity.Access3GPP, false
		}
	}
	u.releaseSessions(nsmf.StatusMismatch, func(s *session) bool { return u.owns(s) && !s.moving && !status.Has(s.ID) })
}

func everySession(*session) bool { return true }

// releaseSessions releases sessions with no NAS signalling (TS 23.502 4.3.4.2 step 1c).
func (u *UE) releaseSessions(cause nsmf.Cause, match func(*session) bool) {
	for _, s := range slices.Clone(u.Sessions) {
		if match(s) {
			s.releasedFor = cause
			u.close(s)
		}
	}
}

func (u *UE) close(s *session) {
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.3.4.2 step 1c", "Nsmf_PDUSession_ReleaseSMContext", s.String()+": "+string(s.releasedFor))
	u.dropSession(s)
	u.closing = append(u.closing, s)
	u.releaseAtSMF(s, firstReleaseRetry)
}

// An SMF that is away is asked again to release a session, for about a quarter of an hour.
const firstReleaseRetry, lastReleaseRetry = 2 * time.Second, 10 * time.Minute

func (u *UE) releaseAtSMF(s *session, retry time.Duration) {
	smf, release := api.Persistent(u.amf.client), nsmf.Release{Cause: s.releasedFor, Location: u.on(s.Access).userLocation()}
	line := s.ID
	if retry > firstReleaseRetry {
		line = 0 // no session has it, and a new one with the ID need not wait
	}
	callSMF(u, line, func(ctx context.Context) (nsmf.ReleaseResult, error) {
		if s.URI == "" {
			return nsmf.ReleaseResult{}, errNoContext
		}
		return nsmf.ReleaseSMContext(ctx, smf, s.URI, release)
	}, func(result nsmf.ReleaseResult, err error) {
		if err != nil && sbi.ProblemOf(err).Status != http.StatusNotFound {
			u.amf.journal.Failed(u.SUPI, "4.3.4.2 step 1c", "the SMF did not release "+s.String(), err.Error())
			if api.MayPass(err) && retry <= lastReleaseRetry && len(u.closing) <= maxCalls {
				s.deactivation.Start(u.box, retry, func() { u.releaseAtSMF(s, 2*retry) })
				return
			}
		}
		u.closing = slices.DeleteFunc(u.closing, func(other *session) bool { return other == s })
		u.keepRate(s.DataNetwork, result.Rate)
	})
}

// dropSession forgets a session, and frees what the RAN still holds for it.
func (u *UE) dropSession(s *session) {
	if !u.has(s) {
		return
	}
	u.Sessions = slices.DeleteFunc(u.Sessions, func(other *session) bool { return other == s })
	u.amf.metrics.sessions.Dec()
	s.deactivation.Stop()
	s.repeats.Stop()
	s.claiming.Stop()
	s.takeEarly() // which find it gone
	for a := range u.accesses() {
		a.failWhere(namf.UENotReachableForSession, func(r *request) bool { return r.session == s })
	}
	via := u.on(s.Access)
	if l := via.link; l != nil && l.answer != nil && l.answer.setups[s].fail != nil {
		l.answer.setups[s].fail(namf.UENotReachableForSession)
	}
	if via.Registered {
		via.free(s)
	}
	s.down()
}

// free has the RAN let go of a session, with no word to the UE or the SMF.
func (u *access) free(s *session) {
	if s.inRAN() {
		transfer, _ := ngap.MarshalTransfer(&ngap.ReleaseCommandTransfer{Cause: ngap.CauseReleaseDueTo5GCGeneratedReason}) // cannot fail
		u.deliverToSession(s, messages{n2: transfer, n2Type: api.ReleaseCommand})
	}
}
