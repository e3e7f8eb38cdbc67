package session

import (
	"cmp"
	"slices"

	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// From a session to its stored form.

// Stored implements keep.Owner.
func (s *Session) Stored() any {
	v := &stored{
		Ref: s.Ref, SUPI: s.SUPI, ID: s.ID, DNN: s.DNN, Slice: s.Slice, Serial: s.lastSerial, Release: s.saveRelease(),
		Type: s.Type, StaticIPv4: s.Static.IPv4, StaticIPv6: s.Static.IPv6, MaxFilters: s.MaxFilters, SSC: uint8(s.SSC), SuggestedPackets: s.SuggestedPackets,
		Security: storedSecurity{uint8(s.Security.Integrity), uint8(s.Security.Confidentiality), uint8(s.Security.MaxUplink), uint8(s.Security.MaxDownlink)},
		AMF:      s.AMF, StatusURI: s.StatusURI, TAI: s.TAI, Non3GPP: s.Access == identity.AccessNon3GPP, WatchURI: s.WatchURI, KnownToUDM: s.KnownToUDM,
		Unregistered: s.atUDM.unregistered, Unread: s.atUDM.unread,
		QoS: saveQoS(s.Authorised), AtUE: s.saveOtherQoS(s.AtUE), Declined: s.declined != nil && s.declined.Equal(s.Authorised),
		FlowsRemoved: s.FlowsRemoved, ChargingPaused: s.ChargingPaused,
		ControlPlane: s.ControlPlane, Active: s.UP != nsmf.Deactivated || s.presumed.active,
		Tunnel: saveTunnels(cmp.Or(s.Tunnel, s.presumed.tunnel)), Suspended: saveTunnels(s.Suspended), Redundant: s.Redundant,
		AnchoredIn:  uint32(s.AnchoredIn),
		NEF:         storedNEF{cmp.Or(s.NEF.URI, s.nef.closing), s.NEF.RDS, s.NEF.ExtendedBuffering, s.NEF.MaxPacketSize, s.nef.untold},
		Replacement: storedReplacement{s.replacement.untold, s.replacement.until, s.replacement.done},
		RateStatus:  s.RateStatus, Exception: s.Exception,
	}
	if v.Tunnel != nil || v.Suspended != nil {
		v.AtRAN = s.saveOtherQoS(s.AtRAN)
	}
	for _, h := range slices.Concat(s.Path, s.n4.leftovers) {
		v.Path = append(v.Path, saveHop(h))
	}
	if v.Release != nil { // its addresses may be another's as soon as this is written
		return v
	}
	v.IPv4, v.IPv6, v.Reach = s.Address.IPv4, s.Address.IPv6, s.saveReach()
	if a := s.accept; a != nil {
		request, _ := nas.Marshal(a.request) // without it, the accept is not repeated
		v.Accept = &storedAccept{request, uint8(a.cause), a.existing}
	}
	s.saveData(v)
	return v
}

// saveRelease takes a session that has yet to be accepted for one that has failed.
func (s *Session) saveRelease() *storedRelease {
	switch r := s.release; {
	case s.phase == established, s.phase == establishing && s.storing.live:
		return nil
	case r != nil && r.awaitUE:
		return &storedRelease{Cause: uint8(r.command.Cause), PTI: uint8(r.command.PTI), ByUE: r.by == byUE, ToAMF: s.releaseCause}
	}
	return &storedRelease{Forgotten: s.phase == establishing || s.forgotten.Load(), ToAMF: s.releaseCause}
}

func saveQoS(q policy.QoS) storedQoS {
	v := storedQoS{AMBR: saveRates(q.AMBR)}
	for _, f := range q.Flows {
		p := f.Profile
		v.Flows = append(v.Flows, storedFlow{uint8(f.QFI), f.Name, uint8(p.FiveQI), storedARP(p.ARP), saveRates(p.Guaranteed), saveRates(p.Maximum), f.Filters})
	}
	return v
}

func (s *Session) saveOtherQoS(q policy.QoS) *storedQoS {
	if q.Equal(s.Authorised) {
		return nil
	}
	return new(saveQoS(q))
}

func saveRates(r qos.Rates) storedRates { return storedRates{uint64(r.Uplink), uint64(r.Downlink)} }

func saveTunnel(t identity.FTEID) storedTunnel { return storedTunnel{t.Addr, uint32(t.TEID)} }

func saveTunnels(both n4.Tunnels) (v storedTunnels) {
	for _, t := range both {
		if t.IsValid() {
			v = append(v, saveTunnel(t))
		}
	}
	return v
}

// saveHop leaves out what serves a move or a handover that is under way, which a restart undoes.
func saveHop(h *hop) storedHop {
	k := h.Keep()
	v := storedHop{
		Role: storedOld, Serial: h.Serial, UPF: k.UPF, Started: k.Started.Unix(), Features: uint64(k.Features), SEID: uint64(k.SEID),
		Uplink: saveTunnels(k.Uplink), N4U: saveTunnel(k.N4U), N9: saveTunnel(k.N9), Inflow: saveTunnel(k.Inflow), Detour: saveTunnel(k.Detour),
		Up: saveTunnel(h.Up), Holds: h.Holds, Receives: h.Inflow != noInflow,
	}
	switch h.Role {
	case anchor:
		v.Role = storedAnchor
	case serving:
		v.Role = storedServing
	case forwarding:
		v.Role = storedForwarding
	}
	return v
}

func (s *Session) saveReach() storedReach {
	r := &s.reach
	v := storedReach{Reachability: r.Reachability, Misses: r.misses, InLADN: r.InLADN, Watch: saveWatch(&r.watch), LADNWatch: saveWatch(&s.ladn.watch)}
	if r.Reachability != "" {
		v.BelievedUntil = r.believedUntil
	}
	if r.Pause.Reason != "" {
		v.Pause = storedPause{Reason: r.Pause.Reason, Until: r.pausedUntil, ARP: storedARP(r.Pause.ARP)}
		for _, k := range r.Pause.Only {
			v.Pause.Only = append(v.Pause.Only, storedKind{uint8(k.FiveQI), savePPI(k.PPI)})
		}
	}
	return v
}

func saveWatch(w *watch) storedWatch {
	if w.uri == "" {
		return storedWatch{}
	}
	return storedWatch{w.correlation, w.uri}
}

func savePPI(ppi policy.PPI) *uint8 {
	if !ppi.Present {
		return nil
	}
	return &ppi.Value
}

func (s *Session) saveData(v *stored) {
	if d := s.data; d != nil {
		v.Data = &storedData{Since: d.since, ExtendedUntil: d.extendedUntil}
		for _, demand := range d.Demands {
			v.Data.Demands = append(v.Data.Demands, storedDemand{uint8(demand.Flow.QFI), savePPI(demand.PPI)})
		}
	}
	if s.buffer != nil {
		s.unsaved.Store(false)
		for _, p := range s.buffer.Packets() {
			v.Packets = append(v.Packets, storedPacket{storedDemand{uint8(p.QFI), savePPI(p.PPI)}, p.Data})
		}
		s.storing.packets = len(v.Packets) > 0
	}
}
