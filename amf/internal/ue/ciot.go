package ue

import (
	"context"
	"fmt"
	"net/http"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// Data transport in Control Plane CIoT 5GS Optimisation, TS 23.502 4.24.

// maxUplinkData bounds the packets of one session that wait for its SMF.
const maxUplinkData = 64

var serviceTypes = map[nas.ControlPlaneServiceType]nas.ServiceType{
	nas.ControlPlaneMobileTerminating: nas.ServiceMobileTerminated,
	nas.ControlPlaneEmergency:         nas.ServiceEmergency,
	nas.ControlPlaneEmergencyFallback: nas.ServiceEmergencyFallback,
}

// asServiceRequest returns what a Control Plane Service Request has in common
// with a Service Request, whose procedure it shares (TS 24.501 5.6.1.2.2).
func asServiceRequest(m *nas.ControlPlaneServiceRequest) service {
	s := service{name: "Control Plane Service Request", clause: "4.24.1 step 2", payload: m.Transport(), ServiceRequest: &nas.ServiceRequest{
		SessionStatus: m.SessionStatus, UplinkDataStatus: m.UplinkDataStatus, AllowedSessions: m.AllowedSessions,
		RequestType: m.RequestType, PagingRestriction: m.PagingRestriction,
	}}
	if kind, special := serviceTypes[m.Type]; special {
		s.Type = kind
	} else if m.UplinkDataStatus != 0 {
		s.Type = nas.ServiceData
	} else {
		s.Type = nas.ServiceSignalling
	}
	return s
}

// expect takes what is to follow a payload of the UE (4.24.1 step 3).
func (u *access) expect(m *nas.ULNASTransport) {
	l := u.link
	switch m.PayloadType {
	case nas.PayloadSMS: // it may be the acknowledgement of the last message
	case nas.PayloadCIoTUserData:
		l.expected = m.ReleaseAssistance
		if u.Subscription != nil {
			l.expected = policy.Expectation(m.ReleaseAssistance, u.Subscription.AM.Behaviour)
		}
		l.done = l.expected == nas.NoFurtherData
	default:
		l.expected, l.done = 0, false
	}
}

// endWith sends a last message with an End Indication, and releases the UE
// (4.24.1 steps 3a, 9 and 11).
func (u *access) endWith(send func()) {
	u.link.end = ngap.NoFurtherData
	send()
	u.release(ngap.CauseNormalRelease)
}

// refusal is why a packet of the UE goes no further.
type refusal struct {
	cause       nas.MMCause
	reason, why string
}

// dataRefusal returns nil if the packet may go to its SMF.
func (u *access) dataRefusal(m *nas.ULNASTransport) *refusal {
	switch s := u.session(m.Session); {
	case s == nil || !s.ControlPlane || !u.carries(s):
		return &refusal{nas.MMPayloadNotForwarded, "no_session", fmt.Sprintf("session %d carries no data in NAS", m.Session)}
	case !u.mayActivate(s):
		return &refusal{nas.MMRestrictedServiceArea, "non_allowed_area", "it is in a non-allowed area"}
	case u.gapLeft() > 0 && !u.link.addressed:
		return &refusal{nas.MMCongestion, "service_gap", "its Service Gap timer is running"}
	case u.smf[s.ID] != nil && u.smf[s.ID].Len() >= maxUplinkData:
		return &refusal{nas.MMPayloadNotForwarded, "congestion", "it sends faster than the SMF answers"}
	}
	return nil
}

func (u *access) refuseData(m *nas.ULNASTransport, r *refusal) {
	u.amf.metrics.controlPlaneDrops.WithLabelValues(r.reason).Inc()
	if u.reachability() == policy.Connected {
		u.sendBack(m, r.cause, r.why)
	} else {
		u.amf.journal.Failed(u.SUPI, "4.24.1 step 4", "uplink data lost", r.why)
	}
}

// uplinkData is 4.24.1 step 4.
func (u *access) uplinkData(m *nas.ULNASTransport) {
	if r := u.dataRefusal(m); r != nil {
		u.refuseData(m, r)
		return
	}
	s := u.session(m.Session)
	smf, data := u.amf.client, nsmf.MOData{Data: sbi.NAS(m.Payload), Exception: u.takeException(s), Location: u.agedLocation()}
	s.Awake = true
	u.amf.journal.Sent(u.SUPI, journal.SMF, "4.24.1 step 4", "Nsmf_PDUSession_SendMOData", fmt.Sprintf("%s: %d octets", s, len(m.Payload)))
	callSMF(u.UE, s.ID, func(ctx context.Context) (api.None, error) {
		if s.URI == "" {
			return api.None{}, errNoContext
		}
		return nsmf.SendMOData(ctx, smf, s.URI, data)
	}, func(_ api.None, err error) {
		if err == nil {
			u.amf.metrics.controlPlaneData.WithLabelValues("uplink").Inc()
			return
		}
		s.exceptionOwed = s.exceptionOwed || data.Exception != nil
		u.refuseData(m, &refusal{nas.MMPayloadNotForwarded, "smf", "the SMF: " + err.Error()})
		if sbi.ProblemOf(err).Status == http.StatusNotFound {
			u.dropSession(s)
		}
	})
}

// dataRequest makes the request for an SMF's transfer of data: 4.24.2 steps 2g, 9 and 10.
func (u *UE) dataRequest(s *session, data []byte) *request {
	r := &request{what: "data of " + s.String(), session: s, need: policy.Need{Kind: policy.Payload, Session: s.ID, Service: true}}
	r.deliver = func(via *access) {
		if via.nonAllowed() && !r.need.Regulatory { // it was paged where it had service, and has moved
			s.TurnedAway = true
			r.fail(namf.UENotReachableForSession)
			return
		}
		// What is not worth a page, such as a router advertisement, is not the reply.
		l, awaited := via.link, !r.need.NotWorthPaging
		s.Awake, l.done = true, l.done || awaited && l.expected != 0
		u.amf.metrics.controlPlaneData.WithLabelValues("downlink").Inc()
		send := func(why string) {
			u.amf.journal.Sent(u.SUPI, journal.UE, "4.24.2 step 10", "DL NAS Transport", fmt.Sprintf("%s: %d octets%s", s, len(data), why))
			via.entrust(r, &nas.DLNASTransport{PayloadType: nas.PayloadCIoTUserData, Payload: data, Session: s.ID})
		}
		if awaited && l.expected == nas.SingleDownlink && via.quiet() {
			via.endWith(func() { send(", with End Indication") })
		} else {
			send("")
		}
	}
	return r
}

// controlPlaneSessions lists the sessions whose data goes in NAS.
func (u *UE) controlPlaneSessions() (list []*session) {
	for _, s := range u.Sessions {
		if s.ControlPlane {
			list = append(list, s)
		}
	}
	return list
}

// tellOfSleep is 4.2.6 step 5, for an idle UE's control plane sessions. It reports
// whether an SMF is still to be told, when the Active Time ends.
func (u *access) tellOfSleep() (later bool) {
	saving := u.PowerSaving
	if u.link != nil || !saving.MICO && !saving.EDRX.Enabled() {
		return false
	}
	asleep := saving.EDRX.Enabled() || u.reachability() != policy.Idle
	for _, s := range u.Sessions {
		if later = later || s.Awake && !asleep; s.Awake && asleep {
			s.Awake = false
			u.amf.journal.Sent(u.SUPI, journal.SMF, "4.2.6 step 5", "Nsmf_PDUSession_UpdateSMContext", s.String()+": the UE is not reachable for downlink data")
			u.deactivate(s, ngap.CauseNormalRelease, firstDeactivationRetry, func() {})
		}
	}
	return later
}
