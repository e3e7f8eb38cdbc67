package pfcp

import (
	"errors"
	"slices"

	"github.com/wmnsk/go-pfcp/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// SessionEstablishmentRequest creates a session in a UP function (7.5.2).
type SessionEstablishmentRequest struct {
	NodeID  NodeID
	CPFSEID FSEID
	Rules   Rules

	// The rest may be zero.
	PDNType identity.PDUSessionType
	SUPI    identity.SUPI // the IMSI of User ID
	DNN     identity.DNN
	SNSSAI  Optional[identity.SNSSAI]
	// Restore (RESTI) says that the session has existed before, with the F-TEIDs
	// that its PDRs name.
	Restore bool
}

// SessionEstablishmentResponse answers a SessionEstablishmentRequest (7.5.3).
type SessionEstablishmentResponse struct {
	SEID SEID // the receiver's, as in every session message
	Result
	NodeID  NodeID
	UPFSEID FSEID
	Created []CreatedPDR
}

// SessionModificationRequest changes a session (7.5.4).
type SessionModificationRequest struct {
	SEID    SEID
	CPFSEID FSEID  // zero unless it changes
	NodeID  NodeID // zero unless a member of an SMF set takes the session over (5.22.3)
	Changes Changes

	// DropBuffered (DROBU) discards buffered packets before the changes apply.
	DropBuffered bool
	// SendEndMarker (SNDEM) ends each tunnel that an updated FAR leaves.
	SendEndMarker bool

	// The queries ask for usage reports in the response.
	QueryAllURRs   bool // QAURR
	QueryURRs      []URRID
	QueryReference Optional[uint32]
}

// SessionModificationResponse answers a SessionModificationRequest (7.5.5).
type SessionModificationResponse struct {
	SEID SEID
	Result
	// The F-TEIDs that were chosen for new PDRs, and for updated ones.
	Created, Updated []CreatedPDR
	Usage            []UsageReport
}

// SessionDeletionRequest ends a session (7.5.6).
type SessionDeletionRequest struct {
	SEID SEID
}

// SessionDeletionResponse answers a SessionDeletionRequest (7.5.7).
type SessionDeletionResponse struct {
	SEID SEID
	Result
	Usage      []UsageReport
	RateStatus []PacketRateStatusReport
}

// Type returns the message's type.
func (*SessionEstablishmentRequest) Type() MessageType { return 50 }

// Type returns the message's type.
func (*SessionEstablishmentResponse) Type() MessageType { return 51 }

// Type returns the message's type.
func (*SessionModificationRequest) Type() MessageType { return 52 }

// Type returns the message's type.
func (*SessionModificationResponse) Type() MessageType { return 53 }

// Type returns the message's type.
func (*SessionDeletionRequest) Type() MessageType { return 54 }

// Type returns the message's type.
func (*SessionDeletionResponse) Type() MessageType { return 55 }

func (m *SessionEstablishmentRequest) seid() *SEID  { return new(SEID) } // not known yet
func (m *SessionEstablishmentResponse) seid() *SEID { return &m.SEID }
func (m *SessionModificationRequest) seid() *SEID   { return &m.SEID }
func (m *SessionModificationResponse) seid() *SEID  { return &m.SEID }
func (m *SessionDeletionRequest) seid() *SEID       { return &m.SEID }
func (m *SessionDeletionResponse) seid() *SEID      { return &m.SEID }

func (*SessionEstablishmentRequest) answeredBy(*SessionEstablishmentResponse) {}
func (*SessionModificationRequest) answeredBy(*SessionModificationResponse)   {}
func (*SessionDeletionRequest) answeredBy(*SessionDeletionResponse)           {}

func (m *SessionEstablishmentRequest) elements() []element {
	return slices.Concat(
		[]element{
			mandatory(ie.NodeID, &m.NodeID, nodeIDCodec),
			mandatory(ie.FSEID, &m.CPFSEID, fseidCodec),
		},
		m.Rules.elements(),
		[]element{
			informative(ie.PDNType, &m.PDNType, pdnTypeCodec),
			informative(ie.UserID, &m.SUPI, userIDCodec),
			informative(ie.APNDNN, &m.DNN, dnnCodec),
			flags(ie.PFCPSEReqFlags, &m.Restore),
			informative(ie.SNSSAI, &m.SNSSAI, some(snssaiCodec)),
		})
}

func (m *SessionEstablishmentResponse) elements() []element {
	return m.with(
		tolerated(ie.NodeID, &m.NodeID, nodeIDCodec),
		optional(ie.FSEID, &m.UPFSEID, fseidCodec).requiredIf(m.accepted),
		repeated(ie.CreatedPDR, &m.Created, createdCodec),
	)
}

func (m *SessionModificationRequest) elements() []element {
	// SNDEM belongs to the FAR, but is taken from here too.
	requestFlags := flags(ie.PFCPSMReqFlags, &m.DropBuffered, nil, &m.QueryAllURRs)
	requestFlags.decode = flags(ie.PFCPSMReqFlags, &m.DropBuffered, &m.SendEndMarker, &m.QueryAllURRs).decode
	return slices.Concat(
		[]element{optional(ie.FSEID, &m.CPFSEID, fseidCodec)},
		m.Changes.elements(&m.SendEndMarker),
		[]element{
			requestFlags,
			repeated(ie.QueryURR, &m.QueryURRs, wrapped(ie.URRID, integer[URRID](4))),
			optional(ie.QueryURRReference, &m.QueryReference, some(integer[uint32](4))),
			optional(ie.NodeID, &m.NodeID, nodeIDCodec),
		})
}

func (m *SessionModificationResponse) elements() []element {
	return m.with(
		repeated(ie.CreatedPDR, &m.Created, createdCodec),
		repeated(ie.UsageReportWithinSessionModificationResponse, &m.Usage, group[UsageReport]()),
		repeated(ie.UpdatedPDR, &m.Updated, updatedCodec),
	)
}

func (*SessionDeletionRequest) elements() []element { return nil }

func (m *SessionDeletionResponse) elements() []element {
	return m.with(
		repeated(ie.UsageReportWithinSessionDeletionResponse, &m.Usage, group[UsageReport]()),
		repeated(ie.PacketRateStatusReport, &m.RateStatus, group[PacketRateStatusReport]()),
	)
}

// pdnTypes are indexed by their number in 8.2.79.
var pdnTypes = [8]identity.PDUSessionType{1: identity.IPv4, identity.IPv6, identity.IPv4v6, identity.Unstructured, identity.Ethernet}

var pdnTypeCodec = converted(masked[uint8](0x07),
	func(t identity.PDUSessionType) uint8 { return uint8(max(0, slices.Index(pdnTypes[:], t))) },
	func(n uint8) identity.PDUSessionType { return pdnTypes[n] })

const userHasIMSI = 0x01

// userIDCodec is the IMSI of 8.2.101: two digits an octet, the first in the low
// half, and ones to fill the last.
var userIDCodec = leaf(
	func(supi identity.SUPI) []byte {
		digits := supi.IMSI()
		b := []byte{userHasIMSI, byte((len(digits) + 1) / 2)}
		for pair := range slices.Chunk([]byte(digits), 2) {
			pair = append(pair, 0x0f)
			b = append(b, pair[1]<<4|pair[0]&0x0f)
		}
		return b
	},
	func(r *reader) (identity.SUPI, error) {
		if r.octet()&userHasIMSI == 0 {
			return "", errors.New("no IMSI")
		}
		var digits []byte
		for _, octet := range r.octets(int(r.octet())) {
			if digits = append(digits, '0'+octet&0x0f); octet>>4 != 0x0f {
				digits = append(digits, '0'+octet>>4)
			}
		}
		return identity.ParseSUPI(string(digits))
	})

var dnnCodec = leaf(
	func(d identity.DNN) []byte { return appendLabels(string(d)) },
	func(r *reader) (identity.DNN, error) { return identity.ParseDNN(readLabels(r.all())) })

var snssaiCodec = converted(integer[uint32](4),
	func(s identity.SNSSAI) uint32 {
		sd, _ := s.SD()
		return uint32(s.SST)<<24 | sd
	},
	func(v uint32) identity.SNSSAI { return identity.NewSNSSAI(uint8(v>>24), v&identity.NoSD) })
