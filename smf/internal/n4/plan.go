package n4

import (
	"net/netip"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// Plan is what a session needs of a UPF. All its rules follow from it.
type Plan struct {
	DNN     identity.DNN
	Address pfcp.UEAddress
	QoS     policy.QoS
	// Downlink is for what comes from the data network.
	Downlink policy.Handling
	// Down is the downlink tunnel, if there is one, and Towards is what it leads to.
	Down    Tunnels
	Towards pfcp.InterfaceType
	// SMF is the SMF's end of N4-u.
	SMF identity.FTEID
	// SMFBuffers says that the SMF will send buffered packets over N4-u.
	SMFBuffers bool

	// Anchor is the uplink tunnel of an I-UPF. An anchor has none.
	Anchor identity.FTEID
	// Inflow asks for a tunnel from an old I-UPF, and Detour, if valid, for one whose
	// packets go on to there.
	Inflow bool
	Detour identity.FTEID
	// Redundant gives an anchor a second uplink tunnel, and has it drop the copies.
	Redundant    bool
	PagingPolicy []config.PagingPolicy

	// Packets and NotificationDelay are for the BAR, unless they are zero.
	Packets           uint16
	NotificationDelay time.Duration
	ChargingPaused    bool

	// ControlPlane has N4-u take the place of N3, both ways (TS 29.244 5.3.5).
	ControlPlane bool
	// Server is the far end of an Unstructured session's tunnel on N6.
	Server netip.AddrPort
	// Rate, unless it is zero, is Small Data Rate Control, which begins from RateStatus.
	Rate       pfcp.PacketRate
	RateStatus pfcp.PacketRateStatus
}
