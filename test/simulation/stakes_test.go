package simulation

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// A crash costs no UE its registration or a session.
//
// What a UE has at a crash is its stake. It must still have that once the storm is
// over and it has spoken, unless the storm did something else that may end it.

type stakes struct {
	mu sync.Mutex
	// registered and sessions have the time of the first crash that each lived to see.
	registered map[*sim.UE]time.Time
	sessions   map[heldSession]time.Time
	afresh     map[*sim.UE]time.Time // its latest initial registration
	// The storm's other threats.
	deregistered, released bool
	crossed                time.Time // its latest move to the other AMF's gNBs
	stranger               bool      // it was authenticated after one
}

type heldSession struct {
	id      identity.PDUSessionID
	dnn     identity.DNN
	address netip.Addr
}

func held(s sim.Session) heldSession { return heldSession{s.ID, s.DNN, s.IPv4} }

func newStakes() *stakes {
	return &stakes{registered: map[*sim.UE]time.Time{}, sessions: map[heldSession]time.Time{}, afresh: map[*sim.UE]time.Time{}}
}

func (s *stakes) edit(change func(*stakes)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(s)
}

func (s *stakes) mayDeregister() { s.edit(func(s *stakes) { s.deregistered = true }) }
func (s *stakes) mayRelease()    { s.edit(func(s *stakes) { s.released = true }) }

// see takes each NAS message of one of the UE's accesses.
func (s *stakes) see(a *sim.UE, e sim.NASEvent) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch m := e.Message.(type) {
	case *nas.RegistrationRequest:
		if m.Type == nas.InitialRegistration {
			s.afresh[a] = e.Time
		}
	case *nas.AuthenticationRequest:
		s.stranger = s.stranger || e.Time.Sub(s.crossed) < longestOutage+wake
	}
}

func (w *world) noteStakes() {
	for _, u := range w.ues {
		for _, a := range u.accesses() {
			state := a.State()
			u.stakes.edit(func(s *stakes) {
				if _, noted := s.registered[a]; state.Registered && !noted {
					s.registered[a] = time.Now()
				}
				for _, session := range state.Sessions {
					if _, noted := s.sessions[held(session)]; !noted && w.isToLast(session) {
						s.sessions[held(session)] = time.Now()
					}
				}
			})
		}
	}
}

// isToLast reports whether no move may end a session.
func (w *world) isToLast(s sim.Session) bool {
	return s.SSCMode <= 1 && (!w.Regions || w.config.Network.DNN(s.DNN).NoUPF == config.KeepSession)
}

func (w *world) checkStakes(u *ue) {
	kept, registered := u.State().Sessions, map[*sim.UE]bool{}
	for _, a := range u.accesses() {
		registered[a] = a.State().Registered
	}
	u.stakes.edit(func(s *stakes) {
		if s.deregistered {
			return
		}
		for a, since := range s.registered {
			if registered[a] && !s.afresh[a].After(since) {
				w.totals.add("registrations that outlived a crash", 1)
			} else if !w.cutCrossing(s) {
				w.fail("crashes", u.supi, "it was registered at %s, and has had to register afresh", w.story.at(since))
			}
		}
		for session, since := range s.sessions {
			if slices.ContainsFunc(kept, func(k sim.Session) bool { return held(k) == session }) {
				w.totals.add("sessions that outlived a crash", 1)
			} else if !s.released && !w.cutCrossing(s) {
				w.fail("crashes", u.supi, "it had session %d at %s, and has lost it", session.id, w.story.at(since))
			}
		}
	})
}

// cutCrossing reports whether a UE's new AMF had to do without its context, because a crash
// or another procedure cut the change (TS 23.502 4.2.2.2.2 step 5).
func (w *world) cutCrossing(s *stakes) bool {
	return w.excuse(s.stranger, "a change of AMF without the old one's context")
}

// sessionsAtSMFs lists a UE's, from every member.
func (w *world) sessionsAtSMFs(u *ue) (all []admin.Session) {
	for _, smf := range core.Parties(&w.config, journal.SMF) {
		var listed map[identity.SUPI][]admin.Session
		w.must(w.operator.Get(w.t.Context(), smf, "/admin/sessions?supi="+string(u.supi), &listed))
		all = append(all, listed[u.supi]...)
	}
	return all
}

// checkAddresses wants each that a UE has to be its alone, and its SMF to agree.
func (w *world) checkAddresses() {
	holders := map[netip.Addr]*ue{}
	for _, u := range w.ues {
		atSMFs := w.sessionsAtSMFs(u)
		for _, s := range u.State().Sessions {
			if !s.IPv4.IsValid() {
				continue
			}
			if other := holders[s.IPv4]; other != nil {
				w.fail("addresses", u.supi, "its %s is also held by %s", s.IPv4, other.supi)
			}
			if holders[s.IPv4] = u; !slices.ContainsFunc(atSMFs, func(k admin.Session) bool { return k.ID == s.ID && k.IPv4 == s.IPv4 }) {
				w.fail("addresses", u.supi, "no SMF has its session %d with %s", s.ID, s.IPv4)
			}
		}
	}
	if out := w.metrics(journal.SMF).sum("addresses"); out != len(holders) {
		w.fail("addresses", "", "the UEs have %d, and the SMFs have given out %d", len(holders), out)
	}
}
