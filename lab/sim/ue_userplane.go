package sim

import (
	"bytes"
	"fmt"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

const (
	// maxQueued is how many uplink packets may wait for one session's user plane.
	maxQueued = 1024
	// maxPacket leaves room for the GTP-U, UDP and IP headers in one datagram.
	maxPacket = 65400
)

// Send sends a packet on the flow that the session's QoS rules choose, and keeps
// no reference to it. If the session is not active, the packet waits while the UE
// asks for its user plane, and is given up after a refusal or five attempts. The
// UE does not ask in a service gap, a non-allowed area, or outside a LADN's area.
//
// On a control plane session the packet goes in NAS: from idle in a Control Plane
// Service Request, which is not repeated, and otherwise in an UL NAS Transport.
// With the Reliable Data Service it goes unacknowledged: see SendAcknowledged.
func (u *UE) Send(id identity.PDUSessionID, packet []byte) error {
	return u.SendWith(id, packet, SendOptions{})
}

// SendWith is Send with release assistance, as early data, as exception data, or
// with ports.
func (u *UE) SendWith(id identity.PDUSessionID, packet []byte, o SendOptions) error {
	return u.radio.do(func() error {
		s, err := u.sessionFor(id, packet, o)
		if err != nil {
			return err
		}
		if s.RDS {
			packet = s.link(o.Ports).Unacknowledged(packet).Marshal()
		}
		return u.sendPacket(s, packet, o)
	})
}

// sessionFor returns the session with that ID, if it can carry a caller's packet.
func (u *UE) sessionFor(id identity.PDUSessionID, packet []byte, o SendOptions) (*session, error) {
	s := u.session(id)
	switch {
	case len(packet) > maxPacket:
		return nil, fmt.Errorf("a packet of %d octets is above the %d that a tunnel carries", len(packet), maxPacket)
	case s == nil:
		return nil, ErrNoSession
	}
	return s, s.checkPorts(o.Ports)
}

func (u *UE) sendPacket(s *session, packet []byte, o SendOptions) error {
	u.stir()
	if r := s.resource(); r != nil && len(s.queue) == 0 && s.via.onAir() {
		return u.tunnel(s, r, packet)
	}
	if len(s.queue) == maxQueued {
		return ErrQueueFull
	}
	p := uplink{bytes.Clone(packet), o}
	if s.ControlPlane {
		if _, err := nas.Marshal(p.transport(s)); err != nil {
			return err
		}
	}
	s.queue.push(p)
	return nil
}

func (u *UE) tunnel(s *session, r *resource, packet []byte) error {
	qfi, ok := s.classify(packet)
	if !ok {
		return fmt.Errorf("%w: no QoS rule selects the packet", ErrNoFlow)
	}
	err := r.sendUplink(qfi, packet)
	if err == nil {
		u.counters.Sent++
	}
	return err
}

// flush sends the packets of sessions that have become active, and gives up
// those of sessions that will not.
func (u *UE) flush() {
	for s := range u.ownSessions() {
		if r := s.resource(); r != nil && len(s.queue) > 0 && u.onAir() {
			for _, p := range s.queue {
				if u.tunnel(s, r, p.data) != nil {
					u.counters.Unsent++
				}
			}
			u.clearQueue(s)
		} else if s.attempts >= maxAttempts && s.activation == nil {
			u.discardQueue(s)
		}
	}
}

func (u *UE) discardQueue(s *session) {
	u.counters.Unsent += len(s.queue)
	u.clearQueue(s)
}

func (u *UE) clearQueue(s *session) {
	s.queue, s.attempts = nil, 0
	u.radio.timers.stop(&s.activation)
	u.stir()
}

// awaitingUserPlane returns the sessions with packets for which the UE has yet
// to ask, or to ask again, and may do so here and now.
func (u *UE) awaitingUserPlane() (sessions nas.SessionSet) {
	for s := range u.ownSessions() {
		if len(s.queue) > 0 && !s.ControlPlane && s.activation == nil && u.mayUse(s.DNN) && (!u.heldByServiceGap() || s.hasException()) {
			sessions |= nas.SessionsOf(s.ID)
		}
	}
	return sessions
}

// alwaysOn returns the sessions that every request asks for (TS 24.501 5.6.1.2.1).
func (u *UE) alwaysOn() (sessions nas.SessionSet) {
	for s := range u.ownSessions() {
		if s.AlwaysOn && !s.ControlPlane && s.resource() == nil && u.mayUse(s.DNN) && !u.transactionOf(s.ID).isRelease() {
			sessions |= nas.SessionsOf(s.ID)
		}
	}
	return sessions
}

// askForUserPlane counts an attempt for the sessions of an uplink data status,
// which it returns. Their resources may come after the accept.
func (u *UE) askForUserPlane(sessions nas.SessionSet) nas.SessionSet {
	for _, s := range u.sessions {
		if sessions.Has(s.ID) && len(s.queue) > 0 {
			s.attempts++
			u.after(&s.activation, t3517, func() {})
		}
	}
	return sessions
}
