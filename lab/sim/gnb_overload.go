package sim

import (
	"cmp"
	"slices"

	"github.com/reveille5g/reveille/pkg/ngap"
)

// overload is what an AMF has asked with Overload Start (TS 38.413 8.7.7).
type overload struct {
	ngap.OverloadStart
	owed int // refusals, in percent of one
}

// refuses reports whether an RRC connection is one of the percentage that is rejected.
func (o *overload) refuses(cause ngap.EstablishmentCause) bool {
	priority := slices.Contains([]ngap.EstablishmentCause{ngap.RRCHighPriorityAccess, ngap.RRCMPSPriorityAccess, ngap.RRCMCSPriorityAccess}, cause)
	data := slices.Contains([]ngap.EstablishmentCause{ngap.RRCMOData, ngap.RRCMOSMS, ngap.RRCMOVoiceCall, ngap.RRCMOVideoCall}, cause)
	concerned := false
	switch o.Action {
	case ngap.RejectMOData:
		concerned = data
	case ngap.RejectMODataAndSignalling:
		concerned = data || cause == ngap.RRCMOSignalling
	case ngap.PermitOnlyEmergencyAndMT:
		concerned = cause != ngap.RRCEmergency && cause != ngap.RRCMTAccess
	case ngap.PermitOnlyHighPriorityAndMT:
		concerned = !priority && cause != ngap.RRCMOExceptionData && cause != ngap.RRCMTAccess
	}
	if !concerned {
		return false
	}
	if o.owed += int(cmp.Or(o.Reduction, 100)); o.owed < 100 {
		return false
	}
	o.owed -= 100
	return true
}

// bar rejects an RRC connection, of which the AMF never hears.
func (c *connection) bar() {
	c.gnb.counters.Barred++
	c.gnb.radio.later(func() {
		if !c.ended {
			c.end(false)
		}
	})
}
