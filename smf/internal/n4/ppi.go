package n4

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Paging Policy Differentiation for RAN paging, TS 23.501 5.4.3.2.

const (
	// maxFilters is the SDF filters that one PDR is given.
	maxFilters = 64
	dscpMask   = 0xfc
)

// addPagingPolicy puts a PDR for each indicator just ahead of a flow's downlink
// PDR. It takes the flow's packets with those DSCP values, and its QER marks them.
func (p Plan) addPagingPolicy(r *pfcp.Rules, flow pfcp.PDR) {
	var filters [8][]pfcp.SDFFilter
	narrowed := flow.PDI.Filters
	if len(narrowed) == 0 {
		narrowed = []pfcp.SDFFilter{{}}
	}
	for _, policy := range p.PagingPolicy {
		for _, dscp := range policy.DSCP {
			for _, f := range narrowed {
				f.ToS = pfcp.ToS{Value: dscp << 2, Mask: dscpMask}
				filters[policy.PPI] = append(filters[policy.PPI], f)
			}
		}
	}
	for ppi, filters := range filters {
		if len(filters) == 0 || len(filters) > maxFilters {
			continue
		}
		qer, pdr := pfcp.QER{ID: ppiQERs + pfcp.QERID(ppi), PPI: pfcp.Some(uint8(ppi))}, flow
		pdr.ID, pdr.Precedence = flow.ID+ppiPDRs+pfcp.PDRID(ppi)*pdrBand, flow.Precedence-1
		pdr.PDI.Filters, pdr.QERs = filters, append(slices.Clone(flow.QERs), qer.ID)
		if r.PDRs = append(r.PDRs, pdr); !slices.ContainsFunc(r.QERs, func(q pfcp.QER) bool { return q.ID == qer.ID }) {
			r.QERs = append(r.QERs, qer)
		}
	}
}
