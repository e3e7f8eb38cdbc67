package sim

import (
	"cmp"
	"errors"
	"time"

	"github.com/reveille5g/reveille/pkg/nas"
)

// CIoT is a UE's preferred network behaviour (TS 23.501 5.31.2). If the network
// agrees, State.Network.CPCIoT is set, and the UE asks for service with Control
// Plane Service Requests.
type CIoT struct {
	// ControlPlane announces Control Plane CIoT 5GS Optimisation, which NoN3 and
	// HeaderCompression need.
	ControlPlane bool
	// UserPlane announces User Plane CIoT 5GS Optimisation, as a preference for it
	// also does: see [UE.Suspend].
	UserPlane bool
	Preferred nas.CIoTPreference // the control plane by default, if the UE has it
	NoN3      bool               // the UE cannot use a user plane
	// HeaderCompression offers IP header compression, in the 5GMM capability and,
	// if the network supports it, for each IP session. No header is ever compressed.
	HeaderCompression bool
}

func (c *CIoT) complete() error {
	c.UserPlane = c.UserPlane || c.Preferred == nas.PreferUserPlane
	switch {
	case c.UserPlane && c.NoN3:
		return errors.New("a UE without N3 cannot use User Plane CIoT")
	case c.ControlPlane:
		c.Preferred = cmp.Or(c.Preferred, nas.PreferControlPlane)
	case c.NoN3 || c.HeaderCompression || c.Preferred == nas.PreferControlPlane:
		return errors.New("the CIoT options need ControlPlane")
	case c.UserPlane:
		c.Preferred = nas.PreferUserPlane
	}
	return nil
}

func (c CIoT) features() (features []nas.MMFeature) {
	if c.ControlPlane {
		features = append(features, nas.CPCIoT)
	}
	if c.NoN3 {
		features = append(features, nas.NoN3Data)
	}
	if c.HeaderCompression {
		features = append(features, nas.IPHC)
	}
	if c.UserPlane {
		features = append(features, nas.UPCIoT)
	}
	return features
}

// needsNoContext reports whether a gNB serves the UE without AS security, and so
// asks for no UE context.
func (u *UE) needsNoContext() bool {
	c := u.config.CIoT
	return u.cellular() && (c.NoN3 || c.Preferred == nas.PreferControlPlane)
}

// usesControlPlane reports whether the network has accepted Control Plane CIoT
// 5GS Optimisation.
func (u *UE) usesControlPlane() bool { return u.cellular() && u.granted.Network.CPCIoT }

// choosePlane settles how a new session's data travels. Without an indication,
// it goes by whether the network has set up a user plane (TS 24.501 5.3.21).
func (u *UE) choosePlane(s *session, only bool) {
	hasUserPlane := s.resource() != nil
	s.ControlPlaneOnly, s.ControlPlane = only, only || u.usesControlPlane() && !hasUserPlane
	switch {
	case only && !u.usesControlPlane():
		u.violation(NotNegotiated, "PDU session %d is for the control plane only", s.ID)
	case only && hasUserPlane:
		u.violation(InvalidContents, "PDU session %d is for the control plane only, and has a user plane", s.ID)
	}
}

// takeT3448 starts or ends the back-off for control plane data, which every
// accept without a value does (TS 24.501 5.3.9).
func (u *UE) takeT3448(d *time.Duration) {
	if u.radio.timers.stop(&u.t3448); running(d) > 0 {
		u.after(&u.t3448, *d, func() {})
	}
}

func (u *UE) controlPlaneSessions() (sessions nas.SessionSet) {
	for s := range u.ownSessions() {
		if s.ControlPlane {
			sessions |= nas.SessionsOf(s.ID)
		}
	}
	return sessions
}
