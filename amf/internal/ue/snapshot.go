package ue

import (
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// From a UE to its record in the store. restore.go is the way back. A quiet UE must
// come back to the same record, or a restart would write them all again.

// Stored implements keep.Owner.
func (u *UE) Stored() any {
	s := &storedUE{
		SUPI: u.SUPI, Admitted: instant(u.admitted.Load()), PEI: u.PEI, TMSI: u.TMSI, OldTMSI: u.OldTMSI, Cellular: u.cellular.snapshot(),
		Subscription: (*storedSubscription)(u.Subscription), Sessions: snapshotSessions(u.Sessions), Rates: each(u.Rates, rateStatus.snapshot),
		SMS: storedSMS(u.SMS), Events: each(u.Events, (*eventSubscription).snapshot),
		N1: each(u.N1Subscriptions, func(s n1Subscription) storedN1 { return storedN1{s.ID, s.Class, s.Callback} }),
		Unfinished: unfinished{
			Closing: snapshotSessions(u.closing),
			Partings: each(u.partings, func(p *parting) storedParting {
				return storedParting{p.over == identity.AccessNon3GPP, bool(p.farewell), p.uri}
			}),
			Notices: each(u.notices, func(n *notice) storedNotice { return storedNotice{n.to, n.subscription, n.body} }),
			SMS:     u.smsf.Len() > 0 || u.smsRetry.Running() || u.smsOwed.Load(), Reread: u.rereads > 0,
		},
	}
	if u.non3GPP != nil {
		s.Non3GPP = u.non3GPP.snapshot()
	}
	if o := u.offer; o != nil {
		s.Unfinished.Offer = &storedOffer{Awaited: o.awaited.Running(), Sessions: each(o.sessions, func(s *session) uint64 { return s.Serial })}
	}
	return s
}

func (u *access) snapshot() *storedAccess {
	saving := u.PowerSaving
	s := &storedAccess{
		Registered: u.Registered, Connected: u.link != nil, Serial: u.Serial, Security: u.snapshotSecurity(),
		Requested: u.RequestedNSSAI, Allowed: u.AllowedNSSAI, Capability: u.Capability,
		Area:         each(u.Area, func(t identity.TAI) storedTAI { return storedTAI(t) }),
		ControlPlane: u.CIoT.ControlPlane, AllSessions: u.CIoT.AllSessions, UserPlane: u.CIoT.UserPlane,
		Exceptions: u.Exceptions.Count, ExceptionsSince: instantOf(u.Exceptions.Since),

		TAI: storedTAI(u.Location.TAI), Cell: storedCell(u.Location.Cell), Address: u.Location.Non3GPP, LocatedAt: instantOf(u.LocatedAt),
		Node: storedNode(u.LastNode), RAT: u.RAT, Satellite: u.Satellite,

		RegisteredAt: instantOf(u.RegisteredAt), IdleSince: instantOf(u.IdleSince), GapEnds: instantOf(u.GapEnds), Silent: u.Silent,
		Saving: storedSaving{
			T3512: spanOf(saving.T3512), MICO: saving.MICO, StrictlyPeriodic: saving.StrictlyPeriodic,
			RAT: uint8(saving.RAT), Cycle: spanOf(saving.EDRX.Cycle), Window: spanOf(saving.EDRX.Window),
		},
		Paging: storedPaging{
			DRX: uint8(u.DRX), NBDRX: (*uint8)(u.NBDRX), WUS: (*uint8)(u.WUS), Subgroup: (*uint8)(u.Subgroup),
			Cells:  each(u.Recommended.Cells, func(c ngap.RecommendedCell) storedStay { return storedStay{storedCell(c.Cell), spanOf(c.Stayed)} }),
			Nodes:  each(u.Recommended.Nodes, func(t ngap.PagingTarget) storedTarget { return storedTarget{storedNode(t.Node), storedTAI(t.TAI)} }),
			CECell: storedCell(u.CE.Cell), CELevel: u.CE.Level, NR: u.PagingCapability.NR, EUTRA: u.PagingCapability.EUTRA, NBIoT: u.PagingCapability.NBIoT,
		},
		Radio: u.RadioCapability,
	}
	if c := u.PSCell; c != nil {
		s.PSCell, s.PSCellAt = c.Cell, instantOf(c.At)
	}
	if saving.ActiveTime != nil {
		s.Saving.ActiveTime = new(spanOf(*saving.ActiveTime))
	}
	if r := u.Restriction; r != nil {
		s.Restriction = &storedRestriction{r.ExceptVoice, uint16(r.ExceptSessions)}
	}
	for _, r := range u.pending {
		if r.transfer != nil {
			s.Transfers = append(s.Transfers, r.snapshot())
		}
	}
	if c := u.change; c != nil && u.Subscription != nil {
		s.Change = &storedChange{c.parts(u.settings()), uint8(c.need.Priority)}
	}
	if m := u.leaving; m != nil {
		s.Leaving = &storedOrder{uint8(m.Access), m.ReregistrationRequired, uint8(m.Cause),
			each(m.RejectedNSSAI, func(r nas.RejectedSNSSAI) storedRejected { return storedRejected{r.SNSSAI, uint8(r.Cause)} })}
	}
	return s
}

func (u *access) snapshotSecurity() *storedSecurity {
	s := &u.Security
	if !s.Exists() {
		return nil
	}
	return &storedSecurity{
		NgKSI: uint8(s.NgKSI), KAMF: api.Hex[aka.KAMF]{Value: s.KAMF}, Capability: s.Capability,
		Ciphering: uint8(s.NAS.Algorithms.Ciphering), Integrity: uint8(s.NAS.Algorithms.Integrity),
		Uplink: uint32(s.NAS.Uplink), Floor: uint32(s.NAS.Downlink - u.counts.skipped), Ceiling: uint32(max(u.counts.ceiling, s.NAS.Downlink)),
	}
}

func (r *request) snapshot() storedTransfer {
	t := r.transfer
	s := storedTransfer{
		URI: t.uri, FailureURI: t.FailureURI, Asynchronous: t.asynchronous, Stored: r.stored, Missed: r.missed, RestsUntil: instantOf(r.restsUntil),
		Session: r.need.Session, Correlation: t.Correlation, Last: t.Last, SkipIfIdle: t.SkipIfIdle, ARP: t.ARP, FiveQI: t.FiveQI, PPI: t.PPI,
	}
	if t.N1 != nil {
		s.Class, s.N1 = t.N1.Class, t.N1.Content.Data
	}
	if t.N2 != nil {
		s.N2Type, s.N2 = t.N2.SM.Content.Type, t.N2.SM.Content.Data.Data
	}
	return s
}

// snapshotSessions has each as it would be once its connection had ended. One that has
// no SM context yet is left out: its SMF ends it when the accept is turned away.
func snapshotSessions(sessions []*session) (list []storedSession) {
	for _, s := range sessions {
		if s.URI == "" {
			continue
		}
		list = append(list, storedSession{
			ID: s.ID, Slice: s.Slice, DNN: string(s.DNN), Serial: s.Serial, URI: s.URI, ControlPlane: s.ControlPlane,
			Non3GPP: s.Access == identity.AccessNon3GPP || s.moving, MayHaveMoved: s.mayHaveMoved || s.moving && s.up == settingUp,
			Up:         s.up != inactive || s.suspended || s.deactivation.Running() || s.stranded,
			TurnedAway: s.TurnedAway, Declined: s.Declined, Awake: s.Awake,
			Postponed: s.postponed, Inherited: s.inherited, ExceptionOwed: s.exceptionOwed, ReleasedFor: s.releasedFor,
		})
	}
	return list
}

func (r rateStatus) snapshot() storedRate {
	return storedRate{r.Slice, string(r.DNN), r.SmallDataRateStatus}
}

func (s *eventSubscription) snapshot() storedEvents {
	return storedEvents{
		ID: s.ID, Subscription: s.EventSubscription, Since: instantOf(s.since), Inherited: s.inherited,
		Watches: each(s.watches, func(w *watch) storedWatch { return storedWatch{w.index, w.left, w.last, w.once, w.armed} }),
	}
}

// each converts a list. An empty one gives nil.
func each[From, To any](list []From, convert func(From) To) (converted []To) {
	for _, item := range list {
		converted = append(converted, convert(item))
	}
	return converted
}
