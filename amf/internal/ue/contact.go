package ue

import (
	"net/http"
	"slices"
	"time"

	"github.com/reveille5g/reveille/amf/internal/policy"
	"github.com/reveille5g/reveille/internal/api/namf"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/internal/mailbox"
	"github.com/reveille5g/reveille/pkg/qos"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The triggers of TS 23.502 4.2.3.3 whose requester waits for the outcome.

// enableReachability is Namf_MT_EnableUEReachability (TS 29.518 5.4.2.2).
// An SMF asks it for data that its UPF holds, and does not say of which session
// (TS 23.502 4.24.2 step 2c).
func (u *UE) enableReachability(m *namf.EnableReachability, requester nnrf.NFType, reply mailbox.Reply[sbi.Response]) {
	const operation = "Namf_MT_EnableUEReachability"
	var sessions []*session
	from := journal.Party(requester)
	switch requester {
	case nnrf.SMF:
		sessions = u.controlPlaneSessions()
	case nnrf.SMSF:
	default: // it keeps no journal that would show the request
		from = journal.AF
		u.amf.journal.Received(u.SUPI, from, "4.2.3.3 step 3a", operation, "")
	}
	refuse := func(p sbi.Problem, why string) {
		for _, s := range sessions {
			if s.TurnedAway = true; p.Status == http.StatusGatewayTimeout {
				u.armAvailability(s)
			}
		}
		p.Detail = why
		u.amf.journal.SentOutcome(u.SUPI, from, "4.2.3.3 step 3b", string(p.Cause), why)
		reply(sbi.Response{}, &p)
	}
	r := &request{
		what: operation, need: u.contactNeed(sessions), eitherAccess: requester != nnrf.SMF,
		deliver: func(*access) {
			for _, s := range sessions {
				s.Awake = true
			}
			u.amf.journal.Sent(u.SUPI, from, "4.2.3.3 step 8", string(namf.Reachable), "")
			reply(sbi.OK(namf.EnableReachability{Reachability: namf.Reachable}), nil)
		},
		fail: func(cause namf.TransferCause) {
			p := sbi.Problem{Status: http.StatusGatewayTimeout, Cause: sbi.Cause(namf.UENotResponding)}
			switch cause {
			case namf.PagingRejected:
				p = rejections[policy.RejectRestricted]
			case namf.Superseded:
				p = rejections[policy.RejectDeparting]
			}
			refuse(p, "the UE was not reached: "+string(cause))
		},
	}
	via := u.route(r)
	verdict, why := via.judge(r)
	if verdict.Accepts() {
		via.reach(r)
		return
	}
	p := rejections[verdict]
	if m.ExtendedBuffering && verdict == policy.RejectUnreachable {
		p.MaxWait = via.maxWait()
	}
	refuse(p, why)
}

// contactNeed is that of a request for reachability. An SMF's may be for any of
// the sessions, so it passes where the data of one of them would.
func (u *UE) contactNeed(sessions []*session) policy.Need {
	need := policy.Need{Kind: policy.Contact, Service: true}
	for _, s := range sessions {
		if need.Session == 0 || policy.Restricted(u.cellular.Restriction, need) {
			need.Session = s.ID
		}
		need.Regulatory = need.Regulatory || u.amf.config.Network.IsRegulatory(s.DNN, qos.ARP{}) ||
			slices.ContainsFunc(u.cellular.pending, func(r *request) bool { return r.session == s && r.need.Regulatory })
	}
	return need
}

// provideLocation is Namf_Location_ProvideLocationInfo (TS 29.518 5.5.2.4). Of a
// UE that cannot be reached, it gives the last known location and its age.
func (u *UE) provideLocation(m *namf.LocationRequest, reply mailbox.Reply[sbi.Response]) {
	const operation = "Namf_Location_ProvideLocationInfo"
	if !u.registered() {
		reply(sbi.Response{}, u.notRegistered())
		return
	}
	u.amf.journal.Received(u.SUPI, journal.AF, "4.2.3.3 step 3a", operation, map[bool]string{true: "current", false: "last known"}[m.Current])
	answer := func(current bool) {
		a, info := u.main(), namf.LocationInfo{Current: current}
		if m.Location || m.Current {
			info.Location, info.Age = a.userLocation(), new(a.locationAge())
		}
		if m.RAT {
			info.RAT = a.RAT
		}
		if m.TimeZone {
			info.TimeZone = timeZone
		}
		u.amf.journal.Sent(u.SUPI, journal.AF, "4.2.3.3 step 8", map[bool]string{true: "Current location", false: "Last known location"}[current],
			a.Location.TAI.String()+", "+a.Location.Cell.String())
		reply(sbi.OK(info), nil)
	}
	if m.Current {
		u.main().findLocation(answer)
	} else {
		answer(false)
	}
}

// findLocation pages the UE, or asks the RAN. It calls then once, and says
// whether the location is now current.
func (u *access) findLocation(then func(current bool)) {
	asked, wasIdle := time.Now(), u.reachability() != policy.Connected
	r := &request{what: "its location", need: policy.Need{Kind: policy.Contact}, fail: func(namf.TransferCause) { then(false) }}
	r.deliver = func(*access) {
		if !u.isCellular() || wasIdle && !u.LocatedAt.Before(asked) {
			then(true) // the UE has just said where it is, or an N3IWF knows no more
		} else {
			u.askLocation(then)
		}
	}
	if verdict, _ := u.judge(r); verdict.Accepts() {
		u.reach(r)
	} else {
		then(false)
	}
}
