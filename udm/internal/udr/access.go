package udr

import (
	"cmp"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/pkg/identity"
)

// Accesses lists the access types, each of which has its own registrations.
func Accesses() []identity.AccessType {
	return []identity.AccessType{identity.Access3GPP, identity.AccessNon3GPP}
}

// AMFOn returns the AMF's registration for an access, even if it is purged, or nil.
func (c *Context) AMFOn(access identity.AccessType) *nudm.AMFRegistration {
	if access == identity.AccessNon3GPP {
		return c.AMFNon3GPP
	}
	return c.AMF
}

// SetAMF replaces that registration.
func (c *Context) SetAMF(access identity.AccessType, r *nudm.AMFRegistration) {
	if access == identity.AccessNon3GPP {
		c.AMFNon3GPP = r
	} else {
		c.AMF = r
	}
}

// ServingAMFOn returns the registration of the AMF that has the UE on an access, or nil.
func (c *Context) ServingAMFOn(access identity.AccessType) *nudm.AMFRegistration {
	if r := c.AMFOn(access); r != nil && !r.Purged {
		return r
	}
	return nil
}

// ServingAMF returns the registration of the AMF that has the UE's context, or nil.
// One AMF serves both accesses (TS 23.501 5.3.2.4), so if they differ, the UE has
// moved to the one that registered last.
func (c *Context) ServingAMF() *nudm.AMFRegistration {
	first, second := c.ServingAMFOn(identity.Access3GPP), c.ServingAMFOn(identity.AccessNon3GPP)
	if c.Non3GPPLast {
		return cmp.Or(second, first)
	}
	return cmp.Or(first, second)
}

// AccessesAt lists the accesses on which an AMF has the UE.
func (c *Context) AccessesAt(amf api.NFInstanceID) (accesses []identity.AccessType) {
	for _, access := range Accesses() {
		if r := c.ServingAMFOn(access); r != nil && r.AMF == amf {
			accesses = append(accesses, access)
		}
	}
	return accesses
}

// SMSFOn returns the SMSF's registration for an access, or nil.
func (c *Context) SMSFOn(access identity.AccessType) *nudm.SMSFRegistration {
	if access == identity.AccessNon3GPP {
		return c.SMSFNon3GPP
	}
	return c.SMSF
}

// SetSMSF replaces that registration.
func (c *Context) SetSMSF(access identity.AccessType, r *nudm.SMSFRegistration) {
	if access == identity.AccessNon3GPP {
		c.SMSFNon3GPP = r
	} else {
		c.SMSF = r
	}
}

// ServingSMSF returns the SMSF of 3GPP access, or else that of the other, or nil.
func (c *Context) ServingSMSF() *nudm.SMSFRegistration { return cmp.Or(c.SMSF, c.SMSFNon3GPP) }
