package session

import (
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/smf/internal/build"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// PDU Session Modification, TS 23.502 4.3.3.2. Whatever wants a change alters
// Authorised and calls reconcile, which brings the UE, the RAN and the UPF to it.

// modification is a PDU Session Modification Command that awaits its answer.
type modification struct {
	command *nas.PDUSessionModificationCommand
	offered policy.QoS
	timer   mailbox.Timer // T3591
	// stalled says that the UE could not be reached. The command is repeated
	// when it is next active, because it may have had it all the same.
	stalled bool
}

// offeredToUE is the QoS that the UE has, or is about to have.
func (s *Session) offeredToUE() policy.QoS {
	if s.modification != nil {
		return s.modification.offered
	}
	return s.AtUE
}

// reconcile is steps 1b to 3b, for a change that the network wants.
func (s *Session) reconcile() {
	if s.phase != established || s.accept != nil {
		return
	}
	s.install("4.3.3.2 step 8", "new QoS", func() {})
	t := transfer{clause: "4.3.3.2 step 3b", why: "new QoS"}
	if s.modification == nil && (s.replacement.untold || s.declined == nil || !s.declined.Equal(s.Authorised)) {
		switch command, differs := build.Modification(nas.SMHeader{Session: s.ID}, s.AtUE, s.Authorised); {
		case s.replacement.untold:
			s.askForSuccessor(command)
			t.clause, t.why, t.n1 = "4.3.5.2 step 3", "the UE is to establish a successor", s.beginModification(command)
		case differs:
			t.n1 = s.beginModification(command)
		default:
			s.AtUE = s.Authorised
		}
	}
	if t.n2 = s.beginRANChange(); t.n1 != nil || t.n2 != nil {
		s.transferModification(t)
	}
}

// modificationRequest is steps 1a to 3a, for a change that the UE wants.
func (s *Session) modificationRequest(m *nas.PDUSessionModificationRequest, a answer) nas.SMCause {
	switch {
	case !m.PTI.Valid():
		return nas.SMInvalidPTI
	case s.phase != established: // the release goes on (TS 24.501 6.3.3.5)
		a.empty()
		return 0
	case s.modification != nil && s.modification.command.PTI == m.PTI:
		a.with(nsmf.Updated{Messages: s.encode(s.modification.command, nil)})
		return 0
	case s.modification != nil:
		return nas.SMRequestRejected // one change at a time
	}
	s.MaxFilters = max(s.MaxFilters, int(m.MaxPacketFilters))
	next, cause := policy.Modify(s.Authorised, m, policy.Limits{Guaranteed: s.dnn().UEFlowLimit, Filters: s.MaxFilters})
	if s.hasOneFlow() && len(next.Flows) > 1 {
		cause = nas.SMQoSNotAccepted
	}
	if cause != 0 {
		s.smf.metrics.modifications.WithLabelValues("rejected").Inc()
		return cause
	}
	s.Authorised = next
	s.hurry()
	command, _ := build.Modification(m.SMHeader, s.AtUE, next)
	if m.AlwaysOnRequested {
		command.AlwaysOn = new(s.isAlwaysOn())
	}
	a.with(nsmf.Updated{Messages: s.encode(s.beginModification(command), s.beginRANChange())})
	return 0
}

// beginModification starts T3591 for a command that the caller sends.
func (s *Session) beginModification(command *nas.PDUSessionModificationCommand) nas.Message {
	s.modification = &modification{command: command, offered: s.Authorised}
	s.superviseModification()
	return command
}

func (s *Session) superviseModification() {
	m := s.modification
	m.timer.Repeat(s.box, s.smf.config.SMF.Timers.Retransmission, retransmissions, func() {
		s.transferModification(transfer{clause: "4.3.3.2 step 3b", why: "T3591 expired", n1: m.command})
	}, func() { s.modificationDeclined("T3591 expired five times") })
}

func (s *Session) transferModification(t transfer) {
	m := s.modification
	if attempt := s.activation.attempt; t.n2 != nil {
		t.obsolete = func() bool { return s.activation.attempt != attempt && (t.n1 == nil || s.modification != m) }
	} else {
		t.obsolete = func() bool { return s.modification != m }
	}
	if t.n1 != nil {
		t.stored = m.timer.Stop
	}
	s.transfer(t, func(f failure) {
		if f.Reason == policy.RegulatoryOnly {
			s.regulatoryOnly()
			s.proceed("4.2.3.3 step 3c")
		}
		if t.n1 != nil && s.modification == m {
			s.failed("4.3.3.2 step 3b", "modification put off", f.why)
			m.stalled = true
			m.timer.Stop()
		}
	})
}

// resumeModification runs once the user plane is up.
func (s *Session) resumeModification() {
	if m := s.modification; m != nil && m.stalled {
		m.stalled = false
		s.superviseModification()
		s.transferModification(transfer{clause: "4.3.3.2 step 3b", why: "the UE is back", n1: m.command})
	}
	s.reconcile()
}

// modificationComplete is steps 9 to 12.
func (s *Session) modificationComplete(complete *nas.PDUSessionModificationComplete, a answer) nas.SMCause {
	m := s.modification
	switch {
	case m == nil: // for a repeated command
		a.empty()
	case complete.PTI != m.command.PTI:
		return nas.SMPTIMismatch
	default:
		m.timer.Stop()
		s.AtUE, s.modification = m.offered, nil
		s.smf.metrics.modifications.WithLabelValues("completed").Inc()
		s.decided("4.3.3.2 step 11", "session modified", "")
		s.install("4.3.3.2 step 12", "new QoS", func() {
			a.empty()
			s.reconcile()
		})
	}
	return 0
}

// modificationDeclined leaves the UE with the QoS that it had. The UPF enforces
// the authorised rates all the same.
func (s *Session) modificationDeclined(why string) {
	m := s.modification
	if m == nil {
		return
	}
	m.timer.Stop()
	s.declined, s.modification = &m.offered, nil
	s.smf.metrics.modifications.WithLabelValues("declined").Inc()
	s.failed("4.3.3.2 step 9", "modification abandoned", why)
	s.reconcile()
}
