package ngap

import (
	"time"

	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// The containers of this file pass between the two nodes of a handover, and the
// AMF does not read them. Each is a Transfer.

// SourceToTargetContainer tells the target node about the UE (9.3.1.29).
type SourceToTargetContainer struct {
	RRC      []byte              // a HandoverPreparationInformation; see EmptyRRCPreparation
	Sessions []SessionForwarding // optional
	Target   identity.Cell
	History  []VisitedCell // 1 to 16, the source cell first
	SourceUE *RANUEID      // optional; the UE's identifier at the source
}

// EmptyRRCPreparation returns the shortest HandoverPreparationInformation of
// TS 38.331 11.2.2, for a node that has no radio.
func EmptyRRCPreparation() []byte { return []byte{0x00, 0x00} }

func (t *SourceToTargetContainer) transfer(c *coder) {
	hasSessions, hasERABs, hasRFSP := len(t.Sessions) > 0, false, false
	sourceUE := optional(ie.ProtocolIEIDUEContextReferenceAtSource, Ignore, &t.SourceUE, pointerTo(integer[ie.RANUENGAPID, *ie.RANUENGAPID, RANUEID]))
	defer c.extended([]field{sourceUE}, &hasSessions, &hasERABs, &hasRFSP).end()
	octets[ie.RRCContainer](c, &t.RRC)
	if hasSessions {
		listOf(maxPDUSessions, sessionForwarding)(c, &t.Sessions)
	}
	skip[ie.ERABInformationList](c, hasERABs)
	ngranCGI(c, &t.Target)
	skip[ie.IndexToRFSP](c, hasRFSP)
	listOf(maxVisitedCells, itemOf(visitedCell))(c, &t.History)
}

// SessionForwarding lists a session's flows at the source.
type SessionForwarding struct {
	ID    identity.PDUSessionID
	Flows []FlowForwarding // at least one
}

func sessionForwarding(c *coder, s *SessionForwarding) {
	var hasMapping bool
	defer c.sequence(&hasMapping).end()
	integer[ie.PDUSessionID](c, &s.ID)
	flowsWithForwarding(c, &s.Flows)
	skip[ie.DRBsToQosFlowsMappingList](c, hasMapping)
}

// VisitedCell is an NG-RAN cell in a UE's history (9.3.1.97).
type VisitedCell struct {
	Cell   identity.Cell
	Size   uint8         // from 0, very small, to 3, large
	Stayed time.Duration // any longer time goes out as 4,095 s
}

func visitedCell(c *coder, v *VisitedCell) {
	const ngran, longest = 0, 4095
	if c.choice(ngran, 4) != ngran {
		c.outOfRange("a visited cell", "of another system")
	}
	var hasFinerTime, hasCause bool
	defer c.sequence(&hasFinerTime, &hasCause).end()
	ngranCGI(c, &v.Cell)
	itemOf[uint8](enumerated[ie.CellSize])(c, &v.Size)
	stayed := min(v.Stayed, longest*time.Second)
	seconds(c, &stayed, longest)
	store(c, &v.Stayed, stayed)
	skip[ie.TimeUEStayedInCellEnhancedGranularity](c, hasFinerTime)
	if hasCause {
		cause(c, new(Cause))
	}
}

// TargetToSourceContainer has what the source is to tell the UE (9.3.1.30).
type TargetToSourceContainer struct {
	RRC []byte // a HandoverCommand; see EmptyRRCCommand
}

// EmptyRRCCommand returns a HandoverCommand of TS 38.331 11.2.2 whose
// RRCReconfiguration changes nothing, for a node that has no radio.
func EmptyRRCCommand() []byte { return []byte{0x00, 0x10, 0x00} }

func (t *TargetToSourceContainer) transfer(c *coder) { itemOf(octets[ie.RRCContainer])(c, &t.RRC) }

// RANStatusContainer has the PDCP state of a UE's radio bearers (9.3.1.108).
type RANStatusContainer struct {
	Bearers []BearerStatus // at least one
}

// BearerStatus has the PDCP COUNTs of the first uplink packet that is missing and
// of the next downlink packet. They go out with sequence numbers of 18 bits.
type BearerStatus struct {
	ID               DRBID
	Uplink, Downlink uint32
}

func (t *RANStatusContainer) transfer(c *coder) { itemOf(listOf(maxDRBs, bearerStatus))(c, &t.Bearers) }

func bearerStatus(c *coder, b *BearerStatus) {
	defer c.sequence().end()
	drbID(c, &b.ID)
	uplinkStatus(c, &b.Uplink)
	downlinkStatus(c, &b.Downlink)
}

// The lengths of a PDCP sequence number.
const shortSN, longSN = 12, 18

func sequenceNumberBits(c *coder) int { return [...]int{shortSN, longSN}[c.choice(1, 2)] }

func uplinkStatus(c *coder, count *uint32) {
	bits, hasBitmap := sequenceNumberBits(c), false
	defer c.sequence(&hasBitmap).end()
	if pdcpCount(c, count, bits); hasBitmap && c.err == nil {
		window := uint64(1) << (bits - 1)
		_, c.err = c.per.ReadBitString(false, new(uint64(1)), &window)
	}
}

func downlinkStatus(c *coder, count *uint32) {
	bits := sequenceNumberBits(c)
	defer c.sequence().end()
	pdcpCount(c, count, bits)
}

// pdcpCount is a COUNT as its sequence number and its hyper frame number.
func pdcpCount(c *coder, count *uint32, bits int) {
	defer c.sequence().end()
	sn, hfn := *count&(1<<bits-1), *count>>bits
	number(c, &sn, 0, 1<<bits-1)
	number(c, &hfn, 0, 1<<(32-bits)-1)
	store(c, count, hfn<<bits|sn)
}
