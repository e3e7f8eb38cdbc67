package session

import (
	"fmt"
	"net/http"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Mobile Originated Data Transport in Control Plane CIoT 5GS Optimisation,
// TS 23.502 4.24.1.

const (
	// maxUplink bounds the packets that wait for the UPF or the NEF to answer.
	maxUplink = 64
	// maxUplinkSize is the largest MTU that a network can have.
	maxUplinkSize = 9000
)

// moData is step 4: Nsmf_PDUSession_SendMOData.
func (s *Session) moData(m *nsmf.MOData, reply mailbox.Reply[sbi.Response]) {
	refuse := func(reason buffer.Reason, err error) { reply(sbi.Response{}, s.uplinkLost(reason, err)) }
	switch size := len(m.Data.Data); {
	case s.phase == establishing || s.phase == ended:
		refuse(buffer.SessionEnded, Gone())
		return
	case s.phase == releasing: // a 404 would have the AMF forget it before the UE is told
		refuse(buffer.SessionEnded, errReleasing())
		return
	case !s.ControlPlane:
		refuse(buffer.Unexpected, sbi.Errorf(http.StatusForbidden, nsmf.N1SMError, "the session's data does not go in NAS"))
		return
	case size == 0 || size > maxUplinkSize:
		refuse(buffer.Unexpected, sbi.Invalid(sbi.MandatoryIEIncorrect, "/moData", fmt.Sprintf("must hold 1 to %d octets", maxUplinkSize)))
		return
	case len(s.n4.waiting)+s.nef.line.Len() >= maxUplink:
		refuse(buffer.Congested, sbi.Errorf(http.StatusServiceUnavailable, sbi.NFCongestion, "%d packets of the session are waiting", maxUplink))
		return
	}
	s.locate(m.Location)
	s.atAMF.unknown.Stop()
	s.heardOfUE()
	s.noteException(m.Exception)
	switch {
	case s.outOfLADN():
		refuse(buffer.OutOfLADN, sbi.Errorf(http.StatusForbidden, nsmf.OutOfLADNServiceArea, "%s", explain(policy.OutOfLADN)))
	case s.isSolicitation(m.Data.Data):
		reply(sbi.NoContent(), nil)
		s.solicited()
	case s.endsAtNEF():
		s.deliverToNEF(m.Data.Data, reply)
	default:
		s.forwardToUPF(m.Data.Data, reply)
	}
	s.activeInNAS()
	s.reinvoke()
	s.proceed("4.24.1 step 6")
}

func (s *Session) isSolicitation(packet []byte) bool {
	p, err := ippacket.Parse(packet)
	_, soliciting := p.RouterSolicitation()
	return s.Type.HasIPv6() && err == nil && soliciting
}

// forwardToUPF is step 5. The data waits until the UPF has acknowledged how it is
// to be counted.
func (s *Session) forwardToUPF(packet []byte, reply mailbox.Reply[sbi.Response]) {
	s.resumeCharging()
	s.install("4.24.1 step 5", s.describeException(), func() {
		if s.phase != established {
			reply(sbi.Response{}, s.uplinkLost(buffer.SessionEnded, errReleasing()))
			return
		}
		s.sent(s.smf.party(s.anchor().UPF), "4.24.1 step 5", "Uplink data", fmt.Sprintf("%d octets", len(packet)))
		if err := s.anchor().SendUplink(packet); err != nil {
			reply(sbi.Response{}, s.uplinkLost(buffer.SendFailed, sbi.Errorf(http.StatusGatewayTimeout, nsmf.UPFNotResponding, "N4-u: %v", err)))
			return
		}
		s.smf.metrics.nasPackets.WithLabelValues("uplink").Inc()
		reply(sbi.NoContent(), nil)
	})
}

// uplinkLost counts a packet, and returns the error for the AMF.
func (s *Session) uplinkLost(reason buffer.Reason, err error) error {
	s.failed("4.24.1 step 5", "uplink data dropped", err.Error())
	s.smf.metrics.uplinkDrops.WithLabelValues(string(reason)).Inc()
	return err
}

func errReleasing() error {
	return sbi.Errorf(http.StatusForbidden, nsmf.SubscriptionDenied, "the session is being released")
}
