package ue

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// UE Triggered Service Request, TS 23.502 4.2.3.2. Step 3, the integrity check,
// comes first, in connect.go. Steps 12 to 15 are in ransetup.go.

// service is a Service Request, or a Control Plane Service Request.
type service struct {
	*nas.ServiceRequest
	name, clause string
	payload      *nas.ULNASTransport // may be nil
}

func plainService(m *nas.ServiceRequest) service {
	return service{ServiceRequest: m, name: "Service Request", clause: "4.2.3.2 step 2"}
}

// serviceRequest is step 2. With newGUTI, step 7 of 4.2.3.3 follows.
func (u *access) serviceRequest(m service, began origin, newGUTI bool) {
	u.amf.journal.Received(u.SUPI, journal.UE, m.clause, m.name, "")
	l := u.link
	if l.answer != nil {
		return // the request in progress will be answered (TS 24.501 5.6.1.8)
	}
	if reject, why := u.serviceRejection(m.ServiceRequest, began); reject != nil {
		u.amf.metrics.serviceRequests.WithLabelValues("rejected").Inc()
		u.amf.journal.Failed(u.SUPI, "4.2.3.2 step 2", "Service Reject", reject.Cause.String()+": "+why)
		u.sendNAS(reject)
		if began == fromIdle || reject.Cause == nas.MMNoSuitableCells {
			u.release(ngap.CauseNormalRelease)
		}
		return
	}
	if l.accept.Running() && m.STMSI.TMSI == u.TMSI {
		// The UE has the new 5G-GUTI, so only its Registration Complete was lost.
		l.accept.Stop()
		u.confirmGUTI()
	}
	l.answer, l.keepOpen = u.newAnswer(), true
	l.forService = l.forService || began == fromIdle && m.RequestType == 0
	u.synchroniseSessions(m.SessionStatus)
	decision := u.takeUERequest(m.RequestType, m.PagingRestriction)
	if l.releasing { // the UE's rejection of a page has ended its deregistration
		return
	}
	l.answer.fromIdle = began == fromIdle
	u.activate(m.UplinkDataStatus, m.AllowedSessions, func(result reactivation) {
		u.amf.metrics.serviceRequests.WithLabelValues("accepted").Inc()
		u.acceptService(m, &nas.ServiceAccept{
			SessionStatus: new(u.sessionStatus()), ReactivationResult: result.failed, ReactivationErrors: result.causes, RestrictionDecision: decision,
		}, result.setups, newGUTI)
	})
}

// acceptService is step 12, and for a payload 4.24.1 steps 3a and 4.
func (u *access) acceptService(m service, accept *nas.ServiceAccept, setups []setup, newGUTI bool) {
	l := u.link
	if m.payload != nil {
		u.expect(m.payload)
	}
	u.holdConnection()
	send := func() {
		u.sendToRAN(accept, setups)
		if m.payload != nil {
			u.uplinkTransport(m.payload)
		}
		u.reportExceptions()
	}
	last := l.done && m.payload != nil && m.payload.PayloadType == nas.PayloadCIoTUserData
	if last && l.EarlyData && u.dataRefusal(m.payload) == nil && !newGUTI && u.quiet() {
		u.amf.journal.Decided(u.SUPI, "4.24.1 step 3a", "End Indication", "early data, and nothing more is expected")
		u.endWith(send)
		return
	}
	if send(); newGUTI {
		u.reallocateGUTI()
	}
	if u.partIfDone(); last { // a packet that was refused has no SMF's answer to wait for
		u.releaseIfUnused()
	}
}

