package session

import (
	"context"
	"fmt"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The UPFs of a new session: TS 23.502 4.3.2.2.1 steps 8 and 10.

// selectAnchor is step 8.
func (s *Session) selectAnchor() {
	s.AnchoredIn = s.TAI.TAC
	candidates := policy.Anchors(s.smf.config.SMF.UPFs, s.smf.upfs.Available(), s.need(s.TAI.TAC))
	s.tryAnchors(candidates, unanswered(nsmf.UPFNotResponding, n4.ErrNoUPF.Error()))
}

// tryAnchors takes the first that has addresses left. With none, the last refusal stands.
func (s *Session) tryAnchors(candidates []config.UPFPeer, r *refusal) {
	for i, candidate := range candidates {
		upf, err := s.smf.upfs.At(candidate.Address)
		if err != nil {
			continue
		}
		s.takeAddresses(candidate, func(err error) {
			switch {
			case s.phase != establishing:
			case err != nil:
				s.tryAnchors(candidates[i+1:], exhausted(err.Error()))
			default:
				s.establishAnchor(upf, candidates[i+1:])
			}
		})
		return
	}
	s.refuse(r)
}

// establishAnchor is step 10, and then step 5. A UPF that refuses gives way to the
// others. One that is silent does not, since it may have the session's address.
func (s *Session) establishAnchor(upf *n4.Association, others []config.UPFPeer) {
	if s.isRateControlled() && !upf.Has(pfcp.FeatureCIOT) {
		s.failed(rateClause, "only the UE will keep to the rate", "the UPF does not enforce packet rates")
	}
	s.Redundant = s.dnn().Redundancy != config.NoRedundancy && !s.ControlPlane
	owner, plan := s.owner(0), s.anchorPlan()
	s.sent(s.smf.party(upf), "4.3.2.2.1 step 10a", "Session Establishment Request", "")
	callN4(s, func(ctx context.Context) (n4.Session, error) { return upf.Establish(ctx, owner, plan) }, func(made n4.Session, err error) {
		if made.UPF != nil {
			s.Path = []*hop{{Session: made, Role: anchor}}
		}
		if err == nil && upf.Ended() {
			err = n4.ErrNoUPF
		}
		switch {
		case s.phase != establishing:
		case err != nil && made.UPF == nil && len(others) > 0:
			s.failed("4.3.2.2.1 step 10b", fmt.Sprintf("anchor %s passed over", upf), err.Error())
			s.freeAddresses()
			s.tryAnchors(others, unanswered(nsmf.UPFNotResponding, "the UPF: "+err.Error()))
		case err != nil:
			s.refuse(unanswered(nsmf.UPFNotResponding, "the UPF: "+err.Error()))
		default:
			if s.Redundant = made.Installed.Redundant; plan.Redundant && !s.Redundant {
				s.failed("TS 23.501 5.33.2.2", "no redundancy", "the anchor does not take it")
			}
			s.openBuffer()
			s.establishRelay()
		}
	})
}

// establishRelay adds any I-UPF that the UE's area calls for.
func (s *Session) establishRelay() {
	s.fitPath(establishmentSteps, func(err error) {
		switch {
		case s.phase != establishing:
		case err != nil:
			s.refuse(exhausted(err.Error()))
		case !s.ControlPlane && !s.servesUE(): // its I-UPF has been lost already
			s.refuse(exhausted(errNoUPF.Error()))
		default:
			s.storeAndAccept()
		}
	})
}

var establishmentSteps = steps{"4.3.2.2.1 step 8", "4.3.2.2.1 step 10a", "4.3.4.2 step 2a"}
