package uecm

import (
	"context"
	"fmt"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

const stepOldAMF = "4.2.2.2.2 step 14d"

// changed is DeregistrationNotification (5.3.2.3.2), for each access.
func (s service) changed(before, after *udr.UE) {
	if before == nil {
		return
	}
	for _, access := range udr.Accesses() {
		if old := before.ServingAMFOn(access); old != nil && (after == nil || after.AMFOn(access).AMF != old.AMF) {
			onAccess{s, access}.deregister(before, after)
		}
	}
}

func (s onAccess) deregister(before, after *udr.UE) {
	old := before.AMFOn(s.access)
	reason, clause := s.reason(after)
	notice := notify.Notice{
		Callback: old.DeregistrationURI, Body: nudm.Deregistration{Reason: reason, Access: s.access},
		To: s.peers.Party(nnrf.Query{Type: nnrf.AMF, Instance: old.AMF}), Clause: clause, What: "Nudm_UECM_DeregistrationNotification", Why: string(reason),
		MayBeGone: reason == nudm.UERegistrationAreaChange, // at step 10
		Left:      &notify.Departure{AMF: old.AMF, Access: s.access},
	}
	if s.access == identity.AccessNon3GPP {
		notice.Why += ", non-3GPP access"
	}
	if reason == nudm.UEInitialRegistration && s.hadEverySession(old.AMF, after) {
		notice.Left.Sessions = before.Sessions
	}
	s.notifier.Post(before, notice)
}

// reason says why the AMF that served a UE has lost it, and in which clause of TS 23.502.
func (s onAccess) reason(after *udr.UE) (reason nudm.DeregistrationReason, clause string) {
	if after == nil {
		return nudm.SubscriptionWithdrawn, "4.2.2.3.3"
	}
	// Non-3GPP access has no areas, and moves only along with 3GPP access.
	if moved := after.ServingAMFOn(identity.Access3GPP); moved != nil && moved.AMF == after.AMFOn(s.access).AMF && !moved.Initial {
		return nudm.UERegistrationAreaChange, stepOldAMF
	}
	return nudm.UEInitialRegistration, stepOldAMF
}

// hadEverySession reports whether no other AMF has the UE on its other access. An
// SMF's registration does not say which access its session is on.
func (s onAccess) hadEverySession(amf api.NFInstanceID, u *udr.UE) bool {
	return !slices.ContainsFunc(udr.Accesses(), func(access identity.AccessType) bool {
		r := u.ServingAMFOn(access)
		return access != s.access && r != nil && r.AMF != amf
	})
}

// Obsolete keeps a late notice from throwing out a UE that has come back to that AMF.
func (s service) Obsolete(ctx context.Context, supi identity.SUPI, d notify.Departure) bool {
	u, err := s.repository.Read(ctx, supi)
	return err == nil && slices.Contains(u.AccessesAt(d.AMF), d.Access)
}

// Untold tells the SMFs what the old AMF would have, had it heard that the UE has
// started afresh. A session that has been made since is left alone.
func (s service) Untold(ctx context.Context, supi identity.SUPI, d notify.Departure) {
	_ = s.repository.Update(ctx, supi, func(u *udr.UE) error { // if it fails, a session lasts until its ID is used again
		for _, r := range d.Sessions {
			if r.DeregistrationURI != "" && slices.Contains(u.Sessions, r) {
				s.notifier.Post(u, notify.Notice{
					Callback: r.DeregistrationURI, Body: nudm.Deregistration{Reason: nudm.UEInitialRegistration, Session: r.Session},
					To: journal.SMF, Clause: stepOldAMF, What: "Nudm_UECM_DeregistrationNotification", Why: fmt.Sprintf("no AMF has session %d any more", r.Session),
				})
			}
		}
		return nil
	})
}
