package pfcp

import (
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/wmnsk/go-pfcp/ie"
)

// HeartbeatRequest asks whether a peer is alive (7.4.2.1).
type HeartbeatRequest struct {
	Recovery time.Time // when the sender started
}

// HeartbeatResponse answers a HeartbeatRequest (7.4.2.2).
type HeartbeatResponse struct {
	Recovery time.Time
}

// AssociationSetupRequest starts an association, from either end (7.4.4.1).
type AssociationSetupRequest struct {
	NodeID   NodeID
	Recovery time.Time
	// RetainSessions asks a UP function to keep the sessions of the association
	// that this one replaces.
	RetainSessions bool
	// SMFSet is the FQDN of a set whose members may take over each other's sessions
	// (5.22.3). It goes with the CP function feature MPAS.
	SMFSet string

	// These come from a UP function.
	Features  Features
	Resources []UserPlaneResource
}

// AssociationSetupResponse answers an AssociationSetupRequest (7.4.4.2).
type AssociationSetupResponse struct {
	Result
	NodeID   NodeID
	Recovery time.Time

	// These come from a UP function.
	Features         Features
	Resources        []UserPlaneResource
	SessionsRetained bool
}

// AssociationUpdateRequest changes an association (7.4.4.3).
type AssociationUpdateRequest struct {
	NodeID   NodeID
	Features Optional[Features]
	Release  bool // a UP function asks the CP function to release the association
}

// AssociationUpdateResponse answers an AssociationUpdateRequest (7.4.4.4).
type AssociationUpdateResponse struct {
	Result
	NodeID NodeID
}

// AssociationReleaseRequest ends an association and its sessions (7.4.4.5).
type AssociationReleaseRequest struct {
	NodeID NodeID
}

// AssociationReleaseResponse answers an AssociationReleaseRequest (7.4.4.6).
type AssociationReleaseResponse struct {
	Result
	NodeID NodeID
}

// VersionNotSupportedResponse answers a message of another version (7.4.4.7).
type VersionNotSupportedResponse struct{}

// unsupported is a message of a procedure that a Node rejects by itself.
type unsupported struct {
	typ MessageType
	Result
	NodeID NodeID
}

func unsupportedAs(t MessageType) func() Message {
	return func() Message { return &unsupported{typ: t} }
}

// Type returns the message's type.
func (*HeartbeatRequest) Type() MessageType { return 1 }

// Type returns the message's type.
func (*HeartbeatResponse) Type() MessageType { return 2 }

// Type returns the message's type.
func (*AssociationSetupRequest) Type() MessageType { return 5 }

// Type returns the message's type.
func (*AssociationSetupResponse) Type() MessageType { return 6 }

// Type returns the message's type.
func (*AssociationUpdateRequest) Type() MessageType { return 7 }

// Type returns the message's type.
func (*AssociationUpdateResponse) Type() MessageType { return 8 }

// Type returns the message's type.
func (*AssociationReleaseRequest) Type() MessageType { return 9 }

// Type returns the message's type.
func (*AssociationReleaseResponse) Type() MessageType { return 10 }

// Type returns the message's type.
func (*VersionNotSupportedResponse) Type() MessageType { return 11 }

func (m *unsupported) Type() MessageType { return m.typ }

func (*HeartbeatRequest) answeredBy(*HeartbeatResponse)                   {}
func (*AssociationSetupRequest) answeredBy(*AssociationSetupResponse)     {}
func (*AssociationUpdateRequest) answeredBy(*AssociationUpdateResponse)   {}
func (*AssociationReleaseRequest) answeredBy(*AssociationReleaseResponse) {}

func (m *HeartbeatRequest) elements() []element {
	// A heartbeat is answered whatever it lacks (7.6.6).
	return []element{informative(ie.RecoveryTimeStamp, &m.Recovery, timeCodec)}
}

func (m *HeartbeatResponse) elements() []element {
	return []element{informative(ie.RecoveryTimeStamp, &m.Recovery, timeCodec)}
}

func (m *AssociationSetupRequest) elements() []element {
	mpas := m.SMFSet != ""
	return []element{
		mandatory(ie.NodeID, &m.NodeID, nodeIDCodec),
		mandatory(ie.RecoveryTimeStamp, &m.Recovery, timeCodec),
		optional(ie.UPFunctionFeatures, &m.Features, featuresCodec),
		flags(ie.CPFunctionFeatures, nil, nil, nil, nil, nil, &mpas),
		repeated(ie.UserPlaneIPResourceInformation, &m.Resources, resourceCodec),
		informative(ie.SMFSetID, &m.SMFSet, smfSetCodec),
		optional(ie.PFCPSessionRetentionInformation, &m.RetainSessions, presenceCodec),
	}
}

