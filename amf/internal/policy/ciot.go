package policy

import (
	"cmp"
	"time"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// CIoT is a UE's agreed network behaviour (TS 23.501 5.31.2).
type CIoT struct {
	// ControlPlane says that the UE may send data in NAS.
	ControlPlane bool
	// AllSessions has every session do so, and not only those that end at a NEF.
	AllSessions bool
	// UserPlane says that the RAN may suspend the UE's connection.
	UserPlane bool
}

// NegotiateCIoT reports false if the UE would be left with no way to carry data.
func NegotiateCIoT(c nas.MMCapability, preferred nas.CIoTPreference, narrowband bool, offer *config.AMF) (agreed CIoT, compatible bool) {
	agreed.UserPlane = offer.UserPlaneCIoT && c.Has(nas.UPCIoT) && !c.Has(nas.NoN3Data)
	if !offer.ControlPlaneCIoT || !c.Has(nas.CPCIoT) {
		return agreed, !c.Has(nas.NoN3Data)
	}
	agreed.ControlPlane, agreed.AllSessions = true, c.Has(nas.NoN3Data) || preferred == nas.PreferControlPlane || preferred == 0 && narrowband
	return agreed, true
}

// Expectation is what follows a UE's uplink data. Its own word takes precedence
// over its Expected UE Behaviour (TS 23.502 4.24.1 step 3).
func Expectation(said nas.ReleaseAssistance, expected nudm.Behaviour) nas.ReleaseAssistance {
	switch expected.Traffic {
	case nudm.SingleUplink:
		return cmp.Or(said, nas.NoFurtherData)
	case nudm.UplinkFirst:
		return cmp.Or(said, nas.SingleDownlink)
	}
	return said
}

var (
	mobilities      = map[nudm.Stationary]ngap.Mobility{nudm.IsStationary: ngap.Stationary, nudm.IsMobile: ngap.Mobile}
	trafficProfiles = map[nudm.TrafficProfile]ngap.TrafficProfile{
		nudm.SingleUplink: ngap.SinglePacket, nudm.SingleDownlink: ngap.SinglePacket,
		nudm.UplinkFirst: ngap.DualPackets, nudm.DownlinkFirst: ngap.DualPackets, nudm.MultiplePackets: ngap.MultiplePackets,
	}
)

// Differentiation tells the RAN of the Expected UE Behaviour. NGAP has no room
// for a period of over an hour.
func Differentiation(b nudm.Behaviour) ngap.UEDifferentiation {
	d := ngap.UEDifferentiation{Mobility: mobilities[b.Stationary], Traffic: trafficProfiles[b.Traffic]}
	if b.Period > 0 {
		d.Communication = ngap.Periodically
	}
	if b.Period > 0 && b.Period <= 3600 {
		d.Period = time.Duration(b.Period) * time.Second
	}
	return d
}
