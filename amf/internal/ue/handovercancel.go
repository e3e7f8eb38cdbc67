package ue

import (
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// An N2 handover that does not come about: TS 23.502 4.9.1.4.

// handoverCancel is 4.9.1.4. The UE stays with the source.
func (u *access) handoverCancel(m *ngap.HandoverCancel) {
	u.amf.journal.Received(u.SUPI, u.link.Party, "4.9.1.4", "Handover Cancel", m.Cause.String())
	u.endHandover("cancelled", nsmf.HandoverCancel, ngap.CauseHandoverCancelled)
	u.link.Send(&ngap.HandoverCancelAcknowledge{UEIDs: u.link.IDs})
}

// targetFailed ends a handover that cannot go on. Once the source has sent the UE
// away, it cannot be told.
func (u *access) targetFailed(cause ngap.Cause, why string, container []byte) {
	commanded := u.link.handover.stage == executing
	u.endHandover("failed", nsmf.HandoverFailure, cause)
	if commanded {
		u.amf.journal.Failed(u.SUPI, "4.9.1.3.3", "handover failed", why)
		u.release(cause)
		return
	}
	u.sendPreparationFailure(cause, why, container)
	u.deliverPending()
}

func (u *access) sendPreparationFailure(cause ngap.Cause, why string, container []byte) {
	u.amf.journal.Failed(u.SUPI, "4.9.1.3.2", "Handover Preparation Failure", why)
	u.link.Send(&ngap.HandoverPreparationFailure{UEIDs: u.link.IDs, Cause: cause, Container: container})
}

// abandonHandover ends any move of a connection that ends.
func (u *access) abandonHandover(cause ngap.Cause) {
	u.endHandover("abandoned", nsmf.HandoverCancel, cause)
	u.link.handover = nil
}

// endHandover undoes what an N2 handover has prepared, if one is under way.
func (u *access) endHandover(outcome string, why nsmf.Cause, cause ngap.Cause) {
	h := u.link.handover
	if h == nil || h.target == nil {
		return
	}
	u.amf.metrics.handovers.WithLabelValues("n2", outcome).Inc()
	u.link.handover = nil
	if h.guard.Stop(); h.stage == preparing {
		h.target.Forget()
	}
	h.target.Release(cause)
	for _, s := range h.sessions {
		u.cancelAtSMF(s, why)
	}
}

func (u *access) cancelAtSMF(s *session, why nsmf.Cause) {
	if u.has(s) {
		u.amf.journal.Sent(u.SUPI, journal.SMF, "4.9.1.4", "Nsmf_PDUSession_UpdateSMContext", s.String()+": cancelled")
		u.updateSMF(s, nsmf.Update{HOState: nsmf.Cancelled, Cause: why}, func(reply nsmf.Updated, err error) { u.relayReply(s, reply, err) })
	}
}
