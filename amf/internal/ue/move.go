package ue

import (
	"slices"

	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
)

// What handovers and resumes share.

// handover is a connection's move to another node. Until it ends, signalling for the
// UE waits, and the SMFs' transfers are temporarily rejected.
type handover struct {
	stage    stage
	sessions []*session // those that are still part of it

	// The rest is for an N2 handover.
	required    *ngap.HandoverRequired
	target      *ran.Connection
	released    []ngap.SessionTransfer // for the source, the sessions that are not
	atTarget    nas.SessionSet         // those that the target has admitted
	assistedFor identity.TMSI          // these two as in link, for the target
	ambr        qos.Rates
	guard       mailbox.Timer
}

type stage uint8

const (
	preparing stage = iota // the SMFs are asked
	requested              // the target is asked
	admitting              // the SMFs are told its answer
	executing              // the UE is on its way

	switching // the UE has moved over Xn, and the SMFs are told
	resuming  // from Suspend, which rejects no transfer
)

// askInHandover updates a session. Its answer counts only while the handover lasts.
func (u *access) askInHandover(h *handover, s *session, clause, why string, update nsmf.Update, then func(messages, error)) {
	u.amf.journal.Sent(u.SUPI, journal.SMF, clause, "Nsmf_PDUSession_UpdateSMContext", s.String()+": "+why)
	u.updateSMF(s, update, func(reply nsmf.Updated, err error) {
		if u.link != nil && u.link.handover == h {
			then(messagesOf(reply, err), err)
		}
	})
}

// leaveBehind deactivates a session that the UE's new node does not have.
func (u *access) leaveBehind(s *session, cause ngap.Cause) {
	if !u.carries(s) {
		return
	}
	if s.down(); u.has(s) {
		u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.6 step 5", "Nsmf_PDUSession_UpdateSMContext", s.String()+": deactivate, it has not followed the UE")
		u.deactivate(s, cause, firstDeactivationRetry, func() {})
	}
}

func (u *access) leaveBehindAllBut(followed []*session) {
	for s := range u.carried() {
		if (s.inRAN() || s.suspended) && !slices.Contains(followed, s) {
			u.leaveBehind(s, ngap.CausePartialHandover)
		}
	}
}

// moveLink goes on with the UE's signalling through another node.
func (u *access) moveLink(to *ran.Connection) {
	l := u.link
	to.ContextRequested, to.Urgent = l.ContextRequested, l.Urgent
	l.source, l.Connection, l.lost, l.context = l.Connection, to, false, contextEstablished
	l.unsettled.Stop()
	l.undone = nil
	u.arriveAt(to)
	u.rrcState(ngap.RRCConnected)
}

func transferOf(items []ngap.SessionTransfer, id identity.PDUSessionID) []byte {
	if i := slices.IndexFunc(items, func(item ngap.SessionTransfer) bool { return item.ID == id }); i >= 0 {
		return items[i].Transfer
	}
	return nil
}
