package gtpu

import (
	"testing"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

func TestEliminator(t *testing.T) {
	type step struct {
		tunnel   identity.TEID
		qfi      qos.QFI
		sequence uint32
		data     string
		isCopy   bool
	}
	// ahead has the second copy of a packet come after so many others.
	ahead := func(others uint32, isCopy bool) []step {
		steps := []step{{1, 1, 0, "a", false}}
		for n := range others {
			steps = append(steps, step{1, 1, n + 1, "a", false})
		}
		return append(steps, step{2, 1, 0, "a", isCopy})
	}
	for name, steps := range map[string][]step{
		"either tunnel first":      {{1, 1, 0, "a", false}, {2, 1, 1, "b", false}, {2, 1, 0, "a", true}, {1, 1, 1, "b", true}},
		"flows count apart":        {{1, 1, 0, "a", false}, {2, 2, 0, "a", false}, {2, 1, 0, "a", true}, {1, 2, 0, "a", true}},
		"the numbers wrap":         {{1, 1, MaxSequence, "a", false}, {1, 1, 0, "a", false}, {2, 1, MaxSequence, "a", true}, {2, 1, 0, "a", true}},
		"at the window's edge":     ahead(EliminationWindow-1, true),
		"past it":                  ahead(EliminationWindow, false),
		"a new sender":             {{1, 1, 0, "a", false}, {2, 1, 0, "b", false}, {1, 1, 0, "b", true}},
		"an old sender is late":    {{1, 1, 0, "a", false}, {1, 1, 0, "b", false}, {2, 1, 0, "b", true}, {2, 1, 0, "a", true}},
		"the same data again":      {{1, 1, 0, "a", false}, {2, 1, 0, "a", true}, {2, 1, 0, "a", false}, {1, 1, 0, "a", true}},
		"again with a tunnel down": {{1, 1, 0, "a", false}, {1, 1, 0, "a", false}},
	} {
		var e Eliminator
		for i, s := range steps {
			h := Header{TEID: s.tunnel, Container: Container{QFI: s.qfi, HasSequence: true, Sequence: s.sequence}}
			if got := e.IsCopy(h, []byte(s.data)); got != s.isCopy {
				t.Errorf("%s: packet %d is a copy: %t", name, i, got)
			}
		}
	}
	var e Eliminator
	if e.IsCopy(Header{TEID: 1}, inner) || e.IsCopy(Header{TEID: 2}, inner) {
		t.Error("a packet with no number was taken for a copy")
	}
}
