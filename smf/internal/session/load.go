package session

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/api/nnef"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/keep"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/pfcp"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/smf/internal/buffer"
	"github.com/reveille5g/reveille/smf/internal/n4"
	"github.com/reveille5g/reveille/smf/internal/policy"
)

// From its stored form to a session that can take any event. Nothing here calls a
// peer: that is left to its turn, in restart.go.

// serialGap is more than the numbers that a session can have used since it was stored.
const serialGap = 1024

// isSound reports whether a record has what every procedure takes for granted.
func (v *stored) isSound(of n4.Member) bool {
	anchors, relays := 0, 0
	for _, h := range v.Path {
		switch h.Role {
		case storedAnchor:
			anchors++
		case storedServing:
			relays++
		}
	}
	switch {
	case v.Ref.member() != of || anchors > 1 || relays > len(n4.Tunnels{}):
		return false
	case v.Release != nil && v.Release.Cause == 0:
		return true
	}
	return len(v.QoS.Flows) > 0 && (v.AtUE == nil || len(v.AtUE.Flows) > 0)
}

func (r *Registry) load(sh *share, kept *keep.Record, v *stored) *Session {
	s := &Session{smf: r, record: loadRecord(v), phase: established, lastSerial: v.Serial + serialGap, loaded: true, unresumed: true}
	s.keepIn(sh, kept)
	s.unstructured.Store(s.Type == identity.Unstructured)
	s.urgent.Store(v.Active || v.Accept != nil || v.Release != nil || v.Data != nil || len(v.Packets) > 0)
	s.storing.live, s.storing.packets = v.Release == nil, len(v.Packets) > 0
	s.nef.untold, s.atUDM.unregistered, s.atUDM.unread = v.NEF.Untold, v.Unregistered, v.Unread
	s.placeBuffer()
	s.loadPath(v.Path)
	for _, a := range s.addressList() {
		sh.ledger.Hold(a)
	}
	s.countAddresses(1)
	s.reach.watch, s.ladn.watch = v.Reach.Watch.load(), v.Reach.LADNWatch.load()
	s.countWatches(1)

	if release := v.Release; release != nil {
		s.loadRelease(release)
	} else if why := s.misfit(); why != "" {
		s.noteRelease(byNetwork, why)
		r.budget.Drop(buffer.SessionEnded, len(v.Packets))
		s.loadRelease(&storedRelease{Cause: uint8(nas.SMReactivationRequested)})
	} else {
		s.loadProcedures(v)
	}
	return s
}

func loadRecord(v *stored) record {
	authorised := v.QoS.load()
	other := func(q *storedQoS) policy.QoS {
		if q == nil {
			return authorised
		}
		return q.load()
	}
	r := record{
		Ref: v.Ref, SUPI: v.SUPI, ID: v.ID, DNN: v.DNN, Slice: v.Slice,
		Type: v.Type, Address: pfcp.UEAddress{IPv4: v.IPv4, IPv6: v.IPv6}, Static: policy.Static{IPv4: v.StaticIPv4, IPv6: v.StaticIPv6},
		MaxFilters: v.MaxFilters, SSC: nas.SSCMode(v.SSC), SuggestedPackets: v.SuggestedPackets,
		Security: ngap.SecurityIndication{
			Integrity: ngap.Protection(v.Security.Integrity), Confidentiality: ngap.Protection(v.Security.Confidentiality),
			MaxUplink: ngap.IntegrityRate(v.Security.MaxUplink), MaxDownlink: ngap.IntegrityRate(v.Security.MaxDownlink),
		},
		AMF: v.AMF, StatusURI: v.StatusURI, TAI: v.TAI, Access: identity.Access3GPP, WatchURI: v.WatchURI, KnownToUDM: v.KnownToUDM,
		Authorised: authorised, AtUE: other(v.AtUE), AtRAN: other(v.AtRAN), FlowsRemoved: v.FlowsRemoved, ChargingPaused: v.ChargingPaused,
		ControlPlane: v.ControlPlane, UP: nsmf.Deactivated, Suspended: v.Suspended.load(), Redundant: v.Redundant,
		NEF:        nnef.Created{URI: v.NEF.URI, RDS: v.NEF.RDS, ExtendedBuffering: v.NEF.ExtendedBuffering, MaxPacketSize: v.NEF.MaxPacketSize},
		AnchoredIn: identity.TAC(v.AnchoredIn), RateStatus: v.RateStatus, Exception: v.Exception,
	}
	if v.Non3GPP {
		r.Access = identity.AccessNon3GPP
	}
	return r
}

