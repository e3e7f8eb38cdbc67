package policy

import (
	"testing"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/nas"
)

func TestNegotiateCIoT(t *testing.T) {
	both, only := nas.NewMMCapability(nas.CPCIoT), nas.NewMMCapability(nas.CPCIoT, nas.NoN3Data)
	for name, c := range map[string]struct {
		capability          nas.MMCapability
		preferred           nas.CIoTPreference
		narrowband, offered bool
		want                CIoT
		compatible          bool
	}{
		"a phone":                    {nil, 0, false, true, CIoT{}, true},
		"no preference":              {both, 0, false, true, CIoT{ControlPlane: true}, true},
		"no preference on NB-IoT":    {both, 0, true, true, CIoT{ControlPlane: true, AllSessions: true}, true},
		"prefers the control plane":  {both, nas.PreferControlPlane, false, true, CIoT{ControlPlane: true, AllSessions: true}, true},
		"prefers the user plane":     {both, nas.PreferUserPlane, true, true, CIoT{ControlPlane: true}, true},
		"has no N3":                  {only, nas.PreferUserPlane, false, true, CIoT{ControlPlane: true, AllSessions: true}, true},
		"can be suspended":           {nas.NewMMCapability(nas.UPCIoT), 0, false, true, CIoT{UserPlane: true}, true},
		"suspension not offered":     {nas.NewMMCapability(nas.UPCIoT), 0, false, false, CIoT{}, true},
		"not offered":                {both, nas.PreferControlPlane, true, false, CIoT{}, true},
		"not offered, and has no N3": {only, nas.PreferControlPlane, true, false, CIoT{}, false},
	} {
		if got, compatible := NegotiateCIoT(c.capability, c.preferred, c.narrowband, &config.AMF{ControlPlaneCIoT: c.offered, UserPlaneCIoT: c.offered}); got != c.want || compatible != c.compatible {
			t.Errorf("%s: got %+v, %t", name, got, compatible)
		}
	}
}
