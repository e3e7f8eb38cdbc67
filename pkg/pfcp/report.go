package pfcp

import (
	"github.com/wmnsk/go-pfcp/ie"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/qos"
)

// SessionReportRequest tells a CP function what has happened in a session
// (7.5.8). Its Report Type follows from the reports that it holds, and with
// none it is UISR.
type SessionReportRequest struct {
	SEID SEID
	// OldCPFSEID stands in for SEID towards another member of an SMF set (5.22.3).
	OldCPFSEID FSEID

	DownlinkData Optional[DownlinkDataReport]
	Usage        []UsageReport
	// ErrorIndication lists the remote tunnels whose peers do not know them.
	ErrorIndication []identity.FTEID
}

// SessionReportResponse answers a SessionReportRequest (7.5.9).
type SessionReportResponse struct {
	SEID SEID
	Result
	UpdateBAR    Optional[BARUpdate]
	DropBuffered bool // DROBU
}

// DownlinkDataReport says that packets are waiting for a UE (7.5.8.2).
type DownlinkDataReport struct {
	PDRs []PDRID
	// Services describe the first packet of each PDR. A UP function may leave
	// them out.
	Services []DownlinkDataService
}

// DownlinkDataService is the Downlink Data Service Information (8.2.27).
type DownlinkDataService struct {
	QFI  qos.QFI         // zero for none
	DSCP Optional[uint8] // the Paging Policy Indication value
}

// Type returns the message's type.
func (*SessionReportRequest) Type() MessageType { return 56 }

// Type returns the message's type.
func (*SessionReportResponse) Type() MessageType { return 57 }

func (m *SessionReportRequest) seid() *SEID  { return &m.SEID }
func (m *SessionReportResponse) seid() *SEID { return &m.SEID }

func (*SessionReportRequest) answeredBy(*SessionReportResponse) {}

// Report Type (8.2.21).
const (
	reportDownlinkData = 1 << iota
	reportUsage
	reportErrorIndication

	reportUPInitiated = 1 << 6
)

func (m *SessionReportRequest) elements() []element {
	reportType := bit(m.DownlinkData.Present, reportDownlinkData) |
		bit(len(m.Usage) > 0, reportUsage) |
		bit(len(m.ErrorIndication) > 0, reportErrorIndication)
	if reportType == 0 {
		reportType = reportUPInitiated
	}
	announced := func(kind uint8) func() bool {
		return func() bool { return reportType&kind != 0 }
	}
	return []element{
		mandatory(ie.ReportType, &reportType, integer[uint8](1)),
		optional(ie.DownlinkDataReport, &m.DownlinkData, some(group[DownlinkDataReport]())).requiredIf(announced(reportDownlinkData)),
		repeated(ie.UsageReportWithinSessionReportRequest, &m.Usage, group[UsageReport]()).requiredIf(announced(reportUsage)),
		optional(ie.ErrorIndicationReport, &m.ErrorIndication, errorIndicationCodec).requiredIf(announced(reportErrorIndication)),
		optional(ie.FSEID, &m.OldCPFSEID, fseidCodec),
	}
}

func (m *SessionReportResponse) elements() []element {
	return m.with(
		optional(ie.UpdateBARWithinSessionReportResponse, &m.UpdateBAR, some(group[BARUpdate]())),
		flags(ie.PFCPSRRspFlags, &m.DropBuffered),
	)
}

func (d *DownlinkDataReport) elements() []element {
	return []element{
		repeated(ie.PDRID, &d.PDRs, integer[PDRID](2)).required(),
		repeated(ie.DownlinkDataServiceInformation, &d.Services, serviceCodec),
	}
}

var errorIndicationCodec = groupOf(func(tunnels *[]identity.FTEID) []element {
	return []element{repeated(ie.FTEID, tunnels, fteidCodec).required()}
})

const (
	serviceHasDSCP = 1 << iota
	serviceHasQFI

	maxDSCP = 0x3f
)

var serviceCodec = leaf(
	func(s DownlinkDataService) []byte {
		b := []byte{bit(s.DSCP.Present, serviceHasDSCP) | bit(s.QFI != 0, serviceHasQFI)}
		if s.DSCP.Present {
			b = append(b, s.DSCP.Value&maxDSCP)
		}
		if s.QFI != 0 {
			b = append(b, byte(s.QFI))
		}
		return b
	},
	func(r *reader) (s DownlinkDataService, err error) {
		flags := r.octet()
		if flags&serviceHasDSCP != 0 {
			s.DSCP = Some(r.octet() & maxDSCP)
		}
		if flags&serviceHasQFI != 0 {
			s.QFI = qos.QFI(r.octet()) & qos.MaxQFI
		}
		return s, nil
	})
