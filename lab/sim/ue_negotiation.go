package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// Negotiated is what the network has granted a UE, or imposed on it, that bears
// on how it is reached. Its pointers and slices must not be written through.
type Negotiated struct {
	MICO             bool
	AllPLMN          bool          // the registration area is the whole PLMN
	StrictlyPeriodic bool          // T3512 runs on through connections
	ActiveTime       time.Duration // T3324; zero if none
	ServiceGap       time.Duration // T3447; zero if none
	EDRX             edrx.Parameters
	EDRXRAT          edrx.RAT // where EDRX applies
	WUS              *nas.PagingProbability
	Subgroup         *nas.PagingSubgroup

	NBDRX      nas.NBDRX
	SMSAllowed bool

	Network     nas.NetworkFeatures
	ServiceArea *nas.ServiceArea // nil if there is no restriction
	LADNs       []nas.LADN
	CAGs        []nas.CAGEntry
}

func (c *UEConfig) capability() nas.MMCapability {
	features := slices.Concat(c.Features, c.CIoT.features())
	if c.MultiUSIM {
		features = slices.Concat(features, []nas.MMFeature{nas.NCR, nas.PIV, nas.RPR, nas.PR})
	}
	return nas.NewMMCapability(features...)
}

// addWishes fills in what a UE negotiates. MICO mode and eDRX end unless every
// registration asks for them (TS 24.501 5.3.6 and 5.3.16).
func (c *UEConfig) addWishes(m *nas.RegistrationRequest, rat edrx.RAT) {
	m.RequestedEDRX = c.EDRX.Bits(rat)
	m.UpdateType.Preferred = c.CIoT.Preferred
	if c.MICO {
		m.MICO = &nas.MICO{StrictlyPeriodic: c.StrictlyPeriodic}
		if c.ActiveTime > 0 {
			m.T3324 = &c.ActiveTime
		}
		if c.ActiveTime > 0 && c.RequestedT3512 > 0 {
			m.RequestedT3512 = &c.RequestedT3512
		}
	}
	if m.Type == nas.PeriodicRegistration {
		return
	}
	m.RequestedDRX, m.LADNIndication = c.DRX, c.LADNIndication
	capability := c.capability()
	if c.NBDRX != 0 {
		m.RequestedNBDRX = &c.NBDRX
	}
	if capability.Has(nas.WUSA) {
		m.RequestedWUS = c.PagingProbability
	}
	if capability.Has(nas.NRPSSI) {
		m.RequestedPEIPS.Probability = c.PagingProbability
	}
}

// takeNegotiated follows TS 24.501 5.5.1.2.4 and 5.5.1.3.4. What an accept leaves
// out ends, apart from the CAG list and what a periodic update does not negotiate.
func (u *UE) takeNegotiated(request *nas.RegistrationRequest, m *nas.RegistrationAccept) {
	old, mico := u.granted.Negotiated, valueOf(m.MICO)
	n := Negotiated{
		MICO: m.MICO != nil, AllPLMN: mico.AllPLMN, StrictlyPeriodic: mico.StrictlyPeriodic, ActiveTime: running(m.T3324),
		WUS: m.NegotiatedWUS, Subgroup: m.NegotiatedPEIPS.Subgroup, NBDRX: valueOf(m.NegotiatedNBDRX), SMSAllowed: m.Result.SMSAllowed,
		Network: valueOf(m.Features), ServiceArea: m.ServiceArea, LADNs: m.LADNs, CAGs: old.CAGs,
	}
	if m.NegotiatedEDRX != nil {
		n.EDRX, n.EDRXRAT = m.NegotiatedEDRX.Parameters(u.rat), u.rat
	}
	if m.CAGs != nil {
		n.CAGs = *m.CAGs
	}
	if request.Type == nas.PeriodicRegistration {
		n.WUS, n.Subgroup = cmp.Or(n.WUS, old.WUS), cmp.Or(n.Subgroup, old.Subgroup)
		n.NBDRX = cmp.Or(n.NBDRX, old.NBDRX)
	}
	u.granted.Negotiated = n
	u.setServiceGap(running(m.T3447))
	u.takeT3448(m.T3448)
	if u.radio.timers.stop(&u.t3512); n.StrictlyPeriodic {
		u.startT3512()
	}
}

