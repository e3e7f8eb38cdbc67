package session

import (
	"context"
	"net/http"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// PDU Session Release, TS 23.502 4.3.4.2.

// initiator is who began a release.
type initiator string

const (
	byUE      initiator = "ue"
	byNetwork initiator = "network"
	// byAMF also means that the AMF has let go already, and is not notified.
	byAMF initiator = "amf"
)

// release is a PDU Session Release Command that awaits its answers.
type release struct {
	command           *nas.PDUSessionReleaseCommand
	by                initiator
	timer             mailbox.Timer // T3592
	awaitUE, awaitRAN bool
	retry             mailbox.Timer // runs in its place after a transfer that failed
	failures          int
}

// releaseRequest is step 1a.
func (s *Session) releaseRequest(m *nas.PDUSessionReleaseRequest, a answer) nas.SMCause {
	switch {
	case !m.PTI.Valid():
		return nas.SMInvalidPTI
	case s.release != nil:
		a.with(nsmf.Updated{Messages: s.encode(s.release.command, nil)})
	default:
		s.beginRelease(byUE, m.PTI, nas.SMRegularDeactivation, "the UE asked", func(t transfer) {
			a.with(nsmf.Updated{Messages: s.encode(t.n1, t.n2)})
		})
	}
	return 0
}

// releaseForAMF is step 1f: the AMF wants the UE told.
func (s *Session) releaseForAMF(cause nsmf.Cause, a answer) {
	if s.phase != established || cause == nsmf.DuplicateSessionID {
		s.end(byNetwork, string(cause))
		s.whenStored(func() {
			if s.storing.live {
				a.notStored("the release")
			} else {
				s.whenInstalled(a.empty)
			}
		})
		return
	}
	toUE := nas.SMRegularDeactivation
	if cause == nsmf.Reactivation {
		toUE = nas.SMReactivationRequested
	}
	s.beginRelease(byNetwork, 0, toUE, "the AMF asked", func(t transfer) { a.with(nsmf.Updated{Messages: s.encode(t.n1, t.n2)}) })
}

// releaseByNetwork is step 1e. An idle UE is paged to be told.
func (s *Session) releaseByNetwork(cause nas.SMCause, why string) {
	switch s.phase {
	case establishing:
		s.end(byAMF, why)
	case established:
		s.beginRelease(byNetwork, 0, cause, why, s.transferRelease)
	}
}

// beginRelease is steps 2 and 3. The UE is told without waiting for the UPF,
// which may be the very reason for the release.
func (s *Session) beginRelease(by initiator, pti nas.PTI, cause nas.SMCause, why string, send func(transfer)) {
	r := &release{
		command: &nas.PDUSessionReleaseCommand{SMHeader: nas.SMHeader{Session: s.ID, PTI: pti}, Cause: cause},
		by:      by, awaitUE: true, awaitRAN: s.UP == nsmf.Activated,
	}
	t := r.forUE()
	if s.UP != nsmf.Deactivated {
		t.n2 = &ngap.ReleaseCommandTransfer{Cause: ngap.CauseNormalRelease}
	}
	s.leave(releasing, by, why)
	s.release = r
	s.superviseRelease()
	s.storeRelease()
	s.whenStored(func() { send(t) })
	s.advanceN4()
}

// forUE is the command, for the UE alone.
func (r *release) forUE() transfer {
	return transfer{clause: "4.3.4.2 step 3", why: nas.Name(r.command), n1: r.command}
}

// superviseRelease starts T3592.
func (s *Session) superviseRelease() {
	r := s.release
	r.timer.Repeat(s.box, s.smf.config.SMF.Timers.Retransmission, retransmissions, func() {
		if r.awaitUE {
			s.transferRelease(r.forUE())
		} else {
			s.end(r.by, "") // only the RAN is silent
		}
	}, func() { s.end(r.by, "") })
}

// transferRelease ends the session if the UE cannot be told. It finds out from the PDU
// session status at its next contact. One that is to establish the session again is
// out of reach until it has, so it is told later if that could fare better.
func (s *Session) transferRelease(t transfer) {
	r := s.release
	if r == nil { // it has ended while it was being stored
		return
	}
	t.stored, t.obsolete = r.timer.Stop, func() bool { return !r.awaitUE }
	s.transfer(t, func(f failure) {
		switch pause := policy.RepeatRelease(s.downlink(), f.Failure, r.failures); {
		case pause == 0 || !r.awaitUE || r.command.Cause != nas.SMReactivationRequested:
			s.end(byNetwork, "")
		case !r.retry.Running():
			s.decided("4.3.4.2 step 3", "the UE is told again in "+pause.String(), f.why)
			r.failures++
			r.timer.Stop()
			r.retry.Start(s.box, pause, s.repeatRelease)
		}
	})
}

// repeatRelease gives the UE the command afresh.
func (s *Session) repeatRelease() {
	r := s.release
	s.superviseRelease()
	s.whenStored(func() { s.transferRelease(r.forUE()) })
}

// releaseComplete is steps 8 to 10.
func (s *Session) releaseComplete(a answer) {
	a.empty()
	if s.release == nil { // for an earlier session with the ID, whose command crossed this one's request
		return
	}
	if s.release.awaitUE = false; !s.release.awaitRAN {
		s.end(byUE, "")
	}
}

// ranReleased is steps 6 and 7.
func (s *Session) ranReleased() {
	if s.release == nil {
		return
	}
	if s.release.awaitRAN = false; !s.release.awaitUE {
		s.end(byUE, "")
	}
}

// leave moves to a later phase. The first time, it records why.
func (s *Session) leave(to phase, by initiator, why string) {
	switch s.phase {
	case establishing:
		s.accept.reply(sbi.Response{}, &nsmf.Error{Details: *sbi.Errorf(http.StatusForbidden, nsmf.SubscriptionDenied, "%s", why)})
	case established:
		s.noteRelease(by, why)
	}
	if !s.left && len(s.Path) > 0 {
		s.expectRateStatus()
	}
	s.phase = to
	s.disconnectNEF()
	s.stopProcedures()
	s.setUP(nsmf.Deactivated, n4.Tunnels{})
}

func (s *Session) noteRelease(by initiator, why string) {
	s.smf.metrics.releases.WithLabelValues(string(by)).Inc()
	s.decided("4.3.4.2 step 1", "session released", why)
}

// end releases the session with no further word to the UE: steps 2, 11 and 12.
func (s *Session) end(by initiator, why string) {
	if by == byAMF {
		s.forgotten.Store(true)
	}
	if s.phase == ended {
		return
	}
	known := s.phase != establishing || s.storing.live
	s.leave(ended, by, why)
	if s.atAMF.unknown.Stop(); known {
		s.storeRelease()
	}
	s.conclude()
}

// conclude tells the AMF and the UPFs of an ended session.
func (s *Session) conclude() {
	if !s.forgotten.Load() {
		s.rateState.untold = s.isRateControlled()
		s.whenStored(s.tellAMF)
	}
	s.advanceN4()
}

// tellAMF is put off until the release is stored.
func (s *Session) tellAMF() {
	if s.storing.untold = s.storing.live; !s.storing.untold {
		s.withRateStatus(s.notifyReleased)
	}
}

// notifyReleased is step 11.
func (s *Session) notifyReleased() {
	client, uri := s.smf.client, s.StatusURI
	n := nsmf.StatusNotification{Info: nsmf.StatusInfo{Status: nsmf.Released, Cause: s.releaseCause}, Rate: s.RateStatus}
	s.sent(s.amfParty(), "4.3.4.2 step 11", "Nsmf_PDUSession_SMContextStatusNotify", string(nsmf.Released))
	callInOrder(s, &s.amf, func(ctx context.Context) (api.None, error) { return api.None{}, api.Notify(ctx, client, uri, n) },
		func(api.None, error) { s.rateState.untold = false }) // after an error, the AMF finds out at its next update
}

// afterLastWord calls then once an ended session is stored as such and has its rate control
// status, and no transfer or notification of its own is on the way to the AMF.
func (s *Session) afterLastWord(then func()) {
	s.whenStored(func() {
		s.withRateStatus(func() {
			mailbox.Send(s.box, &s.amf, mailbox.Nothing, func(api.None, error) { then() })
		})
	})
}

// cleanUp takes the next step in undoing a released session, once its anchor, the
// store and the UDM have answered what they were asked.
func (s *Session) cleanUp() {
	if !s.left || s.n4.busy || len(s.Path) > 0 {
		return
	}
	if !s.n4.deleting && !s.storing.live {
		s.freeAddresses()
	}
	switch st := &s.storing; {
	case s.phase != ended || s.n4.deletion.Running() || st.pending+st.freeing > 0 || s.nef.line.Len() > 0 || s.rateState.untold:
	case s.udm.Len() > 0:
	case s.KnownToUDM && (s.atUDM.retry.Running() || st.live && len(s.successors) == 0):
	case !s.atUDM.retry.Running() && (s.WatchURI != "" || s.KnownToUDM):
		s.leaveUDM()
	default:
		if !s.n4.deleting && !s.hasAddress() && !st.live && s.WatchURI == "" {
			s.kept.Remove()
			s.smf.remove(s)
		}
		for _, next := range s.successors {
			next()
		}
		s.successors = nil
	}
}
