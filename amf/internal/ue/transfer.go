package ue

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// acceptedTransfer is a transfer that the AMF has taken on.
type acceptedTransfer struct {
	*namf.Transfer
	uri string
	// asynchronous says that it was accepted for a UE that could not be paged.
	asynchronous bool
}

// requesterOf says who a transfer is from.
func requesterOf(t *namf.Transfer) journal.Party {
	switch {
	case t.N1 == nil || t.N1.Class == namf.ClassSM || t.N2 != nil:
		return journal.SMF
	case t.N1.Class == namf.ClassSMS:
		return journal.SMSF
	}
	return journal.AF
}

// transfer is Namf_Communication_N1N2MessageTransfer: TS 23.502 4.2.3.3 step 3b.
func (u *UE) transfer(t *namf.Transfer, reply mailbox.Reply[sbi.Response]) {
	r, err := u.transferRequest(t)
	if err != nil {
		reply(sbi.Response{}, err)
		return
	}
	if s := r.session; s != nil && s.fresh { // the UE hears of a session only once that is stored
		if len(s.early) >= maxPending {
			reply(sbi.Response{}, new(rejections[policy.RejectOverload]))
		} else {
			s.early = append(s.early, func() { u.transfer(t, reply) })
		}
		return
	}
	if r.setup != nil {
		r.session.settled()
	}
	from := requesterOf(t)
	via := u.route(r)
	verdict, why := via.judge(r)
	switch {
	case verdict != policy.Deliver:
	case via.needsConsent(r):
		verdict, why = policy.Attempt, "the UE is idle on the session's access, and connected on the other"
	case r.need.Kind == policy.Payload && !via.ready():
		verdict, why = policy.Attempt, "the UE is busy" // its sender takes a 200 for delivery
	}
	cause, accepted := map[policy.Verdict]namf.TransferCause{
		policy.Deliver: namf.TransferInitiated, policy.Attempt: namf.AttemptingToReachUE,
		policy.Store: namf.WaitingForAsynchronousTransfer, policy.Skip: namf.N1NotTransferred,
	}[verdict]
	if !accepted {
		reply(sbi.Response{}, via.rejectTransfer(r, from, verdict, why, t.ExtendedBuffering))
		return
	}
	u.amf.metrics.transfers.WithLabelValues(string(cause)).Inc()
	response := sbi.OK(namf.TransferResult{Cause: cause})
	uri := fmt.Sprintf("%s%s/ue-contexts/%s/n1-n2-messages/%d", u.share.root, namf.Communication.Path(), u.SUPI, u.amf.serial.Add(1))
	if verdict == policy.Attempt || verdict == policy.Store {
		u.amf.journal.Sent(u.SUPI, from, "4.2.3.3 step 3b", string(cause), why)
		response.Status, response.Location = http.StatusAccepted, uri
	}
	answer := func() { reply(response, nil) }
	if !verdict.Accepts() {
		answer()
		return
	}
	u.bind(r, &acceptedTransfer{t, uri, verdict == policy.Store}, answer)
	via.reach(r)
	// An SMF asks again for a user plane. Data in NAS it takes for delivered once the UE is
	// reached, unless it is told of a failure, and only a stored transfer has one after a crash.
	if verdict != policy.Deliver && r.need.Kind != policy.Data {
		u.answerOnceStored(r, answer, reply)
	} else {
		answer()
	}
}

// answerOnceStored holds back the 202 of a request that still waits, while the UE is paged.
// If the store fails, an attempt goes on, and an asynchronous message is refused.
func (u *UE) answerOnceStored(r *request, answer func(), reply mailbox.Reply[sbi.Response]) {
	asynchronous := r.transfer.asynchronous
	u.store(func(err error) {
		for a := range u.accesses() {
			if err != nil && asynchronous && a.take(func(other *request) bool { return other == r }) != nil {
				reply(sbi.Response{}, u.notStored(r.what, err))
			}
		}
		answer()
	})
}

// bind makes a request that of an accepted transfer. answer is called before it ends.
func (u *UE) bind(r *request, t *acceptedTransfer, answer func()) {
	deliver := r.deliver
	r.transfer = t
	r.deliver = func(via *access) {
		answer()
		if t.asynchronous && r.session != nil { // the SMF's timers stand still until it hears of this
			u.tellSMFOfReturn(r.session)
		}
		deliver(via)
	}
	r.fail = func(cause namf.TransferCause) {
		answer()
		u.notifyFailure(t, cause)
	}
}