// serviceRejection returns the reject that a request gets, if any.
func (u *access) serviceRejection(m *nas.ServiceRequest, began origin) (*nas.ServiceReject, string) {
	ordinary := m.RequestType == 0 && m.Type != nas.ServiceEmergency && m.Type != nas.ServiceEmergencyFallback && m.Type != nas.ServiceHighPriority
	switch tai := u.Location.TAI; {
	case !u.Registered:
		return &nas.ServiceReject{Cause: nas.MMImplicitlyDeregistered}, "it is registered only over the other access"
	case u.amf.config.Network.Area(tai) == nil:
		return &nas.ServiceReject{Cause: nas.MMNoSuitableCells}, tai.String() + " is not in network.areas"
	case ordinary && u.gapLeft() > 0:
		return &nas.ServiceReject{Cause: nas.MMCongestion, T3346: new(u.gapLeft())}, "its Service Gap timer is running"
	case ordinary && u.backOff(began) != nil:
		return &nas.ServiceReject{Cause: nas.MMCongestion, T3346: u.backOff(began)}, "the AMF is overloaded"
	case ordinary && u.nonAllowed() && !u.link.paged && m.Type == nas.ServiceData && !u.anySession(func(s *session) bool {
		return m.UplinkDataStatus.Has(s.ID) && u.mayActivate(s)
	}):
		return &nas.ServiceReject{Cause: nas.MMRestrictedServiceArea}, "it is in a non-allowed area"
	}
	return nil, ""
}

// mayActivate reports whether the UE may have a session's user plane where it is.
func (u *access) mayActivate(s *session) bool {
	return !u.nonAllowed() || u.amf.config.Network.IsRegulatory(s.DNN, qos.ARP{})
}

// isURLLC reports whether a session comes up whenever its UE does (TS 23.502 4.2.3.3 step 6).
func (u *access) isURLLC(s *session) bool {
	d := u.amf.config.Network.DNN(s.DNN)
	return d != nil && d.URLLC && u.isCellular() && !s.ControlPlane && u.mayActivate(s)
}

// answer gathers what goes with the accept of a Service or Registration Request.
type answer struct {
	awaited      int    // SMFs that have yet to reply
	send         func() // nil until they have been asked
	asked        nas.SessionSet
	setups       map[*session]setup
	refused      map[*session]nas.MMCause
	registration bool
	fromIdle     bool // it is for a Service Request that opened the connection
}

// newAnswer starts an answer, and inherits the work of one that it replaces.
func (u *access) newAnswer() *answer {
	a := &answer{setups: map[*session]setup{}, refused: map[*session]nas.MMCause{}}
	if u.link.answer != nil {
		maps.Copy(a.setups, u.link.answer.setups)
	}
	return a
}

// sendAnswer does so once it is complete, and any path switch has been acknowledged.
// An N3IWF must first have its key, to secure its way to the UE (TS 23.502 4.12.2.2 step 10).
func (u *access) sendAnswer() {
	l := u.link
	if l == nil || l.answer == nil || l.answer.send == nil || l.answer.awaited > 0 || l.handover != nil || !u.maySend() {
		return
	}
	switch a := l.answer; {
	case u.isCellular() || l.context == contextEstablished:
		l.answer = nil
		a.send()
	case l.context == noContext:
		u.sendToRAN(nil, nil)
	}
}

// reactivation is the outcome of activate.
type reactivation struct {
	setups []setup
	failed *nas.SessionSet // nil if the UE asked for no session
	causes []nas.ReactivationError
}

// activate is steps 4 to 11. It gathers the N2 information of the sessions that
// the UE asks for and of those that it was paged for, once each.
func (u *access) activate(asked nas.SessionSet, allowed *nas.SessionSet, accept func(reactivation)) {
	l, a := u.link, u.link.answer
	a.asked, a.send = asked, func() { accept(u.reactivation(a)) }
	settle := func() {
		if a.awaited--; a.awaited == 0 && l.answer == a {
			u.deliverPending()
		}
	}
	a.awaited++
	if !l.parting {
		u.gatherSetups(a, allowed, settle)
	}
	for _, s := range u.Sessions {
		if s.inherited && s.up != activating {
			a.awaited++
			u.claim(s, settle)
		}
	}
	settle()
}

