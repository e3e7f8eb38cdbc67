package session

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Inserting, changing and removing an I-UPF: TS 23.502 4.2.3.2 steps 5b to 8, and
// the same steps of a path switch and a handover.
//
// A move is prepared and then committed. Until then the path in use is untouched,
// so a move that fails costs only its own N4 sessions.

// maxRetired bounds the old I-UPFs of a session that wait for their timers.
const maxRetired = 6

var (
	errNoUPF     = errors.New("no UPF can serve it where the UE is")
	errOvertaken = errors.New("a UPF's failure or another procedure has overtaken it")
)

// steps are a procedure's names for the steps of a move.
type steps struct{ choose, establish, release string }

var serviceRequestSteps = steps{"4.2.3.2 step 5b", "4.2.3.2 step 6c", "4.2.3.2 step 22a"}

// move is a path being prepared. A session has one at most, and any change of its
// user plane's state abandons it.
type move struct {
	steps
	tac      identity.TAC
	ran      n4.Tunnels // the RAN's there, once known
	handover *handover  // if it is an N2 handover's

	relays  []*hop
	stays   bool         // the I-UPFs in use, or their absence, will do
	avoid   []netip.Addr // UPFs that have failed it
	waiting bool         // for the last move's End Marker
	then    func(error)  // until it is prepared
}

func (s *Session) need(tac identity.TAC) policy.Need {
	n := policy.Need{DNN: s.DNN, TAC: tac, Pools: s.pools(), Static: s.Static, Turn: uint32(s.Ref)}
	if s.ControlPlane {
		n.TAC = 0
	}
	if s.Redundant {
		n.Redundancy = s.dnn().Redundancy
	}
	return n
}

// intermediates chooses the I-UPFs for a tracking area.
func (s *Session) intermediates(tac identity.TAC, avoid []netip.Addr) ([]netip.Addr, bool) {
	available := slices.DeleteFunc(s.smf.upfs.Available(), func(u config.UPFPeer) bool { return slices.Contains(avoid, u.Address) })
	return policy.Intermediates(available, s.anchor().UPF.Config, addressesOf(s.hops(serving)), s.need(tac))
}

// prepare gets a move its I-UPFs, and calls then once. With no error, the move is
// still the session's.
func (s *Session) prepare(m *move, then func(error)) {
	s.abandonMove()
	s.move, m.then = m, then
	s.install("4.2.3.2 step 7a", "drop the old tunnel", func() { s.choose(m) })
}

// choose is step 5b.
func (s *Session) choose(m *move) {
	if s.move != m {
		return
	}
	chosen, found := s.intermediates(m.tac, append(slices.Clip(m.avoid), s.suspect))
	if !found {
		chosen, found = s.intermediates(m.tac, m.avoid)
	}
	switch current := s.hops(serving); {
	case !found:
		then := m.then
		m.then = nil
		s.abandonMove()
		then(errNoUPF)
	case slices.Equal(chosen, addressesOf(current)):
		m.relays, m.stays = current, true
		m.prepared()
	case s.holder().Inflow == inflowOpen: // its packets are older than any that this move would forward
		m.waiting = true
	default:
		s.establishRelays(m, chosen)
	}
}

func (m *move) prepared() {
	then := m.then
	m.then = nil
	then(nil)
}

// establishRelays is steps 6c and 6d, for one I-UPF after the other. It stays off
// the session's turn on N4, which a silent UPF would hold up.
func (s *Session) establishRelays(m *move, chosen []netip.Addr) {
	leg := len(m.relays)
	if leg == len(chosen) {
		m.prepared()
		return
	}
	upf, err := s.smf.upfs.At(chosen[leg])
	if err == nil && s.Redundant && upf.IsPlain() {
		err = errors.New("it would strip the numbers by which copies are told")
	}
	if err != nil {
		s.chooseAgain(m, chosen[leg], err)
		return
	}
	s.lastSerial++
	h := &hop{Session: n4.Session{UPF: upf}, Role: target, Serial: s.lastSerial, Up: s.anchor().Uplink()[leg]}
	h.Holds = s.mustForward() && s.wouldHold(upf)
	owner, plan := s.owner(h.Serial), s.relayPlan(h, m.ran[leg])
	if h.Holds {
		h.Inflow = inflowOpen
		s.planInflow(h, &plan)
	}
	s.sent(s.smf.party(upf), m.establish, "Session Establishment Request", "as an I-UPF")
	mailbox.Call(s.box, func(ctx context.Context) (n4.Session, error) { return upf.Establish(ctx, owner, plan) }, func(made n4.Session, err error) {
		if err == nil && upf.Ended() {
			err = n4.ErrNoUPF
		}
		if h.Session = made; err == nil && s.move == m {
			s.Path, m.relays = append(s.Path, h), append(m.relays, h)
			s.establishRelays(m, chosen)
			return
		}
		if made.UPF != nil {
			s.drop(h, m.release)
		}
		if s.move == m {
			s.chooseAgain(m, chosen[leg], err)
		}
	})
}