// loadPath puts the anchor first. Without one, the rest are only to be deleted.
func (s *Session) loadPath(hops []storedHop) {
	anchored := slices.ContainsFunc(hops, func(v storedHop) bool { return v.Role == storedAnchor })
	for _, v := range hops {
		h := &hop{Serial: v.Serial, Up: v.Up.load(), Holds: v.Holds && !s.BufferInSMF, Session: s.smf.upfs.Load(s.owner(v.Serial), n4.Kept{
			UPF: v.UPF, Started: time.Unix(v.Started, 0), Features: pfcp.Features(v.Features), SEID: pfcp.SEID(v.SEID),
			Uplink: v.Uplink.load(), N4U: v.N4U.load(), N9: v.N9.load(), Inflow: v.Inflow.load(), Detour: v.Detour.load(),
		})}
		if h.Installed.Downlink = policy.BufferAndNotify; v.Receives {
			h.Inflow = inflowOpen
		}
		switch {
		case v.Role == storedAnchor:
			s.Path = slices.Insert(s.Path, 0, h)
		case v.Role == storedServing && anchored:
			h.Role, s.Path = serving, append(s.Path, h)
		case v.Role == storedForwarding && anchored:
			h.Role, s.Path = forwarding, append(s.Path, h)
		default:
			h.Role, s.n4.leftovers = dropped, append(s.n4.leftovers, h)
		}
	}
}

// misfit says why the configuration no longer allows the session, or nothing.
func (s *Session) misfit() string {
	dnn, all := s.smf.config.Network.DNN(s.DNN), s.smf.config.SMF.UPFs
	switch {
	case dnn == nil || !slices.Contains(dnn.Slices, s.Slice):
		return "its DNN is no longer configured on its slice"
	case dnn.NIDD != (len(s.Path) == 0):
		return "its DNN no longer ends where it did"
	case dnn.NIDD:
		return ""
	}
	need := s.need(0)
	need.Static = policy.Static{IPv4: s.Address.IPv4, IPv6: s.Address.IPv6.Addr()}
	outside := func(pool netip.Prefix) bool { return !pool.Contains(need.Static.For(pool)) }
	configured := slices.DeleteFunc(slices.Clone(all), func(u config.UPFPeer) bool { return !s.anchor().UPF.Is(u.Address) })
	switch {
	case len(need.Pools) != len(s.addressList()) || slices.ContainsFunc(need.Pools, outside):
		return "its address is no longer in its DNN's pool"
	case len(policy.Anchors(all, configured, need)) == 0:
		return "its anchor is no longer configured for it"
	}
	return ""
}

func (s *Session) loadRelease(v *storedRelease) {
	s.forgotten.Store(v.Forgotten)
	if s.phase, s.releaseCause, s.Suspended = ended, v.ToAMF, (n4.Tunnels{}); v.Cause == 0 {
		return
	}
	s.phase, s.release = releasing, &release{
		command: &nas.PDUSessionReleaseCommand{SMHeader: nas.SMHeader{Session: s.ID, PTI: nas.PTI(v.PTI)}, Cause: nas.SMCause(v.Cause)},
		by:      byNetwork, awaitUE: true,
	}
	if v.ByUE {
		s.release.by = byUE
	}
}

