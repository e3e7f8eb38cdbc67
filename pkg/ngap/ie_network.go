package ngap

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"time"

	"github.com/free5gc/ngap/aper"
	"github.com/free5gc/ngap/ie"

	"github.com/reveille5g/reveille/pkg/identity"
)

// plmnIdentity is 9.3.3.5: the MCC's digits and then the MNC's, low nibble
// first, with a filler ahead of a two-digit MNC. NAS differs, in that it puts
// the last digit of a three-digit MNC where the filler goes.
func plmnIdentity(c *coder, p *identity.PLMN) {
	var b []byte
	if !c.reading {
		_, err := identity.NewPLMN(p.MCC, p.MNC)
		c.fail(err)
		filler := strings.Repeat("f", max(0, 3-len(p.MNC)))
		b, _ = hex.DecodeString(p.MCC + filler + p.MNC) // digits, or already failed
		swapNibbles(b)
	}
	if octets[ie.PLMNIdentity](c, &b); !c.reading || c.err != nil {
		return
	}
	swapNibbles(b)
	digits := hex.EncodeToString(b)
	plmn, err := identity.NewPLMN(digits[:3], strings.TrimPrefix(digits[3:], "f"))
	if err != nil {
		c.outOfRange("PLMN", digits)
	}
	store(c, p, plmn)
}

func swapNibbles(b []byte) {
	for i := range b {
		b[i] = b[i]<<4 | b[i]>>4
	}
}

// tai is 9.3.3.11.
func tai(c *coder, t *identity.TAI) {
	defer c.sequence().end()
	plmnIdentity(c, &t.PLMN)
	tac(c, &t.TAC)
}

// guami is 9.3.3.3.
func guami(c *coder, g *identity.GUAMI) {
	defer c.sequence().end()
	plmnIdentity(c, &g.PLMN)
	bitNumber[ie.AMFRegionID](c, &g.AMF.Region, 8)
	bitNumber[ie.AMFSetID](c, &g.AMF.Set, 10)
	bitNumber[ie.AMFPointer](c, &g.AMF.Pointer, 6)
}

// snssai is 9.3.1.24.
func snssai(c *coder, s *identity.SNSSAI) {
	sst := s.SST
	sd, hasSD := s.SD()
	defer c.sequence(&hasSD).end()
	octetNumber[ie.SST](c, &sst, 1)
	if hasSD {
		octetNumber[ie.SD](c, &sd, 3)
	}
	store(c, s, identity.NewSNSSAI(sst, sd))
}

// allowedNSSAI is 9.3.1.31.
func allowedNSSAI(c *coder, s *[]identity.SNSSAI) { listOf(MaxAllowedSlices, itemOf(snssai))(c, s) }

// PLMNSlices lists the slices that a node supports in one PLMN.
type PLMNSlices struct {
	PLMN   identity.PLMN
	Slices []identity.SNSSAI
}

// plmnSlices is both the Broadcast PLMN Item and the PLMN Support Item.
func plmnSlices(c *coder, p *PLMNSlices) {
	defer c.sequence().end(ie.ProtocolIEIDExtendedSliceSupportList, ie.ProtocolIEIDExtendedTAISliceSupportList)
	plmnIdentity(c, &p.PLMN)
	listOf(maxSliceItems, itemOf(snssai))(c, &p.Slices)
}

// SupportedTA is a tracking area code and the PLMNs that are broadcast with it.
type SupportedTA struct {
	TAC   identity.TAC
	PLMNs []PLMNSlices
	RAT   RATInformation // optional
}

// RATInformation marks a tracking area of a special radio technology
// (9.3.1.125). Zero means an ordinary one.
type RATInformation uint8

// The special radio technologies.
const (
	RATUnlicensed RATInformation = iota + 1
	RATNBIoT
	RATNRLEO
	RATNRMEO
	RATNRGEO
	RATNROtherSatellite
)

// Satellite reports whether the tracking area is one of NR satellite access.
func (r RATInformation) Satellite() bool { return r >= RATNRLEO && r <= RATNROtherSatellite }

func ratInformation(c *coder, r *RATInformation) {
	oneOf[ie.RATInformation](c, r, RATUnlicensed, RATNBIoT, RATNRLEO, RATNRMEO, RATNRGEO, RATNROtherSatellite)
}

func supportedTA(c *coder, t *SupportedTA) {
	defer c.extended([]field{optional(ie.ProtocolIEIDRATInformation, Reject, &t.RAT, ratInformation)}).end()
	tac(c, &t.TAC)
	listOf(maxBroadcastPLMNs, plmnSlices)(c, &t.PLMNs)
}

