package session

import (
	"errors"
	"net/http"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Handover of a session between 3GPP and non-3GPP access, TS 23.502 4.9.2. The UPF
// buffers from the UE's request until the new access has a tunnel.

const accessClause = "4.9.2"

// existingSession returns an update's Establishment Request, if it has one.
func existingSession(u *nsmf.Update) *nas.PDUSessionEstablishmentRequest {
	if u.N1 == nil || u.Access == "" {
		return nil
	}
	m, _ := nas.Parse(u.N1.Data) // a malformed one is refused like any other message
	request, _ := m.(*nas.PDUSessionEstablishmentRequest)
	return request
}

func (s *Session) setAccess(access identity.AccessType) {
	if access != "" && access != s.Access {
		s.Access = access
		s.hurry()
		s.smf.metrics.handovers.WithLabelValues("access", "completed").Inc()
		s.decided(accessClause, "session moved", "it is on "+describeAccess(access)+" access")
	}
}

func describeAccess(access identity.AccessType) string {
	if access == identity.AccessNon3GPP {
		return "non-3gpp"
	}
	return "3gpp"
}

// moveAccess is 4.3.2.2.1 for the request type "existing PDU session".
func (s *Session) moveAccess(request *nas.PDUSessionEstablishmentRequest, to identity.AccessType, a answer) {
	refuse := func(toAMF sbi.Cause, toUE nas.SMCause, why string) {
		s.smf.metrics.handovers.WithLabelValues("access", "failed").Inc()
		s.failed(accessClause, "session not moved", why)
		a.refuse(http.StatusForbidden, toAMF, why, s.encode(&nas.PDUSessionEstablishmentReject{SMHeader: request.SMHeader, Cause: toUE}, nil))
	}
	switch {
	case s.phase != established:
		refuse(nsmf.SubscriptionDenied, nas.SMPDUSessionDoesNotExist, "the session is being released")
		return
	case !request.PTI.Valid():
		refuse(nsmf.N1SMError, nas.SMInvalidPTI, "the PTI is not one that a UE assigns")
		return
	case request.Session != s.ID:
		refuse(nsmf.N1SMError, nas.SMInvalidPDUSessionIdentity, "the N1 message is for another session")
		return
	case s.ControlPlane || s.isLADN() && to == identity.AccessNon3GPP:
		refuse(nsmf.SubscriptionDenied, nas.SMServiceOptionNotSupported, "the session is for 3GPP access only")
		return
	}
	if _, found := s.intermediates(s.TAI.TAC, nil); !found {
		refuse(nsmf.NoUPResources, nas.SMInsufficientResources, errNoUPF.Error())
		return
	}
	s.activateHere(func(err error) {
		if err != nil {
			if refuse(nsmf.NoUPResources, nas.SMInsufficientResources, err.Error()); errors.Is(err, errNoUPF) {
				s.releaseUserPlane(accessClause, err.Error(), ngap.CauseTransportResourceUnavailable) // the old access still has it
			}
			return
		}
		// The accept states the whole QoS, and so ends any modification.
		if m := s.modification; m != nil {
			m.timer.Stop()
		}
		s.modification, s.AtUE, s.activation.offered = nil, s.Authorised, s.Authorised
		s.accept = &acceptance{request: request, existing: true}
		s.setAccess(to)
		a.with(nsmf.Updated{UPState: nsmf.Activating, Messages: s.encode(s.acceptMessage(), s.offer())})
	})
}
