package ue

import (
	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// InitialMessage finds the owner of a new connection: the UE that it names, if
// the message passes that UE's integrity check, and otherwise the gate.
func (r *Registry) InitialMessage(conn *ran.Connection, m *ngap.InitialUEMessage) {
	header, visible, _ := nas.Peek(m.NAS) // an error leaves nothing to parse
	claim, malformed := nas.Parse(visible)
	stranger := func() { r.gate.Enter(conn, m.NAS, header, claim, malformed) }

	id := r.claimedID(claim, m.STMSI)
	if r.isStray(id, header) {
		r.placeStray(conn, m, claim, id, stranger)
		return
	}
	u := r.findSTMSI(id)
	if u == nil || header == nas.Plain {
		r.placeStranger(conn, m, stranger)
		return
	}
	var full error
	conn.Assign(u, func() {
		full = u.box.Post(func() {
			if !u.on(conn.Access).verifyInitial(conn, m.NAS, id.TMSI, stranger) {
				stranger()
			}
		})
	})
	if full != nil || u.share.stopped() {
		conn.Release(ngap.CauseControlProcessingOverload)
	}
}

// claimedID is the 5G-S-TMSI of this AMF Region that an initial message gives, or zero.
// A Control Plane Service Request leaves that to what the UE told the RAN.
func (r *Registry) claimedID(m nas.Message, toldRAN *identity.STMSI) identity.STMSI {
	var id nas.MobileIdentity
	switch m := m.(type) {
	case *nas.RegistrationRequest:
		id = m.Identity
	case *nas.DeregistrationRequestFromUE:
		id = m.Identity
	case *nas.ServiceRequest:
		return m.STMSI
	case *nas.ControlPlaneServiceRequest:
		if toldRAN != nil {
			return *toldRAN
		}
	}
	if !r.inSet(id.GUTI.GUAMI) {
		return identity.STMSI{}
	}
	return id.GUTI.STMSI()
}

// verifyInitial takes the connection only if its message is really the UE's. If that turns
// out otherwise later, it calls stranger.
func (u *access) verifyInitial(conn *ran.Connection, pdu []byte, tmsi identity.TMSI, stranger func()) bool {
	if !u.answersTo(tmsi) || u.counts.skipped > policy.MaxSkipped {
		return false
	}
	plain, ok := u.unprotectInitial(pdu)
	if !ok {
		return false
	}
	m, err := u.parse(plain)
	if !u.mayBeReplayed(m) {
		u.takeInitial(conn, tmsi, m, err)
		return true
	}
	u.putOnProbation(conn, m, func() {
		if u.answersTo(tmsi) {
			u.takeInitial(conn, tmsi, m, err)
		} else {
			stranger()
		}
	}, stranger)
	return true
}

// takeInitial connects the UE. Its message is m, or err says why that could not be read.
func (u *access) takeInitial(conn *ran.Connection, tmsi identity.TMSI, m nas.Message, err error) {
	u.endProbation("abandoned", "the UE has opened another connection")
	onTheAir := u.onTheAir
	u.connect(conn)
	missed := u.settleGUTI(tmsi)
	serve := func(s service) {
		// An answer may come after the AMF has given up.
		u.link.paged = u.link.paged || onTheAir && s.Type == nas.ServiceMobileTerminated
		u.serviceRequest(s, fromIdle, u.link.paged || missed)
	}
	u.onceCountsAreReserved(func() { u.initialNAS(m, err, serve) })
}

// initialNAS starts the procedure of a connection's first message.
func (u *access) initialNAS(m nas.Message, err error, serve func(service)) {
	switch m := m.(type) {
	case *nas.RegistrationRequest:
		u.registrationRequest(m, fromIdle)
	case *nas.ServiceRequest:
		serve(plainService(m))
	case *nas.ControlPlaneServiceRequest:
		serve(asServiceRequest(m))
	case *nas.DeregistrationRequestFromUE:
		u.deregistrationRequest(m)
	default:
		u.malformed(err)
		u.release(ngap.CauseNASUnspecified)
	}
}

// unprotectInitial is unprotect for a message that may be the UE's first on this access.
func (u *access) unprotectInitial(pdu []byte) (plain []byte, ok bool) {
	if other := u.other(); !u.Security.Exists() && other != nil {
		u.Security = other.Security.On(u.Type)
	}
	return u.unprotect(pdu)
}

// admitted takes over a connection whose UE has been authenticated, here or by its old AMF.
func (r *Registry) admitted(conn *ran.Connection, a admission.Admitted) {
	u, err := r.obtain(a.SUPI)
	if err != nil {
		r.metrics.registrations.WithLabelValues("rejected").Inc()
		r.journal.Failed(a.SUPI, "4.2.2.2.2 step 21", "Registration Reject", err.Error())
		if pdu, err := protect(&a.Security.NAS, &nas.RegistrationReject{Cause: nas.MMCongestion}); err == nil {
			conn.SendNAS(pdu)
		}
		conn.Release(ngap.CauseControlProcessingOverload)
		return
	}
	welcome := func(open bool) {
		if u.retired {
			r.admitted(conn, a)
		} else {
			u.on(conn.Access).welcome(conn, a, open)
		}
	}
	if !conn.Assign(u, func() { u.box.Force(func() { welcome(true) }) }) {
		u.box.Force(func() { welcome(false) })
	} else if u.share.stopped() {
		conn.Release(ngap.CauseControlProcessingOverload)
	}
}

func (u *access) welcome(conn *ran.Connection, a admission.Admitted, open bool) {
	if a.Context != nil {
		u.inherit(a)
	}
	if !open {
		if a.Context != nil {
			u.locate(conn.Location)
			u.deregister(byNetwork, "the connection ended in mid-procedure")
		}
		u.retire()
		return
	}
	u.PEI = a.PEI
	u.secure(a.Security)
	u.connect(conn)
	for other := range u.accesses() {
		if other != u && a.Authenticated { // the UE has lost the key of that registration
			other.deregister(byNetwork, "it has been authenticated afresh on the other access")
			other.dropLink(ngap.CauseDeregister)
			other.secure(admission.Security{})
			other.followed = false
		}
	}
	u.forgetGUTI()
	u.SMS.Doubtful = u.SMS.Doubtful || a.Request.Identity.Type != nas.IdentitySUCI
	if u.link.inherited = a.Context != nil; u.link.inherited {
		u.inheritEvents(a.Context.Events)
	}
	u.registrationRequest(a.Request, fromIdle)
}

// connect enters CM-CONNECTED on a new connection. Any older one is released (TS 23.502 4.2.6 step 2).
func (u *access) connect(conn *ran.Connection) {
	old := u.link
	if old != nil {
		u.amf.journal.Decided(u.SUPI, "4.2.6 step 2", "releasing the old N2 connection", "the UE has opened another")
		u.dropLink(ngap.CauseReleaseDueToCNDetectedMobility)
	}
	if old != nil && old.dismissed && u.leaving != nil {
		u.enqueue(u.deregistrationSignalling())
	}
	u.endSuspension(ngap.CauseReleaseDueToCNDetectedMobility)
	u.enter(&link{Connection: conn, keys: accessKeys{count: u.Security.NAS.LastUplink()}})
}

// enter enters CM-CONNECTED.
func (u *access) enter(l *link) {
	if !u.connectedAnywhere() {
		u.amf.metrics.connected.Inc()
	}
	u.link = l
	u.heardAgain()
	u.withdrawOffer()
	u.idle.Stop()
	u.sleep.Stop()
	u.Silent, u.tryOldTMSI, u.onTheAir = false, false, false
	u.arriveAt(l.Connection)
	if u.isCellular() {
		u.countException(l.Exception)
	}
	l.paged = u.pagingAnswered()
}

// arriveAt notes where a connection has the UE.
func (u *access) arriveAt(conn *ran.Connection) {
	u.locate(conn.Location)
	u.LastNode, u.Satellite = conn.Node, conn.RAT.Satellite()
	switch u.RAT = api.RATOf(conn.Location); {
	case !u.isCellular():
		u.RAT = api.Virtual
	case conn.RAT == ngap.RATNBIoT:
		u.RAT = api.NBIoT
	case conn.LTEM:
		u.RAT = api.LTEM
	}
}

// dropLink ends the connection, if there is one, and does not wait for the RAN.
func (u *access) dropLink(cause ngap.Cause) {
	if l := u.link; l != nil {
		l.Release(cause)
		u.disconnect(cause)
	}
}