// globalRANNodeID is 9.3.1.5, whose alternatives are in the order of NodeKind.
func globalRANNodeID(c *coder, n *identity.RANNode) {
	kind := identity.NodeKind(c.choice(int(n.Kind), 3))
	defer c.sequence().end()
	plmnIdentity(c, &n.PLMN)

	// Each kind of node has a choice of bit strings: the least and most bits.
	sizes := [...][][2]uint64{
		identity.GNB:   {{22, 32}},
		identity.NgENB: {{20, 20}, {18, 18}, {21, 21}}, // macro, short macro, long macro
		identity.N3IWF: {{16, 16}},
	}[kind]
	id, alternative := nodeID{value: n.ID, bits: uint64(n.Bits)}, -1
	for i, size := range sizes {
		if size[0] <= id.bits && id.bits <= size[1] && uint64(id.value)>>id.bits == 0 {
			alternative = i
		}
	}
	if !c.reading && alternative < 0 {
		c.outOfRange("the length in bits of "+n.String(), n.Bits)
	}
	id.size = sizes[c.choice(alternative, len(sizes))]
	if c.value(&id); id.bits > id.size[1] {
		c.outOfRange("the length of a node ID", id.bits)
	}
	store(c, n, identity.RANNode{PLMN: n.PLMN, Kind: kind, ID: id.value, Bits: uint8(id.bits)})
}

// nodeID is the bit string that identifies a RAN node within its PLMN.
type nodeID struct {
	value uint32
	bits  uint64
	size  [2]uint64
}

func (n *nodeID) Write(per *aper.PerBitData) error {
	return per.WriteBitString(toBits(uint64(n.value), int(n.bits)), false, &n.size[0], &n.size[1])
}

func (n *nodeID) Read(per *aper.PerBitData) error {
	s, err := per.ReadBitString(false, &n.size[0], &n.size[1])
	n.value, n.bits = uint32(leadingBits(s.Bytes, int(s.BitLength))), s.BitLength
	return err
}

// cgi is an NR CGI (9.3.1.7) or an E-UTRA CGI (9.3.1.9).
func cgi(c *coder, cell *identity.Cell, eutra bool) {
	defer c.sequence().end()
	plmnIdentity(c, &cell.PLMN)
	if store(c, &cell.EUTRA, eutra); eutra {
		bitNumber[ie.EUTRACellIdentity](c, &cell.ID, 28)
	} else {
		bitNumber[ie.NRCellIdentity](c, &cell.ID, 36)
	}
}

// ngranCGI is 9.3.1.73.
func ngranCGI(c *coder, cell *identity.Cell) {
	const nr, eutra = 0, 1
	alternative := nr
	if cell.EUTRA {
		alternative = eutra
	}
	cgi(c, cell, c.choice(alternative, 2) == eutra)
}

// userLocation is 9.3.1.16.
func userLocation(c *coder, l *identity.Location) {
	fullLocation(c, l, new(time.Time), new(identity.Cell))
}

// fullLocation is userLocation with its Age of Location, which is a time stamp,
// and its PSCell.
func fullLocation(c *coder, l *identity.Location, at *time.Time, psCell *identity.Cell) {
	const eutra, nr, n3iwf = 0, 1, 2
	alternative := nr
	switch {
	case l.Non3GPP.IsValid():
		alternative = n3iwf
	case l.Cell.EUTRA:
		alternative = eutra
	}
	if alternative = c.choice(alternative, 3); alternative == n3iwf {
		n3iwfLocation(c, &l.Non3GPP)
		return
	}
	hasTime := !at.IsZero()
	defer c.extended([]field{optional(ie.ProtocolIEIDPSCellInformation, Ignore, psCell, ngranCGI)}, &hasTime).end()
	cgi(c, &l.Cell, alternative == eutra)
	tai(c, &l.TAI)
	if hasTime {
		timeStamp(c, at)
	}
}

func n3iwfLocation(c *coder, ue *netip.AddrPort) {
	defer c.sequence().end()
	address, port := Tunnel{FTEID: identity.FTEID{Addr: ue.Addr()}}, ue.Port()
	transportLayerAddress(c, &address)
	octetNumber[ie.PortNumber](c, &port, 2)
	store(c, ue, netip.AddrPortFrom(address.Addr, port))
}

func locationField(l *identity.Location) field {
	return optional(ie.ProtocolIEIDUserLocationInformation, Ignore, l, userLocation)
}
