package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"
)

// maxFaults keeps the report of a wholly wrong file readable.
const maxFaults = 20

// document is what is known about the text being read.
type document struct {
	name    string
	lines   map[string]int // of each key path that the text has
	most    int            // of those
	faults  []error
	layouts layouts
	root    *yaml.Node
	// postponed has the text of each section that starts from another, by its path.
	postponed map[string]*yaml.Node
}

// place is a key path in a document, to which faults are reported.
type place struct {
	*document
	path string
}

func (p place) at(key string) place {
	return place{p.document, strings.TrimPrefix(p.path+"."+key, ".")}
}

func (p place) index(i int) place { return place{p.document, fmt.Sprintf("%s[%d]", p.path, i)} }

// given reports whether the text has the key.
func (p place) given() bool { return p.lines[p.path] != 0 }

// fault reports at the key's line, or at that of its nearest given parent.
func (p place) fault(format string, args ...any) {
	if len(p.faults) == maxFaults {
		return
	}
	where := p.name
	for path := p.path; ; path = path[:max(0, strings.LastIndexAny(path, ".["))] {
		if line := p.lines[path]; line != 0 {
			where = fmt.Sprintf("%s:%d", p.name, line)
			break
		} else if path == "" {
			break
		}
	}
	if p.path != "" {
		where += ": " + p.path
	}
	p.faults = append(p.faults, errors.New(where+": "+fmt.Sprintf(format, args...)))
}

func (p place) require(holds bool, format string, args ...any) {
	if !holds {
		p.fault(format, args...)
	}
}

func (p place) between(v, least, most int) {
	p.require(v >= least && v <= most, "%d is out of range: write %d to %d", v, least, most)
}

func (p place) atLeast(d, least time.Duration) {
	p.require(d >= least, "%s is too short: write at least %s", d, least)
}

func (p place) oneOf(v string, choices ...string) {
	p.require(slices.Contains(choices, v), "%q is not a choice: write %s", v, list(choices))
}

func (p place) unicast(a netip.Addr) {
	p.require(a.IsValid() && !a.IsUnspecified() && !a.IsMulticast(), "peers are told this address: write one that they can reach")
}

// distinct reports each element whose key an earlier one has.
func distinct[T any, K comparable](p place, elements []T, key func(T) K) {
	seen := make(map[K]bool, len(elements))
	for i, e := range elements {
		k := key(e)
		p.index(i).require(!seen[k], "%v is listed twice: remove one", k)
		seen[k] = true
	}
}

func itself[T any](v T) T { return v }

// list writes "a, b or c".
func list[T any](choices []T) string {
	words := make([]string, len(choices))
	for i, c := range choices {
		words[i] = fmt.Sprint(c)
	}
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " or " + words[last]
	}
	return strings.Join(words, "")
}