// chooseAgain starts a move's preparation afresh, without a UPF that has failed.
func (s *Session) chooseAgain(m *move, failed netip.Addr, err error) {
	s.failed(m.establish, fmt.Sprintf("I-UPF %s passed over", failed), err.Error())
	for _, h := range m.relays {
		s.drop(h, m.release)
	}
	m.relays, m.avoid = nil, append(m.avoid, failed)
	s.choose(m)
}

// abandonMove undoes whatever has been prepared.
func (s *Session) abandonMove() {
	m := s.move
	if m == nil {
		return
	}
	s.move = nil
	for _, h := range s.hops(target) {
		s.drop(h, m.release)
	}
	if m.handover != nil {
		s.undoHandover(m.handover)
	}
	if then := m.then; then != nil {
		s.box.Force(func() { then(errOvertaken) })
	}
}

// commit makes a prepared move the path. Installing it is steps 7a and 8a.
func (s *Session) commit(m *move) {
	if !m.stays || m.ran.IsValid() { // or a restart would go back to the old path, or to the source's tunnel
		s.hurry()
	}
	if s.move = nil; m.stays {
		return
	}
	old, holder, forward := s.hops(serving), s.holder(), s.mustForward()
	for _, h := range old {
		if forward && h == holder {
			h.Role = forwarding
		} else {
			s.retire(h, m.release)
		}
	}
	for _, h := range m.relays {
		h.Role = serving
	}
	if a := s.anchor(); forward && s.holder() == a {
		a.Inflow = inflowOpen
	}
	s.Suspended = n4.Tunnels{} // the RAN remembers the old uplink with it

	from, to := s.smf.namesOf(old), s.smf.namesOf(m.relays)
	kind, what := "changed", "from "+from+" to "+to
	if len(old) == 0 {
		kind, what = "inserted", to
	} else if len(m.relays) == 0 {
		kind, what = "removed", from
	}
	s.smf.metrics.relocations.WithLabelValues(kind).Inc()
	s.decided(m.choose, "I-UPF "+kind, fmt.Sprintf("%s, for TAC %d", what, m.tac))
}

// retire leaves an old I-UPF to pass on the last packets, both ways.
func (s *Session) retire(h *hop, clause string) {
	if old := s.hops(retired); len(old) >= maxRetired {
		s.drop(old[0], clause)
	}
	h.Role, h.releaseClause = retired, clause
	h.stopTimers()
}

// timeLeftovers starts the timers of step 22a, and of a handover's indirect
// forwarding. It waits for the UPFs to have switched, however long they take.
func (s *Session) timeLeftovers() {
	after := s.smf.config.SMF.Timers.Forwarding
	for _, h := range s.Path {
		switch {
		case h.leftover.Running():
		case h.Role == retired:
			h.leftover.Start(s.box, after, func() { s.drop(h, h.releaseClause) })
		case h.Onward.IsValid() && !(s.handingOver() && slices.Contains(s.move.handover.detour, h)):
			h.leftover.Start(s.box, after, func() {
				h.Onward = identity.FTEID{}
				s.install("4.9.1.3.3 step 15a", "end indirect forwarding", func() {})
			})
		}
	}
}

// fitPath moves a session that has no tunnel to where its UE is. It calls then when
// the UPFs have answered.
func (s *Session) fitPath(named steps, then func(error)) {
	m := &move{steps: named, tac: s.TAI.TAC}
	s.prepare(m, func(err error) {
		if err != nil {
			then(err)
			return
		}
		s.commit(m)
		s.install("4.2.3.2 step 7a", "switch the path", func() { then(nil) })
	})
}

// withoutUPF applies the policy of step 5b, once the procedure has been refused.
func (s *Session) withoutUPF() {
	s.smf.metrics.relocations.WithLabelValues("failed").Inc()
	switch s.dnn().NoUPF {
	case config.ReestablishSession:
		s.releaseByNetwork(nas.SMReactivationRequested, errNoUPF.Error())
	case config.GiveUpSession:
		s.releaseByNetwork(nas.SMInsufficientResources, errNoUPF.Error())
	}
}
