package session

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// PDU Session Establishment, TS 23.502 4.3.2.2.1. The SMF answers step 3 only
// after step 10, so that the answer itself carries any rejection.

// acceptance is an establishment in progress.
type acceptance struct {
	request *nas.PDUSessionEstablishmentRequest
	cause   nas.SMCause // why the type is not the one asked for
	reply   mailbox.Reply[sbi.Response]
	// replaces is a session of SSC mode 3 that this one succeeds.
	replaces identity.PDUSessionID
	existing bool // the UE is moving the session to another access
}

// Create is step 3: Nsmf_PDUSession_CreateSMContext.
func (r *Registry) Create(ctx context.Context, c *nsmf.Create) (sbi.Response, error) {
	supi, err := identity.ParseSUPI(string(c.SUPI))
	if err != nil {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/supi", "is not an IMSI")
	}
	s := &Session{smf: r, record: record{
		SUPI: supi, ID: c.Session, DNN: c.DNN, Slice: c.Slice, AMF: c.AMF, StatusURI: c.StatusURI, UP: nsmf.Deactivated,
		ControlPlane: c.ControlPlane || c.ControlPlaneOnly, Access: cmp.Or(c.Access, identity.Access3GPP),
	}}
	s.locate(c.Location)
	request, header, refused := s.checkRequest(c)
	if refused != nil {
		return sbi.Response{}, s.rejection(header, refused)
	}
	if !r.enrol(s) {
		return sbi.Response{}, sbi.Errorf(http.StatusServiceUnavailable, "", "this SMF has not loaded its sessions from the store, and takes no new ones")
	}
	s.placeBuffer()
	if s.isRateControlled() {
		s.RateStatus = c.Rate
	}
	return nf.Ask(ctx, s.box, func(reply mailbox.Reply[sbi.Response]) {
		s.accept = &acceptance{request: request, reply: reply, replaces: c.Replaces}
		if old, ok := r.add(s); ok {
			s.replace(old)
		} else {
			s.kept.Remove()
			reply(sbi.Response{}, s.rejection(header, exhausted("smf.max_sessions is reached")))
		}
	})
}

// checkRequest judges what needs no subscription.
func (s *Session) checkRequest(c *nsmf.Create) (*nas.PDUSessionEstablishmentRequest, nas.SMHeader, *refusal) {
	m, err := nas.Parse(c.N1.Data)
	if e, ok := errors.AsType[*nas.Error](err); ok && e.SMCause != 0 {
		return nil, e.SMHeader, denied(nsmf.N1SMError, e.SMCause, "%v", err)
	}
	request, ok := m.(*nas.PDUSessionEstablishmentRequest)
	if !ok {
		return nil, nas.SMHeader{Session: c.Session}, denied(nsmf.N1SMError, nas.SMMessageTypeNotCompatible, "the N1 message is not an establishment request")
	}
	var r *refusal
	switch dnn := s.smf.config.Network.DNN(s.DNN); {
	case !request.PTI.Valid():
		r = denied(nsmf.N1SMError, nas.SMInvalidPTI, "PTI %d is not one that a UE assigns", request.PTI)
	case !c.Session.Valid() || request.Session != c.Session:
		r = denied(nsmf.N1SMError, nas.SMInvalidPDUSessionIdentity, "the N1 message is for session %d", request.Session)
	case c.RequestType == nsmf.ExistingSession: // that of a session which exists comes in an update
		r = denied(nsmf.SubscriptionDenied, nas.SMPDUSessionDoesNotExist, "there is no session to move")
	case c.RequestType != "" && c.RequestType != nsmf.InitialRequest:
		r = denied(nsmf.SubscriptionDenied, nas.SMServiceOptionNotSupported, "request type %.40q is not supported", c.RequestType)
	case dnn == nil:
		r = denied(nsmf.DNNNotSupported, nas.SMMissingOrUnknownDNN, "DNN %s is not in network.dnns", s.DNN)
	case !slices.Contains(dnn.Slices, s.Slice):
		r = denied(nsmf.DNNNotSupported, nas.SMMissingOrUnknownDNNInSlice, "DNN %s is not on slice %s", s.DNN, s.Slice)
	case s.isLADN() && c.InLADN != api.InArea:
		r = denied(nsmf.OutOfLADNServiceArea, nas.SMOutOfLADNServiceArea, "the UE is outside the service area of DNN %s", s.DNN)
	case dnn.NIDD && !s.ControlPlane:
		r = denied(nsmf.DNNDenied, nas.SMServiceOptionNotSupported, "DNN %s ends at the NEF, which takes Control Plane CIoT 5GS Optimisation", s.DNN)
	}
	return request, request.SMHeader, r
}

// readSubscription is step 4.
func (s *Session) readSubscription() {
	if s.phase != establishing {
		s.cleanUp()
		return
	}
	s.sent(journal.UDM, "4.3.2.2.1 step 4", "Nudm_SDM_Get", "")
	s.watchSubscription(func() {})
	s.getSubscription(func(data nudm.SMData, err error) {
		if s.phase != establishing {
			return
		}
		subscription, found := policy.Subscribed(data, s.Slice, s.DNN)
		switch {
		case err != nil:
			s.refuse(unanswered(nsmf.PeerNotResponding, "the UDM: "+err.Error()))
		case !found:
			s.refuse(denied(nsmf.DNNDenied, nas.SMServiceOptionNotSubscribed, "DNN %s on slice %s is not subscribed", s.DNN, s.Slice))
		default:
			s.SuggestedPackets = policy.SuggestedPackets(data, s.Slice, s.DNN)
			if r := s.allocate(subscription); r != nil {
				s.refuse(r)
			} else if s.endsAtNEF() {
				s.connectNEF(subscription)
			} else {
				s.selectAnchor()
			}
		}
	})
}

// allocate is steps 7 and 8: the session's type, mode, QoS and security.
func (s *Session) allocate(subscription nudm.DNNConfiguration) *refusal {
	request := s.accept.request
	if s.Type, s.accept.cause = policy.SessionType(request.Type, subscription.Types, s.dnn()); s.Type == "" {
		return denied(nsmf.PDUTypeDenied, s.accept.cause, "type %s is not available on DNN %s", request.Type, s.DNN)
	}
	var allowed []nas.SSCMode
	if s.SSC, allowed = policy.SSCMode(request.SSCMode, subscription); s.SSC == 0 {
		r := denied(nsmf.SSCDenied, nas.SMNotSupportedSSCMode, "SSC mode %d is not subscribed", request.SSCMode)
		r.allowedSSC = allowed
		return r
	}
	s.unstructured.Store(s.Type == identity.Unstructured)
	s.MaxFilters = max(int(request.MaxPacketFilters), policy.MinUEFilters)
	s.authorise(subscription)
	s.AtUE, s.Static = s.Authorised, policy.StaticAddresses(subscription)
	return s.decideSecurity(subscription)
}
