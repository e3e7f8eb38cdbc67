package policy

import (
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// PreservesGBR reports whether GBR flows outlast an AN release with the cause
// (TS 23.502 4.2.6 step 6a). A replaced connection has the AMF's cause for
// mobility.
func PreservesGBR(d *config.Downlink, cause ngap.Cause) bool {
	switch cause {
	case ngap.CauseUserInactivity, ngap.CauseRedirection, ngap.CauseReleaseDueToCNDetectedMobility:
		return true
	}
	return cause == ngap.CauseNormalRelease && d.KeepGBR
}

// IsForHandover reports whether the RAN has refused a procedure only because it is
// handing the UE over (TS 23.502 4.9.1.1).
func IsForHandover(cause ngap.Cause) bool {
	return cause == ngap.CauseXnHandoverTriggered || cause == ngap.CauseNGIntraSystemHandoverTriggered
}
