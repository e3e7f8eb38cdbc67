package backup

import (
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/store/schema"
)

// The tables of package keep. A lease's key is set/member, and a context's key starts with that.
const leases, contexts = "leases", "contexts"

// Share is the contexts of one member of a set.
type Share struct {
	Store, Set, Member string
	Contexts           int
}

// Shares lists those that have contexts, in the sets whose members took over from each other.
func (f *File) Shares() (shares []Share, err error) {
	for _, s := range schema.All() {
		if !s.Live {
			continue
		}
		members, held := map[string]int{}, map[string]int{} // by set, and by share
		if err := f.read(s.Name, func(table, key string, _ []byte) error {
			set, rest, _ := strings.Cut(key, "/")
			switch member, _, _ := strings.Cut(rest, "/"); table {
			case leases:
				members[set]++
			case contexts:
				held[path.Join(set, member)]++
			}
			return nil
		}); err != nil {
			return nil, err
		}
		for _, key := range slices.Sorted(maps.Keys(held)) {
			if set, member, _ := strings.Cut(key, "/"); members[set] > 1 {
				shares = append(shares, Share{s.Name, set, member, held[key]})
			}
		}
	}
	return shares, nil
}
