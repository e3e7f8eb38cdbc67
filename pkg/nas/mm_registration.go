package nas

import (
	"time"

	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
)

// RegistrationRequest is the message of TS 24.501 8.2.6.
type RegistrationRequest struct {
	// The cleartext IEs (TS 24.501 4.4.6).
	Type               RegistrationType
	FollowOn           bool
	NgKSI              NgKSI
	Identity           MobileIdentity
	SecurityCapability SecurityCapability

	Capability       MMCapability
	RequestedNSSAI   []identity.SNSSAI
	LastVisitedTAI   *identity.TAI
	UplinkDataStatus SessionSet
	SessionStatus    *SessionSet
	AllowedSessions  *SessionSet // those of non-3GPP access that may move
	RequestedDRX     DRX
	RequestedNBDRX   *NBDRX
	UpdateType       UpdateType
	// LADNIndication asks for LADN information: all of it, if the list is empty.
	LADNIndication *[]identity.DNN

	// What the UE asks for to save power.
	MICO           *MICO
	T3324          *time.Duration // the Active Time; see RoundTimer3
	RequestedT3512 *time.Duration // see RoundTimer3
	RequestedEDRX  *edrx.Bits
	RequestedWUS   *PagingProbability
	RequestedPEIPS PEIPS

	// What a multi-USIM UE asks for.
	RequestType       UERequestType
	PagingRestriction *PagingRestriction

	// Container holds the whole message, ciphered. See ProtectInitial and
	// OpenInitial.
	Container []byte
}

func (m *RegistrationRequest) elements() []element {
	return []element{
		v("5GS registration type and ngKSI", 1, packed(
			bits{0x07, registrationType(&m.Type)}, bits{0x08, flag(&m.FollowOn)}, bits{0xf0, ngKSI(&m.NgKSI)})),
		lve("5GS mobile identity", mobileIdentity(&m.Identity)),
		tlv(0x10, opaque(&m.Capability, 1)),
		tlv(0x2e, securityCapability(&m.SecurityCapability)),
		tlv(0x2f, nssai(&m.RequestedNSSAI, MaxAllowedNSSAI)),
		tv(0x52, 6, optional(&m.LastVisitedTAI, tai)),
		tlv(0x40, sessionSet(&m.UplinkDataStatus)),
		tlv(0x50, optional(&m.SessionStatus, sessionSet)),
		half(0xb0, optional(&m.MICO, mico)),
		tlv(0x25, optional(&m.AllowedSessions, sessionSet)),
		tlv(0x51, drx(&m.RequestedDRX)),
		tlve(0x74, optional(&m.LADNIndication, ladnIndication)),
		tlv(0x53, updateType(&m.UpdateType)),
		tlve(0x71, opaque(&m.Container, 1)),
		tlv(0x6e, optional(&m.RequestedEDRX, extendedDRX)),
		tlv(0x6a, optional(&m.T3324, gprsTimer3)),
		tlv(0x1a, wusAssistance(&m.RequestedWUS)),
		tlv(0x30, optional(&m.RequestedNBDRX, nbDRX)),
		tlv(0x29, ueRequestType(&m.RequestType)),
		tlv(0x28, optional(&m.PagingRestriction, pagingRestriction)),
		tlv(0x2a, peipsAssistance(&m.RequestedPEIPS)),
		tlv(0x3b, optional(&m.RequestedT3512, periodicTimer)),
	}
}

