package sim

import (
	"errors"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// receive acts on a message from the AMF, or on the failure to parse one.
func (n *ngInterface) receive(m ngap.Message, stream uint16, err error) {
	if e, ok := errors.AsType[*ngap.ParseError](err); ok {
		n.violation(Undecodable, "NGAP: %v", e)
		n.answer(e.Answer())
		return
	}
	switch m := m.(type) {
	case *ngap.Unsupported:
		n.answer(m.Answer()) // the lack is the simulator's, not the core's
	case *ngap.ErrorIndication:
		n.onErrorIndication(m)
	case *ngap.HandoverRequest:
		n.onHandoverRequest(m, stream)
	case ngap.UEAssociated:
		if c := n.connectionOf(m); c != nil {
			c.checkStream(m, stream)
			c.receive(m)
		}
	default:
		n.receiveCommon(m, stream)
	}
}

func (n *ngInterface) receiveCommon(m ngap.Message, stream uint16) {
	if stream != commonStream {
		n.violation(WrongStream, "%s on stream %d", ngap.Name(m), stream)
	}
	switch m := m.(type) {
	case *ngap.Paging:
		if stream == commonStream { // some gNBs read it nowhere else
			n.onPaging(m)
		}
	case *ngap.UEInformationTransfer:
		n.onUEInformation(m)
	case *ngap.OverloadStart:
		n.overload.OverloadStart = *m
	case *ngap.OverloadStop:
		n.overload = overload{}
	case *ngap.AMFConfigurationUpdate:
		n.onAMFConfigurationUpdate(m)
	case *ngap.AMFStatusIndication:
		n.onAMFStatus(m)
	case *ngap.NGReset:
		n.onReset(m)
	case *ngap.NGSetupResponse, *ngap.NGSetupFailure, *ngap.NGResetAcknowledge,
		*ngap.RANConfigurationUpdateAcknowledge, *ngap.RANConfigurationUpdateFailure:
		// Without an exchange, it answers a request that was sent raw or given up.
		if n.exchange != nil {
			n.exchange.onAnswer(m)
		}
	default:
		n.violation(UnexpectedMessage, "%s from an AMF", ngap.Name(m))
	}
}

func (c *connection) receive(m ngap.UEAssociated) {
	c.markActivity()
	defer c.ue.stir() // its State shows what the gNB is told
	if c.park(m) {
		return
	}
	if _, isRelease := m.(*ngap.UEContextReleaseCommand); c.suspended && !isRelease {
		c.violation(UnexpectedMessage, "%s on a suspended connection", ngap.Name(m))
	}
	switch m := m.(type) {
	case *ngap.DownlinkNASTransport:
		c.onDownlinkNAS(m)
	case *ngap.RerouteNASRequest:
		c.onReroute(m)
	case *ngap.ConnectionEstablishmentIndication:
		c.onEstablishmentIndication(m)
	case *ngap.InitialContextSetupRequest:
		c.onContextSetup(m)
	case *ngap.UEContextModificationRequest:
		c.onContextModification(m)
	case *ngap.UEContextReleaseCommand:
		c.onReleaseCommand()
	case *ngap.LocationReportingControl:
		c.onLocationRequest(m.Request)
	case *ngap.PDUSessionResourceSetupRequest:
		c.onSessionSetup(m)
	case *ngap.PDUSessionResourceModifyRequest:
		c.onSessionModify(m)
	case *ngap.PDUSessionResourceReleaseCommand:
		c.onSessionRelease(m)
	default:
		c.receiveMobility(m)
	}
}

func (c *connection) receiveMobility(m ngap.UEAssociated) {
	switch m := m.(type) {
	case *ngap.PathSwitchRequestAcknowledge:
		c.onPathSwitched(m)
	case *ngap.PathSwitchRequestFailure:
		c.onPathSwitchFailure(m)
	case *ngap.HandoverCommand:
		c.onHandoverCommand(m)
	case *ngap.HandoverPreparationFailure:
		c.onPreparationFailure(m)
	case *ngap.HandoverCancelAcknowledge:
		c.onCancelled()
	case *ngap.DownlinkRANStatusTransfer:
		c.onStatusTransfer(m)
	case *ngap.UEContextSuspendResponse:
		c.onSuspended(m)
	case *ngap.UEContextSuspendFailure:
		c.onSuspendFailure(m)
	case *ngap.UEContextResumeResponse:
		c.onResumed(m)
	case *ngap.UEContextResumeFailure:
		c.onResumeFailure(m)
	default:
		c.violation(UnexpectedMessage, "%s from an AMF", ngap.Name(m))
	}
}

// checkStream holds the AMF to one stream for each UE, which need not be the
// gNB's but is not the common one (TS 38.412 7).
func (c *connection) checkStream(m ngap.Message, stream uint16) {
	switch {
	case stream == commonStream && c.stream != commonStream:
		c.violation(WrongStream, "%s on stream 0", ngap.Name(m))
	case c.downlinkStream == commonStream:
		c.downlinkStream = stream
	case c.downlinkStream != stream:
		c.violation(WrongStream, "%s on stream %d, after messages on %d", ngap.Name(m), stream, c.downlinkStream)
	}
}

// answer sends a report of a protocol error, if there is one.
func (n *ngInterface) answer(m ngap.Message) {
	if m != nil {
		n.send(m, n.streamOf(m))
	}
}

func (n *ngInterface) streamOf(m ngap.Message) uint16 {
	switch m := m.(type) {
	case ngap.UEAssociated:
		return n.streamFor(m.IDs().RAN)
	case *ngap.PathSwitchRequest:
		return n.streamFor(m.RAN)
	case *ngap.ErrorIndication:
		if m.UE != nil {
			return n.streamFor(m.UE.RAN)
		}
	}
	return commonStream
}