// gatherSetups asks each SMF whose N2 information is wanted and not at hand.
func (u *access) gatherSetups(a *answer, allowed *nas.SessionSet, settle func()) {
	stale := u.takeSetups(a)
	for _, s := range u.takeAllowed(allowed) {
		stale, a.asked = append(stale, s), a.asked|nas.SessionsOf(s.ID)
	}
	for s := range u.carried() {
		_, have := a.setups[s]
		switch pagedFor := slices.Contains(stale, s); {
		case have || s.inRAN() || s.ControlPlane:
		case s.leaving > 0: // the SMF would be asked only after it has moved the session
			s.down()
			s.postponed = s.postponed || pagedFor
		case a.asked.Has(s.ID) && !pagedFor && !u.mayActivate(s):
			a.refused[s] = nas.MMRestrictedServiceArea
		case a.asked.Has(s.ID) || pagedFor || s.up == activating || a.fromIdle && u.isURLLC(s):
			a.awaited++
			u.askToActivate(s, a, settle)
		}
	}
}

// takeSetups moves pending activations into the answer, if their N2 information
// holds where the UE is. It returns the sessions whose SMF must be asked again.
func (u *access) takeSetups(a *answer) (stale []*session) {
	// One with an N1 message waits for its turn in deliverPending.
	for _, r := range u.take(func(r *request) bool { return r.setup != nil && r.setup.n1 == nil && u.carries(r.session) }) {
		switch s := r.session; {
		case s.inRAN():
		case u.nonAllowed() && !r.need.Regulatory: // it was paged where it had service, and has moved
			s.TurnedAway = true
			r.fail(namf.UENotReachableForSession)
		case slices.Contains(r.setup.validIn, u.Location.TAI):
			r.setup.fail = r.fail
			s.up, a.setups[s] = activating, *r.setup
		default:
			stale = append(stale, s)
		}
	}
	return stale
}

// askToActivate is steps 4 and 11.
func (u *access) askToActivate(s *session, a *answer, settle func()) {
	l := u.link
	s.up = activating
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.3.2 step 4", "Nsmf_PDUSession_UpdateSMContext", s.String()+": activate")
	u.updateSMF(s, nsmf.Update{UPState: nsmf.Activating, AccessMayChange: s.moving}, func(reply nsmf.Updated, err error) {
		if l.answer != a {
			return
		}
		if m := messagesOf(reply, err); err == nil && m.n2Type == api.SetupRequest && m.n2 != nil {
			s.up, a.setups[s] = activating, setup{session: s, n2: m.n2}
		} else {
			s.down()
			a.refused[s] = map[sbi.Cause]nas.MMCause{
				nsmf.OutOfLADNServiceArea: nas.MMLADNNotAvailable, nsmf.PrioritizedServicesOnly: nas.MMRestrictedServiceArea,
			}[sbi.ProblemOf(err).Cause]
			u.amf.journal.Failed(u.SUPI, "4.2.3.2 step 11", s.String()+" not activated", errors.Join(err, errors.New(string(reply.Cause))).Error())
		}
		settle()
	})
}

func (u *access) reactivation(a *answer) (r reactivation) {
	up := nas.SessionSet(0)
	for _, s := range u.Sessions {
		if setup, ok := a.setups[s]; ok {
			r.setups = append(r.setups, setup)
		}
		if u.carries(s) && s.up != inactive {
			up |= nas.SessionsOf(s.ID)
		}
	}
	if a.asked != 0 {
		r.failed = new(a.asked &^ up)
		for _, s := range u.Sessions {
			if cause, refused := a.refused[s]; r.failed.Has(s.ID) && (refused || u.carries(s)) {
				r.causes = append(r.causes, nas.ReactivationError{Session: s.ID, Cause: cmp.Or(cause, nas.MMInsufficientUserPlaneResources)})
			}
		}
	}
	return r
}
