package session

import (
	"fmt"
	"time"

	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/ippacket"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/sbi"
	"github.com/reveille5g/reveille/smf/internal/build"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// The end of PDU Session Establishment, TS 23.502 4.3.2.2.1, for a session that
// has its anchor.

// storeAndAccept tells nobody of the session until a restart would not lose it.
func (s *Session) storeAndAccept() {
	s.storing.live = true
	s.store(func(err error) {
		switch {
		case s.phase != establishing:
		case err != nil:
			s.refuse(exhausted("the store cannot be written: " + err.Error()))
		default:
			s.sendAccept()
		}
	})
}

// sendAccept is steps 5 and 11. Steps 14 to 16 are those of any activation, and a
// control plane session has none.
func (s *Session) sendAccept() {
	s.accept.reply(sbi.Created(s.uri(), nsmf.Created{Session: s.ID, Slice: s.Slice}), nil)
	s.phase = established
	s.smf.metrics.establishments.WithLabelValues("accepted").Inc()
	s.decided("4.3.2.2.1 step 11", "session established", fmt.Sprintf("%s on slice %s, %s", s.DNN, s.Slice, s.describeWays()))
	s.noteSuccessor(s.accept.replaces)
	s.transferAccept()
	s.registerWithUDM()
	s.watchPresence()
	s.watchReachability()
}

func (s *Session) transferAccept() {
	accept := s.acceptMessage()
	t := transfer{clause: "4.3.2.2.1 step 11", why: nas.Name(accept), n1: accept}
	failed := func(f failure) { s.end(byNetwork, "the UE could not be given the session: "+f.why) }
	if s.ControlPlane {
		if s.accept.request.HeaderCompression != (nas.HeaderCompression{}) {
			s.decided("TS 24.501 6.4.1.3", "IP header compression declined", "")
		}
		s.accept, t.accepted = nil, func(namf.TransferCause) { s.hurry() }
		s.transfer(t, failed)
		s.advertise()
	} else {
		s.requestActivation(t, failed)
	}
}

func (s *Session) isAlwaysOn() bool { return s.dnn().AlwaysOn && !s.ControlPlane }

func (s *Session) acceptMessage() *nas.PDUSessionEstablishmentAccept {
	request, dnn := s.accept.request, s.dnn()
	m := &nas.PDUSessionEstablishmentAccept{
		SMHeader: request.SMHeader, Type: s.Type, SSCMode: s.SSC, AMBR: s.AtUE.AMBR, Cause: s.accept.cause,
		SNSSAI: &s.Slice, DNN: s.DNN, ControlPlaneOnly: s.ControlPlane,
	}
	if request.AlwaysOnRequested || s.isAlwaysOn() { // TS 24.501 6.4.1.3
		m.AlwaysOn = new(s.isAlwaysOn())
	}
	if m.Rules, m.Flows = build.UEChanges(policy.QoS{}, s.AtUE); s.Type == identity.Unstructured {
		m.Rules[0].Filters = nil // there is nothing to match (TS 23.501 5.7.1.5)
		m.PCO = request.PCO.AnswerUnstructured(s.unstructuredMTU(), s.NEF.RDS)
	} else {
		m.Address, m.PCO = s.pduAddress(), request.PCO.Answer(dnn.DNS, dnn.PCSCF, uint16(s.smf.config.Network.MTU))
	}
	m.PCO.SmallData = policy.UplinkRateControl(s.rate(), s.RateStatus, time.Now())
	return m
}

// unstructuredMTU is the most that the NEF takes, or that fits a datagram on N6.
func (s *Session) unstructuredMTU() uint16 {
	mtu := s.smf.config.Network.MTU
	switch {
	case s.NEF.MaxPacketSize > 0:
		mtu = min(s.NEF.MaxPacketSize, maxUplinkSize)
	case !s.endsAtNEF():
		mtu -= ippacket.UDPOverhead(s.server().Addr())
	}
	return uint16(mtu)
}

func (s *Session) describeWays() string {
	ways := s.addresses()
	if s.endsAtNEF() {
		ways = "Unstructured to the NEF"
	} else if server := s.server(); server.IsValid() {
		ways = fmt.Sprintf("Unstructured from %s to %s", ways, server)
	}
	if s.ControlPlane {
		ways += ", control plane only"
	}
	return ways
}
