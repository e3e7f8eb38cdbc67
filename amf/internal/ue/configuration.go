package ue

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// What a UE is told of its configuration. Some UEs stop at an IE that they do
// not know, so one from after Release 15 goes only to a UE that has asked for it.

// registrationAccept builds the accept of TS 23.502 4.2.2.2.2 step 21.
func (u *access) registrationAccept(m *nas.RegistrationRequest, nssai policy.NSSAI, guti *identity.GUTI) *nas.RegistrationAccept {
	saving := u.PowerSaving
	accept := &nas.RegistrationAccept{
		Result: nas.RegistrationResult{Access: nas.Over(u.Type), SMSAllowed: u.SMS.Allowed}, GUTI: guti, TAIs: u.Area, AllowedNSSAI: nssai.Allowed,
		Features: u.networkFeatures(), ServiceArea: u.serviceArea(), LADNs: u.ladns(),
		T3512: &saving.T3512, T3324: saving.ActiveTime, T3447: u.t3447(),
		NegotiatedDRX: m.RequestedDRX, NegotiatedNBDRX: m.RequestedNBDRX,
		NegotiatedEDRX: saving.EDRX.Bits(saving.RAT), NegotiatedWUS: u.WUS, NegotiatedPEIPS: nas.PEIPS{Subgroup: u.Subgroup},
	}
	for a := range u.accesses() {
		if a.Registered || a.followed {
			accept.Result.Access |= nas.Over(a.Type)
		}
	}
	if !u.isCellular() {
		accept.T3512, accept.NegotiatedDRX, accept.NegotiatedNBDRX = nil, 0, nil
		accept.Non3GPPDeregistration = &u.amf.config.AMF.Timers.Non3GPPDeregistration
	}
	if m.Type != nas.PeriodicRegistration {
		accept.RejectedNSSAI, accept.ConfiguredNSSAI = nssai.Rejected, nssai.Configured
	}
	if saving.MICO {
		accept.MICO = &nas.MICO{StrictlyPeriodic: saving.StrictlyPeriodic}
	}
	if cags := u.cags(); cags != nil {
		accept.CAGs = &cags
	}
	return accept
}

func (u *access) networkFeatures() *nas.NetworkFeatures {
	am, has := &u.Subscription.AM, u.Capability.Has
	return &nas.NetworkFeatures{
		IMSVoice3GPP: u.amf.config.Network.HasIMS(), MPS: am.MPS, MCS: am.MCS, RestrictEC: u.coverageRestriction(),
		NCR: has(nas.NCR), PIV: has(nas.PIV), RPR: has(nas.RPR), PR: has(nas.PR) && u.amf.config.AMF.Paging.Restrictions,
		UPCIoT: u.CIoT.UserPlane, CPCIoT: u.CIoT.ControlPlane, // and header compression is declined
	}
}

func (u *access) t3447() *time.Duration {
	if gap := u.serviceGap(); gap > 0 && u.isCellular() && u.Capability.Has(nas.SGC) {
		return &gap
	}
	return nil
}

// ladns lists the subscribed local area data networks within the registration
// area (TS 23.501 5.6.5).
func (u *access) ladns() (list []nas.LADN) {
	if !u.isCellular() {
		return nil
	}
	subscribed := policy.Subscribed(u.Subscription.Selection, u.AllowedNSSAI, "")
	for _, d := range u.amf.config.Network.DNNs {
		tais := slices.DeleteFunc(u.amf.ladn(d.Name).TAIs, func(t identity.TAI) bool { return !slices.Contains(u.Area, t) })
		if _, cause := policy.SelectDataNetwork(nil, d.Name, u.AllowedNSSAI, subscribed); cause == 0 && len(tais) > 0 && len(list) < nas.MaxLADNs {
			list = append(list, nas.LADN{DNN: d.Name, TAIs: tais})
		}
	}
	return list
}

// settings is the part of a UE's configuration that follows from its subscription.
type settings struct {
	nssai       []identity.SNSSAI
	serviceArea *nas.ServiceArea
	ladns       []nas.LADN
	cags        []nas.CAGEntry
	t3447       *time.Duration
	mps, sms    bool
	// negotiated is what only a registration can change.
	negotiated []any
}

func (u *access) settings() settings {
	am := &u.Subscription.AM
	s := settings{
		nssai: u.AllowedNSSAI, serviceArea: u.serviceArea(), ladns: u.ladns(), cags: u.cags(), t3447: u.t3447(), mps: am.MPS, sms: u.SMS.Allowed,
		negotiated: []any{am.RegistrationTimer, am.MCS, u.coverageRestriction()},
	}
	if u.PowerSaving.MICO {
		s.negotiated = append(s.negotiated, am.MICOAllowed, am.ActiveTime)
	}
	if u.PowerSaving.EDRX.Enabled() {
		s.negotiated = append(s.negotiated, am.EDRX, am.PTW)
	}
	return s
}

// parts is a set of the parts of a UE's settings. The store has these values.
type parts uint8

const (
	partSlices parts = 1 << iota
	partServiceArea
	partLADNs
	partCAGs
	partServiceGap
	partSMS
	partPriority
	partNegotiated
)

// since returns the parts that differ from before.
func (now settings) since(before settings) (changed parts) {
	for part, values := range map[parts][2]any{
		partSlices: {now.nssai, before.nssai}, partServiceArea: {now.serviceArea, before.serviceArea}, partLADNs: {now.ladns, before.ladns},
		partCAGs: {now.cags, before.cags}, partServiceGap: {now.t3447, before.t3447}, partSMS: {now.sms, before.sms},
		partPriority: {now.mps, before.mps}, partNegotiated: {now.negotiated, before.negotiated},
	} {
		if !reflect.DeepEqual(values[0], values[1]) {
			changed |= part
		}
	}
	return changed
}

// fillCommand adds to a command the parts that have changed.
func (u *access) fillCommand(c *nas.ConfigurationUpdateCommand, changed parts) {
	now := u.settings()
	if changed&partSlices != 0 {
		c.AllowedNSSAI, c.RejectedNSSAI = now.nssai, u.selectSlices().Rejected
	}
	if changed&partServiceArea != 0 {
		c.ServiceArea = cmp.Or(now.serviceArea, &nas.ServiceArea{WholePLMN: u.amf.config.Network.PLMN})
	}
	if changed&partLADNs != 0 {
		c.LADNs = &now.ladns
	}
	if changed&partCAGs != 0 {
		c.CAGs = &now.cags
	}
	if changed&partServiceGap != 0 {
		c.T3447 = cmp.Or(now.t3447, new(time.Duration(0)))
	}
	if changed&partSMS != 0 {
		c.SMSAvailable = &now.sms
	}
	// No capability announces the priority indicator. It is of Release 17, like the fourth octet.
	knowsPriority := len(u.Capability) >= 4
	if changed&partPriority != 0 && knowsPriority {
		c.Priority = &nas.PriorityIndicator{MPS: now.mps}
	}
	if changed&partNegotiated != 0 || changed&partPriority != 0 && !knowsPriority {
		c.RegistrationRequested = true
	}
}
