package ue

import (
	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// No uplink NAS COUNT gives a KgNB twice, whatever crashes (TS 33.501 6.4.3.2, 6.8.1.2.2).
//
// The stored COUNT lags, so a restored UE's initial message may be a replay. It is held
// for a Security Mode Command on the current context, and KgNB comes from the Complete.
// That has no nonce, and is fresh for two other reasons:
//
//   - Its COUNT is stored before anything is done, so it never counts again.
//   - A UE may have answered a command that was kept from it until later, and that Complete
//     may be held back too. So once the AMF misses a COUNT, or has a Complete that it did not
//     wait for, it doubts again. No unused Complete is then older than a KgNB.

const freshnessClause = "TS 33.501 6.8.1.2.2"

// trust is what an uplink COUNT that passes is worth.
type trust uint8

const (
	unbroken trust = iota // this process has had the key from the start
	inDoubt
	proven // for as long as every message of the UE arrives
)

// probation is a connection whose initial message is held. The UE is as it was before.
type probation struct {
	conn    *ran.Connection
	count   uint32 // of that message
	payload bool   // it has one, which must not be forwarded twice
	timer   mailbox.Timer
	// admit goes on with the message, and disown leaves it to the gate.
	admit, disown func()
}

// is takes a nil probation.
func (p *probation) is(conn *ran.Connection) bool { return p != nil && p.conn == conn }

// watchUplink follows each message that passes, which was expected at a COUNT.
func (u *access) watchUplink(expected nas.Count, plain []byte) {
	if u.counts.trust != proven {
		return
	}
	m, _ := nas.Parse(plain)
	if _, stray := m.(*nas.SecurityModeComplete); stray || u.Security.NAS.Uplink != expected+1 {
		u.counts.trust = inDoubt
	}
}

// mayBeReplayed reports whether an initial message must be held. A UE that deregisters
// may not stay for a command, and need not: a later registration would have stored a higher COUNT.
func (u *access) mayBeReplayed(m nas.Message) bool {
	request, leaves := m.(*nas.DeregistrationRequestFromUE)
	return u.counts.trust == inDoubt && !(leaves && request.Access.Has(u.Type))
}

// putOnProbation holds the message that was last unprotected.
func (u *access) putOnProbation(conn *ran.Connection, m nas.Message, admit, disown func()) {
	u.endProbation("abandoned", "the UE has opened another connection")
	request, _ := m.(*nas.ControlPlaneServiceRequest)
	p := &probation{conn: conn, count: u.Security.NAS.LastUplink(), payload: request != nil && request.Transport() != nil, admit: admit, disown: disown}
	u.probation = p
	conn.EarlyData = false // the command ends that
	u.amf.journal.Decided(u.SUPI, freshnessClause, "the initial message is held", u.named("its uplink NAS COUNT may have been used before a restart"))
	ask := func() {
		p.timer.Retransmit(u.box, u.amf.config.AMF.Timers.Retransmission, admission.Retransmissions, func() { u.commandSecurityMode(p) },
			func() { u.endProbation("no_answer", "T3560 expired five times") })
	}
	if u.maySend() {
		ask()
	} else {
		u.storeProbation(p, ask)
	}
}

// storeProbation goes on once the UE is stored, with COUNTs to answer it.
func (u *access) storeProbation(p *probation, then func()) {
	u.raiseCeiling()
	u.store(func(err error) {
		switch {
		case u.probation != p:
		case err != nil:
			u.amf.metrics.unstored.WithLabelValues("nas_count").Inc()
			u.endProbation("unstored", "its NAS COUNTs cannot be stored: "+err.Error())
		default:
			then()
		}
	})
}

// commandSecurityMode changes nothing in the context (TS 24.501 5.4.2.2).
func (u *access) commandSecurityMode(p *probation) {
	s := &u.Security
	defer u.reserveCounts()
	if !u.maySend() {
		return
	}
	command, err := nas.Marshal(&nas.SecurityModeCommand{Algorithms: s.NAS.Algorithms, NgKSI: s.NgKSI, ReplayedCapability: s.Capability, RetransmitInitial: p.payload})
	if err == nil {
		command, err = s.NAS.Protect(nas.IntegrityProtectedNewContext, command)
	}
	if err != nil {
		u.disownProbation("no Security Mode Command can be made: " + err.Error())
		return
	}
	u.counts.skipped++ // the UE may not be there
	u.amf.journal.Sent(u.SUPI, journal.UE, freshnessClause, "Security Mode Command", "")
	p.conn.SendNAS(command)
}

func (u *access) onProbation(m ngap.UEAssociated) {
	switch m := m.(type) {
	case *ngap.UplinkNASTransport:
		u.uplinkOnProbation(m.NAS)
	case *ngap.UEContextReleaseRequest:
		u.probation.conn.Release(m.Cause)
		u.endProbation("abandoned", m.Cause.String())
	case *ngap.NASNonDeliveryIndication, *ngap.UERadioCapabilityInfoIndication:
	default:
		u.probation.conn.Refuse(m)
	}
}

func (u *access) uplinkOnProbation(pdu []byte) {
	if !u.probation.timer.Running() {
		u.discard("out_of_state", "the UE's initial message waits for the store")
		return
	}
	plain, verified := u.unprotect(pdu)
	if !verified {
		_, plain, _ = nas.Peek(pdu) // a reject needs no protection (TS 24.501 4.4.4.3)
	}
	m, _ := nas.Parse(plain)
	switch m := m.(type) {
	case *nas.SecurityModeReject:
		u.disownProbation("the UE rejected the Security Mode Command with " + m.Cause.String())
	case *nas.SecurityModeComplete:
		if verified {
			u.securityModeComplete(m)
		}
	default:
		if verified {
			u.discard("out_of_state", "the UE owes a Security Mode Complete")
		}
	}
}

// securityModeComplete proves the COUNT. It vouches for the held message only if that was
// the UE's last, and for a payload only if the UE still waits for the answer. It then
// repeats its request, without the payload (TS 24.501 5.4.2.3).
func (u *access) securityModeComplete(m *nas.SecurityModeComplete) {
	p, count := u.probation, u.Security.NAS.LastUplink()
	u.amf.journal.Received(u.SUPI, journal.UE, freshnessClause, "Security Mode Complete", "")
	p.timer.Stop()
	u.counts.skipped = 0
	repeated, _ := nas.Parse(m.Container)
	_, waits := repeated.(*nas.ControlPlaneServiceRequest)
	u.storeProbation(p, func() {
		if u.Security.NAS.LastUplink() != count {
			u.endProbation("abandoned", "the UE has spoken on another connection")
			return
		}
		if u.counts.trust = proven; count != p.count+1 || p.payload && !waits {
			u.endProbation("stale", "the Security Mode Complete does not show it to be the UE's present request")
			return
		}
		u.leaveProbation("passed")
		p.admit()
	})
}

// endProbation drops the held message, if there is one, and its connection.
func (u *access) endProbation(outcome, why string) {
	if p := u.probation; p != nil {
		u.amf.journal.Failed(u.SUPI, freshnessClause, "the initial message is dropped", why)
		u.leaveProbation(outcome)
		p.conn.Release(ngap.CauseNASUnspecified)
	}
}

// disownProbation treats the message as one that has failed its integrity check.
func (u *access) disownProbation(why string) {
	p := u.probation
	u.amf.journal.Failed(u.SUPI, freshnessClause, "the initial message is not trusted", why)
	u.leaveProbation("rejected")
	p.disown()
}

func (u *access) leaveProbation(outcome string) {
	u.amf.metrics.probations.WithLabelValues(outcome).Inc()
	u.probation.timer.Stop()
	u.probation = nil
}
