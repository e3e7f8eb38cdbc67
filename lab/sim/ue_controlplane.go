package sim

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/rds"
)

// SendOptions say how a packet is sent. All of it is optional.
type SendOptions struct {
	// Release is the release assistance of a packet in NAS. The UE keeps its word:
	// the next packet waits for the end of the connection, for up to 2 s.
	Release nas.ReleaseAssistance
	// Early has an idle UE send a packet in NAS as early data, which its gNB
	// reports as an EDT Session.
	Early bool
	// Exception has an idle UE connect with the cause mo-ExceptionData, which is
	// meant for NB-IoT, even in a service gap or while T3448 runs. A connected UE
	// sends the packet like any other.
	Exception bool
	// Ports are those of the Reliable Data Service, on a session that has it.
	Ports rds.Ports
}

// uplink is a packet that waits to be sent.
type uplink struct {
	data []byte
	SendOptions
}

func (p uplink) transport(s *session) *nas.ULNASTransport {
	return &nas.ULNASTransport{PayloadType: nas.PayloadCIoTUserData, Payload: p.data, Session: s.ID, ReleaseAssistance: p.Release}
}

func (p uplink) cause() ngap.EstablishmentCause {
	if p.Exception {
		return ngap.RRCMOExceptionData
	}
	return ngap.RRCMOData
}

func (s *session) hasException() bool {
	return slices.ContainsFunc(s.queue, func(p uplink) bool { return p.Exception })
}

// dataCause is the RRC cause with which the UE connects for its waiting packets.
func (u *UE) dataCause() ngap.EstablishmentCause {
	if slices.ContainsFunc(u.sessions, (*session).hasException) {
		return ngap.RRCMOExceptionData
	}
	return ngap.RRCMOData
}

// sendInNAS sends what a connected UE has for the control plane (TS 24.501 5.4.5.2.2).
func (u *UE) sendInNAS() {
	for s := range u.ownSessions() {
		for s.ControlPlane && len(s.queue) > 0 && u.lull == nil && u.mayUse(s.DNN) {
			p, _ := s.queue.pop()
			u.send(p.transport(s))
			u.counters.Sent++
			u.keepQuiet(p.Release)
		}
	}
}

// keepQuiet holds back further data, which could cross the release that the UE
// has invited.
func (u *UE) keepQuiet(assistance nas.ReleaseAssistance) {
	if u.stir(); assistance != 0 {
		u.after(&u.lull, grace, func() {})
	}
}

// nextInNAS returns a session and the place in its queue of the packet for which
// an idle UE may connect, or nil.
func (u *UE) nextInNAS() (*session, int) {
	held := u.heldByServiceGap() || u.t3448 != nil
	for s := range u.ownSessions() {
		if i := slices.IndexFunc(s.queue, func(p uplink) bool { return p.Exception || !held }); i >= 0 && s.ControlPlane && u.mayUse(s.DNN) {
			return s, i
		}
	}
	return nil, 0
}

func (u *UE) hasDataForNAS() bool {
	s, _ := u.nextInNAS()
	return s != nil
}

// beginWithData sends a packet from idle (TS 24.501 5.6.1.2.2). It is not sent
// again after a failure, since the network may have taken it.
func (u *UE) beginWithData() {
	s, i := u.nextInNAS()
	p := s.queue[i]
	s.queue = slices.Delete(s.queue, i, i+1)
	u.beginWithPayload(p.transport(s), p.cause(), func(_ *nas.ServiceAccept, err error) {
		if err == nil {
			u.counters.Sent++
		} else {
			u.counters.Unsent++
		}
	})
	u.connection.initial.EarlyData = p.Early
	u.keepQuiet(p.Release)
}

func (u *UE) beginWithPayload(t *nas.ULNASTransport, cause ngap.EstablishmentCause, done func(*nas.ServiceAccept, error)) {
	u.sendControlPlaneRequest(&nas.ControlPlaneServiceRequest{
		PayloadType: t.PayloadType, Payload: t.Payload, Session: t.Session, ReleaseAssistance: t.ReleaseAssistance,
	}, cause, done)
}

// sendControlPlaneRequest tells the PDU session status only if it is news, since
// that rules out the CIoT small data container.
func (u *UE) sendControlPlaneRequest(m *nas.ControlPlaneServiceRequest, cause ngap.EstablishmentCause, done func(*nas.ServiceAccept, error)) {
	if m.NgKSI = u.ngKSI(); u.releasedLocally {
		m.SessionStatus = new(u.sessionStatus())
	}
	u.runService(m, cause, done)
}

// endsWithRelease reports whether the UE's request is one that the network may
// answer by releasing the connection (TS 24.501 5.6.1.4.2).
func (u *UE) endsWithRelease() bool {
	if !pending[*nas.ControlPlaneServiceRequest](u) {
		return false
	}
	return u.procedure.request.(*nas.ControlPlaneServiceRequest).ReleaseAssistance == nas.NoFurtherData
}

// receiveInNAS takes user data from the control plane (TS 24.501 5.4.5.3.3).
func (u *UE) receiveInNAS(m *nas.DLNASTransport) {
	switch {
	case !u.usesControlPlane():
		u.violation(NotNegotiated, "user data in NAS for PDU session %d", m.Session)
	case u.receivePacket(m.Session, 0, m.Payload):
		return
	}
	u.gnb.counters.Undelivered++
}
