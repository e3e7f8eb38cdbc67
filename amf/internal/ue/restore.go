package ue

import (
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// From a record in the store to an idle UE. Nothing here starts a timer or tells a
// peer: recovery.go does that.

// restore takes back what the UE is. What waits for it is left to catchUp.
func (u *UE) restore(s *storedUE) {
	u.admitted.Store(int64(s.Admitted))
	u.PEI, u.TMSI, u.OldTMSI, u.SMS = s.PEI, s.TMSI, s.OldTMSI, smsState(s.SMS)
	u.Subscription, u.Rates, u.Sessions = (*subscription)(s.Subscription), each(s.Rates, storedRate.restore), each(s.Sessions, storedSession.restore)
	u.N1Subscriptions = each(s.N1, func(s storedN1) n1Subscription {
		return n1Subscription{s.ID, namf.N1Subscription{Class: s.Class, Callback: s.Callback}}
	})
	u.amf.metrics.sessions.Add(float64(len(u.Sessions)))
	u.cellular.restore(s.Cellular)
	if s.Non3GPP != nil {
		u.on(identity.AccessNon3GPP).restore(s.Non3GPP)
	}
}

func (u *access) restore(s *storedAccess) {
	p := &s.Paging
	u.registration = registration{
		Type: u.Type, Serial: s.Serial, RequestedNSSAI: s.Requested, AllowedNSSAI: s.Allowed, Capability: s.Capability,
		Area:       each(s.Area, func(t storedTAI) identity.TAI { return identity.TAI(t) }),
		CIoT:       policy.CIoT{ControlPlane: s.ControlPlane, AllSessions: s.AllSessions, UserPlane: s.UserPlane},
		Exceptions: exceptions{s.Exceptions, s.ExceptionsSince.time()},

		Location:  identity.Location{TAI: identity.TAI(s.TAI), Cell: identity.Cell(s.Cell), Non3GPP: s.Address},
		LocatedAt: s.LocatedAt.time(), LastNode: identity.RANNode(s.Node), RAT: s.RAT, Satellite: s.Satellite,

		RegisteredAt: s.RegisteredAt.time(), IdleSince: s.IdleSince.time(), GapEnds: s.GapEnds.time(), Silent: s.Silent,
		PowerSaving: policy.PowerSaving{
			T3512: s.Saving.T3512.duration(), MICO: s.Saving.MICO, StrictlyPeriodic: s.Saving.StrictlyPeriodic,
			RAT: edrx.RAT(s.Saving.RAT), EDRX: edrx.Parameters{Cycle: s.Saving.Cycle.duration(), Window: s.Saving.Window.duration()},
		},

		DRX: nas.DRX(p.DRX), NBDRX: (*nas.NBDRX)(p.NBDRX), WUS: (*nas.PagingProbability)(p.WUS), Subgroup: (*nas.PagingSubgroup)(p.Subgroup),
		Recommended: ngap.Recommended{
			Cells: each(p.Cells, func(c storedStay) ngap.RecommendedCell {
				return ngap.RecommendedCell{Cell: identity.Cell(c.Cell), Stayed: c.Stayed.duration()}
			}),
			Nodes: each(p.Nodes, func(t storedTarget) ngap.PagingTarget {
				return ngap.PagingTarget{Node: identity.RANNode(t.Node), TAI: identity.TAI(t.TAI)}
			}),
		},
		CE:              ngap.CEPagingData{Cell: identity.Cell(p.CECell), Level: p.CELevel},
		RadioCapability: s.Radio, PagingCapability: ngap.RadioCapabilityForPaging{NR: p.NR, EUTRA: p.EUTRA, NBIoT: p.NBIoT},
	}
	if s.PSCell != "" {
		u.PSCell = &admin.PSCell{Cell: s.PSCell, At: s.PSCellAt.time()}
	}
	if t := s.Saving.ActiveTime; t != nil {
		u.PowerSaving.ActiveTime = new(t.duration())
	}
	if r := s.Restriction; r != nil {
		u.Restriction = &nas.PagingRestriction{ExceptVoice: r.ExceptVoice, ExceptSessions: nas.SessionSet(r.ExceptSessions)}
	}
	if o := s.Leaving; o != nil {
		u.leaving = &nas.DeregistrationRequestToUE{
			Access: nas.Access(o.Access), ReregistrationRequired: o.Again, Cause: nas.MMCause(o.Cause),
			RejectedNSSAI: each(o.Rejected, func(r storedRejected) nas.RejectedSNSSAI {
				return nas.RejectedSNSSAI{SNSSAI: r.Slice, Cause: nas.SliceRejection(r.Cause)}
			}),
		}
	}
	if s.Connected {
		u.IdleSince = time.Now()
	}
	if u.Subscription == nil && (s.Serial != 0 || s.Registered) { // the UDM had yet to answer
		u.Subscription = new(subscription)
	}
	if s.Security != nil {
		u.restoreSecurity(s.Security)
	}
	u.setRegistered(s.Registered)
	u.restored, u.maybeHeard = true, !s.Silent
}

// restoreSecurity goes on at the ceiling, since any lower COUNT may have been used. So may
// any uplink COUNT: a record does not say whether it was the last word.
func (u *access) restoreSecurity(s *storedSecurity) {
	algorithms := nas.Algorithms{Ciphering: nas.CipheringAlgorithm(s.Ciphering), Integrity: nas.IntegrityAlgorithm(s.Integrity)}
	context, err := nas.NewSecurityContext(nas.NetworkSide, u.Type, s.KAMF.Value, algorithms)
	if err != nil {
		return // so the UE is authenticated afresh
	}
	ceiling := nas.Count(s.Ceiling)
	context.Uplink, context.Downlink = nas.Count(s.Uplink), ceiling
	u.Security = admission.Security{NgKSI: nas.NgKSI(s.NgKSI), KAMF: s.KAMF.Value, Capability: s.Capability, NAS: context}
	u.counts = counts{ceiling: ceiling, durable: ceiling, skipped: ceiling - nas.Count(min(s.Floor, s.Ceiling)), trust: inDoubt}
}

func accessType(non3GPP bool) identity.AccessType {
	if non3GPP {
		return identity.AccessNon3GPP
	}
	return identity.Access3GPP
}

func (s storedSession) restore() *session {
	return &session{
		ID: s.ID, DataNetwork: policy.DataNetwork{Slice: s.Slice, DNN: identity.DNN(s.DNN)}, Access: accessType(s.Non3GPP), Serial: s.Serial, URI: s.URI,
		ControlPlane: s.ControlPlane, TurnedAway: s.TurnedAway, Declined: s.Declined, Awake: s.Awake,
		mayHaveMoved: s.MayHaveMoved, postponed: s.Postponed, inherited: s.Inherited, exceptionOwed: s.ExceptionOwed, releasedFor: s.ReleasedFor,
		stranded: s.Up && !s.ControlPlane, doubtful: !s.ControlPlane,
	}
}

func (r storedRate) restore() rateStatus {
	return rateStatus{policy.DataNetwork{Slice: r.Slice, DNN: identity.DNN(r.DNN)}, r.Status}
}

// restoreEvents leaves out a watch of an area that is no longer configured.
func (u *UE) restoreEvents(stored storedEvents) *eventSubscription {
	s := &eventSubscription{ID: stored.ID, EventSubscription: stored.Subscription, since: stored.Since.time(), inherited: stored.Inherited}
	for _, w := range stored.Watches {
		if w.Event < 0 || w.Event >= len(s.Events) {
			continue
		}
		watch := &watch{Event: s.Events[w.Event], index: w.Event, left: w.Left, last: w.Last, once: w.Once, armed: w.Armed}
		if watch.Type == namf.PresenceEvent && u.amf.resolveAreas(watch) != nil {
			u.amf.journal.Failed(u.SUPI, restartClause, "a subscribed event is lost", "its area is no longer configured")
			continue
		}
		s.watches = append(s.watches, watch)
	}
	u.Events = append(u.Events, s)
	u.amf.metrics.subscriptions.Inc()
	return s
}

// restoreTransfer has a transfer wait again, or tells its requester that it cannot.
func (u *access) restoreTransfer(s storedTransfer) {
	t := &acceptedTransfer{uri: s.URI, asynchronous: s.Asynchronous, Transfer: &namf.Transfer{
		Session: s.Session, Last: s.Last, SkipIfIdle: s.SkipIfIdle, ARP: s.ARP, FiveQI: s.FiveQI, PPI: s.PPI,
		Correlation: s.Correlation, FailureURI: s.FailureURI,
		Validity: new(namf.AreaOfValidity), // the path may have changed, so the SMF is asked for a setup again
	}}
	if s.N1 != nil {
		t.N1 = &namf.N1Container{Class: s.Class, Content: sbi.NAS(s.N1)}
	}
	if s.N2 != nil {
		t.N2 = &namf.N2Container{Class: namf.ClassSM, SM: &namf.SMInfo{Session: s.Session, Content: &namf.N2Content{Type: s.N2Type, Data: sbi.NGAP(s.N2)}}}
	}
	r, err := u.transferRequest(t.Transfer)
	if err != nil {
		u.notifyFailure(t, namf.UENotReachableForSession)
		return
	}
	r.stored, r.missed, r.restsUntil = s.Stored, s.Missed, s.RestsUntil.time()
	u.bind(r, t, func() {})
	u.enqueue(r)
}

func (u *UE) restoreOffer(s *storedOffer) {
	u.offer = &offer{sessions: slices.DeleteFunc(slices.Clone(u.Sessions), func(one *session) bool { return !slices.Contains(s.Sessions, one.Serial) })}
}
