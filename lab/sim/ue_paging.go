package sim

import (
	"time"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Answer is what a UE does when it is paged.
type Answer uint8

// The answers.
const (
	// AnswerMobileTerminated is a Service Request for mobile terminated services,
	// or its counterpart for Control Plane CIoT.
	AnswerMobileTerminated Answer = iota
	// AnswerData is a Service Request for data, which names every session
	// that has a user plane.
	AnswerData
	// AnswerRegistration is a mobility registration.
	AnswerRegistration
	// AnswerNothing only counts the page.
	AnswerNothing
	// AnswerReject is a multi-USIM UE's rejection of paging. It is AnswerNothing
	// unless the network has said that it supports that.
	AnswerReject
)

// PagingAnswer is how a UE answers pages. The zero value is the standard's way,
// at once.
type PagingAnswer struct {
	With        Answer
	Delay       time.Duration          // from the first page that the UE hears
	Restriction *nas.PagingRestriction // optional, with AnswerReject
	// IgnoreNotifications leaves NAS Notifications unanswered, on both accesses.
	IgnoreNotifications bool
}

// SetPagingAnswer changes how the UE answers, from the next page on.
func (u *UE) SetPagingAnswer(a PagingAnswer) {
	a.Restriction = clone(a.Restriction)
	u.radio.locked(func() { u.pagingAnswer = a })
}

// onPage takes a page for the UE's 5G-S-TMSI in its cell (TS 24.501 5.6.2.2.1).
func (u *UE) onPage(m *ngap.Paging) {
	has := u.config.capability().Has
	if m.Voice && !has(nas.PIV) || m.Subgroup != nil && !has(nas.NRPSSI) || m.WUS != nil && !has(nas.WUSA) {
		u.violation(NotNegotiated, "Paging has a cause, a subgroup or WUS assistance that the UE does not support")
	}
	u.counters.Pages++
	u.lastPage, u.lastPaging = time.Now(), m
	if m.Non3GPP && u.other() == nil {
		u.violation(UnexpectedMessage, "Paging for non-3GPP access, which the UE does not have")
	}
	u.leave(ErrConnectionLost) // in RRC inactive: the core takes it for idle (TS 38.331 5.3.2.3)
	u.whenAnswering(func(a PagingAnswer) {
		u.summons.forNon3GPP = u.lastPaging.Non3GPP
		u.answerPage(a)
	})
}

// whenAnswering runs answer when the UE reacts to a page, if it does.
func (u *UE) whenAnswering(answer func(PagingAnswer)) {
	u.stir()
	switch a := u.pagingAnswer; {
	case a.With == AnswerNothing, u.pagingDelay != nil:
	case a.Delay > 0:
		u.after(&u.pagingDelay, a.Delay, func() { answer(a) })
	default:
		answer(a)
	}
}

// answerPage ends any back-off. A registration that is due serves as the answer.
func (u *UE) answerPage(a PagingAnswer) {
	if !u.hasService() {
		return
	}
	u.radio.timers.stop(&u.backOff)
	if a.With == AnswerRegistration {
		u.needRegistration(nas.MobilityRegistration)
	}
	if a.With != AnswerReject && u.suspended != nil {
		if u.resume(ngap.RRCMTAccess); u.connection != nil {
			u.summons.paged = true // until the resume has succeeded
			return
		}
	}
	switch {
	case u.due != nil && u.registeringElsewhere():
		u.summons.paged = true
	case u.due != nil:
		u.beginRegistration(ngap.RRCMTAccess)
	case a.With == AnswerReject:
		u.summons = summons{}
		u.rejectPage(a.Restriction)
	case a.With == AnswerData:
		u.beginService(nas.ServiceData, u.sessionStatus()&^u.controlPlaneSessions(), nil)
	default:
		u.beginService(nas.ServiceMobileTerminated, u.awaitingUserPlane(), nil)
	}
	if u.connection != nil {
		u.connection.originated = false
	}
}
