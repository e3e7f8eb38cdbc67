package nas

import (
	"fmt"

	"github.com/reveille5g/reveille/pkg/identity"
)

// NgKSI names a security context (TS 24.501 9.11.3.32): 0 to 6 a native one,
// and 8 to 14 one that was mapped from EPS.
type NgKSI uint8

// NoKey is the NgKSI of a UE that has no security context.
const NoKey NgKSI = 7

func ngKSI(p *NgKSI) value {
	return enum(p, func(k NgKSI) (NgKSI, bool) {
		if k&NoKey == NoKey {
			return NoKey, true
		}
		return k, true
	})
}

// RegistrationType is the purpose of a registration (TS 24.501 9.11.3.7).
type RegistrationType uint8

// The registration types.
const (
	InitialRegistration                 RegistrationType = 1
	MobilityRegistration                RegistrationType = 2
	PeriodicRegistration                RegistrationType = 3
	EmergencyRegistration               RegistrationType = 4
	SNPNOnboardingRegistration          RegistrationType = 5
	DisasterRoamingMobilityRegistration RegistrationType = 6
	DisasterRoamingInitialRegistration  RegistrationType = 7
)

func (t RegistrationType) String() string {
	return nameOf(t, "registration type", "", "initial", "mobility", "periodic", "emergency",
		"SNPN onboarding", "disaster roaming mobility", "disaster roaming initial")
}

func registrationType(p *RegistrationType) value {
	return enum(p, func(t RegistrationType) (RegistrationType, bool) { return max(t, InitialRegistration), true })
}

// ServiceType is the purpose of a service request (TS 24.501 9.11.3.50).
type ServiceType uint8

// The service types.
const (
	ServiceSignalling         ServiceType = 0
	ServiceData               ServiceType = 1
	ServiceMobileTerminated   ServiceType = 2
	ServiceEmergency          ServiceType = 3
	ServiceEmergencyFallback  ServiceType = 4
	ServiceHighPriority       ServiceType = 5
	ServiceElevatedSignalling ServiceType = 6
)

func (t ServiceType) String() string {
	return nameOf(t, "service type", "signalling", "data", "mobile terminated services", "emergency services",
		"emergency services fallback", "high priority access", "elevated signalling")
}

func serviceType(p *ServiceType) value {
	return enum(p, func(t ServiceType) (ServiceType, bool) {
		switch t {
		case 7, 8:
			return ServiceSignalling, true
		case 9, 10, 11:
			return ServiceData, true
		}
		return t, t <= ServiceElevatedSignalling
	})
}

// nameOf returns the nth name, or describes a number that has none.
func nameOf[T ~uint8](n T, what string, names ...string) string {
	if int(n) < len(names) && names[n] != "" {
		return names[n]
	}
	return fmt.Sprintf("%s %d", what, uint8(n))
}

// Access is the set of access types that a registration or a de-registration
// covers (TS 24.501 9.11.3.6 and 9.11.3.20).
type Access uint8

// The sets of access types. They combine as bits.
const (
	Over3GPP    Access = 1
	OverNon3GPP Access = 2
	OverBoth           = Over3GPP | OverNon3GPP
)

// Over returns the set that has one access type, or the empty set for a value
// that is none.
func Over(t identity.AccessType) Access {
	switch t {
	case identity.Access3GPP:
		return Over3GPP
	case identity.AccessNon3GPP:
		return OverNon3GPP
	}
	return 0
}

// Has reports whether an access type is in the set.
func (a Access) Has(t identity.AccessType) bool { return a&Over(t) != 0 }

// accessType follows TS 24.501 9.11.2.1A.
func accessType(p *identity.AccessType) value {
	return scalar(p,
		func(w *writer, t identity.AccessType) {
			if Over(t) == 0 {
				w.failf("%q is not an access type", t)
			}
			w.put(byte(Over(t)))
		},
		func(r *reader) identity.AccessType {
			switch Access(r.octet()) & OverBoth {
			case Over3GPP:
				return identity.Access3GPP
			case OverNon3GPP:
				return identity.AccessNon3GPP
			}
			r.failf("a reserved access type")
			return ""
		})
}

func access(p *Access) value {
	return enum(p, func(a Access) (Access, bool) { return a, a != 0 })
}

// RegistrationResult is the outcome of a registration (TS 24.501 9.11.3.6).
type RegistrationResult struct {
	Access     Access
	SMSAllowed bool
	Emergency  bool
}

func registrationResult(p *RegistrationResult) value {
	result := enum(&p.Access, func(a Access) (Access, bool) {
		if a == 0 || a > OverBoth {
			return Over3GPP, a != 7
		}
		return a, true
	})
	return packed(bits{0x07, result}, bits{0x08, flag(&p.SMSAllowed)}, bits{0x20, flag(&p.Emergency)})
}

// UpdateType is the 5GS update type (TS 24.501 9.11.3.9A).
type UpdateType struct {
	SMSRequested          bool
	RadioCapabilityUpdate bool
	Preferred             CIoTPreference
}

func updateType(p *UpdateType) value {
	return packed(bits{0x01, flag(&p.SMSRequested)}, bits{0x02, flag(&p.RadioCapabilityUpdate)},
		bits{0x0c, ciotPreference(&p.Preferred)})
}

// DRX is a UE's paging cycle (TS 24.501 9.11.3.2A). Zero means not specified.
type DRX uint8

// The paging cycles, named for their length in radio frames of 10 ms.
const (
	DRX32  DRX = 1
	DRX64  DRX = 2
	DRX128 DRX = 3
	DRX256 DRX = 4
)

func drx(p *DRX) value {
	return packed(bits{0x0f, enum(p, func(d DRX) (DRX, bool) { return d, d <= DRX256 })})
}
