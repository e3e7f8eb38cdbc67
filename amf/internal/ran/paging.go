package ran

import (
	"slices"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Scope is where to page.
type Scope struct {
	TAIs []identity.TAI
	// Only, unless it is nil, narrows that to some nodes and tracking areas.
	Only []ngap.PagingTarget
}

// Targets is the nodes in a scope, each with its own tracking areas.
type Targets map[*node]target

type target struct {
	*Description
	tais []identity.TAI
}

// Targets finds the nodes in scope.
func (s *Server) Targets(scope Scope) Targets {
	targets := Targets{}
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, tai := range scope.TAIs {
		for _, n := range s.serving[tai] {
			if scope.Only == nil || slices.Contains(scope.Only, ngap.PagingTarget{Node: n.description.ID}) || slices.Contains(scope.Only, ngap.PagingTarget{TAI: tai}) {
				targets[n] = target{n.description, append(targets[n].tais, tai)}
			}
		}
	}
	return targets
}

// Party names the targets in the journal.
func (t Targets) Party() journal.Party {
	for _, only := range t {
		if len(t) == 1 {
			return only.party()
		}
	}
	return journal.RAN
}

// Page sends p to each node.
func (t Targets) Page(p ngap.Paging) {
	for n, at := range t {
		p.TAIs = at.tais
		n.send(&p, commonStream)
	}
}