// transferRequest checks a transfer, and makes its request.
func (u *UE) transferRequest(t *namf.Transfer) (r *request, err error) {
	switch from := requesterOf(t); {
	case t.N1 != nil && (len(t.N1.Content.Data) == 0 || len(t.N1.Content.Data) > maxPayload):
		err = sbi.Invalid(sbi.MandatoryIEIncorrect, "/n1MessageContainer", "must hold 1 to 65,535 octets")
	case from == journal.SMF:
		r, err = u.smfRequest(t)
	case from == journal.SMSF:
		r, err = u.smsRequest(t)
	default:
		r, err = u.n1Request(t)
	}
	if err == nil {
		r.need.NotWorthPaging, r.need.Repeatable = t.SkipIfIdle, r.session != nil
	}
	return r, err
}

// smfRequest makes the request for an SMF's transfer.
func (u *UE) smfRequest(t *namf.Transfer) (*request, error) {
	id, m, err := sessionMessages(t)
	if err != nil {
		return nil, err
	}
	s := u.session(id)
	if s == nil || s.behind {
		return nil, sbi.Errorf(http.StatusNotFound, sbi.ContextNotFound, "%s has no PDU session %d", u.SUPI, id)
	}
	if t.Data != nil && !s.ControlPlane || t.N2 != nil && s.ControlPlane {
		return nil, sbi.Errorf(http.StatusForbidden, "UNSPECIFIED", "the data of session %d does not go that way", id)
	}
	var r *request
	if t.Data != nil {
		r = u.dataRequest(s, t.Data.Data)
	} else {
		r = u.sessionRequest(s, m)
	}
	r.need.Page = policy.PageFor(policy.Traffic{DNN: s.DNN, PPI: t.PPI, ARP: t.ARP, FiveQI: t.FiveQI}, u.amf.config)
	r.need.Regulatory = u.amf.config.Network.IsRegulatory(s.DNN, t.ARP)
	switch {
	case m.n1 != nil:
		// A session can be released anywhere, but not changed.
		command, _ := nas.Parse(m.n1)
		_, modifies := command.(*nas.PDUSessionModificationCommand)
		r.need.Kind, r.need.Service = policy.Signalling, modifies
	case r.setup != nil:
		r.need.Kind, r.need.Service = policy.Data, true
	}
	if r.setup != nil && t.Validity != nil {
		r.setup.validIn = t.Validity.TAIs
		r.deliver = func(via *access) {
			if s.inRAN() || slices.Contains(r.setup.validIn, via.Location.TAI) {
				via.deliverToSession(s, m)
			} else {
				via.deliverToSession(s, messages{n1: m.n1})
				via.renewSetup(s)
			}
		}
	}
	return r, nil
}

// sessionMessages returns the session and content of an SMF's transfer.
func sessionMessages(t *namf.Transfer) (id identity.PDUSessionID, m messages, err error) {
	id = t.Session
	if t.N1 != nil && t.N1.Class != namf.ClassSM || t.N2 != nil && t.N2.Class != namf.ClassSM {
		return 0, m, sbi.Errorf(http.StatusForbidden, "UNSPECIFIED", "N2 information is transferred only in class SM")
	}
	if t.N1 != nil {
		m.n1 = t.N1.Content.Data
	}
	if t.N2 != nil {
		if t.N2.SM == nil || t.N2.SM.Content == nil {
			return 0, m, sbi.Invalid(sbi.MandatoryIEMissing, "/n2InfoContainer/smInfo/n2InfoContent", "is missing")
		}
		id, m.n2, m.n2Type = t.N2.SM.Session, t.N2.SM.Content.Data.Data, t.N2.SM.Content.Type
	}
	switch {
	case t.N1 == nil && t.N2 == nil && t.Data == nil:
		err = sbi.Invalid(sbi.MandatoryIEMissing, "/n1MessageContainer", "or /n2InfoContainer or /mtData is needed")
	case t.Data != nil && (t.N1 != nil || t.N2 != nil || len(t.Data.Data) == 0 || len(t.Data.Data) > maxPayload):
		err = sbi.Invalid(sbi.MandatoryIEIncorrect, "/mtData", "must come alone, and hold 1 to 65,535 octets")
	case !id.Valid():
		err = sbi.Invalid(sbi.MandatoryIEIncorrect, "/pduSessionId", "must be 1 to 15")
	case t.N2 != nil && (len(m.n2) == 0 || len(m.n2) > maxPayload || !m.forRAN()):
		err = sbi.Invalid(sbi.MandatoryIEIncorrect, "/n2InfoContainer", "must hold a setup, modify or release transfer")
	}
	return id, m, err
}

