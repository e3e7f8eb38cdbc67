package sim

import (
	"context"
	"fmt"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// MoveTo takes the UE to a gNB's cell in a tracking area. If that leaves its
// registration area, MoveTo waits for the mobility registration; where there is
// no service, the UE runs it later, and asleep in MICO mode once it has
// something to send or its periodic timer expires.
//
// A connection survives a move within its gNB, unless a 5GMM procedure is under
// way. Otherwise the old gNB reports the radio connection as lost. The network
// does not see a UE move that is in RRC inactive or suspended.
func (u *UE) MoveTo(ctx context.Context, g *GNB, tac identity.TAC) error {
	if err := u.radio.owns(g); err != nil {
		return err
	}
	return u.radio.call(ctx, func(done func(error)) error {
		cell, err := u.cellOf(g, tac)
		if err != nil {
			return err
		}
		u.move(g, cell)
		return u.checkArea(done)
	})
}

func (u *UE) cellOf(g *GNB, tac identity.TAC) (cell, error) {
	if g.access() != u.access {
		return cell{}, fmt.Errorf("%s does not give %s", g.config.Name, u.access)
	}
	return g.cellIn(tac)
}

// checkArea calls done once a UE that has moved has done what it can about its
// registration.
func (u *UE) checkArea(done func(error)) error {
	switch {
	case !u.registered:
	case u.inRegistrationArea():
		u.lastVisited = new(u.location.TAI)
		if u.due != nil && u.due.dormant {
			u.dropRegistration(nil)
		}
	case u.asleep():
		if u.due == nil {
			u.needRegistration(nas.MobilityRegistration).dormant = true
		}
		u.due.kind = min(u.due.kind, nas.MobilityRegistration)
	case u.hasService():
		return u.registerNow(nas.MobilityRegistration, done)
	default:
		u.needRegistration(nas.MobilityRegistration)
	}
	done(nil)
	return nil
}

func (u *UE) move(g *GNB, to cell) {
	if c := u.connection; c != nil && !c.inactive && (g != u.gnb || u.procedure != nil || c.paused || c.handover != nil) {
		u.abandon(ErrConnectionLost)
	}
	if u.camp(g, to); u.onAir() {
		u.connection.moveTo(to.location)
	}
}

func (u *UE) camp(g *GNB, to cell) {
	if g != u.gnb {
		u.stranded = false
	}
	u.gnb, u.cell = g, to
	u.stir()
}
