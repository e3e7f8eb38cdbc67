package session

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/smf/internal/n4"
)

// Going on with a session after a restart of the SMF, or a takeover (TS 23.527 4.4).
//
// The store may be a moment behind, and so say that a UE is connected whose packets
// the UPF is buffering. Every session therefore comes back deactivated, and sends
// nothing into a tunnel until the AMF has shown that the UE is there.

const restartClause = "TS 23.527 4.4"

// replayPatience is how long an AMF that has the UE connected has to repeat the RAN's answer.
const replayPatience = time.Second

// presumed is the user plane as it was stored, until it has been confirmed or has changed.
type presumed struct {
	active   bool
	tunnel   n4.Tunnels
	patience mailbox.Timer
}

// takeUp does what the stored session still owes to its peers.
func (s *Session) takeUp() {
	s.unresumed = false
	s.smf.metrics.restorations.WithLabelValues("loaded").Inc()
	for _, h := range slices.Clone(s.n4.leftovers) {
		if !h.deleting && !h.busy {
			s.deleteHop(h)
		}
	}
	switch {
	case s.phase == established:
		s.takeUpEstablished()
	case !s.left:
		s.takeUpRelease()
	}
}

func (s *Session) takeUpEstablished() {
	s.decided(restartClause, "session taken up", "from the store")
	if r := &s.reach; r.Reachability != "" {
		s.believe(r.Reachability, time.Until(r.believedUntil))
	}
	if r := &s.reach; r.Pause.Reason != "" {
		s.pause(r.Pause, time.Until(r.pausedUntil))
	}
	if !s.replacement.until.IsZero() {
		s.timeAddressLifetime()
	}
	if s.outOfLADN() {
		s.recheckPresence()
	}
	if s.accept != nil {
		s.acceptAgain()
	} else {
		s.catchUpWithUDM()
	}
	// A new subscription brings the reports that were missed.
	s.unsubscribe(&s.ladn.watch)
	s.resubscribe(&s.reach.watch)
	if s.accept == nil {
		s.wake()
		s.verifyUserPlane()
	}
	if !s.AtUE.Equal(s.Authorised) || s.replacement.untold {
		s.reconcile()
	}
	if len(s.Path) > 0 {
		s.whenInstalled(s.endOrphanedInflow)
	}
}

// endOrphanedInflow is for a forwarding tunnel whose old I-UPF had already done.
func (s *Session) endOrphanedInflow() {
	for _, h := range s.Path {
		if h.Inflow == inflowOpen && !h.inflowTimer.Running() && h.Role != target && len(s.hops(forwarding)) == 0 {
			s.endInflow(h)
		}
	}
}

// acceptAgain repeats the end of an establishment, unless the UE has made another
// session with the ID. One that is idle has had the accept, or has given up.
func (s *Session) acceptAgain() {
	s.atUDM.unchecked = true
	s.whoIsRegistered(func(other bool, err error) {
		switch s.atUDM.unchecked = !s.left && s.retryUDM(err, s.catchUpWithUDM); {
		case s.phase != established:
		case s.atUDM.unchecked:
			s.failed(restartClause, "the accept waits for the UDM", err.Error())
		case other:
			s.KnownToUDM = false
			s.end(byNetwork, "the UE has established another with its ID")
		default:
			s.atUDM.unregistered = true
			if s.catchUpWithUDM(); s.accept != nil {
				s.repeatAccept()
			}
		}
	})
}

func (s *Session) repeatAccept() {
	t := transfer{clause: "4.3.2.2.1 step 11", why: "the accept, which a restart may have cut off", n1: s.acceptMessage(), skipIfIdle: true}
	if s.accept = nil; !s.ControlPlane {
		t.n2 = s.offer()
	}
	s.transfer(t, func(failure) {})
	s.presumed.active = !s.ControlPlane && s.UP == nsmf.Deactivated
	s.wake()
	s.verifyUserPlane()
}

// verifyUserPlane asks for the user plane of a session that had one, if its UE is
// connected. An AMF whose RAN still has it repeats the RAN's answer.
func (s *Session) verifyUserPlane() {
	if s.presumed.active && s.UP == nsmf.Deactivated {
		s.requestActivation(transfer{clause: restartClause, why: "the user plane, if the UE is still connected", skipIfIdle: true},
			func(f failure) { s.activationAborted(f.why) })
	}
}

// setupAccepted falls back on the stored tunnel, if the UE is connected and nothing more is heard.
func (s *Session) setupAccepted(cause namf.TransferCause) {
	if p := &s.presumed; cause == namf.TransferInitiated && p.tunnel.IsValid() {
		p.patience.Start(s.box, replayPatience, func() { s.trustTunnel(func() {}) })
	}
}

// trustTunnel takes the stored tunnel for the RAN's.
func (s *Session) trustTunnel(then func()) {
	tunnel := s.presumed.tunnel
	s.decided(restartClause, "stored tunnel used", "the UE is connected")
	s.setUP(nsmf.Activated, tunnel)
	s.install(anchorActivation, "forward to "+tunnel.String(), func() {
		then()
		s.onceActive()
	})
}

// takeUpRelease goes on from where a release was cut off, or begins one that a
// change of the configuration calls for.
func (s *Session) takeUpRelease() {
	r := s.release
	if len(s.Path) > 0 {
		s.expectRateStatus()
	}
	s.left = true
	s.disconnectNEF()
	s.unsubscribe(&s.reach.watch)
	s.unsubscribe(&s.ladn.watch)
	if s.storeRelease(); r == nil {
		s.conclude()
		return
	}
	s.repeatRelease()
	s.advanceN4()
}
