package session

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// check refuses rules that are sound as PFCP, and that this UPF cannot follow.
func (t *Table) check(rules pfcp.Rules) error {
	for i := range rules.PDRs {
		if err := t.checkPDR(&rules.PDRs[i]); err != nil {
			return err
		}
	}
	own := claimsOf(rules).teids
	for _, f := range rules.FARs {
		if err := t.checkFAR(f, own); err != nil {
			return err
		}
		if err := t.checkServer(f, rules); err != nil {
			return err
		}
	}
	if len(addressesOf(rules)) > maxAddresses {
		return pfcp.Errorf(pfcp.CauseNoResources, "more than %d UE addresses", maxAddresses)
	}
	return nil
}

func (t *Table) checkPDR(p *pfcp.PDR) error {
	isTunnel := func(l pfcp.LocalFTEID) bool { return l.Choose || l.FTEID.IsValid() }
	switch pdi := &p.PDI; {
	case pdi.Source > pfcp.CPFunction:
		return p.RuleID().Errorf(pfcp.IESourceInterface, "source interface %d is not supported", pdi.Source)
	case t.config.Intermediate && !pdi.Local.Choose && detectsN6(pdi):
		return p.RuleID().Errorf(pfcp.IESourceInterface, "this UPF is configured as intermediate, and has no N6")
	case isTunnel(pdi.Redundant) && !isTunnel(pdi.Local):
		return p.RuleID().Errorf(pfcp.IEFTEID, "a redundant tunnel with no first one")
	}
	for _, local := range localsOf(&p.PDI) {
		switch {
		case local.Choose && !t.config.AllocateFTEIDs:
			return pfcp.Errorf(pfcp.CauseInvalidFTEIDAllocation, "this UPF is configured to leave F-TEIDs to the SMF")
		case local.FTEID.IsValid() && local.FTEID.TEID == 0:
			return p.RuleID().Errorf(pfcp.IEFTEID, "TEID 0 is for signalling")
		}
	}
	return nil
}

// checkFAR is given the session's own TEIDs.
func (t *Table) checkFAR(f pfcp.FAR, own []identity.TEID) error {
	if f.Forwarding.Destination > pfcp.CPFunction {
		return f.RuleID().Errorf(pfcp.IEDestinationInterface, "destination interface %d is not supported", f.Forwarding.Destination)
	}
	for _, tunnel := range appendTunnels(nil, f) {
		switch {
		case tunnel.Addr.Is4() != t.config.N3.Addr().Is4():
			return f.RuleID().Errorf(pfcp.IEOuterHeaderCreation, "%s cannot be reached from N3 at %s", tunnel.Addr, t.config.N3.Addr())
		case tunnel.Addr == t.config.N3.Addr() && slices.Contains(own, tunnel.TEID):
			return f.RuleID().Errorf(pfcp.IEOuterHeaderCreation, "%s leads back into this session", tunnel)
		}
	}
	return nil
}
