package session

import (
	"fmt"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/smf/internal/n4"
)

// What becomes of a session when a UPF refuses, is silent or is lost, and when a
// tunnel's far end does not know it (TS 23.527).

const restorationClause = "TS 23.527 4.4"

// hopFailed gives up an N4 session that is not to be reinstalled. Only the
// anchor's costs the PDU session, which the UE is told to establish again.
func (s *Session) hopFailed(h *hop, why string) {
	if h.Role == dropped || s.phase >= releasing {
		return
	}
	if h.Role == anchor {
		s.releaseByNetwork(nas.SMReactivationRequested, why)
		return
	}
	if !h.UPF.Ended() { // else it is not chosen until it has started afresh
		s.suspect = h.UPF.Config.Address
	}
	s.smf.metrics.relocations.WithLabelValues("lost").Inc()
	s.failed(restorationClause, fmt.Sprintf("I-UPF %s given up", s.smf.nameOf(h.UPF)), why)
	switch h.Role {
	case target:
		s.abandonMove()
	case forwarding:
		if s.drop(h, restorationClause); s.holder().Inflow == inflowOpen {
			s.endInflow(s.holder())
		}
	case retired:
		s.drop(h, restorationClause)
	case serving:
		s.relayFailed(h, why)
	}
}

// relayFailed goes on with a redundant session's other I-UPF. The RAN cannot do without
// its first tunnel, so after the loss of that one the user plane is set up anew. Any
// other session falls back on its anchor, and the next activation chooses anew.
func (s *Session) relayFailed(h *hop, why string) {
	relays := s.hops(serving)
	held, first := h == s.holder(), h == relays[0]
	spare := len(relays) == 2 && relays[0].UPF != relays[1].UPF && s.Tunnel.IsValid()
	s.abandonMove()
	s.drop(h, restorationClause)
	for _, old := range s.hops(forwarding) {
		s.drop(old, restorationClause)
	}
	if a := s.anchor(); a.Inflow == inflowOpen {
		s.endInflow(a)
	}
	if held && s.data != nil {
		s.failed(restorationClause, "downlink data discarded", why)
		s.endData("discarded")
	}
	switch s.Suspended = (n4.Tunnels{}); {
	case !first && s.Tunnel.IsValid():
		s.Tunnel[1] = identity.FTEID{}
		s.install(restorationClause, "forward on one tunnel", func() {})
	case s.UP != nsmf.Deactivated:
		s.releaseUserPlane(restorationClause, why, ngap.CauseTransportResourceUnavailable)
		s.activation.renew = spare
	default:
		s.install(restorationClause, s.whileIdle().String(), func() {})
	}
}

// tunnelUnknown handles a GTP-U Error Indication (TS 23.527 5.3). After the RAN's,
// the next downlink packet sets the tunnel up again.
func (s *Session) tunnelUnknown(t identity.FTEID) {
	switch {
	case !t.IsValid():
	case t == s.Tunnel[0]:
		s.releaseUserPlane("TS 23.527 5.3.2", "the RAN does not know its tunnel", ngap.CauseTransportResourceUnavailable)
	case t == s.Tunnel[1]:
		s.failed("TS 23.527 5.3.2", "redundancy lost", "the RAN does not know its second tunnel")
		s.Tunnel[1] = identity.FTEID{}
		s.install("TS 23.527 5.3.2", "forward on one tunnel", func() {})
	default:
		for _, h := range s.hops(serving) {
			if h.N9() == t && !h.Stale() {
				s.hopFailed(h, "it does not know its N9 tunnel")
			}
		}
	}
}
