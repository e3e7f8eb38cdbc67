package profile

import (
	"encoding/json"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"

	"github.com/reveille5g/reveille/pkg/identity"
)

// numberRange is a SupiRange, a TacRange or an SdRange: two bounds, or a pattern.
type numberRange struct {
	Start   string `json:"start"`
	End     string `json:"end"`
	Pattern string `json:"pattern"`
}

func (r numberRange) has(n uint64, base int) bool {
	start, startErr := strconv.ParseUint(r.Start, base, 64)
	end, endErr := strconv.ParseUint(r.End, base, 64)
	return startErr == nil && endErr == nil && start <= n && n <= end
}

// maxPatternSteps bounds the programs of a profile's patterns together, since a search may
// compile them all. An ordinary pattern has about 30, and .{1000} has a thousand.
const maxPatternSteps = 1 << 14

// steps is the size of the pattern's program, or more than the bound for a long pattern.
func (r numberRange) steps() int {
	const longest = 256
	if len(r.Pattern) > longest {
		return maxPatternSteps + 1
	}
	parsed, err := syntax.Parse(r.Pattern, syntax.Perl)
	if err != nil || r.Pattern == "" {
		return 0
	}
	program, _ := syntax.Compile(parsed.Simplify()) // it has no errors
	return len(program.Inst)
}

// matches holds all of text to the pattern. The few ECMA-262 patterns that Go
// cannot read, those that look around or refer back, match nothing.
func (r numberRange) matches(text string) bool {
	if r.steps() == 0 { // as for a)|(b, which only the brackets below would make whole
		return false
	}
	matched, _ := regexp.MatchString("(?i)^(?:"+r.Pattern+")$", text)
	return matched
}

func (r numberRange) hasSUPI(supi identity.SUPI) bool {
	imsi, err := strconv.ParseUint(supi.IMSI(), 10, 64)
	return err == nil && r.has(imsi, 10) || r.matches(string(supi))
}

func (r numberRange) hasTAC(tac identity.TAC) bool {
	return r.has(uint64(tac), 16) || r.matches(fmt.Sprintf("%06x", uint32(tac)))
}

// extendedSlice is an ExtSnssai (TS 29.571 5.4.5.1): one slice, or many of one SST.
type extendedSlice struct {
	slice     identity.SNSSAI
	extension struct {
		Wildcard bool          `json:"wildcardSd"`
		Ranges   []numberRange `json:"sdRanges"`
	}
}

func (e *extendedSlice) UnmarshalJSON(b []byte) error {
	if err := json.Unmarshal(b, &e.slice); err != nil {
		return err
	}
	return json.Unmarshal(b, &e.extension)
}

// has does not take a missing SD for a wildcard: such a slice is one of its own.
func (e extendedSlice) has(s identity.SNSSAI) bool {
	sd, _ := s.SD()
	return s == e.slice || s.SST == e.slice.SST && (e.extension.Wildcard ||
		slices.ContainsFunc(e.extension.Ranges, func(r numberRange) bool { return r.has(uint64(sd), 16) }))
}

// sliceSupport is the slices of a function or of a service.
type sliceSupport struct {
	Slices  []extendedSlice `json:"sNssais"`
	PerPLMN []struct {
		PLMN   identity.PLMN   `json:"plmnId"`
		Slices []extendedSlice `json:"sNssaiList"`
	} `json:"perPlmnSnssaiList"`
}

// supported returns those of the filter's slices that are served. The lists per
// PLMN override the plain one, and with neither every slice is served.
func (s sliceSupport) supported(f Filter) []identity.SNSSAI {
	served := s.Slices
	if len(s.PerPLMN) > 0 {
		served = nil
	} else if len(served) == 0 {
		return f.Slices
	}
	for _, list := range s.PerPLMN {
		if unrestrictedOr(f.PLMNs, is(list.PLMN)) {
			served = append(served, list.Slices...)
		}
	}
	return slices.DeleteFunc(slices.Clone(f.Slices), func(wanted identity.SNSSAI) bool {
		return !slices.ContainsFunc(served, func(e extendedSlice) bool { return e.has(wanted) })
	})
}

func (s sliceSupport) fits(f Filter) bool { return len(f.Slices) == 0 || len(s.supported(f)) > 0 }
