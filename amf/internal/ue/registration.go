package ue

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/reveille5g/reveille/amf/internal/admission"
	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nsmf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
	"github.com/reveille5g/reveille/pkg/ngap"
)

// Registration, TS 23.502 4.2.2.2.2, from step 13 on. Package admission has the
// steps before.

// origin is the state in which a UE began a procedure.
type origin bool

const (
	fromIdle       origin = false
	whileConnected origin = true
)

var registrationKinds = map[nas.RegistrationType]string{
	nas.InitialRegistration: "initial", nas.MobilityRegistration: "mobility", nas.PeriodicRegistration: "periodic",
}

func (u *access) registrationRequest(m *nas.RegistrationRequest, began origin) {
	kind := registrationKinds[m.Type]
	u.amf.journal.Received(u.SUPI, journal.UE, "4.2.2.2.2 step 3", "Registration Request", u.named(kind))

	// A new request takes the place of one in progress (TS 24.501 5.5.1.2.8).
	l := u.link
	l.procedure.Next()
	l.accept.Stop()
	l.configure.Stop()
	l.expected, l.done = 0, false
	l.answer = u.newAnswer()
	l.answer.registration = true
	if began == fromIdle && u.gapLeft() > 0 {
		m.FollowOn, m.UplinkDataStatus = false, 0
	}
	l.keepOpen = m.FollowOn || !u.isCellular() || began == whileConnected || len(u.pending) > 0
	l.forService = l.forService || m.UplinkDataStatus != 0

	switch tai := u.Location.TAI; {
	case kind == "":
		u.rejectRegistration(&nas.RegistrationReject{Cause: nas.MMNoSuitableCells}, "this type of registration is not supported")
		return
	case max(u.udm.Len(), u.smsf.Len()) >= maxCalls:
		u.rejectRegistration(&nas.RegistrationReject{Cause: nas.MMCongestion}, "it registers faster than the UDM or the SMSF answers")
		return
	case u.amf.config.Network.Area(tai) == nil:
		u.rejectRegistration(&nas.RegistrationReject{Cause: nas.MMNoSuitableCells}, tai.String()+" is not in network.areas")
		return
	case m.Type != nas.InitialRegistration && !l.inherited && slices.Contains(u.Area, tai) && u.backOff(began) != nil:
		// One that has left its registration area is served, or it could not be paged.
		u.rejectRegistration(&nas.RegistrationReject{Cause: nas.MMCongestion, T3346: u.backOff(began)}, "the AMF is overloaded")
		return
	}
	if m.Type == nas.InitialRegistration {
		// The UE has forgotten its earlier registration, and all that went with it.
		l.deregister.Stop()
		u.leaving, l.dismissed = nil, false
		u.failPending(namf.UENotReachableForSession)
		u.releaseSessions(nsmf.Unspecified, u.owns)
		u.RequestedNSSAI, u.DRX = nil, 0
	}
	if m.Type == nas.InitialRegistration || m.UpdateType.RadioCapabilityUpdate {
		u.RadioCapability, u.PagingCapability = nil, ngap.RadioCapabilityForPaging{}
	}

	if len(m.SecurityCapability) > 0 {
		u.Security.Capability = m.SecurityCapability
	}

	// Steps 13 and 14.
	if m.Type != nas.InitialRegistration && u.Subscription != nil && u.Serial != 0 {
		u.admitToSlices(m)
		return
	}
	// A UE that comes without its context starts afresh, and whoever had its sessions must release them.
	u.registerWithUDM(m.Type == nas.InitialRegistration || !l.inherited, mailbox.Current(&l.procedure, func(_ *subscription, err error) {
		if err != nil {
			u.rejectRegistration(&nas.RegistrationReject{Cause: admission.HomeNetworkCause(err)}, "the UDM: "+err.Error())
			return
		}
		u.admitToSlices(m)
	}))
}

// terms is what a periodic registration can change, and a restart must not get wrong.
type terms struct {
	area   []identity.TAI
	slices []identity.SNSSAI
	saving policy.PowerSaving
	sms    bool
}

func (u *access) terms() terms { return terms{u.Area, u.AllowedNSSAI, u.PowerSaving, u.SMS.Requested} }

