package ue

import (
	"hash/crc32"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// What helps the RAN to page a UE, and what restricts it there: agreed in
// registration, and passed on in Paging and with the UE's context.

var pagingCycles = map[nas.DRX]ngap.PagingDRX{nas.DRX32: ngap.DRX32, nas.DRX64: ngap.DRX64, nas.DRX128: ngap.DRX128, nas.DRX256: ngap.DRX256}

// negotiateAssistance agrees on wake-up signals and paging subgroups
// (TS 23.501 5.4.9, 5.4.12).
func (u *access) negotiateAssistance(m *nas.RegistrationRequest) {
	c := &u.amf.config.AMF.Paging
	u.WUS, u.Subgroup = nil, nil
	if c.WUS && u.Capability.Has(nas.WUSA) {
		u.WUS = m.RequestedWUS
	}
	if c.PEIPSSubgroups > 0 && u.Capability.Has(nas.NRPSSI) {
		// UEs that are paged alike share a subgroup, so that the rarely paged
		// are rarely woken for another. The rest are spread evenly.
		subgroup := int(crc32.ChecksumIEEE([]byte(u.SUPI)) % uint32(c.PEIPSSubgroups))
		if p := m.RequestedPEIPS.Probability; p != nil {
			subgroup = int(min(*p, 100)) * c.PEIPSSubgroups / 101
		}
		u.Subgroup = new(nas.PagingSubgroup(subgroup))
	}
}

// coverageRestriction follows TS 23.501 5.31.12.
func (u *access) coverageRestriction() nas.CoverageRestriction {
	if u.Subscription == nil || !u.isCellular() || !u.Capability.Has(nas.RestrictEC) {
		return nas.CoverageNotRestricted
	}
	am := &u.Subscription.AM
	switch wideband := am.CoverageRestriction; {
	case u.PowerSaving.RAT == edrx.NBIoT && am.NBCoverageRestricted:
		return nas.CoverageRestricted
	case u.PowerSaving.RAT == edrx.NBIoT || wideband == nil:
	case wideband.ModeA:
		return nas.CoverageRestricted
	case wideband.ModeB:
		return nas.CEModeBRestricted
	}
	return nas.CoverageNotRestricted
}

func (u *access) cags() []nas.CAGEntry {
	if u.Subscription == nil || !u.isCellular() || !u.Capability.Has(nas.CAG) {
		return nil
	}
	return policy.CAGs(u.Subscription.AM.CAG, u.amf.config.Network.PLMN)
}

func (u *access) cagsForRAN() (entries []ngap.CAGEntry) {
	for _, e := range u.cags() {
		entries = append(entries, ngap.CAGEntry(e))
	}
	return entries
}

func (u *access) serviceArea() *nas.ServiceArea {
	if u.Subscription == nil || !u.isCellular() {
		return nil
	}
	return policy.ServiceArea(u.Subscription.AM.ServiceArea, u.Area)
}

// mobilityRestrictions is nil for a UE that has none.
func (u *access) mobilityRestrictions() *ngap.MobilityRestrictions {
	r := &ngap.MobilityRestrictions{ServingPLMN: u.amf.config.Network.PLMN, CAGs: u.cagsForRAN()}
	area := u.serviceArea()
	if area != nil && area.NonAllowed {
		r.ServiceAreas = []ngap.ServiceArea{{PLMN: r.ServingPLMN}}
		for _, tai := range area.TAIs {
			r.ServiceAreas[0].NotAllowed = append(r.ServiceAreas[0].NotAllowed, tai.TAC)
		}
	}
	if area == nil && r.CAGs == nil {
		return nil
	}
	return r
}

// pagingMessage is the Paging of the present attempt, less its identity and areas.
func (u *access) pagingMessage() ngap.Paging {
	p := u.paging
	m := ngap.Paging{
		Priority: p.Priority, Non3GPP: u.forNon3GPP(), Voice: p.Voice && u.Capability.Has(nas.PIV),
		Attempt: ngap.PagingAttempt{Count: uint8(p.made), Intended: uint8(len(p.plan))},

		DRX: pagingCycles[u.DRX], RadioCapabilityForPaging: u.PagingCapability, RecommendedCells: u.Recommended.Cells, CAGs: u.cagsForRAN(),
		WUS: (*ngap.PagingProbability)(u.WUS), Subgroup: (*ngap.PagingSubgroup)(u.Subgroup),
		CoverageRestricted: u.coverageRestriction() == nas.CoverageRestricted,
	}
	m.EDRX[u.PowerSaving.RAT] = u.PowerSaving.EDRX
	if u.PowerSaving.RAT == edrx.NBIoT {
		m.DRX = 0 // it was agreed for the other RATs
		if u.NBDRX != nil {
			m.NBDRX = ngap.PagingDRX(u.NBDRX.Frames())
		}
	}
	if !m.CoverageRestricted {
		m.CE = u.CE
	}
	if p.made < len(p.plan) {
		m.Attempt.NextArea = ngap.NextAreaSame
		if p.plan[p.made].Area != p.plan[p.made-1].Area {
			m.Attempt.NextArea = ngap.NextAreaChanged
		}
	}
	return m
}
