package pfcp

import (
	"math/bits"
	"reflect"
	"slices"
)

// The limits of one session.
const (
	maxRules    = 256 // of each kind
	maxBARs     = 1   // 5.2.4.1
	maxListed   = 64  // filters, addresses, QFIs, QERs or URRs of one PDR
	actionFlags = Drop | Forward | Buffer
)

// Apply returns the rules as the changes leave them: first the removals, then
// the creations, then the updates. If any of it cannot be done it returns an
// *Error, and none of it is.
//
// The rules of a new session are checked with Apply(Rules{}, Diff(Rules{}, rules)).
func Apply(rules Rules, c Changes) (next Rules, err error) {
	if next.PDRs, err = apply(rules.PDRs, c.PDRs, maxRules); err != nil {
		return Rules{}, err
	}
	if next.FARs, err = apply(rules.FARs, c.FARs, maxRules); err != nil {
		return Rules{}, err
	}
	if next.URRs, err = apply(rules.URRs, c.URRs, maxRules); err != nil {
		return Rules{}, err
	}
	if next.QERs, err = apply(rules.QERs, c.QERs, maxRules); err != nil {
		return Rules{}, err
	}
	if next.BARs, err = apply(rules.BARs, c.BARs, maxBARs); err != nil {
		return Rules{}, err
	}
	defining := slices.Concat(rules.PDRs, c.PDRs.Create)
	for _, u := range c.PDRs.Update {
		defining = append(defining, u.Rule)
	}
	if err := shareFilters(next.PDRs, defining); err != nil {
		return Rules{}, err
	}
	if err := next.linkPDRs(c); err != nil {
		return Rules{}, err
	}
	if err := next.linkFARs(c); err != nil {
		return Rules{}, err
	}
	return next, nil
}

func apply[R any, ID unsigned, P rule[R]](rules []R, c Change[R, ID], limit int) ([]R, error) {
	kind := P(new(R)).RuleID().Kind
	rules = slices.Clone(rules)
	for _, id := range c.Remove {
		i := index[R, P](rules, uint32(id))
		if i < 0 {
			return nil, RuleID{kind, uint32(id)}.Errorf(0, "cannot be removed: there is no such rule")
		}
		rules = slices.Delete(rules, i, i+1)
	}
	rules = slices.Grow(rules, min(len(c.Create), limit))
	for _, r := range c.Create {
		id := P(&r).RuleID()
		switch i := index[R, P](rules, id.ID); {
		case i >= 0 && reflect.DeepEqual(rules[i], r):
			// Some SMFs create a shared rule once for each PDR that names it.
		case i >= 0:
			return nil, id.Errorf(0, "cannot be created: it exists")
		case len(rules) >= limit:
			return nil, tooMany(id, "rules of this kind", limit)
		default:
			rules = append(rules, r)
		}
	}
	for _, u := range c.Update {
		id := P(&u.Rule).RuleID()
		i := index[R, P](rules, id.ID)
		if i < 0 {
			return nil, id.Errorf(0, "cannot be updated: there is no such rule")
		}
		copyParameters(P(&rules[i]).elements(), P(&u.Rule).elements(), u.IEs)
	}
	if len(rules) == 0 {
		return nil, nil
	}
	return rules, nil
}

func tooMany(id RuleID, what string, limit int) error {
	err := id.Errorf(0, "more than %d %s", limit, what)
	err.Cause = CauseNoResources
	return err
}

// linkPDRs checks that what each PDR names exists.
func (r *Rules) linkPDRs(c Changes) (err error) {
	for i := range r.PDRs {
		p := &r.PDRs[i]
		if max(len(p.PDI.Filters), len(p.PDI.UEAddresses), len(p.PDI.QFIs), len(p.QERs), len(p.URRs)) > maxListed {
			return tooMany(p.RuleID(), "IEs of one type", maxListed)
		}
		if index(r.FARs, uint32(p.FAR)) < 0 {
			return p.RuleID().Errorf(IEFARID, "there is no FAR %d", p.FAR)
		}
		if p.QERs, err = link(p.RuleID(), IEQERID, p.QERs, r.QERs, c.QERs.Remove); err != nil {
			return err
		}
		if p.URRs, err = link(p.RuleID(), IEURRID, p.URRs, r.URRs, c.URRs.Remove); err != nil {
			return err
		}
	}
	return nil
}

// linkFARs checks each FAR's action and BAR.
func (r *Rules) linkFARs(c Changes) error {
	for i := range r.FARs {
		f := &r.FARs[i]
		if bits.OnesCount16(uint16(f.Action&actionFlags)) != 1 {
			err := f.RuleID().Errorf(IEApplyAction, "not exactly one of DROP, FORW and BUFF")
			err.Cause = CauseMandatoryIEIncorrect
			return err
		}
		if f.Action&Forward != 0 && f.Action&Duplicate != 0 && !f.Redundant.IsValid() {
			err := f.RuleID().Errorf(IERedundantForwarding, "DFRT with no redundant tunnel")
			err.Cause = CauseConditionalIEMissing
			return err
		}
		if f.BAR.Present {
			kept, err := link(f.RuleID(), IEBARID, []BARID{f.BAR.Value}, r.BARs, c.BARs.Remove)
			if err != nil {
				return err
			}
			if kept == nil {
				f.BAR = Optional[BARID]{}
			}
		}
	}
	return nil
}

// link returns the IDs that still name a rule, each once. A rule may be removed
// without an update of those that name it, but must otherwise exist.
func link[R any, ID unsigned, P rule[R]](from RuleID, typ IEType, ids []ID, rules []R, removed []ID) (kept []ID, err error) {
	for _, id := range ids {
		switch exists := index[R, P](rules, uint32(id)) >= 0; {
		case exists && !slices.Contains(kept, id):
			kept = append(kept, id)
		case !exists && !slices.Contains(removed, id):
			return nil, from.Errorf(typ, "there is no %s", RuleID{P(new(R)).RuleID().Kind, uint32(id)})
		}
	}
	return kept, nil
}
