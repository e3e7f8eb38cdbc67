package session

import (
	"math/rand/v2"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Sessions that outlive a restart of the UPF or of their SMF: TS 23.527 4.3 and 4.4.

// ExpectRestoration says for how long from now a TEID that is unknown may be that
// of a session which an SMF has yet to restore.
func (t *Table) ExpectRestoration(d time.Duration) { t.restoringUntil.Store(new(time.Now().Add(d))) }

// Restoring reports whether that time is still running.
func (t *Table) Restoring(now time.Time) bool { return now.Before(*t.restoringUntil.Load()) }

// admitRestored sees that a session from before the UPF's start can have its tunnels again.
func (t *Table) admitRestored(rules pfcp.Rules) error {
	for i := range rules.PDRs {
		for _, local := range localsOf(&rules.PDRs[i].PDI) {
			switch f, other := local.FTEID, t.byTEID.get(local.FTEID.TEID); {
			case !f.IsValid() || local.ChooseID.Present: // or it has just been chosen
			case f.Addr != t.config.N3.Addr():
				return pfcp.Errorf(pfcp.CauseRestorationFailure, "N3 is at %s, and no longer at %s", t.config.N3.Addr(), f.Addr)
			case other != nil:
				return &Conflict{other, pfcp.Errorf(pfcp.CauseRestorationFailure, "TEID %#x is another session's", uint32(f.TEID))}
			default:
				t.teids.avoid(f.TEID)
			}
		}
	}
	return nil
}

// restoreInPlace gives a session that is still here the rules of an SMF which does not
// know what it has. It keeps its packets and its meters. What waits is reported afresh,
// since that SMF may not have heard of it.
func (t *Table) restoreInPlace(s *Session, owner Owner, cp pfcp.FSEID, rules pfcp.Rules) error {
	if _, err := t.rival(s, rules); err != nil {
		return err
	}
	t.Transfer(s, owner)
	s.event(func(now time.Time) {
		s.cp = cp
		if usage := s.install(now, rules, pfcp.Diff(s.rules, rules)); len(usage) > 0 {
			o := s.openOutbox()
			o.usage = append(o.usage, usage...)
		}
		if idle := s.idle; idle != nil {
			idle.notices, idle.extendedUntil = nil, time.Time{}
		}
		s.release(now, t.out)
		s.releaseMarkers(t.out)
		t.out.Flush()
	})
	t.ports.Settle()
	return nil
}

// Transfer gives a session to another member of its SMF's set (5.22.3).
func (t *Table) Transfer(s *Session, to Owner) {
	s.Owner.Claimed(to)
	t.confirm(s)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Owner = to
}

// Doubt doubts all the sessions of an SMF, or else the unconfirmed, and returns those
// that it has in doubt. Each is so until a request names it.
func (t *Table) Doubt(owner Owner, all bool) (doubted []*Session) {
	for key, s := range t.unconfirmed {
		if key.owner == owner {
			s.doubted.Store(true)
		}
	}
	for _, s := range t.bySEID {
		if s.Owner == owner && (all || s.Doubted()) {
			s.doubted.Store(true)
			doubted = append(doubted, s)
		}
	}
	return doubted
}

// Doubted reports whether the session's SMF may have forgotten it.
func (s *Session) Doubted() bool { return s.doubted.Load() }

// Vouch says that it has not.
func (s *Session) Vouch() { s.doubted.Store(false) }

// teidSpace is where TEIDs are chosen. The UPF stores nothing, so it keeps to one
// part, and leaves that if restored sessions show that it has used it before.
type teidSpace struct {
	part uint32
	used [teidParts]bool
}

const (
	teidParts    = 1 << (32 - teidPartBits)
	teidPartBits = 28
)

func newTEIDSpace() teidSpace { return teidSpace{part: rand.Uint32N(teidParts)} }

func (t *teidSpace) random() identity.TEID {
	return identity.TEID(t.part<<teidPartBits | rand.Uint32N(1<<teidPartBits))
}

// avoid takes a restored TEID. If every part has had one, any will do.
func (t *teidSpace) avoid(teid identity.TEID) {
	t.used[teid>>teidPartBits] = true
	for range teidParts {
		if t.used[t.part] {
			t.part = (t.part + 1) % teidParts
		}
	}
}
