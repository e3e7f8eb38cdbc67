package ngap

import (
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Paging asks the RAN to page a UE (9.2.4.1). Only STMSI and TAIs are mandatory.
type Paging struct {
	STMSI                    identity.STMSI
	DRX                      PagingDRX
	NBDRX                    PagingDRX      // for NB-IoT cells
	TAIs                     []identity.TAI // at most MaxPagingTAIs
	Priority                 PagingPriority
	RadioCapabilityForPaging RadioCapabilityForPaging
	Non3GPP                  bool // the Paging Origin: what waits is for non-3GPP access
	Attempt                  PagingAttempt
	RecommendedCells         []RecommendedCell // at most MaxRecommended
	CAGs                     []CAGEntry
	CE                       CEPagingData
	EDRX                     PagingEDRX
	CoverageRestricted       bool // the UE may not use enhanced coverage
	WUS                      *PagingProbability
	Voice                    bool            // the paging cause
	Subgroup                 *PagingSubgroup // the PEIPS assistance information
}

func (m *Paging) fields() []field {
	return []field{
		mandatory(ie.ProtocolIEIDUEPagingIdentity, Ignore, &m.STMSI, pagingIdentity),
		optional(ie.ProtocolIEIDPagingDRX, Ignore, &m.DRX, pagingDRX),
		mandatory(ie.ProtocolIEIDTAIListForPaging, Ignore, &m.TAIs, listOf(MaxPagingTAIs, itemOf(tai))),
		optional(ie.ProtocolIEIDPagingPriority, Ignore, &m.Priority, pagingPriority),
		radioCapabilityForPagingField(&m.RadioCapabilityForPaging),
		optional(ie.ProtocolIEIDPagingOrigin, Ignore, &m.Non3GPP, indication[ie.PagingOrigin]),
		m.assistanceField(),
		m.EDRX.field(edrx.NBIoT),
		optional(ie.ProtocolIEIDNBIoTPagingDRX, Ignore, &m.NBDRX, nbPagingDRX),
		coverageRestrictionField(&m.CoverageRestricted),
		optional(ie.ProtocolIEIDWUSAssistanceInformation, Ignore, &m.WUS, pointerTo(wusAssistance)),
		m.EDRX.field(edrx.WBEUTRA),
		m.EDRX.field(edrx.NR),
		optional(ie.ProtocolIEIDPagingCause, Ignore, &m.Voice, indication[ie.PagingCause]),
		subgroupField(&m.Subgroup),
	}
}

// pagingIdentity is 9.3.3.18.
func pagingIdentity(c *coder, s *identity.STMSI) {
	c.choice(0, 1)
	fiveGSTMSI(c, s)
}

// PagingDRX is a paging cycle in radio frames of 10 ms (9.3.1.90). Zero means none.
type PagingDRX uint16

// The paging cycles.
const (
	DRX32   PagingDRX = 32
	DRX64   PagingDRX = 64
	DRX128  PagingDRX = 128
	DRX256  PagingDRX = 256
	DRX512  PagingDRX = 512  // for NB-IoT only
	DRX1024 PagingDRX = 1024 // for NB-IoT only
)

func pagingDRX(c *coder, d *PagingDRX) { oneOf[ie.PagingDRX](c, d, DRX32, DRX64, DRX128, DRX256) }

// nbPagingDRX is 9.3.1.139.
func nbPagingDRX(c *coder, d *PagingDRX) {
	oneOf[ie.NBIoTPagingDRX](c, d, DRX32, DRX64, DRX128, DRX256, DRX512, DRX1024)
}

// nbDefaultPagingDRXField is 9.3.1.137.
func nbDefaultPagingDRXField(d *PagingDRX) field {
	return optional(ie.ProtocolIEIDNBIoTDefaultPagingDRX, Ignore, d, func(c *coder, d *PagingDRX) {
		oneOf[ie.NBIoTDefaultPagingDRX](c, d, DRX128, DRX256, DRX512, DRX1024)
	})
}

// PagingPriority is a level from 1, the highest, to 8 (9.3.1.78). Zero means none.
type PagingPriority uint8

func pagingPriority(c *coder, p *PagingPriority) {
	oneOf[ie.PagingPriority](c, p, 1, 2, 3, 4, 5, 6, 7, 8)
}

// MaxPagingAttempts is the most attempts that a PagingAttempt can count.
const MaxPagingAttempts = 16

// PagingAttempt is the Paging Attempt Information IE (9.3.1.72).
type PagingAttempt struct {
	Count    uint8 // this attempt, from 1
	Intended uint8 // how many the AMF means to make
	NextArea NextPagingArea
}

// NextPagingArea says whether the next attempt will cover the same area as this
// one. Zero does not say.
type NextPagingArea uint8

// The values of Next Paging Area Scope.
const (
	NextAreaSame NextPagingArea = iota + 1
	NextAreaChanged
)

func pagingAttempt(c *coder, a *PagingAttempt) {
	hasScope := a.NextArea != 0
	defer c.sequence(&hasScope).end()
	between[ie.PagingAttemptCount](c, &a.Count, 1, MaxPagingAttempts)
	between[ie.IntendedNumberOfPagingAttempts](c, &a.Intended, 1, MaxPagingAttempts)
	if hasScope {
		oneOf[ie.NextPagingAreaScope](c, &a.NextArea, NextAreaSame, NextAreaChanged)
	}
}
