package pfcp

import (
	"cmp"
	"slices"

	"github.com/wmnsk/go-pfcp/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// CreatedPDR gives the F-TEIDs that the UP function chose for a PDR (7.5.3.2,
// 7.5.5.5). Only their order tells them apart on the wire, so one that comes
// alone is read as FTEID. WithCreated knows which was asked for.
type CreatedPDR struct {
	ID               PDRID
	FTEID, Redundant identity.FTEID
}

// Updated PDR has the redundant F-TEID first, and Created PDR has it last.
var createdCodec, updatedCodec = chosenCodec(false), chosenCodec(true)

func chosenCodec(redundantFirst bool) codec[CreatedPDR] {
	type listed struct {
		id     PDRID
		fteids []identity.FTEID
	}
	ordered := func(fteids []identity.FTEID) []identity.FTEID {
		if redundantFirst {
			slices.Reverse(fteids)
		}
		return fteids
	}
	return converted(
		groupOf(func(l *listed) []element {
			return []element{mandatory(ie.PDRID, &l.id, integer[PDRID](2)), repeated(ie.FTEID, &l.fteids, fteidCodec)}
		}),
		func(c CreatedPDR) listed {
			absent := func(f identity.FTEID) bool { return !f.IsValid() }
			return listed{c.ID, ordered(slices.DeleteFunc([]identity.FTEID{c.FTEID, c.Redundant}, absent))}
		},
		func(l listed) CreatedPDR {
			var both [2]identity.FTEID
			copy(both[:], ordered(l.fteids))
			return CreatedPDR{l.id, both[0], both[1]}
		})
}

// WithCreated returns the rules with the chosen F-TEIDs in place of the
// requests for them. It fails if a PDR that asked for one got none.
func (r Rules) WithCreated(created []CreatedPDR) (Rules, error) {
	byPDR := map[PDRID]CreatedPDR{}
	for _, c := range created {
		byPDR[c.ID] = c
	}
	// Some UP functions answer for just one of the PDRs that share a CHOOSE ID.
	byChooseID := map[Optional[uint8]]identity.FTEID{}
	fill := func(l *LocalFTEID, chosen identity.FTEID) {
		if l.Choose && chosen.IsValid() {
			if l.Choose, l.FTEID = false, chosen; l.ChooseID.Present {
				byChooseID[l.ChooseID] = chosen
			}
		}
	}
	r.PDRs = slices.Clone(r.PDRs)
	for i := range r.PDRs {
		pdi, c := &r.PDRs[i].PDI, byPDR[r.PDRs[i].ID]
		if !pdi.Local.Choose {
			c.Redundant = cmp.Or(c.Redundant, c.FTEID)
		}
		fill(&pdi.Local, c.FTEID)
		fill(&pdi.Redundant, c.Redundant)
	}
	for i := range r.PDRs {
		p := &r.PDRs[i]
		for _, l := range []*LocalFTEID{&p.PDI.Local, &p.PDI.Redundant} {
			if fill(l, byChooseID[l.ChooseID]); l.Choose {
				return Rules{}, p.RuleID().Errorf(IEFTEID, "no F-TEID was allocated")
			}
		}
	}
	return r, nil
}