// admitToSlices chooses the registration area and the slices, then does step 17.
func (u *access) admitToSlices(m *nas.RegistrationRequest) {
	network, before := &u.amf.config.Network, u.terms()
	defer func() { // before the store has answered
		u.renegotiated = u.renegotiated || m.Type != nas.PeriodicRegistration || m.UpdateType.SMSRequested != before.sms || !reflect.DeepEqual(u.terms(), before)
	}()
	if m.Type != nas.PeriodicRegistration {
		if u.Capability = m.Capability; u.isCellular() && !u.negotiateCellular(m) {
			u.rejectRegistration(&nas.RegistrationReject{Cause: nas.MMNoSuitableCells}, "it has no N3 data transfer, and amf.control_plane_ciot is off")
			return
		}
		if len(m.RequestedNSSAI) > 0 {
			u.RequestedNSSAI = m.RequestedNSSAI
		}
	}
	if area := network.Area(u.Location.TAI); area != nil {
		u.Area = network.TAIs(*area)
	}
	nssai := u.selectSlices()
	u.adviseSlices(nssai)
	if len(nssai.Allowed) == 0 {
		u.rejectRegistration(&nas.RegistrationReject{Cause: nas.MMNoNetworkSlicesAvailable, RejectedNSSAI: nssai.Rejected},
			fmt.Sprintf("it asks for slices %v and defaults to %v, and its area has none that it may use", u.RequestedNSSAI, u.Subscription.AM.NSSAI.Default))
		return
	}
	u.allowSlices(nssai)
	u.synchroniseSessions(m.SessionStatus)
	if u.isCellular() {
		u.negotiatePowerSaving(m)
	}
	decision := u.takeUERequest(m.RequestType, m.PagingRestriction)
	if u.link.releasing { // the UE's rejection of a page has ended its deregistration
		return
	}
	u.negotiateSMS(m, func() {
		a := u.link.answer
		u.activate(m.UplinkDataStatus, m.AllowedSessions, func(reactivation) {
			u.storeRegistration(m, a, func(guti *identity.GUTI) {
				result, accept := u.reactivation(a), u.registrationAccept(m, nssai, guti)
				accept.ReactivationResult, accept.ReactivationErrors, accept.RestrictionDecision = result.failed, result.causes, decision
				u.acceptRegistration(m, accept, result.setups)
			})
		})
	})
}

// storeRegistration enters RM-REGISTERED, and has the answer wait once more, until
// that is stored. If it cannot be, an earlier registration stands with its 5G-GUTI,
// and a periodic one that leaves it as it is needs no other (TS 33.501 6.12.3).
func (u *access) storeRegistration(m *nas.RegistrationRequest, a *answer, accept func(*identity.GUTI)) {
	l, was := u.link, u.Registered
	u.setRegistered(true)
	u.bringNon3GPP()
	guti := u.offerGUTI()
	l.answer, a.send = a, nil
	u.store(func(err error) {
		if err != nil {
			u.takeBackGUTI()
		}
		switch {
		case l.answer != a:
			if u.TMSI == 0 && u.link == nil {
				u.deregister(byNetwork, "the connection ended in mid-procedure")
			}
		case err == nil && guti.TMSI == u.TMSI:
			u.renegotiated, u.refusals = false, 0
			a.send = func() {
				u.forgetChange() // the accept has it all
				accept(guti)
			}
			u.deliverPending()
		case err != nil && was && u.TMSI != 0 && !u.renegotiated:
			u.amf.metrics.unstored.WithLabelValues("guti").Inc()
			u.amf.journal.Failed(u.SUPI, "4.2.2.2.2 step 21", "the UE keeps its 5G-GUTI", "a new one cannot be stored: "+err.Error())
			a.send = func() { accept(nil) }
			u.deliverPending()
		default:
			u.amf.metrics.unstored.WithLabelValues("registration").Inc()
			backOff := policy.UnstoredBackOff(u.refusals, random())
			u.refusals++
			u.refuseRegistration(&nas.RegistrationReject{Cause: nas.MMCongestion, T3346: &backOff}, fmt.Sprintf("the AMF cannot write its store: %v", err))
			if !was || u.TMSI == 0 || m.Type == nas.InitialRegistration {
				u.deregister(byNetwork, "its registration was rejected")
			}
		}
	})
}

// negotiateCellular agrees on what only 3GPP access has. It reports false if the UE
// would be left with no way to carry data.
func (u *access) negotiateCellular(m *nas.RegistrationRequest) bool {
	ciot, compatible := policy.NegotiateCIoT(m.Capability, m.UpdateType.Preferred, u.RAT == api.NBIoT, &u.amf.config.AMF)
	if !compatible {
		return false
	}
	u.DRX, u.NBDRX, u.CIoT = m.RequestedDRX, m.RequestedNBDRX, ciot
	for s := range u.carried() {
		if s.inherited { // a context transfer does not say
			s.ControlPlane = u.inControlPlane(s.DataNetwork)
			s.Awake = s.ControlPlane
		}
	}
	u.releaseSessions(nsmf.Unspecified, func(s *session) bool { return s.ControlPlane && !ciot.ControlPlane })
	u.negotiateAssistance(m)
	return true
}