func (m *AssociationSetupResponse) elements() []element {
	return m.with(
		mandatory(ie.NodeID, &m.NodeID, nodeIDCodec),
		optional(ie.RecoveryTimeStamp, &m.Recovery, timeCodec),
		optional(ie.UPFunctionFeatures, &m.Features, featuresCodec),
		repeated(ie.UserPlaneIPResourceInformation, &m.Resources, resourceCodec),
		flags(ie.PFCPASRspFlags, &m.SessionsRetained),
	)
}

func (m *AssociationUpdateRequest) elements() []element {
	return []element{
		mandatory(ie.NodeID, &m.NodeID, nodeIDCodec),
		optional(ie.UPFunctionFeatures, &m.Features, some(featuresCodec)),
		flags(ie.PFCPAssociationReleaseRequest, &m.Release),
	}
}

func (m *AssociationUpdateResponse) elements() []element {
	return m.with(tolerated(ie.NodeID, &m.NodeID, nodeIDCodec))
}

func (m *AssociationReleaseRequest) elements() []element {
	return []element{mandatory(ie.NodeID, &m.NodeID, nodeIDCodec)}
}

func (m *AssociationReleaseResponse) elements() []element {
	return m.with(tolerated(ie.NodeID, &m.NodeID, nodeIDCodec))
}

func (*VersionNotSupportedResponse) elements() []element { return nil }

func (m *unsupported) elements() []element {
	return []element{optional(ie.NodeID, &m.NodeID, nodeIDCodec), optional(ie.Cause, &m.Cause, causeCodec)}
}

// presenceCodec is an IE of which only the presence counts.
var presenceCodec = leaf(func(bool) []byte { return nil }, func(*reader) (bool, error) { return true, nil })

// smfSetCodec is a spare octet and an FQDN (8.2.131).
var smfSetCodec = leaf(
	func(name string) []byte { return append([]byte{0}, appendLabels(name)...) },
	func(r *reader) (string, error) {
		r.octet()
		if name := readLabels(r.all()); len(name) <= maxFQDN {
			return strings.ToLower(name), nil
		}
		return "", errors.New("too long for an FQDN")
	})

// Features is the set of UP Function Features (8.2.25), with the IE's first
// octet lowest.
type Features uint64

// The features that this package has the IEs for.
const (
	FeatureDDND  Features = 1 << 1  // Downlink Data Notification Delay
	FeatureDLBD  Features = 1 << 2  // DL Buffering Duration
	FeatureFTUP  Features = 1 << 4  // the UP function allocates F-TEIDs
	FeatureEMPU  Features = 1 << 8  // it sends End Markers
	FeatureUDBC  Features = 1 << 10 // Suggested Buffering Packets Count
	FeatureMNOP  Features = 1 << 20 // it counts packets
	FeatureMPAS  Features = 1 << 24 // the members of an SMF set may take over each other's sessions
	FeatureIP6PL Features = 1 << 29 // IPv6 prefixes of any length
	FeatureCIOT  Features = 1 << 36 // it enforces packet rates
)

// Has reports whether all the wanted features are there.
func (f Features) Has(wanted Features) bool { return f&wanted == wanted }

var featuresCodec = bitmap[Features](6)

// UserPlaneResource is the User Plane IP Resource Information of Release 15. It
// tells a CP function that allocates F-TEIDs what to make them of.
type UserPlaneResource struct {
	Addr netip.Addr
	// The highest RangeBits of each TEID, 0 to 7 of them, must equal Range.
	RangeBits, Range uint8
}

const (
	resourceV4 = 1 << iota
	resourceV6

	rangeBitsShift = 2
	maxRangeBits   = 7
)

var resourceCodec = leaf(
	func(u UserPlaneResource) []byte {
		b := []byte{bit(u.Addr.Is4(), resourceV4) | bit(u.Addr.Is6(), resourceV6) | u.RangeBits<<rangeBitsShift}
		if u.RangeBits > 0 {
			b = append(b, u.Range)
		}
		return append(b, u.Addr.AsSlice()...)
	},
	func(r *reader) (u UserPlaneResource, err error) {
		flags := r.octet()
		if u.RangeBits = flags >> rangeBitsShift & maxRangeBits; u.RangeBits > 0 {
			u.Range = r.octet()
		}
		u.Addr, err = r.address(flags&resourceV4 != 0, flags&resourceV6 != 0)
		return u, err
	})