// loadProcedures is for an established session. The RAN may be answering an offer
// that was made since it was stored.
func (s *Session) loadProcedures(v *stored) {
	s.presumed = presumed{active: v.Active, tunnel: v.Tunnel.load()}
	s.replacement = replacement{untold: v.Replacement.Untold, until: v.Replacement.Until, done: v.Replacement.Done}
	if s.activation.offered = s.AtUE; len(s.Path) > 0 {
		s.activation.uplink = s.uplink(s.hops(serving))
	}
	for _, h := range s.hops(forwarding) {
		h.Installed = s.relayPlan(h, identity.FTEID{})
	}
	if v.Declined {
		s.declined = new(s.Authorised)
	}
	if a := v.Accept; a != nil {
		m, _ := nas.Parse(a.Request)
		if request, ok := m.(*nas.PDUSessionEstablishmentRequest); ok {
			s.accept = &acceptance{request: request, cause: nas.SMCause(a.Cause), existing: a.Existing}
		}
	}
	s.loadReach(v.Reach)
	s.loadData(v.Data, v.Packets)
}

func (s *Session) loadReach(v storedReach) {
	r := &s.reach
	r.Reachability, r.believedUntil, r.misses = v.Reachability, v.BelievedUntil, v.Misses
	r.Pause, r.pausedUntil = policy.Pause{Reason: v.Pause.Reason, ARP: qos.ARP(v.Pause.ARP)}, v.Pause.Until
	for _, k := range v.Pause.Only {
		r.Pause.Only = append(r.Pause.Only, policy.Kind{FiveQI: qos.FiveQI(k.FiveQI), PPI: loadPPI(k.PPI)})
	}
	if s.isLADN() {
		r.InLADN = v.InLADN
	}
}

// loadData leaves out what has outlived its buffer. A UPF reports again whatever it still has.
func (s *Session) loadData(v *storedData, packets []storedPacket) {
	v = cmp.Or(v, &storedData{Since: time.Now()})
	s.data = &waitingData{since: v.Since, extendedUntil: v.ExtendedUntil}
	switch {
	case s.buffer == nil:
		s.smf.budget.Drop(buffer.Discarded, len(packets))
		packets = nil
	case !time.Now().Before(s.keptUntil()):
		s.smf.budget.Drop(buffer.Expired, len(packets))
		packets = nil
	}
	s.openBuffer()
	for _, p := range packets {
		s.buffer.Put(s.anchor().N4U(), qos.QFI(p.QFI), loadPPI(p.PPI), p.Data)
		v.Demands = append(v.Demands, p.storedDemand)
	}
	for _, d := range v.Demands {
		s.data.Demands = s.data.With(s.demandOf(qos.QFI(d.QFI), loadPPI(d.PPI)))
	}
	if len(s.data.Demands) == 0 || !time.Now().Before(s.keptUntil()) {
		s.data = nil
	}
}

func (v storedQoS) load() policy.QoS {
	q := policy.QoS{AMBR: v.AMBR.load()}
	for _, f := range v.Flows {
		q.Flows = append(q.Flows, policy.Flow{QFI: qos.QFI(f.QFI), Name: f.Name, Filters: f.Filters, Profile: qos.Profile{
			FiveQI: qos.FiveQI(f.FiveQI), ARP: qos.ARP(f.ARP), Guaranteed: f.Guaranteed.load(), Maximum: f.Maximum.load(),
		}})
	}
	return q
}

func (v storedRates) load() qos.Rates {
	return qos.Rates{Uplink: qos.BitRate(v[0]), Downlink: qos.BitRate(v[1])}
}

func (v storedTunnel) load() identity.FTEID {
	return identity.FTEID{Addr: v.Addr, TEID: identity.TEID(v.TEID)}
}

func (v storedTunnels) load() (both n4.Tunnels) {
	for i := range min(len(v), len(both)) {
		both[i] = v[i].load()
	}
	return both
}

func (v storedWatch) load() watch { return watch{correlation: v.Correlation, uri: v.URI} }

func loadPPI(ppi *uint8) policy.PPI {
	if ppi == nil {
		return policy.PPI{}
	}
	return pfcp.Some(*ppi)
}
