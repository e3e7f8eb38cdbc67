package ue

import (
	"cmp"
	"fmt"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/advice"
	"github.com/reveille5g/reveille/pkg/identity"
)

// adviseSlices gives the fix for a registration that gets no slice, or that
// loses one to the base of its SD.
func (u *access) adviseSlices(nssai policy.NSSAI) {
	network := &u.amf.config.Network
	why := advice.SD(u.RequestedNSSAI, network.Slices)
	if len(nssai.Allowed) == 0 {
		why = cmp.Or(why, fmt.Sprintf("in %s the UE may use none of %v or of its defaults: list one slice in the UE, in the subscriber's slices and in that area of network.areas",
			u.Location.TAI, u.RequestedNSSAI))
	}
	if why != "" {
		u.amf.journal.Misconfigured(u.SUPI, "TS 23.501 5.15.5.2.1", "slice refused", why)
	}
}

// adviseSession gives the fix for a session whose slice is refused for the base of its SD.
func (u *UE) adviseSession(slice *identity.SNSSAI) {
	if slice == nil {
		return
	}
	if why := advice.SD([]identity.SNSSAI{*slice}, u.amf.config.Network.Slices); why != "" {
		u.amf.journal.Misconfigured(u.SUPI, "TS 24.501 5.4.5.2.5", "slice refused", why)
	}
}
