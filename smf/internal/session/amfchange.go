package session

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/n4"
)

// A change of AMF, TS 23.502 4.2.2.2.2 step 17.

// newAMFPatience is how long a new AMF may take to speak up once the old one has
// let go of the UE. It spans a few attempts.
const newAMFPatience = 30 * time.Second

// amfState is what the SMF has left with the AMF.
type amfState struct {
	// tenure moves on with each AMF that takes the UE over, even one that had it before.
	tenure mailbox.Generation
	// waiting are the transfers for which it is paging, or that it has stored. Data
	// in NAS is not among them: it is repeated only if the AMF gives it back.
	waiting []pending
	// unknown runs from a 404, which may only mean that another AMF has the UE.
	unknown mailbox.Timer
	// unstored says that the store may still name the one before.
	unstored bool
	exposure exposure
}

// noteAMF reports whether an update comes from an AMF that has taken the UE over.
func (s *Session) noteAMF(u *nsmf.Update) (changed bool) {
	amf, uri := cmp.Or(u.AMF, s.AMF), cmp.Or(u.StatusURI, s.StatusURI)
	if changed = u.AMF != "" && (amf != s.AMF || uri != s.StatusURI); changed {
		s.atAMF.tenure.Next()
		s.atAMF.unstored = true
	}
	s.AMF, s.StatusURI = amf, uri
	s.atAMF.unknown.Stop()
	return changed
}

// behindStoredAMF answers a new AMF once a restart would not forget it. If the store
// fails, an update that says nothing else is refused, and the AMF repeats it. Any
// other serves a UE that is waiting, and findAMF makes up for it.
func (s *Session) behindStoredAMF(u *nsmf.Update, a answer) answer {
	if !s.atAMF.unstored || u.AMF == "" {
		return a
	}
	bare := u.N1 == nil && u.N2 == nil && u.UPState == "" && u.HOState == "" && !u.Release
	return func(response sbi.Response, refusal error) {
		tenure := s.atAMF.tenure
		s.store(func(err error) {
			if err == nil && tenure == s.atAMF.tenure {
				s.atAMF.unstored = false
			}
			if err != nil && bare {
				a.notStored("the change of AMF")
			} else {
				a(response, refusal)
			}
		})
	}
}

// pruneWaiting forgets the transfers that have served their purpose.
func (s *Session) pruneWaiting() {
	if s.atAMF.waiting = slices.DeleteFunc(s.atAMF.waiting, func(p pending) bool { return !s.isWanted(p) }); len(s.atAMF.waiting) == 0 {
		s.atAMF.waiting = nil
	}
}

// amfChanged repeats what the old AMF has dropped (4.2.3.3 steps 3a and 3b).
func (s *Session) amfChanged() {
	const note = ", again towards the new AMF"
	s.Suspended = n4.Tunnels{} // with the old AMF's RAN
	s.resubscribe(&s.reach.watch)
	s.resubscribe(&s.ladn.watch)
	if s.standingRequest() != nil && !s.ControlPlane {
		s.requestForData(note)
	}
	s.pruneWaiting()
	waiting := s.atAMF.waiting
	s.atAMF.waiting = nil
	for _, p := range waiting {
		s.invoke(p, note)
	}
}

// unknownToAMF ends the session, unless an AMF is heard from in time.
func (s *Session) unknownToAMF() {
	if s.phase == ended || s.atAMF.unknown.Running() {
		return
	}
	if s.atAMF.unknown.Start(s.box, newAMFPatience, func() { s.end(byAMF, "the AMF does not know it") }); s.loaded {
		s.findAMF()
	}
}

// findAMF asks the UDM, for a stored session that may have missed a change.
func (s *Session) findAMF() {
	uecm, supi, access := s.smf.udm(nudm.UECM), s.SUPI, s.Access
	s.sent(journal.UDM, restartClause, "Nudm_UECM_Get", "for the UE's AMF")
	callUDM(s, func(ctx context.Context) (nudm.AMFRegistration, error) {
		return nudm.GetAMFRegistration(ctx, uecm, supi, access)
	}, func(r nudm.AMFRegistration, err error) {
		switch {
		case !s.atAMF.unknown.Running():
		case udmMayAnswer(err):
			s.atAMF.unknown.Start(s.box, newAMFPatience, s.unknownToAMF)
		case err == nil && !r.Purged && r.AMF != "" && r.AMF != s.AMF:
			s.noteAMF(&nsmf.Update{AMF: r.AMF})
			s.decided(restartClause, "the UE has another AMF", "the UDM says so")
			s.amfChanged()
			s.reinvoke()
		}
	})
}
