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
	const w = EliminationWindow
	for name, steps := range map[string][]step{
		"either tunnel first":      {{1, 1, 0, "a", false}, {2, 1, 1, "b", false}, {2, 1, 0, "a", true}, {1, 1, 1, "b", true}},
		"flows count apart":        {{1, 1, 0, "a", false}, {2, 2, 0, "a", false}, {2, 1, 0, "a", true}, {1, 2, 0, "a", true}},
		"the numbers wrap":         {{1, 1, MaxSequence, "a", false}, {1, 1, 0, "a", false}, {2, 1, MaxSequence, "a", true}, {2, 1, 0, "a", true}},
		"at the window's edge":     {{1, 1, 0, "a", false}, {1, 1, w - 1, "a", false}, {2, 1, 0, "a", true}},
		"past it":                  {{1, 1, 0, "a", false}, {1, 1, w, "a", false}, {2, 1, 0, "a", false}},
		"a new sender":             {{1, 1, 0, "a", false}, {2, 1, 0, "b", false}, {1, 1, 0, "b", true}},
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
