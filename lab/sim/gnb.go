package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/gtpu"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// GNBConfig describes a gNB. Only the two addresses are required.
type GNBConfig struct {
	ID      uint32         // of 32 bits, or 20 if every cell is E-UTRA; zero numbers the gNBs from 1
	Name    string         // "gnb-" and the ID by default
	PLMN    identity.PLMN  // 999/70 by default
	Areas   []TrackingArea // TAC 1 by default
	Address netip.Addr     // its own, on N2 and N3
	AMF     netip.AddrPort
	// OtherAMFs are attached too. A UE's connection goes to the AMF that its 5G-GUTI
	// names, or else to its backup or another of that AMF Set, or else to the first that is set up.
	OtherAMFs []netip.AddrPort
	// Balance spreads the UEs that any would do for over the AMFs, by their relative capacity.
	Balance bool
	// N3IWF makes it the N2 and N3 side of an N3IWF, whose ID has 16 bits. Its
	// UEs are on non-3GPP access.
	N3IWF bool
	// Inactivity is how long a connection may carry nothing before the gNB asks
	// for its release. Zero is for ever.
	Inactivity time.Duration
	// SuspendOnInactivity and InactiveOnInactivity have it suspend the connection
	// instead, or else move the UE to RRC inactive, where the core allows that.
	SuspendOnInactivity, InactiveOnInactivity bool
	// NoIntegrity and NoCiphering are protections of the user plane that it lacks.
	NoIntegrity, NoCiphering bool
	// NoRedundancy has it pass over the second tunnel of redundant transmission.
	NoRedundancy bool
	// NoContextRequest leaves UE Context Request out of Initial UE Message, as
	// the gNB always does for a UE that prefers or can only use the control plane.
	NoContextRequest bool
	// RetrieveUEInformation has the gNB ask the AMF about a UE in an NB-IoT cell that
	// gives its 5G-S-TMSI, and hold the Initial UE Message back for up to 1 s.
	RetrieveUEInformation bool
	// Reconnect is the pause before each attempt to restore an association that
	// the gNB did not close itself. Zero leaves that to Connect.
	Reconnect time.Duration
}

// TrackingArea is an area in which a gNB has a cell.
type TrackingArea struct {
	TAC    identity.TAC
	Slices []identity.SNSSAI   // SST 1 by default
	EUTRA  bool                // the cell is E-UTRA, as it also is in an NB-IoT area
	RAT    ngap.RATInformation // marks an area of NB-IoT or of satellite access
}

func (a TrackingArea) technology() edrx.RAT {
	switch {
	case a.RAT == ngap.RATNBIoT:
		return edrx.NBIoT
	case a.EUTRA:
		return edrx.WBEUTRA
	}
	return edrx.NR
}

// GNB is a simulated gNB, ng-eNB or N3IWF. Those that share an AMF have Xn between them.
type GNB struct {
	radio      *Radio
	config     GNBConfig        // never changes: see areas
	node       identity.RANNode // never changes
	interfaces []*ngInterface   // never changes
	n3         env.PacketConn

	areas     []TrackingArea
	stranded  []*UE                // with something to send once the gNB is in service
	expected  map[string]*handover // over N2, by the source's container
	lastRANID ngap.RANUEID
	// announcements counts the AMFs' lists of GUAMIs, and backups has the latest name for each.
	announcements int
	backups       map[identity.GUAMI]string

	tunnels  map[identity.TEID]*resource
	lastTEID identity.TEID
	outbox   []env.Datagram
	echo     echo

	refusal       Refusal
	broken        Path
	releaseReport ReleaseReport
	counters      GNBCounters
	hook          func(NGAPEvent) Verdict
	history       fifo[NGAPEvent]
	watchers      watchers[GNBState]
}

// AddGNB makes a gNB and opens its N3 socket. Connect puts it into service.
func (r *Radio) AddGNB(c GNBConfig) (*GNB, error) {
	amfs := append([]netip.AddrPort{c.AMF}, c.OtherAMFs...)
	for i, amf := range amfs {
		if !c.Address.IsValid() || !amf.IsValid() {
			return nil, errors.New("a gNB needs an address of its own and the AMF's")
		} else if slices.Contains(amfs[:i], amf) {
			return nil, fmt.Errorf("the AMF at %s is given twice", amf)
		}
	}
	n3, err := r.config.Net.ListenPacket(netip.AddrPortFrom(c.Address, gtpu.Port))
	if err != nil {
		return nil, fmt.Errorf("N3: %w", err)
	}
	g := &GNB{radio: r, n3: n3, areas: withDefaults(c.Areas), expected: map[string]*handover{}, backups: map[identity.GUAMI]string{}, tunnels: map[identity.TEID]*resource{}}
	for _, amf := range amfs {
		g.addInterface(amf)
	}
	err = r.do(func() error {
		c.ID = cmp.Or(c.ID, uint32(len(r.gnbs)+1))
		c.Name = cmp.Or(c.Name, fmt.Sprint("gnb-", c.ID))
		c.PLMN = cmp.Or(c.PLMN, identity.PLMN{MCC: "999", MNC: "70"})
		g.config, g.node = c, identity.RANNode{PLMN: c.PLMN, Kind: identity.GNB, ID: c.ID, Bits: 32}
		if c.N3IWF {
			g.node.Kind, g.node.Bits = identity.N3IWF, 16
		} else if !slices.ContainsFunc(g.areas, func(a TrackingArea) bool { return a.technology() == edrx.NR }) {
			g.node.Kind, g.node.Bits = identity.NgENB, 20
		}
		if _, err := ngap.Marshal(g.setupRequest()); err != nil {
			return err
		}
		r.gnbs = append(r.gnbs, g)
		r.goroutines.Go(g.readN3)
		return nil
	})
	if err != nil {
		n3.Close()
		return nil, err
	}
	return g, nil
}

