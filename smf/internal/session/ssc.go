package session

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Changing the anchor of a session of SSC mode 2 or 3, TS 23.502 4.3.5.1 and 4.3.5.2.
// The UE is asked for a new session, which gets the anchor of its area.

const leftAnchor = "the UE has left its anchor's area for another's"

// replacement is the state of an SSC mode 3 session whose successor has been asked for.
type replacement struct {
	untold   bool      // the command waits for another to end
	until    time.Time // the end of its address lifetime
	lifetime mailbox.Timer
	done     bool // the UE has established the successor
}

// hasBetterAnchor is false where the anchor was chosen: a better one had no room,
// and a new session would fare the same.
func (s *Session) hasBetterAnchor() bool {
	return s.TAI.TAC != s.AnchoredIn && policy.HasBetterAnchor(s.smf.config.SMF.UPFs, s.smf.upfs.Available(), s.anchor().UPF.Config, s.need(s.TAI.TAC))
}

// changeAnchor begins the change, if the session's mode allows it and it is due.
func (s *Session) changeAnchor() {
	r := &s.replacement
	if s.phase != established || s.SSC == 1 || r.untold || !r.until.IsZero() || !s.hasBetterAnchor() {
		return
	}
	s.smf.metrics.anchorChanges.WithLabelValues(fmt.Sprint(s.SSC)).Inc()
	if s.SSC == 2 {
		s.decided("4.3.5.1 step 1", "anchor to be changed", leftAnchor)
		s.releaseByNetwork(nas.SMReactivationRequested, leftAnchor)
		return
	}
	s.decided("4.3.5.2 step 1", "anchor to be changed", leftAnchor)
	r.untold = true
	s.reconcile()
}

// askForSuccessor makes a command that of 4.3.5.2 step 3, and starts the timer of step 6.
func (s *Session) askForSuccessor(command *nas.PDUSessionModificationCommand) {
	r := &s.replacement
	r.untold, command.Cause, command.PCO.AddressLifetime = false, nas.SMReactivationRequested, s.dnn().AddressLifetime
	r.until = time.Now().Add(command.PCO.AddressLifetime)
	s.timeAddressLifetime()
}

func (s *Session) timeAddressLifetime() {
	r := &s.replacement
	r.lifetime.Start(s.box, time.Until(r.until), func() {
		if r.done {
			s.releaseByNetwork(nas.SMRegularDeactivation, "its address lifetime is over")
		} else {
			s.releaseByNetwork(nas.SMReactivationRequested, "its address lifetime is over, and the UE has no successor")
		}
	})
}

// noteSuccessor is 4.3.5.2 step 4, once the new session is established.
func (s *Session) noteSuccessor(replaced identity.PDUSessionID) {
	if old, id := s.smf.FindOwned(s.SUPI, replaced), s.ID; old != nil && old != s {
		old.box.Force(func() {
			if old.replacement.done = old.phase == established && !old.replacement.until.IsZero(); old.replacement.done {
				old.decided("4.3.5.2 step 4", "replaced", fmt.Sprintf("by session %d, and kept until its address lifetime is over", id))
			}
		})
	}
}
