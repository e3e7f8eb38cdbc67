package ue

import (
	"github.com/reveille5g/reveille/amf/internal/ran"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Receive implements ran.Owner.
func (u *UE) Receive(conn *ran.Connection, m ngap.UEAssociated) {
	_ = u.box.Post(func() { u.on(conn.Access).dispatch(conn, m) }) // counted if refused
}

func (u *access) dispatch(conn *ran.Connection, m ngap.UEAssociated) {
	switch l := u.link; {
	case l.is(conn) && l.releasing:
		u.receiveWhileReleasing(m)
		return
	case l.is(conn):
		u.receive(m)
	case u.probation.is(conn):
		u.onProbation(m)
		return
	case l.isTarget(conn):
		u.fromTarget(m)
	case l != nil && l.source == conn && !l.releasing:
		u.fromSource(m)
	case u.suspended.is(conn):
		u.whileSuspended(m)
	case !conn.Pass(u.UE, m):
		u.receiveTooLate(m)
	}
	u.deliverPending() // a new location may be news, or lift a restriction
}

// Closed implements ran.Owner.
func (u *UE) Closed(conn *ran.Connection, how ran.Closure) {
	u.box.Force(func() {
		switch a := u.on(conn.Access); {
		case a.link.is(conn):
			a.released(how)
		case a.probation.is(conn):
			a.endProbation("abandoned", "the N2 connection was lost: "+how.Cause.String())
		case a.link.isTarget(conn):
			a.targetFailed(ngap.CauseHandoverFailureInTarget, "the connection to the target was lost", nil)
		case a.suspended.is(conn):
			a.endSuspension(how.Cause)
		}
	})
}

// Switched implements ran.Holder.
func (u *UE) Switched(from, to *ran.Connection, m *ngap.PathSwitchRequest) {
	u.box.Force(func() { u.cellular.pathSwitchRequest(from, to, m) })
}

func (u *access) receive(m ngap.UEAssociated) {
	switch m := m.(type) {
	case *ngap.UplinkNASTransport:
		u.locate(m.Location)
		u.uplinkNAS(m.NAS)
	case *ngap.UEContextReleaseRequest:
		u.releaseRequest(m)
	case *ngap.InitialContextSetupResponse:
		u.contextSetupResponse(m)
	case *ngap.InitialContextSetupFailure:
		u.contextSetupFailure(m)
	case *ngap.PDUSessionResourceSetupResponse:
		u.amf.journal.Received(u.SUPI, u.link.Party, "4.2.3.2 step 14", "PDU Session Resource Setup Response", "")
		u.locate(m.Location)
		u.setupResponse(m.Sessions, m.Failed)
	case *ngap.PDUSessionResourceModifyResponse:
		u.locate(m.Location)
		u.relayN2(api.ModifyResponse, m.Sessions)
		u.relayN2(api.ModifyFailure, m.Failed)
	case *ngap.PDUSessionResourceReleaseResponse:
		u.locate(m.Location)
		u.relayN2(api.ReleaseResponse, m.Sessions)
	case *ngap.PDUSessionResourceNotify:
		u.locate(m.Location)
		u.relayN2(api.NotifyFlows, m.Sessions)
		u.relayN2(api.NotifyReleased, m.Released)
	case *ngap.UERadioCapabilityInfoIndication:
		u.RadioCapability, u.PagingCapability = m.RadioCapability, m.RadioCapabilityForPaging
	case *ngap.LocationReport:
		u.locationReport(m)
	case *ngap.LocationReportingFailureIndication:
		u.locationReportingFailure(m)
	case *ngap.SecondaryRATDataUsageReport:
		u.locate(m.Location)
		u.relayN2(api.SecondaryRATUsage, m.Sessions)
	case *ngap.RRCInactiveTransitionReport:
		u.locate(m.Location)
		u.rrcState(m.State)
	case *ngap.UEContextModificationResponse:
		u.locate(m.Location)
		u.rrcState(m.State)
	case *ngap.UEContextModificationFailure:
		u.contextNotModified(m.Cause)
	case *ngap.NASNonDeliveryIndication:
		u.expectHandover(m.Cause)
		u.notDelivered(m)
	case *ngap.HandoverRequired:
		u.handoverRequired(m)
	case *ngap.HandoverCancel:
		u.handoverCancel(m)
	case *ngap.UplinkRANStatusTransfer:
		u.statusTransfer(m)
	case *ngap.UEContextSuspendRequest:
		u.suspendRequest(m)
	default:
		u.link.Refuse(m)
	}
}

// receiveWhileReleasing takes only what is still of use after the release.
func (u *access) receiveWhileReleasing(m ngap.UEAssociated) {
	switch m := m.(type) {
	case *ngap.UplinkNASTransport:
		u.uplinkWhileReleasing(m.NAS)
	case *ngap.LocationReport, *ngap.LocationReportingFailureIndication, *ngap.SecondaryRATDataUsageReport,
		*ngap.UERadioCapabilityInfoIndication, *ngap.HandoverRequired, *ngap.HandoverCancel:
		u.receive(m)
	case *ngap.NASNonDeliveryIndication:
		u.notDelivered(m)
	case *ngap.PDUSessionResourceNotify:
		u.notifiedWhileSuspended(u.link, m)
	}
}

// fromSource takes what has crossed a handover, from the node that the UE has left.
func (u *access) fromSource(m ngap.UEAssociated) {
	switch m := m.(type) {
	case *ngap.UplinkNASTransport:
		u.uplinkNAS(m.NAS)
	case *ngap.NASNonDeliveryIndication:
		m.Cause = ngap.CauseXnHandoverTriggered // whatever it says, the UE is not lost
		u.notDelivered(m)
	case *ngap.PDUSessionResourceModifyResponse:
		u.relayN2(api.ModifyResponse, m.Sessions)
		u.relayN2(api.ModifyFailure, m.Failed)
	case *ngap.PDUSessionResourceReleaseResponse:
		u.relayN2(api.ReleaseResponse, m.Sessions)
	case *ngap.SecondaryRATDataUsageReport:
		u.relayN2(api.SecondaryRATUsage, m.Sessions)
	}
}

// receiveTooLate accounts for a NAS message on a connection that another has replaced.
func (u *access) receiveTooLate(m ngap.UEAssociated) {
	switch m := m.(type) {
	case *ngap.UplinkNASTransport:
		u.discard("too_late", "the UE has opened another connection")
	case *ngap.NASNonDeliveryIndication:
		u.countNotDelivered(m)
	}
}
