package nas

import (
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// ServiceRequest is the message of TS 24.501 8.2.16.
type ServiceRequest struct {
	// The cleartext IEs (TS 24.501 4.4.6).
	NgKSI NgKSI
	Type  ServiceType
	STMSI identity.STMSI

	UplinkDataStatus  SessionSet
	SessionStatus     *SessionSet
	AllowedSessions   *SessionSet // those of non-3GPP access that may move
	RequestType       UERequestType
	PagingRestriction *PagingRestriction
	// Container holds the whole message, ciphered. See ProtectInitial and
	// OpenInitial.
	Container []byte
}

func (m *ServiceRequest) elements() []element {
	return []element{
		v("ngKSI and service type", 1, packed(bits{0x0f, ngKSI(&m.NgKSI)}, bits{0xf0, serviceType(&m.Type)})),
		lve("5G-S-TMSI", stmsi(&m.STMSI)),
		tlv(0x40, sessionSet(&m.UplinkDataStatus)),
		tlv(0x50, optional(&m.SessionStatus, sessionSet)),
		tlv(0x25, optional(&m.AllowedSessions, sessionSet)),
		tlve(0x71, opaque(&m.Container, 1)),
		tlv(0x29, ueRequestType(&m.RequestType)),
		tlv(0x28, optional(&m.PagingRestriction, pagingRestriction)),
	}
}

// ServiceAccept is the message of TS 24.501 8.2.17.
type ServiceAccept struct {
	SessionStatus *SessionSet
	// ReactivationResult holds the sessions whose user plane was asked for and
	// could not be set up.
	ReactivationResult  *SessionSet
	ReactivationErrors  []ReactivationError
	T3448               *time.Duration // the back-off for control plane data; see RoundTimer2
	RestrictionDecision RestrictionDecision
}

func (m *ServiceAccept) elements() []element {
	return []element{
		tlv(0x50, optional(&m.SessionStatus, sessionSet)),
		tlv(0x26, optional(&m.ReactivationResult, sessionSet)),
		tlve(0x72, reactivationErrors(&m.ReactivationErrors)),
		tlv(0x6b, optional(&m.T3448, gprsTimer2)),
		tlv(0x34, additionalRequestResult(&m.RestrictionDecision)),
	}
}

// ServiceReject is the message of TS 24.501 8.2.18.
type ServiceReject struct {
	Cause         MMCause
	SessionStatus *SessionSet
	T3346         *time.Duration // see RoundTimer2
	T3448         *time.Duration // the back-off for control plane data; see RoundTimer2
}

func (m *ServiceReject) elements() []element {
	return []element{
		v("5GMM cause", 1, number(&m.Cause)),
		tlv(0x50, optional(&m.SessionStatus, sessionSet)),
		tlv(0x5f, optional(&m.T3346, gprsTimer2)),
		tlv(0x6b, optional(&m.T3448, gprsTimer2)),
	}
}
