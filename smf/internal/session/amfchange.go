package session

import (
	"cmp"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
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
}

// noteAMF reports whether an update comes from an AMF that has taken the UE over.
func (s *Session) noteAMF(u *nsmf.Update) (changed bool) {
	amf, uri := cmp.Or(u.AMF, s.AMF), cmp.Or(u.StatusURI, s.StatusURI)
	if changed = u.AMF != "" && (amf != s.AMF || uri != s.StatusURI); changed {
		s.atAMF.tenure.Next()
		s.hurry()
	}
	s.AMF, s.StatusURI = amf, uri
	s.atAMF.unknown.Stop()
	return changed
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
	if s.phase != ended && !s.atAMF.unknown.Running() {
		s.atAMF.unknown.Start(s.box, newAMFPatience, func() { s.end(byAMF, "the AMF does not know it") })
	}
}