// RegistrationAccept is the message of TS 24.501 8.2.7.
type RegistrationAccept struct {
	Result          RegistrationResult
	GUTI            *identity.GUTI
	TAIs            []identity.TAI
	AllowedNSSAI    []identity.SNSSAI
	RejectedNSSAI   []RejectedSNSSAI
	ConfiguredNSSAI []identity.SNSSAI
	Features        *NetworkFeatures
	SessionStatus   *SessionSet
	// ReactivationResult holds the sessions whose user plane was asked for and
	// could not be set up.
	ReactivationResult    *SessionSet
	ReactivationErrors    []ReactivationError
	T3512                 *time.Duration // see RoundTimer3
	Non3GPPDeregistration *time.Duration // see RoundTimer2
	T3502                 *time.Duration // see RoundTimer2
	T3448                 *time.Duration // the back-off for control plane data; see RoundTimer2
	NegotiatedDRX         DRX
	NegotiatedNBDRX       *NBDRX // owed to a UE that sent RequestedNBDRX
	LADNs                 []LADN
	ServiceArea           *ServiceArea
	CAGs                  *[]CAGEntry // an empty list deletes the UE's

	// What the UE is granted to save power.
	MICO            *MICO
	T3324           *time.Duration // the Active Time; see RoundTimer3
	T3447           *time.Duration // the service gap; see RoundTimer3
	NegotiatedEDRX  *edrx.Bits
	NegotiatedWUS   *PagingProbability
	NegotiatedPEIPS PEIPS

	RestrictionDecision RestrictionDecision
}

func (m *RegistrationAccept) elements() []element {
	return []element{
		lv("5GS registration result", registrationResult(&m.Result)),
		tlve(0x77, optional(&m.GUTI, guti)),
		tlv(0x54, taiList(&m.TAIs)),
		tlv(0x15, nssai(&m.AllowedNSSAI, MaxAllowedNSSAI)),
		tlv(0x11, rejectedNSSAI(&m.RejectedNSSAI)),
		tlv(0x31, nssai(&m.ConfiguredNSSAI, MaxConfiguredNSSAI)),
		tlv(0x21, optional(&m.Features, networkFeatures)),
		tlv(0x50, optional(&m.SessionStatus, sessionSet)),
		tlv(0x26, optional(&m.ReactivationResult, sessionSet)),
		tlve(0x72, reactivationErrors(&m.ReactivationErrors)),
		tlve(0x79, ladnInformation(&m.LADNs)),
		half(0xb0, optional(&m.MICO, mico)),
		tlv(0x27, optional(&m.ServiceArea, serviceArea)),
		tlv(0x5e, optional(&m.T3512, periodicTimer)),
		tlv(0x5d, optional(&m.Non3GPPDeregistration, gprsTimer2)),
		tlv(0x16, optional(&m.T3502, gprsTimer2)),
		tlv(0x51, drx(&m.NegotiatedDRX)),
		tlv(0x6e, optional(&m.NegotiatedEDRX, extendedDRX)),
		tlv(0x6c, optional(&m.T3447, gprsTimer3)),
		tlv(0x6b, optional(&m.T3448, gprsTimer2)),
		tlv(0x6a, optional(&m.T3324, gprsTimer3)),
		tlve(0x75, optional(&m.CAGs, cagInformationList)),
		tlv(0x1c, wusAssistance(&m.NegotiatedWUS)),
		tlv(0x29, optional(&m.NegotiatedNBDRX, nbDRX)),
		tlv(0x33, peipsAssistance(&m.NegotiatedPEIPS)),
		tlv(0x34, additionalRequestResult(&m.RestrictionDecision)),
	}
}

// RegistrationComplete is the message of TS 24.501 8.2.8.
type RegistrationComplete struct{}

func (*RegistrationComplete) elements() []element { return nil }

// RegistrationReject is the message of TS 24.501 8.2.9.
type RegistrationReject struct {
	Cause         MMCause
	T3346         *time.Duration // see RoundTimer2
	T3502         *time.Duration // see RoundTimer2
	RejectedNSSAI []RejectedSNSSAI
}

func (m *RegistrationReject) elements() []element {
	return []element{
		v("5GMM cause", 1, number(&m.Cause)),
		tlv(0x5f, optional(&m.T3346, gprsTimer2)),
		tlv(0x16, optional(&m.T3502, gprsTimer2)),
		tlv(0x69, rejectedNSSAI(&m.RejectedNSSAI)),
	}
}