func (u *access) selectSlices() policy.NSSAI {
	network := &u.amf.config.Network
	var here []identity.SNSSAI
	switch {
	case len(u.Area) > 0 && network.Area(u.Area[0]) != nil:
		here = network.Area(u.Area[0]).Slices
	case u.Registered: // it has yet to say where it is, after a change of AMF or of network.areas
		here = network.Slices
	default:
		return policy.NSSAI{}
	}
	return policy.SelectSlices(u.RequestedNSSAI, u.Subscription.AM.NSSAI, network.Slices, here)
}

// allowSlices takes a new allowed NSSAI, and releases the sessions outside it.
func (u *access) allowSlices(nssai policy.NSSAI) {
	u.AllowedNSSAI = nssai.Allowed
	u.releaseSessions(nsmf.SliceNotAvailable, func(s *session) bool { return u.owns(s) && !slices.Contains(nssai.Allowed, s.Slice) })
}

// acceptRegistration is step 21, with step 9c if the RAN needs a context.
func (u *access) acceptRegistration(m *nas.RegistrationRequest, accept *nas.RegistrationAccept, setups []setup) {
	l := u.link
	u.amf.metrics.registrations.WithLabelValues(registrationKinds[m.Type]).Inc()
	u.amf.journal.Decided(u.SUPI, "4.2.2.2.2 step 21", "registered",
		u.named(fmt.Sprintf("%s registration in %s, with slices %v", registrationKinds[m.Type], u.Location.TAI, u.AllowedNSSAI)))

	if u.holdConnection(); l.inherited && (len(u.Sessions) > 0 || u.SMS.Requested) {
		l.linger.Start(u.box, arrivalLinger, u.releaseIfUnused)
	}
	send := func() {
		u.amf.journal.Sent(u.SUPI, journal.UE, "4.2.2.2.2 step 21", "Registration Accept", "")
		if m.Type != nas.InitialRegistration {
			accept.SessionStatus = new(u.sessionStatus()) // by a repeat, the UE may have more
		}
		u.sendToRAN(accept, setups)
		setups = nil
	}
	if accept.GUTI == nil { // no Complete comes, so the RAN is given time to deliver it
		send()
		l.linger.Start(u.box, arrivalLinger, func() {
			u.partIfDone()
			u.releaseIfUnused()
		})
		return
	}
	l.accepts.begin()
	l.accept.Retransmit(u.box, u.amf.config.AMF.Timers.Retransmission, admission.Retransmissions, func() {
		l.accepts.sent()
		send()
	}, func() {
		// The registration stands, with both 5G-GUTIs (TS 24.501 5.5.1.2.8).
		u.amf.journal.Failed(u.SUPI, "4.2.2.2.2 step 22", "no Registration Complete", "T3550 expired five times")
		u.release(ngap.CauseNASUnspecified)
	})
}

// registrationComplete is step 22. A repeat, for a repeated accept, changes nothing.
func (u *access) registrationComplete() {
	l := u.link
	if !l.accepts.received() || !l.accept.Running() {
		return
	}
	u.amf.journal.Received(u.SUPI, journal.UE, "4.2.2.2.2 step 22", "Registration Complete", "")
	l.accept.Stop()
	u.confirmGUTI()
	u.partIfDone()
	u.releaseIfUnused()
	u.cellular.updateRAN() // step 23a, also after a registration on the other access
}

// rejectRegistration ends any earlier registration too, unless the cause leaves
// the UE free to try again with it.
func (u *access) rejectRegistration(reject *nas.RegistrationReject, why string) {
	u.refuseRegistration(reject, why)
	if reject.Cause != nas.MMNoSuitableCells && reject.T3346 == nil || u.TMSI == 0 {
		u.deregister(byNetwork, "its registration was rejected")
	}
}

func (u *access) refuseRegistration(reject *nas.RegistrationReject, why string) {
	u.amf.metrics.registrations.WithLabelValues("rejected").Inc()
	u.amf.journal.Failed(u.SUPI, "4.2.2.2.2 step 21", "Registration Reject", reject.Cause.String()+": "+why)
	u.sendNAS(reject)
	u.release(ngap.CauseNormalRelease)
}
