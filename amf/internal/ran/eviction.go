package ran

import "github.com/reveille5g/reveille/pkg/ngap"

// ReleaseOwned releases the connections of the owners that match.
func (s *Server) ReleaseOwned(cause ngap.Cause, match func(Owner) bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for n := range s.associations {
		n.mu.Lock()
		for c := range n.connections {
			if c.owner != nil && c.linger == nil && match(c.owner) {
				c.command(cause)
			}
		}
		n.mu.Unlock()
	}
}