// withDefaults returns a copy that shares nothing with the caller's.
func withDefaults(areas []TrackingArea) []TrackingArea {
	if areas = slices.Clone(areas); len(areas) == 0 {
		areas = []TrackingArea{{TAC: 1}}
	}
	for i, a := range areas {
		if areas[i].Slices = slices.Clone(a.Slices); len(a.Slices) == 0 {
			areas[i].Slices = []identity.SNSSAI{{SST: 1}}
		}
	}
	return areas
}

func indexOf(areas []TrackingArea, tac identity.TAC) int {
	return slices.IndexFunc(areas, func(a TrackingArea) bool { return a.TAC == tac })
}

// Node returns the gNB's global ID. One whose cells are all E-UTRA is an ng-eNB.
func (g *GNB) Node() identity.RANNode { return g.node }

func (g *GNB) access() identity.AccessType {
	if g.config.N3IWF {
		return identity.AccessNon3GPP
	}
	return identity.Access3GPP
}

// Cell returns the gNB's cell in a tracking area.
func (g *GNB) Cell(tac identity.TAC) (_ identity.Location, err error) {
	var c cell
	g.radio.locked(func() { c, err = g.cellIn(tac) })
	return c.location, err
}

// cell is a place to camp.
type cell struct {
	location identity.Location
	rat      edrx.RAT
}

func (g *GNB) cellIn(tac identity.TAC) (cell, error) {
	i := indexOf(g.areas, tac)
	if i < 0 {
		return cell{}, fmt.Errorf("%s has no cell in TAC %d", g.config.Name, tac)
	}
	tai := identity.TAI{PLMN: g.config.PLMN, TAC: tac}
	if g.config.N3IWF { // its UEs are behind one NAT, at an address for documentation
		return cell{identity.Location{TAI: tai, Non3GPP: netip.MustParseAddrPort("192.0.2.1:4500")}, edrx.NR}, nil
	}
	// A cell identity is the node's ID, followed by the cell's number.
	rat, allBits, cellBits := g.areas[i].technology(), 36, 4
	if rat != edrx.NR {
		allBits, cellBits = 28, 8
	}
	id := (uint64(g.config.ID)<<cellBits | uint64(i%(1<<cellBits))) % (1 << allBits)
	return cell{identity.Location{
		TAI:  tai,
		Cell: identity.Cell{PLMN: g.config.PLMN, ID: id, EUTRA: rat != edrx.NR},
	}, rat}, nil
}

// GNBState is a snapshot of a gNB.
type GNBState struct {
	Connected   bool                 // NG Setup has succeeded on a present association
	AMFs        int                  // on how many
	AMF         ngap.NGSetupResponse // of the first of them
	Connections int                  // UE-associated ones, even those that are suspended or that their UE has left
	Tunnels     int
	GNBCounters
}

// GNBCounters count from the making of a gNB.
type GNBCounters struct {
	Pages int // Paging messages that went on the air
	// MissedPages is those for a UE in one of its cells that was not listening,
	// because of MICO mode or eDRX.
	MissedPages int
	EndMarkers  int // received on any tunnel
	// Switchovers is the sessions for which, as a target, it got the End Marker
	// through the source, and MissedEndMarkers those for which it gave up waiting.
	Switchovers, MissedEndMarkers int
	Forwarded                     int // downlink packets passed on to a target
	StatusTransfers               int // Downlink RAN Status Transfers received
	Eliminated                    int // second copies of downlink packets
	// UnknownTunnel is the downlink packets that came for no tunnel, and were
	// answered with an Error Indication.
	UnknownTunnel int
	// Undelivered is the downlink packets whose UE, session or QoS flow was gone.
	Undelivered int
	// Unsent is the messages and packets that a socket or its queue refused.
	Unsent int
	Barred int // RRC connections rejected for an AMF's overload
}

// State returns a snapshot.
func (g *GNB) State() (s GNBState) {
	g.radio.locked(func() { s = g.snapshot() })
	return s
}

// Wait is [UE.Wait] for a gNB.
func (g *GNB) Wait(ctx context.Context, holds func(GNBState) bool) (GNBState, error) {
	return g.watchers.wait(ctx, g.radio, g.snapshot, holds)
}

func (g *GNB) snapshot() GNBState {
	s := GNBState{Tunnels: len(g.tunnels), GNBCounters: g.counters}
	for _, n := range slices.Backward(g.interfaces) {
		if s.Connections += len(n.connections) - n.retired; n.amf != nil {
			s.Connected, s.AMFs, s.AMF = true, s.AMFs+1, *n.amf
		}
	}
	return s
}

// changed tells the watchers, once the present step is over.
func (g *GNB) changed() {
	if len(g.watchers) > 0 {
		g.radio.later(func() { g.watchers.publish(g.radio, g.snapshot) })
	}
}
