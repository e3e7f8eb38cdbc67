package ladder

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
)

const (
	laneWidth   = 5 // unless a name needs more
	longestName = 7
)

// lanes is a column for each party.
type lanes struct {
	seen    []journal.Party
	always  []journal.Party // types that have a lane even before they appear
	columns []journal.Party
	nodes   map[identity.SUPI]journal.Party // the RAN node last named for each UE
}

func isNode(p journal.Party) bool { return p.Type() == journal.RAN || p.Type() == journal.N3IWF }

// attribute names the RAN node in entries of the user plane, which knows it only by
// its address: it is the last that the AMF has dealt with.
func (l *lanes) attribute(entries []journal.Entry) []journal.Entry {
	if entries = slices.Clone(entries); l.nodes == nil {
		l.nodes = map[identity.SUPI]journal.Party{}
	}
	for i := range entries {
		e := &entries[i]
		for _, p := range []*journal.Party{&e.From, &e.To} {
			if isNode(*p) && p.Instance() != "" {
				l.nodes[e.SUPI] = *p
			} else if *p == journal.RAN && e.NF.Type() != journal.AMF {
				*p = cmp.Or(l.nodes[e.SUPI], *p)
			}
		}
	}
	return entries
}

// add makes room for parties, and reports whether the columns have changed. The
// user plane's path comes first, in its order, and then the others as they appear.
func (l *lanes) add(parties []journal.Party) (changed bool) {
	for _, p := range parties {
		if !slices.Contains(l.seen, p) {
			l.seen = append(l.seen, p)
		}
	}
	columns := slices.Clone(l.seen)
	for _, p := range l.always {
		if countOf(columns, p) == 0 {
			columns = append(columns, p)
		}
	}
	if countOf(columns, journal.RAN) == 2 { // a page to all gNBs is then drawn to the one
		columns = slices.DeleteFunc(columns, func(p journal.Party) bool { return p == journal.RAN })
	}
	slices.SortStableFunc(columns, func(a, b journal.Party) int {
		if rank(a) == rank(b) && a.Type() == b.Type() {
			return cmp.Compare(a, b)
		}
		return cmp.Compare(rank(a), rank(b))
	})
	changed, l.columns = !slices.Equal(columns, l.columns), columns
	return changed
}

func countOf(parties []journal.Party, of journal.Party) (n int) {
	for _, p := range parties {
		if p.Type() == of {
			n++
		}
	}
	return n
}

func rank(p journal.Party) uint {
	const otherUPF journal.Party = "UPF/" // most are intermediate
	if p.Type() == journal.UPF && p != journal.UPF {
		p = otherUPF
	} else {
		p = p.Type()
	}
	path := []journal.Party{journal.UE, journal.RAN, journal.N3IWF, journal.AMF, journal.SMF, otherUPF, journal.UPF, journal.DN}
	return uint(slices.Index(path, p)) // -1 is the largest
}

// name tells a lane from the others of its type.
func (l *lanes) name(p journal.Party) string {
	name := []rune(p.Instance())
	switch {
	case isNode(p) && countOf(l.columns, p.Type()) == 1:
		return ""
	case p == journal.RAN:
		return "many"
	case len(name) > longestName: // names tend to differ at their ends
		return "…" + string(name[len(name)-longestName+1:])
	}
	return string(name)
}

func (l *lanes) widthOf(p journal.Party) int {
	return max(laneWidth, len(p.Type())+1, length(l.name(p))+1)
}

// row has a text in each lane.
func (l *lanes) row(text func(journal.Party) string) string {
	var b strings.Builder
	for _, p := range l.columns {
		fmt.Fprintf(&b, "%-*s", l.widthOf(p), text(p))
	}
	return b.String()
}

func (l *lanes) rails() []rune { return []rune(l.row(func(journal.Party) string { return " │" })) }

// at is where a party's rail is among them.
func (l *lanes) at(party journal.Party) int {
	at := 1
	for _, p := range l.columns {
		if p == party || p.Type() == party && !slices.Contains(l.columns, party) {
			break
		}
		at += l.widthOf(p)
	}
	return at
}
