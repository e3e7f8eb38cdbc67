package n4

import (
	"slices"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/pfcp"
)

// Tunnels is a tunnel, and then any second one that carries the same packets
// (TS 23.501 5.33.2.2).
type Tunnels [2]identity.FTEID

// IsValid reports whether there is a tunnel.
func (t Tunnels) IsValid() bool { return t[0].IsValid() }

func (t Tunnels) String() string {
	if t[1].IsValid() {
		return t[0].String() + " and " + t[1].String()
	}
	return t[0].String()
}

// entry is a tunnel on which a UPF receives a session's packets.
type entry uint8

const (
	fromRAN entry = iota // or from an I-UPF: the anchor keeps its tunnel, so no uplink is lost in a move
	fromSMF
	fromRANAgain
	fromAnchor
	fromOldUPF
	fromSourceRAN
	entries
)

// tunnels has the F-TEID of each entry that a session has.
type tunnels [entries]pfcp.LocalFTEID

// has reports whether a plan's rules name an entry.
func (p Plan) has(e entry) bool {
	switch e {
	case fromSMF:
		return !p.isIntermediate() && (p.ControlPlane || p.advertises() || p.SMFBuffers)
	case fromRANAgain:
		return p.Redundant
	case fromAnchor:
		return p.isIntermediate()
	case fromOldUPF:
		return p.Inflow
	case fromSourceRAN:
		return p.Detour.IsValid()
	}
	return !p.ControlPlane
}

// Uplink is where the RAN, or an I-UPF, sends.
func (s Session) Uplink() Tunnels { return Tunnels{s.in[fromRAN].FTEID, s.in[fromRANAgain].FTEID} }

// N9 is where the anchor sends to an I-UPF.
func (s Session) N9() identity.FTEID { return s.in[fromAnchor].FTEID }

// InflowTunnel is where an old I-UPF sends what it has buffered.
func (s Session) InflowTunnel() identity.FTEID { return s.in[fromOldUPF].FTEID }

// DetourTunnel is where a handover's source sends what it has not delivered.
func (s Session) DetourTunnel() identity.FTEID { return s.in[fromSourceRAN].FTEID }

// open allocates an entry, or asks the UPF to.
func (s *Session) open(e entry) {
	if a := s.UPF; a.Has(pfcp.FeatureFTUP) {
		s.in[e] = pfcp.LocalFTEID{Choose: true, ChooseID: pfcp.Some(uint8(e) + 1)}
	} else {
		s.in[e] = pfcp.LocalFTEID{FTEID: a.upf.teids.take(a.resource, s.member)}
	}
}

func (s *Session) close(e entry) {
	if s.in[e].FTEID.IsValid() {
		s.UPF.upf.teids.free(s.member, s.in[e].FTEID.TEID)
	}
	s.in[e] = pfcp.LocalFTEID{}
}

// fit opens the entries that the installed plan lacks, and closes those that it does not name.
func (s *Session) fit() {
	for e := range entries {
		if !s.Installed.has(e) {
			s.close(e)
		} else if !s.in[e].FTEID.IsValid() {
			s.open(e)
		}
	}
}

func (s *Session) closeAll() {
	for e := range entries {
		s.close(e)
	}
}

// learn takes the entries that the UPF has chosen for the installed plan.
func (s *Session) learn(created []pfcp.CreatedPDR) error {
	if !slices.ContainsFunc(s.in[:], func(l pfcp.LocalFTEID) bool { return l.Choose }) {
		return nil
	}
	rules, err := s.Installed.rules(s.in, s.UPF.features).WithCreated(created)
	for _, pdr := range rules.PDRs {
		for _, local := range []pfcp.LocalFTEID{pdr.PDI.Local, pdr.PDI.Redundant} {
			if id, ok := local.ChooseID.Get(); ok {
				s.in[id-1] = local
			}
		}
	}
	return err
}