// rejections are the status and cause of each verdict (TS 29.518 6.1.7.3).
var rejections = map[policy.Verdict]sbi.Problem{
	policy.RejectUnknown:        {Status: http.StatusNotFound, Cause: sbi.ContextNotFound},
	policy.RejectIdle:           {Status: http.StatusConflict, Cause: namf.UEInCMIdle},
	policy.RejectTemporarily:    {Status: http.StatusConflict, Cause: namf.RegistrationOngoing},
	policy.RejectDeparting:      {Status: http.StatusConflict, Cause: namf.RegistrationOngoing},
	policy.RejectHandingOver:    {Status: http.StatusConflict, Cause: namf.HandoverOngoing},
	policy.RejectNonAllowedArea: {Status: http.StatusForbidden, Cause: namf.UEInNonAllowedArea},
	policy.RejectRestricted:     {Status: http.StatusConflict, Cause: namf.PagingRestricted},
	policy.RejectUnreachable:    {Status: http.StatusGatewayTimeout, Cause: namf.UENotReachable},
	policy.RejectLowerPriority:  {Status: http.StatusConflict, Cause: namf.HigherPriorityOngoing},
	policy.RejectOverload:       {Status: http.StatusServiceUnavailable, Cause: sbi.NFCongestion},
}

func wholeSeconds(d time.Duration) int { return max(1, int(math.Ceil(d.Seconds()))) }

// maxWait is the Estimated Maximum Wait time in seconds, or zero if there is no telling.
func (u *access) maxWait() int {
	if u.reachability() != policy.Asleep {
		return 0
	}
	l := u.listening()
	switch {
	case !l.Never:
		return wholeSeconds(time.Until(l.Opens))
	case time.Now().Before(l.From):
		return wholeSeconds(time.Until(l.From))
	}
	// It is late, and has until the mobile reachable timer expires.
	return wholeSeconds(time.Until(l.From) + u.amf.config.AMF.Timers.MobileReachableMargin)
}

func (u *access) rejectTransfer(r *request, from journal.Party, verdict policy.Verdict, why string, extendedBuffering bool) error {
	e := &namf.TransferError{Details: rejections[verdict]}
	e.Details.Detail = why
	u.amf.metrics.transfers.WithLabelValues(string(e.Details.Cause)).Inc()
	u.amf.journal.SentOutcome(u.SUPI, from, "4.2.3.3 step 3b", string(e.Details.Cause), why)
	switch verdict {
	case policy.RejectUnknown, policy.RejectOverload, policy.RejectIdle:
	case policy.RejectLowerPriority:
		e.Info = namf.TransferErrorInfo{RetryAfter: wholeSeconds(time.Until(u.paging.ends)), HighestARP: u.paging.ARP}
	case policy.RejectHandingOver, policy.RejectDeparting:
		if r.session != nil {
			r.session.postponed = true
		}
	default:
		if r.session != nil {
			r.session.TurnedAway = true
		}
	}
	if verdict == policy.RejectUnreachable {
		u.deliveryFailed(r)
		if extendedBuffering {
			e.Info.MaxWait = u.maxWait()
		}
	}
	if s := e.Details.Status; s != http.StatusConflict && s != http.StatusGatewayTimeout {
		return &e.Details
	}
	return e
}

// notifyFailure is step 5, and step 6a.
func (u *UE) notifyFailure(t *acceptedTransfer, cause namf.TransferCause) {
	if t.FailureURI == "" {
		return
	}
	clause := "4.2.3.3 step 5"
	if cause == namf.PagingRejected {
		clause = "4.2.3.3 step 6a"
	}
	u.amf.journal.Sent(u.SUPI, requesterOf(t.Transfer), clause, "N1N2 Transfer Failure Notification", string(cause))
	u.sendNotice(newNotice(t.FailureURI, "", namf.TransferFailure{Cause: cause, URI: t.uri}), new(mailbox.Line), func(err error) {
		if err != nil {
			u.amf.journal.Failed(u.SUPI, clause, "the requester was not told of the failure", err.Error())
		}
	})
}