// takeUpdated follows TS 24.501 5.4.4.3. What a command leaves out stays.
func (u *UE) takeUpdated(m *nas.ConfigurationUpdateCommand) {
	n := &u.granted.Negotiated
	n.ServiceArea, n.Subgroup = cmp.Or(m.ServiceArea, n.ServiceArea), cmp.Or(m.UpdatedPEIPS.Subgroup, n.Subgroup)
	if m.LADNs != nil {
		n.LADNs = *m.LADNs
	}
	if m.CAGs != nil {
		n.CAGs = *m.CAGs
	}
	if m.T3447 != nil {
		u.setServiceGap(running(m.T3447))
	}
	if m.Priority != nil {
		n.Network.MPS = m.Priority.MPS
	}
	if m.SMSAvailable != nil && !*m.SMSAvailable {
		n.SMSAllowed = false
	}
	if len(m.TAIs) > 0 {
		n.AllPLMN = false
	}
	u.checkSupported(m)
}

// running returns a timer's value, or zero if it is absent or deactivated.
func running(d *time.Duration) time.Duration {
	if d == nil || *d == nas.TimerDeactivated {
		return 0
	}
	return *d
}

// checkSupported holds it against the core if a message has left the UE with
// something that it did not ask for, or said that it cannot do.
func (u *UE) checkSupported(m nas.Message) {
	c, n, has := &u.config, &u.granted.Negotiated, u.config.capability().Has
	for _, grant := range []struct {
		what           string
		given, allowed bool
	}{
		{"MICO mode", n.MICO, c.MICO && u.cellular()},
		{"an Active Time without MICO mode", n.ActiveTime > 0, n.MICO},
		{"a strictly periodic timer", n.StrictlyPeriodic, c.StrictlyPeriodic},
		{"eDRX", n.EDRX.Enabled(), c.EDRX.Enabled() && u.cellular()},
		{"a service gap", n.ServiceGap > 0, has(nas.SGC)},
		{"WUS assistance", n.WUS != nil, has(nas.WUSA)},
		{"a paging subgroup", n.Subgroup != nil, has(nas.NRPSSI)},
		{"a CAG list", len(n.CAGs) > 0, has(nas.CAG)},
		{"a restriction on enhanced coverage", n.Network.RestrictEC != nas.CoverageNotRestricted, has(nas.RestrictEC)},
		{"Control Plane CIoT", n.Network.CPCIoT, has(nas.CPCIoT)},
		{"User Plane CIoT", n.Network.UPCIoT, has(nas.UPCIoT)},
		{"an NB-N1 mode DRX cycle", n.NBDRX != 0, c.NBDRX != 0},
		{"connection release", n.Network.NCR, has(nas.NCR)},
		{"the paging indication for voice", n.Network.PIV, has(nas.PIV)},
		{"rejection of paging", n.Network.RPR, has(nas.RPR)},
		{"paging restriction", n.Network.PR, has(nas.PR) && (n.Network.NCR || n.Network.RPR)},
	} {
		if grant.given && !grant.allowed {
			u.violation(NotNegotiated, "%s gives the UE %s", nas.Name(m), grant.what)
		}
	}
}

// mayUse reports whether the UE may ask for a DNN's user plane where it is
// (TS 24.501 5.3.5.2 and 6.2.6).
func (u *UE) mayUse(dnn identity.DNN) bool {
	here := u.location.TAI
	return u.granted.ServiceArea.Allows(here) && !slices.ContainsFunc(u.granted.LADNs, func(l nas.LADN) bool {
		return l.DNN == dnn && !slices.Contains(l.TAIs, here)
	})
}
