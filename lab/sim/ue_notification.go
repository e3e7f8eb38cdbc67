package sim

import (
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// summons is a reason for a service request, other than something to send. It
// waits until the UE is free.
type summons struct {
	paged      bool // or notified; a resume is answer enough
	forNon3GPP bool // the network asks for the Allowed PDU session status
	regained   bool // non-3GPP access is back
	periodic   bool // the RAN update of RRC inactive is due, for which a resume does too
}

func (s summons) cause() ngap.EstablishmentCause {
	if s.paged || s.forNon3GPP {
		return ngap.RRCMTAccess
	}
	return ngap.RRCMOSignalling
}

func (u *UE) answerSummons() {
	switch own := u.sessionStatus(); {
	case u.summons.cause() == ngap.RRCMTAccess:
		u.beginService(nas.ServiceMobileTerminated, u.awaitingUserPlane(), nil)
	case u.summons.regained && own != 0:
		u.beginService(nas.ServiceData, own, nil)
	default:
		u.beginService(nas.ServiceSignalling, 0, nil)
	}
}

// onNotification follows TS 24.501 5.6.3.2 and TS 23.502 4.2.3.3 step 6.
func (u *UE) onNotification(m *nas.Notification) {
	other := u.other()
	if m.Access == u.access || other == nil {
		u.violation(UnexpectedMessage, "a Notification over %s that is not about the UE's other access", u.access)
		return
	}
	u.counters.Notifications++
	switch {
	case u.pagingAnswer.IgnoreNotifications || other.pagingAnswer.IgnoreNotifications, !u.registered:
	case u.cellular():
		u.radio.timers.stop(&u.backOff)
		u.summons.forNon3GPP = true
	case !other.registered || !other.hasService():
		u.send(&nas.NotificationResponse{SessionStatus: new(other.sessionStatus())})
	case other.connection == nil || other.inactive():
		other.leave(ErrConnectionLost) // the network takes it for idle
		other.answerPage(PagingAnswer{})
	}
}
