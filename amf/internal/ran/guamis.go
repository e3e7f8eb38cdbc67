package ran

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Which GUAMIs the AMF serves, as one of a set (TS 23.501 5.21.2).

// Announce tells the nodes what is served from now on. Without its own GUAMI the AMF
// has no capacity, so that it is given no new UEs (TS 38.413 8.7.3 and 8.7.6).
func (s *Server) Announce(guamis []identity.GUAMI) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.guamis
	s.guamis = nil
	for _, g := range guamis {
		s.guamis = append(s.guamis, ngap.ServedGUAMI{GUAMI: g, Backup: s.backup()})
	}
	if s.config.TakeoverTime() == 0 {
		return // the nodes come after the only GUAMI, and go with it
	}
	for _, n := range s.nodes {
		if len(s.guamis) == 0 && len(before) > 0 { // a served list cannot be empty
			n.send(&ngap.AMFStatusIndication{Unavailable: before}, commonStream)
		}
		n.send(&ngap.AMFConfigurationUpdate{GUAMIs: s.guamis, RelativeCapacity: new(s.capacity())}, commonStream)
	}
}

// backup names the next member of the set, or none. Any may take over, and the others then reroute.
func (s *Server) backup() string {
	if others := s.config.OtherMembers(); len(others) > 0 {
		return others[0].Name
	}
	return ""
}

// capacity needs the lock.
func (s *Server) capacity() uint8 {
	if slices.ContainsFunc(s.guamis, func(g ngap.ServedGUAMI) bool { return g.GUAMI == s.config.GUAMI() }) {
		return s.config.AMF.Capacity
	}
	return 0
}

// inService reports whether any GUAMI is served.
func (s *Server) inService() bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return len(s.guamis) > 0
}

// completeSetup needs the lock, so that no Announce falls between the response and the node's listing.
// If the last GUAMI has gone meanwhile, the AMF's own is named, with no capacity.
func (s *Server) completeSetup(m *ngap.NGSetupResponse) {
	if m.GUAMIs, m.RelativeCapacity = s.guamis, s.capacity(); len(s.guamis) == 0 {
		m.GUAMIs = []ngap.ServedGUAMI{{GUAMI: s.config.GUAMI(), Backup: s.backup()}}
	}
}

// Reroute gives a connection that has had no answer back to its node, for another
// member of the AMF's set (TS 38.413 8.6.5).
func (c *Connection) Reroute(m *ngap.InitialUEMessage) {
	pdu, err := ngap.Marshal(m)
	if err != nil {
		c.Release(ngap.CauseMiscUnspecified)
		return
	}
	c.Send(&ngap.RerouteNASRequest{RAN: c.IDs.RAN, Message: pdu, Set: c.node.server.config.AMF.ID.Set})
	c.Forget()
}
